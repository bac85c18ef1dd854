"""One station in one period. `terms_at` is the one place where water becomes power, for values and for slopes.

    gross head  = mean level − tailwater(outflow, the next station's mean level) − constant loss
    head        = gross head − k · turbine flow²
    usable flow = max(0, (1 − bypass share) · outflow − bypass flow)
    output      = min(coefficient(gross head) · usable flow · head, what the units give − held reserve, output cap)

A reserve is never held back from the guaranteed output. At a negative price, a station gives only its guaranteed
output and spills the rest. A station with efficiency curves, pumps or a separate spillway follows `efficiency`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, loop
from cascade.river.physics.curves import curve_at, slope_and_bend
from cascade.river.physics.efficiency import (
    Heads,
    Plant,
    flow_for,
    heads_at,
    least_yield_of,
    output_for,
    plant_point,
    pump_mw,
)
from cascade.river.physics.network import Network
from cascade.river.physics.tailwater import TailwaterSlopes, tailwater_m, tailwater_slopes
from cascade.river.physics.turbines import available_mw, can_run

#: Flows and outputs within this of a limit keep it; the rest is rounding.
TOLERANCE = 1e-6


class StationTerms(NamedTuple):
    """A station's output with its derivatives.

    `water_mw` is the output if the units set no limit. Its derivative by outflow is at a constant head.
    """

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
    forced_mw: float  # the least output, at a station that cannot spill
    pump_mw: float
    impossible_m3s: float  # turbined or pumped beyond what the units can take


@inlined
def usable_m3s(cell: Any, outflow_m3s: float) -> float:
    """Return the outflow that the turbines may use. It is negative if the bypass needs more than the outflow."""
    return cell["usable_share"] * outflow_m3s - cell["bypass_m3s"]


@inlined
def terms_at(
    net: Network, period: int, number: int, level_m: float, flow: float, below_m: float, is_idle: bool, width: float
) -> StationTerms:
    """Return a station's output with its derivatives.

    `flow` is the outflow. If the station `is_idle`, none of that flow is usable.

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
    """Run a station at the greatest turbine flow that its units can take, at the head which that flow leaves."""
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
    return Running(output_mw, low if output_mw > 0 else 0.0, gross_m, head_m, 0.0, 0.0, 0.0)


@inlined
def leak_m3s(station: Any) -> float:
    """Return the flow that may pass turbines without giving output. It leaves the interior-point method some room."""
    return 1e-6 * station["typical_m3s"]


@loop
def _pumping(net: Network, plant: Plant, heads: Heads) -> tuple[float, float]:
    """Return the power that a station's pumps take, and the flow that they cannot lift."""
    station, total_mw, beyond_m3s = net.stations[plant.number], 0.0, 0.0
    for index in range(station["first_group"], station["after_groups"]):
        group = net.groups[index]
        power_mw = pump_mw(net, plant, group, heads.lift_m)
        if power_mw > 0:
            most_mw = plant.units[plant.period, index] * group["pump_mw"] * can_run(group, heads.gross_m)
            total_mw += power_mw
            beyond_m3s += plant.diverted_m3s[plant.period, group["pump"]] * max(1 - most_mw / power_mw, 0.0)
    return total_mw, beyond_m3s


