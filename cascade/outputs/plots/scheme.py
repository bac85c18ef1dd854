"""A drawing of the stations and of every route between them. Each station has a row, so no labels collide."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.plots import style
from cascade.outputs.stations import names_of

_LOOKS: dict[str, dict[str, Any]] = {
    "outflow": {"color": style.BLUE, "label": "outflow, or turbine flow"},
    "spill": {"color": style.ORANGE, "linestyle": "--", "label": "spill on its own route"},
    "waterway": {"color": style.GREEN, "linestyle": "-.", "label": "waterway"},
    "intake": {"color": style.INK, "linestyle": ":", "label": "intake of a second powerhouse"},
    "pump": {"color": style.RED, "linewidth": 3, "label": "pump"},
}
_LOOKS["turbines"] = _LOOKS["outflow"]
# All sizes are in inches.
_BOX_IN, _LANES_FROM_IN, _WIDTH_IN = 4.1, 8.9, 10.7
_PORT_IN, _LEAST_BOX_IN, _GAP_IN = 0.27, 0.72, 0.45


def scheme(result: xr.Dataset) -> Figure:
    names, routes = names_of(result), table_of(result, "route")
    next_of = dict(zip(names, [*names[1:], ""], strict=True))
    is_straight = routes["kind"].isin(["outflow", "turbines"]) & (routes["to"] == routes["from"].map(next_of))
    ports: dict[str, list[int]] = defaultdict(list)
    for column in ("to", "from"):
        for number, name in routes.loc[~is_straight, column].items():
            ports[name].append(int(str(number)))
    heights = np.array([max(_PORT_IN * (len(ports[name]) + 0.5), _LEAST_BOX_IN) for name in names])
    bottoms = np.cumsum(heights + _GAP_IN) - _GAP_IN
    figure = style.new_figure("The scheme, as the case describes it", bottoms[-1] + _GAP_IN + 1.0)
    axes, port_at = figure.add_subplot(), dict[tuple[str, int], float]()
    axes.set(xlim=(-0.02, _WIDTH_IN), ylim=(bottoms[-1] + _GAP_IN, -0.02))
    axes.set_axis_off()
    for name, bottom, height in zip(names, bottoms, heights, strict=True):
        _draw_station(axes, result.sel(station=name), bottom - height, height)
        first = bottom - height / 2 - _PORT_IN * (len(ports[name]) - 1) / 2
        port_at |= {(name, route): first + _PORT_IN * place for place, route in enumerate(ports[name])}
    lanes: list[list[tuple[float, float]]] = []
    lane_in = min(0.3, (_WIDTH_IN - _LANES_FROM_IN) / max((~is_straight).sum(), 1))
    for number, (_, route) in enumerate(routes.iterrows()):
        look, text = _LOOKS[route["kind"]], _route_text(result, route)
        if is_straight[number]:
            top = bottoms[names.index(route["from"])]
            _arrow(axes, [0.5, 0.5], [top, top + _GAP_IN], look)
            axes.text(0.65, top + _GAP_IN / 2, text, va="center", size=9)
            continue
        start = port_at[route["from"], number]
        axes.text(_BOX_IN + 0.1, start - 0.04, text, va="bottom", size=9)
        if route["to"]:
            end = port_at[route["to"], number]
            across = _LANES_FROM_IN + lane_in * _free_lane(lanes, min(start, end), max(start, end))
            _arrow(axes, [_BOX_IN, across, across, _BOX_IN], [start, start, end, end], look)
        else:
            _arrow(axes, [_BOX_IN, _WIDTH_IN], [start, start], look)
    return style.legend_below(figure, [Line2D([], [], **_LOOKS[kind]) for kind in routes["kind"].unique()])


def _free_lane(lanes: list[list[tuple[float, float]]], top: float, bottom: float) -> int:
    """Take the first lane that is free between these heights, and return its number."""
    lanes.append([])
    number = next(n for n, lane in enumerate(lanes) if all(high < top or low > bottom for low, high in lane))
    lanes[number].append((top, bottom))
    return number


def _arrow(axes: Axes, across: list[float], down: list[float], look: dict[str, Any]) -> None:
    line: dict[str, Any] = {"linewidth": 1.6} | look | {"label": None}
    axes.plot(across, down, solid_capstyle="butt", **line)
    tip = np.array([across[-1], down[-1]])
    tail = tip - 0.1 * np.sign(tip - [across[-2], down[-2]])
    head = {"arrowstyle": "-|>", "color": look["color"], "shrinkA": 0, "shrinkB": 0, "mutation_scale": 18}
    axes.annotate("", tuple(tip), tuple(tail), arrowprops=head)


def _draw_station(axes: Axes, station: xr.Dataset, top: float, height: float) -> None:
    has_storage, least_m, most_m = station["has_storage"].item(), station["min_level"].min(), station["max_level"].max()
    colour = "#DCEEF9" if has_storage else "white"
    axes.add_patch(Rectangle((0, top), _BOX_IN, height, facecolor=colour, edgecolor=style.INK))
    lines = [f"reservoir, {least_m.item():,g} to {most_m.item():,g} m" if has_storage else "no storage of its own"]
    machines = [f"{station['capacity'].item():,g} MW of turbines"] * bool(station["capacity"])
    if station.get("pump_capacity"):
        machines.append(f"{station['pump_capacity'].item():,g} MW of pumps")
    count = int(station["unit_count"])
    lines.append(f"{counted(count, 'unit')}: {', '.join(machines)}" if count else "no units")
    middle = top + height / 2
    axes.text(0.1, middle - 0.1, str(station["station"].item()), weight="bold", va="bottom")
    axes.text(0.1, middle - 0.07, "\n".join(lines), va="top", size=9)


def _route_text(result: xr.Dataset, route: pd.Series) -> str:
    kind = route["kind"]
    what = {"waterway": route["name"], "turbines": "turbine flow", "pump": "pumped"}.get(kind, kind)
    parts = [f"{what} to {route['to']}" if route["to"] else f"{what} leaves the river"]
    if kind == "waterway":
        parts.append(f"up to {result['max_waterway_flow'].sel(waterway=route['name']).max().item():,g} m³/s")
    if route["travel_hours"]:
        parts.append(f"takes {route['travel_hours']:g} h")
    return ", ".join(parts)
