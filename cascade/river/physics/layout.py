"""Stations, their groups of units and their curves as records for the kernels. They stay the same from year to year."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade.core.arrays import Floats, Ints
from cascade.inputs.curves import Curve
from cascade.river.case.diversions import Diversion, by_best_route, diversions_of
from cascade.river.case.efficiency import MW_PER_M3S_AND_M
from cascade.river.case.stations import Station
from cascade.river.case.turbines import UnitGroup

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
    + [("is_steered", "?"), ("flow_is_chosen", "?")]  # whether a plan can change its output, and its outflow
    # `lake` is the reservoir whose level is its forebay. Its own diversions are its spillway and its pumps.
    + [(name, "i8") for name in ("lake", "first_diversion", "after_diversions", "spillway")]
    # A station is described unit by unit if it has an efficiency curve or a pump, or cannot spill beside its turbines.
    + [(name, "i8") for name in ("first_yield", "after_yields")]
    + [(name, "?") for name in ("by_units", "cannot_spill", "runs_steadily")]
    + [("plain_mw_per_m3s_m", "f8")],  # of the units without an efficiency curve
    align=True,
)
PLAIN_GROUP = [(name, "i8") for name in ("first_output", "last_output")]
PLAIN_GROUP += [(name, "f8") for name in ("capacity_mw", "rated_head_m", "min_head_m", "max_head_m", "units")]
GROUP = np.dtype(
    PLAIN_GROUP
    + [(name, "i8") for name in ("first_hull", "last_hull", "first_efficiency", "pump")]  # `pump` is a diversion, or −1
    + [(name, "f8") for name in ("pump_mw", "pump_mw_per_m3s_m")]
)
DIVERSION = np.dtype(
    [(name, "i8") for name in ("source", "target", "station", "group")] + [("is_spill", "?")], align=True
)
#: Among a station's yields, this stands for its power coefficient, which may change with the head.
PLAIN_YIELD = -1.0


class Layout(NamedTuple):
    stations: NDArray[Any]  # of STATION
    groups: NDArray[Any]  # of GROUP
    knots: Floats
    reservoirs: Ints
    diversions: NDArray[Any]  # of DIVERSION


class _Knots:
    """Collects points, and finds all slopes at once. A curve's last point is a row too, which no search reaches."""

    def __init__(self) -> None:
        self.x, self.y = [np.array([0.0, 1.0])], [np.zeros(2)]  # row 0 is the curve y = 0
        self.count = 2
        self.third_columns: dict[int, list[int]] = {}

    def add(self, curve: Curve | None) -> tuple[int, int]:
        """Add a curve, and return the rows of its first and last segment."""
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
        groups += [_group_row(group, knots) for group in station.groups]
        row["after_groups"] = len(groups)
        _describe_yields(station, row, knots)
    stations, ways = np.array([tuple(row.values()) for row in rows], STATION), diversions_of(river)
    mw_per_m3s = by_best_route(stations["own_mw_per_m3s"], downstream, ways)
    stations["river_mw_per_m3s"] = np.maximum(mw_per_m3s, mw_per_m3s.max() / 100 or 1.0)
    diversions = np.array(
        [(way.source, way.target, way.station, way.group, way.kind == "spillway") for way in ways], DIVERSION
    )
    layout = Layout(stations, np.array(groups, GROUP), knots.rows(), np.array(reservoirs, np.int64), diversions)
    _describe_diversions(layout, ways)
    return layout


def _group_row(group: UnitGroup, knots: _Knots) -> tuple[float, ...]:
    plain = (*knots.add(group.output_curve), group.capacity_mw, group.rated_head_m, group.min_head_m, group.max_head_m)
    hulls, first_efficiency = (0, 0), 0
    if efficiency := group.efficiency:
        hulls = knots.add_family(efficiency.heads_m, [knots.add(hull) for hull in efficiency.hulls])
        # Below its first point, a unit keeps that point's efficiency.
        held = [
            Curve(np.append(-1, curve.x), MW_PER_M3S_AND_M * np.append(curve.y[0], curve.y))
            for curve in efficiency.curves
        ]
        first_efficiency = knots.add_family(efficiency.heads_m, [knots.add(curve) for curve in held])[0]
    pump_mw_per_m3s_m = MW_PER_M3S_AND_M / group.pump_efficiency if group.pump_mw else 0.0
    return (*plain, group.count, *hulls, first_efficiency, -1, group.pump_mw, pump_mw_per_m3s_m)


def _describe_yields(station: Station, row: Any, knots: _Knots) -> None:
    """List what one more m³/s can give for each metre of head, on any segment of any unit's curve."""
    curves = [group.efficiency for group in station.groups if group.efficiency]
    if not curves:
        return
    yields = {PLAIN_YIELD for group in station.groups if group.capacity_mw and not group.efficiency}
    for efficiency in curves:
        hulls = efficiency.hulls
        if station.fixed_head_m and not station.head_loss_s2m5:  # Only the two curves around that head are used.
            place = int(np.searchsorted(efficiency.heads_m, station.fixed_head_m))
            hulls = hulls[max(place - 1, 0) : place + 1]
        yields |= {slope for hull in hulls for slope in (np.diff(hull.y) / np.diff(hull.x)).tolist()}
    first = knots.add(Curve(np.array(sorted(yields, reverse=True)), np.zeros(len(yields))))[0]
    row["first_yield"], row["after_yields"], row["by_units"] = first, first + len(yields), True
    row["mw_per_m3s_m"] = max(row["mw_per_m3s_m"], *yields)


def _describe_diversions(layout: Layout, ways: tuple[Diversion, ...]) -> None:
    stations = layout.stations
    stations["lake"], stations["spillway"] = stations["reservoir"], -1
    stations["flow_is_chosen"] = has_storage_above = stations["after_reservoirs"] > stations["first_reservoir"]
    for number, way in enumerate(ways):
        station = stations[way.station]
        stations["flow_is_chosen"][[way.source, way.target]] = True
        if way.kind == "powerhouse":
            station["lake"] = stations["reservoir"][way.source]
        elif way.kind != "waterway":
            station["first_diversion"] = station["first_diversion"] if station["after_diversions"] else number
            station["after_diversions"] = number + 1
        if way.kind == "spillway":
            station["spillway"] = number
        elif way.kind == "pump":
            layout.groups["pump"][way.group] = number
        station["by_units"] |= way.kind != "waterway"
        station["cannot_spill"] |= way.kind in ("powerhouse", "spillway")
    for station in stations if ways else ():
        if station["flow_is_chosen"] and station["downstream"] >= 0:
            stations["flow_is_chosen"][station["downstream"]] = True
    stations["is_steered"] |= stations["flow_is_chosen"]
    stations["runs_steadily"] = stations["by_units"] & ~(has_storage_above | stations["flow_is_chosen"])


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
    if not station.is_plant:
        return
    row["mw_per_m3s_m"] = row["plain_mw_per_m3s_m"] = station.power_coefficient / 1000
    row["own_mw_per_m3s"] = row["mw_per_m3s_m"] * station.top_head_m * (station.capacity_mw > 0)
    if curve := station.coefficient_curve:  # with a flat segment at each end
        heads_m = np.concatenate([curve.x[:1] - 1, curve.x, curve.x[-1:] + 1])
        held = Curve(heads_m, np.concatenate([curve.y[:1], curve.y, curve.y[-1:]]) / 1000)
        row["first_coefficient"], row["last_coefficient"] = knots.add(held)
