"""A job, and who does it on which days."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from typing import Self

import numpy as np

from cascade.core.digest import IF_GIVEN
from cascade.core.errors import InputError
from cascade.inputs.calendars import Calendar
from cascade.inputs.clock import moment_of, wall_of
from cascade.inputs.findings import Findings, suggestion
from cascade.inputs.periods import Horizon, show_time
from cascade.maintenance.case.schema import Crew, MaintenanceKeys


@dataclass(frozen=True)
class UnitJob:
    station: str
    unit: int
    rank: str
    days: int  # If it has `hours`, those in whole days, rounded up.
    name: str = ""
    further_units: tuple[int, ...] = ()  # out together with the first
    counts_working_days: bool = False
    earliest: date | None = None  # first day out
    latest: date | None = None  # last day out
    fixed_start: date | None = None  # before the horizon, the job is under way
    after: tuple[str, ...] = ()
    lag_days: int = 0
    crew: str = ""
    deferral_cost: float | None = None
    capacity_share: float = 0.0
    max_level_m: float | None = None
    max_outflow_m3s: float | None = None
    may_run_on: bool = False
    overrun_chance: float | None = None
    overrun_days: float | None = None
    crews: tuple[int, ...] = ()  # the numbers of those that serve it
    calendar: Calendar = field(default_factory=Calendar)
    is_carried: bool = False  # under way from an earlier year of its cycle
    hours: float | None = field(default=None, metadata=IF_GIVEN)  # its length, if that is not given in days
    start_time: time | None = field(default=None, metadata=IF_GIVEN)  # on the day `fixed_start`, unless midnight
    earliest_time: time | None = field(default=None, metadata=IF_GIVEN)
    latest_time: time | None = field(default=None, metadata=IF_GIVEN)  # by which the unit is back on the day `latest`
    start_between: tuple[time, time] | None = field(default=None, metadata=IF_GIVEN)  # both included
    booked_from: datetime | None = field(default=None, compare=False)  # the exact start in a given schedule
    exact_span: tuple[datetime, datetime] | None = field(default=None, compare=False)  # before it was widened to days
    units_text: str = field(default="", compare=False)
    place: str = field(default="", compare=False)  # its row, for messages
    row: int = field(default=0, compare=False)  # its number in the user's order, which only the output follows
    previous_start: datetime | None = field(default=None, compare=False)  # when replanning
    is_locked: bool = field(default=False, compare=False)  # Its fixed start stands even if it breaks other rules.

    @property
    def units(self) -> tuple[int, ...]:
        return (self.unit, *self.further_units)

    @property
    def title(self) -> str:
        details = ", ".join(filter(None, [self.rank and f"rank {self.rank}", self.name and f'"{self.name}"']))
        return f"{self.station} {self.units_text}" + (f" ({details})" if details else "")

    @property
    def needs_water(self) -> bool:
        return self.max_level_m is not None or self.max_outflow_m3s is not None

    def days_done(self, horizon: Horizon) -> int:
        return max((horizon.start - self.fixed_start).days, 0) if self.fixed_start else 0

    @property
    def is_timed(self) -> bool:
        """Whether whole days cannot describe it."""
        return any([self.hours, self.start_time, self.earliest_time, self.latest_time, self.start_between])

    @property
    def fixed_from(self) -> datetime | None:
        return datetime.combine(self.fixed_start, self.start_time or time()) if self.fixed_start else None

    @property
    def earliest_from(self) -> datetime | None:
        return datetime.combine(self.earliest, self.earliest_time or time()) if self.earliest else None

    @property
    def back_by(self) -> datetime | None:
        """The moment at which `latest` ends."""
        if self.latest is None:
            return None
        return datetime.combine(self.latest, self.latest_time or time()) + timedelta(days=not self.latest_time)

    def fixed_at(self, start: datetime) -> Self:
        return replace(self, fixed_start=start.date(), start_time=time_of_day(start))

    def not_before(self, start: datetime) -> Self:
        start = max(start, self.earliest_from or start)
        return replace(self, earliest=start.date(), earliest_time=time_of_day(start))

    def lasting(self, length: int | timedelta) -> Self:
        """Return the job with another length. A number is one of calendar days."""
        hours = None if isinstance(length, int) else length / timedelta(hours=1)
        days = length if isinstance(length, int) else math.ceil(length / timedelta(days=1))
        return replace(self, days=days, hours=hours, counts_working_days=False)

    def back_at(self, start: datetime, zone: str) -> datetime:
        """Return when the units are back. A length in days follows the wall clock, and one in hours does not."""
        if self.hours is None:
            return start + timedelta(days=self._days_out(start.date()))
        return wall_of(moment_of(start, zone) + np.timedelta64(round(3600 * self.hours), "s"), zone)

    def _days_out(self, start: date) -> int:
        if not self.counts_working_days:
            return self.days
        return int(self.calendar.days_spanned(np.array([start], "M8[D]"), self.days)[0])

    def days_from(self, start: date) -> int:
        """Return on how many days it is out, days off included."""
        if not (self.hours or self.start_time or isinstance(start, datetime)):
            return self._days_out(start)
        first = start if isinstance(start, datetime) else datetime.combine(start, self.start_time or time())
        return (last_day_of(self.back_at(first, "")) - first.date()).days + 1

    def end_if(self, start: date) -> date:
        """Return the last day on which it is out."""
        return date.fromordinal(start.toordinal() + self.days_from(start) - 1)

    def span(self, zone: str) -> tuple[datetime, datetime] | None:
        """Return exactly when the units go out and come back, if the job's start is given."""
        start = self.booked_from or self.fixed_from
        if self.exact_span and start and start.date() == self.exact_span[0].date():
            return self.exact_span
        return (start, self.back_at(start, zone)) if start else None

    def in_whole_days(self) -> Self:
        """Return the job widened to the days that it touches."""
        job = self
        if self.hours or self.start_time:
            job = self.lasting(self.days_from(self.fixed_start) if self.fixed_start else self.days)
        job = replace(job, exact_span=self.span("") if self.is_timed else None)
        return replace(job, start_time=None, earliest_time=None, latest_time=None, start_between=None)


