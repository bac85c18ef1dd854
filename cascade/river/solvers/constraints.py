"""The water plan as a smooth program: its constraints g ≥ 0, and their values and slopes at a point.

The unknowns are the storages and each station's output p. The `min` of the physics becomes several ceilings
on p. Every constraint depends on a station's outflow, mean level and p alone, or on one storage.

Values come from the true curves, so a converged plan keeps its limits exactly. Slopes are taken across a
width, so that Newton's method does not stumble over the curves' corners.
"""

from typing import Any, NamedTuple

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.jit import inlined, kernel, loop
from cascade.river.physics.network import HARD_WEIGHT, OUTFLOW_WEIGHT, RESERVE_WEIGHT, SHORTFALL_WEIGHT, Network
from cascade.river.physics.station import can_run, gross_head, route, routed, segment_at, uncapped_unit_mw, useful_flow

# Ceilings on output come first. Where a reserve is held, UNITS and CAPACITY each have a twin that is lower by it.
WATER, OUTPUT_CAP, UNITS, CAPACITY, UNITS_RESERVE, CAPACITY_RESERVE = range(6)
OPERATING_HEAD, GUARANTEED, OUTFLOW, STORAGE = range(6, 10)
_MARGIN_M = 0.005  # running groups stay this far inside their operating heads


class Constraints(NamedTuple):
    """A cell's constraints are first[cell] to first[cell + 1]; those of the storages follow, two for each."""

    first: Ints
    kind: Ints
    bound: Floats
    factor: Floats  # with the sign of the constraint; brings g to a size near 1
    worth: Floats  # what a unit of g is typically worth
    price: Floats  # of breaking it, in units of `worth`
    running: Floats  # units that can run, on (period, group)


class Linearized(NamedTuple):
    value: Floats
    by_outflow: Floats
    by_level: Floats
    by_output: Floats
    by_outflow_twice: Floats
    by_outflow_and_level: Floats
    level_m: Floats  # on (edge, station)
    outflow_m3s: Floats  # on (period, station)
    level_slope: Floats  # on (edge, reservoir)
    level_bend: Floats


@inlined
def _add(table: Floats, count: int, kind: int, bound: float, factor: float, worth: float, cost: float) -> int:
    """`cost` is the price of one physical unit beyond the bound."""
    table[0, count], table[1, count], table[2, count] = kind, bound, factor
    table[3, count], table[4, count] = worth, cost / (abs(factor) * worth)
    return count + 1


