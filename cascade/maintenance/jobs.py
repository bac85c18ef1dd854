"""Job lists, and schedules that planners bring."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from cascade.errors import InputError
from cascade.inputs.findings import Findings, suggestion
from cascade.inputs.periods import Horizon
from cascade.inputs.records import Column, Record, day_of, index_of, read_records, repeated
from cascade.inputs.tables.date_columns import Stamp
from cascade.river.case.stations import Station

STATION, UNIT = Column("station"), Column("unit", "label", least=1)
DAYS = Column("days", "whole", least=1, most=100_000, quantity="days")
_ANY_DAYS = replace(DAYS, optional=True)
_NAME, _RANK = Column("job", optional=True), Column("rank", optional=True)


@dataclass(frozen=True)
class UnitJob:
    station: str
    unit: int
    rank: str
    days: int
    name: str = ""
    earliest: date | None = None  # first day out
    latest: date | None = None  # last day out
    fixed_start: date | None = None  # before the horizon, the job is under way
    after: str = ""
    crew: str = ""

    @property
    def title(self) -> str:
        details = ", ".join(filter(None, [self.rank and f"rank {self.rank}", self.name and f'"{self.name}"']))
        return f"{self.station} unit {self.unit}" + (f" ({details})" if details else "")

    def days_done(self, horizon: Horizon) -> int:
        return max((horizon.start - self.fixed_start).days, 0) if self.fixed_start else 0

    def end_if(self, start: date) -> date:
        return start + timedelta(days=self.days - 1)


def station_of(record: Record, stations: Sequence[Station]) -> Station:
    """The row's station, which must have the row's unit."""
    station = stations[index_of(record["station"], [station.name for station in stations], "station")]
    if record.values.get("unit", 0) > station.unit_count:
        raise InputError(f"{station.name} has {station.unit_count} units, so there is no unit {record['unit']}")
    return station


def read_jobs(
    value: Any, place: str, stations: Sequence[Station] | None, horizon: Horizon | None, findings: Findings
) -> list[UnitJob]:
    """Without stations or a horizon, which have problems of their own, only the table itself is checked."""
    dates = [Column(name, "date", optional=True) for name in ("earliest", "latest")]
    moments = [Column(name, "moment", optional=True) for name in ("start", "end")]
    texts = [Column(name, optional=True) for name in ("after", "crew")]
    columns = [STATION, UNIT, _RANK, _ANY_DAYS, _NAME, *dates, *moments, *texts]
    records = read_records(value, place, columns, findings, contents=[station.name for station in stations or ()])
    if all(record["days"] is None and record["end"] is None for record in records):
        raise InputError(
            f'{records[0].place.rsplit(": ", 1)[0]}: has no column "days" with values, nor "start" and "end"'
        )
    findings.problems += repeated([record for record in records if record["job"]], "job")
    names = [record["job"] for record in records if record["job"]]
    jobs = []
    for record in records:
        with findings.collecting(record.place):
            name = station_of(record, stations).name if stations else record["station"]
            job = UnitJob(
                name,
                record["unit"],
                days=_job_days(record, findings),
                name=record["job"] or "",
                earliest=record["earliest"],
                latest=record["latest"],
                fixed_start=record["start"] and record["start"].time.date(),
                **{key: record[key] or "" for key in ("rank", "after", "crew")},
            )
            if job.after and (job.after not in names or job.after == job.name):
                raise InputError(
                    f'`after` must name another row\'s `job`, not "{job.after}"; '
                    f"{suggestion(job.after, set(names) - {job.name})}"
                )
            if horizon:
                _check_dates(job, horizon)
            jobs.append(job)
    return jobs


def _days_between(record: Record, expected: int | None, findings: Findings) -> int:
    """Both included. An end at 00:00 is the moment of return, unless the `expected` length says otherwise."""
    start: Stamp = record["start"]
    end: Stamp = record["end"]
    days = (day_of(end) - start.time.date()).days + 1
    if days < 1:
        raise InputError(f"ends on {day_of(end)}, before it starts")
    if end.clock is None or end.clock.seconds > 0 or days in (1, expected):
        return days
    if days - 1 != expected:
        findings.notices.append(f"{record.place}: ends at 00:00, so {day_of(end)} is not counted as a day out")
    return days - 1


def _job_days(record: Record, findings: Findings) -> int:
    given: int | None = record["days"]
    if record["end"] is None:
        if given is None:
            raise InputError("has neither `days`, nor a `start` and an `end`")
        return given
    if record["start"] is None:
        raise InputError("has an `end` but no `start`; give both, or head the column `latest` if it is a deadline")
    days = _days_between(record, given, findings)
    hours = (record["end"].time - record["start"].time) / timedelta(hours=1)
    if given not in (None, days) and record["end"].clock and abs(hours - (given or 0)) <= 1:
        findings.notices.append(f"{record.place}: the duration {given} is taken as hours, which agrees with its dates")
    elif given not in (None, days):
        raise InputError(
            f"lasts {days} days from `start` to `end`, but its duration is {given} days; mend one, or head the dates "
            "`earliest` and `latest` if they are its limits"
        )
    return days


def _check_dates(job: UnitJob, horizon: Horizon) -> None:
    if job.earliest and job.latest and job.latest < job.earliest:
        raise InputError(f"latest {job.latest} is before earliest {job.earliest}")
    if job.days - job.days_done(horizon) > len(horizon.days):
        raise InputError(f"a job of {job.days} days is longer than the horizon of {len(horizon.days)} days")
    if job.fixed_start and not horizon.start <= job.end_if(job.fixed_start) <= horizon.end:
        raise InputError(
            f"the job would end on {job.end_if(job.fixed_start)}, outside the horizon {horizon.start} to {horizon.end}"
        )


@dataclass(frozen=True)
class Booking:
    start: date
    days: int


def read_schedule(
    value: Any, place: str, jobs: Sequence[UnitJob], stations: Sequence[Station], findings: Findings, *, strict: bool
) -> dict[int, Booking]:
    """The dates of each job that the table has. Unless `strict`, a row without a job is only noted."""
    columns = [
        STATION,
        UNIT,
        _RANK,
        _NAME,
        Column("start", "moment"),
        Column("end", "moment", optional=True),
        _ANY_DAYS,
    ]
    names = [station.name for station in stations]
    rows = read_records(value, place, columns, findings, contents=names, ignored=["previous_start"])
    bookings: dict[int, Booking] = {}
    for row in sorted(rows, key=lambda row: (not row["job"], row["start"].time)):
        with findings.collecting(row.place):
            unit = (station_of(row, stations).name, row["unit"])
            days = _days_between(row, row["days"], Findings()) if row["end"] else row["days"]
            alike = [
                number
                for number, job in enumerate(jobs)
                if number not in bookings
                and (job.station, job.unit) == unit
                and (not row["rank"] or row["rank"].casefold() == job.rank.casefold())
                and (not row["job"] or not job.name or row["job"] == job.name)
            ]
            if alike:
                number = min(alike, key=lambda number: abs(jobs[number].days - (days or jobs[alike[0]].days)))
                bookings[number] = _booking(row, jobs[number], findings)
            elif strict:
                raise InputError(f"the job list has no such job, or no further one, for {unit[0]} unit {unit[1]}")
            else:
                findings.notices.append(f"{row.place}: is no longer in the job list")
    return bookings


def _booking(row: Record, job: UnitJob, findings: Findings) -> Booking:
    """Planners move the dates of an exported schedule and leave its `days`, so the dates win."""
    days = _days_between(row, row["days"] or job.days, findings) if row["end"] else row["days"] or job.days
    if row["days"] not in (None, days):
        findings.notices.append(f"{row.place}: its dates span {days} days, which is used instead of {row['days']}")
    elif days > job.days:
        findings.notices.append(f"{row.place}: books {days} days for a job of {job.days}")
    return Booking(row["start"].time.date(), days)


def replanned(
    jobs: Sequence[UnitJob], previous: dict[int, Booking], today: date, horizon: Horizon
) -> tuple[list[UnitJob], list[date | None]]:
    """Jobs begun before `today` keep their start, and those done before the horizon drop out."""
    kept, starts = [], []
    for number, job in enumerate(jobs):
        start = previous[number].start if number in previous else None
        if start and start < today and job.fixed_start is None:
            if job.end_if(start) < horizon.start:
                continue
            job = replace(job, fixed_start=start)
        kept.append(job)
        starts.append(start)
    return kept, starts
