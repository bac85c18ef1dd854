"""The Newton system of the water plan, solved through its structure.

    (∇²L + Σ give · worth · ∇g ∇gᵀ) step = ∇value + Σ force · ∇g

Each output p belongs to one station and period, and is eliminated there. What is left couples a storage only
with those at the same and the neighbouring edges: a block-tridiagonal matrix with a block for each edge.
"""

from typing import NamedTuple

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.jit import kernel, loop
from cascade.river.physics.network import Network
from cascade.river.solvers.constraints import Constraints, Linearized, is_fixed
from cascade.river.solvers.tridiagonal import factorize, solve_in_place

# Terms kept for each station and period. Q is its outflow, Z its mean level, P its output.
QQ, QZ, ZZ, PQ, PZ, PP, LEVEL_GAIN, FORCE_Q, FORCE_Z, FORCE_P, STEP_Q, STEP_Z = range(12)


class System(NamedTuple):
    terms: Floats  # on (period, station, term)
    diagonal: Floats  # on (edge, reservoir, reservoir)
    coupling: Floats
    meeting: Ints  # the first station below two reservoirs, or the number of stations if there is none
    sums: Floats  # by station
    storage_step: Floats  # on (edge, reservoir)
    output_step: Floats  # on (period, station)


@kernel
def new_system(net: Network) -> System:
    periods, stations = net.cells.shape
    size = len(net.reservoirs)
    meeting = np.full((size, size), stations)
    for number in range(stations - 1, -1, -1):
        first, after = net.stations[number]["first_reservoir"], net.stations[number]["after_reservoirs"]
        meeting[first:after, first:after] = number
    blocks = (periods + 1, size, size)
    terms, steps = np.zeros((periods, stations, 12)), np.zeros((periods + 1, size))
    return System(
        terms, np.zeros(blocks), np.zeros(blocks), meeting, np.zeros(stations + 1), steps, np.zeros((periods, stations))
    )


@loop
def condense(
    rules: Constraints, at: Linearized, dual: Floats, give: Floats, output_stiffness: Floats, system: System
) -> None:
    """Sum each cell's constraints into second derivatives by outflow and level, with its output eliminated."""
    periods, stations = output_stiffness.shape
    for period in range(periods):
        for number in range(stations):
            cell = period * stations + number
            first, after = np.uint64(rules.first[cell]), np.uint64(rules.first[cell + 1])
            pp, pq, pz = output_stiffness[period, number], 0.0, 0.0
            for index in range(first, after):
                weighted = give[index] * rules.worth[index] * at.by_output[index]
                pp += weighted * at.by_output[index]
                pq += weighted * at.by_outflow[index]
                pz += weighted * at.by_level[index]
            per_pp = 1 / pp
            pq, pz = pq * per_pp, pz * per_pp
            # Summing squares of the reduced slopes, rather than subtracting large sums, keeps the precision.
            own = output_stiffness[period, number]
            qq, qz, zz, gain = own * pq * pq, own * pq * pz, own * pz * pz, 0.0
            for index in range(first, after):
                by_flow = at.by_outflow[index] - pq * at.by_output[index]
                by_level = at.by_level[index] - pz * at.by_output[index]
                multiplier, stiffness = dual[index] * rules.worth[index], give[index] * rules.worth[index]
                qq += stiffness * by_flow * by_flow - multiplier * at.by_outflow_twice[index]
                qz += stiffness * by_flow * by_level - multiplier * at.by_outflow_and_level[index]
                zz += stiffness * by_level * by_level
                gain += multiplier * at.by_level[index]
            terms = system.terms[period, number]
            terms[QQ], terms[QZ], terms[ZZ], terms[LEVEL_GAIN] = qq, qz, zz, gain
            terms[PQ], terms[PZ], terms[PP] = pq, pz, per_pp


@loop
def _sum_downstream(net: Network, system: System, period: int, term: int, factor: float) -> None:
    for number in range(len(net.stations) - 1, -1, -1):  # index -1, for "no station below", holds 0
        system.sums[number] = (
            factor * system.terms[period, number, term] + system.sums[net.stations[number]["downstream"]]
        )


