"""What each replanning tells about other schedules.

The refinement's multipliers give the slope of the loss by each day's units out. The loss is nearly convex in them, so

    loss(u) ≳ loss(u_k) + slope_k · (u − u_k)        for every schedule k that has been tried

The greatest of these planes is an estimate, not a bound: the water problem is not quite convex.
"""

from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.maintenance.judging.downtime import Downtime
from cascade.maintenance.judging.water import DayPlan, Water
from cascade.maintenance.problem.board import Board
from cascade.river.physics.operation import reserve_shortfall_mw, shortfall_mw
from cascade.river.physics.score import Score
from cascade.scheduling.problem import SKIPPED


def weighted_loss(score: Score, free: Score) -> float:
    """In MWh, with missed limits at the prices that keep the aims in their order."""
    return free.value - score.value + (score.penalty - free.penalty)


@dataclass(frozen=True)
class Trial:
    """A schedule with the water planned around it. The values are on (station, day)."""

    schedule: Ints
    downtime: Downtime
    day_plan: DayPlan
    loss: float  # with deferrals and the days past the horizon; infinite where a job lacks its water
    capacity_value: Floats  # of one MW more in service
    reserve_value: Floats  # of one MW less of reserve

    @property
    def units_out(self) -> Floats:
        return self.downtime.units_out


def try_schedule(water: Water, board: Board, schedule: Ints) -> Trial:
    downtime = board.downtime(schedule)
    day_plans = [water.replanned(own.units_out, own.needs, hastily=True) for own in downtime.parts]
    day_plan, loss = day_plans[0], downtime.deferral_cost / board.mean_price
    for own, found in zip(downtime.parts, day_plans, strict=True):
        is_missed = own.needs is not None and own.needs.missed(found.run).any()
        loss += np.inf if is_missed else weighted_loss(found.plan.score, water.free.plan.score)
    capacity_value, reserve_value = _values_with_water_held(water, day_plan)
    if (multipliers := day_plan.plan.capacity_value) is not None:
        steered = day_plan.net.stations["is_steered"]
        capacity_value[steered], reserve_value[steered] = multipliers[0].T[steered], multipliers[1].T[steered]
    return Trial(schedule, downtime, day_plan, loss, capacity_value, reserve_value)


def _values_with_water_held(water: Water, day_plan: DayPlan) -> tuple[Floats, Floats]:
    """They are the true ones at stations that no plan can steer, which the refinement leaves out."""
    daily, run, cells = water.river.daily, day_plan.run, day_plan.net.cells.T
    held_mw = cells["held_reserve_mw"]
    binds = run.output_mw > run.available_mw - held_mw - 1e-6
    lacks_reserve = (held_mw > 0) & (reserve_shortfall_mw(daily, run) > 0)
    value_per_mw = np.where(lacks_reserve, cells["cost_per_mw_reserve"], cells["value_per_mw"] * binds)
    is_short = (shortfall_mw(daily, run) > 0) & (run.output_mw > run.available_mw - 1e-6)
    return np.where(is_short, cells["cost_per_mw_short"], value_per_mw), value_per_mw * (held_mw > 0)


class Planes:
    """One for each trial, with a slope for each unit out, and one for a station's first, which brings its reserve.

    Deferrals, the water that a job needs and its days past the horizon are left out, and have costs by start instead.
    """

    def __init__(self, water: Water, board: Board) -> None:
        self.water, self.board, self.start_costs = water, board, board.start_costs_mwh()
        for job in (number for number, own in enumerate(board.jobs) if own.may_run_on):
            self.start_costs[job] = self.start_costs.get(job, 0) + _costs_past_the_horizon(water, board, job)
        self.offsets: list[float] = []
        self.by_unit: list[Floats] = []  # on (group, day)
        self.by_first: list[Floats] = []  # on (station, day)

    def add(self, trial: Trial) -> None:
        if trial.day_plan.plan.capacity_value is None or np.isinf(trial.loss):  # its slopes mean little
            return
        units, river = self.board.units, self.water.river
        by_unit = trial.capacity_value[units.group_station] * trial.day_plan.run.unit_mw * units.best_share
        by_first = trial.reserve_value * river.daily.bounds.peak_reserve_mw
        self.by_unit.append(by_unit)
        self.by_first.append(by_first)
        at_trial = (by_unit * trial.units_out).sum() + (by_first * river.reserve_days(trial.units_out)).sum()
        self.offsets.append(trial.loss - at_trial - self.start_cost(trial.schedule))

    def start_cost(self, schedule: Ints) -> float:
        return float(sum(costs[schedule[job]] for job, costs in self.start_costs.items()))

    def heights(self, units_out: Floats, first_plane: int = 0) -> Floats:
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
        board, station, groups = self.board, self.board.station_number(job), np.flatnonzero(self.board.unit_counts[job])
        held = board.problem().running(board.jobs_at([board.jobs[job].station]), others)[: len(board.horizon.days)] > 0
        held |= self.water.river.forced_days[station]
        by_unit = np.array([board.unit_shares[job, groups] @ own[groups] for own in self.by_unit[first_plane:]])
        return by_unit, np.array([own[station] for own in self.by_first[first_plane:]]) * ~held


def _costs_past_the_horizon(water: Water, board: Board, job: int) -> Floats:
    """By start, and 0 for skipping. A few starts are tried, and the others interpolated."""
    problem, days = board.problem(), len(board.horizon.days)
    starts = problem.allowed_starts()[job]
    late = starts[problem.jobs[job].ends(problem.slots)[starts] > days]
    if not late.size:
        return np.zeros(days + 1)
    costs = {int(late[0]) - 1: 0.0}
    for start in np.unique(late[np.linspace(0, len(late) - 1, 6).round().astype(int)]).tolist():
        later = board.downtime(np.where(np.arange(len(board.jobs)) == job, start, SKIPPED)).later
        scores = [water.replanned(own.units_out, hastily=True).plan.score for own in later]
        costs[start] = max(sum(weighted_loss(score, water.free.plan.score) for score in scores), 0.0)
    return np.append(np.interp(np.arange(days), list(costs), list(costs.values())), 0)
