"""A column beside the date that gives the time of day: a clock time, "00 - 01", or the number of an hour or slot."""

import re
from dataclasses import replace

import numpy as np

from cascade.core.arrays import Ints, Times
from cascade.inputs.shapes.clock_changes import HOUR, clock_change
from cascade.inputs.shapes.common import Stamps
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.cells import text_of
from cascade.inputs.tables.values.dates import DAY_S, clock_of

_SPAN = re.compile(r"([0-9]{1,2})(?::([0-9]{2}))?(?::00)?\s*[-–~]\s*([0-9]{1,2})(?::([0-9]{2}))?(?::00)?")
_SLOTS_A_DAY = np.array([24, 48, 96, 144, 288])
_SAYS_END = re.compile(r"end|(?<![a-z])(he|to|bis)(?![a-z])", re.IGNORECASE)


def with_time_of_day(table: Table, stamps: Stamps) -> Stamps:
    if stamps.ends is not None or (stamps.times != stamps.times.astype("M8[D]")).any():
        return stamps
    mapped = table.find_header(table.keys.columns["hour"]) if "hour" in table.keys.columns else None
    free = [column for column in range(len(table.headers)) if column not in table.used] if mapped is None else [mapped]
    firsts = {column: text_of(table.columns[column][0]) for column in free}
    if clocks := [column for column in free if clock_of(firsts[column])]:
        return _with_clocks(table, stamps, clocks)
    if spans := [column for column in free if _SPAN.fullmatch(firsts[column])]:
        return _with_spans(table, stamps, spans[0])
    if len(np.unique(stamps.times)) < len(table):
        for column in sorted(free, key=lambda column: not table.is_called(column, "hour")):
            if (numbers := _slot_numbers(table, stamps.times, column, is_named=column == mapped)) is not None:
                return _with_slots(table, stamps, column, numbers)
    if mapped is not None:
        table.refuse(mapped, [0], "a clock time, or the number of an hour or slot")
    return stamps


def _seconds(table: Table, column: int) -> Ints:
    clocks = [clock_of(text) for text in table.texts(column)]
    table.refuse(column, [row for row, clock in enumerate(clocks) if clock is None], "a clock time")
    return np.array([clock.seconds for clock in clocks if clock])


def _at(days: Times, seconds: Ints) -> Times:
    return days + seconds.astype("m8[s]")


def _from_and_to(stamps: Stamps, start_s: Ints, end_s: Ints) -> Stamps:
    end_s = np.where(end_s < start_s - 3600, end_s + DAY_S, end_s)
    return Stamps(_at(stamps.times, start_s), _at(stamps.times, end_s), marks="start", has_clock=True)


def _with_clocks(table: Table, stamps: Stamps, columns: list[int]) -> Stamps:
    seconds = _seconds(table, columns[0])
    if len(columns) > 1 and _SAYS_END.search(table.headers[columns[1]]):
        return _from_and_to(stamps, seconds, _seconds(table, columns[1]))
    closes = (DAY_S in seconds and 0 not in seconds) or _SAYS_END.search(table.headers[columns[0]])
    return replace(stamps, times=_at(stamps.times, seconds), marks="end" if closes else None, has_clock=True)


def _with_spans(table: Table, stamps: Stamps, column: int) -> Stamps:
    spans = [_SPAN.fullmatch(text) for text in table.texts(column)]
    table.refuse(column, [row for row, span in enumerate(spans) if span is None], 'hours such as "00 - 01"')
    parts = np.array([[int(part or 0) for part in span.groups()] for span in spans if span])
    return _from_and_to(stamps, 3600 * parts[:, 0] + 60 * parts[:, 1], 3600 * parts[:, 2] + 60 * parts[:, 3])


def _slot_numbers(table: Table, days: Times, column: int, *, is_named: bool) -> Ints | None:
    """Return the column's numbers, if they count the time steps of each day."""
    texts = [re.sub(r"^(he|h)\s?|[时時hab]$|\.0$", "", text_of(cell).casefold()) for cell in table.columns[column]]
    if not all(text.isascii() and text.isdecimal() and len(text) < 5 for text in texts):
        return None
    numbers = np.array(texts, int)
    if is_named or table.is_called(column, "hour"):
        return numbers
    first_day = np.unique(numbers[days == days[0]])
    counts_through = len(first_day) > 22 and first_day[0] <= 1 and (np.diff(first_day) == 1).mean() > 0.9
    fits_one_day = len(first_day) * len(np.unique(days)) < 2 * len(days) and numbers.max() <= 300
    return numbers if counts_through and fits_one_day else None


def _with_slots(table: Table, stamps: Stamps, column: int, numbers: Ints) -> Stamps:
    table.used.add(column)
    if numbers.max() > 300:  # 0100 to 2400
        table.refuse(column, np.flatnonzero((numbers > 2400) | (numbers % 100 > 59)).tolist(), "a time such as 1330")
        marks = "end" if 2400 in numbers and 0 not in numbers else None
        return Stamps(_at(stamps.times, numbers // 100 * 3600 + numbers % 100 * 60), marks=marks, has_clock=True)
    if len(np.unique(numbers)) < 12:  # readings at a few hours of the day, such as 2, 8, 14 and 20
        table.refuse(column, np.flatnonzero(numbers > 24).tolist(), "an hour of the day")
        return Stamps(_at(stamps.times, numbers * 3600), has_clock=True)
    slots = numbers - numbers.min(initial=1)
    days, day_of_row = np.unique(stamps.times, return_inverse=True)
    counts = np.zeros(len(days), int)
    np.maximum.at(counts, day_of_row, slots + 1)
    # A market's resolution only ever gets finer, so a short day is one that lacks rows.
    usual = _SLOTS_A_DAY[np.searchsorted(_SLOTS_A_DAY * 25 // 24, np.maximum.accumulate(counts)).clip(max=4)]
    length_s = (DAY_S // usual)[day_of_row]
    seconds = slots * length_s
    for day in np.flatnonzero(np.abs(counts - usual) == usual // 24):
        change = clock_change(days[day], forward=bool(counts[day] < usual[day]))
        # The slots count the hours that pass, so those after the change are an hour off the clock.
        if change is not None:
            change_s, rows = int((change - days[day]) / HOUR) * 3600, day_of_row == day
            if counts[day] < usual[day]:
                seconds[rows & (seconds >= change_s)] += 3600
            else:
                seconds[rows & (seconds >= change_s + 3600)] -= 3600
    table.refuse(column, np.flatnonzero(seconds >= DAY_S).tolist(), "a slot that lies within its day")
    table.facts.append(f"{table.title(column)} counts each day's slots from {min(numbers.min(), 1)}")
    return Stamps(_at(stamps.times, seconds), _at(stamps.times, seconds + length_s), marks="start", has_clock=True)
