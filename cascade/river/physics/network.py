"""A river case as the plain arrays that the kernels take."""

import functools
import weakref
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade.arrays import Floats, Ints
from cascade.inputs.curves import Curve
from cascade.river.case import RiverCase
from cascade.river.case.stations import Station
from cascade.river.case.tailwater import tailwater_curve

# Prices of a missed limit, relative to the energy it could win. They put the aims in order:
# outflow limits, then guaranteed output, then the peak reserve, then energy.
RESERVE_WEIGHT = 1e2
SHORTFALL_WEIGHT = 1e4
OUTFLOW_WEIGHT = 1e6
HARD_WEIGHT = 1e9

# A curve is the rows `first` to `last` of `Network.knots`, each row a segment: x, y, slope.
STATION = np.dtype(
    [
        (name, "i8")
        for name in ("downstream", "reservoir", "first_reservoir", "after_reservoirs", "first_group", "after_groups")
    ]
    + [(name, "i8") for name in ("first_level", "last_level", "first_tailwater", "last_tailwater")]
    + [(name, "f8") for name in ("mw_per_m3s_m", "level_weight", "head_offset_m", "loss_s2m5", "normal_level_m")]
    + [(name, "f8") for name in ("typical_m3s", "own_mw_per_m3s", "river_mw_per_m3s")]
)
GROUP = np.dtype(
    [(name, "i8") for name in ("first_output", "last_output")]
    + [(name, "f8") for name in ("capacity_mw", "rated_head_m", "min_head_m", "max_head_m", "units")]
)
CELL = np.dtype(
    [(name, "f8") for name in ("natural_m3s", "min_outflow_m3s", "max_outflow_m3s", "min_output_mw", "max_output_mw")]
    + [("held_reserve_mw", "f8")]  # the peak reserve where the plan must make room for it, else 0
    + [(name, "f8") for name in ("value_per_mw", "cost_per_mw_short", "cost_per_m3s_outside")]
)


class Network(NamedTuple):
    """Stations run from upstream to downstream, so the reservoirs above a station are consecutive."""

    stations: NDArray[Any]  # of STATION
    groups: NDArray[Any]  # of GROUP
    cells: NDArray[Any]  # of CELL, on (period, station)
    knots: Floats
    in_service: Floats  # units, on (period, group)
    hm3_per_m3s: Floats  # the length of each period
    reservoirs: Ints  # each reservoir's station
    min_storage_hm3: Floats  # on (edge, reservoir); the first and last edge are fixed
    max_storage_hm3: Floats


_BUILT: "weakref.WeakKeyDictionary[RiverCase, Network]" = weakref.WeakKeyDictionary()


def network_of(case: RiverCase) -> Network:
    """Shared between calls: change it only through `_replace`."""
    if case not in _BUILT:
        _BUILT[case] = _build(case)
    return _BUILT[case]


class _Knots:
    def __init__(self) -> None:
        self.rows = [np.zeros((1, 3))]  # row 0 is the curve y = 0
        self.count = 1

    def add(self, curve: Curve | None) -> tuple[int, int]:
        if curve is None:
            return 0, 0
        self.rows.append(np.column_stack([curve.x[:-1], curve.y[:-1], np.diff(curve.y) / np.diff(curve.x)]))
        first, self.count = self.count, self.count + len(curve.x) - 1
        return first, self.count - 1


