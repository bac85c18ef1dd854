"""Dynamic programming for one reservoir, with all others held.

With V the storage at an edge and m the merit of the reservoir's own reach in a period,

    best(t + 1, V') = max over V of  best(t, V) + m(t, V, V')

The reach is the reservoir and the run-of-river stations down to the next reservoir. A joint limit cannot be seen from
one reach, so m may be the merit of the whole river instead, which is much slower. Travel times within the reach and
ramps are left to progressive optimality, which follows.
"""

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import inlined, kernel, loop, unsigned
from cascade.core.weights import HARD_WEIGHT, OUTFLOW_WEIGHT
from cascade.river.physics.curves import curve_at
from cascade.river.physics.dispatch import Dispatch
from cascade.river.physics.merit import merit, rate_cost, river_merit
from cascade.river.physics.network import Network
from cascade.river.physics.routing import (
    Flows,
    least_surplus_m3s,
    level_at,
    outflow_of,
    release_m3s,
    reroute,
    routed,
    storage_at,
)
from cascade.river.physics.station import TOLERANCE, run_station


@inlined
def _next_in_reach(net: Network, number: int) -> int:
    below = net.stations[number]["downstream"]
    return below if below >= 0 and net.stations[below]["reservoir"] < 0 else -1


@loop
def _moved_hm3(net: Network, number: int, storage_hm3: float, rise_m: float) -> float:
    if np.isinf(rise_m):
        return rise_m
    station = net.stations[number]
    return storage_at(net, station, level_at(net, station, storage_hm3) + rise_m)


@loop
def _narrow(net: Network, steered: int, low: Floats, high: Floats, least_gain: Floats, most_gain: Floats) -> bool:
    """Narrow the storages to those that lie on some path from the start to the end.

    Return False if there is no such path.
    """
    for period in range(len(most_gain)):
        fall_m, rise_m, end = (
            net.cells[period, steered]["max_fall_m"],
            net.cells[period, steered]["max_rise_m"],
            period + 1,
        )
        high[end] = min(high[end], high[period] + most_gain[period], _moved_hm3(net, steered, high[period], rise_m))
        low[end] = max(low[end], low[period] + least_gain[period], _moved_hm3(net, steered, low[period], -fall_m))
    for period in range(len(most_gain) - 1, -1, -1):
        fall_m, rise_m, end = (
            net.cells[period, steered]["max_fall_m"],
            net.cells[period, steered]["max_rise_m"],
            period + 1,
        )
        low[period] = max(low[period], low[end] - most_gain[period], _moved_hm3(net, steered, low[end], -rise_m))
        high[period] = min(high[period], high[end] - least_gain[period], _moved_hm3(net, steered, high[end], fall_m))
    crossed = 0
    for edge in range(len(low)):
        crossed += low[edge] > high[edge] + 1e-9
    return crossed == 0


@kernel
def _corridor(net: Network, reservoir: int, flows: Flows, joining_m3s: Floats) -> tuple[Floats, Floats]:
    """Return the storages that can be reached.

    They keep the outflow limits of the reach if possible, and otherwise only the hard rules.

    A grid across this corridor holds a feasible path, however thin the corridor is. Evaporation is taken at the
    present levels.
    """
    periods, steered = len(net.hm3_per_m3s), net.reservoirs[reservoir]
    least_gain, most_gain = np.empty(periods), np.empty(periods)
    for attempt in range(4):
        low, high = net.min_storage_hm3[:, reservoir].copy(), net.max_storage_hm3[:, reservoir].copy()
        for period in range(periods):
            least, most, number = -np.inf, np.inf, steered
            passing_m3s = release_m3s(net, period, steered, 0.0, flows.mean_level_m[period, steered])
            while number >= 0:
                cell = net.cells[period, number]
                passing_m3s += joining_m3s[period, number]
                most = min(most, passing_m3s - (cell["min_outflow_m3s"] if attempt < 2 else least_surplus_m3s(cell)))
                if attempt == 0:
                    least = max(least, passing_m3s - cell["max_outflow_m3s"])
                if attempt == 2:
                    passing_m3s -= least_surplus_m3s(cell)
                number = _next_in_reach(net, number)
            least_gain[period], most_gain[period] = least * net.hm3_per_m3s[period], most * net.hm3_per_m3s[period]
        if attempt == 3 or _narrow(net, steered, low, high, least_gain, most_gain):
            break
    return low, high


