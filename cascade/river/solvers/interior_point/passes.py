"""Run the interior-point method as often as a plan needs, with each station's state held."""

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.progress import Progress, silent
from cascade.inputs.units import HM3_PER_M3S_DAY
from cascade.river.physics.network import Network
from cascade.river.physics.score import Score, score_of
from cascade.river.solvers.interior_point.barrier import Effort, refine
from cascade.river.solvers.interior_point.constraints import states_at
from cascade.river.solvers.water_plan import WaterPlan, within_bounds

_NEWTON_STEPS, _HASTY_NEWTON_STEPS = 300, 100
_FULL_STEPS = 100
# The first μ, and its factor in each step. The second pass is for limits that must be missed, and the third is gentler.
_FULL_STEP_PASSES = ((1.0, 0.5), (1e5, 0.5), (1.0, 0.7))
_BOLD_PASS, ROUGH_TOLERANCE = (0.1, 0.4), 1e-5  # This pass comes first where the tolerance is at least so coarse.
_MANY_RESERVOIRS = 12
_WIDE, _SHARP, _SHARPEST = 0.06, 0.005, 0.002  # widths across which the slopes of curves are taken


def refined(
    net: Network, start: WaterPlan, states: Flags, tolerance: float, *, warm: bool, progress: Progress = silent
) -> tuple[WaterPlan, int]:
    """Improve a plan by the interior-point method.

    One pass is usually enough. More follow if it stalls, ends worse than its start, or needs sharper derivatives.

    It does at the corner of a backwater, and where the last MWh short matters.
    """
    plan, total_steps = WaterPlan(start.storage_hm3, start.score), 0
    passes = [(_WIDE, _first_mu(net, plan.score, warm)), (_SHARP, 0.0), (2 * _WIDE, 1e7), (_WIDE, 1e5)]
    # Many reservoirs by the day have so flat an optimum that an impatient pass stalls, and must be done again.
    is_large_by_the_day = len(net.reservoirs) > _MANY_RESERVOIRS and net.hm3_per_m3s.max() < 2 * HM3_PER_M3S_DAY
    if has_corner := _backs_up_a_plant(net):
        passes.insert(2, (_SHARPEST, 0.0))
    if net.is_by_the_hour:
        plan, total_steps = _by_full_steps(net, plan, states, tolerance, progress)
        if plan.converged:
            return plan, total_steps
    for number, (width, mu) in enumerate(passes):
        patient_steps = _NEWTON_STEPS - 40 if number or is_large_by_the_day else 0
        effort = Effort(tolerance, mu or _first_mu(net, plan.score, False), width, _NEWTON_STEPS, patient_steps)
        found, steps = _plan_after(net, plan, states, effort, progress)
        total_steps += steps
        if found is None:
            continue
        holds = not plan.score.beats(found.score, by=10 * tolerance)
        if holds and (found.converged or found.score.beats(plan.score, by=10 * tolerance)):
            plan.storage_hm3, plan.score = found.storage_hm3, found.score
        # A converged pass vouches for any plan that is at least as good as its own.
        if found.converged and (holds or not plan.converged):
            plan.take_values_of(found)
        is_enough = number > 1 if has_corner else number > 0 or (holds and plan.score.short_mwh == 0)
        if number == 1 and plan.converged and not (found.converged or has_corner) and plan.score.short_mwh > 0:
            passes[2], is_enough = (3 * _SHARP, 0.0), False  # The sharp pass has stalled, and a milder one may not.
        if plan.converged and is_enough:
            break
    return plan, total_steps


def _by_full_steps(
    net: Network, start: WaterPlan, states: Flags, tolerance: float, progress: Progress
) -> tuple[WaterPlan, int]:
    """Return the better of the start and the plan after passes with full steps, and the steps that they took."""
    best, total_steps = start, 0
    for first_mu, mu_factor in (_BOLD_PASS,) * (tolerance >= ROUGH_TOLERANCE) + _FULL_STEP_PASSES:
        effort = Effort(tolerance, first_mu, _WIDE, _FULL_STEPS, 0, mu_factor)
        found, steps = _plan_after(net, start, states, effort, progress)
        total_steps += steps
        if found and not best.score.beats(found.score, by=10 * tolerance):
            best = found
        if best.converged:
            break
    return best, total_steps


def _backs_up_a_plant(net: Network) -> bool:
    """Return whether a reservoir raises the tailwater of a plant.

    Its level tends to settle just where that begins, and wide derivatives miss that place.
    """
    below = net.stations["downstream"][net.stations["backwater"]]
    return bool((net.stations["reservoir"][below] >= 0).any())


def one_pass(net: Network, start: WaterPlan, states: Flags, tolerance: float) -> tuple[WaterPlan | None, int]:
    """Improve a plan by one short pass of the interior-point method."""
    effort = Effort(tolerance, _first_mu(net, start.score, warm=True), _WIDE, _HASTY_NEWTON_STEPS, 0)
    return _plan_after(net, start, states, effort)


def _plan_after(
    net: Network, start: WaterPlan, states: Flags, effort: Effort, progress: Progress = silent
) -> tuple[WaterPlan | None, int]:
    """Return the plan after one pass, and the steps that the pass took. The plan is None if the pass went astray."""
    found = refine(net, start.storage_hm3, states, effort, progress)
    if not np.isfinite(found.storage_hm3).all():
        return None, found.steps
    storage_hm3, score = _settled(net, found.storage_hm3)
    values = found.water_value, found.capacity_value, found.limit_gains
    return WaterPlan(storage_hm3, score, found.converged, *values), found.steps


def replan_hastily(net: Network, start_hm3: Floats, tolerance: float) -> WaterPlan | None:
    """Return the plan after one short pass, which is enough to compare many outages.

    Return None if the limits make that unreliable.

    On daily steps the last digits can take ten times as long as all others.
    """
    start = WaterPlan(start_hm3, score_of(net, start_hm3))
    found = one_pass(net, start, states_at(net, start_hm3), tolerance)[0]
    if found is None or any(found.score.misses) or start.score.beats(found.score, by=10 * tolerance):
        return None
    return found


def _first_mu(net: Network, score: Score, warm: bool) -> float:
    """Return the first barrier.

    It grows with the price of the violated limits, so that their multipliers start near their final values.
    """
    if score.missing_hm3 > 0 or score.outside_hm3 > 0:
        return 1e5
    if score.short_mwh > 0:
        return min(max(net.shortfall_weight / 10, 0.03), 100.0)
    if score.reserve_mwh > 0:
        return 10.0
    return 1e-3 if warm else 0.03


def _settled(net: Network, storage_hm3: Floats) -> tuple[Floats, Score]:
    """Put the storages onto the bounds that they almost touch, unless that violates a limit.

    An interior point always stops slightly inside its bounds.
    """
    storage_hm3, score = within_bounds(net, storage_hm3), None
    for hair in (1e-6, 1e-8):
        near = hair * (net.max_storage_hm3 - net.min_storage_hm3)
        on_bounds = np.where(net.max_storage_hm3 - storage_hm3 < near, net.max_storage_hm3, storage_hm3)
        on_bounds = np.where(storage_hm3 - net.min_storage_hm3 < near, net.min_storage_hm3, on_bounds)
        settled = score_of(net, on_bounds)
        if not any(settled.misses):
            return on_bounds, settled
        score = score or score_of(net, storage_hm3)
        if all(new <= old * (1 + 1e-9) for new, old in zip(settled.misses, score.misses, strict=True)):
            return on_bounds, settled
    return storage_hm3, score or score_of(net, storage_hm3)
