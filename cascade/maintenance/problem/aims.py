"""What a schedule costs day by day, given the water: the aims of the three objectives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Floats
from cascade.maintenance.judging.water import DayPlan, Water
from cascade.maintenance.judging.windows import SharedRoom, Windows, guaranteed_mw, shared_rooms
from cascade.maintenance.problem.board import Board
from cascade.river.physics.network import reserve_weight
from cascade.scheduling.problem import SKIPPED, Aim, LoadCost

# A unit out costs 1 / (1 + s) of margin, with s the greatest of these that its station still has to spare.
_SPARE_STEPS = np.array([0, 1, 2, 3, 5, 8, 13, 21, 34])
_HOURS_A_DAY = 24.0
RISKED_SHORTFALL_WEIGHT = 20.0  # of a MWh that may be short, against one lost. A missed reserve has a tenth of it
OUTSIDE = "unit-days outside the windows"


def _loads(
    board: Board, weights: Floats, knots: Floats, slopes: Floats, entry: Floats | None = None
) -> tuple[LoadCost, ...]:
    """One for each station with jobs. `weights` is on (group, day), `knots` and `slopes` on (k, station, day)."""
    loads, edges = [], np.arange(weights.shape[1] + 1)
    knots, slopes = np.broadcast_arrays(knots.astype(float), slopes.astype(float))
    for station in range(len(board.stations)):
        groups = board.units.groups_at(station)
        if board.unit_counts[:, groups].any():
            (members, shares), own_entry = board.like_loads(groups), None if entry is None else entry[station]
            own = shares @ weights[groups]
            loads.append(LoadCost(edges, members, own, knots[:, station], slopes[:, station], own_entry))
    return tuple(loads)


def window_aim(board: Board, windows: Windows) -> Aim:
    """A deferral counts as the unit-days in which the jobs' mean unit could give its cost."""
    derates = [any(board.jobs[job].capacity_share for job in board.jobs_at([own.name])) for own in board.stations]
    room = np.where(np.array(derates)[:, None], windows.room, np.floor(windows.room))
    loads = _loads(board, windows.can_run.astype(float), room[None], np.ones(1))
    # A shared room is in MW, and a unit that overdraws it counts only by the part that does not fit.
    shared = [_shared_load(board, room, 1 / max(room.unit_mw.max(), 1e-9)) for room in windows.shared]
    capacity_mw = np.array([group.capacity_mw for station in board.stations for group in station.groups])
    mean_mw = (board.unit_counts @ capacity_mw).sum() / max(board.unit_counts.sum(), 1) or 1.0
    deferrals = board.deferral_costs(1 / (_HOURS_A_DAY * mean_mw))
    resolution = _telling_apart(deferrals, 1e-3 if shared or any(derates) or deferrals else 1.0)
    return Aim(OUTSIDE, loads + tuple(load for load in shared if load.jobs), deferrals, resolution)


def _telling_apart(deferrals: dict[int, Floats], resolution: float) -> float:
    """A resolution that is fine enough for the cheapest deferral."""
    return min(
        [resolution, *(max(own[SKIPPED] / 100, 1e-3 * resolution) for own in deferrals.values() if own[SKIPPED])]
    )


def _shared_load(board: Board, room: SharedRoom, price: Floats | float) -> LoadCost:
    groups, days = np.flatnonzero(room.unit_mw.any(axis=1)), len(room.spare_mw)
    members, shares = board.like_loads(groups)
    weights = shares @ room.unit_mw[groups]
    return LoadCost(np.arange(days + 1), members, weights, room.spare_mw[None] + 1e-6, np.full((1, days), price))


def joint_reserve_loads(water: Water, board: Board, day_plan: DayPlan, price: Floats | float) -> tuple[LoadCost, ...]:
    """For output that jobs and a joint reserve together would displace."""
    rooms = shared_rooms(water, day_plan.run.unit_mw, day_plan.run.output_mw)
    return tuple(load for room in rooms if (load := _shared_load(board, room, price)).jobs)


def margin_aim(board: Board, windows: Windows) -> Aim:
    counts = np.array([station.unit_count for station in board.stations])
    spare = _SPARE_STEPS[: np.searchsorted(_SPARE_STEPS, counts.max())]
    costs = np.where(spare[:, None] < counts, 1 / (1 + spare[:, None]), 0)  # on (step, station)
    next_costs = np.vstack([costs[1:], np.zeros(len(counts))])
    knots = (
        np.maximum(np.floor(windows.room) - np.append(spare[1:], 0)[:, None, None], 0) * (next_costs > 0)[:, :, None]
    )
    loads = _loads(board, windows.can_run.astype(float), knots, (costs - next_costs)[:, :, None])
    # Where it costs the same, a job is done rather than deferred.
    skipping = {
        job: np.append(np.zeros(len(own) - 1), 2.0 * board.jobs[job].days * len(board.jobs[job].units) + 1)
        for job, own in board.deferral_costs().items()
    }
    return Aim("margin", loads, skipping, resolution=0.01, gap=0.01, tie_break=True)


