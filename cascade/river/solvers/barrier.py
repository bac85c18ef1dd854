"""Refinement: a primal-dual interior-point method that moves all reservoirs and periods together.

Each constraint is elastic: g + excess = slack, with the excess charged at the constraint's price. So

    slack · dual = μ        excess · (price − dual) = μ

and μ is driven to zero by Mehrotra's predictor and corrector. The prices put the aims in their order, and let
the method start from any plan, feasible or not.
"""

from typing import NamedTuple

import numpy as np

from cascade.arrays import Flags, Floats
from cascade.jit import kernel, loop
from cascade.river.physics.network import Network
from cascade.river.physics.operation import operate
from cascade.river.solvers import joint_rows, matrix, newton
from cascade.river.solvers.constraints import (
    GUARANTEED,
    JOINT_RESERVE,
    OPERATING_HEAD,
    STORAGE,
    UNITS,
    UNITS_RESERVE,
    Constraints,
    list_constraints,
    owner_of,
)
from cascade.river.solvers.joint_rows import JointRows
from cascade.river.solvers.linearizing import Linearized, linearize, new_linearized
from cascade.river.solvers.system import System, new_system

_CHUNK = 256  # constraints that stay in the fastest cache between two passes
_STEADINESS = 1e-4  # a slight cost on output², which picks the steadiest among plans that tie
_TRUSTED_SHARE = 0.3  # of a predicted step
_RESIDUAL = 1e-11  # the mean error in the constraints at which they count as met
#: Under backwater, a level gains nearly as much at its own plant as it loses at the one above, and the corners of the
#: curves make the small rest ragged. Gains below this many times the tolerance are then not pursued.
BACKWATER_ROUGHNESS = 100
_LEAST_VALUE = 0.01  # below this relative price, the value alone no longer holds p against its ceiling


class Pairs(NamedTuple):
    """For each constraint. Long horizons are limited by memory traffic, so the last four arrays each serve twice."""

    slack: Floats
    dual: Floats
    excess: Floats
    spare: Floats  # price − dual, kept apart for precision
    give: Floats  # how much the dual answers a change in g
    force: Floats  # after the solve: the change in g
    slack_step: Floats  # before the solve: the slack aimed at
    excess_step: Floats  # likewise
    dual_step: Floats  # before the solve: by how much g misses those aims


@loop
def _value_slopes(
    net: Network, rules: Constraints, at: Linearized, output_mw: Floats, slope: Floats, curvature: Floats, pull: Floats
) -> None:
    """The aim's derivatives by p. At a price near or below zero the aim acts on the lowest ceiling instead."""
    periods, stations = net.cells.shape
    for period in range(periods):
        least = _LEAST_VALUE * net.hm3_per_m3s[period] / 0.0036
        for number in range(stations):
            station, value = net.stations[number], net.cells[period, number]["value_per_mw"]
            first, after = rules.first[period * stations + number], rules.first[period * stations + number + 1]
            slope[period, number], curvature[period, number] = 0.0, 1.0
            if first == after or station["mw_per_m3s_m"] == 0:
                continue
            curvature[period, number] = _STEADINESS * max(value, least) * rules.factor[first]
            slope[period, number] = value - curvature[period, number] * output_mw[period, number]
            if value < least:
                lowest = first
                for index in range(first, after):
                    pull[index] = 0.0
                    if rules.kind[index] < OPERATING_HEAD and at.value[index] < at.value[lowest]:
                        lowest = index
                pull[lowest] = (value - least) / rules.factor[lowest]


@loop
def _start(rules: Constraints, value: Floats, pairs: Pairs, mu: float, room: float) -> None:
    for index in range(len(value)):
        pairs.slack[index] = value[index] if rules.kind[index] == STORAGE else max(value[index], 0.0) + room
        pairs.dual[index] = min(mu / pairs.slack[index], rules.price[index] / 2)
        pairs.spare[index] = rules.price[index] - pairs.dual[index]
        pairs.excess[index] = mu / pairs.spare[index]


