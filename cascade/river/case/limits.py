"""Turn the stations' limits and the [[limit]] entries into bounds for each period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cascade.arrays import Flags, Floats
from cascade.inputs.periods import Horizon
from cascade.river.case.schema import Limit
from cascade.river.case.stations import LEVEL_TOLERANCE_M, Station


@dataclass(frozen=True)
class Bounds:
    """Levels are on (station, edge), the rest on (station, period)."""

    min_level_m: Floats
    max_level_m: Floats
    min_outflow_m3s: Floats
    max_outflow_m3s: Floats
    min_output_mw: Floats
    max_output_mw: Floats
    peak_reserve_mw: Floats


def covered_periods(limit: Limit, horizon: Horizon) -> Flags:
    return np.logical_or.reduceat(limit.covers(horizon.days), horizon.edge_days[:-1])


def covered_edges(periods: Flags) -> Flags:
    """Both edges of each period, except those of the horizon, which are the start and end levels."""
    return np.concatenate([[False], periods[:-1] | periods[1:], [False]])


def bounds_of(
    stations: Sequence[Station],
    limits: Sequence[Limit],
    horizon: Horizon,
    notices: list[str],
    finer: Horizon | None = None,
) -> Bounds:
    """On the horizon's periods, or on `finer` ones that have the limits of the period in which they lie."""
    periods = len((finer or horizon).period_days)

    def throughout(values: list[float], columns: int = periods) -> Floats:
        return np.repeat(np.array(values, dtype=float)[:, None], columns, axis=1)

    bounds = Bounds(
        throughout([station.dead_level_m for station in stations], periods + 1),
        throughout([station.normal_level_m for station in stations], periods + 1),
        throughout([station.min_outflow_m3s for station in stations]),
        throughout([station.max_outflow_m3s for station in stations]),
        throughout([station.guaranteed_mw for station in stations]),
        throughout([np.inf] * len(stations)),
        throughout([0.0] * len(stations)),
    )
    index = {station.name: number for number, station in enumerate(stations)}
    for limit in limits:
        covered = covered_periods(limit, horizon)
        title = f'The limit "{limit.reason}" at {limit.station}' if limit.reason else f"A limit at {limit.station}"
        widening = horizon.period_days[covered].sum() - limit.covers(horizon.days).sum()
        if widening:
            notices.append(f"{title} covers whole periods, which widens it by {widening} days")
        if not covered.any():
            notices.append(f"{title} lies outside the horizon and has no effect")
        if finer:
            covered = covered[horizon.periods_of(finer)]
        for key, value in limit.values().items():
            row = getattr(bounds, key)[index[limit.station]]
            combine = np.maximum if key.startswith("min") else np.minimum if key.startswith("max") else np.add
            where = covered_edges(covered) if "level" in key else covered
            row[where] = combine(row[where], value)
    np.minimum(bounds.min_output_mw, bounds.max_output_mw, out=bounds.min_output_mw)
    if finer:
        _allow_straight_lines(bounds, bounds_of(stations, limits, horizon, []), stations, horizon, finer)
    for array in vars(bounds).values():
        array.flags.writeable = False
    return bounds


def _allow_straight_lines(
    fine: Bounds, coarse: Bounds, stations: Sequence[Station], horizon: Horizon, finer: Horizon
) -> None:
    """The start and end levels may lie outside a limit. The first and last period then have time to get there."""
    for number, station in enumerate(stations):
        if curve := station.storage_curve:
            for key, loosest in (("min_level_m", np.minimum), ("max_level_m", np.maximum)):
                at_edges_m: Floats = np.r_[
                    station.start_level_m, getattr(coarse, key)[number, 1:-1], station.end_level_m
                ]
                line_hm3 = horizon.interpolated(np.interp(at_edges_m, curve.x, curve.y), finer)
                limit_m = getattr(fine, key)[number]
                loosened_m = loosest(limit_m, np.interp(line_hm3, curve.y, curve.x))
                np.copyto(limit_m, loosened_m, where=np.abs(loosened_m - limit_m) > 1e-9)


def limit_problem(limit: Limit, station: Station) -> str | None:
    """Why the station can never keep this limit, if so."""
    levels = f"the station's levels, {station.dead_level_m:g} to {station.normal_level_m:g} m"
    if limit.max_level_m is not None and limit.max_level_m < station.dead_level_m - LEVEL_TOLERANCE_M:
        return f"max_level_m {limit.max_level_m:g} is below {levels}"
    if limit.min_level_m is not None and limit.min_level_m > station.normal_level_m + LEVEL_TOLERANCE_M:
        return f"min_level_m {limit.min_level_m:g} is above {levels}"
    if not station.groups and (limit.min_output_mw or limit.peak_reserve_mw):
        return "asks for output from a station without units"
    return None


def reasons_for(key: str, station: str, periods: slice, limits: Sequence[Limit], horizon: Horizon) -> str:
    """The reasons of the entries that set `key` in these periods."""
    entries = (limit for limit in limits if limit.station == station and key in limit.values() and limit.reason)
    return "; ".join(dict.fromkeys(limit.reason for limit in entries if covered_periods(limit, horizon)[periods].any()))
