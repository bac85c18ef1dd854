"""A task case as arrays: teams that are alike form a pool, and a night without work is a single period."""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.jit import loop
from cascade.wind.tasks.case import TasksCase

POSTPONED = -1


class Farm(NamedTuple):
    """A plan is an array on (task, [start period, pool])."""

    revenue: Floats  # of one turbine, by period
    first_slot: Ints  # by period
    pool_size: Ints
    pool_of_team: Ints
    can_start: Flags  # on (task, pool, period)
    length: Ints
    cost: Floats
    loss_factor: Floats
    turbine: Ints  # numbered among those that have tasks
    first_of_turbine: Ints  # into `by_turbine`
    by_turbine: Ints  # each turbine's tasks, the greatest loss first


def farm_of(case: TasksCase) -> Farm:
    traits = [
        (duty.tobytes(), tuple(team in task.teams for task in case.tasks)) for team, duty in enumerate(case.on_duty)
    ]
    pools = list(dict.fromkeys(traits))
    pool_of_team = np.array([pools.index(trait) for trait in traits], np.int64)
    worked = case.on_duty.any(axis=0) & np.any([task.weather_allows for task in case.tasks], axis=0)
    first_slot = np.flatnonzero(worked | np.concatenate([[True], worked[:-1]]))
    can_start = np.zeros((len(case.tasks), len(pools), len(first_slot)), bool)
    for number, task in enumerate(case.tasks):
        for pool, team in {pool_of_team[team]: team for team in task.teams}.items():
            free_so_far = np.concatenate([[0], np.cumsum(case.on_duty[team] & task.weather_allows)])
            can_start[number, pool] = (
                free_so_far[np.minimum(first_slot + task.slots, len(worked))] - free_so_far[first_slot] == task.slots
            )
    turbine = np.unique([task.turbine for task in case.tasks], return_inverse=True)[1].astype(np.int64)
    loss_factor = np.array([task.loss_factor for task in case.tasks])
    by_turbine = np.lexsort((-loss_factor, turbine)).astype(np.int64)
    return Farm(
        np.add.reduceat(case.revenue, first_slot),
        first_slot.astype(np.int64),
        np.bincount(pool_of_team).astype(np.int64),
        pool_of_team,
        can_start,
        np.array([task.slots for task in case.tasks], np.int64),
        np.array([task.cost for task in case.tasks]),
        loss_factor,
        turbine,
        np.searchsorted(turbine[by_turbine], np.arange(turbine.max() + 2)).astype(np.int64),
        by_turbine,
    )


@loop
def turbine_cost(farm: Farm, revenue_so_far: Floats, plan: Ints, turbine: int) -> float:
    """Losses and charges of one turbine. Its share lost only changes where one of its tasks starts or ends."""
    first, after, periods = farm.first_of_turbine[turbine], farm.first_of_turbine[turbine + 1], len(farm.revenue)
    total, now = 0.0, 0
    for place in range(first, after):
        task = farm.by_turbine[place]
        total += farm.loss_factor[task] * revenue_so_far[periods] if plan[task, 0] == POSTPONED else farm.cost[task]
    while now < periods:
        share, until = 0.0, periods
        for place in range(first, after):
            task = farm.by_turbine[place]
            start = periods if plan[task, 0] == POSTPONED else plan[task, 0]
            if now < start:
                share, until = max(share, farm.loss_factor[task]), min(until, start)
            elif now < start + farm.length[task]:
                share, until = 1.0, min(until, start + farm.length[task])
        total += share * (revenue_so_far[until] - revenue_so_far[now])
        now = until
    return total


@loop
def plan_cost(farm: Farm, revenue_so_far: Floats, plan: Ints) -> float:
    total = 0.0
    for turbine in range(len(farm.first_of_turbine) - 1):
        total += turbine_cost(farm, revenue_so_far, plan, turbine)
    return total


def cumulative_revenue(farm: Farm) -> Floats:
    return np.concatenate([[0.0], np.cumsum(farm.revenue)])


def cost_of(farm: Farm, plan: Ints) -> float:
    return plan_cost(farm, cumulative_revenue(farm), plan)


def all_postponed(farm: Farm) -> Ints:
    return np.full((len(farm.length), 2), POSTPONED, np.int64)


@loop
def occupy(farm: Farm, busy: Ints, plan: Ints, task: int, sign: int) -> None:
    """Add the task's use of its pool to `busy`, on (pool, period), or take it away."""
    if plan[task, 0] != POSTPONED:
        for period in range(plan[task, 0], plan[task, 0] + farm.length[task]):
            busy[plan[task, 1], period] += sign


@loop
def fits(farm: Farm, busy: Ints, task: int, pool: int, start: int) -> bool:
    if not farm.can_start[task, pool, start]:
        return False
    period = start
    while period < start + farm.length[task] and busy[pool, period] < farm.pool_size[pool]:
        period += 1
    return period == start + farm.length[task]
