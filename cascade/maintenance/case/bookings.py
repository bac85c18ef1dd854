"""Read a schedule that a planner brings, or an earlier one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from cascade.core.errors import InputError
from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.inputs.records import Column, Record, read_records
from cascade.maintenance.case.job_table import DAYS, NAME, RANK, UNIT_NAME, days_between
from cascade.maintenance.case.jobs import UnitJob
from cascade.maintenance.case.unit_names import STATION, UNIT, station_of, units_of_row, units_text
from cascade.river.case.stations import Station

_COLUMNS = [
    STATION,
    UNIT,
    UNIT_NAME,
    RANK,
    NAME,
    DAYS,
    *(Column(name, "moment", optional=True) for name in ("start", "end")),
]


@dataclass(frozen=True)
class Booking:
    start: date
    days: int
    is_split: bool = False  # its units have different dates, all of which it spans

    @property
    def end(self) -> date:
        return self.start + timedelta(days=self.days - 1)


def read_schedule(
    value: Any, place: str, jobs: Sequence[UnitJob], stations: Sequence[Station], findings: Findings, *, strict: bool
) -> dict[int, Booking]:
    """The dates of each job that the table gives any. Unless `strict`, a row without a job is only noted."""
    names = [station.name for station in stations]
    rows = read_records(value, place, _COLUMNS, findings, contents=names, ignored=["previous_start", "crew"])
    if not any(row["start"] for row in rows) and all(job.deferral_cost is None for job in jobs):
        raise InputError(f'{rows[0].table}: has no column "start" with dates')
    by_unit: dict[int, dict[int, Booking | None]] = {}  # by job
    for row in sorted(rows, key=lambda row: (not row["job"], row["start"].time.date() if row["start"] else date.max)):
        with findings.collecting(row.place):
            if row["end"] and not row["start"]:
                raise InputError("has an `end` but no `start`; clear both to defer the job")
            station = station_of(row, stations)
            units = units_of_row(row, station)
            if (number := _job_of(row, station.name, units, jobs, by_unit)) is not None:
                booking = _booking(row, jobs[number], findings) if row["start"] else None
                by_unit.setdefault(number, {}).update(dict.fromkeys(units, booking))
            elif strict:
                what = f"{station.name} {units_text(station, units)}"
                raise InputError(f"the job list has no such job, or no further one, for {what}")
            else:
                findings.notices.append(f"{row.place}: is no longer in the job list")
    bookings = {}
    for number, own in by_unit.items():
        if dated := [booking for booking in own.values() if booking]:
            start, end = min(booking.start for booking in dated), max(booking.end for booking in dated)
            bookings[number] = Booking(start, (end - start).days + 1, is_split=len(set(own.values())) > 1)
            if len(own) < len(jobs[number].units):
                findings.notices.append(f"{jobs[number].title} has no row for some of its units; all are taken as out")
    return bookings


def _job_of(
    row: Record, station: str, units: tuple[int, ...], jobs: Sequence[UnitJob], booked: dict[int, dict[int, Any]]
) -> int | None:
    """Of those that it could be: one whose other units have the same start, and else the nearest in length."""
    alike = [
        number
        for number, job in enumerate(jobs)
        if job.station == station
        and set(units) <= set(job.units) - booked.get(number, {}).keys()
        and (not row["rank"] or row["rank"].casefold() == job.rank.casefold())
        and (not row["job"] or not job.name or row["job"] == job.name)
    ]
    start = row["start"] and row["start"].time.date()
    days = days_between(row, row["days"], Findings()) if row["end"] else row["days"]

    def distance(number: int) -> tuple[bool, bool, bool, int]:
        job, starts = jobs[number], {booking and booking.start for booking in booked.get(number, {}).values()}
        length = job.days_from(start) if start else job.days
        is_other = bool(row["job"]) and row["job"] != job.name
        must_be_placed = not start and job.deferral_cost is None
        return is_other, start not in starts, must_be_placed, abs(length - days) if days else 0

    return min(alike, key=distance, default=None)


def _booking(row: Record, job: UnitJob, findings: Findings) -> Booking:
    """Planners move the dates of an exported schedule and leave its `days`, so the dates win."""
    start = row["start"].time.date()
    needed = job.days_from(start)
    given = None if job.counts_working_days else row["days"]  # that of working days was for another start
    days = days_between(row, row["days"] or needed, findings) if row["end"] else given or needed
    if given not in (None, days):
        findings.notices.append(f"{row.place}: its dates span {days} days, which is used instead of {given}")
    elif days > needed:
        findings.notices.append(f"{row.place}: books {days} days for a job of {needed}")
    return Booking(start, days)


def replanned(
    jobs: Sequence[UnitJob], previous: dict[int, Booking], today: date, horizon: Horizon
) -> tuple[list[UnitJob], list[date | None]]:
    """Jobs begun before `today` keep their start, and those done before the horizon drop out."""
    kept, starts, done = [], [], {}
    for number, job in enumerate(jobs):
        start = previous[number].start if number in previous else None
        if start and start < today and job.fixed_start is None:
            if job.end_if(start) < horizon.start:
                done[job.name] = job.end_if(start)
                continue
            job = replace(job, fixed_start=start)
        kept.append(job)
        starts.append(start)
    return [_after_those_done(job, done) for job in kept], starts


def _after_those_done(job: UnitJob, ends: dict[str, date]) -> UnitJob:
    """A lag can reach into the horizon from a job before it."""
    days = [ends[name] + timedelta(days=job.lag_days + 1) for name in job.after if name in ends]
    return replace(job, earliest=max(job.earliest or date.min, *days)) if days and job.lag_days else job
