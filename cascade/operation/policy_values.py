"""The value of water to an operator who follows a policy."""

import numpy as np

from cascade.core.arrays import Floats
from cascade.operation.baseline import Baseline
from cascade.operation.plain_tree import tree_columns, tree_network
from cascade.operation.policy import HorizonPolicy
from cascade.operation.rule_planner import period_network
from cascade.river.availability import Availability
from cascade.river.case import RiverCase
from cascade.river.results.water_values import passing_values


def policy_water_values(
    baseline: Baseline, availability: Availability | None, finer: RiverCase, storage_hm3: Floats
) -> Floats | None:
    """Return the values on (period of `finer`, station) along these storages, or None if no policy runs the river."""
    river = baseline.river
    horizon_policy = getattr(baseline.planner.prepared(river, availability), "rule", None)
    if not isinstance(horizon_policy, HorizonPolicy):
        return None
    case, columns, net = river.for_a_rule, tree_columns(river.for_a_rule), river.network(finer, availability)
    starts_hm3 = np.ascontiguousarray(storage_hm3[case.horizon.places_in(finer.horizon)][:, columns])
    by_period = horizon_policy.water_values(*tree_network(case, period_network(river, availability)), starts_hm3)
    known = np.zeros(net.cells.shape)
    known[:, net.reservoirs[columns]] = by_period[case.horizon.periods_of(finer.horizon)]
    values = passing_values(finer, net, storage_hm3, net.stations["reservoir"] < 0, known)
    for way in (way for way in case.diversions if way.kind == "powerhouse"):
        values[:, way.target] = values[:, way.source]
    return values
