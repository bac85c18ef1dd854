"""The evaluator of a schedule whose jobs all end on time: its mean cost over scenarios. A single run has one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from cascade.core.arrays import Flags
from cascade.core.parallel import in_parallel
from cascade.core.progress import Progress, silent
from cascade.inputs.periods import Horizon
from cascade.interfaces import Objective
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.schedule import Schedule
from cascade.operation.baseline import Baseline
from cascade.river.physics.network import Network
from cascade.scheduling.problem import Aim
from cascade.valuation.aims import diverting_values, mean_aim
from cascade.valuation.evaluation import Approximation, Cost, Evaluation, Outcome, Slopes, Summary
from cascade.valuation.figures import summary_of
from cascade.valuation.objectives import OBJECTIVES
from cascade.valuation.slot_aims import on_slots_of
from cascade.valuation.windows import ReliableWindows, Windows, windows_of

Answer = TypeVar("Answer")

_MOST_SEARCHED = 60  # scenarios, spread evenly, stand for all in a quick evaluation
_USUAL_RELIABILITY = 0.8


def planning_seconds(net: Network, periods: int | None = None) -> float:
    """Return the time that is allowed for planning the water of a network, or of so many of its periods."""
    cells = len(net.stations) * (periods or len(net.cells))
    cells += len(net.diversions) * (periods or len(net.cells))
    if net.is_by_the_hour:  # Full steps are several times as fast, above all with fixed heads.
        return 0.005 + cells * (12 + 0.5 * len(net.reservoirs)) * (3e-6 if net.stations["level_weight"].any() else 1e-6)
    return 0.005 + cells * (30 + 3 * len(net.reservoirs)) * 1e-6


def outcomes_of(baseline: Baseline, schedule: Schedule, *, quick: bool) -> list[Outcome]:
    """Return what the river does in the horizon, and on the days past it. If `quick`, plan only what is delivered."""
    outcomes = []
    for availability in schedule.availabilities(baseline.river):
        if quick and not baseline.river.plans_around_jobs:
            replanned, reference = baseline.with_levels_fixed(availability), baseline.as_planned
        else:
            replanned = baseline.replanned(availability, quick=quick)
            reference = baseline.at_cost_step if quick else baseline.best_beside(replanned)
        outcomes.append(Outcome(baseline, availability, replanned, reference))
    return outcomes


@dataclass
class MeanOverScenarios:
    baselines: Sequence[Baseline]
    horizon: Horizon  # the schedules' slots
    objective_name: str
    asked_reliability: float | None = None  # If given, the dates are for the windows, whatever the case's objective.
    threads: int | None = None
    progress: Progress = silent
    observer: Callable[[Outcome], None] | None = None
    _approximations: dict[bytes, tuple[MaintenanceProblem, Approximation]] = field(default_factory=dict)

    @property
    def reliability(self) -> float | None:
        """The share of the scenarios that must have a window, where the dates are chosen for the windows."""
        return self.asked_reliability or (_USUAL_RELIABILITY if self.objective_name == "window" else None)

    @property
    def water_share(self) -> float:
        """The share of the scenarios that must have the level or the outflow that a job needs."""
        return self.reliability or _USUAL_RELIABILITY

    @cached_property
    def objective(self) -> Objective:
        return OBJECTIVES["window" if self.reliability else self.objective_name](self)

    @property
    def water_makes_way(self) -> bool:
        """Whether the cost of dates is known only after the water has been planned around them."""
        return self.objective.measure is None and self.baselines[0].can_replan

    @cached_property
    def sample(self) -> list[int]:
        return sorted(set(np.linspace(0, len(self.baselines) - 1, _MOST_SEARCHED).round().astype(int).tolist()))

    def each(self, work: Callable[[Baseline], Answer], numbers: Iterable[int] | None = None) -> Iterator[Answer]:
        """Yield what the function gives for each scenario, or for those with these numbers."""
        numbers = range(len(self.baselines)) if numbers is None else numbers
        return in_parallel(lambda number: work(self.baselines[number]), numbers, self.threads)

    @cached_property
    def windows(self) -> Windows:
        """The windows without maintenance that the reliability asks for, or else that half of the scenarios have."""
        reliable = ReliableWindows(self.horizon, self.reliability or 0.5)
        for baseline, windows in self.each(lambda baseline: (baseline, windows_of(baseline, baseline.as_planned))):
            reliable.add(baseline, windows)
        return reliable.windows()

    def floods(self) -> Flags:
        """Return where at least half of the scenarios spill even without maintenance, on (station, slot)."""

        def spills(baseline: Baseline) -> Flags:
            run = baseline.as_planned.run
            is_spilling = run.outflow_m3s - run.turbine_m3s - run.bypass_m3s > 1e-3
            return np.asarray(baseline.river.on_slots(is_spilling, self.horizon, np.minimum))

        return np.asarray(sum(self.each(spills)) >= len(self.baselines) / 2)

    def cost_in(self, scenario: int, schedule: Schedule) -> Cost:
        """Return the quick cost in one scenario."""
        return self.objective.cost(schedule, outcomes_of(self.baselines[scenario], schedule, quick=True))

    def evaluate(self, schedule: Schedule, *, quick: bool = False, observed: bool = False) -> Evaluation:
        """Return a schedule's cost.

        An evaluation of many scenarios does not keep their outcomes, but the observer sees them if it is `observed`.
        """
        objective, costs, slopes, summaries = self.objective, [], [], []
        reliable = ReliableWindows(self.horizon, self.reliability or 0.5)

        def work(baseline: Baseline) -> tuple[Outcome, Cost, Summary | None]:
            outcomes = outcomes_of(baseline, schedule, quick=quick)
            return outcomes[0], objective.cost(schedule, outcomes), None if quick else summary_of(schedule, outcomes)

        for number, (outcome, cost, summary) in enumerate(self.each(work, self.sample if quick else None)):
            costs.append(cost)
            if summary:
                self.progress("Evaluating the schedule", number + 1, len(self.baselines))
                summaries.append(summary)
                reliable.add(outcome.baseline, outcome.windows)
            elif outcome.replanned.plan.capacity_value is not None and not cost.days_without_water:
                slopes.append(self._slopes(outcome))
            if observed and self.observer:
                self.observer(outcome)
        mean_slopes = (
            Slopes(*(np.mean(part, axis=0) for part in zip(*slopes, strict=True)))
            if len(slopes) == len(costs)
            else None
        )
        cost, only = Cost._make(np.mean(costs, axis=0).tolist()), outcome if len(self.baselines) == 1 else None
        return Evaluation(schedule, cost, only, mean_slopes, summaries, None if quick else reliable.windows())

    def _slopes(self, outcome: Outcome) -> Slopes:
        river, (capacity, reserve) = outcome.baseline.river, outcome.marginal_values
        units, by_first = river.units, reserve * river.fine.bounds.peak_reserve_mw
        by_unit = units.by_group(capacity[units.station], np.maximum) * outcome.replanned.run.unit_mw
        by_unit = np.maximum(by_unit, diverting_values(outcome.replanned)) if river.reroutes else by_unit
        return Slopes(*(river.on_slots(values, self.horizon, np.add) for values in (by_unit, by_first)))

    def approximate(self, problem: MaintenanceProblem, around: Evaluation | None = None) -> Approximation:
        """Return a model of the cost. With many scenarios, a model takes long to make, so the last ones are kept."""
        if len(self.baselines) == 1:
            return self.objective.approximate(problem, self, around)
        is_local = around and self.water_makes_way and not self.baselines[0].planner.has_foresight
        key = around.schedule.starts.tobytes() if around and is_local else b""
        if self._approximations.get(key, (None,))[0] is not problem:
            self._approximations[key] = problem, self.objective.approximate(problem, self, around)
        return self._approximations[key][1]

    def mean_aims(self, problem: MaintenanceProblem, aims_in: Callable[[Baseline], list[Aim]]) -> list[Aim]:
        """Return the mean of each aim that the function gives for a scenario."""
        by_name: dict[str, list[Aim]] = {}
        for aims in self.each(lambda baseline: [on_slots_of(problem, baseline, aim) for aim in aims_in(baseline)]):
            for aim in aims:
                by_name.setdefault(aim.name, []).append(aim)
        return [mean_aim(problem, aims) for aims in by_name.values()]

    def evaluations_in(self, seconds: float) -> int:
        """Return how many quick evaluations are allowed in this time.

        Two common cores need about a third of the time for them.
        """
        return int(seconds / planning_seconds(self.baselines[0].as_planned.net) / len(self.sample))
