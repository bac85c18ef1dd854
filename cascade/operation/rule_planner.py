"""The water planner that does not know later inflow: an operator who follows a chart or a policy.

The operator decides each period's end levels, for the mean of the units in service over its days. The period's own
inflow is known by then, so the days between those levels are planned as with foresight.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.progress import Progress, silent
from cascade.operation.baseline import River, laid_on_days, with_needs
from cascade.operation.networks import of_periods
from cascade.operation.operator import OperatingRule, Operator
from cascade.river.availability import Availability
from cascade.river.physics.network import Network
from cascade.river.physics.score import score_of
from cascade.river.solvers.feasibility import refuse_unreachable_levels
from cascade.river.solvers.refinement.states import refine_with_states
from cascade.river.solvers.water_plan import WaterPlan

_DAILY_MARGIN = 1.001  # On guarantees: as the head moves, the same output by the day takes a little more water.


def period_network(river: River, availability: Availability | None) -> Network:
    """Return the network on the case's periods, with the mean units in service and the needs of the jobs."""
    net = river.network(river.case, availability)
    return with_needs(river.case, net, availability) if availability else net


@dataclass(frozen=True)
class ByRule:
    method: str
    tolerance: float
    rule: OperatingRule | None = None  # Only a prepared planner has a rule, and only an unprepared one an operator.
    operator: Operator | None = field(default=None, compare=False)
    river: River | None = field(default=None, compare=False)  # in the operator's calendar

    replans, has_foresight = True, False

    def rule_for(self, river: River, availability: Availability | None, progress: Progress = silent) -> OperatingRule:
        """Return the rule of an operator who knows the announced outages in advance."""
        if self.rule is not None:
            return self.rule
        assert self.operator is not None and self.river is not None
        if availability:
            days = river.case.horizon.same_days(self.river.case.horizon)
            availability = self.river.units.with_jobs_of(availability.announced or availability, days)
        return self.operator.rule(period_network(self.river, availability), progress)

    def prepared(self, river: River, availability: Availability | None) -> "ByRule":
        return ByRule(self.method, self.tolerance, self.rule_for(river, availability))

    def baseline(self, river: River, progress: Progress = silent) -> WaterPlan:
        refuse_unreachable_levels(river.case)
        net = period_network(river, None)
        storage_hm3 = self.rule_for(river, None, progress).run(river.case, net)
        return WaterPlan(storage_hm3, score_of(net, storage_hm3), converged=True)

    def plan(self, river: River, availability: Availability, start: WaterPlan | None, quick: bool = False) -> WaterPlan:
        net, edges = period_network(river, availability), river.case.horizon.edge_days
        net = net._replace(cells=net.cells.copy(), joints=net.joints.copy())
        net.cells["min_output_mw"] *= _DAILY_MARGIN
        net.joints["min_output_mw"] *= _DAILY_MARGIN
        storage_hm3 = laid_on_days(river, river.case, self.rule_for(river, availability).run(river.case, net))[0]
        daily, converged = river.network(river.daily, availability), True
        limited = with_needs(river.daily, daily, availability)
        for first, after in pairwise(edges):
            if after - first > 1:
                days = of_periods(limited, np.arange(first, after))
                plan = _between_levels(days, storage_hm3[first : after + 1], self.tolerance)
                storage_hm3[first + 1 : after], converged = plan.storage_hm3[1:-1], converged and plan.converged
        return WaterPlan(storage_hm3, score_of(daily, storage_hm3), converged)


def _between_levels(net: Network, line_hm3: Floats, tolerance: float) -> WaterPlan:
    """Plan one period's days between the ends of a line of storages, which may lie outside the level limits."""
    least_hm3, most_hm3 = np.minimum(net.min_storage_hm3, line_hm3), np.maximum(net.max_storage_hm3, line_hm3)
    least_hm3[[0, -1]] = most_hm3[[0, -1]] = line_hm3[[0, -1]]
    # The solver's scales come from the whole horizon's inflow, which must not bear on this period.
    stations = net.stations.copy()
    arriving_m3s = np.abs(net.cells["local_m3s"]).mean(axis=0) + 1e-3
    arriving_m3s[net.reservoirs] += (most_hm3 - least_hm3).max(axis=0) / 300
    for number, below in enumerate(stations["downstream"]):
        if below >= 0:
            arriving_m3s[below] += arriving_m3s[number]
    stations["typical_m3s"], stations["end_value_per_hm3"] = arriving_m3s, 0
    net = net._replace(
        stations=stations, min_storage_hm3=least_hm3, max_storage_hm3=most_hm3, after_free_edges=len(net.cells)
    )
    start = WaterPlan(line_hm3.copy(), score_of(net, line_hm3.copy()))
    return refine_with_states(net, start, tolerance, warm=False)[0]
