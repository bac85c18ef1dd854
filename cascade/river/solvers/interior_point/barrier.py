"""A primal-dual interior-point method that moves all reservoirs and periods together.

The barrier μ is driven to zero by Mehrotra's predictor and corrector. Each constraint may be broken at a price; see
`pairs`. The prices put the aims in their order, and let the method start from any plan, feasible or not.
"""

import math
from concurrent.futures import wait
from typing import Literal, NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.jit import brief_kernel, inlined, kernel, loop
from cascade.core.parallel import thread_pool
from cascade.core.progress import Progress, silent
from cascade.inputs.units import HM3_PER_M3S_DAY
from cascade.river.physics.dispatch import Dispatch, dispatch_for
from cascade.river.physics.network import Network
from cascade.river.physics.operation import operate
from cascade.river.physics.routing import routed
from cascade.river.solvers.interior_point import joint_rows, matrix, newton
from cascade.river.solvers.interior_point.band import diversions
from cascade.river.solvers.interior_point.band import matrix as band_matrix
from cascade.river.solvers.interior_point.band import newton as band_newton
from cascade.river.solvers.interior_point.band.forms import Band, band_for
from cascade.river.solvers.interior_point.by_units import linearize_by_units
from cascade.river.solvers.interior_point.constraints import (
    GUARANTEED,
    OPERATING_HEAD,
    TURBINED,
    UNITS_RESERVE,
    Constraints,
    list_constraints,
    plan_columns,
    station_of_column,
)
from cascade.river.solvers.interior_point.joint_rows import JointRows
from cascade.river.solvers.interior_point.linearizing import Linearized, linearize, new_linearized
from cascade.river.solvers.interior_point.pairs import (
    Pairs,
    add_share,
    correct_full_step,
    find_forces,
    find_steps,
    first_pairs,
    move,
    mu_after,
    stiffen,
    take_full_step,
)
from cascade.river.solvers.interior_point.sensitivity import limit_gains
from cascade.river.solvers.interior_point.system import System, new_system
from cascade.river.solvers.interior_point.value import Value, capacity_value, find_slope, new_value

_HIGH_BARRIER = 1.0  # a first μ above this is for a start that misses limits
_SHORTEST_DEKAD_DAYS = 8
_TRUSTED_SHARE = 0.3  # of a predicted step
_RESIDUAL = 1e-11  # the mean error in the constraints at which they count as met
#: Under backwater, a level gains nearly as much at its own plant as it loses at the one above, and the corners of the
#: curves make the small rest ragged. Gains below this many times the tolerance are then not pursued.
BACKWATER_ROUGHNESS = 100


#: True where the Newton system is held in blocks, and None where it is a band. The compiler leaves out what is None.
Blocks = Literal[True] | None
_MU, _STOP = range(2)  # the places in a pass's status
_LONG_CELLS = 20_000  # From this many stations × periods on, a pass reports its progress.
_REPORT_S = 0.1


class Effort(NamedTuple):
    """How one pass goes about it.

    For the first `patient_steps`, small errors in the constraints are borne as long as the steps still gain.
    A patient pass also corrects every step in full, which is slower but gets past where the first has stalled.

    By the hour there are so many constraints that a few always cut a step short. A pass with a `mu_factor` takes
    full steps instead, each of which multiplies μ by that factor, and leaves the errors of those few to the next
    steps. It needs fewer than half as many steps, but it can go astray.
    """

    tolerance: float
    first_mu: float  # a small one stays near the start
    width: float  # as in `linearize`
    most_steps: int
    patient_steps: int
    mu_factor: float = 0.0


class Pass(NamedTuple):
    storage_hm3: Floats
    water_value: Floats
    capacity_value: Floats
    limit_gains: Floats
    steps: int
    converged: bool


@loop
def _move_plan(
    net: Network, system: System, value: Value, share: float, storage_hm3: Floats, output_mw: Floats
) -> float:
    """Move the plan by a share of the step. Return what the whole step would gain."""
    gain = 0.0
    for period in range(len(output_mw)):
        for number in range(len(net.stations)):
            gain += value.slope[period, number] * system.output_step[period, number]
            output_mw[period, number] += share * system.output_step[period, number]
        for plan_column in range(plan_columns(net)):
            storage_hm3[period + 1, plan_column] += share * system.storage_step[period + 1, plan_column]
    for plan_column in range(len(net.reservoirs)):
        gain += net.stations[net.reservoirs[plan_column]]["end_value_per_hm3"] * system.storage_step[-1, plan_column]
    return gain


@loop
def _evaporates(net: Network) -> bool:
    found = False
    for number in range(len(net.stations)):
        found |= net.stations[number]["first_area"] > 0
    return found


