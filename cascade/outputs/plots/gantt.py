"""Draw the bars of a Gantt chart, for every kind of schedule."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cascade.outputs.plots import style

_HATCHES = ["", "", "", "", "//", "..", "xx"]


def draw_gantt(
    axes: Axes, rows: Sequence[str], columns: Any, colours: Mapping[str, str] | None = None, *, label_size: float = 9
) -> None:
    """Draw bars. The columns are `row`, `start`, `after` (the end) and `series`; `text` and `height` are optional."""
    bars = pd.DataFrame({"text": "", "height": 0.66} | dict(columns))
    first, last = axes.get_xlim()
    for number, (series, series_bars) in enumerate(bars.groupby("series", sort=True) if len(bars) else ()):
        colour = (colours or {}).get(str(series), style.SERIES[number % len(style.SERIES)])
        left = mdates.date2num(series_bars["start"].to_numpy())
        width = mdates.date2num(series_bars["after"].to_numpy()) - left
        thin = np.median(width) < 0.006 * (last - first)
        look: dict[str, Any] = {
            "edgecolor": colour if thin else style.INK,
            "linewidth": 0.6,
            "hatch": _HATCHES[number // len(style.SERIES) * 4 % len(_HATCHES)],
        }
        axes.barh(
            series_bars["row"] + 0.5,
            width,
            series_bars["height"],
            left,
            color=colour,
            label=str(series),
            zorder=3,
            **look,
        )
        for row, start, length, text in zip(series_bars["row"], left, width, series_bars["text"], strict=True):
            if text and length > 0.0085 * len(text) * (last - first):
                ink = "white" if colour in (style.BLUE, style.INK, style.RED, style.GREEN) else style.INK
                axes.text(start + length / 2, row + 0.53, text, ha="center", color=ink, zorder=4, **style.NOTE)
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows, size=label_size)
    axes.set_ylim(len(rows), 0)
    axes.set_xlim(first, last)
    axes.tick_params(axis="y", length=0)