@loop
def assemble_and_factorize(
    net: Network, rules: Constraints, at: Linearized, give: Floats, damping: float, system: System
) -> bool:
    """False if the matrix is not positive definite with this much damping."""
    periods, size = len(net.hm3_per_m3s), len(net.reservoirs)
    diagonal, coupling = system.diagonal, system.coupling
    for period in range(periods):
        rate = 1 / net.hm3_per_m3s[period]
        _sum_downstream(net, system, period, QQ, rate * rate)
        start, end, across = diagonal[period], diagonal[period + 1], coupling[period + 1]
        for row in range(np.uint64(size)):
            for column in range(np.uint64(size)):
                shared = system.sums[np.uint64(system.meeting[row, column])]
                start[row, column] += shared
                end[row, column], across[row, column] = shared, -shared
        for own in range(size):
            number = net.reservoirs[own]
            terms = system.terms[period, number]
            at_start, at_end = at.level_slope[period, own] / 2, at.level_slope[period + 1, own] / 2
            mixed = terms[QZ] * rate
            for above in range(net.stations[number]["first_reservoir"], own + 1):
                times = 2 if above == own else 1
                start[own, above] += times * mixed * at_start
                end[own, above] -= times * mixed * at_end
                across[above, own] -= mixed * at_start
                across[own, above] += mixed * at_end
            gain = max(terms[LEVEL_GAIN], 0.0) / 2
            start[own, own] += terms[ZZ] * at_start * at_start - gain * at.level_bend[period, own]
            end[own, own] += terms[ZZ] * at_end * at_end - gain * at.level_bend[period + 1, own]
            across[own, own] += terms[ZZ] * at_start * at_end
    index = rules.first[-1]
    for edge in range(1, periods):
        for own in range(size):
            bounds = (give[index] + give[index + 1] + damping) * rules.worth[index]
            diagonal[edge, own, own] += 1e-14 * abs(diagonal[edge, own, own]) + bounds * rules.factor[index] ** 2
            if is_fixed(net, edge, own):
                diagonal[edge, own, own] = 1e100
            index += 2
    return factorize(diagonal[1:periods], coupling[1:periods])


@loop
def solve(
    net: Network, rules: Constraints, at: Linearized, force: Floats, output_force: Floats, system: System
) -> None:
    """Find the steps of storage and output, and replace `force` by the change that they make in each constraint."""
    periods, stations = net.cells.shape
    size, step = len(net.reservoirs), system.storage_step
    for period in range(periods):
        for number in range(stations):
            cell = period * stations + number
            on_flow, on_level, on_output = 0.0, 0.0, output_force[period, number]
            for index in range(np.uint64(rules.first[cell]), np.uint64(rules.first[cell + 1])):
                on_flow += force[index] * at.by_outflow[index]
                on_level += force[index] * at.by_level[index]
                on_output += force[index] * at.by_output[index]
            terms = system.terms[period, number]
            terms[FORCE_Q], terms[FORCE_Z] = on_flow - terms[PQ] * on_output, on_level - terms[PZ] * on_output
            terms[FORCE_P] = on_output
        _sum_downstream(net, system, period, FORCE_Q, 1 / net.hm3_per_m3s[period])
        for own in range(size):
            number = net.reservoirs[own]
            on_level = system.terms[period, number, FORCE_Z] / 2
            step[period, own] += system.sums[number] + on_level * at.level_slope[period, own]
            step[period + 1, own] = on_level * at.level_slope[period + 1, own] - system.sums[number]
    index = rules.first[-1]
    for edge in range(1, periods):
        for own in range(size):
            step[edge, own] += (force[index] - force[index + 1]) * rules.factor[index]
            index += 2
    solve_in_place(system.diagonal[1:periods], system.coupling[1:periods], step[1:periods])
    for own in range(size):
        step[0, own] = step[periods, own] = 0.0
    _spread(net, rules, at, system, force)


@loop
def _spread(net: Network, rules: Constraints, at: Linearized, system: System, change: Floats) -> None:
    periods, stations = net.cells.shape
    step = system.storage_step
    for period in range(periods):
        rate = 1 / net.hm3_per_m3s[period]
        for number in range(stations):
            system.sums[number] = 0.0
        for number in range(stations):
            station, terms = net.stations[number], system.terms[period, number]
            own, flow, level = station["reservoir"], system.sums[number], 0.0
            if own >= 0:
                flow += (step[period, own] - step[period + 1, own]) * rate
                level = (
                    at.level_slope[period, own] * step[period, own]
                    + at.level_slope[period + 1, own] * step[period + 1, own]
                ) / 2
            if station["downstream"] >= 0:
                system.sums[station["downstream"]] += flow
            output = terms[FORCE_P] * terms[PP] - terms[PQ] * flow - terms[PZ] * level
            system.output_step[period, number], terms[STEP_Q], terms[STEP_Z] = output, flow, level
            cell = period * stations + number
            for index in range(np.uint64(rules.first[cell]), np.uint64(rules.first[cell + 1])):
                change[index] = at.by_outflow[index] * flow + at.by_level[index] * level + at.by_output[index] * output
    index = rules.first[-1]
    for edge in range(1, periods):
        for own in range(len(net.reservoirs)):
            change[index] = rules.factor[index] * step[edge, own]
            change[index + 1] = -change[index]
            index += 2


@kernel
def inflow_worth(net: Network, system: System) -> Floats:
    """After a solve for the value's own gradient: what one more hm³ of inflow gives, on (period, reservoir).

    This is the adjoint of the optimality conditions, so it holds where limits are missed too.
    """
    worth = np.empty((len(net.hm3_per_m3s), len(net.reservoirs)))
    for period in range(len(worth)):
        for number in range(len(net.stations)):
            terms = system.terms[period, number]
            terms[FORCE_Q] -= terms[QQ] * terms[STEP_Q] + terms[QZ] * terms[STEP_Z]
        _sum_downstream(net, system, period, FORCE_Q, 1 / net.hm3_per_m3s[period])
        for own in range(len(net.reservoirs)):
            worth[period, own] = system.sums[net.reservoirs[own]]
    return worth
