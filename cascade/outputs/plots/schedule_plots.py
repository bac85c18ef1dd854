"""Plots of a river's maintenance schedule."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from cascade.core.results import table_of
from cascade.inputs.periods import ONE_DAY
from cascade.outputs.plots import style
from cascade.outputs.stations import day_edges, names_of, plants_of

_GRADE_COLOURS = {"ample": style.SKY, "tight": style.YELLOW, "insufficient": style.RED}


def _rating_bars(axes: Axes, table: pd.DataFrame) -> None:
    rows = np.arange(len(table))
    axes.barh(rows, table["window_unit_days"], 0.75, color=style.PALE, label="unit-days that can be spared")
    for grade, colour in _GRADE_COLOURS.items():
        if (has_grade := (table["grade"] == grade).to_numpy()).any():
            unit_days = table["job_unit_days"][has_grade]
            axes.barh(
                rows[has_grade], unit_days, 0.45, color=colour, edgecolor=style.INK, lw=0.6, label=f"jobs, {grade}"
            )
    ends = table[["window_unit_days", "job_unit_days"]].max(axis=1)
    for row, end, grade, days in zip(rows.tolist(), ends, table["grade"], table["days_to_grow"], strict=True):
        axes.text(end, row, f"  {grade}: {days} days lack a window" if days > 0 else f"  {grade}", va="center")
    axes.set_yticks(rows, table["station"])
    axes.set(xlim=(0, 1.35 * ends.max()), ylim=(len(table) - 0.5, -0.5), xlabel="unit-days")


def ratings(result: xr.Dataset) -> Figure:
    table = table_of(result, "rating")
    names, years = list(dict.fromkeys(table["station"])), sorted(set(table["start"]))
    figure = style.new_figure("Is there room for the jobs?", 1.5 + 0.5 * len(names))
    axes = figure.add_subplot()
    if len(years) == 1:
        _rating_bars(axes, table)
        return style.legend_below(figure)
    axes.set_title("Unit-days of the jobs / unit-days of the windows. A red cell shows the days that lack a window.")
    for row in table.itertuples():
        x, y = years.index(row.start), names.index(row.station)
        axes.add_patch(Rectangle((x, y), 1, 1, facecolor=_GRADE_COLOURS[row.grade], edgecolor="white", linewidth=2))
        short = row.grade == "insufficient"
        detail = f"+{row.days_to_grow} days" if short else f"{row.job_unit_days} / {row.window_unit_days}"
        size, ink = 9 if len(years) < 11 else 6, "white" if short else style.INK
        axes.text(x + 0.5, y + 0.5, f"{row.grade}\n{detail}", ha="center", va="center", size=size, color=ink)
    axes.set_xticks(np.arange(len(years)) + 0.5, [f"{year:%b %Y}" for year in years])
    axes.set_yticks(np.arange(len(names)) + 0.5, names)
    axes.set(xlim=(0, len(years)), ylim=(len(names), 0), xlabel="start of the plan year")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def unit_states(result: xr.Dataset) -> Figure:
    plants, edges = plants_of(result), day_edges(result)
    figure, axes = style.panels("Units running, idle and in maintenance", names_of(plants), 1.9)
    states = [
        ("running", "units_running", style.BLUE),
        ("idle", "units_idle", style.PALE),
        ("in maintenance", "units_in_maintenance", style.ORANGE),
        ("forced out", "units_forced_out", style.INK),
    ]
    for number, panel in enumerate(axes):
        below = np.zeros(len(edges) - 1)
        for label, name, colour in states:
            if (count := plants[name].values[number]).any():
                style.band(panel, edges, below, below + count, color=colour, label=label)
                below = below + count
        panel.set_ylim(0, below.max())
        panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return style.finish_panels(figure, axes, edges, "units")


def availability(result: xr.Dataset) -> Figure:
    table = table_of(result, "availability")
    figure, (top, bottom) = style.panels(
        "Availability over the last 60 months", ["Availability factor", "Shutdown rates (%)"]
    )
    top.plot(table["month"], table["factor"], "o-", color=style.BLUE, label="availability factor")
    top.axhline(1, color=style.GREY, linestyle="--", label="below 1 the guarantee is cut")
    bottom.plot(table["month"], 100 * table["essr"], "s-", color=style.ORANGE, label="scheduled (ESSR)")
    bottom.plot(table["month"], 100 * table["efsr"], "^--", color=style.GREEN, label="forced (EFSR)")
    return style.finish_panels(
        figure, [top, bottom], table["month"].to_numpy()[[0, -1]] + np.array([-10, 10]) * ONE_DAY, ""
    )
