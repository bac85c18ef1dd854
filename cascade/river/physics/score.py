"""How good a plan is, in the order of the aims."""

from typing import NamedTuple

import numpy as np

from cascade.arrays import Floats
from cascade.jit import brief_kernel
from cascade.river.physics.network import Network
from cascade.river.physics.station import (
    TOLERANCE,
    mean_levels,
    outflow_missed,
    output_and_head,
    reserve_missed_mw,
    routed,
)


class Score(NamedTuple):
    missing_hm3: float  # negative outflow, which breaks a hard rule
    outside_hm3: float  # beyond the outflow limits
    short_mwh: float  # of the guaranteed output
    reserve_mwh: float  # MW × hours missing from the reserves that are held
    value: float  # energy, weighted by the price relative to its mean
    energy_mwh: float

    @property
    def misses(self) -> tuple[float, float, float, float]:
        return self.missing_hm3, self.outside_hm3, self.short_mwh, self.reserve_mwh

    def beats(self, other: "Score", by: float = 0.0) -> bool:
        """Better in the first aim in which the two differ; in value, by more than the share `by`."""
        for mine, theirs, floor in zip(self.misses, other.misses, (1e-6, 1e-5, 1e-2, 1e-2), strict=True):
            if abs(mine - theirs) > floor + 1e-6 * max(mine, theirs):
                return mine < theirs
        return self.value > other.value + by * abs(other.value)


@brief_kernel
def _totals(net: Network, mean_level_m: Floats, outflow_m3s: Floats) -> Floats:
    totals = np.zeros(6)
    for period in range(len(outflow_m3s)):
        length = net.hm3_per_m3s[period]
        for number in range(len(net.stations)):
            cell, flow = net.cells[period, number], outflow_m3s[period, number]
            mean_m = mean_level_m[period, number]
            output_mw = output_and_head(net, period, number, mean_m, flow)[0]
            totals[0] += max(-flow - TOLERANCE, 0.0) * length
            totals[1] += max(outflow_missed(cell, flow) - TOLERANCE, 0.0) * length
            totals[2] += max(cell["min_output_mw"] - output_mw - TOLERANCE, 0.0) * length / 0.0036
            if cell["held_reserve_mw"] > 0:
                totals[3] += reserve_missed_mw(net, period, number, mean_m, flow) * length / 0.0036
            totals[4] += cell["value_per_mw"] * output_mw
            totals[5] += output_mw * length / 0.0036
    return totals


@brief_kernel
def _routed_totals(net: Network, storage_hm3: Floats) -> Floats:
    level_m, outflow_m3s = routed(net, storage_hm3)
    return _totals(net, mean_levels(level_m), outflow_m3s)


def score_of(net: Network, storage_hm3: Floats) -> Score:
    return Score(*_routed_totals(net, storage_hm3).tolist())


def score_at(net: Network, mean_level_m: Floats, outflow_m3s: Floats) -> Score:
    """For levels and outflows that are given, on (period, station)."""
    return Score(*_totals(net, mean_level_m, outflow_m3s).tolist())
