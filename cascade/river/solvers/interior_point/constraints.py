"""The water plan as a smooth program: the list of its constraints g ≥ 0.

The unknowns are the storages and each station's output p. The `min` of the physics becomes several ceilings on p.
A `max` cannot be treated so. Instead each station and period keeps, for one pass, the side of it that it has at the
start: its groups run or do not, its outflow is dry or not, and its turbines are idle behind a bypass or not.
"""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.jit import inlined, kernel, loop
from cascade.core.weights import HARD_WEIGHT, OUTFLOW_WEIGHT, SHORTFALL_WEIGHT
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.physics.efficiency import yield_count
from cascade.river.physics.merit import cost_per_m_too_fast
from cascade.river.physics.network import Network
from cascade.river.physics.routing import least_surplus_m3s, routed
from cascade.river.physics.station import TOLERANCE, terms_at, usable_m3s
from cascade.river.physics.turbines import can_run

# Ceilings on output come first. Where a reserve is held, UNITS and CAPACITY each have a twin that is lower by it.
WATER, OUTPUT_CAP, UNITS, CAPACITY, UNITS_RESERVE, CAPACITY_RESERVE = range(6)
OPERATING_HEAD, GUARANTEED, OUTFLOW, STORAGE, RATE, JOINT_OUTPUT, JOINT_RESERVE, RAMP = range(6, 14)
# These are for stations that are described unit by unit. There, each yield has a ceiling of the kind WATER.
TURBINED, LEAST_TURBINE_FLOW, MOST_TURBINE_FLOW, BYPASS, PUMP_TIME = range(14, 19)
FIXED_HM3 = 1e-9  # A storage whose bounds are this close is no unknown.
_MARGIN_M = 0.005  # running groups stay this far inside their operating heads
_KIND, _BOUND, _FACTOR, _WEIGHT, _PRICE = range(5)


class Constraints(NamedTuple):
    """A cell's constraints are first[cell] to first[cell + 1]. Those of the storages follow, two for each.

    Then come those on rates, on joint output and on ramps. `first_rate` and the like divide these by period.
    """

    first: Ints
    kind: Ints
    bound: Floats
    factor: Floats  # with the sign of the constraint; brings g to a size near 1
    weight: Floats  # what a unit of g is typically worth
    price: Floats  # of breaking it, in units of `weight`
    running: Floats  # units that can run, on (period, group)
    dry: Flags  # on (period, station)
    idle: Flags
    first_rate: Ints
    first_joint: Ints
    first_ramp: Ints
    owner: Ints  # the reservoir, joint or station of each constraint from first_rate[0] on


@inlined
def _add(table: Floats, count: int, kind: int, bound: float, factor: float, weight: float, cost: float) -> int:
    """Add a constraint. `cost` is the price of one physical unit beyond its bound."""
    table[_KIND, count], table[_BOUND, count], table[_FACTOR, count] = kind, bound, factor
    table[_WEIGHT, count], table[_PRICE, count] = weight, cost / (abs(factor) * weight)
    return count + 1


@inlined
def _can_be_cut(net: Network, period: int, number: int) -> bool:
    found = net.cells[period, number]["held_reserve_mw"] > 0
    for joint in range(len(net.members)):
        limits = net.joints[period, joint]
        found |= net.members[joint, number] and (limits["max_output_mw"] < np.inf or limits["held_reserve_mw"] > 0)
    return found


@inlined
def _output_matters(net: Network, period: int, number: int) -> bool:
    """Return whether a station's output is an unknown.

    At a price of zero or less, it is one only if a limit asks for output.
    """
    cell = net.cells[period, number]
    found = cell["value_per_mw"] > 0 or cell["min_output_mw"] > 0 or cell["held_reserve_mw"] > 0
    found |= net.stations[number]["cannot_spill"]
    for joint in range(len(net.members)):
        found |= net.members[joint, number]
    return found and net.stations[number]["is_steered"] and net.stations[number]["own_mw_per_m3s"] > 0


