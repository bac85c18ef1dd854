"""What a river result says: the water, and the maintenance if it has any."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.inputs.periods import span_text
from cascade.outputs.charts import of_results
from cascade.outputs.charts.curves import readable
from cascade.outputs.charts.spec import Chart
from cascade.outputs.hours import is_by_the_hour, is_too_long_to_draw, period_days
from cascade.outputs.page import CURRENCY, Page, energy_text, first_few, money_text
from cascade.outputs.pages.job_costs_page import add_week_prices
from cascade.outputs.pages.operation_page import add_operation, yearly_text
from cascade.outputs.pages.schedule_page import add_schedule
from cascade.outputs.plots import maps, price_maps
from cascade.outputs.plots.chart_figure import figure_of
from cascade.outputs.plots.durations import duration_curves
from cascade.outputs.plots.scheme import scheme
from cascade.outputs.river_tables import (
    limit_price_table,
    plan_table,
    price_table,
    river_account,
    station_totals,
    water_account,
    waterway_table,
)
from cascade.outputs.stations import names_of, plants_of, reservoirs_of
from cascade.outputs.words.knowledge_text import knowledge_line
from cascade.outputs.words.missed_text import missed_lines, missed_table

_SUBJECTS = {
    "given levels": "The given levels yield",
    "release rule": "Run by your release rule, the river yields",
    "chart": "Run by the chart, the river yields",
    "fitted water values": "Run by the policy, the river yields",
    "stochastic DP": "Run by the policy, the river yields",
}
_KNOWN_PRICES = (
    "Prices are taken as known in advance, and starting a unit costs nothing. So a real plant earns somewhat less."
)


def page_of(result: xr.Dataset) -> Page:
    edges, missed = result["edge"].values, missed_table(result)
    revenue = f", worth {result.attrs['revenue']:,.1f}{CURRENCY}" if "revenue" in result.attrs else ""
    subject = _SUBJECTS.get(result.attrs["method"], "The plan yields")
    answer = (
        f"{subject} {energy_text(result.attrs['energy_mwh'])}{revenue} from "
        f"{span_text(edges[0], edges[-1], always_two=True)}{yearly_text(result)}."
    )
    page = Page([answer], first_few(missed_lines(missed)), assumptions=[knowledge_line(result)])
    page.tables["plan"] = plan_table(result)
    if "firm_power_mw" in result.attrs:
        page.answer[:0] = _firm_power_lines(result)
    add_scheme(page, result)
    if not missed.empty:
        add_missed_limits(page, missed)
    if "pump_energy_mwh" in result.attrs:
        page.answer.append(_pumping_line(result))
    if "job_start" in result:
        add_schedule(page, result)
    if not page.shortfalls:
        page.answer[page.answer.index(answer)] += " Every limit is kept."
    if not result.attrs["converged"]:
        page.shortfalls.append("The solver stopped before it had converged, so a better water plan may exist.")
    _add_terms(page, result)
    if is_by_the_hour(result):
        _add_hours(page, result)
    elif "price" in result and result.attrs.get("cost_step", "day") != "day":
        page.assumptions.append(_KNOWN_PRICES)
    if "knowledge" in result.attrs:
        add_operation(page, result)
    _add_limit_costs(page, result)
    if "limit_price" in result and result["limit_price"].any():
        page.tables["limit-prices"] = limit_price_table(result)
    _add_water(page, result)
    return page


def _firm_power_lines(result: xr.Dataset) -> list[str]:
    lines = [
        f"The firm power is {result.attrs['firm_power_mw']:,.1f} MW. The river can hold it through the whole horizon."
    ]
    if "critical_period_start" in result.attrs:
        first, last = result.attrs["critical_period_start"], result.attrs["critical_period_end"]
        others = result.sizes["critical_period"] - 1
        more = f" {counted(others, 'shorter stretch')} of the horizon limit it too." * bool(others)
        lines.append(f"The critical period, which limits the firm power, lasts from {first} to {last}.{more}")
    return lines


def _pumping_line(result: xr.Dataset) -> str:
    pumped_mwh = result.attrs["pump_energy_mwh"]
    net_mwh = result.attrs["energy_mwh"] - pumped_mwh
    line = f"The pumps take {energy_text(pumped_mwh)}, so the net energy is {energy_text(net_mwh)}."
    return line + " The revenue is after the cost of pumping." * ("revenue" in result.attrs)


def add_scheme(page: Page, result: xr.Dataset) -> None:
    if (routes := table_of(result, "route")).empty:
        return
    text = "Check that every station, and every route that the water can take, is drawn as you meant it."
    page.add("The scheme", text, plots={"scheme": partial(scheme, result)})
    page.tables["routes"] = routes
    if "pump_capacity" in result:
        page.assumptions.append(
            "A unit can start, stop, and change between pumping and generating, at once and at no cost."
        )


def add_missed_limits(page: Page, missed: pd.DataFrame) -> None:
    text = "The amount sums the miss over its dates; for a level it is the greatest miss."
    page.add("Limits missed", text, missed, csv="missed-limits")


def add_outage_prices(page: Page, result: xr.Dataset) -> None:
    add_week_prices(page, result)
    if "outage_price" not in result:
        return
    result = result.dropna("units_out", how="all", subset=["outage_price"])
    reserve = ", with the peak reserve kept meanwhile" if "outage_reserve_shortfall" in result else ""
    text = (
        f"What is lost when units are out for one whole period and the water is planned around it{reserve}. "
        "This assumes that the outage is known in advance; a sudden one costs more. "
        "An outage that misses guaranteed output may cost no energy at all; outage-prices.csv has its shortfall."
    )
    if "year" in result.dims:
        text += " The prices are means over the years."
    elif "knowledge" in result.attrs:
        text += " The prices are for this horizon's own inflow. An outage that gains by luck has the price 0."
    plots = {"outage-prices": partial(price_maps.outage_prices, result)}
    page.add("The price of an outage", text, plots=plots)
    page.tables["outage-prices"] = price_table(result)


def _add_terms(page: Page, result: xr.Dataset) -> None:
    """What the plan was weighed by, beside its energy."""

    def amount_text(amount: float) -> str:
        return money_text(amount) if "revenue" in result.attrs else energy_text(amount)

    if (left := result.attrs.get("value_of_water_left")) is not None:
        direction = "less" if left < 0 else "more"
        page.answer.append(
            f"Where the end level is free, the water left is worth {amount_text(abs(left))} {direction} "
            "than that at the start. The yield above leaves this out; losses include it."
        )
    if (price := result.attrs.get("shortfall_price")) is not None:
        cost = money_text(price) if "revenue" in result.attrs else f"{price:g} MWh"
        page.assumptions.append(
            f"A MWh short of guaranteed output costs {cost}, and is accepted where that gains more."
        )


def _add_hours(page: Page, result: xr.Dataset) -> None:
    zone = f"Times are those of {result.attrs['timezone']}. " if "timezone" in result.attrs else ""
    if "price" in result:
        page.assumptions.append(zone + _KNOWN_PRICES)
    elif zone:
        page.assumptions.append(zone.strip())
    if result["unit_count"].any():
        what = "price" if "price" in result else "output"
        text = f'This is the week in which the {what} moves most within a day. "A closer look" shows any other week.'
        page.add(
            "Hour by hour",
            text if period_days(result).sum() > 7.1 else "",
            plots={"week": figure_of(of_results.week, result)},
        )


def _add_limit_costs(page: Page, result: xr.Dataset) -> None:
    if (costs := table_of(result, "limit_cost")).empty:
        return
    text = (
        "How much more the water would give without each named limit, with all units in service and the other limits "
        "kept. Limits overlap, so their costs do not add up. A limit that adds to a shortfall may cost no energy, or "
        "even gain some."
    )
    page.tables["limit-costs"] = costs
    shown = costs.rename(columns={"energy_mwh": "energy_gwh"}).assign(energy_gwh=costs["energy_mwh"] / 1e3)
    unused = [column for column in shown if column.startswith("added") and not shown[column].any()]
    page.add("What each limit costs", text, shown.drop(columns=unused))


def _windows_text(result: xr.Dataset) -> str:
    text = "A unit can be spared when the others can give the planned output and the peak reserve all through."
    if "pump_capacity" in result:
        text += " A unit that pumps is needed too."
    if is_too_long_to_draw(result):
        text += " The map shows the units that can be spared in every hour of a day."
    if "knowledge" in result.attrs:
        return text + " These are the windows that this inflow brought; they could not be known in advance."
    if "almost_free" not in result:
        return text + " Many plans give nearly the same energy, and another may have a window where this one has none."
    return text + (
        " Many plans give nearly the same energy. A ring marks the periods without a window in which, with no other"
        " job in the year, the water can make way for one unit: every limit is kept as well as before, and less than"
        " 1 % of what the unit could give is lost."
    )


def _window_map(result: xr.Dataset) -> Figure:
    plants = plants_of(result)
    spare_units = plants["repairable_units"].values
    almost_free = plants["almost_free"].values if "almost_free" in plants else np.zeros(spare_units.shape)
    return maps.window_map(names_of(plants), result["edge"].values, spare_units, almost_free)


def _add_water(page: Page, result: xr.Dataset) -> None:
    drawn = readable(result)

    def plot(name: str, build: Callable[[xr.Dataset], Chart]) -> dict[str, Callable[[], Figure]]:
        return {name: figure_of(build, drawn)}

    has_plants, has_reservoirs = result["unit_count"].any(), reservoirs_of(result).sizes["station"]
    if has_plants:
        page.add("Windows", _windows_text(result), plots={"windows": partial(_window_map, drawn)})
    add_outage_prices(page, result)
    if has_reservoirs:
        page.add("Levels", plots={"levels": figure_of(of_results.levels, result)})
    plots = plot("output", of_results.output) | plot("flows", of_results.plant_flows) if has_plants else {}
    if "joint_power" in result:
        plots |= plot("joint-output", of_results.joint_output)
    if "waterway" in result or "pump_flow" in result:
        plots |= plot("diversions", of_results.diversions)
    if "waterway" in result:
        page.tables["waterways"] = waterway_table(result)
    plots |= {"duration-curves": partial(duration_curves, result)} if has_plants else {}
    page.add("Output and flows", table=station_totals(result), plots=plots)
    ways = "locally, from upstream and by pumps" if "pump_flow" in result else "locally and from upstream"
    text = f"What reaches a station, {ways}, equals the sum of the other columns."
    if "route_kind" in result:
        text += " Diverted water is taken above the dam, by a waterway or a second powerhouse."
    if "on_its_way" in result:
        text += (
            " The two columns of water on its way are not part of that sum. They show what has left the station and "
            "has not yet reached the next one."
        )
    page.add("Where the water goes", text, water_account(result), csv="water-account")
    if "route_kind" in result:
        text = "The local inflow of all stations equals the sum of the other columns."
        page.add("The water account of the whole river", text, river_account(result), csv="river-account")
    if "water_value" in result and has_reservoirs:
        text = (
            "What one more hm³ of inflow in a period would give, here and at all stations below. It is "
            "near zero where the water would be spilled."
        )
        page.add("Water values", text, plots=plot("water-values", of_results.water_values))
    if has_reservoirs and not (stages := table_of(result, "stage")).empty:
        page.add("What each stage of the solver gained", table=stages)
