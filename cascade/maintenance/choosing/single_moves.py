"""Propose the move of one job, or of two together, that the planes of the trials so far rate best.

Arrays by start have the horizon's days, and a last entry for deferring the job.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.maintenance.choosing.slopes import Planes, Trial
from cascade.maintenance.problem.aims import moves_aims
from cascade.maintenance.problem.board import Board
from cascade.scheduling.moves import Moves, without
from cascade.scheduling.problem import SKIPPED

_MOST_JOBS_FOR_PAIRS = 5
_LONGEST_HORIZON_FOR_PAIRS = 800  # days; a pair's estimates take their square


@dataclass
class _Neighbourhood:
    """The estimates for every start of these jobs, with all others where they are; infinite where a rule forbids."""

    jobs: tuple[int, ...]
    others: Ints
    start_costs: Floats
    estimates: Floats
    planes_seen: int = 0


class SingleMoves:
    def __init__(self, board: Board, planes: Planes) -> None:
        self.board, self.planes, self.moves, self.days = board, planes, Moves(board.problem()), len(board.horizon.days)
        movable = self.moves.movable
        self.job_sets: list[tuple[int, ...]] = [(job,) for job in movable]
        if len(movable) <= _MOST_JOBS_FOR_PAIRS and self.days <= _LONGEST_HORIZON_FOR_PAIRS:
            self.job_sets += itertools.combinations(movable, 2)
        self.known: dict[tuple[int, ...], _Neighbourhood] = {}
        self.starts = np.append(np.arange(self.days), SKIPPED)

    def proposals(self, best: Trial, tried: set[bytes]) -> list[tuple[float, Ints]]:
        """For each set of jobs, its most promising schedule that has not been tried; the least estimate first."""
        found, heights = [], self.planes.heights(best.units_out)
        for jobs in self.job_sets:
            own = self._updated(jobs, best, heights)
            while np.isfinite(own.estimates.min()):
                places = np.unravel_index(own.estimates.argmin(), own.estimates.shape)
                schedule = best.schedule.copy()
                schedule[list(jobs)] = self.starts[list(places)]
                if schedule.tobytes() not in tried:
                    found.append((float(own.estimates[places]), schedule))
                    break
                own.estimates[places] = np.inf
        return sorted(found, key=lambda proposal: proposal[0])

    def shifts(self, schedule: Ints, job: int) -> list[Ints]:
        """The job a few days earlier or later."""
        starts = np.flatnonzero(self._allowed((job,), without(schedule, job), schedule)[:SKIPPED])
        if schedule[job] == SKIPPED or not starts.size:
            return []
        places = np.searchsorted(starts, schedule[job]) + np.array([-9, -3, -1, 1, 3, 9])
        is_job = np.arange(len(schedule)) == job
        return [np.where(is_job, start, schedule) for start in np.unique(starts[places.clip(0, len(starts) - 1)])]

    def _updated(self, jobs: tuple[int, ...], best: Trial, heights: Floats) -> _Neighbourhood:
        others, own, now = without(best.schedule, *jobs), self.known.get(jobs), tuple(best.schedule[list(jobs)])
        if own is None or not np.array_equal(own.others, others):
            start_costs = self._of_both(self.planes.start_costs, jobs)
            start_costs = start_costs + (self.planes.start_cost(best.schedule) - start_costs[now])
            least = np.where(self._allowed(jobs, others, best.schedule), start_costs, np.inf)
            own = self.known[jobs] = _Neighbourhood(jobs, others, start_costs, least)
        if own.planes_seen < len(heights):
            begins = np.arange(self.days + 1)
            ends = [self._ends(job) for job in jobs]
            costs = [self.planes.job_costs(others, job, own.planes_seen) for job in jobs]
            so_far = [_so_far(by_unit + by_first) for by_unit, by_first in costs]
            sums = [total[:, end] - total for total, end in zip(so_far, ends, strict=True)]
            shares_a_reserve = len(jobs) == 2 and self.board.jobs[jobs[0]].station == self.board.jobs[jobs[1]].station
            for plane, height in enumerate(heights[own.planes_seen :]):
                added = sums[0][plane] if len(jobs) == 1 else sums[0][plane][:, None] + sums[1][plane]
                if shares_a_reserve:  # it is charged once for the days that both have
                    begin, total = np.maximum(begins[:, None], begins), _so_far(costs[0][1][plane])
                    added = added - (total[np.maximum(np.minimum(ends[0][:, None], ends[1]), begin)] - total[begin])
                np.maximum(own.estimates, height - added[now] + added + own.start_costs, out=own.estimates)
            own.planes_seen = len(heights)
        return own

    def _ends(self, job: int) -> Ints:
        problem = self.moves.problem
        return np.append(np.minimum(problem.jobs[job].ends(problem.slots)[: self.days], self.days), self.days)

    def _of_both(self, costs_by_job: Mapping[int, Floats], jobs: tuple[int, ...]) -> Floats:
        costs = [costs_by_job.get(job, np.zeros(self.days + 1)) for job in jobs]
        return costs[0] if len(jobs) == 1 else costs[0][:, None] + costs[1]

    def _allowed(self, jobs: tuple[int, ...], others: Ints, schedule: Ints) -> Flags:
        """Where the rules are kept, and no more is moved than now."""
        allowed = self.moves.free_starts(others, *jobs)[self.starts]
        if len(jobs) == 2:
            places, trial = np.flatnonzero(allowed), others.copy()
            allowed = np.zeros((len(allowed), len(allowed)), bool)
            for place in places:
                trial[jobs[0]] = self.starts[place]
                allowed[place] = self.moves.free_starts(trial, jobs[1])[self.starts]
        for aim in moves_aims(self.board):
            total = self._of_both(aim.start_costs, jobs)
            allowed &= total <= total[tuple(schedule[list(jobs)])]
        return allowed


def _so_far(by_day: Floats) -> Floats:
    """Sums up to each day's start, and to the end of the last."""
    return np.insert(np.cumsum(by_day, axis=-1), 0, 0, axis=-1)
