"""A case of repair tasks from end to end: the method, the teams, the check and the result."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.arrays import Ints
from cascade.core.errors import InputError
from cascade.core.progress import Progress
from cascade.core.results import described, result_attributes, table_variables, time_coordinates
from cascade.inputs.findings import listing, suggestion
from cascade.scheduling.checker import verify
from cascade.scheduling.problem import SKIPPED, AtOnce, Job, Problem, Rule, Within
from cascade.wind.tasks.baselines import genetic, sequential
from cascade.wind.tasks.bound import lower_bound
from cascade.wind.tasks.case import TasksCase
from cascade.wind.tasks.farm import POSTPONED, Farm, cost_of, cumulative_revenue, farm_of
from cascade.wind.tasks.milp import solve_exactly
from cascade.wind.tasks.search import anneal

METHODS = ("auto", "exact", "genetic", "sequential")
_QUICK_STARTS = 15_000  # up to this many possible starts, the exact model is tried by default
_CHAINS = 2
_BOUND_STEPS = 600


def _searched(farm: Farm, plan: Ints, seed: int, progress: Progress) -> tuple[Ints, float]:
    """Search, price the teams' time against that plan, and search again with those prices."""
    tasks, pools, periods = farm.can_start.shape
    so_far, prices = cumulative_revenue(farm), np.zeros((pools, periods + 1))
    moves = int(min(6000 * tasks, 6e8 / (pools * periods)))

    def chains(share: float, heat: float) -> Ints:
        scale = max(cost_of(farm, plan) / tasks, 1e-9)
        with ThreadPoolExecutor(_CHAINS) as pool:
            found = pool.map(
                lambda chain: anneal(
                    farm, so_far, prices, plan, heat * scale, 1e-4 * scale, int(share * moves), seed * _CHAINS + chain
                ),
                range(_CHAINS),
            )
            return min(found, key=lambda starts: cost_of(farm, starts))

    progress("Searching", 0, 3)
    plan = chains(0.1, 0.02)
    progress("Searching", 1, 3)
    bound, prices = lower_bound(farm, cost_of(farm, plan), _BOUND_STEPS)
    progress("Searching", 2, 3)
    return (plan if cost_of(farm, plan) <= bound * (1 + 1e-7) else chains(1, 0.02)), bound


def solve_case(
    case: TasksCase, *, progress: Progress, method: str = "auto", seed: int = 0, time_limit_s: float | None = None
) -> xr.Dataset:
    if method not in METHODS:
        raise InputError(f'unknown method "{method}"; {suggestion(method, METHODS)}')
    farm, notices = farm_of(case), []
    plan = baseline = sequential(farm)
    if method in ("genetic", "sequential"):
        if method == "genetic":
            progress("Genetic algorithm", 0, 1)
            plan = genetic(farm, cumulative_revenue(farm), 100, int(min(3000, 5e5 / len(plan))), seed)
        bound = lower_bound(farm, cost_of(farm, plan), _BOUND_STEPS)[0]
    else:
        plan, bound = _searched(farm, baseline, seed, progress)
        if (method == "exact" or farm.can_start.sum() <= _QUICK_STARTS) and cost_of(farm, plan) > bound * (1 + 1e-7):
            progress("Proving", 0, 1)
            exact, exact_bound = solve_exactly(farm, plan, time_limit_s or case.time_limit_s)
            plan, bound = min(plan, exact, key=lambda starts: round(cost_of(farm, starts), 6)), max(bound, exact_bound)
    if never := [task.name for task, can_start in zip(case.tasks, farm.can_start, strict=True) if not can_start.any()]:
        notices.append(f"No shift has a weather window long enough for task {listing(never)}, which must be postponed")
    return _result(case, farm, plan, baseline, bound, method, notices)


def _with_teams(case: TasksCase, farm: Farm, plan: Ints) -> tuple[Ints, Ints]:
    """Each task's first slot and team, verified. In order of time, a pool always has a team free."""
    slots, teams = np.where(plan[:, 0] == POSTPONED, SKIPPED, farm.first_slot[plan[:, 0]]), np.full(len(plan), -1)
    free_from = np.zeros(len(case.team_names), int)
    for task in np.argsort(slots, kind="stable"):
        if slots[task] != SKIPPED:
            teams[task] = np.argmax((farm.pool_of_team == plan[task, 1]) & (free_from <= slots[task]))
            free_from[teams[task]] = slots[task] + case.tasks[task].slots
    count = len(case.revenue)
    rules: list[Rule] = [
        Within("weather and skills", (n,), task.weather_allows & (teams[n] in task.teams))
        for n, task in enumerate(case.tasks)
    ]
    for team, name in enumerate(case.team_names):
        rules.append(AtOnce(f"team {name}", tuple(np.flatnonzero(teams == team)), case.on_duty[team].astype(int)))
    jobs = tuple(Job(f"task {task.name}", task.slots, may_skip=True) for task in case.tasks)
    verify(Problem(count, jobs, tuple(rules), slot_name="slot"), slots.tolist())
    return slots, teams


