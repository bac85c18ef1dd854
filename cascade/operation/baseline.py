"""A river in one scenario, its plan without maintenance, and its daily plans with outages.

Units are out by the day, and a period's mean availability would hide the days on which a station gives nothing. So
every schedule is evaluated on days, either with the levels fixed or with the water planned again.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.river.availability import Availability, Units
from cascade.river.case.river_case import RiverCase, by_days_at_least, on_finer_periods
from cascade.river.case.schema import ForcedOutage
from cascade.river.physics.network import Network, network_of
from cascade.river.physics.operation import Operation, operation_at
from cascade.river.physics.routing import Flows, routed
from cascade.river.physics.score import score_at, score_of
from cascade.river.solvers.water_plan import WaterPlan

if TYPE_CHECKING:
    from cascade.interfaces import WaterPlanner


@dataclass(frozen=True)
class DailyPlan:
    """A plan on days, with the units of `net` in service."""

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

    @cached_property
    def units(self) -> Units:
        return Units(self.case.stations, self.case.horizon.by_day, self.forced_outages)

    @cached_property
    def daily(self) -> RiverCase:
        return on_finer_periods(self.case, self.case.horizon.by_day)

    @cached_property
    def for_a_rule(self) -> "River":
        """The river on the periods for which a chart or a policy decides, which are days at least."""
        return replace(self, case=by_days_at_least(self.case)) if self.case.horizon.is_by_the_hour else self

    @cached_property
    def cut(self) -> RiverCase:
        """The case with a further edge wherever a forced outage begins or ends."""
        if not self.forced_outages:
            return self.case
        horizon, changes = self.case.horizon, np.diff(self.units.without_jobs.share, axis=1).any(axis=0)
        days = tuple((np.flatnonzero(changes) + 1).tolist())
        return on_finer_periods(self.case, replace(horizon, cuts=days))

    def holds_reserve(self, availability: Availability) -> Flags:
        """Return where a plan holds the peak reserve back from its output, on (station, period)."""
        return (self.units.by_station(availability.share < 1) > 0) & self.makes_way

    def network(self, case: RiverCase, availability: Availability | None = None, held: Flags | None = None) -> Network:
        """Return the network of `case`, which is this river on any periods, with its mean units in service.

        By default only the forced outages count. `held` takes the place of `holds_reserve`.
        """
        net = network_of(case)
        if availability is None and not self.forced_outages:
            return net
        availability = availability or self.units.without_jobs

        def means(values: Floats | Flags) -> Floats:
            return case.horizon.means(values.astype(float), availability.grid).T

        net = net._replace(in_service=np.ascontiguousarray(means(self.units.by_group(availability.share))))
        if case.has_reserves:
            held = self.holds_reserve(availability) if held is None else held
            net = net._replace(cells=net.cells.copy(), joints=net.joints.copy())
            net.cells["held_reserve_mw"] = case.bounds.peak_reserve_mw.T * means(held)
            net.joints["held_reserve_mw"] = case.joints.peak_reserve_mw.T * means(case.joints.members @ held)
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
    for reservoir, number in enumerate(net.reservoirs):
        allowed_hm3 = case.stations[number].storage_at(np.minimum(most_m[number, :-1], most_m[number, 1:]))
        most_hm3[:, reservoir] = np.minimum(most_hm3[:, reservoir], allowed_hm3)
    return net._replace(cells=cells, max_storage_hm3=np.maximum(most_hm3, net.min_storage_hm3))


def laid_on_days(river: River, case: RiverCase, storage_hm3: Floats) -> tuple[Floats, Flows]:
    """Return a plan on the periods of `case` as daily storages and flows. A day has its period's head and outflow."""
    horizon, daily, net = case.horizon, river.daily, network_of(case)
    flows, periods = routed(net, storage_hm3), horizon.period_of_day
    storage_hm3, has_rates = horizon.interpolated(storage_hm3, daily.horizon), case.bounds.has_rates
    for reservoir, number in enumerate(net.reservoirs):
        if has_rates[number]:  # Even steps of storage would move the level too fast where the lake is narrow.
            level_m = horizon.interpolated(flows.level_m[:, number], daily.horizon)
            storage_hm3[:, reservoir] = daily.stations[number].storage_at(level_m)
    level_m = routed(network_of(daily), storage_hm3).level_m
    return storage_hm3, Flows(level_m, flows.mean_level_m[periods], flows.surplus_m3s[periods])


