"""Where a job can go while the others stay."""

import numpy as np

from cascade.arrays import Flags, Ints
from cascade.outages.problem import SKIPPED, AtOnce, InOrder, Problem, StartBudget, Within


class Moves:
    """For jobs that occur once. Jobs that are SKIPPED in a schedule stand in nobody's way."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.allowed = problem, problem.allowed_starts()
        self.movable = [job for job, starts in enumerate(self.allowed) if len(starts) > 1]

    def free_starts(self, schedule: Ints, job: int) -> Flags:
        """By slot: whether the job keeps every rule if it starts there."""
        problem, slots, length = self.problem, np.arange(self.problem.slots), self.problem.jobs[job].slots
        free = np.zeros(problem.slots, bool)
        free[self.allowed[job]] = True
        others = schedule.copy()
        others[job] = SKIPPED
        for rule in problem.rules:
            if isinstance(rule, Within) or job not in rule.jobs:
                continue
            if isinstance(rule, AtOnce):
                full_so_far = np.concatenate([[0], np.cumsum(problem.running(rule.jobs, others) >= rule.capacity)])
                free &= full_so_far[np.minimum(slots + length, problem.slots)] == full_so_far[slots]
            elif isinstance(rule, StartBudget):
                used = np.full(len(rule.capacity), float(rule.weights[rule.jobs.index(job)]))
                for other, weight in zip(rule.jobs, rule.weights, strict=True):
                    if others[other] != SKIPPED:
                        used[rule.period_of_slot[others[other]]] += weight
                free &= (used <= rule.capacity * (1 + 1e-9))[rule.period_of_slot]
            elif isinstance(rule, InOrder):
                first, then = rule.jobs
                if others[then] != SKIPPED:
                    free &= slots + length <= others[then]
                elif others[first] != SKIPPED:
                    free &= slots >= others[first] + problem.jobs[first].slots
        return free
