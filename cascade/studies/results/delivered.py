"""The plan that one scenario delivers, with jobs or without them."""

from dataclasses import replace

from cascade.operation.baseline import Baseline
from cascade.operation.policy_values import policy_water_values
from cascade.river.results.dataset import Delivered, delivered_with_all_units
from cascade.river.results.water_values import with_unsteered
from cascade.valuation.evaluation import Outcome


def delivered_without_jobs(baseline: Baseline) -> Delivered:
    case = baseline.river.case
    delivered = delivered_with_all_units(case, baseline.river.network(case), baseline.plan)
    if baseline.planner.has_foresight or not baseline.plan.storage_hm3.size:
        return delivered
    return replace(delivered, water_value=policy_water_values(baseline, None, case, baseline.plan.storage_hm3))


def delivered_with_jobs(outcome: Outcome) -> Delivered:
    baseline, fine, case = outcome.baseline, outcome.delivered, outcome.baseline.river.fine
    if baseline.planner.has_foresight or not fine.plan.storage_hm3.size:
        water_value = with_unsteered(case, fine.net, fine.plan.storage_hm3, fine.plan.water_value)
    else:
        availability = outcome.availability if baseline.river.plans_around_jobs else None
        water_value = policy_water_values(baseline, availability, case, fine.plan.storage_hm3)
    return Delivered(case, fine.plan, fine.run, outcome.windows.count, water_value)
