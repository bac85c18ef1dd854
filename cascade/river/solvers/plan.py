"""Find the best storages: dynamic programming, then progressive optimality, then the refinement."""

from dataclasses import dataclass, field

import numpy as np

from cascade.arrays import Floats
from cascade.progress import Progress, silent
from cascade.river.case import RiverCase
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.network import Network
from cascade.river.physics.score import Score, score_of
from cascade.river.solvers import barrier, dp, poa
from cascade.river.solvers.feasibility import feasible_storages, refuse_crossed_levels

# Alone, DP-POA needs a fine grid and small steps. As a start for the refinement it needs neither.
_GRID_POINTS = {"dp-poa": 80, "refined": 12}
_SWEEPS = {"dp-poa": 3000, "refined": 4}
_PAIRS_PER_REPORT = 2_000_000  # of storages tried between two reports of progress
_NEWTON_STEPS, _HASTY_NEWTON_STEPS = 300, 100
_WIDE, _SHARP = 0.06, 0.005  # widths across which the slopes of curves are taken


@dataclass
class WaterPlan:
    storage_hm3: Floats  # on (edge, reservoir)
    score: Score
    converged: bool = False
    inflow_worth: Floats | None = None  # on (period, reservoir), in the units of `Score.value`
    capacity_worth: Floats | None = None  # on (2, period, station): of a MW more in service, and a MW less reserve
    stages: list[tuple[str, Score, int]] = field(default_factory=list)  # with the steps that each took

    def advance(self, stage: str, net: Network, storage_hm3: Floats, steps: int) -> None:
        self.storage_hm3, self.score = storage_hm3, score_of(net, storage_hm3)
        self.stages.append((stage, self.score, steps))


