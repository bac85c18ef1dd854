"""The Newton step of the water plan, once its band is factorized."""

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, kernel, loop, unsigned
from cascade.river.physics.network import Network
from cascade.river.physics.routing import end_value_per_m3s, is_delayed
from cascade.river.solvers.interior_point import joint_rows
from cascade.river.solvers.interior_point.band import diversions
from cascade.river.solvers.interior_point.band.cholesky import solve_in_place
from cascade.river.solvers.interior_point.band.forms import (
    Band,
    Terms,
    add_terms,
    clear,
    flow_form,
    lakes_of,
    storage_form,
)
from cascade.river.solvers.interior_point.constraints import Constraints, owner_of, plan_columns, wet_share
from cascade.river.solvers.interior_point.joint_rows import JointRows, reduced_slopes
from cascade.river.solvers.interior_point.linearizing import BY_BELOW, Linearized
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
    follow_step,
    follow_storages,
    level_slopes,
    level_step,
    sum_forces,
)


@inlined
def _push_cell(
    net: Network, at: Linearized, system: System, band: Band, period: int, number: int, on_flow: float, on_level: float
) -> None:
    """Pass the forces on a cell's outflow to its form, and those on its level to the storages."""
    band.by_form[unsigned(flow_form(net, period, number))] += on_flow
    if net.stations[number]["level_weight"] > 0:
        above, below = lakes_of(net, number)
        for lake, share in ((above, 1.0), (below, -at.cells[period, number, BY_BELOW])):
            if lake >= 0:
                on_start, on_end = level_slopes(at, period, lake, share * on_level)
                system.storage_step[period, lake] += on_start
                system.storage_step[period + 1, lake] += on_end


@inlined
def _add_ramp_force(rules: Constraints, system: System, period: int, index: int, force: float) -> None:
    number = owner_of(rules, index)
    system.terms[period, number, FORCE_Q] += force * rules.factor[index] * wet_share(rules, period, number)
    system.terms[period - 1, number, FORCE_Q] -= force * rules.factor[index] * wet_share(rules, period - 1, number)


@inlined
def _add_end_values(net: Network, rules: Constraints, system: System, period: int) -> None:
    for number in range(len(net.stations) if net.after_free_edges > len(net.cells) else 0):
        value = wet_share(rules, period, number) * end_value_per_m3s(net, period, number)
        system.terms[period, number, FORCE_Q] += value


@loop
def _gather_forces(
    net: Network, rules: Constraints, at: Linearized, output_force: Floats, system: System, band: Band
) -> None:
    periods = len(net.cells)
    clear(band.by_form)
    for edge in range(periods + 1):
        for plan_column in range(plan_columns(net)):
            system.storage_step[edge, plan_column] = band.lost_force[edge, plan_column]
    for period in range(periods + 1):  # A ramp into the next period adds to the force on this one's outflow.
        if period < periods:
            for number in range(len(net.stations)):
                sum_forces(rules, at, system, period, number, output_force[period, number])
            for index in range(rules.first_ramp[period], rules.first_ramp[period + 1]):
                _add_ramp_force(rules, system, period, index, system.force[index])
            _add_end_values(net, rules, system, period)
            add_rate_forces(rules, at, system, period)
            if len(net.diversions):
                diversions.add_forces(net, rules, at, system, period)
        for number in range(len(net.stations) if period else 0):
            terms = system.terms[period - 1, number]
            _push_cell(net, at, system, band, period - 1, number, terms[FORCE_Q], terms[FORCE_Z])
    add_storage_forces(net, rules, system)


@loop
def _add_joint_forces(
    net: Network, rules: Constraints, at: Linearized, stiffness: Floats, system: System, band: Band, rows: JointRows
) -> None:
    for period in range(len(net.cells)):
        joint_rows.answer_forces(net, rules, at, stiffness, system, rows, period)
        for index in range(rules.first_joint[period], rules.first_joint[period + 1]):
            answer = rows.solved[0, index - rules.first_joint[period]]
            for number in range(len(net.stations)):
                if net.members[owner_of(rules, index), number]:
                    by_flow, by_level = reduced_slopes(at, system, period, number, index)
                    _push_cell(net, at, system, band, period, number, -answer * by_flow, -answer * by_level)
                    for way in range(net.stations[number]["first_diversion"], net.stations[number]["after_diversions"]):
                        on_volume = answer * at.by_output[index] * system.by_diversion[period, way, diversions.PX]
                        system.storage_step[period + 1, len(net.reservoirs) + way] += on_volume


@loop
def _react(
    net: Network, rules: Constraints, at: Linearized, stiffness: Floats, system: System, band: Band, rows: JointRows
) -> None:
    """Find how the joint constraints respond to the step, and pass that to their stations."""
    for period in range(len(net.cells)):
        for row in range(rows.solved.shape[1]):
            rows.solved[0, row] = rows.offsets[period, row]
        for index in range(rules.first_joint[period], rules.first_joint[period + 1]):
            for number in range(len(net.stations)):
                if net.members[owner_of(rules, index), number]:
                    by_flow, by_level = reduced_slopes(at, system, period, number, index)
                    change = by_flow * band.by_form[unsigned(flow_form(net, period, number))]
                    change += by_level * level_step(net, at, system, period, number)
                    for way in range(net.stations[number]["first_diversion"], net.stations[number]["after_diversions"]):
                        by_volume = -at.by_output[index] * system.by_diversion[period, way, diversions.PX]
                        change += by_volume * diversions.volume_step(net, system, period, way)
                    rows.solved[0, index - rules.first_joint[period]] += change
        joint_rows.solve_period(rows, period)
        joint_rows.pass_answers(net, rules, at, stiffness, system, rows, period)