@loop
def _add_ceilings(
    net: Network,
    table: Floats,
    count: int,
    period: int,
    number: int,
    running: Floats,
    head_m: float,
    high_barrier: bool,
) -> int:
    station, cell = net.stations[number], net.cells[period, number]
    first, after = station["first_group"], station["after_groups"]
    capacity_mw, lowest_m, highest_m, has_curve = 0.0, -np.inf, np.inf, False
    for index in range(first, after):
        group = net.groups[index]
        if can_run(group, head_m):
            running[period, index] = net.in_service[period, index]
            lowest_m, highest_m = max(lowest_m, group["min_head_m"]), min(highest_m, group["max_head_m"])
        capacity_mw += running[period, index] * group["capacity_mw"]
        has_curve |= group["first_output"] > 0
    typical_mw = station["typical_m3s"] * station["own_mw_per_m3s"]
    factor, worth = 1 / typical_mw, typical_mw * net.hm3_per_m3s[period] / 0.0036
    hard = HARD_WEIGHT * worth * factor
    count = _add(table, count, WATER, 0.0, factor, worth, hard)
    if cell["max_output_mw"] < capacity_mw:
        count = _add(table, count, OUTPUT_CAP, cell["max_output_mw"], factor, worth, hard)
    else:
        count = _add(table, count, CAPACITY, capacity_mw, factor, worth, hard)
    first_of_units = count
    if has_curve:
        count = _add(table, count, UNITS, np.inf, factor, worth, hard)
    for index in range(first, after):  # one ceiling for each rated head: groups rated that high or higher fall short
        rated_m = net.groups[index]["rated_head_m"]
        is_new = rated_m > 0 and (station["level_weight"] > 0 or station["loss_s2m5"] > 0 or rated_m > head_m)
        for earlier in range(first, index):
            is_new &= net.groups[earlier]["rated_head_m"] != rated_m
        if is_new:
            count = _add(table, count, UNITS, rated_m, factor, worth, hard)
    if cell["held_reserve_mw"] > 0:
        soft = cell["cost_per_mw_short"] * (RESERVE_WEIGHT / SHORTFALL_WEIGHT)
        for twin in range(first_of_units, count):
            count = _add(table, count, UNITS_RESERVE, table[1, twin], factor, worth, soft)
        count = _add(table, count, CAPACITY_RESERVE, capacity_mw - cell["held_reserve_mw"], factor, worth, soft)
    if station["level_weight"] > 0:
        if lowest_m > -np.inf:
            count = _add(table, count, OPERATING_HEAD, lowest_m + _MARGIN_M, 10 / head_m, worth, HARD_WEIGHT * worth)
        if highest_m < np.inf:
            count = _add(table, count, OPERATING_HEAD, highest_m - _MARGIN_M, -10 / head_m, worth, HARD_WEIGHT * worth)
    if cell["min_output_mw"] > 0 or cell["held_reserve_mw"] > 0:  # output below 0 must not make room for a reserve
        count = _add(table, count, GUARANTEED, cell["min_output_mw"], factor, worth, cell["cost_per_mw_short"])
    elif high_barrier:
        count = _add(table, count, GUARANTEED, -typical_mw, factor, worth, cell["cost_per_mw_short"])
    return count


@kernel
def list_constraints(net: Network, storage_hm3: Floats, high_barrier: bool) -> Constraints:
    """Groups keep the state, running or not, that they have at these storages.

    A high barrier, for a start that misses limits, needs two more in each cell: a floor that keeps p from
    running away, and outflow ≥ 0 beneath the least outflow.
    """
    periods, stations = net.cells.shape
    level_m, outflow_m3s = routed(net, storage_hm3)
    table = np.empty((5, periods * (11 * stations + 2 * len(net.groups)) + 2 * storage_hm3.size))
    first, running = np.empty(periods * stations + 1, np.int64), np.zeros(net.in_service.shape)
    count = 0
    for period in range(periods):
        for number in range(stations):
            station, cell = net.stations[number], net.cells[period, number]
            first[period * stations + number] = count
            if station["first_reservoir"] == station["after_reservoirs"]:
                continue  # nothing above it can be steered
            if station["mw_per_m3s_m"] > 0:
                mean_m = (level_m[period, number] + level_m[period + 1, number]) / 2
                head_m = gross_head(net, station, mean_m, max(outflow_m3s[period, number], 0.0))
                count = _add_ceilings(net, table, count, period, number, running, head_m, high_barrier)
            factor, cost = 1 / station["typical_m3s"], cell["cost_per_m3s_outside"]
            mw_per_m3s = max(station["own_mw_per_m3s"], station["river_mw_per_m3s"] / 20)
            worth = station["typical_m3s"] * mw_per_m3s * net.hm3_per_m3s[period] / 0.0036
            if high_barrier or cell["min_outflow_m3s"] <= 0:
                count = _add(table, count, OUTFLOW, 0.0, factor, worth, cost * HARD_WEIGHT / OUTFLOW_WEIGHT)
            if cell["min_outflow_m3s"] > 0:
                count = _add(table, count, OUTFLOW, cell["min_outflow_m3s"], factor, worth, cost)
            if cell["max_outflow_m3s"] < np.inf:
                count = _add(table, count, OUTFLOW, cell["max_outflow_m3s"], -factor, worth, cost)
    first[-1] = count
    for edge in range(1, periods):
        for reservoir in range(len(net.reservoirs)):
            station = net.stations[net.reservoirs[reservoir]]
            least, most = net.min_storage_hm3[edge, reservoir], net.max_storage_hm3[edge, reservoir]
            typical_hm3 = station["typical_m3s"] * net.hm3_per_m3s[edge]
            worth = typical_hm3 * station["river_mw_per_m3s"] / 0.0036
            cost = (
                10 * net.cells[edge, 0]["cost_per_m3s_outside"] / net.hm3_per_m3s[edge] * HARD_WEIGHT / OUTFLOW_WEIGHT
            )
            if is_fixed(net, edge, reservoir):
                least, most = least - typical_hm3, most + typical_hm3  # it stays put, so these never bind
            count = _add(table, count, STORAGE, least, 1 / typical_hm3, worth, cost)
            count = _add(table, count, STORAGE, most, -1 / typical_hm3, worth, cost)
    kind = table[0, :count].astype(np.int8)
    return Constraints(first, kind, table[1, :count], table[2, :count], table[3, :count], table[4, :count], running)


