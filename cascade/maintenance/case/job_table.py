"""Read a job list."""

import graphlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from cascade.core.errors import InputError
from cascade.inputs.findings import Findings, suggestion
from cascade.inputs.records import Column, Record, day_of, repeated
from cascade.maintenance.case.jobs import UnitJob, last_day_of, time_of_day
from cascade.maintenance.case.outage_rows import capacity_of, read_outage_rows, share_left, takes_nothing
from cascade.maintenance.case.schema import MOST_OVERRUN_DAYS
from cascade.maintenance.case.times import (
    DAYS,
    HOURS,
    Length,
    end_time,
    length_between,
    length_of,
    length_text,
    start_between,
    wall_time,
)
from cascade.maintenance.case.unit_names import STATION, station_of, unit_column, units_of_row, units_text
from cascade.river.case.stations import Station

_ROUNDING = timedelta(minutes=8)  # of a duration that is written in days with two decimals
NAME, RANK, UNIT_NAME = (Column(name, optional=True) for name in ("job", "rank", "unit_name"))
#: What a kind of job is like, whichever unit has it and whenever.
TRAITS = [
    DAYS,
    HOURS,
    Column("working_days", "whole", optional=True, least=1, most=100_000, quantity="days"),
    Column("start_between", optional=True),
    Column("crew", optional=True),
    Column("deferral_cost", "number", optional=True, least=0),
    Column("capacity_share", "number", optional=True, least=0, most=1),
    Column("max_level_m", "number", optional=True, quantity="length"),
    Column("max_outflow_m3s", "number", optional=True, least=0, quantity="flow"),
    Column("may_run_on", "flag", optional=True, least=0, most=1),
    Column("overrun_chance", "number", optional=True, least=0, most=1),
    Column("overrun_days", "number", optional=True, least=0, most=MOST_OVERRUN_DAYS, quantity="days"),
]
_COLUMNS = [
    *(STATION, UNIT_NAME, RANK, NAME, *TRAITS),
    *(Column(name, "moment", optional=True) for name in ("earliest", "latest", "start", "end")),
    Column("after", optional=True),
    Column("lag_days", "whole", optional=True, least=0, most=100_000, quantity="days"),
]


def read_jobs(
    value: Any, place: str, stations: Sequence[Station] | None, zone: str, findings: Findings
) -> list[UnitJob]:
    """Read the job table.

    If the stations have problems of their own, `stations` is None, and only the table itself is checked.
    """
    records = read_outage_rows(value, place, [unit_column(stations), *_COLUMNS], stations or (), findings)
    if not records:
        raise InputError(f"{place}: all its rows are cancelled, so there is no job")
    if all(record[key] is None for record in records for key in ("days", "hours", "working_days", "end")):
        raise InputError(f'{records[0].table}: has no column "days" with values, nor "start" and "end"')
    findings.problems += repeated([record for record in records if record["job"]], "job")
    names, jobs = {record["job"] for record in records if record["job"]}, []
    for record in records:
        with findings.collecting(record.place):
            station = station_of(record, stations) if stations else None
            units = units_of_row(record, station) if station else ()
            length = record["working_days"] or job_length(record, zone, findings)
            after = _predecessors(record, names)
            share = share_left(record, capacity_of(station, units), findings) if station else None
            if station and not takes_nothing(record, share, findings):
                job = replace(
                    job_like(replace(record, values=record.values | {"capacity_share": share}), station, length),
                    unit=units[0],
                    further_units=units[1:],
                    units_text=units_text(station, units),
                    name=record["job"] or "",
                    after=after,
                    lag_days=record["lag_days"] or 0,
                )
                jobs.append(_with_dates(job, record, zone))
    findings.problems += _circles(jobs)
    return jobs


def _with_dates(job: UnitJob, record: Record, zone: str) -> UnitJob:
    if start := wall_time(record, "start", zone):
        job = job.fixed_at(start)
    if earliest := wall_time(record, "earliest", zone):
        job = job.not_before(earliest)
    if back_by := end_time(record, "latest", zone):
        return replace(job, latest=last_day_of(back_by), latest_time=time_of_day(back_by))
    return replace(job, latest=record["latest"] and day_of(record["latest"]))


