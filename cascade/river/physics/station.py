"""The physics of one station in one period. Every solver and the simulation use these functions.

outflow = natural flow − growth of all storage at and above the station / seconds
head    = mean level − tailwater(outflow) − constant loss − k · turbine flow²
unit MW = capacity · min(1, (head / rated head)^1.5), or its curve; 0 outside its operating heads
output  = min(coefficient · outflow · head, Σ unit MW · units in service − held reserve, output cap)

A reserve is never held back from the guaranteed output.
"""

import math
from typing import Any

import numpy as np

from cascade.arrays import Floats
from cascade.jit import brief_kernel, inlined, loop
from cascade.river.physics.network import HARD_WEIGHT, OUTFLOW_WEIGHT, RESERVE_WEIGHT, SHORTFALL_WEIGHT, Network

#: Flows and outputs within this of a limit keep it; the rest is rounding.
TOLERANCE = 1e-6


@inlined
def segment_at(knots: Floats, first: int, last: int, x: float) -> int:
    """Bisection without branches. Beyond its ends a curve goes on along the end segment."""
    count = last - first + 1
    while count > 1:
        half = count >> 1
        first += half if knots[np.uint64(first + half), 0] <= x else 0
        count -= half
    return first


@inlined
def curve_at(knots: Floats, first: int, last: int, x: float) -> float:
    row = np.uint64(segment_at(knots, first, last, x))
    return knots[row, 1] + knots[row, 2] * (x - knots[row, 0])


@inlined
def level_at(net: Network, station: Any, storage_hm3: float) -> float:
    return curve_at(net.knots, station["first_level"], station["last_level"], storage_hm3)


@inlined
def gross_head(net: Network, station: Any, level_m: float, outflow_m3s: float) -> float:
    """The head before the loss that depends on the turbine flow."""
    tailwater_m = curve_at(net.knots, station["first_tailwater"], station["last_tailwater"], outflow_m3s)
    return station["level_weight"] * level_m - tailwater_m + station["head_offset_m"]


@inlined
def can_run(group: Any, gross_head_m: float) -> bool:
    return group["min_head_m"] <= gross_head_m <= group["max_head_m"]


@inlined
def uncapped_unit_mw(net: Network, group: Any, head_m: float) -> float:
    if group["first_output"] > 0:
        return max(curve_at(net.knots, group["first_output"], group["last_output"], head_m), 0.0)
    share = max(head_m, 0.0) / group["rated_head_m"]
    return group["capacity_mw"] * share * math.sqrt(share)


@inlined
def unit_mw(net: Network, group: Any, gross_head_m: float, head_m: float) -> float:
    if not can_run(group, gross_head_m):
        return 0.0
    if head_m >= group["rated_head_m"]:
        return group["capacity_mw"]
    return min(uncapped_unit_mw(net, group, head_m), group["capacity_mw"])


@inlined
def available_mw(net: Network, period: int, number: int, gross_head_m: float, head_m: float) -> float:
    station = net.stations[number]
    total_mw = 0.0
    for group in range(station["first_group"], station["after_groups"]):
        total_mw += net.in_service[period, group] * unit_mw(net, net.groups[group], gross_head_m, head_m)
    return total_mw


@inlined
def output_limit_mw(net: Network, period: int, number: int, gross_head_m: float, head_m: float) -> float:
    cell, total_mw = net.cells[period, number], available_mw(net, period, number, gross_head_m, head_m)
    if cell["held_reserve_mw"] > 0:
        total_mw = max(total_mw - cell["held_reserve_mw"], min(total_mw, cell["min_output_mw"]))
    return min(total_mw, cell["max_output_mw"])


@inlined
def useful_flow(station: Any, gross_head_m: float) -> float:
    """Past this flow the loss k·Q² takes more output than the water adds."""
    return math.sqrt(max(gross_head_m, 0.0) / (3 * station["loss_s2m5"]))


@loop
def _output_with_loss(
    net: Network, period: int, number: int, gross_head_m: float, outflow_m3s: float
) -> tuple[float, float]:
    """The greatest turbine flow that the units can take at the head which that flow leaves."""
    station = net.stations[number]
    low, high = 0.0, min(outflow_m3s, useful_flow(station, gross_head_m))
    flow = high
    for _ in range(50):
        head_m = gross_head_m - station["loss_s2m5"] * flow * flow
        if station["mw_per_m3s_m"] * flow * head_m <= output_limit_mw(net, period, number, gross_head_m, head_m):
            low = flow
        else:
            high = flow
        if high - low <= 1e-13 * high:
            break
        flow = (low + high) / 2
    head_m = gross_head_m - station["loss_s2m5"] * low * low
    return station["mw_per_m3s_m"] * low * max(head_m, 0.0), head_m


