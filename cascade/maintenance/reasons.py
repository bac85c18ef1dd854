"""Say in a sentence why a job cannot take another start, or what that start would cost."""

from collections.abc import Iterable, Sequence

import numpy as np

from cascade.maintenance.schedule import Schedule
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED, Aim, AtOnce, Rule, Travel
from cascade.valuation.change import Change
from cascade.valuation.layers import Move

_NAMED_JOBS, _NOTICEABLE_MWH = 3, 0.05


def overlapping(schedule: Schedule, job: int, others: Iterable[int], reach: int = 0) -> list[int]:
    """Return those of the other jobs that run at the same time as this one, or within `reach` slots of it."""
    starts, ends = schedule.starts, schedule.ends
    placed = (other for other in others if other != job and starts[other] != SKIPPED)
    return [other for other in placed if starts[other] - reach < ends[job] and starts[job] < ends[other] + reach]


def titles_of(schedule: Schedule, jobs: Sequence[int]) -> str:
    titles = [schedule.problem.jobs[job].title for job in jobs]
    more = f" and {len(titles) - _NAMED_JOBS} more" if len(titles) > _NAMED_JOBS else ""
    return " and ".join(titles[:_NAMED_JOBS]) + more


def broken_rules_text(schedule: Schedule, moves: Moves, move: Move) -> str:
    """Return the rules that a move would break, each with the other jobs that take part in it."""

    def text(rule: Rule) -> str:
        if not isinstance(rule, AtOnce | Travel):  # The name of an order has both of its jobs.
            return rule.name
        others = overlapping(schedule.moved(*move), move.job, rule.jobs, rule.slots if isinstance(rule, Travel) else 0)
        return f"{rule.name}, together with {titles_of(schedule, others)}" if others else rule.name

    return "; ".join(
        dict.fromkeys(map(text, sorted(moves.rules_broken(schedule.starts, *move), key=lambda rule: rule.name)))
    )


def _window_reason(schedule: Schedule, moves: Moves, aim: Aim, move: Move) -> str:
    """Find the nearest new day that is outside the window, and tell whether other jobs fill the window on it."""
    job, problem, now = move.job, schedule.problem, schedule.starts[move.job]
    by_slot = moves.costs_by_slot(aim, schedule.starts, job)
    slots = np.arange(move.start, min(move.start + moves.problem.jobs[job].length_from(move.start), len(by_slot)))
    if not (new := slots[((slots < now) | (slots >= schedule.ends[job])) & (by_slot[slots] > 1e-9)]).size:
        return "would move the job away from its previous dates, which has a cost"
    slot, station = int(new[-1] if move.start < now else new[0]), problem.jobs[job].station
    day, source = problem.slots.text_of(slot), problem.slots.sources[slot]
    if moves.costs_by_slot(aim, np.full(len(problem.jobs), SKIPPED), job)[source] > 1e-9:
        return f"would reach {day}, when {station} has no window for this job"
    sharing = sorted({other for load in aim.loads if job in load.jobs for other in load.jobs} - {job})
    running = [
        other
        for other in sharing
        if schedule.starts[other] != SKIPPED and schedule.starts[other] <= slot < schedule.ends[other]
    ]
    return f"would reach {day}, when the window is filled by {titles_of(schedule, running)}"


def _roughly(amount: float) -> str:
    """Round an amount to two significant digits, because a moved job is costed less exactly than the plan."""
    return f"{float(f'{amount:.2g}'):,.12g}"


def model_reason(schedule: Schedule, moves: Moves, aim: Aim, move: Move, extra: float) -> str:
    """Return what a move would do with the levels fixed. `extra` is what it adds to the aim."""
    station = schedule.problem.jobs[move.job].station
    if aim.reason == "no window":
        return _window_reason(schedule, moves, aim, move)
    if aim.reason == "spill":
        return f"would spill about {_roughly(extra)} hm³ more at {station}"
    if aim.reason == "lost output":
        return "would cost more"
    return f"would leave {station} too little capacity for {'its ' * (aim.reason == 'guaranteed output')}{aim.reason}"


def evaluated_reason(change: Change, unit: str) -> str:
    """Return what a move costs with the levels planned again. `unit` is that of the loss."""
    effects = [f"add {change.short_mwh:,.0f} MWh of shortfall"] * bool(change.short_mwh >= 0.5)
    effects += ["hold less of the peak reserve"] * bool(change.reserve_mwh > _NOTICEABLE_MWH)
    effects += [f"cost about {_roughly(change.lost)} {unit}".strip() + " more"] * bool(change.lost >= 0.5)
    return (
        f"would {' and '.join(effects)}"
        if effects
        else "would be slightly worse, or would leave a job without the water that it needs"
    )
