"""Duration curves: for how much of the time each output and each outflow is reached."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cascade.core.arrays import Floats
from cascade.outputs.hours import period_days
from cascade.outputs.plots import style

_MOST_STATIONS = 6


def _draw(axes: Axes, values: Floats, days: Floats, **look: object) -> None:
    """Draw a duration curve. `values` is on (..., period), and each period counts with its length."""
    weights, values = np.broadcast_to(days, values.shape).ravel(), values.ravel()
    order = np.argsort(-values)[: np.isfinite(values).sum()]
    style.steps(axes, 100 * np.cumsum(np.append(0, weights[order])) / weights[order].sum(), values[order], **look)


def duration_curves(result: xr.Dataset) -> Figure:
    largest = np.sort(np.argsort(-result["capacity"].values, kind="stable")[:_MOST_STATIONS])
    which = "each station" if len(largest) == result.sizes["station"] else f"the {len(largest)} largest stations"
    figure, axes = style.panels("Duration curves", ["Output of all stations", f"Outflow of {which}"], 2.2, columns=2)
    days = period_days(result)
    _draw(axes[0], result["power"].values.sum(axis=-2), days, color=style.INK)
    for place, number in enumerate(largest):
        name = str(result["station"].values[number])
        _draw(axes[1], result["outflow"].values[..., number, :], days, label=name, **style.look(place))
    for panel, unit in zip(axes, ("MW", "m³/s"), strict=True):
        panel.set(xlabel="% of the time in which the value is reached", ylabel=unit, xlim=(0, 100), ylim=(0, None))
    return style.legend_below(figure)