@kernel
def storage_grid(net: Network, storage_hm3: Floats, reservoir: int, points: int) -> tuple[Floats, Flows, Floats]:
    """Return the grid on (edge, point), the present flows, and the water that joins along the reach on (period,
    station).
    """
    flows, steered, joining_m3s = routed(net, storage_hm3), net.reservoirs[reservoir], np.zeros(net.cells.shape)
    for period in range(len(joining_m3s)):
        drawn_hm3, number = storage_hm3[period, reservoir] - storage_hm3[period + 1, reservoir], steered
        arriving_m3s = release_m3s(net, period, steered, drawn_hm3, flows.mean_level_m[period, steered])
        while number >= 0:
            joining_m3s[period, number] = flows.surplus_m3s[period, number] - arriving_m3s
            arriving_m3s = outflow_of(net.cells[period, number], flows.surplus_m3s[period, number])
            number = _next_in_reach(net, number)
    low, high = _corridor(net, reservoir, flows, joining_m3s)
    grid = np.empty((len(low), points))
    for edge in range(len(low)):
        least, most = net.min_storage_hm3[edge, reservoir], net.max_storage_hm3[edge, reservoir]
        for point in range(points):  # from the top, so that ties keep the water
            storage = high[edge] + (low[edge] - high[edge]) * point / (points - 1)
            grid[edge, point] = min(max(storage, least), most)
    return grid, flows, joining_m3s


@inlined
def _with_reach(
    net: Network,
    steered: int,
    period: int,
    flows: Flows,
    joining_m3s: Floats,
    total: float,
    flow: float,
    level_m: float,
) -> float:
    """Return `total` plus the merit of the reach, if its reservoir releases this flow at this mean level."""
    number = steered
    while number >= 0:
        flow += joining_m3s[period, number]
        below_m = flows.mean_level_m[period, net.stations[number]["downstream"]]
        run = run_station(net, period, number, level_m, flow, below_m, np.inf, flows.diverted_m3s)
        total += merit(net, period, number, flow, run)
        flow, level_m = outflow_of(net.cells[period, number], flow), below_m
        number = _next_in_reach(net, number)
    return total


@inlined
def _capacity_mw(net: Network, period: int, number: int) -> float:
    total_mw = 0.0
    for group in range(net.stations[number]["first_group"], net.stations[number]["after_groups"]):
        total_mw += net.in_service[period, group] * net.groups[group]["capacity_mw"]
    return total_mw


@loop
def _lowest_tailwater_m(net: Network, number: int) -> float:
    """Return a level that the station's tailwater is never below, at any outflow."""
    first, last = net.stations[number]["first_tailwater"], net.stations[number]["last_tailwater"]
    if net.stations[number]["has_family"] or net.knots[last, 2] < 0:
        return -1e9
    lowest_m = curve_at(net.knots, first, last, 0.0)
    for row in range(first, last + 1):
        lowest_m = min(lowest_m, net.knots[row, 1])
    return lowest_m


