"""The look of all plots: their size, their axes and legends, and fonts for any name."""

import functools
import io
import logging
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import matplotlib.dates as mdates
import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, ScalarFormatter
from PIL import Image

from cascade.outputs.charts.colours import (
    BLUE,
    DASHES,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PURPLE,
    RED,
    SERIES,
    SKY,
    YELLOW,
)

__all__ = ["BLUE", "DASHES", "GREEN", "GREY", "INK", "ORANGE", "PALE", "PURPLE", "RED", "SERIES", "SKY", "YELLOW"]

NOTE: dict[str, Any] = {"va": "center", "size": 7.5, "clip_on": True, "in_layout": False}  # a text on or beside a bar
WIDTH_IN, _DPI = 11.0, 110
_MATPLOTLIB = threading.Lock()  # its settings belong to the whole process

_CJK_FONTS = [
    "Microsoft YaHei",
    "SimHei",
    "PingFang SC",
    "Hiragino Sans GB",
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Source Han Sans SC",
    "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei",
    "Arial Unicode MS",
]
MISSING_FONT = (
    "Some names are drawn as boxes in the plots, since no installed font has their characters; install Noto Sans CJK"
)


@functools.cache
def _settings() -> dict[str, Any]:
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # or a font with no bold is named each time
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return {
        "font.family": ["DejaVu Sans", *[name for name in _CJK_FONTS if name in installed][:1]],
        "font.size": 10,
        "text.parse_math": False,  # a name with $ in it stays text
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 11,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,  # saves measuring what might be in a title's way
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-5, 9),
        "axes.axisbelow": True,
        "figure.titlesize": 13,
        "figure.titleweight": "bold",
        "grid.color": PALE,
        "legend.frameon": False,
        "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
        "svg.hashsalt": "cascade",
    }


@contextmanager
def _own_settings() -> Iterator[None]:
    """Use our settings of matplotlib, so that none of the user's settings reach a plot."""
    with _MATPLOTLIB, matplotlib.style.context(["default", _settings()]), matplotlib.rc_context({"timezone": "UTC"}):
        yield


def drawn(draw: Callable[[], Figure]) -> Figure:
    with _own_settings():
        return _with_thousands(draw())


def render(draw: Callable[[], Figure], notices: list[str], form: str = "png") -> bytes:
    """Return the plot as a file of this form: "png", "svg" or "pdf"."""
    buffer = io.BytesIO()
    with _own_settings(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        canvas = FigureCanvasAgg(_with_thousands(draw()))
        if form == "png":
            canvas.draw()  # `savefig` would draw it twice.
            image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
            image.save(buffer, "png", compress_level=3, dpi=(_DPI, _DPI))
        else:  # Without a date, the same result gives the same file.
            canvas.figure.savefig(buffer, format=form, metadata={"Date" if form == "svg" else "CreationDate": None})
    if any("missing from" in str(warning.message) for warning in caught) and MISSING_FONT not in notices:
        notices.append(MISSING_FONT)
    return buffer.getvalue()


class _ShownFigure(Figure):
    """A notebook shows this figure even if pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def _with_thousands(figure: Figure) -> Figure:
    for axis in (one_axis for axes in figure.axes for one_axis in (axes.xaxis, axes.yaxis)):
        if type(axis.get_major_formatter()) is ScalarFormatter and max(map(abs, axis.get_view_interval())) >= 1e4:
            axis.set_major_formatter(lambda value, _: f"{value:,.10g}".replace("-", "−"))
    return figure


def new_figure(title: str, height_in: float) -> Figure:
    figure = _ShownFigure(figsize=(WIDTH_IN, min(height_in, 80)), dpi=_DPI, layout="constrained")
    figure.suptitle(title, x=0.01, horizontalalignment="left")
    return figure


def panels(
    title: str, names: Sequence[str], height_in: float = 2.1, columns: int | None = None
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a titled panel for each name."""
    columns = columns or (1 if len(names) <= 3 else 2 if len(names) <= 10 else 3)
    rows = math.ceil(len(names) / columns)
    figure = new_figure(title, 1 + rows * (height_in if rows > 1 else 1.5 * height_in))
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(len(names))]
    for panel, name in zip(axes, names, strict=True):
        panel.set_title(name)
        panel.grid(axis="y")
    return figure, axes


class _DatesFrom(mdates.ConciseDateFormatter):
    """A short axis says on which day it begins. matplotlib would name its last month, which may be the day after."""

    def __init__(self, locator: mdates.DateLocator, first: Any, last: Any) -> None:
        super().__init__(locator)
        is_short = (last - first).astype("m8[D]").astype(int) < 200
        self._corner = f"from {np.datetime_as_string(first, 'D')}" if is_short else ""

    def get_offset(self) -> str:
        return self._corner


