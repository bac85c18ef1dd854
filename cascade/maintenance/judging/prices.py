"""The price of an outage: what is lost when units are out for one period and the water is planned again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.parallel import core_count, thread_pool
from cascade.core.progress import Progress
from cascade.core.results import Variables, described
from cascade.maintenance.judging.water import Water
from cascade.river.physics.operation import Operation, operation_of
from cascade.river.physics.score import Score
from cascade.river.physics.windows import spare_of
from cascade.river.results.dataset import BY_PERIOD
from cascade.river.solvers.plan import plan_water

_DEFAULT_UNITS = 3
_DEFAULT_WORK = 5000  # stations × periods × reservoirs up to which prices take a few seconds
ALMOST_FREE = 0.01  # of what the unit could give in the period


@dataclass(frozen=True)
class OutagePrices:
    """On (units out − 1, station, period); NaN where the station has fewer units."""

    loss: Floats
    shortfall_mwh: Floats
    reserve_shortfall_mwh: Floats


@dataclass(frozen=True)
class _Outage:
    place: tuple[int, int, int]  # in the prices
    groups: Ints
    days: slice
    units_out: Ints  # on those groups and days


def is_quick_to_price(water: Water) -> bool:
    case = water.river.case
    return case.inflow_m3s.size * max(water.plan.storage_hm3.shape[1], 1) <= _DEFAULT_WORK


def units_to_price(water: Water, asked: int | None, notices: list[str]) -> int:
    if asked is None and not is_quick_to_price(water):
        notices.append("Outages are not priced on a case of this size unless [maintenance] has `priced_units`")
        return 0
    most = max(station.unit_count for station in water.river.case.stations)
    return min(_DEFAULT_UNITS if asked is None else asked, most)


class _Pricer:
    """The outages fill whole periods, so the periods of the plan serve as well as days, and are quicker."""

    def __init__(self, water: Water, *, keeps_reserve: bool) -> None:
        self.water, self.river, self.plan, self.keeps_reserve = water, water.river, water.plan, keeps_reserve
        self.run, self.score = water.as_planned.run, water.as_planned.plan.score
        if water.can_replan and water.options is not water.replan_options:
            net = self.river.base_network
            self.plan = plan_water(water.planned, net, water.replan_options, water.plan.storage_hm3)
            run, periods = operation_of(net, self.plan.storage_hm3), water.planned.horizon.period_of_day
            self.run = Operation(**{name: values[:, periods] for name, values in vars(run).items()})
            self.score = self.plan.score

    def outages_that_do_not_fit(self, most_units: int) -> Iterator[_Outage]:
        """The largest units go first."""
        units, edges = self.river.units, self.river.case.horizon.edge_days
        unit_mw, usable = self.run.unit_mw * units.best_share, units.usable
        spare_mw = self.run.available_mw - self.run.output_mw
        if self.keeps_reserve:
            spare_mw = spare_of(self.river.daily, spare_mw)
        for station, period in np.ndindex(self.river.case.inflow_m3s.shape):
            groups, days = units.groups_at(station), slice(edges[period], edges[period + 1])
            groups = groups[np.argsort(-unit_mw[groups, days].mean(axis=1), kind="stable")]
            in_larger_groups = np.cumsum(usable[groups, days], axis=0) - usable[groups, days]
            for count in range(1, min(most_units, units.stations[station].unit_count) + 1):
                out = np.clip(count - in_larger_groups, 0, usable[groups, days])
                if ((out * unit_mw[groups, days]).sum(axis=0) > spare_mw[station, days] + 1e-6).any():
                    yield _Outage((count - 1, station, period), groups, days, out)

    def score_with(self, outage: _Outage) -> Score:
        water, units = self.water, self.river.units
        units_out = units.none_out.copy()
        units_out[outage.groups, outage.days] = outage.units_out
        reserve_days = self.river.forced_days.copy()
        reserve_days[outage.place[1], outage.days] = self.keeps_reserve
        if not water.can_replan:
            return water.kept(units_out, reserve_days).plan.score
        net = self.river.network(water.planned, units_out, reserve_days)
        return plan_water(water.planned, net, water.replan_options, self.plan.storage_hm3).score

    def prices(self, most_units: int, progress: Progress, wanted: Flags | None = None) -> OutagePrices:
        """An outage that fits costs nothing, and needs no solve. Nor does one on a (station, period) not `wanted`."""
        case, free = self.river.case, self.score
        has_units = np.arange(most_units)[:, None] < [station.unit_count for station in case.stations]
        nothing = np.repeat(np.where(has_units, 0.0, np.nan)[:, :, None], len(case.horizon.hours), axis=2)
        prices = OutagePrices(nothing, nothing.copy(), nothing.copy())
        outages = [own for own in self.outages_that_do_not_fit(most_units) if wanted is None or wanted[own.place[1:]]]
        with thread_pool(core_count()) as pool:
            for done, (outage, score) in enumerate(zip(outages, pool.map(self.score_with, outages), strict=True)):
                progress("Pricing outages", done, len(outages))
                # Water that no longer serves a guaranteed output may give more elsewhere. That is no gain: the price
                # of such an outage is its shortfall.
                prices.loss[outage.place] = max(free.value - score.value, 0) * case.mean_price
                prices.shortfall_mwh[outage.place] = max(score.short_mwh - free.short_mwh, 0)
                prices.reserve_shortfall_mwh[outage.place] = max(score.reserve_mwh - free.reserve_mwh, 0)
        return prices


def price_outages(water: Water, most_units: int, progress: Progress) -> OutagePrices:
    """As the objective would judge them: the peak reserve is kept meanwhile only under "energy"."""
    return _Pricer(water, keeps_reserve=water.river.plans_for_outages).prices(most_units, progress)


def price_variables(water: Water, prices: OutagePrices) -> Variables:
    def summed(values: Floats, units: str, long_name: str) -> tuple[object, ...]:
        return described(("units_out", "station", "time"), values, units, long_name, "time: sum")

    units, what = ("MW h", "energy") if water.river.case.price_per_mwh is None else ("1", "revenue")
    variables = {
        "units_out": described("units_out", np.arange(1, len(prices.loss) + 1), "1", "units out of service"),
        "outage_price": summed(prices.loss, units, f"{what} lost by an outage known in advance"),
        "outage_shortfall": summed(prices.shortfall_mwh, "MW h", "guaranteed output missed through it"),
    }
    if water.river.plans_for_outages and water.river.case.has_reserves:
        variables["outage_reserve_shortfall"] = summed(prices.reserve_shortfall_mwh, "MW h", "peak reserve missed")
    return variables


def almost_free_variable(
    water: Water, repairable_units: Ints, known: OutagePrices | None, progress: Progress
) -> Variables:
    """A count of 0 comes from one among many nearly equal plans. These cells show where another has a window."""
    river, case = water.river, water.river.case
    largest_mw = np.zeros(water.as_planned.run.output_mw.shape)
    np.maximum.at(largest_mw, river.units.group_station, water.as_planned.run.unit_mw * river.units.best_share)
    little = ALMOST_FREE * case.horizon.period_means(largest_mw) * case.horizon.hours * case.mean_price

    def is_cheap(prices: OutagePrices) -> Flags:
        return (prices.loss[0] < little) & (prices.shortfall_mwh[0] + prices.reserve_shortfall_mwh[0] < 0.1)

    cheap = repairable_units == 0
    if known is not None:
        cheap &= is_cheap(known)
    if known is None or (case.has_reserves and not river.plans_for_outages):
        cheap &= is_cheap(_Pricer(water, keeps_reserve=True).prices(1, progress, cheap))  # a window leaves the reserve
    long_name = "1 where there is no window, but the water can make way for one unit almost free"
    return {"almost_free": described(BY_PERIOD, cheap.astype(int), "1", long_name, "time: minimum")}
