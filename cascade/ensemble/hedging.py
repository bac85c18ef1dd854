"""One schedule for all years: inside the windows of a chosen reliability, or with the least mean loss."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.errors import InputError
from cascade.core.progress import Progress
from cascade.inputs.calendars import Calendar
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.choosing.dating import Dates, dates_by, without_proof
from cascade.maintenance.choosing.water_fits import fit_of, fit_of_years
from cascade.maintenance.judging.water import Water
from cascade.maintenance.judging.windows import Windows, planned_windows
from cascade.maintenance.problem.aims import energy_aims, spill_aim, window_aim
from cascade.maintenance.problem.board import Board, WaterFit, board_of
from cascade.scheduling.problem import Aim, LoadCost

_DEFAULT_RELIABILITY = 0.8
_YEARS_FOR_WATER_COSTS = 3  # in which the water is planned for a job's needs, start by start
_PIECES = 12  # of a day's mean cost


class ReliableWindows:
    """The room that at least a share of the years have, on the case's own days."""

    def __init__(self, board: Board, reliability: float | None) -> None:
        self.horizon, self.share = board.horizon, reliability or 0.5
        self.years: list[Windows] = []

    def add(self, water: Water, windows: Windows) -> None:
        windows = windows.on_days(water.river.case.horizon.same_days(self.horizon))
        self.years.append(Windows(windows.can_run, windows.room.astype(np.float32)))

    def windows(self) -> Windows:
        needed = max(math.ceil(self.share * len(self.years) - 1e-9), 1)
        idle_years = np.sum([~own.can_run for own in self.years], axis=0)
        return Windows(idle_years < needed, np.sort([own.room for own in self.years], axis=0)[-needed].astype(float))


class Hedge:
    """Collects what each year says about the case's own days."""

    def __init__(self, board: Board, reliability: float | None) -> None:
        self._board, self.reliability = board, reliability
        self._fits: dict[int, list[WaterFit]] = {job: [] for job, own in enumerate(board.jobs) if own.needs_water}
        self._flood_years = np.zeros((len(board.stations), len(board.horizon.days)))
        self.reliable = ReliableWindows(board, reliability)
        self.aims: dict[str, list[Aim]] = {}
        self._by_windows: Dates | None = None

    def add(self, water: Water) -> None:
        board, horizon = self._board, water.river.case.horizon
        days = horizon.same_days(board.horizon)
        self.reliable.add(water, planned_windows(water))
        self._flood_years += water.floods[:, days]
        for job, fits in self._fits.items():
            if len(fits) < _YEARS_FOR_WATER_COSTS or fits[0].costs is None:
                # On the year's own days, free of the rules that go by date.
                undated = replace(board.jobs[job], earliest=None, latest=None, fixed_start=None, after=())
                settings = replace(board.settings, blackouts=(), forced_outages=(), replan_from=None)
                undated = replace(undated, calendar=Calendar(), days=board.as_written.jobs[job].slots)
                fit = fit_of(water, replace(board, horizon=horizon, settings=settings, jobs=[undated]), 0)
                fits.append(WaterFit(fit.free[days], None if fit.costs is None else fit.costs[days]))
        if self.reliability is None:
            by_spill = board.settings.objective == "spill"
            for aim in [spill_aim(water, board)] if by_spill else energy_aims(water, board):
                loads = tuple(_on_days(load, days) for load in aim.loads)
                self.aims.setdefault(aim.name, []).append(replace(aim, loads=loads))

    @cached_property
    def board(self) -> Board:
        """Once all years are in."""
        share = self.reliability or _DEFAULT_RELIABILITY
        return replace(self._board, water_fits={job: fit_of_years(fits, share) for job, fits in self._fits.items()})

    @property
    def floods(self) -> Flags:
        """The days on which half of the years spill."""
        return self._flood_years >= len(self.reliable.years) / 2

    def mean_aims(self) -> list[Aim]:
        aims = [_mean_aim(years, self.board.unit_shares.sum(axis=1)) for years in self.aims.values()]
        if aims[-1].name == "loss":
            aims[-1] = replace(aims[-1], start_costs=self.board.start_costs_mwh())
        return aims

    def dates(self, seconds: float, progress: Progress) -> Dates:
        windows = self.reliable.windows()
        if self.reliability:
            return dates_by(self.board, windows, [window_aim(self.board, windows)], seconds, progress=progress)
        return without_proof(dates_by(self.board, windows, self.mean_aims(), seconds, progress=progress))

    def by_windows(self, seconds: float, progress: Progress) -> Dates:
        """Only a start and a yardstick, and so worth no long proof."""
        if self._by_windows is None:
            windows = self.reliable.windows()
            aim = replace(window_aim(self.board, windows), tie_break=True)
            self._by_windows = dates_by(self.board, windows, [aim], seconds, progress=progress)
        return self._by_windows


