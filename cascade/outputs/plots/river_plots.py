"""Plots of a water plan."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cascade.inputs.periods import ONE_DAY
from cascade.outputs.hours import by_the_day, is_too_long_to_draw
from cascade.outputs.plots import maps, style


def reservoirs_of(result: xr.Dataset) -> xr.Dataset:
    can_move = (result["max_level"] > result["min_level"]).any("edge")
    if "has_storage" in result:
        can_move &= result["has_storage"] > 0
    return result.isel(station=can_move.values)


def plants_of(result: xr.Dataset) -> xr.Dataset:
    return result.isel(station=result["unit_count"].values > 0)


def names_of(result: xr.Dataset) -> list[str]:
    return [str(name) for name in result["station"].values]


def day_edges(result: xr.Dataset) -> np.ndarray:
    return np.append(result["day"].values, result["day"].values[-1] + ONE_DAY)


def _readable(result: xr.Dataset, *names: str) -> tuple[xr.Dataset, str]:
    """Return a long plan by the hour as daily means of these variables, and the words for a title that say so."""
    return (by_the_day(result, list(names)), ", as daily means") if is_too_long_to_draw(result) else (result, "")


def levels(result: xr.Dataset) -> Figure:
    own, edges = reservoirs_of(result), result["edge"].values
    figure, axes = style.panels("Water levels", names_of(own))
    for number, panel in enumerate(axes):
        station = own.isel(station=number)
        level, least, most = (station[name].values for name in ("level", "min_level", "max_level"))
        times, line = edges, level
        if "daily_level" in station:  # a limit holds through whole periods, and starts from one day to the next
            times, line = day_edges(result), np.append(level[0], station["daily_level"])
        drawn_least, drawn_most = limits_between_edges(edges, least, most, times)
        panel.fill_between(times, drawn_least, drawn_most, color=style.SKY, alpha=0.18, linewidth=0, label="allowed")
        panel.plot(times, np.array([drawn_least, drawn_most]).T, color=style.GREY, linewidth=0.8, linestyle="--")
        panel.plot(times, line, color=style.BLUE, linewidth=2 if len(times) < 2000 else 0.6, label="level")
        if (broken := (level < least - 1e-6) | (level > most + 1e-6)).any():
            panel.plot(edges[broken], level[broken], "x", color=style.RED, label="outside its limits")
    return style.finish_panels(figure, axes, edges, "m")


def limits_between_edges(
    edges: np.ndarray, least: np.ndarray, most: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Inside a period, the looser of the limits at its two edges."""
    before, after = np.searchsorted(edges, times, "right") - 1, np.searchsorted(edges, times)
    return np.minimum(least[before], least[after]), np.maximum(most[before], most[after])


def _draw_limit(panel: Axes, edges: np.ndarray, limit: np.ndarray, colour: str, label: str) -> None:
    if (holds := np.isfinite(limit)).any():
        panel.hlines(limit[holds], edges[:-1][holds], edges[1:][holds], color=colour, linewidth=2, label=label)


def output(result: xr.Dataset) -> Figure:
    result, ending = _readable(result, "power", "shortfall", "min_power", "max_power", "pump_power")
    own, edges, by_day = plants_of(result), result["edge"].values, "daily_power" in result
    times, prefix = (day_edges(result), "daily_") if by_day else (edges, "")
    figure, axes = style.panels("Output by the day" if by_day else f"Output{ending}", names_of(own), 1.9)
    for number, panel in enumerate(axes):
        station = own.isel(station=number)
        power, short = station[f"{prefix}power"].values, station[f"{prefix}shortfall"].values
        least, most = station["min_power"].values, station["max_power"].values
        style.band(panel, times, 0 * power, power, color=style.SKY, label="output")
        if short.max() > 0:
            style.band(panel, times, power, power + short, facecolor=style.RED, hatch="////", label="shortfall")
        if by_day:
            available = station["daily_available_power"].values
            style.steps(panel, times, available, color=style.BLUE, linewidth=1, label="units in service")
        if least.any():
            style.steps(panel, edges, least, color=style.INK, linewidth=1, linestyle=":", label="guaranteed")
        _draw_limit(panel, edges, most, style.RED, "output cap")
        panel.axhline(station["capacity"].item(), color=style.GREY, linewidth=1, linestyle="--", label="installed")
        if station.get("pump_capacity"):
            pump_mw = station[f"{prefix}pump_power"].values
            style.band(panel, times, -pump_mw, 0 * pump_mw, color=style.PURPLE, label="pumping")
        else:
            panel.set_ylim(0, None)
    return style.finish_panels(figure, axes, edges, "MW")


