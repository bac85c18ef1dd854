"""A column of dates. The whole column settles the order of day and month, and the key `year` what it lacks."""

import itertools
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from cascade.core.errors import InputError
from cascade.inputs.tables.source import ReadingKeys
from cascade.inputs.tables.values.cells import Cell, text_of
from cascade.inputs.tables.values.dates import DAY_FIRST, MONTH_FIRST, YEAR_FIRST, Clock, Written, written
from cascade.inputs.tables.values.numbers import is_missing


class Stamp(NamedTuple):
    time: datetime  # as on the wall; 24:00 is the next midnight
    clock: Clock | None  # as written


_Reading = list[Stamp | None]
_ISO_DAYS = re.compile(r"(?:(?:1[7-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}(?:\||$))++")
_TWO_WAY = re.compile(r"\d\d?[-/.] ?\d\d?(?:[-/.] ?(?:\d{4}|\d\d))?(?!\d)")


def parse_column(cells: Sequence[Cell], keys: ReadingKeys, *, evenly_spaced: bool) -> tuple[_Reading, str]:
    """Return the dates of a column, and a few words on their form. A cell that is not a date gives None."""
    distinct = dict.fromkeys(cells)
    if keys.date_format:
        parts = {cell: by_format(cell, keys.date_format) for cell in distinct}
        return _with_years(cells, parts, keys.year), f'in the form "{keys.date_format}"'
    if keys.date_order is None and (stamps := _iso_days(cells)):
        return stamps, f"like {cells[0]}"
    two_way = any(isinstance(cell, str) and _TWO_WAY.match(cell) for cell in distinct)
    orders = [keys.date_order] if keys.date_order else [DAY_FIRST, MONTH_FIRST] if two_way else [DAY_FIRST]
    by_order = {order: {cell: written(cell, order) for cell in distinct} for order in orders}
    has_full_years = any(date and (date.year or 0) > 99 for date in by_order[orders[0]].values())
    if keys.year is not None and not keys.date_order and not has_full_years:
        by_order[YEAR_FIRST] = {cell: written(cell, YEAR_FIRST) for cell in distinct}
    year = None if has_full_years else keys.year
    readings = {order: _with_years(cells, parts, year) for order, parts in by_order.items()}
    order = _settle_order(readings, cells, evenly_spaced)
    example = next((text_of(cell) for cell in cells if not is_missing(cell)), "")
    form = order if two_way or order == YEAR_FIRST else f"like {example}"
    return readings[order], form + (f", with years counted from {year}" if year else "")


def _iso_days(cells: Sequence[Any]) -> _Reading | None:
    """Read dates of the form YYYY-MM-DD all at once, or return None.

    This form is the most common, and leaves no doubt.
    """
    try:
        if _ISO_DAYS.fullmatch("|".join(cells)):
            return [Stamp(datetime.fromisoformat(cell), None) for cell in cells]
    except (TypeError, ValueError):
        pass
    return None


def by_format(cell: Cell, form: str) -> Written | None:
    if isinstance(cell, datetime):
        return written(cell)
    has_year, has_clock = re.search("%[Yy]", form), re.search("%[HI]", form)
    text = text_of(cell)
    closing = re.sub(r"(?<!\d)24(?=(:?00){0,2}$)", "00", text) if has_clock else text
    for part_text, day_s in ((text, 0), (closing, 86400)):
        try:
            time = datetime.strptime(part_text if has_year else f"2000 {part_text}", form if has_year else f"%Y {form}")
        except (ValueError, re.error):
            continue
        offset = time.utcoffset()
        seconds = day_s + 3600 * time.hour + 60 * time.minute + time.second
        clock = Clock(seconds, None if offset is None else int(offset.total_seconds())) if has_clock else None
        year = time.year if "%Y" in form else time.year % 100 if has_year else None
        return Written(year, time.month, time.day, clock)
    return None


def _with_years(cells: Sequence[Cell], parts: dict[Cell, Written | None], year: int | None) -> _Reading:
    """Complete the years of the dates.

    `year` is that of the first row. Dates without a year continue in order, and a year of two digits is the one nearest
    to the year before.
    """
    stamps: _Reading = []
    last: Written | None = None
    for cell in cells:
        written_parts, own_year = parts[cell], None
        if written_parts and written_parts.year is not None and written_parts.year > 99:
            own_year = written_parts.year
        elif written_parts and year is not None and written_parts.year is None:
            year += last is not None and written_parts[1:3] < last[1:3]
            own_year = year
        elif (
            written_parts
            and year is not None
            and written_parts.year is not None
            and (last or written_parts.year == year % 100)
        ):
            own_year = year = year + (written_parts.year - year + 50) % 100 - 50
        time = written_parts.in_year(own_year) if written_parts else None
        stamps.append(Stamp(time, written_parts.clock) if written_parts and time else None)
        last = written_parts if time else last
    return stamps


def _settle_order(readings: dict[str, _Reading], cells: Sequence[Cell], evenly_spaced: bool) -> str:
    fewest = min(reading.count(None) for reading in readings.values())
    orders = [order for order, reading in readings.items() if reading.count(None) == fewest]
    differing = [
        row
        for row, stamps in enumerate(zip(*(readings[order] for order in orders), strict=True))
        if len(set(stamps)) > 1
    ]
    if not differing:
        return orders[0]
    if evenly_spaced and (even := [order for order in orders if _is_even(readings[order])]):
        # With two digits, 01.01.19, 02.01.19 could be years as well, and "Jan-19", "Feb-19" the 19th of each month.
        if YEAR_FIRST in even and len(even) > 1:
            is_monthly = _usual_gap_days(readings[YEAR_FIRST]) < 32
            even = [order for order in even if (order == YEAR_FIRST) == is_monthly]
        if len(even) == 1:
            return even[0]
    raise InputError(
        f'"{text_of(cells[differing[0]])}" may be {" or ".join(orders)}, and the other dates do not tell which; '
        f'give `date_order = "{orders[0]}"` or "{orders[1]}"'
    )


def _gaps_days(reading: _Reading) -> list[int]:
    days = sorted({stamp.time.toordinal() for stamp in reading if stamp})
    return sorted(later - earlier for earlier, later in itertools.pairwise(days))


def _usual_gap_days(reading: _Reading) -> int:
    gaps = _gaps_days(reading)
    return gaps[len(gaps) // 2]


def _is_even(reading: _Reading) -> bool:
    """Return whether no gap between the days is much longer than the usual gap."""
    gaps = _gaps_days(reading)
    return bool(gaps) and gaps[-1] <= 4 * gaps[len(gaps) // 2]
