"""Read when an outage begins and ends, and how long it lasts, from a row of a job list or of a schedule."""

import re
from datetime import datetime, time, timedelta, timezone

from cascade.core.errors import InputError
from cascade.inputs.clock import hours_between, on_the_clock
from cascade.inputs.findings import Findings
from cascade.inputs.records import Column, Record, day_of
from cascade.inputs.tables.values.date_columns import Stamp

#: Whole days, or a length that is given in hours.
Length = int | timedelta

DAYS = Column("days", "duration", optional=True, most=100_000, quantity="days")
HOURS = Column("hours", "duration", optional=True, most=2_400_000, quantity="hours")
_LAST_MINUTE_S = 86_340


def length_of(record: Record) -> Length | None:
    if record["days"] and record["hours"]:
        raise InputError("give either `days` or `hours`")
    length: Length | None = record["days"] or record["hours"]
    return length


def length_text(length: Length) -> str:
    number, unit = (length, "day") if isinstance(length, int) else (length / timedelta(hours=1), "hour")
    return f"{number:,g} {unit}{'s' * (number != 1)}"


def wall_time(record: Record, key: str, zone: str) -> datetime | None:
    """Return a cell's time on the clock of the case. A date is the midnight at which it begins."""
    stamp: Stamp | None = record[key]
    if stamp is None or stamp.clock is None:
        return stamp and stamp.time
    offset_s = stamp.clock.offset_s
    given = stamp.time if offset_s is None else stamp.time.replace(tzinfo=timezone(timedelta(seconds=offset_s)))
    return on_the_clock(given, zone, key)


def end_time(record: Record, key: str, zone: str) -> datetime | None:
    """Return a cell's time if it has a time of day. Lists write midnight or 23:59 where they mean a whole day."""
    stamp: Stamp | None = record[key]
    if stamp is None or stamp.clock is None or stamp.clock.seconds >= _LAST_MINUTE_S:
        return None
    wall = wall_time(record, key, zone)
    return wall if wall and (wall.time() != time() or wall != stamp.time) else None


def length_between(record: Record, zone: str, expected: Length | None, findings: Findings) -> Length:
    """Return the length from `start` to `end`. An end with a time of day is the moment at which the unit is back."""
    start, back_at = wall_time(record, "start", zone), end_time(record, "end", zone)
    assert start is not None
    if back_at is None:
        if isinstance(expected, timedelta):
            expected = ((start + expected - timedelta(seconds=1)).date() - start.date()).days + 1
        days = _days_between(record, start, expected, findings)
        if start.time() == time():
            return days
        back_at = datetime.combine(start.date(), time()) + timedelta(days=days)
    return exact_length(start, back_at, zone, expected)


def exact_length(start: datetime, back_at: datetime, zone: str, expected: Length | None) -> Length:
    """Return the length between two times. The `expected` length tells which pass of a repeated hour is meant."""
    days, is_by_day = (back_at - start).days, start.time() == time() and not isinstance(expected, timedelta)
    if start.time() == back_at.time() and days > 0 and (is_by_day or days == expected):
        return days
    lengths = [timedelta(hours=hours_between(start, end, zone)) for end in (back_at, back_at.replace(fold=1))]
    length = lengths[1] if lengths[1] == expected else lengths[0]
    if length <= timedelta():
        raise InputError(f"ends at {back_at:%Y-%m-%d %H:%M}, which is not after its start")
    return length


def _days_between(record: Record, start: datetime, expected: int | None, findings: Findings) -> int:
    """Return the days from a start to an end, with both included.

    An end at 00:00 is the moment of return, unless the `expected` length says otherwise.
    """
    end: Stamp = record["end"]
    days = (day_of(end) - start.date()).days + 1
    if days < 1:
        raise InputError(f"ends on {day_of(end)}, before it starts")
    if end.clock is None or end.clock.seconds > 0 or days in (1, expected):
        return days
    if days - 1 != expected:
        findings.notices.append(f"{record.place}: ends at 00:00, so {day_of(end)} is not counted as a day out")
    return days - 1


def start_between(text: str | None) -> tuple[time, time] | None:
    """Read a range of times of day, such as "06:00-09:00". It may pass midnight."""
    if text is None:
        return None
    found = re.fullmatch(r"(\d\d?):([0-5]\d) ?(?:-|\u2013|to) ?(\d\d?):([0-5]\d)", text)
    minutes = [60 * int(found[place]) + int(found[place + 1]) for place in (1, 3)] if found else []
    if not minutes or minutes[0] >= 1440 or minutes[1] > 1440:
        raise InputError(f'start_between: expected two times of day, such as "06:00-09:00", but found "{text}"')
    first, last = minutes
    if first % 60 and first // 60 == last // 60 and first <= last:
        raise InputError(f'start_between: jobs start at a full hour, but "{text}" contains none')
    return time(*divmod(first, 60)), time(23, 59) if (first, last) == (0, 1440) else time(*divmod(last % 1440, 60))
