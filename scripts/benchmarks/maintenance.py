"""Whole maintenance studies with default options, from the case file to the report."""

import tempfile
from typing import Any

import pandas as pd

import cascade
from benchmarks.common import (
    LAST_RELEASE,
    ROOT,
    heading,
    in_last_release,
    isolated,
    last_release,
    row,
    shared,
    timed,
)


def measure(path: Any, changes: dict[str, Any]) -> tuple[dict[str, Any], dict[str, pd.DataFrame], float]:
    def study() -> Any:
        result = cascade.solve(cascade.load_case(path, **changes))
        with tempfile.TemporaryDirectory() as folder:
            cascade.write_result(result, folder)
        return result

    result, seconds = timed(study)
    return result.attrs, {name: cascade.table_of(result, name) for name in ("job", "comparison", "leeway")}, seconds


def parana_jobs() -> pd.DataFrame:
    """Invented: 80 days for a station's first unit and every sixth after it, and 20 for the others."""
    stations = cascade.load_case(shared("cases/parana/case.toml")).stations
    units = [(station.name, unit + 1) for station in stations for unit in range(station.unit_count)]
    rows = [(name, unit, *(("A", 80) if unit % 6 == 1 else ("C", 20))) for name, unit in units]
    return pd.DataFrame(rows, columns=["station", "unit", "rank", "days"])


def gwh(mwh: float) -> str:
    return f"{round(mwh / 1e3, 1) + 0:,.1f}"


def main() -> None:
    warm_up = "cases/yalong/four-crews.toml"  # compiles, if need be
    isolated(measure, ROOT / warm_up, {})
    studies = {
        f"Yalong, {name}": (ROOT / f"cases/yalong/{name}.toml", {})
        for name in ("maintenance", "four-crews", "historical-5-year", "standard-9-year")
    }
    parana, jobs = shared("cases/parana/case.toml"), parana_jobs()
    for title, keys in (
        ("windows", {}),
        ("windows, 30 crews", {"crews": 30}),
        ("energy, 30 crews", {"crews": 30, "objective": "energy"}),
    ):
        studies[f"Paraná, {title}"] = (parana, {"maintenance": {"jobs": jobs} | keys})
    columns = ["Jobs", "Unit-days outside", "GWh lost, water kept", "GWh lost, replanned", "GWh short", "Proved"]
    heading("Maintenance", "Study", *columns, "Seconds", "MB")
    for title, study in studies.items():
        (found, tables, seconds), memory = isolated(measure, *study)
        plan = tables["comparison"].iloc[0]
        row(
            title,
            len(tables["job"]),
            found["unit_days_outside_windows"],
            "" if found["objective"] == "energy" else gwh(plan["lost_if_water_kept_mwh"]),
            gwh(plan["lost_mwh"]),
            gwh(found["shortfall_mwh"]),
            "yes" if found["schedule_proved"] else "no",
            f"{seconds:.0f}",
            f"{memory:.0f}",
        )
    in_last_release(measure, last_release() / warm_up, {})
    (stated, old, old_seconds), old_memory = in_last_release(measure, *study)
    by_windows = cascade.load_case(parana, maintenance={"jobs": jobs})
    judged = cascade.solve(by_windows, schedule=old["job"], time_limit_s=0.01)["comparison_lost_mwh"].values[-1]
    heading("The last study beside the last release", "Version", "GWh lost, stated", "By the day", "Seconds", "MB")
    row(LAST_RELEASE, gwh(stated["energy_lost_mwh"]), gwh(judged), f"{old_seconds:.0f}", f"{old_memory:.0f}")
    row("this one", *[gwh(plan["lost_mwh"])] * 2, f"{seconds:.0f} ({seconds / old_seconds:.2f})", f"{memory:.0f}")
