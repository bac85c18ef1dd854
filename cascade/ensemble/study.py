"""Solve a river case for many years or forecasts."""

import os
from collections.abc import Iterable
from typing import Any

import xarray as xr

from cascade.ensemble.hedging import hedge_of
from cascade.ensemble.knowledge import delivered_runs
from cascade.ensemble.members import members_of
from cascade.ensemble.running import asking
from cascade.ensemble.solving import Ensemble
from cascade.errors import InputError
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.problem.board import board_of
from cascade.maintenance.problem.own_schedule import read_own_schedule
from cascade.operation.operator import operator_of
from cascade.progress import Progress, silent
from cascade.river.case.river_case import require_river
from cascade.river.study import solver_options


def solve_years(
    case: MaintainedRiver,
    years: Iterable[int] | str | None = None,
    *,
    scales: Iterable[float] | None = None,
    forecasts: Any = None,
    reliability: float | None = None,
    schedule: Any = None,
    client: Any = None,
    threads: int | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    method: str | None = None,
    grid_points: int | None = None,
    tolerance: float | None = None,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Solve the case for each of the `years`, or each table of `forecasts`, with its inflow times each of the `scales`.

    A case with jobs gets one schedule for all years: inside the windows that a share `reliability` of the years have
    or, for the objectives "spill" and "energy" without that option, with the least mean loss. It is tried against
    every year by the day, and so is the `schedule` given. `client` is a Dask client or a scheduler's address; without
    one, `threads` local cores work (default: all). Finished members are kept in the folder `checkpoints`, and reused.

    A case with an [operation] table runs each member from the case's start levels, without foresight.
    """
    options = solver_options(require_river(case), method=method, grid_points=grid_points, tolerance=tolerance)
    if given := [key for key in ("inflow_scale", "inflow_year") if key in (case.source or ())]:
        raise InputError(f"{given[0]} is for a single run; remove it, and give the years or the scales as options")
    notices: list[str] = []
    members, hedge = members_of(case, years, scales, forecasts, notices), hedge_of(case, reliability, schedule)
    if (threads is not None and threads < 1) or (time_limit_s is not None and not time_limit_s > 0):
        raise InputError("threads and time_limit_s must be above 0")
    own = None if schedule is None else read_own_schedule(board_of(case), schedule)
    notices += own.notices if own else []
    with asking(client, threads, checkpoints, progress) as ask:
        operator = None if case.operation is None else operator_of(case, case.operation, threads, progress)
        if operator:
            notices += operator.notices([case.horizon.in_year(one.year) for one in members if not one.inflow])
        ensemble = Ensemble(case, members, options, ask, progress, hedge, operator)
        ensemble.plan_water()
        if hedge is None:
            result = ensemble.dataset(notices)
        else:
            dates = ensemble.dates(time_limit_s or case.settings.time_limit_s)
            outages = {"this plan": hedge.board.downtime(dates.schedule)}
            if own:
                outages["your schedule"] = own.board.downtime(own.schedule)
            result = ensemble.with_schedule(dates, own, list(outages), ensemble.trials(outages.values()), notices)
    return ensemble.knowledge.added_to(result, operator, delivered_runs(result)) if operator else result
