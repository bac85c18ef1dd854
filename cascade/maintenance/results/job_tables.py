"""A schedule's jobs as parts of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Ints
from cascade.core.results import Variables, described, table_variables
from cascade.maintenance.problem.board import Board
from cascade.scheduling.problem import SKIPPED

Schedules = Sequence[tuple[Board, Ints]]  # year after year


def job_variables(table: str, schedules: Schedules) -> Variables:
    """A row for each unit of each job. Beside the table stand the number of each row's job, and its year's."""
    rows, first = [], 0
    for year, (board, schedule) in enumerate(schedules):
        rows += [(first + job, year, row) for job, row in _rows(board, schedule)]
        first += len(board.jobs)
    if not rows:
        return {}
    variables = table_variables(table, [row for _, _, row in rows])
    for column in ("start", "end"):  # with every job deferred, no cell shows that they are dates
        dims, _, attributes = variables[f"{table}_{column}"]
        variables[f"{table}_{column}"] = (dims, np.array([row[column] for _, _, row in rows], "M8[ns]"), attributes)
    return variables | {
        f"{table}_number": described(table, [number for number, _, _ in rows], "1", "the same in all rows of a job"),
        f"{table}_plan_year": described(table, [year for _, year, _ in rows], "1", "year of the plan, from 0"),
    }


def _rows(board: Board, schedule: Ints) -> list[tuple[int, dict[str, Any]]]:
    rows, previous, has_names = [], board.settings.previous_starts or (), any(job.name for job in board.jobs)
    for number, (job, slot) in enumerate(zip(board.jobs, schedule, strict=True)):
        if job.is_carried or (slot == SKIPPED and job.deferral_cost is None):
            continue
        start, station = None if slot == SKIPPED else board.start_date(number, slot), board.station_number(number)
        own: dict[str, Any] = {
            "rank": job.rank,
            "start": start,
            "end": start and job.end_if(start),
            "days": job.days_from(start) if start else job.days,
        }
        own |= {"job": job.name} if has_names else {}
        own |= {"previous_start": previous[number]} if any(previous) else {}
        own |= {"job": job.name, "crew": "; ".join(board.settings.crews[crew].name for crew in job.crews)}
        for unit in job.units:
            name = board.stations[station].unit_names[unit - 1]
            row = {"station": job.station, "unit": unit} | own | {"unit_name": name}
            rows.append(((station, unit, slot == SKIPPED, slot), number, row))
    return [(number, row) for _, number, row in sorted(rows, key=lambda own: own[0])]


def marked_days(board: Board) -> tuple[Flags, Flags]:
    """On (station, day): the blackouts, and the days that are off for all the station's jobs."""
    days = board.horizon.days
    blackouts, days_off = np.zeros((2, len(board.stations), len(days)), bool)
    for rule in board.settings.blackouts:
        members = [rule.stations is None or station.name in rule.stations for station in board.stations]
        blackouts[members] |= rule.covers(days)
    for number, station in enumerate(board.stations):
        if calendars := {board.jobs[job].calendar for job in board.jobs_at([station.name])}:
            days_off[number] = np.all([~calendar.is_working(days) for calendar in calendars], axis=0)
    return blackouts, days_off


def rule_variables(schedules: Schedules) -> Variables:
    """What a chart or a project file shows of the rules."""
    blackouts, days_off, derated, links = list[Flags](), list[Flags](), [], []
    for board, _ in schedules:
        for by_year, own in zip((blackouts, days_off), marked_days(board), strict=True):
            by_year.append(own)
        derated.append(board.units.by_station(board.units.derated))
        named = {job.name: number for number, job in enumerate(board.jobs) if job.name}
        links += [
            {"first": named[name], "then": number, "lag_days": job.lag_days}
            for number, job in enumerate(board.jobs)
            for name in filter(named.__contains__, job.after)
        ]
    by_day: dict[str, tuple[list[Any], str]] = {
        "blackout": (blackouts, "1 where no job may run"),
        "day_off": (days_off, "1 where it is a day off for all the station's jobs"),
        "units_derated": (derated, "units that are derated by force"),
    }
    return table_variables("link", links) | {
        name: described(("station", "day"), values, "1", long_name)
        for name, (parts, long_name) in by_day.items()
        if (values := np.concatenate(parts, axis=1).astype(int)).any()
    }
