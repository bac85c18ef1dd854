"""How good a plan is, in the order of the aims."""

from typing import NamedTuple

import numpy as np

from cascade.arrays import Floats
from cascade.jit import brief_kernel
from cascade.river.network import Network
from cascade.river.physics import TOLERANCE, outflow_missed, output_and_head, routed


class Score(NamedTuple):
    missing_hm3: float  # negative outflow, which breaks a hard rule
    outside_hm3: float  # beyond the outflow limits
    short_mwh: float  # of the guaranteed output
    value: float  # energy, weighted by the price relative to its mean
    energy_mwh: float

    def beats(self, other: "Score", by: float = 0.0) -> bool:
        """Better in the first aim in which the two differ; in value, by more than the share `by`."""
        for mine, theirs, floor in zip(self[:3], other[:3], (1e-6, 1e-5, 1e-2), strict=True):
            if abs(mine - theirs) > floor + 1e-6 * max(mine, theirs):
                return mine < theirs
        return self.value > other.value + by * abs(other.value)


@brief_kernel
def _totals(net: Network, storage_hm3: Floats) -> Floats:
    level_m, outflow_m3s = routed(net, storage_hm3)
    totals = np.zeros(5)
    for period in range(len(outflow_m3s)):
        length = net.hm3_per_m3s[period]
        for number in range(len(net.stations)):
            cell, flow = net.cells[period, number], outflow_m3s[period, number]
            mean_m = (level_m[period, number] + level_m[period + 1, number]) / 2
            output_mw = output_and_head(net, period, number, mean_m, flow)[0]
            totals[0] += max(-flow - TOLERANCE, 0.0) * length
            totals[1] += max(outflow_missed(cell, flow) - TOLERANCE, 0.0) * length
            totals[2] += max(cell["min_output_mw"] - output_mw - TOLERANCE, 0.0) * length / 0.0036
            totals[3] += cell["value_per_mw"] * output_mw
            totals[4] += output_mw * length / 0.0036
    return totals


def score_of(net: Network, storage_hm3: Floats) -> Score:
    return Score(*_totals(net, storage_hm3).tolist())
