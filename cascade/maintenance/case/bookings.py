"""Read a schedule that a planner brings, or an earlier one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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


@dataclass(frozen=True)
class Row:
    """A row of a schedule. It has no start if its job is deferred."""

    station: str
    units: tuple[int, ...]
    rank: str
    name: str
    start: date | None
    days: int | None
    units_text: str = field(compare=False)
    record: Record = field(compare=False)


def read_rows(value: Any, place: str, stations: Sequence[Station], findings: Findings, *, may_defer: bool) -> list[Row]:
    names, rows = [station.name for station in stations], []
    records = read_records(value, place, _COLUMNS, findings, contents=names, ignored=["previous_start", "crew"])
    if not (may_defer or any(record["start"] for record in records)):
        raise InputError(f'{records[0].table}: has no column "start" with dates')
    for record in records:
        with findings.collecting(record.place):
            if record["end"] and not record["start"]:
                raise InputError("has an `end` but no `start`; clear both to defer the job")
            station = station_of(record, stations)
            units, start = units_of_row(record, station), record["start"] and record["start"].time.date()
            days = days_between(record, record["days"], Findings()) if record["end"] else record["days"]
            rank, name = record["rank"] or "", record["job"] or ""
            rows.append(Row(station.name, units, rank, name, start, days, units_text(station, units), record))
    return sorted(rows, key=lambda row: (not row.name, row.start or date.max))


def bookings_of(
    rows: Sequence[Row], jobs: Sequence[UnitJob], findings: Findings, *, strict: bool
) -> dict[int, Booking]:
    """Return the dates of each job that the rows give any. Unless `strict`, a row without a job only gets a notice."""
    by_unit: dict[int, dict[int, Booking | None]] = {}  # by job
    for row in rows:
        with findings.collecting(row.record.place):
            if (number := _job_of(row, jobs, by_unit)) is not None:
                booking = _booking(row.record, jobs[number], findings) if row.start else None
                by_unit.setdefault(number, {}).update(dict.fromkeys(row.units, booking))
            elif strict:
                raise InputError(f"the job list has no such job, or no further one, for {row.station} {row.units_text}")
            else:
                findings.notices.append(f"{row.record.place}: is no longer in the job list")
    bookings = {}
    for number, own in by_unit.items():
        if dated := [booking for booking in own.values() if booking]:
            start, end = min(booking.start for booking in dated), max(booking.end for booking in dated)
            bookings[number] = Booking(start, (end - start).days + 1, is_split=len(set(own.values())) > 1)
            if len(own) < len(jobs[number].units):
                findings.notices.append(f"{jobs[number].title} has no row for some of its units; all are taken as out")
    return bookings


def _job_of(row: Row, jobs: Sequence[UnitJob], booked: dict[int, dict[int, Any]]) -> int | None:
    """Return the row's job: one whose other units have the same start, or else the one that is nearest in length."""
    alike = [
        number
        for number, job in enumerate(jobs)
        if job.station == row.station
        and not job.is_carried
        and set(row.units) <= set(job.units) - booked.get(number, {}).keys()
        and (not row.rank or row.rank.casefold() == job.rank.casefold())
        and (not row.name or not job.name or row.name == job.name)
    ]

    def distance(number: int) -> tuple[bool, bool, bool, int, bool]:
        job, starts = jobs[number], {booking and booking.start for booking in booked.get(number, {}).values()}
        length = job.days_from(row.start) if row.start else job.days
        is_other = bool(row.name) and row.name != job.name
        must_be_placed = not row.start and job.deferral_cost is None
        first, last = job.fixed_start or job.earliest or date.min, job.fixed_start or job.latest or date.max
        is_outside = row.start is not None and not first <= row.start <= last
        return is_other, row.start not in starts, must_be_placed, abs(length - (row.days or length)), is_outside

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


def replanned(jobs: Sequence[UnitJob], previous: dict[int, Booking], today: date, horizon: Horizon) -> list[UnitJob]:
    """Give the jobs their previous starts. Those begun before `today` keep them, and those that are over drop out."""
    kept, done = [], {}
    for number, job in enumerate(jobs):
        start = previous[number].start if number in previous else None
        if start and start < today and job.fixed_start is None:
            if job.end_if(start) < horizon.start:
                done[job.name] = job.end_if(start)
                continue
            job = replace(job, fixed_start=start)
        kept.append(replace(job, previous_start=start))
    return [after_those_done(job, done) for job in kept]


def after_those_done(job: UnitJob, ends: dict[str, date]) -> UnitJob:
    """Return the job with the earliest start that its lag leaves, after named jobs that ended before the horizon."""
    days = [ends[name] + timedelta(days=job.lag_days + 1) for name in job.after if name in ends]
    return replace(job, earliest=max(job.earliest or date.min, *days)) if days and job.lag_days else job
