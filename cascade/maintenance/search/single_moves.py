"""Propose the move of one job, or of two together, that the cutting planes rate best.

Arrays by start have the horizon's slots, and a last entry for deferring the job.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.maintenance.search.cutting_planes import CuttingPlanes
from cascade.maintenance.search.loop import AT_ONCE, Search
from cascade.scheduling.moves import Moves, without
from cascade.scheduling.problem import SKIPPED, Aim
from cascade.valuation.evaluation import Evaluation

_MOST_JOBS_FOR_PAIRS = 5
_LONGEST_HORIZON_FOR_PAIRS = 800  # slots; a pair's estimates take their square
_LONG_SHOTS, _CLOSE = 16, 50  # A schedule comes close if it is within so many of the least gains.
_PLANES = 40  # When other jobs have moved, only the latest planes are used.
_PATIENCE = 60  # proposals without a gain, where there are more than two jobs
_DOUBT = 0.05  # the part of the model's cost of a move that is added to the planes' estimate


@dataclass
class _Neighbourhood:
    """The estimates for every start of some jobs, with all others in place. A forbidden start has infinity."""

    others: Ints
    start_costs: Floats
    estimates: Floats
    planes_seen: int


class SingleMoves:
    def __init__(self, search: Search, without_jobs: Evaluation, model: Callable[[Evaluation], Aim] | None) -> None:
        """Begin with `model`, which gives a model of the loss around an evaluation.

        It screens the moves of one job among many.
        """
        self.search, self.problem, self.count = search, search.problem, search.problem.slots.count
        self.moves, self.starts = Moves(self.problem.on_slots()), np.append(np.arange(self.count), SKIPPED)
        self.movable, self.planes = self.moves.movable, CuttingPlanes(search.evaluator, self.problem)
        self.planes.add(without_jobs)
        search.learners.append(self.planes.add)
        self.job_sets: list[tuple[int, ...]] = [(job,) for job in self.movable]
        if len(self.movable) <= _MOST_JOBS_FOR_PAIRS and self.count <= _LONGEST_HORIZON_FOR_PAIRS:
            self.job_sets += itertools.combinations(self.movable, 2)
        self.model = model if len(self.movable) > _MOST_JOBS_FOR_PAIRS else None
        self._doubts: tuple[Evaluation | None, dict[int, Floats]] = None, {}
        self.known: dict[tuple[int, ...], _Neighbourhood] = {}

    def proposals(self) -> Iterator[list[Ints]]:
        """Yield schedules in which one job has moved.

        The cutting planes can overrate a cost a little, so a few moves that only come close are proposed too.
        """
        search, long_shots = self.search, 2 if self.model else _LONG_SHOTS
        patience, gained_at, rank = _PATIENCE if len(self.movable) > 2 else math.inf, search.proposed, math.inf
        while search.proposed < gained_at + patience and (found := self._most_promising()):
            if search.best.cost.rank < rank - search.least_gain:
                gained_at, rank = search.proposed, search.best.cost.rank
            if found[0][0] > search.best.cost.rank - search.least_gain:
                long_shots -= 1
                if long_shots < 0 or found[0][0] > search.best.cost.rank + _CLOSE * search.least_gain:
                    return
                if long_shots % 2 and not self.model:
                    yield self._far_from_those_tried()
                    continue
            yield [starts for _, starts in found[:AT_ONCE]]

    def _far_from_those_tried(self) -> list[Ints]:
        """Return starts that are far from those already tried.

        If many starts of a job come close, the ends of their range come first, and then the middles of the gaps.
        """
        search, found = self.search, []
        best, tried = search.best.schedule.starts, np.array([np.frombuffer(key, int) for key in search.ranks])
        for job in self.movable:
            estimates = self.known[job,].estimates[:SKIPPED]
            close = np.flatnonzero(estimates <= search.best.cost.rank + _CLOSE * search.least_gain)
            if close.size:
                gaps = np.abs(close[:, None] - tried[:, job]).min(axis=1)
                gaps += self.count * (gaps > 0) * np.isin(close, self.moves.allowed[job][[0, -1]])
                found.append((gaps.max(), np.where(np.arange(len(best)) == job, close[gaps.argmax()], best)))
        return [starts for _, starts in sorted(found, key=lambda proposal: -proposal[0])[:AT_ONCE]]

    def shifts(self) -> Iterator[list[Ints]]:
        """Move each job that needs water by a few days. The planes do not know what its need costs beside others."""
        jobs, before = [job for job, fit in self.problem.water_fits.items() if fit.costs is not None], None
        while before is not self.search.best:
            before = self.search.best
            for job in jobs:
                now = self.search.best.schedule.starts
                starts = np.flatnonzero(self._allowed((job,), without(now, job), now)[:SKIPPED])
                if now[job] != SKIPPED and starts.size:
                    places = np.searchsorted(starts, now[job]) + np.array([-9, -3, -1, 1, 3, 9])
                    yield [
                        np.where(np.arange(len(now)) == job, start, now) for start in starts.take(places, mode="clip")
                    ]

    def gain_left(self) -> float | None:
        """Return the most that the planes still promise for one move, in MWh or money, where they can be trusted."""
        best = self.search.best
        has_violations = abs(best.cost.rank - best.cost.total / self.problem.mean_price) > self.search.least_gain
        if not self.planes.offsets or self.problem.water_fits or has_violations:
            return None
        gains = [best.cost.rank - estimate for estimate, _ in self._most_promising()]
        return max([self.search.least_gain, *gains]) * self.problem.mean_price

    def _most_promising(self) -> list[tuple[float, Ints]]:
        """Return, for each set of jobs, its best schedule not yet evaluated. The least estimate comes first."""
        found, best = [], self.search.best.schedule
        heights = self.planes.heights(best)
        for jobs in self.job_sets if len(heights) else ():
            known = self._updated(jobs, best.starts, heights).estimates
            estimates = known + self._doubt(jobs[0]) if self.model else known
            while np.isfinite(estimates.min()):
                places, starts = np.unravel_index(estimates.argmin(), estimates.shape), best.starts.copy()
                starts[list(jobs)] = self.starts[list(places)]
                if starts.tobytes() not in self.search.ranks:
                    found.append((float(estimates[places]), starts))
                    break
                known[places] = estimates[places] = np.inf
        return sorted(found, key=lambda proposal: proposal[0])

    def _doubt(self, job: int) -> Floats:
        """Return a part of the model's cost of a move. The planes are flat where no output has been displaced yet."""
        assert self.model is not None
        if self._doubts[0] is not (best := self.search.best):
            starts, (aim,) = best.schedule.starts, self.problem.on_slots(self.model(best)).aims
            costs = {job: self.moves.costs(aim, starts, job) for job in self.movable}
            self._doubts = (
                best,
                {job: np.maximum(cost - cost[starts[job]], 0)[self.starts] for job, cost in costs.items()},
            )
        return _DOUBT * self._doubts[1][job]

    def _updated(self, jobs: tuple[int, ...], best: Ints, heights: Floats) -> _Neighbourhood:
        others, near, now = without(best, *jobs), self.known.get(jobs), tuple(best[list(jobs)])
        if near is None or not np.array_equal(near.others, others):
            start_costs = self._of_both(self.planes.start_costs, jobs)
            start_costs = start_costs + (self.planes.start_cost(best) - start_costs[now])
            least = np.where(self._allowed(jobs, others, best), start_costs, np.inf)
            near = self.known[jobs] = _Neighbourhood(others, start_costs, least, max(len(heights) - _PLANES, 0))
        if near.planes_seen < len(heights):
            begins = np.arange(self.count + 1)
            ends = [self._ends(job) for job in jobs]
            costs = [self.planes.job_costs(others, job, near.planes_seen) for job in jobs]
            so_far = [_so_far(by_unit + by_first) for by_unit, by_first in costs]
            sums = [total[:, end] - total for total, end in zip(so_far, ends, strict=True)]
            shares_a_reserve = (
                len(jobs) == 2 and self.problem.jobs[jobs[0]].station == self.problem.jobs[jobs[1]].station
            )
            for plane, height in enumerate(heights[near.planes_seen :]):
                added = sums[0][plane] if len(jobs) == 1 else sums[0][plane][:, None] + sums[1][plane]
                if shares_a_reserve:  # it is charged once for the days that both have
                    begin, total = np.maximum(begins[:, None], begins), _so_far(costs[0][1][plane])
                    added = added - (total[np.maximum(np.minimum(ends[0][:, None], ends[1]), begin)] - total[begin])
                np.maximum(near.estimates, height - added[now] + added + near.start_costs, out=near.estimates)
            near.planes_seen = len(heights)
        return near

    def _ends(self, job: int) -> Ints:
        problem = self.moves.problem
        return np.append(np.minimum(problem.jobs[job].ends(problem.slots)[: self.count], self.count), self.count)

    def _of_both(self, costs_by_job: Mapping[int, Floats], jobs: tuple[int, ...]) -> Floats:
        costs = [costs_by_job.get(job, np.zeros(self.count + 1)) for job in jobs]
        return costs[0] if len(jobs) == 1 else costs[0][:, None] + costs[1]

    def _allowed(self, jobs: tuple[int, ...], others: Ints, schedule: Ints) -> Flags:
        """Return the starts with which the rules are kept, and no more is moved from the previous schedule than now."""
        allowed = self.moves.free_starts(others, *jobs)[self.starts]
        if len(jobs) == 2:
            places, trial = np.flatnonzero(allowed), others.copy()
            allowed = np.zeros((len(allowed), len(allowed)), bool)
            for place in places:
                trial[jobs[0]] = self.starts[place]
                allowed[place] = self.moves.free_starts(trial, jobs[1])[self.starts]
        for aim in self.problem.moves_aims:
            total = self._of_both(aim.start_costs, jobs)
            allowed &= total <= total[tuple(schedule[list(jobs)])]
        return allowed


def _so_far(by_day: Floats) -> Floats:
    """Return the sums up to each day's start, and to the end of the last."""
    return np.concatenate([0 * by_day[..., :1], np.cumsum(by_day, axis=-1)], axis=-1)
