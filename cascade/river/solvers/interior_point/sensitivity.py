"""What easing each constraint would gain, at the end of a pass of the interior-point method."""

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, kernel
from cascade.river.physics.network import Network
from cascade.river.solvers.interior_point.constraints import (
    GUARANTEED,
    JOINT_OUTPUT,
    OUTFLOW,
    OUTPUT_CAP,
    WATER,
    Constraints,
    owner_of,
    plan_columns,
    station_of_column,
)

#: The first axis of the gains. Each kind of limit has its lower side, and then its upper side.
MIN_STORAGE, MIN_OUTFLOW, MIN_OUTPUT, MAX_FALL, MIN_DIVERTED = range(0, 10, 2)
MAX_CHANGE = 10
JOINT_WEIGHT = 11  # This is the multiplier of a joint's least output, with the weights of violations in it.
MORE_OUTPUT = 12  # This is the gain from one more MW out of the same water.


@inlined
def _gain(rules: Constraints, stiffness: Floats, change: Floats, index: int) -> float:
    return -stiffness[index] * change[index] * rules.weight[index] * abs(rules.factor[index])


@kernel
def limit_gains(net: Network, rules: Constraints, dual: Floats, stiffness: Floats, change: Floats) -> Floats:
    """Return the gain in value for each physical unit of easing, on (kind, period, station and then joint).

    `change` is from a solve for the value's own gradient. Unlike the multipliers, these gains leave out the weights of
    violations. A limit on storage is that at the end of its period.
    """
    periods, stations = net.cells.shape
    gains = np.zeros((MORE_OUTPUT + 1, periods, stations + len(net.members)))
    for cell in range(periods * stations):
        period, number = cell // stations, cell % stations
        for index in range(rules.first[cell], rules.first[cell + 1]):
            kind, gain, is_upper = rules.kind[index], _gain(rules, stiffness, change, index), rules.factor[index] < 0
            if kind == WATER:
                gains[MORE_OUTPUT, period, number] += gain
            elif kind == OUTPUT_CAP:
                gains[MIN_OUTPUT + 1, period, number] += gain
            elif kind == GUARANTEED and rules.bound[index] > 0:
                gains[MIN_OUTPUT, period, number] += gain
            elif kind == OUTFLOW and (is_upper or rules.bound[index] > 0):
                gains[MIN_OUTFLOW + is_upper, period, number] += gain
    for index in range(rules.first[-1], rules.first_rate[0]):
        place = (index - rules.first[-1]) // 2
        period, column = place // plan_columns(net), place % plan_columns(net)
        kind = (MIN_STORAGE if column < len(net.reservoirs) else MIN_DIVERTED) + (rules.factor[index] < 0)
        gains[kind, period, station_of_column(net, column)] += _gain(rules, stiffness, change, index)
    for period in range(periods):
        for index in range(rules.first_rate[period], rules.first_rate[period + 1]):
            number = net.reservoirs[owner_of(rules, index)]
            gains[MAX_FALL + (rules.factor[index] < 0), period, number] += _gain(rules, stiffness, change, index)
        for index in range(rules.first_joint[period], rules.first_joint[period + 1]):
            if rules.kind[index] == JOINT_OUTPUT:
                kind, place = MIN_OUTPUT + (rules.factor[index] < 0), stations + owner_of(rules, index)
                gains[kind, period, place] += _gain(rules, stiffness, change, index)
                gains[JOINT_WEIGHT, period, place] += dual[index] * rules.weight[index] * max(rules.factor[index], 0.0)
        for index in range(rules.first_ramp[period], rules.first_ramp[period + 1]):
            gains[MAX_CHANGE, period, owner_of(rules, index)] += _gain(rules, stiffness, change, index)
    return gains
