"""Where the water goes, given the storages.

    release = (start storage − end storage) / seconds − evaporation depth · area(mean level) / seconds
    surplus = local inflow + what arrives from upstream − withdrawal + release ± diversions
    outflow = surplus, or 0 while the withdrawal goes short

Spill that takes another route is a part of the outflow, and is diverted from it afterwards.
An outflow arrives at the next station after its travel time, shared among the periods that it then overlaps.
A surplus below minus the withdrawal is water that does not exist. It is passed on as a negative outflow, so that the
balance closes even for levels that cannot be.
"""

from typing import Any, NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.jit import brief_kernel, inlined, loop
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.physics.curves import curve_at, slope_and_bend
from cascade.river.physics.network import Network


class Flows(NamedTuple):
    level_m: Floats  # on (edge, station)
    mean_level_m: Floats  # on (period, station)
    surplus_m3s: Floats
    diverted_m3s: Floats  # on (period, diversion)


class RoutingSlopes(NamedTuple):
    """The derivatives by a reservoir's storage, on (edge, reservoir).

    Those of the release are for the period that begins at the edge.
    """

    level: Floats
    level_bend: Floats
    release_by_start: Floats
    release_by_end: Floats
    evaporation_bend: Floats  # by the period's mean level


@inlined
def level_at(net: Network, station: Any, storage_hm3: float) -> float:
    return curve_at(net.knots, station["first_level"], station["last_level"], storage_hm3)


@inlined
def storage_at(net: Network, station: Any, level_m: float) -> float:
    return curve_at(net.knots, station["first_storage"], station["last_storage"], level_m)


@inlined
def evaporation_m3s(net: Network, station: Any, cell: Any, level_m: float) -> float:
    if cell["evaporation_m3s_per_km2"] == 0:
        return 0.0
    area_km2 = max(curve_at(net.knots, station["first_area"], station["last_area"], level_m), 0.0)
    return cell["evaporation_m3s_per_km2"] * area_km2


@inlined
def release_m3s(net: Network, period: int, number: int, drawn_hm3: float, mean_level_m: float) -> float:
    lost_m3s = evaporation_m3s(net, net.stations[number], net.cells[period, number], mean_level_m)
    return drawn_hm3 * (1 / net.hm3_per_m3s[period]) - lost_m3s


@inlined
def least_surplus_m3s(cell: Any) -> float:
    return min(-cell["withdrawal_m3s"], 0.0)


@inlined
def outflow_of(cell: Any, surplus_m3s: float) -> float:
    if surplus_m3s >= 0:
        return surplus_m3s
    return min(surplus_m3s - least_surplus_m3s(cell), 0.0)


@inlined
def is_delayed(net: Network, number: int) -> bool:
    return net.departed.size > 0 and net.stations[number]["travel_hours"] > 0


@inlined
def _passed_m3s(net: Network, flows: Flows, dry: Flags | None, period: int, number: int) -> float:
    spillway = net.stations[number]["spillway"]
    spilled_m3s = flows.diverted_m3s[period, spillway] if spillway >= 0 else 0.0
    if dry is not None and dry.size > 0:
        return (0.0 if dry[period, number] else flows.surplus_m3s[period, number]) - spilled_m3s
    return outflow_of(net.cells[period, number], flows.surplus_m3s[period, number]) - spilled_m3s


@inlined
def _left_hm3(net: Network, flows: Flows, dry: Flags | None, number: int, first: float, last: float) -> float:
    """Return the water that has left a station between two times, which are counted as in `net.departed`."""
    left_hm3 = net.stations[number]["outflow_before_m3s"] * (min(last, 0.0) - min(first, 0.0)) * HM3_PER_M3S_HOUR
    period = max(int(first), 0)
    while period < last:
        share = min(last, period + 1.0) - max(first, period)
        left_hm3 += share * net.hm3_per_m3s[period] * _passed_m3s(net, flows, dry, period, number)
        period += 1
    return left_hm3


@inlined
def arriving_m3s(net: Network, flows: Flows, dry: Flags | None, period: int, number: int) -> float:
    """Return what reaches the next station from this one. `flows` has this station's surplus up to this period."""
    if net.extras is None or not is_delayed(net, number):
        return _passed_m3s(net, flows, dry, period, number)
    first, last = net.departed[period, number], net.departed[period + 1, number]
    return _left_hm3(net, flows, dry, number, first, last) / net.hm3_per_m3s[period]