@loop
def _stiffen(value: Floats, pairs: Pairs) -> tuple[float, float]:
    """Returns the mean complementarity μ, and the mean residual of the constraints."""
    gap, residual = 0.0, 0.0
    for index in range(len(value)):
        slack, dual, excess, spare = pairs.slack[index], pairs.dual[index], pairs.excess[index], pairs.spare[index]
        if abs(value[index] + excess - slack) < 0.3 * slack:  # far from its bound: simply take the true distance
            slack = pairs.slack[index] = value[index] + excess
        pairs.give[index] = 1 / (slack / dual + excess / spare + 1e-12)  # finite even between bounds that touch
        gap += slack * dual + excess * spare
        residual += abs(value[index] + excess - slack)
    return gap / (2 * len(value)), residual / len(value)


@loop
def _aim_at(rules: Constraints, value: Floats, pull: Floats, pairs: Pairs, mu: float, correction: float) -> None:
    """Forces for a step towards `mu`, less the second-order error that the last step computed would leave."""
    for index in range(len(value)):
        dual_step = correction * pairs.dual_step[index]
        slack_goal = (mu - pairs.slack_step[index] * dual_step) / pairs.dual[index]
        excess_goal = (mu + pairs.excess_step[index] * dual_step) / pairs.spare[index]
        miss = value[index] + excess_goal - slack_goal
        pairs.slack_step[index], pairs.excess_step[index], pairs.dual_step[index] = slack_goal, excess_goal, miss
        pairs.force[index] = rules.worth[index] * (pairs.dual[index] - pairs.give[index] * miss) + pull[index]


@loop
def _pair_steps(pairs: Pairs) -> tuple[float, float]:
    """Complete the step. Returns how far the primal and the dual side can go before one of them reaches zero."""
    primal, dual = 1e3, 1e3
    for chunk in range(0, len(pairs.slack), _CHUNK):
        first, after = np.uint64(chunk), np.uint64(min(chunk + _CHUNK, len(pairs.slack)))
        for index in range(first, after):
            dual_step = -pairs.give[index] * (pairs.force[index] + pairs.dual_step[index])
            of_dual, of_spare = dual_step / pairs.dual[index], dual_step / pairs.spare[index]
            pairs.dual_step[index] = dual_step
            pairs.slack_step[index] -= pairs.slack[index] * (1 + of_dual)
            pairs.excess_step[index] -= pairs.excess[index] * (1 - of_spare)
        for index in range(first, after):  # few constraints shorten the step, so test before dividing
            slack, excess, dual_step = pairs.slack[index], pairs.excess[index], pairs.dual_step[index]
            if min(slack + primal * pairs.slack_step[index], excess + primal * pairs.excess_step[index]) < 0:
                primal = 1 / max(-pairs.slack_step[index] / slack, -pairs.excess_step[index] / excess)
            if min(pairs.dual[index] + dual * dual_step, pairs.spare[index] - dual * dual_step) < 0:
                dual = 1 / max(-dual_step / pairs.dual[index], dual_step / pairs.spare[index])
    return primal, dual


@loop
def _mu_after(pairs: Pairs, primal: float, dual: float) -> float:
    gap = 0.0
    for index in range(len(pairs.slack)):
        dual_step = dual * pairs.dual_step[index]
        gap += (pairs.slack[index] + primal * pairs.slack_step[index]) * (pairs.dual[index] + dual_step)
        gap += (pairs.excess[index] + primal * pairs.excess_step[index]) * (pairs.spare[index] - dual_step)
    return gap / (2 * len(pairs.slack))


@loop
def _advance(values: Floats, steps: Floats, share: float) -> None:
    for index in range(len(values)):
        values[index] += share * steps[index]


@loop
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@loop
def _evaporates(net: Network) -> bool:
    found = False
    for number in range(len(net.stations)):
        found |= net.stations[number]["first_area"] > 0
    return found


@loop
def _only_ceilings_are_off(net: Network, rules: Constraints, value: Floats, pairs: Pairs) -> bool:
    """A plan is its storages. Where no limit rests on output, it does not matter how exactly p meets its ceilings."""
    residual, rests_on_output = 0.0, len(net.members) > 0
    for index in range(len(value)):
        kind = rules.kind[index]
        rests_on_output |= UNITS_RESERVE <= kind < OPERATING_HEAD or (kind == GUARANTEED and rules.bound[index] > 0)
        if kind >= OPERATING_HEAD:
            residual += abs(value[index] + pairs.excess[index] - pairs.slack[index])
    return not rests_on_output and residual < _RESIDUAL * len(value)


