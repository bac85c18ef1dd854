"""Follow an operator's chart, period by period.

Each reservoir, from the top of the river down, does what its chart says as far as its own levels, rates and outflows
allow. If a limit is then missed anywhere, the river leaves the chart by as little water as keeps the limits in order.
"""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import inlined, kernel, loop
from cascade.operation.kernels.deciding import (
    Pools,
    Stepping,
    begin_period,
    end_period,
    improve,
    merit_with_future,
    new_stepping,
    set_storage,
)
from cascade.operation.kernels.looking_ahead import Steps, start_from
from cascade.river.physics.merit import outside_m3s
from cascade.river.physics.network import Network, links_periods
from cascade.river.physics.routing import arriving_m3s, level_at, release_m3s, storage_at
from cascade.river.physics.station import TOLERANCE, run_station, usable_m3s

LEVEL, OUTFLOW, OUTPUT = range(3)
_PASSES = 20  # over the river, where an output rests on the level below


class Orders(NamedTuple):
    """A reservoir's zones are `first_zone[own]` to before `first_zone[own + 1]`, from the lowest up.

    A target level is a single zone.
    """

    first_zone: Ints
    kind: Ints  # by zone: what its amount is
    floor_m: Floats  # on (period, zone), at the period's start
    amount: Floats  # on (period, zone); a level is that at the period's end


@inlined
def _surplus_m3s(
    net: Network, river: Stepping, period: int, reservoir: int, inflow_m3s: float, end_hm3: float
) -> float:
    number = net.reservoirs[reservoir]
    mean_m = (river.flows.level_m[period, number] + level_at(net, net.stations[number], end_hm3)) / 2
    return inflow_m3s + release_m3s(net, period, number, river.storage_hm3[period, reservoir] - end_hm3, mean_m)


@loop
def _storage_for_outflow(
    net: Network, river: Stepping, period: int, reservoir: int, inflow_m3s: float, outflow_m3s: float
) -> float:
    """Return the end storage that gives this outflow.

    Evaporation depends on the answer, but so weakly that a few rounds are enough.
    """
    end_hm3 = river.storage_hm3[period, reservoir] + (inflow_m3s - outflow_m3s) * net.hm3_per_m3s[period]
    if net.cells[period, net.reservoirs[reservoir]]["evaporation_m3s_per_km2"] != 0:
        for _ in range(12):
            surplus_m3s = _surplus_m3s(net, river, period, reservoir, inflow_m3s, end_hm3)
            end_hm3 += (surplus_m3s - outflow_m3s) * net.hm3_per_m3s[period]
    return end_hm3


@loop
def _storage_for_output(
    net: Network, river: Stepping, period: int, reservoir: int, inflow_m3s: float, output_mw: float
) -> float:
    """Return the greatest end storage that gives this output.

    If the turbines cannot give so much, it is the storage that fills them.
    """
    number, flows = net.reservoirs[reservoir], river.flows
    station, cell = net.stations[number], net.cells[period, number]
    enough_hm3, too_full_hm3 = net.min_storage_hm3[period + 1, reservoir], net.max_storage_hm3[period + 1, reservoir]
    end_hm3, below_m = too_full_hm3, flows.mean_level_m[period, station["downstream"]]
    for _ in range(48):
        surplus_m3s = _surplus_m3s(net, river, period, reservoir, inflow_m3s, end_hm3)
        mean_m = (flows.level_m[period, number] + level_at(net, station, end_hm3)) / 2
        run = run_station(net, period, number, mean_m, surplus_m3s, below_m, np.inf, flows.diverted_m3s)
        if run.output_mw >= output_mw or run.turbine_m3s < usable_m3s(cell, surplus_m3s) - 1e-9:
            enough_hm3 = end_hm3
        else:
            too_full_hm3 = end_hm3
        if enough_hm3 >= too_full_hm3:
            break
        end_hm3 = (enough_hm3 + too_full_hm3) / 2
    return enough_hm3


@inlined
def _as_ordered_hm3(
    net: Network, orders: Orders, river: Stepping, period: int, reservoir: int, inflow_m3s: float
) -> float:
    number, zone = net.reservoirs[reservoir], orders.first_zone[reservoir]
    level_m = river.flows.level_m[period, number] + 1e-9  # a level on a line belongs to the zone above it
    while zone + 1 < orders.first_zone[reservoir + 1] and level_m >= orders.floor_m[period, zone + 1]:
        zone += 1
    if orders.kind[zone] == LEVEL:
        return storage_at(net, net.stations[number], orders.amount[period, zone])
    if orders.kind[zone] == OUTFLOW:
        return _storage_for_outflow(net, river, period, reservoir, inflow_m3s, orders.amount[period, zone])
    return _storage_for_output(net, river, period, reservoir, inflow_m3s, orders.amount[period, zone])


