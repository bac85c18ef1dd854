"""A schedule: the start of each job, chosen by the search or given by the planner."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from cascade.core.arrays import Ints
from cascade.inputs.clock import hours_between
from cascade.maintenance.case.bookings import Booking
from cascade.maintenance.case.times import length_text
from cascade.maintenance.problem import MaintenanceProblem
from cascade.operation.baseline import River
from cascade.river.availability import Availability, WaterNeeds
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.problem import SKIPPED


@dataclass(frozen=True)
class Schedule:
    problem: MaintenanceProblem
    starts: Ints  # the first slot of each job, or SKIPPED
    broken_rules: tuple[str, ...] = ()  # Only a given schedule can have any.
    played: tuple[Ints, Ints] | None = None  # the actual starts and ends, if jobs overrun

    @classmethod
    def of_one_job(cls, problem: MaintenanceProblem, job: int, start: int) -> "Schedule":
        return cls(problem, np.where(np.arange(len(problem.jobs)) == job, start, SKIPPED))

    def moved(self, jobs: int | Ints, starts: int | Ints) -> "Schedule":
        """Return the schedule with other starts for some jobs. A start may be SKIPPED."""
        changed = self.starts.copy()
        changed[jobs] = starts
        return Schedule(self.problem, changed)

    def booking(self, job: int) -> Booking | None:
        """Return exactly when a job is out, or None if it is not placed."""
        unit_job, slots, slot = self.problem.jobs[job], self.problem.slots, int(self.starts[job])
        if slot == SKIPPED:
            return None
        given = unit_job.booked_from or unit_job.fixed_from
        start = given if given and max(slots.at(given), 0) == slot else slots.start_of(slot)
        return Booking.of(unit_job, start, slots.inside.zone)

    def start_date(self, job: int) -> date | None:
        """Return the job's start: a date, or a time if the slots are shorter than days."""
        if (booking := self.booking(job)) is None:
            return None
        return booking.start if self.problem.slots.are_days else booking.out_from

    @cached_property
    def ends(self) -> Ints:
        """The slot after each job's last."""
        jobs = zip(self.problem.as_written.jobs, self.starts, strict=True)
        return np.array([SKIPPED if start == SKIPPED else start + job.length_from(start) for job, start in jobs], int)

    @property
    def deferral_cost(self) -> float:
        """The cost of the deferred jobs, in MWh, or in money if the case has prices."""
        return float(np.dot([job.deferral_cost or 0.0 for job in self.problem.jobs], self.starts == SKIPPED))

    @property
    def charges_mwh(self) -> float:
        """The costs of its deferrals, and of its moves from the previous schedule."""
        return float(sum(costs[self.starts[job]] for job, costs in self.problem.charges_mwh.items()))

    def _on_slots(self, starts: Ints, ends: Ints) -> Availability:
        """Return what the jobs alone leave. A unit that a planner has booked twice is out once."""
        problem, slots = self.problem, self.problem.slots.total
        share, needs, parts = np.ones((len(problem.units.group), slots)), None, []
        for number in np.flatnonzero(self.starts != SKIPPED).tolist():
            job, units, days = problem.jobs[number], problem.job_units[number], slice(starts[number], ends[number])
            whole, partly = self._slots_out(number, starts[number], ends[number])
            share[units, whole] = np.minimum(share[units, whole], job.capacity_share)
            parts += [(units, slot, part, job.capacity_share) for slot, part in partly if slot < slots]
            if job.needs_water and not self._began_without_its_water(number):
                needs = needs or WaterNeeds(*np.full((2, len(problem.stations), slots), np.inf))
                for limits, most in (
                    (needs.max_level_m, job.max_level_m),
                    (needs.max_outflow_m3s, job.max_outflow_m3s),
                ):
                    during = limits[problem.station_number(number), days]
                    np.minimum(during, np.inf if most is None else most, out=during)
        least = share.copy() if parts else share
        for units, slot, _, left in parts:
            least[units, slot] = np.minimum(least[units, slot], left)
        for units, slot, part, left in parts:
            share[units, slot] = np.maximum(share[units, slot] - part * (1 - left), least[units, slot])
        return Availability(problem.slot_units.grid, share, share, needs)

    def _slots_out(self, job: int, start: int, end: int) -> tuple[slice, list[tuple[int, float]]]:
        """Return the slots that a job fills, and those that it fills in part, each with that part."""
        slots, unit_job = self.problem.slots, self.problem.jobs[job]
        if (
            slots.are_days
            or not (unit_job.hours or unit_job.booked_from or unit_job.start_time)
            or not (booking := self.booking(job))
        ):
            return slice(start, end), []
        first = start + max(slots.place(booking.out_from) - self.starts[job], 0)
        beyond = slots.place(booking.back_at) - self.ends[job]
        after = end + (beyond if abs(beyond) < 1 else 0)  # A job that the horizon cuts off ends with it.
        whole = range(math.ceil(first), math.floor(after))
        partly = {math.floor(first), math.ceil(after) - 1} - set(whole[:1]) - set(whole[-1:])
        return slice(whole.start, whole.stop), [(slot, min(after, slot + 1) - max(first, slot)) for slot in partly]

    def _began_without_its_water(self, job: int) -> bool:
        """Return whether a job has begun without the level or outflow that it needs.

        That is reported as a broken rule. The need is then dropped, because no plan could meet it.
        """
        fit, start = self.problem.water_fits.get(job), self.problem.begun[job]
        if fit is None or start == SKIPPED:
            return False
        return not fit.free[start : start + (self.problem.as_written.jobs[job].slots if fit.costs is None else 1)].all()

    def laps(self) -> list[Ints]:
        """Return the slots of the horizon, and then one more such year for each year of days past it.

        Days past the horizon are laid on the same dates at its start. The value −1 marks a date without such a day.
        """
        slots, ends = self.problem.slots, self.played[1] if self.played else self.ends
        laps, lap_length = list[Ints]([np.arange(slots.count)]), min(slots.count, 365 * slots.per_day)
        for first in range(slots.count, min(int(ends.max(initial=0)), slots.total), lap_length):
            lap = np.arange(first, min(first + lap_length, slots.total))
            laps.append(np.full(slots.count, -1))
            laps[-1][slots.sources[lap]] = lap
        return laps

    def availabilities(self, river: River | None = None) -> list[Availability]:
        """Return the units in service in each lap. A `river` gets them at its cost step, and in its own year."""
        problem, on_slots = self.problem, self._on_slots(self.starts, self.ends)
        if self.played:
            on_slots = replace(self._on_slots(*self.played), announced=on_slots)
        same = river.slots_of_periods(problem.slots.inside) if river else slice(None)
        return [(river or problem).units.with_jobs_of(on_slots, lap[same]) for lap in self.laps()]

    def broken_by_the_past(self) -> list[str]:
        """Return the rules that the schedule breaks only through jobs that have begun."""
        problem, horizon, known = (
            self.problem,
            self.problem.horizon,
            {line.split(": ")[0] for line in self.broken_rules},
        )
        broken = broken_rules(problem.as_written, self.starts.tolist(), problem.slots.text_of)
        broken = [line for line in broken if line.split(": ")[0] not in known]
        for job in problem.jobs:
            if job.fixed_start and not job.may_run_on and (end := job.end_if(job.fixed_start)) > horizon.end:
                broken.append(f"{job.title} runs on to {end}, and its days after the horizon are not counted")
        return broken