@loop
def _next_caution(caution: float, share: float, tolerance: float) -> float:
    """More after a step that was cut short, less after a long one. A finer tolerance allows less of it."""
    if share < 0.1:
        return min(5 * caution, max(1e10 * tolerance, 1.0))
    return max(caution / 2, 1.0) if share > 0.6 else caution


@kernel
def _interior(net: Network, start_hm3: Floats, room: float) -> Floats:
    storage_hm3 = start_hm3.copy()
    for edge in range(1, net.after_free_edges):
        length = net.hm3_per_m3s[min(edge, len(net.hm3_per_m3s) - 1)]
        for own in range(len(net.reservoirs)):
            least, most = net.min_storage_hm3[edge, own], net.max_storage_hm3[edge, own]
            margin = room * min(most - least, net.stations[net.reservoirs[own]]["typical_m3s"] * length)
            storage_hm3[edge, own] = min(max(storage_hm3[edge, own], least + margin), most - margin)
    return storage_hm3


@loop
def _take_step(
    net: Network,
    rules: Constraints,
    at: Linearized,
    pairs: Pairs,
    system: System,
    joints: JointRows,
    pull: Floats,
    slope: Floats,
    mu: float,
    least_mu: float,
    is_wary: bool,
) -> float:
    """Predict, correct, and move the pairs. Returns the share of the primal step that was taken."""
    _aim_at(rules, at.value, pull, pairs, 0.0, 0.0)
    newton.solve(net, rules, at, pairs.give, pairs.force, slope, system, joints)
    primal, dual = _pair_steps(pairs)
    reached = _mu_after(pairs, min(primal, 1.0), min(dual, 1.0)) / mu
    # A prediction that is cut short says little about the error of a whole step, and correcting for it misleads.
    correction = min(min(primal, dual) / _TRUSTED_SHARE, 1.0) ** 2 if is_wary else 1.0
    _aim_at(rules, at.value, pull, pairs, max(mu * min(max(reached**2, 0.02), 1.0), least_mu), correction)
    newton.solve(net, rules, at, pairs.give, pairs.force, slope, system, joints)
    primal, dual = _pair_steps(pairs)
    primal, dual = min(0.99 * primal, 1.0), min(0.99 * dual, 1.0)
    for index in range(len(pairs.slack)):
        pairs.slack[index] += primal * pairs.slack_step[index]
        pairs.excess[index] += primal * pairs.excess_step[index]
        pairs.dual[index] += dual * pairs.dual_step[index]
        pairs.spare[index] -= dual * pairs.dual_step[index]
    return primal


