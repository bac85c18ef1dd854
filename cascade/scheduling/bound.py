"""A lower bound that holds for any starts, from the prices of a relaxation on a grid of starts.

Charge every job for the capacity that it uses, let each choose its cheapest start alone, and take back the worth
of all capacity. By Lagrangian duality no schedule costs less, whatever non-negative prices are used.
"""

import numpy as np

from cascade.core.arrays import Floats
from cascade.scheduling.model import Model
from cascade.scheduling.problem import SKIPPED, Aim, AtOnce, Problem, StartBudget


def _prices(model: Model, row_prices: Floats, spread: int) -> dict[int, Floats]:
    """Return each rule's price by period or by slot. A grid point's price is shared among the slots around it."""
    prices: dict[int, Floats] = {}
    for number, rows in model.limit_rows.items():
        rule = model.problem.rules[number]
        assert isinstance(rule, AtOnce | StartBudget)
        rule_prices = np.zeros(len(rule.capacity))
        for place, row in rows:
            price = max(-row_prices[row], 0)
            if isinstance(rule, StartBudget):
                rule_prices[place] = price / (max(rule.weights) or 1)
            else:
                rule_prices[place : place + spread] += price / spread
        prices[number] = rule_prices
    return prices


def priced_starts(
    problem: Problem, aim: Aim, model: Model, row_prices: Floats, spread: int
) -> tuple[float, list[Floats]]:
    """Return the bound, and for each job by how much each start, and last skipping, would raise it.

    `model` is of `problem` with fewer candidates; `aim` has start costs alone.
    """
    prices, slots = _prices(model, row_prices, spread), problem.slots
    running, starting = np.zeros((2, len(problem.jobs), slots))
    bound = 0.0
    for number, rule_prices in prices.items():
        rule = problem.rules[number]
        assert isinstance(rule, AtOnce | StartBudget)
        bound -= float(rule_prices @ rule.capacity)
        if isinstance(rule, AtOnce):
            running[list(rule.jobs)] += rule_prices
        else:
            for member, weight in zip(rule.jobs, rule.weights, strict=True):
                starting[member] += weight * rule_prices[rule.period_of_slot]
    extras = []
    for number, (job, starts) in enumerate(zip(problem.jobs, problem.allowed_starts(), strict=True)):
        so_far = np.concatenate([[0], np.cumsum(running[number])])
        charge = starting[number] + so_far[np.minimum(np.arange(slots) + job.slots, slots)] - so_far[:-1]
        total = np.full(slots + 1, np.inf)
        total[starts] = aim.start_costs[number][starts]
        period, occurrence = slots if job.age is None else np.maximum(job.age + starts, job.slots), starts
        while (inside := occurrence < slots).any():
            total[starts[inside]] += charge[occurrence[inside]]
            occurrence = occurrence + period
        if job.may_skip:
            total[SKIPPED] = aim.start_costs[number][SKIPPED]
        bound += total.min()
        extras.append((total - total.min()).astype(np.float32))
    return bound, extras