@inlined
def is_fixed(net: Network, edge: int, reservoir: int) -> bool:
    return net.max_storage_hm3[edge, reservoir] - net.min_storage_hm3[edge, reservoir] <= 1e-9


@inlined
def _slope_and_bend(knots: Floats, first: int, last: int, x: float, width: float) -> tuple[float, float]:
    """The slope of the chord from x − width to x + width, and how fast that slope changes."""
    low, high = (
        np.uint64(segment_at(knots, first, last, x - width)),
        np.uint64(segment_at(knots, first, last, x + width)),
    )
    if low == high:
        return knots[low, 2], 0.0
    rise = knots[high, 1] + knots[high, 2] * (x + width - knots[high, 0])
    rise -= knots[low, 1] + knots[low, 2] * (x - width - knots[low, 0])
    return rise / (2 * width), (knots[high, 2] - knots[low, 2]) / (2 * width)


@inlined
def _units_ceiling(
    net: Network, running: Floats, period: int, station: Any, from_rated_m: float, head_m: float
) -> tuple[float, float]:
    """Output and its slope against head, if the groups rated at `from_rated_m` or more are limited by head."""
    total_mw, slope = 0.0, 0.0
    for index in range(station["first_group"], station["after_groups"]):
        group, units = net.groups[index], running[period, index]
        if group["first_output"] > 0:
            width = 0.002 * abs(head_m) + 1e-6
            total_mw += units * min(uncapped_unit_mw(net, group, head_m), group["capacity_mw"])
            above = min(uncapped_unit_mw(net, group, head_m + width), group["capacity_mw"])
            slope += (
                units * (above - min(uncapped_unit_mw(net, group, head_m - width), group["capacity_mw"])) / (2 * width)
            )
        elif group["rated_head_m"] >= from_rated_m:
            one_mw = uncapped_unit_mw(net, group, head_m)
            total_mw += units * one_mw
            slope += units * 1.5 * one_mw / max(head_m, 1e-9)
        else:
            total_mw += units * group["capacity_mw"]
    return total_mw, slope


@loop
def _units_ceiling_with_loss(
    net: Network, running: Floats, period: int, number: int, from_rated_m: float, gross_m: float
) -> tuple[float, float]:
    """As `_units_ceiling`, at the net head that the units' own full flow leaves."""
    station = net.stations[number]
    head_m, total_mw, slope, gross_per_net = gross_m, 0.0, 0.0, 1.0
    for _ in range(30):
        total_mw, slope = _units_ceiling(net, running, period, station, from_rated_m, head_m)
        flow = total_mw / (station["mw_per_m3s_m"] * head_m)
        flow_slope = (slope / station["mw_per_m3s_m"] - flow) / head_m
        gross_per_net = max(1 + 2 * station["loss_s2m5"] * flow * flow_slope, 0.1)
        error_m = head_m + station["loss_s2m5"] * flow * flow - gross_m
        if abs(error_m) < 1e-12 * gross_m:
            break
        head_m = max(head_m - error_m / gross_per_net, 2 * gross_m / 3)
    return total_mw, slope / gross_per_net


