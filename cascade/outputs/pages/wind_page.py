"""What the two kinds of wind result say."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from cascade.core.results import edges_of, table_of
from cascade.core.words import counted
from cascade.inputs.periods import ONE_DAY
from cascade.outputs.files.tables import heading
from cascade.outputs.page import Page, first_few, money_text
from cascade.outputs.plots import style
from cascade.outputs.plots.gantt import draw_gantt


def _frame(title: str, edges: np.ndarray, rows: int, row_in: float) -> tuple[Figure, list[Axes]]:
    """Return a figure with two panels for weather and money, above one panel for the bars."""
    height_in = min(row_in * max(rows, 4), 30)
    figure = style.new_figure(title, 3.6 + height_in)
    axes = list(figure.subplots(3, 1, sharex=True, height_ratios=[1.1, 1.1, height_in]))
    style.date_axis(axes[2], edges[0], edges[-1])
    return figure, axes


def _task_chart(result: xr.Dataset) -> Figure:
    jobs, edges = table_of(result, "job").dropna(subset="start").sort_values("start"), edges_of(result)
    by_task = len(jobs) <= 60
    tasks = [f"task {job.task}, turbine {job.turbine}" for job in jobs.itertuples()]
    rows = tasks if by_task else [f"team {team}" for team in result["team"].values]
    figure, (wind, money, bars) = _frame("Repair tasks", edges, len(rows), 0.19 if by_task else 0.35)
    style.steps(wind, edges, result["wind_speed"].values, color=style.BLUE, linewidth=1)
    if "max_wind_ms" in result.attrs:
        wind.axhline(
            result.attrs["max_wind_ms"], color=style.RED, linestyle="--", linewidth=1, label="wind limit for work"
        )
    hours = np.diff(edges) / np.timedelta64(1, "h")
    style.band(money, edges, 0 * hours, result["turbine_revenue"].values / hours, color=style.SKY)
    wind.set(title="Wind speed (m/s)", ylim=(0, None))
    money.set(title=f"Revenue of one turbine an hour, at {result['price'].values[0] / 1000:g} per kWh", ylim=(0, None))
    stopped = 1 - result["workable"].max("team").values.astype(float)
    style.band(bars, edges, 0 * hours, len(rows) * stopped, color=style.PALE, label="no work possible")
    teams = "team " + jobs["team"]
    table = {
        "start": jobs["start"],
        "after": jobs["end"],
        "series": teams if by_task and teams.nunique() <= 7 else "task",
    }
    table |= (
        {"row": np.arange(len(jobs))}
        if by_task
        else {"row": teams.map(rows.index), "text": jobs["turbine"].astype(str)}
    )
    draw_gantt(bars, rows or [""], table)
    # Most work is done early: show the days up to the last task, and one more.
    until = jobs["end"].to_numpy().max().astype("M8[D]") + 2 * ONE_DAY if len(jobs) else edges[-1]
    style.date_axis(bars, edges[0], min(edges[-1], until), most_ticks=15, least_ticks=4)
    first, last = bars.get_xlim()
    for row, job in enumerate(jobs.itertuples() if by_task else ()):
        hours_text = (
            f"{job.start:%d %b %H:%M} to {job.end:{'%H:%M' if job.end.date() == job.start.date() else '%d %b %H:%M'}}"
        )
        is_late = date2num(job.end) > last - 0.22 * (last - first)
        place, text = (job.start, f"{hours_text} ") if is_late else (job.end, f" {hours_text}")
        bars.text(place, row + 0.53, text, ha="right" if is_late else "left", va="center", size=7.5, in_layout=False)
    return style.legend_below(figure)


def _rounds_chart(result: xr.Dataset) -> Figure:
    jobs, edges, sites = table_of(result, "job"), edges_of(result), list(result["site"].values)
    figure, (production, price, bars) = _frame("Service rounds", edges, len(sites), 0.28 if len(sites) < 40 else 0.15)
    style.band(production, edges, np.zeros(len(edges) - 1), result["production"].mean("site").values, color=style.SKY)
    style.steps(price, edges, result["price"].mean("site").values, color=style.INK, linewidth=0.8)
    production.set(title="Production of one unit (MWh a day, mean of the sites)", ylim=(0, None))
    price.set(title="Price per MWh (mean of the sites)")
    for row, closed in enumerate(result["closed"].values):
        if closed.any():
            style.band(bars, edges, row + 0.0 * closed, row + 1.0 * closed, color=style.PALE, label="closed")
    series = (
        "team " + jobs["team"].astype(str) if result.attrs["teams"] <= 6 else pd.Series("visit", jobs.index)
    ).where(jobs["status"] == "service", jobs["status"])
    table = {
        "row": jobs["site"].map(sites.index),
        "start": jobs["start"],
        "after": jobs["end"] + ONE_DAY,
        "series": series,
    }
    draw_gantt(bars, sites, table, {"kept": style.GREY, "repair": style.RED}, label_size=9 if len(sites) < 40 else 7)
    bars.set_yticks(np.arange(len(sites)), minor=True)
    bars.tick_params(axis="y", which="minor", length=0)
    bars.grid(axis="y", which="minor")
    return style.legend_below(figure)


def _cost_chart(plans: pd.DataFrame, currency: str) -> Figure:
    figure = style.new_figure("The cost and its parts", 2.8)
    axes, left, rows = figure.add_subplot(), np.zeros(len(plans)), np.arange(len(plans))
    for number, column in enumerate(plans.columns[2:]):
        axes.barh(
            rows, plans[column], 0.6, left, color=style.SERIES[number], edgecolor="white", label=heading(column).lower()
        )
        left = left + plans[column].to_numpy()
    for row, cost in enumerate(plans["cost"]):
        axes.text(cost, row, f" {cost:,.0f}", va="center")
    axes.set_yticks(rows, plans["name"])
    axes.invert_yaxis()
    axes.set_xlabel(currency)
    axes.set_xlim(right=1.12 * max(left.max(), 1))
    return style.legend_below(figure)


def page_of(result: xr.Dataset) -> Page:
    jobs, plans, cost = table_of(result, "job"), table_of(result, "plan"), result.attrs["cost"]
    page, cost_text = Page([]), money_text(cost, whole=True)
    if result.attrs["kind"] == "wind-tasks":
        postponed = jobs[jobs["start"].isna()]
        done = f"{len(jobs) - len(postponed)} of {counted(len(jobs), 'task')}"
        page.answer.append(f"{done} are scheduled. Lost revenue and charges cost {cost_text} in total.")
        page.answer.append(
            "It is proved that no plan costs less."
            if result.attrs["converged"]
            else f"No plan can cost less than {money_text(result.attrs['bound'], whole=True)}, "
            f"which is {100 * result.attrs['gap']:.2f} % below this plan."
        )
        page.decisions = first_few(
            f"Approve that task {row.task} at turbine {row.turbine} is postponed. Its loss is part of the cost."
            for row in postponed.itertuples()
        )
        chart = partial(_task_chart, result)
    else:
        visits = counted(len(jobs), "visit")
        page.answer.append(
            f"{visits} are scheduled, and every turbine is serviced at its allowed intervals. The weighted cost is "
            f"{cost_text}."
        )
        page.assumptions.append("This is the best plan that was found. A better one may exist.")
        chart = partial(_rounds_chart, result)
    if len(plans) > 1:
        page.answer.append(
            f'For comparison, the simple method "{plans["name"][1]}" costs {money_text(plans["cost"][1], whole=True)}.'
        )
    page.assumptions.append("Wind and prices are taken as known in advance.")
    page.tables["schedule"] = jobs if len(jobs) else pd.DataFrame(columns=["site", "unit", "team", "start", "end"])
    if len(jobs):
        page.add("Schedule", plots={"gantt": chart})
    page.add("Cost", "", plans, {"costs": partial(_cost_chart, plans, result.attrs.get("currency", ""))}, csv="costs")
    for team, team_jobs in jobs.dropna(subset="start").sort_values("start").groupby("team") if len(jobs) else ():
        page.add(f"Team {team}", table=team_jobs.drop(columns="team"))
    return page
