"""Rows of station, date and value."""

from collections.abc import Sequence

import numpy as np

from cascade.arrays import Ints
from cascade.errors import InputError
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
    if stations is None or any(want.other_words for want in wanted) or looks_like_date(table.columns[stations][0]):
        return None
    names = table.texts(stations)
    stamps = row_times(table)
    table.facts.append("long form (station, date, value)")
    column = chosen_column(table)
    if column is None and (column := lone_series(table, wanted[0], value_columns(table))) is None:
        raise InputError(
            f"{table.label}: has several columns of numbers ({table.names(value_columns(table))}); name one with "
            f"`column`"
        )
    values = table.numbers(column, gaps_allowed=True)
    table.refuse(stations, [row for row, name in enumerate(names) if not name], "a name")
    row_keys = np.array([key_of(name) for name in names])
    wanted_keys = {want.name: key_of(str(table.keys.columns.get(want.name, want.name))) for want in wanted}
    has_one = len(set(row_keys)) == 1
    unused = [name for name in dict.fromkeys(names) if key_of(name) not in wanted_keys.values()]
    if unused and not has_one and wanted[0].quantity == "flow" and not wanted[0].alone:
        table.notice(f"the rows of {listing(unused)} are not used")

    def read(want: Wanted) -> Found | None:
        rows = np.flatnonzero(row_keys == wanted_keys[want.name])
        if not rows.size and want.optional:
            return None
        if not rows.size and not (want.alone and has_one):
            raise InputError(
                f'{table.label}: has no rows for "{want.name}"; {suggestion(want.name, sorted(set(names)))}'
            )
        rows = rows if rows.size else np.arange(len(table))
        return Found(stamps.only(rows), values[rows], rows, column)

    return read


def rows_by_station(table: Table, names: Sequence[str]) -> dict[str, Ints]:
    """Of those of the names that have any. A table for one station needs no column that says so."""
    column = table.find("station")
    if column is None and len(names) == 1:
        return {names[0]: np.arange(len(table))}
    column = table.require("station")
    written = table.texts(column)
    table.refuse(column, [row for row, name in enumerate(written) if not name], "a name")
    row_keys = np.array([key_of(name) for name in written])
    keys = {name: key_of(str(table.keys.columns.get(name, name))) for name in names}
    found: dict[str, Ints] = {
        name: rows for name, key in keys.items() if (rows := np.flatnonzero(row_keys == key)).size
    }
    if not found:
        raise InputError(f'{table.label}: has no rows for "{names[0]}"; {suggestion(names[0], sorted(set(written)))}')
    if unused := [name for name in dict.fromkeys(written) if key_of(name) not in keys.values()]:
        table.notice(f"the rows of {listing(unused)} are not used")
    return found
