"""Dynamic programming for one reservoir, with all others held.

With V the storage at an edge and m the merit of the reservoir's own reach in a period,

    best(t + 1, V') = max over V of  best(t, V) + m(t, V, V')

The reach is the reservoir and the run-of-river stations down to the next reservoir.
"""

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.jit import kernel, loop
from cascade.river.physics.network import Network
from cascade.river.physics.station import level_at, merit, routed


@loop
def _narrow(low: Floats, high: Floats, least_gain: Floats, most_gain: Floats) -> bool:
    """Narrow the storages to those on some path from start to end. False if there is no such path."""
    for period in range(len(most_gain)):
        high[period + 1] = min(high[period + 1], high[period] + most_gain[period])
        low[period + 1] = max(low[period + 1], low[period] + least_gain[period])
    for period in range(len(most_gain) - 1, -1, -1):
        low[period] = max(low[period], low[period + 1] - most_gain[period])
        high[period] = min(high[period], high[period + 1] - least_gain[period])
    crossed = 0
    for edge in range(len(low)):
        crossed += low[edge] > high[edge] + 1e-9
    return crossed == 0


@kernel
def _corridor(net: Network, reservoir: int, passing_m3s: Floats) -> tuple[Floats, Floats]:
    """The storages that can be reached: within the reach's outflow limits if possible, else with outflow ≥ 0.

    A grid across this corridor holds a feasible path, however thin the corridor is.
    """
    periods = len(net.hm3_per_m3s)
    least_gain, most_gain = np.empty(periods), np.empty(periods)
    for attempt in range(4):
        low, high = net.min_storage_hm3[:, reservoir].copy(), net.max_storage_hm3[:, reservoir].copy()
        for period in range(periods):
            least, most = -np.inf, np.inf
            number = net.reservoirs[reservoir]
            while number >= 0 and net.stations[number]["reservoir"] in (reservoir, -1):
                cell = net.cells[period, number]
                most = min(most, passing_m3s[period, number] - (cell["min_outflow_m3s"] if attempt < 2 else 0.0))
                if attempt == 0:
                    least = max(least, passing_m3s[period, number] - cell["max_outflow_m3s"])
                number = net.stations[number]["downstream"]
            least_gain[period], most_gain[period] = least * net.hm3_per_m3s[period], most * net.hm3_per_m3s[period]
        if attempt == 3 or _narrow(low, high, least_gain, most_gain):
            break
    return low, high


@kernel
def storage_grid(net: Network, storage_hm3: Floats, reservoir: int, points: int) -> tuple[Floats, Floats]:
    """The grid on (edge, point), and the outflows on (period, station) if this reservoir stored nothing."""
    held = storage_hm3.copy()
    held[:, reservoir] = 0.0
    passing_m3s = routed(net, held)[1]
    low, high = _corridor(net, reservoir, passing_m3s)
    grid = np.empty((len(low), points))
    for edge in range(len(low)):
        least, most = net.min_storage_hm3[edge, reservoir], net.max_storage_hm3[edge, reservoir]
        for point in range(points):  # from the top, so that ties keep the water
            storage = high[edge] + (low[edge] - high[edge]) * point / (points - 1)
            grid[edge, point] = min(max(storage, least), most)
    return grid, passing_m3s


@loop
def _recurse(
    net: Network, own: int, grid: Floats, levels: Floats, passing_m3s: Floats, best: Floats, origin: Ints
) -> None:
    periods, points = len(grid) - 1, grid.shape[1]
    for period in range(periods):
        m3s_per_hm3 = 1 / net.hm3_per_m3s[period]
        for end in range(points if period < periods - 1 else 1):
            top = -np.inf
            for start in range(points if period else 1):
                released_m3s = (grid[period, start] - grid[period + 1, end]) * m3s_per_hm3
                total = best[period, start]
                number, level_m = own, (levels[period, start] + levels[period + 1, end]) / 2
                while True:
                    total += merit(net, period, number, level_m, passing_m3s[period, number] + released_m3s)
                    number = net.stations[number]["downstream"]
                    if number < 0 or net.stations[number]["reservoir"] >= 0:
                        break
                    level_m = net.stations[number]["normal_level_m"]
                if total > top:
                    top, origin[period + 1, end] = total, start
            best[period + 1, end] = top


@kernel
def plan_reservoir(net: Network, storage_hm3: Floats, reservoir: int, points: int) -> None:
    """Replace one reservoir's storages by the best path on its grid."""
    grid, passing_m3s = storage_grid(net, storage_hm3, reservoir, points)
    own = net.reservoirs[reservoir]
    levels, best, origin = np.empty(grid.shape), np.zeros(grid.shape), np.zeros(grid.shape, np.int32)
    for edge in range(len(grid)):
        for point in range(points):
            levels[edge, point] = level_at(net, net.stations[own], grid[edge, point])
    _recurse(net, own, grid, levels, passing_m3s, best, origin)
    point = 0
    for edge in range(len(grid) - 1, -1, -1):
        storage_hm3[edge, reservoir] = grid[edge, point]
        point = origin[edge, point]


@kernel
def plan_reservoirs(net: Network, storage_hm3: Floats, first: int, after: int, points: int) -> None:
    for reservoir in range(first, after):
        plan_reservoir(net, storage_hm3, reservoir, points)


def straight_lines(net: Network) -> Floats:
    """Storages that go evenly from start to end, as far as the limits allow."""
    line = np.linspace(net.min_storage_hm3[0], net.min_storage_hm3[-1], len(net.min_storage_hm3))
    return np.ascontiguousarray(np.clip(line, net.min_storage_hm3, net.max_storage_hm3))
