"""List every limit that a plan misses, with its station, dates and amount."""

from typing import Any

import numpy as np

from cascade.inputs.periods import ONE_DAY, runs
from cascade.river.case import RiverCase
from cascade.river.case.limits import reasons_for
from cascade.river.physics.operation import Operation, reserve_shortfall_mw, shortfall_mw

# Smaller misses are the rounding of levels in a table.
_NOTICEABLE = {"m": 1e-6, "m³/s": 1e-3, "MW": 1e-3}


def missed_limits(case: RiverCase, run: Operation) -> list[dict[str, Any]]:
    """A row for each unbroken stretch. `worst` is the greatest miss in it; `amount` sums it over time."""
    bounds, hours, level_m, outflow_m3s = case.bounds, case.horizon.hours, run.level_m, run.outflow_m3s
    ends_m = np.zeros((2, *level_m.shape))
    ends_m[0, :, 0] = np.abs(level_m[:, 0] - [station.start_level_m for station in case.stations])
    ends_m[1, :, -1] = np.abs(level_m[:, -1] - [station.end_level_m for station in case.stations])
    misses = [
        ("outflow of at least 0", "", -outflow_m3s, "m³/s"),
        ("lowest level", "min_level_m", bounds.min_level_m - level_m, "m"),
        ("highest level", "max_level_m", level_m - bounds.max_level_m, "m"),
        ("start level", "", ends_m[0], "m"),
        ("end level", "", ends_m[1], "m"),
        (
            "least outflow",
            "min_outflow_m3s",
            np.where(bounds.min_outflow_m3s > 0, bounds.min_outflow_m3s - outflow_m3s, 0),
            "m³/s",
        ),
        ("greatest outflow", "max_outflow_m3s", outflow_m3s - bounds.max_outflow_m3s, "m³/s"),
        ("guaranteed output", "min_output_mw", shortfall_mw(case, run), "MW"),
        ("peak reserve", "peak_reserve_mw", reserve_shortfall_mw(case, run), "MW"),
    ]
    rows = []
    for limit, key, miss, unit in misses:
        noticeable = miss > _NOTICEABLE[unit]
        for station in np.flatnonzero(noticeable.any(axis=1)):
            for first, after in runs(noticeable[station]):
                stretch, name = miss[station, first:after], case.stations[station].name
                if unit == "m":
                    amount, last_day, periods = (
                        stretch.max(),
                        case.horizon.edges[after - 1],
                        slice(max(first - 1, 0), after),
                    )
                else:
                    amount = stretch @ hours[first:after] * (1 if unit == "MW" else 0.0036)
                    last_day, periods = case.horizon.edges[after] - ONE_DAY, slice(first, after)
                rows.append(
                    {
                        "station": name,
                        "limit": limit,
                        "start": case.horizon.edges[first],
                        "end": last_day,
                        "amount": amount,
                        "unit": {"m": "m", "m³/s": "hm³", "MW": "MWh"}[unit],
                        "worst": stretch.max(),
                        "worst_unit": unit,
                        "reason": reasons_for(key, name, periods, case.limits, case.horizon),
                    }
                )
    return rows
