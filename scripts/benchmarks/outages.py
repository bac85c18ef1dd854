"""Costing and placing outages by the hour: the stated costs, the dates found, and the time beside HiGHS."""

import tempfile
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

import cascade
from benchmarks.common import ROOT, heading, isolated, row, shared, spread, timed
from benchmarks.hourly import highs

# The proved costs of the dates chosen by the day and of the best known dates, in EUR.
PROVED = {
    "skellefte/se1-2019-jobs": (177_199, None),
    "skellefte/fi-2021-jobs": (3_155_503, 3_108_812),
    "skellefte/de-2024-jobs": (4_994_230, 4_889_237),
    "storelva/ch-2019": (144_134, 99_413),
    "storelva/de-2024": (1_205_669, 952_969),
}


def whole_study(path: Path, runs: int = 1, **changes: Any) -> tuple[float, list[float]]:
    """Return the schedule's cost, and the seconds from the case file to the report in each run."""

    def study() -> float:
        result = cascade.solve(cascade.load_case(path, **changes))
        with tempfile.TemporaryDirectory() as folder:
            cascade.write_result(result, folder)
        return result.attrs["schedule_cost"]

    found = [timed(study) for _ in range(runs)]
    return found[0][0], [seconds for _, seconds in found]


def stated_cost(path: Path, dates: str) -> float:
    keys = {"jobs": path.with_name("jobs.csv"), "objective": "energy", "job_costs": False, "priced_units": 0}
    schedule = path.with_name(f"{path.stem.removesuffix('-jobs')}-{dates}.csv")
    result = cascade.solve(cascade.load_case(path, maintenance=keys), schedule=schedule, schedule_only=True)
    return result.attrs["schedule_cost"]


def years() -> None:
    columns = ("Error of the stated cost, %", "Our dates, EUR", "Best known, EUR", "Seconds", "MB", "Of HiGHS's time")
    heading("A year of jobs", "Case", *columns)
    for name, costs in PROVED.items():
        path = shared(f"hourly/{name}.toml")
        known = {dates: cost for dates, cost in zip(("daily-choice", "best-known"), costs, strict=True) if cost}
        error = max(abs(stated_cost(path, dates) / cost - 1) for dates, cost in known.items())
        (cost, seconds), memory = isolated(whole_study, path)
        ratio = ""
        if name.endswith("-jobs"):
            year = path.with_name(path.name.replace("-jobs", ""))
            ratio = f"{seconds[0] / isolated(highs, year, 'simplex', np.inf)[0][1]:.2f}"
        best = min(known.values())
        row(name, f"{100 * error:.4f}", f"{cost:,.0f}", f"{best:,}", f"{seconds[0]:.0f}", f"{memory:.0f}", ratio)


def one_week() -> None:
    horizon = {"start": date(2024, 11, 4), "end": date(2024, 11, 10), "step": "hour"}
    maintenance = {"jobs": [{"station": "Holen", "unit": 1, "days": "6 h"}], "objective": "energy"}
    ours = whole_study(shared("hourly/storelva/de-2024.toml"), 4, horizon=horizon, maintenance=maintenance)[1][1:]
    yalong = whole_study(ROOT / "cases/yalong/maintenance.toml", 4)[1][1:]
    heading("A job of six hours in a week of Storelva", "Seconds", "The Yalong study, s", "Of its time")
    row(spread(ours, 1), spread(yalong, 1), spread(np.divide(ours, yalong), 2))


def main() -> None:
    one_week()
    years()
