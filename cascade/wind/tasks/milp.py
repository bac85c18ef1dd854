"""The exact model of repair tasks, on the shared outage model, with teams that are alike pooled.

A task has a job for each pool that can do it. A turbine with one task has its loss in the cost of each start.
A turbine with several loses in layers: with its loss factors f₁ ≥ f₂ ≥ ..., the layer from f(k+1) to f(k) is
lost while any of the first k tasks is unfinished or any task runs, and the layer above f₁ while any task runs.
"""

import math
from collections import defaultdict

import numpy as np

from cascade.core.arrays import Ints
from cascade.scheduling.model import Model
from cascade.scheduling.problem import SKIPPED, AtOnce, Job, Problem
from cascade.scheduling.program import Program, Terms
from cascade.wind.tasks.farm import Farm, all_postponed, cumulative_revenue


def solve_exactly(farm: Farm, start: Ints, seconds: float) -> tuple[Ints, float]:
    """The best plan found, and a lower bound."""
    tasks, pools, periods = farm.can_start.shape
    pairs = [(task, pool) for task in range(tasks) for pool in range(pools) if farm.can_start[task, pool].any()]
    jobs = tuple(
        Job(
            f"task {task + 1} pool {pool + 1}",
            int(farm.length[task]),
            may_skip=True,
            candidates=np.flatnonzero(farm.can_start[task, pool]),
        )
        for task, pool in pairs
    )
    rules = (
        AtOnce("teams", tuple(job for job, pair in enumerate(pairs) if pair[1] == pool), np.full(periods, size))
        for pool, size in enumerate(farm.pool_size)
    )
    model = Model(Problem(periods, jobs, tuple(rules)), pooled=False)
    program, so_far = model.program, cumulative_revenue(farm)
    starts: list[list[tuple[int, int]]] = [[] for _ in range(tasks)]
    for (task, _), task_starts, variables in zip(pairs, model.starts, model.start_variables, strict=True):
        starts[task] += zip(variables[:-1].tolist(), task_starts[:-1].tolist(), strict=True)
    postponed = program.variables("postponed", np.ones(tasks), whole=False)
    objective: dict[int, float] = defaultdict(float)
    for task in range(tasks):
        program.constrain("done_once", [(postponed[task], 1), *((variable, 1) for variable, _ in starts[task])], 1, 1)
        alone = (farm.turbine == farm.turbine[task]).sum() == 1
        factor = farm.loss_factor[task]
        length = farm.length[task]
        objective[postponed[task]] += factor * so_far[-1] * (1 + alone)
        for variable, period in starts[task]:
            objective[variable] += farm.cost[task] + alone * (
                factor * so_far[period] + so_far[period + length] - so_far[period]
            )
    for first, after in zip(farm.first_of_turbine[:-1], farm.first_of_turbine[1:], strict=True):
        if after - first > 1:
            objective |= _layers(program, farm, farm.by_turbine[first:after], starts)
    known = np.array([start[task, 0] if start[task, 1] == pool else SKIPPED for task, pool in pairs], int)
    answer = program.solve(list(objective.items()), seconds=seconds, gap=1e-7, start=model.values_of(known))
    if answer.values is None:
        return start, answer.bound
    plan = all_postponed(farm)
    for (task, pool), period in zip(pairs, model.schedule_of(answer.values), strict=True):
        if period != SKIPPED:
            plan[task] = period, pool
    return plan, answer.bound


def _layers(program: Program, farm: Farm, tasks: Ints, starts: list[list[tuple[int, int]]]) -> Terms:
    periods = len(farm.revenue)
    # waiting[k][t] is 1 while task k has not started by period t.
    waiting = [program.variables("waiting", np.ones(periods), whole=False, of=f"task {task + 1}") for task in tasks]
    for task, waits in zip(tasks, waiting, strict=True):
        rows: list[Terms] = [[(waits[0], 1)]]
        rows += [[(waits[period], 1), (waits[period - 1], -1)] for period in range(1, periods)]
        for variable, period in starts[task]:
            rows[period].append((variable, 1))
        for period, row in enumerate(rows):
            total = 0 if period else 1
            program.constrain("waits", row, total, total, of=f"task {task + 1}")
    thickness = -np.diff([1, *farm.loss_factor[tasks], 0])
    objective: Terms = []
    for period in np.flatnonzero(farm.revenue > 0):
        lost = program.variables("lost", np.full(len(thickness), math.inf), whole=False, of=f"period {period}")
        objective += zip(lost.tolist(), thickness * farm.revenue[period], strict=True)
        for place, (task, waits) in enumerate(zip(tasks, waiting, strict=True)):
            earlier = period - farm.length[task]
            unfinished, constant = ([(waits[earlier], -1.0)], 0) if earlier >= 0 else ([], 1)
            program.constrain("lost_in_work", [(lost[0], 1), *unfinished, (waits[period], 1)], least=constant)
            program.constrain("lost_until_done", [(lost[place + 1], 1), *unfinished], least=constant)
            program.constrain("layered", [(lost[place + 1], 1), (lost[place], -1)], least=0)
    return objective
