"""Get the raw cells of a table out of text, a workbook, NetCDF or a Python object."""

import csv
import io
import math
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Real
from typing import Any

from cascade.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.findings import listing, suggestion
from cascade.inputs.numbers import is_number
from cascade.inputs.source import Source
from cascade.inputs.text import decode, key_of, read_bytes

Cell = str | float | datetime | None
_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", "，": "wide commas", " ": "spaces"}


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, with their numbers in the file."""

    rows: list[list[Cell]]
    row_numbers: list[int]
    form: str
    separator: str | None = None


def read_grid(source: Source) -> Grid:
    if source.path is None:
        if isinstance(source.data, list):
            return _grid((row if isinstance(row, list | tuple) else [row] for row in source.data), "rows in the case")
        return _from_object(source.data, source)
    data = read_bytes(source.path, sizes.TABLE_FILE_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(data, source)
    if data.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return _from_object(open_netcdf(data, source.label), source)
    return _from_text(data, source)


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        text = unicodedata.normalize("NFC", value).strip().strip("\u200b\ufeff")
        # An apostrophe is how spreadsheets, and our own CSV files, keep text from being a formula.
        return (text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text) or None
    if value is None or str(value) in ("NaT", "<NA>"):
        return None
    if isinstance(value, Real):
        return None if math.isnan(value) else float(value)
    if isinstance(value, datetime):
        return datetime(*value.timetuple()[:6])
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    return str(value)


def _grid(rows: Iterable[Iterable[Any]], form: str, separator: str | None = None) -> Grid:
    grid = Grid([], [], form, separator)
    cell_count = 0
    for number, raw in enumerate(rows, 1):
        row = [_cell(value) for value in raw]
        cell_count += len(row)
        sizes.refuse_above(cell_count, sizes.TABLE_CELLS, "cells in the table")
        while row and row[-1] is None:
            row.pop()
        if row:
            grid.rows.append(row)
            grid.row_numbers.append(number)
    return grid


def _from_text(data: bytes, source: Source) -> Grid:
    text, encoding = decode(data, source.label, source.keys.encoding)
    separator = source.keys.separator
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _find_separator(text)
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    form = f"text, {encoding}, separated by {_SEPARATOR_NAMES.get(separator, separator)}"
    try:
        return _grid(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), form, separator)
    except csv.Error as error:
        raise InputError(f"{source.label}: cannot be split into cells ({error}); is a quote left open?") from None


def _find_separator(text: str) -> str:
    """The first separator that cuts about as many lines alike as any does. Commas come late: they may be decimal."""
    lines = [re.sub(r'"[^"]*"', "x", line) for line in text[:200_000].split("\n")[:300] if line.strip()]
    alike = {}
    for separator in _SEPARATOR_NAMES:
        counts = Counter(len(line.split()) - 1 if separator == " " else line.count(separator) for line in lines)
        alike[separator] = max((lines_so for count, lines_so in counts.items() if count), default=0)
        if separator != " ":  # rows may stop early where their last cells are empty
            alike[separator] = len(lines) - counts[0]
    best = max(alike.values())
    return next(separator for separator, count in alike.items() if count > 0.6 * best) if best else ","


def _from_workbook(data: bytes, source: Source) -> Grid:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_unpacked_size(data, source.label)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name = _choose_sheet(book, source)
        return _grid(book.get_sheet_by_name(name).to_python(skip_empty_area=False), f'workbook, sheet "{name}"')
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file can make the Rust reader panic, which is no Exception
        raise InputError(f"{source.label}: is not a readable workbook ({error})") from None


def _check_unpacked_size(data: bytes, label: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        sizes.refuse_above(unpacked, sizes.UNPACKED_WORKBOOK_BYTES, f"{label}: unpacked size in bytes")
        for entry in archive.infolist():
            if "worksheets/" in entry.filename:
                # One stray cell far away makes the reader allocate the whole rectangle up to it.
                sheet = archive.read(entry)
                rows, columns = 0, 0
                for letters, row in (found.groups() for found in re.finditer(rb' r="([A-Z]+)(\d+)"[^>/]*>', sheet)):
                    rows = max(rows, int(row))
                    columns = max(columns, sum(26**place * (c - 64) for place, c in enumerate(letters[::-1])))
                sizes.refuse_above(rows * columns, sizes.TABLE_CELLS, f"{label}: cells that a sheet spans")


def _holds_a_table(sheet: Any) -> bool:
    """As against a sheet of notes."""
    return sheet.width > 1 and any(is_number(_cell(value)) for row in sheet.to_python(nrows=1000) for value in row)


def _choose_sheet(book: Any, source: Source) -> str:
    names: list[str] = book.sheet_names
    if source.keys.sheet is not None:
        for name in sorted(names, key=lambda name: name != source.keys.sheet):
            if key_of(name) == key_of(source.keys.sheet):
                return name
        raise InputError(f"{source.label}: no such sheet; {suggestion(source.keys.sheet, names)}")
    filled = [name for name in names if book.get_sheet_by_name(name).height]
    filled = [name for name in filled if len(filled) > 1 and _holds_a_table(book.get_sheet_by_name(name))] or filled
    if len(filled) > 1:
        raise InputError(f"{source.label}: has several sheets ({listing(filled)}); name one with `sheet`")
    return (filled or names)[0]


def open_netcdf(data: bytes, label: str) -> Any:
    """The dataset in these bytes. Going through memory lets folders have any name on Windows."""
    import xarray as xr

    try:
        with xr.open_dataset(data, engine="netcdf4", decode_timedelta=False) as dataset:
            sizes.refuse_above(dataset.nbytes, sizes.RESULT_BYTES, f"{label}: unpacked size in bytes")
            return dataset.load()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{label}: is not a readable NetCDF file ({error})") from None


def _from_object(data: Any, source: Source) -> Grid:
    form = "NetCDF" if source.path else type(data).__name__
    frame = _frame_of_xarray(data, source) if hasattr(data, "to_dataframe") else data
    if hasattr(frame, "to_frame"):
        frame = frame.to_frame(frame.name or "value")
    if hasattr(frame.index, "to_timestamp"):
        frame = frame.to_timestamp()
    if frame.index.name or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    return _grid([list(frame.columns), *frame.itertuples(index=False)], form)


def _frame_of_xarray(data: Any, source: Source) -> Any:
    """Series against time: one variable on (time, station), or a variable for each station."""
    import pandas as pd

    variables = dict(data.data_vars) if hasattr(data, "data_vars") else {data.name or "value": data}
    if source.keys.column in variables:
        variables = {source.keys.column: variables[source.keys.column]}
    columns: dict[str, Any] = {}
    tables = []
    for name, variable in variables.items():
        times = [dim for dim in variable.dims if dim in variable.coords and variable[dim].dtype.kind == "M"]
        if len(times) == 1 and variable.dtype.kind in "fiu" and variable.ndim <= 2:
            sizes.refuse_above(variable.size, sizes.TABLE_CELLS, f"{source.label}: values of {name}")
            unit = f" ({variable.attrs['units']})" if "units" in variable.attrs else ""
            values = variable.transpose(times[0], ...).to_pandas()
            if variable.ndim == 2:
                tables.append(name)
            parts = values.items() if variable.ndim == 2 else [(name, values)]
            columns |= {f"{part.decode() if isinstance(part, bytes) else part}{unit}": series for part, series in parts}
    if not columns:
        raise InputError(f"{source.label}: has no numbers against a time coordinate")
    if len(tables) > 1:
        raise InputError(f"{source.label}: has several variables ({listing(tables)}); name one with `column`")
    return pd.DataFrame(columns).rename_axis("date")
