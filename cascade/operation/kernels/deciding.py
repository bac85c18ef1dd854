"""One period's decision: the storages at its end with the greatest

    merit of the period + Σ over pools of value(fill of the pool)

A pool is a set of reservoirs, and its fill a weighted sum of their storages. The search moves water from one reservoir
to another, or out of the river, in ever smaller steps. So it needs no slopes, and works on the physics as it is.

Too little inflow can make a lowest level impossible to keep. It is therefore priced, between the outflow limits and
the rule that water must exist.
"""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.jit import inlined, kernel, loop
from cascade.river.physics.dispatch import Dispatch, new_dispatch
from cascade.river.physics.merit import ramp_cost, rate_cost, river_merit, station_merit
from cascade.river.physics.network import Network, links_periods
from cascade.river.physics.routing import Flows, level_at, outflow_of, release_m3s, route_period

OUT_OF_THE_RIVER = -1
_LOW_LEVEL_WEIGHT = 30.0  # times the price of the same water outside an outflow limit
_SAME = 1e-10  # m and m³/s: a station that changes by less is not worked out again
_STEP_RATIO = 3.0
_ROUNDS = 6  # with one length of step


class Pools(NamedTuple):
    """A pool's reservoirs lie from `first` to before `after`. Its fill is 0 at the origin, and 1 when it is full."""

    fill_per_hm3: Floats  # on (pool, reservoir)
    first: Ints
    after: Ints
    origin_hm3: Floats  # by reservoir
    moves: Ints  # pairs of reservoirs between which the search moves water


class Stepping(NamedTuple):
    """A river as far as it has been run, and room for the search."""

    storage_hm3: Floats  # on (edge, reservoir)
    flows: Flows
    ahead: Flows  # with travel times: the flows that a period's releases will cause once they have arrived
    values: Floats  # on (pool, point), at evenly spaced fills from 0 to 1; beyond them they go on straight
    last_tried: Floats  # on (station, 4): the surplus, the level, the level below, and the merit that they gave
    shares: Dispatch
    never_dry: Flags  # empty, for the routing


@kernel
def new_stepping(net: Network, pools: int, points: int) -> Stepping:
    flows = Flows(net.forebay_m.copy(), np.zeros(net.cells.shape), np.zeros(net.cells.shape), np.zeros((0, 0)))
    return Stepping(
        net.max_storage_hm3.copy(),
        flows,
        Flows(flows.level_m, flows.mean_level_m, np.zeros(net.departed.shape), flows.diverted_m3s),
        np.zeros((pools, points)),
        np.zeros((len(net.stations), 4)),
        new_dispatch(net),
        np.empty((0, 0), np.bool_),
    )


@inlined
def set_storage(net: Network, river: Stepping, edge: int, reservoir: int, storage_hm3: float) -> None:
    number = net.reservoirs[reservoir]
    river.storage_hm3[edge, reservoir] = storage_hm3
    river.flows.level_m[edge, number] = level_at(net, net.stations[number], storage_hm3)


@inlined
def bottom_hm3(net: Network, reservoir: int) -> float:
    """Return the storage at the bottom of the storage curve."""
    return net.knots[net.stations[net.reservoirs[reservoir]]["first_level"], 0]


@inlined
def value_at(values: Floats, pool: int, fill: float) -> float:
    place = fill * (values.shape[1] - 1)
    point = min(max(int(place), 0), values.shape[1] - 2)
    return values[pool, point] + (place - point) * (values[pool, point + 1] - values[pool, point])


@inlined
def _merit_of_stations(net: Network, river: Stepping, period: int) -> float:
    flows, last, total = river.flows, river.last_tried, 0.0
    for number in range(len(net.stations)):
        station = net.stations[number]
        surplus_m3s, level_m = flows.surplus_m3s[period, number], flows.mean_level_m[period, number]
        below_m = flows.mean_level_m[period, station["downstream"]] if station["feels_below"] else 0.0
        change = abs(surplus_m3s - last[number, 0]) + abs(level_m - last[number, 1]) + abs(below_m - last[number, 2])
        if change > _SAME:
            last[number, 0], last[number, 1], last[number, 2] = surplus_m3s, level_m, below_m
            last[number, 3] = station_merit(net, flows, period, number)
        total += last[number, 3]
    return total


@loop
def _merit_of_links(net: Network, river: Stepping, period: int) -> float:
    """Return what ramps cost, and the merit that the releases will give at the run-of-river stations they reach.

    A limit there cannot be mended once the water is on its way, so it must bear on the release.
    """
    total, ahead_m3s = 0.0, river.ahead.surplus_m3s
    for number in range(len(net.stations)):
        total -= ramp_cost(net, river.flows, period, number)
    if net.departed.size == 0:
        return total
    for number in range(len(net.stations)):
        ahead_m3s[period, number] = 0.0
    for number in range(len(net.stations)):
        station, cell = net.stations[number], net.cells[period, number]
        if station["reservoir"] >= 0:
            ahead_m3s[period, number] = river.flows.surplus_m3s[period, number]
        else:
            ahead_m3s[period, number] += cell["local_m3s"] - cell["withdrawal_m3s"]
            ahead_m3s[period, number] += release_m3s(net, period, number, 0.0, cell["forebay_m"])
            total += station_merit(net, river.ahead, period, number)
        if station["downstream"] >= 0:
            ahead_m3s[period, station["downstream"]] += outflow_of(cell, ahead_m3s[period, number])
    return total


@inlined
def end_period(net: Network, river: Stepping, period: int) -> None:
    """Leave the flows of the decision, and not of the last move that was tried, for later periods to build on."""
    if links_periods(net):
        route_period(net, river.storage_hm3, period, river.never_dry, river.flows)


