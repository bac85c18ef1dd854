"""A river case from end to end: the water, the schedule by its objective, and the result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from cascade.arrays import Ints
from cascade.errors import InputError, NoPlanError
from cascade.maintenance.aims import Windows, margin_aim, moves_aim, spill_aim, window_aim, windows_of
from cascade.maintenance.board import Board
from cascade.maintenance.case import Maintenance
from cascade.maintenance.cycles import choose_a_years
from cascade.maintenance.evaluation import availability_rows, comparison_row, operation_variables, read_own_schedule
from cascade.maintenance.prices import OutagePrices, price_outages, price_variables, units_to_price
from cascade.maintenance.rating import job_rows, outside_rows, rating_rows
from cascade.maintenance.together import plan_together
from cascade.maintenance.water import Water
from cascade.outages.checker import verify
from cascade.outages.placement import Placement, place
from cascade.outages.problem import Problem
from cascade.progress import Progress, silent
from cascade.results import Variables, add_notices, described, table_variables
from cascade.river.case import RiverCase
from cascade.river.dataset import operation_of, water_dataset
from cascade.river.network import Network, network_of
from cascade.river.schema import SolverOptions
from cascade.river.solver import WaterPlan
from cascade.river.study import best_plan, given_plan, solver_options


@dataclass(frozen=True)
class PlannedYear:
    board: Board
    windows: Windows
    schedule: Ints
    placement: Placement  # by the last MILP


def board_of(case: RiverCase) -> Board:
    return Board(case.stations, case.horizon, case.maintenance, case.maintenance.jobs)


def base_network(case: RiverCase) -> Network:
    """With the forced outages, and no maintenance."""
    net = network_of(case)
    return net._replace(in_service=board_of(case).in_service()) if case.maintenance else net


def water_of(
    case: RiverCase,
    options: SolverOptions,
    notices: list[str],
    levels: Any = None,
    start: Any = None,
    progress: Progress = silent,
) -> Water:
    net = base_network(case)
    if levels is not None:
        return Water(case, net, given_plan(case, net, levels, notices), None)
    return Water(case, net, best_plan(case, net, options, start, progress), options)


def _window_problem(board: Board, windows: Windows) -> Problem:
    return board.problem(*moves_aim(board), window_aim(board, windows), margin_aim(board, windows))


def solve_case(
    case: RiverCase,
    *,
    progress: Progress,
    method: str | None = None,
    grid_points: int | None = None,
    tolerance: float | None = None,
    start: Any = None,
    levels: Any = None,
    schedule: Any = None,
    time_limit_s: float | None = None,
) -> xr.Dataset:
    options = solver_options(case, method=method, grid_points=grid_points, tolerance=tolerance)
    settings: Maintenance | None = case.maintenance
    if schedule is not None and (settings is None or settings.cycle):
        raise InputError("a schedule can only be judged against a case with a [maintenance] job list")
    own = None if schedule is None else read_own_schedule(board_of(case), schedule)
    notices: list[str] = []
    water = water_of(case, options, notices, levels, start, progress)
    method = options.method if levels is None else "given levels"
    if settings is None:
        return water_dataset(case, water.net, water.plan, method, notices)
    board, seconds = board_of(case), time_limit_s or settings.time_limit_s
    priced = units_to_price(water, settings.priced_units, notices)
    prices = price_outages(water, priced, progress) if priced else None
    variables = price_variables(water, prices) if prices else {}
    comparison: list[dict[str, Any]] = []
    if settings.cycle:
        years, plan = _plan_cycle(water, board, seconds, progress), water.plan
    else:
        year, plan, comparison = _plan_year(water, board, prices, seconds, progress)
        years = [year]
        variables |= table_variables("availability", availability_rows(water, board, year.schedule, plan.storage_hm3))
    net = water.net
    if settings.objective != "window":
        net = water.network(board.in_service(years[0].schedule))
        variables |= operation_variables(water, board, years[0].schedule, plan.storage_hm3)
    if own:
        comparison.append(comparison_row("your schedule", water, *own[:2]))
        variables |= table_variables("own", job_rows(*own[:2])) | table_variables(
            "broken", [{"rule": rule} for rule in own[2]]
        )
    result = water_dataset(case, net, plan, method, notices)
    result = result.assign(variables | schedule_variables(years) | table_variables("comparison", comparison))
    describe_schedule(result, settings, years)
    if comparison:
        result.attrs |= {
            "energy_without_maintenance_mwh": water.plan.score.energy_mwh,
            "energy_lost_mwh": comparison[0]["lost_mwh"],
        }
        result.attrs["penalised_spill_hm3"] = comparison[0]["penalised_spill_hm3"]
    return result


def _plan_year(
    water: Water, board: Board, prices: OutagePrices | None, seconds: float, progress: Progress
) -> tuple[PlannedYear, WaterPlan, list[dict[str, Any]]]:
    windows, objective = windows_of(water.case, water.net, board, water.run), board.settings.objective
    if objective == "energy":
        by_windows = place(_window_problem(board, windows), seconds / 4, prove_ties=False, progress=progress).schedule
        joint, placement = plan_together(water, board, by_windows, prices, seconds * 3 / 4, progress)
        verify(board.problem(), joint.schedule.tolist())
        windows = windows_of(water.case, water.net, board, operation_of(water.net, joint.plan.storage_hm3))
        rows = [
            comparison_row("this plan", water, board, joint.schedule, joint.plan),
            comparison_row("by the windows", water, board, by_windows),
        ]
        stages = water.plan.stages + [("with the outages", *stage[1:]) for stage in joint.plan.stages[-1:]]
        return PlannedYear(board, windows, joint.schedule, placement), replace(joint.plan, stages=stages), rows
    if objective == "spill":
        aims = (*moves_aim(board), spill_aim(board, water.net, water.plan.storage_hm3), margin_aim(board, windows))
        placement = place(board.problem(*aims), seconds, progress=progress)
        plan = water.kept(board.in_service(placement.schedule))
    else:
        placement, plan = place(_window_problem(board, windows), seconds, progress=progress), water.plan
    rows = [comparison_row("this plan", water, board, placement.schedule)]
    return PlannedYear(board, windows, placement.schedule, placement), plan, rows


def _plan_cycle(water: Water, board: Board, seconds: float, progress: Progress) -> list[PlannedYear]:
    """Every year of the cycle has the case's windows, on its own calendar."""
    cycle, horizon = board.settings.cycle, board.horizon
    assert cycle is not None
    progress("Choosing ranks", 0, 1)
    a_years = choose_a_years(board, windows_of(water.case, water.net, board, water.run), cycle, seconds / 4)
    years = []
    for number in range(cycle.years):
        progress("Placing each year", number, cycle.years)
        own = replace(board, horizon=horizon.in_year(horizon.start.year + number), jobs=cycle.jobs(a_years, number))
        windows = windows_of(water.case, water.net, own, water.run)
        try:
            placement = place(_window_problem(own, windows), seconds / min(cycle.years, 3), prove_ties=False)
        except NoPlanError as error:
            raise NoPlanError(f"In the year from {own.horizon.start}: {error}") from None
        years.append(PlannedYear(own, windows, placement.schedule, placement))
    return years