def time_of_day(moment: datetime) -> time | None:
    """Return the time of day, or None for midnight."""
    return None if moment.time() == time() else moment.time()


def last_day_of(back_at: datetime) -> date:
    return (back_at - timedelta(seconds=1)).date()


def moment_text(moment: date) -> str:
    """Return the date, with the time of day unless that is midnight."""
    return show_time(np.datetime64(moment))


def staffed(jobs: Sequence[UnitJob], keys: MaintenanceKeys, crews: Sequence[Crew], findings: Findings) -> list[UnitJob]:
    """Return the jobs with their crews, their calendars, and any overruns that are given for all jobs."""
    names, named, found = [crew.name for crew in crews], {job.crew for job in jobs}, []
    for job in jobs:
        with findings.collecting(job.place):
            if job.crew and job.crew not in names:
                raise InputError(f'unknown crew "{job.crew}"; {suggestion(job.crew, names)}')
            if names.count(job.crew) > 1:
                raise InputError(f'two crews are called "{job.crew}"')
            its_crews = tuple(number for number, crew in enumerate(crews) if _serves(crew, job, crew.name in named))
            calendar = Calendar.of(keys, [crews[number] for number in its_crews])
            if not calendar.has_working_days:
                raise InputError("every day of the week is a day off for this job")
            found.append(_with_overrun(replace(job, crews=its_crews, calendar=calendar), keys))
    return found


def _serves(crew: Crew, job: UnitJob, is_named: bool) -> bool:
    if job.crew or (is_named and crew.stations is None and crew.ranks is None):
        return job.crew == crew.name
    return (crew.stations is None or job.station in crew.stations) and (crew.ranks is None or job.rank in crew.ranks)


def _with_overrun(job: UnitJob, keys: MaintenanceKeys) -> UnitJob:
    chance = keys.overrun_chance if job.overrun_chance is None else job.overrun_chance
    days = keys.overrun_days if job.overrun_days is None else job.overrun_days
    if (chance and days is None) or (chance is None and job.overrun_days):
        raise InputError("needs both overrun_chance and overrun_days, in its row or under [maintenance]")
    if chance and days and days < (1 / 24 - 1e-9 if job.hours else 1):
        raise InputError(f"overrun_days: expected at least {'one hour' if job.hours else 1}, found {days:g}")
    return replace(job, overrun_chance=chance if days else None, overrun_days=days if chance else None)


def check_dates(job: UnitJob, horizon: Horizon) -> None:
    if job.earliest_from and job.latest and job.back_by and job.back_by <= job.earliest_from:
        latest = moment_text(job.back_by if job.latest_time else job.latest)
        raise InputError(f"latest {latest} is before earliest {moment_text(job.earliest_from)}")
    may_leave = job.may_run_on or job.deferral_cost is not None
    if job.days - job.days_done(horizon) > (max(3660, len(horizon.days)) if may_leave else len(horizon.days)):
        raise InputError(f"a job of {job.days} days is longer than the horizon of {len(horizon.days)} days")
    if job.fixed_start is None:
        return
    end, limits = job.end_if(job.fixed_start), f"outside the horizon {horizon.start} to {horizon.end}"
    if end < horizon.start or (end > horizon.end and not job.may_run_on):
        raise InputError(f"the job would end on {end}, {limits}")
    if job.fixed_start > horizon.end:
        raise InputError(f"the job would start on {job.fixed_start}, {limits}")
    assert job.fixed_from is not None
    back_at, (begins, stops) = (
        job.back_at(job.fixed_from, horizon.zone),
        horizon.edges[[0, -1]].astype("M8[s]").tolist(),
    )
    if back_at <= begins or job.fixed_from >= stops or (back_at > stops and not job.may_run_on):
        times = [
            f"{moment_text(first)} to {moment_text(after)}"
            for first, after in ((job.fixed_from, back_at), (begins, stops))
        ]
        raise InputError(f"the job would run from {times[0]}, outside the horizon {times[1]}")
