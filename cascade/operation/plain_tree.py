"""Simplify a river with diversions to a tree, for the chart or the policy that sets its seasonal levels.

The tree has the same stations and unit groups, but perhaps in another order.

- A waterway from a station with no storage above it takes all that it can.
- Any other station sends all its water along its largest outlet. That outlet's units stand for all its powerhouses.
- Pumps and separate spillways are left out.

The true river is then planned through the levels that the rule sets, so no result has the tree's flows.
"""

import functools
import math
from dataclasses import fields, replace

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.inputs.findings import Findings
from cascade.inputs.in_time import Dated
from cascade.operation.seasons import PLAIN_YEAR, whole_years, without_dates
from cascade.river.case import RiverCase
from cascade.river.case.diversions import diversions_of, downhill_order
from cascade.river.case.limits import bounds_of
from cascade.river.case.order import tree_order
from cascade.river.case.stations import Station
from cascade.river.case.turbines import UnitGroup
from cascade.river.physics.network import Network, network_of

NOTICE = (
    "The rule sets only the reservoirs' levels. For that, it sees a simplified river without pumps, in which each "
    "reservoir has one outlet. All flows are then optimised within each period, on the true river"
)


def _below_storage(stations: tuple[Station, ...]) -> set[str]:
    """Return the names of the stations that have storage, or that get water from any."""
    found = set[str]()
    for station in (stations[number] for number in downhill_order(stations)):
        if station.is_reservoir or station.name in found or station.source in found:
            found |= {station.name, station.downstream or ""}
    return found


def _size_m3s(outlet: Station) -> float:
    if outlet.role != "waterway":
        return outlet.full_flow_m3s
    most = outlet.max_outflow_m3s
    return float(np.nanmean(most.series.values if isinstance(most, Dated) else most)) * bool(outlet.downstream)


def _scaled(group: UnitGroup, factor: float, station: Station) -> UnitGroup:
    if factor == 1 and group.capacity_mw:
        return replace(group, pump_mw=0.0, pump_efficiency=0.0)
    head_m = station.top_head_m if math.isnan(group.rated_head_m) else group.rated_head_m
    return UnitGroup(group.count, factor * group.capacity_mw, head_m, None, group.min_head_m, group.max_head_m)


@functools.lru_cache(maxsize=16)
def _plain_stations(stations: tuple[Station, ...]) -> tuple[tuple[Station, ...], set[str]]:
    """Return the stations of the tree, and the names of those whose limits do not apply in it."""
    below_storage, changed, ignored = _below_storage(stations), {}, set[str]()
    for dam in (station for station in stations if station.role == "dam"):
        outlets = [dam, *(other for other in stations if other.source == dam.name)]
        main = max(outlets, key=_size_m3s) if dam.name in below_storage else dam
        for outlet in outlets:
            factor = sum(other.full_flow_m3s for other in outlets) / main.full_flow_m3s if main.capacity_mw else 1.0
            groups = tuple(_scaled(group, factor * (outlet is main), outlet) for group in outlet.groups)
            plain = replace(outlet, groups=groups, role="dam", source=None)
            if outlet.is_node or outlet not in (dam, main):
                plain = replace(plain, min_outflow_m3s=0.0, max_outflow_m3s=math.inf)
                ignored.add(outlet.name)
            changed[outlet.name] = plain if outlet is main else replace(plain, guaranteed_mw=0.0)
        if main is not dam:
            unlimited = replace(changed[dam.name], max_outflow_m3s=math.inf)
            changed[dam.name] = replace(unlimited, downstream=main.name, travel_hours=0.0, outflow_before_m3s=None)
    order = tree_order({station.name: changed[station.name].downstream for station in stations})
    return tuple(changed[name] for name in order), ignored


def _numbers_in(case: RiverCase) -> list[int]:
    """Return the number that each station of the tree has in the case."""
    return [case.names.index(station.name) for station in _plain_stations(case.stations)[0]]


