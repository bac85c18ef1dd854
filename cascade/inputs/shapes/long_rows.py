"""Rows of station, date and value."""

from collections.abc import Sequence

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.errors import InputError
from cascade.inputs.findings import listing, suggestion
from cascade.inputs.shapes.common import Found, Reader, Wanted
from cascade.inputs.shapes.dated_rows import chosen_column, lone_series, value_columns
from cascade.inputs.shapes.row_times import row_times
from cascade.inputs.tables.headers import words_for
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.dates import looks_like_date
from cascade.inputs.text import key_of


def reader(table: Table, wanted: Sequence[Wanted]) -> Reader | None:
    stations = table.find("station", other_words=not any(key_of(want.name) in words_for("station") for want in wanted))
    if (
        stations is None
        or stations in table.used
        or any(want.other_words for want in wanted)
        or looks_like_date(table.columns[stations][0])
    ):
        return None
    names = table.texts(stations)
    stamps = row_times(table)
    table.facts.append("long form (station, date, value)")
    column = chosen_column(table)
    if column is None and (column := lone_series(table, wanted[0], value_columns(table))) is None:
        raise InputError(
            f"{table.label}: has several columns of numbers ({table.names(value_columns(table))}); name one with "
            "`column`"
        )
    values = table.numbers(column, gaps_allowed=True)
    rows_of, unused = _rows_by_name(table, stations, [want.name for want in wanted])
    has_one = len({key_of(name) for name in names}) == 1
    if unused and not has_one and wanted[0].quantity == "flow" and not wanted[0].alone:
        table.notice(f"the rows of {listing(unused)} are not used")

    def read(want: Wanted) -> Found | None:
        if want.name not in rows_of and want.optional:
            return None
        if want.name not in rows_of and not (want.alone and has_one):
            raise _no_rows(table, stations, want.name)
        rows = rows_of.get(want.name, np.arange(len(table)))
        return Found(stamps.only(rows), values[rows], rows, column)

    return read


def rows_by_station(table: Table, names: Sequence[str]) -> dict[str, Ints]:
    """Return the rows of each station that has any. A table for one station needs no column that names it."""
    column = table.find("station")
    if column is None and len(names) == 1:
        return {names[0]: np.arange(len(table))}
    column = table.require("station")
    found, unused = _rows_by_name(table, column, names)
    if not found:
        raise _no_rows(table, column, names[0])
    if unused:
        table.notice(f"the rows of {listing(unused)} are not used")
    return found


def _rows_by_name(table: Table, column: int, names: Sequence[str]) -> tuple[dict[str, Ints], list[str]]:
    """Return the rows of each name that has any, and the other names in the column."""
    written = table.texts(column)
    table.refuse(column, [row for row, name in enumerate(written) if not name], "a name")
    row_keys = np.array([key_of(name) for name in written])
    keys = {name: key_of(str(table.keys.columns.get(name, name))) for name in names}
    rows_of = {name: np.flatnonzero(row_keys == key) for name, key in keys.items()}
    others = [name for name in dict.fromkeys(written) if key_of(name) not in keys.values()]
    return {name: rows for name, rows in rows_of.items() if rows.size}, others


def _no_rows(table: Table, column: int, name: str) -> InputError:
    hint = suggestion(name, sorted(set(table.texts(column))))
    return InputError(f'{table.label}: has no rows for "{name}"; {hint}')
