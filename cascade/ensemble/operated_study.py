"""A river case with an [operation] table, from end to end.

Dates are fixed before the inflow is known. So they are chosen for an ensemble of other years, and only then meet the
horizon's own inflow.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cascade.ensemble.hedging import hedge_of
from cascade.ensemble.knowledge import Knowledge, delivered_runs, method_of
from cascade.ensemble.members import futures_of
from cascade.ensemble.operated_work import OperatedRun
from cascade.ensemble.running import asking
from cascade.ensemble.solving import Ensemble
from cascade.ensemble.work import Outcome
from cascade.errors import InputError, NoPlanError
from cascade.maintenance.board import board_of
from cascade.maintenance.case import MaintainedRiver
from cascade.maintenance.dataset import PlannedYear
from cascade.maintenance.dating import without_proof
from cascade.maintenance.operated import period_network
from cascade.maintenance.own_schedule import OwnSchedule, read_own_schedule
from cascade.maintenance.study import scheduled_dataset
from cascade.maintenance.water import River, Water
from cascade.operation.chart import Chart
from cascade.operation.operator import operator_of
from cascade.progress import Progress
from cascade.results import Variables, described
from cascade.river.results.dataset import BY_PERIOD, delivered_with_all_units, water_dataset
from cascade.river.solvers.feasibility import refuse_unreachable_levels
from cascade.river.study import solver_options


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
    hedge = hedge_of(case, None, schedule)
    own = None if schedule is None else read_own_schedule(board_of(case), schedule)
    refuse_unreachable_levels(case)
    operator = operator_of(case, case.operation, None, progress)
    notices = [*(own.notices if own else []), *operator.notices([case.horizon])]
    with asking(None, None, None) as ask:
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
        else:
            delivered = delivered_with_all_units(case, water.river.base_network, water.plan)
            result = water_dataset(case, delivered, method_of(operator), notices)
    if isinstance(operator.follows, Chart) and operator.follows.zones:
        result = result.assign(_departures(water.river, operator.follows))
    return knowledge.added_to(result, operator, delivered_runs(result))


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
    try:
        futures.plan_water()
    except (InputError, NoPlanError) as error:
        raise type(error)(f"The dates are chosen for other years, but none of these can be run:\n{error}") from None
    dates = futures.dates(seconds)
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
