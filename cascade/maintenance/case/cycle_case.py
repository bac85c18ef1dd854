"""What a case says about an overhaul cycle: durations by rank, and when each unit's A overhaul falls due."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from cascade.core.errors import InputError
from cascade.inputs.casefile.schema import check_part
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings, listing
from cascade.inputs.periods import Horizon, years_later
from cascade.inputs.records import Column, Record, read_records, repeated
from cascade.maintenance.case.bookings import Row
from cascade.maintenance.case.job_table import TRAITS, job_like
from cascade.maintenance.case.jobs import UnitJob, check_dates
from cascade.maintenance.case.schema import CycleKeys
from cascade.maintenance.case.times import length_of
from cascade.maintenance.case.unit_names import STATION, UNIT, station_of, unit_of, units_text
from cascade.river.case.stations import Station

Unit = tuple[str, int]


@dataclass(frozen=True)
class Cycle:
    """Each unit has one A a cycle, a B half a cycle from it where B has a duration, and a C in its other years."""

    years: int
    unit_texts: Mapping[str, list[str]]  # by station: what each unit is called
    kinds: dict[tuple[str, str], UnitJob]  # by station and rank, without units
    due: Mapping[Unit, int]  # the last year of the cycle, from 0, in which the A may fall
    previous: tuple[Row, ...] = ()  # the schedule to stay close to, when replanning

    @property
    def unit_counts(self) -> dict[str, int]:
        return {station: len(texts) for station, texts in self.unit_texts.items()}

    def job(self, station: str, unit: int, rank: str) -> UnitJob:
        return replace(self.kinds[station, rank], unit=unit, units_text=self.unit_texts[station][unit - 1])

    def rank(self, station: str, a_year: int | None, year: int) -> str:
        if a_year is None:
            return "C"
        has_b = (station, "B") in self.kinds and year == (a_year + self.years // 2) % self.years
        return "A" if year == a_year else "B" if has_b else "C"

    def jobs(self, a_years: Mapping[Unit, int], year: int) -> list[UnitJob]:
        units = [(station, unit) for station, count in self.unit_counts.items() for unit in range(1, count + 1)]
        return [self.job(*unit, self.rank(unit[0], a_years.get(unit), year)) for unit in units]


def year_of_day(horizon: Horizon, day: date) -> int:
    """Return the plan year in which a day lies. The horizon is year 0."""
    return day.year - horizon.start.year - (day < years_later(horizon.start, day.year - horizon.start.year))


def plan_year_of(job: UnitJob, jobs: Sequence[UnitJob], horizon: Horizon, years: int) -> int:
    """Return the plan year of a job that is listed beside a cycle: that of its `start` or `earliest`, or the first.

    It is never before the years of the jobs that it comes after.
    """
    earlier = [plan_year_of(other, jobs, horizon, years) for other in jobs if other.name in job.after]
    return min(max(0, year_of_day(horizon, job.fixed_start or job.earliest or horizon.start), *earlier), years - 1)


def read_cycle(maintenance: Section, stations: Sequence[Station], horizon: Horizon, findings: Findings) -> Cycle | None:
    keys = check_part(CycleKeys, maintenance, "cycle", findings)
    if keys is None:
        return None
    section, before = maintenance["cycle"], len(findings.problems)
    if keys.years > 1 and horizon.in_year(horizon.start.year + 1).start != horizon.end + timedelta(days=1):
        findings.problems.append(
            f"{section.place('years')}: a cycle needs a horizon of exactly one year, which it repeats"
        )
    if keys.durations is None:  # The plan years then have only the listed jobs.
        if "jobs" not in maintenance or keys.last_overhaul is not None:
            findings.problems.append(f"{section.place()}: needs `durations`, a table with the days of each rank")
        return Cycle(keys.years, {}, {}, {}) if len(findings.problems) == before else None
    plants = [station for station in stations if station.is_plant]
    texts = {
        station.name: [units_text(station, [unit + 1]) for unit in range(station.unit_count)] for station in plants
    }
    kinds: dict[tuple[str, str], UnitJob] = {}
    due: dict[Unit, int] = {}
    with findings.collecting():
        kinds = _durations(keys, section.place("durations"), stations, horizon, findings)
    if keys.last_overhaul is not None:
        with findings.collecting():
            due = _due_years(keys, section.place("last_overhaul"), stations, horizon, findings)
    return Cycle(keys.years, texts, kinds, due) if len(findings.problems) == before else None


def _durations(
    keys: CycleKeys, place: str, stations: Sequence[Station], horizon: Horizon, findings: Findings
) -> dict[tuple[str, str], UnitJob]:
    columns, names = [Column("station", optional=True), Column("rank"), *TRAITS], [station.name for station in stations]
    records = read_records(keys.durations, place, columns, findings, contents=names)
    findings.problems += repeated(records, "station", "rank")
    kinds, dams = {}, [station for station in stations if not station.is_node]
    for record in sorted(records, key=lambda record: bool(record["station"])):  # a row without a station is for all
        with findings.collecting(record.place):
            if record["rank"].upper() not in ("A", "B", "C"):
                raise InputError(f'expected rank A, B or C, found "{record["rank"]}"')
            if not (length := length_of(record) or record["working_days"]):
                raise InputError("has neither `days` nor `working_days`, nor `hours`")
            for station in [station_of(record, stations)] if record["station"] else dams:
                job = replace(job_like(record, station, length), rank=record["rank"].upper())
                check_dates(job, horizon)
                kinds[station.name, job.rank] = job
    for rank in "AC" if keys.years > 1 else "C":
        if lacking := [station.name for station in stations if station.is_plant and (station.name, rank) not in kinds]:
            findings.problems.append(f"{place}: has no days for rank {rank} at {listing(lacking)}")
    return kinds


def _due_years(
    keys: CycleKeys, place: str, stations: Sequence[Station], horizon: Horizon, findings: Findings
) -> dict[Unit, int]:
    columns = [STATION, UNIT, Column("year", "whole", least=1700, most=horizon.start.year)]
    records = read_records(
        keys.last_overhaul, place, columns, findings, contents=[station.name for station in stations]
    )
    due, resolved = {}, []
    for record in records:
        with findings.collecting(record.place):
            station = station_of(record, stations)
            unit = (station.name, unit_of(record["unit"], station))
            resolved.append(Record(record.place, {"station": unit[0], "unit": unit[1]}))
            due[unit] = record["year"] + keys.years - horizon.start.year
            if due[unit] < 0:
                findings.notices.append(
                    f"{unit[0]} unit {unit[1]} is {-due[unit]} years overdue for its A "
                    "overhaul, and gets it in the first year"
                )
                due[unit] = 0
    findings.problems += repeated(resolved, "station", "unit")
    return due
