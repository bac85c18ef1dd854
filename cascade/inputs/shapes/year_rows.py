"""A row for each year, or water year, with 12 months or 36 dekads across."""

import calendar
import re
from collections.abc import Sequence
from datetime import datetime

from cascade.core.errors import InputError
from cascade.inputs.shapes.common import Reader, Wanted, one_series_across
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values import dates
from cascade.inputs.tables.values.cells import text_of
from cascade.inputs.units import split_header

_Firsts = dict[int, tuple[int, int]]  # by column: the month and day on which its period begins
_LABEL = re.compile(r"(?:wy ?)?(\d{4})(?:\.0)?(?: ?[-/–~] ?(\d{4}|\d\d))?年?度?", re.IGNORECASE | re.ASCII)


def names_of(table: Table, column: int) -> list[str]:
    return [split_header(name)[0] for name in (table.headers[column], *table.other_names[column]) if name]


def month_columns(table: Table) -> dict[int, int]:
    """Return the month of each column. The result is empty unless each of the twelve months stands once."""
    months = {
        column: month
        for column in range(len(table.headers))
        for month in [*filter(None, map(dates.month_of, names_of(table, column)))][:1]
    }
    return months if sorted(months.values()) == list(range(1, 13)) else {}


def _periods(table: Table) -> _Firsts:
    columns = range(len(table.headers))
    if not any(table.headers) and len(columns) in (13, 37):
        per_month = (len(columns) - 1) // 12
        return {column: ((column - 1) // per_month + 1, (column - 1) % per_month * 10 + 1) for column in columns[1:]}
    day_or_dekad = set(map(str, range(1, 37)))
    counted = {cells: int(name) - 1 for cells in columns for name in names_of(table, cells)[:1] if name in day_or_dekad}
    if len(set(counted.values())) == len(counted) == 36:
        return {column: (number // 3 + 1, number % 3 * 10 + 1) for column, number in counted.items()}
    dekads = {
        column: dekad for column in columns for name in names_of(table, column) if (dekad := dates.dekad_of(name))
    }
    if len(set(dekads.values())) == len(dekads) == 36:
        return dekads
    return {column: (month, 1) for column, month in month_columns(table).items()}


def reader(table: Table, wanted: Sequence[Wanted]) -> Reader | None:
    periods = _periods(table)
    if not periods:
        return None
    year_column = table.find("year")
    if year_column is None:
        others = (column for column in range(len(table.headers)) if column not in periods)
        year_column = next((column for column in others if _LABEL.fullmatch(text_of(table.columns[column][0]))), None)
    if year_column is None or (
        not any(table.headers) and dates.month_of(table.columns[1][0]) and len(set(table.columns[0])) < len(table)
    ):
        return None
    labels = [_LABEL.fullmatch(text) for text in table.texts(year_column)]
    wrong = [row for row, label in enumerate(labels) if not label or not _is_year(label)]
    table.refuse(year_column, wrong, "a year of four digits, or a water year such as 2016/17")
    order = list(periods.values())
    wraps = order != sorted(order) and order == sorted(order, key=lambda first: (first < order[0], first))
    first_years = [_first_year(table, label, order[0][0], wraps) for label in labels if label]
    table.facts.append(
        f"{'water ' if wraps else ''}year × {len(periods)} {'months' if len(periods) == 12 else 'dekads'}"
    )
    times: dict[int, list[datetime | None]] = {
        column: [datetime(year + (wraps and first < order[0]), *first) for year in first_years]
        for column, first in periods.items()
    }
    return one_series_across(table, times)


def _is_year(label: re.Match[str]) -> bool:
    return 1701 <= int(label[1]) <= 2248 and (label[2] is None or str(int(label[1]) + 1).endswith(label[2]))


def _first_year(table: Table, label: re.Match[str], first_month: int, wraps: bool) -> int:
    if label[2] and not wraps:
        raise InputError(
            f'{table.label}: "{label[0]}" spans two years, but the columns do not show where the second begins'
        )
    if wraps and not label[2] and table.keys.water_year is None:
        raise InputError(
            f"{table.label}: the columns start in {calendar.month_name[first_month]}, so a row is a water year; give "
            '`water_year = "start"` or "end" for the calendar year that it is named after'
        )
    return int(label[1]) - (wraps and not label[2] and table.keys.water_year == "end")
