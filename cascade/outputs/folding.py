"""Fold a run of several years onto the calendar of its first."""

import numpy as np
import pandas as pd
import xarray as xr

from cascade.inputs.periods import ONE_DAY, Horizon
from cascade.outputs.hours import is_by_the_hour

_FEWEST_YEARS = 3


def folded(result: xr.Dataset) -> xr.Dataset | None:
    """Return each year's levels, and how often a window exists, by month or dekad.

    Return None for a run of few years, or one by the hour.
    """
    edges = result["edge"].values.astype("M8[D]")
    step, per_year = ("month", 12) if result.attrs["step"] == "month" else ("dekad", 36)
    first = pd.offsets.MonthBegin().rollforward(pd.Timestamp(edges[0])).date()
    after = edges[-1].astype("M8[M]").astype("M8[D]").item()
    years = (12 * (after.year - first.year) + after.month - first.month) // 12
    if years < _FEWEST_YEARS or is_by_the_hour(result):
        return None
    cuts = Horizon(first, (np.datetime64(after) - ONE_DAY).item(), step).edges[: years * per_year + 1]
    days, cut_days = (edges - edges[0]).astype(int), (cuts - edges[0]).astype(int)
    level_m = np.array([np.interp(cut_days, days, level_m) for level_m in result["level"].values])
    by_year = np.arange(years)[:, None] * per_year + np.arange(per_year + 1)
    by_day = np.repeat(result["repairable_units"].values, np.diff(days), axis=1)[:, : cut_days[-1]]
    counts = np.minimum.reduceat(by_day, cut_days[:-1], axis=1).reshape(-1, years, per_year)
    units_out = np.arange(1, result["unit_count"].max().item() + 1)
    shares = (counts >= units_out[:, None, None, None]).mean(axis=2)
    own_edges = cuts[: per_year + 1].astype("M8[ns]")
    found = xr.Dataset({"unit_count": result["unit_count"]}, {"edge": own_edges, "time": own_edges[:-1]})
    found["level"] = ("year", "station", "edge"), level_m[:, by_year].swapaxes(0, 1)
    found["window_probability"] = ("units_out", "station", "time"), shares
    return found.assign_coords(units_out=units_out)
