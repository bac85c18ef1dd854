"""Cost many moves of single jobs at once, where the levels stay fixed.

A job then affects only its own station and days. So moves that share no station and day go into one schedule, a layer,
and each reads its own cost from that schedule's cost by station and day.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.maintenance.schedule import Schedule
from cascade.operation.baseline import Baseline, FinePlan
from cascade.river.physics.operation import joint_shortfall_mw, shortfall_mw
from cascade.scheduling.problem import SKIPPED
from cascade.valuation.change import Change, earnings_mwh


class Move(NamedTuple):
    job: int
    start: int  # SKIPPED drops the job, and does not count the cost of deferring it


@dataclass(frozen=True)
class Layer:
    schedule: Schedule  # with all the layer's moves
    cells: dict[Move, tuple[slice, list[int]]]  # the stations and the slots that each move has to itself


def layers_of(schedule: Schedule, moves: Sequence[Move], *, are_joined: bool) -> list[Layer]:
    """Group the moves into layers, whose moves can be evaluated together.

    If a joint limit ties the stations together, the moves of a layer share no day.
    """
    problem, layers = schedule.problem, list[dict[Move, tuple[slice, list[int]]]]()
    taken: list[set[tuple[int | None, int]]] = []
    for move in moves:
        job, station = problem.as_written.jobs[move.job], 0 if are_joined else problem.station_number(move.job)
        starts = {int(schedule.starts[move.job]), move.start} - {SKIPPED}
        # A job with exact times may reach into one more slot.
        ends = {start: min(start + job.length_from(start) + 1, problem.slots.total) for start in starts}
        slots = sorted({slot for start, end in ends.items() for slot in range(start, end)})
        needed = {(None, move.job), *((station, slot) for slot in slots)}
        if (
            number := next((number for number, slots_taken in enumerate(taken) if slots_taken.isdisjoint(needed)), None)
        ) is None:
            number, layers, taken = len(layers), [*layers, {}], [*taken, set()]
        layers[number][move] = slice(None) if are_joined else slice(station, station + 1), slots
        taken[number] |= needed
    return [Layer(schedule.moved(*np.array(list(cells)).T), cells) for cells in layers]


def changes_with_levels_fixed(baseline: Baseline, schedule: Schedule, layers: Sequence[Layer]) -> dict[Move, Change]:
    before, found, price = _losses_mwh(baseline, schedule), {}, baseline.river.case.mean_price
    for layer in layers:
        added = _losses_mwh(baseline, layer.schedule) - before
        for move, (stations, slots) in layer.cells.items():
            lost_mwh, short_mwh = parts = np.zeros(added.shape[:2])
            parts[:, stations] = added[:, stations][..., slots].sum(axis=-1)
            rank = lost_mwh.sum() + baseline.as_planned.net.shortfall_weight * short_mwh.sum()
            found[move] = Change(rank, lost_mwh.sum() * price, short_mwh.sum(), 0.0, lost_mwh * price)
    return found


def _losses_mwh(baseline: Baseline, schedule: Schedule) -> Floats:
    """Return the loss and the added shortfall with the levels fixed, on (measure, station, slot)."""
    river, slots = baseline.river, schedule.problem.slots
    losses, slot_of_period = np.zeros((2, len(river.case.stations), slots.total)), river.slots_of_periods(slots.inside)

    def measures(fine: FinePlan) -> Floats:
        short_mw = shortfall_mw(river.fine, fine.run)
        short_mw[0] += joint_shortfall_mw(river.fine, fine.run).sum(axis=0)
        return np.array([-earnings_mwh(fine), short_mw * river.units.grid.hours])

    anyway = measures(baseline.as_planned)
    for lap, availability in zip(schedule.laps(), schedule.availabilities(river), strict=True):
        added = measures(baseline.with_levels_fixed(availability)) - anyway
        periods = np.flatnonzero(added.any(axis=(0, 1)) & (lap[slot_of_period] >= 0))
        np.add.at(losses.T, lap[slot_of_period[periods]], added.T[periods])
    return losses
