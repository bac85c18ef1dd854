"""Turn the stations' limits and the [[limit]] entries into bounds for each period."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.words import counted
from cascade.inputs.findings import Findings, listing
from cascade.inputs.in_time import InTime, by_finest
from cascade.inputs.periods import Horizon, runs
from cascade.river.case.schema import Limit
from cascade.river.case.stations import Station


class Entry(NamedTuple):
    """One key of a [[limit]], as it enters the bounds."""

    limit: Limit
    key: str
    values: Floats  # by period, and NaN where it does not hold


@dataclass(frozen=True)
class Bounds:
    """The limits in each period. Levels are on (station, edge), and the other limits on (station, period)."""

    min_level_m: Floats
    max_level_m: Floats
    min_outflow_m3s: Floats
    max_outflow_m3s: Floats
    min_output_mw: Floats
    max_output_mw: Floats
    peak_reserve_mw: Floats
    bypass_share: Floats
    bypass_m3s: Floats
    max_fall_m_per_day: Floats
    max_rise_m_per_day: Floats
    max_outflow_change_m3s_per_hour: Floats = field(compare=False)  # into each period. See `RiverCase._inputs`.
    entries: list[Entry] = field(default_factory=list, compare=False)

    @cached_property
    def has_ramps(self) -> bool:
        """Whether an outflow may anywhere change only so fast."""
        return bool(np.isfinite(self.max_outflow_change_m3s_per_hour).any())

    @property
    def has_rates(self) -> Flags:
        """Whether each station has a limit on how fast its level may move."""
        return np.isfinite(np.minimum(self.max_fall_m_per_day, self.max_rise_m_per_day).min(axis=1))


@dataclass(frozen=True)
class Joints:
    """The limits on the sum of several stations, on (joint, period).

    Each set of stations is one joint, and the smallest set comes first.
    """

    names: tuple[str, ...]
    members: Flags  # on (joint, station)
    min_output_mw: Floats
    max_output_mw: Floats
    peak_reserve_mw: Floats


def covered_periods(limit: Limit, horizon: Horizon) -> Flags:
    return np.logical_or.reduceat(limit.covers(horizon.days), horizon.edge_days[:-1])


def bounds_of(
    stations: Sequence[Station],
    limits: Sequence[Limit],
    horizon: Horizon,
    findings: Findings,
    finer: Horizon | None = None,
) -> tuple[Bounds, Joints]:
    """Return the limits on the horizon's periods.

    With `finer` periods, each has the limits of the period in which it lies.
    """
    periods = horizon.periods_of(finer or horizon)
    bounds, joints = _own_bounds(stations, horizon, periods, findings), _open_joints(stations, limits, len(periods))
    index = {station.name: number for number, station in enumerate(stations)}
    for limit in limits:
        days, covered = limit.covers(horizon.days), covered_periods(limit, horizon)
        if not horizon.is_by_the_hour and (widening := horizon.period_days[covered].sum() - days.sum()):
            findings.notices.append(f"{limit.title} applies to whole periods, which makes it longer by {widening} days")
        if not covered.any():
            findings.notices.append(f"{limit.title} lies outside the horizon and has no effect")
        holder, number = (bounds, index[limit.place]) if limit.station else (joints, joints.names.index(limit.place))
        for key, values in _by_period(limit.title, limit.values(), horizon, days, findings).items():
            row, values = getattr(holder, key)[number], np.where(covered, values, np.nan)[periods]
            bounds.entries.append(Entry(limit, key, values))
            if "level" in key:
                _limit_edges(row, values, np.fmax if key.startswith("min") else np.fmin, stations[number].end_is_free)
            elif key == "peak_reserve_mw":
                row += np.nan_to_num(values)
            else:
                (np.fmin if key.startswith("max") else np.fmax)(row, values, out=row)
    for holder in (bounds, joints):
        np.minimum(holder.min_output_mw, holder.max_output_mw, out=holder.min_output_mw)
    if finer:
        _allow_straight_lines(bounds, bounds_of(stations, limits, horizon, Findings())[0], stations, horizon, finer)
    for array in (array for array in vars(bounds).values() if isinstance(array, np.ndarray)):
        array.flags.writeable = False
    return bounds, joints


def _limit_edges(row: Floats, by_period: Floats, strictest: Any, end_is_free: bool) -> None:
    """Apply a level limit to both edges of each period.

    The first and last edges of the horizon are left out if they are the start and end levels.
    """
    row[1:-1] = strictest(row[1:-1], strictest(by_period[:-1], by_period[1:]))
    if end_is_free:
        row[-1] = strictest(row[-1], by_period[-1])


def _by_period(
    title: str, values: dict[str, InTime], horizon: Horizon, days: Flags | None, findings: Findings
) -> dict[str, Floats | float]:
    """Return each period's tightest value on the given `days`, so that a limit holds whenever it is given."""
    found: dict[str, Floats | float] = {key: value for key, value in values.items() if isinstance(value, int | float)}
    fine, finest = dict(found), horizon.finest
    for key in [key for key in values if key not in found]:
        tightest, loosest = (np.fmin, np.fmax) if key.startswith("max") else (np.fmax, np.fmin)
        with findings.collecting():
            given = by_finest(values[key], horizon, findings.notices, days, tightest)
            fine[key] = given = given if days is None else np.where(days[finest.edge_days[:-1]], given, np.nan)
            found[key] = horizon.reduced(tightest, given, finest)
            freest = horizon.reduced(loosest, by_finest(values[key], horizon, [], days, loosest) + 0 * given, finest)
            if count := int((np.abs(freest - found[key]) > 0).sum()):
                findings.notices.append(
                    f"{title}: {key} changes within {counted(count, 'period')}. Each period takes its tightest value; "
                    "a shorter `step` follows the changes more closely"
                )
    for least in [key for key in fine if key.startswith("min") and f"max{key[3:]}" in fine]:
        crossed = fine[least] > fine[f"max{least[3:]}"]
        if isinstance(crossed, np.ndarray) and crossed.any():
            spans = [finest.span_text(first, after) for first, after in runs(crossed)]
            findings.problems.append(f"{title}: {least} is above max{least[3:]} from {listing(spans)}")
    return found


