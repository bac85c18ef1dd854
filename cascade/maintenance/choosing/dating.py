"""Choose a year's dates by the case's objective, and say how good they are known to be."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.errors import NoPlanError
from cascade.core.parallel import core_count, thread_pool
from cascade.core.progress import Progress, silent
from cascade.maintenance.choosing.risk import Risk, may_overrun, proposals_for
from cascade.maintenance.choosing.slopes import try_schedule
from cascade.maintenance.choosing.together import JointPlan, plan_together
from cascade.maintenance.choosing.water_fits import unmet_needs
from cascade.maintenance.judging.evaluation import Judgement, judged
from cascade.maintenance.judging.water import DayPlan, Water
from cascade.maintenance.judging.windows import Windows, planned_windows
from cascade.maintenance.problem.aims import aims_are_exact, energy_aims, margin_aim, moves_aims, spill_aim, window_aim
from cascade.maintenance.problem.board import Board
from cascade.maintenance.problem.cures import place_jobs
from cascade.maintenance.problem.own_schedule import OwnSchedule
from cascade.scheduling.checker import verify
from cascade.scheduling.problem import SKIPPED, Aim

_CAUTIONS = (0.1, 1.0, 0.0)  # of the models that propose buffers; see `Daring`


@dataclass(frozen=True)
class Dates:
    """`cost` and `bound` are in the objective's own unit."""

    schedule: Ints
    cost: float
    bound: float  # no schedule that is as good in the earlier aims costs less
    proved: bool
    timed_out: bool
    aims: tuple[Aim, ...]  # what other dates would cost, with the water held
    gain_left: float | None = None  # an estimate, for moving any one job
    risk: Risk | None = None
    without_buffers: Ints | None = None  # the best dates if nothing overruns


def dates_by(
    board: Board,
    windows: Windows,
    aims: list[Aim],
    seconds: float,
    *,
    prove_ties: bool = True,
    progress: Progress = silent,
) -> Dates:
    """By the MILP: the fewest moves, then these aims, then the most margin. The cost is that of the last of `aims`."""
    earlier = [*moves_aims(board), *aims]
    placement = place_jobs(
        board, [*earlier, margin_aim(board, windows)], seconds, prove_ties=prove_ties, progress=progress
    )
    cost, bound = placement.costs[len(earlier) - 1], placement.bounds[len(earlier) - 1]
    return Dates(placement.schedule, cost, min(bound, cost), placement.proved, not placement.proved, tuple(aims))


def with_buffers(
    board: Board, dates: Dates, seconds: float, progress: Progress = silent, held: Water | None = None
) -> Dates:
    """Dates that count the risk of overruns, if there is any. With the `held` water, they lose no more in the mean."""
    if not may_overrun(board):
        return dates
    progress("Counting overruns", 0, 1)
    risk = Risk(board, dates.aims, held)
    schedule, problem = risk.buffered(dates.schedule, seconds), board.problem(dates.aims[-1])
    if held is not None:
        schedule = risk.least_risky(held, [schedule, dates.schedule], seconds)
    verify(problem, schedule.tolist())
    cost = dates.cost + problem.cost(problem.aims[0], schedule) - problem.cost(problem.aims[0], dates.schedule)
    found = replace(dates, schedule=schedule, cost=cost, risk=risk, without_buffers=dates.schedule)
    return without_proof(replace(found, proved=False))


def without_proof(dates: Dates) -> Dates:
    """For a bound that holds only in a model of the costs. What is left is that an outage cannot gain."""
    return replace(dates, bound=min(dates.cost, 0.0), proved=dates.proved and abs(dates.cost) < 1e-3)


def given_dates(own: OwnSchedule, judgement: Judgement) -> Dates:
    water, board, objective = judgement.water, own.board, own.board.settings.objective
    if objective == "energy":
        aims, cost = energy_aims(water, board, judgement.delivered), judgement.whole_cost
    else:
        aims = [spill_aim(water, board) if objective == "spill" else window_aim(board, judgement.windows)]
        problem = board.problem(*aims)
        cost = problem.cost(problem.aims[0], own.schedule)
    risk = Risk(board, aims) if may_overrun(board) else None
    return Dates(own.schedule, cost, min(cost, 0.0), proved=False, timed_out=False, aims=tuple(aims), risk=risk)


