"""A quick, seeded search that gives the MILP a good start. Aims are put in order by weights, below broken rules."""

import copy
import time

import numpy as np

from cascade.core.arrays import Ints
from cascade.scheduling import annealing
from cascade.scheduling.packing import packed_problem
from cascade.scheduling.problem import SKIPPED, Aim, OwnRule, Problem


def job_range(problem: Problem, aim: Aim) -> float:
    """Return about the most by which moving one job can change the aim."""
    longest = max(job.slots for job in problem.jobs)
    per_slot = [(load.slopes.sum(axis=0) * load.weights.max(axis=0) / np.diff(load.edges)).max() for load in aim.loads]
    per_slot += [load.entry.max() for load in aim.loads if load.entry is not None]
    spreads = [float(np.ptp(costs[:SKIPPED])) for costs in aim.start_costs.values()]
    return max([*(longest * cost for cost in per_slot), *spreads, aim.resolution])


def can_search(problem: Problem) -> bool:
    jobs = zip(problem.jobs, problem.allowed_starts(), strict=True)
    return all(job.age is None and (job.may_skip or len(starts)) for job, starts in jobs)


class Search:
    """A local search. Its schedules are good, but they may still break rules."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.ranges = [job_range(problem, aim) for aim in problem.aims]
        self.weights, self.hard_weight = [1.0] * len(self.ranges), 1.0
        for number in reversed(range(len(self.ranges))):
            self.weights[number] = self.hard_weight / problem.aims[number].resolution
            skipping = [costs[SKIPPED] for costs in problem.aims[number].start_costs.values()]
            self.hard_weight = 3 * self.weights[number] * max([self.ranges[number], *skipping])
        self.packed = packed_problem(problem, self.weights, self.hard_weight)
        self.moves = int(min(100 * len(problem.jobs), 5e6 / problem.slots)) + 10
        self.stop = np.zeros(1, np.int64)  # another thread may set it

    def shake(self, schedule: Ints, aim: int, moves: int, cooling: float = 1e3) -> Ints:
        resolution = self.problem.aims[aim].resolution
        top = max(self.ranges[aim] / 250, resolution)
        return self.anneal(schedule, aim, moves, top, max(top / cooling, resolution / 8))

    def anneal(self, schedule: Ints, aim: int, moves: int, first_heat: float, last_heat: float) -> Ints:
        """Return the annealed schedule. A heat is a rise in the aim's cost that a move is likely to be allowed."""
        weight, may_skip = self.weights[aim], [job.may_skip for job in self.problem.jobs]
        starts = np.where((schedule == SKIPPED) & may_skip, self.problem.slots, schedule)
        return self._annealed(starts, weight * first_heat, weight * last_heat, moves)

    def reordered(self, schedule: Ints, aim: int, moves: int, slot_cost: float) -> Ints:
        """Anneal from a high temperature, with a broken rule costing only this much in each slot.

        The result may break rules.

        Where crews are scarce, jobs can then pass through each other on their way to a better order.
        """
        loose = copy.copy(self)
        loose.packed = packed_problem(self.problem, self.weights, self.weights[aim] * slot_cost)
        return loose.anneal(schedule, aim, moves, 3 * slot_cost, slot_cost / 3)

    def mended(self, schedule: Ints, moves: int) -> Ints:
        """Place the jobs that the schedule lacks, and then anneal for the rules alone."""
        tied = any(not isinstance(rule, OwnRule) for rule in self.problem.rules)
        return self._annealed(schedule, self.hard_weight, self.hard_weight / 30, moves if tied else 0)

    def _annealed(self, starts: Ints, first_heat: float, last_heat: float, moves: int) -> Ints:
        found = annealing.anneal(self.packed, starts.astype(np.int64), first_heat, last_heat, moves, self.stop)
        return np.where(found == self.problem.slots, SKIPPED, found)

    def for_seconds(self, schedule: Ints, aim: int, seconds: float) -> Ints:
        """Return the schedule after one slow cooling that fills the time, unless another thread stops it."""
        began = time.monotonic()
        schedule = self.shake(schedule, aim, self.moves)
        used = time.monotonic() - began
        return self.shake(
            schedule, aim, int(self.moves * min(max(seconds - used, 0) / max(used, 1e-3), 1e4)), cooling=15
        )


def search(
    problem: Problem, start: Ints | None = None, *, from_aim: int = 0, effort: float = 1.0, mend: bool = False
) -> Ints:
    """Return a good schedule. From a `start`, improve the aims from `from_aim` on, and `mend` its rules if asked."""
    part_search = Search(problem)
    moves = int(effort * part_search.moves)
    schedule: Ints = np.full(len(problem.jobs), SKIPPED, np.int64) if start is None else start.astype(np.int64)
    if start is None or mend:
        schedule = part_search.mended(schedule, moves // 4)
    for number, aim in list(enumerate(problem.aims))[from_aim:]:
        if problem.cost(aim, schedule) > 0:
            schedule = part_search.shake(schedule, number, moves)
    return schedule
