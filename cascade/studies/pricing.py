"""Decide which outages a study prices, and describe the prices as variables of its result."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cascade.core.arrays import Floats
from cascade.core.progress import Progress
from cascade.core.results import Variables, described
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.operation.baseline import Baseline
from cascade.river.case.schema import SolverOptions
from cascade.river.results.dataset import BY_PERIOD
from cascade.valuation.prices import OutagePrices, is_quick_to_price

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
    is_plain = case.operation is None and "year" not in result.dims
    count = case.maintenance.priced_units if case.maintenance else 0 if case.horizon.is_by_the_hour else None
    if count is None:
        count = _DEFAULT_UNITS * (is_plain and is_quick_to_price(case))
        if case.maintenance and is_plain and not count:
            notices.append("Outages are not priced on a case of this size unless [maintenance] has `priced_units`")
    if not (count := min(count, max(station.unit_count for station in case.stations))):
        return {}
    variables, mean, prices = Variables(), None, list[Floats]()
    for baseline in baselines:
        pricer = OutagePrices(baseline, options, progress)
        if case.maintenance:
            prices.append(pricer.prices(count)[..., baseline.river.case.horizon.same_periods(case.horizon)])
    if prices:
        mean = np.mean(prices, axis=0)
        variables = _described(case, mean, result.sizes.get("units_out", count))
    if is_plain:
        marks = pricer.almost_free(result["repairable_units"].values, mean).astype(int)
        long_name = "1 where there is no window, but the water can make way for one unit almost free"
        variables["almost_free"] = described(BY_PERIOD, marks, "1", long_name, "time: minimum")
    return variables


def _described(case: MaintainedRiver, prices: Floats, counts: int) -> Variables:
    """The result may count more units out than are priced, for the probability of windows."""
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
