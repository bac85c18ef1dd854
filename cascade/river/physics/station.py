"""One station in one period. `terms_at` is the one place where water becomes power, for values and for slopes.

    gross head  = mean level − tailwater(outflow, the next station's mean level) − constant loss
    head        = gross head − k · turbine flow²
    usable flow = max(0, (1 − bypass share) · outflow − bypass flow)
    output      = min(coefficient(gross head) · usable flow · head, what the units give − held reserve, output cap)

A reserve is never held back from the guaranteed output. At a negative price, a station gives only its guaranteed
output and spills the rest.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cascade.core.jit import inlined, loop
from cascade.river.physics.curves import curve_at, slope_and_bend
from cascade.river.physics.network import Network
from cascade.river.physics.tailwater import TailwaterSlopes, tailwater_m, tailwater_slopes
from cascade.river.physics.turbines import available_mw

#: Flows and outputs within this of a limit keep it; the rest is rounding.
TOLERANCE = 1e-6


class StationTerms(NamedTuple):
    """`water_mw` is the output if the units set no limit. Its slope by outflow is at a constant head."""

    gross_head_m: float
    mw_per_m3s_m: float
    used_m3s: float
    water_mw: float
    tailwater: TailwaterSlopes
    coefficient_by_head: float
    water_by_outflow: float
    water_by_head: float
    # Second derivatives, as far as they steady Newton's method.
    water_by_outflow_twice: float
    water_by_outflow_and_head: float
    water_by_head_twice: float


class Running(NamedTuple):
    output_mw: float
    turbine_m3s: float
    gross_head_m: float
    head_m: float


@inlined
def usable_m3s(cell: Any, outflow_m3s: float) -> float:
    """Negative where the bypass wants more than there is."""
    return cell["usable_share"] * outflow_m3s - cell["bypass_m3s"]


@inlined
def terms_at(
    net: Network, period: int, number: int, level_m: float, flow: float, below_m: float, is_idle: bool, width: float
) -> StationTerms:
    """`flow` is the outflow; if `is_idle`, none of it is usable.

    Slopes are taken across the share `width` of each curve's range. With a width of 0 they are not wanted, and the
    compiler leaves them out.
    """
    station, cell = net.stations[number], net.cells[period, number]
    tail_m, loss = tailwater_m(net, number, flow, below_m), station["loss_s2m5"]
    gross_m = station["level_weight"] * level_m - tail_m + station["head_offset_m"]
    tailwater = TailwaterSlopes(0.0, 0.0, 0.0, 0.0, 0.0)
    if width > 0:
        tailwater = tailwater_slopes(net, number, flow, below_m, width)
    rise, bend = tailwater.by_outflow, tailwater.by_outflow_twice
    coefficient, by_head, head_bend = station["mw_per_m3s_m"], 0.0, 0.0
    if station["first_coefficient"] > 0:
        first, last = station["first_coefficient"], station["last_coefficient"]
        coefficient = curve_at(net.knots, first, last, gross_m)
        if width > 0:
            by_head, head_bend = slope_and_bend(net.knots, first, last, gross_m, width * abs(gross_m) / 8 + 1e-9)
    used, share = (0.0, 0.0) if is_idle else (usable_m3s(cell, flow), cell["usable_share"])
    if loss > 0 and 3 * loss * used * abs(used) > gross_m:  # the loss takes more output than the water adds
        used, share = math.sqrt(max(gross_m, 0.0) / (3 * loss)), 0.0
    head_m = gross_m - loss * used * used
    twice = max(2 * share * rise + used * bend, share * rise) + 6 * loss * abs(used) * share * share
    return StationTerms(
        gross_m,
        coefficient,
        used,
        coefficient * used * head_m,
        tailwater,
        by_head,
        coefficient * share * (gross_m - 3 * loss * used * used),
        used * (coefficient + by_head * head_m),
        -coefficient * twice,
        share * (coefficient + by_head * head_m),
        min(used * (head_bend * head_m + 2 * by_head), 0.0),
    )


@inlined
def _output_limit_mw(net: Network, period: int, number: int, gross_m: float, head_m: float, allowed_mw: float) -> float:
    cell, total_mw = net.cells[period, number], available_mw(net, period, number, gross_m, head_m)
    if cell["held_reserve_mw"] > 0 and allowed_mw == np.inf:
        total_mw = max(total_mw - cell["held_reserve_mw"], min(total_mw, cell["min_output_mw"]))
    if cell["value_per_mw"] < 0 and allowed_mw == np.inf:
        is_worth_it = cell["cost_per_mw_short"] + cell["value_per_mw"] >= 0
        total_mw = min(total_mw, cell["min_output_mw"] if is_worth_it else 0.0)
    return min(total_mw, cell["max_output_mw"], allowed_mw)


@loop
def _run_with_loss(
    net: Network, period: int, number: int, gross_m: float, coefficient: float, most_m3s: float, allowed_mw: float
) -> Running:
    """The greatest turbine flow that the units can take at the head which that flow leaves."""
    loss, low, high, flow = net.stations[number]["loss_s2m5"], 0.0, most_m3s, most_m3s
    for _ in range(50):
        head_m = gross_m - loss * flow * flow
        if coefficient * flow * head_m <= _output_limit_mw(net, period, number, gross_m, head_m, allowed_mw):
            low = flow
        else:
            high = flow
        if high - low <= 1e-13 * high:
            break
        flow = (low + high) / 2
    head_m = gross_m - loss * low * low
    output_mw = coefficient * low * max(head_m, 0.0)
    return Running(output_mw, low if output_mw > 0 else 0.0, gross_m, head_m)


@inlined
def run_station(
    net: Network, period: int, number: int, level_m: float, surplus_m3s: float, below_m: float, allowed_mw: float
) -> Running:
    """`allowed_mw` is what limits on several stations leave to this one.

    If it is finite, it has the held reserve and the spill at a negative price in it already.
    """
    flow = max(surplus_m3s, 0.0)
    is_idle = usable_m3s(net.cells[period, number], flow) <= 0
    terms = terms_at(net, period, number, level_m, flow, below_m, is_idle, 0.0)
    head_m = terms.gross_head_m
    if net.stations[number]["loss_s2m5"] > 0:
        return _run_with_loss(net, period, number, head_m, terms.mw_per_m3s_m, terms.used_m3s, allowed_mw)
    output_mw = min(max(terms.water_mw, 0.0), _output_limit_mw(net, period, number, head_m, head_m, allowed_mw))
    turbine_m3s = terms.used_m3s * (output_mw / terms.water_mw) if output_mw > 0 else 0.0
    return Running(output_mw, turbine_m3s, head_m, head_m)


@inlined
def run_routed(net: Network, flows: Any, period: int, number: int, allowed_mw: float) -> Running:
    """`run_station` on the `Flows` of the whole river."""
    below_m = flows.mean_level_m[period, net.stations[number]["downstream"]]  # not used at the last station
    level_m, surplus_m3s = flows.mean_level_m[period, number], flows.surplus_m3s[period, number]
    return run_station(net, period, number, level_m, surplus_m3s, below_m, allowed_mw)
