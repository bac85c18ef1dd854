"""The windows that a plan leaves for jobs, day by day."""

from dataclasses import dataclass, replace

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.maintenance.judging.units import Units
from cascade.maintenance.judging.water import DayPlan, Water
from cascade.river.physics.windows import TOLERANCE_MW, spare_of, units_that_fit


@dataclass(frozen=True)
class SharedRoom:
    """What a joint peak reserve leaves for the jobs of all its stations together."""

    unit_mw: Floats  # on (group, day); 0 at other stations, and on days without that reserve
    spare_mw: Floats  # by day


@dataclass(frozen=True)
class Windows:
    """Units that cannot run at the day's head need no window."""

    can_run: Flags  # on (group, day)
    room: Floats  # on (station, day): running units that can be spared, beside those out by force
    # Its fraction is the part of one more unit, for jobs that only derate theirs.
    shared: tuple[SharedRoom, ...] = ()

    def count(self, units: Units) -> Ints:
        """All units that can be taken out, on (station, day)."""
        return (self.room + units.by_station(~self.can_run * units.usable)).astype(int)

    def needed(self, units: Units, units_out: Floats) -> Floats:
        return units.by_station(units_out * self.can_run)

    def beyond(self, units: Units, units_out: Floats) -> Ints:
        """Where several stations overdraw a shared room, the largest units count first."""
        beyond = np.ceil(np.maximum(self.needed(units, units_out) - self.room - 1e-6, 0)).astype(int)
        for room in self.shared:
            for day in np.flatnonzero((room.unit_mw * units_out).sum(axis=0) > room.spare_mw + TOLERANCE_MW):
                groups = np.repeat(
                    np.arange(len(units_out)), np.ceil(units_out[:, day] * self.can_run[:, day]).astype(int)
                )
                left_mw, counted, inside = room.spare_mw[day] + TOLERANCE_MW, beyond[:, day].copy(), []
                for group in groups[np.argsort(-room.unit_mw[groups, day], kind="stable")]:
                    counted[units.group_station[group]] -= 1
                    if counted[units.group_station[group]] < 0:
                        inside.append(group)
                for group in reversed(inside):
                    left_mw -= room.unit_mw[group, day]
                    beyond[units.group_station[group], day] += left_mw < 0
        return beyond

    def on_days(self, days: Ints) -> "Windows":
        """For another year's calendar."""
        shared = tuple(SharedRoom(room.unit_mw[:, days], room.spare_mw[days]) for room in self.shared)
        return Windows(self.can_run[:, days], self.room[:, days], shared)


def planned_windows(water: Water) -> Windows:
    """Of the plan without maintenance."""
    return _windows(water, water.as_planned, water.as_planned.run.output_mw)[0]


def delivered_windows(water: Water, delivered: DayPlan, units_out: Floats) -> Windows:
    """Of a plan that has made way for the jobs. A unit that the guaranteed output lacks is not one to spare."""
    units, run = water.river.units, delivered.run
    needed_mw = np.maximum(run.output_mw, guaranteed_mw(water, delivered))
    windows, spare_mw = _windows(water, delivered, needed_mw)
    # The count takes the largest units first, so it may overlook that a smaller one is spared already.
    out_mw = units.by_station(run.unit_mw * (units.in_service(units.none_out) - units.in_service(units_out)))
    spared = windows.needed(units, units_out) * (out_mw <= spare_mw + TOLERANCE_MW)
    return replace(windows, room=np.maximum(windows.room, spared))


def guaranteed_mw(water: Water, day_plan: DayPlan) -> Floats:
    """What each (station, day) must give, as far as its water allows. A joint minimum is shared in proportion."""
    daily, possible_mw = water.river.daily, day_plan.run_with(water.as_planned.net).output_mw
    needed_mw = np.minimum(daily.bounds.min_output_mw, possible_mw)
    for members, least_mw in zip(daily.joints.members, daily.joints.min_output_mw, strict=True):
        # What the plan gives is asked for first, and only then what its outages withhold.
        for most_mw in (day_plan.run.output_mw, possible_mw):
            more_mw = np.maximum(most_mw - needed_mw, 0) * members[:, None]
            needed_mw += more_mw * np.clip((least_mw - members @ needed_mw) / (more_mw.sum(axis=0) + 1e-12), 0, 1)
    return needed_mw


def shared_rooms(water: Water, unit_mw: Floats, needed_mw: Floats) -> tuple[SharedRoom, ...]:
    units, joints = water.river.units, water.river.daily.joints
    unused_mw = units.by_station(unit_mw * units.in_service(units.none_out)) - needed_mw
    return tuple(
        SharedRoom(
            unit_mw * units.best_share * members[units.group_station, None] * (reserve_mw > 0),
            np.maximum(members @ unused_mw - reserve_mw, 0),
        )
        for members, reserve_mw in zip(joints.members, joints.peak_reserve_mw, strict=True)
        if reserve_mw.any()
    )


def _windows(water: Water, day_plan: DayPlan, needed_mw: Floats) -> tuple[Windows, Floats]:
    """With the spare MW behind them."""
    units, unit_mw = water.river.units, day_plan.run.unit_mw
    available_mw = units.by_station(unit_mw * units.in_service(units.none_out))
    spare_mw = spare_of(water.river.daily, available_mw - needed_mw)
    can_run = unit_mw > 0
    room = units_that_fit(day_plan.net, units.usable * can_run, unit_mw * units.best_share, spare_mw)
    largest_mw = np.full(room.shape, 1e-9)
    np.maximum.at(largest_mw, units.group_station, unit_mw * units.best_share)
    part = np.clip(spare_mw / largest_mw - room, 0, 0.999) * (room < units.by_station(units.usable * can_run))
    return Windows(can_run, room + part, shared_rooms(water, unit_mw, needed_mw)), spare_mw
