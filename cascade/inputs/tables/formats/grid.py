"""Get the raw cells of a table out of text, a workbook, NetCDF or a Python object."""

from collections.abc import Iterable, Mapping
from typing import Any

from cascade.core.netcdf import open_netcdf
from cascade.inputs import sizes
from cascade.inputs.casefile.sections import content_of
from cascade.inputs.tables.formats.from_objects import from_object
from cascade.inputs.tables.formats.from_text import from_text
from cascade.inputs.tables.formats.from_workbook import from_workbook
from cascade.inputs.tables.source import Source
from cascade.inputs.tables.values.cells import Grid, cell_of, grid_of


def _rows(given: list[Any]) -> list[Any]:
    """Return the rows as lists of cells. Rows that are written as keys and values get their keys as a header."""
    if given and all(isinstance(row, Mapping) for row in given):
        header = list(dict.fromkeys(key for row in given for key in row))
        return [header, *([row.get(key) for key in header] for row in given)]
    return [row if isinstance(row, list | tuple) else [row] for row in given]


def read_grid(source: Source, expected: Iterable[str]) -> Grid:
    """Read a source as a grid of cells. The `expected` words help to find the encoding."""
    if source.path is None:
        if isinstance(source.data, list):
            rows = _rows(source.data)
            sizes.refuse_above(sum(map(len, rows)), sizes.TABLE_CELLS, f"{source.label}: cells in the table")
            return grid_of(([cell_of(value) for value in row] for row in rows), "rows in the case")
        return from_object(source.data, source)
    data = content_of(source.data, sizes.TABLE_FILE_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return from_workbook(data, source)
    if data.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return from_object(open_netcdf(data, source.label), source)
    return from_text(data, source, expected)
