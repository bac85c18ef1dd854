"""Turn the rules of a case into those of a scheduling problem. Each rule's name is the sentence that reports it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cascade.core.arrays import Flags
from cascade.core.words import counted
from cascade.inputs.periods import Span
from cascade.maintenance.case.jobs import UnitJob, moment_text
from cascade.maintenance.case.schema import Blackout
from cascade.maintenance.case.unit_names import units_text
from cascade.river.case.schema import ForcedOutage
from cascade.scheduling.problem import (
    SKIPPED,
    AtOnce,
    InOrder,
    Rule,
    StartBudget,
    StartsOn,
    Travel,
    Within,
)

if TYPE_CHECKING:
    from cascade.maintenance.problem import MaintenanceProblem


def rules_of(problem: "MaintenanceProblem") -> tuple[Rule, ...]:
    kinds = (_job_rules, _calendar_rules, _river_rules, _crew_rules, _max_out_rules, _unit_rules, _water_rules)
    rules, handovers = [rule for kind in kinds for rule in kind(problem) if rule.jobs], list(_handovers(problem))
    return tuple(_with_handovers(rule, handovers) if isinstance(rule, AtOnce | Travel) else rule for rule in rules)


def _handovers(problem: "MaintenanceProblem") -> Iterator[tuple[int, int, int]]:
    """Yield two jobs on one unit and a slot, if the first ends and the second starts within that slot."""
    slots, by_slot = problem.slots, defaultdict[tuple[str, int], list[tuple[int, datetime]]](list)
    spans = {number: span for number, job in enumerate(problem.jobs) if (span := job.span(slots.inside.zone))}
    for number, (start, _) in spans.items():
        by_slot[problem.jobs[number].station, slots.at(start)].append((number, start))
    for number, (_, end) in spans.items():
        job, slot = problem.jobs[number], slots.at(end)
        if 0 <= slot < slots.total and end > slots.start_of(slot):
            later = [other for other, start in by_slot[job.station, slot] if start >= end]
            yield from [(number, other, slot) for other in later if set(problem.jobs[other].units) & set(job.units)][:1]


def _with_handovers(rule: AtOnce | Travel, handovers: list[tuple[int, int, int]]) -> Rule:
    """Return the rule with room for jobs that follow each other within one slot.

    Such jobs do not run at once, so the first is not counted in that slot.
    """
    capacity = rule.capacity
    for first, then, slot in handovers:
        if first in rule.jobs and then in rule.jobs:
            weights = rule.weights if isinstance(rule, AtOnce) else None
            capacity = capacity + (np.arange(len(capacity)) == slot) * (
                weights[rule.jobs.index(first)] if weights else 1
            )
    return rule if capacity is rule.capacity else replace(rule, capacity=capacity)


def _job_rules(problem: "MaintenanceProblem") -> Iterator[Rule]:
    slots, named = problem.slots, {job.name: number for number, job in enumerate(problem.jobs) if job.name}
    numbers = np.arange(slots.total)
    for number, job in enumerate(problem.jobs):
        alone, start = (number,), job.booked_from or job.fixed_from
        if job.fixed_from:
            verb = "is fixed to start" if problem.begun[number] == SKIPPED else "began"
            name, free = (
                f"{job.title} {verb} on {moment_text(job.fixed_from)}",
                numbers == max(slots.at(job.fixed_from), 0),
            )
            yield StartsOn(name, alone, free, origin=("fixed_start", number))
        if earliest := job.earliest_from:
            name = f"{job.title} starts on {moment_text(earliest)} at the earliest"
            first = slots.at(earliest) if start and start >= earliest else slots.place(earliest)
            yield Within(name, alone, numbers >= first, origin=("earliest", number))
        if job.latest and job.back_by:
            name = f"{job.title} ends on {moment_text(job.back_by if job.latest_time else job.latest)} at the latest"
            yield Within(name, alone, numbers < slots.at(job.back_by), origin=("latest", number))
        if job.start_between and problem.begun[number] == SKIPPED:
            name = f"{job.title} starts between {job.start_between[0]:%H:%M} and {job.start_between[1]:%H:%M}"
            yield StartsOn(name, alone, start_times(problem, number), origin=("start_between", number))
        lag = f", with {days_text(job.lag_days)} between" if job.lag_days else ""
        for earlier in filter(named.__contains__, job.after):
            name = f'{job.title} comes after "{earlier}"{lag}'
            yield InOrder(name, (named[earlier], number), job.lag_days * slots.per_day, origin=("after", number))


def start_times(problem: "MaintenanceProblem", number: int) -> Flags:
    """Return the slots in which the job's `start_between` lets it start."""
    job, minutes = problem.jobs[number], problem.slots.minutes.copy()
    if job.start_between is None:
        return np.ones(len(minutes), bool)
    if (start := job.booked_from or job.fixed_from) and 0 <= (slot := problem.slots.at(start)) < len(minutes):
        minutes[slot] = 60 * start.hour + start.minute
    first, last = (60 * moment.hour + moment.minute for moment in job.start_between)
    return (minutes - first) % 1440 <= (last - first) % 1440


