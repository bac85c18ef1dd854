"""Set river results side by side: energy, levels, and where windows grow or shrink."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cascade.core.arguments import public
from cascade.core.errors import InputError
from cascade.core.results import Variables, described, table_of, table_variables
from cascade.core.words import counted
from cascade.inputs.periods import ONE_DAY
from cascade.inputs.units import HM3_PER_M3S_DAY
from cascade.outputs.charts.several import chart_of_plans, each_as_a_line
from cascade.outputs.charts.spec import Chart
from cascade.outputs.hours import is_by_the_hour, period_days
from cascade.outputs.page import Page, Part, energy_text, first_few
from cascade.outputs.plots import maps
from cascade.outputs.plots.chart_figure import figure_of
from cascade.outputs.stations import names_of, plants_of, reservoirs_of
from cascade.outputs.words.knowledge_text import FORESIGHT, knowledge_line
from cascade.outputs.words.missed_text import violation_lines

_COMPARED = ["level", "power", "energy", "spill", "shortfall", "repairable_units", "min_level", "max_level"]


@public
def compare(results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Set river results side by side.

    Args:
        results: Two or more by name, with the same stations and periods. A result of many years stands as its mean.

    Returns:
        Their variables on a new dimension `case`. `window_change` is each one's repairable units less those of the
        one before.

    Raises:
        InputError: Where they cannot be compared.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> cases = {name: cascade.load_case(f"yalong/{name}.toml") for name in ("basic", "special-period")}
        >>> both = cascade.compare({name: cascade.optimize_levels(case) for name, case in cases.items()})
        >>> (both["energy"].sum(["station", "time"]) / 1000).round().values.tolist()
        [105393.0, 104587.0]
    """
    if len(results) < 2:
        raise InputError("a comparison needs at least two results")
    first_name, first = next(iter(results.items()))
    problems = []
    for name, result in results.items():
        if result.attrs.get("kind") not in ("river", "ensemble"):
            raise InputError(f"{name}: only results of river cases can be compared")
        if set(names_of(result)) != set(names_of(first)):
            problems.append(f"{name}: has other stations than {first_name}")
        is_alike = result.sizes["edge"] == first.sizes["edge"]
        is_alike &= is_by_the_hour(result) == is_by_the_hour(first)
        if not is_alike or np.abs(np.diff(result["edge"]) - np.diff(first["edge"])).max() > ONE_DAY:
            problems.append(f"{name}: has other periods than {first_name}")
    if problems:
        raise InputError(problems)
    aligned = [_mean_year(result).sel(station=first["station"]) for result in results.values()]
    variables: Variables = {
        name: (("case", *aligned[0][name].dims), np.array([one[name].values for one in aligned]), first[name].attrs)
        for name in _COMPARED
    }
    if any("pump_power" in result for result in results.values()):
        pump_mw = np.array([one.get("pump_power", 0 * one["power"]).values for one in aligned])
        variables["pump_power"] = described(("case", "station", "time"), pump_mw, "MW", "power that the pumps take")
    counts = variables["repairable_units"][1]
    gained = np.diff(counts, axis=0, prepend=counts[:1])
    change = described(("case", "station", "time"), gained, "1", "repairable units gained over the previous case")
    notices = [
        f"{name} has other dates than {first_name}; its periods are matched in order"
        for name, result in results.items()
        if not result["edge"].equals(first["edge"])
    ]
    years = {name: _solved_years(result) for name, result in results.items()}
    notices += [
        f"The figures of {name} are means over {counted(len(own), 'year')}" for name, own in years.items() if own
    ]
    if len({frozenset(own) for own in years.values()}) > 1:
        notices.append("The results are not for the same years, so their differences are partly those of the inflow")
    violations = [{"case": name, "text": line} for name, result in results.items() for line in violation_lines(result)]
    variables |= table_variables("violation", violations)
    attributes = {key: first.attrs[key] for key in ("Conventions", "result_format", "cascade_version", "comment")}
    attributes |= {"kind": "comparison", "title": "Comparison of " + ", ".join(results), "notices": "\n".join(notices)}
    attributes |= {key: first.attrs[key] for key in ("step", "timezone") if key in first.attrs}
    kept = ("station", "time", "edge", "time_bounds", "local_time", "period_hours")
    coordinates: dict[str, Any] = {name: first[name].variable for name in kept if name in first}
    coordinates["case"] = np.array(list(results), dtype=object)
    knowledge = np.array([knowledge_line(result) for result in results.values()], dtype=object)
    variables["knowledge"] = ("case", knowledge, {"long_name": "what is known of the inflow"})
    return xr.Dataset(
        variables | {"window_change": change, "unit_count": first["unit_count"].variable}, coordinates, attributes
    )


