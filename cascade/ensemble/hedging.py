"""One schedule for all years: inside the windows of a chosen reliability, or with the least mean loss."""

import math
from dataclasses import replace

import numpy as np

from cascade.arrays import Floats
from cascade.ensemble.gathering import matching_periods
from cascade.maintenance.aims import Windows, energy_aims, margin_aim, moves_aim, spill_aim, window_aim, windows_of
from cascade.maintenance.board import Board
from cascade.maintenance.water import Water
from cascade.outages.problem import Aim, LoadCost, Problem

_PIECES = 12  # of a period's mean cost


class Hedge:
    """Collects what each year says about the case's own days."""

    def __init__(self, board: Board, reliability: float | None) -> None:
        self.board, self.reliability = board, reliability
        self.windows: list[Windows] = []
        self.aims: dict[str, list[Aim]] = {}

    def add(self, water: Water) -> None:
        windows = windows_of(water.case, water.net, self.board, water.run)
        self.windows.append(Windows(windows.can_run, windows.room.astype(np.int16)))
        if self.reliability is None:
            own = replace(self.board, horizon=water.case.horizon)
            by_spill = self.board.settings.objective == "spill"
            periods = matching_periods(self.board.horizon, own.horizon)
            for aim in (
                [spill_aim(own, water.net, water.plan.storage_hm3)]
                if by_spill
                else energy_aims(water.case, own, water.net, water.run)
            ):
                edges = self.board.horizon.edge_days
                loads = (
                    LoadCost(
                        edges, load.groups, load.weights[:, periods], load.knots[:, periods], load.slopes[:, periods]
                    )
                    for load in aim.loads
                )
                self.aims.setdefault(aim.name, []).append(replace(aim, loads=tuple(loads)))

    def reliable_windows(self) -> Windows:
        """The room that at least the chosen share of the years have; without a choice, half of them."""
        needed = max(math.ceil((self.reliability or 0.5) * len(self.windows) - 1e-9), 1)
        idle_years = np.sum([~own.can_run for own in self.windows], axis=0)
        return Windows(idle_years < needed, np.sort([own.room for own in self.windows], axis=0)[-needed].astype(float))

    def problem(self) -> Problem:
        windows = self.reliable_windows()
        main = (
            [window_aim(self.board, windows)] if self.reliability else [_mean_aim(aims) for aims in self.aims.values()]
        )
        return self.board.problem(*moves_aim(self.board), *main, margin_aim(self.board, windows))


def _mean_aim(aims: list[Aim]) -> Aim:
    loads = tuple(_mean_load([aim.loads[number] for aim in aims]) for number in range(len(aims[0].loads)))
    return replace(aims[0], loads=loads, gap=0.005)


def _mean_load(loads: list[LoadCost]) -> LoadCost:
    """The years' mean cost as one convex curve for each period, with the load counted in the period's largest unit.

    Groups keep their mean size relative to that unit. The curve is exact at whole numbers of units up to a dozen,
    and at evenly spread quantiles of the years' knots beyond that.
    """
    weights = np.array([load.weights for load in loads])
    unit = np.maximum(weights.max(axis=1), 1e-300)
    knots = np.array([load.knots[0] for load in loads]) / unit
    slopes = np.array([load.slopes[0] for load in loads]) * unit / len(loads)
    relative = (weights / unit[:, None]).mean(axis=0)
    most = len(loads[0].jobs)
    if np.diff(loads[0].edges).max() > 1 and len(loads) <= _PIECES:
        return LoadCost(loads[0].edges, loads[0].groups, relative, np.minimum(knots, most), slopes)
    points = _breakpoints(knots, most)
    costs = np.array([(slopes * np.maximum(point - knots, 0)).sum(axis=0) for point in points])
    steepness = np.divide(
        np.diff(costs, axis=0), np.diff(points, axis=0), out=np.zeros_like(costs[1:]), where=np.diff(points, axis=0) > 0
    )
    added = np.diff(np.maximum.accumulate(steepness), axis=0, prepend=0)
    return LoadCost(loads[0].edges, loads[0].groups, relative, points[:-1], added)


def _breakpoints(knots: Floats, most: int) -> Floats:
    """On (point, period), rising from 0 to `most`."""
    if most <= _PIECES:
        return np.repeat(np.arange(most + 1.0)[:, None], knots.shape[1], axis=1)
    inner = np.floor(np.quantile(np.minimum(knots, most), np.linspace(0, 1, _PIECES - 1) ** 1.5, axis=0))
    return np.vstack([np.zeros(knots.shape[1]), inner, np.full(knots.shape[1], most)])
