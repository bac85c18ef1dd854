"""A lower bound for repair tasks: put a price on the teams' time, and let each turbine plan alone.

A turbine's best plan at given prices is found exactly by dynamic programming over the periods. Its state has
a digit for each task: 0 while it waits, the periods worked while it runs, and length + 1 when it is done.
Subgradient steps then raise the prices where teams are overbooked.
"""

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import kernel, loop
from cascade.wind.tasks.farm import Farm

_MOST_STATES = 1500  # a turbine's further tasks are charged for their own cost alone, which keeps the bound valid


@loop
def _cheapest_starts(farm: Farm, price_so_far: Floats, task: int, charge: Floats, pool_of: Ints) -> None:
    periods = len(farm.revenue)
    for start in range(periods):
        charge[start] = np.inf
        for pool in range(len(farm.pool_size)):
            if farm.can_start[task, pool, start]:
                priced = farm.cost[task] + price_so_far[pool, start + farm.length[task]] - price_so_far[pool, start]
                if priced < charge[start]:
                    charge[start], pool_of[start] = priced, pool


@loop
def _use(farm: Farm, used: Floats, task: int, pool: int, start: int) -> None:
    for period in range(start, start + farm.length[task]):
        used[pool, period] += 1


@kernel
def _plan_turbine(
    farm: Farm, price_so_far: Floats, turbine: int, whole_revenue: float, used: Floats, value: Floats
) -> float:
    """The turbine's least cost at these prices. Its use of the teams is added to `used`; `value` is work space."""
    tasks = farm.by_turbine[farm.first_of_turbine[turbine] : farm.first_of_turbine[turbine + 1]]
    periods, total, count = len(farm.revenue), 0.0, 0
    charge, pool_of = np.empty((len(tasks), periods)), np.zeros((len(tasks), periods), np.int64)
    stride = np.ones(len(tasks) + 1, np.int64)
    for place, task in enumerate(tasks):
        _cheapest_starts(farm, price_so_far, task, charge[place], pool_of[place])
        if count == place and stride[place] * (farm.length[task] + 2) <= _MOST_STATES:
            stride[place + 1], count = stride[place] * (farm.length[task] + 2), count + 1
        else:
            start = charge[place].argmin()
            total += min(charge[place, start], farm.loss_factor[task] * whole_revenue)
            if charge[place, start] < farm.loss_factor[task] * whole_revenue:
                _use(farm, used, task, pool_of[place, start], start)
    states = stride[count]
    share, following, waiting = np.zeros(states), np.arange(states), np.zeros(states, np.int64)
    for state in range(states):
        value[periods * states + state] = 0.0
        for place in range(count):
            task = tasks[place]
            digit = state // stride[place] % (farm.length[task] + 2)
            if digit == 0:
                share[state], waiting[state] = max(share[state], farm.loss_factor[task]), waiting[state] | 1 << place
                value[periods * states + state] += farm.loss_factor[task] * whole_revenue
            elif digit <= farm.length[task]:
                share[state], following[state] = 1.0, following[state] + stride[place]
    for period in range(periods - 1, -1, -1):
        now, later = period * states, (period + 1) * states
        for state in range(states - 1, -1, -1):  # downwards, so that tasks can start together
            best = share[state] * farm.revenue[period] + value[later + following[state]]
            for place in range(count):
                if waiting[state] >> place & 1:
                    best = min(best, charge[place, period] + value[now + state + stride[place]])
            value[now + state] = best
    state = 0
    for period in range(periods):
        now, place = period * states, 0
        while place < count:
            if (
                waiting[state] >> place & 1
                and value[now + state] == charge[place, period] + value[now + state + stride[place]]
            ):
                _use(farm, used, tasks[place], pool_of[place, period], period)
                state, place = state + stride[place], 0
            else:
                place += 1
        state = following[state]
    return total + value[0]


@kernel
def lower_bound(farm: Farm, known_cost: float, steps: int) -> tuple[float, Floats]:
    """The bound, and the prices that gave it, summed up to each edge, on (pool, edge)."""
    pools, periods = farm.can_start.shape[1:]
    price, direction, used = np.zeros((pools, periods)), np.zeros((pools, periods)), np.zeros((pools, periods))
    price_so_far, value = np.zeros((pools, periods + 1)), np.empty((periods + 1) * _MOST_STATES)
    best, best_prices, boldness, whole_revenue = -np.inf, price_so_far.copy(), 0.5, farm.revenue.sum()
    for _ in range(steps):
        bound, squared = 0.0, 0.0
        used[:] = 0
        for pool in range(pools):
            for period in range(periods):
                price_so_far[pool, period + 1] = price_so_far[pool, period] + price[pool, period]
            bound -= price_so_far[pool, periods] * farm.pool_size[pool]
        for turbine in range(len(farm.first_of_turbine) - 1):
            bound += _plan_turbine(farm, price_so_far, turbine, whole_revenue, used, value)
        boldness *= 1.05 if bound > best else 1 - 6 / steps
        if bound > best:
            best, best_prices = bound, price_so_far.copy()
        for pool in range(pools):
            for period in range(periods):
                # Averaging the subgradients damps the swings of all tasks from one cheap period to another.
                smoothed = 0.85 * direction[pool, period] + 0.15 * (used[pool, period] - farm.pool_size[pool])
                direction[pool, period] = smoothed
                squared += smoothed * smoothed if smoothed > 0 or price[pool, period] > 0 else 0.0
        if squared == 0 or best >= known_cost * (1 - 1e-9):
            break
        boldness = min(boldness, 0.5)
        for pool in range(pools):
            for period in range(periods):
                price[pool, period] = max(
                    price[pool, period] + 0.15 * boldness * (known_cost - best) / squared * direction[pool, period], 0.0
                )
    return best, best_prices
