"""Decide which outages a study prices, and describe the prices as variables of its result."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from cascade.core.arrays import Floats
from cascade.core.progress import Progress
from cascade.core.results import Variables, described, table_variables
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.operation.baseline import Baseline
from cascade.river.case.schema import SolverOptions
from cascade.river.results.dataset import BY_PERIOD
from cascade.valuation.prices import OutagePrices, is_priced_by_stretches, is_quick_by_week, is_quick_to_price, weeks_of

_DEFAULT_UNITS = 3


def price_variables(
    case: MaintainedRiver,
    baselines: Sequence[Baseline],
    result: xr.Dataset,
    options: SolverOptions,
    notices: list[str],
    progress: Progress,
) -> Variables:
    """Return the mean prices over the scenarios, and the marks of the periods that almost have a window.

    Over many scenarios and without foresight, prices take long. There they are only made if the case asks for them.
    """
    is_plain, asked = (
        case.operation is None and "year" not in result.dims,
        case.settings.priced_units if case.maintenance else None,
    )
    by_the_hour, is_quick = case.cost_horizon.is_by_the_hour, is_plain and is_quick_to_price(case)
    # By the hour the map of weeks takes the place of the prices by period, unless the case asks for those.
    count = _DEFAULT_UNITS * (is_quick and not by_the_hour) if asked is None else asked
    count = 0 if case.horizon.is_by_the_hour else min(count, max(station.unit_count for station in case.stations))
    by_week = case.maintenance is not None and case.price_per_mwh is not None and asked != 0
    by_week = by_week and (asked is not None or (is_plain and is_quick_by_week(baselines[0])))
    is_wanted = case.price_per_mwh is not None or not case.horizon.is_by_the_hour
    if case.maintenance and is_plain and is_wanted and asked is None and not (by_week or count):
        notices.append(
            "The map of what an outage would cost at other times is left out, because it takes long for this case. "
            "To get it, set priced_units = 1 in [maintenance]"
        )
    elif case.maintenance and is_plain and asked is None and case.price_per_mwh is not None and not by_week:
        notices.append(
            "The map of what a week without each unit costs is left out, because it takes long for this case. "
            "To get it, set priced_units = 3 in [maintenance]"
        )
    variables = _by_week(case, baselines, options, progress) if by_week else Variables()
    if not count:
        return variables
    mean, prices = None, list[Floats]()
    for baseline in baselines:
        pricer = OutagePrices(baseline, options, progress, by_period=True)
        if case.maintenance:
            prices.append(pricer.by_units_out(count)[..., baseline.river.case.horizon.same_periods(case.horizon)])
    if prices:
        mean = np.mean(prices, axis=0)
        variables |= _described(case, mean, result.sizes.get("units_out", count))
    if is_plain:
        marks = pricer.almost_free(result["repairable_units"].values, mean).astype(int)
        long_name = "1 where there is no window, but other levels would free one unit at almost no cost"
        variables["almost_free"] = described(BY_PERIOD, marks, "1", long_name, "time: minimum")
    return variables


def _by_week(
    case: MaintainedRiver, baselines: Sequence[Baseline], options: SolverOptions, progress: Progress
) -> Variables:
    """Return the table of what each week without each unit costs. In other years, a week keeps its dates."""
    days, edges = case.horizon.by_day, weeks_of(case.horizon)
    pricers = (OutagePrices(baseline, options, progress, by_period=False) for baseline in baselines)
    prices = np.mean([pricer.by_unit_and_week(days) for pricer in pricers], axis=0)
    units = [
        (station.name, *unit)
        for station in case.stations
        for unit in enumerate(station.unit_names, 0 if station.is_node else 1)
    ]
    has_reserves = case.settings.objective == "energy" and case.has_reserves
    rows = [
        {
            "station": station,
            "unit": unit,
            "unit_name": name,
            "start": days.date_of(first),
            "end": days.date_of(after - 1),
        }
        | {"cost": price[0], "shortfall_mwh": price[1]}
        | ({"reserve_missed_mwh": price[2]} if has_reserves else {})
        for (station, unit, name), by_week in zip(units, prices.transpose(1, 2, 0), strict=True)
        for (first, after), price in zip(pairwise(edges), by_week, strict=True)
    ]
    variables = table_variables("week_price", rows)
    if rows and is_priced_by_stretches(baselines[0]):
        variables["week_price_cost"][2]["comment"] = "estimated by planning only the weeks around each outage"
    return variables


def _described(case: MaintainedRiver, prices: Floats, counts: int) -> Variables:
    """Return the prices as variables.

    The result may count more units out than are priced, because the probability of windows needs them.
    """
    prices = np.pad(prices, ((0, 0), (0, counts - prices.shape[1]), (0, 0), (0, 0)), constant_values=np.nan)

    def summed(values: Floats, units: str, long_name: str) -> tuple[object, ...]:
        return described(("units_out", "station", "time"), values, units, long_name, "time: sum")

    units, what = ("MW h", "energy") if case.price_per_mwh is None else ("1", "revenue")
    variables = {
        "units_out": described("units_out", np.arange(1, counts + 1), "1", "units out of service"),
        "outage_price": summed(prices[0], units, f"{what} lost by an outage known in advance"),
        "outage_shortfall": summed(prices[1], "MW h", "guaranteed output missed through it"),
    }
    if case.settings.objective == "energy" and case.has_reserves:
        variables["outage_reserve_shortfall"] = summed(prices[2], "MW h", "peak reserve missed")
    return variables
