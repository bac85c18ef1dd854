"""Stochastic dynamic programming for a river with one reservoir.

With V the storage, w the wetness so far, and inflows q that have the chance p(q | w) and leave the wetness w':

    value(V, w) = Σ over q of  p(q | w) · max over V' of [merit(V, V', q) + next value(V', w')]

An operator who sets the outflow u before the period's inflow is known has instead

    value(V) = max over u of  Σ over q of  p(q) · [merit(V, V', q) + next value(V')]

where V' is what u and q leave, as far as the levels allow. Each inflow is one period of the network.
"""

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, kernel
from cascade.operation.kernels.deciding import (
    Pools,
    begin_period,
    improve,
    merit_with_future,
    new_stepping,
    set_storage,
)
from cascade.operation.kernels.looking_ahead import add_values
from cascade.river.physics.network import Network
from cascade.river.physics.routing import release_m3s


@inlined
def _within_levels(net: Network, edge: int, storage_hm3: float) -> float:
    return min(max(storage_hm3, net.min_storage_hm3[edge, 0]), net.max_storage_hm3[edge, 0])


@inlined
def _grid_hm3(pools: Pools, point: int, points: int) -> float:
    return pools.origin_hm3[0] + point / (points - 1) / pools.fill_per_hm3[0, 0]


@kernel
def values_knowing_inflow(
    net: Network, pools: Pools, table: Floats, wetness: Floats, chances: Floats, finest_hm3: float
) -> Floats:
    """Return the table of values at the period's start, from the table at its end. `chances` are on (wetness, inflow).

    The best point of the grid is refined in steps down to `finest_hm3`.
    """
    points = table.shape[2]
    river, found = new_stepping(net, 1, points), np.zeros(table.shape)
    spacing_hm3 = _grid_hm3(pools, 1, points) - _grid_hm3(pools, 0, points)
    for inflow in range(len(wetness)):
        river.values[:] = 0.0
        add_values(table, wetness[inflow], 1.0, river.values)
        begin_period(river)
        for start in range(points):
            set_storage(net, river, inflow, 0, _grid_hm3(pools, start, points))
            best, best_hm3 = -np.inf, 0.0
            for end in range(points):
                end_hm3 = _within_levels(net, inflow + 1, _grid_hm3(pools, end, points))
                set_storage(net, river, inflow + 1, 0, end_hm3)
                merit = merit_with_future(net, pools, river, inflow)
                if merit >= best:
                    best, best_hm3 = merit, end_hm3
            set_storage(net, river, inflow + 1, 0, best_hm3)
            best = improve(net, pools, river, inflow, spacing_hm3 / 2, finest_hm3)
            for wet in range(len(chances)):
                found[0, wet, start] += chances[wet, inflow] * best
    return found


@kernel
def values_before_inflow(
    net: Network, pools: Pools, table: Floats, arriving_m3s: Floats, chances: Floats, outflows_m3s: Floats
) -> tuple[Floats, Floats]:
    """Return the table of values at the period's start, and the best of `outflows_m3s` at each point."""
    points, number = table.shape[2], net.reservoirs[0]
    river, merit = new_stepping(net, 1, points), np.zeros((points, len(outflows_m3s)))
    add_values(table, np.zeros(1), 1.0, river.values)
    for inflow in range(len(arriving_m3s)):
        begin_period(river)
        for start in range(points):
            start_hm3 = _grid_hm3(pools, start, points)
            set_storage(net, river, inflow, 0, start_hm3)
            gained_m3s = arriving_m3s[inflow] + release_m3s(
                net, inflow, number, 0.0, river.flows.level_m[inflow, number]
            )
            own_merit = 0.0
            for choice in range(len(outflows_m3s)):
                end_hm3 = start_hm3 + (gained_m3s - outflows_m3s[choice]) * net.hm3_per_m3s[inflow]
                end_hm3 = _within_levels(net, inflow + 1, end_hm3)
                if choice == 0 or end_hm3 != river.storage_hm3[inflow + 1, 0]:  # many leave it full, or empty
                    set_storage(net, river, inflow + 1, 0, end_hm3)
                    own_merit = merit_with_future(net, pools, river, inflow)
                merit[start, choice] += chances[inflow] * own_merit
    found, best_m3s = np.empty(table.shape), np.empty(points)
    for start in range(points):
        best = 0
        for choice in range(len(outflows_m3s)):
            if merit[start, choice] > merit[start, best]:
                best = choice
        found[0, 0, start], best_m3s[start] = merit[start, best], outflows_m3s[best]
    return found, best_m3s
