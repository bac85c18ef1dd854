"""What the interior-point method maximises: its derivatives, and what a MW of capacity adds to it."""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import kernel, loop
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.physics.network import Network
from cascade.river.solvers.interior_point.constraints import (
    JOINT_RESERVE,
    OPERATING_HEAD,
    UNITS,
    UNITS_RESERVE,
    Constraints,
    has_output,
    owner_of,
)

_STEADINESS = 1e-4  # a slight cost on output², which picks the steadiest among plans that tie
_LEAST_VALUE = 0.01  # The cost on output² is taken at this relative price or more, so that it never vanishes.


class Value(NamedTuple):
    """The derivatives of what is maximised by each output, on (period, station)."""

    per_mw: Floats  # the slope at an output of 0
    slope: Floats
    curvature: Floats


@kernel
def new_value(net: Network, rules: Constraints, output_mw: Floats) -> Value:
    """Return the value's arrays. Each output that is not an unknown is set to 0, and stays there."""
    periods, stations = shape = net.cells.shape
    value = Value(per_mw=np.zeros(shape), slope=np.zeros(shape), curvature=np.ones(shape))
    for period in range(periods):
        least = _LEAST_VALUE * net.hm3_per_m3s[period] / HM3_PER_M3S_HOUR
        for number in range(stations):
            if has_output(rules, period * stations + number):
                per_mw = value.per_mw[period, number] = net.cells[period, number]["value_per_mw"]
                factor = rules.factor[rules.first[period * stations + number]]
                value.curvature[period, number] = _STEADINESS * max(per_mw, least) * factor
            else:
                output_mw[period, number] = 0.0
    return value


@loop
def find_slope(output_mw: Floats, value: Value) -> None:
    for period in range(len(output_mw)):
        for number in range(output_mw.shape[1]):
            steadying = value.curvature[period, number] * output_mw[period, number]
            value.slope[period, number] = value.per_mw[period, number] - steadying


@kernel
def capacity_value(net: Network, rules: Constraints, dual: Floats) -> Floats:
    """Return the multipliers of the units' ceilings on (2, period, station): first of all ceilings, and then of those
    for the reserve.
    """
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
