"""What an evaluation holds: the cost of a schedule, and what the river does with it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.maintenance.schedule import Schedule
from cascade.operation.baseline import Baseline, FinePlan
from cascade.river.availability import Availability
from cascade.river.physics.operation import reserve_shortfall_mw, shortfall_mw
from cascade.scheduling.problem import Aim
from cascade.valuation.windows import Windows, delivered_windows, windows_of


class Cost(NamedTuple):
    """The first three parts are in the objective's unit. All are against the same year without maintenance."""

    in_horizon: float
    after_horizon: float
    deferrals: float
    lost: float  # by the delivered plan and the days past it, in MWh, or in money where the case has prices
    short_mwh: float  # added to the shortfall of guaranteed output
    days_without_water: float  # station-days on which a job lacks the level or the outflow that it needs
    rank: float  # The search compares schedules by this: the cost with violations weighed in.
    risk: float  # It takes the place of the rank where a violation only may come, in MWh.

    @property
    def total(self) -> float:
        return self.in_horizon + self.after_horizon + self.deferrals


@dataclass(frozen=True)
class Outcome:
    """What a river does in one scenario with some units out."""

    baseline: Baseline
    availability: Availability
    replanned: FinePlan
    reference: FinePlan  # the year without maintenance, planned at the cost step as `replanned` is

    @cached_property
    def with_levels_fixed(self) -> FinePlan:
        return self.baseline.with_levels_fixed(self.availability)

    @property
    def delivered(self) -> FinePlan:
        is_fixed = self.reference is self.baseline.as_planned  # Then `replanned` has the levels fixed already.
        return self.replanned if self.baseline.river.plans_around_jobs or is_fixed else self.with_levels_fixed

    @property
    def without_maintenance(self) -> FinePlan:
        """The plan to compare the delivered one with."""
        return self.reference if self.baseline.river.plans_around_jobs else self.baseline.as_planned

    @cached_property
    def windows(self) -> Windows:
        if self.baseline.river.makes_way:
            return delivered_windows(self.baseline, self.delivered, self.availability)
        return windows_of(self.baseline, self.baseline.as_planned)

    @cached_property
    def penalised_m3s(self) -> Floats:
        return self.baseline.penalised_m3s(self.delivered)

    @property
    def days_without_water(self) -> int:
        needs, river = self.availability.needs, self.baseline.river
        if needs is None:
            return 0
        return int(river.on_slots(needs.missed(self.delivered.run), river.case.horizon.by_day, np.maximum).sum())

    @cached_property
    def marginal_values(self) -> tuple[Floats, Floats]:
        """What one MW more in service is worth, and one MW less of reserve, in MWh on (station, period).

        They are the solver's multipliers. The solver leaves out stations that no plan can steer, so there they are
        worked out directly.
        """
        fine, run, cells = self.baseline.river.fine, self.replanned.run, self.replanned.net.cells.T
        held_mw = cells["held_reserve_mw"]
        binds = run.unused_mw < held_mw + 1e-6
        lacks_reserve = (held_mw > 0) & (reserve_shortfall_mw(fine, run) > 0)
        value = np.where(lacks_reserve, cells["cost_per_mw_reserve"], cells["value_per_mw"] * binds)
        is_short = (shortfall_mw(fine, run) > 0) & (run.output_mw > run.available_mw - 1e-6)
        capacity, reserve = np.where(is_short, cells["cost_per_mw_short"], value), value * (held_mw > 0)
        if (multipliers := self.replanned.plan.capacity_value) is not None:
            steered = self.replanned.net.stations["is_steered"]
            capacity[steered], reserve[steered] = multipliers[0].T[steered], multipliers[1].T[steered]
        return capacity, reserve


class Slopes(NamedTuple):
    """How the rank of a schedule changes with its outages, in MWh."""

    by_unit: Floats  # on (group, slot): for one more unit out
    by_first: Floats  # on (station, slot): for the station's first unit out, which brings its peak reserve


@dataclass(frozen=True)
class Summary:
    """What a report shows of one scenario."""

    label: int | str
    figures: dict[str, Any]
    missed_limits: list[dict[str, Any]]
    unmet_needs: list[str]
    converged: bool
    counted_mw: Floats | None  # for the availability factor, on (with and without jobs, scheduled and forced, day)
    net_energy_mwh: float  # of the delivered plan


@dataclass(frozen=True)
class Evaluation:
    schedule: Schedule
    cost: Cost
    outcome: Outcome | None = None  # of the horizon, if there is only one scenario
    slopes: Slopes | None = None  # only from a quick evaluation, with foresight
    summaries: list[Summary] = field(default_factory=list)  # only from a full evaluation
    windows: Windows | None = None  # likewise: those of the delivered plans


@dataclass(frozen=True)
class Approximation:
    """A model of the cost that the scheduler can solve."""

    aims: list[Aim]  # in their order; the last is the objective's own cost
    negligible: Floats | float  # a change of the last aim that is almost no cost, by job
    scale: float | None = None  # If the model is exact, this turns its last aim into the objective's unit.
    by_period: Aim | None = None  # a second, more hopeful model, in which water shifts freely within each period
