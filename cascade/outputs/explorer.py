"""The charts in a report that its reader can narrow down and point at, for each kind of result."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.arrays import Floats
from cascade.core.results import edges_of, table_of
from cascade.inputs.periods import ONE_DAY, span_text
from cascade.outputs import chart_data as data
from cascade.outputs.chart_data import Data
from cascade.outputs.hours import is_by_the_hour, is_too_long_to_draw
from cascade.outputs.plots.river_plots import day_edges, limits_between_edges, names_of, plants_of, reservoirs_of
from cascade.outputs.plots.schedule_chart import chart_lines
from cascade.outputs.plots.week_plot import busiest_week
from cascade.outputs.words.scenario_text import FEWEST_FOR_TENTHS, scenario_noun

_QUANTILES = {"median": 0.5, "1 year in 10 above": 0.9, "1 year in 10 below": 0.1}


def charts_of(result: xr.Dataset) -> Data | None:
    """None for a result that has nothing in time."""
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


def _jobs(result: xr.Dataset) -> Data:
    lines, edges = chart_lines(result, result, "job"), day_edges(result)
    rows = []
    for own in lines.itertuples():
        dates, label = None if pd.isna(own.start) else (own.start, own.after), f"{own.station}  {own.label}"
        when = "" if dates is None else f", {span_text(own.start.to_numpy(), own.after.to_numpy(), always_two=True)}"
        rows.append(data.bar(own.station, label, dates, own.series, own.note, f"{label}: {own.series}{when}"))
    marks = {"day off": "day_off", "blackout": "blackout", "beyond": "units_beyond_window"}
    shades = {}
    for name in filter(names_of(result).__contains__, lines["station"].unique()):
        station = result.sel(station=name)
        marked = {kind: station[variable].values > 0 for kind, variable in marks.items() if variable in station}
        shades[name] = data.shades(edges, station["window_units"].values, marked)
    return data.gantt(rows, shades)


def _windows(result: xr.Dataset) -> Data:
    """A row for each plant, with no bar."""
    own = plants_of(result)
    counts = dict(zip(names_of(own), own["repairable_units"].values, strict=True))
    shades = {name: data.shades(result["edge"].values, units, {}) for name, units in counts.items()}
    return data.gantt([data.bar(name, name, None, "job", "", name) for name in counts], shades)


def _river(result: xr.Dataset) -> Data:
    edges, panels, by_day = result["edge"].values, [], "daily_power" in result and not is_by_the_hour(result)
    times, lakes, plants = day_edges(result) if by_day else edges, reservoirs_of(result), plants_of(result)
    if "price" in result and plants.sizes["station"]:
        panels.append(_price_panel(result))
    if lakes.sizes["station"]:
        level_m = np.hstack([lakes["level"][:, :1], lakes["daily_level"]]) if by_day else lakes["level"].values
        limits_m = limits_between_edges(edges, lakes["min_level"].values.T, lakes["max_level"].values.T, times)
        panels.append(data.level_panel(names_of(lakes), times, level_m, limits_m[0].T, limits_m[1].T))
    if plants.sizes["station"]:
        output = {"output": plants["daily_power" if by_day else "power"].values}
        output |= {"in service": plants["daily_available_power"].values} if by_day else {}
        if "pump_power" in plants:
            output["pumping"] = plants["daily_pump_power" if by_day else "pump_power"].values
        output["guaranteed"] = plants["min_power"].values[:, np.searchsorted(edges, times[:-1], "right") - 1]
        panels.append(data.summed_panel("Output", "MW", names_of(plants), times, output, ["guaranteed"]))
    flows = {name: data.view("m³/s", _flow_lines(result, name)) for name in names_of(result)}
    panels.append(data.panel("Flow", edges, flows, next(iter(flows.values())) if len(flows) == 1 else None))
    has_jobs = "job_start" in result
    has_windows = plants.sizes["station"] and not is_by_the_hour(result)  # They would push a week's curves aside.
    jobs = _jobs(result) if has_jobs else _windows(result) if has_windows else None
    charts = data.charts(names_of(result), day_edges(result) if has_jobs else edges, jobs, panels)
    return charts | {"week": data.day_numbers([busiest_week(result)]) if is_too_long_to_draw(result) else None}


def _flow_lines(result: xr.Dataset, name: str) -> list[Data]:
    station, routes = result.sel(station=name), table_of(result, "route")
    lines = [data.line(key, station[key].values) for key in ("outflow", "inflow", "spill")]
    if station.get("pump_capacity"):
        lines.append(data.line("pumped", station["pump_flow"].values))
    for waterway in (
        routes.loc[(routes["from"] == name) & (routes["kind"] == "waterway"), "name"] if len(routes) else ()
    ):
        lines.append(data.line(waterway, result["waterway_flow"].sel(waterway=waterway).values))
    return lines


def _price_panel(result: xr.Dataset) -> Data:
    """Most rivers have one price. It is then given once, and shown for every station."""
    plants, unit = plants_of(result), f"{result.attrs.get('currency', '')}/MWh"
    prices = plants["price"].values
    is_one = bool((prices == prices[0]).all())
    views = {
        name: data.view(unit, [data.line("price", own)]) for name, own in zip(names_of(plants), prices, strict=True)
    }
    mean = data.view(unit, [data.line("price" if is_one else "mean of the plants", prices.mean(axis=0))])
    return data.panel("Price", result["edge"].values, {} if is_one else views, mean) | {"is_for_all": is_one}


def _several(result: xr.Dataset, lakes: list[str], lines_of: Callable[[Floats], list[Data]], jobs: Data | None) -> Data:
    """For variables with one more dimension in front, which `lines_of` turns into lines."""
    edges, plants = result["edge"].values, names_of(plants_of(result))
    levels = {name: data.view("m", lines_of(result["level"].sel(station=name).values)) for name in lakes}
    output = {name: data.view("MW", lines_of(result["power"].sel(station=name).values)) for name in plants}
    panels = [
        data.panel("Level", edges, levels, levels[lakes[0]] if len(lakes) == 1 else None, from_zero=False),
        data.panel("Output", edges, output, data.view("MW", lines_of(result["power"].sum("station").values))),
    ]
    return data.charts(names_of(result), edges, jobs, panels)


def _many_years(result: xr.Dataset) -> Data:
    def quantiles(values: Floats) -> list[Data]:
        if len(values) < FEWEST_FOR_TENTHS:
            return [data.line(str(label), one) for label, one in zip(solved["year"].values, values, strict=True)]
        return [
            data.line(name.replace("year", scenario_noun(result)), np.quantile(values, share, axis=0))
            for name, share in _QUANTILES.items()
        ]

    solved = result.isel(year=(result["status"] == "solved").values)
    return _several(
        solved, names_of(reservoirs_of(solved)), quantiles, _jobs(result) if "job_start" in result else None
    )


def _comparison(result: xr.Dataset) -> Data:
    def by_case(values: Floats) -> list[Data]:
        return [data.line(str(case), own) for case, own in zip(result["case"].values, values, strict=True)]

    return _several(result, names_of(reservoirs_of(result.isel(case=0))), by_case, None)


def _calibration(result: xr.Dataset) -> Data:
    sources = [name for name in ("recorded", "simulated", "fitted") if f"{name}_power" in result]
    values = {name: result[f"{name}_power"].values for name in sources}
    has_records = np.isfinite(values["recorded"]).any(axis=1)
    names = [name for name, has in zip(names_of(result), has_records, strict=True) if has]
    output = data.summed_panel(
        "Output", "MW", names, edges_of(result), {key: own[has_records] for key, own in values.items()}
    )
    return data.charts(names, edges_of(result), None, [output])


def _bars(jobs: pd.DataFrame, station: pd.Series, label: pd.Series, series: pd.Series, *, whole_days: bool) -> Data:
    rows, form = [], "%Y-%m-%d" if whole_days else "%Y-%m-%d %H:%M"
    table = jobs.assign(place=station, label=label, series=series).dropna(subset="start")
    for own in table.sort_values(["place", "start"]).itertuples():
        dates, when = (own.start, own.end + ONE_DAY * whole_days), f"{own.start:{form}} to {own.end:{form}}"
        rows.append(data.bar(own.place, own.label, dates, own.series, own.series, f"{own.label}: {when}"))
    return data.gantt(rows, {})


def _fleet(result: xr.Dataset) -> Data:
    jobs, bars = table_of(result, "job"), None
    if len(jobs):
        bars = _bars(
            jobs, jobs["plant"], jobs["plant"] + "  " + jobs["unit"], "plant " + jobs["plant"], whole_days=True
        )
    edges = np.array([result.attrs["start"], np.datetime64(result.attrs["end"]) + ONE_DAY], "M8[D]")
    return data.charts(list(result["plant"].values), edges, bars, [])


def _wind_tasks(result: xr.Dataset) -> Data:
    jobs, edges = table_of(result, "job"), edges_of(result)
    teams, labels = "team " + jobs["team"], "task " + jobs["task"] + ", turbine " + jobs["turbine"].astype(str)
    names = ["team " + own for own in result["team"].values]
    wind = data.view("m/s", [data.line("wind", result["wind_speed"].values)])
    panel = data.panel("Wind", edges, dict.fromkeys(names, wind), wind)
    bars = _bars(jobs, teams, labels, teams, whole_days=False) if jobs["start"].notna().any() else None
    return data.charts(names, edges, bars, [panel])


def _wind_rounds(result: xr.Dataset) -> Data:
    jobs, edges, sites, bars = table_of(result, "job"), edges_of(result), list(result["site"].values), None
    if len(jobs):
        labels = jobs["site"] + "  " + jobs["unit"].astype(str)
        bars = _bars(jobs, jobs["site"], labels, "team " + jobs["team"].astype(str), whole_days=True)
    production = result["production"].values
    by_site = {
        site: data.view("MWh", [data.line("one unit, a day", own)]) for site, own in zip(sites, production, strict=True)
    }
    mean = data.view("MWh", [data.line("one unit, a day; mean of the sites", production.mean(axis=0))])
    return data.charts(sites, edges, bars, [data.panel("Production", edges, by_site, mean)])
