"""A river case from end to end: the water, the schedule by its objective, and the result."""

from dataclasses import replace
from typing import Any

import xarray as xr

from cascade.core.errors import InputError
from cascade.core.progress import Progress
from cascade.core.results import Variables, add_notices, table_variables
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.choosing.dating import choose_dates, given_dates
from cascade.maintenance.choosing.water_fits import fitted_to, unmet_needs
from cascade.maintenance.cycle_study import plan_cycle
from cascade.maintenance.judging.evaluation import Judgement, judged
from cascade.maintenance.judging.prices import (
    almost_free_variable,
    is_quick_to_price,
    price_outages,
    price_variables,
    units_to_price,
)
from cascade.maintenance.judging.water import Water, given_water, planned_water
from cascade.maintenance.problem.board import board_of
from cascade.maintenance.problem.own_schedule import OwnSchedule, read_own_schedule
from cascade.maintenance.results.dataset import (
    PlannedYear,
    add_schedule,
    daily_variables,
    own_schedule_variables,
    spill_variables,
)
from cascade.river.physics.score import Score
from cascade.river.results.dataset import delivered_with_all_units, water_dataset
from cascade.river.results.limit_costs import limit_cost_variables
from cascade.river.results.missed import missed_limits
from cascade.river.study import solver_options
from cascade.studies.first_run import compile_on_two_cores


def solve_case(
    case: MaintainedRiver,
    *,
    progress: Progress,
    method: str | None = None,
    grid_points: int | None = None,
    tolerance: float | None = None,
    start: Any = None,
    levels: Any = None,
    schedule: Any = None,
    schedule_only: bool = False,
    time_limit_s: float | None = None,
) -> xr.Dataset:
    options = solver_options(case, method=method, grid_points=grid_points, tolerance=tolerance)
    settings = case.maintenance
    own = schedule_to_judge(case, schedule, alone=schedule_only)
    notices = list(own.notices) if own else []
    if levels is None:
        if options.method == "refined":
            compile_on_two_cores(case)
        water, method = planned_water(case, options, start, progress), options.method
    else:
        water, method = given_water(case, levels, notices), "given levels"
    costs = _limit_costs(water, progress)
    if settings is None:
        return _water_study(water, method, notices, progress).assign(costs)
    priced = units_to_price(water, settings.priced_units, notices)
    if own and schedule_only:
        progress("Judging by the day", 0, 1)
        result = given_schedule_dataset(judged(water, own.board.downtime(own.schedule)), own, method, notices)
    else:
        result = _maintenance_study(water, own, time_limit_s or settings.time_limit_s, method, notices, progress)
    result = result.assign(costs)
    if not priced:
        return result
    prices = price_outages(water, priced, progress)
    marks = almost_free_variable(water, result["repairable_units"].values, prices, progress)
    return result.assign(price_variables(water, prices) | marks)


def schedule_to_judge(case: MaintainedRiver, schedule: Any, *, alone: bool) -> OwnSchedule | None:
    if schedule is None:
        if alone:
            raise InputError("schedule_only needs a schedule")
        return None
    if case.maintenance is None or case.maintenance.cycle:
        raise InputError("a schedule can only be judged against a case with a [maintenance] job list")
    return read_own_schedule(board_of(case), schedule)


def _limit_costs(water: Water, progress: Progress) -> Variables:
    """Given levels were chosen with the limits in mind, and cannot show the year without them."""
    if water.options is None:
        return {}
    is_at_hand = water.options is water.replan_options and not water.river.units.forced_outages
    return limit_cost_variables(water.river.case, water.plan if is_at_hand else None, water.options.tolerance, progress)


def _water_study(water: Water, method: str, notices: list[str], progress: Progress) -> xr.Dataset:
    case = water.river.case
    delivered = delivered_with_all_units(case, water.river.base_network, water.plan)
    result = water_dataset(case, delivered, method, notices)
    if not (is_quick_to_price(water) and result["unit_count"].any()):
        return result
    return result.assign(almost_free_variable(water, delivered.repairable_units, None, progress))


