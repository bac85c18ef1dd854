"""A planner's own schedule, laid on the board."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from cascade.arrays import Ints
from cascade.inputs.findings import Findings
from cascade.maintenance.board import Board
from cascade.maintenance.jobs import read_schedule
from cascade.outages.checker import broken_rules
from cascade.outages.problem import SKIPPED


@dataclass(frozen=True)
class OwnSchedule:
    board: Board  # with the planner's job lengths
    schedule: Ints
    broken_rules: list[str]
    notices: list[str]


def read_own_schedule(board: Board, value: Any) -> OwnSchedule:
    findings, horizon = Findings(), board.horizon
    bookings = read_schedule(value, "schedule", board.jobs, board.stations, findings, strict=True)
    findings.raise_problems()
    jobs, schedule, broken = list(board.jobs), np.full(len(board.jobs), SKIPPED), []
    for number, booking in bookings.items():
        job = jobs[number]
        if booking.days < job.days:
            broken.append(f"{job.title} is given {booking.days} days, but needs {job.days}")
        if job.days_done(horizon) and booking.start == job.fixed_start and booking.days > job.days_done(horizon):
            jobs[number], schedule[number] = replace(job, days=booking.days), 0
            continue
        first, last = (
            max(booking.start, horizon.start),
            min(booking.start + timedelta(days=booking.days - 1), horizon.end),
        )
        if (last - first).days + 1 < booking.days:
            broken.append(f"{job.title} does not lie inside the horizon")
        if first <= last:  # only the days inside can be judged
            jobs[number], schedule[number] = (
                replace(job, days=(last - first).days + 1 + job.days_done(horizon)),
                horizon.day_number(first),
            )
    own = replace(board, jobs=jobs)
    broken += broken_rules(own.problem(), schedule.tolist(), horizon.date_of)
    return OwnSchedule(own, schedule, broken, findings.notices)
