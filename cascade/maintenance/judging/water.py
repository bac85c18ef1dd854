"""The water under outages, day by day: kept as it was planned, or planned again around them.

Units are out by the day, so a period's mean availability would hide a dark station. Every plan here is therefore on
periods in which the units do not change, and every schedule is judged on days.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.errors import NoPlanError
from cascade.core.progress import Progress, silent
from cascade.inputs.periods import CutHorizon, Horizon
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.judging.downtime import WaterNeeds
from cascade.maintenance.judging.units import Units
from cascade.river.case.river_case import RiverCase, on_finer_periods
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.network import Network, network_of
from cascade.river.physics.operation import Operation, operation_at
from cascade.river.physics.routing import Flows, routed
from cascade.river.physics.score import score_at, score_of
from cascade.river.solvers.plan import plan_water
from cascade.river.solvers.refinement.passes import replan_hastily
from cascade.river.solvers.water_plan import WaterPlan
from cascade.river.study import given_plan, start_storages


@dataclass(frozen=True)
class DayPlan:
    """A plan on days, with the units of `net` in service."""

    net: Network
    plan: WaterPlan
    flows: Flows

    @cached_property
    def run(self) -> Operation:
        return self.run_with(self.net)

    def run_with(self, net: Network) -> Operation:
        """The same water through other units."""
        return operation_at(net, self.plan.storage_hm3, self.flows)


@dataclass(frozen=True)
class River:
    """A case with its forced outages. Arrays of units out are on (group, day), and count maintenance alone."""

    case: MaintainedRiver

    @cached_property
    def units(self) -> Units:
        forced = self.case.maintenance.forced_outages if self.case.maintenance else ()
        return Units(self.case.stations, self.case.horizon, forced)

    @property
    def plans_for_outages(self) -> bool:
        """Whether the water makes way for the jobs, and for the peak reserve while units are out."""
        return self.case.maintenance is not None and self.case.maintenance.objective == "energy"

    @cached_property
    def daily(self) -> RiverCase:
        return on_finer_periods(self.case, Horizon(self.case.horizon.start, self.case.horizon.end, "day"))

    @cached_property
    def cut(self) -> RiverCase:
        """With a further edge wherever a forced outage begins or ends."""
        if not self.units.forced_outages:
            return self.case
        horizon = self.case.horizon
        return on_finer_periods(self.case, CutHorizon(horizon.start, horizon.end, horizon.step, self.units.change_days))

    def reserve_days(self, units_out: Floats) -> Flags:
        """On (station, day): where a plan holds the peak reserve back from its output."""
        if not self.plans_for_outages:
            return np.zeros((len(self.case.stations), units_out.shape[1]), bool)
        return self.units.by_station(self.units.installed - self.units.in_service(units_out)) > 0

    @cached_property
    def forced_days(self) -> Flags:
        """Those of `reserve_days` that need no job."""
        return self.reserve_days(self.units.none_out)

    def network(self, own: RiverCase, units_out: Floats, reserve_days: Flags | None = None) -> Network:
        """`own` is the case on periods within which the units do not change."""
        net, firsts = network_of(own), own.horizon.edge_days[:-1]
        net = net._replace(in_service=np.ascontiguousarray(self.units.in_service(units_out)[:, firsts].T))
        held = self.reserve_days(units_out) if reserve_days is None else reserve_days
        held_mw = own.bounds.peak_reserve_mw * held[:, firsts]
        if held_mw.any():
            net = net._replace(cells=net.cells.copy())
            net.cells["held_reserve_mw"] = held_mw.T
        if own.joints.peak_reserve_mw.any():
            net = net._replace(joints=net.joints.copy())
            net.joints["held_reserve_mw"] = (own.joints.peak_reserve_mw * (own.joints.members @ held[:, firsts])).T
        return net

    @cached_property
    def base_network(self) -> Network:
        """On the cut periods, without maintenance."""
        return self.network(self.cut, self.units.none_out) if self.units.forced_outages else network_of(self.case)


@dataclass(frozen=True)
class Water:
    """A river with its plan without maintenance, on the periods of `planned`. Given levels have no `options`."""

    river: River
    planned: RiverCase
    plan: WaterPlan
    options: SolverOptions | None

    @property
    def can_replan(self) -> bool:
        return self.options is not None and self.plan.storage_hm3.size > 0

    @cached_property
    def replan_options(self) -> SolverOptions:
        """DP-POA alone stalls by more than most outages cost, so planning again always ends with the refinement."""
        assert self.options is not None
        return self.options if self.options.method == "refined" else SolverOptions(tolerance=self.options.tolerance)

    @cached_property
    def _by_day(self) -> tuple[Floats, Flows]:
        """Storages and levels at each day's edges, and each day's mean level and outflow: those of its period."""
        horizon, daily, net = self.planned.horizon, self.river.daily, network_of(self.planned)
        flows, periods = routed(net, self.plan.storage_hm3), horizon.period_of_day
        storage_hm3 = horizon.interpolated(self.plan.storage_hm3, daily.horizon)
        has_rates = self.planned.bounds.has_rates
        for own, number in enumerate(net.reservoirs):
            if has_rates[number]:  # even steps of storage would be too fast where the lake is narrow
                level_m = horizon.interpolated(flows.level_m[:, number], daily.horizon)
                storage_hm3[:, own] = daily.stations[number].storage_at(level_m)
        level_m = routed(network_of(daily), storage_hm3).level_m
        return storage_hm3, Flows(level_m, flows.mean_level_m[periods], flows.surplus_m3s[periods])

    def kept(self, units_out: Floats, reserve_days: Flags | None = None) -> DayPlan:
        """The planned water through each day's units. What they cannot take is spilled."""
        storage_hm3, flows = self._by_day
        net, per_hm3 = self.river.network(self.river.daily, units_out, reserve_days), self.plan.water_value
        plan = WaterPlan(storage_hm3, score_at(net, storage_hm3, flows), self.plan.converged)
        plan.water_value = None if per_hm3 is None else per_hm3[self.planned.horizon.period_of_day]
        return DayPlan(net, plan, flows)

    @cached_property
    def as_planned(self) -> DayPlan:
        return self.kept(self.river.units.none_out)

    @property
    def floods(self) -> Flags:
        """On (station, day): where more flows than all units and the bypass take."""
        run = self.as_planned.run
        return run.outflow_m3s - run.turbine_m3s - run.bypass_m3s > 1e-3

    @cached_property
    def free(self) -> DayPlan:
        """The year without maintenance, planned by the day as those with it are."""
        if not self.can_replan:
            return self.as_planned
        # A plan that is by the day already is not one for comparison, and neither would be any that starts from it.
        start_hm3 = None if self.planned is self.river.daily else self.as_planned.plan.storage_hm3
        return self._solved(self.as_planned.net, start_hm3)

    def replanned(self, units_out: Floats, needs: WaterNeeds | None = None, *, hastily: bool = False) -> DayPlan:
        """Always from the same start, so that a schedule has one cost however it was found.

        Where no plan has the water that the jobs need, this is the plan without those needs.
        """
        if not self.can_replan:
            return self.kept(units_out)
        net, free = self.river.network(self.river.daily, units_out), self.free
        is_met = needs is None or not needs.missed(free.run).any()
        if is_met and score_of(net, free.plan.storage_hm3) == free.plan.score:
            return replace(free, net=net)
        if needs:
            return self._with_needs(net, needs) or self.replanned(units_out, hastily=hastily)
        hastily = hastily and not any(free.plan.score.misses)
        if hastily and (plan := replan_hastily(net, free.plan.storage_hm3, self.replan_options.tolerance)):
            return _day_plan(net, plan)
        return self._solved(net, free.plan.storage_hm3)

    def _with_needs(self, net: Network, needs: WaterNeeds) -> DayPlan | None:
        """None where they would cost a hard rule or an outflow limit."""
        free, net = self.free.plan, needs.in_network(self.river.daily, net)
        try:
            found = self._solved(net, free.storage_hm3)
        except NoPlanError:
            return None
        score = found.plan.score
        misses_more = score.missing_hm3 > 0 or score.outside_hm3 > free.score.outside_hm3 * (1 + 1e-6) + 1e-4
        return None if misses_more or needs.missed(found.run).any() else found

    def free_beside(self, other: DayPlan) -> DayPlan:
        """The optimum is local, so a plan with outages may have found better water than `free`. Then that is used."""
        if self.can_replan and score_of(self.free.net, other.plan.storage_hm3).beats(self.free.plan.score):
            return self._solved(self.free.net, other.plan.storage_hm3)
        return self.free

    def restored(self, units_out: Floats, storage_hm3: Floats, converged: bool) -> DayPlan:
        """What `replanned` or `free_beside` gave elsewhere."""
        if not self.can_replan:
            return self.kept(units_out)
        net, storage_hm3 = self.river.network(self.river.daily, units_out), np.array(storage_hm3, order="C")
        return _day_plan(net, WaterPlan(storage_hm3, score_of(net, storage_hm3), converged))

    def _solved(self, net: Network, start_hm3: Floats | None) -> DayPlan:
        return _day_plan(net, plan_water(self.river.daily, net, self.replan_options, start_hm3, for_comparison=True))

    def penalised_m3s(self, day_plan: DayPlan) -> Floats:
        """Spill that the units out of service could have turbined, on (station, day)."""
        extra = day_plan.run_with(network_of(self.river.daily)).turbine_m3s - day_plan.run.turbine_m3s
        return np.where(extra > 1e-5, extra, 0)


def _day_plan(net: Network, plan: WaterPlan) -> DayPlan:
    return DayPlan(net, plan, routed(net, plan.storage_hm3))


def planned_water(
    case: MaintainedRiver, options: SolverOptions, start: Any = None, progress: Progress = silent
) -> Water:
    river, start_hm3 = River(case), start_storages(case, start)
    if start_hm3 is not None:
        start_hm3 = case.horizon.interpolated(start_hm3, river.cut.horizon)
    return Water(river, river.cut, plan_water(river.cut, river.base_network, options, start_hm3, progress), options)


def given_water(case: MaintainedRiver, levels: Any, notices: list[str]) -> Water:
    case, plan = given_plan(case, levels, notices)
    return Water(River(case), case, plan, None)
