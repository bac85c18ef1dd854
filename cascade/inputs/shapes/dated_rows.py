"""A row for each time, and a column for each series."""

from collections.abc import Sequence

import numpy as np

from cascade.core.errors import InputError
from cascade.inputs.findings import suggestion
from cascade.inputs.shapes.common import Found, Reader, Wanted
from cascade.inputs.shapes.row_times import row_times
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.numbers import is_number


def value_columns(table: Table) -> list[int]:
    """Return the columns of numbers that have not been used so far."""
    return [
        column for column, cells in enumerate(table.columns) if column not in table.used and any(map(is_number, cells))
    ]


def chosen_column(table: Table) -> int | None:
    chosen = table.keys.columns.get("value", table.keys.column)
    if isinstance(chosen, str) and table.grid.form in ("NetCDF", "Dataset") and chosen not in table.headers[-1]:
        return None  # it named the variable
    return None if chosen is None else table.find_header(chosen)


def lone_series(table: Table, want: Wanted, numeric: list[int]) -> int | None:
    """Return the only column of numbers, or the only one whose header says that it is of the wanted kind."""
    if len(numeric) == 1:
        return numeric[0]
    named = [column for column in numeric if table.is_called(column, f"{want.quantity} series")]
    if len(named) != 1:
        return None
    others = table.names(column for column in numeric if column != named[0])
    table.notice(
        f"{table.title(named[0])} is taken for {want.quantity}, and not {others}; to choose another, give `column`"
    )
    table.used.update(numeric)
    return named[0]


def reader(table: Table, wanted: Sequence[Wanted]) -> Reader:
    stamps, rows = row_times(table), np.arange(len(table))
    time_columns, numeric, chosen = set(table.used), value_columns(table), chosen_column(table)
    others = [column for column in range(len(table.headers)) if column not in time_columns]
    table.facts.append("dated rows")

    def read(want: Wanted) -> Found | None:
        if chosen is not None and not want.alone:
            raise InputError(f"{table.label}: `column` names one series, but several are needed; use `columns`")
        column = table.find(want.name, other_words=want.other_words) if chosen is None else chosen
        if column is None and want.optional:
            return None
        if column is None or column in time_columns:
            column = lone_series(table, want, numeric or others) if want.alone else None
            if column is None or any(table.find(other.name) == column for other in wanted):
                raise InputError(f'{table.label}: has no column for "{want.name}"; {_hint(table, want, others)}')
        return Found(stamps, table.numbers(column, gaps_allowed=True), rows, column)

    return read


def _hint(table: Table, want: Wanted, columns: list[int]) -> str:
    if headers := [table.headers[column] for column in columns if table.headers[column]]:
        return f"{suggestion(want.name, headers)} (`columns` can map it)"
    example = table.positions[columns[-1]] if columns else 2
    return f'it has no header: add one, or give the position, as in `columns = {{ "{want.name}" = {example} }}`'
