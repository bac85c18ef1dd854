"""The line of slots on which jobs are placed: the horizon's days or hours, and a tail for jobs that run on."""

import math
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property

import numpy as np

from cascade.core.arrays import Floats, Ints, Times
from cascade.core.words import counted
from cascade.core.zones import in_utc
from cascade.inputs.clock import STEP_MINUTES, moment_of, wall_of
from cascade.inputs.periods import Horizon, show_time, years_later

_FAR = 10**7  # slots before and after the line, up to which times still have a place


@dataclass(frozen=True)
class Slots:
    inside: Horizon  # by the day, or by a shorter step
    tail_days: int = 0

    @cached_property
    def grid(self) -> Horizon:
        """All slots, with the tail."""
        return replace(self.inside, end=self.inside.end + timedelta(self.tail_days)) if self.tail_days else self.inside

    @property
    def count(self) -> int:
        """The number of slots inside the horizon."""
        return len(self.inside.hours)

    @property
    def total(self) -> int:
        return len(self.grid.hours)

    @property
    def are_days(self) -> bool:
        return not self.inside.is_by_the_hour

    @property
    def per_day(self) -> int:
        return 1 if self.are_days else 1440 // STEP_MINUTES[self.inside.step]

    @property
    def name(self) -> str:
        return {1: "day", 24: "hour"}.get(self.per_day, "period")

    @cached_property
    def days(self) -> Times:
        """The day of each slot."""
        return self.grid.edges[:-1].astype("M8[D]")

    @cached_property
    def minutes(self) -> Ints:
        """The time of day at which each slot begins, in minutes."""
        return np.zeros(self.total, int) if self.are_days else (self.grid.edges[:-1] - self.days).astype(int)

    def places(self, moments: Times) -> Floats:
        """Return where moments lie on a line of hours. The value 2.5 is the middle of the third slot."""
        seconds, far_s = self._edge_seconds, _FAR * 86400 / self.per_day
        edges = np.concatenate([[seconds[0] - far_s], seconds, [seconds[-1] + far_s]])
        numbers = np.concatenate([[-_FAR], np.arange(len(seconds)), [self.total + _FAR]])
        return np.interp(moments.astype("M8[s]").astype(float), edges, numbers).round(6)

    @cached_property
    def _edge_seconds(self) -> Floats:
        return self.grid.moments.astype("M8[s]").astype(float)

    def place(self, wall: date) -> float:
        """Return where a time on the wall lies, or the start of a date."""
        if self.are_days:
            return wall.toordinal() - self.inside.start.toordinal()
        return float(self.places(np.array([moment_of(wall, self.inside.zone)]))[0])

    def at(self, wall: date) -> int:
        """Return the slot in which a time lies. It is negative before the horizon."""
        return math.floor(self.place(wall))

    def start_of(self, slot: int) -> datetime:
        """Return the time on the wall at which a slot begins. The slot may lie past the tail."""
        if self.are_days:
            return datetime.combine(self.inside.date_of(slot), time())
        beyond_s = max(slot - self.total, 0) * 86400 // self.per_day
        return wall_of(self.grid.moments[min(slot, self.total)] + np.timedelta64(beyond_s, "s"), self.inside.zone)

    def text_of(self, slot: int) -> str:
        start = self.start_of(slot)
        return show_time(np.datetime64(start)) if self.are_days else f"{start:%Y-%m-%d %H:%M}"

    def length_text(self, count: int) -> str:
        return counted(count, "day") if self.are_days else f"{count * 24 / self.per_day:,g} hours"

    def in_days(self, count: float) -> float:
        """Return a number of slots in days. Whole days stay whole numbers."""
        return int(count) if self.are_days else float(count) / self.per_day

    def by_day(self, values: Ints, operation: np.ufunc) -> Ints:
        """Combine values on (..., slot of the horizon) within each day."""
        firsts = np.flatnonzero(np.diff(self.inside.edge_days[:-1], prepend=-1))
        return values if self.are_days else operation.reduceat(values, firsts, axis=-1)

    @cached_property
    def sources(self) -> Ints:
        """The slot of the horizon whose costs each slot has.

        A slot of the tail has those of the same date at the horizon's start. A horizon of less than a year lends its
        first slots instead.
        """
        horizon, sources = self.inside, np.arange(self.total) % self.count
        if self.total > self.count and years_later(horizon.start, 1) <= horizon.end + timedelta(days=1):
            days, which = np.unique(self.days[self.count :], return_inverse=True)
            same = [years_later(day, horizon.start.year - day.year) for day in days.tolist()]
            dates = np.array([day if day >= horizon.start else years_later(day, 1) for day in same], "M8[D]")[which]
            if self.are_days:
                sources[self.count :] = (dates - self.days[0]).astype(int)
            else:
                walls = dates + self.minutes[self.count :].astype("m8[m]")
                sources[self.count :] = self.places(in_utc(walls, horizon.zone)).clip(0, self.count - 1)
        return sources
