"""How good a plan is, in the order of the aims."""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import brief_kernel
from cascade.core.weights import SHORTFALL_WEIGHT
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.physics.dispatch import Dispatch, allowed_to, dispatch, dispatch_for
from cascade.river.physics.merit import joint_cost, outside_m3s, reserve_missed_mw, too_fast_m, too_steep_m3s
from cascade.river.physics.network import Network
from cascade.river.physics.routing import Flows, least_surplus_m3s, on_its_way_hm3, routed
from cascade.river.physics.station import TOLERANCE, run_routed

_MISSING, _OUTSIDE, _SHORT, _RESERVE, _VALUE, _ENERGY, _LEFT, _PENALTY, _OUTSIDE_PENALTY, _PUMPED = range(10)


class Score(NamedTuple):
    missing_hm3: float  # negative outflow, or a level that moves too fast: both break a hard rule
    outside_hm3: float  # beyond the limits on outflow and its change, or short of a withdrawal
    short_mwh: float  # of the guaranteed output, the stations' own and the joint one
    reserve_mwh: float  # MW × hours missing from the reserves that are held
    value: float  # energy, weighted by the price relative to its mean, plus `left_value`
    energy_mwh: float
    left_value: float  # of the water gained by reservoirs whose end level is free, or on its way to them
    penalty: float  # of `short_mwh` and `reserve_mwh`, in the units of `value`
    outside_penalty: float  # of `outside_hm3`
    pumped_mwh: float  # the energy that pumps take. `value` is net of it, and `energy_mwh` is not.
    is_priced: bool  # whether `short_mwh` and `reserve_mwh` are weighed against value, rather than put before it

    @property
    def misses(self) -> tuple[float, float, float, float]:
        """The violations, which rank a plan before its value does."""
        if self.is_priced:
            return self.missing_hm3, self.outside_hm3, 0.0, 0.0
        return self.missing_hm3, self.outside_hm3, self.short_mwh, self.reserve_mwh

    @property
    def net_energy_mwh(self) -> float:
        return self.energy_mwh - self.pumped_mwh

    @property
    def net_value(self) -> float:
        return self.value - self.penalty if self.is_priced else self.value

    def beats(self, other: "Score", by: float = 0.0) -> bool:
        """Return whether this score is better in the first aim in which the two differ.

        A better value must be better by more than the share `by`.
        """
        # Evaporation lets any level move a few litres. They must not decide against what outweighs even their price.
        later_gain = self.value - self.penalty - other.value + other.penalty
        outside_floor = 1e-5 if abs(self.outside_penalty - other.outside_penalty) > abs(later_gain) else np.inf
        for mine, theirs, floor in zip(self.misses, other.misses, (1e-6, outside_floor, 1e-2, 1e-2), strict=True):
            if abs(mine - theirs) > floor + 1e-6 * max(mine, theirs):
                return mine < theirs
        return self.net_value > other.net_value + by * abs(other.value)


@brief_kernel
def _totals(net: Network, storage_hm3: Floats, flows: Flows, shares: Dispatch | None) -> Floats:
    totals = np.zeros(10)
    for period in range(len(net.hm3_per_m3s)):
        length = net.hm3_per_m3s[period]
        hours = length / HM3_PER_M3S_HOUR
        if shares is not None:
            short_mw, missing_mw = dispatch(net, flows, period, shares)
            short_mw, missing_mw = max(short_mw - TOLERANCE, 0.0), max(missing_mw - TOLERANCE, 0.0)
            totals[_SHORT] += short_mw * hours
            totals[_RESERVE] += missing_mw * hours
            totals[_PENALTY] += joint_cost(net, period, short_mw, missing_mw)
        for number in range(len(net.stations)):
            cell, surplus_m3s = net.cells[period, number], flows.surplus_m3s[period, number]
            run = run_routed(net, flows, period, number, allowed_to(shares, number))
            missed_m = too_fast_m(cell, flows.level_m[period, number], flows.level_m[period + 1, number])
            short_mw = max(cell["min_output_mw"] - run.output_mw - TOLERANCE, 0.0)
            missing_mw = reserve_missed_mw(net, period, number, run) if cell["held_reserve_mw"] > 0 else 0.0
            totals[_MISSING] += max(least_surplus_m3s(cell) - surplus_m3s - TOLERANCE, 0.0) * length
            totals[_MISSING] += max(missed_m - TOLERANCE / 10, 0.0) * net.stations[number]["hm3_per_m"]
            beyond_m3s = max(outside_m3s(cell, surplus_m3s) - TOLERANCE, 0.0)
            beyond_m3s += max(too_steep_m3s(net, flows, period, number) - TOLERANCE, 0.0)
            totals[_OUTSIDE] += beyond_m3s * length
            totals[_OUTSIDE_PENALTY] += beyond_m3s * cell["cost_per_m3s_outside"]
            totals[_SHORT] += short_mw * hours
            totals[_RESERVE] += missing_mw * hours
            totals[_PENALTY] += cell["cost_per_mw_short"] * short_mw + cell["cost_per_mw_reserve"] * missing_mw
            totals[_VALUE] += cell["value_per_mw"] * (run.output_mw - run.pump_mw)
            totals[_MISSING] += run.impossible_m3s * length
            totals[_PUMPED] += run.pump_mw * hours
            totals[_ENERGY] += run.output_mw * hours
    for reservoir in range(len(net.reservoirs)):
        gained_hm3 = storage_hm3[-1, reservoir] - storage_hm3[0, reservoir]
        totals[_LEFT] += net.stations[net.reservoirs[reservoir]]["end_value_per_hm3"] * gained_hm3
    for number in range(len(net.stations) if net.departed.size else 0):
        gained_hm3 = on_its_way_hm3(net, flows, len(net.cells), number) - on_its_way_hm3(net, flows, 0, number)
        totals[_LEFT] += net.stations[number]["transit_value_per_hm3"] * gained_hm3
    totals[_VALUE] += totals[_LEFT]
    return totals


def score_of(net: Network, storage_hm3: Floats) -> Score:
    return score_at(net, storage_hm3, routed(net, storage_hm3))


def score_at(net: Network, storage_hm3: Floats, flows: Flows) -> Score:
    """Return the score of flows that have already been routed."""
    totals = _totals(net, storage_hm3, flows, dispatch_for(net)).tolist()
    return Score._make([*totals, net.shortfall_weight < SHORTFALL_WEIGHT])
