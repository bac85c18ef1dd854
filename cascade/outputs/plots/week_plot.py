"""One week of a plan by the hour, with its prices."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cascade.inputs.periods import ONE_DAY
from cascade.outputs.plots import style
from cascade.outputs.plots.river_plots import names_of, plants_of, reservoirs_of

_MOST_LINES = 6


def busiest_week(result: xr.Dataset) -> np.datetime64:
    """Return the first of the seven days on which the price moves most within a day. Without prices, the output."""
    days, firsts = np.unique(result["time"].values.astype("M8[D]"), return_index=True)
    values = result["price"].values.max(axis=0) if "price" in result else result["power"].values.sum(axis=0)
    ranges = np.maximum.reduceat(values, firsts) - np.minimum.reduceat(values, firsts)
    first: np.datetime64 = days[np.convolve(ranges, np.ones(7), "valid").argmax() if len(days) > 7 else 0]
    return first


def week(result: xr.Dataset) -> Figure:
    first, lakes = busiest_week(result), names_of(reservoirs_of(result))
    start, after = np.searchsorted(result["time"].values, [first, first + 7 * ONE_DAY])
    result = result.isel(time=slice(start, after), edge=slice(start, after + 1))
    edges, plants, currency = result["edge"].values, plants_of(result), result.attrs.get("currency", "")
    labels = {"Price": f"{currency} per MWh".strip()} if "price" in result else {}
    labels |= {"Output": "MW"} | ({"The levels that move most": "% of the allowed range"} if lakes else {})
    figure, axes = style.panels(f"The week from {first}, hour by hour", list(labels), 2.3)
    panels = dict(zip(labels, axes, strict=True))
    if "price" in result:
        style.steps(axes[0], edges, plants["price"].values.mean(axis=0), color=style.INK, linewidth=1.3)
        axes[0].axhline(0, color=style.GREY, linewidth=0.8)
    _stack_output(panels["Output"], plants)
    if lakes:
        _draw_levels(axes[-1], result.sel(station=lakes))
    for panel, label in zip(axes, labels.values(), strict=True):
        style.date_axis(panel, edges[0], edges[-1])
        panel.set_ylabel(label)
    return figure


def _legend(panel: Axes) -> None:
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)


def _stack_output(panel: Axes, plants: xr.Dataset) -> None:
    """The largest plants each get a band, in the order of the river. The others share one."""
    power_mw, names, below_mw = plants["power"].values, names_of(plants), np.zeros(plants.sizes["time"])
    largest = np.sort(np.argsort(-power_mw.sum(axis=1), kind="stable")[:_MOST_LINES])
    bands = [(names[number], power_mw[number], colour) for number, colour in zip(largest, style.SERIES, strict=False)]
    if len(names) > len(largest):
        bands.append(("the others", np.delete(power_mw, largest, axis=0).sum(axis=0), style.GREY))
    for name, band_mw, colour in bands:
        style.band(panel, plants["edge"].values, below_mw, below_mw + band_mw, color=colour, label=name)
        below_mw = below_mw + band_mw
    if "pump_power" in plants:
        pump_mw = plants["pump_power"].values.sum(axis=0)
        look = {"facecolor": "white", "edgecolor": style.INK, "hatch": "////", "label": "pumping"}
        style.band(panel, plants["edge"].values, -pump_mw, 0 * pump_mw, **look)
    else:
        panel.set_ylim(0, None)
    _legend(panel)


def _draw_levels(panel: Axes, lakes: xr.Dataset) -> None:
    least_m, most_m = lakes["min_level"].values.min(axis=1), lakes["max_level"].values.max(axis=1)
    percent = 100 * (lakes["level"].values - least_m[:, None]) / np.maximum(most_m - least_m, 1e-9)[:, None]
    moving = np.sort(np.argsort(-np.abs(np.diff(percent)).sum(axis=1), kind="stable")[: _MOST_LINES // 2])
    for place, number in enumerate(moving):
        panel.plot(lakes["edge"].values, percent[number], label=names_of(lakes)[number], **style.look(place))
    _legend(panel)
