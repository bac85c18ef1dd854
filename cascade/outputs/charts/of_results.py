"""The charts of a river's result. Each function gives one of the report's pictures."""

import numpy as np
import xarray as xr

from cascade.core.results import table_of
from cascade.inputs.periods import ONE_DAY
from cascade.outputs.charts import river
from cascade.outputs.charts.colours import GREY, INK, SERIES
from cascade.outputs.charts.curves import Curves, joint_curves, level_curves, station_curves, step_words
from cascade.outputs.charts.spec import Chart, Look, Series, View, numbered_look
from cascade.outputs.stations import level_can_move, names_of

_MOST_AREAS, _MOST_LEVELS = 6, 3


def _plants(result: xr.Dataset, *, of_flows: bool = False) -> Curves:
    return station_curves(result, of_flows=of_flows).where(result["unit_count"].values > 0)


def levels(result: xr.Dataset) -> Chart:
    return river.level_chart(level_curves(result))


def output(result: xr.Dataset) -> Chart:
    return river.output_chart(_plants(result))


def joint_output(result: xr.Dataset) -> Chart:
    return river.output_chart(joint_curves(result), "Output of stations that are limited together")


def reserves(result: xr.Dataset) -> Chart:
    return river.reserve_chart(_plants(result))


def joint_reserves(result: xr.Dataset) -> Chart:
    return river.reserve_chart(joint_curves(result))


def plant_flows(result: xr.Dataset) -> Chart:
    return river.flow_chart(_plants(result, of_flows=True))


def all_flows(result: xr.Dataset) -> Chart:
    """Return the flows of every station, each with the waterways that begin there."""
    curves, routes = station_curves(result, of_flows=True), table_of(result, "route")
    by_station: dict[str, dict[str, np.ndarray]] = {}
    if "waterway" in result:
        flows = _waterways(result, curves).by_station()
        for station, name in routes.loc[routes["kind"] == "waterway", ["from", "name"]].to_numpy():
            by_station.setdefault(station, {})[name] = flows[name]["flow"]
    return river.flow_chart(curves, by_station)


def _waterways(result: xr.Dataset, beside: Curves) -> Curves:
    """Return the waterways' flows on the periods of the stations' curves."""
    if "waterway" not in result:
        return Curves([], beside.edges, {}, beside.step)
    periods = np.searchsorted(result["edge"].values, beside.edges[:-1], "right") - 1
    periods = np.arange(result.sizes["time"]) if len(periods) == result.sizes["time"] else periods
    is_daily = "daily_waterway_flow" in result and len(periods) == result.sizes["day"]
    flow_m3s = result["daily_waterway_flow"].values if is_daily else result["waterway_flow"].values[:, periods]
    values = {"flow": flow_m3s, "max_flow": result["max_waterway_flow"].values[:, periods]}
    return Curves(result["waterway"].values.tolist(), beside.edges, values, beside.step)


def diversions(result: xr.Dataset) -> Chart:
    curves = station_curves(result, of_flows=True)
    has_pumps = result["pump_capacity"].values > 0 if "pump_capacity" in result else np.zeros(len(curves.names), bool)
    return river.diversion_chart(curves.where(has_pumps), _waterways(result, curves))


def _by_period(result: xr.Dataset, name: str) -> Curves:
    step = step_words(result.attrs.get("step", ""))
    return Curves(names_of(result), result["edge"].values, {name: result[name].values}, step)


def prices(result: xr.Dataset) -> Chart:
    curves = _by_period(result, "price").where(result["unit_count"].values > 0)
    return river.price_chart(curves, result.attrs.get("currency", ""))


def water_values(result: xr.Dataset) -> Chart:
    unit = result.attrs.get("currency", "") if "price" in result else "MWh"
    return river.water_value_chart(_by_period(result, "water_value").where(level_can_move(result)), unit)


def busiest_week(result: xr.Dataset) -> np.datetime64:
    """Return the first of the seven days on which the price moves most within a day. Without prices, the output."""
    days, firsts = np.unique(result["time"].values.astype("M8[D]"), return_index=True)
    values = result["price"].values.max(axis=0) if "price" in result else result["power"].values.sum(axis=0)
    ranges = np.maximum.reduceat(values, firsts) - np.minimum.reduceat(values, firsts)
    first: np.datetime64 = days[np.convolve(ranges, np.ones(7), "valid").argmax() if len(days) > 7 else 0]
    return first


def week(result: xr.Dataset) -> Chart:
    """Return the price, the output and the levels of the busiest week, hour by hour."""
    first = busiest_week(result)
    start, after = np.searchsorted(result["time"].values, [first, first + 7 * ONE_DAY])
    result = result.isel(time=slice(start, after), edge=slice(start, after + 1))
    views = {"Price": price} if "price" in result and (price := prices(result).of_all) else {}
    views["Output"] = _stacked_output(_plants(result))
    if lakes := level_curves(result).by_station():
        shares = {name: river.share_of_range(values) for name, values in lakes.items()}
        moving = sorted(shares, key=lambda name: -np.abs(np.diff(shares[name])).sum())[:_MOST_LEVELS]
        lines = [Series(f"level of {name}", shares[name], numbered_look(number)) for number, name in enumerate(moving)]
        views["The levels that move most"] = View("% of the allowed range", lines)
    return Chart(f"The week from {first}, hour by hour", result["edge"].values, views, from_zero=False)


def _stacked_output(plants: Curves) -> View:
    """Return the output as stacked areas.

    The largest plants each get an area, in the order of the river. The others share one.
    """
    power_mw, areas = plants.values["power"], list[Series]()
    largest = np.sort(np.argsort(-power_mw.sum(axis=1), kind="stable")[:_MOST_AREAS])
    parts = [(plants.names[number], power_mw[number], colour) for number, colour in zip(largest, SERIES, strict=False)]
    if len(plants.names) > len(largest):
        parts.append(("the other plants", np.delete(power_mw, largest, axis=0).sum(axis=0), GREY))
    for name, part_mw, colour in parts:
        areas.append(Series(name, part_mw, Look(colour, "area"), on=areas[-1].name if areas else ""))
    if "pump_power" in plants:
        look = Look(INK, "area", is_hatched=True)
        areas.append(Series("pumping", plants.summed()["pump_power"], look, is_below=True))
    return View("MW", areas)
