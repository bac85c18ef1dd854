"""The Gantt chart of a river: its jobs and forced outages, over the windows of their stations."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.arrays import Ints, Times
from cascade.core.words import counted
from cascade.inputs.periods import runs, span_text
from cascade.outputs.charts.spec import FORCED_DERATING, FORCED_OUTAGE, Backdrop, Bar, Gantt
from cascade.outputs.planned_jobs import job_remarks, short_length, unit_rows
from cascade.outputs.stations import day_edges, names_of, plants_of


def series_of(rank: str) -> str:
    return f"rank {rank}" if rank else "job"


def forced_bars(station: str, counts: Ints, edges: Times, *, is_derating: bool) -> Iterator[Bar]:
    """Yield a bar for each stretch in which the same number of units is out, or derated, by force."""
    series = FORCED_DERATING if is_derating else FORCED_OUTAGE
    for count in np.unique(counts[counts > 0]):
        for first, after in runs(counts == count):
            span, units = (edges[first], edges[after]), counted(count, "unit")
            title = f"{station}: {series} of {units}, {span_text(*span, always_two=True)}"
            yield Bar(station, station, span, series, f"{series} of {units}", title, is_derating)


def by_station(bars: Sequence[Bar], order: Sequence[str]) -> list[Bar]:
    return sorted(bars, key=lambda bar: order.index(bar.station))


def _job_bar(job: Any, end: np.datetime64) -> Bar:
    span = None if pd.isna(job.start) else (job.out_from.to_numpy(), job.back_at.to_numpy())
    label = f"{job.station} {f'unit {job.label}' if job.label.isdigit() else job.label}".strip()
    state = short_length(job.out_from, job.back_at) if span else "deferred"
    remarks = job_remarks(span, job.capacity_share, end)
    note = " · ".join(filter(None, [state, *remarks, job.job, job.crew]))
    when = span_text(*span, always_two=True) if span else "deferred"
    title = ", ".join(filter(None, [label, job.job, job.rank and series_of(job.rank), when, *remarks]))
    return Bar(job.station, label, span, series_of(job.rank), note, title, job.capacity_share > 0)


def schedule_gantt(
    result: xr.Dataset, days: Any = None, table: str = "job", title: str = "Maintenance schedule"
) -> Gantt:
    """Return the chart of a table of jobs, for all days or for those from `days[0]` to `days[1]`."""
    year = result.sel(day=slice(*days)) if days is not None else result
    jobs, edges, names = unit_rows(result, table), day_edges(year), names_of(result)
    is_shown = (jobs["start"] < edges[-1]) & (jobs["end"] >= edges[0])
    plan_years = result[f"{table}_plan_year"].values if f"{table}_plan_year" in result else 0
    is_this_year = plan_years == pd.Timestamp(edges[0]).year - result["day"].to_index()[0].year
    is_shown |= jobs["start"].isna() & (is_this_year | (days is None))
    bars = [_job_bar(job, day_edges(result)[-1]) for job in jobs[is_shown].itertuples()]
    for variable in filter(year.__contains__, ("units_forced_out", "units_derated")):
        for station, counts in zip(names, year[variable].values, strict=True):
            bars += forced_bars(station, counts, edges, is_derating=variable == "units_derated")
    beyond = "units_beyond_window" if table == "job" else "own_beyond_window"
    variables = {"day-off": "day_off", "blackout": "blackout", "beyond": beyond}
    marks = {kind: year[name].values > 0 for kind, name in variables.items() if name in year}
    backdrops = {
        name: Backdrop(year["window_units"].values[number], {kind: marked[number] for kind, marked in marks.items()})
        for number, name in enumerate(names)
        if any(bar.station == name for bar in bars)
    }
    waterways = result["waterway"].values.tolist() if "waterway" in result else []
    return Gantt(title, edges, by_station(bars, [*names, *waterways]), backdrops)


def window_gantt(result: xr.Dataset) -> Gantt:
    """Return the windows of a plan without jobs: a row for each plant, with no bar."""
    plants = plants_of(result)
    backdrops = dict(zip(names_of(plants), map(Backdrop, plants["repairable_units"].values), strict=True))
    return Gantt(
        "Windows", result["edge"].values, [Bar(name, name, None, "", "", name) for name in backdrops], backdrops
    )