def schedule_variables(years: Sequence[PlannedYear]) -> Variables:
    def by_day(values: list[Any], long_name: str) -> tuple[Any, ...]:
        return described(("station", "day"), np.concatenate(values, axis=1).astype(int), "1", long_name)

    return {
        "day": (
            "day",
            np.concatenate([year.board.horizon.days for year in years]).astype("M8[ns]"),
            {"long_name": "day of the schedule"},
        ),
        "window_units": by_day(
            [year.windows.units(year.board) for year in years], "units that the windows leave for jobs"
        ),
        "units_in_maintenance": by_day(
            [year.board.by_station(year.board.units_out(year.schedule)) for year in years], "units in maintenance"
        ),
        "units_forced_out": by_day([year.board.by_station(year.board.forced) for year in years], "units out by force"),
        "units_beyond_window": by_day(
            [year.windows.beyond(year.board, year.board.units_out(year.schedule)) for year in years],
            "units out beyond the window",
        ),
        **table_variables("job", [row for year in years for row in job_rows(year.board, year.schedule)]),
        **table_variables(
            "rating", [row for year in years for row in rating_rows(year.board, year.windows, year.schedule)]
        ),
        **table_variables(
            "outside", [row for year in years for row in outside_rows(year.board, year.windows, year.schedule)]
        ),
    }


def describe_schedule(result: xr.Dataset, settings: Maintenance, years: Sequence[PlannedYear]) -> None:
    """The cost and bound are those of the objective's own aim, which stands just before the tie-break."""
    cost, bound = (sum(getattr(year.placement, part)[-2] for year in years) for part in ("costs", "bounds"))
    proved = all(year.placement.proved for year in years)
    result.attrs |= {
        "objective": settings.objective,
        "unit_days_outside_windows": int(result["units_beyond_window"].sum()),
        "schedule_cost": cost,
        "schedule_bound": min(bound, cost),
        "schedule_gap": max(cost - bound, 0) / cost if cost > 1e-3 else 0.0,
        "schedule_proved": int(proved),
    }
    if "job_previous_start" in result:
        result.attrs["jobs_moved"] = int(
            (result["job_previous_start"].notnull() & (result["job_previous_start"] != result["job_start"])).sum()
        )
    if not proved:
        add_notices(
            result, [f"The time limit ended the search for dates; the proven gap is {result.attrs['schedule_gap']:.1%}"]
        )
