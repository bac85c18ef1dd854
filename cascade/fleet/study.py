"""A fleet case from end to end: the plan, its indices, and what more load or one more crew would change."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.progress import Progress
from cascade.core.results import Variables, described, result_attributes, table_variables
from cascade.fleet.case import FleetCase
from cascade.fleet.plan import FleetPlan, age_days, best_beyond, plan_overhauls, spending
from cascade.fleet.renewal import HOURS_PER_YEAR, best_age, unit_cost_per_hour, unit_reliability
from cascade.scheduling.problem import SKIPPED

Rows = list[dict[str, Any]]


def solve_case(
    case: FleetCase, *, progress: Progress, time_limit_s: float | None = None, what_if: bool = True
) -> xr.Dataset:
    """`what_if` adds the plans for 50 % more load and for one more crew."""
    cases = {"this plan": case}
    if what_if:
        cases["50 % more load"] = replace(case, load_factor=1.5 * case.load_factor)
        if case.limits.crews is not None:
            cases["one more crew"] = replace(
                case, limits=case.limits.model_copy(update={"crews": case.limits.crews + 1})
            )
    deadline = time.monotonic() + (time_limit_s or case.time_limit_s)
    plans: dict[str, FleetPlan] = {}
    for name, variant in cases.items():
        progress("Planning overhauls", len(plans), len(cases))
        seconds = (deadline - time.monotonic()) / min(len(cases) - len(plans), 1.6)
        plans[name] = plan_overhauls(variant, seconds, plans["this plan"].schedule if name == "one more crew" else None)
    plan, jobs = plans["this plan"], _overhauls(case, plans["this plan"])
    rows = [_plan_row(name, cases[name], found) for name, found in plans.items()]
    variables = table_variables("job", [{key: value for key, value in job.items() if key != "number"} for job in jobs])
    variables |= table_variables("plan", rows) | table_variables("generator", _unit_rows(case, plan))
    variables |= table_variables("annual", _year_rows(case, jobs))
    finished = all(found.finished for found in plans.values())
    notices = [] if finished else ["The time limit cut the search short; the lower bound shows how much could be left"]
    attributes = result_attributes(case, "MILP on a grid, then refined", finished, notices) | {
        key: value for key, value in rows[0].items() if key != "name"
    }
    attributes["unfinished_plans"] = "\n".join(name for name, one in plans.items() if not one.finished)
    attributes |= {key: value for key, value in case.limits if value is not None} | {
        "start": str(case.horizon.start),
        "end": str(case.horizon.end),
    }
    return xr.Dataset(variables | _age_variables(case), attrs=attributes)


def _overhauls(case: FleetCase, plan: FleetPlan) -> Rows:
    rows = []
    for number, (unit, job, start) in enumerate(zip(case.units, plan.problem.jobs, plan.schedule, strict=True)):
        for day in job.occurrences(start, plan.problem.slots) if start != SKIPPED else ():
            age_h = 24 * ((job.age or 0) + start)
            rows.append(
                {
                    "plant": unit.plant,
                    "unit": unit.name,
                    "start": case.horizon.date_of(day),
                    "end": case.horizon.date_of(day + job.slots - 1),
                    "age_years": age_h / HOURS_PER_YEAR,
                    "reliability": float(unit_reliability(case.components[unit.plant], age_h, case.load_factor)),
                    "capacity_mw": unit.capacity_mw,
                    "number": number,
                }
            )
    return sorted(rows, key=lambda row: row["start"])


def _fleet_reliability(case: FleetCase, jobs: Rows) -> float:
    """AFRI: at each withdrawal, the capacity-weighted reliability of the units in service; then the mean of those."""
    moments = np.array([case.horizon.day_number(job["start"]) for job in jobs])
    born = np.repeat(-np.array(age_days(case))[:, None], len(jobs), axis=1)
    working = born <= moments
    for job, day in zip(jobs, moments, strict=True):
        born[job["number"], moments >= day] = day
        working[job["number"], (moments >= day) & (moments < day + case.overhaul_days)] = False
    ages_h = 24 * np.maximum(moments - born, 0)
    by_unit = zip(case.units, ages_h, strict=True)
    reliability = np.array(
        [unit_reliability(case.components[one.plant], unit_jobs, case.load_factor) for one, unit_jobs in by_unit]
    )
    weights = working * np.array([unit.capacity_mw for unit in case.units])[:, None]
    known = weights.any(axis=0)
    if not known.any():
        return math.nan
    return float(np.mean((weights * reliability).sum(axis=0)[known] / weights.sum(axis=0)[known]))


def _plan_row(name: str, case: FleetCase, plan: FleetPlan) -> dict[str, Any]:
    jobs = _overhauls(case, plan)
    row = {
        "name": name,
        "load_factor": case.load_factor,
        "cost_per_hour": plan.cost_per_hour.sum(),
        "bound_per_hour": plan.bound_per_hour,
        "overhauls": len(jobs),
    }
    if not jobs:
        return row | dict.fromkeys(["auri_percent", "afri_percent", "mean_age_years"], math.nan)
    return row | {
        "auri_percent": 100
        * np.average([job["reliability"] for job in jobs], weights=[job["capacity_mw"] for job in jobs]),
        "afri_percent": 100 * _fleet_reliability(case, jobs),
        "mean_age_years": np.mean([job["age_years"] for job in jobs]),
    }


def _unit_rows(case: FleetCase, plan: FleetPlan) -> Rows:
    rows = []
    for unit, age, start, cost in zip(case.units, age_days(case), plan.schedule, plan.cost_per_hour, strict=True):
        age_h, decision = 24.0 * (age + start), "overhaul"
        if start == SKIPPED:
            age_h = best_beyond(case, unit.plant, age)[0]
            decision = "run to failure" if math.isinf(age_h) else "after the horizon"
        row = {"plant": unit.plant, "unit": unit.name, "decision": decision}
        rows.append(row | {"age_years": _years(age_h), "cost_per_hour": cost})
    return rows


def _years(age_h: float) -> float:
    return age_h / HOURS_PER_YEAR if math.isfinite(age_h) else math.nan


def _year_rows(case: FleetCase, jobs: Rows) -> Rows:
    prices, rows = spending(case), []
    for year in range(case.horizon.start.year, case.horizon.end.year + 1):
        year_jobs = [job for job in jobs if job["start"].year == year]
        withdrawn_mw, spent = (
            float(sum(values))
            for values in ([job["capacity_mw"] for job in year_jobs], [prices[job["number"]] for job in year_jobs])
        )
        rows.append({"year": year, "overhauls": len(year_jobs), "withdrawn_mw": withdrawn_mw, "spending": spent})
    return rows


def _age_variables(case: FleetCase) -> Variables:
    rows: Rows = []
    for plant, components in case.components.items():
        for name, parts in [*((component.name, (component,)) for component in components), ("whole unit", components)]:
            age_h, cost = best_age(parts, case.load_factor)
            policy = "run to failure" if math.isinf(age_h) else "replace at best age"
            age = {"age_years": _years(age_h), "age_hours": _years(age_h) * HOURS_PER_YEAR}
            rows.append({"plant": plant, "component": name, "policy": policy} | age | {"cost_per_hour": cost})
    oldest = max(
        [row["age_years"] for row in rows if row["component"] == "whole unit" and row["age_years"] > 0], default=50
    )
    ages = np.linspace(0.2, 2, 90) * oldest
    curves = [unit_cost_per_hour(parts, ages * HOURS_PER_YEAR, case.load_factor) for parts in case.components.values()]
    return table_variables("best", rows) | {
        "plant": ("plant", np.array(list(case.components), dtype=object)),
        "age": described("age", ages, "common_year", "age at overhaul"),
        "unit_cost": described(
            ("plant", "age"), np.array(curves), "h-1", "cost per hour of one unit, in the case's currency"
        ),
    }
