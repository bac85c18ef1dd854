"""A river in one scenario, its plan without maintenance, and its fine plans with outages.

A period's means would hide the days on which a station gives nothing, and the hours in which its output is worth most.
So every schedule is evaluated at the cost step, which is a day or shorter. The levels then stay fixed, or the water is
planned again.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.inputs.periods import Horizon
from cascade.operation.fine_levels import laid_finely
from cascade.river.availability import Availability, Units
from cascade.river.case.detail import at_cost_step
from cascade.river.case.river_case import RiverCase, by_days_at_least, on_finer_periods
from cascade.river.case.schema import ForcedOutage
from cascade.river.physics.network import Network, network_of, with_units_in_service
from cascade.river.physics.operation import Operation, operation_at
from cascade.river.physics.routing import Flows, routed
from cascade.river.physics.score import score_at, score_of
from cascade.river.solvers.water_plan import WaterPlan

if TYPE_CHECKING:
    from cascade.interfaces import WaterPlanner


@dataclass(frozen=True)
class FinePlan:
    """A plan at the cost step, with the units of `net` in service."""

    net: Network
    plan: WaterPlan
    flows: Flows

    @cached_property
    def run(self) -> Operation:
        return self.run_with(self.net)

    def run_with(self, net: Network) -> Operation:
        """Return what the same flows give through the units of another network."""
        return operation_at(net, self.plan.storage_hm3, self.flows)


@dataclass(frozen=True)
class River:
    """A river in one scenario: a case with that scenario's inflow and calendar, and its forced outages."""

    case: RiverCase
    forced_outages: tuple[ForcedOutage, ...] = ()
    makes_way: bool = False  # The delivered plan is made around the jobs, and holds the peak reserve during outages.
    what_if_count: int = 0  # So many of the last forced outages are only supposed, and their cost is reported.

    @property
    def reroutes(self) -> bool:
        """Whether the river has diversions. Its levels then do not give its flows, so each outage needs a new plan."""
        return bool(self.case.diversions)

    @property
    def plans_around_jobs(self) -> bool:
        return self.makes_way or self.reroutes

    @cached_property
    def units(self) -> Units:
        return Units(self.case.stations, self.case.cost_horizon, self.forced_outages)

    @cached_property
    def fine(self) -> RiverCase:
        """The case at the cost step."""
        return at_cost_step(self.case)

    @cached_property
    def for_a_rule(self) -> RiverCase:
        """The case on the periods for which a chart or a policy decides, which are days at least."""
        return by_days_at_least(self.case)

    @cached_property
    def cut(self) -> RiverCase:
        """The case with a further edge around each day on which a forced outage begins or ends."""
        if not self.forced_outages or self.case.horizon.is_by_the_hour:
            return self.case
        horizon, changes = self.case.horizon, np.diff(self.units.without_jobs.share, axis=1).any(axis=0)
        before, after = (self.units.grid.edge_days[np.flatnonzero(changes) + side] for side in (0, 1))
        return on_finer_periods(self.case, replace(horizon, cuts=tuple(np.union1d(before + 1, after).tolist())))

    def slots_like(self, slots: Horizon) -> Horizon:
        """Return this river's own calendar, by the step of a schedule's slots. Slots are days, or the cost step."""
        return self.units.grid if slots.is_by_the_hour else self.case.horizon.by_day

    def on_slots(self, values: Any, slots: Horizon, operation: np.ufunc) -> Any:
        """Combine values on (..., period of the cost step) within each slot, which may be of another year."""
        year_slots = self.slots_like(slots)
        values = (
            values
            if len(year_slots.hours) == values.shape[-1]
            else year_slots.reduced(operation, values, self.units.grid)
        )
        return values[..., year_slots.same_periods(slots)]

    def slots_of_periods(self, slots: Horizon) -> Ints:
        """Return, for each period of the cost step, the slot that has the same date and time."""
        year_slots = self.slots_like(slots)
        return slots.same_periods(year_slots)[year_slots.periods_of(self.units.grid)]

    def holds_reserve(self, share: Floats) -> Flags:
        """Return where a plan holds the peak reserve back from its output, on (station, period)."""
        return (self.units.by_station(share < 1) > 0) & self.makes_way

    def network(self, case: RiverCase, availability: Availability | None = None, held: Flags | None = None) -> Network:
        """Return the network of `case`, which is this river on any periods, with its mean units in service.

        By default only the forced outages count. `held` takes the place of `holds_reserve`.
        """
        net = network_of(case)
        if availability is None and not self.forced_outages:
            return net
        availability = availability or self.units.without_jobs
        held = self.holds_reserve(availability.share) if held is None else held
        return self.with_units(
            case, net, availability.share, held, partial(case.horizon.means, finer=availability.grid)
        )

    def with_units(
        self,
        case: RiverCase,
        net: Network,
        share: Floats,
        held: Flags,
        means: Callable[[Floats], Any] = np.asarray,
        periods: slice = slice(None),
    ) -> Network:
        """Return a network of these periods of `case`, with the units' shares. `means` puts them on its periods."""
        net = with_units_in_service(net, np.ascontiguousarray(means(self.units.by_group(share)).T))
        if case.has_reserves:
            net = net._replace(cells=net.cells.copy(), joints=net.joints.copy())
            net.cells["held_reserve_mw"] = (case.bounds.peak_reserve_mw[:, periods] * means(held.astype(float))).T
            held_jointly = means((case.joints.members @ held).astype(float))
            net.joints["held_reserve_mw"] = (case.joints.peak_reserve_mw[:, periods] * held_jointly).T
        return net


