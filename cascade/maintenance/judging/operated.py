"""The water around outages when later inflow is unknown.

The operator decides each period's end levels, with the mean of the units in service over its days. Its own inflow is
known by then, so the days between those levels are planned as with foresight.
"""

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.maintenance.judging.downtime import Downtime
from cascade.maintenance.judging.water import DayPlan, River, Water
from cascade.operation.networks import in_time_for_levels, of_periods
from cascade.operation.operator import OperatingRule
from cascade.operation.policy import Outlook
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.network import Network, network_of
from cascade.river.physics.operation import operation_of
from cascade.river.physics.score import score_of
from cascade.river.solvers.refinement.states import refine_with_states
from cascade.river.solvers.water_plan import WaterPlan

_DAILY_MARGIN = 1.001  # on guarantees: as the head moves, the same output by the day takes a little more water


def period_network(river: River, downtime: Downtime | None = None) -> Network:
    """On the case's periods, with the means of the units in service and of the reserves that are held."""
    net, horizon = network_of(river.case), river.case.horizon
    if river.case.maintenance is None:
        return net
    daily = river.network(river.daily, river.units.none_out if downtime is None else downtime.units_out)

    def means(by_day: Floats) -> Floats:
        return np.ascontiguousarray(horizon.period_means(by_day.T).T)

    net = net._replace(cells=net.cells.copy(), joints=net.joints.copy(), in_service=means(daily.in_service))
    net.cells["held_reserve_mw"] = means(daily.cells["held_reserve_mw"])
    net.joints["held_reserve_mw"] = means(daily.joints["held_reserve_mw"])
    return downtime.needs.in_network(river.case, net) if downtime and downtime.needs else net


def water_at(river: River, storage_hm3: Floats, options: SolverOptions) -> Water:
    """For storages that an operator came to."""
    plan = WaterPlan(storage_hm3, score_of(period_network(river), storage_hm3), converged=True)
    return Water(river, river.case, plan, options)


def operated_by_day(river: River, rule: OperatingRule, downtime: Downtime | None, options: SolverOptions) -> DayPlan:
    """`rule` has been prepared for these outages."""
    net, units_out = period_network(river, downtime), downtime.units_out if downtime else river.units.none_out
    net.cells["min_output_mw"] *= _DAILY_MARGIN
    net.joints["min_output_mw"] *= _DAILY_MARGIN
    water = water_at(river, rule.run(river.case, net), options)
    kept = water.kept(units_out)
    daily = downtime.needs.in_network(river.daily, kept.net) if downtime and downtime.needs else kept.net
    storage_hm3, converged = kept.plan.storage_hm3.copy(), True
    for first, after in zip(river.case.horizon.edge_days[:-1], river.case.horizon.edge_days[1:], strict=True):
        if after - first > 1 and water.can_replan:
            plan = _between_levels(of_periods(daily, np.arange(first, after)), storage_hm3[first : after + 1], options)
            storage_hm3[first + 1 : after] = plan.storage_hm3[1:-1]
            converged &= plan.converged
    return water.restored(units_out, storage_hm3, converged)


def _between_levels(net: Network, line_hm3: Floats, options: SolverOptions) -> WaterPlan:
    """The line may lie below a lowest level that the inflow could not keep."""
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
    return refine_with_states(net, start, options.tolerance, warm=False)[0]


def outage_costs(river: River, outlook: Outlook, downtime: Downtime, most_out: Ints) -> Floats:
    """What it costs, now and later, to have so many of a station's largest units out all through a period.

    On (units out from 1, station, period), up to each station's `most_out`. The levels are those that the policy comes
    to with the `downtime`, and the other stations keep those outages.
    """
    case, units = river.case, river.units
    net, free = in_time_for_levels(case, period_network(river, downtime)), period_network(river)
    storage_hm3 = outlook.run(case, period_network(river, downtime))
    run = operation_of(net, storage_hm3)
    largest_mw = np.zeros(run.output_mw.shape)
    np.maximum.at(largest_mw, units.group_station, run.unit_mw)
    all_mw = units.by_station(run.unit_mw * free.in_service.T)
    reserve_mw = case.bounds.peak_reserve_mw * river.plans_for_outages
    has_outage = units.by_station((free.in_service - net.in_service).T) > 0
    shares_reserve = case.joints.members.T @ (case.joints.peak_reserve_mw > 0)
    choices, places = {}, {}
    for period in range(len(case.horizon.hours)):
        spare = (all_mw - run.output_mw - reserve_mw)[:, period] + 1e-6
        spare[(has_outage | shares_reserve)[:, period]] = -np.inf  # the output is not the one without outages
        found = [
            (int(station), count)
            for station in np.flatnonzero((most_out * largest_mw[:, period] > spare) & (most_out > 0))
            for count in range(most_out[station] + 1)
            if count == 0 or count * largest_mw[station, period] > spare[station]
        ]
        if not found:
            continue
        own = of_periods(net, np.full(len(found), period))
        for row, (station, count) in enumerate(found):
            groups = units.groups_at(station)
            left = max(1 - count * largest_mw[station, period] / max(all_mw[station, period], 1e-9), 0)
            own.in_service[row, groups] = left * free.in_service[period, groups]
            own.cells["held_reserve_mw"][row, station] = reserve_mw[station, period] * (count > 0)
            if count:
                joints = case.joints.members[:, station]
                own.joints["held_reserve_mw"][row, joints] = case.joints.peak_reserve_mw[joints, period]
        choices[period], places[period] = own, found
    costs = np.zeros((int(most_out.max()), *run.output_mw.shape))
    for period, merits in outlook.merit_of_choices(case, storage_hm3, choices).items():
        with_all = {station: merit for (station, count), merit in zip(places[period], merits, strict=True) if not count}
        for (station, count), merit in zip(places[period], merits, strict=True):
            if count:
                costs[count - 1, station, period] = max(with_all[station] - merit, 0)
    return costs
