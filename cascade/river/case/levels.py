"""Levels that the user gives: a rule curve, last year's record, or an earlier result."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.arrays import Floats, Times
from cascade.core.errors import InputError
from cascade.core.migration import migrated
from cascade.core.netcdf import open_netcdf
from cascade.core.zones import on_the_wall
from cascade.inputs import sizes
from cascade.inputs.findings import Findings, listing
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import Horizon
from cascade.inputs.series import Series
from cascade.inputs.tables.reading import read_table
from cascade.inputs.text import read_bytes
from cascade.inputs.zoned_series import on_clock
from cascade.river.case.lake import LEVEL_TOLERANCE_M
from cascade.river.case.river_case import AnyRiverCase, RiverCase
from cascade.river.case.stations import Station

_Points = dict[str, tuple[Times, Floats]]
_ROUNDING_M = 1e-3  # of levels in a table


@dataclass(frozen=True)
class Levels:
    """Given levels in m, by station, at the edges of a horizon's periods.

    In another year they hold on the same dates.
    """

    horizon: Horizon
    level_m: Mapping[str, Floats]

    def _at_edges_of(self, horizon: Horizon) -> dict[str, Floats]:
        if horizon == self.horizon:
            return dict(self.level_m)
        if horizon.is_by_the_hour:
            edges = np.append(self.horizon.same_periods(horizon), -1)
            return {name: level_m[edges] for name, level_m in self.level_m.items()}
        days = np.append(self.horizon.same_days(horizon), len(self.horizon.days))[horizon.edge_days]
        return {name: np.interp(days, self.horizon.edge_days, level_m) for name, level_m in self.level_m.items()}

    def storages_in(self, case: RiverCase) -> Floats:
        """Return the storages on (edge, reservoir)."""
        level_m = self._at_edges_of(case.horizon)
        columns = [station.storage_at(level_m[station.name]) for station in case.stations if station.is_reservoir]
        return np.ascontiguousarray(np.reshape(columns, (-1, len(case.horizon.edges))).T)

    def with_forebays(self, case: AnyRiverCase, notices: list[str]) -> AnyRiverCase:
        """Return the case with the given levels of its stations without storage."""
        given, forcing = self._at_edges_of(case.horizon), case.forcing
        mean_m, at_edges_m = forcing.forebay_m.copy(), forcing.forebay_at_edges_m.copy()
        least_m, most_m = case.bounds.min_level_m.copy(), case.bounds.max_level_m.copy()
        for number, station in enumerate(case.stations):
            name, level_m = station.name, given.get(station.name, at_edges_m[number])
            if not station.is_reservoir and np.abs(level_m - at_edges_m[number]).max() > _ROUNDING_M:
                mean_m[number], at_edges_m[number] = (level_m[:-1] + level_m[1:]) / 2, level_m
                least_m[number], most_m[number] = level_m.min(), level_m.max()
                notices.append(f"{name}: has no storage, so its given levels change its head but not its outflow")
        if (at_edges_m == forcing.forebay_at_edges_m).all():
            return case
        forcing = replace(forcing, forebay_m=mean_m, forebay_at_edges_m=at_edges_m)
        return replace(case, forcing=forcing, bounds=replace(case.bounds, min_level_m=least_m, max_level_m=most_m))


def read_levels(case: RiverCase, levels: Any, notices: list[str]) -> Levels:
    """Read the levels of every reservoir, and of any other station. A level is that at the start of its date."""
    findings, found = Findings(notices=notices), {}
    points = _points(case, levels, findings)
    for station in case.stations:
        if station.source:  # A second powerhouse has the level of its reservoir.
            continue
        if station.name in points and (station.is_reservoir or not np.isnan(points[station.name][1]).all()):
            with findings.collecting(f"levels of {station.name}"):
                found[station.name] = _at_edges(case, station, *points[station.name], notices)
    findings.raise_problems()
    if case.diversions:
        notices.append(
            "The given levels do not say how much water takes each route. So the flows through waterways, pumps, "
            "second powerhouses and spillways are optimised for these levels"
        )
    return Levels(case.horizon, found)


def read_start(case: RiverCase, start: Any) -> Levels | None:
    """Read the levels from which the water solver starts. The plan of another year will do."""
    if isinstance(start, xr.Dataset) and "level" in start and start.sizes.get("edge") == len(case.horizon.edges):
        start = {str(name): start["level"].sel(station=name).values for name in start["station"].values}
    return None if start is None else read_levels(case, start, [])


def _points(case: RiverCase, levels: Any, findings: Findings) -> _Points:
    names = [station.name for station in case.stations if station.is_reservoir]
    if isinstance(levels, str | os.PathLike) and (Path(levels).is_dir() or Path(levels).suffix == ".nc"):
        path = Path(levels, "result.nc") if Path(levels).is_dir() else Path(levels)
        levels = open_netcdf(read_bytes(path, sizes.TABLE_FILE_BYTES), str(path))
        levels = migrated(levels, str(path)) if "result_format" in levels.attrs else levels
    if isinstance(levels, xr.Dataset) and "local_time" in levels:  # Its edges are in UTC, and no table needs reading.
        edges, level = levels["edge"].values, levels["level"]
        edges = edges if case.horizon.zone else np.maximum.accumulate(on_the_wall(edges, levels.attrs["timezone"]))
        if lacking := [name for name in names if name not in level["station"]]:
            raise InputError(f"levels: the result has no levels for {listing(lacking)}")
        return {name: (edges, level.sel(station=name).values) for name in case.names if name in level["station"]}
    if isinstance(levels, xr.Dataset):
        levels = levels.get("level", levels)
    keys = dict(levels) if isinstance(levels, dict) and {"file", "rows"} & set(levels) else None
    if keys is None and isinstance(levels, Mapping) and not isinstance(levels, xr.Dataset):
        return _listed(case, levels, names)
    keys = (keys or {"file": levels}) | {"irregular": True}
    alone = names if len(names) == 1 else case.names if len(case.names) == 1 else []
    wanted = [Wanted(name, "length", alone=name in alone, optional=name not in names) for name in case.names]
    table = read_table(keys, "levels", ["station", "date", "start_level_m", *case.names])

    def read(**more: str) -> dict[str, Series]:
        found = read_series(keys | more, "levels", wanted, findings)
        return {name: on_clock(series, case.horizon, findings.notices) for name, series in found.items()}

    if table.find("start_level_m") is None or table.find("end_level_m") is None:
        return {name: (series.starts, series.values) for name, series in read().items()}
    # A plan's own table: a row for each period, with the levels at both its edges.
    starts, ends, points = read(column="start_level_m"), read(column="end_level_m"), {}
    for name in starts.keys() & ends.keys():
        times, values = starts[name].starts, starts[name].values
        if times[-1] == case.horizon.moments[-2]:
            times, values = np.append(times, case.horizon.moments[-1]), np.append(values, ends[name].values[-1])
        points[name] = times, values
    return points


def _are_levels(values: Any, count: int) -> bool:
    try:
        return np.asarray(values, float).shape == (count,)
    except (TypeError, ValueError):
        return False


def _listed(case: RiverCase, levels: Mapping[str, Any], names: list[str]) -> _Points:
    edges, names = case.horizon.moments, [name for name in case.names if name in names or name in levels]
    if wrong := [name for name in names if not _are_levels(levels.get(name, ()), len(edges))]:
        raise InputError(f"levels: expected {len(edges)} levels, one for each edge, for {listing(wrong)}")
    return {name: (edges, np.asarray(levels[name], dtype=float)) for name in names}


def _at_edges(case: RiverCase, station: Station, times: Times, level_m: Floats, notices: list[str]) -> Floats:
    edges, times = case.horizon.moments.astype("M8[s]"), times.astype("M8[s]")
    if times[-1] < edges[-1] and times[-1] >= edges[-2] and not station.end_is_free:
        notices.append(
            f"{station.name}: no level is given for {case.horizon.edges[-1]}, so the case's end level is used"
        )
        times, level_m = np.append(times, edges[-1]), np.append(level_m, station.end_level_m)
    if times[0] > edges[0] or times[-1] < edges[-1]:
        days = times.astype("M8[D]")
        raise InputError(
            f"they cover {days[0]} to {days[-1]}, but {case.horizon.edges[0]} to {case.horizon.edges[-1]} is needed"
        )
    if between := int((~np.isin(edges, times)).sum()):
        notices.append(f"{station.name}: levels at {between} edges are interpolated between the given dates")
    at_edges = np.interp(edges.astype(float), times.astype(float), level_m)
    if np.isnan(at_edges).any():
        raise InputError(f"no value for {listing(case.horizon.edges[np.isnan(at_edges)])}")
    curve = station.storage_curve
    if curve is None:
        return at_edges
    outside = (at_edges < curve.x[0] - LEVEL_TOLERANCE_M) | (at_edges > curve.x[-1] + LEVEL_TOLERANCE_M)
    if outside.any():
        raise InputError(
            f"{at_edges[outside][0]:g} m on {case.horizon.edges[outside][0]} is outside the storage curve, "
            f"{curve.x[0]:g} to {curve.x[-1]:g} m"
        )
    return at_edges