@inlined
def output_and_head(net: Network, period: int, number: int, level_m: float, outflow_m3s: float) -> tuple[float, float]:
    station = net.stations[number]
    flow = max(outflow_m3s, 0.0)
    head_m = gross_head(net, station, level_m, flow)
    if station["loss_s2m5"] > 0:
        return _output_with_loss(net, period, number, head_m, flow)
    by_water_mw = station["mw_per_m3s_m"] * flow * max(head_m, 0.0)
    return min(by_water_mw, output_limit_mw(net, period, number, head_m, head_m)), head_m


@inlined
def outflow_missed(cell: Any, outflow_m3s: float) -> float:
    return max(cell["min_outflow_m3s"] - outflow_m3s, 0.0) + max(outflow_m3s - cell["max_outflow_m3s"], 0.0)


@loop
def reserve_missed_mw(net: Network, period: int, number: int, level_m: float, outflow_m3s: float) -> float:
    output_mw, head_m = output_and_head(net, period, number, level_m, outflow_m3s)
    gross_m = gross_head(net, net.stations[number], level_m, max(outflow_m3s, 0.0))
    spare_mw = available_mw(net, period, number, gross_m, head_m) - output_mw
    return max(net.cells[period, number]["held_reserve_mw"] - spare_mw - TOLERANCE, 0.0)


@inlined
def merit(net: Network, period: int, number: int, level_m: float, outflow_m3s: float) -> float:
    """The value of the output, less the price of every missed limit."""
    cell = net.cells[period, number]
    output_mw = output_and_head(net, period, number, level_m, outflow_m3s)[0]
    # The small allowances keep rounding errors, at these prices, from outweighing energy.
    missed_m3s = max(outflow_missed(cell, outflow_m3s) - 1e-9, 0.0)
    missed_m3s += max(-outflow_m3s - 1e-9, 0.0) * (HARD_WEIGHT / OUTFLOW_WEIGHT)
    short_mw = max(cell["min_output_mw"] - output_mw - 1e-9, 0.0)
    if cell["held_reserve_mw"] > 0:
        short_mw += reserve_missed_mw(net, period, number, level_m, outflow_m3s) * (RESERVE_WEIGHT / SHORTFALL_WEIGHT)
    return (
        cell["value_per_mw"] * output_mw
        - cell["cost_per_mw_short"] * short_mw
        - cell["cost_per_m3s_outside"] * missed_m3s
    )


@loop
def route(net: Network, storage_hm3: Floats, level_m: Floats, outflow_m3s: Floats) -> None:
    """Fill in the levels on (edge, station) and outflows on (period, station) that follow from the storages."""
    for edge in range(len(storage_hm3)):
        for number in range(len(net.stations)):
            station = net.stations[number]
            reservoir = station["reservoir"]
            stores = reservoir >= 0
            level_m[edge, number] = (
                level_at(net, station, storage_hm3[edge, reservoir]) if stores else station["normal_level_m"]
            )
    for period in range(len(outflow_m3s)):
        for number in range(len(net.stations)):
            outflow_m3s[period, number] = 0.0
        for number in range(len(net.stations)):
            station = net.stations[number]
            reservoir = station["reservoir"]
            released_m3s = outflow_m3s[period, number]
            if reservoir >= 0:
                released_m3s += (storage_hm3[period, reservoir] - storage_hm3[period + 1, reservoir]) / net.hm3_per_m3s[
                    period
                ]
            if station["downstream"] >= 0:
                outflow_m3s[period, station["downstream"]] += released_m3s
            outflow_m3s[period, number] = released_m3s + net.cells[period, number]["natural_m3s"]


@brief_kernel
def routed(net: Network, storage_hm3: Floats) -> tuple[Floats, Floats]:
    level_m, outflow_m3s = np.empty((len(storage_hm3), len(net.stations))), np.empty(net.cells.shape)
    route(net, storage_hm3, level_m, outflow_m3s)
    return level_m, outflow_m3s


@brief_kernel
def mean_levels(level_m: Floats) -> Floats:
    mean_m = np.empty((len(level_m) - 1, level_m.shape[1]))
    for period in range(len(mean_m)):
        for number in range(mean_m.shape[1]):
            mean_m[period, number] = (level_m[period, number] + level_m[period + 1, number]) / 2
    return mean_m


@brief_kernel
def operate(net: Network, mean_level_m: Floats, outflow_m3s: Floats) -> tuple[Floats, Floats, Floats]:
    """Output and head on (period, station), and what one unit can give on (period, group)."""
    output_mw, head_m, one_unit_mw = (
        np.empty(net.cells.shape),
        np.empty(net.cells.shape),
        np.empty(net.in_service.shape),
    )
    for period in range(len(outflow_m3s)):
        for number in range(len(net.stations)):
            station = net.stations[number]
            mean_m, flow = mean_level_m[period, number], outflow_m3s[period, number]
            output_mw[period, number], head_m[period, number] = output_and_head(net, period, number, mean_m, flow)
            gross_m = gross_head(net, station, mean_m, max(flow, 0.0))
            for group in range(station["first_group"], station["after_groups"]):
                one_unit_mw[period, group] = unit_mw(net, net.groups[group], gross_m, head_m[period, number])
    return output_mw, head_m, one_unit_mw
