"""The matrix of the Newton system:  ∇²L + Σ stiffness · weight · ∇g ∇gᵀ

Each output p belongs to one station and period, and is eliminated there. What is left couples a storage only
with those at the same and the neighbouring edges: a block-tridiagonal matrix with a block for each edge.
"""

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, loop, unsigned
from cascade.river.physics.network import Network
from cascade.river.solvers.interior_point import joint_rows
from cascade.river.solvers.interior_point.constraints import WATER, Constraints, is_fixed, owner_of
from cascade.river.solvers.interior_point.joint_rows import JointRows
from cascade.river.solvers.interior_point.linearizing import (
    BY_BELOW,
    BY_BELOW_TWICE,
    RIDGE,
    WATER_QQ,
    WATER_QZ,
    WATER_ZZ,
    Linearized,
)
from cascade.river.solvers.interior_point.system import (
    FORCE_Q,
    LEVEL_GAIN,
    PP,
    PQ,
    PZ,
    QQ,
    QZ,
    ZZ,
    System,
    level_slopes,
    reservoir_below,
    rise_slopes,
    sum_downstream,
)
from cascade.river.solvers.interior_point.tridiagonal import factorize


@loop
def condense(
    rules: Constraints, at: Linearized, dual: Floats, stiffness: Floats, output_stiffness: Floats, system: System
) -> None:
    """Sum each cell's constraints into second derivatives by outflow and level, with its output eliminated."""
    periods, stations = output_stiffness.shape
    for period in range(periods):
        for number in range(stations):
            cell = period * stations + number
            first, after = unsigned(rules.first[cell]), unsigned(rules.first[cell + 1])
            pp, pq, pz = output_stiffness[period, number], 0.0, 0.0
            for index in range(first, after):
                weighted = stiffness[index] * rules.weight[index] * at.by_output[index]
                pp += weighted * at.by_output[index]
                pq += weighted * at.by_outflow[index]
                pz += weighted * at.by_level[index]
            per_pp = 1 / pp
            pq, pz = pq * per_pp, pz * per_pp
            # Summing squares of the reduced slopes, rather than subtracting large sums, keeps the precision.
            own_stiffness = output_stiffness[period, number]
            qq, qz, zz, gain = own_stiffness * pq * pq, own_stiffness * pq * pz, own_stiffness * pz * pz, 0.0
            for index in range(first, after):
                by_flow = at.by_outflow[index] - pq * at.by_output[index]
                by_level = at.by_level[index] - pz * at.by_output[index]
                weighted = stiffness[index] * rules.weight[index]
                qq += weighted * by_flow * by_flow
                qz += weighted * by_flow * by_level
                zz += weighted * by_level * by_level
                gain += dual[index] * rules.weight[index] * at.by_level[index]
            if first < after and rules.kind[first] == WATER:
                multiplier = dual[first] * rules.weight[first]
                qq -= multiplier * at.cells[period, number, WATER_QQ]
                qz -= multiplier * at.cells[period, number, WATER_QZ]
                zz -= multiplier * at.cells[period, number, WATER_ZZ]
                qq += max(gain, 0.0) * at.cells[period, number, BY_BELOW_TWICE] * at.cells[period, number, RIDGE] ** 2
            terms = system.terms[period, number]
            terms[QQ], terms[QZ], terms[ZZ], terms[LEVEL_GAIN] = qq, qz, zz, gain
            terms[PQ], terms[PZ], terms[PP] = pq, pz, per_pp


@loop
def bend_storages(net: Network, rules: Constraints, at: Linearized, dual: Floats, system: System) -> None:
    """Add the curvature that the lake's curves give to limits on rates, and to limits on flows that evaporation
    reduces.

    It is slight, unless limits conflict and their multipliers are huge.
    """
    periods, stations = net.cells.shape
    slopes, bend = at.slopes, system.storage_bend
    for edge in range(periods + 1):
        for reservoir in range(len(net.reservoirs)):
            bend[edge, reservoir] = 0.0
        for period in range(max(edge - 1, 0), min(edge + 1, periods)):
            for index in range(rules.first_rate[period], rules.first_rate[period + 1]):
                force = dual[index] * rules.weight[index] * rules.factor[index] * (1 if period < edge else -1)
                bend[edge, owner_of(rules, index)] -= force * slopes.level_bend[edge, owner_of(rules, index)]
    for period in range(periods):
        for number in range(stations):
            on_flow = 0.0
            for index in range(rules.first[period * stations + number], rules.first[period * stations + number + 1]):
                on_flow += dual[index] * rules.weight[index] * at.by_outflow[index]
            system.terms[period, number, FORCE_Q] = on_flow
        sum_downstream(net, system, period, FORCE_Q)
        for reservoir in range(len(net.reservoirs)):
            by_level_twice = max(
                system.sums[net.reservoirs[reservoir]] * slopes.evaporation_bend[period, reservoir], 0.0
            )
            for edge in range(period, period + 2):
                bend[edge, reservoir] += by_level_twice * slopes.level[edge, reservoir] ** 2 / 2


@inlined
def _add_product(
    system: System, period: int, row: int, by_row: tuple[float, float], column: int, by_column: tuple[float, float]
) -> None:
    """Add a bᵀ + b aᵀ, where a and b are slopes by one reservoir's start and end storage, and `row` ≥ `column`."""
    times = 2 if row == column else 1
    system.diagonal[period, row, column] += times * by_row[0] * by_column[0]
    system.diagonal[period + 1, row, column] += times * by_row[1] * by_column[1]
    system.coupling[period + 1, row, column] += by_row[1] * by_column[0]
    system.coupling[period + 1, column, row] += by_column[1] * by_row[0]


