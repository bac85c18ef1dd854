"""A planner's own schedule, laid on the board."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cascade.core.arrays import Ints
from cascade.inputs.findings import Findings
from cascade.maintenance.case.bookings import Booking, read_schedule
from cascade.maintenance.problem.board import Board
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.problem import SKIPPED


@dataclass(frozen=True)
class OwnSchedule:
    board: Board  # with the planner's job lengths
    schedule: Ints
    broken_rules: list[str]
    notices: list[str]


def read_own_schedule(board: Board, value: Any) -> OwnSchedule:
    findings = Findings()
    bookings = read_schedule(value, "schedule", board.jobs, board.stations, findings, strict=True)
    findings.raise_problems()
    return own_schedule(board, bookings, findings.notices)


def own_schedule(board: Board, bookings: Mapping[int, Booking], notices: list[str]) -> OwnSchedule:
    horizon = board.horizon
    jobs, schedule, broken = list(board.jobs), np.full(len(board.jobs), SKIPPED), []
    for number, booking in bookings.items():
        job, done = replace(jobs[number], counts_working_days=False), jobs[number].days_done(horizon)
        if booking.days < (needed := jobs[number].days_from(booking.start)):
            broken.append(f"{job.title} is given {booking.days} days, but needs {needed}")
        if booking.is_split:
            broken.append(f"{job.title} takes its units out together, but their dates differ; all of these are judged")
        if done and booking.start == job.fixed_start and booking.days > done:
            jobs[number], schedule[number] = replace(job, days=booking.days), 0
            continue
        first = max(booking.start, horizon.start)
        last = booking.end if job.may_run_on and first <= horizon.end else min(booking.end, horizon.end)
        if (last - first).days + 1 < booking.days:
            broken.append(f"{job.title} does not lie inside the horizon")
        if first <= last:  # only the days inside can be judged
            jobs[number] = replace(job, days=(last - first).days + 1 + done)
            schedule[number] = horizon.day_number(first)
    latest_end = max((booking.end for booking in bookings.values()), default=horizon.end)
    runs_on = any(job.may_run_on for job in jobs)
    own = replace(board, jobs=jobs, spare_days=min(max((latest_end - horizon.end).days, 0), 3660) if runs_on else 0)
    broken += broken_rules(own.problem(), schedule.tolist(), horizon.date_of)
    return OwnSchedule(own, schedule, broken, notices)
