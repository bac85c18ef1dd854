"""Tables with the hours of a day, or the weeks of a year, across their columns.

They are rewritten with a row for each value. The other shapes then read them, with the same care for clock changes.
"""

import re
from collections.abc import Sequence

import numpy as np

from cascade.inputs.shapes.clock_changes import clock_change
from cascade.inputs.shapes.common import Wanted
from cascade.inputs.shapes.year_rows import names_of
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.cells import Cell
from cascade.inputs.tables.values.dates import DAY_S, clock_of, parse_date
from cascade.inputs.tables.values.numbers import is_missing, is_number
from cascade.inputs.units import split_header

_NUMBERED = re.compile(r"(?:[^\W\d]+[ _.]*){0,2}([0-9]{1,2})(?:\.0)?(?: ?[hab时時周週*])?", re.IGNORECASE)
_SPAN = re.compile(r"([0-9]{1,2})(?::([0-9]{2}))?\s*[-–~]\s*[0-9]{1,2}(?::[0-9]{2})?")
_SLOTS_A_DAY = (24, 48, 96)
_LABELS = ("date", "year", "month number", "day number", "station")


def _place_in_day(name: str) -> int | None:
    """Return the seconds of a header that is a time of day, or the number of one that counts slots."""
    if span := _SPAN.fullmatch(name):
        return 3600 * int(span[1]) + 60 * int(span[2] or 0)
    if clock := clock_of(name):
        return clock.seconds
    return int(found[1]) if (found := _NUMBERED.fullmatch(name)) else None


def _counted_columns(table: Table) -> dict[int, int]:
    """Return the number of the hour, slot or week that each such column holds, or nothing if they do not count up."""
    places = {
        column: place
        for column in range(len(table.headers))
        for name in [table.headers[column], *names_of(table, column)][:3]
        if (place := _place_in_day(name)) is not None
    }
    values = list(places.values())
    if len(values) < 24:
        return {}
    values[-1] = values[-1] or DAY_S  # A day that begins with 01:00 ends with 00:00.
    step = values[1] - values[0]
    counts_up = step > 0 and values[0] in (0, step) and set(np.diff(values)) <= {0, step}
    return {column: value // step for column, value in zip(places, values, strict=True)} if counts_up else {}


def unfold(table: Table, wanted: Sequence[Wanted]) -> None:
    """Rewrite a table that has hours or weeks across its columns.

    Columns of stations that are named by numbers are left as they are.
    """
    if len(table.headers) < 25 or not (numbers := _counted_columns(table)):
        return
    count, chosen = len(set(numbers.values())), [table.keys.column, *table.keys.columns.values()]
    by_week = count in (52, 53) and min(numbers.values()) == 1
    slots = next((slots for slots in _SLOTS_A_DAY if count in (slots, slots * 25 // 24)), 0)
    if not (by_week or slots) or any(table.headers[column] == want.name for column in numbers for want in wanted):
        return
    what, title = ("week", "weeks of a year") if by_week else ("hour", f"{slots} periods of a day")
    if picked := [table.find_header(key) for key in chosen if key is not None and table.find_header(key) in numbers]:
        table.notice(
            f"its columns seem to be the {title}, but the case picks only {table.title(picked[0])}, which is then "
            "used for the whole row. To use all columns, remove `column` and `columns`"
        )
        return
    others = [column for column in range(len(table.headers)) if column not in numbers]
    kept = [column for column in others if column < min(numbers) and _is_label(table, column)]
    if dropped := [column for column in others if column not in kept]:
        table.facts.append(f"columns not used: {table.names(dropped)}")
    regular = 52 if by_week else slots
    cells = [(row, column) for row in range(len(table)) for column in _filled(table, row, numbers, regular, kept)]
    units = {split_header(name)[1] for column in numbers for name in (table.headers[column],)} - {None}
    added: dict[str, list[Cell]] = {what: [float(numbers[column]) for _, column in cells]}
    added[f"value ({units.pop()})" if len(units) == 1 else "value"] = [
        table.columns[column][row] for row, column in cells
    ]
    titles = {column: table.title(column) for column in numbers}
    table.replace_columns(kept, [row for row, _ in cells], added)
    table.cell_titles = [titles[column] for _, column in cells]
    table.facts.append(f"the {title} across")


def _is_label(table: Table, column: int) -> bool:
    first = table.columns[column][0]
    return column == 0 or not is_number(first) or any(table.is_called(column, name) for name in _LABELS)


def _filled(table: Table, row: int, numbers: dict[int, int], regular: int, labels: list[int]) -> list[int]:
    """Return a row's columns without the empty ones that only a longer day or year would fill."""
    columns = list(numbers)
    empty = [column for column in columns if is_missing(table.columns[column][row])]
    if not empty:
        return columns
    day = next(filter(None, (parse_date(table.columns[column][row]) for column in labels)), None)
    is_short = day is not None and clock_change(np.datetime64(day), forward=True) is not None
    length = regular * 23 // 24 if is_short else regular
    twice = [column for column in empty if list(numbers.values()).count(numbers[column]) > 1]
    columns = [column for column in columns if column not in twice[-1:]]
    while len(columns) > length and columns[-1] in empty:
        columns.pop()
    return columns
