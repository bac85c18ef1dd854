"""Draw a river's Gantt chart with matplotlib. Each bar has a line of its own, so that no labels collide."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cascade.core.arrays import Flags, Times
from cascade.inputs.periods import runs
from cascade.outputs.charts.spec import MARKS, Bar, Gantt
from cascade.outputs.plots import maps, style
from cascade.outputs.plots.chart_figure import area_style
from cascade.outputs.plots.gantt import draw_gantt

_LAYERS = {"day-off": 1.4, "blackout": 1.5, "beyond": 3.5}
_LONGEST_LABEL, _LONGEST_NOTE, _LETTERS_ACROSS = 34, 64, 135


def gantt_figure(gantt: Gantt) -> Figure:
    bars, edges = gantt.bars, gantt.edges
    figure = style.new_figure(gantt.title, 2.0 + 0.2 * max(len(bars), 6))
    axes, mesh = figure.add_subplot(), None
    colours, norm = maps.window_colours(gantt.most_spare_units, darkest=0.6)
    for station, group in groupby(range(len(bars)), lambda row: bars[row].station):
        numbers = list(group)
        if backdrop := gantt.backdrops.get(station):  # A waterway has none.
            rows = (numbers[0], numbers[-1] + 1)
            mesh = axes.pcolormesh(edges, rows, backdrop.spare_units[None], cmap=colours, norm=norm)
            axes.axhline(rows[0], color="white", linewidth=3, zorder=2)
            for kind, marked in backdrop.marks.items():
                _shade(axes, edges, marked, rows, area_style(MARKS[kind][1]) | {"zorder": _LAYERS[kind]})
    style.date_axis(axes, edges[0], edges[-1])
    placed = [
        (row, max(bar.span[0], edges[0]), bar.span[1], bar.series, 0.3 if bar.is_partial else 0.66)
        for row, bar in enumerate(bars)
        if bar.span
    ]
    columns = pd.DataFrame(placed, columns=["row", "start", "after", "series", "height"])
    draw_gantt(axes, [_shortened(bar.label, _LONGEST_LABEL) for bar in bars], columns, gantt.colours)
    _add_notes(axes, bars, edges)
    axes.tick_params(axis="x", labeltop=len(bars) > 25)
    if mesh:
        maps.colour_bar(figure, mesh, [axes], "units that can be spared", ticks=MaxNLocator(integer=True))
    pale = {"facecolor": style.SKY, "edgecolor": "white", "hatch": "||", "linewidth": 0}
    legend = [
        Patch(label=MARKS[kind][0], **(pale if kind == "day-off" else area_style(MARKS[kind][1])))
        for kind in gantt.marks
    ]
    return style.legend_below(figure, legend)


def _shade(axes: Axes, edges: Times, marked: Flags, rows: tuple[int, int], look: dict[str, Any]) -> None:
    times, (top, bottom) = date2num(edges), rows
    boxes = [
        [(times[begin], top), (times[after], top), (times[after], bottom), (times[begin], bottom)]
        for begin, after in runs(marked)
    ]
    axes.add_collection(PolyCollection(boxes, **look), autolim=False)


def _shortened(text: str, most: int) -> str:
    """Cut out the middle of a long text, because its two ends tell names apart."""
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def _add_notes(axes: Axes, bars: Sequence[Bar], edges: Times) -> None:
    """Write each note to the right of its bar if there is room, else to the left, and else on the bar."""
    first, last = date2num(edges[[0, -1]])
    gap, box = 0.004 * (last - first), {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.8}
    for row, bar in enumerate(bars):
        note = _shortened(bar.note, _LONGEST_NOTE)
        width = sum(1 if letter < "\u2e80" else 1.8 for letter in note) / _LETTERS_ACROSS * (last - first)
        start, after = date2num(list(bar.span)) if bar.span else (first, first)
        if after + width < last:
            place, side = after + gap, "left"
        else:
            place, side = (start - gap, "right") if start - width > first else (max(start, first) + gap, "left")
        axes.text(place, row + 0.53, note, ha=side, bbox=box, zorder=6, **style.NOTE)
