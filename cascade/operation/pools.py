"""The sets of reservoirs on whose storage the value of water is taken to depend.

A reservoir's own storage sets its head and its room for a flood. All the storage at and above it sets what it can
release in a drought. Under a joint minimum output, the energy that the whole river holds counts as well.
"""

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.operation.kernels.deciding import OUT_OF_THE_RIVER, Pools
from cascade.operation.kernels.looking_ahead import Steps
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network, network_of

CARRIED_OUT_SHARE = 1e-10  # of the greatest live storage: the finest step in a decision that is carried out
_LEAST_HM3 = 1e-3  # stands in for the live storage of a reservoir that has none


def dead_and_live_hm3(case: RiverCase) -> tuple[Floats, Floats]:
    reservoirs = [station for station in case.stations if station.is_reservoir]
    dead_hm3 = np.array([station.storage_at(np.array(station.dead_level_m)) for station in reservoirs], float)
    return dead_hm3, np.maximum([station.live_storage_hm3 for station in reservoirs], _LEAST_HM3)


def _reservoirs_below(net: Network, reservoir: int) -> list[int]:
    below, number = [], net.stations["downstream"][net.reservoirs[reservoir]]
    while number >= 0:
        if net.stations["reservoir"][number] >= 0:
            below.append(int(net.stations["reservoir"][number]))
        number = net.stations["downstream"][number]
    return below


def next_reservoirs(net: Network) -> Ints:
    """Return, for each reservoir, the next reservoir down the river, or −1."""
    return np.array([[*_reservoirs_below(net, reservoir), -1][0] for reservoir in range(len(net.reservoirs))], int)


def _moves(net: Network) -> Ints:
    """Return the moves of water that the search tries.

    They go out of the river, to each reservoir further down, and between reservoirs whose water meets before the next
    one.
    """
    below = [_reservoirs_below(net, reservoir) for reservoir in range(len(net.reservoirs))]
    moves = []
    for reservoir, lower in enumerate(below):
        beside = [other for other in range(reservoir) if below[other] == lower]
        moves += [(reservoir, other) for other in (OUT_OF_THE_RIVER, *lower, *beside)]
    return np.array(moves, np.int64).reshape(-1, 2)


def pools_of(case: RiverCase, weights: Floats) -> Pools:
    """Return the pools. `weights` are on (pool, reservoir), in any scale."""
    dead_hm3, live_hm3 = dead_and_live_hm3(case)
    spans = [np.flatnonzero(row)[[0, -1]] for row in weights]
    first, last = np.array(spans, np.int64).reshape(-1, 2).T.copy()
    full = (weights * live_hm3).sum(axis=1, keepdims=True)
    return Pools(weights / full, first, last + 1, dead_hm3, _moves(network_of(case)))


def pool_weights(case: RiverCase) -> Floats:
    net = network_of(case)
    count, stations = len(net.reservoirs), net.stations[net.reservoirs]
    rows = []
    for reservoir, first in enumerate(stations["first_reservoir"]):
        rows.append(np.eye(count)[reservoir])
        if first < reservoir:
            rows.append(1.0 * ((first <= np.arange(count)) & (np.arange(count) <= reservoir)))
    if count > 1 and case.joints.min_output_mw.any():
        rows.append(stations["river_mw_per_m3s"])
    return np.array(rows).reshape(len(rows), count)


def search_steps(case: RiverCase, finest_share: float) -> Steps:
    """Return step sizes from half the greatest live storage down to this share of it."""
    greatest_hm3 = float(dead_and_live_hm3(case)[1].max(initial=_LEAST_HM3))
    return Steps(greatest_hm3 / 2, greatest_hm3 * finest_share)