@loop
def on_its_way_hm3(net: Network, flows: Flows, edge: int, number: int) -> float:
    """Return the water that has left a station by this edge, and has not yet reached the next one."""
    if net.extras is None or not is_delayed(net, number):
        return 0.0
    return _left_hm3(net, flows, None, number, net.departed[edge, number], edge)


@inlined
def end_value_per_m3s(net: Network, period: int, number: int) -> float:
    """Return the value of that part of a period's outflow which is still on its way at the end of the horizon."""
    if not is_delayed(net, number):
        return 0.0
    share = min(max(period + 1 - net.departed[-1, number], 0.0), 1.0)
    return share * net.hm3_per_m3s[period] * net.stations[number]["transit_value_per_hm3"]


@inlined
def arrival_periods(net: Network, number: int, first: int, after: int) -> tuple[int, int]:
    """Return the periods in which a station's outflow arrives, if it leaves from `first` to before `after`."""
    if not is_delayed(net, number):
        return first, after
    begins, periods = first, len(net.hm3_per_m3s)
    while begins < periods and net.departed[begins + 1, number] <= first:
        begins += 1
    ends = begins
    while ends < periods and net.departed[ends, number] < after:
        ends += 1
    return begins, ends


@inlined
def route_period(net: Network, storage_hm3: Floats, period: int, dry: Flags, out: Flows) -> None:
    """Route one period. `out` must already have the levels at the period's edges."""
    for number in range(len(net.stations)):
        out.surplus_m3s[period, number] = 0.0
    for way in range(len(net.diversions)):
        diversion = net.diversions[way]
        flow = out.diverted_m3s[period, way] = (
            storage_hm3[period + 1, len(net.reservoirs) + way] / net.hm3_per_m3s[period]
        )
        out.surplus_m3s[period, diversion["target"]] += flow
        out.surplus_m3s[period, diversion["source"]] -= 0.0 if diversion["is_spill"] else flow
    for number in range(len(net.stations)):
        station, cell = net.stations[number], net.cells[period, number]
        reservoir, mean_m, drawn_hm3 = station["reservoir"], cell["forebay_m"], 0.0
        if station["lake"] >= 0:
            mean_m = (out.level_m[period, number] + out.level_m[period + 1, number]) / 2
        if reservoir >= 0:
            drawn_hm3 = storage_hm3[period, reservoir] - storage_hm3[period + 1, reservoir]
        surplus_m3s = out.surplus_m3s[period, number] + cell["local_m3s"] - cell["withdrawal_m3s"]
        surplus_m3s += release_m3s(net, period, number, drawn_hm3, mean_m)
        out.mean_level_m[period, number], out.surplus_m3s[period, number] = mean_m, surplus_m3s
        if station["downstream"] >= 0:
            out.surplus_m3s[period, station["downstream"]] += arriving_m3s(net, out, dry, period, number)


@loop
def route(net: Network, storage_hm3: Floats, dry: Flags, out: Flows) -> None:
    """Route all periods.

    Unless `dry` is empty, it fixes on (period, station) which stations pass on nothing, and which pass on their whole
    surplus.

    That takes the corner out of the routing, for the interior-point method.
    """
    for edge in range(len(storage_hm3)):
        for reservoir in range(len(net.reservoirs)):
            number = net.reservoirs[reservoir]
            out.level_m[edge, number] = level_at(net, net.stations[number], storage_hm3[edge, reservoir])
        for way in range(len(net.diversions)):  # A second powerhouse has the forebay of its reservoir.
            number = net.diversions[way]["target"]
            if net.stations[number]["lake"] >= 0:
                out.level_m[edge, number] = out.level_m[edge, net.reservoirs[net.stations[number]["lake"]]]
    for period in range(len(net.cells)):
        route_period(net, storage_hm3, period, dry, out)


@brief_kernel
def routed(net: Network, storage_hm3: Floats) -> Flows:
    diverted_m3s = np.empty((len(net.cells), len(net.diversions)))
    flows = Flows(net.forebay_m.copy(), np.empty(net.cells.shape), np.empty(net.cells.shape), diverted_m3s)
    route(net, storage_hm3, np.empty((0, 0), np.bool_), flows)
    return flows


