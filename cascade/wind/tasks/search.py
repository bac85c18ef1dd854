"""Repair tasks by annealing: take out a few tasks that meet, and put each back where it costs least."""

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import kernel, loop
from cascade.wind.tasks.farm import POSTPONED, Farm, occupy, plan_cost, turbine_cost

_MOST_TAKEN = 10


@loop
def _put_back(
    farm: Farm,
    revenue_so_far: Floats,
    price_so_far: Floats,
    trust: float,
    busy: Ints,
    plan: Ints,
    out: Ints,
    task: int,
    work: Floats,
) -> None:
    """Mates that are still `out` are not counted.

    With `trust`, the teams' time is charged, which leaves room for others.
    """
    periods, length, turbine = len(farm.revenue), farm.length[task], farm.turbine[task]
    others, waiting, stopped = work[0], work[1], work[2]
    first, after = farm.first_of_turbine[turbine], farm.first_of_turbine[turbine + 1]
    factor, out[task] = farm.loss_factor[task], 0
    if after - first == 1:
        waiting = stopped = revenue_so_far
    else:
        others[:] = 0.0
        for place in range(first, after):
            mate = farm.by_turbine[place]
            if mate != task and not out[mate]:
                start = periods if plan[mate, 0] == POSTPONED else plan[mate, 0]
                for period in range(min(start + farm.length[mate], periods)):
                    others[period] = max(others[period], farm.loss_factor[mate] if period < start else 1.0)
        for period in range(periods):
            waiting[period + 1] = waiting[period] + farm.revenue[period] * max(factor - others[period], 0.0)
            stopped[period + 1] = stopped[period] + farm.revenue[period] * (1 - others[period])
    scale = factor if after - first == 1 else 1.0
    least, plan[task, 0] = scale * waiting[periods] + factor * revenue_so_far[periods] - farm.cost[task], POSTPONED
    for pool in range(len(farm.pool_size)):
        free = 0
        for period in range(periods):
            free = free + 1 if busy[pool, period] < farm.pool_size[pool] else 0
            start = period + 1 - length
            if free >= length and farm.can_start[task, pool, start]:
                if scale * waiting[start] >= least:  # waiting only grows
                    break
                cost = scale * waiting[start] + stopped[period + 1] - stopped[start]
                cost += trust * (price_so_far[pool, period + 1] - price_so_far[pool, start])
                if cost < least:
                    least, plan[task, 0], plan[task, 1] = cost, start, pool
    occupy(farm, busy, plan, task, 1)


@loop
def _choose(farm: Farm, plan: Ints, out: Ints, taken: Ints) -> int:
    """Tasks near one or two others in time, and often the mates on their turbines."""
    tasks, count = len(plan), 0
    wanted = min(2 + np.random.randint(_MOST_TAKEN - 3), tasks)
    one, other, reach = plan[np.random.randint(tasks), 0], plan[np.random.randint(tasks), 0], 2 + np.random.randint(8)
    other = one if np.random.random() < 0.5 else other
    for _ in range(4 * tasks):
        task = np.random.randint(tasks)
        if not out[task] and min(abs(plan[task, 0] - one), abs(plan[task, 0] - other)) <= reach:
            with_mates = np.random.random() < 0.7
            for place in range(
                farm.first_of_turbine[farm.turbine[task]], farm.first_of_turbine[farm.turbine[task] + 1]
            ):
                mate = farm.by_turbine[place]
                if (mate == task or with_mates) and not out[mate] and count < _MOST_TAKEN:
                    swap = np.random.randint(count + 1)
                    taken[count] = taken[swap]
                    taken[swap], out[mate], count = mate, 1, count + 1
            if count >= wanted:
                break
    return count


@loop
def _cost_of_taken(farm: Farm, revenue_so_far: Floats, plan: Ints, taken: Ints, count: int) -> float:
    total = 0.0
    for place in range(count):
        seen = False
        for earlier in range(place):
            seen |= farm.turbine[taken[earlier]] == farm.turbine[taken[place]]
        if not seen:
            total += turbine_cost(farm, revenue_so_far, plan, farm.turbine[taken[place]])
    return total


@kernel
def anneal(
    farm: Farm,
    revenue_so_far: Floats,
    price_so_far: Floats,
    start: Ints,
    first_heat: float,
    last_heat: float,
    moves: int,
    seed: int,
) -> Ints:
    np.random.seed(seed)
    plan, best = start.copy(), start.copy()
    busy, work = np.zeros(farm.can_start.shape[1:], np.int64), np.zeros((3, len(farm.revenue) + 1))
    out = np.zeros(len(plan), np.int64)
    taken = np.zeros(_MOST_TAKEN, np.int64)
    was = np.zeros((_MOST_TAKEN, 2), np.int64)
    for task in range(len(plan)):
        occupy(farm, busy, plan, task, 1)
    cost = least = plan_cost(farm, revenue_so_far, plan)
    for move in range(moves):
        count = _choose(farm, plan, out, taken)
        before = _cost_of_taken(farm, revenue_so_far, plan, taken, count)
        for place in range(count):
            was[place, 0], was[place, 1] = plan[taken[place], 0], plan[taken[place], 1]
            occupy(farm, busy, plan, taken[place], -1)
        trust = np.random.random() * 1.1 if np.random.random() < 0.5 else 0.0
        for place in range(count):
            _put_back(
                farm, revenue_so_far, price_so_far, trust * (place < count - 1), busy, plan, out, taken[place], work
            )
        change = _cost_of_taken(farm, revenue_so_far, plan, taken, count) - before
        if change <= -first_heat * (last_heat / first_heat) ** (move / moves) * np.log(np.random.random()):
            cost += change
            if cost < least - 1e-9:
                least, best = cost, plan.copy()
        else:
            for place in range(count):
                occupy(farm, busy, plan, taken[place], -1)
                plan[taken[place], 0], plan[taken[place], 1] = was[place, 0], was[place, 1]
                occupy(farm, busy, plan, taken[place], 1)
    return best
