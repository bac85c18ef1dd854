"""The wind methods beside each other at equal time, and on cases ten times the size."""

from typing import Any

import numpy as np
import pandas as pd

import cascade
from benchmarks.common import heading, isolated, row, shared, timed
from cascade.wind.tasks.baselines import genetic
from cascade.wind.tasks.farm import cost_of, cumulative_revenue, farm_of


def solved(kind: str, changes: dict[str, Any], options: dict[str, Any]) -> tuple[dict[str, Any], float]:
    result, seconds = timed(
        lambda: cascade.solve(cascade.load_case(shared(f"cases/{kind}/case.toml"), **changes), **options)
    )
    return result.attrs | {"baseline": result["plan_cost"].values[-1]}, seconds


def genetic_in(seconds: float, changes: dict[str, Any]) -> float:
    farm = farm_of(cascade.load_case(shared("cases/wind-tasks/case.toml"), **changes))
    each = timed(lambda: genetic(farm, cumulative_revenue(farm), 100, 50, 0), 3)[1] / 50
    return cost_of(farm, genetic(farm, cumulative_revenue(farm), 100, int(seconds / each), 0))


def tasks() -> None:
    rng = np.random.default_rng(0)
    many = pd.DataFrame(
        {
            "task": range(250),
            "turbine": rng.integers(1, 481, 250),
            "hours": rng.choice([1, 1, 2], 250),
            "cost": rng.integers(50, 500, 250),
            "loss_factor": rng.uniform(0.03, 0.97, 250).round(2),
        }
    )
    cases = {
        f"25 tasks from {start}": {"horizon": {"start": start, "end": str(np.datetime64(start) + 13)}}
        for start in ("2023-04-10", "2023-01-09", "2023-03-06", "2023-07-03", "2023-10-09", "2023-12-04")
    }
    for teams in (2, 6, 20):
        cases[f"250 tasks, {teams} teams"] = {
            "tasks": many,
            "turbines": 480,
            "teams": teams,
            "horizon": {"start": "2023-04-10", "end": "2023-05-07"},
        }
    isolated(solved, "wind-tasks", {}, {})  # compiles, if need be
    heading("Repair tasks", "Case", "Default", "Gap", "Seconds", "MB", "Genetic, equal time", "Sequential")
    for title, changes in cases.items():
        (found, seconds), memory = isolated(solved, "wind-tasks", changes, {})
        row(
            title,
            f"{found['cost']:,.0f}",
            f"{found['gap']:.2%}",
            f"{seconds:.0f}",
            f"{memory:.0f}",
            f"{genetic_in(seconds, changes):,.0f}",
            f"{found['baseline']:,.0f}",
        )


def rounds() -> None:
    units = pd.read_csv(shared("cases/wind-rounds/units.csv"))
    larger = {
        "units": pd.concat([units.assign(unit=units["unit"] + 100 * copy) for copy in range(10)], ignore_index=True),
        "teams": 10,
    }
    isolated(solved, "wind-rounds", {}, {"effort": 0.01})
    heading("Service rounds", "Case", "Method", "Cost", "Seconds", "MB")
    for title, changes, seeds in (("63 turbines, 1 team", {}, 3), ("630 turbines, 10 teams", larger, 1)):
        for seed in range(seeds):
            (found, seconds), memory = isolated(solved, "wind-rounds", changes, {"seed": seed})
            row(title, f"default, seed {seed}", f"{found['cost']:,.0f}", f"{seconds:.0f}", f"{memory:.0f}")
        solved("wind-rounds", changes, {"method": "monte-carlo", "effort": 0.01})
        effort = 0.3 * seconds / solved("wind-rounds", changes, {"method": "monte-carlo", "effort": 0.3})[1]
        (found, seconds), memory = isolated(solved, "wind-rounds", changes, {"method": "monte-carlo", "effort": effort})
        row(title, "Monte Carlo", f"{found['cost']:,.0f}", f"{seconds:.0f}", f"{memory:.0f}")


def main() -> None:
    shared("cases")
    tasks()
    rounds()
