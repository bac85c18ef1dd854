"""A river's horizon on a clock: with periods shorter than a day, times of day, or a time zone."""

import re
import zoneinfo
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, WrapValidator

from cascade.core.arrays import Flags, Floats, Ints, Times
from cascade.core.errors import InputError
from cascade.core.zones import in_utc, is_skipped, on_the_wall
from cascade.inputs import sizes
from cascade.inputs.casefile.schema import Day, Schema
from cascade.inputs.findings import suggestion
from cascade.inputs.periods import ONE_DAY, Bound, Horizon, Span

STEP_MINUTES = {"hour": 60, "30min": 30, "15min": 15}
_MIDNIGHT = time()


@dataclass(frozen=True)
class ClockHorizon(Horizon):
    """A horizon with times of day.

    It begins at `start_time` on the day `start`, and stops at `end_time` on the day `end`.

    An `end_time` of midnight is the end of that day. Its `edges` are as on the wall, so they repeat an hour when the
    clock goes back. Its `moments` are in UTC if it has a zone.
    """

    start_time: time = _MIDNIGHT
    end_time: time = _MIDNIGHT
    zone: str = ""

    @property
    def is_by_the_hour(self) -> bool:  # type: ignore[override]
        return self.step in STEP_MINUTES

    @cached_property
    def _ends(self) -> Times:
        """The moments at which it begins and stops. A time's `fold` says which pass of a repeated hour is meant."""
        last_day = self.end + timedelta(days=self.end_time == _MIDNIGHT)
        ends = (datetime.combine(self.start, self.start_time), datetime.combine(last_day, self.end_time))
        return np.concatenate([in_utc(np.array([end], "M8[s]"), self.zone, second_pass=end.fold > 0) for end in ends])

    @cached_property
    def moments(self) -> Times:
        if self.is_by_the_hour:
            midnights = in_utc(self.days.astype("M8[s]"), self.zone)
            steps = np.arange(midnights[0], self._ends[1], np.timedelta64(STEP_MINUTES[self.step], "m"))
            inner = np.union1d(steps, midnights)  # A few clocks change by less than a step.
        else:
            inner = in_utc(Horizon(self.start, self.end, self.step, self.cuts).edges.astype("M8[s]"), self.zone)
        return np.union1d(inner[(self._ends[0] < inner) & (inner < self._ends[1])], self._ends)

    @cached_property
    def edges(self) -> Times:  # type: ignore[override]
        wall = on_the_wall(self.moments, self.zone)
        if self.is_by_the_hour or self.start_time != _MIDNIGHT or self.end_time != _MIDNIGHT:
            return wall.astype("M8[m]")
        return wall.astype("M8[D]")

    @cached_property
    def edge_days(self) -> Ints:
        return np.append((self.edges[:-1].astype("M8[D]") - self.days[0]) // ONE_DAY, len(self.days))

    def period_means(self, daily: Floats) -> Floats:
        return daily[..., self.edge_days[:-1]] if self.is_by_the_hour else self.means(daily, self.by_day)

    def same_periods(self, other: Horizon) -> Ints:
        """Return, for each period of another year, the period here with the same date and time.

        An hour that this clock skips is matched with the next hour.
        """
        if other.start == self.start:
            return np.arange(len(self.hours))
        if not self.is_by_the_hour:
            return super().same_periods(other)
        starts = other.edges[:-1]
        wall = self.days[self.same_days(other)[other.edge_days[:-1]]] + (starts - starts.astype("M8[D]"))
        places = np.searchsorted(self.moments, in_utc(wall, self.zone), "right") - 1
        return np.clip(places, 0, len(self.hours) - 1)


def with_step(horizon: Horizon, step: str) -> Horizon:
    """Return the same stretch of time by the day, or by a shorter step."""
    if step == "day":
        return horizon.by_day
    if isinstance(horizon, ClockHorizon):
        return horizon if step == horizon.step else replace(horizon, step=step, cuts=())
    return ClockHorizon(horizon.start, horizon.end, step)


def horizon_between(like: Horizon, first: int, last: int) -> Horizon:
    """Return the part of a horizon from its edge `first` to its edge `last`."""
    start, stop = (like.edges[edge].astype("M8[s]").item() for edge in (first, last))
    part = replace(like, start=start.date(), end=(stop - timedelta(seconds=1)).date())
    return replace(part, start_time=start.time(), end_time=stop.time()) if isinstance(part, ClockHorizon) else part


def _known_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggestion(name, sorted(zoneinfo.available_timezones()))
        hint = hint if hint.startswith("did") else 'expected an IANA name, such as "Europe/Oslo"'
        raise ValueError(f"unknown time zone; {hint}") from None
    return name


def _day_or_time(value: Any, as_day: Callable[[Any], date]) -> date:
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*", value):
        value = datetime.fromisoformat(value)
    if not isinstance(value, datetime):
        return as_day(value)
    as_day(value.date())
    if value.second or value.microsecond:
        raise ValueError("expected a time in whole minutes")
    return value


Zone = Annotated[str, AfterValidator(_known_zone)]

_BoundOrTime = Annotated[Bound, WrapValidator(_day_or_time)]


class TimedSpan(Span):
    """A span whose `from` and `to` may have a time of day. A `to` with a time is the moment at which the span ends."""

    first: _BoundOrTime | None = Field(None, alias="from")
    last: _BoundOrTime | None = Field(None, alias="to")

    @property
    def is_timed(self) -> bool:
        return isinstance(self.first, datetime) or isinstance(self.last, datetime)

    def in_zone(self, zone: str, notices: list[str]) -> Self:
        """Return the span on the wall clock of the zone. If all its times are midnight, they become dates."""
        given = {"first": ("from", self.first), "last": ("to", self.last)}
        times = {name: on_the_clock(at, zone, key) for name, (key, at) in given.items() if isinstance(at, datetime)}
        if all(wall.time() == _MIDNIGHT for wall in times.values()):
            if "last" in times:  # Spreadsheets and pandas write a date in this way.
                notices.append(f"`to` {times['last']:%Y-%m-%d %H:%M} is read as the last day, and that day is included")
            return self.model_copy(update={name: wall.date() for name, wall in times.items()})
        span = self.model_copy(update=times)
        if (moments := span.moments(zone))[1] <= moments[0]:
            raise InputError(f"`to` {span.last} is not after `from` {span.first}")
        return span

    def moments(self, zone: str) -> tuple[np.datetime64, np.datetime64]:
        """Return when a span with a time of day begins and ends."""
        assert not (isinstance(self.first, int) or isinstance(self.last, int))
        last = self.last or date(2255, 1, 1)
        after = last if isinstance(last, datetime) else last + timedelta(days=1)
        return moment_of(self.first or date(1695, 1, 1), zone), moment_of(after, zone)

    def in_whole_days(self) -> Self:
        """Return the span widened to the days that it touches."""
        first, last = self.first, self.last
        first = first.date() if isinstance(first, datetime) else first
        last = (last - timedelta(seconds=1)).date() if isinstance(last, datetime) else last
        return self.model_copy(update={"first": first, "last": last})

    def covers(self, days: Times) -> Flags:
        return Span.covers(self.in_whole_days() if self.is_timed else self, days)

    def touches(self, grid: Horizon) -> Flags:
        """Return which periods of a grid of days, or of shorter periods, overlap the span."""
        if not self.is_timed:
            return self.covers(grid.edges[:-1].astype("M8[D]"))
        first, after = self.moments(grid.zone)
        return (grid.moments[1:] > first) & (grid.moments[:-1] < after)


class ClockKeys(Schema):
    """The [horizon] table of a river."""

    start: Annotated[Day, WrapValidator(_day_or_time)]
    end: Annotated[Day, WrapValidator(_day_or_time)]
    step: Literal["15min", "30min", "hour", "day", "week", "dekad", "month"]

    def horizon(self, zone: str, notices: list[str]) -> Horizon:
        """Return the horizon. An error starts with the key that is wrong."""
        start, stop = on_the_clock(self.start, zone, "start"), on_the_clock(self.end, zone, "end")
        has_whole_days = self.step not in STEP_MINUTES and start.time() == stop.time() == _MIDNIGHT
        is_last_day = has_whole_days or not isinstance(self.end, datetime)
        if has_whole_days and isinstance(self.end, datetime):  # Spreadsheets and pandas write a date in this way.
            notices.append(
                f'[horizon] end: with step = "{self.step}", {stop:%Y-%m-%d %H:%M} is read as the last day, and that '
                f"day is included. To stop at that midnight, write end = {stop - timedelta(days=1):%Y-%m-%d}"
            )
        stop = stop + timedelta(days=1) if is_last_day else stop
        last_day = (stop - timedelta(seconds=1)).date()
        horizon: Horizon = ClockHorizon(start.date(), last_day, self.step, (), start.time(), stop.time(), zone)
        if has_whole_days and not zone:
            horizon = Horizon(start.date(), last_day, self.step)
        if stop <= start and not (stop.fold > start.fold and stop.date() == start.date()):
            how = "the same as" if stop == start and not is_last_day else "before"
            raise InputError(f"end {self.end} is {how} start {self.start}")
        sizes.refuse_above((last_day - start.date()).days + 1, sizes.PERIODS, "days")
        if self.step in STEP_MINUTES:
            count = (stop - start) // timedelta(minutes=STEP_MINUTES[self.step])
            sizes.refuse_above(count, sizes.SHORT_PERIODS, f'step: periods of "{self.step}"')
        return horizon


def moment_of(wall: date, zone: str) -> np.datetime64:
    """Return a time on the wall, or the start of a date, on the clock of `Horizon.moments`."""
    moment: np.datetime64 = in_utc(np.array([wall], "M8[s]"), zone, second_pass=getattr(wall, "fold", 0) > 0)[0]
    return moment


def wall_of(moment: np.datetime64, zone: str) -> datetime:
    """Return what the clock shows at this moment. In the second pass of a repeated hour, its `fold` is 1."""
    wall: datetime = on_the_wall(np.array([moment], "M8[s]"), zone)[0].item()
    return wall.replace(fold=int(moment_of(wall, zone) != moment))


def hours_between(first: date, after: date, zone: str) -> float:
    """Return the hours that really pass between two times on the wall."""
    return float((moment_of(after, zone) - moment_of(first, zone)) / np.timedelta64(1, "h"))


def on_the_clock(given: date, zone: str, key: str) -> datetime:
    """Return a date or a time as the wall clock shows it. A time with an offset from UTC is converted."""
    if not isinstance(given, datetime):
        return datetime.combine(given, _MIDNIGHT)
    if given.tzinfo is not None:
        return (given.astimezone(zoneinfo.ZoneInfo(zone)) if zone else given).replace(tzinfo=None)
    if is_skipped(np.array([given], "M8[s]"), zone)[0]:
        raise InputError(f"{key}: {given:%Y-%m-%d %H:%M} does not exist in {zone}, because the clock skips that hour")
    return given
