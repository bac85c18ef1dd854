"""Plan a cycle year after year. Each has the case's inflow on its own calendar, and what the last one left undone."""

from dataclasses import replace

from cascade.core.arrays import Floats, Ints
from cascade.core.errors import InputError, NoPlanError
from cascade.core.progress import Progress, silent
from cascade.core.results import Variables, table_variables
from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.maintenance.case.jobs import UnitJob
from cascade.maintenance.choosing.cycles import choose_a_years
from cascade.maintenance.choosing.dating import Dates, choose_dates, dates_by, with_buffers, without_proof
from cascade.maintenance.choosing.water_fits import days_with_needs, fitted_to
from cascade.maintenance.judging.evaluation import Judgement, judged
from cascade.maintenance.judging.water import Water, planned_water
from cascade.maintenance.judging.windows import planned_windows
from cascade.maintenance.problem.aims import window_aim
from cascade.maintenance.problem.board import Board, WaterFit
from cascade.maintenance.results.dataset import PlannedYear
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import with_losses_withdrawn
from cascade.river.case.limits import bounds_of
from cascade.scheduling.problem import SKIPPED


def plan_cycle(
    water: Water, board: Board, seconds: float, progress: Progress
) -> tuple[list[PlannedYear], list[Judgement], Variables]:
    """With the first year's judgements and, where the water bears on the dates, every year's figures."""
    cycle, horizon = board.settings.cycle, board.horizon
    assert cycle is not None
    if water.options is None and board.settings.objective != "window":
        raise InputError('given levels go with a cycle of several years only under the objective "window"')
    progress("Choosing ranks", 0, 1)
    a_years = choose_a_years(board, planned_windows(water), cycle, seconds / 4)
    years, judgements, carried, each_s = [], [], list[UnitJob](), seconds / min(cycle.years, 3)
    for number in range(cycle.years):
        progress("Placing each year", number, cycle.years)
        own_horizon = horizon.in_year(horizon.start.year + number)
        own = replace(board, horizon=own_horizon, jobs=[*carried, *cycle.jobs(a_years, number)])
        try:
            if board.settings.objective == "window":
                year = _by_the_windows(water, own, each_s)
            else:
                own_water = _water_in(water, own_horizon)
                own = fitted_to(own_water, own)
                dates, found = choose_dates(own_water, own, each_s, silent)
                year = PlannedYear(own, found[0].windows, dates, own_water, own_water.floods)
                judgements.append(found)
        except NoPlanError as error:
            raise NoPlanError(f"In the year from {own_horizon.start}: {error}") from None
        carried = _left_undone(year.board, year.dates.schedule)
        runs_on = any(job.is_carried for job in carried) and number < cycle.years - 1
        years.append(
            replace(year, dates=_without_tail(year, judgements[-1][0] if judgements else None)) if runs_on else year
        )
    rows = [
        {"start": year.board.horizon.start} | own[0].figures() for year, own in zip(years, judgements, strict=False)
    ]
    first = judgements[0] if judgements else [judged(water, years[0].board.downtime(years[0].dates.schedule))]
    return years, first, table_variables("cycle", rows)


def _by_the_windows(water: Water, board: Board, seconds: float) -> PlannedYear:
    """Every year has the first one's windows."""
    days = water.river.case.horizon.same_days(board.horizon)
    needy = [job for job, own in enumerate(board.jobs) if own.needs_water]
    board = replace(
        board, water_fits={job: WaterFit(days_with_needs(board, job, water.as_planned)[days]) for job in needy}
    )
    windows = planned_windows(water).on_days(days)
    dates = dates_by(board, windows, [window_aim(board, windows)], seconds, prove_ties=False)
    return PlannedYear(board, windows, with_buffers(board, dates, seconds / 3), floods=water.floods[:, days])


def _water_in(water: Water, horizon: Horizon) -> Water:
    """Dated limits move along. Forced outages keep their dates."""
    case = water.river.case
    if horizon == case.horizon:
        return water
    assert water.options is not None
    periods = case.horizon.period_of_day[case.horizon.same_days(horizon)]

    def moved(by_period: Floats) -> Floats:
        return horizon.period_means(by_period[:, periods])

    later = case.years_later(horizon.start.year - case.horizon.start.year)
    forcing = forcing_of(later.stations, horizon, Findings())
    inflow_m3s, forcing = with_losses_withdrawn(later.stations, moved(case.given_inflow_m3s), forcing)
    bounds, joints = bounds_of(later.stations, later.limits, horizon, Findings())
    price = None if case.price_per_mwh is None else moved(case.price_per_mwh)
    later = replace(later, horizon=horizon, inflow_m3s=inflow_m3s, price_per_mwh=price, maintenance=case.maintenance)
    return planned_water(replace(later, forcing=forcing, bounds=bounds, joints=joints), water.options)


def _left_undone(board: Board, schedule: Ints) -> list[UnitJob]:
    jobs = []
    for number, (job, slot) in enumerate(zip(board.jobs, schedule, strict=True)):
        if slot == SKIPPED:
            jobs.append(job)
        elif job.end_if(start := board.start_date(number, slot)) > board.horizon.end:
            jobs.append(replace(job, fixed_start=start, is_carried=True))
    return jobs


def _without_tail(year: PlannedYear, judgement: Judgement | None) -> Dates:
    """The days past the year's end are counted in the next."""
    board, schedule, aim = year.board, year.dates.schedule, year.dates.aims[-1]
    if judgement and board.settings.objective == "energy":
        cost = judgement.loss + judgement.downtime.deferral_cost
    else:
        cost = replace(board.problem(), slots=len(board.horizon.days), tail=0).cost(aim, schedule)
    return without_proof(replace(year.dates, cost=cost))
