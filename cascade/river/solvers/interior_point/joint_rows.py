"""Constraints on several stations' output in the Newton system.

They tie one period's outputs together. With C their slopes by output, U their slopes by storage once the outputs have
followed, and σ their stiffness, eliminating the outputs adds

    U M⁻¹ Uᵀ,    M = 1/σ + C (∂²/∂p²)⁻¹ Cᵀ

to the blocks of that period's two edges, and to no others.
"""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, kernel, loop
from cascade.river.physics.dispatch import Dispatch
from cascade.river.physics.network import Network
from cascade.river.solvers.interior_point.constraints import Constraints, owner_of
from cascade.river.solvers.interior_point.linearizing import AVAILABLE_Q, AVAILABLE_Z, Linearized
from cascade.river.solvers.interior_point.system import (
    FORCE_P,
    FORCE_Q,
    FORCE_Z,
    PP,
    PQ,
    PZ,
    STEP_Q,
    STEP_Z,
    System,
    gather,
)
from cascade.river.solvers.interior_point.tridiagonal import factorize, solve_in_place


class JointRows(NamedTuple):
    """The joint constraints of each period.

    A period with fewer constraints than others is padded with ones that have no effect.
    """

    factors: Floats  # of M, on (period, row, row)
    slopes: Floats  # U, on (period, row, start or end, reservoir), if the matrix is in blocks
    offsets: Floats  # on (period, row): the change in g if the storages stayed, less the one that the force asks for
    solved: Floats  # on (1, row)


@kernel
def new_joint_rows(net: Network, rules: Constraints, shares: Dispatch | None, in_blocks: bool) -> JointRows | None:
    """Return room for the joint constraints, or None on a river without any.

    The compiler then leaves out all code for them.
    """
    if shares is None:
        return None
    periods, rows = len(net.cells), 0
    for period in range(periods):
        rows = max(rows, rules.first_joint[period + 1] - rules.first_joint[period])
    return JointRows(
        factors=np.zeros((periods, rows, rows)),
        slopes=np.zeros((periods, rows, 2, len(net.reservoirs) if in_blocks else 0)),
        offsets=np.zeros((periods, rows)),
        solved=np.zeros((1, rows)),
    )


@inlined
def reduced_slopes(at: Linearized, system: System, period: int, number: int, index: int) -> tuple[float, float]:
    """Return a constraint's derivatives by a station's outflow and level, if the station's output follows them."""
    terms, cell = system.terms[period, number], at.cells[period, number]
    return (
        at.by_level[index] * cell[AVAILABLE_Q] - at.by_output[index] * terms[PQ],
        at.by_level[index] * cell[AVAILABLE_Z] - at.by_output[index] * terms[PZ],
    )


@inlined
def solve_period(rows: JointRows, period: int) -> None:
    solve_in_place(rows.factors[period : period + 1], rows.factors[period : period + 1], rows.solved)


@loop
def prepare(
    net: Network, rules: Constraints, at: Linearized, stiffness: Floats, system: System, rows: JointRows
) -> None:
    """Find U and the factors of M."""
    for period in range(len(net.hm3_per_m3s)):
        first, count = rules.first_joint[period], rules.first_joint[period + 1] - rules.first_joint[period]
        matrix = rows.factors[period]
        for row in range(len(matrix)):
            for column in range(row + 1):
                matrix[row, column] = row == column and row >= count
        for row in range(count):
            index, slopes = first + row, rows.slopes[period, row]
            for number in range(len(net.stations)):
                terms = system.terms[period, number]
                terms[STEP_Q], terms[STEP_Z] = 0.0, 0.0
                if net.members[owner_of(rules, index), number]:
                    terms[STEP_Q], terms[STEP_Z] = reduced_slopes(at, system, period, number, index)
                    for column in range(row + 1):
                        if net.members[owner_of(rules, first + column), number]:
                            matrix[row, column] += at.by_output[index] * at.by_output[first + column] * terms[PP]
            matrix[row, row] += 1e-14 * matrix[row, row] + 1 / (stiffness[index] * rules.weight[index])
            for reservoir in range(slopes.shape[1]):
                slopes[0, reservoir], slopes[1, reservoir] = 0.0, 0.0
            if slopes.size:
                gather(net, at, system, period, STEP_Q, STEP_Z, slopes[0], slopes[1])
        factorize(rows.factors[period : period + 1], rows.factors[period : period + 1])


