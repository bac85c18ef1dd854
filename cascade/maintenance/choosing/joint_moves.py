"""Propose new dates for many jobs at once, from a model of the loss around one trial.

Capacity that the trial's water does not use is free. Output that a job displaces is partly won back by replanning;
the share that stays lost is learned, for each station and day, from the trials that displaced some there. Capacity
that is given back is worth its multiplier, as far as there is water that wants it.
"""

from dataclasses import dataclass, replace

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.maintenance.choosing.slopes import Trial
from cascade.maintenance.judging.water import Water
from cascade.maintenance.problem.aims import (
    Need,
    capacity_loads,
    energy_needs,
    energy_resolution_mwh,
    joint_reserve_loads,
    moves_aims,
)
from cascade.maintenance.problem.board import Board
from cascade.river.physics.network import reserve_weight
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.problem import SKIPPED, Aim
from cascade.scheduling.search import Search

_FIRST_LOST_SHARE, _LEAST_LOST_SHARE = 0.3, 0.01


@dataclass(frozen=True)
class Daring:
    """How far a proposal trusts the model."""

    free_share: float  # of the jobs, that may move
    caution: float  # from 0, for the learned shares, to 1, for water that is held: that never underrates the loss
    hope: float  # the part of its multiplier that capacity given back is expected to earn
    seed: int


class JointMoves:
    def __init__(self, water: Water, board: Board) -> None:
        self.water, self.board = water, board
        self.value_per_mw = np.maximum(water.free.net.cells["value_per_mw"].T, 0)
        self.lost_share = np.full(self.value_per_mw.shape, _FIRST_LOST_SHARE)

    def learn(self, before: Trial, trial: Trial) -> None:
        run, held_mw = trial.day_plan.run, trial.day_plan.net.cells["held_reserve_mw"].T
        units = self.board.units
        more_out = units.by_station(trial.units_out) > units.by_station(before.units_out)
        displaced = more_out & (run.available_mw - held_mw < before.day_plan.run.output_mw) & (self.value_per_mw > 0)
        share = trial.capacity_value[displaced] / self.value_per_mw[displaced]
        self.lost_share[displaced] = np.clip(share, _LEAST_LOST_SHARE, 1)

    def model(self, around: Trial, daring: Daring, most_weight: float = np.inf) -> Aim:
        """A MWh short counts for no more than `most_weight` of them lost."""
        needs = self._needs(around, daring, most_weight)
        loads = capacity_loads(self.water, self.board, around.day_plan.run.unit_mw, needs)
        loads += joint_reserve_loads(self.water, self.board, around.day_plan, self.value_per_mw.mean(axis=0))
        return Aim("loss", loads, self.board.start_costs_mwh(), energy_resolution_mwh(self.water))

    def proposal(self, around: Trial, schedule: Ints, daring: Daring) -> Ints:
        """`schedule` keeps the rules, and is returned where the search finds nothing that does too."""
        board, moves = self.board, moves_aims(self.board)
        problem = board.problem(*moves, self.model(around, daring))
        resolution, is_free = problem.aims[-1].resolution, self._free_jobs(schedule, daring)
        jobs = [
            job
            if free
            else replace(job, candidates=np.flatnonzero(np.arange(problem.slots) == start), may_skip=start == SKIPPED)
            for job, free, start in zip(problem.jobs, is_free, schedule, strict=True)
        ]
        search = Search(replace(problem, jobs=tuple(jobs)))
        typical = max(problem.cost(problem.aims[-1], schedule), around.loss if np.isfinite(around.loss) else 0) / len(
            jobs
        )
        heat = max(min(typical, self._greatest_job_value(around) / 20) / 4, resolution)
        found = search.anneal(
            schedule, len(moves), search.moves // 2 + daring.seed, heat, max(heat / 300, resolution / 8)
        )
        moves_more = any(problem.cost(aim, found) > problem.cost(aim, schedule) for aim in moves)
        return schedule if moves_more or broken_rules(problem, found.tolist()) else found

    def _greatest_job_value(self, around: Trial) -> float:
        unit_mw = self.board.unit_shares @ around.day_plan.run.unit_mw.max(axis=1)
        return float((unit_mw * [job.days for job in self.board.jobs]).max() * self.value_per_mw.mean())

    def _free_jobs(self, schedule: Ints, daring: Daring) -> list[bool]:
        """Whole stations, since a station's jobs compete for the same days."""
        rng = np.random.default_rng(daring.seed)
        names = list(dict.fromkeys(job.station for job in self.board.jobs))
        chosen = set(rng.permutation(names)[: max(round(daring.free_share * len(names)), 1)])
        return [job.station in chosen for job in self.board.jobs]

    def _needs(self, around: Trial, daring: Daring, most_weight: float) -> list[Need]:
        held = energy_needs(self.water, around.day_plan)
        weight = around.day_plan.net.shortfall_weight
        weights = {"shortfall": min(weight, most_weight), "reserve": min(reserve_weight(weight), most_weight / 10)}
        needs = [Need(held[name].amount, held[name].price * weights[name]) for name in weights if name in held]
        value_per_mw = np.clip(around.capacity_value, 0, self.value_per_mw)
        share = self.lost_share + daring.caution * (1 - self.lost_share)
        displacing = np.maximum(share * self.value_per_mw, value_per_mw)
        wanted_mw = self._wanted_mw(around) + self.water.river.daily.bounds.peak_reserve_mw
        return [
            *needs,
            Need(wanted_mw, daring.hope * value_per_mw),
            Need(held["loss"].amount, displacing - daring.hope * value_per_mw),
        ]

    def _wanted_mw(self, around: Trial) -> Floats:
        with_all_mw = around.day_plan.run_with(self.water.free.net).output_mw
        return np.maximum(with_all_mw, self.water.free.run.output_mw)
