"""A river's network as the decisions see it."""

import hashlib

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.weights import OUTFLOW_WEIGHT
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.operation.seasons import seasonal_prices, usual_year
from cascade.river.case import RiverCase
from cascade.river.physics.layout import PLAIN_GROUP
from cascade.river.physics.network import ABSENT, Network, network_of, reserve_weight


def usual_network(case: RiverCase, seasons: int, prices: Floats | None = None) -> Network:
    """Return the network of the seasons of a usual year, with no inflow."""
    year = usual_year(case, seasons)
    net = of_periods(in_time_for_levels(year, network_of(year)), np.arange(seasons))
    net.cells["value_per_mw"] *= seasonal_prices(case, seasons) if prices is None else prices
    return net._replace(shortfall_weight=network_of(case).shortfall_weight)


def digest_of_year(net: Network) -> str:
    """Return a digest of all that the value of water depends on. The start levels are not part of it."""
    heads = [net.stations[key] for key in ("downstream", "mw_per_m3s_m", "head_offset_m", "loss_s2m5")]
    limits = [net.cells, net.joints, net.min_storage_hm3[1:], net.max_storage_hm3[1:], np.array(net.shortfall_weight)]
    groups = net.groups[[name for name, _ in PLAIN_GROUP]].astype(PLAIN_GROUP)  # Stored policies hold this digest.
    arrays = [*heads, net.knots, groups, net.in_service, *limits]
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def with_weights(net: Network, shortfall_weight: float, outflow_weight: float = OUTFLOW_WEIGHT) -> Network:
    """Return the network with other weights for violations.

    If the case sets a lower price for a shortfall, that price stays.
    """
    cells = net.cells.view(np.uint8).copy().view(net.cells.dtype)  # NumPy copies records field by field, and slowly
    joints, weight = net.joints.copy(), min(net.shortfall_weight, shortfall_weight)
    hours = net.hm3_per_m3s[:, None] / HM3_PER_M3S_HOUR
    cells["cost_per_mw_short"] = hours * weight
    cells["cost_per_mw_reserve"] = hours * reserve_weight(weight, cells["value_per_mw"] / hours)
    cells["cost_per_m3s_outside"] *= outflow_weight / OUTFLOW_WEIGHT
    for key in ("cost_per_mw_short", "cost_per_mw_reserve"):
        joints[key] = cells[key].max(axis=1, keepdims=True)
    return net._replace(cells=cells, joints=joints)


def of_periods(net: Network, periods: Ints) -> Network:
    """Return a network of these periods one after another. Each has the level limits of its own end.

    They need not follow each other in time, so travel times and ramps are left out.
    """
    edges = np.concatenate([periods[:1], periods + 1])
    return net._replace(
        cells=net.cells[periods],
        in_service=net.in_service[periods],
        hm3_per_m3s=net.hm3_per_m3s[periods],
        min_storage_hm3=net.min_storage_hm3[edges],
        max_storage_hm3=net.max_storage_hm3[edges],
        forebay_m=net.forebay_m[edges],
        joints=net.joints[periods],
        after_free_edges=len(edges),
        departed=ABSENT,
        max_change_m3s=ABSENT,
    )


def with_inflow(case: RiverCase, net: Network, local_m3s: Floats) -> Network:
    """Return the network with this inflow.

    `local_m3s` is on (period, station). The withdrawals of `net` must not include losses yet.
    """
    cells = net.cells.copy()
    lost_m3s = np.maximum(-local_m3s, 0) * [station.withdraws_negative_inflow for station in case.stations]
    cells["local_m3s"] = local_m3s + lost_m3s
    cells["withdrawal_m3s"] += lost_m3s
    return net._replace(cells=cells)


def in_time_for_levels(case: RiverCase, net: Network) -> Network:
    """Tighten the level limits, so that a level that may only move slowly meets a later limit in time.

    This does not depend on the inflow.
    """
    least_hm3, most_hm3 = net.min_storage_hm3.copy(), net.max_storage_hm3.copy()
    for reservoir, number in enumerate(net.reservoirs):
        fall_m, rise_m = net.cells["max_fall_m"][:, number], net.cells["max_rise_m"][:, number]
        if np.isinf(fall_m).all() and np.isinf(rise_m).all():
            continue
        curve = case.stations[number].storage_curve
        assert curve is not None
        least_m, most_m = (np.interp(storages[:, reservoir], curve.y, curve.x) for storages in (least_hm3, most_hm3))
        for edge in range(len(fall_m) - 1, 0, -1):
            most_m[edge] = min(most_m[edge], most_m[edge + 1] + fall_m[edge])
            least_m[edge] = max(least_m[edge], least_m[edge + 1] - rise_m[edge])
        least_hm3[:, reservoir], most_hm3[:, reservoir] = map(case.stations[number].storage_at, (least_m, most_m))
    return net._replace(min_storage_hm3=least_hm3, max_storage_hm3=most_hm3)