@inlined
def _describe_bounds(net: Network, steered: int, period: int, flows: Flows, joining_m3s: Floats, bounds: Floats) -> int:
    """Write a row of `bounds` for each station of the reach, and return how many there are.

    A row has the station, the most flow that joins the release, the most head apart from the reservoir's own level,
    and the most output.
    """
    number, count, joined_m3s = steered, 0, 0.0
    while number >= 0:
        station, cell = net.stations[number], net.cells[period, number]
        level_m = 0.0 if number == steered else station["level_weight"] * flows.mean_level_m[period, number]
        joined_m3s += joining_m3s[period, number]
        bounds[count, 0], bounds[count, 1] = number, joined_m3s
        bounds[count, 2] = level_m - _lowest_tailwater_m(net, number) + station["head_offset_m"]
        bounds[count, 3] = min(_capacity_mw(net, period, number), cell["max_output_mw"])
        joined_m3s += max(cell["withdrawal_m3s"], 0.0)  # A withdrawal that goes short takes less.
        number, count = _next_in_reach(net, number), count + 1
    return count


@inlined
def _add_bound(
    net: Network, period: int, bound: Floats, is_own: bool, flow: Floats, level_m: Floats, most: Floats
) -> None:
    """Add, for each start storage, an upper bound on one station's merit. This loop has no branches, so it is quick."""
    station, cell = net.stations[int(bound[0])], net.cells[period, int(bound[0])]
    joined_m3s, head_m, capacity_mw = bound[1], bound[2], bound[3]
    weight, coefficient = station["level_weight"] * is_own, station["mw_per_m3s_m"]
    value, cost = max(cell["value_per_mw"], 0.0), cell["cost_per_mw_short"]
    guaranteed_mw, least_m3s = cell["min_output_mw"] - TOLERANCE, least_surplus_m3s(cell) - TOLERANCE
    cost_per_m3s = cell["cost_per_m3s_outside"] * (HARD_WEIGHT / OUTFLOW_WEIGHT)
    for start in range(len(most)):
        surplus_m3s = flow[start] + joined_m3s
        output_mw = min(coefficient * max(weight * level_m[start] + head_m, 0.0) * max(surplus_m3s, 0.0), capacity_mw)
        missed = cost * max(guaranteed_mw - output_mw, 0.0) + cost_per_m3s * max(least_m3s - surplus_m3s, 0.0)
        most[start] += value * output_mw - missed


@loop
def _recurse(
    net: Network,
    steered: int,
    grid: Floats,
    levels: Floats,
    flows: Flows,
    joining_m3s: Floats,
    best: Floats,
    origin: Ints,
    room: Floats,
    bounds: Floats,
) -> None:
    """Run the dynamic program of one reservoir. A bound rules out most start storages before their physics is computed.

    The best start for the neighbouring end is tried first, since it is nearly the best for this end too.
    """
    periods, points = len(grid) - 1, grid.shape[1]
    flow, level_m, most = room[0], room[1], room[2]
    for period in range(periods):
        cell, count, chosen = (
            net.cells[period, steered],
            _describe_bounds(net, steered, period, flows, joining_m3s, bounds),
            0,
        )
        has_rates = min(cell["max_fall_m"], cell["max_rise_m"]) < np.inf
        for end in range(points if period + 1 < net.after_free_edges else 1):
            top, likely, end_m, end_hm3 = -np.inf, chosen, levels[period + 1, end], grid[period + 1, end]
            for start in range(points):
                most[start], level_m[start] = best[period, start], (levels[period, start] + end_m) / 2
            for start in range(points):
                flow[start] = release_m3s(net, period, steered, grid[period, start] - end_hm3, level_m[start])
            for row in range(count):
                _add_bound(net, period, bounds[row], row == 0, flow, level_m, most)
            for place in range(-1, points if period else 0):
                start = likely if place < 0 else place
                # The bound is summed in another order than the merit, so it is rounded differently.
                if most[unsigned(start)] < top - 1e-12 * abs(top) or place == likely:
                    continue
                total = best[period, start]
                if has_rates:
                    total -= rate_cost(net, period, steered, levels[period, start], end_m)
                total = _with_reach(net, steered, period, flows, joining_m3s, total, flow[start], level_m[start])
                if total > top or (total == top and place < chosen):
                    top, chosen = total, start
            best[period + 1, end], origin[period + 1, end] = top, chosen


