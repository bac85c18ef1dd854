"""Job lists, and schedules that planners bring."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from cascade.errors import InputError
from cascade.inputs.findings import Findings, suggestion
from cascade.inputs.periods import Horizon
from cascade.inputs.records import Column, Record, index_of, read_records, repeated
from cascade.river.stations import Station

STATION, UNIT = Column("station"), Column("unit", "whole", least=1)
DAYS = Column("days", "whole", least=1, most=100_000, quantity="days")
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
    dates = [Column(name, "date", optional=True) for name in ("earliest", "latest", "start")]
    columns = [STATION, UNIT, _RANK, DAYS, _NAME, *dates, Column("after", optional=True), Column("crew", optional=True)]
    records = read_records(value, place, columns, findings)
    findings.problems += repeated([record for record in records if record["job"]], "job")
    names = [record["job"] for record in records if record["job"]]
    jobs = []
    for record in records:
        with findings.collecting(record.place):
            name = station_of(record, stations).name if stations else record["station"]
            texts = {key: record[key] or "" for key in ("rank", "after", "crew")}
            job = UnitJob(
                name,
                record["unit"],
                days=record["days"],
                name=record["job"] or "",
                earliest=record["earliest"],
                latest=record["latest"],
                fixed_start=record["start"],
                **texts,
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
    columns = [STATION, UNIT, _RANK, _NAME, Column("start", "date"), Column("end", "date", optional=True)]
    bookings: dict[int, Booking] = {}
    for row in sorted(read_records(value, place, columns, findings), key=lambda row: (not row["job"], row["start"])):
        with findings.collecting(row.place):
            if row["end"] and row["end"] < row["start"]:
                raise InputError(f"ends on {row['end']}, before it starts")
            unit = (station_of(row, stations).name, row["unit"])
            days = row["end"] and (row["end"] - row["start"]).days + 1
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
                bookings[number] = Booking(row["start"], days or jobs[number].days)
            elif strict:
                raise InputError(f"the job list has no such job, or no further one, for {unit[0]} unit {unit[1]}")
            else:
                findings.notices.append(f"{row.place}: is no longer in the job list")
    return bookings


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
