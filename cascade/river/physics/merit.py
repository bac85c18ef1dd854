"""By how much limits are missed, and the one number that dynamic programming and progressive optimality compare."""

from typing import Any

import numpy as np

from cascade.core.jit import inlined, loop
from cascade.core.weights import HARD_WEIGHT, OUTFLOW_WEIGHT
from cascade.river.physics.dispatch import Dispatch, dispatch
from cascade.river.physics.network import Network
from cascade.river.physics.routing import Flows, least_surplus_m3s
from cascade.river.physics.station import TOLERANCE, Running, run_routed
from cascade.river.physics.turbines import available_mw

_ROUNDING = 1e-9  # keeps rounding errors, at the prices of missed limits, from outweighing energy


@inlined
def outside_m3s(cell: Any, surplus_m3s: float) -> float:
    """Return the flow that lies outside the outflow limits, plus any withdrawal that is not supplied."""
    return max(cell["min_outflow_m3s"] - surplus_m3s, 0.0) + max(surplus_m3s - cell["max_outflow_m3s"], 0.0)


@inlined
def too_steep_m3s(net: Network, flows: Flows, period: int, number: int) -> float:
    """Return by how much the outflow changes more than it may, from the period before."""
    if net.max_change_m3s.size == 0 or period == 0:
        return 0.0
    change_m3s = max(flows.surplus_m3s[period, number], 0.0) - max(flows.surplus_m3s[period - 1, number], 0.0)
    return max(abs(change_m3s) - net.max_change_m3s[period, number], 0.0)


@inlined
def ramp_cost(net: Network, flows: Flows, period: int, number: int) -> float:
    missed_m3s = max(too_steep_m3s(net, flows, period, number) - _ROUNDING, 0.0)
    return net.cells[period, number]["cost_per_m3s_outside"] * missed_m3s


@inlined
def too_fast_m(cell: Any, start_m: float, end_m: float) -> float:
    return max(start_m - end_m - cell["max_fall_m"], end_m - start_m - cell["max_rise_m"], 0.0)


@loop
def reserve_missed_mw(net: Network, period: int, number: int, run: Running) -> float:
    spare_mw = available_mw(net, period, number, run.gross_head_m, run.head_m) - run.output_mw
    return max(net.cells[period, number]["held_reserve_mw"] - spare_mw - TOLERANCE, 0.0)


@inlined
def outflow_cost(cell: Any, surplus_m3s: float) -> float:
    """Return the price of the outflow limits that are missed, and of water that does not exist."""
    missed_m3s = max(outside_m3s(cell, surplus_m3s) - _ROUNDING, 0.0)
    missed_m3s += max(least_surplus_m3s(cell) - surplus_m3s - _ROUNDING, 0.0) * (HARD_WEIGHT / OUTFLOW_WEIGHT)
    return cell["cost_per_m3s_outside"] * missed_m3s


@inlined
def merit(net: Network, period: int, number: int, surplus_m3s: float, run: Running) -> float:
    """Return the value of a station's output, less the price of every limit that it violates."""
    cell = net.cells[period, number]
    short_mw = max(cell["min_output_mw"] - run.output_mw - _ROUNDING, 0.0)
    total = cell["value_per_mw"] * (run.output_mw - run.pump_mw) - cell["cost_per_mw_short"] * short_mw
    total -= cell["cost_per_m3s_outside"] * (HARD_WEIGHT / OUTFLOW_WEIGHT) * run.impossible_m3s
    if cell["held_reserve_mw"] > 0:
        total -= cell["cost_per_mw_reserve"] * reserve_missed_mw(net, period, number, run)
    return total - outflow_cost(cell, surplus_m3s)


@inlined
def station_merit(net: Network, flows: Flows, period: int, number: int) -> float:
    """Return a station's merit, without regard to joint limits."""
    return merit(net, period, number, flows.surplus_m3s[period, number], run_routed(net, flows, period, number, np.inf))


@inlined
def cost_per_m_too_fast(net: Network, period: int, number: int) -> float:
    """Return the penalty for each metre that a level moves too fast.

    It equals the penalty for the same volume of water that does not exist.
    """
    m3s_per_m = net.stations[number]["hm3_per_m"] / net.hm3_per_m3s[period]
    return net.cells[period, number]["cost_per_m3s_outside"] * (HARD_WEIGHT / OUTFLOW_WEIGHT) * m3s_per_m


@inlined
def rate_cost(net: Network, period: int, number: int, start_m: float, end_m: float) -> float:
    missed_m = too_fast_m(net.cells[period, number], start_m, end_m) - _ROUNDING
    return cost_per_m_too_fast(net, period, number) * missed_m if missed_m > 0 else 0.0


@inlined
def joint_cost(net: Network, period: int, short_mw: float, missing_mw: float) -> float:
    limits = net.joints[period, 0]  # all have the same prices
    return limits["cost_per_mw_short"] * short_mw + limits["cost_per_mw_reserve"] * missing_mw


@loop
def river_merit(net: Network, flows: Flows, period: int, shares: Dispatch) -> float:
    """Return the merit of all stations, on a river with joint limits."""
    short_mw, missing_mw = dispatch(net, flows, period, shares)
    total = -joint_cost(net, period, short_mw, missing_mw)
    for number in range(len(net.stations)):
        run = run_routed(net, flows, period, number, shares.allowed_mw[number])
        total += merit(net, period, number, flows.surplus_m3s[period, number], run)
    return total