@inlined
def _within_own_limits(
    net: Network, river: Stepping, period: int, reservoir: int, inflow_m3s: float, end_hm3: float
) -> float:
    number = net.reservoirs[reservoir]
    station, cell, start_m = net.stations[number], net.cells[period, number], river.flows.level_m[period, number]
    surplus_m3s = _surplus_m3s(net, river, period, reservoir, inflow_m3s, end_hm3)
    allowed_m3s = max(min(surplus_m3s, cell["max_outflow_m3s"]), cell["min_outflow_m3s"])
    if allowed_m3s != surplus_m3s:
        end_hm3 = _storage_for_outflow(net, river, period, reservoir, inflow_m3s, allowed_m3s)
    if cell["max_fall_m"] < np.inf:
        end_hm3 = max(end_hm3, storage_at(net, station, start_m - cell["max_fall_m"]))
    if cell["max_rise_m"] < np.inf:
        end_hm3 = min(end_hm3, storage_at(net, station, start_m + cell["max_rise_m"]))
    return min(max(end_hm3, net.min_storage_hm3[period + 1, reservoir]), net.max_storage_hm3[period + 1, reservoir])


@loop
def _pass_down(net: Network, orders: Orders, river: Stepping, period: int, ordered_hm3: Floats) -> tuple[float, bool]:
    """Follow the orders from upstream to downstream.

    Return how far the levels have moved since the last pass, and whether a limit may be violated.
    """
    flows, moved_m, is_doubtful = river.flows, 0.0, len(net.members) > 0 or links_periods(net)
    for number in range(len(net.stations)):
        flows.surplus_m3s[period, number] = 0.0
    for number in range(len(net.stations)):
        station, cell = net.stations[number], net.cells[period, number]
        reservoir, mean_m, drawn_hm3 = station["reservoir"], cell["forebay_m"], 0.0
        inflow_m3s = flows.surplus_m3s[period, number] + cell["local_m3s"] - cell["withdrawal_m3s"]
        if reservoir >= 0:
            end_hm3 = ordered_hm3[period, reservoir] = _as_ordered_hm3(
                net, orders, river, period, reservoir, inflow_m3s
            )
            end_hm3 = _within_own_limits(net, river, period, reservoir, inflow_m3s, end_hm3)
            set_storage(net, river, period + 1, reservoir, end_hm3)
            start_m, end_m = flows.level_m[period, number], flows.level_m[period + 1, number]
            mean_m, drawn_hm3 = (start_m + end_m) / 2, river.storage_hm3[period, reservoir] - end_hm3
            is_doubtful |= start_m - end_m > cell["max_fall_m"] + 1e-9 or end_m - start_m > cell["max_rise_m"] + 1e-9
        surplus_m3s = inflow_m3s + release_m3s(net, period, number, drawn_hm3, mean_m)
        moved_m = max(moved_m, abs(mean_m - flows.mean_level_m[period, number]))
        flows.mean_level_m[period, number], flows.surplus_m3s[period, number] = mean_m, surplus_m3s
        is_doubtful |= outside_m3s(cell, surplus_m3s) > TOLERANCE / 100
        is_doubtful |= cell["min_output_mw"] > 0 or cell["held_reserve_mw"] > 0
        if station["downstream"] >= 0:
            flows.surplus_m3s[period, station["downstream"]] += arriving_m3s(net, flows, None, period, number)
    return moved_m, is_doubtful


@kernel
def follow_chart(
    net: Network, orders: Orders, pools: Pools, costs: Floats, steps: Steps, repeats: bool
) -> tuple[Floats, Floats]:
    """Return the storages, and those that the chart asked for. In `net`, output has no value: only limits count.

    The pools are the single reservoirs. Their origins are moved so that the chart has them half full, and each has
    the cost of being empty or full instead. It `repeats` its passes where an output rests on the level below.
    """
    river = new_stepping(net, len(costs), 3)
    ordered_hm3 = np.empty((len(net.hm3_per_m3s), len(net.reservoirs)))
    for reservoir in range(len(costs)):
        river.values[reservoir, 0] = river.values[reservoir, 2] = -costs[reservoir]
    start_from(net, river, 0, net.max_storage_hm3[0])
    for period in range(len(net.hm3_per_m3s)):
        for _ in range(_PASSES):
            moved_m, is_doubtful = _pass_down(net, orders, river, period, ordered_hm3)
            if not repeats or moved_m < 1e-10:
                break
        if not is_doubtful:
            continue
        for reservoir in range(len(net.reservoirs)):
            pools.origin_hm3[reservoir] = (
                river.storage_hm3[period + 1, reservoir] - 0.5 / pools.fill_per_hm3[reservoir, reservoir]
            )
        begin_period(river)
        if merit_with_future(net, pools, river, period) < -1e-6:
            improve(net, pools, river, period, steps.first_hm3, steps.finest_hm3)
        end_period(net, river, period)
    return river.storage_hm3, ordered_hm3