def _solved_years(result: xr.Dataset) -> list[object]:
    return result["year"].values[result["status"] == "solved"].tolist() if "year" in result.dims else []


def _mean_year(result: xr.Dataset) -> xr.Dataset:
    """Years without a plan have no values, and are left out."""
    return (
        result[[name for name in (*_COMPARED, "pump_power") if name in result]].mean("year")
        if "year" in result.dims
        else result
    )


def _levels(result: xr.Dataset) -> Chart:
    lakes, drawing = reservoirs_of(result), each_as_a_line(result["case"].values.tolist())
    return chart_of_plans("Water level", "m", names_of(lakes), lakes["level"].values, result["edge"].values, drawing)


def _window_changes(result: xr.Dataset) -> Figure:
    own, cases = plants_of(result), result["case"].values
    changes = own["window_change"].values[1:]
    subtitles = [f"{new} against {old}" for old, new in pairwise(cases)]
    figure, axes = maps.map_panels("Where windows grow (+) and shrink (−)", subtitles, own.sizes["station"])
    most = max(np.abs(changes).max(), 1) * 1.4

    def text(units: float) -> str:
        return f"{round(units, 1):+g}".replace("-", "−") if round(units, 1) else ""

    for panel, change in zip(axes, changes, strict=True):
        mesh = maps.draw_map(panel, names_of(own), result["edge"].values, change, "PuOr", Normalize(-most, most), text)
    maps.colour_bar(figure, mesh, axes, "change in repairable units")
    return figure


def _difference(mwh: float) -> str:
    return "the same as" if abs(mwh) < 0.05 else f"{energy_text(abs(mwh))} {'less' if mwh < 0 else 'more'} than"


def _assumptions(result: xr.Dataset) -> list[str]:
    known = result["knowledge"].values.tolist() if "knowledge" in result else [FORESIGHT]
    if len(set(known)) == 1:
        lines = known[:1]
    else:
        lines = [f"{case}: {line}" for case, line in zip(result["case"].values, known, strict=True)]
    reservoirs = names_of(reservoirs_of(result.isel(case=0)))
    ends_m = result["level"].sel(station=reservoirs).values[..., [0, -1]]
    if np.ptp(ends_m, axis=0).max(initial=0) > 0.01:
        lines.append("The cases start or end at different levels, and the energy leaves that water out.")
    return lines


def page_of(result: xr.Dataset) -> Page:
    cases, days = result["case"].values, period_days(result)
    by_station_mwh, change = result["energy"].sum("time"), result["window_change"].values
    if "pump_power" in result:
        by_station_mwh = by_station_mwh - 24 * result["pump_power"].values @ days
    energy_mwh = by_station_mwh.sum("station").values
    gained, lost = ((np.maximum(sign * change, 0) @ days).sum(axis=1).round().astype(int) for sign in (1, -1))
    answer = [f"{cases[0]}: {energy_text(energy_mwh[0])}."] + [
        f"{cases[n]}: {energy_text(energy_mwh[n])}, {_difference(step)} {cases[n - 1]}; "
        f"windows grow by {gained[n]:,} unit-days and shrink by {lost[n]:,}."
        for n, step in enumerate(np.diff(energy_mwh), 1)
    ]
    totals = pd.DataFrame({"case": cases, "energy_gwh": energy_mwh / 1e3})
    totals["shortfall_gwh"] = result["shortfall"].sum("station").values @ days * 0.024
    totals["spill_hm3"] = result["spill"].sum("station").values @ days * HM3_PER_M3S_DAY
    totals["window_unit_days"] = (result["repairable_units"].sum("station").values @ days).round().astype(int)
    totals["gained_unit_days"], totals["lost_unit_days"] = gained, lost
    stations = (by_station_mwh / 1e3).to_dataframe("energy_gwh").reset_index()
    stations["window_unit_days"] = (result["repairable_units"].values @ days).round().astype(int).ravel()
    page = Page(answer, parts=[Part("Totals", table=totals)], tables={"comparison": totals, "stations": stations})
    if not (violations := table_of(result, "violation")).empty:
        for case, rows in violations.groupby("case", sort=False):
            page.shortfalls += first_few([f"{case}: {line}" for line in rows["text"]], 4)
        page.parts.insert(0, Part("Limits missed", table=violations))
    if "pump_power" in result:
        page.answer.append("Each energy is the generation less what the pumps take. Pumping for prices lowers it.")
    page.assumptions += _assumptions(result)
    if result["unit_count"].any():
        page.add("Windows", plots={"window-changes": partial(_window_changes, result)})
    if reservoirs_of(result).sizes["station"]:
        page.add("Levels", plots={"levels": figure_of(_levels, result)})
    page.add("Stations", table=stations)
    return page