@loop
def _add_ceilings(
    net: Network, table: Floats, count: int, period: int, number: int, running: Floats, head_m: float, high: bool
) -> int:
    station, cell = net.stations[number], net.cells[period, number]
    first, after = station["first_group"], station["after_groups"]
    capacity_mw, lowest_m, highest_m, has_curve = 0.0, -np.inf, np.inf, False
    for index in range(first, after):
        group = net.groups[index]
        if can_run(group, head_m):
            running[period, index] = net.in_service[period, index]
            lowest_m, highest_m = max(lowest_m, group["min_head_m"]), min(highest_m, group["max_head_m"])
        capacity_mw += running[period, index] * group["capacity_mw"]
        has_curve |= group["first_output"] > 0
    typical_mw, hours = station["typical_m3s"] * station["own_mw_per_m3s"], net.hm3_per_m3s[period] / HM3_PER_M3S_HOUR
    factor, weight, hard = 1 / typical_mw, typical_mw * hours, HARD_WEIGHT * hours
    by_units = station["by_units"]
    for place in range(1 if station["runs_steadily"] else yield_count(station)):
        count = _add(table, count, WATER, place, factor, weight, hard)
    if cell["max_output_mw"] < capacity_mw:
        count = _add(table, count, OUTPUT_CAP, cell["max_output_mw"], factor, weight, hard)
    elif not by_units:
        count = _add(table, count, CAPACITY, capacity_mw, factor, weight, hard)
    first_of_units = count
    if has_curve or by_units:
        count = _add(table, count, UNITS, np.inf, factor, weight, hard)
    for index in range(
        first, first if by_units else after
    ):  # one ceiling for each rated head: groups rated that high or higher fall short
        rated_m = net.groups[index]["rated_head_m"]
        is_new = rated_m > 0 and (station["level_weight"] > 0 or station["loss_s2m5"] > 0 or rated_m > head_m)
        for earlier in range(first, index):
            is_new &= net.groups[earlier]["rated_head_m"] != rated_m
        if is_new:
            count = _add(table, count, UNITS, rated_m, factor, weight, hard)
    if cell["held_reserve_mw"] > 0:
        soft = cell["cost_per_mw_reserve"]
        for twin in range(first_of_units, count):
            count = _add(table, count, UNITS_RESERVE, table[_BOUND, twin], factor, weight, soft)
        if not by_units:
            count = _add(table, count, CAPACITY_RESERVE, capacity_mw - cell["held_reserve_mw"], factor, weight, soft)
    # At a positive price, output rises to its ceilings by itself. Otherwise the turbine flow must be tied to it.
    may_be_cut = cell["value_per_mw"] <= 0 or cell["max_output_mw"] < capacity_mw or _can_be_cut(net, period, number)
    if station["cannot_spill"] and may_be_cut and capacity_mw > 0:
        count = _add(table, count, TURBINED, 0.0, factor, weight, hard)
    if station["level_weight"] > 0:
        if lowest_m > -np.inf:
            count = _add(table, count, OPERATING_HEAD, lowest_m + _MARGIN_M, 10 / head_m, weight, HARD_WEIGHT * weight)
        if highest_m < np.inf:
            count = _add(
                table, count, OPERATING_HEAD, highest_m - _MARGIN_M, -10 / head_m, weight, HARD_WEIGHT * weight
            )
    if cell["min_output_mw"] > 0:
        count = _add(table, count, GUARANTEED, cell["min_output_mw"], factor, weight, cell["cost_per_mw_short"])
    if cell["min_output_mw"] > 0 and net.shortfall_weight == SHORTFALL_WEIGHT:
        return count
    # Output below 0 must not make room for a reserve or for other stations, and must not earn at a negative price.
    if _can_be_cut(net, period, number) or cell["value_per_mw"] < 0:
        count = _add(table, count, GUARANTEED, 0.0, factor, weight, SHORTFALL_WEIGHT * hours)
    elif high:
        count = _add(table, count, GUARANTEED, -typical_mw, factor, weight, SHORTFALL_WEIGHT * hours)
    return count


