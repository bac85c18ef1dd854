"""The slacks and multipliers of the interior-point method.

Each constraint is elastic: g + excess = slack, with the excess charged at the constraint's price. So

    slack · dual = μ        excess · (price − dual) = μ

Given the change in g, the steps of all four follow from these equations, one constraint at a time.
"""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, kernel, loop, unsigned
from cascade.river.solvers.interior_point.constraints import STORAGE, Constraints

_KEPT = 0.1  # the share of a slack or multiplier that a full step must leave
_CHUNK = 256  # constraints that stay in the fastest cache between two passes


class Pairs(NamedTuple):
    """For each constraint."""

    slack: Floats
    dual: Floats
    excess: Floats
    spare: Floats  # price − dual, kept apart for precision
    stiffness: Floats  # how much the dual answers a change in g
    slack_step: Floats
    excess_step: Floats
    dual_step: Floats


@kernel
def first_pairs(rules: Constraints, value: Floats, mu: float, room: float) -> Pairs:
    size = len(value)
    pairs = Pairs(
        slack=np.zeros(size),
        dual=np.zeros(size),
        excess=np.zeros(size),
        spare=np.zeros(size),
        stiffness=np.zeros(size),
        slack_step=np.zeros(size),
        excess_step=np.zeros(size),
        dual_step=np.zeros(size),
    )
    for index in range(size):
        pairs.slack[index] = value[index] if rules.kind[index] == STORAGE else max(value[index], 0.0) + room
        pairs.dual[index] = min(mu / pairs.slack[index], rules.price[index] / 2)
        pairs.spare[index] = rules.price[index] - pairs.dual[index]
        pairs.excess[index] = mu / pairs.spare[index]
    return pairs


@loop
def stiffen(value: Floats, pairs: Pairs) -> tuple[float, float]:
    """Compute each constraint's stiffness.

    Return the mean complementarity μ, and the mean residual of the constraints.
    """
    gap, residual = 0.0, 0.0
    for chunk in range(0, len(value), _CHUNK):
        first, after = unsigned(chunk), unsigned(min(chunk + _CHUNK, len(value)))
        for index in range(first, after):
            slack, dual, excess, spare = pairs.slack[index], pairs.dual[index], pairs.excess[index], pairs.spare[index]
            # Far from its bound, simply take the true distance.
            slack = value[index] + excess if abs(value[index] + excess - slack) < 0.3 * slack else slack
            pairs.slack[index] = slack
            pairs.stiffness[index] = 1 / (slack / dual + excess / spare + 1e-12)  # finite even if two bounds touch
        for index in range(first, after):  # apart, since a loop with sums cannot work on several constraints at once
            gap += pairs.slack[index] * pairs.dual[index] + pairs.excess[index] * pairs.spare[index]
            residual += abs(value[index] + pairs.excess[index] - pairs.slack[index])
    return gap / (2 * len(value)), residual / len(value)


@inlined
def _goals(pairs: Pairs, index: int, mu: float, correction: float) -> tuple[float, float]:
    """Return the slack and the excess that give `mu`, less the second-order error that the last computed step would
    leave.
    """
    dual_step = correction * pairs.dual_step[index]
    slack_goal = (mu - pairs.slack_step[index] * dual_step) / pairs.dual[index]
    return slack_goal, (mu + pairs.excess_step[index] * dual_step) / pairs.spare[index]


@inlined
def _force(value: Floats, pairs: Pairs, index: int, mu: float, correction: float) -> float:
    slack_goal, excess_goal = _goals(pairs, index, mu, correction)
    return pairs.dual[index] - pairs.stiffness[index] * (value[index] + excess_goal - slack_goal)


@loop
def find_forces(weight: Floats, value: Floats, pairs: Pairs, mu: float, correction: float, force: Floats) -> None:
    """Find the forces for a step towards `mu`."""
    for index in range(len(value)):
        force[index] = weight[index] * _force(value, pairs, index, mu, correction)


@inlined
def _steps(
    value: Floats, change: Floats, pairs: Pairs, index: int, mu: float, correction: float
) -> tuple[float, float, float]:
    """Return the steps of one constraint's slack, excess and multiplier."""
    slack_goal, excess_goal = _goals(pairs, index, mu, correction)
    dual_step = -pairs.stiffness[index] * (change[index] + (value[index] + excess_goal - slack_goal))
    slack_step = slack_goal - pairs.slack[index] * (1 + dual_step / pairs.dual[index])
    return slack_step, excess_goal - pairs.excess[index] * (1 - dual_step / pairs.spare[index]), dual_step


