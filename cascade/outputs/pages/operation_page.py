"""The part of a page that is about running a river without foresight."""

import re
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.inputs.periods import ONE_DAY
from cascade.outputs.charts.several import as_a_spread, chart_of_plans
from cascade.outputs.files.tables import in_gwh
from cascade.outputs.folding import folded
from cascade.outputs.page import Page, cost_text, energy_text
from cascade.outputs.plots import operation_plots, year_plots
from cascade.outputs.plots.chart_figure import chart_figure
from cascade.outputs.river_tables import long_table, probability_table
from cascade.outputs.stations import names_of, reservoirs_of
from cascade.outputs.words.schedule_text import cost_step_words

_MOST_CHARTS = 8
_FIRM = (
    "The firm output is the output that is reached in 95 % of the periods. The whole river counts as short in a "
    "period if any of its guaranteed outputs is not met. The sums are over the whole horizon."
)


def add_operation(page: Page, result: xr.Dataset) -> None:
    _add_foresight(page, result)
    _add_reliability(page, result)
    if "drawn_outflow" in result:
        _add_policy(page, result)
    if not (chart := table_of(result, "chart")).empty:
        _add_chart(page, result, chart)
    if "year" not in result.dims and (years := folded(result)):
        _add_calendar(page, result, years)


def _add_foresight(page: Page, result: xr.Dataset) -> None:
    if (table := table_of(result, "knowledge")).empty:
        return
    is_priced = "revenue" in table
    totals = table["revenue"] + table["water_left"] if is_priced else table["energy_mwh"] + table["water_left_mwh"]
    gain, saved_mwh = totals[1] - totals[0], table["shortfall_mwh"][0] - table["shortfall_mwh"][1]
    earned, left = table[["revenue", "water_left"] if is_priced else ["energy_mwh", "water_left_mwh"]].iloc[0]
    text_of = partial(cost_text, is_money=is_priced)
    line = (
        f"With foresight, the river would yield {text_of(abs(gain))} {'less' if gain < -0.05 else 'more'}"
        f"{' on average' * ('year' in result.dims)}, if the water that is left at the end is counted."
    )
    if abs(gain) < 0.05:
        line = "With foresight, the river would yield no more, if the water that is left at the end is counted."
    elif totals[0] > 0:
        line += (
            f" That is {abs(gain) / totals[0] * 100:.1f} % of {text_of(totals[0])}. This base is the yield of "
            f"{text_of(earned)}, {'plus' if left >= 0 else 'less'} {text_of(abs(left))} for the change in stored water."
        )
    if abs(saved_mwh) > 0.05:
        line += f" The shortfall would be {energy_text(abs(saved_mwh))} {'less' if saved_mwh > 0 else 'more'}."
    line += f" This comparison has no maintenance, and is made by the {result.attrs['step']}." * ("job_start" in result)
    if reservoirs_of(result).sizes["station"]:
        page.findings.append(line)
    text = (
        "Both plans start from the same levels and may end at any level. The change in stored water is valued as the "
        "case says. No operating rule can do as well as foresight. The plan with foresight keeps the limits first, so "
        "it can yield less if it has less shortfall."
    )
    text += " The energy is counted after pumping." * ("pump_capacity" in result)
    shown = in_gwh(table).dropna(axis=1, how="all")
    if "job_start" in result:
        text += (
            "\n"
            f"Both plans are without maintenance, and are evaluated by the {result.attrs['step']}. The plan at the top "
            f"of this report has the jobs, and is evaluated {cost_step_words(result)}. So its figures differ from "
            "these."
        )
        shown = shown.rename(columns=lambda name: re.sub("^(energy|revenue|shortfall)", r"\1_without_jobs", name))
    page.tables["beside-foresight"] = table
    page.add("Comparison with foresight", text, shown)


def _add_reliability(page: Page, result: xr.Dataset) -> None:
    table = table_of(result, "reliability")
    river = table.iloc[-1]
    line = f"The river gives at least {river['firm_output_mw']:,.0f} MW in 95 % of the periods."
    if river["periods_met_percent"] < 100:
        line += (
            f" Guaranteed output is met in {np.floor(10 * river['periods_met_percent']) / 10:.1f} % of the periods. "
            f"The longest shortfall lasts {counted(river['longest_shortfall_days'], 'day')}, and the deepest is "
            f"{river['deepest_shortfall_mw']:,.1f} MW."
        )
    elif river["periods_met_percent"] == 100:
        line += " Guaranteed output is met in all periods."
    else:
        table = table[["station", "firm_output_mw", "spill_hm3"]]
    page.findings.append(line)
    page.tables["reliability"] = table
    plots = {"output-held": partial(operation_plots.output_held, result, river["firm_output_mw"])}
    page.add("Reliability", _FIRM, in_gwh(table), plots)