@functools.lru_cache(maxsize=4)
def _layout(river: tuple[Station, ...], downstream: tuple[int, ...]) -> tuple[NDArray[Any], NDArray[Any], Floats, Ints]:
    """Stations, groups, knots and reservoirs, which stay the same from year to year."""
    knots = _Knots()
    stations = np.zeros(len(river), STATION)
    stations["downstream"] = downstream
    groups: list[tuple[float, ...]] = []
    reservoirs: list[int] = []
    stations["first_reservoir"] = len(stations)
    for number, (station, row) in enumerate(zip(river, stations, strict=True)):
        row["first_reservoir"] = min(row["first_reservoir"], len(reservoirs))
        row["reservoir"] = len(reservoirs) if station.is_reservoir else -1
        if station.storage_curve is not None:
            reservoirs.append(number)
            row["first_level"], row["last_level"] = knots.add(Curve(station.storage_curve.y, station.storage_curve.x))
        row["after_reservoirs"] = len(reservoirs)
        if row["downstream"] >= 0:
            below = stations[row["downstream"]]
            below["first_reservoir"] = min(below["first_reservoir"], row["first_reservoir"])
        tailwater = tailwater_curve(station)
        row["first_tailwater"], row["last_tailwater"] = knots.add(tailwater)
        row["first_group"] = len(groups)
        groups += [
            (
                *knots.add(group.output_curve),
                group.capacity_mw,
                group.rated_head_m,
                group.min_head_m,
                group.max_head_m,
                group.count,
            )
            for group in station.groups
        ]
        row["after_groups"] = len(groups)
        row["mw_per_m3s_m"] = station.power_coefficient / 1000 if station.groups else 0
        row["level_weight"] = tailwater is not None
        row["head_offset_m"] = station.fixed_head_m or (0 if tailwater is None else -station.head_loss_m)
        row["loss_s2m5"], row["normal_level_m"] = station.head_loss_s2m5, station.normal_level_m
        top_head_m = row["head_offset_m"] + (0 if tailwater is None else station.normal_level_m - tailwater.y[0])
        row["own_mw_per_m3s"] = row["mw_per_m3s_m"] * top_head_m
    worth = stations["river_mw_per_m3s"]
    for number, below in reversed(list(enumerate(downstream))):
        worth[number] = stations["own_mw_per_m3s"][number] + (worth[below] if below >= 0 else 0)
    np.maximum(worth, worth.max() / 100 or 1.0, out=worth)
    return stations, np.array(groups, GROUP), np.concatenate(knots.rows), np.array(reservoirs, np.int64)


def _build(case: RiverCase) -> Network:
    stations, groups, knots, reservoirs = _layout(case.stations, tuple(case.downstream))
    stations, hm3_per_m3s = stations.copy(), case.horizon.hours * 3600 / 1e6
    least, most = _storage_bounds(case, reservoirs)
    # A typical flow makes stations of any size look alike to the solvers.
    live_hm3 = np.cumsum([0, *(case.stations[number].live_storage_hm3 for number in reservoirs)])
    stored_m3s = (live_hm3[stations["after_reservoirs"]] - live_hm3[stations["first_reservoir"]]) / hm3_per_m3s.sum()
    stations["typical_m3s"] = np.maximum(np.abs(case.natural_m3s).mean(axis=1), np.clip(stored_m3s / 10, 1e-6, 1e3))
    in_service = np.tile(groups["units"], (len(hm3_per_m3s), 1))
    return Network(stations, groups, _cells(case, stations), knots, in_service, hm3_per_m3s, reservoirs, least, most)


def _storage_bounds(case: RiverCase, reservoirs: Ints) -> tuple[Floats, Floats]:
    levels = np.array([case.bounds.min_level_m, case.bounds.max_level_m])
    levels[:, :, 0] = [station.start_level_m for station in case.stations]
    levels[:, :, -1] = [station.end_level_m for station in case.stations]
    storages = np.empty((2, levels.shape[2], len(reservoirs)))
    for reservoir, number in enumerate(reservoirs):
        storages[:, :, reservoir] = case.stations[number].storage_at(levels[:, number])
    return storages[0], storages[1]


def _cells(case: RiverCase, stations: NDArray[Any]) -> NDArray[Any]:
    hours = case.horizon.hours[:, None]
    cells = np.zeros((len(hours), len(stations)), CELL)
    cells["natural_m3s"] = case.natural_m3s.T
    for key in ("min_outflow_m3s", "max_outflow_m3s", "min_output_mw", "max_output_mw"):
        cells[key] = getattr(case.bounds, key).T
    price = 1.0 if case.price_per_mwh is None else case.price_per_mwh.T / case.mean_price
    cells["value_per_mw"] = hours * price
    cells["cost_per_mw_short"] = hours * SHORTFALL_WEIGHT
    cells["cost_per_m3s_outside"] = hours * OUTFLOW_WEIGHT * stations["river_mw_per_m3s"].max()
    return cells
