"""The three objectives. Each turns what the river does into a cost, and gives the scheduler a model of that cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.weights import OUTFLOW_WEIGHT, RESERVE_RISK_WEIGHT, RISK_WEIGHT, SHORTFALL_WEIGHT
from cascade.interfaces import Objective
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.schedule import Schedule
from cascade.operation.baseline import Baseline, FinePlan
from cascade.river.physics.network import reserve_weight
from cascade.river.physics.score import Score
from cascade.scheduling.problem import Aim
from cascade.valuation.aims import (
    Need,
    capacity_loads,
    fine_enough,
    output_values,
    shared_loads,
    unit_days_per_mwh,
    window_aim,
)
from cascade.valuation.evaluation import Approximation, Cost, Evaluation, Outcome
from cascade.valuation.policy_prices import priced_by_policy
from cascade.valuation.slot_aims import fits_slots_exactly
from cascade.valuation.windows import Windows, guaranteed_mw, windows_of

if TYPE_CHECKING:
    from cascade.valuation.scenarios import MeanOverScenarios

_TIE_BREAK = 1e-3  # Unit-days and spill are not alike at all stations, so in a risk they only break ties in energy.
_MWH_PER_MISSING_HM3 = 1e6  # This is far more than any head gives.


def weighted_loss_mwh(score: Score, reference: Score) -> float:
    """Return the loss with shortfalls at the weights that keep the aims in their order."""
    return reference.value - score.value + (score.penalty - reference.penalty)


def _cost(schedule: Schedule, outcomes: Sequence[Outcome], parts: Sequence[float] | None, per_mwh: float) -> Cost:
    """Return a schedule's cost.

    `parts` has the objective's cost for each outcome, or is None if that cost is the loss itself.
    """
    baseline, price = outcomes[0].baseline, schedule.problem.mean_price
    pairs = [(outcome.delivered.plan.score, outcome.without_maintenance.plan.score) for outcome in outcomes]
    added = Score._make(np.sum([np.subtract(score, reference) for score, reference in pairs], axis=0))
    losses = [(reference.value - score.value) * baseline.river.case.mean_price for score, reference in pairs]
    deferred_mwh, weight = schedule.deferral_cost / price, baseline.as_planned.net.shortfall_weight
    # A day on which a job lacks its water counts as a day on which the whole river is short.
    lacking = sum(outcome.days_without_water for outcome in outcomes)
    lacking_mwh = lacking * max(pairs[0][1].energy_mwh / len(schedule.problem.horizon.days), 1.0)
    if baseline.river.reroutes:  # A closed waterway or pump can also break the limits on levels and outflows.
        lacking_mwh += added.outside_penalty / OUTFLOW_WEIGHT + _MWH_PER_MISSING_HM3 * added.missing_hm3
    charged_mwh = schedule.charges_mwh
    risk = charged_mwh - added.value + min(weight, RISK_WEIGHT) * added.short_mwh
    risk += min(reserve_weight(weight), RESERVE_RISK_WEIGHT) * added.reserve_mwh
    risk += RISK_WEIGHT * (lacking_mwh + added.outside_penalty / OUTFLOW_WEIGHT)
    if parts is None:
        parts, certain = losses, charged_mwh - added.value + added.penalty + SHORTFALL_WEIGHT * lacking_mwh
        rank = certain if baseline.planner.has_foresight else risk
    else:
        rank = sum(parts) + charged_mwh * per_mwh
        risk += _TIE_BREAK * rank / max(per_mwh, 1e-12)
    return Cost(parts[0], sum(parts[1:]), deferred_mwh * per_mwh, sum(losses), added.short_mwh, lacking, rank, risk)


def _model_is_exact(problem: MaintenanceProblem, baseline: Baseline) -> bool:
    """Return whether the output that jobs displace is simply the capacity that they take, as the models assume."""
    net = baseline.as_planned.net
    if len(net.diversions) or net.stations["by_units"].any() or not fits_slots_exactly(problem, baseline):
        return False
    derates = any(outage.unit is None and outage.capacity_share for outage in baseline.river.forced_outages)
    return not (net.stations["loss_s2m5"].any() or derates or (net.cells["value_per_mw"] < 0).any() or len(net.members))


@dataclass(frozen=True)
class WindowObjective:
    """The fewest unit-days outside the windows of the plans without maintenance."""

    windows: Windows
    measure = "outside_unit_days"

    def cost(self, schedule: Schedule, outcomes: list[Outcome]) -> Cost:
        units, per_day = schedule.problem.units, schedule.problem.slots.per_day
        parts = [float(self.windows.beyond(units, one).sum()) / per_day for one in schedule.availabilities()]
        return _cost(schedule, outcomes, parts, unit_days_per_mwh(schedule.problem))

    def approximate(
        self, problem: MaintenanceProblem, scenarios: "MeanOverScenarios", around: Evaluation | None
    ) -> Approximation:
        aim = window_aim(problem, self.windows)
        return Approximation([aim], aim.resolution / 2, None if self.windows.shared else 1 / problem.slots.per_day)


class SpillObjective:
    """The least spill that the units in maintenance could have turbined, in hm³."""

    measure = "penalised_spill_hm3"

    @staticmethod
    def _hm3_per_mwh(problem: MaintenanceProblem, baseline: Baseline) -> float:
        """Return the factor that turns a deferral cost into the volume of water that would give it."""
        net, run, stations = baseline.as_planned.net, baseline.as_planned.run, list(problem.kinds)
        energy_mwh = (run.output_mw[stations] @ baseline.river.units.grid.hours).sum()
        return float((run.turbine_m3s[stations] @ net.hm3_per_m3s).sum() / max(energy_mwh, 1e-9))

    def cost(self, schedule: Schedule, outcomes: list[Outcome]) -> Cost:
        baseline = outcomes[0].baseline
        anyway_m3s = baseline.penalised_m3s(baseline.as_planned) if baseline.river.forced_outages else 0
        volumes = [(outcome.penalised_m3s - anyway_m3s) @ outcome.delivered.net.hm3_per_m3s for outcome in outcomes]
        parts = [float(volume_hm3.sum()) for volume_hm3 in volumes]
        return _cost(schedule, outcomes, parts, self._hm3_per_mwh(schedule.problem, baseline))

    def approximate(
        self, problem: MaintenanceProblem, scenarios: "MeanOverScenarios", around: Evaluation | None
    ) -> Approximation:
        def aims(baseline: Baseline) -> list[Aim]:
            net, run, units = baseline.as_planned.net, baseline.as_planned.run, baseline.river.units
            m3s_per_mw = run.turbine_m3s / np.where(run.output_mw > 0, run.output_mw, np.inf)
            unit_m3s = run.unit_mw * units.by_group(m3s_per_mw[units.station], np.maximum)
            passing_m3s = run.turbine_m3s.copy()
            for number in (number for number, station in enumerate(units.stations) if station.role == "waterway"):
                passing_m3s[number] = unit_m3s[net.stations["first_group"][number]] = run.outflow_m3s[number]
            loads = capacity_loads(problem, units, unit_m3s, [Need(passing_m3s, net.hm3_per_m3s)])
            deferrals = problem.charges(self._hm3_per_mwh(problem, baseline))
            return [Aim("spill", loads, deferrals, fine_enough(deferrals, 1e-3), gap=0.005, reason="spill")]

        (aim,), an_hour_hm3 = scenarios.mean_aims(problem, aims), np.zeros(len(problem.jobs))
        for load in aim.loads:
            for jobs, weights in zip(load.groups, load.weights, strict=True):
                an_hour_hm3[list(jobs)] = (weights * load.slopes.sum(axis=0)).max() * problem.slots.per_day / 24
        is_exact = len(scenarios.baselines) == 1 and _model_is_exact(problem, scenarios.baselines[0])
        return Approximation([aim], an_hour_hm3, 1.0 if is_exact else None)


def energy_resolution_mwh(baseline: Baseline) -> float:
    """Return the smallest difference in energy that the water solver can tell."""
    return max(1e-7 * baseline.plan.score.energy_mwh, 1e-3)


def negligible_mwh(problem: MaintenanceProblem) -> Floats:
    """Return, by job, a loss that counts as almost none: an hour's output, or a hundredth of that of a short job."""
    return problem.job_mw * [min((job.hours or np.inf) / 100, 1) for job in problem.jobs]


