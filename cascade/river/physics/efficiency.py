"""A station unit by unit: efficiency by flow and head, pumping, and turbines that have no spillway beside them.

A unit may run for a part of a period, so its output is the upper concave hull of its curve and the origin. The best
sharing of a flow Q among units then has one yield λ, the output of one more m³/s for each metre of head H:

    output(Q) = min over λ of  Σ units · (P(λ) − λ H q(λ)) + λ H Q

Here q(λ) and P(λ) are a unit's flow and output if it uses all segments that yield at least λ. The least is found among
the slopes of the segments, and each of them is one linear ceiling for the interior-point method.
Between two heads of a hill chart, a unit is a weighted mix of the two curves.

A station with no storage at or above it cannot hold water back for a part of a period. Its units run steadily, on the
curve itself.
"""

from typing import Any, NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, loop
from cascade.river.physics.curves import curve_at
from cascade.river.physics.layout import PLAIN_YIELD
from cascade.river.physics.network import Network
from cascade.river.physics.tailwater import place_in_family, tailwater_m
from cascade.river.physics.turbines import running_mw

_MOST_MIXES = 4096  # of running units, which are tried at a station that runs steadily


class Heads(NamedTuple):
    gross_m: float
    net_m: float
    lift_m: float  # of a pump, against which the constant loss works
    mw_per_m3s_m: float  # of the units without an efficiency curve
    held_m: float  # the gross head that decides which groups can run; NaN lets all of `Plant.units` run


class Plant(NamedTuple):
    """One station in one period. `units` are on (period, group)."""

    period: int
    number: int
    units: Floats
    diverted_m3s: Floats  # on (period, diversion)
    checks_heads: bool  # False in the interior-point method, which keeps the running groups inside their heads itself


@inlined
def pump_mw(net: Network, plant: Plant, group: Any, lift_m: float) -> float:
    """Return the power that a group's pumps take."""
    if group["pump"] < 0:
        return 0.0
    flow = plant.diverted_m3s[plant.period, group["pump"]]
    return group["pump_mw_per_m3s_m"] * flow * (lift_m + net.stations[plant.number]["loss_s2m5"] * flow * flow)


@inlined
def generating_units(net: Network, plant: Plant, index: int, lift_m: float) -> float:
    """Return a group's units that can run, less their share of time at pumping."""
    group, units = net.groups[index], plant.units[plant.period, index]
    return units - pump_mw(net, plant, group, lift_m) / group["pump_mw"] if group["pump"] >= 0 else units


@inlined
def _is_barred(group: Any, heads: Heads) -> bool:
    return heads.held_m < group["min_head_m"] or heads.held_m > group["max_head_m"]


@loop
def unit_point(net: Network, group: Any, heads: Heads, least_yield: float) -> tuple[float, float]:
    """Return one unit's flow and output if it uses every segment of its hull that yields at least so much."""
    if heads.net_m <= 0 or group["capacity_mw"] == 0 or _is_barred(group, heads):
        return 0.0, 0.0
    knots, most = net.knots, running_mw(net, group, heads.net_m) / heads.net_m
    if group["first_hull"] == 0:
        return (most / heads.mw_per_m3s_m, most * heads.net_m) if heads.mw_per_m3s_m >= least_yield else (0.0, 0.0)
    row, share = place_in_family(knots, group["first_hull"], group["last_hull"], heads.net_m)
    low, high, flow, given = int(knots[row, 1]), int(knots[row + (share > 0), 1]), 0.0, 0.0
    while given < most:
        low_yield = knots[low, 2] if low <= knots[row, 2] else -1.0
        high_yield = knots[high, 2] if share > 0 and high <= knots[row + 1, 2] else -1.0
        if max(low_yield, high_yield) < least_yield:
            break
        if low_yield >= high_yield:
            slope, width, low = low_yield, (1 - share) * (knots[low + 1, 0] - knots[low, 0]), low + 1
        else:
            slope, width, high = high_yield, share * (knots[high + 1, 0] - knots[high, 0]), high + 1
        flow, given = flow + min(width, (most - given) / slope), min(given + width * slope, most)
    return flow, given * heads.net_m


@loop
def plant_point(net: Network, plant: Plant, heads: Heads, least_yield: float) -> tuple[float, float]:
    """Return the sum of `unit_point` over the generating units."""
    station, flow, output_mw = net.stations[plant.number], 0.0, 0.0
    for index in range(station["first_group"], station["after_groups"]):
        units, point = (
            generating_units(net, plant, index, heads.lift_m),
            unit_point(net, net.groups[index], heads, least_yield),
        )
        flow, output_mw = flow + units * point[0], output_mw + units * point[1]
    return flow, output_mw


@inlined
def yield_count(station: Any) -> int:
    return max(station["after_yields"] - station["first_yield"], 1)


@inlined
def yield_at(net: Network, station: Any, place: int, heads: Heads) -> float:
    value = net.knots[station["first_yield"] + place, 0] if station["first_yield"] > 0 else PLAIN_YIELD
    return heads.mw_per_m3s_m if value == PLAIN_YIELD else value


@loop
def least_yield_of(net: Network, plant: Plant, heads: Heads) -> float:
    """Return the least output of a m³/s in MW, which is that of the poorest unit at full load."""
    station, least = net.stations[plant.number], net.stations[plant.number]["mw_per_m3s_m"] * max(heads.net_m, 1e-9)
    for index in range(station["first_group"], station["after_groups"]):
        flow, output_mw = unit_point(net, net.groups[index], heads, 0.0)
        if flow > 0 and plant.units[plant.period, index] > 0:
            least = min(least, output_mw / flow)
    return least


