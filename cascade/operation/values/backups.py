"""One step back in time: from the value of water at a season's end to that at its start.

For one reservoir this is stochastic dynamic programming on a grid. For several, the same decision is made from
sampled storages, and the values are fitted.
"""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.weights import RISK_WEIGHT
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.operation.kernels.deciding import Pools
from cascade.operation.kernels.looking_ahead import Steps, decide_samples
from cascade.operation.kernels.stochastic_dp import values_before_inflow, values_knowing_inflow
from cascade.operation.networks import of_periods, with_inflow, with_weights
from cascade.operation.policy import Policy
from cascade.operation.pools import dead_and_live_hm3, next_reservoirs, pools_of, search_steps
from cascade.operation.values.fitting import Samples, fitted_table
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network

_FINEST_SHARE = 1e-4  # of the greatest live storage
_SCATTERS = (0.1, 0.25, 0.5)  # of the live storage, around the visited storages
_LIKENESS = 0.6  # in classes of wetness
_OUTFLOWS = 201
_CHUNKS = 8


@dataclass(frozen=True)
class SeasonInflows:
    """What a season may bring, on (inflow, ...)."""

    local_m3s: Floats
    wetness_before: Floats
    wetness_after: Floats
    visited_hm3: Floats
    chance: Floats


@dataclass(frozen=True)
class Backups:
    """The steps back in time of the learning.

    In each method, `net` has the season as its one period, and `table` has the values at the season's end.
    """

    case: RiverCase
    policy: Policy
    threads: Executor

    @cached_property
    def pools(self) -> Pools:
        return pools_of(self.case, self.policy.weights)

    @cached_property
    def steps(self) -> Steps:
        return search_steps(self.case, _FINEST_SHARE)

    @cached_property
    def wetness(self) -> Floats:
        return self.policy.wetness_of_years(self.case)

    def inflows(self, season: int) -> SeasonInflows:
        """Return the season's inflows in the learning years.

        Those of a month earlier and later are added, scaled to this season's mean flow.

        A few dozen years hold too few floods in any one season to tell its risk.
        """
        policy, seasons = self.policy, self.policy.seasons
        shifts = np.array([[-1], [0], [1]]) * (seasons // 12)
        periods = (np.arange(len(policy.years)) * seasons + season + shifts).ravel() % len(self.wetness)
        mean_m3s = np.maximum(policy.local_m3s, 0).mean(axis=0).sum(axis=1)
        periods = np.where(mean_m3s[periods % seasons] > 0, periods, periods // seasons * seasons + season)
        scales = (mean_m3s[season] + 1e-12) / (mean_m3s[periods % seasons] + 1e-12)
        local_m3s = policy.local_m3s.reshape(len(self.wetness), -1)[periods] * scales[:, None]
        ranks = (np.argsort(np.argsort(local_m3s.sum(axis=1), kind="stable")) + 0.5) / len(periods)
        return SeasonInflows(
            local_m3s,
            self.wetness[periods - 1],
            self.wetness[periods],
            np.tile(policy.visited_hm3[:, season], (len(shifts), 1)),
            (1 + policy.caution * (1 - 2 * ranks)) / len(periods),
        )

    def table_before(self, net: Network, season: int, table: Floats, samples: int, seed: int) -> Floats:
        """Return the table of values at the season's start.

        `samples` is the number for a month. A dekad changes the values a third as much, so it gets a third as many.
        """
        inflows = self.inflows(season)
        net = self._for_each(net, inflows)
        if len(net.reservoirs) > 1:
            return self._fitted(net, inflows, table, samples * 12 // self.policy.seasons, [season, seed])
        if self.policy.outflow_m3s is None:
            chances = _by_wetness(inflows, self.policy.classes)
            found = values_knowing_inflow(net, self.pools, table, inflows.wetness_after, chances, self.steps.finest_hm3)
        else:
            found = self._before_inflow(net, inflows, table)[0]
        return found - found[:, :, :1]

    def best_outflows_m3s(self, net: Network, season: int, table: Floats) -> Floats:
        inflows = self.inflows(season)
        return self._before_inflow(self._for_each(net, inflows), inflows, table)[1]

    def _for_each(self, net: Network, inflows: SeasonInflows) -> Network:
        net = of_periods(with_weights(net, RISK_WEIGHT, RISK_WEIGHT), np.zeros(len(inflows.chance), int))
        return with_inflow(self.case, net, inflows.local_m3s)

    def _before_inflow(self, net: Network, inflows: SeasonInflows, table: Floats) -> tuple[Floats, Floats]:
        number, cells = net.reservoirs[0], net.cells
        arriving_m3s = cells["local_m3s"] - cells["withdrawal_m3s"]
        for above, below in enumerate(self.case.downstream[:number]):
            if below >= 0:
                arriving_m3s[:, below] += np.maximum(arriving_m3s[:, above], 0)
        arriving_m3s = arriving_m3s[:, number].copy()
        least_m3s = cells["min_outflow_m3s"][0, number]
        most_m3s = np.quantile(arriving_m3s, 0.9) + dead_and_live_hm3(self.case)[1][0] / net.hm3_per_m3s[0]
        most_m3s = max(min(most_m3s, cells["max_outflow_m3s"][0, number]), least_m3s)
        # Closer together at the low end, where a m³/s matters most.
        outflows_m3s = least_m3s + (most_m3s - least_m3s) * np.linspace(0, 1, _OUTFLOWS) ** 2
        return values_before_inflow(net, self.pools, table, arriving_m3s, inflows.chance, outflows_m3s)

    def _fitted(self, net: Network, inflows: SeasonInflows, table: Floats, samples: int, seed: list[int]) -> Floats:
        (dead_hm3, live_hm3), count = dead_and_live_hm3(self.case), len(inflows.chance)
        which = np.repeat(np.arange(count), max(round(samples / count), 1))
        scatter = np.random.default_rng(seed).standard_normal((len(which), len(live_hm3)))
        scatter *= np.resize(np.roll(_SCATTERS, sum(seed)), len(which))[:, None]
        start_hm3 = np.clip(inflows.visited_hm3[which] + scatter * live_hm3, dead_hm3, dead_hm3 + live_hm3)

        def water_values(part: Ints) -> Floats:
            starts = (inflows.wetness_after, which[part], start_hm3[part])
            return decide_samples(net, self.pools, table, *starts, self.steps, 3 * self.steps.finest_hm3)[2]

        found = np.concatenate(list(self.threads.map(water_values, np.array_split(np.arange(len(which)), _CHUNKS))))
        most_mwh_per_hm3 = net.stations["river_mw_per_m3s"].max() / HM3_PER_M3S_HOUR
        most = 2 * RISK_WEIGHT * most_mwh_per_hm3  # water that does not exist has a price that would swamp the fit
        fitted = Samples(
            start_hm3,
            np.clip(found, -most, most),
            inflows.wetness_before[which],
            inflows.chance[which] / inflows.chance[which].sum(),
            np.abs(found).max(axis=1) > 1.5 * most_mwh_per_hm3,
        )
        return fitted_table(self.pools, next_reservoirs(net), fitted, self.policy.classes)


def _by_wetness(inflows: SeasonInflows, classes: int) -> Floats:
    """Return the chances on (wetness class, inflow).

    A historical inflow gets more weight if the months before it were as wet as the class.
    """
    distance = (inflows.wetness_before[:, 0] - np.arange(classes)[:, None]) / _LIKENESS
    chances = inflows.chance * np.exp(-0.5 * distance**2)
    return chances / chances.sum(axis=1, keepdims=True)
