"""What a schedule costs, given the water: the aims of the three objectives."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cascade.arrays import Flags, Floats, Ints
from cascade.maintenance.board import Board
from cascade.outages.problem import Aim, LoadCost
from cascade.river.case import RiverCase
from cascade.river.dataset import Operation, operation_of, repairable_of
from cascade.river.network import Network

# A unit out costs 1 / (1 + s) of margin, with s the greatest of these that its station still has to spare.
_SPARE_STEPS = np.array([0, 1, 2, 3, 5, 8, 13, 21, 34])


@dataclass(frozen=True)
class Windows:
    """By the day. Units that cannot run at the day's head need no window."""

    can_run: Flags  # on (group, day)
    room: Floats  # on (station, day): running units that can be spared, beside those out by force

    def units(self, board: Board) -> Floats:
        """All units that can be taken out, on (station, day)."""
        return self.room + board.by_station(~self.can_run * (board.group_units[:, None] - board.forced))

    def beyond(self, board: Board, units_out: Ints) -> Floats:
        return np.maximum(board.by_station(units_out * self.can_run) - self.room, 0)


def windows_of(case: RiverCase, net: Network, board: Board, run: Operation) -> Windows:
    """On the board's days, which may be those of another year than the case's."""
    periods = case.horizon.period_of_day[case.horizon.same_days(board.horizon)]
    can_run, repairable = run.unit_mw[:, periods] > 0, repairable_of(case, net, run)[:, periods]
    taken = board.by_station(np.where(can_run, board.forced, board.group_units[:, None]))
    return Windows(can_run, np.maximum(repairable - taken, 0))


def station_loads(
    board: Board, edges: Ints, weights: Floats, steps: Callable[[int], tuple[Floats, Floats]]
) -> tuple[LoadCost, ...]:
    """A load for each station with jobs.

    `weights` is on (group, period); `steps` gives a station's knots and slopes.
    """
    loads = []
    for station in range(len(board.stations)):
        groups = board.groups_at(station)
        members = tuple(board.jobs_by_group[group] for group in groups)
        if any(members):
            knots, slopes = np.broadcast_arrays(*map(np.atleast_2d, steps(station)))
            loads.append(
                LoadCost(edges, members, weights[groups].astype(float), knots.astype(float), slopes.astype(float))
            )
    return tuple(loads)


def window_aim(board: Board, windows: Windows) -> Aim:
    days = np.arange(len(board.horizon.days) + 1)
    return Aim(
        "unit-days outside the windows",
        station_loads(board, days, windows.can_run.astype(float), lambda s: (windows.room[s], np.ones(1))),
    )


def margin_aim(board: Board, windows: Windows) -> Aim:
    def steps(station: int) -> tuple[Floats, Floats]:
        spare = _SPARE_STEPS[: np.searchsorted(_SPARE_STEPS, board.stations[station].unit_count)]
        costs = 1 / (1 + spare)
        knots = np.maximum(windows.room[station] - spare[1:, None], 0)
        return np.vstack([knots, np.zeros(knots.shape[1])]), (costs - np.append(costs[1:], 0))[:, None]

    days = np.arange(len(board.horizon.days) + 1)
    return Aim(
        "margin",
        station_loads(board, days, windows.can_run.astype(float), steps),
        resolution=0.01,
        gap=0.01,
        tie_break=True,
    )


def moves_aim(board: Board) -> list[Aim]:
    """When replanning: the number of jobs that leave their previous dates."""
    days = np.arange(len(board.horizon.days) + 1)
    costs = {
        job: (days != board.horizon.day_number(start)) * 1.0
        for job, start in enumerate(board.settings.previous_starts or ())
        if start and not board.jobs[job].days_done(board.horizon)
    }
    return [Aim("jobs moved", start_costs=costs)] if costs else []


def _capacity_aim(
    name: str, board: Board, net: Network, unit: Floats, needed: Floats, slopes: Floats, resolution: float
) -> Aim:
    """Taking out more than the capacity above `needed` costs `slopes` for each unit of the excess."""
    spare = np.maximum(board.by_station(unit * net.in_service.T) - needed, 0) + 1e-6
    slopes = np.broadcast_to(slopes, needed.shape) * (needed > 0)
    return Aim(
        name,
        station_loads(board, board.horizon.edge_days, unit, lambda s: (spare[s], slopes[s])),
        resolution=resolution,
        gap=0.005,
    )


def spill_aim(board: Board, net: Network, storage_hm3: Floats) -> Aim:
    """hm³ that the units in maintenance could have turbined."""
    run = operation_of(net, storage_hm3)
    head_m = np.where(run.head_m > 0, run.head_m, np.inf)
    unit_m3s = run.unit_mw / (net.stations["mw_per_m3s_m"][:, None] * head_m + 1e-300)[board.group_station]
    return _capacity_aim("spill", board, net, unit_m3s, run.turbine_m3s, net.hm3_per_m3s, 1e-3)


def energy_aims(case: RiverCase, board: Board, net: Network, run: Operation) -> list[Aim]:
    """What outages would cost if the water stayed as it is: guaranteed output first, then energy or revenue."""
    guaranteed_mw = np.minimum(case.bounds.min_output_mw, run.output_mw)
    shortfall = _capacity_aim("shortfall", board, net, run.unit_mw, guaranteed_mw, case.horizon.hours, 1.0)
    loss = _capacity_aim(
        "loss", board, net, run.unit_mw, run.output_mw, np.maximum(net.cells["value_per_mw"].T, 0), 1.0
    )
    resolution = max(1e-7 * float((run.output_mw * case.horizon.hours).sum()), 1e-3)
    return [replace(shortfall, resolution=resolution / 10)] * bool(guaranteed_mw.any()) + [
        replace(loss, resolution=resolution, gap=0.02)
    ]
