"""What each evaluation tells about other schedules.

The solver's multipliers give the slope of the loss by each day's units out. The loss is nearly convex in those, so

    loss(u) ≳ loss(u_k) + slope_k · (u − u_k)        for every schedule k that has been evaluated

The greatest of these planes is an estimate and not a bound, because the water problem is not quite convex.
"""

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.interfaces import Evaluator
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.schedule import Schedule
from cascade.valuation.evaluation import Evaluation, Slopes


class CuttingPlanes:
    """A model of the cost from the marginal values of evaluated schedules.

    Deferrals, a job's need for water and its days past the horizon have no marginal values, so they enter as costs by
    start.
    """

    def __init__(self, evaluator: Evaluator, problem: MaintenanceProblem) -> None:
        self.problem, self.start_costs = problem, problem.start_costs_mwh()
        for job in (number for number, one in enumerate(problem.jobs) if one.may_run_on):
            self.start_costs[job] = self.start_costs.get(job, 0) + _costs_past_the_horizon(evaluator, problem, job)
        self.offsets: list[float] = []
        self.slopes: list[Slopes] = []
        self._heights: tuple[Schedule | None, Floats] = None, np.empty(0)

    def add(self, evaluation: Evaluation) -> None:
        if (slopes := evaluation.slopes) is not None:
            schedule = evaluation.schedule
            at_schedule = self._rises([slopes], schedule)[0] + self.start_cost(schedule.starts)
            self.slopes.append(slopes)
            self.offsets.append(evaluation.cost.rank - at_schedule)

    def start_cost(self, starts: Ints) -> float:
        return float(sum(costs[starts[job]] for job, costs in self.start_costs.items()))

    def _rises(self, planes: list[Slopes], schedule: Schedule) -> Floats:
        units, availability = self.problem.units, schedule.availabilities()[0]
        out, held = units.by_group(units.taken(availability)), np.nonzero(units.by_station(availability.share < 1))
        cells = np.nonzero(out)
        return np.array([plane.by_unit[cells] @ out[cells] + plane.by_first[held].sum() for plane in planes])

    def heights(self, schedule: Schedule) -> Floats:
        """Return each plane's estimate for the schedule, without the costs by start."""
        known = self._heights[1] if self._heights[0] is schedule else np.empty(0)
        added = self.offsets[len(known) :] + self._rises(self.slopes[len(known) :], schedule)
        self._heights = schedule, np.append(known, added)
        return self._heights[1]

    def job_costs(self, others: Ints, job: int, first_plane: int) -> tuple[Floats, Floats]:
        """Return what a job adds to a schedule that lacks it, on (plane, slot): for its units, and for the reserve."""
        problem, planes, station = self.problem, self.slopes[first_plane:], self.problem.station_number(job)
        groups, taken = (
            problem.units.group[problem.job_units[job]],
            problem.taken(job, np.ones(planes[0].by_unit.shape)),
        )
        by_unit = np.array([(plane.by_unit[groups] * taken).sum(axis=0) for plane in planes])
        by_first = np.array([plane.by_first[station] for plane in planes])
        if by_first.any():
            share = Schedule(problem, others).availabilities()[0].share[problem.units.station == station]
            by_first *= (share == 1).all(axis=0)
        return by_unit, by_first


def _costs_past_the_horizon(evaluator: Evaluator, problem: MaintenanceProblem, job: int) -> Floats:
    """Return the cost by start, with 0 for deferring. A few starts are evaluated, and the others are interpolated."""
    slots, days = problem.on_slots(), problem.slots.count
    starts = slots.allowed_starts()[job]
    late = starts[slots.jobs[job].ends(slots.slots)[starts] > days]
    if not late.size:
        return np.zeros(days + 1)
    costs = {int(late[0]) - 1: 0.0}
    for start in np.unique(late[np.linspace(0, len(late) - 1, 6).round().astype(int)]).tolist():
        cost = evaluator.evaluate(Schedule.of_one_job(problem, job, start), quick=True).cost
        costs[start] = max(cost.after_horizon / problem.mean_price, 0.0)
    return np.append(np.interp(np.arange(days), list(costs), list(costs.values())), 0)
