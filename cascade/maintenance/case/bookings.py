"""Read a schedule that a planner brings, or an earlier one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from typing import Any

from cascade.core.digest import IF_GIVEN
from cascade.core.errors import InputError
from cascade.inputs.clock import hours_between
from cascade.inputs.findings import Findings, listing
from cascade.inputs.periods import Horizon
from cascade.inputs.records import Column, Record, day_of
from cascade.maintenance.case.job_table import NAME, RANK, UNIT_NAME
from cascade.maintenance.case.jobs import UnitJob, last_day_of, moment_text, time_of_day
from cascade.maintenance.case.outage_rows import capacity_of, read_outage_rows, share_left, takes_nothing
from cascade.maintenance.case.times import (
    DAYS,
    HOURS,
    Length,
    end_time,
    exact_length,
    length_between,
    length_of,
    length_text,
    wall_time,
)
from cascade.maintenance.case.unit_names import STATION, plain_unit_column, station_of, units_of_row, units_text
from cascade.river.case.stations import Station

_COLUMNS = [
    UNIT_NAME,
    RANK,
    NAME,
    DAYS,
    HOURS,
    *(Column(name, "moment", optional=True) for name in ("start", "end", "out_from", "back_at")),
]
_WRITTEN_BY_US = ["previous_start", "crew", "cost", "cost_mwh", "shortfall_mwh"]


@dataclass(frozen=True)
class Booking:
    """The time in which a job is out, on the wall clock."""

    out_from: datetime
    back_at: datetime
    is_split: bool = False  # its units have different dates, all of which it spans
    capacity_share: float | None = field(default=None, compare=False)  # instead of the job's

    @classmethod
    def of(cls, job: UnitJob, start: datetime, zone: str, length: Length | None = None) -> "Booking":
        """Return the booking from this start, for the job's own length or for another."""
        return cls(start, (job if length is None else job.lasting(length)).back_at(start, zone))

    @property
    def start(self) -> date:
        return self.out_from.date()

    @property
    def end(self) -> date:
        return last_day_of(self.back_at)

    @property
    def days(self) -> int:
        return (self.end - self.start).days + 1

    @property
    def is_timed(self) -> bool:
        return bool(time_of_day(self.out_from) or time_of_day(self.back_at))

    def length(self, zone: str) -> Length:
        return timedelta(hours=hours_between(self.out_from, self.back_at, zone)) if self.is_timed else self.days


@dataclass(frozen=True)
class Row:
    """A row of a schedule. It has no start if its job is deferred."""

    station: str
    units: tuple[int, ...]
    rank: str
    name: str
    out_from: datetime | None
    length: Length | None
    zone: str = field(compare=False)
    has_hours: bool = field(compare=False)  # False where the study counts whole days
    units_text: str = field(compare=False)
    record: Record = field(compare=False)
    capacity_share: float | None = field(default=None, metadata=IF_GIVEN)  # if the row gives MW

    @property
    def start(self) -> date | None:
        return self.out_from and self.out_from.date()

    @property
    def days(self) -> int | None:
        """The number of days that it touches."""
        if not isinstance(self.length, timedelta):
            return self.length
        first = self.out_from or datetime.min
        return (last_day_of(first + self.length) - first.date()).days + 1

    @property
    def is_timed(self) -> bool:
        has_odd_length = isinstance(self.length, timedelta) and bool(self.length % timedelta(days=1))
        return self.out_from is not None and bool(time_of_day(self.out_from) or has_odd_length)


def read_rows(
    value: Any, place: str, stations: Sequence[Station], zone: str, findings: Findings, *, may_defer: bool
) -> list[Row]:
    columns, rows = [STATION, plain_unit_column(stations), *_COLUMNS], []
    records = read_outage_rows(value, place, columns, stations, findings, ignored=_WRITTEN_BY_US, joins=False)
    if not records:
        return []
    if not any(record["start"] for record in records) and not any(record["end"] for record in records):
        moments = [{"start": record["out_from"]} for record in records] if _lacks_start(records) else []
        records = [
            replace(one, values=one.values | moment) for one, moment in zip(records, moments, strict=False)
        ] or records
    if not (may_defer or any(record["start"] for record in records)):
        raise InputError(f'{records[0].table}: has no column "start" with dates')
    for record in records:
        with findings.collecting(record.place):
            if record["end"] and not record["start"]:
                raise InputError("has an `end` but no `start`; clear both to defer the job")
            station = station_of(record, stations)
            units, (start, length) = units_of_row(record, station), _times(record, zone, None, Findings())
            names_of_job = record["rank"] or "", record["job"] or ""
            text = units_text(station, units)
            share = share_left(record, capacity_of(station, units), findings)
            if not takes_nothing(record, share, findings):
                rows.append(Row(station.name, units, *names_of_job, start, length, zone, True, text, record, share))
    return sorted(rows, key=lambda row: (not row.name, row.out_from or datetime.max))