@kernel
def _capacity_worth(net: Network, rules: Constraints, dual: Floats) -> Floats:
    """The multipliers of the ceilings that units set, on (2, period, station): of all, and of the reserve's alone."""
    periods, stations = net.cells.shape
    worth = np.zeros((2, periods, stations))
    for cell in range(periods * stations):
        for index in range(rules.first[cell], rules.first[cell + 1]):
            per_mw = dual[index] * rules.worth[index] * rules.factor[index]
            if UNITS <= rules.kind[index] < OPERATING_HEAD:
                worth[0, cell // stations, cell % stations] += per_mw
            if UNITS_RESERVE <= rules.kind[index] < OPERATING_HEAD:
                worth[1, cell // stations, cell % stations] += per_mw
    for period in range(periods):
        for index in range(rules.first_joint[period], rules.first_joint[period + 1]):
            for number in range(stations):
                if rules.kind[index] == JOINT_RESERVE and net.members[owner_of(rules, index), number]:
                    worth[0, period, number] += dual[index] * rules.worth[index] * rules.factor[index]
    return worth


@kernel
def refine(
    net: Network,
    start_hm3: Floats,
    states: Flags,
    tolerance: float,
    mu: float,
    width: float,
    most_steps: int,
    patient_steps: int,
) -> tuple[Floats, Floats, Floats, int, bool]:
    """Returns the storages, the worth of inflow and of capacity, the steps taken, and whether it converged.

    A small first `mu` stays near the start. `states` are as `states_at` gives them, `width` is that of `linearize`.
    For the first `patient_steps`, small errors in the constraints are borne as long as the steps still gain.
    A patient pass also corrects every step in full, which is slower but gets past where the first has stalled.
    """
    rules = list_constraints(net, start_hm3, states, mu > 1)
    limits_conflict = mu > 1 and (rules.first_rate[0] < rules.first_rate[-1] or _evaporates(net))
    room = min(2 * mu**0.5, 0.2)
    storage_hm3 = _interior(net, start_hm3, room)
    at, rows = new_linearized(net, rules, storage_hm3), np.zeros((10, len(rules.kind)))
    output_mw = operate(net, at.flows)[1][0].copy()
    pairs = Pairs(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], rows[8])
    pull, slope, curvature = rows[9], np.zeros(output_mw.shape), np.zeros(output_mw.shape)
    system, joints = new_system(net, rules), joint_rows.new_joint_rows(net, rules)
    end_value = np.empty(len(net.reservoirs))
    for own in range(len(end_value)):
        end_value[own] = net.stations[net.reservoirs[own]]["end_value_per_hm3"]
    linearize(net, rules, storage_hm3, output_mw, width, at)
    _start(rules, at.value, pairs, mu, room)
    typical_value = rules.worth.sum() / 5  # a station and period has about five constraints
    damping, least_damping, last_residual, share, gain = 0.0, 1e-10, np.inf, 0.0, 1.0
    converged, steps, frozen_steps, caution = False, 0, 0, 1.0
    least_gain = tolerance * (BACKWATER_ROUGHNESS if len(system.backed_up) else 1)
    while True:
        mu, residual = _stiffen(at.value, pairs)
        _value_slopes(net, rules, at, output_mw, slope, curvature, pull)
        matrix.condense(rules, at, pairs.dual, pairs.give, curvature, system)
        if limits_conflict:
            matrix.bend_storages(net, rules, at, pairs.dual, system)
        if len(net.members):
            joint_rows.prepare(net, rules, at, pairs.give, system, joints)
        is_patient = steps < patient_steps and residual < 1e-6 and gain * max(damping, 1.0) >= least_gain
        if not is_patient and mu < 1e-4 and share > 0.1 and residual > max(0.7 * last_residual, _RESIDUAL):
            # Long steps along a flat, curved ridge keep leaving it. Shorten them for good.
            least_damping = min(max((10 if len(system.backed_up) else 5) * least_damping, 1e-5), 1e7)
        damping, last_residual = max(damping / 4, least_damping), residual
        if len(system.backed_up) and mu < 1e-2:  # nearly flat directions would give huge steps, which get nowhere
            caution = _next_caution(caution, share, tolerance)
            damping = max(damping, caution * mu)
        while not matrix.assemble_and_factorize(net, rules, at, pairs.give, damping, system, joints) and damping < 1e20:
            damping = max(6 * damping, 1e-6)
        # Heavy damping makes any step look final, so the gain still to come is judged without it.
        converged = mu < tolerance / 10 and residual < least_gain / 10 and gain * max(damping, 1.0) < least_gain
        if converged and residual >= _RESIDUAL:
            converged = _only_ceilings_are_off(net, rules, at.value, pairs)
        frozen_steps += damping > 1e3 and residual < _RESIDUAL
        if converged or frozen_steps > 10 or not damping < 1e20 or steps == most_steps:
            break
        share = _take_step(net, rules, at, pairs, system, joints, pull, slope, mu, tolerance / 30, patient_steps == 0)
        gain = _dot(slope.ravel(), system.output_step.ravel()) + _dot(end_value, system.storage_step[-1])
        gain = abs(gain) / typical_value
        _advance(storage_hm3.ravel(), system.storage_step.ravel(), share)
        _advance(output_mw.ravel(), system.output_step.ravel(), share)
        linearize(net, rules, storage_hm3, output_mw, width, at)
        steps += 1
    for index in range(len(pull)):
        pairs.force[index] = pull[index]
    newton.solve(net, rules, at, pairs.give, pairs.force, slope, system, joints)
    return storage_hm3, newton.inflow_worth(net, system), _capacity_worth(net, rules, pairs.dual), steps, converged
