"""The charts of one plan of a river."""

from collections.abc import Callable, Mapping

import numpy as np

from cascade.core.arrays import Floats
from cascade.outputs.charts.colours import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY
from cascade.outputs.charts.curves import Curves
from cascade.outputs.charts.spec import Chart, Look, Series, View, numbered_look, view_of

Values = Mapping[str, Floats]
_NOISE = 1e-3  # A smaller value, in m, MW or m³/s, is only rounding.
_MISSING, _LIMIT = Look(RED, "area", is_hatched=True), Look(GREY, dashes="--", width=1)


def _if_any(name: str, values: Floats | None, look: Look, *, on: str = "", is_below: bool = False) -> Series | None:
    """Return the series, unless it is absent or 0 throughout."""
    is_shown = values is not None and (np.abs(values[np.isfinite(values)]) > _NOISE).any()
    return Series(name, values, look, on=on, is_below=is_below) if values is not None and is_shown else None


def _chart(title: str, curves: Curves, view: Callable[[Values], View], *, is_summed: bool = False) -> Chart:
    views = {name: view(values) for name, values in curves.by_station().items()}
    of_all = views[curves.names[0]] if len(views) == 1 else view(curves.summed()) if is_summed and views else None
    return Chart(title, curves.edges, views, of_all, curves.step)


def share_of_range(values: Values) -> Floats:
    """Return a level in per cent of the range between its lowest and its highest limit."""
    least_m, most_m = values["min_level"].min(), values["max_level"].max()
    return np.asarray(100 * (values["level"] - least_m) / max(most_m - least_m, 1e-9))


def level_chart(curves: Curves) -> Chart:
    def view(values: Values) -> View:
        level_m, least_m, most_m = values["level"], values["min_level"], values["max_level"]
        outside_m = np.where((level_m < least_m - _NOISE) | (level_m > most_m + _NOISE), level_m, np.nan)
        return view_of(
            "m",
            Series("allowed range", most_m, Look(SKY, "area", opacity=0.25), low=least_m),
            Series("level", level_m, Look(BLUE, width=2 if len(level_m) < 2000 else 0.8)),
            Series("level outside its limits", outside_m, Look(RED, "marks")),
        )

    stations = curves.by_station()
    views = {name: view(values) for name, values in stations.items()}
    shares = [
        Series(name, share_of_range(values), numbered_look(number))
        for number, (name, values) in enumerate(stations.items())
    ]
    of_all = views[curves.names[0]] if len(views) == 1 else View("% of the allowed range", shares)
    return Chart("Water level", curves.edges, views, of_all, from_zero=False)


def output_chart(curves: Curves, title: str = "Output") -> Chart:
    def view(values: Values) -> View:
        cap_mw = np.where(np.isfinite(values["max_power"]), values["max_power"], np.nan)
        return view_of(
            "MW",
            Series("output", values["power"], Look(SKY, "area")),
            _if_any("shortfall", values["shortfall"], _MISSING, on="output"),
            _if_any("pumping", values.get("pump_power"), Look(PURPLE, "area"), is_below=True),
            _if_any("capacity in service", values.get("available_power"), Look(BLUE, width=1)),
            _if_any("guaranteed output", values["min_power"], Look(INK, dashes=":", width=1.2)),
            Series("output limit", cap_mw, Look(RED, width=2)),
            _if_any("installed capacity", values.get("capacity"), _LIMIT),
        )

    return _chart(title, curves, view, is_summed=True)


def reserve_chart(curves: Curves) -> Chart:
    """Return the chart of the stations that have a peak reserve."""

    def view(values: Values) -> View:
        missing_mw = values["reserve_shortfall"]
        return view_of(
            "MW",
            Series("reserve held", np.maximum(values["peak_reserve"] - missing_mw, 0), Look(GREEN, "area")),
            _if_any("reserve not held", missing_mw, _MISSING, on="reserve held"),
            Series("reserve required", values["peak_reserve"], Look(INK, width=1)),
        )

    return _chart("Peak reserve", curves.where(curves.values["peak_reserve"].max(axis=1) > 0), view, is_summed=True)


def flow_chart(curves: Curves, waterways: Mapping[str, Values] | None = None) -> Chart:
    """Return the chart of the flows. `waterways` has, by station, the flows of the waterways that begin there."""

    def view(values: Values) -> View:
        none = np.zeros(len(values["outflow"]))
        bypass_m3s, penalised_m3s = values.get("bypass", none), values.get("penalised_spill", none)
        spill_m3s = np.maximum(values["outflow"] - values["turbine_flow"] - bypass_m3s - penalised_m3s, 0)
        areas = [Series("through the turbines", values["turbine_flow"], Look(SKY, "area"))]
        for name, flow_m3s, colour in (
            ("spill because units are out", penalised_m3s, INK),
            ("unavoidable spill" if "penalised_spill" in values else "spill", spill_m3s, ORANGE),
            ("bypass flow", bypass_m3s, GREY),
        ):
            areas += filter(None, [_if_any(name, flow_m3s, Look(colour, "area"), on=areas[-1].name)])
        pumped = _if_any("pumped", values.get("pump_flow"), Look(PURPLE, "area"), is_below=True)
        return view_of("m³/s", *areas, pumped, Series("inflow", values["inflow"], Look(BLUE, width=1.2)))

    chart = _chart("Flow", curves, view)
    views = dict(chart.by_station)
    for station, flows in (waterways or {}).items():
        lines = [
            Series(f"into {name}", flow_m3s, Look(GREEN, dashes=numbered_look(number).dashes))
            for number, (name, flow_m3s) in enumerate(flows.items())
        ]
        views[station] = View("m³/s", [*views[station].series, *lines])
    return Chart(chart.title, chart.edges, views, chart.of_all, chart.step)


def diversion_chart(curves: Curves, waterways: Curves) -> Chart:
    """Return the chart of each waterway's flow, and of the flow that each station's pumps lift."""
    views = {
        name: view_of(
            "m³/s",
            Series("flow in the waterway", values["flow"], Look(GREEN, "area")),
            Series("greatest flow", values["max_flow"], _LIMIT),
        )
        for name, values in waterways.by_station().items()
    }
    pumps = {
        f"The pumps of {name}": View("m³/s", [Series("pumped flow", values["pump_flow"], Look(PURPLE, "area"))])
        for name, values in curves.by_station().items()
    }
    subject = " and ".join(["waterways"] * bool(views) + ["pumps"] * bool(pumps))
    return Chart(f"Flow in {subject}", waterways.edges, views | pumps, step=waterways.step)


def price_chart(curves: Curves, currency: str) -> Chart:
    """Return the chart of the prices.

    Most rivers have one price. It is then given once, and shown for every station.
    """
    prices, unit = curves.values["price"], f"{currency}/MWh" if currency else "per MWh"
    is_one, look = bool((prices == prices[0]).all()), Look(INK, width=1.3)
    views = {name: View(unit, [Series("price", row, look)]) for name, row in zip(curves.names, prices, strict=True)}
    mean = View(unit, [Series("price" if is_one else "mean price of the plants", prices.mean(axis=0), look)])
    return Chart("Price", curves.edges, {} if is_one else views, mean, curves.step, is_shared=is_one)


def water_value_chart(curves: Curves, unit: str) -> Chart:
    def view(values: Values) -> View:
        return View(f"{unit} per hm³".strip(), [Series("water value", values["water_value"], Look(BLUE))])

    return _chart("Water value: the gain from one more hm³ of inflow", curves, view)