def _calendar_rules(problem: "MaintenanceProblem") -> Iterator[Rule]:
    days = problem.slots.days
    if problem.today > problem.horizon.start:
        to_come = tuple(np.flatnonzero(problem.begun == SKIPPED).tolist())
        yield Within(f"the days before {problem.today} are past", to_come, days >= np.datetime64(problem.today))
    for number, blackout in enumerate(problem.settings.blackouts):
        jobs = problem.jobs_at(blackout.stations)
        yield Within(f"blackout{scope(blackout)}", jobs, ~blackout.covers(days), origin=("blackouts", number))
    for calendar in dict.fromkeys(job.calendar for job in problem.jobs):
        if not (is_working := calendar.is_working(days)).all():
            # A start that the planner has fixed may be on a day off. Reading the case gives a notice of that.
            fixed = [bool(job.fixed_start and job.fixed_start >= problem.today) for job in problem.jobs]
            jobs = tuple(job for job in _starting(problem) if problem.jobs[job].calendar == calendar and not fixed[job])
            which = " or ".join(filter(None, [", ".join(calendar.days_off), "a holiday" if calendar.holidays else ""]))
            yield StartsOn(f"no job starts on a day off ({which})", jobs, is_working, origin=("calendar", 0))


def _starting(problem: "MaintenanceProblem") -> tuple[int, ...]:
    return tuple(
        number for number, job in enumerate(problem.jobs) if not job.fixed_from or problem.slots.at(job.fixed_from) >= 0
    )


def _river_rules(problem: "MaintenanceProblem") -> Iterator[Rule]:
    slots = problem.slots.total
    if count := problem.settings.crew_count:
        name = f"{counted(count, 'crew')} for the whole river"
        yield AtOnce(name, problem.jobs_at(None), np.full(slots, count), origin=("crew_count", 0))
    if count := problem.settings.max_starts_per_day:
        jobs, name, days = (
            _starting(problem),
            f"at most {counted(count, 'start')} on one day",
            problem.slots.grid.edge_days,
        )
        capacity = np.full(days[-1], float(count))
        yield StartBudget(name, jobs, (1.0,) * len(jobs), days[:-1], capacity, origin=("max_starts_per_day", 0))


def _crew_rules(problem: "MaintenanceProblem") -> Iterator[Rule]:
    days = problem.slots.days
    for number, crew in enumerate(problem.settings.crews):
        capacity = np.full(len(days), crew.size)
        for entry in crew.calendar:
            capacity[entry.covers(days)] = entry.size
        jobs = tuple(place for place, job in enumerate(problem.jobs) if number in job.crews)
        yield AtOnce(f'crew "{crew.name}" of size {crew.size}', jobs, capacity, origin=("crews", number))
        places = tuple(problem.station_order.index(problem.jobs[job].station) for job in jobs)
        if crew.travel_days and len(set(places)) > 1:
            # A team may travel on days that its calendar does not have it at work.
            travel = crew.travel_days * problem.slots.per_day
            teams = sliding_window_view(np.pad(capacity, (travel, 0)), travel + 1).max(axis=1)
            name = f'crew "{crew.name}" travels {days_text(crew.travel_days)} between stations'
            yield Travel(name, jobs, places, travel, teams, origin=("travel_days", number))


