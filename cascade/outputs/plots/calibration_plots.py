"""Simulated against recorded: by the month, row by row, and the tailwater."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cascade.inputs.periods import runs
from cascade.outputs.plots import style


def _sources(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    if "fitted_power" not in result:
        return {"simulated": {"color": style.BLUE, "label": "simulated"}}
    return {
        "simulated": {"color": style.ORANGE, "label": "before the fit"},
        "fitted": {"color": style.BLUE, "label": "after"},
    }


def _compared(result: xr.Dataset, quantity: str) -> Any:
    """Return which values are compared with a record, on (station, time)."""
    return np.isfinite([result[f"{source}_{quantity}"].values for source in ("recorded", *_sources(result))]).all(
        axis=0
    )


def with_tailwater(result: xr.Dataset) -> xr.Dataset:
    return result.isel(station=_compared(result, "tailwater").any(axis=1))


def monthly_generation(result: xr.Dataset) -> Figure:
    result = result.isel(station=_compared(result, "power").any(axis=1))
    names, compared = [str(name) for name in result["station"].values], _compared(result, "power")
    bounds = result["time_bounds"].values
    months, hours = bounds[:, 0].astype("M8[M]"), np.diff(bounds)[:, 0] / np.timedelta64(1, "h")
    edges = np.append(np.unique(months), months[-1] + 1).astype("M8[D]")
    figure, axes = style.panels("Mean output in each month", ["All together", *names] if len(names) > 1 else names)
    looks = _sources(result) | {"recorded": {"color": style.INK, "label": "recorded", "linewidth": 0.9}}
    for source, look in looks.items():
        sums = [
            pd.DataFrame((np.where(compared, part, 0) * hours).T).groupby(months).sum()
            for part in (result[f"{source}_power"].values, 1)
        ]
        power_mw = (sums[0] / sums[1].where(sums[1] > 0)).to_numpy().T
        for panel, own_mw in zip(axes, [power_mw.sum(axis=0), *power_mw][-len(axes) :], strict=True):
            style.steps(panel, edges, own_mw, **{"linewidth": 1.3} | look)
    spans = runs(result["held_out"].values > 0) if "held_out" in result else []
    for panel in axes:
        panel.set_ylim(bottom=0)
        for first, after in spans:
            panel.axvspan(
                bounds[first, 0], bounds[after - 1, 1], color=style.PALE, linewidth=0, zorder=0, label="held out"
            )
    return style.finish_panels(figure, axes, edges, "MW")


def _dots(count: int) -> dict[str, Any]:
    return {"linestyle": "", "marker": ".", "markersize": 2 if count > 300 else 6}


def scatter(result: xr.Dataset) -> Figure:
    tested = _compared(result, "power") & (result["held_out"].values > 0 if "held_out" in result else True)
    result, tested = result.isel(station=tested.any(axis=1)), tested[tested.any(axis=1)]
    title = f"Simulated against recorded output, by the {result.attrs['step']}" + (
        ", on the rows held out" if "held_out" in result else ""
    )
    figure, axes = style.panels(title, [str(name) for name in result["station"].values], 2.6, min(len(tested), 4))
    for number, panel in enumerate(axes):
        recorded_mw = result["recorded_power"].values[number, tested[number]]
        for source, look in _sources(result).items():
            panel.plot(
                recorded_mw, result[f"{source}_power"].values[number, tested[number]], **_dots(len(recorded_mw)), **look
            )
        panel.plot([0, recorded_mw.max()], [0, recorded_mw.max()], color=style.INK, linewidth=0.8, label="no error")
    return style.finish_scatter(figure, axes, "recorded, MW", "simulated, MW")


def tailwater(result: xr.Dataset) -> Figure:
    result = with_tailwater(result)
    compared, names = _compared(result, "tailwater"), [str(name) for name in result["station"].values]
    figure, axes = style.panels("Tailwater against outflow", names, 2.6, min(len(names), 4))
    for source, look in ({"recorded": {"color": "#BBBBBB", "label": "recorded"}} | _sources(result)).items():
        for number, panel in enumerate(axes):
            flow_m3s, level_m = (
                result[name].values[number, compared[number]] for name in ("recorded_outflow", f"{source}_tailwater")
            )
            panel.plot(flow_m3s, level_m, **_dots(len(flow_m3s)), **look)
    return style.finish_scatter(figure, axes, "m³/s", "m")
