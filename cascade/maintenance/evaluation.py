"""Judge any schedule, ours or a planner's, by the same measures."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.inputs.findings import Findings
from cascade.maintenance.aims import windows_of
from cascade.maintenance.availability import account_rows
from cascade.maintenance.board import Board
from cascade.maintenance.jobs import read_schedule
from cascade.maintenance.rating import Rows
from cascade.maintenance.water import Water
from cascade.outages.checker import broken_rules
from cascade.outages.problem import SKIPPED
from cascade.results import Variables, described
from cascade.river.dataset import BY_PERIOD, Operation, operation_of
from cascade.river.solver import WaterPlan


def read_own_schedule(board: Board, value: Any) -> tuple[Board, Ints, list[str]]:
    """The board with the planner's job lengths, the schedule on it, and every rule that it breaks."""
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
    return own, schedule, broken + broken_rules(own.problem(), schedule.tolist(), horizon.date_of)


def availability_rows(water: Water, board: Board, schedule: Ints, storage_hm3: Floats) -> Rows:
    account = board.settings.account
    if account is None:
        return []
    station, groups, days = board.stations[account.station], board.groups_at(account.station), board.horizon.period_days
    penalised = water.penalised_m3s(board.in_service(schedule), storage_hm3)[account.station] > 0
    counts = np.repeat(penalised & (operation_of(water.net, storage_hm3).unit_mw[groups] > 0), days, axis=1)
    unit_mw = np.array([group.capacity_mw for group in station.groups])
    scheduled_mw, forced_mw = (unit_mw @ (out[groups] * counts) for out in (board.units_out(schedule), board.forced))
    return account_rows(account, board.horizon, station.capacity_mw, scheduled_mw, forced_mw)


def comparison_row(
    name: str, water: Water, board: Board, schedule: Ints, joint: WaterPlan | None = None
) -> dict[str, Any]:
    """Against the year without maintenance. `joint` is the water that was planned with the schedule, if any."""
    in_service = board.in_service(schedule)
    kept, replanned = water.kept(in_service), joint or water.replanned(in_service)
    storage_hm3 = (replanned if board.settings.objective == "energy" else kept).storage_hm3
    row = {
        "plan": name,
        "outside_unit_days": int(
            windows_of(water.case, water.net, board, water.run).beyond(board, board.units_out(schedule)).sum()
        ),
        "lost_if_water_kept_mwh": water.plan.score.energy_mwh - kept.score.energy_mwh,
        "lost_mwh": water.plan.score.energy_mwh - replanned.score.energy_mwh,
        "shortfall_mwh": replanned.score.short_mwh,
        "penalised_spill_hm3": float((water.penalised_m3s(in_service, storage_hm3) * water.net.hm3_per_m3s).sum()),
    }
    if water.case.price_per_mwh is not None:
        row["lost_revenue"] = water.loss(replanned)
    if months := availability_rows(water, board, schedule, storage_hm3):
        row |= {
            "availability_factor": months[-1]["factor"],
            "availability_cost": sum(month["cost"] for month in months),
        }
    return row


def operation_variables(water: Water, board: Board, schedule: Ints, storage_hm3: Floats) -> Variables:
    """For a result whose output respects the outages: the split of the spill, and what the units do."""
    in_service = board.in_service(schedule)
    run = operation_of(water.network(in_service), storage_hm3)
    penalised = water.penalised_m3s(in_service, storage_hm3)
    available = board.group_units[:, None] - board.forced - board.units_out(schedule)
    running = _units_running(board, run, available)
    by_day = ("station", "day")
    return {
        "penalised_spill": described(
            BY_PERIOD, penalised, "m3 s-1", "spill that units out of service could have turbined", "time: mean"
        ),
        "unavoidable_spill": described(
            BY_PERIOD,
            np.maximum(run.outflow_m3s - run.turbine_m3s - penalised, 0),
            "m3 s-1",
            "spill with all units in service",
            "time: mean",
        ),
        "units_running": described(by_day, running, "1", "fewest units that give the period's output"),
        "units_idle": described(
            by_day, board.by_station(available).astype(int) - running, "1", "units in service but not needed"
        ),
    }


def _units_running(board: Board, run: Operation, available: Ints) -> Ints:
    period_of_day = board.horizon.period_of_day
    unit_mw, running = run.unit_mw[:, period_of_day], np.zeros((len(board.stations), len(period_of_day)), int)
    days = np.arange(len(period_of_day))
    for station, left_mw in enumerate(run.output_mw[:, period_of_day]):
        groups = board.groups_at(station)
        for group in groups[np.argsort(-unit_mw[groups], axis=0)]:  # each day's largest units first
            each_mw = unit_mw[group, days]
            wanted = np.ceil(np.divide(left_mw - 1e-6, each_mw, out=np.zeros(len(days)), where=each_mw > 0))
            used = np.clip(wanted, 0, available[group, days]).astype(int)
            running[station] += used
            left_mw = left_mw - used * each_mw
    return running
