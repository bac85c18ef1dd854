"""The cells of NetCDF files, and of pandas and xarray objects."""

import calendar
import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.findings import listing
from cascade.inputs.tables.source import Source
from cascade.inputs.tables.values.cells import Grid, cell_of, grid_of


def from_object(data: Any, source: Source) -> Grid:
    form, notices = "NetCDF" if source.path else type(data).__name__, list[str]()
    frame = _frame_of_xarray(data, source, notices) if hasattr(data, "to_dataframe") else data
    if hasattr(frame, "to_frame"):
        frame = frame.to_frame(frame.name or "value")
    sizes.refuse_above(frame.size, sizes.TABLE_CELLS, f"{source.label}: cells in the table")
    # `resample` names a week after its last day. A series of Mondays is nearly always made to start its weeks.
    step = getattr(frame.index, "freqstr", None) if frame.index.dtype.kind == "M" else None
    ends_weeks = bool(step and re.fullmatch(r"\d*W-(?!MON)...", step))
    if hasattr(frame.index, "to_timestamp"):
        frame = frame.to_timestamp()
    if hasattr(frame.index, "left"):
        frame = frame.assign(end=_with_clocks(frame.index.right)).set_axis(frame.index.left.rename("date"))
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    is_numbered = list(frame.columns) == list(range(frame.shape[1]))  # as after reading with header=None
    rows: list[Any] = [[] if is_numbered else frame.columns, *frame.itertuples(index=False)]
    return grid_of(
        ([cell_of(value) for value in row] for row in rows), form, notices=notices, stamps_end_weeks=ends_weeks
    )


def _with_clocks(ends: Any) -> list[str]:
    """Return the ends as text with a time of day. An end without one could be taken for the last day."""
    return [end.isoformat() for end in ends]


def _is_time(variable: Any) -> bool:
    return variable.dtype.kind == "M" or (variable.size > 0 and hasattr(variable.values.flat[0], "calendar"))


def _frame_of_xarray(data: Any, source: Source, notices: list[str]) -> Any:
    """Return xarray data as a frame of series against time.

    The data has one variable on (time, station), or a variable for each station.
    """
    import pandas as pd

    variables = dict(data.data_vars) if hasattr(data, "data_vars") else {data.name or "value": data}
    if source.keys.column in variables:
        variables = {source.keys.column: variables[source.keys.column]}
    columns: dict[str, Any] = {}
    tables, time_names = [], set()
    for name, variable in variables.items():
        times = [dim for dim in variable.dims if dim in variable.coords and _is_time(variable[dim])]
        if variable.ndim > 2:
            variable = variable.squeeze([dim for dim, size in variable.sizes.items() if size == 1 and dim not in times])
        if len(times) == 1 and variable.dtype.kind in "fiu" and variable.ndim <= 2:
            sizes.refuse_above(variable.size, sizes.TABLE_CELLS, f"{source.label}: values of {name}")
            time_names.add(times[0])
            unit = f" ({variable.attrs['units']})" if "units" in variable.attrs else ""
            variable = variable.transpose(times[0], ...)
            if variable.ndim == 2:
                tables.append(name)
            names = _station_names(data, variable.dims[1]) if variable.ndim == 2 else [name]
            values = variable.values.reshape(len(variable), -1).T
            columns |= {f"{name}{unit}": series for name, series in zip(names, values, strict=True)}
    if not columns:
        raise InputError(f"{source.label}: has no variable on time, or on time and station")
    if len(tables) > 1 or len(time_names) > 1:
        raise InputError(
            f"{source.label}: has several variables ({listing(tables or columns)}); name one with `column`"
        )
    return pd.DataFrame(_time_columns(data, time_names.pop(), source.label, notices) | columns)


def _station_names(data: Any, dim: str) -> list[str]:
    """Return the stations' names from the coordinate.

    Without a coordinate, they come from the variable that names the stations.
    """
    labels = data[dim]
    if dim not in data.coords:
        others = data.variables if hasattr(data, "variables") else data.coords
        labels = next(
            (other for other in others.values() if other.dims == (dim,) and other.dtype.kind in "OSU"), labels
        )
    return [label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels.values]


def _time_columns(data: Any, name: str, label: str, notices: list[str]) -> dict[str, Any]:
    times = data[name]
    bounds_name = times.attrs.get("bounds", times.encoding.get("bounds"))
    bounds = None
    if bounds_name in getattr(data, "variables", ()) and _is_time(data[bounds_name]):
        bounds = np.sort(data[bounds_name].transpose(name, ...).values, axis=1)
    if times.dtype.kind == "M":
        if bounds is None:
            return {"date": times.values}
        return {"date": bounds[:, 0], "end": _with_clocks(bounds[:, 1].astype("M8[s]").tolist())}
    pairs = _model_intervals(times.values) if bounds is None else bounds
    try:
        starts, ends = ([_real_time(pair[side]) for pair in pairs] for side in (0, 1))
    except (ValueError, OverflowError):
        raise InputError(f"{label}: has years that no real calendar has") from None
    if any(end - start != pair[1] - pair[0] for start, end, pair in zip(starts, ends, pairs, strict=True)):
        notices.append(
            f'{label}: has the calendar "{times.values[0].calendar}"; each of its months is spread evenly over the '
            "real one, which keeps the month's mean"
        )
    return {"date": starts, "end": _with_clocks(ends)}


def _model_intervals(stamps: Any) -> list[tuple[Any, Any]]:
    """Return the interval of each row of a model's output that has no bounds.

    A row stands for the month or the day that contains its time, or holds from that time.
    """
    step = min(np.diff(np.unique(stamps)), default=timedelta(days=1))
    if step < timedelta(days=1) or timedelta(days=1) < step < timedelta(days=28):
        return [(stamp, stamp + step) for stamp in stamps]
    midnights = [stamp.replace(hour=0, minute=0, second=0, microsecond=0) for stamp in stamps]
    if step == timedelta(days=1):
        return [(day, day + step) for day in midnights]
    return [(day.replace(day=1), day.replace(day=1) + timedelta(days=day.daysinmonth)) for day in midnights]


def _real_time(stamp: Any) -> datetime:
    into_month = stamp - stamp.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    stretch = calendar.monthrange(stamp.year, stamp.month)[1] / stamp.daysinmonth
    return datetime(stamp.year, stamp.month, 1) + timedelta(seconds=round(into_month.total_seconds() * stretch))
