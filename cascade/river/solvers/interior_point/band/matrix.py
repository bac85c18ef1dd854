"""The matrix of the Newton system as a band. It has the same terms as the matrix in blocks, and those of the ramps."""

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, loop, unsigned
from cascade.river.physics.network import Network
from cascade.river.solvers.interior_point.band.cholesky import PANEL, factorize
from cascade.river.solvers.interior_point.band.diversions import PX, QX, XX, ZX
from cascade.river.solvers.interior_point.band.forms import (
    Band,
    add_terms,
    clear,
    diversion_form,
    flow_form,
    has_joint_limit,
    lakes_of,
    list_cell,
    storage_form,
)
from cascade.river.solvers.interior_point.constraints import Constraints, owner_of, plan_columns, wet_share
from cascade.river.solvers.interior_point.joint_rows import JointRows, reduced_slopes, solve_period
from cascade.river.solvers.interior_point.linearizing import BY_BELOW, BY_BELOW_TWICE, RIDGE, Linearized
from cascade.river.solvers.interior_point.system import LEVEL_GAIN, QQ, QZ, ZZ, System, level_slopes, rise_slopes


@loop
def _add_product(band: Band, one: int, other: int, weight: float) -> None:
    """Add weight · (f gᵀ + g fᵀ), where f and g are forms."""
    forms = band.forms
    for left in range(unsigned(forms.first[one]), unsigned(forms.first[one + 1])):
        row, scaled = forms.unknown[left], weight * forms.factor[left]
        for right in range(unsigned(forms.first[other]), unsigned(forms.first[other + 1])):
            column = forms.unknown[right]
            place = band.origin[unsigned(max(row, column))] + PANEL * min(row, column)
            band.entries[unsigned(place)] += (2 if row == column else 1) * scaled * forms.factor[right]


@inlined
def _add_pair(band: Band, one: int, other: int, slopes: tuple[float, float], weight: float) -> None:
    """Add the terms of a constraint that has these slopes by two forms."""
    band.by_form[one] += weight * slopes[0] ** 2
    band.by_form[other] += weight * slopes[1] ** 2
    _add_product(band, one, other, weight * slopes[0] * slopes[1])


@inlined
def _list_level_slopes(net: Network, at: Linearized, period: int, number: int, times: float, slopes: Floats) -> None:
    """Write the slopes of a cell's level by its storages, in the order of `list_cell` after the outflow."""
    (lake, below), count = lakes_of(net, number), 0
    if lake >= 0:
        slopes[0], slopes[1] = level_slopes(at, period, lake, times)
        count = 2
    if below >= 0:
        slopes[count], slopes[count + 1] = level_slopes(at, period, below, -times * at.cells[period, number, BY_BELOW])


@loop
def _add_levels(net: Network, at: Linearized, system: System, band: Band, period: int, number: int) -> None:
    """Add the terms that a cell has because its head depends on storages."""
    terms, cell, (above, below) = system.terms[period, number], at.cells[period, number], lakes_of(net, number)
    count, listed = list_cell(net, period, number, band.listed, 0), band.listed
    level, lower = band.slopes[0, 0], band.slopes[1, 0]  # by each listed form: the cell's level, and the level below
    _list_level_slopes(net, at, period, number, 1.0, level[1:])
    for place in range(count):
        lower[place] = 0.0
    if below >= 0:
        lower[count - 2], lower[count - 1] = level_slopes(at, period, below, 1.0)
    bend = max(terms[LEVEL_GAIN], 0.0) * cell[BY_BELOW_TWICE]
    for one in range(1, count):
        _add_product(band, listed[0], listed[one], terms[QZ] * level[one] - bend * cell[RIDGE] * lower[one])
        for other in range(1, one + 1):
            weight = terms[ZZ] * level[one] * level[other] + bend * lower[one] * lower[other]
            if one == other:
                band.by_form[listed[one]] += weight
            else:
                _add_product(band, listed[one], listed[other], weight)
    for lake, share in ((above, 1.0), (below, -cell[BY_BELOW])):
        for edge in range(period, period + 2 if lake >= 0 else period):
            gain = max(share * terms[LEVEL_GAIN], 0.0) / 2
            band.by_form[storage_form(net, edge, lake)] -= gain * at.slopes.level_bend[edge, lake]