def _with_intakes_m3s(case: RiverCase, local_m3s: Floats, in_service: Floats | None = None) -> Floats:
    """Move what the waterways above all storage take into their nodes' inflow, on (..., period, station)."""
    local_m3s, arriving_m3s, net = local_m3s.copy(), np.zeros(local_m3s.shape), network_of(case)
    below_storage, in_service = _below_storage(case.stations), net.in_service if in_service is None else in_service
    for number in (number for number in downhill_order(case.stations) if case.names[number] not in below_storage):
        flow_m3s = local_m3s[..., number] + arriving_m3s[..., number] - case.forcing.withdrawal_m3s[number]
        for way in (way for way in case.diversions if way.source == number and way.kind == "waterway"):
            most_m3s = case.bounds.max_outflow_m3s if case.downstream[way.target] >= 0 else case.bounds.min_outflow_m3s
            most_m3s = most_m3s[way.target] * in_service[:, net.stations["first_group"][way.target]]
            taken_m3s = np.clip(flow_m3s - case.bounds.min_outflow_m3s[number], 0, most_m3s)
            local_m3s[..., way.target] += taken_m3s
            local_m3s[..., number] -= taken_m3s
            flow_m3s -= taken_m3s
        if case.downstream[number] >= 0:
            arriving_m3s[..., case.downstream[number]] += np.maximum(flow_m3s, 0)
    return np.ascontiguousarray(local_m3s[..., _numbers_in(case)])


def plain_tree(case: RiverCase, in_service: Floats | None = None) -> RiverCase:
    """Return the case as a tree. `in_service` is as in the case's network, and says when waterways are closed."""
    if not diversions_of(case.stations):
        return case
    (stations, ignored), numbers = _plain_stations(case.stations), _numbers_in(case)
    limits = tuple(limit for limit in case.limits if limit.station not in ignored)
    bounds, joints = bounds_of(stations, limits, case.horizon, Findings())
    forcing = {field.name: getattr(case.forcing, field.name)[numbers] for field in fields(case.forcing)}
    tree = replace(case, stations=stations, limits=limits, bounds=bounds, joints=joints, detail=None)
    tree = replace(tree, forcing=replace(case.forcing, **forcing))
    if past := case.past:
        earlier_m3s = _with_intakes_m3s(without_dates(case, past.horizon), past.inflow_m3s.T)
        tree = replace(tree, past=replace(past, inflow_m3s=earlier_m3s.T))
    price = None if case.price_per_mwh is None else case.price_per_mwh[numbers]
    return replace(tree, inflow_m3s=_with_intakes_m3s(case, case.inflow_m3s.T, in_service).T, price_per_mwh=price)


def tree_inflow_m3s(case: RiverCase, local_m3s: Floats) -> Floats:
    """Return the inflow of the learning years for the tree. Both arrays are on (year, season, station)."""
    if not case.diversions:
        return local_m3s
    year = without_dates(case, whole_years(PLAIN_YEAR, PLAIN_YEAR, local_m3s.shape[1]))
    return _with_intakes_m3s(year, local_m3s)


def tree_columns(case: RiverCase) -> Ints:
    """Return the column that each reservoir of the tree has in the case's plans."""
    columns = network_of(case).stations["reservoir"][_numbers_in(case)]
    return np.asarray(columns[columns >= 0])


def tree_network(case: RiverCase, net: Network) -> tuple[RiverCase, Network]:
    """Return the tree, and its network with the outages, the held reserves and the jobs' needs of the case's `net`."""
    if not case.diversions:
        return case, net
    tree, numbers, without_jobs = plain_tree(case, net.in_service), _numbers_in(case), network_of(case)
    plain, stations = network_of(tree), net.stations[numbers]
    groups = [group for station in stations for group in range(station["first_group"], station["after_groups"])]
    cells, most_m3s = plain.cells.copy(), net.cells["max_outflow_m3s"]
    cells["held_reserve_mw"] = net.cells["held_reserve_mw"][:, numbers]
    is_needed = (most_m3s < without_jobs.cells["max_outflow_m3s"])[:, numbers]
    cells["max_outflow_m3s"][is_needed] = most_m3s[:, numbers][is_needed]
    in_service, most_hm3 = net.in_service.take(groups, axis=1), net.max_storage_hm3.take(tree_columns(case), axis=1)
    return tree, plain._replace(cells=cells, in_service=in_service, max_storage_hm3=most_hm3)