def job_like(record: Record, station: Station, length: Length) -> UnitJob:
    """Return a job with the row's traits, and no units yet."""
    if record["working_days"] and (length_of(record) or record.values.get("end")):
        raise InputError("give `working_days` instead of `days`, `hours` or `end`, not beside them")
    if record["capacity_share"] == 1:
        raise InputError("capacity_share: expected less than 1; at 1 the job takes nothing out of service")
    if record["max_level_m"] is not None and station.is_node:
        raise InputError(f"max_level_m: {station.name} is a waterway, and has no level")
    if (
        record["max_level_m"] is not None
        and not station.source
        and record["max_level_m"] < (least_m := station.level_range_m[0])
    ):
        raise InputError(
            f"max_level_m {record['max_level_m']:g} is below the lowest level of {station.name}, {least_m:g} m"
        )
    as_given = ("deferral_cost", "max_level_m", "max_outflow_m3s", "overrun_chance", "overrun_days")
    return replace(
        UnitJob(station.name, 0, record["rank"] or "", 1).lasting(length),
        start_between=start_between(record["start_between"]),
        counts_working_days=bool(record["working_days"]),
        crew=record["crew"] or "",
        capacity_share=record["capacity_share"] or 0.0,
        may_run_on=bool(record["may_run_on"]),
        place=record.place,
        **{key: record[key] for key in as_given},
    )


def _predecessors(record: Record, names: set[str]) -> tuple[str, ...]:
    text = record["after"] or ""
    after = [text] if text in names else [part.strip() for part in text.split(";") if part.strip()]
    for name in after:
        if name not in names or name == record["job"]:
            hint = suggestion(name, names - {record["job"]})
            raise InputError(f'`after` must name another row\'s `job`, not "{name}"; {hint}')
        if after.count(name) > 1:
            raise InputError(f'"{name}" stands twice in `after`')
    if record["lag_days"] and not after:
        raise InputError("has `lag_days`, but no `after`")
    return tuple(after)


def _circles(jobs: list[UnitJob]) -> list[str]:
    named = {job.name: job for job in jobs if job.name}
    try:
        graphlib.TopologicalSorter({name: job.after for name, job in named.items()}).prepare()
    except graphlib.CycleError as error:
        places = [named[name].place.rsplit(": ", 1) for name in error.args[1]]
        steps = " → ".join(f'"{name}" ({place[1]})' for name, place in zip(error.args[1], places, strict=True))
        return [f"{places[0][0]}: `after` runs in a circle: {steps}"]
    return []


def job_length(record: Record, zone: str, findings: Findings) -> Length:
    given = length_of(record)
    if record["end"] is None:
        if given is None:
            raise InputError("has neither `days` nor `hours`, nor a `start` and an `end`")
        return given
    if (start := wall_time(record, "start", zone)) is None:
        raise InputError("has an `end` but no `start`; give both, or head the column `latest` if it is a deadline")
    length = length_between(record, zone, given, findings)
    elapsed = timedelta(days=length) if isinstance(length, int) else length
    days_touched = (last_day_of(start + elapsed) - start.date()).days + 1
    if given in (None, length, days_touched) or (isinstance(given, timedelta) and abs(given - elapsed) <= _ROUNDING):
        return length
    if isinstance(given, int) and record["end"].clock and abs(elapsed / timedelta(hours=1) - given) <= 1:
        findings.notices.append(f"{record.place}: the duration {given} is taken as hours, which agrees with its dates")
        return length
    names_last_day = record["end"].clock is None
    if isinstance(given, timedelta) and names_last_day and last_day_of(start + given) == day_of(record["end"]):
        return given
    raise InputError(
        f"lasts {length_text(length)} from `start` to `end`, but its duration is {length_text(given or 0)}; correct "
        "one of them, or head the dates `earliest` and `latest` if they are its limits"
    )
