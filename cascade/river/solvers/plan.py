"""Find the best storages: dynamic programming, then progressive optimality, then the interior-point method."""

from collections.abc import Callable

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.errors import InputError, NoPlanError
from cascade.core.progress import Progress, silent
from cascade.river.case import RiverCase
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.dispatch import dispatch_for
from cascade.river.physics.network import Network
from cascade.river.physics.score import score_of
from cascade.river.solvers import dp, poa
from cascade.river.solvers.feasibility import feasible_storages, refuse_unreachable_levels, with_reachable_levels
from cascade.river.solvers.interior_point.passes import replan_hastily
from cascade.river.solvers.interior_point.states import refine_with_states
from cascade.river.solvers.reordering import Reordered
from cascade.river.solvers.water_plan import WaterPlan, within_bounds

# Alone, DP-POA needs a fine grid and small steps. As a start for the interior-point method it needs neither.
_GRID_POINTS = {"dp-poa": 80, "refined": 8}
_SWEEPS = {"dp-poa": 3000, "refined": 2}
_RIVER_ROUNDS = 5
_PAIRS_PER_REPORT = 2_000_000  # of storages tried between two reports of progress


def plan_water(
    case: RiverCase,
    net: Network,
    options: SolverOptions,
    start_hm3: Floats | None = None,
    progress: Progress = silent,
    *,
    for_comparison: bool = False,
) -> WaterPlan:
    """Return the best operating plan.

    `net` may differ from the case's own network by units out of service. A given start takes the place of the DP.

    Holding spill back breaks ties, but on daily steps it can also gain by gathering a flood into bursts, and by
    chance more in one plan than in the next. A plan `for_comparison` goes without that gain.

    Closed waterways and pumps can leave too little water for the level limits. A plan `for_comparison` is then returned
    with its `missing_hm3`, so that a search for dates can go on.
    """
    refuse_unreachable_levels(case)
    if case.diversions and options.method == "dp-poa":
        raise InputError(
            'The method "dp-poa" chooses only levels, so it cannot plan waterways, pumps, second powerhouses or '
            'spill_to. Use the default method, "refined"'
        )
    if case.may_miss_levels:
        net = with_reachable_levels(case, net, dp.straight_lines(net))
    # The paper's method takes the reservoirs as the case lists them.
    order = Reordered(net, case.physical_order if options.method == "refined" else list(range(len(case.stations))))

    def feasible(storage_hm3: Floats) -> Floats:
        try:
            return order.forth(feasible_storages(case, net, order.back(storage_hm3)))
        except NoPlanError:
            if not (for_comparison and start_hm3 is not None and case.diversions):
                raise
            return storage_hm3

    start_hm3 = None if start_hm3 is None else order.forth(within_bounds(net, start_hm3))
    return order.restored(_planned(order.net, options, start_hm3, feasible, progress, for_comparison))


def replan_quickly(case: RiverCase, net: Network, start_hm3: Floats, options: SolverOptions) -> WaterPlan | None:
    """Return the plan after one short interior-point pass, or None where limits make such a pass unreliable."""
    order = Reordered(net, case.physical_order)
    plan = replan_hastily(
        order.net, order.forth(within_bounds(net, start_hm3) if case.diversions else start_hm3), options.tolerance
    )
    return plan and order.restored(plan)


