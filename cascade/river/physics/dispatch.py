"""Share out the limits that hold for several stations together.

Output above a joint cap, or inside a joint reserve that is held, is cut where that costs least: first what no
guarantee needs, at the lowest price first, and in proportion among equals. Smaller sets of stations go first. That is
the best cut as long as any two sets are either apart or one within the other.

At a negative price, output is cut in the same order for as long as cutting gains.
"""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import brief_kernel, inlined, loop
from cascade.river.physics.network import Network
from cascade.river.physics.routing import Flows
from cascade.river.physics.station import run_routed
from cascade.river.physics.turbines import available_mw

_ROUNDING_MW = 1e-9
_ANY_THAT_GAIN = -1  # stands for a joint, where stations are cut without a limit to meet
_NO_LIMIT_MW = 1e300  # being finite, it sets a station's held reserve aside


class Dispatch(NamedTuple):
    """The output that the joint limits leave to each station, in one period."""

    allowed_mw: Floats
    available_mw: Floats
    cost: Floats  # of cutting a MW
    room_mw: Floats  # that can be cut at that cost
    forced_mw: Floats  # that a station must give, because it cannot spill


@brief_kernel
def new_dispatch(net: Network) -> Dispatch:
    size = len(net.stations)
    return Dispatch(np.full(size, np.inf), np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size))


def dispatch_for(net: Network) -> Dispatch | None:
    """Return room for a dispatch, or None on a river without joint limits.

    Kernels that get None leave out all code for joint limits, and compile faster.
    """
    return new_dispatch(net) if len(net.members) else None


@inlined
def allowed_to(shares: Dispatch | None, number: int) -> float:
    """Return the MW that the last `dispatch` has left to a station."""
    if shares is None:
        return np.inf
    return shares.allowed_mw[number]


@inlined
def joint_sum(net: Network, joint: int, values: Floats) -> float:
    total = 0.0
    for number in range(len(values)):
        if net.members[joint, number]:
            total += values[number]
    return total


@loop
def _cost_of_cutting(net: Network, period: int, number: int, output_mw: Floats, spares_guarantees: bool) -> float:
    cell = net.cells[period, number]
    guarantees, caps = int(output_mw[number] <= cell["min_output_mw"] + _ROUNDING_MW), 0
    for joint in range(len(net.members)):
        if net.members[joint, number]:
            total_mw, limits = joint_sum(net, joint, output_mw), net.joints[period, joint]
            guarantees += total_mw <= limits["min_output_mw"] + _ROUNDING_MW
            caps += total_mw > limits["max_output_mw"] + _ROUNDING_MW
    if output_mw[number] <= 0 or (guarantees > 0 and spares_guarantees):
        return np.inf
    return (cell["value_per_mw"] + guarantees * cell["cost_per_mw_short"]) / max(caps, 1)


@loop
def _cut_to(net: Network, period: int, joint: int, most_mw: float, spares_guarantees: bool, out: Dispatch) -> None:
    """Cut the output of a joint's stations to its limit.

    Each round cuts the cheapest stations, until a limit is met or a cost changes.
    """
    output_mw = out.allowed_mw
    for _ in range(2 * len(net.stations) + 2 * len(net.members)):
        excess_mw = np.inf if joint == _ANY_THAT_GAIN else joint_sum(net, joint, output_mw) - most_mw
        cheapest = np.inf
        if excess_mw <= _ROUNDING_MW:
            return
        for number in range(len(net.stations)):
            out.cost[number] = np.inf
            can_give_less = output_mw[number] > out.forced_mw[number] + _ROUNDING_MW or out.forced_mw[number] == 0
            if can_give_less and (joint == _ANY_THAT_GAIN or net.members[joint, number]):
                out.cost[number] = _cost_of_cutting(net, period, number, output_mw, spares_guarantees)
            cheapest = min(cheapest, out.cost[number])
        if cheapest >= (0.0 if joint == _ANY_THAT_GAIN else np.inf):
            return
        for number in range(len(net.stations)):
            above_mw = output_mw[number] - net.cells[period, number]["min_output_mw"]
            room_mw = above_mw if above_mw > _ROUNDING_MW else output_mw[number]
            room_mw = min(room_mw, output_mw[number] - out.forced_mw[number])
            out.room_mw[number] = room_mw if out.cost[number] == cheapest else 0.0
        share = 1.0 if joint == _ANY_THAT_GAIN else min(excess_mw / joint_sum(net, joint, out.room_mw), 1.0)
        for other in range(len(net.members)):
            total_mw, room_mw = joint_sum(net, other, output_mw), joint_sum(net, other, out.room_mw)
            for limit_mw in (net.joints[period, other]["min_output_mw"], net.joints[period, other]["max_output_mw"]):
                if room_mw > 0 and total_mw - limit_mw > _ROUNDING_MW:
                    share = min(share, (total_mw - limit_mw) / room_mw)
        for number in range(len(net.stations)):
            output_mw[number] -= share * out.room_mw[number]


@loop
def _hold_own_reserve(net: Network, flows: Flows, period: int, number: int, output_mw: Floats) -> None:
    cut_mw = output_mw[number] - run_routed(net, flows, period, number, np.inf).output_mw
    for joint in range(len(net.members)):
        if net.members[joint, number]:
            cut_mw = min(cut_mw, joint_sum(net, joint, output_mw) - net.joints[period, joint]["min_output_mw"])
    output_mw[number] -= max(cut_mw, 0.0)


@loop
def dispatch(net: Network, flows: Flows, period: int, out: Dispatch) -> tuple[float, float]:
    """Share the joint limits among the stations.

    Return the MW that are missing from the joint guarantees, and those missing from the joint reserves that are held.
    """
    has_negative_price = False
    for number in range(len(net.stations)):
        has_negative_price |= net.cells[period, number]["value_per_mw"] < 0
        run = run_routed(net, flows, period, number, _NO_LIMIT_MW)
        out.allowed_mw[number] = run.output_mw
        out.available_mw[number] = available_mw(net, period, number, run.gross_head_m, run.head_m)
        out.forced_mw[number] = run.forced_mw
    if has_negative_price:
        _cut_to(net, period, _ANY_THAT_GAIN, 0.0, False, out)
    for number in range(len(net.stations)):
        if net.cells[period, number]["held_reserve_mw"] > 0:
            _hold_own_reserve(net, flows, period, number, out.allowed_mw)
    for joint in range(len(net.members)):
        limits = net.joints[period, joint]
        if limits["held_reserve_mw"] > 0:
            _cut_to(net, period, joint, joint_sum(net, joint, out.available_mw) - limits["held_reserve_mw"], True, out)
        _cut_to(net, period, joint, limits["max_output_mw"], False, out)
    short_mw, missing_mw = 0.0, 0.0
    for joint in range(len(net.members)):
        limits, total_mw = net.joints[period, joint], joint_sum(net, joint, out.allowed_mw)
        short_mw += max(limits["min_output_mw"] - total_mw - _ROUNDING_MW, 0.0)
        spare_mw = joint_sum(net, joint, out.available_mw) - total_mw
        missing_mw += max(limits["held_reserve_mw"] - spare_mw - 2 * _ROUNDING_MW, 0.0)
    return short_mw, missing_mw
