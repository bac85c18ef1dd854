"""The Newton step of the water plan, once its matrix in blocks is factorized:  matrix · step = ∇value + Σ force · ∇g"""

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import kernel, loop
from cascade.river.physics.network import Network
from cascade.river.solvers.interior_point import joint_rows
from cascade.river.solvers.interior_point.constraints import Constraints
from cascade.river.solvers.interior_point.joint_rows import JointRows
from cascade.river.solvers.interior_point.linearizing import Linearized
from cascade.river.solvers.interior_point.system import (
    FORCE_Q,
    FORCE_Z,
    QQ,
    QZ,
    STEP_Q,
    STEP_Z,
    System,
    add_rate_forces,
    add_storage_forces,
    change_by,
    follow_step,
    follow_storages,
    gather,
    level_step,
    sum_downstream,
    sum_forces,
)
from cascade.river.solvers.interior_point.tridiagonal import solve_in_place


@loop
def _gather_forces(net: Network, rules: Constraints, at: Linearized, output_force: Floats, system: System) -> None:
    step = system.storage_step
    for period in range(len(net.cells)):
        for number in range(len(net.stations)):
            sum_forces(rules, at, system, period, number, output_force[period, number])
        for reservoir in range(len(net.reservoirs)):
            step[period + 1, reservoir] = 0.0
        gather(net, at, system, period, FORCE_Q, FORCE_Z, step[period], step[period + 1])
        add_rate_forces(rules, at, system, period)
    add_storage_forces(net, rules, system)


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
    """Solve for the steps of storage and output, and for the change in each constraint."""
    step, after = system.storage_step, net.after_free_edges
    _gather_forces(net, rules, at, output_force, system)
    if rows is not None:
        joint_rows.add_forces(net, rules, at, stiffness, system, rows)
    solve_in_place(system.diagonal[1:after], system.coupling[1:after], step[1:after])
    for reservoir in range(len(net.reservoirs)):
        step[0, reservoir] = 0.0
        for edge in range(after, len(step)):
            step[edge, reservoir] = 0.0
    if rows is not None:
        joint_rows.react(net, rules, at, stiffness, system, rows)
    _spread(net, rules, at, system)


@loop
def _spread(net: Network, rules: Constraints, at: Linearized, system: System) -> None:
    slopes = at.slopes
    for period in range(len(net.cells)):
        for number in range(len(net.stations)):
            system.sums[number] = 0.0
        for number in range(len(net.stations)):
            station, flow = net.stations[number], system.sums[number]
            reservoir = station["reservoir"]
            if reservoir >= 0:
                release = (slopes.release_by_start[period, reservoir], slopes.release_by_end[period, reservoir])
                flow += change_by(release, system.storage_step, period, reservoir)
            if station["downstream"] >= 0 and not rules.dry[period, number]:
                system.sums[station["downstream"]] += flow
            follow_step(rules, at, system, period, number, flow, level_step(net, at, system, period, number))
    follow_storages(net, rules, at, system)


@kernel
def water_value(net: Network, system: System) -> Floats:
    """Return what one more hm³ of inflow gives, on (period, station).

    The system must have been solved for the gradient of the value.

    This is the adjoint of the optimality conditions, so it holds where limits are missed too.
    """
    values = np.empty(net.cells.shape)
    for period in range(len(values)):
        for number in range(len(net.stations)):
            terms = system.terms[period, number]
            terms[FORCE_Q] -= terms[QQ] * terms[STEP_Q] + terms[QZ] * terms[STEP_Z]
        sum_downstream(net, system, period, FORCE_Q)
        for number in range(len(net.stations)):
            values[period, number] = system.sums[number] / net.hm3_per_m3s[period]
    return values
