"""The values and slopes of the constraints at stations that are described unit by unit.

Beside its outflow, level and output, such a station depends on the volumes of its own diversions: its spillway and its
pumps. A pump takes time from its units, so it lowers every ceiling on output. Slopes by head are taken as differences.
"""

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, loop
from cascade.river.physics.efficiency import (
    Heads,
    Plant,
    generating_units,
    heads_at,
    least_yield_of,
    plant_point,
    steady_mw,
    unit_point,
    yield_at,
)
from cascade.river.physics.network import Network
from cascade.river.physics.station import leak_m3s, usable_m3s
from cascade.river.physics.tailwater import tailwater_slopes
from cascade.river.physics.turbines import running_mw
from cascade.river.solvers.interior_point.constraints import (
    BYPASS,
    GUARANTEED,
    LEAST_TURBINE_FLOW,
    MOST_TURBINE_FLOW,
    OPERATING_HEAD,
    OUTFLOW,
    PUMP_TIME,
    TURBINED,
    UNITS,
    UNITS_RESERVE,
    WATER,
    Constraints,
    wet_share,
)
from cascade.river.solvers.interior_point.linearizing import BY_BELOW, HEAD, RISE, Linearized

# The derivatives of a pump's cost: by its volume X, by the station's outflow Q and level Z, and two second ones.
COST_X, COST_Q, COST_Z, COST_XX, COST_XZ = range(5)


@loop
def _part_by_head(net: Network, plant: Plant, heads: Heads, kind: int, bound: float, used_m3s: float) -> float:
    """Return the part of a constraint that depends on the head."""
    station, total = net.stations[plant.number], 0.0
    if kind == WATER and station["runs_steadily"]:
        return steady_mw(net, plant, heads, max(used_m3s, 0.0))
    if kind in (WATER, UNITS, MOST_TURBINE_FLOW):
        value = yield_at(net, station, int(bound), heads) if kind == WATER else 0.0
        flow, output_mw = plant_point(net, plant, heads, value)
        return flow if kind == MOST_TURBINE_FLOW else output_mw + value * heads.net_m * (used_m3s - flow)
    if kind == UNITS_RESERVE:  # A unit that pumps can stop, so it counts as a reserve.
        for index in range(station["first_group"], station["after_groups"]):
            total += plant.units[plant.period, index] * running_mw(net, net.groups[index], heads.net_m)
    elif kind == TURBINED:
        total = -least_yield_of(net, plant, heads) * (used_m3s - leak_m3s(station))
    elif kind == PUMP_TIME:
        total = generating_units(net, plant, int(bound), heads.lift_m) * _m3s_per_pump(net, plant, int(bound))
    elif kind == OPERATING_HEAD:
        total = heads.gross_m - bound
    return total


@inlined
def _m3s_per_pump(net: Network, plant: Plant, index: int) -> float:
    """Return the factor that gives a constraint on a pump's time the size of a flow."""
    return 3 * net.stations[plant.number]["typical_m3s"] / net.groups[index]["units"]


@loop
def _per_unit(net: Network, plant: Plant, heads: Heads, kind: int, bound: float, index: int) -> float:
    """Return what one more generating unit of a group adds to a constraint."""
    if kind == PUMP_TIME:
        return _m3s_per_pump(net, plant, index) if index == bound else 0.0
    if kind not in (WATER, UNITS, MOST_TURBINE_FLOW):
        return 0.0
    value = yield_at(net, net.stations[plant.number], int(bound), heads) if kind == WATER else 0.0
    flow, output_mw = unit_point(net, net.groups[index], heads, value)
    return flow if kind == MOST_TURBINE_FLOW else output_mw - value * heads.net_m * flow


@inlined
def _pump_mw_per_hm3(net: Network, plant: Plant, way: int, lift_m: float) -> float:
    group, flow = net.groups[net.diversions[way]["group"]], plant.diverted_m3s[plant.period, way]
    lift_m += 3 * net.stations[plant.number]["loss_s2m5"] * flow * flow
    return group["pump_mw_per_m3s_m"] * lift_m / net.hm3_per_m3s[plant.period]


@loop
def _linearize_pumping(net: Network, plant: Plant, heads: Heads, rise: float, wet: float, out: Linearized) -> None:
    period, station = plant.period, net.stations[plant.number]
    price, length = net.cells[period, plant.number]["value_per_mw"], net.hm3_per_m3s[period]
    for way in range(station["first_diversion"], station["after_diversions"]):
        out.pumping[period, way] = 0.0
    for way in range(station["first_diversion"], station["after_diversions"]):
        if way != station["spillway"]:
            terms, flow = out.pumping[period, way], plant.diverted_m3s[period, way]
            per_m3s_m = price * net.groups[net.diversions[way]["group"]]["pump_mw_per_m3s_m"]
            terms[COST_X] = price * _pump_mw_per_hm3(net, plant, way, heads.lift_m)
            terms[COST_Q], terms[COST_Z] = -per_m3s_m * flow * rise * wet, per_m3s_m * flow * station["level_weight"]
            terms[COST_XX] = max(6 * per_m3s_m * station["loss_s2m5"] * flow, 0.0) / length**2
            terms[COST_XZ] = per_m3s_m * station["level_weight"] / length
            if station["spillway"] >= 0:
                out.pumping[period, station["spillway"], COST_X] += per_m3s_m * flow * rise / length


