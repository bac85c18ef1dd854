"""The arrays of the Newton system, and what is the same whether its matrix is held in blocks or as a band."""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import inlined, kernel, loop, unsigned
from cascade.river.physics.network import Network
from cascade.river.solvers.interior_point.constraints import Constraints, owner_of, plan_columns
from cascade.river.solvers.interior_point.linearizing import BY_BELOW, Linearized

# Terms kept for each station and period. Q is its outflow, Z its level, P its output.
QQ, QZ, ZZ, PQ, PZ, PP, LEVEL_GAIN, FORCE_Q, FORCE_Z, FORCE_P, STEP_Q, STEP_Z = range(12)


class System(NamedTuple):
    force: Floats  # on each constraint
    change: Floats  # that the step makes in it
    terms: Floats  # on (period, station, term)
    diagonal: Floats  # on (edge, reservoir, reservoir)
    coupling: Floats
    meeting: Ints  # the first station below two reservoirs, or the number of stations if there is none
    outlet: Ints  # on (period, station): the first dry station at or below it, or -1
    sums: Floats  # by station
    storage_step: Floats  # on (edge, reservoir)
    storage_bend: Floats  # the second derivatives that rates and evaporation add
    output_step: Floats  # on (period, station)
    backed_up: Ints  # the stations whose tailwater depends on a reservoir
    by_diversion: Floats  # on (period, diversion, term), as `band.diversions` describes


@kernel
def new_system(net: Network, rules: Constraints, in_blocks: bool) -> System:
    """Return an empty system.

    Unless the matrix is `in_blocks`, `diagonal` and `coupling` are empty, and a `Band` holds the matrix.
    """
    periods, stations = net.cells.shape
    size = len(net.reservoirs)
    meeting, outlet = np.full((size, size), stations), np.full((periods, stations + 1), -1)
    backed_up, count = np.empty(stations, np.int64), 0
    for number in range(stations - 1, -1, -1):
        station = net.stations[number]
        first, after, below = station["first_reservoir"], station["after_reservoirs"], station["downstream"]
        meeting[first:after, first:after] = number
        for period in range(periods):
            outlet[period, number] = number if rules.dry[period, number] else outlet[period, below]
        if station["feels_below"] and net.stations[below]["reservoir"] >= 0:
            backed_up[count] = number
            count += 1
    blocks = (periods + 1 if in_blocks else 0, size, size)
    return System(
        force=np.zeros(len(rules.kind)),
        change=np.zeros(len(rules.kind)),
        terms=np.zeros((periods, stations, 12)),
        diagonal=np.zeros(blocks),
        coupling=np.zeros(blocks),
        meeting=meeting,
        outlet=outlet,
        sums=np.zeros(stations + 1),
        storage_step=np.zeros((periods + 1, plan_columns(net))),
        storage_bend=np.zeros((periods + 1, plan_columns(net))),
        output_step=np.zeros((periods, stations)),
        backed_up=backed_up[:count],
        by_diversion=np.zeros((periods, len(net.diversions), 3 + len(net.diversions))),
    )


@inlined
def reservoir_below(net: Network, number: int) -> int:
    return net.stations[net.stations[number]["downstream"]]["reservoir"]


@inlined
def sum_downstream(net: Network, system: System, period: int, term: int) -> None:
    """Sum a term down the river, as far as each station's water gets."""
    for number in range(len(net.stations) - 1, -1, -1):  # index -1, for "no station below", holds 0
        below = 0.0 if system.outlet[period, number] == number else system.sums[net.stations[number]["downstream"]]
        system.sums[number] = system.terms[period, number, term] + below


@inlined
def gather(
    net: Network, at: Linearized, system: System, period: int, on_flow: int, on_level: int, start: Floats, end: Floats
) -> None:
    """Add the forces in these two terms to those on the storages at the period's start and end."""
    slopes = at.slopes
    sum_downstream(net, system, period, on_flow)
    for reservoir in range(len(net.reservoirs)):
        number = net.reservoirs[reservoir]
        by_flow, by_level = system.sums[number], system.terms[period, number, on_level] / 2
        start[reservoir] += (
            by_flow * slopes.release_by_start[period, reservoir] + by_level * slopes.level[period, reservoir]
        )
        end[reservoir] += (
            by_flow * slopes.release_by_end[period, reservoir] + by_level * slopes.level[period + 1, reservoir]
        )
    for index in range(len(system.backed_up)):
        number = system.backed_up[index]
        below = reservoir_below(net, number)
        by_level = -at.cells[period, number, BY_BELOW] * system.terms[period, number, on_level] / 2
        start[below] += by_level * slopes.level[period, below]
        end[below] += by_level * slopes.level[period + 1, below]