def given_schedule(problem: MaintenanceProblem, bookings: Mapping[int, Booking]) -> Schedule:
    """Return the planner's schedule, with the planner's job lengths and with the rules that it breaks."""
    slots, jobs, starts, broken = problem.slots, list(problem.jobs), np.full(len(problem.jobs), SKIPPED), []
    zone, begins, stops = slots.inside.zone, slots.start_of(0), slots.start_of(slots.count)
    for number, booking in sorted(bookings.items(), key=lambda pair: jobs[pair[0]].row):
        job, needed = jobs[number], Booking.of(jobs[number], booking.out_from, zone)
        if hours_between(booking.back_at, needed.back_at, zone) > 0:
            given, needs = (length_text(one.length(zone)) for one in (booking, needed))
            needs = needs.removesuffix(" days") if given.endswith((" day", " days")) else needs
            broken.append(f"{job.title} is given {given}, but needs {needs}")
        if booking.is_split:
            broken.append(f"{job.title} takes its units out together, but their dates differ; all of these are counted")
        first, after = booking.out_from, booking.back_at
        if not (first == job.fixed_from and first < begins < after):  # A job that is under way keeps its dates.
            first = max(first, begins)
            after = after if job.may_run_on and first < stops else min(after, stops)
        if (inside := Booking(first, after)) != replace(booking, is_split=False):
            broken.append(f"{job.title} does not lie inside the horizon")
        if hours_between(first, after, zone) > 0:  # Only the time inside the horizon can be evaluated.
            # A job in working days that has just its own length keeps them, so that a delay changes that length too.
            is_whole = first == needed.out_from and hours_between(after, needed.back_at, zone) == 0
            jobs[number] = replace(job if is_whole else job.lasting(inside.length(zone)), booked_from=first)
            if booking.capacity_share is not None:
                jobs[number] = replace(jobs[number], capacity_share=booking.capacity_share)
            starts[number] = max(slots.at(first), 0)
    problem = replace(problem, jobs=jobs)
    last_days = [booking.end for job, booking in bookings.items() if jobs[job].may_run_on]
    spare_days = (max(last_days, default=slots.inside.end) - problem.slots.grid.end).days
    problem = replace(problem, spare_days=min(max(spare_days, 0), 3660))
    broken += broken_rules(problem.on_slots(), starts.tolist(), problem.slots.text_of)
    return Schedule(problem, starts, tuple(broken))