def date_axis(axes: Axes, first: Any, last: Any, most_ticks: int = 13, least_ticks: int = 3) -> None:
    locator = mdates.AutoDateLocator(minticks=least_ticks, maxticks=most_ticks)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(_DatesFrom(locator, first, last))
    axes.set_xlim(first, last)
    axes.xaxis.set_major_locator(FixedLocator(locator()))  # or they are sought again whenever they are needed


def finish_panels(figure: Figure, axes: Sequence[Axes], edges: Any, units: str | Sequence[str]) -> Figure:
    """Give the panels their time axes, their units and one legend."""
    for panel, label in zip(axes, [units] * len(axes) if isinstance(units, str) else units, strict=True):
        date_axis(panel, edges[0], edges[-1], 13 if len(axes) <= 3 else 7)
        panel.set_ylabel(label)
    _lay_out_evenly(figure, axes)
    return legend_below(figure)


def finish_scatter(figure: Figure, axes: Sequence[Axes], across: str, up: str) -> Figure:
    for panel in axes:
        panel.set(xlabel=across, ylabel=up)
        panel.locator_params(nbins=4)
    if len(axes) > 3:
        _lay_out_evenly(figure, axes, label_in=0.2)
    figure = legend_below(figure)
    for handle in figure.legends[0].get_lines():
        handle.set_markersize(10)
    return figure


def width_in(texts: Sequence[str], size: float = 10) -> float:
    """Return the width of the widest text, in inches."""
    font = font_manager.FontProperties(size=size)
    longest = sorted(texts, key=lambda text: len(text.encode()))[-12:]
    return max((text_to_path.get_text_width_height_descent(text, font, False)[0] for text in longest), default=0) / 72


def set_margins(
    figure: Figure, *, left: float, right: float, top: float, bottom: float, across: float = 0, down: float = 0
) -> None:
    """Set the margins around and between the panels, in inches.

    Measuring all their labels would take longer than drawing them.
    """
    rows, columns = figure.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    width, height = figure.get_size_inches()
    panel_width = (width - left - right - (columns - 1) * across) / columns
    panel_height = (height - top - bottom - (rows - 1) * down) / rows
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left / width, bottom / height, 1 - right / width, 1 - top / height, across / panel_width, down / panel_height
    )
    figure.suptitle(figure.get_suptitle(), x=0.01, y=1 - 0.06 / height, horizontalalignment="left")
    for panel in figure.axes:
        if not panel.get_xlabel():
            panel.xaxis.set_label_coords(0.5, 0)
        panel.yaxis.set_label_coords((0.25 - left) / panel_width, 0.5)


def _lay_out_evenly(figure: Figure, axes: Sequence[Axes], label_in: float = 0.0) -> None:
    largest = max(abs(end) for panel in axes for end in panel.get_ylim())
    finest = min(np.ptp(panel.get_ylim()) for panel in axes)
    decimals = int(np.clip(np.ceil(1.3 - np.log10(finest)), 0, 8))
    left = max(0.85, 0.45 + width_in([f"{largest:,.{decimals}f}"]))
    set_margins(figure, left=left, right=0.2, top=0.65, bottom=0.75 + label_in, across=left + 0.1, down=0.6 + label_in)


def legend_below(figure: Figure, extra: Sequence[Any] = ()) -> Figure:
    """Add one legend for all panels, with each label once."""
    handles = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    handles |= {handle.get_label(): handle for handle in extra}
    if handles:
        fits = sum(len(label) + 8 for label in handles) < 130
        columns = len(handles) if fits else max(1, 120 // (max(map(len, handles)) + 8))
        place: Any = "outside lower center" if figure.get_layout_engine() else "lower center"
        figure.legend(list(handles.values()), list(handles), loc=place, ncols=columns)
        if not figure.get_layout_engine():  # its margin holds one row
            further_in = 0.22 * (math.ceil(len(handles) / columns) - 1)
            figure.subplots_adjust(bottom=figure.subplotpars.bottom + further_in / figure.get_figheight())
    return figure


def steps(axes: Axes, edges: Any, values: Any, **style: Any) -> None:
    """Draw a value for each period, as a stepped line."""
    axes.plot(edges, [*values, values[-1]], drawstyle="steps-post", **style)


def band(axes: Axes, edges: Any, low: Any, high: Any, **style: Any) -> None:
    """Fill the area between two values for each period."""
    axes.fill_between(edges, [*low, low[-1]], [*high, high[-1]], step="post", linewidth=0, **style)


def look(number: int) -> dict[str, Any]:
    """Return the colour and the dashes of one line among several."""
    return {"color": SERIES[number % len(SERIES)], "linestyle": DASHES[number % len(DASHES)]}