@loop
def merit_with_future(net: Network, pools: Pools, river: Stepping, period: int) -> float:
    """Return the period's merit plus the value of the stored water, at the storages that `river` has for the period's
    edges.
    """
    route_period(net, river.storage_hm3, period, river.never_dry, river.flows)
    if len(net.members):
        total = river_merit(net, river.flows, period, river.shares)
    else:
        total = _merit_of_stations(net, river, period)
    if links_periods(net):
        total += _merit_of_links(net, river, period)
    end, level_m = period + 1, river.flows.level_m
    for reservoir in range(len(net.reservoirs)):
        number = net.reservoirs[reservoir]
        total -= rate_cost(net, period, number, level_m[period, number], level_m[end, number])
        below_hm3 = net.min_storage_hm3[end, reservoir] - river.storage_hm3[end, reservoir]
        if below_hm3 > 0:
            cost_per_hm3 = net.cells[period, number]["cost_per_m3s_outside"] / net.hm3_per_m3s[period]
            total -= _LOW_LEVEL_WEIGHT * cost_per_hm3 * below_hm3
    for pool in range(len(pools.first)):
        fill = 0.0
        for reservoir in range(pools.first[pool], pools.after[pool]):
            fill += pools.fill_per_hm3[pool, reservoir] * (
                river.storage_hm3[end, reservoir] - pools.origin_hm3[reservoir]
            )
        total += value_at(river.values, pool, fill)
    return total


@inlined
def begin_period(river: Stepping) -> None:
    """Forget the stations' merits, because the limits and the inflow are new."""
    for number in range(len(river.last_tried)):
        river.last_tried[number, 0] = np.inf


@inlined
def can_give_hm3(net: Network, river: Stepping, edge: int, reservoir: int) -> float:
    """Return how much a reservoir can give in one move.

    A move stops at the lowest level, so that this level can be met exactly. A further move may pass it.
    """
    if reservoir == OUT_OF_THE_RIVER:
        return np.inf
    storage_hm3, least_hm3 = river.storage_hm3[edge, reservoir], net.min_storage_hm3[edge, reservoir]
    return storage_hm3 - (least_hm3 if storage_hm3 > least_hm3 else bottom_hm3(net, reservoir))


@inlined
def can_take_hm3(net: Network, river: Stepping, edge: int, reservoir: int) -> float:
    if reservoir == OUT_OF_THE_RIVER:
        return np.inf
    storage_hm3, least_hm3 = river.storage_hm3[edge, reservoir], net.min_storage_hm3[edge, reservoir]
    return (least_hm3 if storage_hm3 < least_hm3 else net.max_storage_hm3[edge, reservoir]) - storage_hm3


@loop
def try_move(
    net: Network, pools: Pools, river: Stepping, period: int, giver: int, taker: int, moved_hm3: float, to_beat: float
) -> float:
    """Try a move, and return the merit after it. The move is undone unless that merit is above `to_beat`."""
    end = period + 1
    giver_hm3, taker_hm3 = river.storage_hm3[end, giver], river.storage_hm3[end, taker]
    if giver != OUT_OF_THE_RIVER:
        set_storage(net, river, end, giver, giver_hm3 - moved_hm3)
    if taker != OUT_OF_THE_RIVER:
        set_storage(net, river, end, taker, taker_hm3 + moved_hm3)
    merit = merit_with_future(net, pools, river, period)
    if not merit > to_beat:
        if giver != OUT_OF_THE_RIVER:
            set_storage(net, river, end, giver, giver_hm3)
        if taker != OUT_OF_THE_RIVER:
            set_storage(net, river, end, taker, taker_hm3)
    return merit


@loop
def improve(net: Network, pools: Pools, river: Stepping, period: int, step_hm3: float, finest_hm3: float) -> float:
    """Search from the storages that `river` has at the period's end. Returns the merit of those that it leaves."""
    end, best = period + 1, merit_with_future(net, pools, river, period)
    while step_hm3 >= finest_hm3:
        least_hm3 = step_hm3 / _STEP_RATIO  # a move that a limit cuts shorter has its turn with a later step
        least_hm3 = least_hm3 if least_hm3 >= finest_hm3 else 0.0
        for _ in range(_ROUNDS):
            before = best
            for move in range(len(pools.moves)):
                for side in range(2):
                    giver, taker = pools.moves[move, side], pools.moves[move, 1 - side]
                    room_hm3 = min(can_give_hm3(net, river, end, giver), can_take_hm3(net, river, end, taker))
                    if room_hm3 <= least_hm3:
                        continue
                    to_beat = best + 1e-14 * abs(best)  # the rest is rounding
                    merit = try_move(net, pools, river, period, giver, taker, min(step_hm3, room_hm3), to_beat)
                    if merit > to_beat:
                        best = merit
                        break
            if best == before:
                break
        step_hm3 /= _STEP_RATIO
    return best


@loop
def decide(net: Network, pools: Pools, river: Stepping, period: int, step_hm3: float, finest_hm3: float) -> float:
    """Decide a period's storages as `improve` does, starting from unchanged levels."""
    begin_period(river)
    for reservoir in range(len(net.reservoirs)):
        held_hm3 = max(river.storage_hm3[period, reservoir], net.min_storage_hm3[period + 1, reservoir])
        set_storage(net, river, period + 1, reservoir, min(held_hm3, net.max_storage_hm3[period + 1, reservoir]))
    return improve(net, pools, river, period, step_hm3, finest_hm3)