@inlined
def _outflow_sizes(net: Network, period: int, number: int) -> tuple[float, float]:
    """Return the factor and the weight of a constraint on a station's outflow."""
    station = net.stations[number]
    mw_per_m3s = max(station["own_mw_per_m3s"], station["river_mw_per_m3s"] / 20)
    weight = station["typical_m3s"] * mw_per_m3s * net.hm3_per_m3s[period] / HM3_PER_M3S_HOUR
    return 1 / station["typical_m3s"], weight


@inlined
def _add_outflows(net: Network, table: Floats, count: int, period: int, number: int, needs_floor: bool) -> int:
    cell, (factor, weight) = net.cells[period, number], _outflow_sizes(net, period, number)
    cost, least_m3s = cell["cost_per_m3s_outside"], least_surplus_m3s(cell)
    if needs_floor or cell["min_outflow_m3s"] <= least_m3s:
        count = _add(table, count, OUTFLOW, least_m3s, factor, weight, cost * HARD_WEIGHT / OUTFLOW_WEIGHT)
    if cell["min_outflow_m3s"] > least_m3s:
        count = _add(table, count, OUTFLOW, cell["min_outflow_m3s"], factor, weight, cost)
    if cell["max_outflow_m3s"] < np.inf:
        count = _add(table, count, OUTFLOW, cell["max_outflow_m3s"], -factor, weight, cost)
    return count


@loop
def _add_unit_flows(
    net: Network, table: Floats, count: int, period: int, number: int, running: Floats, head_m: float
) -> int:
    """Add the limits on what turbines and pumps can take. Breaking one is as bad as water that does not exist."""
    station, cell, (factor, weight) = (
        net.stations[number],
        net.cells[period, number],
        _outflow_sizes(net, period, number),
    )
    cost = cell["cost_per_m3s_outside"] * HARD_WEIGHT / OUTFLOW_WEIGHT
    for index in range(station["first_group"], station["after_groups"]):
        group = net.groups[index]
        running[period, index] = net.in_service[period, index] if can_run(group, head_m) else 0.0
        if group["pump"] >= 0 and net.in_service[period, index] > 0:
            count = _add(table, count, PUMP_TIME, index, factor, weight, cost)
    if station["cannot_spill"]:
        count = _add(table, count, MOST_TURBINE_FLOW, 0.0, factor, weight, cost)
    if station["spillway"] >= 0:
        count = _add(table, count, LEAST_TURBINE_FLOW, 0.0, factor, weight, cost)
        if cell["bypass_m3s"] > 0 or cell["usable_share"] < 1:
            count = _add(table, count, BYPASS, 0.0, factor, weight, cost)
    return count


@inlined
def plan_columns(net: Network) -> int:
    """Return the number of reservoirs and diversions."""
    return net.min_storage_hm3.shape[1]


@inlined
def station_of_column(net: Network, column: int) -> int:
    """Return the station that gives its typical size to a column of the plan."""
    count = len(net.reservoirs)
    return net.reservoirs[column] if column < count else net.diversions[column - count]["station"]


@inlined
def _storage_sizes(net: Network, period: int, reservoir: int) -> tuple[float, float]:
    """Return a typical change of storage, and the value of that change."""
    station = net.stations[station_of_column(net, reservoir)]
    typical_hm3 = station["typical_m3s"] * net.hm3_per_m3s[period]
    return typical_hm3, typical_hm3 * station["river_mw_per_m3s"] / HM3_PER_M3S_HOUR


@loop
def _add_storages(net: Network, table: Floats, count: int) -> int:
    for edge in range(1, net.after_free_edges):
        period = min(edge, len(net.hm3_per_m3s) - 1)
        cost = 10 * net.cells[period, 0]["cost_per_m3s_outside"] / net.hm3_per_m3s[period]
        cost *= HARD_WEIGHT / OUTFLOW_WEIGHT
        for reservoir in range(plan_columns(net)):
            least, most = net.min_storage_hm3[edge, reservoir], net.max_storage_hm3[edge, reservoir]
            typical_hm3, weight = _storage_sizes(net, period, reservoir)
            if is_fixed(net, edge, reservoir):
                least, most = least - typical_hm3, most + typical_hm3  # it stays put, so these never bind
            count = _add(table, count, STORAGE, least, 1 / typical_hm3, weight, cost)
            count = _add(table, count, STORAGE, most, -1 / typical_hm3, weight, cost)
    return count