def _lacks_start(records: Sequence[Record]) -> bool:
    """Return whether a table has only the exact moments. In one that we wrote, empty dates defer the jobs."""
    return not any(record["days"] for record in records)


def _times(
    record: Record, zone: str, needed: Length | None, findings: Findings
) -> tuple[datetime | None, Length | None]:
    """Return a row's start, and its length if it gives one.

    Planners move the dates of a schedule that we wrote, and leave its other columns. So `start` and `end` give the
    days, and `out_from` and `back_at` only add the times of day.
    """
    start, given = wall_time(record, "start", zone), length_of(record)
    out_from, back_at = wall_time(record, "out_from", zone), wall_time(record, "back_at", zone)
    if start is None:
        return None, given
    end_has_time = record["end"] is not None and end_time(record, "end", zone) is not None
    if out_from and not time_of_day(start) and not end_has_time:
        start, moved = datetime.combine(start.date(), out_from.timetz()), start.date() - out_from.date()
        if back_at:
            last_day = day_of(record["end"]) if record["end"] else last_day_of(back_at) + moved
            back_at, written = back_at + (last_day - last_day_of(back_at)), back_at
            if moved or back_at != written:
                findings.notices.append(
                    f"{record.place}: `start` and `end` name other days than `out_from` and `back_at`. The days of "
                    f"`start` and `end` are used, so the job runs from {moment_text(start)} to {moment_text(back_at)}"
                )
            return start, exact_length(start, back_at, zone, needed)
    return start, length_between(record, zone, given or needed, findings) if record["end"] else given


def by_whole_days(rows: Sequence[Row], findings: Findings) -> list[Row]:
    """Return the rows for a study that counts whole days."""
    if timed := [row.record.row for row in rows if row.is_timed]:
        findings.notices.append(
            f"{rows[0].record.table}: outages are costed by the day, so the times of day are left out in "
            f"{listing(timed)}. Each day that such a row touches counts as a whole day out"
        )
    return [replace(row, has_hours=False) for row in rows]


def bookings_of(
    rows: Sequence[Row], jobs: Sequence[UnitJob], findings: Findings, *, strict: bool
) -> dict[int, Booking]:
    """Return the dates of each job that the rows give any. Unless `strict`, a row without a job only gets a notice."""
    by_unit: dict[int, dict[int, Booking | None]] = {}  # by job
    for row in rows:
        with findings.collecting(row.record.place):
            number, earlier = _job_of(row, jobs, by_unit), _continued_job(row, jobs, by_unit)
            if earlier is not None and (number is None or jobs[number].fixed_from not in (None, row.out_from)):
                _extend(by_unit[earlier], row, jobs[earlier], findings)
            elif number is not None:
                booking = _booking(row, jobs[number], findings) if row.start else None
                booking = booking and replace(booking, capacity_share=row.capacity_share)
                by_unit.setdefault(number, {}).update(dict.fromkeys(row.units, booking))
            elif strict:
                raise InputError(
                    f"the job list has no job that is still without dates for {row.station} {row.units_text}"
                )
            else:
                findings.notices.append(f"{row.record.place}: is no longer in the job list")
    bookings = {}
    for number, unit_bookings in by_unit.items():
        if dated := [booking for booking in unit_bookings.values() if booking]:
            first, after = min(booking.out_from for booking in dated), max(booking.back_at for booking in dated)
            bookings[number] = Booking(first, after, len(set(unit_bookings.values())) > 1, dated[0].capacity_share)
            if len(unit_bookings) < len(jobs[number].units):
                findings.notices.append(f"{jobs[number].title} has no row for some of its units; all are taken as out")
    return bookings


