"""The charts in a report that its reader can narrow down and point at, for each kind of result."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.arrays import Floats, Times
from cascade.core.results import edges_of, table_of
from cascade.inputs.periods import ONE_DAY
from cascade.outputs.charts import of_results
from cascade.outputs.charts.as_json import Data, day_numbers, page_data
from cascade.outputs.charts.colours import BLUE
from cascade.outputs.charts.curves import step_words
from cascade.outputs.charts.jobs import schedule_gantt, window_gantt
from cascade.outputs.charts.several import Drawing, as_a_spread, chart_of_plans, each_as_a_line
from cascade.outputs.charts.spec import Bar, Chart, Gantt, Look, Series, View
from cascade.outputs.hours import is_by_the_hour, is_too_long_to_draw
from cascade.outputs.stations import day_edges, level_can_move, names_of
from cascade.outputs.words.scenario_text import scenario_noun


def charts_of(result: xr.Dataset) -> Data | None:
    """Return the data of the charts, or None for a result that has nothing in time."""
    kinds: dict[str, Callable[[xr.Dataset], Data]] = {
        "river": _river,
        "ensemble": _many_years,
        "comparison": _comparison,
        "calibration": _calibration,
        "fleet": _fleet,
        "wind-tasks": _wind_tasks,
        "wind-rounds": _wind_rounds,
    }
    return kinds[result.attrs["kind"]](result) if result.attrs["kind"] in kinds else None


def _river(result: xr.Dataset) -> Data:
    has_plants, has_jobs = bool(result["unit_count"].any()), "job_start" in result
    builders = {
        of_results.prices: has_plants and "price" in result,
        of_results.levels: True,
        of_results.output: has_plants,
        of_results.reserves: "peak_reserve" in result,
        of_results.all_flows: True,
    }
    has_windows = has_plants and not is_by_the_hour(result)  # By the hour, they would push a week's curves aside.
    gantt = schedule_gantt(result) if has_jobs else window_gantt(result) if has_windows else None
    charts = [build(result) for build, is_shown in builders.items() if is_shown]
    data = page_data(names_of(result), day_edges(result) if has_jobs else result["edge"].values, gantt, charts)
    return data | {"week": day_numbers([of_results.busiest_week(result)]) if is_too_long_to_draw(result) else None}


def _several(result: xr.Dataset, drawing: Drawing, gantt: Gantt | None) -> Data:
    """Return the charts of variables that have one more dimension in front."""
    edges, names, step = result["edge"].values, np.array(names_of(result)), step_words(result.attrs.get("step", ""))
    lakes, plants = level_can_move(result), result["unit_count"].values > 0
    charts = [
        chart_of_plans("Water level", "m", names[lakes].tolist(), result["level"].values[:, lakes], edges, drawing),
        chart_of_plans("Output", "MW", names[plants].tolist(), result["power"].values[:, plants], edges, drawing, step),
    ]
    return page_data(names.tolist(), edges, gantt, charts)


def _many_years(result: xr.Dataset) -> Data:
    solved = result.isel(year=(result["status"] == "solved").values)
    drawing = as_a_spread(scenario_noun(result), solved["year"].values.tolist())
    return _several(solved, drawing, schedule_gantt(result) if "job_start" in result else None)


def _comparison(result: xr.Dataset) -> Data:
    return _several(result, each_as_a_line(result["case"].values.tolist()), None)


def _calibration(result: xr.Dataset) -> Data:
    sources = [name for name in ("recorded", "simulated", "fitted") if f"{name}_power" in result]
    power_mw = np.array([result[f"{name}_power"].values for name in sources])
    has_records = np.isfinite(power_mw[0]).any(axis=1)
    names, edges = np.array(names_of(result))[has_records].tolist(), edges_of(result)
    chart = chart_of_plans("Output", "MW", names, power_mw[:, has_records], edges, each_as_a_line(sources))
    return page_data(names, edges, None, [chart])


def _gantt(jobs: pd.DataFrame, edges: Times, *, whole_days: bool) -> Gantt | None:
    """Return the Gantt chart of the jobs that have dates. The jobs have the columns `place`, `label` and `series`."""
    bars, form = [], "%Y-%m-%d" if whole_days else "%Y-%m-%d %H:%M"
    for job in jobs.dropna(subset="start").sort_values(["place", "start"]).itertuples():
        span, when = (job.start, job.end + ONE_DAY * whole_days), f"{job.start:{form}} to {job.end:{form}}"
        bars.append(Bar(job.place, job.label, span, job.series, job.series, f"{job.label}: {when}"))
    return Gantt("Schedule", edges, bars) if bars else None


def _line(unit: str, name: str, values: Floats) -> View:
    return View(unit, [Series(name, values, Look(BLUE))])


def _fleet(result: xr.Dataset) -> Data:
    edges = np.array([result.attrs["start"], np.datetime64(result.attrs["end"]) + ONE_DAY], "M8[D]")
    jobs, gantt = table_of(result, "job"), None
    if len(jobs):
        plants = jobs["plant"]
        jobs = jobs.assign(place=plants, label=plants + " " + jobs["unit"], series="plant " + plants)
        gantt = _gantt(jobs, edges, whole_days=True)
    return page_data(list(result["plant"].values), edges, gantt, [])


def _wind_tasks(result: xr.Dataset) -> Data:
    jobs, edges = table_of(result, "job"), edges_of(result)
    teams, labels = "team " + jobs["team"], "task " + jobs["task"] + ", turbine " + jobs["turbine"].astype(str)
    gantt = _gantt(jobs.assign(place=teams, label=labels, series=teams), edges, whole_days=False)
    wind = Chart("Wind", edges, {}, _line("m/s", "wind speed", result["wind_speed"].values), is_shared=True)
    return page_data(["team " + team for team in result["team"].values], edges, gantt, [wind])


def _wind_rounds(result: xr.Dataset) -> Data:
    jobs, edges, sites, gantt = table_of(result, "job"), edges_of(result), list(result["site"].values), None
    if len(jobs):
        labels, teams = jobs["site"] + " " + jobs["unit"].astype(str), "team " + jobs["team"].astype(str)
        gantt = _gantt(jobs.assign(place=jobs["site"], label=labels, series=teams), edges, whole_days=True)
    name, daily_mwh = "production of one turbine in a day", result["production"].values
    views = {site: _line("MWh", name, values) for site, values in zip(sites, daily_mwh, strict=True)}
    mean = _line("MWh", f"{name}, mean of the sites", daily_mwh.mean(axis=0))
    return page_data(sites, edges, gantt, [Chart("Production", edges, views, mean)])
