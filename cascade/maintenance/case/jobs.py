"""A job, and who does it on which days."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from cascade.core.errors import InputError
from cascade.inputs.calendars import Calendar
from cascade.inputs.findings import Findings, suggestion
from cascade.inputs.periods import Horizon
from cascade.maintenance.case.schema import Crew, MaintenanceKeys


@dataclass(frozen=True)
class UnitJob:
    station: str
    unit: int
    rank: str
    days: int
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
    units_text: str = field(default="", compare=False)
    place: str = field(default="", compare=False)  # its row, for messages
    row: int = field(default=0, compare=False)  # its number in the user's order, which only the output follows
    previous_start: date | None = field(default=None, compare=False)  # when replanning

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

    def days_from(self, start: date) -> int:
        """Out of service, days off included."""
        if not self.counts_working_days:
            return self.days
        return int(self.calendar.days_spanned(np.array([start], "M8[D]"), self.days)[0])

    def end_if(self, start: date) -> date:
        return start + timedelta(days=self.days_from(start) - 1)


def staffed(jobs: Sequence[UnitJob], keys: MaintenanceKeys, crews: Sequence[Crew], findings: Findings) -> list[UnitJob]:
    """With their crews and calendars, and the overruns that are given for all."""
    names, named, found = [crew.name for crew in crews], {job.crew for job in jobs}, []
    for job in jobs:
        with findings.collecting(job.place):
            if job.crew and job.crew not in names:
                raise InputError(f'unknown crew "{job.crew}"; {suggestion(job.crew, names)}')
            if names.count(job.crew) > 1:
                raise InputError(f'two crews are called "{job.crew}"')
            own = tuple(number for number, crew in enumerate(crews) if _serves(crew, job, crew.name in named))
            calendar = Calendar.of(keys, [crews[number] for number in own])
            if not calendar.has_working_days:
                raise InputError("every day of the week is a day off for this job")
            found.append(_with_overrun(replace(job, crews=own, calendar=calendar), keys))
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
    if chance and days and days < 1:
        raise InputError(f"overrun_days: expected at least 1, found {days:g}")
    return replace(job, overrun_chance=chance if days else None, overrun_days=days if chance else None)


def check_dates(job: UnitJob, horizon: Horizon) -> None:
    if job.earliest and job.latest and job.latest < job.earliest:
        raise InputError(f"latest {job.latest} is before earliest {job.earliest}")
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
