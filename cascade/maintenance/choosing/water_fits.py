"""When a job can have the level or the outflow that it needs, and what the water loses by that."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.parallel import core_count, thread_pool
from cascade.maintenance.choosing.slopes import weighted_loss
from cascade.maintenance.judging.downtime import Downtime, WaterNeeds
from cascade.maintenance.judging.water import DayPlan, Water
from cascade.maintenance.problem.board import Board, WaterFit
from cascade.maintenance.problem.rules import needs_text
from cascade.scheduling.problem import SKIPPED

_FEW_STARTS, _GRID_STARTS = 40, 12


def days_with_needs(board: Board, job: int, day_plan: DayPlan) -> Flags:
    own, shape = board.jobs[job], day_plan.run.outflow_m3s.shape
    caps = (np.full(shape, np.inf if most is None else most) for most in (own.max_level_m, own.max_outflow_m3s))
    return ~WaterNeeds(*caps).missed(day_plan.run)[board.station_number(job)]


def is_planned_for(water: Water, board: Board, job: int) -> bool:
    """Whether the water makes way for the job's needs."""
    own, number = board.jobs[job], board.station_number(job)
    station = water.as_planned.net.stations[number]
    sets_outflow = own.max_outflow_m3s is not None and station["after_reservoirs"] > station["first_reservoir"]
    return water.river.plans_for_outages and water.can_replan and (board.stations[number].is_reservoir or sets_outflow)


def fitted_to(water: Water, board: Board) -> Board:
    fits = {job: fit_of(water, board, job) for job, own in enumerate(board.jobs) if own.needs_water}
    return replace(board, water_fits=fits) if fits else board


def fit_of(water: Water, board: Board, job: int) -> WaterFit:
    """Starts are tried on a grid, refined where the water stops allowing them. Between, costs are interpolated."""
    if not is_planned_for(water, board, job):
        return WaterFit(days_with_needs(board, job, water.as_planned))
    problem, days = board.problem(), np.arange(len(board.horizon.days))
    starts = problem.allowed_starts()[job]
    if not starts.size:
        return WaterFit(days >= 0, np.zeros(len(days)))
    is_at_hand = problem.starts_avoiding(~days_with_needs(board, job, water.free)[board.day_of_slot], job)[starts]
    costs = dict.fromkeys(np.flatnonzero(is_at_hand).tolist(), 0.0)  # by place among the starts
    count = len(starts) if len(starts) <= _FEW_STARTS else _GRID_STARTS
    places = set(np.linspace(0, len(starts) - 1, count).round().astype(int).tolist()) - costs.keys()

    def cost_at(place: int) -> float:
        schedule = np.where(np.arange(len(board.jobs)) == job, starts[place], SKIPPED)
        return sum(_cost_of_needs(water, own) for own in board.downtime(schedule).parts)

    with thread_pool(core_count()) as pool:
        while places:
            costs |= zip(places, pool.map(cost_at, places), strict=True)
            changes = [
                (one, other) for one, other in pairwise(sorted(costs)) if np.isinf(costs[one]) != np.isinf(costs[other])
            ]
            places = {(one + other) // 2 for one, other in changes} - costs.keys()
    known, values = starts[sorted(costs)], np.array([costs[place] for place in sorted(costs)])
    free = np.interp(days, known, np.isfinite(values)) > 0
    return WaterFit(free, np.interp(days, known, np.where(np.isfinite(values), values, 0)))


def _cost_of_needs(water: Water, downtime: Downtime) -> float:
    if downtime.needs is None:
        return 0.0
    found = water.replanned(water.river.units.none_out, downtime.needs)
    is_missed = downtime.needs.missed(found.run).any()
    return np.inf if is_missed else max(weighted_loss(found.plan.score, water.free.plan.score), 0.0)


def fit_of_years(fits: Sequence[WaterFit], share: float) -> WaterFit:
    """The days that this share of the years have. A start that the water is planned for need be possible in one."""
    free = np.array([fit.free for fit in fits])
    costs: list[Floats] = [fit.costs for fit in fits if fit.costs is not None]
    if not costs:
        return WaterFit(free.mean(axis=0) >= share - 1e-9)
    return WaterFit(free.sum(axis=0) > 0, np.where(free, costs, 10 * np.max(costs) + 1).mean(axis=0))


def unmet_needs(board: Board, schedule: Ints, day_plans: Sequence[DayPlan]) -> list[str]:
    """A sentence for each job that lacks its water, in the plan of the horizon or in those of the days past it."""
    lines, ends, days = [], board.ends(schedule), len(board.horizon.days)
    for job in (number for number, own in enumerate(board.jobs) if own.needs_water and schedule[number] != SKIPPED):
        slots = np.arange(schedule[job], min(ends[job], len(board.slot_days)))
        laps = np.where(slots < days, 0, 1 + (slots - days) // min(days, 365))
        has_it = np.array([days_with_needs(board, job, own) for own in day_plans])[laps, board.day_of_slot[slots]]
        if not has_it.all():
            own, first = board.jobs[job], board.horizon.date_of(slots[~has_it][0])
            lines.append(
                f"{own.title} needs {needs_text(own)}, but lacks it on {(~has_it).sum()} of its days, from {first}"
            )
    return lines