def with_needs(case: RiverCase, net: Network, availability: Availability) -> Network:
    """Add the jobs' needs to the limits. A level binds the periods that it touches, an outflow those that it fills."""
    if (needs := availability.needs) is None:
        return net
    cells, most_hm3 = net.cells.copy(), net.max_storage_hm3.copy()
    most_m3s = case.horizon.reduced(np.maximum, needs.max_outflow_m3s, availability.grid).T
    cells["max_outflow_m3s"] = np.maximum(np.minimum(cells["max_outflow_m3s"], most_m3s), cells["min_outflow_m3s"])
    most_m = case.horizon.reduced(np.minimum, needs.max_level_m, availability.grid)
    most_m = np.pad(most_m, ((0, 0), (1, 1)), constant_values=np.inf)
    for way in (way for way in case.diversions if way.kind == "powerhouse"):  # Its level is that of its reservoir.
        most_m[way.source] = np.minimum(most_m[way.source], most_m[way.target])
    for reservoir, number in enumerate(net.reservoirs):
        allowed_hm3 = case.stations[number].storage_at(np.minimum(most_m[number, :-1], most_m[number, 1:]))
        most_hm3[:, reservoir] = np.minimum(most_hm3[:, reservoir], allowed_hm3)
    return net._replace(cells=cells, max_storage_hm3=np.maximum(most_hm3, net.min_storage_hm3))


