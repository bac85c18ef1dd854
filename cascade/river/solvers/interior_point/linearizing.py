"""The values and slopes of the water plan's constraints at a point.

A station's constraints depend on its outflow, its output and its level. Under backwater "level" means its own mean
level less the share of the next station's that shows in its tailwater, since both act through the head alone.

Values come from the true curves, so a converged plan keeps its limits exactly. Slopes are taken across a width, so
that Newton's method does not stumble over the curves' corners.
"""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, kernel, loop, unsigned
from cascade.river.physics.dispatch import joint_sum
from cascade.river.physics.network import Network
from cascade.river.physics.routing import Flows, RoutingSlopes, find_slopes, new_slopes, route, routed
from cascade.river.physics.station import run_routed, terms_at
from cascade.river.physics.tailwater import tailwater_slopes
from cascade.river.physics.turbines import available_mw, units_ceiling, units_ceiling_with_loss
from cascade.river.solvers.interior_point.constraints import (
    GUARANTEED,
    JOINT_RESERVE,
    OPERATING_HEAD,
    OUTFLOW,
    UNITS,
    UNITS_RESERVE,
    WATER,
    Constraints,
    owner_of,
    plan_columns,
    wet_share,
)

# Kept for each station and period: second derivatives of its WATER constraint, the tailwater's slope and bend by the
# level below, and the slopes of its available output.
WATER_QQ, WATER_QZ, WATER_ZZ, BY_BELOW, BY_BELOW_TWICE, RIDGE, AVAILABLE_Q, AVAILABLE_Z = range(8)
HEAD, RISE = 8, 9  # only at stations that are described unit by unit: the net head, and the slope of the tailwater


class Linearized(NamedTuple):
    """A joint constraint has the slope `by_output` by each member's output, and `by_level` by its available output."""

    value: Floats
    by_outflow: Floats
    by_level: Floats
    by_output: Floats
    cells: Floats  # on (period, station, term)
    flows: Flows
    slopes: RoutingSlopes
    by_diverted: Floats  # on (constraint, diversion of the constraint's station): the slope by its volume
    pumping: Floats  # on (period, diversion, term): the derivatives of what the plan pays for a diversion


@kernel
def new_linearized(net: Network, rules: Constraints, storage_hm3: Floats) -> Linearized:
    (periods, stations), most = net.cells.shape, 0
    for number in range(stations):
        most = max(most, net.stations[number]["after_diversions"] - net.stations[number]["first_diversion"])
    return Linearized(
        value=np.zeros(len(rules.kind)),
        by_outflow=np.zeros(len(rules.kind)),
        by_level=np.zeros(len(rules.kind)),
        by_output=np.zeros(len(rules.kind)),
        cells=np.zeros((periods, stations, 10)),
        flows=routed(net, storage_hm3),
        slopes=new_slopes(net),
        by_diverted=np.zeros((len(rules.kind), most)),
        pumping=np.zeros((periods, len(net.diversions), 5)),
    )


@inlined
def _linearize_cell(
    net: Network, rules: Constraints, period: int, number: int, output: float, width: float, out: Linearized
) -> None:
    station, cell = net.stations[number], period * len(net.stations) + number
    surplus, wet = out.flows.surplus_m3s[period, number], wet_share(rules, period, number)
    level_m, below_m = out.flows.mean_level_m[period, number], out.flows.mean_level_m[period, station["downstream"]]
    terms = terms_at(net, period, number, level_m, wet * surplus, below_m, rules.idle[period, number], width)
    head_m, rise, weight = terms.gross_head_m, wet * terms.tailwater.by_outflow, station["level_weight"]
    for index in range(unsigned(rules.first[cell]), unsigned(rules.first[cell + 1])):
        kind, bound, factor = rules.kind[index], rules.bound[index], rules.factor[index]
        by_flow, by_head, by_output = 0.0, 0.0, -1.0
        if kind == WATER:
            value, by_flow, by_head = terms.water_mw - output, terms.water_by_outflow, terms.water_by_head
            linear_cell = out.cells[period, number]
            linear_cell[WATER_QQ] = factor * terms.water_by_outflow_twice
            linear_cell[WATER_QZ] = factor * weight * terms.water_by_outflow_and_head
            linear_cell[WATER_ZZ] = factor * weight * terms.water_by_head_twice
            linear_cell[BY_BELOW], linear_cell[BY_BELOW_TWICE] = (
                terms.tailwater.by_below,
                terms.tailwater.by_below_twice,
            )
            linear_cell[RIDGE] = wet * terms.tailwater.ridge
        elif kind in (UNITS, UNITS_RESERVE):
            if station["loss_s2m5"] > 0 and head_m > 0:
                value, by_head = units_ceiling_with_loss(net, rules.running, period, number, bound, terms, width)
            else:
                value, by_head = units_ceiling(net, rules.running, period, station, bound, head_m, width)
            value -= output
            if kind == UNITS_RESERVE:
                value -= net.cells[period, number]["held_reserve_mw"]
        elif kind < OPERATING_HEAD:
            value = bound - output
        elif kind == GUARANTEED:
            value, by_output = output - bound, 1.0
        elif kind == OUTFLOW:
            value, by_flow, by_output = surplus - bound, 1.0, 0.0
        else:
            value, by_head, by_output = head_m - bound, 1.0, 0.0
        out.value[index], out.by_output[index] = factor * value, factor * by_output
        out.by_outflow[index], out.by_level[index] = factor * (by_flow - by_head * rise), factor * by_head * weight


