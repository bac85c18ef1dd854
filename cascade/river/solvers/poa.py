"""Progressive optimality: move one storage at a time, with its neighbours in time held.

Storing more at one edge takes water from the period before and gives it to the period after, at the
reservoir and at every station below it. Only those two periods need to be looked at, or with travel times, the
periods in which their water arrives.
"""

from cascade.core.arrays import Flags, Floats
from cascade.core.jit import inlined, kernel, loop
from cascade.river.physics.dispatch import Dispatch, allowed_to, dispatch
from cascade.river.physics.merit import ramp_cost, rate_cost, river_merit, station_merit
from cascade.river.physics.network import Network, links_periods
from cascade.river.physics.routing import (
    Flows,
    arrival_periods,
    end_value_per_m3s,
    level_at,
    outflow_of,
    reroute,
    reroute_in_time,
    routed,
)
from cascade.river.physics.station import TOLERANCE, run_routed, usable_m3s


@inlined
def _move(net: Network, storage_hm3: Floats, flows: Flows, edge: int, reservoir: int, new_hm3: float) -> None:
    steered, stored_hm3 = net.reservoirs[reservoir], new_hm3 - storage_hm3[edge, reservoir]
    storage_hm3[edge, reservoir], flows.level_m[edge, steered] = new_hm3, level_at(net, net.stations[steered], new_hm3)
    for period in range(edge - 1, min(edge + 1, len(net.hm3_per_m3s))):
        mean_m = (flows.level_m[period, steered] + flows.level_m[period + 1, steered]) / 2
        if net.extras is not None and net.departed.size:
            flows.mean_level_m[period, steered] = mean_m
        else:
            reroute(net, flows, period, steered, stored_hm3 if period == edge else -stored_hm3, mean_m)
    if net.extras is not None and net.departed.size:
        reroute_in_time(net, storage_hm3, flows, edge - 1, min(edge + 1, len(net.hm3_per_m3s)), steered)


@loop
def _merit_above(net: Network, flows: Flows, period: int, steered: int) -> float:
    """Return the merit of the stations whose tailwater this reservoir raises."""
    total = 0.0
    for number in range(steered):
        if net.stations[number]["downstream"] == steered and net.stations[number]["feels_below"]:
            total += station_merit(net, flows, period, number)
    return total


@loop
def _merit_in_time(net: Network, flows: Flows, shares: Dispatch | None, edge: int, steered: int) -> float:
    """Return the merit of all that depends on one storage, on a river where a period's outflow bears on later ones."""
    periods, number, total = len(net.hm3_per_m3s), steered, 0.0
    first, after = edge - 1, min(edge + 1, periods)
    for period in range(first, after):
        total -= rate_cost(net, period, steered, flows.level_m[period, steered], flows.level_m[period + 1, steered])
        if shares is None and net.stations[steered]["backs_up"]:
            total += _merit_above(net, flows, period, steered)
    while number >= 0:
        for period in range(first, after):
            outflow_m3s = outflow_of(net.cells[period, number], flows.surplus_m3s[period, number])
            total += end_value_per_m3s(net, period, number) * outflow_m3s
            if shares is None:
                total += station_merit(net, flows, period, number)
        for period in range(first, min(after + 1, periods) if net.max_change_m3s.size else first):
            total -= ramp_cost(net, flows, period, number)
        first, after = arrival_periods(net, number, first, after)
        number = net.stations[number]["downstream"]
    if shares is not None:
        for period in range(edge - 1, after):
            total += river_merit(net, flows, period, shares)
    return total


@loop
def _merit_at(
    net: Network, storage_hm3: Floats, flows: Flows, shares: Dispatch | None, edge: int, reservoir: int, new_hm3: float
) -> float:
    """Move the storage, and return the merit of all that depends on it."""
    if new_hm3 != storage_hm3[edge, reservoir]:
        _move(net, storage_hm3, flows, edge, reservoir, new_hm3)
    steered, periods = net.reservoirs[reservoir], len(net.hm3_per_m3s)
    total = net.stations[steered]["end_value_per_hm3"] * new_hm3 if edge == periods else 0.0
    if net.extras is not None and links_periods(net):
        return total + _merit_in_time(net, flows, shares, edge, steered)
    for period in range(edge - 1, min(edge + 1, periods)):
        total -= rate_cost(net, period, steered, flows.level_m[period, steered], flows.level_m[period + 1, steered])
        if shares is not None:
            total += river_merit(net, flows, period, shares)
            continue
        if net.stations[steered]["backs_up"]:
            total += _merit_above(net, flows, period, steered)
        number = steered
        while number >= 0:
            total += station_merit(net, flows, period, number)
            number = net.stations[number]["downstream"]
    return total


