"""A river case with an [operation] table, from end to end.

Dates are fixed before the inflow is known. So they are chosen for an ensemble of other years, and only then meet the
horizon's own inflow.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.errors import InputError, NoPlanError
from cascade.core.progress import Progress, silent
from cascade.core.results import Variables, described
from cascade.ensemble.hedging import hedge_of
from cascade.ensemble.knowledge import Knowledge, delivered_runs, method_of
from cascade.ensemble.operated_work import OperatedRun
from cascade.ensemble.solving import Ensemble
from cascade.ensemble.work import Outcome
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.choosing.dating import Dates, without_proof
from cascade.maintenance.judging.downtime import Downtime
from cascade.maintenance.judging.evaluation import Judgement
from cascade.maintenance.judging.operated import period_network
from cascade.maintenance.judging.water import River, Water
from cascade.maintenance.problem.own_schedule import OwnSchedule
from cascade.maintenance.results.dataset import PlannedYear
from cascade.maintenance.study import given_schedule_dataset, schedule_to_judge, scheduled_dataset
from cascade.operation.chart import Chart
from cascade.operation.operator import Operator, operator_of
from cascade.river.case.schema import SolverOptions
from cascade.river.results.dataset import BY_PERIOD, delivered_with_all_units, water_dataset
from cascade.river.solvers.feasibility import refuse_unreachable_levels
from cascade.river.study import solver_options
from cascade.studies.scenarios import futures_of
from cascade.studies.workers import asking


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
    foresight: bool = True,
) -> xr.Dataset:
    """The options of the solver are for the plan with `foresight` that the result is set beside."""
    assert case.operation is not None
    if start is not None or levels is not None:
        raise InputError(
            "a case with an [operation] table finds its own levels, and takes neither `start` nor `levels`"
        )
    options = solver_options(case, method=method, grid_points=grid_points, tolerance=tolerance)
    own = schedule_to_judge(case, schedule, alone=schedule_only)
    hedge = None if schedule_only else hedge_of(case, None, schedule)
    refuse_unreachable_levels(case)
    operator = operator_of(case, case.operation, None, progress)
    notices = [*(own.notices if own else []), *operator.notices([case.horizon])]
    with asking() as ask:
        futures = Ensemble(case, futures_of(case, notices) if hedge else [], options, ask, progress, hedge, operator)
        request = OperatedRun(case, options, futures.rule, foresight)
        progress("Running the river", 0, 1)
        outcome = request.answer()
        water, knowledge = request.water(outcome), Knowledge(case)
        if foresight:
            knowledge.add(water, outcome)
        if hedge:
            result = _with_maintenance(
                futures, water, outcome, own, time_limit_s or case.settings.time_limit_s, notices
            )
        elif own:
            judgement = operated_judge(case, options, operator)[1](own.board.downtime(own.schedule))
            result = given_schedule_dataset(judgement, own, method_of(operator), notices)
        else:
            delivered = delivered_with_all_units(case, water.river.base_network, water.plan)
            result = water_dataset(case, delivered, method_of(operator), notices)
    if isinstance(operator.follows, Chart) and operator.follows.zones:
        result = result.assign(_departures(water.river, operator.follows))
    return knowledge.added_to(result, operator, delivered_runs(result))


def operated_judge(
    case: MaintainedRiver, options: SolverOptions, operator: Operator
) -> tuple[Water, Callable[[Downtime], Judgement]]:
    """The run without maintenance, and a function that judges any downtime against it."""
    alone = Ensemble(
        case, [], options, lambda requests: ((own, own.answer()) for own in requests), silent, None, operator
    )
    request = OperatedRun(case, options, alone.rule, with_foresight=False)
    if "no_plan" in (outcome := request.answer()):
        raise NoPlanError(str(outcome["no_plan"]))
    water = request.water(outcome)

    def judged(downtime: Downtime) -> Judgement:
        trial = alone.trials([downtime])(case, outcome)
        return trial.judgements(water, trial.answer())[0]

    return water, judged


def operated_dates(case: MaintainedRiver, progress: Progress) -> Dates:
    """Those that `solve_case` chooses."""
    assert case.operation is not None
    operator, hedge = operator_of(case, case.operation, None, progress), hedge_of(case, None, None)
    with asking() as ask:
        futures = Ensemble(case, futures_of(case, []), case.solver, ask, progress, hedge, operator)
        return _dates_for(futures, case.settings.time_limit_s)


def _dates_for(futures: Ensemble, seconds: float) -> Dates:
    try:
        futures.plan_water()
    except (InputError, NoPlanError) as error:
        raise type(error)(f"The dates are chosen for other years, but none of these can be run:\n{error}") from None
    return futures.dates(seconds)


def _departures(river: River, chart: Chart) -> Variables:
    net = period_network(river)
    storage_hm3, ordered_hm3 = chart.run_and_orders(river.case, net)
    left = np.zeros(river.case.inflow_m3s.shape, int)
    left[net.reservoirs] = (np.abs(storage_hm3[1:] - ordered_hm3) > 1e-4 * net.stations["hm3_per_m"][net.reservoirs]).T
    long_name = "1 where a limit, or the want of water, keeps the reservoir from doing as its chart says"
    return {"left_chart": described(BY_PERIOD, left, "1", long_name, "time: maximum")}


def _with_maintenance(
    futures: Ensemble, water: Water, outcome: Outcome, own: OwnSchedule | None, seconds: float, notices: list[str]
) -> xr.Dataset:
    case, hedge = futures.case, futures.hedge
    assert hedge is not None
    assert futures.operator is not None
    if case.settings.priced_units:
        notices.append("Outages are priced only with foresight, so `priced_units` has no effect beside [operation]")
    dates = _dates_for(futures, seconds)
    outages = {"this plan": hedge.board.downtime(dates.schedule)}
    if case.settings.objective == "energy":
        outages["by the windows"] = hedge.board.downtime(hedge.by_windows(seconds / 4, futures.progress).schedule)
    if own:
        outages["your schedule"] = own.board.downtime(own.schedule)
    trial = futures.trials(outages.values())
    expected = futures.with_schedule(dates, own, list(outages), trial, [])
    request = trial(case, outcome)
    plans = dict(zip(outages, request.judgements(water, request.answer()), strict=True))
    ours, figures = plans["this plan"], plans["this plan"].figures()
    costs = {"energy": ours.whole_cost, "spill": figures["penalised_spill_hm3"], "window": figures["outside_unit_days"]}
    dates = without_proof(replace(dates, cost=float(costs[case.settings.objective]), proved=False))
    years = [PlannedYear(hedge.board, ours.windows, dates, floods=hedge.floods)]
    result = scheduled_dataset(plans, years, own, method_of(futures.operator), notices)
    kept = [name for name, variable in expected.data_vars.items() if variable.dims == ("trial",)]
    result = result.assign({name: expected[name] for name in [*kept, "window_probability"]})
    if "reliability" in expected.attrs:
        result.attrs["reliability"] = expected.attrs["reliability"]
    return result