def _cost_row(name: str, case: TasksCase, slots: Ints) -> dict[str, Any]:
    """Counted slot by slot from the case itself, apart from every method's own sums."""
    waiting = stopped = 0.0
    for turbine in {task.turbine for task in case.tasks}:
        share, at_work = np.zeros(len(case.revenue)), np.zeros(len(case.revenue), bool)
        for task, start in zip(case.tasks, slots, strict=True):
            if task.turbine == turbine:
                before = slice(None if start == SKIPPED else start)
                share[before] = np.maximum(share[before], task.loss_factor)
                at_work[start : start + task.slots] |= start != SKIPPED
        waiting, stopped = waiting + float(case.revenue @ (share * ~at_work)), stopped + float(case.revenue @ at_work)
    parts = {
        "lost_waiting": waiting,
        "lost_during_work": stopped,
        "task_costs": float(sum(task.cost for task, start in zip(case.tasks, slots, strict=True) if start != SKIPPED)),
        "postponement_charges": case.revenue.sum()
        * sum(task.loss_factor for task, start in zip(case.tasks, slots, strict=True) if start == SKIPPED),
    }
    return {"name": name, "cost": sum(parts.values())} | parts


def _result(
    case: TasksCase, farm: Farm, plan: Ints, baseline: Ints, bound: float, method: str, notices: list[str]
) -> xr.Dataset:
    slots, teams = _with_teams(case, farm, plan)
    rows = [
        _cost_row("this plan", case, slots),
        _cost_row("in the order of the list", case, _with_teams(case, farm, baseline)[0]),
    ]
    cost = rows[0]["cost"]
    if not np.isclose(cost, cost_of(farm, plan)) or bound > cost * (1 + 1e-6) + 1e-6:
        raise AssertionError(
            f"the plan costs {cost}, but the method counted {cost_of(farm, plan)}, with a bound of {bound}"
        )
    never = np.datetime64("NaT", "m")
    jobs = [
        {
            "task": task.name,
            "team": None if start == SKIPPED else case.team_names[team],
            "start": never if start == SKIPPED else case.edges[start],
            "end": never if start == SKIPPED else case.edges[start + task.slots],
            "turbine": task.turbine,
            "loss_factor": task.loss_factor,
        }
        for task, start, team in zip(case.tasks, slots, teams, strict=True)
    ]
    workable = case.on_duty.any(axis=0) & np.any([task.weather_allows for task in case.tasks], axis=0)
    variables = {
        "wind_speed": described("time", case.wind_ms, "m s-1", "wind speed", "time: maximum"),
        "price": described(
            "time",
            np.full(len(case.revenue), case.price_per_kwh * 1000),
            "MW-1 h-1",
            "price, in the case's currency",
            "time: mean",
        ),
        "turbine_revenue": described("time", case.revenue, "1", "revenue of one sound turbine", "time: sum"),
        "workable": described(
            ("team", "time"),
            (case.on_duty & workable).astype(np.int8),
            "1",
            "on duty, in weather that allows some task",
            "time: minimum",
        ),
    }
    attributes = result_attributes(case, method, cost <= bound * (1 + 1e-6) + 1e-6, notices)
    attributes |= {
        "cost": cost,
        "bound": min(bound, cost),
        "gap": max(cost - bound, 0) / (cost or 1),
        "postponed": int((slots == SKIPPED).sum()),
    }
    attributes["sound_revenue"] = case.turbines * case.revenue.sum()
    if case.max_wind_ms is not None:
        attributes["max_wind_ms"] = case.max_wind_ms
    coordinates = time_coordinates(case.edges) | {"team": ("team", np.array(case.team_names, dtype=object))}
    return xr.Dataset(variables | table_variables("job", jobs) | table_variables("plan", rows), coordinates, attributes)