@loop
def _linearize_cell(
    net: Network, rules: Constraints, plant: Plant, output: float, width: float, out: Linearized
) -> None:
    period, number, flows = plant.period, plant.number, out.flows
    station, cell, spillway = net.stations[number], net.cells[period, number], net.stations[number]["spillway"]
    surplus, wet, length = flows.surplus_m3s[period, number], wet_share(rules, period, number), net.hm3_per_m3s[period]
    level_m, below_m = flows.mean_level_m[period, number], flows.mean_level_m[period, station["downstream"]]
    passing = wet * surplus - (flows.diverted_m3s[period, spillway] if spillway >= 0 else 0.0)
    usable, usable_share = (
        (0.0, 0.0) if rules.idle[period, number] else (usable_m3s(cell, surplus), cell["usable_share"])
    )
    used, used_share = (passing, 1.0) if spillway >= 0 else (usable, usable_share)
    heads, tailwater = (
        heads_at(net, plant, level_m, passing, below_m, used),
        tailwater_slopes(net, number, passing, below_m, width),
    )
    spread_m, lower, higher = min(width, 0.002) * abs(heads.gross_m) + 1e-6, heads, heads
    if station["level_weight"] > 0:
        lower = heads_at(net, plant, level_m - spread_m, passing, below_m, used)
        higher = heads_at(net, plant, level_m + spread_m, passing, below_m, used)
    terms, rise, loss_per_m3s = out.cells[period, number], tailwater.by_outflow, 0.0
    terms[BY_BELOW], terms[HEAD], terms[RISE] = tailwater.by_below, heads.net_m, rise
    if station["loss_s2m5"] > 0 and used < plant_point(net, plant, heads, 0.0)[0]:
        loss_per_m3s = 2 * station["loss_s2m5"] * max(used, 0.0)
    _linearize_pumping(net, plant, heads, rise, wet, out)
    for index in range(
        rules.first[period * len(net.stations) + number], rules.first[period * len(net.stations) + number + 1]
    ):
        kind, bound, factor = rules.kind[index], rules.bound[index], rules.factor[index]
        value = at_head = _part_by_head(net, plant, heads, kind, bound, used)
        by_used, by_passing, by_surplus, by_head, by_output = 0.0, 0.0, 0.0, 0.0, 0.0
        if station["level_weight"] > 0:
            by_head = _part_by_head(net, plant, higher, kind, bound, used) - _part_by_head(
                net, plant, lower, kind, bound, used
            )
            by_head /= 2 * spread_m
        if loss_per_m3s > 0:
            less = Heads(heads.gross_m, heads.net_m - 1e-4, heads.lift_m, heads.mw_per_m3s_m, heads.held_m)
            by_used = loss_per_m3s * (_part_by_head(net, plant, less, kind, bound, used) - at_head) / 1e-4
        if kind == WATER:
            value, by_output = value - output, -1.0
            by_used += yield_at(net, station, int(bound), heads) * heads.net_m
        elif kind in (UNITS, UNITS_RESERVE):
            value, by_output = value - output - cell["held_reserve_mw"] * (kind == UNITS_RESERVE), -1.0
        elif kind < OPERATING_HEAD:
            value, by_output = bound - output, -1.0
        elif kind == GUARANTEED:
            value, by_output = output - bound, 1.0
        elif kind == TURBINED:
            value, by_output, by_used = value + output, 1.0, by_used - least_yield_of(net, plant, heads)
        elif kind == OUTFLOW:
            value, by_surplus = surplus - bound, 1.0
        elif kind == LEAST_TURBINE_FLOW:
            value, by_passing = passing, 1.0
        elif kind == MOST_TURBINE_FLOW:
            value, by_passing = value + leak_m3s(station) - passing, -1.0
        elif kind == BYPASS:
            value, by_passing, by_surplus = usable + leak_m3s(station) - passing, -1.0, usable_share
        elif kind == PUMP_TIME:
            value += leak_m3s(station)
        by_passing += by_used * used_share - by_head * rise
        out.value[index], out.by_output[index] = factor * value, factor * by_output
        out.by_outflow[index], out.by_level[index] = factor * (by_surplus + wet * by_passing), factor * by_head
        for way in range(station["first_diversion"], station["after_diversions"]):
            slope, group = -by_passing / length, net.diversions[way]["group"]
            if way != spillway:
                units_per_hm3 = _pump_mw_per_hm3(net, plant, way, heads.lift_m) / net.groups[group]["pump_mw"]
                slope = -units_per_hm3 * _per_unit(net, plant, heads, kind, bound, group)
            out.by_diverted[index, way - station["first_diversion"]] = factor * slope


@loop
def linearize_by_units(net: Network, rules: Constraints, output_mw: Floats, width: float, out: Linearized) -> None:
    """Linearise the stations that are run unit by unit. `out` must already have the flows."""
    for number in range(len(net.stations)):
        for period in range(len(net.cells) if net.stations[number]["by_units"] else 0):
            plant = Plant(period, number, rules.running, out.flows.diverted_m3s, False)
            _linearize_cell(net, rules, plant, output_mw[period, number], width, out)
