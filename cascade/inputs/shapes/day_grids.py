"""Daily values in a grid: days down and months across, or months down and days across."""

import itertools
import re
from collections.abc import Callable, Sequence

from cascade.core.errors import InputError
from cascade.inputs.shapes.common import Reader, Wanted, one_series_across
from cascade.inputs.shapes.year_rows import month_columns, names_of
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.cells import Cell, text_of
from cascade.inputs.tables.values.dates import Written, looks_like_date, month_of

_YEAR = re.compile(r"(?<![\d.,/-])(1[7-9]\d\d|2[01]\d\d)(?![\d/-]|[.,]\d)", re.ASCII)


def _day_of(cell: Cell) -> int | None:
    found = re.fullmatch(r"(?:[^\W\d]{1,5}[ _]?)?([0-9]{1,2})(?:\.0?)?[日号일]?", text_of(cell))
    return int(found[1]) if found and 1 <= int(found[1]) <= 31 else None


def reader(table: Table, wanted: Sequence[Wanted]) -> Reader | None:
    width, has_header = len(table.headers), any(table.headers)
    days = {column: day for column in range(width) for name in names_of(table, column)[:1] if (day := _day_of(name))}
    if not has_header and width in (32, 33):
        days = {column: column - (width - 32) for column in range(width - 31, width)}
    if sorted(days.values()) == list(range(1, 32)):
        return _months_down(table, days)
    months = month_columns(table)
    if not has_header and width in (12, 13) and len(table) == 31:
        months = {column: column - (width - 13) for column in range(width - 12, width)}
    return _days_down(table, months) if months else None


def _markers(table: Table) -> list[tuple[int, int]]:
    """Remove the rows that hold nothing but a year, and return each of them with its year."""
    lone = [
        _YEAR.findall(text_of(first)) if rest.count(None) == len(rest) else []
        for first, *rest in zip(*table.columns, strict=True)
    ]
    markers = [(number, int(years[0])) for number, years in zip(table.row_numbers, lone, strict=True) if years]
    table.keep_rows([not years for years in lone])
    return markers


def _years(table: Table, markers: list[tuple[int, int]], label_columns: list[int]) -> list[int]:
    """Return each row's year.

    It comes from a column, from a line above the row that names one year, or from the case's key.
    """
    column = table.find("year")
    if column is None and len(label_columns) > 1 and all(_YEAR.fullmatch(text_of(cell)) for cell in table.columns[0]):
        column = 0
    if column is not None:
        return table.numbers(column, required=True).astype(int).tolist()
    lines = [
        *table.captions,
        (table.row_numbers[0] - 1, " ".join(table.headers[label_column] for label_column in label_columns)),
    ]
    named = [(row, set(_YEAR.findall(text)), len(text)) for row, text in lines]
    # A line of a word or two heads a block. A longer one may speak of the year of issue.
    markers = sorted(
        markers + [(row, int(min(years))) for row, years, length in named if len(years) == 1 and length < 12]
    )
    if markers and markers[0][0] < table.row_numbers[0]:
        if table.keys.year not in (None, first := max(one for one in markers if one[0] < table.row_numbers[0])[1]):
            raise InputError(
                f"{table.label}: its first rows are of {first}, but the case says `year = {table.keys.year}`"
            )
        return [max(one for one in markers if one[0] < number)[1] for number in table.row_numbers]
    in_titles = set().union(*(years for row, years, _ in named if row < table.row_numbers[0]))
    if table.keys.year is None and len(in_titles) != 1:
        raise InputError(f"{table.label}: is a grid of days and months, but does not say its year; give the key `year`")
    if table.keys.year is None:
        table.notice(
            f"is read as the year {min(in_titles)}, which its title names; to choose another year, give `year`"
        )
    return [table.keys.year or int(min(in_titles))] * len(table)


def _label_column(table: Table, across: dict[int, int], is_label: Callable[[Cell], object]) -> int | None:
    """Return the last column before the values in which the first cell and most other cells are labels."""
    for column in reversed(range(min(across))):
        cells = table.columns[column]
        if not any(map(looks_like_date, cells[:3])) and 2 * sum(bool(is_label(cell)) for cell in cells) > len(cells):
            return column
    return None


def _months_down(table: Table, days: dict[int, int]) -> Reader | None:
    column = _label_column(table, days, month_of)
    if column is None:
        return None
    markers = _markers(table)
    months = [month_of(cell) or 0 for cell in table.cells(column)]
    table.refuse(column, [row for row, month in enumerate(months) if not month], "a month")
    years = _years(table, markers, list(range(min(days))))
    if len(set(years)) == 1 and months != sorted(months):
        if table.keys.year is None:
            raise InputError(f"{table.label}: the months run past New Year; give the first row's `year`")
        years = [
            years[0] + sum(later < earlier for earlier, later in itertools.pairwise(months[: row + 1]))
            for row in range(len(months))
        ]
    table.facts.append("months × 31 days")
    rows = list(zip(years, months, strict=True))
    times = {
        day_column: [Written(year, month, day).in_year(year) for year, month in rows]
        for day_column, day in days.items()
    }
    return one_series_across(table, times)


def _days_down(table: Table, months: dict[int, int]) -> Reader | None:
    column = _label_column(table, months, _day_of)
    if column is None and (len(table) != 31 or len(table.headers) != 12):
        return None
    markers = _markers(table) if column is not None else []
    days = list(range(1, 32))
    if column is not None:
        days = [_day_of(cell) or 0 for cell in table.cells(column)]
        table.refuse(column, [row for row, day in enumerate(days) if not day], "a day of the month")
    years, first_month = _years(table, markers, list(range(min(months)))), next(iter(months.values()))
    if first_month != 1 and table.keys.water_year is None:
        raise InputError(
            f'{table.label}: the months do not start in January; give `water_year = "start"` or "end" for the calendar '
            "year that the grid is named after"
        )
    shift = -1 if first_month != 1 and table.keys.water_year == "end" else 0
    table.facts.append("31 days × months")
    rows, times = list(zip(years, days, strict=True)), {}
    for month_column, month in months.items():
        times[month_column] = [
            Written(year, month, day).in_year(year + shift + (month < first_month)) for year, day in rows
        ]
    return one_series_across(table, times)
