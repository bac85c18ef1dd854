"""A result's clock: the true lengths of its periods, its local times, and its hours gathered into days."""

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.arrays import Floats
from cascade.core.time_grid import TimeGrid
from cascade.core.zones import on_the_wall
from cascade.inputs.clock import STEP_MINUTES

_READABLE_DAYS = 14  # A plot of more days than this cannot show single hours.


def is_by_the_hour(result: xr.Dataset) -> bool:
    return result.attrs.get("step") in STEP_MINUTES


def period_days(result: xr.Dataset) -> Floats:
    """Return each period's true length in days, also where the clock changes."""
    hours = result["period_hours"].values if "period_hours" in result else TimeGrid(result["edge"].values).hours
    return hours / 24


def in_local_time(result: xr.Dataset) -> xr.Dataset:
    """Return the result with `time` and `edge` on the local clock, for showing. `time_bounds` stays in UTC.

    Time must not run backwards in a chart, so an hour that the clock repeats is drawn only once.
    """
    if "local_time" not in result or "period_hours" in result:
        return result
    edges = np.maximum.accumulate(on_the_wall(result["edge"].values, result.attrs["timezone"])).astype("M8[ns]")
    return result.assign_coords(edge=edges, time=edges[:-1], period_hours=("time", 24 * period_days(result)))


def period_starts(result: xr.Dataset) -> np.ndarray:
    """Return the periods' starts for a table. By the hour in a time zone they are text, with their offset from UTC."""
    if "local_time" not in result:
        return result["time"].values
    moments = pd.DatetimeIndex(result["time_bounds"].values[:, 0], tz="UTC").tz_convert(result.attrs["timezone"])
    return np.array([moment.isoformat(timespec="minutes") for moment in moments], object)


def by_the_day(result: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Return these variables of a result by the hour as daily means. A count of units takes the day's least."""
    edges, days = result["edge"].values, period_days(result)
    firsts = np.unique(edges[:-1].astype("M8[D]"), return_index=True)[1]
    daily = result.isel(time=firsts, edge=np.append(firsts, -1))
    for name in (name for name in names if name in result):
        values = result[name].values
        if name in ("repairable_units", "window_probability", "max_power"):
            values = np.minimum.reduceat(values, firsts, axis=-1)
        else:
            values = np.add.reduceat(values * days, firsts, axis=-1) / np.add.reduceat(days, firsts)
        daily[name] = result[name].dims, values, result[name].attrs
    return daily.assign_coords(period_hours=("time", 24 * np.add.reduceat(days, firsts))).assign_attrs(step="day")


def is_too_long_to_draw(result: xr.Dataset) -> bool:
    """Return whether a result is by the hour, and has more days than a plot can show hour by hour."""
    return is_by_the_hour(result) and float(period_days(result).sum()) > _READABLE_DAYS + 0.1
