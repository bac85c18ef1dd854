"""Cut a stretch of periods out of a planned river, so that it can be planned again on its own.

The stretch starts with the plan's storages, and receives the water that the plan has on its way. What it leaves at
its end is worth the plan's water values. Without those, it must end with the plan's storages.
"""

from dataclasses import dataclass, replace

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.progress import Progress, silent
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.physics.network import Network
from cascade.river.physics.score import score_of
from cascade.river.solvers.interior_point.passes import ROUGH_TOLERANCE
from cascade.river.solvers.interior_point.states import refine_with_states
from cascade.river.solvers.reordering import Reordered
from cascade.river.solvers.water_plan import WaterPlan, within_bounds


@dataclass(frozen=True)
class Surroundings:
    """What a stretch needs of the plan around it."""

    storage_hm3: Floats  # on (edge, column), as `Network` describes
    outflow_m3s: Floats  # towards each station's `downstream`, on (period, station)
    water_value: Floats | None  # on (period, station)


def stretch_of(net: Network, around: Surroundings, periods: slice) -> Network:
    first, after = periods.start, periods.stop
    edges, stations, cells = slice(first, after + 1), net.stations.copy(), net.cells[periods].copy()
    # A rule's plan may lie outside the level limits, where the rule could not keep them.
    least_hm3 = np.minimum(net.min_storage_hm3[edges], around.storage_hm3[edges])
    most_hm3 = np.maximum(net.max_storage_hm3[edges], around.storage_hm3[edges])
    least_hm3[0] = most_hm3[0] = around.storage_hm3[first]
    has_free_end, lakes = net.after_free_edges > len(net.cells), slice(len(net.reservoirs))
    if after == len(net.cells) and around.water_value is not None:
        least_hm3[-1], most_hm3[-1] = net.min_storage_hm3[-1], net.max_storage_hm3[-1]
    elif has_free_end := around.water_value is not None:
        _value_the_end(net, stations, around.water_value[after])
    else:
        least_hm3[-1, lakes] = most_hm3[-1, lakes] = around.storage_hm3[after, lakes]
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
        after_free_edges=after - first + (has_free_end or len(net.diversions) > 0),
        most_diverted_m3s=net.most_diverted_m3s[periods],
        departed=departed,
        max_change_m3s=max_change_m3s,
    )


def _value_the_end(net: Network, stations: np.ndarray, water_value: Floats) -> None:
    """Value the water at the end of a stretch. Water on its way has the value of the next reservoir that it reaches."""
    worth_per_hm3 = np.zeros(len(stations) + 1)
    stations["end_value_per_hm3"][net.reservoirs] = water_value[net.reservoirs]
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


def plan_through(
    net: Network, line_hm3: Floats, is_set: Flags, tolerance: float, progress: Progress = silent
) -> WaterPlan:
    """Return the best plan through the ends of a line of storages, and through those of its points that are set.

    `is_set` is on (edge, reservoir). The line may lie outside the level limits, and the plan may then do so too.
    """
    start_hm3, least_hm3, most_hm3 = (
        within_bounds(net, line_hm3),
        net.min_storage_hm3.copy(),
        net.max_storage_hm3.copy(),
    )
    lakes, is_set = slice(len(net.reservoirs)), is_set.copy()
    line_hm3 = start_hm3[:, lakes] = line_hm3[:, lakes]
    is_set[[0, -1]] = True
    least_hm3[:, lakes] = np.where(is_set, line_hm3, np.minimum(least_hm3[:, lakes], line_hm3))
    most_hm3[:, lakes] = np.where(is_set, line_hm3, np.maximum(most_hm3[:, lakes], line_hm3))
    net = net._replace(min_storage_hm3=least_hm3, max_storage_hm3=most_hm3)
    start = WaterPlan(start_hm3, score_of(net, start_hm3))
    if not start_hm3.size:
        return replace(start, converged=True)
    plan = refine_with_states(net, start, tolerance, warm=False, progress=progress)[0]
    return WaterPlan(plan.storage_hm3, plan.score, plan.converged)


def plan_at_levels(net: Network, storage_hm3: Floats, tolerance: float) -> WaterPlan:
    """Return the plan with these storages. On a tree they leave no choice. Any diversions get their best flows."""
    if len(net.diversions):
        return plan_through(net, storage_hm3, np.ones(storage_hm3.shape, bool), tolerance)
    return WaterPlan(storage_hm3, score_of(net, storage_hm3), converged=True)
