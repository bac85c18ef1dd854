"""A learned policy, and a river run by its values."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.weights import PRESENT_WEIGHT
from cascade.inputs.periods import Horizon
from cascade.operation.chart import Decide, carried_out, orders_for_levels
from cascade.operation.kernels.looking_ahead import decide_samples, follow_values
from cascade.operation.networks import in_time_for_levels, of_periods, with_weights
from cascade.operation.pools import CARRIED_OUT_SHARE, dead_and_live_hm3, pools_of, search_steps
from cascade.operation.seasons import season_places
from cascade.operation.wetness import Wetness, pool_flows_m3s
from cascade.river.case import RiverCase
from cascade.river.physics.network import ABSENT, Network
from cascade.river.physics.routing import routed

_PRICING_SHARE, _VALUED_SHARE = 1e-6, 2e-4  # of the greatest live storage


@dataclass(frozen=True)
class Policy:
    """The value of stored water in each season, with the years that it was learned from."""

    years: tuple[int, ...]
    local_m3s: Floats  # on (year, season, station)
    visited_hm3: Floats  # on (year, season, reservoir): where the policy has each season begin in those years
    weights: Floats  # on (pool, reservoir)
    wetness: Wetness
    caution: float
    tables: Floats  # on (season, pool, wetness, point), at each season's start
    learned_for: str  # a digest of the stations, limits and prices
    outflow_m3s: Floats | None = None  # on (season, point), if it is set before the period's inflow is known
    #: On (season, station), relative to the mean price. It is given if the policy goes on under the same prices.
    prices: Floats | None = field(default=None, compare=False)

    @property
    def seasons(self) -> int:
        return len(self.tables)

    @property
    def classes(self) -> int:
        return int(self.tables.shape[2])

    def wetness_of_years(self, case: RiverCase) -> Floats:
        """Return the wetness on (period, pool), at the end of each season of the learning years."""
        return self.wetness.of_learning_years(pool_flows_m3s(case, self.weights, self.local_m3s), self.classes)


@dataclass(frozen=True)
class HorizonPolicy:
    """A policy's values for one horizon, given what is known of it in advance. It serves any year's inflow."""

    horizon: Horizon
    weights: Floats
    wetness: Wetness
    tables: Floats  # at each season's edge, from the last one before the horizon

    def _places(self, other: Horizon) -> Floats:
        """Return the ends of the periods of this stretch in any year, counted in seasons from the first table."""
        days = np.append(self.horizon.same_days(other), len(self.horizon.days))[other.edge_days]
        places = season_places(self.horizon.days[0] + days, len(self.wetness.mean))
        return places[1:] - np.floor(places[0])

    def _wetness(self, case: RiverCase) -> Floats:
        return self.wetness.of_horizon(case, self.weights, self.tables.shape[2])

    @staticmethod
    def _as_seen(case: RiverCase, net: Network) -> Network:
        """Return the network with its prices relative to the mean price, because the values of stored water are
        relative to it too.
        """
        net = with_weights(net, PRESENT_WEIGHT)
        net.cells["value_per_mw"] /= case.price_level
        return net

    def run(self, case: RiverCase, net: Network) -> Floats:
        """Return the storages on (edge, reservoir). `net` is on the periods of `case`.

        The values know nothing of water on its way. So the levels are decided as if all water arrived at once. With
        travel times they are then followed like a chart, which leaves them where the true flows would miss a limit.
        """
        storage_hm3 = follow_values(
            self._as_seen(case, in_time_for_levels(case, net))._replace(departed=ABSENT),
            pools_of(case, self.weights),
            self.tables,
            self._places(case.horizon),
            self._wetness(case),
            net.max_storage_hm3[0].copy(),
            search_steps(case, CARRIED_OUT_SHARE),
        )
        if not net.departed.size:
            return storage_hm3
        return carried_out(case, net, orders_for_levels(routed(net, storage_hm3).level_m[1:, net.reservoirs]))[0]

    def decider(self, case: RiverCase, net: Network) -> Decide:
        net, pools = self._as_seen(case, in_time_for_levels(case, net)), pools_of(case, self.weights)
        places, wetness, steps = self._places(case.horizon), self._wetness(case), search_steps(case, CARRIED_OUT_SHARE)

        def decide(period: int, start_hm3: Floats) -> Floats:
            one, now = of_periods(net, np.array([period])), slice(period, period + 1)
            return np.asarray(follow_values(one, pools, self.tables, places[now], wetness[now], start_hm3, steps)[1])

        return decide

    def _decisions(
        self, case: RiverCase, storage_hm3: Floats, choices: dict[int, Network], more_hm3: float
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        pools, steps = pools_of(case, self.weights), search_steps(case, _PRICING_SHARE)
        places, wetness = self._places(case.horizon), self._wetness(case)
        for period, net in choices.items():
            earlier, count = min(int(places[period]), len(self.tables) - 2), len(net.cells)
            table = self.tables[earlier] + (places[period] - earlier) * np.diff(self.tables[earlier:][:2], axis=0)[0]
            starts = (np.tile(wetness[period], (count, 1)), np.arange(count), np.tile(storage_hm3[period], (count, 1)))
            yield decide_samples(self._as_seen(case, net), pools, table, *starts, steps, more_hm3)

    def merit_of_choices(self, case: RiverCase, storage_hm3: Floats, choices: dict[int, Network]) -> dict[int, Floats]:
        """Return what the best decision in a period is worth, now and later, under each of its network's periods."""
        decisions = zip(choices, self._decisions(case, storage_hm3, choices, 0.0), strict=True)
        return {period: case.price_level * merit for period, (merit, _, _) in decisions}

    def water_values(self, case: RiverCase, net: Network, storage_hm3: Floats) -> Floats:
        """Return what one more hm³ is worth to the policy, now and later, on (period, reservoir)."""
        net, more_hm3 = in_time_for_levels(case, net), _VALUED_SHARE * dead_and_live_hm3(case)[1].max()
        periods = {period: of_periods(net, np.array([period])) for period in range(len(net.cells))}
        decisions = self._decisions(case, storage_hm3, periods, more_hm3)
        return case.price_level * np.vstack([per_hm3 for _, _, per_hm3 in decisions])
