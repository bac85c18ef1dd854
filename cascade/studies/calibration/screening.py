"""Set aside recorded values that cannot be true. The tests are generous, since the case itself may be wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.errors import InputError
from cascade.river.case import RiverCase
from cascade.river.case.stations import Station
from cascade.studies.calibration.rows import Rows

_Fault = tuple[str, Flags, str]  # the column, its rows, and why
IDEAL_COEFFICIENT = 9.81


def screened(case: RiverCase, rows: Rows) -> tuple[Rows, list[dict[str, Any]]]:
    """Return the rows with gaps in place of implausible values, and a list of those values."""
    columns, set_aside = {name: values.copy() for name, values in rows.columns.items()}, []
    for number, station in enumerate(case.stations):
        recorded = {name: values[number] for name, values in columns.items()}
        _refuse_other_scales(station, recorded)
        for name, wrong, why in _faults(station, recorded):
            for row in np.flatnonzero(wrong):
                place = {"station": station.name, "date": rows.horizon.edges[row], "column": name}
                set_aside.append(place | {"value": recorded[name][row], "why": why})
            recorded[name][wrong] = np.nan
    return Rows(rows.horizon, columns), set_aside


def _quantile(values: Floats, share: float) -> float:
    """Return the quantile, or NaN if there are no values."""
    known = values[np.isfinite(values)]
    return float(np.quantile(known, share)) if known.size else np.nan


def _level_margin_m(station: Station) -> float:
    lowest_m, highest_m = station.level_range_m
    return max(3.0, station.top_head_m / 10, (highest_m - lowest_m) / 2)


def _head_m(station: Station, recorded: dict[str, Floats]) -> Floats:
    """Return a rough head, which errs on the high side."""
    if station.fixed_head_m:
        return np.full(len(recorded["level_m"]), station.fixed_head_m)
    level_m = np.fmax(recorded["level_m"], np.append(np.nan, recorded["level_m"][:-1]))
    level_m = np.where(np.isnan(level_m), station.level_range_m[1], level_m)
    lowest_tailwater_m = station.normal_level_m - station.top_head_m - station.head_loss_m
    tailwater_m = np.where(np.isnan(recorded["tailwater_m"]), lowest_tailwater_m, recorded["tailwater_m"])
    return np.maximum(level_m - tailwater_m, 0.1)


def _coefficients(station: Station, recorded: dict[str, Floats]) -> Floats:
    """Return the power coefficients that the records would give if all outflow had been turbined."""
    flow_m3s = np.where(recorded["outflow_m3s"] > 0, recorded["outflow_m3s"], np.nan)
    return 1000 * recorded["generation_mw"] / (flow_m3s * _head_m(station, recorded))


def _refuse_other_scales(station: Station, recorded: dict[str, Floats]) -> None:
    (lowest_m, highest_m), level_m = station.level_range_m, _quantile(recorded["level_m"], 0.5)
    if level_m < lowest_m - _level_margin_m(station) or level_m > highest_m + _level_margin_m(station):
        raise InputError(
            f"records: {station.name} has levels around {level_m:g} m, but the case has {lowest_m:g} to {highest_m:g} "
            "m; check their unit and datum"
        )
    if not station.groups:
        return
    ratio = _quantile(_coefficients(station, recorded), 0.9) / station.power_coefficient
    if ratio > 1.6 or 0 < ratio < 0.05:
        raise InputError(
            f"records: the generation of {station.name} is {ratio:.3g} times what its outflow and head give by the "
            "case; check the units of all three"
        )


def _lone_jumps(level_m: Floats) -> Flags:
    """Return where a level leaps and comes straight back, by far more than it ever moves otherwise."""
    steps_m = np.diff(level_m)
    there_m, back_m = np.append(np.nan, steps_m), np.append(-steps_m, np.nan)
    far_m = max(6 * _quantile(np.abs(steps_m), 0.9), 0.5)
    return (there_m * back_m > 0) & (np.minimum(np.abs(there_m), np.abs(back_m)) > far_m)


def _faults(station: Station, recorded: dict[str, Floats]) -> Iterator[_Fault]:
    """Find each kind of fault in turn. The values of one kind are taken out before the next is looked for."""
    for name in ("outflow_m3s", "turbine_flow_m3s", "spill_m3s"):
        yield name, recorded[name] < 0, "a flow below 0"
    level_m, (lowest_m, highest_m), margin_m = recorded["level_m"], station.level_range_m, _level_margin_m(station)
    yield "level_m", (level_m < lowest_m - margin_m) | (level_m > highest_m + margin_m), "far outside the lake's levels"
    yield "level_m", _lone_jumps(level_m), "a leap that is undone at once"
    yield "tailwater_m", recorded["tailwater_m"] >= np.fmax(level_m, highest_m), "not below the forebay"
    far_m = max(
        3.0,
        station.top_head_m / 4,
        5 * (_quantile(recorded["tailwater_m"], 0.95) - _quantile(recorded["tailwater_m"], 0.05)),
    )
    yield (
        "tailwater_m",
        np.abs(recorded["tailwater_m"] - _quantile(recorded["tailwater_m"], 0.5)) > far_m,
        "far from all others",
    )
    slack_m3s = 0.02 * _quantile(recorded["outflow_m3s"], 0.5)
    yield (
        "turbine_flow_m3s",
        recorded["turbine_flow_m3s"] > 1.2 * recorded["outflow_m3s"] + slack_m3s,
        "more than the outflow",
    )
    if not station.groups:
        return
    power_mw, slack_mw = recorded["generation_mw"], 0.02 * station.capacity_mw
    yield "generation_mw", power_mw < -slack_mw, "far below 0"
    most_mw = 1.25 * np.fmax(station.capacity_mw, _quantile(power_mw, 0.95))
    yield "generation_mw", power_mw > most_mw, "far above the plant's capacity"
    most = 1.15 * np.fmax(
        max(IDEAL_COEFFICIENT, station.power_coefficient), _quantile(_coefficients(station, recorded), 0.9)
    )
    water_mw = most * recorded["outflow_m3s"] * _head_m(station, recorded) / 1000
    yield "generation_mw", power_mw > water_mw + slack_mw, "more than the outflow and head can give"