def _add_policy(page: Page, result: xr.Dataset) -> None:
    names = result["reservoir"].values
    by_size = np.argsort(-result["policy_live_storage"].values, kind="stable")
    drawn = sorted(
        number for number in by_size[:_MOST_CHARTS] if np.ptp(result["drawn_start_level"].values[number]) > 0
    )
    season = "month" if result.sizes["season"] == 12 else "ten-day period"
    text = (
        f"Find the date and today's level in the chart, and read the outflow for the {season} that begins. A dry spell "
        "has the inflow of the driest quarter of the learning years at that date. A wet spell has that of the wettest "
        "quarter.\n"
        "The chart assumes that the other reservoirs are at their usual levels and that all units are in service. So "
        "the policy's decision on a given day can differ from it. The file policy-chart.csv has the figures of every "
        "reservoir."
    )
    plots = {
        f"policy-chart-{number + 1}": partial(operation_plots.drawn_chart, result, str(names[number]))
        for number in drawn
    }
    columns = {
        "drawn_inflow": "natural_flow_m3s",
        "drawn_start_level": "start_level_m",
        "drawn_outflow": "outflow_m3s",
        "drawn_end_level": "end_level_m",
    }
    table = result[list(columns)].to_dataframe(["reservoir", "spell", "season", "level_step"]).reset_index()
    dates = pd.DatetimeIndex(operation_plots.season_edges(result)).strftime("%m-%d")
    table.insert(2, "date", dates[table.pop("season")])
    page.tables["policy-chart"] = table.drop(columns="level_step").rename(columns=columns)
    page.add("The policy as a chart", text, plots=plots)


def _add_chart(page: Page, result: xr.Dataset, chart: pd.DataFrame) -> None:
    text, table = "Each zone of the chart reaches from its line up to the next line.", None
    if "left_chart" in result:
        left = result["left_chart"].sel(station=chart["station"].unique())
        table = pd.DataFrame({"station": left["station"], "periods_off_the_chart_percent": 100 * left.mean("time")})
        text += " A reservoir leaves its chart when it is full or empty, or where a limit requires it."
    page.tables["chart"] = chart
    page.add("The operating chart", text, table, {"chart": partial(operation_plots.operators_chart, chart, result)})


def _without_year(draw: partial[Figure]) -> Figure:
    figure = draw()
    panels = [axes for axes in figure.axes if axes.get_title("left")]
    for panel in panels:
        operation_plots.calendar_axis(panel, is_narrow=len(panels) > 3)
    return figure


def _add_calendar(page: Page, result: xr.Dataset, years: xr.Dataset) -> None:
    plots, edges = {}, years["edge"].values
    if names := names_of(reservoirs_of(result)):
        lakes = years.sel(station=names)
        drawing = as_a_spread("year", years["year"].values.tolist())
        chart = chart_of_plans("Water level through the year", "m", names, lakes["level"].values, edges, drawing)
        plots["level-bands"] = partial(_without_year, partial(chart_figure, chart))
        quantiles = np.quantile(lakes["level"], [0, 0.1, 0.5, 0.9, 1], axis=0)
        columns = ("lowest_m", "low_tenth_m", "median_m", "high_tenth_m", "highest_m")
        page.tables["level-bands"] = _by_date(long_table(lakes, "edge", dict(zip(columns, quantiles, strict=True))))
    if years.sizes["units_out"] and "window_probability" not in result:
        plots["window-probability"] = partial(_without_year, partial(year_plots.window_probability, years))
        page.tables["window-probability"] = _by_date(probability_table(years))
    text = f"These plots lay the {years.sizes['year']} whole years of the run over each other."
    page.add("Through the year", text, plots=plots)


def _by_date(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(date=table["date"].dt.strftime("%m-%d")).drop_duplicates(["station", "date"])


def yearly_text(result: xr.Dataset) -> str:
    """Return the energy per year of a long run, as the end of its headline."""
    years = (result["edge"].values[-1] - result["edge"].values[0]) / ONE_DAY / 365.25
    years = round(years) if abs(years - round(years)) < 0.005 else years
    return f", or {energy_text(result.attrs['energy_mwh'] / years)} a year" if years >= 2 else ""
