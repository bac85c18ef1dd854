"""Move jobs so that a schedule costs least in the mean over its overruns.

First the search places the jobs as if each took longer, by several shares of its expected overrun. Then jobs are moved
one at a time, or with all that follow them. Every schedule is evaluated by playing it out with the same draws.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.moves import Moves
from cascade.scheduling.overruns import Stage
from cascade.scheduling.problem import SKIPPED, Problem
from cascade.scheduling.search import Search, can_search, job_range, search

_STRETCHES = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0)  # of the expected overrun
_SHIFTS = np.array([1, 2, 4, 8, 16, 32])
_CHEAPEST_STARTS = 4
_FEW_STARTS = 60  # of a job: then all are tried
_LATE_SHARE = 0.01  # of what a job can cost in a slot: charged for a slot past its dates, which breaks ties


@dataclass
class Buffering:
    """The state of a search for buffers.

    `keeps_aims` says whether a schedule is as good as the first one in all earlier aims.
    """

    stage: Stage
    extra: Ints  # the overruns, on (draw, job)
    keeps_aims: Callable[[Ints], bool]
    plays_left: float  # schedules that may still be played out
    pool: Executor

    def __post_init__(self) -> None:
        problem = self.problem
        self.moves, self.aim = Moves(problem), problem.aims[0]
        self._late_price = _LATE_SHARE * job_range(problem, self.aim) / max(job.slots for job in problem.jobs)

    @property
    def problem(self) -> Problem:
        return self.stage.problem

    def mean_cost(self, schedule: Ints) -> float:
        plays = self.stage.played(schedule, self.extra)
        late = plays.slots_among(self.stage.is_late).sum(axis=1)
        return float((plays.costs + self._late_price * late).mean())

    def improved(self, schedule: Ints) -> Ints:
        cost = self.mean_cost(schedule)
        if cost < self.aim.resolution / 100:
            return schedule
        stretched = self.pool.map(lambda share: self._with_longer_jobs(schedule, share), _STRETCHES)
        others = {one.tobytes(): one for pair in stretched for one in pair if not np.array_equal(one, schedule)}
        starts = [(schedule, cost), *(self._best_of(schedule, np.inf, [one]) for one in others.values())]
        # The moves find only the nearest minimum, so each start is improved, the best first, while plays are left.
        found = [self._descended(*start) for start in sorted(starts, key=lambda start: start[1]) if start[1] < np.inf]
        return min(found, key=lambda start: start[1])[0]

    def _descended(self, schedule: Ints, cost: float) -> tuple[Ints, float]:
        before = np.inf
        while cost < before - max(1e-3 * cost, self.aim.resolution / 100) and self.plays_left > 0:
            before = cost
            for job in self.moves.movable:
                if self.plays_left > 0:
                    schedule, cost = self._best_of(schedule, cost, list(self._neighbours(schedule, job)))
        return schedule, cost

    def _best_of(self, schedule: Ints, cost: float, others: list[Ints]) -> tuple[Ints, float]:
        self.plays_left -= len(others)
        costs = list(self.pool.map(self.mean_cost, others))
        for place in np.argsort(costs, kind="stable"):
            if costs[place] >= min((1 - 1e-4) * cost, cost - self.aim.resolution / 1000):
                break
            if not broken_rules(self.problem, others[place].tolist()) and self.keeps_aims(others[place]):
                return others[place], costs[place]
        return schedule, cost

    def _with_longer_jobs(self, schedule: Ints, share: float) -> list[Ints]:
        """Return dates for longer jobs, near these and in a new order. A job grows as far as its dates leave room."""
        problem, jobs = self.problem, list(self.problem.jobs)
        for number, (job, starts) in enumerate(zip(problem.jobs, self.moves.allowed, strict=True)):
            more = min(round(share * self.extra[:, number].mean()), max(len(starts) - 1, 0) // 2)
            jobs[number] = job.longer(more)
        longer = replace(problem, jobs=tuple(jobs))
        if not can_search(longer):
            return []
        fits = [start in starts for start, starts in zip(schedule, longer.allowed_starts(), strict=True)]
        near, annealer = search(longer, np.where(fits, schedule, SKIPPED), mend=True), Search(longer)
        slot_cost = max(longer.cost(self.aim, near) / np.mean([job.slots for job in jobs]), self.aim.resolution)
        return [near, search(longer, annealer.reordered(near, 0, annealer.moves, slot_cost))]

    def _neighbours(self, schedule: Ints, job: int) -> Iterator[Ints]:
        free, now = self.moves.free_starts(schedule, job), schedule[job]
        starts = np.flatnonzero(free[:SKIPPED])
        if len(starts) > _FEW_STARTS:
            costs: Floats = self.moves.costs(self.aim, schedule, job)[starts]
            expected = round(2 * self.extra[:, job].mean())
            costs = costs + costs[np.minimum(np.searchsorted(starts, starts + expected), len(starts) - 1)]
            cheapest = [part[costs[part].argmin()] for part in np.array_split(np.arange(len(starts)), 12)]
            near = np.searchsorted(starts, now + np.concatenate([_SHIFTS, -_SHIFTS])).clip(0, len(starts) - 1)
            starts = starts[np.union1d(near, sorted(cheapest, key=costs.__getitem__)[:_CHEAPEST_STARTS])]
        for start in [*starts, *([SKIPPED] if free[SKIPPED] else [])]:
            if start != now:
                yield np.where(np.arange(len(schedule)) == job, start, schedule)
        if now != SKIPPED:
            yield from self._chain_moves(schedule, job)

    def _chain_moves(self, schedule: Ints, job: int) -> Iterator[Ints]:
        """Open a gap before or after the job, by moving all that lie on one side of it."""
        can_move = np.isin(np.arange(len(schedule)), self.moves.movable) & (schedule != SKIPPED)
        for shift in (1, 3, 7, -1, -3, -7):
            moving = can_move & (schedule >= schedule[job] if shift > 0 else schedule <= schedule[job])
            moved = schedule + shift * moving
            if moving.sum() > 1 and all(moved[job] in self.moves.allowed[job] for job in np.flatnonzero(moving)):
                yield moved