def joint_output(result: xr.Dataset) -> Figure:
    result, ending = _readable(result, "joint_power", "joint_shortfall", "joint_min_power", "joint_max_power")
    edges = result["edge"].values
    figure, axes = style.panels(
        f"Output of stations that are limited together{ending}", result["joint"].values.tolist(), 1.9
    )
    for number, panel in enumerate(axes):
        own = result.isel(joint=number)
        power, short, least = (own[f"joint_{name}"].values for name in ("power", "shortfall", "min_power"))
        style.band(panel, edges, 0 * power, power, color=style.SKY, label="output")
        if short.max() > 0:
            style.band(panel, edges, power, power + short, facecolor=style.RED, hatch="////", label="shortfall")
        _draw_limit(panel, edges, np.where(least > 0, least, np.nan), style.INK, "least output")
        _draw_limit(panel, edges, own["joint_max_power"].values, style.RED, "output cap")
        panel.set_ylim(0, None)
    return style.finish_panels(figure, axes, edges, "MW")


def flows(result: xr.Dataset) -> Figure:
    result, ending = _readable(result, "turbine_flow", "outflow", "bypass", "inflow")
    own, edges = plants_of(result), result["edge"].values
    figure, axes = style.panels(f"Flows{ending}", names_of(own), 1.9)
    for number, panel in enumerate(axes):
        station = own.isel(station=number)
        turbined, outflow = station["turbine_flow"].values, station["outflow"].values
        split = "penalised_spill" in station
        penalised = turbined + station["penalised_spill"].values if split else turbined
        style.band(panel, edges, 0 * turbined, turbined, color=style.SKY, label="turbined")
        if "bypass" in station and station["bypass"].any():
            bypass = station["bypass"].values
            style.band(panel, edges, outflow - bypass, outflow, color=style.GREY, label="spill by a bypass", zorder=1.5)
        style.band(
            panel, edges, penalised, outflow, color=style.ORANGE, label="unavoidable spill" if split else "spill"
        )
        if split:
            style.band(panel, edges, turbined, penalised, color=style.INK, label="penalised spill")
        if not np.allclose(station["inflow"], outflow):
            style.steps(panel, edges, station["inflow"].values, color=style.BLUE, linewidth=1.2, label="inflow")
    return style.finish_panels(figure, axes, edges, "m³/s")


def diversions(result: xr.Dataset) -> Figure:
    """Draw the flow of each waterway, and the flow that each station's pumps lift."""
    result, ending = _readable(result, "waterway_flow", "max_waterway_flow", "pump_flow")
    edges, waterways = result["edge"].values, result["waterway"].values.tolist() if "waterway" in result else []
    pumps = names_of(result.isel(station=result["pump_capacity"].values > 0)) if "pump_capacity" in result else []
    titles = [*waterways, *(f"The pumps of {name}" for name in pumps)]
    subject = " and ".join(["waterways"] * bool(waterways) + ["pumps"] * bool(pumps))
    figure, axes = style.panels(f"Flows in {subject}{ending}", titles, 1.9)
    for panel, name in zip(axes, waterways, strict=False):
        flow_m3s, most_m3s = (result[key].sel(waterway=name).values for key in ("waterway_flow", "max_waterway_flow"))
        style.band(panel, edges, 0 * flow_m3s, flow_m3s, color=style.GREEN, label="flow in the waterway")
        style.steps(panel, edges, most_m3s, color=style.GREY, linewidth=1, linestyle="--", label="greatest flow")
    for panel, name in zip(axes[len(waterways) :], pumps, strict=True):
        flow_m3s = result["pump_flow"].sel(station=name).values
        style.band(panel, edges, 0 * flow_m3s, flow_m3s, color=style.PURPLE, label="pumped flow")
    for panel in axes:
        panel.set_ylim(0, max(panel.get_ylim()[1], 0.1))
    return style.finish_panels(figure, axes, edges, "m³/s")


def windows(result: xr.Dataset) -> Figure:
    result = by_the_day(result, ["repairable_units"]) if is_too_long_to_draw(result) else result
    own = plants_of(result)
    almost_free = own["almost_free"].values if "almost_free" in own else np.zeros(own["repairable_units"].shape)
    return maps.window_map(names_of(own), result["edge"].values, own["repairable_units"].values, almost_free)


def water_values(result: xr.Dataset) -> Figure:
    result, ending = _readable(result, "water_value")
    own, edges = reservoirs_of(result), result["edge"].values
    what = "Revenue" if "price" in result else "Energy"
    figure, axes = style.panels(f"Water values: {what.lower()} from one more hm³ of inflow{ending}", names_of(own), 1.6)
    for panel, per_hm3 in zip(axes, own["water_value"].values, strict=True):
        style.steps(panel, edges, per_hm3, color=style.BLUE, linewidth=1.8)
        panel.set_ylim(min(per_hm3.min() * 1.05, 0), max(per_hm3.max() * 1.1, 1e-3))
    return style.finish_panels(
        figure, axes, edges, f"{result.attrs.get('currency', '')} per hm³" if "price" in result else "MWh per hm³"
    )
