"""The cells of a table, whatever file they come from."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Any

Cell = str | float | datetime | None
Row = list[Cell]
_ERROR = re.compile(r"#(?:NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|N/A|SPILL!|CALC!)|#{4,}")


class Fault(str):
    """A workbook's cell that holds an error, or a formula without a value. It is never an empty cell."""


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, with their numbers in the file."""

    rows: list[Row]
    row_numbers: list[int]
    form: str
    separator: str | None = None
    is_workbook: bool = False
    guessed_encoding: str = ""
    notices: list[str] = field(default_factory=list)
    stamps_end_weeks: bool = False  # True for weeks that pandas has made, which it names after their last day


def is_error(cell: Cell) -> bool:
    return isinstance(cell, Fault) or (isinstance(cell, str) and _ERROR.fullmatch(cell) is not None)


def text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return cell or ""


def filled(row: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in row if cell is not None]


def line_of(row: Iterable[Cell], between: str = "; ") -> str:
    return between.join(text_of(cell) for cell in filled(row))


def cell_of(value: Any) -> Cell:
    if isinstance(value, Fault):
        return value
    if isinstance(value, str):
        text = unicodedata.normalize("NFC", value).strip().strip("\u200b\ufeff")
        # An apostrophe is how spreadsheets, and our own CSV files, keep text from being a formula.
        return (text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text) or None
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    if value is None or str(value) in ("NaT", "<NA>"):
        return None
    if str(value) in ("True", "False"):
        return str(value).upper()
    if isinstance(value, Real):
        return cell_of(float(value))
    if isinstance(value, date | time | timedelta):
        return _time_cell(value)
    return str(value)


def _time_cell(value: date | time | timedelta) -> Cell:
    """Return a time rounded to the second.

    A spreadsheet that adds 1/24 again and again ends slightly before the full hour.
    """
    if isinstance(value, datetime):
        if value.utcoffset() is not None:
            return value.isoformat()
        return datetime(*value.timetuple()[:6]) + timedelta(seconds=value.microsecond >= 500_000 and value.year < 9999)
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    if isinstance(value, time):
        value = datetime.combine(date.min, value.replace(tzinfo=None)) - datetime.min
    minutes, seconds = divmod(round(value.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def grid_of(rows: Iterable[Row], form: str, **details: Any) -> Grid:
    grid = Grid([], [], form, **details)
    for number, row in enumerate(rows, 1):
        while row and row[-1] is None:
            row.pop()
        if row:
            grid.rows.append(row)
            grid.row_numbers.append(number)
    return grid