def energy_needs(baseline: Baseline, fine: FinePlan) -> tuple[list[tuple[Aim, Need, float]], Need]:
    """Return what outages would cost if the levels of this plan stayed: the violations, and the lost output.

    Each violation has its aim, still without costs, and the weight that it has in a plan. Each need includes the one
    before it. That keeps its cost convex, and changes nothing once the earlier need is as well met as it can be.
    """
    case, least_mw, violations = baseline.river.fine, guaranteed_mw(baseline, fine), []
    weight, reserve_mw = fine.net.shortfall_weight, case.bounds.peak_reserve_mw
    resolution = energy_resolution_mwh(baseline) / 10
    if case.bounds.min_output_mw.any() or case.joints.min_output_mw.any():
        aim = Aim("shortfall", (), {}, resolution, 0.005, weight=RISK_WEIGHT, reason="guaranteed output")
        violations.append((aim, Need(least_mw, case.horizon.hours), weight))
    if reserve_mw.any():
        aim = Aim("reserve", (), {}, resolution, 0.005, weight=RESERVE_RISK_WEIGHT, reason="the peak reserve")
        violations.append((aim, Need(least_mw + reserve_mw, case.horizon.hours), reserve_weight(weight)))
    return violations, Need(fine.run.load_mw + reserve_mw, output_values(fine))