@loop
def heads_at(net: Network, plant: Plant, level_m: float, outflow_m3s: float, below_m: float, used_m3s: float) -> Heads:
    """Return a plant's heads.

    The loss in the penstock is that of the flow `used_m3s`, as far as the units can take it.
    """
    station, loss = net.stations[plant.number], net.stations[plant.number]["loss_s2m5"]
    gross_m = station["level_weight"] * level_m - tailwater_m(net, plant.number, outflow_m3s, below_m)
    lift_m = gross_m + abs(station["head_offset_m"])
    gross_m, coefficient = gross_m + station["head_offset_m"], station["plain_mw_per_m3s_m"]
    if station["first_coefficient"] > 0:
        coefficient = curve_at(net.knots, station["first_coefficient"], station["last_coefficient"], gross_m)
    heads = Heads(gross_m, gross_m, lift_m, coefficient, gross_m if plant.checks_heads else np.nan)
    for _ in range(40 if loss > 0 else 0):
        flow = min(max(used_m3s, 0.0), plant_point(net, plant, heads, 0.0)[0])
        net_m = max(gross_m - loss * flow * flow, 2 * gross_m / 3)
        if abs(net_m - heads.net_m) <= 1e-13 * abs(gross_m):
            break
        heads = Heads(gross_m, net_m, lift_m, coefficient, heads.held_m)
    return heads


@loop
def _steady_mw_per_m(net: Network, group: Any, heads: Heads, flow: float) -> float:
    """Return what one unit gives for each metre of head, on its curve itself."""
    if group["first_hull"] == 0:
        return flow * heads.mw_per_m3s_m
    knots, first = net.knots, group["first_efficiency"]
    row, share = place_in_family(knots, first, first + group["last_hull"] - group["first_hull"], heads.net_m)
    low, high = knots[row], knots[row + (share > 0)]
    low_m3s, high_m3s = knots[int(low[2]) + 1, 0], knots[int(high[2]) + 1, 0]
    load = flow / (low_m3s + share * (high_m3s - low_m3s))  # Both curves are read at the same share of their range.
    at_low = curve_at(knots, int(low[1]), int(low[2]), load * low_m3s)
    return flow * (at_low + share * (curve_at(knots, int(high[1]), int(high[2]), load * high_m3s) - at_low))


@loop
def steady_mw(net: Network, plant: Plant, heads: Heads, flow: float) -> float:
    """Return the most that any choice of whole units gives, if they all run at the same share of their full flow."""
    station, mixes, best_mw = net.stations[plant.number], 1, 0.0
    groups = range(station["first_group"], station["after_groups"])
    for index in groups:
        mixes = min(mixes * (int(np.ceil(plant.units[plant.period, index])) + 1), _MOST_MIXES**2)
    for mix in range(mixes - 1, 0, -max(mixes // _MOST_MIXES, 1)):
        full_m3s, total_mw = 0.0, 0.0
        for stage in range(2):
            left = mix
            for index in groups:
                group, in_service = net.groups[index], plant.units[plant.period, index]
                left, count = divmod(left, int(np.ceil(in_service)) + 1)
                unit_m3s, most_mw = unit_point(net, group, heads, 0.0)
                if stage == 0:
                    full_m3s += min(count, in_service) * unit_m3s
                elif count > 0 and unit_m3s > 0:  # A derated unit runs too, so the flow is shared among `count` units.
                    share = min(count, in_service) / count
                    each_mw = heads.net_m * _steady_mw_per_m(
                        net, group, heads, share * unit_m3s * min(flow / full_m3s, 1.0)
                    )
                    total_mw += count * (share * most_mw if flow >= full_m3s else min(each_mw, share * most_mw))
        best_mw = max(best_mw, total_mw)
    return best_mw


@loop
def output_for(net: Network, plant: Plant, heads: Heads, flow: float) -> float:
    """Return the greatest output from this flow."""
    station = net.stations[plant.number]
    if station["runs_steadily"]:
        return steady_mw(net, plant, heads, flow)
    output_mw = plant_point(net, plant, heads, 0.0)[1]
    for place in range(yield_count(station)):
        value = yield_at(net, station, place, heads)
        at_flow, at_mw = plant_point(net, plant, heads, value)
        output_mw = min(output_mw, at_mw + value * max(heads.net_m, 0.0) * (flow - at_flow))
    return max(output_mw, 0.0)


@loop
def flow_for(net: Network, plant: Plant, heads: Heads, output_mw: float, most_m3s: float) -> float:
    """Return the least flow that gives this output, which `most_m3s` can give."""
    station, flow = net.stations[plant.number], 0.0
    if output_mw <= 0:
        return 0.0
    if station["runs_steadily"]:
        for _ in range(45):
            middle = (flow + most_m3s) / 2
            flow, most_m3s = (middle, most_m3s) if steady_mw(net, plant, heads, middle) < output_mw else (flow, middle)
        return most_m3s
    for place in range(yield_count(station)):
        value = yield_at(net, station, place, heads)
        at_flow, at_mw = plant_point(net, plant, heads, value)
        flow = max(flow, at_flow + (output_mw - at_mw) / (value * heads.net_m))
    return min(flow, most_m3s)