def plan_water(
    case: RiverCase,
    net: Network,
    options: SolverOptions,
    start_hm3: Floats | None = None,
    progress: Progress = silent,
    *,
    for_comparison: bool = False,
) -> WaterPlan:
    """`net` may differ from the case's own by units out of service. A start takes the place of the DP.

    Holding spill back breaks ties, but on daily steps it can also gain by gathering a flood into bursts, and by
    chance more in one plan than in the next. A plan `for_comparison` goes without that gain.
    """
    refuse_crossed_levels(case)
    storage_hm3 = dp.straight_lines(net) if start_hm3 is None else _within_bounds(net, start_hm3)
    plan = WaterPlan(storage_hm3, score_of(net, storage_hm3))
    if len(net.reservoirs) == 0 or len(storage_hm3) == 2:
        if plan.score.missing_hm3 > 0:
            feasible_storages(case, net)
        plan.advance("nothing to choose", net, storage_hm3, 0)
        plan.converged = True
        return plan
    points = options.grid_points or _GRID_POINTS[options.method]
    if start_hm3 is None:
        count, batch = len(net.reservoirs), max(_PAIRS_PER_REPORT // (len(storage_hm3) * points**2), 1)
        for first in range(0, count, batch):
            progress("Dynamic programming", first, count)
            dp.plan_reservoirs(net, storage_hm3, first, min(first + batch, count), points)
        plan.advance("dynamic programming", net, storage_hm3, len(net.reservoirs))
    else:
        plan.advance("earlier plan", net, storage_hm3, 0)
    if start_hm3 is None or options.method == "dp-poa":
        _progressive_optimality(net, plan, points, options, progress)
    if options.method == "refined":
        progress("Refinement", 0, 1)
        _refine(net, plan, options.tolerance, warm=start_hm3 is not None)
    if plan.score.missing_hm3 > 0:  # either no plan exists, or the search has missed a narrow one
        plan.advance("repair", net, _within_bounds(net, feasible_storages(case, net)), 1)
        _progressive_optimality(net, plan, points, options, progress)
        if options.method == "refined":
            _refine(net, plan, options.tolerance, warm=False)
    held_hm3 = plan.storage_hm3.copy()
    poa.hold_back_spill(net, held_hm3)
    held = score_of(net, held_hm3)
    if not (for_comparison and held.value > plan.score.value + options.tolerance * abs(held.value)):
        plan.storage_hm3, plan.score = held_hm3, held
    return plan


def replan_hastily(net: Network, start_hm3: Floats, tolerance: float) -> WaterPlan | None:
    """One short pass of the refinement, for comparing many outages. None where limits make that unreliable.

    On daily steps the last digits can take ten times as long as all others.
    """
    start = score_of(net, start_hm3)
    found_hm3, inflow_worth, capacity_worth, _, converged = barrier.refine(
        net, start_hm3, tolerance, _first_mu(start, warm=True), _WIDE, _HASTY_NEWTON_STEPS
    )
    if not np.isfinite(found_hm3).all():
        return None
    found_hm3, found = _settled(net, found_hm3)
    if any(found.misses) or start.beats(found, by=10 * tolerance):
        return None
    return WaterPlan(found_hm3, found, converged, inflow_worth, capacity_worth)


def _within_bounds(net: Network, storage_hm3: Floats) -> Floats:
    return np.ascontiguousarray(np.clip(storage_hm3, net.min_storage_hm3, net.max_storage_hm3))


def _progressive_optimality(
    net: Network, plan: WaterPlan, points: int, options: SolverOptions, progress: Progress
) -> None:
    """Sweep in steps of the grid; halve them whenever a sweep gains less than the tolerance."""
    grid_step_hm3 = (net.max_storage_hm3.max(axis=0) - net.min_storage_hm3.min(axis=0)) / (points - 1)
    enough = options.tolerance * abs(plan.score.value) if options.method == "dp-poa" else np.inf
    finest = int(np.ceil(-np.log2(options.tolerance)))
    halvings = sweeps = 0
    while halvings < finest and sweeps < _SWEEPS[options.method]:
        progress("Progressive optimality", halvings, finest)
        halvings += poa.sweep(net, plan.storage_hm3, grid_step_hm3 / 2**halvings) <= enough
        sweeps += 1
    plan.advance("progressive optimality", net, plan.storage_hm3, sweeps)
    plan.converged = halvings == finest and options.method == "dp-poa"


def _first_mu(score: Score, warm: bool) -> float:
    """A barrier as high as the price of the limits that are missed lets their multipliers start where they must end."""
    if score.missing_hm3 > 0 or score.outside_hm3 > 0:
        return 1e5
    if score.short_mwh > 0:
        return 1e3
    if score.reserve_mwh > 0:
        return 10.0
    return 1e-3 if warm else 0.03


def _refine(net: Network, plan: WaterPlan, tolerance: float, *, warm: bool) -> None:
    """One pass is the rule. More follow where it stalls, is beaten by its start, or the last MWh short matters."""
    best_hm3, best, total_steps, plan.converged = plan.storage_hm3, plan.score, 0, False
    passes = [(_WIDE, _first_mu(best, warm)), (_SHARP, 0.0), (2 * _WIDE, 1e7)]
    for number, (width, mu) in enumerate(passes):
        found_hm3, inflow_worth, capacity_worth, steps, converged = barrier.refine(
            net, best_hm3, tolerance, mu or _first_mu(best, False), width, _NEWTON_STEPS
        )
        total_steps += steps
        if not np.isfinite(found_hm3).all():
            continue
        found_hm3, found = _settled(net, found_hm3)
        holds = not best.beats(found, by=10 * tolerance)
        if holds and (converged or found.beats(best, by=10 * tolerance)):
            best_hm3, best = found_hm3, found
        # A converged pass vouches for any plan that is at least as good as its own.
        if converged and (holds or not plan.converged):
            plan.converged, plan.inflow_worth, plan.capacity_worth = True, inflow_worth, capacity_worth
        if plan.converged and (number > 0 or (holds and best.short_mwh == 0)):
            break
    plan.advance("refinement", net, best_hm3, total_steps)


def _settled(net: Network, storage_hm3: Floats) -> tuple[Floats, Score]:
    """An interior point stops a hair inside its bounds. Put it on them, unless that breaks a limit."""
    storage_hm3 = _within_bounds(net, storage_hm3)
    score = score_of(net, storage_hm3)
    for hair in (1e-6, 1e-8):
        near = hair * (net.max_storage_hm3 - net.min_storage_hm3)
        on_bounds = np.where(net.max_storage_hm3 - storage_hm3 < near, net.max_storage_hm3, storage_hm3)
        on_bounds = np.where(storage_hm3 - net.min_storage_hm3 < near, net.min_storage_hm3, on_bounds)
        settled = score_of(net, on_bounds)
        if all(new <= old * (1 + 1e-9) for new, old in zip(settled.misses, score.misses, strict=True)):
            return on_bounds, settled
    return storage_hm3, score
