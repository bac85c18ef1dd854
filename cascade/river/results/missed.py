"""List every limit that a plan misses, with its station, dates and amount."""

from typing import Any, NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.inputs.periods import runs
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.case import RiverCase
from cascade.river.case.limits import reasons_for
from cascade.river.physics.operation import (
    Operation,
    joint_reserve_shortfall_mw,
    joint_shortfall_mw,
    reserve_shortfall_mw,
    shortfall_mw,
)

# Smaller misses are the rounding of levels in a table.
_NOTICEABLE = {"m": 1e-6, "m/day": 2e-6, "m³/s": 1e-3, "MW": 1e-3}
_OVER_AN_HOUR = {"m/day": (1 / 24, "m"), "m³/s": (HM3_PER_M3S_HOUR, "hm³"), "MW": (1.0, "MWh")}


class _Miss(NamedTuple):
    limit: str
    key: str
    amounts: Floats  # on (station, edge) for levels, else on (station or joint, period)
    unit: str
    is_joint: bool = False


def missed_limits(case: RiverCase, run: Operation, *, by_day: bool = False) -> list[dict[str, Any]]:
    """Return a row for each unbroken stretch. `worst` is the greatest miss in it, and `amount` sums it over time.

    With `by_day`, a run by the hour is told in dates, and a stretch goes on as long as each day has a miss.
    """
    rows, by_day = [], by_day or not case.horizon.is_by_the_hour
    for miss in _misses(case, run):
        noticeable = miss.amounts > _NOTICEABLE[miss.unit]
        if np.count_nonzero(noticeable):
            miss = miss._replace(amounts=np.where(noticeable, miss.amounts, 0.0))
            for number, flags in enumerate(noticeable):
                spans = _joined_by_day(case, flags) if by_day and case.horizon.is_by_the_hour else runs(flags)
                rows += [_row(case, miss, number, *span, by_day) for span in spans]
    return rows


def _joined_by_day(case: RiverCase, noticeable: Flags) -> list[tuple[int, int]]:
    places = np.flatnonzero(noticeable)
    parts = np.split(places, np.flatnonzero(np.diff(case.horizon.edge_days[places]) > 1) + 1)
    return [(int(part[0]), int(part[-1]) + 1) for part in parts if part.size]


def _misses(case: RiverCase, run: Operation) -> list[_Miss]:
    bounds, level_m, outflow_m3s = case.bounds, run.level_m, run.outflow_m3s
    stores = np.array([[station.is_reservoir] for station in case.stations])
    ends_m = np.zeros((2, *level_m.shape))
    ends_m[0, :, 0] = np.abs(level_m[:, 0] - [station.start_level_m for station in case.stations])
    ends_m[1, :, -1] = np.abs(level_m[:, -1] - [station.end_level_m for station in case.stations])
    ends_m[1, [station.end_is_free for station in case.stations]] = 0
    rise_m_per_day = np.diff(level_m) / (case.horizon.hours / 24)
    below_least_m3s = np.where(bounds.min_outflow_m3s > 0, bounds.min_outflow_m3s - outflow_m3s, 0)
    hours, too_steep = case.horizon.hours, np.zeros(outflow_m3s.shape)
    if bounds.has_ramps:
        between_hours = (hours[1:] + hours[:-1]) / 2
        allowed_m3s = bounds.max_outflow_change_m3s_per_hour[:, 1:] * between_hours
        too_steep[:, 1:] = np.abs(np.diff(np.maximum(outflow_m3s, 0))) - allowed_m3s
    return [
        _Miss("outflow of at least 0", "", -outflow_m3s, "m³/s"),
        _Miss("greatest flow of the units", "", run.impossible_m3s, "m³/s"),
        _Miss("lowest level", "min_level_m", (bounds.min_level_m - level_m) * stores, "m"),
        _Miss("highest level", "max_level_m", (level_m - bounds.max_level_m) * stores, "m"),
        _Miss("start level", "", ends_m[0] * stores, "m"),
        _Miss("end level", "", ends_m[1] * stores, "m"),
        _Miss("rate of fall", "max_fall_m_per_day", -rise_m_per_day - bounds.max_fall_m_per_day, "m/day"),
        _Miss("rate of rise", "max_rise_m_per_day", rise_m_per_day - bounds.max_rise_m_per_day, "m/day"),
        _Miss("withdrawal", "", case.forcing.withdrawal_m3s - run.withdrawal_m3s, "m³/s"),
        _Miss("least outflow", "min_outflow_m3s", below_least_m3s, "m³/s"),
        _Miss("greatest outflow", "max_outflow_m3s", outflow_m3s - bounds.max_outflow_m3s, "m³/s"),
        _Miss("greatest change of outflow", "max_outflow_change_m3s_per_hour", too_steep, "m³/s"),
        _Miss("guaranteed output", "min_output_mw", shortfall_mw(case, run), "MW"),
        _Miss("joint output", "min_output_mw", joint_shortfall_mw(case, run), "MW", is_joint=True),
        _Miss("peak reserve", "peak_reserve_mw", reserve_shortfall_mw(case, run), "MW"),
        _Miss("joint peak reserve", "peak_reserve_mw", joint_reserve_shortfall_mw(case, run), "MW", is_joint=True),
    ]


def _row(case: RiverCase, miss: _Miss, number: int, first: int, after: int, by_day: bool) -> dict[str, Any]:
    stretch, edges = miss.amounts[number, first:after], case.horizon.edges
    name = case.joints.names[number] if miss.is_joint else case.stations[number].name
    if miss.unit == "m":
        amount, unit, last_day, periods = float(stretch.max()), "m", edges[after - 1], slice(max(first - 1, 0), after)
    else:
        factor, unit = _OVER_AN_HOUR[miss.unit]
        periods = slice(first, after)
        amount, last_day = float(stretch @ case.horizon.hours[periods]) * factor, edges[after]
        if by_day:  # By the hour, `end` is the moment at which the stretch ends.
            last_day = (last_day - np.timedelta64(1, "m")).astype("M8[D]")
    is_node = not miss.is_joint and case.stations[number].is_node
    are_dates = by_day and case.horizon.is_by_the_hour
    return {
        "station": name,
        "limit": miss.limit.replace("outflow", "flow") if is_node else miss.limit,
        "start": edges[first].astype("M8[D]") if are_dates else edges[first],
        "end": last_day.astype("M8[D]") if are_dates else last_day,
        "amount": amount,
        "unit": unit,
        "worst": stretch.max(),
        "worst_unit": miss.unit,
        "reason": reasons_for(miss.key, name, periods, case.limits, case.horizon),
    }
