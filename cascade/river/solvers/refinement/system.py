"""The arrays of the Newton system, and how forces on a period's outflows and levels reach its two edges."""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import inlined, kernel
from cascade.river.physics.network import Network
from cascade.river.solvers.refinement.constraints import Constraints
from cascade.river.solvers.refinement.linearizing import BY_BELOW, Linearized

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


@kernel
def new_system(net: Network, rules: Constraints) -> System:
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
    blocks = (periods + 1, size, size)
    return System(
        force=np.zeros(len(rules.kind)),
        change=np.zeros(len(rules.kind)),
        terms=np.zeros((periods, stations, 12)),
        diagonal=np.zeros(blocks),
        coupling=np.zeros(blocks),
        meeting=meeting,
        outlet=outlet,
        sums=np.zeros(stations + 1),
        storage_step=np.zeros((periods + 1, size)),
        storage_bend=np.zeros((periods + 1, size)),
        output_step=np.zeros((periods, stations)),
        backed_up=backed_up[:count],
    )


@inlined
def reservoir_below(net: Network, number: int) -> int:
    return net.stations[net.stations[number]["downstream"]]["reservoir"]


@inlined
def sum_downstream(net: Network, system: System, period: int, term: int) -> None:
    """As far as a station's water gets."""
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
    for own in range(len(net.reservoirs)):
        number = net.reservoirs[own]
        by_flow, by_level = system.sums[number], system.terms[period, number, on_level] / 2
        start[own] += by_flow * slopes.release_by_start[period, own] + by_level * slopes.level[period, own]
        end[own] += by_flow * slopes.release_by_end[period, own] + by_level * slopes.level[period + 1, own]
    for index in range(len(system.backed_up)):
        number = system.backed_up[index]
        below = reservoir_below(net, number)
        by_level = -at.cells[period, number, BY_BELOW] * system.terms[period, number, on_level] / 2
        start[below] += by_level * slopes.level[period, below]
        end[below] += by_level * slopes.level[period + 1, below]
