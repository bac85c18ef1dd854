"""The horizon and its calendar periods, and spans of dates such as "06-01" to "07-31"."""

import calendar
import re
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from cascade.core.arrays import Flags, Floats, Ints, Times
from cascade.core.digest import IF_GIVEN
from cascade.core.errors import InputError
from cascade.core.time_grid import TimeGrid
from cascade.inputs import sizes
from cascade.inputs.casefile.schema import Day, Schema

ONE_DAY = np.timedelta64(1, "D")


class HorizonKeys(Schema):
    start: Day
    end: Day

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"end {self.end} is before start {self.start}")
        sizes.refuse_above((self.end - self.start).days + 1, sizes.PERIODS, "days")
        return self

    def horizon(self) -> "Horizon":
        return Horizon(self.start, self.end, "day")


def show_time(time: np.datetime64) -> str:
    """Return the date, with the time of day unless that is midnight."""
    return str(time.astype("M8[m]")).removesuffix("T00:00").replace("T", " ")


def span_text(start: np.datetime64, end: np.datetime64, *, always_two: bool = False) -> str:
    """Return whole days as their first and last date, and any other span as the times at which it starts and ends."""
    if start == start.astype("M8[D]") and end == end.astype("M8[D]"):
        return show_time(start) + (f" to {show_time(end - ONE_DAY)}" if always_two or end - start > ONE_DAY else "")
    return " to ".join(str(time.astype("M8[m]")).replace("T", " ") for time in (start, end))


def days_in(months: Times) -> Floats:
    return ((months + np.timedelta64(1, "M")).astype("M8[D]") - months.astype("M8[D]")) / ONE_DAY


def years_later(day: date, years: int) -> date:
    """Return the same day of another year. 29 February becomes the 28th in a year that lacks it."""
    year = day.year + years
    return day.replace(year=year, day=min(day.day, calendar.monthrange(year, day.month)[1]))


def parse_years(text: str) -> list[int]:
    """Read a range such as "1931:2016", with both ends included, or a list such as "1968,1983,2000:2005"."""
    years: list[int] = []
    for part in text.split(","):
        bounds = [bound.strip() for bound in part.split(":")]
        are_years = all(bound.isdecimal() and len(bound) == 4 for bound in bounds)
        if len(bounds) > 2 or not are_years or bounds[0] > bounds[-1]:
            raise InputError(f'years: expected a range such as 1931:2016, or years with commas between; found "{text}"')
        years += range(int(bounds[0]), int(bounds[-1]) + 1)
    return years


def day_of_month(days: Times) -> Ints:
    return (days.astype("M8[D]") - days.astype("M8[M]")).astype(int) + 1


def month_and_day(days: Times) -> Ints:
    """Return each date as the number MMDD."""
    return (days.astype("M8[M]").astype(int) % 12 + 1) * 100 + day_of_month(days)


