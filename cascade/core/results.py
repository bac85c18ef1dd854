"""A result is one `xarray.Dataset` that holds everything its files, plots and report show.

Lists, such as jobs or missed limits, are tables in it: variables `<table>_<column>` on the dimension `<table>`.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from cascade.version import RESULT_FORMAT, __version__

Variables = dict[str, tuple[Any, ...]]
Row = Mapping[str, Any]


def result_attributes(case: Any, method: str, converged: bool, notices: Iterable[str] = ()) -> dict[str, Any]:
    return {
        "Conventions": f"cascade-result-{RESULT_FORMAT}",
        "title": case.name,
        "comment": case.note,
        "kind": case.kind,
        "result_format": RESULT_FORMAT,
        "cascade_version": __version__,
        "method": method,
        "converged": int(converged),
        "input_digest": case.digest,
        "notices": "\n".join(dict.fromkeys([*case.notices, *notices])),
    } | ({"currency": case.currency} if case.currency else {})


def dataset_of(variables: Variables, coordinates: Variables, attributes: dict[str, Any]) -> xr.Dataset:
    """Return the same as `xr.Dataset`, whose merging and copying can take as long as planning a small river."""
    ready = {
        name: xr.Variable(dims, np.asarray(values), rest[0] if rest else None, fastpath=True)
        for name, (dims, values, *rest) in (variables | coordinates).items()
    }
    indexes: dict[Any, Any] = {
        name: _index_of(name, variable.values) for name, variable in ready.items() if variable.dims == (name,)
    }
    for name, index in indexes.items():
        ready |= index.create_variables({name: ready[name]})
    try:
        return xr.Dataset._construct_direct(ready, {*coordinates, *indexes}, attrs=attributes, indexes=indexes)
    except (AttributeError, TypeError):  # that short cut is not public, and another xarray may lack it
        return xr.Dataset(variables, coordinates, attributes)


def _index_of(name: str, values: np.ndarray[Any, Any]) -> PandasIndex:
    is_shared = values.dtype.kind != "O" and 0 < values.nbytes < 100_000
    return _shared_index(name, values.dtype, values.tobytes()) if is_shared else _new_index(name, values)


@functools.lru_cache(maxsize=32)
def _shared_index(name: str, dtype: np.dtype[Any], data: bytes) -> PandasIndex:
    """Return an index that several results can share, which is safe because an index cannot be changed."""
    return _new_index(name, np.frombuffer(data, dtype).copy())


def _new_index(name: str, values: np.ndarray[Any, Any]) -> PandasIndex:
    if values.dtype.kind == "M":
        index = pd.DatetimeIndex(values, copy=False, name=name)
    else:
        index = pd.Index(values, object if values.dtype.kind == "U" else values.dtype, copy=False, name=name)
    return PandasIndex(index, name, values.dtype, fastpath=True)


def add_notices(result: xr.Dataset, notices: Iterable[str]) -> None:
    result.attrs["notices"] = "\n".join(dict.fromkeys([*result.attrs["notices"].splitlines(), *notices]))


def table_variables(name: str, rows: Sequence[Row]) -> Variables:
    """Return a table as variables. NetCDF has no empty dimension, so an empty table has none. None becomes a gap."""
    variables: Variables = {}
    for number, column in enumerate(rows[0] if rows else ()):
        cells = [row[column] for row in rows]
        example = next((cell for cell in cells if cell is not None), "")
        if isinstance(example, str):
            values = np.array([str(cell or "") for cell in cells])
        elif isinstance(example, date | np.datetime64):
            values = np.array(cells, dtype="M8[ns]")
        else:
            values = np.array([np.nan if cell is None else cell for cell in cells])
        attributes = {"long_name": f"{name}: {column}".replace("_", " "), "column": number}
        if values.dtype.kind in "fi":
            attributes["units"] = _UNITS.get(column.rsplit("_", 1)[-1], "1")
        variables[f"{name}_{column}"] = (name, values, attributes)
    return variables


_UNITS = {"mwh": "MW h", "mw": "MW", "hm3": "1e6 m3", "m3s": "m3 s-1", "m": "m", "percent": "%"}


def table_of(result: xr.Dataset, name: str) -> pd.DataFrame:
    """Return one of a result's tables, or an empty table if the result has none of that name."""
    columns = {
        str(key): variable
        for key, variable in result.variables.items()
        if variable.dims == (name,) and "column" in variable.attrs
    }
    order = sorted(columns, key=lambda key: columns[key].attrs["column"])  # a file may list them in another order
    return pd.DataFrame({key.removeprefix(f"{name}_"): columns[key].values for key in order})


def described(
    dims: str | tuple[str, ...], values: Any, units: str, long_name: str, cell_methods: str = ""
) -> tuple[Any, ...]:
    attributes = {"units": units, "long_name": long_name}
    return dims, values, attributes | ({"cell_methods": cell_methods} if cell_methods else {})


def time_coordinates(edges: np.ndarray[Any, Any]) -> Variables:
    edges = edges.astype("M8[ns]")
    return {
        "time": (
            "time",
            edges[:-1],
            {"standard_name": "time", "long_name": "start of the period", "bounds": "time_bounds"},
        ),
        "time_bounds": (("time", "bound"), np.column_stack([edges[:-1], edges[1:]])),
    }


def edges_of(result: xr.Dataset) -> np.ndarray[Any, Any]:
    return np.append(result["time"].values, result["time_bounds"].values[-1, 1])


def file_variables(files: Mapping[str, bytes]) -> Variables:
    """Return files as variables of a result: the table "file", and their contents one after another."""
    contents = np.frombuffer(b"".join(files.values()), np.uint8)
    table = table_variables("file", [{"name": name, "size": len(data)} for name, data in files.items()])
    return table | {"contents": described("byte", contents, "1", "the bytes of the files")}


def files_of(result: xr.Dataset) -> dict[str, bytes]:
    if "contents" not in result:
        return {}
    parts = np.split(result["contents"].values.astype(np.uint8), np.cumsum(result["file_size"].values)[:-1])
    # A stored result may come from anywhere, so a name never leads out of its folder.
    return {
        PureWindowsPath(name).name: part.tobytes() for name, part in zip(result["file_name"].values, parts, strict=True)
    }
