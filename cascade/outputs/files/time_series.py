"""A river result's series as strict CF files, for CDO, ncview and their like.

Such tools want one time axis, which comes first, and numbers for coordinates. result.nc has several, and names.
"""

import numpy as np
import xarray as xr

from cascade.inputs.periods import ONE_DAY

_STANDARD_NAMES = {"outflow": "water_volume_transport_in_river_channel"}
_KEPT_ATTRIBUTES = ("title", "comment", "cascade_version", "method", "input_digest", "currency", "timezone")


def time_series_of(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """Return the time series by file name: those by the case's periods, and those by the day."""
    if not {"station", "time_bounds"} <= set(result.variables):
        return {}
    by_period = _on_axis(result, "time")
    for name, variable in _on_axis(result, "edge").items():
        for end, edges in (("start", slice(None, -1)), ("end", slice(1, None))):
            at_edges = variable[edges]
            attributes = {
                "units": at_edges.attrs["units"],
                "long_name": f"{at_edges.attrs['long_name']}, at the period's {end}",
            }
            by_period[f"{name}_at_{end}"] = xr.Variable(at_edges.dims, at_edges.values, attributes)
    files = {"timeseries.nc": _dataset(result, by_period, result["time_bounds"].values)}
    if by_day := _on_axis(result, "day"):
        days = result["day"].values
        files["timeseries-daily.nc"] = _dataset(result, by_day, np.column_stack([days, days + ONE_DAY]))
    return files


def _on_axis(result: xr.Dataset, axis: str) -> dict[str, xr.Variable]:
    """Return the variables that have this axis. The axis comes first in each, and is renamed "time"."""
    found = {}
    for name, array in result.data_vars.items():
        if axis in array.dims and array.dtype.kind in "fiub" and "units" in array.attrs:
            moved = array.variable.transpose(axis, ...)
            attributes = {key: moved.attrs[key] for key in ("units", "long_name")}
            if methods := moved.attrs.get("cell_methods"):
                attributes["cell_methods"] = "time:" + methods.partition(":")[2]
            if name in _STANDARD_NAMES:
                attributes["standard_name"] = _STANDARD_NAMES[str(name)]
            values = moved.values if moved.dtype.kind == "f" else moved.values.astype(np.int32)
            found[str(name)] = xr.Variable(("time", *moved.dims[1:]), values, attributes)
    return found


def _dataset(result: xr.Dataset, variables: dict[str, xr.Variable], bounds: np.ndarray) -> xr.Dataset:
    # An hour is no exact share of a day in floating point, so short periods are counted in minutes.
    unit = "days" if (bounds == bounds.astype("M8[D]")).all() else "minutes"
    counts = (bounds - np.datetime64("1970-01-01")) / np.timedelta64(1, "D" if unit == "days" else "m")
    time = {
        "standard_name": "time",
        "long_name": "start of the period" + ", in UTC" * ("local_time" in result),
        "axis": "T",
        "units": f"{unit} since 1970-01-01 00:00:00",
        "units_metadata": "leap_seconds: none",
        "calendar": "proleptic_gregorian",
        "bounds": "time_bounds",
    }
    coordinates = {"time": xr.Variable("time", counts[:, 0], time)}
    variables = variables | {"time_bounds": xr.Variable(("time", "bound"), counts)}
    for dim in sorted({str(dim) for variable in variables.values() for dim in variable.dims} - {"time", "bound"}):
        values, long_name = result[dim].values, result[dim].attrs.get("long_name", dim)
        if values.dtype.kind in "OU":
            variables[f"{dim}_name"] = xr.Variable(dim, values.astype(object), {"long_name": f"name of the {dim}"})
            values, long_name = np.arange(1, len(values) + 1), f"{long_name}; {dim}_name has the names"
        values = values if values.dtype.kind == "f" else values.astype(np.int32)
        coordinates[dim] = xr.Variable(
            dim, values, {"long_name": long_name, "units": result[dim].attrs.get("units", "1")}
        )
    attributes = {key: result.attrs[key] for key in _KEPT_ATTRIBUTES if result.attrs.get(key)}
    attributes |= {"Conventions": "CF-1.11", "history": "Made by cascade from result.nc"}
    series = xr.Dataset(variables, coordinates, attributes)
    series.encoding["unlimited_dims"] = ["time"]  # CF allows that one alone to come before the stations
    return series
