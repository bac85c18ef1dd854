"""The two methods of Liu et al. beside the exact one: tasks in the order of the list, and a genetic algorithm."""

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import kernel, loop
from cascade.wind.tasks.farm import POSTPONED, Farm, all_postponed, fits, occupy, plan_cost


def sequential(farm: Farm) -> Ints:
    """Each task in turn goes to the team that can start it first, and no sooner than the task before it."""
    plan, busy = all_postponed(farm), np.zeros(farm.can_start.shape[1:], np.int64)
    earliest = 0
    for task in range(len(plan)):
        choices = ((start, pool) for start, pool in np.argwhere(farm.can_start[task].T) if start >= earliest)
        for start, pool in choices:
            if fits(farm, busy, task, pool, start):
                plan[task], earliest = (start, pool), start
                occupy(farm, busy, plan, task, 1)
                break
    return plan


@loop
def _repair(farm: Farm, busy: Ints, plan: Ints) -> None:
    """Move each task that clashes, or cannot start as its genes say, to its team's next free time; or postpone it."""
    tasks, periods = len(plan), busy.shape[1]
    busy[:] = 0
    offset = np.random.randint(tasks)
    for turn in range(tasks):
        task = (turn + offset) % tasks
        start = plan[task, 0]
        while POSTPONED < start < periods and not fits(farm, busy, task, plan[task, 1], start):
            start += 1
        plan[task, 0] = start if start < periods else POSTPONED
        occupy(farm, busy, plan, task, 1)


@loop
def _tournament(costs: Floats) -> int:
    one, other = np.random.randint(len(costs)), np.random.randint(len(costs))
    return one if costs[one] < costs[other] else other


@kernel
def genetic(farm: Farm, revenue_so_far: Floats, population: int, generations: int, seed: int) -> Ints:
    """Genes are each task's start and team. Uniform crossover, mutation, and the best one kept."""
    np.random.seed(seed)
    tasks, pools, periods = farm.can_start.shape
    parents, children = np.zeros((population, tasks, 2), np.int64), np.zeros((population, tasks, 2), np.int64)
    costs, new_costs, busy = np.zeros(population), np.zeros(population), np.zeros((pools, periods), np.int64)
    for generation in range(generations):
        for child in range(population):
            keeps_best = generation > 0 and child == 0
            mother, father = (
                (costs.argmin(), costs.argmin()) if keeps_best else (_tournament(costs), _tournament(costs))
            )
            for task in range(tasks):
                parent = mother if np.random.random() < 0.5 else father
                start, pool = parents[parent, task, 0], parents[parent, task, 1]
                if generation == 0 or (not keeps_best and np.random.random() * tasks < 1):
                    nearby = generation > 0 and np.random.random() < 0.5
                    if nearby:
                        start = min(max(start + np.random.randint(-8, 9), 0), periods - 1)
                    else:
                        start = np.random.randint(POSTPONED, periods)
                    pool = farm.pool_of_team[np.random.randint(len(farm.pool_of_team))]
                children[child, task, 0], children[child, task, 1] = start, pool
            _repair(farm, busy, children[child])
            new_costs[child] = plan_cost(farm, revenue_so_far, children[child])
        parents, children, costs, new_costs = children, parents, new_costs, costs
    return parents[costs.argmin()].copy()