@loop
def linearize(
    net: Network, rules: Constraints, storage_hm3: Floats, output_mw: Floats, width: float, out: Linearized
) -> None:
    """`width` is the share of a reservoir's range, or of an outflow, across which slopes are taken."""
    periods, stations = net.cells.shape
    route(net, storage_hm3, out.level_m, out.outflow_m3s)
    for period in range(periods):
        for number in range(stations):
            first, after = rules.first[period * stations + number], rules.first[period * stations + number + 1]
            if first == after:
                continue
            station, flow, output = net.stations[number], out.outflow_m3s[period, number], output_mw[period, number]
            coefficient, loss, weight = station["mw_per_m3s_m"], station["loss_s2m5"], station["level_weight"]
            head_m = gross_head(net, station, (out.level_m[period, number] + out.level_m[period + 1, number]) / 2, flow)
            spread_m3s = 4 * width * max(flow, 0.2 * station["typical_m3s"])
            rise, bend = _slope_and_bend(
                net.knots, station["first_tailwater"], station["last_tailwater"], flow, spread_m3s
            )
            for index in range(np.uint64(first), np.uint64(after)):
                kind, bound, factor = rules.kind[index], rules.bound[index], rules.factor[index]
                by_flow, by_head, by_output, twice, mixed = 0.0, 0.0, -1.0, 0.0, 0.0
                if kind == WATER:
                    used = min(flow, useful_flow(station, head_m)) if loss > 0 else flow
                    value = coefficient * used * (head_m - loss * used * used) - output
                    by_head = coefficient * used
                    if used == flow:
                        by_flow, mixed = coefficient * (head_m - 3 * loss * flow * flow), coefficient * weight
                        twice = -coefficient * (max(2 * rise + flow * bend, rise) + 6 * loss * abs(flow))
                elif kind in (UNITS, UNITS_RESERVE):
                    if loss > 0 and head_m > 0:
                        value, by_head = _units_ceiling_with_loss(net, rules.running, period, number, bound, head_m)
                    else:
                        value, by_head = _units_ceiling(net, rules.running, period, station, bound, head_m)
                    value -= output
                    if kind == UNITS_RESERVE:
                        value -= net.cells[period, number]["held_reserve_mw"]
                elif kind < OPERATING_HEAD:
                    value = bound - output
                elif kind == GUARANTEED:
                    value, by_output = output - bound, 1.0
                elif kind == OUTFLOW:
                    value, by_flow, by_output = flow - bound, 1.0, 0.0
                else:
                    value, by_head, by_output = head_m - bound, 1.0, 0.0
                out.value[index], out.by_output[index] = factor * value, factor * by_output
                out.by_outflow[index], out.by_level[index] = (
                    factor * (by_flow - by_head * rise),
                    factor * by_head * weight,
                )
                out.by_outflow_twice[index], out.by_outflow_and_level[index] = factor * twice, factor * mixed
    index = rules.first[-1]
    for edge in range(1, periods):
        for reservoir in range(len(net.reservoirs)):
            station, storage = net.stations[net.reservoirs[reservoir]], storage_hm3[edge, reservoir]
            first, last = station["first_level"], station["last_level"]
            spread_hm3 = width * (net.knots[last, 0] - net.knots[first, 0]) + 1e-9
            slope, bend = _slope_and_bend(net.knots, first, last, storage, spread_hm3)
            out.level_slope[edge, reservoir], out.level_bend[edge, reservoir] = slope, min(bend, 0.0)
            for _ in range(2):
                out.value[index] = rules.factor[index] * (storage - rules.bound[index])
                index += 1