@kernel
def sweep(net: Network, storage_hm3: Floats, step_hm3: Floats, shares: Dispatch | None, is_settled: Flags) -> float:
    """Improve every storage once, in strides that begin at its reservoir's step. Return the merit gained.

    `is_settled`, on (edge, reservoir), marks the storages that these steps could not improve, and around which
    nothing has changed since. They are not tried again.
    """
    flows, gained = routed(net, storage_hm3), 0.0
    for edge in range(1, net.after_free_edges):
        for reservoir in range(len(net.reservoirs)):
            if is_settled[edge, reservoir]:
                continue
            least, most = net.min_storage_hm3[edge, reservoir], net.max_storage_hm3[edge, reservoir]
            now_hm3 = storage_hm3[edge, reservoir]
            now = _merit_at(net, storage_hm3, flows, shares, edge, reservoir, now_hm3)
            best, best_hm3 = now, now_hm3
            for direction in (1.0, -1.0):
                stride = direction * step_hm3[reservoir]
                for _ in range(30):
                    trial_hm3 = min(max(now_hm3 + stride, least), most)
                    if trial_hm3 == best_hm3:
                        break
                    trial = _merit_at(net, storage_hm3, flows, shares, edge, reservoir, trial_hm3)
                    if not trial > best + 1e-13 * abs(best):
                        break
                    best, best_hm3, stride = trial, trial_hm3, 2 * stride
                if best_hm3 != now_hm3:
                    break
            if best_hm3 != storage_hm3[edge, reservoir]:
                _move(net, storage_hm3, flows, edge, reservoir, best_hm3)
            gained += best - now
            is_settled[edge, reservoir] = not links_periods(net)
            for near in range(edge - 1, min(edge + 2, len(is_settled)) if best_hm3 != now_hm3 else 0):
                for other in range(len(net.reservoirs)):
                    is_settled[near, other] = False
    return gained


@inlined
def _spare_m3s(net: Network, flows: Flows, shares: Dispatch | None, period: int, number: int) -> float:
    """Return the outflow that neither the turbines, the bypass nor the least outflow need."""
    if shares is not None:
        dispatch(net, flows, period, shares)
    cell, flow = net.cells[period, number], flows.surplus_m3s[period, number]
    turbine_m3s = run_routed(net, flows, period, number, allowed_to(shares, number)).turbine_m3s
    spill_m3s = (usable_m3s(cell, flow) - turbine_m3s) / cell["usable_share"] if turbine_m3s > 0 else flow
    return min(spill_m3s, flow - cell["min_outflow_m3s"])


@kernel
def hold_back_spill(net: Network, storage_hm3: Floats, shares: Dispatch | None) -> None:
    """Keep spilled water for the next period wherever there is room and that costs nothing."""
    # By the hour there are too many periods to try each trace of spill, or the whole outflow of a lake without units.
    flows, least_m3s = routed(net, storage_hm3), 1e-3 if net.is_by_the_hour else TOLERANCE / 100
    for reservoir in range(len(net.reservoirs)):
        if net.is_by_the_hour and net.stations[net.reservoirs[reservoir]]["mw_per_m3s_m"] == 0:
            continue
        for edge in range(1, net.after_free_edges):
            now_hm3, most = storage_hm3[edge, reservoir], net.max_storage_hm3[edge, reservoir]
            if now_hm3 >= most:
                continue
            spare_m3s = _spare_m3s(net, flows, shares, edge - 1, net.reservoirs[reservoir])
            if spare_m3s < least_m3s:
                continue
            now = _merit_at(net, storage_hm3, flows, shares, edge, reservoir, now_hm3)
            low, high = now_hm3, min(now_hm3 + spare_m3s * net.hm3_per_m3s[edge - 1], most)
            # A limit that is missed only by rounding has a high price. Keeping it must not pay for a real loss.
            nudged_hm3 = min(now_hm3 + TOLERANCE * net.hm3_per_m3s[edge - 1], high)
            now, trial = max(now, _merit_at(net, storage_hm3, flows, shares, edge, reservoir, nudged_hm3)), high
            for attempt in range(40):
                if _merit_at(net, storage_hm3, flows, shares, edge, reservoir, trial) >= now - 1e-13 * abs(now):
                    low = trial
                else:
                    high = trial
                if high - low <= 1e-12 * high or (attempt == 1 and low == now_hm3):
                    break
                # Where it is not all free, mostly none of it is. A first small step shows that at once.
                trial = low + (high - low) * (1e-4 if attempt == 0 else 0.5)
            _move(net, storage_hm3, flows, edge, reservoir, low)
