"""The price of each limit in each period: what the plan would gain if the limit were eased by one of its units."""

import functools
from collections import Counter
from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.results import Variables, described
from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.river.case import RiverCase
from cascade.river.case.limits import STATION_LIMITS, bounds_of, limits_on_stations
from cascade.river.physics.network import Network
from cascade.river.physics.operation import operation_at
from cascade.river.physics.routing import routed
from cascade.river.solvers.interior_point import sensitivity as kinds
from cascade.river.solvers.water_plan import WaterPlan

#: For each key: the kind of its gain, and the unit by which it is eased.
_KEYS = {
    "min_level_m": (kinds.MIN_STORAGE, "m"),
    "max_level_m": (kinds.MIN_STORAGE + 1, "m"),
    "min_outflow_m3s": (kinds.MIN_OUTFLOW, "m³/s"),
    "max_outflow_m3s": (kinds.MIN_OUTFLOW + 1, "m³/s"),
    "min_output_mw": (kinds.MIN_OUTPUT, "MW"),
    "max_output_mw": (kinds.MIN_OUTPUT + 1, "MW"),
    "max_fall_m_per_day": (kinds.MAX_FALL, "m/day"),
    "max_rise_m_per_day": (kinds.MAX_FALL + 1, "m/day"),
    "max_outflow_change_m3s_per_hour": (kinds.MAX_CHANGE, "m³/s per hour"),
    "bypass_m3s": (kinds.MORE_OUTPUT, "m³/s"),
    "bypass_share": (kinds.MORE_OUTPUT, "1"),
}
_STEP = 1e-5  # of the differences by which the simulator is asked
_OF_OUTPUT = ("bypass_m3s", "bypass_share", "max_output_mw")  # These change the output even where no plan can.
_NOISE = 1e-8  # of a period's mean value. The solver leaves smaller gains on limits that do not bind.


class _Row(NamedTuple):
    name: str
    place: str
    key: str
    number: int  # of the station, or of the joint after all stations
    values: Floats  # by period, and NaN where the limit does not hold


def _rows(case: RiverCase) -> list[_Row]:
    rows, periods, places = [], len(case.horizon.hours), [*case.names, *case.joints.names]
    for limit, key, values in (entry for entry in case.bounds.entries if entry.key in _KEYS):
        number = case.names.index(limit.station) if limit.station else places.index(limit.place, len(case.names))
        rows.append(_Row(limit.reason or f"limit at {limit.place}", limit.place, key, number, values))
    if on_stations := limits_on_stations(case.stations):
        is_shared = {(row.number, row.key) for row in rows} & {
            (one[0], STATION_LIMITS[one[1]][0]) for one in on_stations
        }
        plain = bounds_of(case.stations, (), case.horizon, Findings())[0] if is_shared else case.bounds
        for number, key, name in on_stations:
            key = STATION_LIMITS[key][0]
            rows.append(_Row(name, case.names[number], key, number, getattr(plain, key)[number]))
    for number, station in enumerate(case.stations):
        for key, name in (("min_level_m", "dead_level_m"), ("max_level_m", "normal_level_m")) * station.is_reservoir:
            values = np.full(periods, getattr(station, name))
            rows.append(_Row(f"{name} of {station.name}", station.name, key, number, values))
    return rows


def _names(rows: list[_Row]) -> list[str]:
    """Name each limit by its reason. Add its station, its key and a number only as far as reasons repeat."""
    names = [row.name for row in rows]
    for detail in ([row.place for row in rows], [row.key for row in rows], [str(one) for one in range(len(rows))]):
        if len(set(names)) == len(names):
            break
        kinds_of = Counter(name for name, _ in set(zip(names, detail, strict=True)))
        names = [f"{name}, {more}" if kinds_of[name] > 1 else name for name, more in zip(names, detail, strict=True)]
    return names


def limit_price_variables(case: RiverCase, net: Network, plan: WaterPlan) -> Variables:
    """Return the gain from easing each limit.

    `plan` is the best plan on the case's periods. A limit has a gain only where no other limit is as tight.
    """
    has_no_choice = plan.storage_hm3.size == 0 and not len(net.members)
    if (plan.limit_gains is None and not has_no_choice) or not (rows := _rows(case)):
        return {}
    gains = np.zeros((kinds.MORE_OUTPUT + 1, *net.cells.shape)) if plan.limit_gains is None else plan.limit_gains
    noise = _NOISE * abs(plan.score.value) / len(net.cells)
    prices, binds = np.zeros((len(rows), len(net.cells))), (np.abs(gains).max(axis=1) > noise).tolist()
    alike: dict[tuple[str, int], list[_Row]] = {}
    for row in rows:
        alike.setdefault((row.key, row.number), []).append(row)
    for place, row in enumerate(rows):
        is_direct = row.key in _OF_OUTPUT or (row.number < len(case.stations) and case.stations[row.number].is_node)
        if not (is_direct or binds[_KEYS[row.key][0]][row.number]):
            continue
        gain = _gain(case, net, plan, gains, row)
        counts = np.abs(gain) > noise
        if rivals := [_tightness(other) for other in alike[row.key, row.number] if other is not row]:
            counts &= _tightness(row) > functools.reduce(np.maximum, rivals)
        if "level" not in row.key:
            prices[place] = np.where(counts & ~np.isnan(row.values), gain, 0)
        elif counts.any():
            prices[place] = _per_metre(case, row, gain * counts)
    what, units = ("energy", "MW h") if case.price_per_mwh is None else ("revenue", "1")
    long_name = f"{what} gained if the limit is eased by one limit_unit in this period"
    return {
        "limit_price": described(("limit", "time"), prices * case.mean_price, units, long_name, "time: sum"),
        "limit": ("limit", np.array(_names(rows)), {"long_name": "reason of the limit, or its key on a station"}),
        "limit_station": ("limit", np.array([row.place for row in rows]), {"long_name": "where the limit holds"}),
        "limit_key": ("limit", np.array([row.key for row in rows]), {"long_name": "what it limits"}),
        "limit_unit": ("limit", np.array([_KEYS[row.key][1] for row in rows]), {"long_name": "its unit"}),
    }


