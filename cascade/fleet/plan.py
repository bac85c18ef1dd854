"""The overhaul plan: the shared MILP on a grid of starts, then on ever finer grids around its answer."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.fleet.case import FleetCase
from cascade.fleet.renewal import HOURS_PER_YEAR, best_age, unit_cost_per_hour
from cascade.scheduling.bound import priced_starts
from cascade.scheduling.checker import verify
from cascade.scheduling.model import Model
from cascade.scheduling.problem import SKIPPED, Aim, AtOnce, Job, Problem, Rule, StartBudget, Within

_GRID_POINTS = 160
_CANDIDATES = 24  # for each unit: the grid's starts that look cheapest at the relaxation's prices
_GAP = 5e-5  # of the whole cost


@dataclass(frozen=True)
class FleetPlan:
    problem: Problem
    schedule: Ints
    cost_per_hour: Floats  # by unit
    bound_per_hour: float
    finished: bool  # before the time limit


def age_days(case: FleetCase) -> list[int]:
    return [(case.horizon.start - unit.in_service_since).days for unit in case.units]


def earliest_age_h(case: FleetCase, plant: str) -> float:
    return max(component.amortisation_years for component in case.components[plant]) * HOURS_PER_YEAR


def start_costs(case: FleetCase) -> list[Floats]:
    """For each unit: the cost per hour of an overhaul on each day and, last, of none inside the horizon."""
    ages, days = age_days(case), len(case.horizon.days)
    every_age_h = 24.0 * np.arange(1, max(max(ages), 1) + days + 1)
    by_age = {
        plant: unit_cost_per_hour(parts, every_age_h, case.load_factor) for plant, parts in case.components.items()
    }
    return [
        np.append(by_age[unit.plant][np.maximum(age + np.arange(days) - 1, 0)], best_beyond(case, unit.plant, age)[1])
        for unit, age in zip(case.units, ages, strict=True)
    ]


def best_beyond(case: FleetCase, plant: str, start_age_days: int) -> tuple[float, float]:
    """The best age in hours for an overhaul after the horizon, and its cost per hour."""
    least_h = max(24 * (start_age_days + len(case.horizon.days)), earliest_age_h(case, plant))
    return best_age(case.components[plant], case.load_factor, least_h)


def problem_of(case: FleetCase) -> Problem:
    limits, days, ages = case.limits, len(case.horizon.days), age_days(case)
    jobs = tuple(
        Job(f"{unit.plant} unit {unit.name}", case.overhaul_days, may_skip=True, may_overrun=True, age=age)
        for unit, age in zip(case.units, ages, strict=True)
    )
    rules: list[Rule] = []
    for number, (unit, job, age) in enumerate(zip(case.units, jobs, ages, strict=True)):
        is_old_enough = 24 * (age + np.arange(days)) >= max(earliest_age_h(case, unit.plant), 24 * job.slots)
        rules.append(Within(f"{job.name} is amortised first", (number,), is_old_enough))
    at_once = [
        ("crews", list(case.components), limits.crews),
        *((f'group "{group.name}"', group.plants, group.max_out) for group in case.groups),
    ]
    at_once += [(f"max_out_per_plant at {plant}", [plant], limits.max_out_per_plant) for plant in case.components]
    for name, plants, most in at_once:
        if most is not None:
            rules.append(
                AtOnce(name, tuple(n for n, unit in enumerate(case.units) if unit.plant in plants), np.full(days, most))
            )
    years = case.horizon.days.astype("M8[Y]").astype(int) + 1970 - case.horizon.start.year
    budgets = {
        "max_withdrawn_mw_per_year": [unit.capacity_mw for unit in case.units],
        "max_spend_per_year": spending(case),
    }
    for name, weights in budgets.items():
        if (most_a_year := getattr(limits, name)) is not None:
            rules.append(
                StartBudget(name, tuple(range(len(jobs))), tuple(weights), years, np.full(years[-1] + 1, most_a_year))
            )
    return Problem(days, jobs, tuple(rules))


def spending(case: FleetCase) -> list[float]:
    return [sum(component.preventive_cost for component in case.components[unit.plant]) for unit in case.units]


def on_candidates(problem: Problem, candidates: list[Ints]) -> Model:
    jobs = (
        replace(job, candidates=its_starts[(its_starts >= 0) & (its_starts < problem.slots)])
        for job, its_starts in zip(problem.jobs, candidates, strict=True)
    )
    return Model(replace(problem, jobs=tuple(jobs)), pooled=False)


def plan_overhauls(case: FleetCase, seconds: float, start: Ints | None = None) -> FleetPlan:
    """`start` is a schedule that keeps this case's rules."""
    deadline = time.monotonic() + seconds
    problem, costs = problem_of(case), start_costs(case)
    allowed = problem.allowed_starts()
    ideal = np.array(
        [job_costs[np.append(starts, SKIPPED)].min() for job_costs, starts in zip(costs, allowed, strict=True)]
    )
    # The solver sees only the loss against each unit's ideal, scaled so that its tolerances are far below the gap.
    scale = 1e4 / max(ideal.sum(), 1e-300)
    beyond_ideal = [(job_costs - least) * scale for job_costs, least in zip(costs, ideal, strict=True)]
    aim = Aim("cost", start_costs=dict(enumerate(beyond_ideal)))
    # A step that divides the overhaul lets crews go from one to the next without waiting.
    step = math.ceil(case.overhaul_days / max(round(case.overhaul_days * _GRID_POINTS / problem.slots), 1))
    step *= max(problem.slots // (2 * _GRID_POINTS * step), 1)
    grid = np.arange(0, problem.slots, step)
    model = on_candidates(problem, [grid] * len(costs))
    relaxed = model.program.solve(model.objective(aim)[0], seconds=max(seconds, 120), relaxed=True)
    prices = np.zeros(model.program.row_count) if relaxed.row_prices is None else relaxed.row_prices
    bound, extras = priced_starts(problem, aim, model, prices, min(step, case.overhaul_days))
    schedule, finished = np.full(len(costs), SKIPPED) if start is None else start, True

    def improve(candidates: list[Ints], share_of_time: float) -> None:
        nonlocal schedule, finished
        model = on_candidates(
            problem, [np.union1d(its_starts, [slot]) for its_starts, slot in zip(candidates, schedule, strict=True)]
        )
        left = max(deadline - time.monotonic(), 0) * share_of_time
        answer = model.program.solve(
            model.objective(aim)[0], seconds=left, absolute_gap=1e4 * _GAP, start=model.values_of(schedule), nodes=1
        )
        finished &= answer.seconds < left
        if (
            answer.values is not None
            and problem.cost(aim, found := model.schedule_of(answer.values)) < problem.cost(aim, schedule) - 1e-9
        ):
            schedule = found

    used: list[Ints] = [grid[:0]] * len(costs)
    if relaxed.values is not None:
        used = [
            starts[relaxed.values[variables] > 1e-6]
            for starts, variables in zip(model.starts, model.start_variables, strict=True)
        ]
    cheapest = [grid[np.argsort(extra[grid], kind="stable")[:_CANDIDATES]] for extra in extras]
    improve([np.union1d(days, used_days) for days, used_days in zip(cheapest, used, strict=True)], 0.6)
    strides = np.unique(np.geomspace(1, max(step // 2, 1), 4).round().astype(int))[::-1]
    for stride in strides:
        # A unit that is left out gets a new chance around its cheapest start.
        centres = [
            slot if slot != SKIPPED else int(extra[:-1].argmin()) for slot, extra in zip(schedule, extras, strict=True)
        ]
        improve([centre + stride * np.arange(-3, 4) for centre in centres], 0.5)
    for number, slot in enumerate(schedule):  # where an overhaul gains nothing, the unit runs to failure
        if costs[number][slot] >= costs[number][SKIPPED] * (1 - 1e-9):
            schedule = np.where(np.arange(len(schedule)) == number, SKIPPED, schedule)
    verify(problem, schedule.tolist())
    chosen = np.array([job_costs[slot] for job_costs, slot in zip(costs, schedule, strict=True)])
    return FleetPlan(problem, schedule, chosen, min(ideal.sum() + max(bound, 0) / scale, chosen.sum()), finished)
