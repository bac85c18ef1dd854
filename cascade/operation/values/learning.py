"""Learn a policy from the record.

The year is worked through backwards, season by season, several times over. After each round the policy runs the
record, and the next is fitted around the storages that it came to. The last rounds are averaged.
"""

from dataclasses import replace

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.parallel import core_count, thread_pool
from cascade.core.progress import Progress, silent
from cascade.core.weights import PRESENT_WEIGHT
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.operation.kernels.looking_ahead import follow_values
from cascade.operation.networks import digest_of_year, of_periods, usual_network, with_inflow, with_weights
from cascade.operation.policy import Policy
from cascade.operation.pools import dead_and_live_hm3, pool_weights
from cascade.operation.values.backups import Backups
from cascade.operation.values.fitting import POINTS
from cascade.operation.wetness import learn_wetness, pool_flows_m3s
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network

# Samples for each month, and the share by which the round replaces the values so far.
_ROUNDS = ((400, 1.0), (400, 1.0), (500, 1.0), (1500, 1.0), (1500, 1 / 2), (1500, 1 / 3))
_CLASSES = 5


def _first_tables(case: RiverCase, net: Network, weights: Floats, classes: int) -> Floats:
    """Return a first guess of the tables, in which water is worth nearly what it gives on its way down the river."""
    tables = np.zeros((len(net.hm3_per_m3s), len(weights), classes, POINTS))
    full_mwh = net.stations["river_mw_per_m3s"][net.reservoirs] / HM3_PER_M3S_HOUR * dead_and_live_hm3(case)[1]
    is_single = np.count_nonzero(weights, axis=1) == 1
    tables[:, is_single] = 0.9 * full_mwh[:, None, None] * np.linspace(0, 1, POINTS)
    return tables


def _visited_hm3(backups: Backups, net: Network, tables: Floats) -> Floats:
    policy = backups.policy
    years, seasons, stations = policy.local_m3s.shape
    periods = np.tile(np.arange(seasons), years)
    net = of_periods(with_weights(net, PRESENT_WEIGHT), periods)
    found_hm3 = follow_values(
        with_inflow(backups.case, net, policy.local_m3s.reshape(-1, stations)),
        backups.pools,
        np.concatenate([tables, tables[:1]]),
        (periods + 1).astype(float),
        backups.wetness,
        policy.visited_hm3[:, 0].mean(axis=0),
        backups.steps,
    )
    return found_hm3[:-1].reshape(years, seasons, -1)


def learn_policy(
    case: RiverCase,
    years: tuple[int, ...],
    local_m3s: Floats,
    caution: float,
    *,
    knows_inflow: bool = True,
    threads: int | None = None,
    progress: Progress = silent,
) -> Policy:
    """Learn a policy from the inflow `local_m3s` on (year, season, station).

    Only a single reservoir can be run without knowing a period's inflow.
    """
    seasons, weights = local_m3s.shape[1], pool_weights(case)
    net, (dead_hm3, live_hm3) = usual_network(case, seasons), dead_and_live_hm3(case)
    fills = np.broadcast_to(np.linspace(0.3, 0.9, len(years))[:, None, None], (len(years), seasons, 1))
    policy = Policy(
        years,
        local_m3s,
        dead_hm3 + fills * live_hm3,
        weights,
        learn_wetness(pool_flows_m3s(case, weights, local_m3s)),
        caution,
        _first_tables(case, net, weights, _CLASSES if knows_inflow else 1),
        digest_of_year(net),
        None if knows_inflow else np.zeros((seasons, POINTS)),
    )
    nets = [of_periods(net, np.array([season])) for season in range(seasons)]
    with thread_pool(threads or core_count()) as pool:
        for done, (samples, share) in enumerate(_ROUNDS):
            backups, tables = Backups(case, policy, pool), policy.tables.copy()
            share = share if len(live_hm3) > 1 else 1.0  # a grid has no noise to average out
            for season in reversed(range(seasons)):
                progress("Learning the policy", (done + 1) * seasons - season - 1, len(_ROUNDS) * seasons)
                found = backups.table_before(nets[season], season, tables[(season + 1) % seasons], samples, done)
                tables[season] += share * (found - tables[season])
            policy = replace(policy, tables=tables, visited_hm3=_visited_hm3(backups, net, tables))
    if knows_inflow:
        return policy
    outflows = [
        backups.best_outflows_m3s(season_net, season, tables[(season + 1) % seasons])
        for season, season_net in enumerate(nets)
    ]
    return replace(policy, outflow_m3s=np.array(outflows))