@inlined
def _start_with_outflows(net: Network, at: Linearized, system: System, period: int) -> None:
    size = unsigned(len(net.reservoirs))
    start, end, across = system.diagonal[period], system.diagonal[period + 1], system.coupling[period + 1]
    by_start = at.slopes.release_by_start[period]
    by_end = at.slopes.release_by_end[period]
    outlet = system.outlet[period]
    sum_downstream(net, system, period, QQ)
    for row in range(size):
        row_by_start, row_by_end, own_outlet = by_start[row], by_end[row], outlet[unsigned(net.reservoirs[row])]
        for column in range(size):
            shared = system.sums[unsigned(system.meeting[row, column])]
            if outlet[unsigned(net.reservoirs[column])] != own_outlet:
                shared = 0.0
            start[row, column] += shared * row_by_start * by_start[column]
            end[row, column] = shared * row_by_end * by_end[column]
            across[row, column] = shared * row_by_end * by_start[column]


@inlined
def _add_level(
    net: Network,
    at: Linearized,
    system: System,
    period: int,
    number: int,
    reservoir: int,
    share: float,
    mixed_too: float,
) -> None:
    """Add the terms of a station whose level moves by `share` of the change in a reservoir's level.

    `mixed_too` is a further second derivative by its outflow and that reservoir's level.
    """
    terms, station, slopes = system.terms[period, number], net.stations[number], at.slopes
    mixed = level_slopes(at, period, reservoir, share * terms[QZ] + mixed_too)
    for above in range(station["first_reservoir"], station["after_reservoirs"]):
        if system.outlet[period, net.reservoirs[above]] == system.outlet[period, number]:
            release = (slopes.release_by_start[period, above], slopes.release_by_end[period, above])
            _add_product(system, period, reservoir, mixed, above, release)
    halved = level_slopes(at, period, reservoir, share * terms[ZZ] / 2)
    _add_product(system, period, reservoir, halved, reservoir, level_slopes(at, period, reservoir, share))
    gain = max(share * terms[LEVEL_GAIN], 0.0) / 2
    system.diagonal[period, reservoir, reservoir] -= gain * slopes.level_bend[period, reservoir]
    system.diagonal[period + 1, reservoir, reservoir] -= gain * slopes.level_bend[period + 1, reservoir]


@loop
def _add_backwater(net: Network, at: Linearized, system: System, period: int) -> None:
    for index in range(len(system.backed_up)):
        number = system.backed_up[index]
        terms, cell = system.terms[period, number], at.cells[period, number]
        reservoir, below = net.stations[number]["reservoir"], reservoir_below(net, number)
        bend = max(terms[LEVEL_GAIN], 0.0) * cell[BY_BELOW_TWICE]
        _add_level(net, at, system, period, number, below, -cell[BY_BELOW], -bend * cell[RIDGE])
        _add_product(
            system,
            period,
            below,
            level_slopes(at, period, below, bend / 2),
            below,
            level_slopes(at, period, below, 1.0),
        )
        if reservoir >= 0:
            both = level_slopes(at, period, below, -cell[BY_BELOW] * terms[ZZ])
            _add_product(system, period, below, both, reservoir, level_slopes(at, period, reservoir, 1.0))


@loop
def assemble_and_factorize(
    net: Network,
    rules: Constraints,
    at: Linearized,
    stiffness: Floats,
    damping: float,
    system: System,
    rows: JointRows | None,
) -> bool:
    """Assemble and factorise the matrix. Return False if it is not positive definite with this much damping."""
    size, after, diagonal = len(net.reservoirs), net.after_free_edges, system.diagonal
    for period in range(len(net.hm3_per_m3s)):
        _start_with_outflows(net, at, system, period)
        for reservoir in range(size):
            _add_level(net, at, system, period, net.reservoirs[reservoir], reservoir, 1.0, 0.0)
        if len(system.backed_up):
            _add_backwater(net, at, system, period)
        for index in range(rules.first_rate[period], rules.first_rate[period + 1]):
            reservoir = owner_of(rules, index)
            halved = rise_slopes(rules, at, period, index, stiffness[index] * rules.weight[index] / 2)
            _add_product(system, period, reservoir, halved, reservoir, rise_slopes(rules, at, period, index, 1.0))
        if rows is not None and rules.first_joint[period] < rules.first_joint[period + 1]:
            joint_rows.add_to_blocks(system, rows, period)
    index = rules.first[-1]
    for edge in range(1, after):
        for reservoir in range(size):
            bounds = (stiffness[index] + stiffness[index + 1] + damping) * rules.weight[index]
            diagonal[edge, reservoir, reservoir] += (
                1e-14 * abs(diagonal[edge, reservoir, reservoir]) + bounds * rules.factor[index] ** 2
            )
            diagonal[edge, reservoir, reservoir] += max(system.storage_bend[edge, reservoir], 0.0)
            if is_fixed(net, edge, reservoir):
                diagonal[edge, reservoir, reservoir] = 1e100
            index += 2
    return factorize(diagonal[1:after], system.coupling[1:after])