@inlined
def _add_rates(net: Network, table: Floats, count: int, period: int, reservoir: int) -> int:
    number = net.reservoirs[reservoir]
    cell = net.cells[period, number]
    for sign, most_m in ((1.0, cell["max_fall_m"]), (-1.0, cell["max_rise_m"])):
        if most_m < np.inf and not (is_fixed(net, period, reservoir) and is_fixed(net, period + 1, reservoir)):
            typical_hm3, weight = _storage_sizes(net, period, reservoir)
            factor = sign * net.stations[number]["hm3_per_m"] / typical_hm3
            count = _add(table, count, RATE, -sign * most_m, factor, weight, cost_per_m_too_fast(net, period, number))
    return count


@loop
def _add_ramps(net: Network, table: Floats, count: int, period: int, number: int) -> int:
    station, most_m3s = net.stations[number], net.max_change_m3s[period, number]
    if most_m3s == np.inf or not station["flow_is_chosen"]:
        return count
    cost, (factor, weight) = net.cells[period, number]["cost_per_m3s_outside"], _outflow_sizes(net, period, number)
    count = _add(table, count, RAMP, -most_m3s, factor, weight, cost)
    return _add(table, count, RAMP, most_m3s, -factor, weight, cost)


@loop
def _add_joints(net: Network, table: Floats, count: int, period: int, joint: int) -> int:
    limits, hours, typical_mw = net.joints[period, joint], net.hm3_per_m3s[period] / HM3_PER_M3S_HOUR, 0.0
    for number in range(len(net.stations)):
        station = net.stations[number]
        typical_mw += net.members[joint, number] * station["typical_m3s"] * station["own_mw_per_m3s"]
    factor, weight = 1 / typical_mw, typical_mw * hours
    if limits["min_output_mw"] > 0:
        count = _add(table, count, JOINT_OUTPUT, limits["min_output_mw"], factor, weight, limits["cost_per_mw_short"])
    if limits["max_output_mw"] < np.inf:
        count = _add(table, count, JOINT_OUTPUT, limits["max_output_mw"], -factor, weight, HARD_WEIGHT * hours)
    if limits["held_reserve_mw"] > 0:
        count = _add(
            table, count, JOINT_RESERVE, limits["held_reserve_mw"], factor, weight, limits["cost_per_mw_reserve"]
        )
    return count


@loop
def _even_out(table: Floats, count: int) -> None:
    """Give all constraints the same weight. Among so many, some with small weights would hold up every step."""
    total = 0.0
    for index in range(count):
        total += table[_WEIGHT, index]
    for index in range(count):
        table[_PRICE, index] *= table[_WEIGHT, index] * (count / total)
        table[_WEIGHT, index] = total / count


@kernel
def states_at(net: Network, storage_hm3: Floats) -> Flags:
    """Return flags on (2, period, station): where the withdrawal leaves no outflow, and where the bypass leaves no
    usable flow.
    """
    periods, stations = net.cells.shape
    states, surplus_m3s = np.zeros((2, periods, stations), np.bool_), routed(net, storage_hm3).surplus_m3s
    for period in range(periods):
        for number in range(stations):
            cell, flow = net.cells[period, number], surplus_m3s[period, number]
            is_dry = cell["withdrawal_m3s"] > 0 and flow < -TOLERANCE
            is_idle = cell["bypass_m3s"] > 0 and usable_m3s(cell, flow) < -TOLERANCE
            states[0, period, number], states[1, period, number] = is_dry, is_idle or is_dry
    return states


