"""What replanning leaves on the table: the moves that would save something, but that the previous schedule holds."""

from dataclasses import dataclass

import numpy as np

from cascade.maintenance.schedule import Schedule
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED
from cascade.valuation.evaluation import Approximation
from cascade.valuation.layers import Move
from cascade.valuation.nearby import Nearby
from cascade.valuation.stretches import FOR_A_JOB


@dataclass(frozen=True)
class Saving:
    start: int
    saved: float  # in MWh, or in money where the case has prices


def single_savings(nearby: Nearby, model: Approximation, free: Schedule) -> dict[int, Saving]:
    """Return, by job, the best move that was found while all other jobs stay. `free` is planned without the past."""
    schedule, problem = nearby.schedule, nearby.problem
    rules, starts, moves = Moves(problem.on_slots(*model.aims)), schedule.starts, list[Move]()
    for job in (job for job in problem.fewest_moves[0].start_costs if starts[job] != SKIPPED):
        allowed = rules.free_starts(starts, job)[: problem.slots.count]
        costs = np.where(allowed, rules.costs(rules.problem.aims[-1], starts, job)[: len(allowed)], np.inf)
        cheapest = np.flatnonzero(costs <= costs.min() + model.aims[-1].resolution)
        places = [int(cheapest[np.abs(cheapest - starts[job]).argmin()]), int(free.starts[job])]
        moves += [Move(job, at) for at in dict.fromkeys(places) if at not in (SKIPPED, starts[job]) and allowed[at]]
    found: dict[int, Saving] = {}
    for move, change in zip(moves, nearby.changes(moves, FOR_A_JOB), strict=True):
        least = found[move.job].saved * 1.001 if move.job in found else 0.5 * problem.mean_price
        if -change.lost > least and change.short_mwh < 1e-3:
            found[move.job] = Saving(move.start, -change.lost)
    return found