def _tightness(row: _Row) -> Floats:
    """Return the limit so that the tightest is the greatest. A level is that at the end of each period."""
    tightness = np.fmax(-row.values if row.key.startswith("max") else row.values, -np.inf)
    if "level" in row.key:
        tightness[:-1] = np.maximum(tightness[:-1], tightness[1:])
    return np.asarray(tightness)


def _gain(case: RiverCase, net: Network, plan: WaterPlan, gains: Floats, row: _Row) -> Floats:
    """Return the gain by period for each unit of the key, but for each hm³ if the key is a level."""
    gain, horizon = gains[_KEYS[row.key][0], :, row.number], case.horizon
    if row.key.endswith(("output_mw", "outflow_m3s")):
        gain = _apart_from_other_side(net, gains, row)
    if row.number >= len(case.stations) or "level" in row.key:
        return gain
    if row.key in _OF_OUTPUT:
        if not net.stations["is_steered"][row.number]:  # The solver leaves such a station out.
            return _more_output_mw(net, plan, row, 1) * net.cells["value_per_mw"][:, row.number]
        return gain if row.key == "max_output_mw" else gain * _more_output_mw(net, plan, row, -1)
    if row.key == "max_outflow_m3s" and case.stations[row.number].is_node:
        return gain + gains[kinds.MIN_DIVERTED + 1, :, row.number] * net.hm3_per_m3s
    return gain * _periods_per_unit(row.key, horizon)


def _apart_from_other_side(net: Network, gains: Floats, row: _Row) -> Floats:
    """Separate the gains of a least and a greatest value that are equal.

    The solver gives only the difference of the two gains.

    A cap on output lowers the guaranteed output to itself. So easing the cap moves both, and easing that guarantee
    changes nothing.
    """
    is_joint, quantity, kind = row.number >= len(net.stations), row.key[4:], _KEYS[row.key][0] // 2 * 2
    limits = net.joints[:, row.number - len(net.stations)] if is_joint else net.cells[:, row.number]
    is_pinned, (lower, upper) = limits[f"min_{quantity}"] == limits[f"max_{quantity}"], gains[kind:][:2, :, row.number]
    if row.key.startswith("max"):
        return np.where(is_pinned, upper - lower if quantity == "output_mw" else np.maximum(upper - lower, 0), upper)
    return np.where(is_pinned, 0 if quantity == "output_mw" else np.maximum(lower - upper, 0), lower)


def _periods_per_unit(key: str, horizon: Horizon) -> Floats | float:
    if key.endswith("per_hour"):
        return (horizon.hours + np.roll(horizon.hours, 1)) / 2
    return horizon.hours / 24 if key.endswith("per_day") else 1.0


def _more_output_mw(net: Network, plan: WaterPlan, row: _Row, side: int) -> Floats:
    """Return the change in output for each unit of easing, at the same flows. A `side` of −1 tightens instead."""
    cells, flows = net.cells.copy(), routed(net, plan.storage_hm3)
    key, sign = {"bypass_share": ("usable_share", 1), "bypass_m3s": ("bypass_m3s", -1)}.get(row.key, (row.key, 1))
    cells[key][:, row.number] += side * sign * _STEP
    before, after = (operation_at(one, plan.storage_hm3, flows).output_mw for one in (net, net._replace(cells=cells)))
    return np.asarray(side * (after - before)[row.number] / _STEP)


def _per_metre(case: RiverCase, row: _Row, per_hm3: Floats) -> Floats:
    """Convert a gain per hm³ to a gain per metre.

    A gain at the start of a limit's first period is counted in that period.
    """
    station, holds = case.stations[row.number], ~np.isnan(row.values)
    if (curve := station.storage_curve) is None:
        return 0 * per_hm3
    is_upper, level_m = row.key.startswith("max"), row.values.copy()
    (np.fmin if is_upper else np.fmax)(row.values[:-1], row.values[1:], out=level_m[:-1])
    hm3_per_m = (curve.y[1:] - curve.y[:-1]) / (curve.x[1:] - curve.x[:-1])
    per_m = per_hm3 * hm3_per_m[curve.x[1:-1].searchsorted(level_m, "right" if is_upper else "left")]
    per_m[-1] *= station.end_is_free
    is_own = level_m == row.values
    found = per_m * is_own
    found[1:] += (per_m * ~is_own)[:-1] * holds[1:]
    return np.asarray(found)
