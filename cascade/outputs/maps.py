"""Maps of stations against time: windows, prices, probabilities and differences."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cascade.arrays import Floats, Times
from cascade.outputs import style

_FEW_ROWS, _BAR_IN = 14, 2.4


def draw_map(
    axes: Axes,
    names: Sequence[str],
    edges: Times,
    values: Floats,
    colours: Any,
    norm: Any,
    text: Callable[[float], str],
) -> Any:
    """Cells carry their numbers where there is room, so that colour is never the only cue."""
    roomy = values.shape[1] <= 53
    lines: dict[str, Any] = {"edgecolors": "white", "linewidth": 0.6} if roomy else {}
    mesh: Any = axes.pcolormesh(
        edges, np.arange(len(names) + 1), np.ma.masked_invalid(values), cmap=colours, norm=norm, **lines
    )
    middles = date2num(edges[:-1] + np.diff(edges) / 2)
    for (row, column), value in np.ndenumerate(values if roomy else values[:0]):
        if np.isfinite(value) and (label := text(float(value))):
            dark = np.dot(mesh.cmap(mesh.norm(value))[:3], (0.3, 0.59, 0.11)) < 0.5
            size = 9 if len(label) < 3 else 7
            axes.text(
                middles[column],
                row + 0.5,
                label,
                ha="center",
                va="center",
                size=size,
                color="white" if dark else style.INK,
                in_layout=False,
            )
    axes.set_yticks(np.arange(len(names)) + 0.5, names)
    axes.set_ylim(len(names), 0)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(False)
    style.date_axis(axes, edges[0], edges[-1])
    axes.tick_params(axis="x", labeltop=len(names) > _FEW_ROWS)
    if len(names) > _FEW_ROWS:
        axes.set_title(axes.get_title("left"), pad=20)
    return mesh


def colour_bar(figure: Figure, mesh: Any, axes: Sequence[Axes], label: str, **options: Any) -> None:
    """At the top, and of one size however tall the map is."""
    share = min(_BAR_IN / max(figure.get_figheight() - 1, 1), 1)
    figure.colorbar(
        mesh, ax=axes, label=label, pad=0.01, shrink=share, aspect=16, anchor=(0, 1), **options
    ).minorticks_off()


def map_panels(title: str, subtitles: Sequence[str], rows: int) -> tuple[Figure, list[Axes]]:
    figure = style.new_figure(title, 0.7 + len(subtitles) * (0.75 + 0.32 * max(rows, 3)))
    axes = [figure.add_subplot(len(subtitles), 1, number + 1) for number in range(len(subtitles))]
    for panel, subtitle in zip(axes, subtitles, strict=True):
        panel.set_title(subtitle)
    return figure, axes


def window_colours(most: int, darkest: float = 0.95) -> tuple[ListedColormap, BoundaryNorm]:
    """Grey for no window, then ever darker blue."""
    most = max(most, 1)
    blues = colormaps["Blues"](np.linspace(0.25, darkest, most))
    return ListedColormap([style.PALE, *blues]), BoundaryNorm(np.arange(most + 2) - 0.5, most + 1)


def window_map(names: Sequence[str], edges: Times, units: Floats, almost_free: Floats) -> Figure:
    figure, (axes,) = map_panels(
        "Maintenance windows", ["Units that can be spared in each period; grey is no window"], len(names)
    )
    mesh = draw_map(
        axes, names, edges, units, *window_colours(int(units.max())), lambda count: f"{count:.0f}" if count else ""
    )
    colour_bar(figure, mesh, [axes], "repairable units", ticks=MaxNLocator(integer=True))
    rows, columns = np.nonzero(almost_free)
    if not len(rows):
        return figure
    axes.plot(
        edges[columns] + np.diff(edges)[columns] / 2,
        rows + 0.5,
        "o",
        color=style.BLUE,
        fillstyle="none",
        markersize=min(7, max(400 / units.shape[1], 1.5)),
        label="no window in this plan, but one unit can be had almost free",
    )
    return style.legend_below(figure)
