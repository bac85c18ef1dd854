"""Choose a year's dates by the case's objective, and say how good they are known to be."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cascade.arrays import Ints
from cascade.cores import core_count, thread_pool
from cascade.maintenance.aims import aims_are_exact, energy_aims, margin_aim, moves_aims, spill_aim, window_aim
from cascade.maintenance.board import Board
from cascade.maintenance.cures import place_jobs
from cascade.maintenance.evaluation import Judgement, judged
from cascade.maintenance.slopes import try_schedule
from cascade.maintenance.together import plan_together
from cascade.maintenance.water import Water
from cascade.maintenance.windows import Windows, planned_windows
from cascade.outages.checker import verify
from cascade.outages.problem import Aim
from cascade.progress import Progress, silent


@dataclass(frozen=True)
class Dates:
    """`cost` and `bound` are in the objective's own unit."""

    schedule: Ints
    cost: float
    bound: float  # no schedule that is as good in the earlier aims costs less
    proved: bool
    timed_out: bool
    gain_left: float | None = None  # an estimate, for moving any one job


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
    return Dates(placement.schedule, cost, min(bound, cost), placement.proved, timed_out=not placement.proved)


def without_proof(dates: Dates) -> Dates:
    """For a bound that holds only in a model of the costs. What is left is that an outage cannot gain."""
    return replace(dates, bound=min(dates.cost, 0.0), proved=dates.proved and abs(dates.cost) < 1e-3)


def choose_dates(water: Water, board: Board, seconds: float, progress: Progress) -> tuple[Dates, list[Judgement]]:
    """With the judgement of these dates and, under "energy", that of dates placed by the windows."""
    windows, objective = planned_windows(water), board.settings.objective
    if objective == "energy":
        return _dates_for_energy(water, board, windows, seconds, progress)
    aim = spill_aim(water, board) if objective == "spill" else window_aim(board, windows)
    dates = dates_by(board, windows, [aim], seconds, progress=progress)
    if objective == "spill" and not aims_are_exact(water):
        dates = without_proof(dates)
    if objective == "window" and windows.shared:
        outside = windows.beyond(board.units, board.units_out(dates.schedule)).sum()
        dates = without_proof(replace(dates, cost=float(outside)))
    progress("Judging by the day", 0, 1)
    return dates, [judged(water, board.units_out(dates.schedule))]


def _dates_for_energy(
    water: Water, board: Board, windows: Windows, seconds: float, progress: Progress
) -> tuple[Dates, list[Judgement]]:
    # These dates are only a start and a yardstick, so they are worth no long proof.
    aim = replace(window_aim(board, windows), tie_break=True)
    by_windows = dates_by(board, windows, [aim], seconds / 4, progress=progress)
    if not water.can_replan:
        dates, ours = _dates_for_fixed_water(water, board, windows, seconds * 3 / 4, progress)
        return dates, [ours, judged(water, board.units_out(by_windows.schedule))]
    first = try_schedule(water, board, by_windows.schedule)
    joint = plan_together(water, board, first, seconds * 3 / 4, progress)
    verify(board.problem(), joint.best.schedule.tolist())
    progress("Judging by the day", 0, 1)
    with thread_pool(core_count()) as pool:
        ours, theirs = pool.map(partial(judged, water), [joint.best.units_out, first.units_out])
    misses_more = (np.subtract(ours.replanned.plan.score.misses, ours.free.plan.score.misses) > 1e-2).any()
    gain_left = None if joint.gain_left is None or misses_more else joint.gain_left * water.river.case.mean_price
    dates = Dates(
        joint.best.schedule,
        cost=ours.loss,
        bound=ours.loss if joint.is_best else min(ours.loss, 0.0),
        proved=joint.is_best and by_windows.proved,
        timed_out=joint.timed_out or by_windows.timed_out,
        gain_left=gain_left,
    )
    return dates, [ours, theirs]


def _dates_for_fixed_water(
    water: Water, board: Board, windows: Windows, seconds: float, progress: Progress
) -> tuple[Dates, Judgement]:
    """Without storage, or with given levels, the days do not affect each other, and the MILP can prove its dates."""
    found = dates_by(board, windows, energy_aims(water, board), seconds, progress=progress)
    ours, case = judged(water, board.units_out(found.schedule)), water.river.case
    dates = replace(found, cost=ours.loss, bound=ours.loss - (found.cost - found.bound) * case.mean_price)
    # The last aim counts a missed reserve as lost output too, which is a constant only if all days pay the same.
    score = ours.replanned.plan.score
    is_exact = aims_are_exact(water) and (case.price_per_mwh is None or score.reserve_mwh == 0) and not score.is_priced
    return dates if is_exact else without_proof(dates), ours