def hedge_of(case: MaintainedRiver, reliability: float | None, schedule: Any) -> Hedge | None:
    """None for a case without jobs."""
    if reliability is not None and not 0 < reliability <= 1:
        raise InputError("reliability: expected a share above 0 and up to 1, such as 0.8")
    if case.maintenance is None:
        if reliability is not None or schedule is not None:
            raise InputError("a reliability or a schedule needs a case with a [maintenance] job list")
        return None
    if case.maintenance.cycle:
        raise InputError("an overhaul cycle of several years cannot be run over many inflow years; use a job list")
    by_default = _DEFAULT_RELIABILITY if case.maintenance.objective == "window" else None
    return Hedge(board_of(case), reliability or by_default)


def _on_days(load: LoadCost, days: Ints) -> LoadCost:
    weights, knots, slopes = (array[:, days] for array in (load.weights, load.knots, load.slopes))
    entry = None if load.entry is None else load.entry[days]
    return LoadCost(np.arange(len(days) + 1), load.groups, weights, knots, slopes, entry)


def _mean_aim(aims: list[Aim], job_units: Floats) -> Aim:
    loads = tuple(_mean_load([aim.loads[number] for aim in aims], job_units) for number in range(len(aims[0].loads)))
    return replace(aims[0], loads=loads, gap=0.005)


def _mean_load(loads: list[LoadCost], job_units: Floats) -> LoadCost:
    """The years' mean cost as one convex curve for each day, with the load counted in the day's largest unit.

    Groups keep their mean size relative to that unit. The curve is exact at whole numbers of units up to a dozen,
    and at evenly spread quantiles of the years' knots beyond that.
    """
    weights = np.array([load.weights for load in loads])
    sizes = np.array([job_units[group[0]] if group else 1.0 for group in loads[0].groups])
    unit = np.maximum((weights / sizes[:, None]).max(axis=1), 1e-300)
    knots = np.array([load.knots[0] for load in loads]) / unit
    slopes = np.array([load.slopes[0] for load in loads]) * unit / len(loads)
    relative = (weights / unit[:, None]).mean(axis=0)
    most = math.ceil(job_units[list(loads[0].jobs)].sum())
    entries = [load.entry / len(loads) for load in loads if load.entry is not None]
    points = _breakpoints(knots, most)
    costs = np.array([(slopes * np.maximum(point - knots, 0)).sum(axis=0) for point in points])
    steepness = np.divide(
        np.diff(costs, axis=0), np.diff(points, axis=0), out=np.zeros_like(costs[1:]), where=np.diff(points, axis=0) > 0
    )
    added = np.diff(np.maximum.accumulate(steepness), axis=0, prepend=0)
    return LoadCost(
        loads[0].edges, loads[0].groups, relative, points[:-1], added, np.sum(entries, axis=0) if entries else None
    )


def _breakpoints(knots: Floats, most: int) -> Floats:
    """On (point, day), rising from 0 to `most`."""
    if most <= _PIECES:
        return np.repeat(np.arange(most + 1.0)[:, None], knots.shape[1], axis=1)
    inner = np.floor(np.quantile(np.minimum(knots, most), np.linspace(0, 1, _PIECES - 1) ** 1.5, axis=0))
    return np.vstack([np.zeros(knots.shape[1]), inner, np.full(knots.shape[1], most)])