def _max_out_rules(problem: "MaintenanceProblem") -> Iterator[Rule]:
    units = problem.slot_units
    for number, rule in enumerate(problem.settings.max_outs):
        members = np.array([rule.stations is None or station.name in rule.stations for station in problem.stations])
        jobs = tuple(job for job in problem.jobs_at(rule.stations) if not problem.jobs[job].capacity_share)
        weights = tuple(len(problem.jobs[job].units) for job in jobs)
        forced = (units.without_jobs.share[members[units.station]] == 0).sum(axis=0)
        title = f"at most {rule.units} out{scope(rule)}{_counting_forced(problem, rule.stations, rule)}"
        most = np.where(rule.covers(problem.slots.days), np.maximum(rule.units - forced, 0), sum(weights))
        yield AtOnce(title, jobs, most, weights, origin=("max_outs", number))


def _counting_forced(problem: "MaintenanceProblem", stations: Sequence[str] | None, span: Span | None = None) -> str:
    days = problem.slots.days if span is None else problem.slots.days[span.covers(problem.slots.days)]
    in_scope = [outage for outage in problem.settings.forced_outages if stations is None or outage.station in stations]
    outages = [_forced_text(outage) for outage in in_scope if outage.capacity_share == 0 and outage.covers(days).any()]
    return f", counting {' and '.join(outages)}" if outages else ""


def _unit_rules(problem: "MaintenanceProblem") -> Iterator[Rule]:
    units, stations, by_unit = problem.slot_units, {one.name: one for one in problem.stations}, defaultdict(list)
    for number, job in enumerate(problem.jobs):
        for unit in job.units:
            by_unit[job.station, unit].append(number)
    shared = {tuple(jobs): unit for unit, jobs in reversed(by_unit.items()) if len(jobs) > 1}
    for jobs, (station, unit) in reversed(shared.items()):
        name = f"{station} {units_text(stations[station], [unit])} has one job at a time"
        yield AtOnce(name, jobs, np.ones(problem.slots.total, int))
    for outage in problem.settings.forced_outages:
        if isinstance(outage.unit, int) and outage.capacity_share == 0:
            unit_text = units_text(stations[outage.station], [outage.unit])
            name = f"{outage.station} {unit_text} is out by force{_dates(outage)}"
            yield Within(name, tuple(by_unit[outage.station, outage.unit]), ~outage.touches(problem.slots.grid))
    is_usable = units.without_jobs.share > 0
    for group in np.unique(units.group[~is_usable.all(axis=1)]):
        station = problem.stations[units.station[units.group == group][0]].name
        counts = {job: int((units.group[taken] == group).sum()) for job, taken in enumerate(problem.job_units)}
        counts = {job: count for job, count in counts.items() if count}
        name = f"no more units are out than {station} has{_counting_forced(problem, [station])}"
        yield AtOnce(name, tuple(counts), is_usable[units.group == group].sum(axis=0), tuple(counts.values()))


def _water_rules(problem: "MaintenanceProblem") -> Iterator[Rule]:
    for number, fit in problem.water_fits.items():
        name, origin = f"{problem.jobs[number].title} needs {needs_text(problem.jobs[number])}", ("needs", number)
        days = days_text(int(problem.slots.by_day(fit.free.astype(int), np.maximum).sum()))
        if fit.costs is None:
            name += f", which the plan without maintenance has on {days}"
            yield Within(name, (number,), fit.free[problem.slots.sources], origin=origin)
        else:
            name += f", which is possible with a start on {days} of the horizon"
            yield StartsOn(name, (number,), fit.free[problem.slots.sources], origin=origin)


def needs_text(job: UnitJob) -> str:
    level = "" if job.max_level_m is None else f"a level of at most {job.max_level_m:g} m"
    outflow = "" if job.max_outflow_m3s is None else f"an outflow of at most {job.max_outflow_m3s:g} m³/s"
    return " and ".join(filter(None, [level, outflow]))


def days_text(count: int) -> str:
    return counted(count, "day")


def scope(rule: Blackout) -> str:
    """Return the words that follow a rule's name: where, when and why it holds."""
    place = f" at {', '.join(rule.stations)}" if rule.stations else ""
    return place + _dates(rule) + (f" ({rule.reason})" if rule.reason else "")


def _forced_text(outage: ForcedOutage) -> str:
    return f"the forced outage of {counted(outage.units, 'unit')} at {outage.station}{_dates(outage)}"


def _dates(span: Span) -> str:
    return "".join(f" {word} {bound_text(day)}" for word, day in (("from", span.first), ("to", span.last)) if day)


def bound_text(day: date | int) -> str:
    """Return a date as it is written in a case file."""
    return f"{day // 100:02}-{day % 100:02}" if isinstance(day, int) else str(day).removesuffix(":00")
