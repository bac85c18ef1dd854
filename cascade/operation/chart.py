"""An operator's chart, and a river run by it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.core.arrays import Floats, Ints, Times
from cascade.core.weights import SHORTFALL_WEIGHT
from cascade.inputs.periods import ONE_DAY, Horizon
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.operation.kernels.following import LEVEL, OUTFLOW, OUTPUT, Orders, follow_chart
from cascade.operation.networks import in_time_for_levels, of_periods, with_weights
from cascade.operation.pools import CARRIED_OUT_SHARE, dead_and_live_hm3, pools_of, search_steps
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network

#: What a zone can ask for, by the name of its column.
KINDS = {"level_m": LEVEL, "outflow_m3s": OUTFLOW, "output_mw": OUTPUT}
#: Takes a period and the storages at its start, and returns the storages that a rule wants at its end.
Decide = Callable[[int, Floats], Floats]


@dataclass(frozen=True)
class Zone:
    """A zone of a chart.

    Its line is its lower edge, or a target level. The line runs straight between its dates, and repeats every year.

    An outflow or an output holds from its date to the next.
    """

    station: str
    name: str
    asks_for: str  # a key of KINDS
    dates: Ints  # as MMDD, rising
    level_m: Floats
    amount: Floats

    def _knots(self, times: Times) -> Floats:
        """Return the zone's dates in every year around these times, as day numbers.

        In a year without 29 February, that date is 1 March.
        """
        year = np.timedelta64(1, "Y")
        years = np.arange(times[0].astype("M8[Y]") - year, times[-1].astype("M8[Y]") + 2 * year, year)
        months = years.astype("M8[M]")[:, None] + (self.dates // 100 - 1).astype("m8[M]")
        return (months.astype("M8[D]") + (self.dates % 100 - 1).astype("m8[D]")).astype(float).ravel()

    def line_m(self, times: Times) -> Floats:
        knots = self._knots(times)
        return np.interp((times - np.datetime64(0, "D")) / ONE_DAY, knots, np.resize(self.level_m, len(knots)))

    def by_period(self, horizon: Horizon) -> Floats:
        """Return the line's level at the end of each period, or its mean over the period's days."""
        if self.asks_for == "level_m":
            return self.line_m(horizon.edges[1:])
        rows = np.searchsorted(self._knots(horizon.days), horizon.days.astype(float), "right") - 1
        return horizon.period_means(self.amount[rows % len(self.amount)])


@dataclass(frozen=True)
class Chart:
    zones: tuple[Zone, ...]  # reservoir after reservoir down the river, each from its lowest zone up

    def rows(self) -> list[dict[str, Any]]:
        """Return the zone as the rows of a chart's table."""
        return [
            {"station": zone.station, "zone": zone.name, "date": f"{day // 100:02}-{day % 100:02}", "level_m": level_m}
            | {key: amount if key == zone.asks_for else np.nan for key in ("outflow_m3s", "output_mw")}
            for zone in self.zones
            for day, level_m, amount in zip(zone.dates, zone.level_m, zone.amount, strict=True)
        ]

    def _orders(self, case: RiverCase) -> Orders:
        horizon, shape = case.horizon, (len(case.horizon.hours), len(self.zones))
        floor_m, amount = np.zeros(shape), np.empty(shape)
        for number, zone in enumerate(self.zones):
            amount[:, number] = zone.by_period(horizon)
            if zone.asks_for != "level_m":
                floor_m[:, number] = zone.line_m(horizon.edges[:-1])
        stations = [zone.station for zone in self.zones]
        firsts = [*map(stations.index, dict.fromkeys(stations)), len(stations)]
        return Orders(np.array(firsts), np.array([KINDS[zone.asks_for] for zone in self.zones], int), floor_m, amount)

    def run(self, case: RiverCase, net: Network) -> Floats:
        """Run the river by the chart, and return the storages on (edge, reservoir).

        `net` is on the periods of `case`.
        """
        return self.run_and_orders(case, net)[0]

    def run_and_orders(self, case: RiverCase, net: Network) -> tuple[Floats, Floats]:
        """Run the river by the chart.

        Return the storages, and those that the chart asked for on (period, reservoir).
        """
        return carried_out(case, net, self._orders(case))

    def decider(self, case: RiverCase, net: Network, *, as_ordered: bool = False) -> Decide:
        """Return a function that decides one period.

        With `as_ordered`, it gives what the chart asks for, even if the limits do not allow that.
        """
        orders, net = self._orders(case), in_time_for_levels(case, net)

        def decide(period: int, start_hm3: Floats) -> Floats:
            one, now = of_periods(net, np.array([period])), slice(period, period + 1)
            one.min_storage_hm3[0] = one.max_storage_hm3[0] = start_hm3
            todays = orders._replace(floor_m=orders.floor_m[now], amount=orders.amount[now])
            return np.asarray(carried_out(case, one, todays)[as_ordered][-1]) if self.zones else start_hm3

        return decide


def orders_for_levels(level_m: Floats) -> Orders:
    """Return orders to reach these levels, which are on (period, reservoir), at the end of each period."""
    count = level_m.shape[1]
    return Orders(np.arange(count + 1), np.full(count, LEVEL), np.zeros(level_m.shape), np.ascontiguousarray(level_m))


def weighed_for_orders(case: RiverCase, net: Network) -> Network:
    """Return the network in which only limits count, and output has no value."""
    net = with_weights(in_time_for_levels(case, net)._replace(shortfall_weight=SHORTFALL_WEIGHT), SHORTFALL_WEIGHT)
    net.cells["value_per_mw"] = 0
    return net


def carried_out(case: RiverCase, net: Network, orders: Orders, *, is_weighed: bool = False) -> tuple[Floats, Floats]:
    """Follow the orders as far as the limits allow. Return the storages, and those that the orders asked for."""
    net = net if is_weighed else weighed_for_orders(case, net)
    # Far below the price of any limit, and dearer up the river, so that the nearest reservoir helps first.
    cost_per_hm3 = 1e-3 * net.stations["river_mw_per_m3s"][net.reservoirs] / HM3_PER_M3S_HOUR
    return follow_chart(
        net,
        orders,
        pools_of(case, np.eye(len(net.reservoirs))),
        cost_per_hm3 * dead_and_live_hm3(case)[1] / 2,
        search_steps(case, CARRIED_OUT_SHARE),
        bool(net.stations["feels_below"].any() and (orders.kind == OUTPUT).any()),
    )
