"""The water planner that does not know later inflow: an operator who follows a chart or a policy.

The operator decides each period's end levels, for the mean of the units in service over its days. The period's own
inflow is known by then, so the days between those levels are planned as with foresight.
Where the water is planned by the hour, the operator decides only the seasonal reservoirs' levels, and ponds are free.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.progress import Progress, silent
from cascade.inputs.units import HM3_PER_M3S_DAY, HM3_PER_M3S_HOUR
from cascade.operation.baseline import River, with_needs
from cascade.operation.chart import Decide
from cascade.operation.fine_levels import laid_finely
from cascade.operation.networks import of_periods
from cascade.operation.operator import OperatingRule, Operator
from cascade.operation.plain_tree import plain_tree, tree_columns, tree_network
from cascade.river.availability import Availability
from cascade.river.case import RiverCase
from cascade.river.physics.diverting import full_flows_m3s
from cascade.river.physics.network import Network, network_of
from cascade.river.physics.routing import passed_on_m3s, routed
from cascade.river.physics.score import score_of
from cascade.river.solvers.feasibility import refuse_unreachable_levels
from cascade.river.solvers.stretch import Surroundings, plan_stretch, plan_through, stretch_of
from cascade.river.solvers.water_plan import WaterPlan

_POND_DAYS = 3  # of its mean flow, which a pond holds at most
_PUMPED_POND_DAYS = 7  # of its pumps' full flow
_PULL = 30  # times the usual value of water: the reward for each hm³ towards a rule's target
_DAILY_MARGIN = 1.001  # On guarantees: as the head moves, the same output by the day takes a little more water.


def period_network(river: River, availability: Availability | None) -> Network:
    """Return the network on the rule's periods, with the mean units in service and the needs of the jobs."""
    net = river.network(river.for_a_rule, availability)
    return with_needs(river.for_a_rule, net, availability) if availability else net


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
            periods = river.units.grid.same_periods(self.river.units.grid)
            availability = self.river.units.with_jobs_of(availability.announced or availability, periods)
        tree, units = tree_network(self.river.for_a_rule, period_network(self.river, availability))
        if river.case.price_per_mwh is not None and river.case.price_unit and river is not self.river:
            scenario_tree = plain_tree(river.for_a_rule)  # The operator knows this scenario's prices.
            assert scenario_tree.price_per_mwh is not None
            relative = (
                scenario_tree.price_per_mwh[:, scenario_tree.horizon.same_periods(tree.horizon)]
                / scenario_tree.mean_price
                / scenario_tree.price_level
            )
            units = units._replace(cells=units.cells.copy())
            units.cells["value_per_mw"] = (relative * tree.horizon.hours).T
        return self.operator.rule(units, progress)

    def prepared(self, river: River, availability: Availability | None) -> "ByRule":
        return ByRule(self.method, self.tolerance, self.rule_for(river, availability))

    def baseline(self, river: River, progress: Progress = silent) -> WaterPlan:
        refuse_unreachable_levels(river.case)
        case, net = river.for_a_rule, period_network(river, None)
        if river.reroutes:
            decide = self.rule_for(river, None, progress).decider(*tree_network(case, net))
            return follow_on_true_river(river, river.case, river.network(river.case), decide, self.tolerance)
        storage_hm3 = self.rule_for(river, None, progress).run(case, net)
        if case is river.case:
            return WaterPlan(storage_hm3, score_of(net, storage_hm3), converged=True)
        line_hm3 = case.horizon.interpolated(storage_hm3, river.case.horizon)
        return plan_through(
            river.network(river.case), line_hm3, _set_by_rule(river, river.case), self.tolerance, progress
        )

    def plan(self, river: River, availability: Availability, start: WaterPlan | None, quick: bool = False) -> WaterPlan:
        case, net = river.for_a_rule, period_network(river, availability)
        net, edges = net._replace(cells=net.cells.copy(), joints=net.joints.copy()), case.horizon.edge_days
        net.cells["min_output_mw"] *= _DAILY_MARGIN
        net.joints["min_output_mw"] *= _DAILY_MARGIN
        fine, converged = river.network(river.fine, availability), True
        limited, rule = with_needs(river.fine, fine, availability), self.rule_for(river, availability)
        if river.reroutes:
            decide = rule.decider(*tree_network(case, net))
            plan = follow_on_true_river(river, river.fine, limited, decide, self.tolerance)
            return WaterPlan(plan.storage_hm3, score_of(fine, plan.storage_hm3), plan.converged)
        storage_hm3 = laid_finely(river, case, rule.run(case, net))[0]
        if (fine.departed.size or fine.max_change_m3s.size or fine.is_by_the_hour) and len(edges) < len(storage_hm3):
            # One period then bears on the next, so all are planned together.
            plan = plan_through(limited, storage_hm3, _set_by_rule(river, river.fine), self.tolerance)
            return WaterPlan(plan.storage_hm3, score_of(fine, plan.storage_hm3), plan.converged)
        for first, after in pairwise(edges):
            if after - first > 1:
                days = of_periods(limited, np.arange(first, after))
                plan = _between_levels(days, storage_hm3[first : after + 1], self.tolerance)
                storage_hm3[first + 1 : after], converged = plan.storage_hm3[1:-1], converged and plan.converged
        return WaterPlan(storage_hm3, score_of(fine, storage_hm3), converged)