@loop
def _run_by_units(
    net: Network, plant: Plant, level_m: float, surplus_m3s: float, below_m: float, allowed_mw: float
) -> Running:
    """Run a station unit by unit.

    A station that cannot spill must turbine its flow, so it generates even at a negative price.
    """
    period, number = plant.period, plant.number
    station, cell = net.stations[number], net.cells[period, number]
    passing_m3s, used_m3s = max(surplus_m3s, 0.0), max(usable_m3s(cell, max(surplus_m3s, 0.0)), 0.0)
    if station["spillway"] >= 0:
        passing_m3s = max(passing_m3s - plant.diverted_m3s[period, station["spillway"]], 0.0)
    used_m3s = turbine_m3s = min(used_m3s, passing_m3s)
    output_mw, forced_mw = 0.0, 0.0
    for _ in range(30):  # A limit on output lessens the turbine flow, and so the loss in the penstock.
        heads = heads_at(net, plant, level_m, passing_m3s, below_m, turbine_m3s)
        limit_mw = _output_limit_mw(net, period, number, heads.gross_m, heads.net_m, allowed_mw)
        before_m3s, output_mw = turbine_m3s, output_for(net, plant, heads, used_m3s)
        if station["cannot_spill"]:
            least_yield = least_yield_of(net, plant, heads)
            cap_m3s = min(cell["max_output_mw"], allowed_mw) / least_yield
            turbine_m3s = max(min(used_m3s, plant_point(net, plant, heads, 0.0)[0], cap_m3s), 0.0)
            if cell["value_per_mw"] < 0:
                limit_mw = min(cell["max_output_mw"], allowed_mw)
            forced_mw = least_yield * max(turbine_m3s - leak_m3s(station), 0.0)
            output_mw = min(output_mw, max(limit_mw, forced_mw))
        else:
            output_mw = min(output_mw, limit_mw)
            turbine_m3s = flow_for(net, plant, heads, output_mw, used_m3s)
        if station["loss_s2m5"] == 0 or abs(turbine_m3s - before_m3s) <= 1e-12 * turbine_m3s:
            break
    power_mw, impossible_m3s = _pumping(net, plant, heads)
    if station["cannot_spill"]:
        impossible_m3s += passing_m3s - turbine_m3s
        if station["spillway"] >= 0:
            impossible_m3s += max(plant.diverted_m3s[period, station["spillway"]] - max(surplus_m3s, 0.0), 0.0)
    if impossible_m3s <= 10 * leak_m3s(station):
        turbine_m3s, impossible_m3s = passing_m3s if station["cannot_spill"] else turbine_m3s, 0.0
    return Running(output_mw, turbine_m3s, heads.gross_m, heads.net_m, forced_mw, power_mw, impossible_m3s)


@inlined
def run_station(
    net: Network,
    period: int,
    number: int,
    level_m: float,
    surplus_m3s: float,
    below_m: float,
    allowed_mw: float,
    diverted_m3s: Floats,
) -> Running:
    """Return what a station does in one period. `allowed_mw` is the output that the joint limits leave to it.

    If it is finite, it has the held reserve and the spill at a negative price in it already.
    """
    if net.extras is not None and net.stations[number]["by_units"]:
        plant = Plant(period, number, net.in_service, diverted_m3s, True)
        return _run_by_units(net, plant, level_m, surplus_m3s, below_m, allowed_mw)
    flow = max(surplus_m3s, 0.0)
    is_idle = usable_m3s(net.cells[period, number], flow) <= 0
    terms = terms_at(net, period, number, level_m, flow, below_m, is_idle, 0.0)
    head_m = terms.gross_head_m
    if net.stations[number]["loss_s2m5"] > 0:
        return _run_with_loss(net, period, number, head_m, terms.mw_per_m3s_m, terms.used_m3s, allowed_mw)
    output_mw = min(max(terms.water_mw, 0.0), _output_limit_mw(net, period, number, head_m, head_m, allowed_mw))
    turbine_m3s = terms.used_m3s * (output_mw / terms.water_mw) if output_mw > 0 else 0.0
    return Running(output_mw, turbine_m3s, head_m, head_m, 0.0, 0.0, 0.0)


@inlined
def run_routed(net: Network, flows: Any, period: int, number: int, allowed_mw: float) -> Running:
    """Call `run_station` with the `Flows` of the whole river."""
    below_m = flows.mean_level_m[period, net.stations[number]["downstream"]]  # not used at the last station
    level_m, surplus_m3s = flows.mean_level_m[period, number], flows.surplus_m3s[period, number]
    return run_station(net, period, number, level_m, surplus_m3s, below_m, allowed_mw, flows.diverted_m3s)
