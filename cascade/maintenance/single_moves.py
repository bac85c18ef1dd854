"""Propose the move of one job, or of two together, that the planes of the trials so far rate best."""

import itertools
from dataclasses import dataclass

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.maintenance.aims import moves_aims
from cascade.maintenance.board import Board
from cascade.maintenance.slopes import Planes, Trial, sums_over
from cascade.outages.moves import Moves
from cascade.outages.problem import SKIPPED

_MOST_JOBS_FOR_PAIRS = 5
_LONGEST_HORIZON_FOR_PAIRS = 800  # days; a pair's estimates take their square


@dataclass
class _Neighbourhood:
    """The estimates for every start of these jobs, with all others where they are; infinite where a rule forbids."""

    jobs: tuple[int, ...]
    others: Ints
    estimates: Floats
    planes_seen: int = 0


class SingleMoves:
    def __init__(self, board: Board, planes: Planes) -> None:
        self.board, self.planes, self.moves = board, planes, Moves(board.problem())
        movable = self.moves.movable
        self.job_sets: list[tuple[int, ...]] = [(job,) for job in movable]
        if len(movable) <= _MOST_JOBS_FOR_PAIRS and len(board.horizon.days) <= _LONGEST_HORIZON_FOR_PAIRS:
            self.job_sets += itertools.combinations(movable, 2)
        self.known: dict[tuple[int, ...], _Neighbourhood] = {}

    def proposals(self, best: Trial, tried: set[bytes]) -> list[tuple[float, Ints]]:
        """For each set of jobs, its most promising schedule that has not been tried; the least estimate first."""
        found, heights = [], self.planes.heights(best.units_out)
        for jobs in self.job_sets:
            own = self._updated(jobs, best, heights)
            while np.isfinite(own.estimates.min()):
                starts = np.unravel_index(own.estimates.argmin(), own.estimates.shape)
                schedule = best.schedule.copy()
                schedule[list(jobs)] = starts
                if schedule.tobytes() not in tried:
                    found.append((float(own.estimates[starts]), schedule))
                    break
                own.estimates[starts] = np.inf
        return sorted(found, key=lambda proposal: proposal[0])

    def _updated(self, jobs: tuple[int, ...], best: Trial, heights: Floats) -> _Neighbourhood:
        others = best.schedule.copy()
        others[list(jobs)] = SKIPPED
        own = self.known.get(jobs)
        if own is None or not np.array_equal(own.others, others):
            own = self.known[jobs] = _Neighbourhood(jobs, others, self._allowed(jobs, others, best.schedule))
        if own.planes_seen < len(heights):
            lengths = [self.moves.problem.jobs[job].slots for job in jobs]
            costs = [self.planes.job_costs(others, job, own.planes_seen) for job in jobs]
            sums = [
                sums_over(by_unit + by_first, days) for (by_unit, by_first), days in zip(costs, lengths, strict=True)
            ]
            shares_a_reserve = len(jobs) == 2 and self.board.jobs[jobs[0]].station == self.board.jobs[jobs[1]].station
            for plane, height in enumerate(heights[own.planes_seen :]):
                added = sums[0][plane] if len(jobs) == 1 else sums[0][plane][:, None] + sums[1][plane]
                if shares_a_reserve:
                    added = added - _sum_over_overlap(costs[0][1][plane], *lengths)
                now = added[tuple(best.schedule[list(jobs)])]
                np.maximum(own.estimates, height - now + added, out=own.estimates)
            own.planes_seen = len(heights)
        return own

    def _allowed(self, jobs: tuple[int, ...], others: Ints, schedule: Ints) -> Floats:
        """0, the least that any schedule loses, where the rules are kept and no more is moved than now."""
        allowed = self.moves.free_starts(others, jobs[0])
        if len(jobs) == 2:
            starts, trial = np.flatnonzero(allowed), others.copy()
            allowed = np.zeros((len(allowed), len(allowed)), bool)
            for start in starts:
                trial[jobs[0]] = start
                allowed[start] = self.moves.free_starts(trial, jobs[1])
        for aim in moves_aims(self.board):
            costs = [aim.start_costs.get(job, np.zeros(len(allowed) + 1))[:-1] for job in jobs]
            total = costs[0] if len(jobs) == 1 else costs[0][:, None] + costs[1]
            allowed &= total <= total[tuple(schedule[list(jobs)])]
        return np.where(allowed, 0.0, np.inf)


def _sum_over_overlap(by_day: Floats, first_days: int, second_days: int) -> Floats:
    """On (start of the first job, start of the second)."""
    so_far, starts = np.concatenate([[0], np.cumsum(by_day)]), np.arange(len(by_day))
    begin = np.maximum(starts[:, None], starts)
    end = np.minimum(starts[:, None] + first_days, starts + second_days).clip(begin, len(by_day))
    return so_far[end] - so_far[begin]