def _planned(
    net: Network,
    options: SolverOptions,
    start_hm3: Floats | None,
    feasible: Callable[[Floats], Floats],
    progress: Progress,
    for_comparison: bool,
) -> WaterPlan:
    storage_hm3 = dp.straight_lines(net) if start_hm3 is None else start_hm3
    plan = WaterPlan(storage_hm3, score_of(net, storage_hm3))
    if storage_hm3.size == 0 or net.after_free_edges == 1:
        if plan.score.missing_hm3 > 0:
            feasible(storage_hm3)
        plan.advance("nothing to choose", net, storage_hm3, 0)
        plan.converged = True
        return plan
    points = options.grid_points or _GRID_POINTS[options.method]
    # By the hour, a grid of storages is far coarser than a period's flow, so the DP would give no useful start.
    # It cannot choose diversions either.
    is_a_tree = not len(net.diversions)
    starts_plainly = start_hm3 is None and options.method == "refined" and (net.is_by_the_hour or not is_a_tree)
    if starts_plainly:
        plan.advance("even release", net, storage_hm3, 0, plan.score)
    elif start_hm3 is None:
        count, batch = len(net.reservoirs), max(_PAIRS_PER_REPORT // (len(storage_hm3) * points**2), 1)
        for first in range(0, count, batch):
            progress("Dynamic programming", first, count)
            dp.plan_reservoirs(net, storage_hm3, first, min(first + batch, count), points, None)
        plan.advance("dynamic programming", net, storage_hm3, len(net.reservoirs))
        if options.method == "dp-poa" and len(net.members):
            _plan_on_whole_river(net, plan, points, progress)
    else:
        plan.advance("earlier plan", net, storage_hm3, 0, plan.score)
    if (start_hm3 is None and not starts_plainly) or options.method == "dp-poa":
        _progressive_optimality(net, plan, points, options, progress)
    if options.method == "refined":
        progress("Interior-point method", 0, 100)
        _refine(net, plan, options.tolerance, progress, warm=start_hm3 is not None)
    if plan.score.missing_hm3 > 0:  # either no plan exists, or the search has missed a narrow one
        plan.advance("repair", net, within_bounds(net, feasible(plan.storage_hm3)), 1)
        if is_a_tree:
            _progressive_optimality(net, plan, points, options, progress)
        if options.method == "refined":
            _refine(net, plan, options.tolerance, progress, warm=False)
    held_hm3 = plan.storage_hm3.copy()
    poa.hold_back_spill(net, held_hm3, dispatch_for(net))
    held = plan.score if np.array_equal(held_hm3, plan.storage_hm3) else score_of(net, held_hm3)
    gains = held.net_value > plan.score.net_value + options.tolerance * abs(held.value)
    if not (plan.score.beats(held, by=options.tolerance) or (for_comparison and gains)):
        plan.storage_hm3, plan.score = held_hm3, held
    if for_comparison:  # A search keeps many plans, and does not need this large array.
        plan.limit_gains = None
    return plan


def _plan_on_whole_river(net: Network, plan: WaterPlan, points: int, progress: Progress) -> None:
    """Plan each reservoir again and again, for as long as that helps. The interior-point method does not need this.

    The lowest go first: a high one would meet a joint limit at the cost of its own, and no single move undoes that.
    """
    best_hm3, best, rounds, has_gained = plan.storage_hm3, plan.score, 0, True
    while has_gained and rounds < _RIVER_ROUNDS:
        progress("Dynamic programming on the whole river", rounds, _RIVER_ROUNDS)
        rounds, has_gained = rounds + 1, False
        for reservoir in reversed(range(len(net.reservoirs))):
            found_hm3 = best_hm3.copy()
            dp.plan_reservoirs(net, found_hm3, reservoir, reservoir + 1, points, dispatch_for(net))
            if (found := score_of(net, found_hm3)).beats(best, by=1e-5):
                best_hm3, best, has_gained = found_hm3, found, True
    plan.advance("dynamic programming on the whole river", net, best_hm3, rounds)


def _progressive_optimality(
    net: Network, plan: WaterPlan, points: int, options: SolverOptions, progress: Progress
) -> None:
    """Improve a plan by sweeps in steps of the grid.

    The steps are halved whenever a sweep gains less than the tolerance.
    """
    grid_step_hm3 = (net.max_storage_hm3.max(axis=0) - net.min_storage_hm3.min(axis=0)) / (points - 1)
    enough = options.tolerance * abs(plan.score.value) if options.method == "dp-poa" else np.inf
    finest = int(np.ceil(-np.log2(options.tolerance)))
    halvings, sweeps, is_settled = 0, 0, np.zeros(plan.storage_hm3.shape, bool)
    most_sweeps = 1 if options.method == "refined" and not any(plan.score.misses) else _SWEEPS[options.method]
    while halvings < finest and sweeps < most_sweeps:
        progress("Progressive optimality", halvings, finest)
        if poa.sweep(net, plan.storage_hm3, grid_step_hm3 / 2**halvings, dispatch_for(net), is_settled) <= enough:
            halvings, is_settled[:] = halvings + 1, False
        sweeps += 1
    plan.advance("progressive optimality", net, plan.storage_hm3, sweeps)
    plan.converged = halvings == finest and options.method == "dp-poa"


def _refine(net: Network, plan: WaterPlan, tolerance: float, progress: Progress, *, warm: bool) -> None:
    best, steps = refine_with_states(net, plan, tolerance, warm=warm, progress=progress)
    plan.take_values_of(best)
    plan.advance("refinement", net, best.storage_hm3, steps, best.score)