@dataclass(frozen=True)
class Horizon(TimeGrid):
    """The days from `start` to `end`, both included. A period cut by either end is shorter."""

    start: date
    end: date
    step: str = "day"
    cuts: tuple[int, ...] = field(default=(), metadata=IF_GIVEN)  # further edges, as days from the start

    # A `ClockHorizon` can differ in these.
    zone = ""
    is_by_the_hour = False  # Whether its periods are an hour or shorter.

    @cached_property
    def days(self) -> Times:
        return np.arange(np.datetime64(self.start), np.datetime64(self.end) + ONE_DAY)

    @cached_property
    def edge_days(self) -> Ints:
        """For each edge, the number of the day that it begins or lies in."""
        count = len(self.days)
        if self.step in ("day", "week"):
            firsts = np.arange(0, count, 7 if self.step == "week" else 1)
        else:
            day = day_of_month(self.days)
            firsts = np.flatnonzero((day == 1) | (self.step == "dekad") & ((day == 11) | (day == 21)))
        return np.union1d(firsts, [0, *self.cuts, count])

    @cached_property
    def edges(self) -> Times:  # type: ignore[override]
        return self.days[0] + self.edge_days * ONE_DAY

    @cached_property
    def period_days(self) -> Ints:
        """The number of days that each period touches."""
        return np.maximum(np.diff(self.edge_days), 1)

    @cached_property
    def period_of_day(self) -> Ints:
        """The period in which each day begins."""
        return self.periods_of(self.by_day)

    @cached_property
    def by_day(self) -> "Horizon":
        return replace(self, step="day", cuts=())

    @property
    def finest(self) -> "Horizon":
        """The horizon by the day, or this one if its periods are shorter."""
        return self if self.is_by_the_hour else self.by_day

    @property
    def step_of_lone_row(self) -> str:
        """How long a table holds if it has only one row."""
        return "day" if self.is_by_the_hour else self.step

    def span_text(self, first: int, after: int) -> str:
        """Return the dates or times of the periods from `first` to before `after`."""
        return span_text(self.edges[first], self.edges[after], always_two=True)

    def day_number(self, day: date) -> int:
        return (day - self.start).days

    def date_of(self, number: int) -> date:
        return self.start + timedelta(days=int(number))

    def period_means(self, daily: Floats) -> Floats:
        """Return each period's mean of values on (..., day)."""
        return np.add.reduceat(daily, self.edge_days[:-1], axis=-1) / self.period_days

    def means_of_finest(self, values: Floats) -> Floats:
        """Return each period's mean of values on `finest`."""
        return values if self.is_by_the_hour else self.period_means(values)

    def in_year(self, year: int) -> "Horizon":
        """Return the same stretch of the calendar, starting in `year`."""
        shift = year - self.start.year
        after = self.end + timedelta(days=1)
        # Shifting the day after the end keeps a whole February whole.
        end = years_later(after, shift) - timedelta(days=1) if after.day == 1 else years_later(self.end, shift)
        return replace(self, start=years_later(self.start, shift), end=end)

    def same_days(self, other: "Horizon") -> Ints:
        """Return, for each day of the same stretch in another year, the number of that day here."""
        if other.start == self.start:
            return np.arange(len(other.days))
        months = other.days.astype("M8[M]") + np.timedelta64(12 * (self.start.year - other.start.year), "M")
        firsts = (months.astype("M8[D]") - self.days[0]).astype(int)
        numbers = firsts + np.minimum(day_of_month(other.days), days_in(months).astype(int)) - 1
        return np.clip(numbers, 0, len(self.days) - 1)

    def same_periods(self, other: "Horizon") -> Ints:
        """Return, for each period of the same stretch in another year, the number of the matching period here.

        Only daily steps differ in number. A 29 February here is then left out, or the 28th stands in for the other's.
        """
        if len(self.hours) == len(other.hours) and self.step != "day":
            return np.arange(len(self.hours))
        return self.period_of_day[self.same_days(other)[other.edge_days[:-1]]]

    def moved_to(self, other: "Horizon", values: Floats) -> Floats:
        """Return values on (..., period) as means over the periods of the same stretch in another year."""
        if self.is_by_the_hour:
            return values[..., self.same_periods(other)]
        return other.period_means(values[..., self.period_of_day[self.same_days(other)]])


def _date_or_yearly(value: Any) -> date | int:
    if isinstance(value, str) and (found := re.fullmatch(r"(\d\d)-(\d\d)", value)):
        date(2024, int(found[1]), int(found[2]))  # refuses "02-30"
        return int(found[1] + found[2])
    try:
        return TypeAdapter(Day).validate_python(value)
    except ValueError:
        raise ValueError('expected a date such as 2022-06-01, or "06-01" for every year') from None


Bound = Annotated[date | int, PlainValidator(_date_or_yearly)]  # an int is MMDD in every year


class Span(Schema):
    """A span of days with an optional `from` and `to`. Both days are included."""

    first: Bound | None = Field(None, alias="from")
    last: Bound | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.first, int) != isinstance(self.last, int):
            raise ValueError('`from` and `to` must both be "MM-DD", or neither')
        first, last = self.first, self.last
        if isinstance(first, date) and isinstance(last, date) and last.toordinal() < first.toordinal():
            raise ValueError(f"`to` {last} is before `from` {first}")
        return self

    def covers(self, days: Times) -> Flags:
        if isinstance(self.first, int) and isinstance(self.last, int):
            number = month_and_day(days)
            after, before = number >= self.first, number <= self.last
            return after & before if self.first <= self.last else after | before
        first, last = np.datetime64(str(self.first or date.min)), np.datetime64(str(self.last or date.max))
        return (days >= first) & (days <= last)

    def years_later(self, years: int) -> Self:
        bounds = {"first": self.first, "last": self.last}
        return self.model_copy(
            update={key: years_later(day, years) for key, day in bounds.items() if isinstance(day, date)}
        )


def runs(flags: Flags) -> list[tuple[int, int]]:
    """Return the first index of each run of true values, and the index after it."""
    changes = np.flatnonzero(np.diff(np.concatenate([[0], flags.astype(np.int8), [0]])))
    return [(int(first), int(after)) for first, after in zip(changes[::2], changes[1::2], strict=True)]