def passed_on_m3s(net: Network, flows: Flows) -> Floats:
    """Return what each station sends to its `downstream`, on (period, station). Spill with its own route is no part."""
    passed_m3s, is_spill = np.maximum(flows.surplus_m3s, 0), net.diversions["is_spill"]
    if is_spill.any():
        passed_m3s[:, net.diversions["source"][is_spill]] -= flows.diverted_m3s[:, is_spill]
    return passed_m3s


@brief_kernel
def new_slopes(net: Network) -> RoutingSlopes:
    shape = (len(net.hm3_per_m3s) + 1, len(net.reservoirs))
    return RoutingSlopes(
        level=np.zeros(shape),
        level_bend=np.zeros(shape),
        release_by_start=np.zeros(shape),
        release_by_end=np.zeros(shape),
        evaporation_bend=np.zeros(shape),
    )


@loop
def find_slopes(net: Network, storage_hm3: Floats, flows: Flows, width: float, out: RoutingSlopes) -> None:
    """Find the derivatives of the routing. `width` is the share of a reservoir's range across which they are taken."""
    for edge in range(len(storage_hm3)):
        for reservoir in range(len(net.reservoirs)):
            number = net.reservoirs[reservoir]
            station = net.stations[number]
            first, last = station["first_level"], station["last_level"]
            spread_hm3 = width * (net.knots[last, 0] - net.knots[first, 0]) + 1e-9
            slope, bend = slope_and_bend(net.knots, first, last, storage_hm3[edge, reservoir], spread_hm3)
            out.level[edge, reservoir], out.level_bend[edge, reservoir] = slope, min(bend, 0.0)
            if edge == 0:
                continue
            period = edge - 1
            rate, lost_per_m = 1 / net.hm3_per_m3s[period], net.cells[period, number]["evaporation_m3s_per_km2"]
            if lost_per_m != 0:
                mean_m, spread_m = flows.mean_level_m[period, number], width * station["level_range_m"] + 1e-9
                grows, bend = slope_and_bend(net.knots, station["first_area"], station["last_area"], mean_m, spread_m)
                lost_per_m, out.evaporation_bend[period, reservoir] = lost_per_m * grows, lost_per_m * bend
            out.release_by_start[period, reservoir] = rate - lost_per_m * out.level[period, reservoir] / 2
            out.release_by_end[period, reservoir] = -rate - lost_per_m * slope / 2


@inlined
def reroute(net: Network, flows: Flows, period: int, origin: int, more_drawn_hm3: float, mean_m: float) -> None:
    """Bring one period's flows up to date after one reservoir's storages have changed, as if without travel times."""
    change_m3s = release_m3s(net, period, origin, more_drawn_hm3, mean_m)
    change_m3s += evaporation_m3s(
        net, net.stations[origin], net.cells[period, origin], flows.mean_level_m[period, origin]
    )
    flows.mean_level_m[period, origin], number = mean_m, origin
    while number >= 0:
        cell, before_m3s = net.cells[period, number], flows.surplus_m3s[period, number]
        flows.surplus_m3s[period, number] += change_m3s
        if cell["withdrawal_m3s"] > 0:
            change_m3s = outflow_of(cell, before_m3s + change_m3s) - outflow_of(cell, before_m3s)
        number = net.stations[number]["downstream"]


@loop
def reroute_in_time(net: Network, storage_hm3: Floats, flows: Flows, first: int, after: int, number: int) -> None:
    """Bring all flows up to date, after one station's release or level has changed from `first` to before `after`."""
    while number >= 0:
        station = net.stations[number]
        for period in range(first, after):
            cell, reservoir, drawn_hm3 = net.cells[period, number], station["reservoir"], 0.0
            if reservoir >= 0:
                drawn_hm3 = storage_hm3[period, reservoir] - storage_hm3[period + 1, reservoir]
            surplus_m3s = cell["local_m3s"] - cell["withdrawal_m3s"]
            for way in range(len(net.diversions)):
                diversion = net.diversions[way]
                taken = diversion["source"] == number and not diversion["is_spill"]
                surplus_m3s += (int(diversion["target"] == number) - int(taken)) * flows.diverted_m3s[period, way]
            for above in range(number):
                if net.stations[above]["downstream"] == number:
                    surplus_m3s += arriving_m3s(net, flows, None, period, above)
            released_m3s = release_m3s(net, period, number, drawn_hm3, flows.mean_level_m[period, number])
            flows.surplus_m3s[period, number] = surplus_m3s + released_m3s
        first, after = arrival_periods(net, number, first, after)
        number = station["downstream"]
