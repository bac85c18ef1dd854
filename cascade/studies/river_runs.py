"""Check the options of a river run, of one scenario or of many, and hand them to the pipeline."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from cascade.core.arguments import public
from cascade.core.errors import InputError
from cascade.core.progress import Progress, silent
from cascade.inputs.case import Case
from cascade.inputs.findings import Findings
from cascade.maintenance.case.bookings import bookings_of, read_rows
from cascade.maintenance.case.cost_step import for_schedule
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.public_types import PathLike, TableLike
from cascade.river.case.levels import read_levels, read_start
from cascade.river.case.river_case import require_river
from cascade.river.case.schema import SolverOptions
from cascade.river.case.start_levels import started_at
from cascade.river.study import solver_options
from cascade.studies.price_scenarios import read_prices, with_prices
from cascade.studies.river import RiverStudy
from cascade.studies.scenarios import scenarios_of, with_an_inflow, years_of
from cascade.studies.workers import workers_at

if TYPE_CHECKING:
    from distributed import Client


def single_study(
    case: MaintainedRiver,
    options: SolverOptions,
    start: Any = None,
    levels: Any = None,
    schedule: Any = None,
    schedule_only: bool = False,
) -> RiverStudy:
    """Return the study of the case's own inflow, with the user's tables read and checked."""
    if case.operation and (start is not None or levels is not None):
        raise InputError(
            "with an [operation] table, the chart or the policy decides the levels, so the case takes neither "
            "`start` nor `levels`; remove the table to use them"
        )
    if schedule is None and schedule_only:
        raise InputError("schedule_only needs a schedule")
    study, findings = RiverStudy(case, options, chooses_dates=not schedule_only), Findings()
    if schedule is not None:
        if case.maintenance is None:
            raise InputError("a schedule gives dates to jobs, so it needs a case with a [maintenance] table")
        may_defer = any(job.deferral_cost is not None for job in case.settings.kinds_of_job)
        study.given = read_rows(schedule, "schedule", case.stations, case.horizon.zone, findings, may_defer=may_defer)
        study.case, study.given = for_schedule(case, study.given, findings)
        if not case.settings.cycle:  # A wrong row is reported before anything is solved.
            bookings_of(study.given, case.settings.jobs, findings, strict=True)
        findings.raise_problems()
    study.notices, study.start = findings.notices, read_start(case, start)
    study.levels = None if levels is None else read_levels(case, levels, study.notices)
    return study


def scenario_study(
    case: MaintainedRiver, options: SolverOptions, years: Any, scales: Any, forecasts: Any, prices: Any, *further: Any
) -> RiverStudy:
    """Return the study of many scenarios. The further arguments are those of `single_study`."""
    notices, chosen_years = list[str](), years_of(years)
    tables = read_prices(case, prices, chosen_years, notices)
    if prices is not None:
        case = with_prices(case, tables, min(chosen_years, default=0), notices)
    study = single_study(case, options, *further)
    study.notices += notices
    study.scenarios = scenarios_of(study.case, chosen_years, scales, forecasts, tables, study.notices)
    study.case = with_an_inflow(study.case, study.scenarios)
    return study


def solve_case(
    case: MaintainedRiver,
    *,
    progress: Progress,
    method: str | None = None,
    grid_points: int | None = None,
    tolerance: float | None = None,
    start: Any = None,
    start_levels: Mapping[str, float] | None = None,
    levels: Any = None,
    schedule: Any = None,
    schedule_only: bool = False,
    time_limit_s: float | None = None,
    foresight: bool = True,
) -> xr.Dataset:
    require_river(case)
    case = started_at(case, start_levels)
    if not (foresight or case.operation):
        raise InputError("foresight=False needs an [operation] table, which says how to run the river without it")
    options = solver_options(case, method=method, grid_points=grid_points, tolerance=tolerance)
    study = single_study(case, options, start, levels, schedule, schedule_only)
    study.progress, study.time_limit_s, study.beside_foresight = progress, time_limit_s, foresight
    return study.result()


@public
def solve_years(
    case: Case,
    years: Iterable[int] | str | None = None,
    *,
    scales: Iterable[float] | None = None,
    forecasts: Sequence[TableLike] | Mapping[str, TableLike] | None = None,
    prices: Sequence[TableLike] | Mapping[str, TableLike] | None = None,
    start_levels: Mapping[str, float] | None = None,
    reliability: float | None = None,
    schedule: "TableLike | None" = None,
    schedule_only: bool = False,
    levels: "TableLike | None" = None,
    start: "TableLike | None" = None,
    client: "Client | str | None" = None,
    threads: int | None = None,
    checkpoints: PathLike | None = None,
    method: str | None = None,
    grid_points: int | None = None,
    tolerance: float | None = None,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Solve a river for many scenarios, and find one maintenance schedule for all of them.

    There is a scenario for every combination of a year, a forecast, a scale and a price table. With an [operation]
    table, each is run without foresight.

    Args:
        case: A river.
        years: The years of its record in which the horizon starts, such as "1931:2016".
        scales: Factors on the inflow.
        forecasts: Inflow tables, as a list or as a dict that names them. If a forecast ends before the horizon does,
            the record of each of the `years` continues it.
        prices: Price tables, in the same form. A table that covers all the `years` gives each year its own prices.
        start_levels: Today's level in m, by station. The end levels stay those of the case.
        reliability: Place the jobs in the windows that this share of the scenarios have. The default is 0.8 for the
            objective "window". The other objectives seek the least mean loss.
        schedule: Your own schedule, to evaluate beside ours in every scenario.
        schedule_only: Use the dates of --schedule as the plan, and do not search for others.
        levels: Follow these levels in every scenario, instead of optimising.
        start: A first guess of the levels, for the solver.
        client: A Dask client, or a scheduler's address. Without one, the local cores are used.
        threads: The number of local cores to use. The default is all.
        checkpoints: A folder in which finished scenarios are saved, so that a broken run can resume.
        method: As for `optimize_levels`.
        grid_points: As for `optimize_levels`.
        tolerance: As for `optimize_levels`.
        time_limit_s: The time for the search for dates.
        progress: A function that is called with a stage's name, the steps done and the steps in all.

    Returns:
        A river's variables with the further dimension `year`, and how often each window exists. The coordinates
        `inflow_year`, `scale`, `forecast` and `prices` describe each scenario.

    Raises:
        InputError: If an option is wrong, the record lacks the years, or a cluster cannot do the work.
        NoPlanError: If no scenario has a plan, or the rules for the jobs conflict.
        TimeLimitError: If the time ended before any schedule was found.
        OutputError: If the checkpoints cannot be written.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> result = cascade.solve_years(cascade.load_case("yalong/basic.toml"), scales=[1, 1.2])
        >>> (result["total_energy"] / 1000).round().values.tolist()
        [105393.0, 121800.0]
    """
    case = started_at(require_river(case, has_scenarios=years is not None or forecasts is not None), start_levels)
    assert isinstance(case, MaintainedRiver)  # Every river from `load_case` is one.
    if given := [key for key in ("inflow_scale", "inflow_year") if key in (case.source or ())]:
        raise InputError(f"{given[0]} is for a single run; remove it, and give the years or the scales as options")
    if reliability is not None and not 0 < reliability <= 1:
        raise InputError("reliability: expected a share above 0 and up to 1, such as 0.8")
    if reliability is not None and case.maintenance is None:
        raise InputError("a reliability is for placing jobs, so it needs a case with a [maintenance] table")
    if (threads is not None and threads < 1) or (time_limit_s is not None and not time_limit_s > 0):
        raise InputError("threads and time_limit_s must be above 0")
    options = solver_options(case, method=method, grid_points=grid_points, tolerance=tolerance)
    study = scenario_study(case, options, years, scales, forecasts, prices, start, levels, schedule, schedule_only)
    study.progress, study.time_limit_s, study.reliability = progress, time_limit_s, reliability
    with workers_at(client, threads, checkpoints, progress) as study.workers:
        return study.result()
