"""What units can give.

unit MW = capacity · min(1, (head / rated head)^1.5), or its curve; 0 outside its operating heads
"""

import math
from typing import Any

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, loop
from cascade.river.physics.curves import curve_at
from cascade.river.physics.network import Network


@inlined
def can_run(group: Any, gross_head_m: float) -> bool:
    return group["min_head_m"] <= gross_head_m <= group["max_head_m"]


@inlined
def _uncapped_mw(net: Network, group: Any, head_m: float) -> float:
    if group["first_output"] > 0:
        return max(curve_at(net.knots, group["first_output"], group["last_output"], head_m), 0.0)
    share = max(head_m, 0.0) / group["rated_head_m"]
    return group["capacity_mw"] * share * math.sqrt(share)


@inlined
def running_mw(net: Network, group: Any, head_m: float) -> float:
    if head_m >= group["rated_head_m"]:
        return group["capacity_mw"]
    return min(_uncapped_mw(net, group, head_m), group["capacity_mw"])


@inlined
def unit_mw(net: Network, group: Any, gross_head_m: float, head_m: float) -> float:
    return running_mw(net, group, head_m) if can_run(group, gross_head_m) else 0.0


@inlined
def available_mw(net: Network, period: int, number: int, gross_head_m: float, head_m: float) -> float:
    station = net.stations[number]
    total_mw = 0.0
    for group in range(station["first_group"], station["after_groups"]):
        total_mw += net.in_service[period, group] * unit_mw(net, net.groups[group], gross_head_m, head_m)
    return total_mw


@inlined
def units_ceiling(
    net: Network, running: Floats, period: int, station: Any, from_rated_m: float, head_m: float, width: float
) -> tuple[float, float]:
    """Return the units' greatest output and its derivative by head.

    The groups rated at `from_rated_m` or more are taken as limited by head.

    The least of these over all rated heads is `available_mw`, whose corners they replace in the interior-point method.
    """
    total_mw, slope = 0.0, 0.0
    for index in range(station["first_group"], station["after_groups"]):
        group, units = net.groups[index], running[period, index]
        if group["first_output"] > 0:
            spread_m = min(width, 0.002) * abs(head_m) + 1e-6
            rise_mw = running_mw(net, group, head_m + spread_m) - running_mw(net, group, head_m - spread_m)
            total_mw += units * running_mw(net, group, head_m)
            slope += units * rise_mw / (2 * spread_m)
        elif group["rated_head_m"] >= from_rated_m:
            one_mw = _uncapped_mw(net, group, head_m)
            total_mw += units * one_mw
            slope += units * 1.5 * one_mw / max(head_m, 1e-9)
        else:
            total_mw += units * group["capacity_mw"]
    return total_mw, slope


@loop
def units_ceiling_with_loss(
    net: Network, running: Floats, period: int, number: int, from_rated_m: float, terms: Any, width: float
) -> tuple[float, float]:
    """Return what `units_ceiling` does, at the net head that the units' full flow leaves.

    `terms` are those of the station.
    """
    station, gross_m, coefficient = net.stations[number], terms.gross_head_m, terms.mw_per_m3s_m
    head_m, total_mw, slope, gross_per_net, loss_m = gross_m, 0.0, 0.0, 1.0, 0.0
    for _ in range(30):
        total_mw, slope = units_ceiling(net, running, period, station, from_rated_m, head_m, width)
        flow = total_mw / (coefficient * head_m)
        flow_slope = (slope / coefficient - flow) / head_m
        gross_per_net = max(1 + 2 * station["loss_s2m5"] * flow * flow_slope, 0.1)
        loss_m = station["loss_s2m5"] * flow * flow
        error_m = head_m + loss_m - gross_m
        if abs(error_m) < 1e-12 * gross_m:
            break
        head_m = max(head_m - error_m / gross_per_net, 2 * gross_m / 3)
    return total_mw, slope * (1 + 2 * loss_m * terms.coefficient_by_head / coefficient) / gross_per_net
