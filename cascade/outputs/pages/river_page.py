"""The page of a river's result: its operating plan, and its maintenance if it has any."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.inputs.periods import span_text
from cascade.outputs.charts import of_results
from cascade.outputs.charts.curves import readable
from cascade.outputs.charts.spec import Chart
from cascade.outputs.hours import is_by_the_hour, is_too_long_to_draw, period_days
from cascade.outputs.page import Page, cost_text, energy_text, money_text
from cascade.outputs.pages.job_costs_page import add_week_prices
from cascade.outputs.pages.operation_page import add_operation, yearly_text
from cascade.outputs.pages.schedule_page import add_schedule
from cascade.outputs.pages.violations_page import add_reserve_chart, add_violations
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
    window_table,
)
from cascade.outputs.stations import names_of, plants_of, reservoirs_of
from cascade.outputs.words.knowledge_text import knowledge_line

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
    edges, attributes = result["edge"].values, result.attrs
    revenue = f" The revenue is {money_text(attributes['revenue'], whole=True)}." if "revenue" in attributes else ""
    answer = (
        f"{_SUBJECTS.get(attributes['method'], 'The plan yields')} {energy_text(attributes['energy_mwh'])} from "
        f"{span_text(edges[0], edges[-1], always_two=True)}{yearly_text(result)}.{revenue}"
    )
    page = Page([*(_firm_power_lines(result) if "firm_power_mw" in attributes else ()), answer])
    page.assumptions.append(knowledge_line(result))
    page.tables["plan"] = plan_table(result)
    add_violations(page, result)
    add_reserve_chart(page, result)
    add_scheme(page, result)
    if "pump_energy_mwh" in attributes:
        page.answer.append(_pumping_line(result))
    if "job_start" in result:
        add_schedule(page, result)
    if not page.violations:
        page.answer[page.answer.index(answer)] += " Every limit is kept."
    if not attributes["converged"]:
        page.answer.append("The solver stopped before it had converged, so a better plan may exist.")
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
        more = f" It is also limited in {counted(others, 'shorter period')}." * bool(others)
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


def add_outage_prices(page: Page, result: xr.Dataset) -> None:
    add_week_prices(page, result)
    if "outage_price" not in result:
        return
    result = result.dropna("units_out", how="all", subset=["outage_price"])
    text = (
        "The maps show what is lost if units are out for one whole period, and the levels are planned around that "
        "outage. "
        + "The peak reserve is held meanwhile. "
        * ("outage_reserve_shortfall" in result)
        + "The outage is known in advance. A sudden outage costs more.\nAn outage that causes a shortfall may cost no "
        "energy at all. The file outage-prices.csv has its shortfall."
    )
    if "year" in result.dims:
        text += " The losses are means over the scenarios."
    elif "knowledge" in result.attrs:
        text += " The losses are for the inflow of this horizon. An outage that gains by luck is shown as 0."
    plots = {"outage-prices": partial(price_maps.outage_prices, result)}
    page.add("What an outage costs in each period", text, plots=plots)
    page.tables["outage-prices"] = price_table(result)


def _add_terms(page: Page, result: xr.Dataset) -> None:
    """Say what counts in the plan beside its energy: water that is left at the end, and a price for shortfall."""
    is_money = "revenue" in result.attrs
    if (left := result.attrs.get("value_of_water_left")) is not None and abs(left) >= 0.05:
        page.findings.append(
            f"The reservoirs end with {'less' if left < 0 else 'more'} water than they start with. The difference is "
            f"worth {cost_text(abs(left), is_money=is_money)}. The yield at the top leaves it out, but every loss "
            "includes it."
        )
    if (
        result.attrs.get("energy_mwh", 0)
        > (without_mwh := result.attrs.get("energy_without_maintenance_mwh", np.inf)) + 0.5
    ):
        why = (
            "takes more water from storage"
            if "value_of_water_left" in result.attrs and not is_money
            else "is not chosen for its energy alone"
        )
        page.findings.append(
            f"Without maintenance, the river would yield only {energy_text(without_mwh)}. With the jobs it yields "
            f"more, because the plan {why}."
        )
    if (price := result.attrs.get("shortfall_price")) is not None:
        cost = money_text(price) if is_money else f"{price:g} MWh"
        page.assumptions.append(
            f"Each MWh of shortfall costs {cost}. The plan accepts a shortfall where that gains more."
        )


def _add_hours(page: Page, result: xr.Dataset) -> None:
    zone = f"Times are those of {result.attrs['timezone']}. " if "timezone" in result.attrs else ""
    if "price" in result:
        page.assumptions.append(zone + _KNOWN_PRICES)
    elif zone:
        page.assumptions.append(zone.strip())
    if result["unit_count"].any():
        what = "price" if "price" in result else "output"
        text = (
            f'This is the week in which the {what} moves most within a day. The section "A closer look" shows any '
            "other week."
        )
        page.add(
            "Hour by hour",
            text if period_days(result).sum() > 7.1 else "",
            plots={"week": figure_of(of_results.week, result)},
        )


def _add_limit_costs(page: Page, result: xr.Dataset) -> None:
    if (costs := table_of(result, "limit_cost")).empty:
        return
    text = (
        "Each row shows how much more the river would yield without one limit. All units are in service, and the "
        "other limits are kept. Limits overlap, so their costs do not add up. A limit that causes a shortfall may "
        "cost no energy."
    )
    page.tables["limit-costs"] = costs
    shown = costs.assign(energy_mwh=costs["energy_mwh"] / 1e3).rename(
        columns={"energy_mwh": "energy_lost_gwh", "revenue": "revenue_lost"}
    )
    unused = [column for column in shown if column.startswith("added") and not shown[column].any()]
    page.add(
        "What each limit costs",
        text,
        shown.drop(columns=unused).rename(columns={"added_shortfall_mwh": "shortfall_caused_mwh"}),
    )


def _windows_text(result: xr.Dataset) -> str:
    text = "The map shows how many units can be spared through the whole of each period."
    if is_too_long_to_draw(result):
        text = "The map shows how many units can be spared in every hour of each day."
    text += " A unit that pumps cannot be spared." * ("pump_capacity" in result)
    text += " The table lists the windows with their dates"
    text += ", day by day. It includes the days that the jobs use." if "window_units" in result else "."
    is_hourly = is_by_the_hour(result) or result.attrs.get("cost_step", "day") != "day"
    text += " It counts a day only if the units can be spared in all its hours." * is_hourly + "\n"
    if "knowledge" in result.attrs:
        return text + "These windows came from this inflow. They could not be known in advance."
    text += "Many plans give nearly the same energy, and another plan may have a window where this one has none."
    if "almost_free" not in result:
        return text
    return text + (
        " A ring marks such a period. In it, the levels can be changed so that one unit is free, if the year has no "
        "other job. That violates no further limit, and loses less than 1 % of what the unit could give."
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
        page.add(
            "The windows",
            _windows_text(result),
            window_table(drawn),
            {"windows": partial(_window_map, drawn)},
            "windows",
        )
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
    page.add(
        "Output and flows",
        "A duration curve shows for what share of the time a value is reached." * bool(has_plants),
        station_totals(result),
        plots,
    )
    ways = "locally, from upstream and by pumps" if "pump_flow" in result else "locally and from upstream"
    text = f"The water that reaches a station, {ways}, equals the sum of the other columns."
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
            "The water value is the gain from one more hm³ of inflow in a period, at this station and at all stations "
            "below it. It is near zero where that water would be spilled."
        )
        page.add("Water values", text, plots=plot("water-values", of_results.water_values))
    if has_reservoirs and not (stages := table_of(result, "stage")).empty:
        stages = stages.assign(name=stages["name"].replace({"refinement": "interior-point method"}))
        text = (
            "The solver works in stages. Each stage starts from the plan of the one before, and first lessens any "
            "violations."
        )
        page.add("How the solver reached the plan", text, stages.rename(columns={"name": "stage"}))