@loop
def _recurse_on_river(
    net: Network,
    steered: int,
    now_hm3: Floats,
    grid: Floats,
    levels: Floats,
    flows: Flows,
    shares: Dispatch,
    best: Floats,
    origin: Ints,
) -> None:
    periods, points = len(grid) - 1, grid.shape[1]
    for period in range(periods):
        last_hm3 = now_hm3[period] - now_hm3[period + 1]
        for end in range(points if period + 1 < net.after_free_edges else 1):
            best[period + 1, end] = -np.inf
            for start in range(points if period else 1):
                start_m = levels[period, start]
                end_m = levels[period + 1, end]
                drawn_hm3 = grid[period, start] - grid[period + 1, end]
                reroute(net, flows, period, steered, drawn_hm3 - last_hm3, (start_m + end_m) / 2)
                total = best[period, start] + river_merit(net, flows, period, shares)
                total, last_hm3 = total - rate_cost(net, period, steered, start_m, end_m), drawn_hm3
                if total > best[period + 1, end]:
                    best[period + 1, end], origin[period + 1, end] = total, start


@kernel
def _plan_reservoir(net: Network, storage_hm3: Floats, reservoir: int, points: int, shares: Dispatch | None) -> None:
    """Replace one reservoir's storages by the best path on its grid. With `shares`, the whole river counts."""
    grid, flows, joining_m3s = storage_grid(net, storage_hm3, reservoir, points)
    steered = net.reservoirs[reservoir]
    levels, best, origin = np.empty(grid.shape), np.zeros(grid.shape), np.zeros(grid.shape, np.int32)
    for edge in range(len(grid)):
        for point in range(points):
            levels[edge, point] = level_at(net, net.stations[steered], grid[edge, point])
    end_value = net.stations[steered]["end_value_per_hm3"]
    if shares is not None:
        _recurse_on_river(net, steered, storage_hm3[:, reservoir], grid, levels, flows, shares, best, origin)
    else:
        room, bounds = np.empty((3, points)), np.empty((len(net.stations), 4))
        _recurse(net, steered, grid, levels, flows, joining_m3s, best, origin, room, bounds)
        end_value *= _share_of_reach(net, steered)
    point = 0
    for other in range(points if net.after_free_edges == len(grid) else 0):
        if best[-1, other] + grid[-1, other] * end_value > best[-1, point] + grid[-1, point] * end_value:
            point = other
    for edge in range(len(grid) - 1, -1, -1):
        storage_hm3[edge, reservoir] = grid[edge, point]
        point = origin[edge, point]


@loop
def _share_of_reach(net: Network, steered: int) -> float:
    """Return the share of the released water's value that arises in this reach.

    The value of water left at the end gets the same share.
    """
    number, reach_mw_per_m3s = steered, 0.0
    while number >= 0:
        reach_mw_per_m3s += net.stations[number]["own_mw_per_m3s"]
        number = _next_in_reach(net, number)
    return reach_mw_per_m3s / net.stations[steered]["river_mw_per_m3s"]


@kernel
def plan_reservoirs(
    net: Network, storage_hm3: Floats, first: int, after: int, points: int, shares: Dispatch | None
) -> None:
    """Plan several reservoirs, one after another.

    One call for all of them spares threads the wait for the interpreter lock.
    """
    for reservoir in range(first, after):
        _plan_reservoir(net, storage_hm3, reservoir, points, shares)


def straight_lines(net: Network) -> Floats:
    """Return storages that move evenly from the start to the end, as far as the limits allow."""
    least, most = net.min_storage_hm3, net.max_storage_hm3
    gain_hm3 = np.minimum(np.maximum(least[0], least[-1]), most[-1]) - least[0]
    line = least[0] + np.arange(len(least))[:, None] / (len(least) - 1) * gain_hm3
    return np.minimum(np.maximum(line, least), most)
