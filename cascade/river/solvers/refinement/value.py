"""What the refinement maximises: its derivatives, and what a MW of capacity adds to it."""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import kernel, loop
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.physics.network import Network
from cascade.river.solvers.refinement.constraints import (
    JOINT_RESERVE,
    OPERATING_HEAD,
    UNITS,
    UNITS_RESERVE,
    Constraints,
    owner_of,
)
from cascade.river.solvers.refinement.linearizing import Linearized

_STEADINESS = 1e-4  # a slight cost on output², which picks the steadiest among plans that tie
_LEAST_VALUE = 0.01  # below this relative price, the value alone no longer holds p against its ceiling


class Value(NamedTuple):
    """The derivatives of what is maximised, on (period, station)."""

    slope: Floats  # by output
    curvature: Floats
    ceiling_force: Floats  # at a price near or below zero, the value acts on the lowest ceiling instead
    ceiling: Ints  # that constraint, or −1


@kernel
def new_value(net: Network) -> Value:
    cells = net.cells.shape
    return Value(
        slope=np.zeros(cells),
        curvature=np.zeros(cells),
        ceiling_force=np.zeros(cells),
        ceiling=np.zeros(cells, np.int64),
    )


@loop
def find_value(net: Network, rules: Constraints, at: Linearized, output_mw: Floats, out: Value) -> bool:
    """Returns whether it acts on any ceiling."""
    periods, stations = net.cells.shape
    on_ceilings = False
    for period in range(periods):
        least = _LEAST_VALUE * net.hm3_per_m3s[period] / HM3_PER_M3S_HOUR
        for number in range(stations):
            station, value = net.stations[number], net.cells[period, number]["value_per_mw"]
            first, after = rules.first[period * stations + number], rules.first[period * stations + number + 1]
            out.slope[period, number], out.curvature[period, number], out.ceiling[period, number] = 0.0, 1.0, -1
            if first == after or station["mw_per_m3s_m"] == 0:
                continue
            out.curvature[period, number] = _STEADINESS * max(value, least) * rules.factor[first]
            out.slope[period, number] = value - out.curvature[period, number] * output_mw[period, number]
            if value < least:
                lowest, on_ceilings = first, True
                for index in range(first, after):
                    if rules.kind[index] < OPERATING_HEAD and at.value[index] < at.value[lowest]:
                        lowest = index
                out.ceiling[period, number] = lowest
                out.ceiling_force[period, number] = (value - least) / rules.factor[lowest]
    return on_ceilings


@loop
def add_ceiling_forces(value: Value, force: Floats) -> None:
    for period in range(len(value.ceiling)):
        for number in range(value.ceiling.shape[1]):
            if value.ceiling[period, number] >= 0:
                force[value.ceiling[period, number]] += value.ceiling_force[period, number]


@kernel
def capacity_value(net: Network, rules: Constraints, dual: Floats) -> Floats:
    """The multipliers of the ceilings that units set, on (2, period, station): of all, and of the reserve's alone."""
    periods, stations = net.cells.shape
    values = np.zeros((2, periods, stations))
    for cell in range(periods * stations):
        for index in range(rules.first[cell], rules.first[cell + 1]):
            per_mw = dual[index] * rules.weight[index] * rules.factor[index]
            if UNITS <= rules.kind[index] < OPERATING_HEAD:
                values[0, cell // stations, cell % stations] += per_mw
            if UNITS_RESERVE <= rules.kind[index] < OPERATING_HEAD:
                values[1, cell // stations, cell % stations] += per_mw
    for period in range(periods):
        for index in range(rules.first_joint[period], rules.first_joint[period + 1]):
            for number in range(stations):
                if rules.kind[index] == JOINT_RESERVE and net.members[owner_of(rules, index), number]:
                    values[0, period, number] += dual[index] * rules.weight[index] * rules.factor[index]
    return values
