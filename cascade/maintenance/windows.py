"""The windows that a plan leaves for jobs, day by day."""

from dataclasses import dataclass

import numpy as np

from cascade.arrays import Flags, Floats, Ints
from cascade.maintenance.units import Units
from cascade.maintenance.water import DayPlan, Water
from cascade.river.physics.windows import TOLERANCE_MW, units_that_fit


@dataclass(frozen=True)
class Windows:
    """Units that cannot run at the day's head need no window."""

    can_run: Flags  # on (group, day)
    room: Floats  # on (station, day): running units that can be spared, beside those out by force

    def count(self, units: Units) -> Ints:
        """All units that can be taken out, on (station, day)."""
        return (self.room + units.by_station(~self.can_run * units.usable)).astype(int)

    def needed(self, units: Units, units_out: Ints) -> Floats:
        return units.by_station(units_out * self.can_run)

    def beyond(self, units: Units, units_out: Ints) -> Ints:
        return np.maximum(self.needed(units, units_out) - self.room, 0).astype(int)

    def on_days(self, days: Ints) -> "Windows":
        """For another year's calendar."""
        return Windows(self.can_run[:, days], self.room[:, days])


def planned_windows(water: Water) -> Windows:
    """Of the plan without maintenance."""
    return _windows(water, water.as_planned, water.as_planned.run.output_mw)[0]


def delivered_windows(water: Water, delivered: DayPlan, units_out: Ints) -> Windows:
    """Of a plan that has made way for the jobs. A unit that the guaranteed output lacks is not one to spare."""
    units, run = water.river.units, delivered.run
    possible_mw = delivered.run_with(water.as_planned.net).output_mw
    needed_mw = np.maximum(run.output_mw, np.minimum(water.river.daily.bounds.min_output_mw, possible_mw))
    windows, spare_mw = _windows(water, delivered, needed_mw)
    # The count takes the largest units first, so it may overlook that a smaller one is spared already.
    out_mw = units.by_station(run.unit_mw * (units.in_service(units.none_out) - units.in_service(units_out)))
    spared = windows.needed(units, units_out) * (out_mw <= spare_mw + TOLERANCE_MW)
    return Windows(windows.can_run, np.maximum(windows.room, spared))


def _windows(water: Water, day_plan: DayPlan, needed_mw: Floats) -> tuple[Windows, Floats]:
    """With the spare MW behind them."""
    units, unit_mw = water.river.units, day_plan.run.unit_mw
    available_mw = units.by_station(unit_mw * units.in_service(units.none_out))
    spare_mw = available_mw - needed_mw - water.river.daily.bounds.peak_reserve_mw
    can_run = unit_mw > 0
    room = units_that_fit(day_plan.net, units.usable * can_run, unit_mw * units.best_share, spare_mw)
    return Windows(can_run, room.astype(float)), spare_mw