def is_pond(case: RiverCase) -> Flags:
    """Return which stations have a storage so small that it serves the hours of a week, and not the seasons."""
    mean_hm3_a_day = np.abs(case.natural_m3s) @ case.horizon.hours / case.horizon.hours.sum() * HM3_PER_M3S_DAY
    live_hm3 = np.array([station.live_storage_hm3 for station in case.stations])
    most_hm3 = _POND_DAYS * mean_hm3_a_day
    if case.diversions:
        most_hm3 = _POND_DAYS * network_of(case).stations["typical_m3s"] * HM3_PER_M3S_DAY
        for way, flow_m3s in zip(case.diversions, full_flows_m3s(case)[0], strict=True):
            most_hm3[[way.source, way.target]] += (way.kind == "pump") * _PUMPED_POND_DAYS * flow_m3s * HM3_PER_M3S_DAY
    return np.asarray((live_hm3 > 0) & (live_hm3 < most_hm3))


def _set_by_rule(river: River, finer: RiverCase) -> Flags:
    """Return which storages the rule decides, on (edge of the finer case, reservoir)."""
    is_reservoir = [station.is_reservoir for station in finer.stations]
    is_set = np.zeros((len(finer.horizon.edges), sum(is_reservoir)), bool)
    is_free = is_pond(river.case)[is_reservoir] & finer.horizon.is_by_the_hour
    is_set[river.for_a_rule.horizon.places_in(finer.horizon)] = ~is_free
    return is_set


def follow_on_true_river(river: River, finer: RiverCase, net: Network, decide: Decide, tolerance: float) -> WaterPlan:
    """Plan a river with diversions, one period of the rule after another. `net` is on the periods of `finer`.

    The rule's storages are targets. Each period's plan comes as near to them from below as the true river allows.
    """
    edges, is_set = river.for_a_rule.horizon.places_in(finer.horizon), _set_by_rule(river, finer)
    lakes, columns, converged = slice(len(net.reservoirs)), tree_columns(river.for_a_rule), True
    per_hm3 = np.broadcast_to(net.stations["river_mw_per_m3s"] / HM3_PER_M3S_HOUR, net.cells.shape)
    so_far = Surroundings(net.min_storage_hm3.copy(), np.zeros(net.cells.shape), per_hm3)
    target_hm3, steered = np.empty(len(columns)), np.flatnonzero(is_set[0])
    for period, (first, after) in enumerate(pairwise(edges)):
        line_hm3, start_hm3 = so_far.storage_hm3[first : after + 1], so_far.storage_hm3[first, lakes].copy()
        target_hm3[columns] = decide(period, start_hm3[columns])
        line_hm3[:, lakes] = np.linspace(start_hm3, np.where(is_set[0], target_hm3, start_hm3), len(line_hm3))
        part = stretch_of(net, so_far, slice(first, after))
        part.max_storage_hm3[-1, steered] = line_hm3[-1, steered]
        part.min_storage_hm3[-1, steered] = np.minimum(part.min_storage_hm3[-1], line_hm3.min(axis=0))[steered]
        part.stations["end_value_per_hm3"][net.reservoirs[steered]] = _PULL * per_hm3[0, net.reservoirs[steered]]
        plan = plan_stretch(part, finer.physical_order, line_hm3, tolerance)
        line_hm3[1:], converged = plan.storage_hm3[1:], converged and plan.converged
        so_far.outflow_m3s[first:after] = passed_on_m3s(part, routed(part, plan.storage_hm3))
    if net.departed.size or net.max_change_m3s.size or net.is_by_the_hour:  # One period then bears on the next.
        return plan_through(net, so_far.storage_hm3, is_set, tolerance)
    return WaterPlan(so_far.storage_hm3, score_of(net, so_far.storage_hm3), converged)


def _between_levels(net: Network, line_hm3: Floats, tolerance: float) -> WaterPlan:
    """Plan one period's days between the ends of a line of storages."""
    room_hm3 = np.maximum(net.max_storage_hm3, line_hm3) - np.minimum(net.min_storage_hm3, line_hm3)
    # The solver's scales come from the whole horizon's inflow, which must not bear on this period.
    stations = net.stations.copy()
    arriving_m3s = np.abs(net.cells["local_m3s"]).mean(axis=0) + 1e-3
    arriving_m3s[net.reservoirs] += room_hm3[1:-1].max(axis=0) / 300
    for number, below in enumerate(stations["downstream"]):
        if below >= 0:
            arriving_m3s[below] += arriving_m3s[number]
    stations["typical_m3s"], stations["end_value_per_hm3"] = arriving_m3s, 0
    net = net._replace(stations=stations, after_free_edges=len(net.cells))
    return plan_through(net, line_hm3, np.zeros(line_hm3.shape, bool), tolerance)
