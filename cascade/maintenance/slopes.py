"""What each replanning tells about other schedules.

The refinement's multipliers give the slope of the loss by each day's units out. The loss is nearly convex in them, so

    loss(u) ≳ loss(u_k) + slope_k · (u − u_k)        for every schedule k that has been tried

The greatest of these planes is an estimate, not a bound: the water problem is not quite convex.
"""

from dataclasses import dataclass

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.maintenance.board import Board
from cascade.maintenance.water import DayPlan, Water
from cascade.outages.problem import SKIPPED
from cascade.river.physics.operation import reserve_shortfall_mw, shortfall_mw
from cascade.river.physics.score import Score


def weighted_loss(score: Score, free: Score) -> float:
    """In MWh, with missed limits at the prices that keep the aims in their order."""
    return free.value - score.value + (score.penalty - free.penalty)


@dataclass(frozen=True)
class Trial:
    """A schedule with the water planned around it. The worths are on (station, day)."""

    schedule: Ints
    units_out: Ints
    day_plan: DayPlan
    loss: float
    capacity_worth: Floats  # of one MW more in service
    reserve_worth: Floats  # of one MW less of reserve


def try_schedule(water: Water, board: Board, schedule: Ints) -> Trial:
    units_out = board.units_out(schedule)
    day_plan = water.replanned(units_out, hastily=True)
    loss = weighted_loss(day_plan.plan.score, water.free.plan.score)
    capacity_worth, reserve_worth = _worths_with_water_held(water, day_plan)
    if (multipliers := day_plan.plan.capacity_worth) is not None:
        steered = day_plan.net.stations["is_steered"]
        capacity_worth[steered], reserve_worth[steered] = multipliers[0].T[steered], multipliers[1].T[steered]
    return Trial(schedule, units_out, day_plan, loss, capacity_worth, reserve_worth)


def _worths_with_water_held(water: Water, day_plan: DayPlan) -> tuple[Floats, Floats]:
    """They are the true ones at stations that no plan can steer, which the refinement leaves out."""
    daily, run, cells = water.river.daily, day_plan.run, day_plan.net.cells.T
    held_mw = cells["held_reserve_mw"]
    binds = run.output_mw > run.available_mw - held_mw - 1e-6
    lacks_reserve = (held_mw > 0) & (reserve_shortfall_mw(daily, run) > 0)
    worth = np.where(lacks_reserve, cells["cost_per_mw_reserve"], cells["value_per_mw"] * binds)
    is_short = (shortfall_mw(daily, run) > 0) & (run.output_mw > run.available_mw - 1e-6)
    return np.where(is_short, cells["cost_per_mw_short"], worth), worth * (held_mw > 0)


class Planes:
    """One for each trial, with a slope for each unit out, and one for a station's first, which brings its reserve."""

    def __init__(self, water: Water, board: Board) -> None:
        self.water, self.board = water, board
        self.offsets: list[float] = []
        self.by_unit: list[Floats] = []  # on (group, day)
        self.by_first: list[Floats] = []  # on (station, day)

    def add(self, trial: Trial) -> None:
        if trial.day_plan.plan.capacity_worth is None:  # it has not converged, and its slopes mean little
            return
        units, river = self.board.units, self.water.river
        by_unit = trial.capacity_worth[units.group_station] * trial.day_plan.run.unit_mw * units.best_share
        by_first = trial.reserve_worth * river.daily.bounds.peak_reserve_mw
        self.by_unit.append(by_unit)
        self.by_first.append(by_first)
        at_trial = (by_unit * trial.units_out).sum() + (by_first * river.reserve_days(trial.units_out)).sum()
        self.offsets.append(trial.loss - at_trial)

    def heights(self, units_out: Ints, first_plane: int = 0) -> Floats:
        """Each plane's estimate for these outages."""
        held = self.water.river.reserve_days(units_out)
        out, held_cells = np.nonzero(units_out), np.nonzero(held)
        planes = zip(self.offsets[first_plane:], self.by_unit[first_plane:], self.by_first[first_plane:], strict=True)
        return np.array(
            [
                offset + by_unit[out] @ units_out[out] + by_first[held_cells].sum()
                for offset, by_unit, by_first in planes
            ]
        )

    def job_costs(self, others: Ints, job: int, first_plane: int = 0) -> tuple[Floats, Floats]:
        """What the job adds on each (plane, day) to a schedule that lacks it: for its unit, and for the reserve."""
        assert others[job] == SKIPPED
        board, group = self.board, self.board.job_groups[job]
        station = board.units.group_station[group]
        held = board.problem().running(board.jobs_at([board.jobs[job].station]), others) > 0
        held |= self.water.river.forced_days[station]
        by_unit = np.array([own[group] for own in self.by_unit[first_plane:]])
        return by_unit, np.array([own[station] for own in self.by_first[first_plane:]]) * ~held


def sums_over(by_day: Floats, days: int) -> Floats:
    """On (plane, start): the sum over a job of this length. Past the horizon nothing is added."""
    so_far = np.pad(np.cumsum(by_day, axis=-1), ((0, 0), (1, 0)))
    starts = np.arange(by_day.shape[1])
    return so_far[:, np.minimum(starts + days, len(starts))] - so_far[:, :-1]
