"""Stations, their groups of units and their curves as records for the kernels. They stay the same from year to year."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade.core.arrays import Floats, Ints
from cascade.inputs.curves import Curve
from cascade.river.case.stations import Station

_CURVES = ("level", "storage", "area", "tailwater", "coefficient")
STATION = np.dtype(
    [(name, "i8") for name in ("downstream", "reservoir", "first_reservoir", "after_reservoirs")]
    + [(name, "i8") for name in ("first_group", "after_groups")]
    + [(f"{end}_{curve}", "i8") for curve in _CURVES for end in ("first", "last")]
    + [(name, "f8") for name in ("mw_per_m3s_m", "level_weight", "head_offset_m", "loss_s2m5", "end_value_per_hm3")]
    + [(name, "f8") for name in ("travel_hours", "outflow_before_m3s", "transit_value_per_hm3")]
    # Typical sizes, which make stations look alike to the solvers.
    + [(name, "f8") for name in ("typical_m3s", "own_mw_per_m3s", "river_mw_per_m3s", "level_range_m", "hm3_per_m")]
    + [(name, "?") for name in ("backwater", "has_family", "feels_below", "backs_up")]
    + [("is_steered", "?")],  # whether a plan can change its output
    align=True,
)
GROUP = np.dtype(
    [(name, "i8") for name in ("first_output", "last_output")]
    + [(name, "f8") for name in ("capacity_mw", "rated_head_m", "min_head_m", "max_head_m", "units")]
)


class Layout(NamedTuple):
    stations: NDArray[Any]  # of STATION
    groups: NDArray[Any]  # of GROUP
    knots: Floats
    reservoirs: Ints


class _Knots:
    """Collects points, and finds all slopes at once. A curve's last point is a row too, which no search reaches."""

    def __init__(self) -> None:
        self.x, self.y = [np.array([0.0, 1.0])], [np.zeros(2)]  # row 0 is the curve y = 0
        self.count = 2
        self.third_columns: dict[int, list[int]] = {}

    def add(self, curve: Curve | None) -> tuple[int, int]:
        """The rows of its first and last segment."""
        if curve is None:
            return 0, 0
        self.x.append(curve.x)
        self.y.append(curve.y)
        first, self.count = self.count, self.count + len(curve.x)
        return first, self.count - 2

    def add_family(self, below_m: tuple[float, ...], curves: list[tuple[int, int]]) -> tuple[int, int]:
        first, _ = self.add(Curve(np.array(below_m), np.array([first for first, _ in curves], float)))
        self.third_columns[first] = [last for _, last in curves]
        return first, self.count - 1

    def rows(self) -> Floats:
        rows = np.zeros((self.count, 3))
        rows[:, 0], rows[:, 1] = x, y = np.concatenate(self.x), np.concatenate(self.y)
        with np.errstate(divide="ignore", invalid="ignore"):  # between one curve and the next
            rows[:-1, 2] = np.diff(y) / np.diff(x)
        for first, values in self.third_columns.items():
            rows[first : first + len(values), 2] = values
        return rows


@functools.lru_cache(maxsize=4)
def layout_of(river: tuple[Station, ...], downstream: tuple[int, ...]) -> Layout:
    knots = _Knots()
    rows: list[dict[str, Any]] = [
        dict.fromkeys(STATION.names or (), 0) | {"first_reservoir": len(river)} for _ in river
    ]
    groups: list[tuple[float, ...]] = []
    reservoirs: list[int] = []
    for number, (station, row) in enumerate(zip(river, rows, strict=True)):
        row["downstream"], row["first_reservoir"] = downstream[number], min(row["first_reservoir"], len(reservoirs))
        row["travel_hours"] = station.travel_hours
        row["reservoir"] = len(reservoirs) if station.is_reservoir else -1
        if station.is_reservoir:
            reservoirs.append(number)
        row["after_reservoirs"] = len(reservoirs)
        _describe_lake(station, row, knots)
        _describe_head(station, row, knots)
        row["is_steered"] = row["after_reservoirs"] > row["first_reservoir"]
        if row["downstream"] >= 0:
            below = rows[row["downstream"]]
            below["first_reservoir"] = min(below["first_reservoir"], row["first_reservoir"])
            below["backs_up"] |= row["feels_below"]
            row["is_steered"] |= row["feels_below"] and river[row["downstream"]].is_reservoir
        row["first_group"] = len(groups)
        groups += [
            (*knots.add(own.output_curve), own.capacity_mw, own.rated_head_m, own.min_head_m, own.max_head_m, own.count)
            for own in station.groups
        ]
        row["after_groups"] = len(groups)
    for row in reversed(rows):
        below_mw_per_m3s = rows[row["downstream"]]["river_mw_per_m3s"] if row["downstream"] >= 0 else 0
        row["river_mw_per_m3s"] = row["own_mw_per_m3s"] + below_mw_per_m3s
    stations = np.array([tuple(row.values()) for row in rows], STATION)
    mw_per_m3s = stations["river_mw_per_m3s"]
    np.maximum(mw_per_m3s, mw_per_m3s.max() / 100 or 1.0, out=mw_per_m3s)
    return Layout(stations, np.array(groups, GROUP), knots.rows(), np.array(reservoirs, np.int64))


def _describe_lake(station: Station, row: Any, knots: _Knots) -> None:
    row["first_area"], row["last_area"] = knots.add(station.area_curve)
    if curve := station.storage_curve:
        row["first_level"], row["last_level"] = knots.add(Curve(curve.y, curve.x))
        row["first_storage"], row["last_storage"] = knots.add(curve)
        row["level_range_m"] = station.normal_level_m - station.dead_level_m
        row["hm3_per_m"] = (curve.y[-1] - curve.y[0]) / (curve.x[-1] - curve.x[0])


def _describe_head(station: Station, row: Any, knots: _Knots) -> None:
    tailwater = station.tailwater
    row["head_offset_m"], row["loss_s2m5"] = station.fixed_head_m or 0, station.head_loss_s2m5
    if tailwater is not None:
        curves = [knots.add(curve) for curve in tailwater.curves]
        if tailwater.below_m:
            curves = [knots.add_family(tailwater.below_m, curves)]
        row["first_tailwater"], row["last_tailwater"] = curves[0]
        row["has_family"], row["backwater"] = bool(tailwater.below_m), tailwater.backwater
        row["feels_below"] = tailwater.feels_below
        row["level_weight"], row["head_offset_m"] = 1, -station.head_loss_m
    if not station.groups:
        return
    row["mw_per_m3s_m"] = station.power_coefficient / 1000
    row["own_mw_per_m3s"] = row["mw_per_m3s_m"] * station.top_head_m
    if curve := station.coefficient_curve:  # with a flat segment at each end
        heads_m = np.concatenate([curve.x[:1] - 1, curve.x, curve.x[-1:] + 1])
        held = Curve(heads_m, np.concatenate([curve.y[:1], curve.y, curve.y[-1:]]) / 1000)
        row["first_coefficient"], row["last_coefficient"] = knots.add(held)
