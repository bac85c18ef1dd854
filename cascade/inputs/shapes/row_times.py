"""Each row's time: from a date or from year, month and day; with its clock time or slot, and its end."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.errors import InputError
from cascade.inputs.periods import ONE_DAY, day_of_month, days_in
from cascade.inputs.shapes.common import Stamps, times_of
from cascade.inputs.shapes.time_of_day import with_time_of_day
from cascade.inputs.shapes.weeks import week_times
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values import dates
from cascade.inputs.tables.values.cells import text_of
from cascade.inputs.tables.values.date_columns import Stamp, by_format
from cascade.inputs.tables.values.numbers import is_number
from cascade.inputs.text import key_of

_END = re.compile(r"(?<![a-z])(to|until|bis|fim|fin|hasta)(?![a-z])|end(?!ar)|结束|終了|止", re.IGNORECASE)
_SAYS_END = re.compile(r"(?<![a-z])(end|ends|ending|ended|ende|fim|fin)(?![a-z])|结束|終了", re.IGNORECASE)


def row_times(table: Table) -> Stamps:
    """Return the time of each row, and mark the columns that give it as used."""
    if stamps := week_times(table):
        return stamps
    _refuse_gauge_number(table)
    parts = _calendar_columns(table)
    columns = _date_columns(table, parts)
    if columns is None:
        stamps = _from_parts(table, parts)
    else:
        stamps = _from_dates(table, *columns)
        _check_parts(table, stamps, parts)
    stamps = with_time_of_day(table, stamps)
    _check_lengths(table, stamps)
    return stamps


def _refuse_gauge_number(table: Table) -> None:
    """Raise an error if a table without a header begins with a gauge's number.

    That number would otherwise be reported as a wrong date.
    """
    first_cells = {text_of(cell) for cell in table.columns[0][:2]}
    if any(table.headers) or table.keys.columns or len(table) < 2 or len(first_cells) > 1:
        return
    number = first_cells.pop()
    is_year = re.fullmatch(r"(1[7-9]|2[0-2])[0-9]{2}", number) and len(table.headers) > 1
    is_year = is_year and _whole_numbers(table, 1, 1, 12)
    if number.isdecimal() and not is_year and not any(_holds_dates(table, one) for one in range(len(table.headers))):
        raise InputError(
            f"{table.label}: has no header, and its first column ({number}) seems to be the number of a gauge. Add a "
            'first row that names the columns, such as "station, year, month, day, flow"'
        )


def _holds_dates(table: Table, column: int) -> bool:
    form = table.keys.date_format
    return any(
        dates.looks_like_date(cell)
        or (form and by_format(cell, form))
        or (not is_number(cell) and "月" in text_of(cell) and dates.written(cell))
        for cell in table.columns[column][:20]
    )


def _whole_numbers(table: Table, column: int, least: int, most: int) -> bool:
    texts = map(text_of, table.columns[column][:400])
    return all(re.fullmatch(r"[0-9]{1,4}", text) and least <= int(text) <= most for text in texts)


def _calendar_columns(table: Table) -> dict[str, int]:
    """Return the columns of year, month, day and dekad, if the table has a column of months."""
    width, mapped = len(table.headers), table.keys.columns
    if "month" not in mapped and not any(table.headers):
        if width < 3 or not (_whole_numbers(table, 0, 1700, 2250) and _whole_numbers(table, 1, 1, 12)):
            return {}
        has_days = width > 3 and _whole_numbers(table, 2, 1, 31)
        return {"year": 0, "month": 1} | ({"day": 2} if has_days else {})
    found: dict[str, int] = {}
    for name, words in (("year", "year"), ("month", "month number"), ("day", "day number"), ("dekad", "dekad")):
        called = [column for column in range(width) if table.is_called(column, words) and column not in found.values()]
        if name in mapped or called:
            found[name] = table.require(name) if name in mapped else called[0]
    return found if "month" in found and dates.month_of(table.columns[found["month"]][0]) else {}


def _date_columns(table: Table, parts: dict[str, int]) -> tuple[int, int | None] | None:
    """Return the column of dates, and the column of their ends.

    Return None if the dates must come from columns of year and month.
    """
    columns = [column for column in range(len(table.headers)) if column not in parts.values()]
    dated = [column for column in columns if _holds_dates(table, column)]
    ends = [column for column in dated if _END.search(table.headers[column].replace("_", " "))]
    if "date" in table.keys.columns:
        start = table.require("date")
    else:
        named = [column for column in columns if table.is_called(column, "date")]
        if parts and not set(named) & set(dated):
            return None
        starts = [column for column in dated if column not in ends] or dated
        choices = ([column for column in named if column in dated], starts, named)
        if len(starts) == 2 and _follow_each_other(table, *starts):
            choices, ends = ([starts[0]], [], []), starts[1:]
        chosen = next((choice for choice in choices if len(choice) == 1), [0] if len(dated) < 2 else [])
        if not chosen:
            raise InputError(f'{table.label}: has several date columns; give `columns = {{ date = "its header" }}`')
        start = chosen[0]
    if "end" in table.keys.columns:
        return start, table.require("end")
    # Markets give both ends in local time and again in UTC; the end next to the start is its own.
    return start, min((column for column in ends if column > start), default=None)


def _follow_each_other(table: Table, first: int, second: int) -> bool:
    return len(table) > 1 and table.columns[second][0] == table.columns[first][1] != table.columns[first][0]


def _from_parts(table: Table, parts: dict[str, int]) -> Stamps:
    months = np.array([dates.month_of(cell) or 0 for cell in table.cells(parts["month"])])
    days = np.ones(len(table), int)
    if "day" in parts:
        days = _integers(table, parts["day"])
    elif "dekad" in parts:
        days = np.array([dates.DEKAD_FIRST_DAYS.get(key_of(text), 0) for text in table.texts(parts["dekad"])])
    if "year" in parts:
        years = _integers(table, parts["year"])
    elif table.keys.year is None:
        raise InputError(f"{table.label}: has months but no years; give the key `year`")
    elif _is_one_run(table, months):
        years = table.keys.year + np.cumsum(np.diff(months, prepend=months[0]) < 0)
    else:  # each station's months run on from the first row's, past New Year
        years = table.keys.year + (months < months[0])
    moments = [
        dates.Written(*parts_of_day).in_year(parts_of_day[0])
        for parts_of_day in zip(years.tolist(), months.tolist(), days.tolist(), strict=True)
    ]
    table.refuse(
        parts["month"], [row for row, moment in enumerate(moments) if moment is None], "a date in year, month and day"
    )
    table.facts.append(f"dates in columns of {', '.join(parts)}")
    return Stamps(times_of(moments))


def _is_one_run(table: Table, months: Ints) -> bool:
    """Return whether the rows go through the months in order, and through several years if need be."""
    return not table.all_called("station") and set(np.diff(months) % 12) <= {0, 1}


def _integers(table: Table, column: int) -> Ints:
    cells = [re.sub(r"[年日号]$", "", text) for text in table.texts(column)]
    table.refuse(
        column, [row for row, text in enumerate(cells) if not re.fullmatch(r"[0-9]{1,4}(\.0)?", text)], "a whole number"
    )
    return np.array(cells, float).astype(int)


def _check_parts(table: Table, stamps: Stamps, parts: dict[str, int]) -> None:
    """Check that any columns of month and day agree with the date.

    A column of years is not checked, because it may hold the water year.
    """
    if "month" not in parts or stamps.has_clock:
        return
    months = stamps.times.astype("M8[M]").astype(int) % 12 + 1
    wrong = months != [dates.month_of(cell) for cell in table.cells(parts["month"])]
    table.refuse(parts["month"], np.flatnonzero(wrong).tolist(), "the month of the row's date")
    if "day" in parts and _whole_numbers(table, parts["day"], 1, 31):
        wrong = day_of_month(stamps.times) != table.numbers(parts["day"])
        table.refuse(parts["day"], np.flatnonzero(wrong).tolist(), "the day of the row's date")
    table.used.update(parts.values())


def _check_lengths(table: Table, stamps: Stamps) -> None:
    """Mark a column that counts the days of each month or dekad as used, so that it is not taken for a series."""
    for column in table.all_called("days"):
        if (
            column not in table.used
            and _whole_numbers(table, column, 1, 366)
            and len(table.headers) - len(table.used) > 1
        ):
            days, months = table.numbers(column), stamps.times.astype("M8[M]")
            if len(set(months)) == len(months) > 1 and 28 <= np.median(days) <= 31:
                real = days_in(months)
                if (differing := np.flatnonzero(days != real)).size:
                    table.notice(
                        f"row {table.row_numbers[differing[0]]}: {table.title(column)} is not the length of that "
                        "month, which is used instead"
                    )


def _stamps(read: Sequence[Stamp | None]) -> Stamps:
    clocks = [stamp.clock for stamp in read if stamp and stamp.clock]
    offsets_s = None
    if any(clock.offset_s is not None for clock in clocks):
        offsets_s = np.array([stamp.clock.offset_s if stamp and stamp.clock else None for stamp in read], float)
    seconds = {clock.seconds for clock in clocks}
    closes = dates.DAY_S in seconds and 0 not in seconds and len(clocks) == len(read)
    return Stamps(
        times_of([stamp and stamp.time for stamp in read]), None, offsets_s, "end" if closes else None, bool(clocks)
    )


def _from_dates(table: Table, column: int, end_column: int | None) -> Stamps:
    cells, end_cells = table.cells(column), None
    if end_column is None and not table.keys.date_format and dates.ends_of(cells[0]):
        pairs = [dates.ends_of(cell) or (cell, None) for cell in cells]
        cells, end_cells, end_column = [pair[0] for pair in pairs], [pair[1] for pair in pairs], column
    starts = table.stamps(column, required=True, evenly_spaced=True, cells=cells)
    stamps = _stamps(starts)
    if end_column is None:
        header = table.headers[column].replace("_", " ")
        is_end = _END.search(header) and not table.is_called(column, "date")
        is_daily = not stamps.has_clock and (np.abs(np.diff(stamps.times)) == ONE_DAY).any()  # A day ends on its date.
        is_end = is_end or (_SAYS_END.search(header) and not is_daily)
        return replace(stamps, marks="end") if is_end else stamps
    if end_cells and dates.clock_of(text_of(end_cells[0])):
        ends = [_at_clock(start, text_of(cell)) for start, cell in zip(starts, end_cells, strict=True)]
        table.refuse(column, [row for row, end in enumerate(ends) if end is None], "two times, from and to")
    else:
        ends = table.stamps(end_column, required=True, evenly_spaced=True, cells=end_cells)
    return _with_ends(table, stamps, _stamps(ends), end_column)


def _at_clock(start: Stamp | None, text: str) -> Stamp | None:
    if start is None or (clock := dates.clock_of(text)) is None:
        return None
    time = start.time.replace(hour=0, minute=0, second=0) + timedelta(seconds=clock.seconds)
    return Stamp(time if time > start.time - timedelta(hours=1) else time + timedelta(days=1), clock)


def _with_ends(table: Table, starts: Stamps, ends: Stamps, column: int) -> Stamps:
    times = ends.times
    if not ends.has_clock and not starts.has_clock:  # either the last day, or the next row's first
        as_last_day = np.isin(times + ONE_DAY, starts.times).sum() >= np.isin(times, starts.times).sum()
        if (times == starts.times).any() or (as_last_day and not _are_next_days(starts, ends)):
            times = times + ONE_DAY
    elif starts.offsets_s is not None and ends.offsets_s is not None:
        # Within a day, the end goes by the clock of the start, which may have changed meanwhile.
        change = np.nan_to_num(ends.offsets_s - starts.offsets_s).astype("m8[s]")
        times = np.where(times - starts.times < ONE_DAY / 2, times - change, times)
    seconds = times.astype(int)
    falls_short = (seconds % 900 >= 840) & ~np.isin(times, starts.times)  # 23:59 means midnight
    times = np.where(falls_short, seconds + 900 - seconds % 900, seconds).astype("M8[s]")
    table.refuse(
        column, np.flatnonzero(times < starts.times - np.timedelta64(1, "h")).tolist(), "an end after the start"
    )
    table.facts.append("each row from its start to its end")
    return replace(starts, ends=times, marks="start")


def _are_next_days(starts: Stamps, ends: Stamps) -> bool:
    return bool((ends.times - starts.times == ONE_DAY).all())
