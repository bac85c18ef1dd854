"""A learned policy as a chart: what it does with each reservoir, by date and level, in a dry, normal or wet spell.

The other reservoirs stand where they stood in such spells of the learning years, with all units in service.
"""

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.parallel import core_count, thread_pool
from cascade.core.results import Variables, described
from cascade.core.weights import PRESENT_WEIGHT
from cascade.operation.kernels.looking_ahead import decide_samples
from cascade.operation.networks import of_periods, usual_network, with_inflow, with_weights
from cascade.operation.policy import Policy
from cascade.operation.pools import dead_and_live_hm3
from cascade.operation.values.backups import Backups
from cascade.operation.wetness import pool_flows_m3s
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network
from cascade.river.physics.routing import routed

_SPELLS = {"dry": (0.0, 0.25), "normal": (0.35, 0.65), "wet": (0.75, 1.0)}  # shares of the years, from the driest
_STEPS = 11  # of level


def _outflows_m3s(net: Network, reservoir: int, start_hm3: Floats, end_hm3: Floats) -> Floats:
    """Return the outflow of each sample.

    Each is routed as a period of its own, with an idle period between two samples.
    """
    storage_hm3 = np.stack([start_hm3, end_hm3], axis=1).reshape(-1, start_hm3.shape[1])
    flows = routed(of_periods(net, np.zeros(len(storage_hm3) - 1, int)), storage_hm3)
    return np.maximum(flows.surplus_m3s[::2, net.reservoirs[reservoir]], 0)


def drawn_chart_variables(case: RiverCase, policy: Policy, threads: int | None) -> Variables:
    usual = with_weights(usual_network(case, policy.seasons, policy.prices), PRESENT_WEIGHT)
    reservoirs, years = [station for station in case.stations if station.is_reservoir], len(policy.years)
    level_m = np.array([np.linspace(station.dead_level_m, station.normal_level_m, _STEPS) for station in reservoirs])
    natural_m3s = pool_flows_m3s(case, np.eye(len(reservoirs)), policy.local_m3s)
    shape = (len(reservoirs), len(_SPELLS), policy.seasons)
    outflow_m3s, end_m = np.empty((*shape, _STEPS)), np.empty((*shape, _STEPS))
    inflow_m3s, usual_m = np.empty(shape), np.empty(shape)

    def to_level(reservoir: int, storage_hm3: Floats) -> Floats:
        curve = reservoirs[reservoir].storage_curve
        assert curve is not None
        return np.interp(storage_hm3, curve.y, curve.x)

    def fill_in(place: tuple[int, ...]) -> None:
        reservoir, spell, season = place
        low, high = list(_SPELLS.values())[spell]
        like = np.argsort(natural_m3s[:, season, reservoir], kind="stable")[
            int(low * years) : int(np.ceil(high * years))
        ]
        net = with_inflow(
            case, of_periods(usual, np.array([season])), policy.local_m3s[like, season].mean(axis=0)[None]
        )
        start_hm3 = np.tile(policy.visited_hm3[like, season].mean(axis=0), (_STEPS, 1))
        inflow_m3s[place], usual_m[place] = (
            natural_m3s[like, season, reservoir].mean(),
            to_level(reservoir, start_hm3[0, reservoir]),
        )
        start_hm3[:, reservoir] = reservoirs[reservoir].storage_at(level_m[reservoir])
        if policy.outflow_m3s is None:
            wetness = backups.wetness[like * policy.seasons + season].mean(axis=0)[None]
            table, starts = policy.tables[(season + 1) % policy.seasons], (wetness, np.zeros(_STEPS, int), start_hm3)
            end_hm3 = decide_samples(net, backups.pools, table, *starts, backups.steps, 0.0)[1]
        else:
            dead_hm3, live_hm3 = dead_and_live_hm3(case)
            points = np.rint((start_hm3[:, 0] - dead_hm3) / live_hm3 * (policy.outflow_m3s.shape[1] - 1)).astype(int)
            kept_m3s = _outflows_m3s(net, reservoir, start_hm3, start_hm3) - policy.outflow_m3s[season, points]
            end_hm3 = start_hm3 + kept_m3s[:, None] * net.hm3_per_m3s[0]
            end_hm3 = np.clip(end_hm3, net.min_storage_hm3[1], net.max_storage_hm3[1])
        outflow_m3s[place], end_m[place] = (
            _outflows_m3s(net, reservoir, start_hm3, end_hm3),
            to_level(reservoir, end_hm3[:, reservoir]),
        )

    with thread_pool(threads or core_count()) as pool:
        backups = Backups(case, policy, pool)
        list(pool.map(fill_in, np.ndindex(shape)))
    dims = ("reservoir", "spell", "season")
    return {
        "spell": ("spell", np.array(list(_SPELLS)), {"long_name": "the driest, middle or wettest of the years"}),
        "drawn_start_level": described(("reservoir", "level_step"), level_m, "m", "level at the season's start"),
        "drawn_inflow": described(dims, inflow_m3s, "m3 s-1", "natural flow in such a spell"),
        "drawn_usual_level": described(dims, usual_m, "m", "level at the season's start in such spells"),
        "drawn_outflow": described((*dims, "level_step"), outflow_m3s, "m3 s-1", "outflow that the policy chooses"),
        "drawn_end_level": described((*dims, "level_step"), end_m, "m", "level that it leaves at the season's end"),
    }