@dataclass(frozen=True)
class Baseline:
    """A river's plan without maintenance, against which every loss is measured."""

    river: River
    planner: "WaterPlanner"
    plan: WaterPlan
    label: int | str = ""  # of its scenario
    #: Holds `at_cost_step` once it is made. A study of many scenarios keeps this list, and drops the large arrays.
    memory: list[WaterPlan] = field(default_factory=list)
    #: By unit: the price of each week without it, on (measure, week). The search for dates and the report share these.
    week_prices: dict[int, Floats] = field(default_factory=dict)

    @property
    def periods(self) -> RiverCase:
        """The case on the periods of `plan`."""
        river = self.river
        return river.case if len(self.plan.storage_hm3) == len(river.case.horizon.edges) else river.cut

    @property
    def can_replan(self) -> bool:
        return self.planner.replans and self.plan.storage_hm3.size > 0

    @property
    def needs_new_plans(self) -> bool:
        """Whether there is anything to choose around an outage: levels, or at least the flows between given levels."""
        return self.can_replan or self.river.reroutes

    @cached_property
    def _laid_finely(self) -> tuple[Floats, Flows]:
        return laid_finely(self.river, self.periods, self.plan.storage_hm3)

    def with_levels_fixed(self, availability: Availability | None, held: Flags | None = None) -> FinePlan:
        """Pass the planned flows through the units in service. What the units cannot take is spilled."""
        storage_hm3, flows = self._laid_finely
        net, per_hm3 = self.river.network(self.river.fine, availability, held), self.plan.water_value
        plan = WaterPlan(storage_hm3, score_at(net, storage_hm3, flows), self.plan.converged)
        plan.water_value = None if per_hm3 is None else per_hm3[self.periods.horizon.periods_of(self.river.units.grid)]
        return FinePlan(net, plan, flows)

    @cached_property
    def as_planned(self) -> FinePlan:
        return self.with_levels_fixed(None)

    @property
    def at_cost_step(self) -> FinePlan:
        """The plan without maintenance, made at the cost step in the same way as the plans with outages."""
        if not self.needs_new_plans:
            return self.as_planned
        if not self.memory and self.river.case.horizon.is_by_the_hour and self.planner.method == "refined":
            self.memory.append(self.plan)
        if not self.memory:
            # A plan that is by the day already may gain by gathering a flood into bursts, so it is no fair start.
            start = None if self.periods is self.river.fine else self.as_planned.plan
            self.memory.append(self.planner.plan(self.river, self.river.units.without_jobs, start))
        return self._at_cost_step

    @cached_property
    def _at_cost_step(self) -> FinePlan:
        return self._fine(self.as_planned.net, self.memory[0])

    @cached_property
    def what_if_cost(self) -> float:
        """What the supposed outages cost by themselves, with no job in the year. It is in MWh, or in money."""
        river, first = self.river, len(self.river.forced_outages) - self.river.what_if_count
        if not any(outage.covers(river.case.horizon.days).any() for outage in river.forced_outages[first:]):
            return 0.0
        intact = replace(river, forced_outages=river.forced_outages[:first], what_if_count=0)
        return Baseline(intact, self.planner, self.planner.baseline(intact)).worth - self.worth

    @property
    def worth(self) -> float:
        """The energy or the revenue at the cost step, with the water that is left at a free end."""
        return self.at_cost_step.plan.score.value * self.river.case.mean_price

    def replanned(self, availability: Availability, *, quick: bool = False) -> FinePlan:
        """Plan around the outages. The start is always the same, so a schedule has one cost however it was found."""
        if not self.needs_new_plans:
            return self.with_levels_fixed(availability)
        net, start, needs = self.river.network(self.river.fine, availability), self.at_cost_step, availability.needs
        has_water = needs is None or not needs.missed(start.run).any()
        may_stay = has_water and (self.planner.has_foresight or (availability.job_share == 1).all())
        may_stay &= not self.river.reroutes or np.array_equal(net.max_storage_hm3, start.net.max_storage_hm3)
        if may_stay and score_of(net, start.plan.storage_hm3) == start.plan.score:
            return replace(start, net=net)
        return self._fine(net, self.planner.plan(self.river, availability, start.plan, quick))

    def best_beside(self, other: FinePlan) -> FinePlan:
        """Return `at_cost_step`, or a better plan if `other` leads to one, as it may when the optimum is local."""
        known = self.at_cost_step
        if not (self.can_replan and self.planner.has_foresight):
            return known
        if not score_of(known.net, other.plan.storage_hm3).beats(known.plan.score):
            return known
        return self._fine(known.net, self.planner.plan(self.river, self.river.units.without_jobs, other.plan))

    @staticmethod
    def _fine(net: Network, plan: WaterPlan) -> FinePlan:
        flows = routed(net, plan.storage_hm3)
        return FinePlan(net, replace(plan, score=score_at(net, plan.storage_hm3, flows)), flows)

    def penalised_m3s(self, fine: FinePlan) -> Floats:
        """Return the spill that the units out of service could have turbined, on (station, period)."""
        whole = network_of(self.river.fine)
        if not self.river.reroutes:
            extra_m3s = fine.run_with(whole).turbine_m3s - fine.run.turbine_m3s
        else:
            extra_m3s = _penalised_beside_diversions_m3s(fine, whole)
        return np.where(extra_m3s > 1e-5, extra_m3s, 0)


def _penalised_beside_diversions_m3s(fine: FinePlan, whole: Network) -> Floats:
    """Offer each dam's spill first to its own turbines, and then to each second powerhouse and waterway."""
    ways, run, flows = whole.diversions, fine.run, fine.flows

    def more_m3s(surplus_m3s: Floats) -> Floats:
        offered = flows._replace(surplus_m3s=surplus_m3s, diverted_m3s=flows.diverted_m3s * ~ways["is_spill"])
        with_all, now = (operation_at(net, fine.plan.storage_hm3, offered).turbine_m3s for net in (whole, fine.net))
        return np.asarray((with_all - now) * (whole.cells["value_per_mw"].T >= 0))

    extra_m3s = more_m3s(flows.surplus_m3s)
    needed_m3s = np.maximum(run.turbine_m3s + extra_m3s + run.bypass_m3s, whole.cells["min_outflow_m3s"].T)
    left_m3s = np.maximum(run.outflow_m3s - needed_m3s, 0)
    for number in np.flatnonzero((ways["group"] < 0) & ~ways["is_spill"]):
        source, target, column = ways["source"][number], ways["target"][number], len(whole.reservoirs) + number
        if whole.stations["by_units"][target]:
            surplus_m3s = flows.surplus_m3s.copy()
            surplus_m3s[:, target] += left_m3s[source]
            extra_m3s[target] = more_m3s(surplus_m3s)[target]
        else:
            most_m3s = [net.max_storage_hm3[1:, column] / net.hm3_per_m3s for net in (whole, fine.net)]
            extra_m3s[target] = np.clip(flows.diverted_m3s[:, number] + left_m3s[source], *most_m3s[::-1]) - most_m3s[1]
        left_m3s[source] = np.maximum(left_m3s[source] - extra_m3s[target], 0)
    return extra_m3s
