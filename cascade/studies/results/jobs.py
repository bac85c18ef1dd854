"""A schedule's jobs as parts of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cascade.core.arrays import Flags
from cascade.core.results import Variables, described, table_variables
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.schedule import Schedule
from cascade.valuation.change import Change


def job_variables(
    table: str, schedules: Sequence[Schedule], costs: Sequence[Sequence[Change] | None] = ()
) -> Variables:
    """Return a row for each unit of each job, over all plan years, with the numbers of each row's job and year."""
    rows, first = [], 0
    has_previous = any(job.previous_start for schedule in schedules for job in schedule.problem.jobs)
    has_names = any(job.name for schedule in schedules for job in schedule.problem.jobs)
    has_shortfalls = any(abs(change.short_mwh) > 1e-3 for year in costs for change in year or ())
    has_deratings = any(job.capacity_share for schedule in schedules for job in schedule.problem.jobs)
    for year, schedule in enumerate(schedules):
        shares = {job.row: job.capacity_share for job in schedule.problem.jobs}
        by_row = dict(zip((job.row for job in schedule.problem.jobs), costs[year] or (), strict=False)) if costs else {}
        for job, row in _rows(schedule, has_names, has_previous):
            row |= {"capacity_share": shares[job]} if has_deratings else {}
            row |= {"cost": by_row[job].lost if by_row else np.nan} if any(costs) else {}
            row |= {"shortfall_mwh": by_row[job].short_mwh if by_row else np.nan} if has_shortfalls else {}
            rows.append((first + job, year, row))
        first += len(schedule.problem.jobs)
    if not rows:
        return {}
    variables = table_variables(table, [row for _, _, row in rows])
    for column in ("start", "end", "out_from", "back_at"):  # with every job deferred, no cell shows that they are dates
        dims, _, attributes = variables[f"{table}_{column}"]
        variables[f"{table}_{column}"] = (dims, np.array([row[column] for _, _, row in rows], "M8[ns]"), attributes)
    return variables | {
        f"{table}_number": described(table, [number for number, _, _ in rows], "1", "the same in all rows of a job"),
        f"{table}_plan_year": described(table, [year for _, year, _ in rows], "1", "year of the plan, from 0"),
    }


def _rows(schedule: Schedule, has_names: bool, has_previous: bool) -> list[tuple[int, dict[str, Any]]]:
    problem, rows = schedule.problem, []
    for number, job in enumerate(problem.jobs):
        booking, station = schedule.booking(number), problem.station_number(number)
        start = booking and booking.start
        if job.is_carried or (start is None and job.deferral_cost is None):
            continue
        cells: dict[str, Any] = {"rank": job.rank, "start": start, "end": booking and booking.end}
        cells["days"] = booking.days if booking else job.days
        cells |= {"job": job.name} if has_names else {}
        cells |= {"previous_start": job.previous_start} if has_previous else {}
        cells |= {"job": job.name, "crew": "; ".join(problem.settings.crews[crew].name for crew in job.crews)}
        for unit in job.units:
            name = problem.stations[station].unit_names[unit - 1]
            row = (
                {"station": job.station, "unit": 0 if problem.stations[station].is_node else unit}
                | cells
                | {"unit_name": name}
            )
            row |= {"out_from": booking and booking.out_from, "back_at": booking and booking.back_at}
            rows.append(((station, unit, start is None, schedule.starts[number], job.row), job.row, row))
    return [(number, row) for _, number, row in sorted(rows, key=lambda entry: entry[0])]


def marked_days(problem: MaintenanceProblem) -> tuple[Flags, Flags]:
    """Return the blackouts, and the days that are off for all of a station's jobs, on (station, day)."""
    days = problem.horizon.days
    blackouts, days_off = np.zeros((2, len(problem.stations), len(days)), bool)
    for rule in problem.settings.blackouts:
        members = [rule.stations is None or station.name in rule.stations for station in problem.stations]
        blackouts[members] |= rule.covers(days)
    for number, station in enumerate(problem.stations):
        if calendars := {problem.jobs[job].calendar for job in problem.jobs_at([station.name])}:
            days_off[number] = np.all([~calendar.is_working(days) for calendar in calendars], axis=0)
    return blackouts, days_off


def rule_variables(schedules: Sequence[Schedule]) -> Variables:
    """Return what a chart or a project file shows of the rules."""
    problems, derated, links, first = [schedule.problem for schedule in schedules], [], [], 0
    blackouts, days_off = zip(*map(marked_days, problems), strict=True)
    for problem in problems:
        counts = problem.units.by_station(problem.units.without_jobs.share % 1 > 0).astype(int)
        derated.append(problem.slots.by_day(counts, np.maximum))
        named = {job.name: first + job.row for job in problem.jobs if job.name and not job.is_carried}
        links += [
            {"first": named[name], "then": first + job.row, "lag_days": job.lag_days}
            for job in sorted(problem.jobs, key=lambda job: job.row)
            for name in filter(named.__contains__, job.after)
        ]
        first += len(problem.jobs)
    by_day: dict[str, tuple[Sequence[Any], str]] = {
        "blackout": (blackouts, "1 where no job may run"),
        "day_off": (days_off, "1 where it is a day off for all the station's jobs"),
        "units_derated": (derated, "units that are derated by force"),
    }
    return table_variables("link", links) | {
        name: described(("station", "day"), values, "1", long_name)
        for name, (parts, long_name) in by_day.items()
        if (values := np.concatenate(parts, axis=1).astype(int)).any()
    }
