"""Rows that are dated by a year and the number of a week."""

import re
from datetime import date

import numpy as np

from cascade.inputs.periods import ONE_DAY
from cascade.inputs.shapes.common import Stamps
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.cells import text_of
from cascade.inputs.tables.values.dates import looks_like_date

_LABEL = re.compile(r"([0-9]{4})[-/ ]?(?:w|wk|kw|week ?)([0-9]{1,2})", re.IGNORECASE)
_NUMBER = re.compile(r"[^\W\d]{0,6} ?([0-9]{1,4})(?:\.0)?", re.IGNORECASE)


def _numbers(table: Table, column: int, least: int, most: int, expected: str) -> list[int]:
    found = [_NUMBER.fullmatch(text) for text in table.texts(column)]
    numbers = [int(match[1]) if match else -1 for match in found]
    table.refuse(column, [row for row, number in enumerate(numbers) if not least <= number <= most], expected)
    return numbers


def _years_and_weeks(table: Table) -> tuple[list[int], list[int], int] | None:
    """Return each row's year and week, and the column of the weeks."""
    firsts = [cells[0] for cells in table.columns[:6]]
    if any(map(looks_like_date, firsts)) or "date" in table.keys.columns or table.keys.date_format:
        return None
    for column, cell in enumerate(firsts):
        if _LABEL.fullmatch(text_of(cell)):
            labels = [_LABEL.fullmatch(text) for text in table.texts(column)]
            table.refuse(column, [row for row, label in enumerate(labels) if not label], 'a week such as "2024-W05"')
            return [int(label[1]) for label in labels if label], [int(label[2]) for label in labels if label], column
    if not (table.all_called("week") or "week" in table.keys.columns) or table.all_called("month number"):
        return None
    column, year_column = table.require("week"), table.find("year")
    if year_column is None and re.fullmatch(r"(19|20)[0-9]{2}", text_of(firsts[0])) and column:
        year_column = 0
    weeks = _numbers(table, column, 1, 53, "the number of a week, from 1 to 53")
    if year_column is None and table.keys.year:
        return (table.keys.year + np.cumsum(np.diff(weeks, prepend=0) < 0)).tolist(), weeks, column
    year_column = table.require("year") if year_column is None else year_column
    return _numbers(table, year_column, 1700, 2250, "a year of four digits"), weeks, column


def _iso_weeks_in(year: int) -> int:
    return date(year, 12, 28).isocalendar().week


def week_times(table: Table) -> Stamps | None:
    """Return the rows' weeks, or None if the table is not dated by weeks.

    ISO weeks run from Monday to Sunday. Hydrological models often count weeks from 1 January instead. Their 52nd week
    then lasts to the end of the year, unless the table has a 53rd.
    """
    if (found := _years_and_weeks(table)) is None:
        return None
    years, weeks, column = found
    pairs = set(zip(years, weeks, strict=True))
    whole = {year for year, week in pairs if week >= 52 and ((year + 1, 1) in pairs or week == 53)}
    fits_iso = all(((year, 53) in pairs) == (_iso_weeks_in(year) == 53) for year in whole)
    kind = table.keys.weeks or ("iso" if fits_iso else "from-new-year")
    new_years = (np.array(years) - 1970).astype("M8[Y]")
    firsts, after = new_years.astype("M8[D]"), (new_years + np.timedelta64(1, "Y")).astype("M8[D]")
    mondays = firsts + ((3 - (firsts.astype(int) + 3)) % 7 - 3) * ONE_DAY
    starts = (mondays if kind == "iso" else firsts) + 7 * (np.array(weeks) - 1) * ONE_DAY
    if kind == "iso":
        wrong = [row for row, (year, week) in enumerate(zip(years, weeks, strict=True)) if week > _iso_weeks_in(year)]
        table.refuse(column, wrong, "a week that this year has")
        ends, words = starts + 7 * ONE_DAY, "ISO weeks, from Monday to Sunday"
    else:
        is_last = np.array(
            [week >= 52 and (year, week + 1) not in pairs for year, week in zip(years, weeks, strict=True)]
        )
        ends, words = np.where(is_last, after, starts + 7 * ONE_DAY), "weeks that are counted from 1 January"
    table.facts.append(f"dates in {words}")
    if table.keys.weeks is None and not _LABEL.fullmatch(text_of(table.columns[column][0])):
        other = "from-new-year" if kind == "iso" else "iso"
        table.notice(f'its rows are read as {words}. If that is wrong, give `weeks = "{other}"`')
    return Stamps(starts.astype("M8[s]"), ends.astype("M8[s]"), marks="start")
