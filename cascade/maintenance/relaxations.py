"""Place the jobs with the MILP or, where rules conflict, say which changes to the case would give a schedule.

Such a change is a relaxation. It is offered only after the changed case has been found to have a schedule.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from cascade.core.errors import NoPlanError
from cascade.core.progress import Progress, silent
from cascade.inputs.periods import years_later
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.rules import bound_text, days_text, scope
from cascade.scheduling.conflict import ConflictError, FeasibilityCheck
from cascade.scheduling.placement import Placement, place
from cascade.scheduling.problem import SKIPPED, Aim, Rule


@dataclass(frozen=True)
class _Change:
    words: str
    problem: MaintenanceProblem
    left_out: int | None = None


#: Gives a change for each amount from 1 to the greatest. A greater amount never allows less.
_Easing = tuple[Callable[[int], _Change], int]


def place_jobs(
    problem: MaintenanceProblem,
    aims: Sequence[Aim],
    seconds: float,
    *,
    prove_ties: bool = True,
    progress: Progress = silent,
) -> Placement:
    try:
        return place(problem.on_slots(*aims), seconds, prove_ties=prove_ties, progress=progress)
    except ConflictError as conflict:
        raise NoPlanError("\n".join([str(conflict), *_relaxation_lines(problem, conflict)])) from None


def _relaxation_lines(problem: MaintenanceProblem, conflict: ConflictError) -> list[str]:
    easings = [easing for rule in conflict.rules for easing in _easings(problem, rule)]
    if not problem.settings.cycle:
        easings += _general_easings(problem, conflict.jobs)
    for jobs, heading in (
        (list(range(len(problem.jobs))), "Any one of these gives a plan:"),
        (
            conflict.jobs,
            "No single change was found that gives a plan. Each of these changes makes room for the jobs above:",
        ),
    ):
        check = FeasibilityCheck()
        if found := [words for easing in easings if (words := _least_relaxation(easing, jobs, check))]:
            return [heading, *(f"  {words}" for words in dict.fromkeys(found))]
    return []


def _least_relaxation(easing: _Easing, jobs: list[int], check: FeasibilityCheck) -> str | None:
    change_by, enough = easing

    def suffices(amount: int) -> bool:
        change = change_by(amount)
        return check.feasible(change.problem.on_slots().part([job for job in jobs if job != change.left_out])) is True

    if enough < 1 or not suffices(enough):
        return None
    too_little = 0
    while enough - too_little > 1:
        middle = (too_little + enough) // 2
        if suffices(middle):
            enough = middle
        else:
            too_little = middle
    return change_by(enough).words


def _with_item(items: Sequence[Any], number: int, *new: Any) -> tuple[Any, ...]:
    return (*items[:number], *new, *items[number + 1 :])


def _with_settings(problem: MaintenanceProblem, **changes: Any) -> MaintenanceProblem:
    return replace(problem, settings=replace(problem.settings, **changes))


def _easings(problem: MaintenanceProblem, rule: Rule) -> list[_Easing]:
    key, number = rule.origin
    if key in ("earliest", "latest", "fixed_start", "start_between", "after", "needs"):
        return _job_easings(problem, key, number)
    if key == "travel_days":
        return [(lambda days: _with_less_travel(problem, number, days), problem.settings.crews[number].travel_days)]
    if key == "blackouts":
        return _blackout_easings(problem, number)
    if key in ("crew_count", "max_starts_per_day", "crews", "max_outs"):
        most = sum(map(len, problem.job_units)) + len(problem.units.group)
        return [(lambda more: _raised(problem, key, number, more), most)]
    return []


def _job_easings(problem: MaintenanceProblem, key: str, number: int) -> list[_Easing]:
    job = problem.jobs[number]

    def with_value(value: Any) -> MaintenanceProblem:
        return replace(problem, jobs=_with_item(problem.jobs, number, replace(job, **{key: value})))

    def shifted(days: int) -> _Change:
        day = getattr(job, key) + timedelta(days=days if key == "latest" else -days)
        way = "later" if key == "latest" else "earlier"
        text = f"{day} {clock:%H:%M}" if (clock := getattr(job, f"{key}_time")) else day
        return _Change(f"set `{key}` of {job.title} to {text}, {days_text(days)} {way}", with_value(day))

    def less_lag(days: int) -> _Change:
        jobs = _with_item(problem.jobs, number, replace(job, lag_days=job.lag_days - days))
        return _Change(f"lower `lag_days` of {job.title} by {days}", replace(problem, jobs=jobs))

    if problem.begun[number] != SKIPPED:
        return []
    if key == "earliest" and job.earliest:
        return [(shifted, (job.earliest - problem.today).days + bool(job.earliest_time))]
    if key == "latest" and job.latest:
        return [(shifted, (problem.horizon.end - job.latest).days + bool(job.latest_time))]
    if key == "needs":
        fits = {other: fit for other, fit in problem.water_fits.items() if other != number}
        columns = " and ".join(
            f"`{need}`" for need in ("max_level_m", "max_outflow_m3s") if getattr(job, need) is not None
        )
        return [(lambda _: _Change(f"clear {columns} of {job.title}", replace(problem, water_fits=fits)), 1)]
    column, empty = ("after", ()) if key == "after" else (key.removeprefix("fixed_"), None)
    cleared: _Easing = (lambda _: _Change(f"clear `{column}` of {job.title}", with_value(empty)), 1)
    return [(less_lag, job.lag_days), cleared] if key == "after" else [cleared]


def _with_less_travel(problem: MaintenanceProblem, number: int, days: int) -> _Change:
    crew = problem.settings.crews[number]
    crews = _with_item(problem.settings.crews, number, crew.model_copy(update={"travel_days": crew.travel_days - days}))
    return _Change(f'lower `travel_days` of crew "{crew.name}" by {days}', _with_settings(problem, crews=crews))


def _blackout_easings(problem: MaintenanceProblem, number: int) -> list[_Easing]:
    blackout = problem.settings.blackouts[number]
    name = f"the blackout{scope(blackout)}"

    def as_date(bound: date | int) -> date:
        """Return a bound as a date. A day of every year is taken in the first year in which the horizon has it."""
        if isinstance(bound, date):
            return bound
        day = years_later(date(2024, bound // 100, bound % 100), problem.horizon.start.year - 2024)
        return day if day >= problem.horizon.start else years_later(day, 1)

    first, last = as_date(blackout.first or problem.horizon.start), as_date(blackout.last or problem.horizon.end)
    length = (last - first).days if last >= first else (years_later(last, 1) - first).days

    def with_blackouts(*new: Any) -> MaintenanceProblem:
        return _with_settings(problem, blackouts=_with_item(problem.settings.blackouts, number, *new))

    def shortened(end: str, day: date, words: str) -> _Change:
        bound = day.month * 100 + day.day if isinstance(blackout.first, int) else day
        changed = with_blackouts(blackout.model_copy(update={end: bound}))
        return _Change(f"{words}: `{'from' if end == 'first' else 'to'}` {bound_text(bound)}", changed)

    return [
        (lambda days: shortened("first", first + timedelta(days), f"begin {name} {days_text(days)} later"), length),
        (lambda days: shortened("last", last - timedelta(days), f"end {name} {days_text(days)} earlier"), length),
        (lambda _: _Change(f"drop {name}", with_blackouts()), 1),
    ]


def _raised(problem: MaintenanceProblem, key: str, number: int, more: int) -> _Change:
    setting = getattr(problem.settings, key)
    if key == "crews":
        crew = setting[number]
        calendar = [entry.model_copy(update={"size": entry.size + more}) for entry in crew.calendar]
        words = f'raise `size` of crew "{crew.name}" by {more}' + (", in its calendar too" if calendar else "")
        raised = _with_item(setting, number, crew.model_copy(update={"size": crew.size + more, "calendar": calendar}))
    elif key == "max_outs":
        rule = setting[number]
        words = f"raise `units` of the max_out{scope(rule)} by {more}"
        raised = _with_item(setting, number, rule.model_copy(update={"units": rule.units + more}))
    else:
        words = f"raise `{'crews' if key == 'crew_count' else key}` by {more}"
        raised = setting + more
    return _Change(words, _with_settings(problem, **{key: raised}))


def _general_easings(problem: MaintenanceProblem, jobs: list[int]) -> Iterator[_Easing]:
    def lengthened(days: int) -> _Change:
        horizon = replace(problem.horizon, end=problem.horizon.end + timedelta(days))
        return _Change(
            f"lengthen the horizon by {days_text(days)}, to {horizon.end}", replace(problem, horizon=horizon)
        )

    def without(number: int) -> _Easing:
        job = problem.jobs[number]
        followed = job.name and any(job.name in other.after for other in problem.jobs)
        words = f"leave out {job.title}" + (", and clear the `after` that names it" if followed else "")
        return lambda _: _Change(words, problem, left_out=number), 1

    if not problem.water_fits:  # the water of further days is not known
        yield lengthened, max(sum(problem.jobs[job].days for job in jobs), len(problem.horizon.days))
    if len(problem.jobs) > 1:
        yield from (without(job) for job in jobs if problem.begun[job] == SKIPPED)