def _maintenance_study(
    water: Water, own: OwnSchedule | None, seconds: float, method: str, notices: list[str], progress: Progress
) -> xr.Dataset:
    board, more = board_of(water.river.case), Variables()
    if board.settings.cycle:
        years, judgements, more = plan_cycle(water, board, seconds, progress)
    else:
        board = fitted_to(water, board)
        dates, judgements = choose_dates(water, board, seconds, progress)
        years = [PlannedYear(board, judgements[0].windows, dates, water, water.floods)]
    plans = dict(zip(["this plan", "by the windows"], judgements, strict=False))
    if own:
        plans["your schedule"] = judged(water, own.board.downtime(own.schedule))
    progress("Rating the stations", 0, 1)
    return scheduled_dataset(plans, years, own, method, notices).assign(more)


def given_schedule_dataset(judgement: Judgement, own: OwnSchedule, method: str, notices: list[str]) -> xr.Dataset:
    """With the planner's schedule as the plan, whatever rules it breaks."""
    water = judgement.water
    replans = water if water.river.case.operation is None else None
    year = PlannedYear(own.board, judgement.windows, given_dates(own, judgement), replans, water.floods)
    result = scheduled_dataset({"this plan": judgement}, [year], None, method, notices)
    broken = [*own.broken_rules, *unmet_needs(own.board, own.schedule, judgement.delivered_parts)]
    result = result.drop_dims("overridden", errors="ignore").assign_attrs(schedule_given=1)
    return result.assign(table_variables("broken", [{"rule": rule} for rule in broken]))


def scheduled_dataset(
    plans: dict[str, Judgement], years: list[PlannedYear], own: OwnSchedule | None, method: str, notices: list[str]
) -> xr.Dataset:
    """`plans` has "this plan" first, and "your schedule" where there is an `own` one."""
    ours = plans["this plan"]
    result = add_schedule(
        _delivered_dataset(plans, method, notices), years, own, ours.water.river.case.price_per_mwh is not None
    )
    if len(years) == 1:
        result = result.assign(daily_variables(ours))
    if own:
        missed = missed_limits(ours.water.river.daily, plans["your schedule"].delivered.run)
        unmet = unmet_needs(own.board, own.schedule, plans["your schedule"].delivered_parts)
        result = result.assign(
            own_schedule_variables(own, plans["your schedule"].windows, unmet) | table_variables("own_missed", missed)
        )
    if replan_from := years[0].board.settings.replan_from:
        result.attrs["replan_from"] = str(replan_from)
    return result


def _delivered_dataset(plans: dict[str, Judgement], method: str, notices: list[str]) -> xr.Dataset:
    """The water that is delivered with the first of the plans, and what each of them costs."""
    ours = plans["this plan"]
    water, delivered = ours.water, ours.for_result()
    if water.river.case.operation is None:
        delivered = replace(delivered, plan=replace(delivered.plan, stages=_stages(ours)))
    result = water_dataset(water.river.case, delivered, method, notices)
    rows = [{"plan": name} | plan.figures() | plan.availability()[1] for name, plan in plans.items()]
    tables = table_variables("comparison", rows) | table_variables("availability", ours.availability()[0])
    result = result.assign(spill_variables(ours) | tables)
    result.attrs |= {
        "energy_without_maintenance_mwh": ours.without_maintenance.plan.score.energy_mwh,
        "energy_lost_mwh": rows[0]["lost_mwh"],
        "penalised_spill_hm3": rows[0]["penalised_spill_hm3"],
    }
    if not all(plan.replanned.plan.converged and plan.free.plan.converged for plan in plans.values()):
        add_notices(result, ["The solver had not converged on the water replanned by the day, so the losses are rough"])
    if water.can_replan and water.options is not water.replan_options:
        add_notices(result, ["Water that is planned again around outages is always refined, also under dp-poa"])
    return result


def _stages(ours: Judgement) -> list[tuple[str, Score, int]]:
    stages, plan = list(ours.water.plan.stages), ours.delivered.plan
    if ours.without_maintenance is not ours.water.as_planned:
        stages.append(("by the day", ours.free.plan.score, ours.free.plan.stages[-1][2]))
    return [*stages, ("with the outages", plan.score, plan.stages[-1][2] if plan.stages else 0)]
