"""Decide by the value of stored water: through a horizon, or from sampled storages.

Tables of value are on (pool, wetness, point). Wetness is a place between the classes, from 0 for the driest.
"""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import inlined, kernel, loop
from cascade.operation.kernels.deciding import (
    OUT_OF_THE_RIVER,
    Pools,
    Stepping,
    can_take_hm3,
    decide,
    end_period,
    merit_with_future,
    new_stepping,
    set_storage,
    try_move,
)
from cascade.river.physics.network import Network


class Steps(NamedTuple):
    """The step sizes of the search."""

    first_hm3: float
    finest_hm3: float


@loop
def add_values(table: Floats, wetness: Floats, share: float, values: Floats) -> None:
    for pool in range(len(values)):
        drier = max(min(int(wetness[pool]), table.shape[1] - 2), 0)
        wetter, weight = min(drier + 1, table.shape[1] - 1), wetness[pool] - drier
        for point in range(values.shape[1]):
            dry_value = table[pool, drier, point]
            values[pool, point] += share * (dry_value + weight * (table[pool, wetter, point] - dry_value))


@inlined
def start_from(net: Network, river: Stepping, period: int, storage_hm3: Floats) -> None:
    for reservoir in range(len(net.reservoirs)):
        set_storage(net, river, period, reservoir, storage_hm3[reservoir])


@kernel
def follow_values(
    net: Network, pools: Pools, tables: Floats, places: Floats, wetness: Floats, start_hm3: Floats, steps: Steps
) -> Floats:
    """Run the river by the values of stored water, and return the storages on (edge, reservoir).

    The end of each period has its place between two of the `tables`.
    """
    river = new_stepping(net, tables.shape[1], tables.shape[3])
    start_from(net, river, 0, start_hm3)
    for period in range(len(places)):
        earlier = min(int(places[period]), len(tables) - 2)
        weight = places[period] - earlier
        river.values[:] = 0.0
        add_values(tables[earlier], wetness[period], 1 - weight, river.values)
        add_values(tables[earlier + 1], wetness[period], weight, river.values)
        decide(net, pools, river, period, steps.first_hm3, steps.finest_hm3)
        end_period(net, river, period)
    return river.storage_hm3


@loop
def _gain_from_more(net: Network, pools: Pools, river: Stepping, period: int, reservoir: int, more_hm3: float) -> float:
    """Return the merit if this reservoir began with more water. That water goes wherever it is of most use."""
    start_hm3 = river.storage_hm3[period, reservoir]
    set_storage(net, river, period, reservoir, start_hm3 + more_hm3)
    best = merit_with_future(net, pools, river, period)
    for move in range(len(pools.moves)):
        one, other = pools.moves[move, 0], pools.moves[move, 1]
        if reservoir in (one, other):
            keeper = reservoir if other == OUT_OF_THE_RIVER else one + other - reservoir
            kept_hm3 = min(more_hm3, can_take_hm3(net, river, period + 1, keeper))
            if kept_hm3 > 0:
                best = max(best, try_move(net, pools, river, period, OUT_OF_THE_RIVER, keeper, kept_hm3, np.inf))
    set_storage(net, river, period, reservoir, start_hm3)
    return best


@kernel
def decide_samples(
    net: Network,
    pools: Pools,
    table: Floats,
    wetness: Floats,
    periods: Ints,
    start_hm3: Floats,
    steps: Steps,
    more_hm3: float,
) -> tuple[Floats, Floats, Floats]:
    """Decide each sample, which is a period of `net` with its start storages. `wetness` is on (period, pool).

    Returns each sample's merit, its storages at the end, and the value of a further hm³ in each reservoir. That is
    taken over `more_hm3`, and left out if this is 0.
    """
    river = new_stepping(net, table.shape[0], table.shape[2])
    merit, end_hm3, water_value = np.empty(len(periods)), np.empty(start_hm3.shape), np.zeros(start_hm3.shape)
    for sample in range(len(periods)):
        period = periods[sample]
        river.values[:] = 0.0
        add_values(table, wetness[period], 1.0, river.values)
        start_from(net, river, period, start_hm3[sample])
        merit[sample] = decide(net, pools, river, period, steps.first_hm3, steps.finest_hm3)
        for reservoir in range(len(net.reservoirs)):
            end_hm3[sample, reservoir] = river.storage_hm3[period + 1, reservoir]
            if more_hm3 > 0:
                gain = _gain_from_more(net, pools, river, period, reservoir, more_hm3) - merit[sample]
                water_value[sample, reservoir] = gain / more_hm3
    return merit, end_hm3, water_value
