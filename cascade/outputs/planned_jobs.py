"""A result's jobs with one row each, whereas its table has one for each unit."""

from datetime import time
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import plural
from cascade.outputs.stations import day_edges


def unit_rows(result: xr.Dataset, table: str = "job") -> pd.DataFrame:
    """Return a table of jobs, with a default in every column that the result lacks."""
    rows = table_of(result, table)
    rows = rows.assign(**{column: "" for column in ("job", "crew", "unit_name") if column not in rows})
    if "capacity_share" not in rows:
        rows = rows.assign(capacity_share=0.0)
    if "out_from" not in rows:
        rows = rows.assign(out_from=rows["start"], back_at=rows["end"] + pd.Timedelta(days=1))
    numbers = result[f"{table}_number"].values if f"{table}_number" in result else np.arange(len(rows))
    labels = [name or str(unit or "") for name, unit in zip(rows["unit_name"], rows["unit"], strict=True)]
    return rows.assign(number=numbers, label=labels)


def planned_jobs(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each job, with its `units`, a `title` for pages and a `summary` for calendars."""
    rows = unit_rows(result)
    by_job = rows.groupby("number", sort=False)
    jobs = by_job.head(1).set_index("number").assign(units=by_job["label"].agg(list))
    titles, summaries = [], []
    for job in jobs.itertuples():
        units = f"{job.station} {plural(len(job.units), 'unit')} {', '.join(job.units)}" if job.unit else job.station
        rank, name = job.rank and f"rank {job.rank}", job.job and f'"{job.job}"'
        titles.append(units + f" ({', '.join(filter(None, [rank, name]))})" * bool(rank or name))
        summaries.append(units + f": {', '.join(filter(None, [job.job, rank]))}" * bool(rank or name))
    return jobs.assign(title=titles, summary=summaries)


def with_blank_units(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table in which waterways have no unit. In a result, their unit is 0."""
    if "unit" not in table or table["unit"].all():
        return table
    return table.assign(unit=table["unit"].astype(object).where(table["unit"] > 0, ""))


def schedule_table(result: xr.Dataset) -> pd.DataFrame:
    """Return the rows of schedule.csv. Only the first row of a job has its cost, so that a sum counts it once."""
    rows = with_blank_units(table_of(result, "job"))
    if "cost" not in rows:
        return rows
    is_first = ~pd.Index(result["job_number"].values).duplicated()
    rows = rows.assign(**{name: rows[name].where(is_first) for name in ("cost", "shortfall_mwh") if name in rows})
    return rows if result["job_cost"].attrs["units"] == "1" else rows.rename(columns={"cost": "cost_mwh"})


def has_times(out_from: Any, back_at: Any) -> bool:
    """Return whether an outage begins or ends at another time than midnight."""
    return any(not pd.isna(moment) and moment.time() != time() for moment in (out_from, back_at))


def short_length(out_from: Any, back_at: Any) -> str:
    """Return the note beside a job's bar: its days, or its times of day."""
    if not has_times(out_from, back_at):
        return f"{(back_at - out_from).days} d"
    other_day = "" if back_at.date() == out_from.date() else f"{back_at.day} {back_at:%b} "
    return f"{out_from.day} {out_from:%b %H:%M} to {other_day}{back_at:%H:%M}"


def job_remarks(span: tuple[Any, Any] | None, capacity_share: float, end: np.datetime64) -> list[str]:
    """Return what makes a job cost less than its length suggests. `end` is the end of the horizon."""
    remarks = [f"only derated to {100 * capacity_share:.3g} %"] if capacity_share > 0 else []
    if span and span[1] > end:
        days_after = round((span[1] - end) / np.timedelta64(1, "D"), 1)
        remarks += ["mostly after the horizon"] if span[1] - end > end - span[0] else []
        remarks.append(f"ends {days_after:g} days after the horizon")
    return remarks


def shown_jobs(result: xr.Dataset, table: str = "job") -> pd.DataFrame:
    """Return a table of jobs for a page. It has the exact moments instead of the days if any job has a time of day."""
    rows, end = unit_rows(result, table), day_edges(result)[-1]
    spans = [
        None if pd.isna(row.start) else (row.out_from.to_numpy(), row.back_at.to_numpy()) for row in rows.itertuples()
    ]
    remarks = [
        job_remarks(span, share, end) if span else ["deferred"]
        for span, share in zip(spans, rows["capacity_share"], strict=True)
    ]
    rows = rows.assign(unit=rows["label"], remark=["; ".join(texts) for texts in remarks])
    times = (
        ["out_from", "back_at"] if any(map(has_times, rows["out_from"], rows["back_at"])) else ["start", "end", "days"]
    )
    columns = ["station", "unit", "job", "rank", *times, "previous_start", "crew", "remark"]
    shown = rows[[column for column in columns if column in rows]]
    return shown.loc[:, (shown != "").any()]
