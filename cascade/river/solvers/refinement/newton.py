"""The Newton step of the water plan, once its matrix is factorized:  matrix · step = ∇value + Σ force · ∇g"""

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, kernel, loop, unsigned
from cascade.river.physics.network import Network
from cascade.river.solvers.refinement import joint_rows
from cascade.river.solvers.refinement.constraints import Constraints, owner_of
from cascade.river.solvers.refinement.joint_rows import JointRows
from cascade.river.solvers.refinement.linearizing import BY_BELOW, Linearized
from cascade.river.solvers.refinement.matrix import level_slopes, rise_slopes
from cascade.river.solvers.refinement.system import (
    FORCE_P,
    FORCE_Q,
    FORCE_Z,
    PP,
    PQ,
    PZ,
    QQ,
    QZ,
    STEP_Q,
    STEP_Z,
    System,
    gather,
    reservoir_below,
    sum_downstream,
)
from cascade.river.solvers.refinement.tridiagonal import solve_in_place


@loop
def _gather_forces(
    net: Network, rules: Constraints, at: Linearized, force: Floats, output_force: Floats, system: System
) -> None:
    periods, stations = net.cells.shape
    size, step = len(net.reservoirs), system.storage_step
    for period in range(periods):
        for number in range(stations):
            cell = period * stations + number
            on_flow, on_level, on_output = 0.0, 0.0, output_force[period, number]
            for index in range(unsigned(rules.first[cell]), unsigned(rules.first[cell + 1])):
                on_flow += force[index] * at.by_outflow[index]
                on_level += force[index] * at.by_level[index]
                on_output += force[index] * at.by_output[index]
            terms = system.terms[period, number]
            terms[FORCE_Q], terms[FORCE_Z] = on_flow - terms[PQ] * on_output, on_level - terms[PZ] * on_output
            terms[FORCE_P] = on_output
        for own in range(size):
            step[period + 1, own] = 0.0
        gather(net, at, system, period, FORCE_Q, FORCE_Z, step[period], step[period + 1])
        for index in range(rules.first_rate[period], rules.first_rate[period + 1]):
            on_start, on_end = rise_slopes(rules, at, period, index, force[index])
            step[period, owner_of(rules, index)] += on_start
            step[period + 1, owner_of(rules, index)] += on_end
    index = rules.first[-1]
    for edge in range(1, net.after_free_edges):
        for own in range(size):
            step[edge, own] += (force[index] - force[index + 1]) * rules.factor[index]
            index += 2
    for own in range(size):
        step[periods, own] += net.stations[net.reservoirs[own]]["end_value_per_hm3"]


@loop
def solve(
    net: Network,
    rules: Constraints,
    at: Linearized,
    stiffness: Floats,
    output_force: Floats,
    system: System,
    rows: JointRows | None,
) -> None:
    """From the system's forces, find its steps of storage and output, and the change in each constraint."""
    step, after, force = system.storage_step, net.after_free_edges, system.force
    _gather_forces(net, rules, at, force, output_force, system)
    if rows is not None:
        joint_rows.add_forces(net, rules, at, stiffness, force, system, rows)
    solve_in_place(system.diagonal[1:after], system.coupling[1:after], step[1:after])
    for own in range(len(net.reservoirs)):
        step[0, own] = 0.0
        for edge in range(after, len(step)):
            step[edge, own] = 0.0
    if rows is not None:
        joint_rows.react(net, rules, at, stiffness, force, system, rows)
    _spread(net, rules, at, system, system.change)


@inlined
def _change(by_storage: tuple[float, float], step: Floats, period: int, own: int) -> float:
    return by_storage[0] * step[period, own] + by_storage[1] * step[period + 1, own]


@loop
def _spread(net: Network, rules: Constraints, at: Linearized, system: System, change: Floats) -> None:
    periods, stations = net.cells.shape
    step, slopes = system.storage_step, at.slopes
    for period in range(periods):
        for number in range(stations):
            system.sums[number] = 0.0
        for number in range(stations):
            station, terms = net.stations[number], system.terms[period, number]
            own, flow, level = station["reservoir"], system.sums[number], 0.0
            if own >= 0:
                release = (slopes.release_by_start[period, own], slopes.release_by_end[period, own])
                flow += _change(release, step, period, own)
                level = _change(level_slopes(at, period, own, 1.0), step, period, own)
            below = reservoir_below(net, number) if station["feels_below"] else -1
            if below >= 0:
                level -= _change(
                    level_slopes(at, period, below, at.cells[period, number, BY_BELOW]), step, period, below
                )
            if station["downstream"] >= 0 and not rules.dry[period, number]:
                system.sums[station["downstream"]] += flow
            output = terms[FORCE_P] * terms[PP] - terms[PQ] * flow - terms[PZ] * level
            system.output_step[period, number], terms[STEP_Q], terms[STEP_Z] = output, flow, level
            cell = period * stations + number
            for index in range(unsigned(rules.first[cell]), unsigned(rules.first[cell + 1])):
                change[index] = at.by_outflow[index] * flow + at.by_level[index] * level + at.by_output[index] * output
        for rate in range(rules.first_rate[period], rules.first_rate[period + 1]):
            change[rate] = _change(rise_slopes(rules, at, period, rate, 1.0), step, period, owner_of(rules, rate))
    bound = rules.first[-1]
    for edge in range(1, net.after_free_edges):
        for own in range(len(net.reservoirs)):
            change[bound] = rules.factor[bound] * step[edge, own]
            change[bound + 1] = -change[bound]
            bound += 2


@kernel
def water_value(net: Network, system: System) -> Floats:
    """After a solve for the value's own gradient: what one more hm³ of inflow gives, on (period, reservoir).

    This is the adjoint of the optimality conditions, so it holds where limits are missed too.
    """
    values = np.empty((len(net.hm3_per_m3s), len(net.reservoirs)))
    for period in range(len(values)):
        for number in range(len(net.stations)):
            terms = system.terms[period, number]
            terms[FORCE_Q] -= terms[QQ] * terms[STEP_Q] + terms[QZ] * terms[STEP_Z]
        sum_downstream(net, system, period, FORCE_Q)
        for own in range(len(net.reservoirs)):
            values[period, own] = system.sums[net.reservoirs[own]] / net.hm3_per_m3s[period]
    return values
