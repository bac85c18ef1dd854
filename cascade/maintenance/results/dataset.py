"""Describe schedules, and what is delivered with them, as parts of a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.results import Variables, add_notices, described, table_of, table_variables
from cascade.inputs.periods import runs
from cascade.maintenance.choosing.dating import Dates
from cascade.maintenance.choosing.risk import Risk
from cascade.maintenance.judging.evaluation import Judgement
from cascade.maintenance.judging.units import Units
from cascade.maintenance.judging.water import Water
from cascade.maintenance.judging.windows import Windows
from cascade.maintenance.problem.board import Board
from cascade.maintenance.problem.own_schedule import OwnSchedule
from cascade.maintenance.results.job_tables import job_variables, rule_variables
from cascade.maintenance.results.leeway import leeway_rows
from cascade.maintenance.results.rating import rating_rows
from cascade.river.physics.operation import Operation, reserve_shortfall_mw, shortfall_mw
from cascade.river.results.dataset import BY_PERIOD

Rows = list[dict[str, Any]]
_BY_DAY = ("station", "day")


@dataclass(frozen=True)
class PlannedYear:
    board: Board
    windows: Windows
    dates: Dates
    water: Water | None = None  # unless the dates are for many inflows
    floods: Flags | None = None  # on (station, day): where water is spilled even without maintenance


def add_schedule(
    result: xr.Dataset, years: Sequence[PlannedYear], own: OwnSchedule | None, has_prices: bool
) -> xr.Dataset:
    """The result with the dates, the windows that they lie in, and how good they are known to be."""
    result = result.assign(_schedule_variables(years) | _risk_variables(years, own, has_prices))
    cost, bound = sum(year.dates.cost for year in years), sum(year.dates.bound for year in years)
    result.attrs |= {
        "objective": years[0].board.settings.objective,
        "unit_days_outside_windows": int(result["units_beyond_window"].sum()),
        "schedule_cost": cost,
        "schedule_bound": bound,
        "schedule_gap": (cost - bound) / cost if cost > 1e-3 else 0.0,
        "schedule_proved": int(all(year.dates.proved for year in years)),
        "schedule_timed_out": int(any(year.dates.timed_out for year in years)),
    }
    if (gain_left := years[0].dates.gain_left) is not None and len(years) == 1:
        result.attrs["schedule_gain_left"] = gain_left
    if "job_previous_start" in result:
        jobs = table_of(result, "job")[~pd.Index(result["job_number"].values).duplicated()].dropna(
            subset="previous_start"
        )
        moved = abs(jobs["start"] - jobs["previous_start"]).dt.days
        result.attrs |= {"jobs_moved": int((moved != 0).sum()), "days_moved": int(moved.sum())}
    if result.attrs["schedule_timed_out"]:
        add_notices(result, ["The time limit ended the search for dates, so another run may give others"])
    return result


def _schedule_variables(years: Sequence[PlannedYear]) -> Variables:
    days, window_units, in_maintenance, forced, beyond = [], [], [], [], []
    tables: dict[str, Rows] = {"leeway": [], "rating": [], "outside": [], "overridden": []}
    for year in years:
        board, units, schedule = year.board, year.board.units, year.dates.schedule
        downtime, water = board.downtime(schedule), year.water
        days.append(board.horizon.days)
        window_units.append(year.windows.count(units))
        in_maintenance.append(units.by_station(downtime.whole_units_out))
        forced.append(units.by_station(units.forced))
        beyond.append(year.windows.beyond(units, downtime.units_out))
        makes_way = water and water.river.plans_for_outages and water.can_replan
        tables["leeway"] += leeway_rows(board, schedule, year.dates.aims, water if makes_way else None)
        tables["rating"] += rating_rows(board, year.windows, schedule)
        tables["outside"] += _outside_rows(board, beyond[-1])
        tables["overridden"] += [{"rule": rule} for rule in board.broken_by_the_past(schedule)]

    def counts(values: list[Any], long_name: str) -> tuple[Any, ...]:
        return described(_BY_DAY, np.concatenate(values, axis=1).astype(int), "1", long_name)

    variables = {
        "day": ("day", np.concatenate(days).astype("M8[ns]"), {"long_name": "day of the schedule"}),
        "window_units": counts(window_units, "units that the windows leave for jobs"),
        "units_in_maintenance": counts(in_maintenance, "units in maintenance"),
        "units_forced_out": counts(forced, "units out by force"),
        "units_beyond_window": counts(beyond, "units out beyond the window"),
    }
    for name, rows in tables.items():
        variables |= table_variables(name, rows)
    schedules = [(year.board, year.dates.schedule) for year in years]
    return variables | job_variables("job", schedules) | rule_variables(schedules)


def _risk_variables(years: Sequence[PlannedYear], own: OwnSchedule | None, has_prices: bool) -> Variables:
    plans, jobs = Rows(), Rows()
    for year in years:
        if (risk := year.dates.risk) is None:
            continue
        rows = risk.plan_rows("this plan", year.dates.schedule, year.water, has_prices)
        without = year.dates.without_buffers
        if without is not None and np.array_equal(year.dates.schedule, without):
            rows += [row | {"plan": "without buffers"} for row in rows]
        elif without is not None:
            rows += risk.plan_rows("without buffers", without, year.water, has_prices)
        if own:
            rows += Risk(own.board, risk.aims).plan_rows("your schedule", own.schedule, year.water, has_prices)
        plans += [{"year_from": year.board.horizon.start} | row for row in rows] if len(years) > 1 else rows
        jobs += risk.job_rows(year.dates.schedule, year.floods)
    return table_variables("overrun", plans) | table_variables("risk", jobs)


def _outside_rows(board: Board, beyond: Ints) -> Rows:
    """Each unbroken stretch in which more units are out than the window has."""
    return [
        {
            "station": station.name,
            "start": board.horizon.date_of(first),
            "end": board.horizon.date_of(after - 1),
            "unit_days": int(own[first:after].sum()),
        }
        for station, own in zip(board.stations, beyond, strict=True)
        for first, after in runs(own > 0)
    ]


def own_schedule_variables(own: OwnSchedule, windows: Windows, unmet_needs: Sequence[str] = ()) -> Variables:
    broken = [{"rule": rule} for rule in [*own.broken_rules, *unmet_needs]]
    beyond = windows.beyond(own.board.units, own.board.units_out(own.schedule))
    variables = job_variables("own", [(own.board, own.schedule)]) | table_variables("broken", broken)
    return variables | {"own_beyond_window": described(_BY_DAY, beyond, "1", "your units out beyond the window")}


def spill_variables(judgement: Judgement) -> Variables:
    horizon, run = judgement.water.river.case.horizon, judgement.delivered.run
    unavoidable_m3s = np.maximum(run.outflow_m3s - run.turbine_m3s - judgement.penalised_m3s, 0)

    def mean(values: Floats, long_name: str) -> tuple[Any, ...]:
        return described(BY_PERIOD, horizon.period_means(values), "m3 s-1", long_name, "time: mean")

    return {
        "penalised_spill": mean(judgement.penalised_m3s, "spill that units out of service could have turbined"),
        "unavoidable_spill": mean(unavoidable_m3s, "spill with all units in service"),
    }


def daily_variables(judgement: Judgement) -> Variables:
    """The delivered plan day by day. The variables on periods are its means."""
    river, run = judgement.water.river, judgement.delivered.run
    in_service = river.units.usable - judgement.downtime.whole_units_out
    running = _units_running(river.units, run, judgement.delivered.net.in_service.T, in_service)
    idle = river.units.by_station(in_service).astype(int) - running

    def mean(values: Floats, units: str, long_name: str) -> tuple[Any, ...]:
        return described(_BY_DAY, values, units, long_name, "day: mean")

    return {
        "daily_level": described(_BY_DAY, run.level_m[:, 1:], "m", "forebay level at the end of the day", "day: point"),
        "daily_outflow": mean(run.outflow_m3s, "m3 s-1", "outflow"),
        "daily_power": mean(run.output_mw, "MW", "output"),
        "daily_available_power": mean(run.available_mw, "MW", "what the units in service can give"),
        "daily_shortfall": mean(shortfall_mw(river.daily, run), "MW", "output short of the guaranteed"),
        "daily_reserve_shortfall": mean(
            reserve_shortfall_mw(river.daily, run), "MW", "capacity missing from the peak reserve"
        ),
        "units_running": described(_BY_DAY, running, "1", "fewest units that give the day's output"),
        "units_idle": described(_BY_DAY, idle, "1", "units in service but not needed"),
    }


def _units_running(units: Units, run: Operation, whole_units: Floats, in_service: Ints) -> Ints:
    """`whole_units` is what those in service amount to, some of which may be derated."""
    unit_mw = run.unit_mw * whole_units / np.maximum(in_service, 1)
    running, days = np.zeros(run.output_mw.shape, int), np.arange(unit_mw.shape[1])
    for station, left_mw in enumerate(run.output_mw):
        groups = units.groups_at(station)
        for group in groups[np.argsort(-unit_mw[groups], axis=0)]:  # each day's largest units first
            each_mw = unit_mw[group, days]
            wanted = np.ceil(np.divide(left_mw - 1e-6, each_mw, out=np.zeros(len(days)), where=each_mw > 0))
            used = np.clip(wanted, 0, in_service[group, days]).astype(int)
            running[station] += used
            left_mw = left_mw - used * each_mw
    return running