def _own_bounds(stations: Sequence[Station], horizon: Horizon, periods: Any, findings: Findings) -> Bounds:
    def filled(value: float) -> Floats:
        return np.full((len(stations), len(periods)), value)

    levels_m = np.array([station.level_range_m for station in stations]).T[:, :, None].repeat(len(periods) + 1, 2)
    # A limit that nothing sets is infinite if it is a greatest value, and 0 otherwise.
    keys = [part.name for part in fields(Bounds) if "level" not in part.name and part.name != "entries"]
    bounds = Bounds(levels_m[0], levels_m[1], **{key: filled(np.inf if key.startswith("max") else 0.0) for key in keys})  # type: ignore[arg-type]
    for number, station in enumerate(stations):
        by_key = {
            "min_outflow_m3s": station.min_outflow_m3s,
            "max_outflow_m3s": station.max_outflow_m3s,
            "min_output_mw": station.guaranteed_mw,
        }
        if not all(isinstance(value, float) for value in by_key.values()):
            by_key = _by_period(station.name, by_key, horizon, None, findings)  # type: ignore[assignment]
        for key, values in by_key.items():
            getattr(bounds, key)[number] = values[periods] if isinstance(values, np.ndarray) else values
    return bounds


#: The limits that can be written on a station, each with its key in the bounds and its value when it is absent.
STATION_LIMITS = {
    "min_outflow_m3s": ("min_outflow_m3s", 0.0),
    "max_outflow_m3s": ("max_outflow_m3s", np.inf),
    "guaranteed_mw": ("min_output_mw", 0.0),
}


def limits_on_stations(stations: Sequence[Station]) -> list[tuple[int, str, str]]:
    """Return the number of the station, the key and the name of each limit that is written on a station."""
    return [
        (number, key, f"{key.replace('outflow', 'flow') if station.is_node else key} of {station.name}")
        for number, station in enumerate(stations)
        for key, (_, absent) in STATION_LIMITS.items()
        if station.role != "spillway" and getattr(station, key) != absent
    ]


def _open_joints(stations: Sequence[Station], limits: Sequence[Limit], periods: int) -> Joints:
    sets = {limit.place: limit for limit in limits if limit.station is None}
    members = {
        name: [limit.includes(station.name) and not station.is_node for station in stations]
        for name, limit in sets.items()
    }
    names = sorted(members, key=lambda name: sum(members[name]))
    shape, flags = (len(names), periods), np.array([members[name] for name in names], bool).reshape(-1, len(stations))
    return Joints(tuple(names), flags, np.zeros(shape), np.full(shape, np.inf), np.zeros(shape))


def _allow_straight_lines(
    fine: Bounds, coarse: Bounds, stations: Sequence[Station], horizon: Horizon, finer: Horizon
) -> None:
    """Loosen the limits in the first and the last period.

    The start and end levels may lie outside a limit, and the level needs time to move.
    """
    for number, (station, has_rates) in enumerate(zip(stations, coarse.has_rates, strict=True)):
        if curve := station.storage_curve:
            for key, loosest in (("min_level_m", np.minimum), ("max_level_m", np.maximum)):
                at_edges_m, limit_m = getattr(coarse, key)[number].copy(), getattr(fine, key)[number]
                at_edges_m[0] = station.start_level_m
                if not station.end_is_free:
                    at_edges_m[-1] = station.end_level_m
                line_hm3 = horizon.interpolated(np.interp(at_edges_m, curve.x, curve.y), finer)
                loosened_m = loosest(limit_m, np.interp(line_hm3, curve.y, curve.x))
                if has_rates:  # the line is then straight in level
                    loosened_m = loosest(loosened_m, horizon.interpolated(at_edges_m, finer))
                np.copyto(limit_m, loosened_m, where=np.abs(loosened_m - limit_m) > 1e-9)


def reasons_for(key: str, place: str, periods: slice, limits: Sequence[Limit], horizon: Horizon) -> str:
    """Return the reasons of the entries that set `key` in these periods, for a station or a joint."""
    entries = (limit for limit in limits if limit.place == place and key in limit.values() and limit.reason)
    return "; ".join(dict.fromkeys(limit.reason for limit in entries if covered_periods(limit, horizon)[periods].any()))
