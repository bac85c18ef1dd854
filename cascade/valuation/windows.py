"""The windows that a plan leaves for jobs: the capacity that each station can spare, period by period."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.inputs.periods import Horizon
from cascade.operation.baseline import Baseline, FinePlan, River
from cascade.river.availability import Availability, Units
from cascade.river.physics.windows import TOLERANCE_MW, spare_of, units_that_fit


@dataclass(frozen=True)
class SharedRoom:
    """What a joint peak reserve leaves for the jobs of all its stations together."""

    applies: Flags  # on (station, period)
    spare_mw: Floats  # by period


@dataclass(frozen=True)
class Windows:
    unit_mw: Floats  # on (group, period); 0 for units that cannot run at the day's head, and so need no window
    spare_mw: Floats  # on (station, period)
    count: Ints  # on (station, period): the units that can be out together, even if they are the largest
    shared: tuple[SharedRoom, ...] = ()

    def out_mw(self, units: Units, availability: Availability) -> Floats:
        """Return the capacity that the jobs take, on (unit, period)."""
        return self.unit_mw[units.group] * units.taken(availability)

    def beyond(self, units: Units, availability: Availability) -> Ints:
        """Return the fewest units, on (station, period), that would have to return to service for the others to fit."""
        out_mw = self.out_mw(units, availability)
        outside = np.zeros(out_mw.shape, bool)
        for station in np.flatnonzero((units.by_station(out_mw) > np.maximum(self.spare_mw, 0)).any(axis=1)):
            rows = units.station == station
            outside[rows] = _do_not_fit(out_mw[rows], self.spare_mw[station])
        for room in self.shared:
            outside |= _do_not_fit(out_mw * room.applies[units.station] * ~outside, room.spare_mw)
        return units.by_station(outside).astype(int)

    def on_slots(self, river: River, slots: Horizon) -> "Windows":
        """Return windows of the cost step on a schedule's slots. A slot has the room of its tightest period."""
        least, unit_mw, spare_mw = (
            partial(river.on_slots, slots=slots, operation=np.minimum),
            self.unit_mw,
            self.spare_mw,
        )
        if len(river.slots_like(slots).hours) < spare_mw.shape[1]:
            # The head moves within a day, so the room is compared in units of the largest one.
            year_slots = river.slots_like(slots)
            unit_mw = year_slots.reduced(np.maximum, unit_mw, river.units.grid)[
                :, year_slots.periods_of(river.units.grid)
            ]
            now_mw, most_mw = (
                river.units.by_station(mw[river.units.group], np.maximum) for mw in (self.unit_mw, unit_mw)
            )
            spare_mw = spare_mw * np.divide(most_mw, now_mw, np.ones(now_mw.shape), where=now_mw > 0)
        shared = tuple(
            SharedRoom(river.on_slots(room.applies, slots, np.maximum), least(room.spare_mw)) for room in self.shared
        )
        return Windows(least(unit_mw), least(spare_mw), least(self.count), shared)


def _do_not_fit(out_mw: Floats, spare_mw: Floats) -> Flags:
    """Fill each day's spare capacity with the smallest outages first, and return those that are left."""
    order, left = np.argsort(out_mw, axis=0, kind="stable"), np.zeros(out_mw.shape, bool)
    so_far_mw = np.cumsum(np.take_along_axis(out_mw, order, 0), axis=0)
    np.put_along_axis(left, order, so_far_mw > np.maximum(spare_mw, 0) + TOLERANCE_MW, 0)
    return left