@loop
def correct_full_step(weight: Floats, value: Floats, change: Floats, pairs: Pairs, mu: float, force: Floats) -> None:
    """Find the forces for a corrected step towards `mu`, from the `change` in the constraints that a first solve
    predicts.
    """
    for chunk in range(0, len(value), _CHUNK):
        first, after = unsigned(chunk), unsigned(min(chunk + _CHUNK, len(value)))
        for index in range(first, after):  # A step past zero will not be taken, so it must not enter the correction.
            slack_step, excess_step, dual_step = _steps(value, change, pairs, index, mu, 0.0)
            pairs.slack_step[index] = max(slack_step, -pairs.slack[index])
            pairs.excess_step[index] = max(excess_step, -pairs.excess[index])
            pairs.dual_step[index] = min(max(dual_step, -pairs.dual[index]), pairs.spare[index])
        for index in range(first, after):
            force[index] = weight[index] * _force(value, pairs, index, mu, 1.0)


@loop
def take_full_step(value: Floats, change: Floats, pairs: Pairs, mu: float) -> None:
    """Take the whole corrected step. The few values that would come too near zero stop short, each on its own."""
    for chunk in range(0, len(value), _CHUNK):
        first, after = unsigned(chunk), unsigned(min(chunk + _CHUNK, len(value)))
        for index in range(first, after):
            slack_step, excess_step, dual_step = _steps(value, change, pairs, index, mu, 1.0)
            pairs.dual_step[index] = dual_step
            pairs.slack_step[index] = slack_step
            pairs.excess_step[index] = excess_step
        for index in range(first, after):
            pairs.slack[index] += max(pairs.slack_step[index], (_KEPT - 1) * pairs.slack[index])
            pairs.excess[index] += max(pairs.excess_step[index], (_KEPT - 1) * pairs.excess[index])
        for index in range(first, after):
            dual_step = min(
                max(pairs.dual_step[index], (_KEPT - 1) * pairs.dual[index]), (1 - _KEPT) * pairs.spare[index]
            )
            pairs.dual[index] += dual_step
            pairs.spare[index] -= dual_step


@loop
def find_steps(value: Floats, change: Floats, pairs: Pairs, mu: float, correction: float) -> tuple[float, float]:
    """Find the steps from the `change` in the constraints.

    Return how far the primal and the dual side can go before a value reaches zero.
    """
    primal, dual = 1e3, 1e3
    for chunk in range(0, len(value), _CHUNK):
        first, after = unsigned(chunk), unsigned(min(chunk + _CHUNK, len(value)))
        for index in range(first, after):
            slack_step, excess_step, dual_step = _steps(value, change, pairs, index, mu, correction)
            pairs.dual_step[index] = dual_step
            pairs.slack_step[index] = slack_step
            pairs.excess_step[index] = excess_step
        crossing = 0
        for index in range(first, after):
            crossing += _crosses_primal(pairs, index, primal) | _crosses_dual(pairs, index, dual)
        for index in range(first, after if crossing else first):  # few constraints shorten the step
            if _crosses_primal(pairs, index, primal):
                of_slack = pairs.slack_step[index] / pairs.slack[index]
                primal = -1 / min(of_slack, pairs.excess_step[index] / pairs.excess[index])
            if _crosses_dual(pairs, index, dual):
                dual = 1 / max(-pairs.dual_step[index] / pairs.dual[index], pairs.dual_step[index] / pairs.spare[index])
    return primal, dual


@inlined
def _crosses_primal(pairs: Pairs, index: int, share: float) -> bool:
    slack, excess = pairs.slack[index], pairs.excess[index]
    return (slack + share * pairs.slack_step[index] < 0) | (excess + share * pairs.excess_step[index] < 0)


@inlined
def _crosses_dual(pairs: Pairs, index: int, share: float) -> bool:
    step = share * pairs.dual_step[index]
    return (pairs.dual[index] + step < 0) | (pairs.spare[index] - step < 0)


@loop
def mu_after(pairs: Pairs, primal: float, dual: float) -> float:
    """Return the mean complementarity after these shares of the steps."""
    gap = 0.0
    for index in range(len(pairs.slack)):
        dual_step = dual * pairs.dual_step[index]
        at_bound = (pairs.slack[index] + primal * pairs.slack_step[index]) * (pairs.dual[index] + dual_step)
        gap += at_bound + (pairs.excess[index] + primal * pairs.excess_step[index]) * (pairs.spare[index] - dual_step)
    return gap / (2 * len(pairs.slack))


@loop
def add_share(values: Floats, steps: Floats, share: float) -> None:
    for index in range(len(values)):
        values[index] += share * steps[index]


@loop
def move(pairs: Pairs, primal: float, dual: float) -> None:
    add_share(pairs.slack, pairs.slack_step, primal)
    add_share(pairs.excess, pairs.excess_step, primal)
    add_share(pairs.dual, pairs.dual_step, dual)
    add_share(pairs.spare, pairs.dual_step, -dual)
