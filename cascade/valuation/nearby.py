"""What it costs to move or to drop one job of a schedule, while the other jobs stay.

A report asks this hundreds of times, so each answer takes the shortest way that is right for it:

- Where the levels stay fixed, a job affects only its own station and days. Many jobs are then moved in one evaluation.
- Where a whole plan by the hour takes long, only the weeks around the job are planned again. This is an estimate.
- Otherwise the whole horizon is planned again.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from cascade.core.parallel import in_parallel
from cascade.maintenance.schedule import Schedule
from cascade.operation.baseline import Baseline
from cascade.valuation.change import Change
from cascade.valuation.evaluation import Evaluation, Outcome
from cascade.valuation.layers import Move, changes_with_levels_fixed, layers_of
from cascade.valuation.objectives import energy_resolution_mwh
from cascade.valuation.scenarios import MeanOverScenarios, planning_seconds
from cascade.valuation.stretches import FOR_A_JOB, FOR_A_MAP, MARGIN_DAYS, Accuracy, Stretches, has_stretches

_LONG_PLAN_S = 1.0  # from which a stretch stands for a whole plan, even for a job's own cost
_NOISE_MWH = 1e-3
_QUICK_PLAN_S = 0.1  # up to which the whole horizon is always planned


class Nearby:
    def __init__(self, scenarios: MeanOverScenarios, evaluation: Evaluation) -> None:
        self.scenarios, self.evaluation, self.schedule = scenarios, evaluation, evaluation.schedule
        self.problem, self._first = self.schedule.problem, scenarios.baselines[0]
        self.replans = self._first.river.plans_around_jobs and self._first.needs_new_plans
        self._plan_s = planning_seconds(self._first.as_planned.net)
        self._known: dict[tuple[Move, Accuracy], Change] = {}

    @property
    def noise(self) -> float:
        """The amount, in MWh or money, by which two solutions of the same plan may differ."""
        return (energy_resolution_mwh(self._first) if self.replans else _NOISE_MWH) * self.problem.mean_price

    def is_estimate(self, accuracy: Accuracy) -> bool:
        """Return whether only the weeks around a job are planned again."""
        is_long = self._plan_s > (_LONG_PLAN_S if accuracy is FOR_A_JOB else _QUICK_PLAN_S)
        return self.replans and is_long and self.evaluation.outcome is not None and has_stretches(self._first)

    def moves_in(self, seconds: float, accuracy: Accuracy = FOR_A_MAP) -> float:
        """Return how many moves fit into this time. It goes by size and not by the clock, so runs repeat."""
        if not self.replans:
            return math.inf
        if not self.is_estimate(accuracy):
            return seconds / self._plan_s / len(self.scenarios.baselines)
        days = np.mean([job.days for job in self.problem.jobs]) + 2 * MARGIN_DAYS
        periods = int(min(days / len(self.problem.horizon.days), 1) * len(self._first.as_planned.net.cells))
        return seconds / planning_seconds(self._first.as_planned.net, periods)

    def changes(self, moves: Sequence[Move], accuracy: Accuracy = FOR_A_MAP) -> list[Change]:
        """Return what each move adds to the cost, in the mean over the scenarios."""
        if new := [move for move in dict.fromkeys(moves) if (move, accuracy) not in self._known]:
            work = partial(self._replanned, moves=new, accuracy=accuracy)
            if not self.replans:
                layers = layers_of(self.schedule, new, are_joined=len(self._first.as_planned.net.members) > 0)
                work = partial(changes_with_levels_fixed, schedule=self.schedule, layers=layers)
            by_scenario, stations = list(self.scenarios.each(work)), len(self.problem.stations)
            for move in new:
                found = [changes[move] for changes in by_scenario]
                mean = Change.total(found, stations, 1 / len(found))
                is_noise = abs(mean.lost) < self.noise
                self._known[move, accuracy] = mean._replace(lost=0.0) if is_noise else mean
        return [self._known[move, accuracy] for move in moves]

    @cached_property
    def _stretches(self) -> Stretches:
        outcome = self.evaluation.outcome
        assert outcome is not None
        return Stretches(self._first, outcome.availability, outcome.replanned)

    def _replanned(self, baseline: Baseline, moves: list[Move], accuracy: Accuracy) -> dict[Move, Change]:
        is_single, price = len(self.scenarios.baselines) == 1, baseline.river.case.mean_price
        stretches = self._stretches if self.is_estimate(accuracy) else None
        quick, before = accuracy is not FOR_A_JOB, list[Outcome]()

        def needs_whole_plans(move: Move) -> bool:
            """Return whether a move needs the whole horizon planned again.

            Water that a job needs is prepared long before it, and the days past the horizon have their own plan.
            """
            ends = max(self.schedule.ends[move.job], self.schedule.moved(*move).ends[move.job])
            return not stretches or self.problem.jobs[move.job].needs_water or ends > self.problem.slots.count

        def outcomes(schedule: Schedule) -> list[Outcome]:
            laps, reference = schedule.availabilities(baseline.river), baseline.at_cost_step
            return [Outcome(baseline, lap, baseline.replanned(lap, quick=quick), reference) for lap in laps]

        def rank(schedule: Schedule, laps: list[Outcome]) -> float:
            return self.scenarios.objective.cost(schedule, laps).rank - schedule.charges_mwh

        def change(move: Move) -> Change:
            moved = self.schedule.moved(*move)
            if stretches and not needs_whole_plans(move):
                return stretches.change(moved.availabilities(baseline.river)[0].job_share, accuracy)
            after = outcomes(moved)
            parts = [Change.between(lap.reference, lap.replanned, price) for lap in after]
            parts += [Change.between(lap.replanned, lap.reference, price) for lap in before]
            total = Change.total(parts, len(self.problem.stations))
            return total._replace(rank=rank(moved, after) - rank(self.schedule, before))

        if any(map(needs_whole_plans, moves)):
            before += outcomes(self.schedule)
        return dict(zip(moves, in_parallel(change, moves, self.scenarios.threads if is_single else 1), strict=True))
