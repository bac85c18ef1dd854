"""Whole maintenance studies with default options, from the case file to the report."""

import tempfile
from typing import Any

import pandas as pd

import cascade
from benchmarks.common import ROOT, heading, isolated, row, shared, timed


def measure(path: Any, changes: dict[str, Any]) -> tuple[dict[str, Any], list[float], float]:
    def study() -> Any:
        result = cascade.solve(cascade.load_case(path, **changes))
        with tempfile.TemporaryDirectory() as folder:
            cascade.write_result(result, folder)
        return result

    result, seconds = timed(study)
    return (
        result.attrs | {"jobs": result.sizes["job"]},
        list(cascade.table_of(result, "comparison").get("lost_mwh", [])),
        seconds,
    )


def main() -> None:
    isolated(measure, ROOT / "cases/yalong/maintenance.toml", {})  # compiles, if need be
    studies = {
        f"Yalong, {name}": (ROOT / f"cases/yalong/{name}.toml", {})
        for name in ("maintenance", "four-crews", "historical-5-year", "standard-9-year")
    }
    parana = shared("cases/parana/case.toml")
    units = [
        (station.name, unit + 1) for station in cascade.load_case(parana).stations for unit in range(station.unit_count)
    ]
    jobs = pd.DataFrame(
        [(name, unit, *(("A", 80) if unit % 6 == 1 else ("C", 20))) for name, unit in units],
        columns=["station", "unit", "rank", "days"],
    )
    for title, keys in (
        ("windows", {}),
        ("windows, 30 crews", {"crews": 30}),
        ("energy, 30 crews", {"crews": 30, "objective": "energy"}),
    ):
        studies[f"Paraná, {title}"] = (parana, {"maintenance": {"jobs": jobs} | keys})
    heading(
        "Maintenance",
        "Study",
        "Jobs",
        "Unit-days outside",
        "GWh lost",
        "GWh lost by the windows",
        "GWh short",
        "Gap",
        "Seconds",
        "MB",
    )
    for title, study in studies.items():
        (found, lost_mwh, seconds), memory = isolated(measure, *study)
        lost = [f"{round(mwh / 1e3, 1) + 0:,.1f}" for mwh in lost_mwh] + ["", ""]
        row(
            title,
            found["jobs"],
            found["unit_days_outside_windows"],
            *lost[:2],
            f"{found['shortfall_mwh'] / 1e3:.1f}",
            f"{found['schedule_gap']:.1%}",
            f"{seconds:.0f}",
            f"{memory:.0f}",
        )
