"""Put a model of the cost, which is made at a scenario's cost step and on its calendar, on a schedule's slots."""

import itertools
import math
from dataclasses import replace

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.periods import Horizon
from cascade.maintenance.problem import MaintenanceProblem
from cascade.operation.baseline import Baseline
from cascade.scheduling.problem import Aim, LoadCost

_MOST_MIXES = 24  # of jobs that run together, at which a day's cost is exact


def on_slots_of(problem: MaintenanceProblem, baseline: Baseline, aim: Aim) -> Aim:
    year_slots, finer, loads = baseline.river.slots_like(problem.slots.inside), baseline.river.units.grid, aim.loads
    if len(year_slots.hours) < len(finer.hours):
        loads = tuple(_summed(problem, load, year_slots, finer) for load in loads)
    same = year_slots.same_periods(problem.slots.inside)
    return replace(aim, loads=tuple(load.on_periods(same, np.arange(len(same) + 1)) for load in loads))


def fits_slots_exactly(problem: MaintenanceProblem, baseline: Baseline) -> bool:
    """Return whether a model loses nothing on the slots. It does if a job fills part of one, or heads move in one."""
    slots, detail = problem.slots, baseline.river.case.detail
    if not slots.are_days:
        starts = [slots.place(start) for job in problem.jobs if (start := job.booked_from or job.fixed_from)]
        return not any(
            place % 1 for place in (*starts, *((job.hours or 0) * slots.per_day / 24 for job in problem.jobs))
        )
    if not baseline.river.units.grid.is_by_the_hour:
        return True
    is_steady = detail is not None and not baseline.as_planned.net.stations["level_weight"].any()
    return is_steady and all(_mixes(problem, kinds) is not None for kinds in problem.kinds.values())


def _mixes(problem: MaintenanceProblem, groups: tuple[tuple[int, ...], ...]) -> Floats | None:
    """Return how many jobs of each group can run together, on (mix, group), unless there are too many such mixes."""
    counts = [len({problem.job_units[job].tobytes() for job in jobs}) + 1 for jobs in groups]
    return np.array(list(itertools.product(*map(range, counts))), float) if math.prod(counts) <= _MOST_MIXES else None


def _summed(problem: MaintenanceProblem, load: LoadCost, days: Horizon, finer: Horizon) -> LoadCost:
    """Return each day's cost as one convex curve, through the sums of its hours' costs for some mixes of jobs."""
    if (mixes := _mixes(problem, load.groups)) is None:
        mixes = np.outer(np.linspace(0, 1, _MOST_MIXES) ** 2, [len(jobs) for jobs in load.groups])
    weights, convex = days.means(load.weights, finer), replace(load, entry=None)
    costs = np.array([days.reduced(np.add, convex.by_period(mix[:, None]), finer) for mix in mixes])
    entry = None if load.entry is None else days.reduced(np.add, load.entry, finer)
    return load_through(load.groups, weights, mixes @ weights, costs, entry)


def load_through(
    groups: tuple[tuple[int, ...], ...], weights: Floats, points: Floats, costs: Floats, entry: Floats | None = None
) -> LoadCost:
    """Return the cost by slot that has these costs at these loads, both on (point, slot), as far as that is convex."""
    order = np.argsort(points, axis=0, kind="stable")
    points, costs = np.take_along_axis(points, order, 0), np.take_along_axis(costs, order, 0)
    widths = np.diff(points, axis=0)
    steepness = np.divide(np.diff(costs, axis=0), widths, out=np.zeros_like(widths), where=widths > 1e-9)
    added = np.diff(np.maximum.accumulate(np.maximum(steepness, 0)), axis=0, prepend=0)
    return LoadCost(np.arange(weights.shape[1] + 1), groups, weights, points[:-1], added, entry)
