"""Cut a stretch of periods out of a planned river, so that it can be planned again on its own.

The stretch starts with the plan's storages, and receives the water that the plan has on its way. What it leaves at
its end is worth the plan's water values. Without those, it must end with the plan's storages.
"""

from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.physics.network import Network
from cascade.river.physics.score import score_of
from cascade.river.solvers.refinement.passes import ROUGH_TOLERANCE
from cascade.river.solvers.refinement.states import refine_with_states
from cascade.river.solvers.reordering import Reordered
from cascade.river.solvers.water_plan import WaterPlan, within_bounds


@dataclass(frozen=True)
class Surroundings:
    """What a stretch needs of the plan around it."""

    storage_hm3: Floats  # on (edge, reservoir)
    outflow_m3s: Floats  # on (period, station)
    water_value: Floats | None  # on (period, reservoir)


def stretch_of(net: Network, around: Surroundings, periods: slice) -> Network:
    first, after = periods.start, periods.stop
    edges, stations, cells = slice(first, after + 1), net.stations.copy(), net.cells[periods].copy()
    # A rule's plan may lie outside the level limits, where the rule could not keep them.
    least_hm3 = np.minimum(net.min_storage_hm3[edges], around.storage_hm3[edges])
    most_hm3 = np.maximum(net.max_storage_hm3[edges], around.storage_hm3[edges])
    least_hm3[0] = most_hm3[0] = around.storage_hm3[first]
    has_free_end = net.after_free_edges > len(net.cells)
    if after == len(net.cells) and around.water_value is not None:
        least_hm3[-1], most_hm3[-1] = net.min_storage_hm3[-1], net.max_storage_hm3[-1]
    elif has_free_end := around.water_value is not None:
        _value_the_end(net, stations, around.water_value[after])
    else:
        least_hm3[-1] = most_hm3[-1] = around.storage_hm3[after]
    departed, max_change_m3s = net.departed, net.max_change_m3s
    if departed.size:
        cells["local_m3s"] += _arriving_m3s(net, around.outflow_m3s, periods)
        stations["outflow_before_m3s"], departed = 0.0, departed[edges] - first
    if max_change_m3s.size:
        max_change_m3s = max_change_m3s[periods].copy()
        max_change_m3s[0] = np.inf
    return net._replace(
        stations=stations,
        cells=cells,
        in_service=net.in_service[periods],
        hm3_per_m3s=net.hm3_per_m3s[periods],
        min_storage_hm3=least_hm3,
        max_storage_hm3=most_hm3,
        forebay_m=net.forebay_m[edges],
        joints=net.joints[periods],
        after_free_edges=after - first + has_free_end,
        departed=departed,
        max_change_m3s=max_change_m3s,
    )


def _value_the_end(net: Network, stations: np.ndarray, water_value: Floats) -> None:
    """Water on its way has the value of the next reservoir that it reaches."""
    worth_per_hm3 = np.zeros(len(stations) + 1)
    stations["end_value_per_hm3"][net.reservoirs] = water_value
    for number, station in reversed(list(enumerate(stations))):
        below = station["transit_value_per_hm3"] = worth_per_hm3[station["downstream"]]
        worth_per_hm3[number] = station["end_value_per_hm3"] if station["reservoir"] >= 0 else below


def _arriving_m3s(net: Network, outflow_m3s: Floats, periods: slice) -> Floats:
    """Return what reaches each station in the periods, of the water that has left the station above before them."""
    first, lengths = periods.start, net.hm3_per_m3s[periods]
    arriving_m3s = np.zeros((len(lengths), len(net.stations)))
    for number in np.flatnonzero(net.departed[first] < first):
        station, places = net.stations[number], np.minimum(net.departed[first : periods.stop + 1, number], first)
        begin = max(int(places[0]), 0)
        so_far_hm3 = np.append(0.0, np.cumsum(outflow_m3s[begin:first, number] * net.hm3_per_m3s[begin:first]))
        before_hm3 = places * station["outflow_before_m3s"] * HM3_PER_M3S_HOUR
        arrived_hm3 = np.where(places < 0, before_hm3, np.interp(places, np.arange(begin, first + 1), so_far_hm3))
        if station["downstream"] >= 0:
            arriving_m3s[:, station["downstream"]] += np.diff(arrived_hm3) / lengths
    return arriving_m3s


def plan_stretch(net: Network, order: list[int], start_hm3: Floats, tolerance: float) -> WaterPlan:
    """Return the best plan of a stretch. `order` is the case's physical order of the stations.

    An outage is a much larger share of a stretch than of a year, so by the hour a coarse tolerance is enough.
    """
    tolerance = max(tolerance, ROUGH_TOLERANCE) if net.is_by_the_hour else tolerance
    ordered = Reordered(net, order)
    start_hm3 = ordered.forth(within_bounds(net, start_hm3))
    start = WaterPlan(start_hm3, score_of(ordered.net, start_hm3))
    return ordered.restored(refine_with_states(ordered.net, start, tolerance, warm=True)[0])
