"""Days off and holidays."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal, Self, get_args

import numpy as np
from pydantic import Field

from cascade.core.arrays import Flags, Ints, Times
from cascade.inputs.casefile.schema import Day, Schema

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


class CalendarKeys(Schema):
    holidays: list[Day] = Field(default_factory=list)
    days_off: list[Weekday] | None = None


@dataclass(frozen=True)
class Calendar:
    days_off: tuple[str, ...] = ()
    holidays: tuple[date, ...] = ()

    @classmethod
    def of(cls, general: CalendarKeys, teams: Iterable[CalendarKeys] = ()) -> Self:
        """Return the calendar on which all these teams work.

        A team's days off replace the general ones, and its holidays add to them.
        """
        teams = list(teams) or [general]
        days_off = {day for team in teams for day in (general if team.days_off is None else team).days_off or ()}
        holidays = {day for keys in (general, *teams) for day in keys.holidays}
        return cls(tuple(day for day in get_args(Weekday) if day in days_off), tuple(sorted(holidays)))

    @property
    def _weekdays(self) -> list[bool]:
        return [day not in self.days_off for day in get_args(Weekday)]

    @property
    def has_working_days(self) -> bool:
        return any(self._weekdays)

    def is_working(self, days: Times) -> Flags:
        if not self.has_working_days:
            return np.zeros(len(days), bool)
        return np.is_busday(days, self._weekdays, self.holidays)

    def days_spanned(self, starts: Times, working_days: int) -> Ints:
        """Return the calendar days from each start to the last of so many working days. Both days are included."""
        last = np.busday_offset(starts, working_days - 1, "forward", self._weekdays, self.holidays)
        return (last - starts).astype(int) + 1