@loop
def _add_diversions(net: Network, at: Linearized, system: System, band: Band, period: int, number: int) -> None:
    first, level = net.stations[number]["first_diversion"], band.slopes[0, 0]
    count = list_cell(net, period, number, band.listed, 0)
    _list_level_slopes(net, at, period, number, 1.0, level[1:])
    for way in range(first, net.stations[number]["after_diversions"]):
        terms, form = system.by_diversion[period, way], diversion_form(net, period, way)
        band.by_form[form] += terms[XX + way - first]
        for place in range(count):
            _add_product(band, form, band.listed[place], terms[ZX] * level[place] if place else terms[QX])
        for other in range(first, way):
            _add_product(band, form, diversion_form(net, period, other), terms[XX + other - first])


@loop
def _add_joints(
    net: Network, rules: Constraints, at: Linearized, system: System, band: Band, rows: JointRows, period: int
) -> None:
    """Add U M⁻¹ Uᵀ, as `joint_rows` defines it, with U by the forms of the members."""
    first, size = rules.first_joint[period], rules.first_joint[period + 1] - rules.first_joint[period]
    slopes, solved, count = band.slopes[0], band.slopes[1], 0
    for number in range(len(net.stations)):
        if has_joint_limit(net, period, number):
            for row in range(size):
                by_flow, by_level = 0.0, 0.0
                if net.members[owner_of(rules, first + row), number]:
                    by_flow, by_level = reduced_slopes(at, system, period, number, first + row)
                slopes[row, count] = by_flow
                _list_level_slopes(net, at, period, number, by_level, slopes[row, count + 1 :])
            count = list_cell(net, period, number, band.listed, count)
            for way in range(net.stations[number]["first_diversion"], net.stations[number]["after_diversions"]):
                for row in range(size):
                    by_output = at.by_output[first + row] * net.members[owner_of(rules, first + row), number]
                    slopes[row, count] = -by_output * system.by_diversion[period, way, PX]
                band.listed[count], count = diversion_form(net, period, way), count + 1
    for one in range(count):
        for row in range(rows.solved.shape[1]):
            rows.solved[0, row] = slopes[row, one] if row < size else 0.0
        solve_period(rows, period)
        for row in range(size):
            solved[row, one] = rows.solved[0, row]
        for other in range(one + 1):
            weight = 0.0
            for row in range(size):
                weight += solved[row, one] * slopes[row, other]
            _add_product(band, band.listed[one], band.listed[other], weight / 2 if one == other else weight)


@loop
def assemble_and_factorize(
    net: Network,
    rules: Constraints,
    at: Linearized,
    stiffness: Floats,
    damping: float,
    system: System,
    band: Band,
    rows: JointRows | None,
) -> bool:
    """Return False if the matrix is not positive definite with this much damping."""
    clear(band.entries)
    clear(band.by_form)
    for period in range(len(net.cells)):
        for number in range(len(net.stations)):
            band.by_form[unsigned(flow_form(net, period, number))] = system.terms[period, number, QQ]
        for number in range(len(net.stations)):
            if net.stations[number]["level_weight"] > 0:
                _add_levels(net, at, system, band, period, number)
            if net.stations[number]["after_diversions"] > 0:
                _add_diversions(net, at, system, band, period, number)
        for index in range(rules.first_rate[period], rules.first_rate[period + 1]):
            start, end = (
                storage_form(net, period, owner_of(rules, index)),
                storage_form(net, period + 1, owner_of(rules, index)),
            )
            _add_pair(
                band, start, end, rise_slopes(rules, at, period, index, 1.0), stiffness[index] * rules.weight[index]
            )
        for index in range(rules.first_ramp[period], rules.first_ramp[period + 1]):
            number, weight = owner_of(rules, index), stiffness[index] * rules.weight[index] * rules.factor[index] ** 2
            slopes = -wet_share(rules, period - 1, number), wet_share(rules, period, number)
            _add_pair(band, flow_form(net, period - 1, number), flow_form(net, period, number), slopes, weight)
        if rows is not None and rules.first_joint[period] < rules.first_joint[period + 1]:
            _add_joints(net, rules, at, system, band, rows, period)
    index = rules.first[-1]
    for edge in range(1, net.after_free_edges):
        for plan_column in range(plan_columns(net)):
            weight = (
                (stiffness[index] + stiffness[index + 1] + damping) * rules.weight[index] * rules.factor[index] ** 2
            )
            band.by_form[unsigned(storage_form(net, edge, plan_column))] += weight + max(
                system.storage_bend[edge, plan_column], 0.0
            )
            index += 2
    add_terms(band.squares, band.by_form, band.entries)
    for row in range(band.unknowns, len(band.origin)):  # These rows only fill the last panel.
        band.entries[band.origin[row] + PANEL * row] = 1.0
    return factorize(band.first_column, band.origin, band.entries)
