"""A result's jobs with one row each, whereas its table has one for each unit."""

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import plural


def unit_rows(result: xr.Dataset, table: str = "job") -> pd.DataFrame:
    """With every column that results of earlier versions lack."""
    rows = table_of(result, table)
    rows = rows.assign(**{column: "" for column in ("job", "crew", "unit_name") if column not in rows})
    numbers = result[f"{table}_number"].values if f"{table}_number" in result else np.arange(len(rows))
    labels = [name or str(unit) for name, unit in zip(rows["unit_name"], rows["unit"], strict=True)]
    return rows.assign(number=numbers, label=labels)


def planned_jobs(result: xr.Dataset) -> pd.DataFrame:
    """By number, with `units` and a `title`. A deferred job has no start."""
    rows = unit_rows(result)
    by_job = rows.groupby("number", sort=False)
    jobs = by_job.head(1).set_index("number").assign(units=by_job["label"].agg(list))
    titles = []
    for job in jobs.itertuples():
        details = ", ".join(filter(None, [job.job, job.rank and f"rank {job.rank}"]))
        units = f"{plural(len(job.units), 'unit')} {', '.join(job.units)}"
        titles.append(f"{job.station} {units}" + (f": {details}" if details else ""))
    return jobs.assign(title=titles)


def without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[:, (table != "").any()]
