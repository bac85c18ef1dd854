"""Schedules made for the policy and with foresight, both evaluated under the policy in years that neither has seen."""

from typing import Any

import numpy as np

import cascade
from benchmarks.common import heading, row, shared, timed

# The horizon runs on past the jobs, so that water which they hold back has to be used, or is spilled.
HORIZON = {"start": "2010-01-01", "end": "2011-06-30", "step": "month"}
LEARNING, HELD_OUT = "1931:1985", "1987:2015"


def maintenance(stations: Any) -> dict[str, Any]:
    """At each plant, one unit for 60 days and one for 20."""
    jobs = [
        {"station": own.name, "unit": unit, "days": days, "latest": "2010-12-31"}
        for own in stations
        if own.groups
        for unit, days in ((1, 60), (2, 20))
    ]
    return {"jobs": jobs, "objective": "energy", "crews": 3, "time_limit_s": 240}


def main() -> None:
    path = shared("cases/iguacu/case.toml")
    keys = {"horizon": HORIZON, "maintenance": maintenance(cascade.load_case(path).stations)}
    operated = cascade.load_case(path, operation={"learn_from": "1931:1986"}, **keys)
    losses, made = {}, {"with foresight": cascade.load_case(path, **keys), "for the policy": operated}
    heading("GWh lost a year on the Iguaçu", "Schedule made", "s", "Expected", "Held out: mean", "One year in ten")
    for name, case in made.items():
        result, seconds = timed(lambda case=case: cascade.solve_years(case, LEARNING))
        jobs = cascade.table_of(result, "job")[["station", "unit", "start", "end"]]
        trials = cascade.table_of(cascade.solve_years(operated, HELD_OUT, schedule=jobs, reliability=0.5), "trial")
        losses[name] = lost = trials["lost_mwh"][trials["plan"] == "your schedule"].to_numpy() / 1e3
        figures = (result["trial_lost_mwh"].mean().item() / 1e3, lost.mean(), np.quantile(lost, 0.9, method="higher"))
        row(name, f"{seconds:.0f}", *(f"{own:.0f}" for own in figures))
    gains = losses["with foresight"] - losses["for the policy"]
    print(f"\nThe policy's schedule gains {gains.mean():.0f} ± {gains.std(ddof=1) / len(gains) ** 0.5:.0f} GWh a year.")
