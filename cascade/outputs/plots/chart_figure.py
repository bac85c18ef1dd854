"""Draw a chart with matplotlib: a panel for each station, and one legend."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cascade.core.arrays import Floats, Times
from cascade.outputs.charts.spec import Chart, Look, Series
from cascade.outputs.plots import style


def chart_figure(chart: Chart) -> Figure:
    views = list(chart.by_station.values())
    figure, axes = style.panels(chart.heading, list(chart.by_station), 2.0)
    for panel, view in zip(axes, views, strict=True):
        lowest = np.inf
        for series, low, high in view.extents():
            _draw(panel, chart.edges, series, low, high)
            lowest = np.nanmin(
                [lowest, *(np.nanmin(edge) for edge in ((low, high) if series.look.form == "area" else [high]))]
            )
        if lowest == 0 or (chart.from_zero and lowest > 0):
            panel.set_ylim(0, max(panel.get_ylim()[1], 0.1))
    return style.finish_panels(figure, axes, chart.edges, [view.unit for view in views])


def figure_of(build: Callable[[xr.Dataset], Chart], result: xr.Dataset) -> Callable[[], Figure]:
    """Return a function that builds the result's chart and draws it."""
    return lambda: chart_figure(build(result))


def area_style(look: Look) -> dict[str, Any]:
    if look.is_hatched:
        return {"facecolor": "none", "edgecolor": look.colour, "hatch": "////", "linewidth": 0}
    return {"facecolor": look.colour, "edgecolor": "none", "alpha": look.opacity, "linewidth": 0}


def _draw(panel: Axes, edges: Times, series: Series, low: Floats, high: Floats) -> None:
    look, is_stepped = series.look, len(high) < len(edges)
    label = f" {series.name}" if series.name.startswith("_") else series.name  # matplotlib hides such names.
    if is_stepped:  # Each period gets both of its ends, so that a period beside a gap is drawn whole.
        edges, low, high = np.repeat(edges, 2)[1:-1], np.repeat(low, 2), np.repeat(high, 2)
    if look.form == "area":
        panel.fill_between(edges, low, high, label=label, **area_style(look))
    elif look.form == "marks":
        panel.plot(edges, high, "x", color=look.colour, label=label)
    else:
        panel.plot(edges, high, color=look.colour, linestyle=look.dashes, linewidth=look.width, label=label)