@loop
def add_to_blocks(system: System, rows: JointRows, period: int) -> None:
    count, size, slopes = rows.solved.shape[1], system.diagonal.shape[1], rows.slopes[period]
    for side in range(2):
        for column in range(size):
            for row in range(count):
                rows.solved[0, row] = slopes[row, side, column]
            solve_period(rows, period)
            for row in range(count):
                for reservoir in range(size):
                    system.diagonal[period + side, reservoir, column] += (
                        slopes[row, side, reservoir] * rows.solved[0, row]
                    )
                    if side == 0:
                        system.coupling[period + 1, reservoir, column] += (
                            slopes[row, 1, reservoir] * rows.solved[0, row]
                        )


@inlined
def answer_forces(
    net: Network, rules: Constraints, at: Linearized, stiffness: Floats, system: System, rows: JointRows, period: int
) -> None:
    """Find a period's offsets. `solved` is left with the constraints' answer if no storage moved."""
    for index in range(rules.first_joint[period], rules.first_joint[period + 1]):
        offset = -system.force[index] / (stiffness[index] * rules.weight[index])
        for number in range(len(net.stations)):
            if net.members[owner_of(rules, index), number]:
                terms = system.terms[period, number]
                offset += at.by_output[index] * terms[PP] * terms[FORCE_P]
        rows.offsets[period, index - rules.first_joint[period]] = offset
    for row in range(rows.solved.shape[1]):
        rows.solved[0, row] = rows.offsets[period, row]
    solve_period(rows, period)


@inlined
def pass_answers(
    net: Network, rules: Constraints, at: Linearized, stiffness: Floats, system: System, rows: JointRows, period: int
) -> None:
    """Pass the constraints' answers in `solved` to their members, and find the change in those constraints."""
    for index in range(rules.first_joint[period], rules.first_joint[period + 1]):
        answer = rows.solved[0, index - rules.first_joint[period]]
        system.change[index] = (system.force[index] + answer) / (stiffness[index] * rules.weight[index])
        for number in range(len(net.stations)):
            if net.members[owner_of(rules, index), number]:
                terms = system.terms[period, number]
                by_flow, by_level = reduced_slopes(at, system, period, number, index)
                terms[FORCE_Q] -= answer * by_flow
                terms[FORCE_Z] -= answer * by_level
                terms[FORCE_P] -= answer * at.by_output[index]


@loop
def add_forces(
    net: Network, rules: Constraints, at: Linearized, stiffness: Floats, system: System, rows: JointRows
) -> None:
    """Add the joint constraints' forces to those on the storages."""
    for period in range(len(net.hm3_per_m3s)):
        answer_forces(net, rules, at, stiffness, system, rows, period)
        for row in range(rows.solved.shape[1]):
            for side in range(2):
                for reservoir in range(len(net.reservoirs)):
                    system.storage_step[period + side, reservoir] -= (
                        rows.slopes[period, row, side, reservoir] * rows.solved[0, row]
                    )


@loop
def react(net: Network, rules: Constraints, at: Linearized, stiffness: Floats, system: System, rows: JointRows) -> None:
    """Find how the joint constraints respond to the step of the storages, and pass that to their stations."""
    for period in range(len(net.hm3_per_m3s)):
        for row in range(rows.solved.shape[1]):
            rows.solved[0, row] = rows.offsets[period, row]
            for side in range(2):
                for reservoir in range(len(net.reservoirs)):
                    rows.solved[0, row] += (
                        rows.slopes[period, row, side, reservoir] * system.storage_step[period + side, reservoir]
                    )
        solve_period(rows, period)
        pass_answers(net, rules, at, stiffness, system, rows, period)