@kernel
def list_constraints(net: Network, storage_hm3: Floats, states: Flags, high_barrier: bool) -> Constraints:
    """List all constraints.

    A start that violates limits needs a high barrier, and then two more constraints in each cell.

    They are a floor that keeps p from running away, and outflow ≥ 0 beneath the least outflow.
    """
    periods, stations = net.cells.shape
    flows, others = routed(net, storage_hm3), periods * (2 * len(net.reservoirs) + 3 * len(net.members))
    others += 2 * net.max_change_m3s.size
    by_period = 12 * stations + 2 * len(net.groups) + 4 * len(net.diversions)
    for number in range(stations):
        by_period += net.stations[number]["after_yields"] - net.stations[number]["first_yield"]
    table = np.empty((5, periods * by_period + 2 * storage_hm3.size + others))
    first, running = np.empty(periods * stations + 1, np.int64), np.zeros(net.in_service.shape)
    count = 0
    for period in range(periods):
        for number in range(stations):
            station = net.stations[number]
            first[period * stations + number] = count
            has_unit_flows = station["cannot_spill"] or station["after_diversions"] > 0
            matters = _output_matters(net, period, number)
            if matters or has_unit_flows:
                level_m, below_m = flows.mean_level_m[period, number], flows.mean_level_m[period, station["downstream"]]
                flow = max(flows.surplus_m3s[period, number], 0.0)
                head_m = terms_at(net, period, number, level_m, flow, below_m, False, 0.0).gross_head_m
                if matters:
                    count = _add_ceilings(net, table, count, period, number, running, head_m, high_barrier)
                if net.extras is not None and has_unit_flows:
                    count = _add_unit_flows(net, table, count, period, number, running, head_m)
            if station["flow_is_chosen"]:
                count = _add_outflows(net, table, count, period, number, high_barrier or states[0, period, number])
    first[-1] = count
    count = _add_storages(net, table, count)
    firsts, owner, offset = np.empty((3, periods + 1), np.int64), np.empty(others, np.int64), count
    for part, owners in enumerate((len(net.reservoirs), len(net.members), net.max_change_m3s.shape[1])):
        for period in range(periods):
            firsts[part, period] = count
            for owner_number in range(owners):
                before = count
                if part == 0:
                    count = _add_rates(net, table, count, period, owner_number)
                elif part == 1:
                    count = _add_joints(net, table, count, period, owner_number)
                elif net.extras is not None:
                    count = _add_ramps(net, table, count, period, owner_number)
                for index in range(before, count):
                    owner[index - offset] = owner_number
        firsts[part, -1] = count
    if net.extras is not None and net.is_by_the_hour:
        _even_out(table, count)
    kinds = np.empty(count, np.int8)
    for index in range(count):
        kinds[index] = table[_KIND, index]
    return Constraints(
        first=first,
        kind=kinds,
        bound=table[_BOUND, :count],
        factor=table[_FACTOR, :count],
        weight=table[_WEIGHT, :count],
        price=table[_PRICE, :count],
        running=running,
        dry=states[0],
        idle=states[1],
        first_rate=firsts[0],
        first_joint=firsts[1],
        first_ramp=firsts[2],
        owner=owner,
    )


@inlined
def owner_of(rules: Constraints, index: int) -> int:
    return rules.owner[index - rules.first_rate[0]]


@inlined
def has_output(rules: Constraints, cell: int) -> bool:
    """Return whether the output of this station and period is an unknown."""
    return rules.first[cell] < rules.first[cell + 1] and rules.kind[rules.first[cell]] == WATER


@inlined
def wet_share(rules: Constraints, period: int, number: int) -> float:
    """Return the share of a change in a station's surplus that shows in its outflow: 1, or 0 where it is dry."""
    return 0.0 if rules.dry[period, number] else 1.0


@inlined
def is_fixed(net: Network, edge: int, reservoir: int) -> bool:
    return net.max_storage_hm3[edge, reservoir] - net.min_storage_hm3[edge, reservoir] <= FIXED_HM3