def guaranteed_mw(baseline: Baseline, fine: FinePlan) -> Floats:
    """Return what each (station, period) must give, as far as its water allows. A joint minimum is shared pro rata."""
    case, possible_mw = baseline.river.fine, fine.run_with(baseline.as_planned.net).output_mw
    needed_mw = np.minimum(case.bounds.min_output_mw, possible_mw)
    for members, least_mw in zip(case.joints.members, case.joints.min_output_mw, strict=True):
        # What the plan gives is asked for first, and only then what its outages withhold.
        for most_mw in (fine.run.output_mw, possible_mw):
            more_mw = np.maximum(most_mw - needed_mw, 0) * members[:, None]
            needed_mw += more_mw * np.clip((least_mw - members @ needed_mw) / (more_mw.sum(axis=0) + 1e-12), 0, 1)
    return needed_mw


def windows_of(baseline: Baseline, fine: FinePlan, needed_mw: Floats | None = None) -> Windows:
    """Return the windows beside the plan's output, or beside another output that is needed."""
    units, case, unit_mw = baseline.river.units, baseline.river.fine, fine.run.unit_mw
    share = units.without_jobs.share
    load_mw = fine.run.load_mw if needed_mw is None else needed_mw + (fine.run.load_mw - fine.run.output_mw)
    unused_mw = units.by_station(unit_mw[units.group] * share) - load_mw
    spare_mw = spare_of(case, unused_mw)
    count = units_that_fit(fine.net, units.by_group(share > 0), unit_mw * units.by_group(share, np.maximum), spare_mw)
    shared = tuple(
        SharedRoom(members[:, None] & (reserve_mw > 0), np.maximum(members @ unused_mw - reserve_mw, 0))
        for members, reserve_mw in zip(case.joints.members, case.joints.peak_reserve_mw, strict=True)
        if reserve_mw.any()
    )
    return Windows(unit_mw, spare_mw, count, shared)


def delivered_windows(baseline: Baseline, fine: FinePlan, availability: Availability) -> Windows:
    """Return the windows of a plan that has made way for jobs. A unit that guaranteed output lacks is not spare."""
    units = baseline.river.units
    windows = windows_of(baseline, fine, np.maximum(fine.run.output_mw, guaranteed_mw(baseline, fine)))
    # The count takes the largest units first, so it may overlook that smaller ones are out already.
    fits = units.by_station(windows.out_mw(units, availability)) <= windows.spare_mw + TOLERANCE_MW
    idle = (availability.share == 0) | (windows.unit_mw[units.group] == 0)
    spared = units.by_station(idle & (units.without_jobs.share > 0)).astype(int)
    return replace(windows, count=np.maximum(windows.count, spared * fits))


class ReliableWindows:
    """Collects the windows of many scenarios on one calendar, and gives those that a share of them have."""

    def __init__(self, horizon: Horizon, share: float) -> None:
        self.horizon, self.share = horizon, share
        self._rooms: list[Floats] = []
        self._counts: list[Ints] = []

    def add(self, baseline: Baseline, windows: Windows) -> None:
        units, windows = baseline.river.units, windows.on_slots(baseline.river, self.horizon)
        # Heads differ between the scenarios, so capacity is counted in units of the station's largest one.
        largest_mw = units.by_station(windows.unit_mw[units.group], np.maximum)
        room = np.divide(
            windows.spare_mw + TOLERANCE_MW, largest_mw, np.full(largest_mw.shape, 1e6), where=largest_mw > 0
        )
        sizes = units.by_group(windows.unit_mw[units.group] / np.maximum(largest_mw[units.station], 1e-9), np.maximum)
        if not self._rooms:
            self._first, self._sizes, self._running = windows, np.zeros(sizes.shape), np.zeros(sizes.shape, int)
        self._sizes += sizes
        self._running += sizes > 0
        self._rooms.append(room)
        self._counts.append(windows.count.astype(np.int16))

    def windows(self) -> Windows:
        if (count := len(self._rooms)) == 1:
            return self._first
        needed = max(math.ceil(self.share * count - 1e-9), 1)
        sizes = self._sizes / np.maximum(self._running, 1) * (count - self._running < needed)
        return Windows(sizes, np.sort(self._rooms, axis=0)[-needed], np.sort(self._counts, axis=0)[-needed].astype(int))