def _continued_job(row: Row, jobs: Sequence[UnitJob], booked: dict[int, dict[int, Booking | None]]) -> int | None:
    """Return the job whose units come back at the very time of day at which this row takes them out."""
    for number, bookings in booked.items() if row.out_from and row.record["start"].clock and row.length else ():
        ends = {booking and booking.back_at for booking in map(bookings.get, row.units)}
        if jobs[number].station == row.station and ends == {row.out_from}:
            return number
    return None


def _extend(bookings: dict[int, Booking | None], row: Row, job: UnitJob, findings: Findings) -> None:
    earlier = bookings[row.units[0]]
    assert row.out_from is not None and earlier is not None
    if row.capacity_share != earlier.capacity_share:
        raise InputError(f"continues {job.title} with other MW; give each part its own row in the job list")
    back_at = Booking.of(job, row.out_from, row.zone, row.length).back_at
    bookings.update(dict.fromkeys(row.units, replace(earlier, back_at=back_at)))
    findings.notices.append(f"{row.record.place}: starts when {job.title} ends, so it is joined to that job")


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

    def distance(number: int) -> tuple[bool, bool, bool, float, bool]:
        job, starts = jobs[number], {booking and booking.out_from for booking in booked.get(number, {}).values()}
        length = job.days_from(row.out_from) if row.out_from else job.days
        misfit: float = abs(length - (row.days or length))
        if job.hours and isinstance(row.length, timedelta):
            misfit = abs(row.length / timedelta(hours=1) - job.hours) / 24
        is_other = bool(row.name) and row.name != job.name
        must_be_placed = not row.start and job.deferral_cost is None
        first, last = job.fixed_from or job.earliest_from or datetime.min, job.fixed_from or job.back_by or datetime.max
        is_outside = row.out_from is not None and not (first == row.out_from or first < row.out_from < last)
        return is_other, row.out_from not in starts, must_be_placed, misfit, is_outside

    return min(alike, key=distance, default=None)


def _booking(row: Row, job: UnitJob, findings: Findings) -> Booking:
    """Return the booking of a row.

    Its dates count rather than its `days`, because planners move the dates of an exported schedule and leave that
    column.
    """
    assert row.out_from is not None
    needed = timedelta(hours=job.hours) if job.hours else (job.back_at(row.out_from, "") - row.out_from).days
    start, length = _times(row.record, row.zone, needed, findings)
    assert start is not None
    if job.counts_working_days and not (row.record["end"] or row.record["back_at"]):
        length = None  # That of working days was for another start.
    booking, place, given = Booking.of(job, start, row.zone, length), row.record.place, length_of(row.record)
    if not row.has_hours:
        first = datetime.combine(booking.start, time())
        booking = Booking.of(job, first, row.zone, None if length is None else booking.days)
    length = booking.length(row.zone)
    if isinstance(given, int) and given != booking.days and length != timedelta(given) and not job.counts_working_days:
        findings.notices.append(f"{place}: its dates span {booking.days} days, which is used instead of {given}")
    elif booking.back_at > job.back_at(booking.out_from, row.zone):
        findings.notices.append(f"{place}: books {length_text(length)} for a job of {length_text(needed)}")
    return booking


def replanned(jobs: Sequence[UnitJob], previous: dict[int, Booking], today: date, horizon: Horizon) -> list[UnitJob]:
    """Give the jobs their previous starts. Those begun before `today` keep them, and those that are over drop out."""
    kept, done, begins = [], {}, horizon.edges[0].astype("M8[s]").item()
    now = begins if today == horizon.start else datetime.combine(today, time())
    for number, job in enumerate(jobs):
        start = previous[number].out_from if number in previous else None
        if start and start < now and job.fixed_start is None:
            if (back_at := job.back_at(start, horizon.zone)) <= begins:
                done[job.name] = back_at
                continue
            job = job.fixed_at(start)
        kept.append(replace(job, previous_start=start))
    return [after_those_done(job, done) for job in kept]


def after_those_done(job: UnitJob, ends: dict[str, datetime]) -> UnitJob:
    """Return the job with the earliest start that its lag leaves, after named jobs that ended before the horizon."""
    starts = [ends[name] + timedelta(days=job.lag_days) for name in job.after if name in ends]
    return job.not_before(max(starts)) if starts and job.lag_days else job