def choose_dates(water: Water, board: Board, seconds: float, progress: Progress) -> tuple[Dates, list[Judgement]]:
    """With the judgement of these dates and, under "energy", that of dates placed by the windows."""
    windows, objective = planned_windows(water), board.settings.objective
    if objective == "energy":
        return _dates_for_energy(water, board, windows, seconds, progress)
    aim = spill_aim(water, board) if objective == "spill" else window_aim(board, windows)
    dates = dates_by(board, windows, [aim], seconds, progress=progress)
    dates = with_buffers(board, dates, seconds / 3, progress, water)
    if objective == "spill" and not aims_are_exact(water):
        dates = without_proof(dates)
    if objective == "window" and (windows.shared or any(job.capacity_share for job in board.jobs)):
        outside = windows.beyond(board.units, board.units_out(dates.schedule)).sum()
        dates = without_proof(replace(dates, cost=float(outside)))
    progress("Judging by the day", 0, 1)
    return dates, [judged(water, board.downtime(dates.schedule))]


def _dates_for_energy(
    water: Water, board: Board, windows: Windows, seconds: float, progress: Progress
) -> tuple[Dates, list[Judgement]]:
    # These dates are only a start and a yardstick, so they are worth no long proof.
    aim = replace(window_aim(board, windows), tie_break=True)
    by_windows = dates_by(board, windows, [aim], seconds / 4, progress=progress)
    if not water.can_replan:
        dates, ours = _dates_for_fixed_water(water, board, windows, seconds * 3 / 4, progress)
        return dates, [ours, judged(water, board.downtime(by_windows.schedule))]
    first = try_schedule(water, board, by_windows.schedule)
    joint = plan_together(water, board, first, seconds * 3 / 4, progress)
    schedule = joint.best.schedule
    risk = Risk(board, [joint.model(joint.best, _CAUTIONS[0])]) if may_overrun(board) else None
    if risk:
        progress("Counting overruns", 0, 1)
        schedule = _least_risky(water, risk, joint, seconds)
    verify(board.problem(), schedule.tolist())
    progress("Judging by the day", 0, 1)
    with thread_pool(core_count()) as pool:
        ours, theirs = pool.map(partial(judged, water), [board.downtime(schedule), first.downtime])
    if unmet := unmet_needs(board, np.where(board.begun == SKIPPED, schedule, SKIPPED), ours.delivered_parts):
        raise NoPlanError("\n".join(["No dates were found on which all jobs can have their water together:", *unmet]))
    misses_more = _misses_more(ours.replanned, ours.free)
    is_best = joint.is_best and not risk
    dates = Dates(
        schedule,
        cost=ours.whole_cost,
        bound=ours.whole_cost if is_best else min(ours.whole_cost, 0.0),
        proved=is_best and by_windows.proved,
        timed_out=joint.timed_out or by_windows.timed_out,
        aims=tuple(energy_aims(water, board, ours.delivered)),
        gain_left=None if joint.gain_left is None or misses_more or risk else joint.gain_left * board.mean_price,
        risk=risk,
        without_buffers=joint.best.schedule if risk else None,
    )
    return dates, [ours, theirs]


def _least_risky(water: Water, risk: Risk, joint: JointPlan, seconds: float) -> Ints:
    """Models of the loss propose dates. A model holds only near its own water, so the best dates get new ones."""
    leader, arounds = joint.best, [joint.best, joint.free]
    proposals_left = proposals_for(water, seconds)
    while proposals_left > 0:
        trials = [leader]
        for caution, around in islice(product(_CAUTIONS, arounds), proposals_left):
            modelled = Risk(risk.planned, [joint.model(around, caution)])
            trial = try_schedule(water, risk.planned, modelled.buffered(leader.schedule, seconds / 8))
            if np.isfinite(trial.loss) and not _misses_more(trial.day_plan, joint.best.day_plan):
                trials.append(trial)
            proposals_left -= 1
        schedule = risk.least_risky(water, [own.schedule for own in trials], seconds)
        if np.array_equal(schedule, leader.schedule):
            break
        leader = next(own for own in trials if np.array_equal(own.schedule, schedule))
        arounds = [leader]
    return leader.schedule


def _misses_more(ours: DayPlan, other: DayPlan) -> bool:
    return bool((np.subtract(ours.plan.score.misses, other.plan.score.misses) > 1e-2).any())


def _dates_for_fixed_water(
    water: Water, board: Board, windows: Windows, seconds: float, progress: Progress
) -> tuple[Dates, Judgement]:
    """Without storage, or with given levels, the days do not affect each other, and the MILP can prove its dates."""
    found = dates_by(board, windows, energy_aims(water, board), seconds, progress=progress)
    found = with_buffers(board, found, seconds / 3, progress)
    ours, case = judged(water, board.downtime(found.schedule)), water.river.case
    dates = replace(found, cost=ours.whole_cost, bound=ours.whole_cost - (found.cost - found.bound) * case.mean_price)
    # The last aim counts a missed reserve as lost output too, which is a constant only if all days pay the same.
    score = ours.replanned.plan.score
    is_exact = aims_are_exact(water) and (case.price_per_mwh is None or score.reserve_mwh == 0) and not score.is_priced
    return dates if is_exact and not dates.risk else without_proof(dates), ours
