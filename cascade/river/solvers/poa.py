"""Progressive optimality: move one storage at a time, with its neighbours in time held.

Storing more at one edge takes water from the period before and gives it to the period after, at the
reservoir and at every station below it. Only those two periods need to be looked at.
"""

from cascade.arrays import Floats
from cascade.jit import inlined, kernel, loop
from cascade.river.physics.network import Network
from cascade.river.physics.station import TOLERANCE, level_at, merit, output_and_head, routed


@loop
def _merit_if(
    net: Network, level_m: Floats, outflow_m3s: Floats, edge: int, own: int, new_level_m: float, stored_hm3: float
) -> float:
    total = 0.0
    for period in (edge - 1, edge):
        change_m3s = (stored_hm3 if period == edge else -stored_hm3) / net.hm3_per_m3s[period]
        other_edge = 2 * period + 1 - edge
        number = own
        while number >= 0:
            mean_m = (level_m[other_edge, number] + (new_level_m if number == own else level_m[edge, number])) / 2
            total += merit(net, period, number, mean_m, outflow_m3s[period, number] + change_m3s)
            number = net.stations[number]["downstream"]
    return total


@inlined
def _merit_at(
    net: Network, storage_hm3: Floats, level_m: Floats, outflow_m3s: Floats, edge: int, reservoir: int, new_hm3: float
) -> float:
    own = net.reservoirs[reservoir]
    new_level_m = level_at(net, net.stations[own], new_hm3)
    return _merit_if(net, level_m, outflow_m3s, edge, own, new_level_m, new_hm3 - storage_hm3[edge, reservoir])


@loop
def _move(
    net: Network, storage_hm3: Floats, level_m: Floats, outflow_m3s: Floats, edge: int, reservoir: int, new_hm3: float
) -> None:
    stored_hm3 = new_hm3 - storage_hm3[edge, reservoir]
    number = net.reservoirs[reservoir]
    storage_hm3[edge, reservoir] = new_hm3
    level_m[edge, number] = level_at(net, net.stations[number], new_hm3)
    while number >= 0:
        outflow_m3s[edge - 1, number] -= stored_hm3 / net.hm3_per_m3s[edge - 1]
        outflow_m3s[edge, number] += stored_hm3 / net.hm3_per_m3s[edge]
        number = net.stations[number]["downstream"]


@kernel
def sweep(net: Network, storage_hm3: Floats, step_hm3: Floats) -> float:
    """Improve every storage once, in strides that begin at its reservoir's step. Returns the merit gained."""
    level_m, outflow_m3s = routed(net, storage_hm3)
    gained = 0.0
    for edge in range(1, len(storage_hm3) - 1):
        for reservoir in range(len(net.reservoirs)):
            least, most = net.min_storage_hm3[edge, reservoir], net.max_storage_hm3[edge, reservoir]
            now_hm3 = storage_hm3[edge, reservoir]
            now = _merit_at(net, storage_hm3, level_m, outflow_m3s, edge, reservoir, now_hm3)
            best, best_hm3 = now, now_hm3
            for direction in (1.0, -1.0):
                stride = direction * step_hm3[reservoir]
                for _ in range(30):
                    trial_hm3 = min(max(now_hm3 + stride, least), most)
                    if trial_hm3 == best_hm3:
                        break
                    trial = _merit_at(net, storage_hm3, level_m, outflow_m3s, edge, reservoir, trial_hm3)
                    if not trial > best + 1e-13 * abs(best):
                        break
                    best, best_hm3, stride = trial, trial_hm3, 2 * stride
                if best_hm3 != now_hm3:
                    _move(net, storage_hm3, level_m, outflow_m3s, edge, reservoir, best_hm3)
                    gained += best - now
                    break
    return gained


@inlined
def _spill_m3s(net: Network, period: int, number: int, level_m: float, outflow_m3s: float) -> float:
    output_mw, head_m = output_and_head(net, period, number, level_m, outflow_m3s)
    return outflow_m3s - (output_mw / (net.stations[number]["mw_per_m3s_m"] * head_m) if output_mw > 0 else 0.0)


@kernel
def hold_back_spill(net: Network, storage_hm3: Floats) -> None:
    """Keep spilled water for the next period wherever there is room and that costs nothing."""
    level_m, outflow_m3s = routed(net, storage_hm3)
    for reservoir in range(len(net.reservoirs)):
        own = net.reservoirs[reservoir]
        for edge in range(1, len(storage_hm3) - 1):
            now_hm3, most = storage_hm3[edge, reservoir], net.max_storage_hm3[edge, reservoir]
            mean_m = (level_m[edge - 1, own] + level_m[edge, own]) / 2
            flow = outflow_m3s[edge - 1, own]
            spare_m3s = min(
                _spill_m3s(net, edge - 1, own, mean_m, flow), flow - net.cells[edge - 1, own]["min_outflow_m3s"]
            )
            if spare_m3s < TOLERANCE / 100 or now_hm3 >= most:
                continue
            now = _merit_at(net, storage_hm3, level_m, outflow_m3s, edge, reservoir, now_hm3)
            low, high = now_hm3, min(now_hm3 + spare_m3s * net.hm3_per_m3s[edge - 1], most)
            trial = high
            for _ in range(40):
                if _merit_at(net, storage_hm3, level_m, outflow_m3s, edge, reservoir, trial) >= now - 1e-13 * abs(now):
                    low = trial
                else:
                    high = trial
                if high - low <= 1e-12 * high:
                    break
                trial = (low + high) / 2
            _move(net, storage_hm3, level_m, outflow_m3s, edge, reservoir, low)