@inlined
def sum_forces(rules: Constraints, at: Linearized, system: System, period: int, number: int, on_output: float) -> None:
    """Sum the forces of one cell's constraints into those on its outflow and level, with its output following."""
    cell, force, on_flow, on_level = period * system.terms.shape[1] + number, system.force, 0.0, 0.0
    for index in range(unsigned(rules.first[cell]), unsigned(rules.first[cell + 1])):
        on_flow += force[index] * at.by_outflow[index]
        on_level += force[index] * at.by_level[index]
        on_output += force[index] * at.by_output[index]
    terms = system.terms[period, number]
    terms[FORCE_Q], terms[FORCE_Z] = on_flow - terms[PQ] * on_output, on_level - terms[PZ] * on_output
    terms[FORCE_P] = on_output


@inlined
def follow_step(
    rules: Constraints, at: Linearized, system: System, period: int, number: int, flow: float, level: float
) -> None:
    """Find the step of a cell's output and the change in its constraints, from the steps of its outflow and level."""
    cell, terms, change = period * system.terms.shape[1] + number, system.terms[period, number], system.change
    output = terms[FORCE_P] * terms[PP] - terms[PQ] * flow - terms[PZ] * level
    system.output_step[period, number], terms[STEP_Q], terms[STEP_Z] = output, flow, level
    for index in range(unsigned(rules.first[cell]), unsigned(rules.first[cell + 1])):
        change[index] = at.by_outflow[index] * flow + at.by_level[index] * level + at.by_output[index] * output


@inlined
def level_slopes(at: Linearized, period: int, reservoir: int, factor: float) -> tuple[float, float]:
    """Return the slopes of a reservoir's mean level by its start and end storage, times `factor`."""
    return factor * at.slopes.level[period, reservoir] / 2, factor * at.slopes.level[period + 1, reservoir] / 2


@inlined
def rise_slopes(rules: Constraints, at: Linearized, period: int, index: int, times: float) -> tuple[float, float]:
    """Return the slopes of a constraint on a rate by the start and end storage, multiplied by `times`."""
    owner, factor = owner_of(rules, index), times * rules.factor[index]
    return -factor * at.slopes.level[period, owner], factor * at.slopes.level[period + 1, owner]


@inlined
def change_by(slopes: tuple[float, float], storage_step: Floats, period: int, reservoir: int) -> float:
    return slopes[0] * storage_step[period, reservoir] + slopes[1] * storage_step[period + 1, reservoir]


@inlined
def level_step(net: Network, at: Linearized, system: System, period: int, number: int) -> float:
    """Return the step of a station's level, as `linearizing` defines it, from the step of the storages."""
    lake, step = net.stations[number]["lake"], system.storage_step
    level = change_by(level_slopes(at, period, lake, 1.0), step, period, lake) if lake >= 0 else 0.0
    below = reservoir_below(net, number) if net.stations[number]["feels_below"] else -1
    if below >= 0:
        level -= change_by(level_slopes(at, period, below, at.cells[period, number, BY_BELOW]), step, period, below)
    return level


@inlined
def add_rate_forces(rules: Constraints, at: Linearized, system: System, period: int) -> None:
    for index in range(rules.first_rate[period], rules.first_rate[period + 1]):
        on_start, on_end = rise_slopes(rules, at, period, index, system.force[index])
        system.storage_step[period, owner_of(rules, index)] += on_start
        system.storage_step[period + 1, owner_of(rules, index)] += on_end


@loop
def add_storage_forces(net: Network, rules: Constraints, system: System) -> None:
    """Add the forces of the storages' bounds, and the value of the water left, to `storage_step`."""
    index, force, step = rules.first[-1], system.force, system.storage_step
    for edge in range(1, net.after_free_edges):
        for plan_column in range(plan_columns(net)):
            step[edge, plan_column] += (force[index] - force[index + 1]) * rules.factor[index]
            index += 2
    for plan_column in range(len(net.reservoirs)):
        step[-1, plan_column] += net.stations[net.reservoirs[plan_column]]["end_value_per_hm3"]


@loop
def follow_storages(net: Network, rules: Constraints, at: Linearized, system: System) -> None:
    """Find the change in the constraints on rates and on storages."""
    index, change, step = rules.first[-1], system.change, system.storage_step
    for period in range(len(net.cells)):
        for rate in range(rules.first_rate[period], rules.first_rate[period + 1]):
            change[rate] = change_by(rise_slopes(rules, at, period, rate, 1.0), step, period, owner_of(rules, rate))
    for edge in range(1, net.after_free_edges):
        for plan_column in range(plan_columns(net)):
            change[index] = rules.factor[index] * step[edge, plan_column]
            change[index + 1] = -change[index]
            index += 2