@loop
def _joint_available_mw(net: Network, period: int, joint: int, width: float, out: Linearized) -> float:
    total_mw, flows = 0.0, out.flows
    for number in range(len(net.stations)):
        if net.members[joint, number]:
            run, station = run_routed(net, flows, period, number, 1e300), net.stations[number]
            gross_m, spread_m = run.gross_head_m, width * abs(run.head_m) / 8 + 1e-9
            total_mw += available_mw(net, period, number, gross_m, run.head_m)
            rise_mw = available_mw(net, period, number, gross_m, run.head_m + spread_m)
            rise_mw -= available_mw(net, period, number, gross_m, run.head_m - spread_m)
            flow, below_m = flows.surplus_m3s[period, number], flows.mean_level_m[period, station["downstream"]]
            rise = tailwater_slopes(net, number, flow, below_m, width).by_outflow if flow > 0 else 0.0
            out.cells[period, number, AVAILABLE_Q] = -rise_mw / (2 * spread_m) * rise
            out.cells[period, number, AVAILABLE_Z] = rise_mw / (2 * spread_m) * station["level_weight"]
    return total_mw


@loop
def _linearize_joints(net: Network, rules: Constraints, output_mw: Floats, width: float, out: Linearized) -> None:
    for period in range(len(output_mw)):
        for index in range(rules.first_joint[period], rules.first_joint[period + 1]):
            joint, factor = owner_of(rules, index), rules.factor[index]
            total_mw, out.by_output[index] = joint_sum(net, joint, output_mw[period]), factor
            if rules.kind[index] == JOINT_RESERVE:
                total_mw = _joint_available_mw(net, period, joint, width, out) - total_mw
                out.by_output[index], out.by_level[index] = -factor, factor
            out.value[index] = factor * (total_mw - rules.bound[index])


@loop
def linearize(
    net: Network,
    rules: Constraints,
    storage_hm3: Floats,
    output_mw: Floats,
    width: float,
    out: Linearized,
    joints: object,
) -> None:
    """Linearise the problem around a plan.

    `width` is the share of a reservoir's range, or of an outflow, across which derivatives are taken.

    `joints` is None on a river without joint limits. Stations that are described unit by unit are left to `by_units`.
    """
    periods, stations = net.cells.shape
    route(net, storage_hm3, rules.dry, out.flows)
    find_slopes(net, storage_hm3, out.flows, width, out.slopes)
    for period in range(periods):
        for number in range(stations):
            has_constraints = rules.first[period * stations + number] < rules.first[period * stations + number + 1]
            if has_constraints and not net.stations[number]["by_units"]:
                _linearize_cell(net, rules, period, number, output_mw[period, number], width, out)
        for index in range(rules.first_rate[period], rules.first_rate[period + 1]):
            number = net.reservoirs[owner_of(rules, index)]
            rise_m = out.flows.level_m[period + 1, number] - out.flows.level_m[period, number]
            out.value[index] = rules.factor[index] * (rise_m - rules.bound[index])
        for index in range(rules.first_ramp[period], rules.first_ramp[period + 1]):
            number, surplus_m3s = owner_of(rules, index), out.flows.surplus_m3s
            change_m3s = wet_share(rules, period, number) * surplus_m3s[period, number]
            change_m3s -= wet_share(rules, period - 1, number) * surplus_m3s[period - 1, number]
            out.value[index] = rules.factor[index] * (change_m3s - rules.bound[index])
    index = rules.first[-1]
    for edge in range(1, net.after_free_edges):
        for reservoir in range(plan_columns(net)):
            for _ in range(2):
                out.value[index] = rules.factor[index] * (storage_hm3[edge, reservoir] - rules.bound[index])
                index += 1
    if joints is not None:
        _linearize_joints(net, rules, output_mw, width, out)