@loop
def _only_ceilings_are_off(net: Network, rules: Constraints, value: Floats, pairs: Pairs) -> bool:
    """Return whether only the ceilings on output are still unmet.

    A plan is given by its storages, so that does not matter unless a limit depends on output.
    """
    residual, rests_on_output = 0.0, len(net.members) > 0
    for index in range(len(value)):
        kind = rules.kind[index]
        rests_on_output |= UNITS_RESERVE <= kind < OPERATING_HEAD or (kind == GUARANTEED and rules.bound[index] > 0)
        rests_on_output |= kind == TURBINED
        if kind >= OPERATING_HEAD:
            residual += abs(value[index] + pairs.excess[index] - pairs.slack[index])
    return not rests_on_output and residual < _RESIDUAL * len(value)


@loop
def _next_caution(caution: float, share: float, tolerance: float) -> float:
    """Return the next damping.

    It rises after a step that was cut short, and falls after a long one. A finer tolerance allows less damping.
    """
    if share < 0.1:
        return min(5 * caution, max(1e10 * tolerance, 1.0))
    return max(caution / 2, 1.0) if share > 0.6 else caution


@inlined
def _for_short_periods(net: Network) -> float:
    """Return the factor on the damping for short periods.

    With it, a slow change of level is held back no more by the day than by the dekad.

    Without it, the steps would be so short that they look final long before the optimum.
    """
    days = net.hm3_per_m3s[len(net.cells) // 2] / HM3_PER_M3S_DAY
    return float(min(days / _SHORTEST_DEKAD_DAYS, 1.0) ** 2)


@inlined
def _room_for(mu: float) -> float:
    return min(2 * mu**0.5, 0.2)


@brief_kernel
def interior(net: Network, start_hm3: Floats, mu: float) -> Floats:
    """Return the start, moved slightly inside its bounds."""
    storage_hm3, room = start_hm3.copy(), _room_for(mu)
    for edge in range(1, net.after_free_edges):
        length = net.hm3_per_m3s[min(edge, len(net.hm3_per_m3s) - 1)]
        for plan_column in range(plan_columns(net)):
            least, most = net.min_storage_hm3[edge, plan_column], net.max_storage_hm3[edge, plan_column]
            margin = room * min(most - least, net.stations[station_of_column(net, plan_column)]["typical_m3s"] * length)
            storage_hm3[edge, plan_column] = min(max(storage_hm3[edge, plan_column], least + margin), most - margin)
    return storage_hm3


@inlined
def _linearize(
    net: Network,
    rules: Constraints,
    storage_hm3: Floats,
    output_mw: Floats,
    width: float,
    at: Linearized,
    joints: JointRows | None,
    band: Band | None,
) -> None:
    linearize(net, rules, storage_hm3, output_mw, width, at, joints)
    if band is not None:
        linearize_by_units(net, rules, output_mw, width, at)


@inlined
def _solve(
    net: Network,
    rules: Constraints,
    at: Linearized,
    pairs: Pairs,
    system: System,
    joints: JointRows | None,
    value: Value,
    blocks: Blocks,
    band: Band | None,
) -> None:
    if blocks is not None:
        newton.solve(net, rules, at, pairs.stiffness, value.slope, system, joints)
    if band is not None:
        band_newton.solve(net, rules, at, pairs.stiffness, value.slope, system, band, joints)


@inlined
def _factorize(
    net: Network,
    rules: Constraints,
    at: Linearized,
    pairs: Pairs,
    system: System,
    joints: JointRows | None,
    damping: float,
    blocks: Blocks,
    band: Band | None,
) -> bool:
    is_definite = False
    if blocks is not None:
        is_definite = matrix.assemble_and_factorize(net, rules, at, pairs.stiffness, damping, system, joints)
    if band is not None:
        is_definite = band_matrix.assemble_and_factorize(net, rules, at, pairs.stiffness, damping, system, band, joints)
    return is_definite


@loop
def _take_step(
    net: Network,
    rules: Constraints,
    at: Linearized,
    pairs: Pairs,
    system: System,
    joints: JointRows | None,
    value: Value,
    blocks: Blocks,
    band: Band | None,
    mu: float,
    least_mu: float,
    is_wary: bool,
) -> float:
    """Take one predictor-corrector step. Return the share of the primal step that was taken."""
    goal_mu, correction, primal, dual = 0.0, 0.0, 0.0, 0.0
    for stage in range(2):
        if stage:
            reached = mu_after(pairs, min(primal, 1.0), min(dual, 1.0)) / mu
            goal_mu = max(mu * min(max(reached**2, 0.02), 1.0), least_mu)
            # A prediction that is cut short says little about the error of a whole step, and misleads.
            correction = min(min(primal, dual) / _TRUSTED_SHARE, 1.0) ** 2 if is_wary else 1.0
        find_forces(rules.weight, at.value, pairs, goal_mu, correction, system.force)
        _solve(net, rules, at, pairs, system, joints, value, blocks, band)
        primal, dual = find_steps(at.value, system.change, pairs, goal_mu, correction)
    primal, dual = min(0.99 * primal, 1.0), min(0.99 * dual, 1.0)
    move(pairs, primal, dual)
    return primal


@loop
def _take_full_step(
    net: Network,
    rules: Constraints,
    at: Linearized,
    pairs: Pairs,
    system: System,
    joints: JointRows | None,
    value: Value,
    band: Band,
    goal_mu: float,
) -> None:
    for stage in range(2):
        if stage == 0:
            find_forces(rules.weight, at.value, pairs, goal_mu, 0.0, system.force)
        else:
            correct_full_step(rules.weight, at.value, system.change, pairs, goal_mu, system.force)
        band_newton.solve(net, rules, at, pairs.stiffness, value.slope, system, band, joints)
    take_full_step(at.value, system.change, pairs, goal_mu)


@loop
def _is_linear(net: Network, rules: Constraints) -> bool:
    """Return whether all constraints are linear, so that the change which a step predicts is exact."""
    found = len(net.members) == 0 and rules.first_rate[0] == rules.first_rate[-1] and not _evaporates(net)
    for number in range(len(net.stations)):
        found &= net.stations[number]["level_weight"] == 0 and net.stations[number]["loss_s2m5"] == 0
    return found


@loop
def _converge(
    net: Network,
    rules: Constraints,
    at: Linearized,
    pairs: Pairs,
    system: System,
    joints: JointRows | None,
    value: Value,
    blocks: Blocks,
    band: Band | None,
    storage_hm3: Floats,
    output_mw: Floats,
    effort: Effort,
    status: Floats,
) -> tuple[int, bool]:
    """Iterate to the optimum.

    Return the number of steps, and whether they converged. The system is left solved for the gradient of the value.
    """
    tolerance, first_mu, width, most_steps, patient_steps, mu_factor = effort
    full_steps = mu_factor > 0
    limits_conflict = first_mu > _HIGH_BARRIER and (rules.first_rate[0] < rules.first_rate[-1] or _evaporates(net))
    typical_value = 0.0
    for index in range(len(rules.weight)):
        typical_value += rules.weight[index]
    typical_value /= 5  # a station and period has about five constraints
    damping, least_damping, last_residual, share, gain = 0.0, 1e-10, np.inf, 0.0, 1.0
    converged, steps, frozen_steps, caution = False, 0, 0, 1.0
    least_gain = tolerance * (BACKWATER_ROUGHNESS if len(system.backed_up) else 1)
    is_linear = full_steps and _is_linear(net, rules)
    scale = _for_short_periods(net) if net.extras is not None and net.is_by_the_hour else 1.0  # of all damping
    while True:
        mu, residual = stiffen(at.value, pairs)
        status[_MU] = mu
        find_slope(output_mw, value)
        matrix.condense(rules, at, pairs.dual, pairs.stiffness, value.curvature, system)
        if band is not None:
            diversions.condense(net, rules, at, pairs.dual, pairs.stiffness, value.curvature, system)
        if limits_conflict:
            matrix.bend_storages(net, rules, at, pairs.dual, system)
        if joints is not None:
            joint_rows.prepare(net, rules, at, pairs.stiffness, system, joints)
        if band is not None and _evaporates(net):
            band_newton.weigh_evaporation(net, rules, at, pairs.dual, system, band)
        is_patient = steps < patient_steps and residual < 1e-6 and gain * max(damping, 1.0) >= least_gain
        is_patient |= full_steps and (is_linear or mu > tolerance / 10)
        if not is_patient and mu < 1e-4 and share > 0.1 and residual > max(0.7 * last_residual, _RESIDUAL):
            # Long steps along a flat, curved ridge keep leaving it. Shorten them for good.
            least_damping = min(max((10 if len(system.backed_up) else 5) * least_damping, 1e-5), 1e7)
        damping, last_residual = max(damping / 4, least_damping), residual
        if len(system.backed_up) and mu < 1e-2:  # nearly flat directions would give huge steps, which get nowhere
            caution = _next_caution(caution, share, tolerance)
            damping = max(damping, caution * mu * _for_short_periods(net) / scale)
        while not _factorize(net, rules, at, pairs, system, joints, scale * damping, blocks, band) and damping < 1e20:
            damping = max(6 * damping, 1e-6)
        # Heavy damping makes any step look final, so the gain still to come is estimated without it.
        converged = mu < tolerance / 10 and residual < least_gain / 10 and gain * max(damping, 1.0) < least_gain
        if converged and residual >= _RESIDUAL:
            converged = _only_ceilings_are_off(net, rules, at.value, pairs)
        frozen_steps += damping > 1e3 and residual < _RESIDUAL
        is_astray = full_steps and not mu < 1e3 * first_mu
        if converged or is_astray or frozen_steps > 10 or not damping < 1e20 or steps == most_steps or status[_STOP]:
            break
        if band is not None and full_steps:
            _take_full_step(net, rules, at, pairs, system, joints, value, band, max(mu_factor * mu, tolerance / 30))
            share = 1.0
        else:
            is_wary = patient_steps == 0
            share = _take_step(net, rules, at, pairs, system, joints, value, blocks, band, mu, tolerance / 30, is_wary)
        gain = _move_plan(net, system, value, share, storage_hm3, output_mw)
        if band is not None:
            gain -= diversions.cost_of_step(net, at, system)
        gain = abs(gain) / typical_value
        if is_linear:
            add_share(at.value, system.change, share)
        else:
            _linearize(net, rules, storage_hm3, output_mw, width, at, joints, band)
        steps += 1
    for index in range(len(system.force)):
        system.force[index] = 0.0
    _solve(net, rules, at, pairs, system, joints, value, blocks, band)
    return steps, converged


@kernel
def iterate(
    net: Network,
    shares: Dispatch | None,
    blocks: Blocks,
    band: Band | None,
    rules: Constraints,
    storage_hm3: Floats,
    output_mw: Floats,
    effort: Effort,
    status: Floats,
) -> tuple[Floats, Floats, Floats, int, bool]:
    """Move `storage_hm3` and `output_mw`, and return the other fields of a `Pass`. Another thread may read `status`."""
    in_blocks = blocks is not None
    at, system = new_linearized(net, rules, storage_hm3), new_system(net, rules, in_blocks)
    value = new_value(net, rules, output_mw)
    joints = joint_rows.new_joint_rows(net, rules, shares, in_blocks)
    _linearize(net, rules, storage_hm3, output_mw, effort.width, at, joints, band)
    pairs = first_pairs(rules, at.value, effort.first_mu, _room_for(effort.first_mu))
    steps, converged = _converge(
        net, rules, at, pairs, system, joints, value, blocks, band, storage_hm3, output_mw, effort, status
    )
    if band is not None:
        water_value = band_newton.water_value(net, rules, pairs.stiffness, system)
    else:
        water_value = newton.water_value(net, system)
    gains = limit_gains(net, rules, pairs.dual, pairs.stiffness, system.change)
    return water_value, capacity_value(net, rules, pairs.dual), gains, steps, converged


def matrix_for(net: Network, states: Flags) -> tuple[Blocks, Band | None]:
    """Choose how the Newton system is held. Blocks are exact for evaporation, and need no preparing for small cases."""
    needs_band = net.departed.size or net.max_change_m3s.size or net.is_by_the_hour
    needs_band = needs_band or len(net.diversions) or bool(net.stations["by_units"].any())
    return (None, band_for(net, states[0])) if needs_band else (True, None)


def refine(net: Network, start_hm3: Floats, states: Flags, effort: Effort, progress: Progress = silent) -> Pass:
    """Make one pass. `states` are as `states_at` gives them."""
    storage_hm3, shares = interior(net, start_hm3, effort.first_mu), dispatch_for(net)
    output_mw, status = operate(net, routed(net, storage_hm3), shares)[1][0], np.zeros(2)
    rules = list_constraints(net, start_hm3, states, effort.first_mu > _HIGH_BARRIER)
    arguments = (net, shares, *matrix_for(net, states), rules, storage_hm3, output_mw, effort, status)
    if progress is silent or net.cells.size < _LONG_CELLS:
        return Pass(storage_hm3, *iterate(*arguments))
    with thread_pool(1) as pool:
        running = pool.submit(iterate, *arguments)
        try:
            done = 0.0
            while not wait([running], _REPORT_S).done:  # The barrier falls by about the same factor in each step.
                fallen = math.log(effort.first_mu / status[_MU]) if status[_MU] > 0 else 0.0
                done = min(max(done, fallen / math.log(30 * effort.first_mu / effort.tolerance)), 0.99)
                progress("Interior-point method", round(100 * done), 100)
        finally:
            status[_STOP] = 1
    return Pass(storage_hm3, *running.result())
