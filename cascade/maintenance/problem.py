"""One horizon's jobs and rules, as a scheduling problem.

Its slots are days, or periods of the cost step if an outage has a time of day. After the horizon comes a tail for jobs
that run on. It has the rules of its own dates, and the costs of the same dates at the horizon's start.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.digest import digest_of
from cascade.core.zones import in_utc
from cascade.inputs.clock import with_step
from cascade.inputs.periods import Horizon
from cascade.maintenance.case.jobs import UnitJob, moment_text
from cascade.maintenance.case.reading import MaintainedRiver, Maintenance
from cascade.maintenance.easing import around_locked, eased
from cascade.maintenance.rules import rules_of
from cascade.maintenance.slots import Slots
from cascade.river.availability import Units
from cascade.river.case.stations import Station
from cascade.scheduling.problem import SKIPPED, Aim, Job, Problem, Rule

_LEAST_SAVING_MWH = 0.05  # Even a free move is not made for less.


@dataclass(frozen=True)
class WaterFit:
    """The slots in which a job can have the level or the outflow that it needs.

    Without `costs`, the whole job must lie in the `free` slots. With them, the water is planned for the job, which must
    start in a free slot and then costs that many MWh.
    """

    free: Flags
    costs: Floats | None = None


@dataclass(frozen=True)
class MaintenanceProblem:
    stations: Sequence[Station]
    station_order: Sequence[str]  # the names, in an order that does not depend on the case file's
    horizon: Horizon
    settings: Maintenance
    jobs: Sequence[UnitJob]
    mean_price: float = 1.0
    water_fits: Mapping[int, WaterFit] = field(default_factory=dict)  # by job
    spare_days: int = 0  # of the tail, beyond what the jobs need

    @cached_property
    def slots(self) -> Slots:
        running_on = [job for job in self.jobs if job.may_run_on]
        lengths = [job.days_from(job.fixed_start or self.horizon.end) for job in running_on]
        inside = with_step(self.horizon, self.settings.slot_step)
        return Slots(inside, max(lengths, default=1) - 1 + self.spare_days + bool(lengths and inside.is_by_the_hour))

    @cached_property
    def units(self) -> Units:
        return Units(self.stations, self.slots.inside, self.settings.forced_outages)

    @cached_property
    def slot_units(self) -> Units:
        return replace(self.units, grid=self.slots.grid) if self.slots.tail_days else self.units

    @cached_property
    def job_units(self) -> list[Ints]:
        """Each job's units, by their numbers on the whole river."""
        return [self.units.at[job.station][np.array(job.units) - 1] for job in self.jobs]

    @cached_property
    def job_mw(self) -> Floats:
        """The installed capacity that each job takes out of service."""
        pairs = zip(self.jobs, self.job_units, strict=True)
        return np.array([(1 - job.capacity_share) * self.units.size_mw[units].sum() for job, units in pairs])

    def station_number(self, job: int) -> int:
        return int(self.units.station[self.job_units[job][0]])

    def jobs_at(self, names: Sequence[str] | None) -> tuple[int, ...]:
        return tuple(number for number, job in enumerate(self.jobs) if names is None or job.station in names)

    @cached_property
    def kinds(self) -> dict[int, tuple[tuple[int, ...], ...]]:
        """For each station with jobs, its jobs in sets that take the same capacity at all times."""
        named = {(outage.station, outage.unit) for outage in self.settings.forced_outages}
        found: dict[int, dict[object, list[int]]] = {}
        for number, (job, units) in enumerate(zip(self.jobs, self.job_units, strict=True)):
            special = tuple(unit for unit in job.units if (job.station, unit) in named)
            kind = (tuple(self.units.group[units]), job.capacity_share, special)
            found.setdefault(self.station_number(number), {}).setdefault(kind, []).append(number)
        return {station: tuple(map(tuple, kinds.values())) for station, kinds in found.items()}

    def taken(self, job: int, by_group: Floats, units: Units | None = None) -> Floats:
        """Return what the job takes from each of its units, on (unit, period), if a whole unit gives `by_group`.

        `units` is for a scenario, which may have another calendar and shorter periods.
        """
        units, numbers = units or self.units, self.job_units[job]
        return by_group[units.group[numbers]] * np.maximum(
            units.named_share[numbers] - self.jobs[job].capacity_share, 0
        )

    @property
    def today(self) -> date:
        """What began before this day is a fact."""
        return max(self.settings.replan_from or date.min, self.horizon.start)

    @cached_property
    def begun(self) -> Ints:
        """The starts of the jobs that have begun, with all others SKIPPED."""
        starts = np.full(len(self.jobs), SKIPPED)
        for number, job in enumerate(self.jobs):
            if job.fixed_from and (slot := self.slots.at(job.fixed_from)) < max(self.slots.at(self.today), 0):
                starts[number] = max(slot, 0)
        return starts

    @property
    def may_overrun(self) -> bool:
        return any(job.overrun_chance for job in self.jobs)

    def deferral_costs(self, per_mwh: float = 1.0) -> dict[int, Floats]:
        """Return the costs of deferring jobs, as the start costs of an aim in which a MWh costs `per_mwh`."""
        return {
            number: np.append(np.zeros(self.slots.count), job.deferral_cost / self.mean_price * per_mwh)
            for number, job in enumerate(self.jobs)
            if job.deferral_cost is not None
        }

    def charges(self, per_mwh: float = 1.0) -> dict[int, Floats]:
        """Return the costs of deferring jobs and of moving them from their previous dates, as `deferral_costs` does."""
        costs = self.deferral_costs(per_mwh)
        if self.settings.move_cost is not None:
            move_mwh = self.settings.move_cost / self.mean_price + _LEAST_SAVING_MWH
            for job, distance in self._distances.items():
                costs[job] = costs.get(job, 0) + (distance > 0) * move_mwh * per_mwh
        return costs

    @cached_property
    def charges_mwh(self) -> dict[int, Floats]:
        return self.charges()

    def start_costs_mwh(self) -> dict[int, Floats]:
        """Return the costs of deferrals and moves, and of the water that is planned for a job."""
        costs = self.charges()
        for number, fit in self.water_fits.items():
            if fit.costs is not None:
                costs[number] = costs.get(number, 0) + np.append(fit.costs, 0)
        return costs

    @cached_property
    def _distances(self) -> dict[int, Floats]:
        """For each job that has previous dates and can still move: by how many slots each start differs from them."""
        starts = np.arange(self.slots.count + 1)
        return {
            number: np.abs(starts - self.slots.at(job.previous_start)).astype(float)
            for number, job in enumerate(self.jobs)
            if job.previous_start and self.begun[number] == SKIPPED
        }

    @cached_property
    def fewest_moves(self) -> list[Aim]:
        """The aims of staying close to the previous schedule: how many jobs move, and then by how many days."""
        moved = {job: (days > 0).astype(float) for job, days in self._distances.items()}
        return [Aim("jobs moved", start_costs=moved), Aim("days moved", start_costs=self._distances)] if moved else []

    @property
    def moves_aims(self) -> list[Aim]:
        """The aims that come before all others when replanning. With a `move_cost`, moves are only charged."""
        return self.fewest_moves if self.settings.move_cost is None else []

    def with_free_moves(self) -> "MaintenanceProblem":
        return replace(self, settings=replace(self.settings, move_cost=0.0))

    def on_slots(self, *aims: Aim) -> Problem:
        """Return the problem for the solver, with aims that are given on the horizon's slots."""
        return replace(self._eased, aims=tuple(map(self._with_tail, aims)))

    @cached_property
    def as_written(self) -> Problem:
        """The problem with all rules as the case has them, even those that the jobs which have begun break."""
        slots, jobs = self.slots, tuple(map(self._job, range(len(self.jobs))))
        return Problem(slots.total, jobs, rules_of(self), slot_name=slots.name, tail=slots.total - slots.count)

    @cached_property
    def _eased(self) -> Problem:
        def content(rule: Rule) -> tuple[tuple[int, ...], str]:
            return rule.jobs, digest_of([value for key, value in vars(rule).items() if key not in ("name", "origin")])

        # The solver's choice among equal schedules must not follow the order of the rules in the case file.
        problem = replace(self.as_written, rules=eased(self.as_written, self.begun))
        if any(job.is_locked for job in self.jobs):
            locked = [
                max(self.slots.at(job.fixed_from), 0) if job.is_locked and job.fixed_from else SKIPPED
                for job in self.jobs
            ]
            problem = replace(
                problem, rules=around_locked(problem, np.where(self.begun == SKIPPED, locked, self.begun))
            )
        return replace(problem, rules=tuple(sorted(problem.rules, key=content)))

    def usual_starts(self, number: int) -> Flags:
        """Return where a job can start: at midnight, or at any full hour if it is given in hours."""
        job, slots = self.jobs[number], self.slots
        usual = slots.minutes % (60 if job.hours or job.start_between else 1440) == 0
        usual[1:] &= slots.grid.edges[1:-1] > np.maximum.accumulate(
            slots.grid.edges[:-2]
        )  # A repeated hour is no start.
        for start in (job.fixed_from, job.booked_from, job.previous_start):
            if start and (slot := slots.at(start)) < slots.total and (slot >= 0 or start != job.previous_start):
                usual[max(slot, 0)] = True
        return usual

    def _job(self, number: int) -> Job:
        job, slots, lengths = self.jobs[number], self.slots, None
        start, has_begun = job.booked_from or job.fixed_from, self.begun[number] != SKIPPED
        if start and (has_begun or slots.place(start) % 1):
            first = max(slots.at(start), 0)
            length = max(slots.at(job.back_at(start, self.horizon.zone)) - first, 1)
            length = length if job.may_run_on or not has_begun else min(length, slots.count - first)
        else:
            lengths = self._lengths(job)
            length = int(lengths.min())
            lengths = lengths if job.counts_working_days or lengths.max() > length else None
        may_skip = job.deferral_cost is not None and not has_begun
        candidates = None if slots.are_days else np.flatnonzero(self.usual_starts(number))
        return Job(job.title, length, may_skip, job.may_run_on, None, candidates, lengths, job.place)

    def _lengths(self, job: UnitJob) -> Ints:
        """Return the job's slots by start. If its times are given, it leaves a part of a slot to the next job."""
        slots = self.slots
        days = job.calendar.days_spanned(slots.days, job.days) if job.counts_working_days else np.array([job.days])
        if slots.are_days:
            return days
        ends = slots.grid.moments[:-1] + np.timedelta64(round(3600 * (job.hours or 0)), "s")
        ends = ends if job.hours else in_utc(slots.grid.edges[:-1] + days.astype("m8[D]"), self.horizon.zone)
        rounded = np.floor if job.fixed_start or job.booked_from else np.ceil
        return np.maximum(rounded(slots.places(ends)).astype(int) - np.arange(slots.total), 1)

    def _with_tail(self, aim: Aim) -> Aim:
        tail, loads = self.slots.sources[self.slots.count :], []
        if not tail.size:
            return aim
        for load in aim.loads:
            periods = np.append(np.arange(len(load.edges) - 1), np.searchsorted(load.edges, tail, "right") - 1)
            loads.append(load.on_periods(periods, np.append(load.edges, load.edges[-1] + 1 + np.arange(len(tail)))))
        start_costs = {
            job: np.append(np.pad(costs[:SKIPPED], (0, len(tail)), "edge"), costs[SKIPPED])
            for job, costs in aim.start_costs.items()
        }
        return replace(aim, loads=tuple(loads), start_costs=start_costs)


def problem_of(case: MaintainedRiver, jobs: Sequence[UnitJob] | None = None) -> MaintenanceProblem:
    """Return the problem of the case's jobs, or of others. They are sorted by what they are, not by row or name."""
    settings, order = case.settings, [case.names[number] for number in case.physical_order]
    jobs = [replace(job, row=row) for row, job in enumerate(settings.jobs if jobs is None else jobs)]

    def traits(job: UnitJob) -> tuple[int, tuple[int, ...], int, str]:
        crews = sorted((settings.crews[crew].size, settings.crews[crew].travel_days) for crew in job.crews)
        nameless = replace(job, station="", rank="", name="", after=(), crew="", crews=())
        return (
            order.index(job.station),
            job.units,
            -job.days,
            digest_of(nameless, crews, job.previous_start and moment_text(job.previous_start)),
        )

    known = [traits(job) for job in jobs]

    def key(job: UnitJob) -> tuple[object, ...]:
        before = sorted(known[other.row] for other in jobs if other.name in job.after)
        behind = sorted(known[other.row] for other in jobs if job.name in other.after)
        return known[job.row], before, behind, job.rank, job.name

    return MaintenanceProblem(case.stations, order, case.horizon, settings, sorted(jobs, key=key), case.mean_price)
