"""Maps of stations against time: windows, prices, probabilities and differences."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from cascade.core.arrays import Flags, Floats, Times
from cascade.outputs.plots import style

_FEW_ROWS, _BAR_IN = 14, 2.4


def draw_map(
    axes: Axes, names: Sequence[str], edges: Times, values: Floats, colours: Any, norm: Any, text: Callable[..., str]
) -> Any:
    """Draw a map of stations against time.

    Cells carry their numbers where there is room, so that colour is never the only cue.
    """
    roomy = values.shape[1] <= 53
    lines: dict[str, Any] = {"edgecolors": "white", "linewidth": 0.6} if roomy else {}
    mesh: Any = axes.pcolormesh(
        edges, np.arange(len(names) + 1), np.ma.masked_invalid(values), cmap=colours, norm=norm, **lines
    )
    if roomy:
        _write_in_cells(axes, mesh, date2num(edges[:-1] + np.diff(edges) / 2), values, text)
    axes.set_yticks(np.arange(len(names)) + 0.5, names)
    axes.set_ylim(len(names), 0)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(False)
    style.date_axis(axes, edges[0], edges[-1])
    axes.tick_params(axis="x", labeltop=len(names) > _FEW_ROWS)
    if len(names) > _FEW_ROWS:
        axes.set_title(axes.get_title("left"), pad=23)
    return mesh


def _write_in_cells(axes: Axes, mesh: Any, middles: Floats, values: Floats, text: Callable[[float], str]) -> None:
    """Write the numbers into the cells, as one collection of outlines.

    Hundreds of separate texts would take a second.
    """
    rows, columns = np.nonzero(np.isfinite(values))
    labels = [text(value) for value in values[rows, columns].tolist()]
    outlines = {label: _outline_of(label) for label in set(labels)}
    is_dark = mesh.cmap(mesh.norm(values[rows, columns]))[:, :3] @ (0.3, 0.59, 0.11) < 0.5
    numbers = PathCollection(
        [outlines[label] for label in labels],
        offsets=np.column_stack([middles[columns], rows + 0.5]),
        offset_transform=axes.transData,
        transform=Affine2D().scale(1 / 72) + axes.figure.dpi_scale_trans,
        facecolors=["white" if dark else style.INK for dark in is_dark],
        linewidths=0,
        snap=False,
        zorder=3,
    )
    axes.add_collection(numbers, autolim=False)


def _outline_of(label: str) -> Path:
    """Return a label's outline in points, centred on its middle."""
    if not label:
        return Path(np.empty((0, 2)))
    size, left, parts = 9 if len(label) < 3 else 7, 0.0, []
    for letter in label:
        outline, width = _letter(letter)
        parts.append(Path(outline.vertices + np.array([left, 0]), outline.codes))
        left += width
    return Path.make_compound_path(*parts).transformed(Affine2D().translate(-left / 2, -0.36).scale(size))


@functools.cache
def _letter(letter: str) -> tuple[Path, float]:
    """Return a letter's outline at a size of 1, and its width with even margins."""
    outline = TextPath((0, 0), letter, 1)
    across = np.asarray(outline.vertices)[outline.codes != Path.CLOSEPOLY, 0]
    return outline, 0.636 if letter.isdigit() else across.min() + across.max()  # all digits have one width


def _lay_out(figure: Figure, axes: Sequence[Axes]) -> None:
    """Set the margins, with room for the stations' names on the left and for a colour bar on the right."""
    names = [label.get_text() for label in axes[0].get_yticklabels()]
    left = 0.2 + style.width_in(names, axes[0].get_yticklabels()[0].get_size())  # type: ignore[attr-defined]
    has_dates_above = axes[0].xaxis.get_major_ticks()[0].label2.get_visible()
    above = (0.28 if has_dates_above else 0) + (0.24 if axes[0].get_title("left") else 0)
    style.set_margins(figure, left=min(left, 4), right=1.05, top=0.42 + above, bottom=0.75, down=0.38 + above)


def colour_bar(figure: Figure, mesh: Any, axes: Sequence[Axes], label: str, **options: Any) -> None:
    """Finish a map with its colour bar. The bar stands at the top, and has the same size however tall the map is."""
    _lay_out(figure, axes)
    (width, height), top = figure.get_size_inches(), figure.subplotpars.top
    length = min(_BAR_IN / height, top - figure.subplotpars.bottom)
    bar = figure.add_axes((1 - 0.93 / width, top - length, 0.15 / width, length))
    figure.colorbar(mesh, cax=bar, label=label, **options).minorticks_off()


def map_panels(title: str, subtitles: Sequence[str], rows: int) -> tuple[Figure, list[Axes]]:
    figure = style.new_figure(title, 0.85 + len(subtitles) * (0.75 + 0.32 * max(rows, 3)))
    axes = [figure.add_subplot(len(subtitles), 1, number + 1) for number in range(len(subtitles))]
    for panel, subtitle in zip(axes, subtitles, strict=True):
        panel.set_title(subtitle)
    return figure, axes


def window_colours(most: int, darkest: float = 0.95) -> tuple[ListedColormap, BoundaryNorm]:
    """Return the colours of windows: grey for no window, and a darker blue for each further unit."""
    most = max(most, 1)
    blues = colormaps["Blues"](np.linspace(0.25, darkest, most))
    return ListedColormap([style.PALE, *blues]), BoundaryNorm(np.arange(most + 2) - 0.5, most + 1)


def window_map(names: Sequence[str], edges: Times, units: Floats, almost_free: Floats) -> Figure:
    figure, (axes,) = map_panels(
        "Maintenance windows",
        ["Units that can be spared through each day or period. Grey means no window."],
        len(names),
    )
    mesh = draw_map(axes, names, edges, units, *window_colours(int(units.max())), whole)
    colour_bar(figure, mesh, [axes], "units that can be spared", ticks=MaxNLocator(integer=True))
    size, label = (
        min(7, max(400 / units.shape[1], 1.5)),
        "no window in this plan, but other levels would free one unit at almost no cost",
    )
    mark_cells(axes, edges, almost_free > 0, 0.5, marker="o", color=style.BLUE, fillstyle="none", ms=size, label=label)
    return style.legend_below(figure)


def whole(value: float) -> str:
    """Return the text of a cell as a whole number. A cell with 0 stays empty."""
    return f"{value:.0f}" if value else ""


def mark_cells(axes: Axes, edges: Times, marked: Flags, depth: float, **look: Any) -> None:
    """Put a marker in each marked cell, at the share `depth` of its height from the top."""
    rows, columns = np.nonzero(marked)
    if len(rows):
        axes.plot(edges[columns] + np.diff(edges)[columns] / 2, rows + depth, linestyle="", **look)
