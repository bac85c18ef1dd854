"""Choose dates and water together, by turns.

With the water held, the MILP finds the dates that lose least; with the dates held, the water is planned again.
Neither step can make the plan worse. Once the water has bent around a schedule, that schedule looks free, so the
turns begin from several schedules, and from water that is pulled part of the way back to the free plan.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from cascade.arrays import Ints
from cascade.maintenance.aims import energy_aims, moves_aim, window_aim, windows_of
from cascade.maintenance.board import Board
from cascade.maintenance.prices import OutagePrices, priced_aim
from cascade.maintenance.water import Water
from cascade.outages.checker import broken_rules
from cascade.outages.placement import Placement, place
from cascade.outages.problem import Problem
from cascade.outages.search import search
from cascade.progress import Progress
from cascade.river.dataset import operation_of
from cascade.river.solver import WaterPlan

_TURNS = 6
_PROBES = 12


@dataclass(frozen=True)
class JointPlan:
    schedule: Ints
    plan: WaterPlan


def _problem_at(water: Water, board: Board, plan: WaterPlan) -> Problem:
    run = operation_of(water.net, plan.storage_hm3)
    windows = windows_of(water.case, water.net, board, run)
    # The energy is blind to peak reserves and to days within a period; among equals, the windows see to both.
    return board.problem(
        *moves_aim(board),
        *energy_aims(water.case, board, water.net, run),
        replace(window_aim(board, windows), tie_break=True),
    )


def plan_together(
    water: Water, board: Board, by_windows: Ints, prices: OutagePrices | None, seconds: float, progress: Progress
) -> tuple[JointPlan, Placement]:
    """The best plan, and the last MILP's placement. `by_windows` keeps the rules, and moves the fewest jobs."""
    moves = moves_aim(board)

    def improved(known: JointPlan, problem: Problem, *, afresh: bool = False) -> JointPlan:
        schedule = search(problem, None if afresh else known.schedule, effort=0.5)
        if broken_rules(problem, schedule.tolist()) or any(
            problem.cost(aim, schedule) > problem.cost(aim, by_windows) for aim in moves
        ):
            return known
        return better(known, schedule)

    def better(known: JointPlan, schedule: Ints, by: float = 1e-8) -> JointPlan:
        if np.array_equal(schedule, known.schedule):
            return known
        plan = water.replanned(board.in_service(schedule), known.plan)
        return JointPlan(schedule, plan) if plan.score.beats(known.plan.score, by) else known

    best = JointPlan(by_windows, water.replanned(board.in_service(by_windows)))
    held = _problem_at(water, board, water.plan)
    best = improved(best, held, afresh=True)
    if prices is not None:
        *earlier, loss, tie_break = held.aims
        best = improved(best, board.problem(*earlier, priced_aim(water, board, prices, loss), tie_break), afresh=True)
    for probe in range(_PROBES):
        progress("Dates and water", probe, _PROBES + 1)
        if not water.plan.score.beats(best.plan.score, by=1e-7):
            break
        # Half-way back to the free plan, the water shows again which jobs are in its way.
        share = (0.5, 0.25, 0.8)[probe % 3]
        storage_hm3 = best.plan.storage_hm3 + share * (water.plan.storage_hm3 - best.plan.storage_hm3)
        best = improved(best, _problem_at(water, board, WaterPlan(storage_hm3, best.plan.score)), afresh=probe % 2 == 1)
    progress("Dates and water", _PROBES, _PROBES + 1)
    deadline = time.monotonic() + seconds
    for _ in range(_TURNS):
        placement = place(_problem_at(water, board, best.plan), (deadline - time.monotonic()) / 2, start=best.schedule)
        before, best = best, better(best, placement.schedule, by=-1e-8)
        if not best.plan.score.beats(before.plan.score, by=1e-6) or time.monotonic() > deadline:
            break
    return best, placement