def loss_aim(problem: MaintenanceProblem, baseline: Baseline, fine: FinePlan, needs: Sequence[Need]) -> Aim:
    """Return the aim that has these needs, the joint reserves and the costs of deferrals, in MWh."""
    units = baseline.river.units
    loads = capacity_loads(problem, units, fine.run.unit_mw, needs)
    if baseline.river.fine.joints.peak_reserve_mw.any():
        loads += shared_loads(problem, units, windows_of(baseline, fine), output_values(fine).mean(axis=0))
    return Aim("loss", loads, problem.start_costs_mwh(), energy_resolution_mwh(baseline), 0.005, reason="lost output")


class EnergyObjective:
    """The least shortfall, then the peak reserve during jobs, and then the least energy or revenue lost."""

    measure = None

    def cost(self, schedule: Schedule, outcomes: list[Outcome]) -> Cost:
        return _cost(schedule, outcomes, None, schedule.problem.mean_price)

    def approximate(
        self, problem: MaintenanceProblem, scenarios: "MeanOverScenarios", around: Evaluation | None
    ) -> Approximation:
        """Return a model of the cost.

        Under a policy, the values of stored water price the outages. Otherwise the model keeps the levels fixed.

        A policy knows only the mean price of a period, so by the hour its prices serve only as the second model.
        """
        first, priced = scenarios.baselines[0], priced_by_policy(around.schedule, scenarios) if around else None
        by_the_hour = first.river.units.grid.is_by_the_hour
        if priced and not by_the_hour:
            return Approximation([priced[0]], problem.job_mw, by_period=priced[1])

        def aims(baseline: Baseline) -> list[Aim]:
            fine = baseline.at_cost_step if by_the_hour else baseline.as_planned
            fine = around.outcome.delivered if around and around.outcome else fine
            (violations, loss), units = energy_needs(baseline, fine), baseline.river.units
            if fine.plan.score.is_priced:  # The case gives a shortfall a price, so there is only one aim.
                needs = [Need(need.amount, need.price * weight) for _, need, weight in violations]
                return [loss_aim(problem, baseline, fine, [*needs, loss])]
            loads = [capacity_loads(problem, units, fine.run.unit_mw, [need]) for _, need, _ in violations]
            earlier = [replace(aim, loads=costs) for (aim, _, _), costs in zip(violations, loads, strict=True)]
            return [*earlier, loss_aim(problem, baseline, fine, [loss])]

        # The last aim counts a missed reserve as lost output too, which is a constant only if all days pay the same.
        case, is_fixed = first.river.case, len(scenarios.baselines) == 1 and not first.needs_new_plans
        is_exact = is_fixed and _model_is_exact(problem, first) and not first.plan.score.is_priced
        is_exact &= case.price_per_mwh is None or not case.has_reserves
        scale = problem.mean_price if is_exact else None
        return Approximation(scenarios.mean_aims(problem, aims), negligible_mwh(problem), scale, priced and priced[1])


#: For each value of `objective` in a case file, the function that makes the objective for some scenarios.
OBJECTIVES: dict[str, Callable[["MeanOverScenarios"], Objective]] = {
    "window": lambda scenarios: WindowObjective(scenarios.windows),
    "spill": lambda _: SpillObjective(),
    "energy": lambda _: EnergyObjective(),
}
