"""What a case says about an overhaul cycle: durations by rank, and when each unit's A overhaul falls due."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

from cascade.errors import InputError
from cascade.inputs.casefile import Section, check_part
from cascade.inputs.findings import Findings, listing
from cascade.inputs.periods import Horizon
from cascade.inputs.records import Column, read_records, repeated
from cascade.maintenance.jobs import DAYS, STATION, UNIT, UnitJob, station_of
from cascade.maintenance.schema import CycleKeys
from cascade.river.case.stations import Station

Unit = tuple[str, int]


@dataclass(frozen=True)
class Cycle:
    """Each unit has one A a cycle, a B half a cycle from it where B has a duration, and a C in its other years."""

    years: int
    unit_counts: Mapping[str, int]
    days: Mapping[tuple[str, str], int]  # by station and rank
    due: Mapping[Unit, int]  # the last year of the cycle, from 0, in which the A may fall

    def rank(self, station: str, a_year: int | None, year: int) -> str:
        if a_year is None:
            return "C"
        has_b = (station, "B") in self.days and year == (a_year + self.years // 2) % self.years
        return "A" if year == a_year else "B" if has_b else "C"

    def jobs(self, a_years: Mapping[Unit, int], year: int) -> list[UnitJob]:
        units = [(station, unit) for station, count in self.unit_counts.items() for unit in range(1, count + 1)]
        ranks = [self.rank(unit[0], a_years.get(unit), year) for unit in units]
        return [UnitJob(*unit, rank, self.days[unit[0], rank]) for unit, rank in zip(units, ranks, strict=True)]


def read_cycle(maintenance: Section, stations: Sequence[Station], horizon: Horizon, findings: Findings) -> Cycle | None:
    keys = check_part(CycleKeys, maintenance, "cycle", findings)
    if keys is None:
        return None
    section, before = maintenance["cycle"], len(findings.problems)
    if keys.years > 1 and horizon.in_year(horizon.start.year + 1).start != horizon.end + timedelta(days=1):
        findings.problems.append(
            f"{section.place('years')}: a cycle needs a horizon of exactly one year, which it repeats"
        )
    counts = {station.name: station.unit_count for station in stations if station.unit_count}
    days: dict[tuple[str, str], int] = {}
    due: dict[Unit, int] = {}
    with findings.collecting():
        days = _durations(keys, section.place("durations"), stations, len(horizon.days), findings)
    if keys.last_overhaul is not None:
        with findings.collecting():
            due = _due_years(keys, section.place("last_overhaul"), stations, horizon, findings)
    return Cycle(keys.years, counts, days, due) if len(findings.problems) == before else None


def _durations(
    keys: CycleKeys, place: str, stations: Sequence[Station], most_days: int, findings: Findings
) -> dict[tuple[str, str], int]:
    columns, names = [Column("station", optional=True), Column("rank"), DAYS], [station.name for station in stations]
    records = read_records(keys.durations, place, columns, findings, contents=names)
    findings.problems += repeated(records, "station", "rank")
    days = {}
    for record in sorted(records, key=lambda record: bool(record["station"])):  # a row without a station is for all
        with findings.collecting(record.place):
            if record["rank"].upper() not in ("A", "B", "C"):
                raise InputError(f'expected rank A, B or C, found "{record["rank"]}"')
            if record["days"] > most_days:
                raise InputError(f"a job of {record['days']} days is longer than the horizon of {most_days} days")
            for station in [station_of(record, stations)] if record["station"] else stations:
                days[station.name, record["rank"].upper()] = record["days"]
    for rank in "AC" if keys.years > 1 else "C":
        if lacking := [station.name for station in stations if station.unit_count and (station.name, rank) not in days]:
            findings.problems.append(f"{place}: has no days for rank {rank} at {listing(lacking)}")
    return days


def _due_years(
    keys: CycleKeys, place: str, stations: Sequence[Station], horizon: Horizon, findings: Findings
) -> dict[Unit, int]:
    records = read_records(
        keys.last_overhaul,
        place,
        [STATION, UNIT, Column("year", "whole", least=1700, most=horizon.start.year)],
        findings,
        contents=[station.name for station in stations],
    )
    findings.problems += repeated(records, "station", "unit")
    due = {}
    for record in records:
        with findings.collecting(record.place):
            unit = (station_of(record, stations).name, record["unit"])
            due[unit] = record["year"] + keys.years - horizon.start.year
            if due[unit] < 0:
                findings.notices.append(
                    f"{unit[0]} unit {unit[1]} is {-due[unit]} years overdue for its A "
                    "overhaul, and gets it in the first year"
                )
                due[unit] = 0
    return due