def moves_aims(board: Board) -> list[Aim]:
    """When replanning: how many jobs leave their previous dates, and then by how many days."""
    starts = np.arange(len(board.horizon.days) + 1)
    distances = {
        job: np.abs(starts - board.horizon.day_number(start)).astype(float)
        for job, start in enumerate(board.settings.previous_starts or ())
        if start and board.begun[job] == SKIPPED
    }
    if not distances:
        return []
    moved = {job: (days > 0).astype(float) for job, days in distances.items()}
    return [Aim("jobs moved", start_costs=moved), Aim("days moved", start_costs=distances)]


@dataclass(frozen=True)
class Need:
    """Capacity that is wanted on each (station, day), and the price of each unit of it that jobs take away."""

    amount: Floats
    price: Floats | float


def capacity_loads(water: Water, board: Board, unit: Floats, needs: Sequence[Need]) -> tuple[LoadCost, ...]:
    """`unit` is what one unit gives, on (group, day). A day without a job costs nothing, even if a need is not met."""
    units = water.river.units
    available = units.by_station(unit * units.in_service(units.none_out))
    knots = np.array([available - need.amount + 1e-6 for need in needs])
    slopes = np.array([need.price * (need.amount > 0) for need in needs])
    entry = (slopes * np.maximum(-knots, 0)).sum(axis=0)
    return _loads(board, unit * units.best_share, np.maximum(knots, 0), slopes, entry if entry.any() else None)


def spill_aim(water: Water, board: Board) -> Aim:
    """hm³ that the units in maintenance could have turbined. A deferral counts as the water that gives its cost."""
    net, run = water.as_planned.net, water.as_planned.run
    m3s_per_mw = np.divide(run.turbine_m3s, run.output_mw, out=np.zeros(run.output_mw.shape), where=run.output_mw > 0)
    unit_m3s = run.unit_mw * m3s_per_mw[board.units.group_station]
    loads = capacity_loads(water, board, unit_m3s, [Need(run.turbine_m3s, net.hm3_per_m3s)])
    has_jobs = board.units.by_station(board.unit_counts.T).any(axis=1)
    turbined_hm3, energy_mwh = run.turbine_m3s[has_jobs] @ net.hm3_per_m3s, run.output_mw[has_jobs] * _HOURS_A_DAY
    deferrals = board.deferral_costs(turbined_hm3.sum() / max(energy_mwh.sum(), 1e-9))
    return Aim("spill", loads, deferrals, _telling_apart(deferrals, 1e-3), gap=0.005)


def energy_needs(water: Water, day_plan: DayPlan) -> dict[str, Need]:
    """What outages would cost if this water stayed as it is, in the order of the aims.

    Each need includes the one before it. That keeps its cost convex, and changes nothing once the earlier one is
    as well met as it can be.
    """
    bounds, output_mw = water.river.daily.bounds, day_plan.run.output_mw
    least_mw, needs = guaranteed_mw(water, day_plan), {}
    if bounds.min_output_mw.any() or water.river.daily.joints.min_output_mw.any():
        needs["shortfall"] = Need(least_mw, _HOURS_A_DAY)
    if bounds.peak_reserve_mw.any():
        needs["reserve"] = Need(least_mw + bounds.peak_reserve_mw, _HOURS_A_DAY)
    needs["loss"] = Need(output_mw + bounds.peak_reserve_mw, np.maximum(day_plan.net.cells["value_per_mw"].T, 0))
    return needs


def energy_resolution_mwh(water: Water) -> float:
    """The water solver cannot tell smaller differences."""
    return max(1e-7 * water.plan.score.energy_mwh, 1e-3)


def energy_aims(water: Water, board: Board, held: DayPlan | None = None) -> list[Aim]:
    """With the water as planned, or as in `held`: guaranteed output, then the peak reserve, then energy or revenue."""
    planned, resolution = held or water.as_planned, energy_resolution_mwh(water)
    unit_mw, needs = planned.run.unit_mw, energy_needs(water, planned)
    last, earlier = [needs.pop("loss")], []
    shared = joint_reserve_loads(water, board, planned, np.mean(last[0].price, axis=0))
    if planned.plan.score.is_priced:  # then they are one aim
        weights = {"shortfall": planned.net.shortfall_weight, "reserve": reserve_weight(planned.net.shortfall_weight)}
        last = [*(Need(need.amount, need.price * weights[name]) for name, need in needs.items()), *last]
    else:
        earlier = [
            Aim(name, capacity_loads(water, board, unit_mw, [need]), resolution=resolution / 10, gap=0.005)
            for name, need in needs.items()
        ]
    loads = capacity_loads(water, board, unit_mw, last) + shared
    return [*earlier, Aim("loss", loads, board.start_costs_mwh(), resolution, gap=0.005)]


def aims_are_exact(water: Water) -> bool:
    """Whether `spill_aim` and `energy_aims` give every schedule its true cost, with the water as planned."""
    net = water.as_planned.net
    head_depends_on_units = net.stations["loss_s2m5"].any()
    has_negative_prices, has_joints = (net.cells["value_per_mw"] < 0).any(), len(net.members) > 0
    return not (head_depends_on_units or water.river.units.any_derated or has_negative_prices or has_joints)
