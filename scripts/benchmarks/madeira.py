"""Schedules for Santo Antônio made from 1968 to 1999, tried on 2000 to 2014."""

import pandas as pd

import cascade
from benchmarks.common import heading, row, shared


def main() -> None:
    path = shared("cases/santo-antonio/case.toml")
    case = cascade.load_case(path)
    flows = pd.read_csv(path.with_name("inflow.csv"), index_col=0, parse_dates=True).squeeze()["1968":"1999"]
    by_date = flows.groupby(flows.index.strftime("2013-%m-%d")).mean().drop("2013-02-29")
    schedules = {
        "all 32 years, least mean spill": cascade.solve_years(case, "1968:1999"),
        "their mean year": cascade.solve(cascade.load_case(path, inflow=by_date.rename_axis("date"))),
    }
    heading(
        "Penalised spill in hm³ a year",
        "Schedule made from",
        "Mean, 1968-1999",
        "Mean, 2000-2014",
        "Worst, 2000-2014",
        "Years with none, of 15",
    )
    for title, made in schedules.items():
        tried = cascade.solve_years(case, "1968:2014", schedule=cascade.table_of(made, "job"), time_limit_s=0.1)
        spill = cascade.table_of(tried, "trial").query("plan == 'your schedule'")["penalised_spill_hm3"]
        row(
            title,
            f"{spill[:32].mean():,.0f}",
            f"{spill[32:].mean():,.0f}",
            f"{spill[32:].max():,.0f}",
            (spill[32:] == 0).sum(),
        )
