"""The curves of a plan on one set of periods, so that charts which stand together have the same step."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from cascade.core.arrays import Flags, Floats, Times
from cascade.outputs.hours import by_the_day, is_by_the_hour, is_too_long_to_draw
from cascade.outputs.stations import day_edges, level_can_move, names_of

_BY_PERIOD = [
    *("power", "available_power", "shortfall", "min_power", "max_power", "pump_power"),
    *("peak_reserve", "reserve_shortfall", "price", "water_value"),
    *("inflow", "outflow", "turbine_flow", "bypass", "penalised_spill", "pump_flow"),
]
_JOINT = ["power", "shortfall", "min_power", "max_power", "peak_reserve", "reserve_shortfall"]
_PERIOD_MEANS = {"dekad": "ten-day means", "week": "weekly means", "month": "monthly means", "day": "daily means"}


@dataclass(frozen=True)
class Curves:
    """The values have the names of a result's variables. They are on (station, period), or on (station, edge)."""

    names: list[str]
    edges: Times
    values: Mapping[str, Floats]
    step: str = ""

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def where(self, is_kept: Flags) -> Self:
        """Return the curves of some stations."""
        names = [name for name, kept in zip(self.names, is_kept, strict=True) if kept]
        return replace(self, names=names, values={key: values[is_kept] for key, values in self.values.items()})

    def by_station(self) -> dict[str, dict[str, Floats]]:
        return {
            name: {key: values[number] for key, values in self.values.items()} for number, name in enumerate(self.names)
        }

    def summed(self) -> dict[str, Floats]:
        return {key: values.sum(axis=0) for key, values in self.values.items()}


def step_words(step: str) -> str:
    return _PERIOD_MEANS.get(step, "")


def level_curves(result: xr.Dataset) -> Curves:
    """Return the levels of the reservoirs. Inside a period, a limit is the looser of those at the period's edges."""
    edges, level_m = result["edge"].values, result["level"].values
    times = day_edges(result) if _has_days(result) else edges
    if _has_days(result):
        level_m = np.hstack([level_m[:, :1], result["daily_level"].values])
    before, after = np.searchsorted(edges, times, "right") - 1, np.searchsorted(edges, times)
    least_m, most_m = result["min_level"].values, result["max_level"].values
    values = {
        "level": level_m,
        "min_level": np.minimum(least_m[:, before], least_m[:, after]),
        "max_level": np.maximum(most_m[:, before], most_m[:, after]),
    }
    return Curves(names_of(result), times, values).where(level_can_move(result))


def _has_days(result: xr.Dataset) -> bool:
    """Return whether the result has the delivered plan by the day, and its own periods are no shorter."""
    return "daily_power" in result and not is_by_the_hour(result)


def readable(result: xr.Dataset) -> xr.Dataset:
    """Return a long plan by the hour as daily means, which a picture can show. Return any other plan as it is."""
    if not is_too_long_to_draw(result):
        return result
    names = [*_BY_PERIOD, *(f"joint_{name}" for name in _JOINT), "waterway_flow", "max_waterway_flow"]
    return by_the_day(result, [*names, "repairable_units"])


def station_curves(result: xr.Dataset, *, of_flows: bool = False) -> Curves:
    """Return the output and the flows. They are by the day if the result has a plan with jobs by the day."""
    edges, step = result["edge"].values, step_words(result.attrs.get("step", ""))
    values = {name: result[name].values for name in _BY_PERIOD if name in result}
    if _has_days(result) and (not of_flows or "daily_turbine_flow" in result):  # Earlier results lack the flows.
        periods = np.searchsorted(edges, result["day"].values, "right") - 1
        values = {name: by_period[:, periods] for name, by_period in values.items()}
        values |= {name: result[f"daily_{name}"].values for name in _BY_PERIOD if f"daily_{name}" in result}
        edges, step = day_edges(result), step_words("day")
    values["capacity"] = np.repeat(result["capacity"].values[:, None], len(edges) - 1, axis=1)
    return Curves(names_of(result), edges, values, step)


def joint_curves(result: xr.Dataset) -> Curves:
    """Return the output of each set of stations that has a limit together."""
    values = {name: result[f"joint_{name}"].values for name in _JOINT if f"joint_{name}" in result}
    step = step_words(result.attrs.get("step", ""))
    return Curves(result["joint"].values.tolist(), result["edge"].values, values, step)
