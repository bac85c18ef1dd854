"""A river case as the plain arrays that the kernels take."""

import weakref
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.jit import inlined
from cascade.core.weights import OUTFLOW_WEIGHT, RESERVE_WEIGHT, SHORTFALL_WEIGHT
from cascade.inputs.units import MM_KM2_PER_M3S_DAY
from cascade.river.case import RiverCase
from cascade.river.case.travel import departures
from cascade.river.physics.diverting import describe_diversions
from cascade.river.physics.layout import layout_of

_LEAST_SHORTFALL_WEIGHT = 1e-6  # the interior-point method needs a price above 0

# `held_reserve_mw` is the peak reserve where the plan must make room for it, and else 0.
_OUTPUT_LIMITS = ("min_output_mw", "max_output_mw", "held_reserve_mw", "cost_per_mw_short", "cost_per_mw_reserve")
JOINT = np.dtype([(name, "f8") for name in _OUTPUT_LIMITS])
CELL = np.dtype(
    [(name, "f8") for name in ("local_m3s", "withdrawal_m3s", "evaporation_m3s_per_km2", "forebay_m")]
    + [(name, "f8") for name in ("usable_share", "bypass_m3s", "value_per_mw", *_OUTPUT_LIMITS)]
    + [(name, "f8") for name in ("min_outflow_m3s", "max_outflow_m3s", "cost_per_m3s_outside")]
    + [(name, "f8") for name in ("max_fall_m", "max_rise_m")]
)


class Network(NamedTuple):
    """A river as plain arrays, for the kernels.

    Stations run from upstream to downstream, so the reservoirs above a station are consecutive.

    A plan is one array on (edge, column). The first columns are the storages of the reservoirs. Each further column has
    the volume that a diversion takes in the period that ends at this edge. The bounds have the same columns.
    """

    stations: NDArray[Any]  # of `layout.STATION`
    groups: NDArray[Any]  # of `layout.GROUP`
    cells: NDArray[Any]  # of CELL, on (period, station)
    knots: Floats
    in_service: Floats  # units, on (period, group)
    hm3_per_m3s: Floats  # the length of each period
    reservoirs: Ints  # each reservoir's station
    min_storage_hm3: Floats  # on (edge, reservoir); the first edge is fixed, and the last unless it is free
    max_storage_hm3: Floats
    forebay_m: Floats  # on (edge, station), for those without storage
    joints: NDArray[Any]  # of JOINT, on (period, joint)
    members: Flags  # on (joint, station)
    after_free_edges: int
    shortfall_weight: float
    departed: Floats  # on (edge, station), as `travel.departures` gives it; empty on a river without travel times
    max_change_m3s: Floats  # of the outflow into each period, on (period, station); empty without such limits
    is_by_the_hour: bool  # Whether the periods are an hour long or shorter.
    diversions: NDArray[Any]  # of `layout.DIVERSION`
    most_diverted_m3s: Floats  # on (period, diversion), with all units in service
    # None unless the river has travel times, ramps, hours, diversions or stations that are run unit by unit. The
    # compiler then leaves out the code for all of these, which is most of the physics.
    extras: Literal[True] | None


@inlined
def links_periods(net: Network) -> bool:
    """Return whether one period's outflow bears on later periods, by travel time or by a limit on its change."""
    return net.departed.size > 0 or net.max_change_m3s.size > 0


#: Stands for an array that a river does not need.
ABSENT = np.empty((0, 0))

_BUILT: "weakref.WeakKeyDictionary[RiverCase, Network]" = weakref.WeakKeyDictionary()


def network_of(case: RiverCase) -> Network:
    """Return the case's network. It is shared between calls, so change it only through `_replace`."""
    if case not in _BUILT:
        _BUILT[case] = _build(case)
    return _BUILT[case]


def reserve_weight(shortfall_weight: float, value: Any = 1.0) -> Any:
    """Return the weight of a missing reserve.

    It is above the value of output, or the reserve would be used. It is below the weight of guaranteed output.
    """
    if shortfall_weight == SHORTFALL_WEIGHT:
        return RESERVE_WEIGHT
    return np.maximum(value, 0) + min(RESERVE_WEIGHT, shortfall_weight / 2)


def _build(case: RiverCase) -> Network:
    stations, groups, knots, reservoirs, diversions = layout_of(case.stations, tuple(case.downstream))
    stations, hm3_per_m3s = stations.copy(), case.horizon.hours * 3600 / 1e6
    live_hm3 = np.cumsum([0, *(case.stations[number].live_storage_hm3 for number in reservoirs)])
    stored_m3s = (live_hm3[stations["after_reservoirs"]] - live_hm3[stations["first_reservoir"]]) / hm3_per_m3s.sum()
    stations["typical_m3s"] = np.maximum(
        np.abs(case.natural_m3s).mean(axis=1), np.minimum(np.maximum(stored_m3s / 10, 1e-6), 1e3)
    )
    stations["is_steered"] |= case.joints.members.any(axis=0)
    has_free_end = any(station.end_is_free for station in case.stations)
    if has_free_end:
        stations["end_value_per_hm3"] = case.end_value_per_hm3 / case.mean_price
    weight = SHORTFALL_WEIGHT
    if case.solver.shortfall_price is not None:
        weight = min(max(case.solver.shortfall_price / case.mean_price, _LEAST_SHORTFALL_WEIGHT), SHORTFALL_WEIGHT)
    cells = _cells(case, stations, weight)
    most_diverted_m3s = describe_diversions(case, stations, cells) if case.diversions else ABSENT
    has_extras = case.has_travel_times or case.bounds.has_ramps or case.horizon.is_by_the_hour or case.diversions
    net = Network(
        stations,
        groups,
        cells,
        knots,
        np.tile(groups["units"], (len(hm3_per_m3s), 1)),
        hm3_per_m3s,
        reservoirs,
        *_storage_bounds(case, reservoirs),
        np.array(case.forcing.forebay_at_edges_m.T, order="C"),
        _joints(case, cells),
        case.joints.members,
        len(hm3_per_m3s) + (has_free_end or bool(case.diversions)),
        weight,
        _with_travel(case, stations) if case.has_travel_times else ABSENT,
        _max_changes_m3s(case) if case.bounds.has_ramps else ABSENT,
        case.horizon.is_by_the_hour,
        diversions,
        most_diverted_m3s,
        True if has_extras or stations["by_units"].any() else None,
    )
    return with_units_in_service(net, net.in_service)


