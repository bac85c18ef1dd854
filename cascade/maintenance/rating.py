"""Rate each station's windows against its jobs, and describe a schedule as rows."""

import math
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from cascade.arrays import Ints
from cascade.inputs.periods import runs
from cascade.maintenance.aims import Windows, window_aim
from cascade.maintenance.board import Board
from cascade.outages.checker import broken_rules
from cascade.outages.problem import SKIPPED
from cascade.outages.search import can_search, search

OVERRUN = 1.2
Rows = list[dict[str, Any]]


def _takes_overrun(board: Board, windows: Windows, station: str) -> bool:
    """Whether the station's jobs would still fit if each movable one took a fifth longer."""
    own = board.jobs_at([station])
    problem = board.problem(window_aim(board, windows)).part(own)
    longer = [
        job if board.jobs[number].fixed_start else replace(job, slots=math.ceil(job.slots * OVERRUN - 1e-9))
        for job, number in zip(problem.jobs, own, strict=True)
    ]
    problem = replace(problem, jobs=tuple(longer))
    if not can_search(problem):
        return False
    schedule = search(problem)
    return problem.cost(problem.aims[0], schedule) == 0 and not broken_rules(problem, schedule.tolist())


def rating_rows(board: Board, windows: Windows, schedule: Ints) -> Rows:
    beyond, window_units = windows.beyond(board, board.units_out(schedule)), windows.units(board)
    out = board.by_station(board.units_out(schedule))
    return [
        {
            "station": station.name,
            "start": board.horizon.start,
            "end": board.horizon.end,
            "grade": "insufficient"
            if beyond[number].any()
            else "ample"
            if _takes_overrun(board, windows, station.name)
            else "tight",
            "job_unit_days": int(out[number].sum()),
            "window_unit_days": int(window_units[number].sum()),
            "outside_unit_days": int(beyond[number].sum()),
            "days_to_grow": int(np.count_nonzero(beyond[number])),
        }
        for number, station in enumerate(board.stations)
        if out[number].any()
    ]


def outside_rows(board: Board, windows: Windows, schedule: Ints) -> Rows:
    """Each unbroken stretch in which more units are out than the window has."""
    return [
        {
            "station": station.name,
            "start": board.horizon.date_of(first),
            "end": board.horizon.date_of(after - 1),
            "unit_days": int(beyond[first:after].sum()),
        }
        for station, beyond in zip(board.stations, windows.beyond(board, board.units_out(schedule)), strict=True)
        for first, after in runs(beyond > 0)
    ]


def job_rows(board: Board, schedule: Ints) -> Rows:
    order = {station.name: number for number, station in enumerate(board.stations)}
    rows: Rows = []
    for number, (job, slot) in enumerate(zip(board.jobs, schedule, strict=True)):
        if slot != SKIPPED:
            start = board.horizon.date_of(slot) - timedelta(days=job.days_done(board.horizon))
            row = {
                "station": job.station,
                "unit": job.unit,
                "rank": job.rank,
                "start": start,
                "end": job.end_if(start),
                "days": job.days,
            }
            row |= {"job": job.name} if any(other.name for other in board.jobs) else {}
            if any(board.settings.previous_starts or ()):
                row["previous_start"] = (board.settings.previous_starts or ())[number]
            rows.append(row)
    return sorted(rows, key=lambda row: (order[row["station"]], row["unit"], row["start"]))
