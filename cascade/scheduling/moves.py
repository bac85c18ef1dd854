"""Where a job can go while the others stay, and what it costs there.

Arrays by start have one more entry, the last, for skipping the job. So a schedule's entry indexes them.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.scheduling.problem import SKIPPED, Aim, AtOnce, InOrder, OwnRule, Problem, Rule, StartBudget, Travel


def without(schedule: Ints, *jobs: int) -> Ints:
    others = schedule.copy()
    others[list(jobs)] = SKIPPED
    return others


class Moves:
    """For jobs that occur once."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def allowed(self) -> list[Ints]:
        return self.problem.allowed_starts()

    @cached_property
    def movable(self) -> list[int]:
        return [job for job, starts in enumerate(self.allowed) if len(starts) + self.problem.jobs[job].may_skip > 1]

    def free_starts(self, schedule: Ints, job: int, absent: int | None = None) -> Flags:
        """Return for each start whether the job keeps every rule with it. An `absent` job is yet to be placed."""
        free = np.zeros(self.problem.slots + 1, bool)
        free[self.allowed[job]], free[SKIPPED] = True, self.problem.jobs[job].may_skip
        others = without(schedule, job)
        for rule in self.problem.rules:
            waits_for_absent = isinstance(rule, InOrder) and absent in rule.jobs
            if job in rule.jobs and not (isinstance(rule, OwnRule) or waits_for_absent):
                free &= self._keeping(rule, others, job)
        return free

    def rules_broken(self, schedule: Ints, job: int, start: int) -> Iterator[Rule]:
        others = without(schedule, job)
        return (rule for rule in self.problem.rules if job in rule.jobs and not self._keeping(rule, others, job)[start])

    def _keeping(self, rule: Rule, others: Ints, job: int) -> Flags:
        problem = self.problem
        if isinstance(rule, InOrder):
            return self._in_order(rule, others, job)
        if isinstance(rule, AtOnce):
            weight = rule.weights[rule.jobs.index(job)] if rule.weights else 1
            free = problem.starts_avoiding(problem.used(rule, others) + weight > rule.capacity, job)
        elif isinstance(rule, Travel):
            free = self._within_reach(rule, others, job)
        elif isinstance(rule, StartBudget):
            used = np.full(len(rule.capacity), float(rule.weights[rule.jobs.index(job)]))
            for other, share in zip(rule.jobs, rule.weights, strict=True):
                if others[other] != SKIPPED:
                    used[rule.period_of_slot[others[other]]] += share
            free = (used <= rule.capacity * (1 + 1e-9))[rule.period_of_slot]
        else:
            free = problem.starts_keeping(rule, job)
        return np.append(free, True)

    def _in_order(self, rule: InOrder, others: Ints, job: int) -> Flags:
        slots, (first, then) = self.problem.slots, rule.jobs
        free_from = self.problem.jobs[first].ends(slots) + rule.lag
        if job == first:
            return np.append(free_from <= others[then], False) | (others[then] == SKIPPED)
        if others[first] == SKIPPED:
            return np.append(np.full(slots, not self.problem.jobs[first].may_skip), True)
        return np.append(np.arange(slots) >= free_from[others[first]], True)

    def _within_reach(self, rule: Travel, others: Ints, job: int) -> Flags:
        """Return the starts that a team can reach. A job holds its team until it could have arrived elsewhere."""
        running = self.problem.running(rule.jobs_by_place[rule.places[rule.jobs.index(job)]], others)
        room = rule.capacity - self.problem.used(rule, others) + rule.held(running)
        least_room = -rule.held(room.max() - room[::-1])[::-1] + room.max()
        return self.problem.starts_avoiding(running + 1 > least_room, job)

    def costs_by_slot(self, aim: Aim, schedule: Ints, job: int) -> Floats:
        """Return what the job adds to an aim in each slot in which it runs. The aim's periods must be single slots."""
        others, by_slot = without(schedule, job), np.zeros(self.problem.slots)
        for load in (load for load in aim.loads if job in load.jobs):
            running = np.array([self.problem.running(group, others) for group in load.groups])
            with_job = np.add(running, [[job in group] for group in load.groups])
            by_slot += load.by_period(with_job) - load.by_period(running)
        return by_slot

    def costs(self, aim: Aim, schedule: Ints, job: int) -> Floats:
        """Return what the job adds to an aim, by start."""
        problem, by_slot = self.problem, self.costs_by_slot(aim, schedule, job)
        so_far = np.concatenate([[0], np.cumsum(by_slot)])
        by_start = so_far[np.minimum(problem.jobs[job].ends(problem.slots), problem.slots)] - so_far[:-1]
        return np.append(by_start, 0.0) + aim.start_costs.get(job, 0.0)