@dataclass(frozen=True)
class Baseline:
    """A river's plan without maintenance, against which every loss is measured."""

    river: River
    planner: "WaterPlanner"
    plan: WaterPlan
    label: int | str = ""  # of its scenario
    #: Holds the plan by the day once it is made. A study of many scenarios keeps this list, and drops the large arrays.
    memory: list[WaterPlan] = field(default_factory=list)

    @property
    def periods(self) -> RiverCase:
        """The case on the periods of `plan`."""
        river = self.river
        return river.case if len(self.plan.storage_hm3) == len(river.case.horizon.edges) else river.cut

    @property
    def can_replan(self) -> bool:
        return self.planner.replans and self.plan.storage_hm3.size > 0

    @cached_property
    def _on_days(self) -> tuple[Floats, Flows]:
        return laid_on_days(self.river, self.periods, self.plan.storage_hm3)

    def with_levels_fixed(self, availability: Availability | None, held: Flags | None = None) -> DailyPlan:
        """Pass the planned flows through each day's units. What the units cannot take is spilled."""
        storage_hm3, flows = self._on_days
        net, per_hm3 = self.river.network(self.river.daily, availability, held), self.plan.water_value
        plan = WaterPlan(storage_hm3, score_at(net, storage_hm3, flows), self.plan.converged)
        plan.water_value = None if per_hm3 is None else per_hm3[self.periods.horizon.period_of_day]
        return DailyPlan(net, plan, flows)

    @cached_property
    def as_planned(self) -> DailyPlan:
        return self.with_levels_fixed(None)

    @property
    def by_day(self) -> DailyPlan:
        """The plan without maintenance, made by the day in the same way as the plans with outages."""
        if not self.can_replan:
            return self.as_planned
        if not self.memory:
            # A plan that is by the day already may gain by gathering a flood into bursts, so it is no fair start.
            start = None if self.periods is self.river.daily else self.as_planned.plan
            self.memory.append(self.planner.plan(self.river, self.river.units.without_jobs, start))
        return self._by_day

    @cached_property
    def _by_day(self) -> DailyPlan:
        return self._daily(self.as_planned.net, self.memory[0])

    def replanned(self, availability: Availability, *, quick: bool = False) -> DailyPlan:
        """Plan around the outages. The start is always the same, so a schedule has one cost however it was found."""
        if not self.can_replan:
            return self.with_levels_fixed(availability)
        net, start, needs = self.river.network(self.river.daily, availability), self.by_day, availability.needs
        has_water = needs is None or not needs.missed(start.run).any()
        may_stay = has_water and (self.planner.has_foresight or (availability.job_share == 1).all())
        if may_stay and score_of(net, start.plan.storage_hm3) == start.plan.score:
            return replace(start, net=net)
        return self._daily(net, self.planner.plan(self.river, availability, start.plan, quick))

    def best_beside(self, other: DailyPlan) -> DailyPlan:
        """Return `by_day`, or a better plan if `other` leads to one. That can happen, because the optimum is local."""
        known = self.by_day
        if not (self.can_replan and self.planner.has_foresight):
            return known
        if not score_of(known.net, other.plan.storage_hm3).beats(known.plan.score):
            return known
        return self._daily(known.net, self.planner.plan(self.river, self.river.units.without_jobs, other.plan))

    @staticmethod
    def _daily(net: Network, plan: WaterPlan) -> DailyPlan:
        flows = routed(net, plan.storage_hm3)
        return DailyPlan(net, replace(plan, score=score_at(net, plan.storage_hm3, flows)), flows)

    def penalised_m3s(self, daily: DailyPlan) -> Floats:
        """Return the spill that the units out of service could have turbined, on (station, day)."""
        extra_m3s = daily.run_with(network_of(self.river.daily)).turbine_m3s - daily.run.turbine_m3s
        return np.where(extra_m3s > 1e-5, extra_m3s, 0)
