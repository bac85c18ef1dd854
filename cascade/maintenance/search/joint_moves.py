"""Propose new dates for many jobs at once, from a model of the loss around one evaluated schedule.

Capacity that the schedule's plan does not use is free. Output that a job displaces is partly won back by planning the
water again. The share that stays lost is learned, for each station and day, from the evaluations that displaced some
there. Capacity that is given back is worth its multiplier, as far as there is water to use it.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.parallel import in_parallel
from cascade.maintenance.search.loop import AT_ONCE, Search
from cascade.scheduling import search as annealing
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.problem import SKIPPED, Aim
from cascade.valuation.aims import Need, output_values
from cascade.valuation.evaluation import Evaluation, Outcome
from cascade.valuation.objectives import energy_needs, loss_aim
from cascade.valuation.slot_aims import on_slots_of

_FIRST_LOST_SHARE, _LEAST_LOST_SHARE = 0.3, 0.01
_HOT_JOBS = 60  # about so many are annealed from a high temperature at a time
_IDLE_ROUNDS = 4  # without a gain, after which the proposals end
_FIRST_ROUNDS = 3


def _outcome(evaluation: Evaluation) -> Outcome:
    assert evaluation.outcome is not None  # Joint moves are for one scenario.
    return evaluation.outcome


class JointMoves:
    def __init__(self, search: Search, without_jobs: Evaluation) -> None:
        self.search, self.problem, self.without_jobs = search, search.problem, without_jobs
        self.baseline, self.around = _outcome(without_jobs).baseline, without_jobs
        self.value_per_mw = output_values(self.baseline.at_cost_step)
        self.lost_share = np.full(self.value_per_mw.shape, _FIRST_LOST_SHARE)
        self.descents: list[Evaluation] = []  # the best of each
        self._seeds = itertools.count()
        search.learners.append(self._learn)

    def _learn(self, evaluation: Evaluation) -> None:
        before, now, units = _outcome(self.around), _outcome(evaluation), self.baseline.river.units
        run = now.replanned.run
        usable_mw = run.load_mw + run.unused_mw - now.replanned.net.cells["held_reserve_mw"].T
        more_out = units.by_station(before.availability.share - now.availability.share) > 0
        displaced = more_out & (usable_mw < before.replanned.run.load_mw) & (self.value_per_mw > 0)
        share = now.marginal_values[0][displaced] / self.value_per_mw[displaced]
        self.lost_share[displaced] = np.clip(share, _LEAST_LOST_SHARE, 1)

    def model(self, around: Evaluation, caution: float, hope: float, *, is_risk: bool = False) -> Aim:
        """Return a model of the loss near an evaluated schedule.

        `caution` runs from 0, for the learned shares, to 1, for fixed levels, which never underrate the loss. `hope` is
        the part of its multiplier that capacity which is given back is expected to earn.
        """
        baseline, fine = self.baseline, _outcome(around).replanned
        violations, loss = energy_needs(baseline, fine)
        needs = [
            Need(need.amount, need.price * (min(weight, aim.weight) if is_risk else weight))
            for aim, need, weight in violations
        ]
        value_per_mw = np.clip(_outcome(around).marginal_values[0], 0, self.value_per_mw)
        displacing = np.maximum((self.lost_share + caution * (1 - self.lost_share)) * self.value_per_mw, value_per_mw)
        wanted_mw = np.maximum(fine.run_with(baseline.at_cost_step.net).output_mw, baseline.at_cost_step.run.load_mw)
        needs.append(Need(wanted_mw + baseline.river.fine.bounds.peak_reserve_mw, hope * value_per_mw))
        needs.append(Need(loss.amount, displacing - hope * value_per_mw))
        return on_slots_of(self.problem, baseline, loss_aim(self.problem, baseline, fine, needs))

    def proposals(self, *, afresh: bool) -> Iterator[list[Ints]]:
        """Yield schedules in which many jobs have moved.

        With `afresh`, the first model is made around the plan without maintenance, which favours no schedule.
        """
        search, idle = self.search, 0
        for number in itertools.count():
            before, self.around = search.best, self.without_jobs if afresh and number < _FIRST_ROUNDS else search.best
            yield list(in_parallel(self._proposal, itertools.islice(self._seeds, AT_ONCE)))
            idle = 0 if search.best.cost.rank < before.cost.rank - search.least_gain else idle + 1
            if idle == _IDLE_ROUNDS:
                return

    def _proposal(self, seed: int) -> Ints:
        """Anneal the best schedule in a model with random settings.

        Every second proposal starts at a high temperature, with loose rules.
        """
        rng, moves, starts = np.random.default_rng(seed), self.problem.moves_aims, self.search.best.schedule.starts
        model = self.model(self.around, float(rng.choice([0, 0.1, 0.4, 1])), float(rng.choice([0.5, 1])))
        problem, stations = self.problem.on_slots(*moves, model), list(self.problem.kinds)
        is_hot, cost = seed % 2 == 1, problem.cost(problem.aims[-1], starts)
        # Whole stations are set free, since a station's jobs compete for the same days.
        share = 1.0 if self.around is self.without_jobs else rng.choice([0.3, 0.6, 1.0])
        share = min(_HOT_JOBS / len(starts), 1) if is_hot else share
        free = rng.permutation(stations)[: max(round(share * len(stations)), 1)]
        jobs = [
            job
            if self.problem.station_number(number) in free
            else replace(job, candidates=np.flatnonzero(np.arange(problem.slots) == start), may_skip=start == SKIPPED)
            for number, (job, start) in enumerate(zip(problem.jobs, starts, strict=True))
        ]
        annealer = annealing.Search(replace(problem, jobs=tuple(jobs)))
        typical = max(cost, 0 if self.around.cost.days_without_water else self.around.cost.rank) / len(jobs)
        periods = np.array([job.slots for job in jobs]) * self.value_per_mw.shape[1] / self.problem.slots.count
        largest = max(self.problem.job_mw * periods) * self.value_per_mw.mean()
        heat, found = max(min(typical, largest / 20) / 4, model.resolution), starts
        if is_hot:  # A broken rule then costs a few times what a job costs in a day.
            days = np.mean([job.slots for job in jobs])
            day_cost = max(min(typical * len(jobs), largest / 4) / days, model.resolution) * 2 ** rng.uniform(-0.5, 1.5)
            found = annealer.reordered(found, len(moves), annealer.moves + seed, day_cost)
        found = annealer.anneal(
            found, len(moves), annealer.moves // 2 + seed, heat, max(heat / 300, model.resolution / 8)
        )
        moves_more = any(problem.cost(aim, found) > problem.cost(aim, starts) for aim in problem.aims[:-1])
        return starts if moves_more or broken_rules(problem, found.tolist()) else found