def with_units_in_service(net: Network, in_service: Floats) -> Network:
    """Return the network with these units, on (period, group). They also bound what each diversion can take."""
    if not len(net.diversions):
        return net._replace(in_service=in_service)
    most_m3s, count = net.most_diverted_m3s.copy(), len(net.reservoirs)
    for way, diversion in enumerate(net.diversions):
        station = net.stations[diversion["station"]]
        groups = (
            [diversion["group"]] if diversion["group"] >= 0 else range(station["first_group"], station["after_groups"])
        )
        if not diversion["is_spill"]:  # For turbines and pumps this bound is loose, and their heads give the true one.
            share = in_service[:, groups].sum(axis=1) / net.groups["units"][groups].sum()
            most_m3s[:, way] *= share > 0 if station["by_units"] else share
    most_hm3 = np.vstack([np.zeros(len(net.diversions)), most_m3s * net.hm3_per_m3s[:, None]])
    return net._replace(
        in_service=in_service,
        min_storage_hm3=np.hstack([net.min_storage_hm3[:, :count], 0 * most_hm3]),
        max_storage_hm3=np.hstack([net.max_storage_hm3[:, :count], most_hm3]),
    )


def _with_travel(case: RiverCase, stations: NDArray[Any]) -> Floats:
    """Describe each station's water on its way in `stations`, and return the departures."""
    worth_per_hm3 = np.zeros(len(stations) + 1)  # of water that reaches a station after the horizon
    for number, station in reversed(list(enumerate(case.stations))):
        below = worth_per_hm3[case.downstream[number]]
        worth_per_hm3[number] = stations["end_value_per_hm3"][number] if station.end_is_free else below
        stations["transit_value_per_hm3"][number] = below if station.travel_hours else 0.0
        stations["outflow_before_m3s"][number] = station.before_m3s(case.natural_m3s[number, 0])
    return np.column_stack([departures(case.horizon.hours, station.travel_hours) for station in case.stations])


def _max_changes_m3s(case: RiverCase) -> Floats:
    hours, changes_m3s = case.horizon.hours, np.array(case.bounds.max_outflow_change_m3s_per_hour.T, order="C")
    changes_m3s[1:] *= (hours[:-1, None] + hours[1:, None]) / 2
    changes_m3s[0] = np.inf
    return changes_m3s


def _storage_bounds(case: RiverCase, reservoirs: Ints) -> tuple[Floats, Floats]:
    levels = np.array(case.level_range_m)
    storages = np.empty((2, levels.shape[2], len(reservoirs)))
    for reservoir, number in enumerate(reservoirs):
        storages[:, :, reservoir] = case.stations[number].storage_at(levels[:, number])
    return storages[0], storages[1]


def _cells(case: RiverCase, stations: NDArray[Any], shortfall_weight: float) -> NDArray[Any]:
    hours, bounds, forcing = case.horizon.hours[:, None], case.bounds, case.forcing
    cells = np.zeros((len(hours), len(stations)), CELL)
    cells["local_m3s"], cells["withdrawal_m3s"] = case.inflow_m3s.T, forcing.withdrawal_m3s.T
    cells["evaporation_m3s_per_km2"] = forcing.evaporation_mm_per_day.T / MM_KM2_PER_M3S_DAY
    cells["forebay_m"], cells["usable_share"] = forcing.forebay_m.T, 1 - bounds.bypass_share.T
    for key in ("min_outflow_m3s", "max_outflow_m3s", "min_output_mw", "max_output_mw", "bypass_m3s"):
        cells[key] = getattr(bounds, key).T
    cells["max_fall_m"] = (bounds.max_fall_m_per_day * (case.horizon.hours / 24)).T
    cells["max_rise_m"] = (bounds.max_rise_m_per_day * (case.horizon.hours / 24)).T
    price = 1.0 if case.price_per_mwh is None else case.price_per_mwh.T / case.mean_price
    cells["value_per_mw"] = hours * price
    cells["cost_per_mw_short"] = hours * shortfall_weight
    cells["cost_per_mw_reserve"] = hours * reserve_weight(shortfall_weight, price)
    cells["cost_per_m3s_outside"] = hours * OUTFLOW_WEIGHT * stations["river_mw_per_m3s"].max()
    return cells


def _joints(case: RiverCase, cells: NDArray[Any]) -> NDArray[Any]:
    joints = np.zeros((len(cells), len(case.joints.names)), JOINT)
    if joints.size:
        joints["min_output_mw"], joints["max_output_mw"] = case.joints.min_output_mw.T, case.joints.max_output_mw.T
        for key in ("cost_per_mw_short", "cost_per_mw_reserve"):
            joints[key] = cells[key].max(axis=1, keepdims=True)
    return joints
