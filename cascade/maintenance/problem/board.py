"""The planning board: one horizon's jobs and rules, as an outage problem.

Its slots are the horizon's days, and then a tail for jobs that run on. A day of the tail has the rules of its own date,
and the costs of the same date at the horizon's start.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints, Times
from cascade.inputs.periods import Horizon, years_later
from cascade.maintenance.case.jobs import UnitJob
from cascade.maintenance.case.reading import MaintainedRiver, Maintenance
from cascade.maintenance.judging.downtime import Downtime, WaterNeeds
from cascade.maintenance.judging.units import Units
from cascade.maintenance.problem.rules import eased, rules_of
from cascade.river.case.stations import Station
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.problem import SKIPPED, Aim, Job, LoadCost, Problem


@dataclass(frozen=True)
class WaterFit:
    """For a job that needs a level or an outflow, by day.

    Without `costs`, the job must lie in the `free` days. With them, the water is planned for it, if it starts on one.
    """

    free: Flags
    costs: Floats | None = None


@dataclass(frozen=True)
class Board:
    stations: Sequence[Station]
    horizon: Horizon
    settings: Maintenance
    jobs: Sequence[UnitJob]
    mean_price: float = 1.0
    water_fits: Mapping[int, WaterFit] = field(default_factory=dict)  # by job
    spare_days: int = 0  # of the tail, beyond what the jobs need

    @cached_property
    def units(self) -> Units:
        return Units(self.stations, self.horizon, self.settings.forced_outages)

    @cached_property
    def slot_units(self) -> Units:
        lengths = [job.days_from(job.fixed_start or self.horizon.end) for job in self.jobs if job.may_run_on]
        tail_days = max(lengths, default=1) - 1 + self.spare_days
        if not tail_days:
            return self.units
        return replace(self.units, horizon=Horizon(self.horizon.start, self.horizon.end + timedelta(days=tail_days)))

    @property
    def slot_days(self) -> Times:
        return self.slot_units.horizon.days

    @cached_property
    def day_of_slot(self) -> Ints:
        """A horizon of less than a year lacks the tail's dates, and lends it its first days instead."""
        horizon, days = self.horizon, np.arange(len(self.slot_days)) % len(self.horizon.days)
        if years_later(horizon.start, 1) <= horizon.end + timedelta(days=1):
            for slot in range(len(horizon.days), len(days)):
                day = horizon.date_of(slot)
                same = years_later(day, horizon.start.year - day.year)
                days[slot] = horizon.day_number(same if same >= horizon.start else years_later(same, 1))
        return days

    @cached_property
    def unit_counts(self) -> Ints:
        """On (job, group)."""
        counts, stations = np.zeros((len(self.jobs), len(self.units.installed)), int), self._station_numbers
        for number, job in enumerate(self.jobs):
            for unit in job.units:
                counts[number, self._group_of(stations[job.station], unit)] += 1
        return counts

    @cached_property
    def unit_shares(self) -> Floats:
        """The capacity that a job takes, in whole units, on (job, group)."""
        return self.unit_counts * np.array([1 - job.capacity_share for job in self.jobs]).reshape(-1, 1)

    @cached_property
    def _station_numbers(self) -> dict[str, int]:
        return {station.name: number for number, station in enumerate(self.stations)}

    def station_number(self, job: int) -> int:
        return self._station_numbers[self.jobs[job].station]

    def _group_of(self, station: int, unit: int) -> int:
        return int(self.units.groups_at(station)[self.stations[station].group_of(unit)])

    def like_loads(self, groups: Ints) -> tuple[tuple[tuple[int, ...], ...], Floats]:
        """The jobs in these groups, sorted by what they take, and that on (kind, group). Single units come first."""
        kinds: dict[tuple[float, ...], list[int]] = {tuple(row): [] for row in np.eye(len(groups)).tolist()}
        for job in np.flatnonzero(self.unit_shares[:, groups].any(axis=1)).tolist():
            kinds.setdefault(tuple(self.unit_shares[job, groups].tolist()), []).append(job)
        return tuple(map(tuple, kinds.values())), np.array(list(kinds)).reshape(-1, len(groups))

    def jobs_at(self, names: Sequence[str] | None) -> tuple[int, ...]:
        return tuple(number for number, job in enumerate(self.jobs) if names is None or job.station in names)

    @property
    def today(self) -> date:
        """What began before this day is a fact."""
        return max(self.settings.replan_from or date.min, self.horizon.start)

    @cached_property
    def begun(self) -> Ints:
        """The schedule of the jobs that have begun, with all others SKIPPED."""
        starts = np.full(len(self.jobs), SKIPPED)
        for number, job in enumerate(self.jobs):
            if job.fixed_start and job.fixed_start < self.today:
                starts[number] = max(self.horizon.day_number(job.fixed_start), 0)
        return starts

    def start_date(self, job: int, slot: int) -> date:
        return self.horizon.date_of(slot) - timedelta(days=self.jobs[job].days_done(self.horizon))

    def ends(self, schedule: Ints) -> Ints:
        """The slot after each job's last."""
        jobs = zip(self.as_written.jobs, schedule, strict=True)
        return np.array([SKIPPED if start == SKIPPED else start + job.length_from(start) for job, start in jobs], int)

    def downtime(self, schedule: Ints, ends: Ints | None = None) -> Downtime:
        """With `ends` other than the planned ones, if given. A unit that a planner has booked twice is out once."""
        slots, days, ends = len(self.slot_days), len(self.horizon.days), self.ends(schedule) if ends is None else ends
        by_unit: dict[tuple[int, int], Floats] = defaultdict(lambda: np.zeros(slots))
        caps, deferral_cost = np.full((2, len(self.stations), slots), np.inf), 0.0
        for number, (job, start, end) in enumerate(zip(self.jobs, schedule, ends, strict=True)):
            if start == SKIPPED:
                deferral_cost += job.deferral_cost or 0.0
                continue
            station = self.station_number(number)
            for out in (by_unit[station, unit][start:end] for unit in job.units):
                np.maximum(out, 1 - job.capacity_share, out=out)
            if self._began_without_its_water(number):
                continue
            for own, most in zip(caps[:, station, start:end], (job.max_level_m, job.max_outflow_m3s), strict=True):
                np.minimum(own, np.inf if most is None else most, out=own)
        units_out = np.zeros((len(self.units.installed), slots))
        whole = np.zeros((len(self.units.installed), slots), int)
        for unit, out in by_unit.items():
            group = self._group_of(*unit)
            units_out[group] += out
            whole[group] += out == 1
        on_slots, usable, later = Downtime(units_out, whole, WaterNeeds(*caps)), self.units.usable, []
        for first in range(days, min(int(ends.max(initial=0)), slots), min(days, 365)):
            slot_of_day, lap = np.full(days, -1), np.arange(first, min(first + min(days, 365), slots))
            slot_of_day[self.day_of_slot[lap]] = lap
            later.append(on_slots.on_days(slot_of_day, usable))
        return replace(on_slots.on_days(np.arange(days), usable), later=tuple(later), deferral_cost=deferral_cost)

    def _began_without_its_water(self, job: int) -> bool:
        """That is reported as a broken rule, and must not bar every plan."""
        fit, start = self.water_fits.get(job), self.begun[job]
        if fit is None or start == SKIPPED:
            return False
        return not fit.free[start : start + (self.as_written.jobs[job].slots if fit.costs is None else 1)].all()

    def units_out(self, schedule: Ints) -> Floats:
        return self.downtime(schedule).units_out

    def deferral_costs(self, per_mwh: float = 1.0) -> dict[int, Floats]:
        """As the start costs of an aim that has this much cost for a MWh, at the mean price."""
        return {
            number: np.append(np.zeros(len(self.horizon.days)), job.deferral_cost / self.mean_price * per_mwh)
            for number, job in enumerate(self.jobs)
            if job.deferral_cost is not None
        }

    def start_costs_mwh(self) -> dict[int, Floats]:
        """Of deferrals, and of the water that is planned for a job."""
        costs = self.deferral_costs()
        for number, fit in self.water_fits.items():
            if fit.costs is not None:
                costs[number] = costs.get(number, 0) + np.append(fit.costs, 0)
        return costs

    def problem(self, *aims: Aim) -> Problem:
        """The aims are on the horizon's days."""
        return replace(self._eased, aims=tuple(map(self._on_slots, aims)))

    def broken_by_the_past(self, schedule: Ints) -> list[str]:
        """For a schedule that keeps the rules of `problem`: those that it breaks only through jobs that have begun."""
        broken = broken_rules(self.as_written, schedule.tolist(), self.horizon.date_of)
        for job in self.jobs:
            if job.fixed_start and not job.may_run_on and (end := job.end_if(job.fixed_start)) > self.horizon.end:
                broken.append(f"{job.title} runs on to {end}, and its days after the horizon are not counted")
        return broken

    @cached_property
    def as_written(self) -> Problem:
        slots, jobs = len(self.slot_days), tuple(map(self._job, range(len(self.jobs))))
        return Problem(slots, jobs, rules_of(self), tail=slots - len(self.horizon.days))

    @cached_property
    def _eased(self) -> Problem:
        return replace(self.as_written, rules=eased(self.as_written, self.begun))

    def _job(self, number: int) -> Job:
        job, days, lengths = self.jobs[number], self.jobs[number].days, None
        if self.begun[number] != SKIPPED and job.fixed_start:
            days = job.days_from(job.fixed_start) - job.days_done(self.horizon)
            days = days if job.may_run_on else min(days, len(self.horizon.days) - int(self.begun[number]))
        elif job.counts_working_days:
            lengths = job.calendar.days_spanned(self.slot_days, job.days)
            days = int(lengths.min())
        may_skip = job.deferral_cost is not None and self.begun[number] == SKIPPED
        return Job(job.title, days, may_skip, job.may_run_on, lengths=lengths, source=job.place)

    def _on_slots(self, aim: Aim) -> Aim:
        tail = self.day_of_slot[len(self.horizon.days) :]
        if not tail.size:
            return aim
        costs = {}
        for job, own in aim.start_costs.items():
            by_start, skipped = own[:SKIPPED], own[SKIPPED]
            costs[job] = np.append(np.pad(by_start, (0, len(tail)), "edge"), skipped)
        return replace(aim, loads=tuple(_with_tail(load, tail) for load in aim.loads), start_costs=costs)


def _with_tail(load: LoadCost, days: Ints) -> LoadCost:
    """Each of these days once more, as a period of its own."""
    lengths, added = np.diff(load.edges), np.searchsorted(load.edges, days, "right") - 1
    periods, shares = np.append(np.arange(len(lengths)), added), np.append(np.ones(len(lengths)), 1 / lengths[added])
    return LoadCost(
        np.append(load.edges, load.edges[-1] + 1 + np.arange(len(days))),
        load.groups,
        load.weights[:, periods],
        load.knots[:, periods],
        load.slopes[:, periods] * shares,
        None if load.entry is None else load.entry[periods] * shares,
    )


def board_of(case: MaintainedRiver) -> Board:
    return Board(case.stations, case.horizon, case.settings, case.settings.jobs, case.mean_price)