@loop
def solve(
    net: Network,
    rules: Constraints,
    at: Linearized,
    stiffness: Floats,
    output_force: Floats,
    system: System,
    band: Band,
    rows: JointRows | None,
) -> None:
    """Solve for the steps of storage and output, and for the change in each constraint."""
    _gather_forces(net, rules, at, output_force, system, band)
    if rows is not None:
        _add_joint_forces(net, rules, at, stiffness, system, band, rows)
    for edge in range(len(system.storage_step)):
        for plan_column in range(plan_columns(net)):
            band.by_form[unsigned(storage_form(net, edge, plan_column))] = system.storage_step[edge, plan_column]
    clear(band.step)
    add_terms(band.linear, band.by_form, band.step)
    solve_in_place(band.first_column, band.origin, band.entries, band.step)
    clear(band.by_form)
    add_terms(Terms(band.linear.place, band.linear.form, band.linear.factor), band.step, band.by_form)
    for edge in range(len(system.storage_step)):
        for plan_column in range(plan_columns(net)):
            system.storage_step[edge, plan_column] = band.by_form[unsigned(storage_form(net, edge, plan_column))]
    if rows is not None:
        _react(net, rules, at, stiffness, system, band, rows)
    for period in range(len(net.cells)):
        for number in range(len(net.stations)):
            level = level_step(net, at, system, period, number) if net.stations[number]["level_weight"] > 0 else 0.0
            follow_step(
                rules, at, system, period, number, band.by_form[unsigned(flow_form(net, period, number))], level
            )
        if len(net.diversions):
            diversions.follow_step(net, rules, at, system, period)
        for index in range(rules.first_ramp[period], rules.first_ramp[period + 1]):
            number = owner_of(rules, index)
            change = wet_share(rules, period, number) * system.terms[period, number, STEP_Q]
            change -= wet_share(rules, period - 1, number) * system.terms[period - 1, number, STEP_Q]
            system.change[index] = rules.factor[index] * change
    follow_storages(net, rules, at, system)


@loop
def _sum_downstream(net: Network, rules: Constraints, system: System) -> None:
    """Add to each force on a surplus those on all the flows that this water becomes further down."""
    terms, length = system.terms, net.hm3_per_m3s
    for number in range(len(net.stations) - 1, -1, -1):
        below = net.stations[number]["downstream"]
        for arrival in range(len(net.cells) if below >= 0 else 0):
            first, last = float(arrival), arrival + 1.0
            if is_delayed(net, number):
                first, last = net.departed[arrival, number], net.departed[arrival + 1, number]
            period = max(int(first), 0)
            while period < last:
                share = (min(last, period + 1.0) - max(first, period)) * length[period] / length[arrival]
                terms[period, number, FORCE_Q] += (
                    share * wet_share(rules, period, number) * terms[arrival, below, FORCE_Q]
                )
                period += 1


@loop
def weigh_evaporation(
    net: Network, rules: Constraints, at: Linearized, dual: Floats, system: System, band: Band
) -> None:
    """Find the force with which the multipliers oppose a fuller lake, because it evaporates more.

    In the forms, that effect would tie each outflow to all reservoirs above it. It is slight, so the matrix goes
    without it. As a force it still leads to the exact optimum.
    """
    stations, slopes = len(net.stations), at.slopes
    for period in range(len(net.cells)):
        for number in range(stations):
            on_flow = 0.0
            for index in range(rules.first[period * stations + number], rules.first[period * stations + number + 1]):
                on_flow += dual[index] * rules.weight[index] * at.by_outflow[index]
            system.terms[period, number, FORCE_Q] = on_flow
        for index in range(rules.first_ramp[period], rules.first_ramp[period + 1]):
            _add_ramp_force(rules, system, period, index, dual[index] * rules.weight[index])
        _add_end_values(net, rules, system, period)
    _sum_downstream(net, rules, system)
    band.lost_force[:] = 0.0
    for period in range(len(net.cells)):
        for reservoir in range(len(net.reservoirs)):
            on_flow, rate = system.terms[period, net.reservoirs[reservoir], FORCE_Q], 1 / net.hm3_per_m3s[period]
            band.lost_force[period, reservoir] += on_flow * (slopes.release_by_start[period, reservoir] - rate)
            band.lost_force[period + 1, reservoir] += on_flow * (slopes.release_by_end[period, reservoir] + rate)


@kernel
def water_value(net: Network, rules: Constraints, stiffness: Floats, system: System) -> Floats:
    """Return the same as `newton.water_value`, for a system that has been solved as a band."""
    for period in range(len(net.cells)):
        for number in range(len(net.stations)):
            terms = system.terms[period, number]
            terms[FORCE_Q] -= terms[QQ] * terms[STEP_Q] + terms[QZ] * terms[STEP_Z]
            for way in range(net.stations[number]["first_diversion"], net.stations[number]["after_diversions"]):
                step = diversions.volume_step(net, system, period, way)
                terms[FORCE_Q] -= system.by_diversion[period, way, diversions.QX] * step
        for index in range(rules.first_ramp[period], rules.first_ramp[period + 1]):
            answer = -stiffness[index] * rules.weight[index] * system.change[index]
            _add_ramp_force(rules, system, period, index, answer)
    _sum_downstream(net, rules, system)
    values = np.empty(net.cells.shape)
    for period in range(len(values)):
        for number in range(len(net.stations)):
            values[period, number] = system.terms[period, number, FORCE_Q] / net.hm3_per_m3s[period]
    return values
