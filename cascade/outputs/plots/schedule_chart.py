"""A river's Gantt chart: jobs over their stations' windows. Each bar has a line of its own, so no labels collide."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cascade.core.arrays import Flags, Times
from cascade.core.words import counted
from cascade.inputs.periods import ONE_DAY, runs
from cascade.outputs.planned_jobs import short_length, unit_rows
from cascade.outputs.plots import maps, style
from cascade.outputs.plots.gantt import draw_gantt
from cascade.outputs.plots.river_plots import day_edges

_COLOURS = {"rank A": style.INK, "rank B": style.ORANGE, "rank C": style.YELLOW, "job": style.YELLOW}
_COLOURS |= {"forced outage": style.RED, "derated by force": style.PURPLE}
_SHADES: dict[str, dict[str, Any]] = {
    "day off": {"facecolor": (1, 1, 1, 0.55), "edgecolor": "none", "zorder": 1.4},
    "blackout": {"facecolor": "none", "edgecolor": style.GREY, "hatch": "xxx", "zorder": 1.5},
    "more units out than the window has": {"facecolor": "none", "edgecolor": style.RED, "hatch": "////", "zorder": 3.5},
}
_LONGEST_LABEL, _LONGEST_NOTE, _LETTERS_ACROSS = 34, 56, 135


def schedule_chart(
    result: xr.Dataset, first: np.datetime64, last: np.datetime64, table: str = "job", title: str = "Maintenance plan"
) -> Figure:
    """For the days from `first` to `last`."""
    year = result.sel(day=slice(first, last))
    lines, edges = chart_lines(result, year, table), day_edges(year)
    figure = style.new_figure(title, 2.0 + 0.2 * max(len(lines), 6))
    axes, shown, mesh = figure.add_subplot(), set(), None
    colours, norm = maps.window_colours(int(year["window_units"].max()), darkest=0.6)
    beyond = "units_beyond_window" if table == "job" else "own_beyond_window"
    variables = dict(zip(_SHADES, ("day_off", "blackout", beyond), strict=True))
    for name, own in lines.groupby("station", sort=False):
        if name not in year["station"]:  # It is a waterway.
            continue
        station, rows = year.sel(station=name), (own.index[0], own.index[-1] + 1)
        mesh = axes.pcolormesh(edges, rows, station["window_units"].values[None], cmap=colours, norm=norm)
        axes.axhline(rows[0], color="white", linewidth=3, zorder=2)
        for label, variable in variables.items():
            if variable in station and station[variable].any():
                _shade(axes, edges, station[variable].values > 0, rows, _SHADES[label])
                shown.add(label)
    style.date_axis(axes, edges[0], edges[-1])
    bars = lines.dropna(subset="start").reset_index(names="row")
    bars = bars.assign(start=bars["start"].clip(lower=first))
    several = lines["station"].nunique() > 1
    labels = [
        f"{own.station}  {own.label}"
        if several or not own.label
        else f"unit {own.label}"
        if own.label.isdigit()
        else own.label
        for own in lines.itertuples()
    ]
    draw_gantt(axes, [_shortened(label, _LONGEST_LABEL) for label in labels], bars, _COLOURS)
    _add_notes(axes, lines, edges)
    axes.tick_params(axis="x", labeltop=len(lines) > 25)
    if mesh:
        maps.colour_bar(figure, mesh, [axes], "units that can be spared", ticks=MaxNLocator(integer=True))
    legend = [
        Patch(label=label, linewidth=0, **look) for label, look in _SHADES.items() if label in shown - {"day off"}
    ]
    pale = Patch(facecolor=style.SKY, edgecolor="white", hatch="||", linewidth=0, label="pale stripes: days off")
    return style.legend_below(figure, [*legend, pale] if "day off" in shown else legend)


def chart_lines(result: xr.Dataset, year: xr.Dataset, table: str) -> pd.DataFrame:
    """Station after station: each job's units, and then the forced outages."""
    jobs, days = unit_rows(result, table), year["day"].values
    is_shown = (jobs["start"] <= days[-1]) & (jobs["end"] >= days[0])
    if f"{table}_plan_year" in result:
        number = pd.Timestamp(days[0]).year - result["day"].to_index()[0].year
        is_shown |= jobs["start"].isna() & (result[f"{table}_plan_year"].values == number)
    lines = []
    for job in jobs[is_shown].itertuples():
        state = "deferred" if pd.isna(job.start) else short_length(job.out_from, job.back_at)
        note, series = " · ".join(filter(None, [state, job.job, job.crew])), f"rank {job.rank}" if job.rank else "job"
        lines.append((job.station, job.label, job.out_from, job.back_at, series, note))
    for variable, series in (("units_forced_out", "forced outage"), ("units_derated", "derated by force")):
        for station in year["station"].values if variable in year else ():
            counts, label = year[variable].sel(station=station).values, series.split()[0]
            for count in np.unique(counts[counts > 0]):
                for begin, after in runs(counts == count):
                    lines.append(
                        (station, label, days[begin], days[after - 1] + ONE_DAY, series, counted(count, "unit"))
                    )
    order = [*year["station"].values, *(year["waterway"].values if "waterway" in year else ())]
    lines.sort(key=lambda line: order.index(line[0]))
    table_of_lines = pd.DataFrame(lines, columns=["station", "label", "start", "after", "series", "note"])
    return table_of_lines.astype({"start": "M8[ns]", "after": "M8[ns]"})


def _shade(axes: Axes, edges: Times, marked: Flags, rows: tuple[int, int], look: dict[str, Any]) -> None:
    times, (top, bottom) = date2num(edges), rows
    boxes = [
        [(times[begin], top), (times[after], top), (times[after], bottom), (times[begin], bottom)]
        for begin, after in runs(marked)
    ]
    axes.add_collection(PolyCollection(boxes, linewidth=0, **look), autolim=False)


def _shortened(text: str, most: int) -> str:
    """Both ends tell names apart."""
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def _add_notes(axes: Axes, lines: pd.DataFrame, edges: Times) -> None:
    """To the right of a bar if there is room, else to its left, and else on it."""
    first, last = date2num(edges[[0, -1]])
    gap, box = 0.004 * (last - first), {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.8}
    for row, line in enumerate(lines.itertuples()):
        note = _shortened(line.note, _LONGEST_NOTE)
        width = sum(1 if letter < "\u2e80" else 1.8 for letter in note) / _LETTERS_ACROSS * (last - first)
        start, after = (first, first) if pd.isna(line.start) else date2num([line.start, line.after])
        if after + width < last:
            place, side = after + gap, "left"
        else:
            place, side = (start - gap, "right") if start - width > first else (max(start, first) + gap, "left")
        axes.text(place, row + 0.53, note, ha=side, bbox=box, zorder=6, **style.NOTE)
