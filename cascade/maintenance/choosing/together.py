"""Choose dates and water together.

Two kinds of move propose schedules: many jobs at once (`joint_moves`), and then one or two (`single_moves`). Every
proposal is judged by planning the water again by the day, and only a better one is kept.
"""

import time
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.parallel import core_count, thread_pool
from cascade.core.progress import Progress
from cascade.maintenance.choosing.joint_moves import Daring, JointMoves
from cascade.maintenance.choosing.single_moves import SingleMoves
from cascade.maintenance.choosing.slopes import Planes, Trial, try_schedule
from cascade.maintenance.judging.water import Water
from cascade.maintenance.problem.aims import RISKED_SHORTFALL_WEIGHT, energy_resolution_mwh
from cascade.maintenance.problem.board import Board
from cascade.scheduling.problem import SKIPPED, Aim

_AT_ONCE = 2  # proposals in a round, whatever the cores, so that all machines find the same dates
_WORTH_TRYING = 0.001  # the least share of the loss that a move must promise
_IDLE_ROUNDS = 12  # of joint moves without such a gain, before single moves take over
_ROUNDS_FROM_FREE_WATER, _SHARE_FOR_JOINT_MOVES = 4, 0.8
_LONG_SHOTS = 12
_FEW_JOBS, _TRIALS_FOR_FEW_JOBS = 2, 200


@dataclass(frozen=True)
class JointPlan:
    best: Trial
    trials: int
    is_best: bool  # it loses nothing, or there is no other schedule
    timed_out: bool
    gain_left: float | None  # the most that the planes promise for a move of one job
    free: Trial  # the water without maintenance
    moves: JointMoves  # with what the trials have taught it

    def model(self, around: Trial, caution: float) -> Aim:
        """Of the loss if jobs overrun."""
        daring = Daring(free_share=1.0, caution=caution, hope=0.0, seed=0)
        return self.moves.model(around, daring, RISKED_SHORTFALL_WEIGHT)


def trials_in(water: Water, seconds: float) -> int:
    """From the size, not the clock, so that runs repeat. Two common cores need about a third of the time for them."""
    net = water.free.net
    seconds_each = 0.005 + net.cells.size * (30 + 3 * len(net.reservoirs)) * 1e-6
    return int(seconds / seconds_each)


class _Search:
    def __init__(self, water: Water, board: Board, first: Trial, seconds: float, pool: Executor, progress: Progress):
        self.water, self.board, self.best, self.pool, self.progress = water, board, first, pool, progress
        self.deadline = time.monotonic() + seconds
        self.resolution, self.timed_out = energy_resolution_mwh(water), False
        self.planes, self.tried = Planes(water, board), {first.schedule.tobytes()}
        self.joint, self.single = JointMoves(water, board), SingleMoves(board, self.planes)
        self.has_few_jobs = len(self.single.moves.movable) <= _FEW_JOBS
        self.most_trials = max(trials_in(water, seconds), _TRIALS_FOR_FEW_JOBS if self.has_few_jobs else 20)
        self.free = try_schedule(water, board, np.full(len(board.jobs), SKIPPED))
        self.planes.add(self.free)
        self.planes.add(first)
        self.joint.learn(self.free, first)

    @property
    def is_best(self) -> bool:
        return self.best.loss <= 2 * self.resolution or not self.single.job_sets

    @property
    def least_gain(self) -> float:
        """Missed limits may outweigh the energy by far, which must not hide what can be won there."""
        lost = abs(self.water.free.plan.score.value - self.best.day_plan.plan.score.value)
        return max(_WORTH_TRYING * min(lost, self.best.loss), self.resolution)

    def _goes_on(self, share_of_trials: float) -> bool:
        self.progress("Dates and water", len(self.tried), self.most_trials)
        if self.is_best or len(self.tried) >= share_of_trials * self.most_trials:
            return False
        self.timed_out = time.monotonic() > self.deadline
        return not self.timed_out

    def _try(self, schedules: list[Ints]) -> list[Trial]:
        new = {own.tobytes(): own for own in schedules if own.tobytes() not in self.tried}
        self.tried |= new.keys()
        trials = list(self.pool.map(lambda own: try_schedule(self.water, self.board, own), new.values()))
        for trial in trials:
            self.planes.add(trial)
            if trial.loss < self.best.loss - self.resolution / 10:
                self.best = trial
        return trials

    def move_many(self) -> None:
        rng, idle, number = np.random.default_rng(0), 0, 0
        while idle < (1 if self.has_few_jobs else _IDLE_ROUNDS) and self._goes_on(_SHARE_FOR_JOINT_MOVES):
            before = self.best
            # The water without maintenance has bent around no schedule, so the first rounds look farthest from there.
            around = self.free if number < _ROUNDS_FROM_FREE_WATER else before
            darings = [
                Daring(
                    free_share=1.0 if around is self.free else float(rng.choice([0.3, 0.6, 1.0])),
                    caution=float(rng.choice([0, 0.1, 0.4, 1])),
                    hope=float(rng.choice([0.5, 1])),
                    seed=_AT_ONCE * number + own,
                )
                for own in range(_AT_ONCE)
            ]
            schedules = list(self.pool.map(partial(self.joint.proposal, around, before.schedule), darings))
            for trial in self._try(schedules):
                self.joint.learn(around, trial)
            idle = 0 if self.best.loss < before.loss - self.least_gain else idle + 1
            number += 1

    def move_one_or_two(self) -> None:
        """The planes can overrate a schedule a little, so those that come close get a few trials too."""
        long_shots = _LONG_SHOTS
        while self._goes_on(1.0) and (proposals := self.single.proposals(self.best, self.tried)):
            estimate = proposals[0][0]
            if estimate > self.best.loss - self.least_gain:
                long_shots -= 1
                if long_shots < 0 or estimate > self.best.loss + 50 * self.least_gain:
                    return
            self._try([schedule for _, schedule in proposals[:_AT_ONCE]])

    def shift_those_that_need_water(self) -> None:
        """The planes know nothing of what a level or an outflow costs beside the other jobs."""
        jobs, before = [job for job, fit in self.board.water_fits.items() if fit.costs is not None], None
        while jobs and before is not self.best and self._goes_on(1.2):
            before = self.best
            for job in jobs:
                self._try(self.single.shifts(self.best.schedule, job))

    def gain_left(self) -> float | None:
        if self.is_best or not self.planes.offsets or self.board.water_fits:
            return None
        estimates = [estimate for estimate, _ in self.single.proposals(self.best, self.tried)]
        return max([self.least_gain, *(self.best.loss - estimate for estimate in estimates)])


def plan_together(water: Water, board: Board, first: Trial, seconds: float, progress: Progress) -> JointPlan:
    """The first schedule keeps the rules and, when replanning, moves as little as can be."""
    with thread_pool(min(core_count(), _AT_ONCE)) as pool:
        search = _Search(water, board, first, seconds, pool, progress)
        search.move_many()
        search.move_one_or_two()
        search.shift_those_that_need_water()
    return JointPlan(
        search.best, len(search.tried), search.is_best, search.timed_out, search.gain_left(), search.free, search.joint
    )
