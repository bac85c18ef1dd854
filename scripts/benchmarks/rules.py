"""A planner's rules: what counting overruns gains on fresh draws, and whole studies with calendars and crews."""

from typing import Any

import cascade
from benchmarks.common import ROOT, heading, isolated, row, shared
from benchmarks.maintenance import gwh, measure, parana_jobs

OVERRUNS = {"overrun_chance": 0.3, "overrun_days": 15}
CALENDAR = {"days_off": ["Sat", "Sun"], "holidays": ["2010-01-01", "2010-02-16", "2010-04-02", "2010-09-07"]}


def overruns() -> None:
    columns = ("On time", "Mean", "One in ten")
    heading(
        "GWh lost with overruns",
        "Study",
        "Draws",
        *(f"{own}, {plan}" for plan in ("without buffers", "with") for own in columns),
    )
    yalong, iguacu = ROOT / "cases/yalong/maintenance.toml", shared("cases/iguacu/case.toml")
    jobs = [{"station": own.name, "unit": 1, "days": 45} for own in cascade.load_case(iguacu).stations if own.groups]
    studies: dict[str, tuple[Any, dict[str, Any]]] = {}
    for objective in ("window", "energy"):
        keys = {"objective": objective, "priced_units": 0} | OVERRUNS
        studies[f"Yalong, 6 crews, {objective}"] = (yalong, keys | {"jobs": "jobs-historical.csv", "crews": 6})
        studies[f"Iguaçu, 2 crews, {objective}"] = (iguacu, keys | {"jobs": jobs, "crews": 2})
    for title, (path, keys) in studies.items():
        table = cascade.table_of(cascade.solve(cascade.load_case(path, maintenance=keys)), "overrun")
        table = table[table["measure"] == "lost_mwh"].set_index("plan").loc[["without buffers", "this plan"]]
        row(title, table["draws"].min(), *map(gwh, table[["on_time", "mean", "bad_case"]].to_numpy().ravel()))


def whole_studies() -> None:
    parana, jobs = shared("cases/parana/case.toml"), parana_jobs()
    jobs["working_days"] = jobs.pop("days") * 5 // 7
    names = list(jobs["station"].unique())
    crews = [{"name": f"crew {own + 1}", "size": 8, "stations": names[own::5], "travel_days": 2} for own in range(5)]
    studies = {"Yalong, real-rules": (ROOT / "cases/yalong/real-rules.toml", {})}
    for title, keys in (("window", {}), ("energy", {"objective": "energy"})):
        studies[f"Paraná, {title}"] = (parana, {"maintenance": {"jobs": jobs, "crew": crews} | CALENDAR | keys})
    heading("From the case file to the report", "Study", "Jobs", "GWh lost", "Seconds", "MB")
    for title, study in studies.items():
        (found, tables, seconds), memory = isolated(measure, *study)
        row(title, tables["leeway"].shape[0], gwh(found["energy_lost_mwh"]), f"{seconds:.0f}", f"{memory:.0f}")


def main() -> None:
    overruns()
    whole_studies()
