"""Solve a river case for many years or forecasts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import xarray as xr

from cascade.core.errors import InputError
from cascade.core.progress import Progress, silent
from cascade.ensemble.hedging import hedge_of
from cascade.ensemble.knowledge import delivered_runs
from cascade.ensemble.solving import Ensemble
from cascade.inputs.case import Case
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.problem.board import board_of
from cascade.maintenance.problem.own_schedule import read_own_schedule
from cascade.operation.operator import operator_of
from cascade.public_types import PathLike, TableLike
from cascade.river.case.river_case import require_river
from cascade.river.study import solver_options
from cascade.studies.scenarios import members_of
from cascade.studies.workers import asking

if TYPE_CHECKING:
    from distributed import Client


def solve_years(
    case: Case,
    years: Iterable[int] | str | None = None,
    *,
    scales: Iterable[float] | None = None,
    forecasts: Sequence[TableLike] | Mapping[str, TableLike] | None = None,
    reliability: float | None = None,
    schedule: "TableLike | None" = None,
    client: "Client | str | None" = None,
    threads: int | None = None,
    checkpoints: PathLike | None = None,
    method: str | None = None,
    grid_points: int | None = None,
    tolerance: float | None = None,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Solve a river for many inflows, and find one schedule for all of them.

    With an [operation] table, each is run from the case's start levels without foresight.

    Args:
        case: A river, from `load_case`.
        years: Those of its record in which the horizon starts, such as "1931:2016".
        scales: Factors on the inflow, each taken with every year or forecast.
        forecasts: Inflow tables, instead of years; a dict names them.
        reliability: Place the jobs in the windows that this share of the years have. By default 0.8 for the objective
            "window", while the others seek the least mean loss.
        schedule: Yours, to be tried in every year beside ours.
        client: A Dask client, or a scheduler's address. Without one, local cores work.
        threads: How many of those; all by default.
        checkpoints: A folder in which finished members are kept, and from which they are reused.
        method: As for `optimize_levels`.
        grid_points: Likewise.
        tolerance: Likewise.
        time_limit_s: For the search for dates.
        progress: Called with the stage's name, the steps done and the steps in all.

    Returns:
        A river's variables on the further dimension `year`, and how often each window exists.

    Raises:
        InputError: For a wrong option, years outside the record, or a cluster that cannot do the work.
        NoPlanError: Where no member has a plan, or the jobs' rules conflict.
        TimeLimitError: Where time ended before any schedule was found.
        OutputError: Where the checkpoints cannot be written.
    """
    case = require_river(case)
    assert isinstance(case, MaintainedRiver)  # as every river from `load_case` is
    options = solver_options(case, method=method, grid_points=grid_points, tolerance=tolerance)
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
