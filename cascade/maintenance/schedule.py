"""A schedule: the start of each job, chosen by the search or given by the planner."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from cascade.core.arrays import Ints
from cascade.maintenance.case.bookings import Booking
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

    def start_date(self, job: int) -> date | None:
        horizon, slot = self.problem.horizon, self.starts[job]
        return None if slot == SKIPPED else horizon.date_of(slot) - timedelta(self.problem.jobs[job].days_done(horizon))

    @cached_property
    def ends(self) -> Ints:
        """The slot after each job's last."""
        jobs = zip(self.problem.as_written.jobs, self.starts, strict=True)
        return np.array([SKIPPED if start == SKIPPED else start + job.length_from(start) for job, start in jobs], int)

    @property
    def deferral_cost(self) -> float:
        """In MWh, or in money where the case has prices."""
        return float(np.dot([job.deferral_cost or 0.0 for job in self.problem.jobs], self.starts == SKIPPED))

    def _on_slots(self, starts: Ints, ends: Ints) -> Availability:
        """Return what the jobs alone leave. A unit that a planner has booked twice is out once."""
        problem, slots = self.problem, len(self.problem.slot_days)
        share, needs = np.ones((len(problem.units.group), slots)), None
        for number in np.flatnonzero(self.starts != SKIPPED).tolist():
            job, units, days = problem.jobs[number], problem.job_units[number], slice(starts[number], ends[number])
            share[units, days] = np.minimum(share[units, days], job.capacity_share)
            if job.needs_water and not self._began_without_its_water(number):
                needs = needs or WaterNeeds(*np.full((2, len(problem.stations), slots), np.inf))
                for limits, most in (
                    (needs.max_level_m, job.max_level_m),
                    (needs.max_outflow_m3s, job.max_outflow_m3s),
                ):
                    during = limits[problem.station_number(number), days]
                    np.minimum(during, np.inf if most is None else most, out=during)
        return Availability(problem.slot_units.grid, share, share, needs)

    def _began_without_its_water(self, job: int) -> bool:
        """Such a job is reported as breaking a rule. Its need is dropped, because it would bar every plan."""
        fit, start = self.problem.water_fits.get(job), self.problem.begun[job]
        if fit is None or start == SKIPPED:
            return False
        return not fit.free[start : start + (self.problem.as_written.jobs[job].slots if fit.costs is None else 1)].all()

    def availabilities(self, river: River | None = None) -> list[Availability]:
        """Return the units in service in the horizon, and then one more such year for each year of days past it.

        Days past the horizon are laid on the same dates at its start. In the `river` of another year, each day has the
        jobs of the same date.
        """
        problem, on_slots, ends = self.problem, self._on_slots(self.starts, self.ends), self.ends
        if self.played:
            on_slots, ends = replace(self._on_slots(*self.played), announced=on_slots), self.played[1]
        days, slots = len(problem.horizon.days), len(problem.slot_days)
        laps = [np.arange(days)]
        for first in range(days, min(int(ends.max(initial=0)), slots), min(days, 365)):
            lap = np.arange(first, min(first + min(days, 365), slots))
            laps.append(np.full(days, -1))
            laps[-1][problem.day_of_slot[lap]] = lap
        same_days = problem.horizon.same_days(river.case.horizon if river else problem.horizon)
        return [(river or problem).units.with_jobs_of(on_slots, lap[same_days]) for lap in laps]

    def broken_by_the_past(self) -> list[str]:
        """Return the rules that the schedule breaks only through jobs that have begun."""
        problem, horizon, known = (
            self.problem,
            self.problem.horizon,
            {line.split(": ")[0] for line in self.broken_rules},
        )
        broken = broken_rules(problem.as_written, self.starts.tolist(), horizon.date_of)
        broken = [line for line in broken if line.split(": ")[0] not in known]
        for job in problem.jobs:
            if job.fixed_start and not job.may_run_on and (end := job.end_if(job.fixed_start)) > horizon.end:
                broken.append(f"{job.title} runs on to {end}, and its days after the horizon are not counted")
        return broken


def given_schedule(problem: MaintenanceProblem, bookings: Mapping[int, Booking]) -> Schedule:
    """Return the planner's schedule, with the planner's job lengths and with the rules that it breaks."""
    horizon, jobs, starts, broken = problem.horizon, list(problem.jobs), np.full(len(problem.jobs), SKIPPED), []
    for number, booking in sorted(bookings.items(), key=lambda pair: jobs[pair[0]].row):
        job, done = replace(jobs[number], counts_working_days=False), jobs[number].days_done(horizon)
        if booking.days < (needed := jobs[number].days_from(booking.start)):
            broken.append(f"{job.title} is given {booking.days} days, but needs {needed}")
        if booking.is_split:
            broken.append(f"{job.title} takes its units out together, but their dates differ; all of these are counted")
        if done and booking.start == job.fixed_start and booking.days > done:
            jobs[number], starts[number] = replace(job, days=booking.days), 0
            continue
        first = max(booking.start, horizon.start)
        last = booking.end if job.may_run_on and first <= horizon.end else min(booking.end, horizon.end)
        if (last - first).days + 1 < booking.days:
            broken.append(f"{job.title} does not lie inside the horizon")
        if first <= last:  # Only the days inside the horizon can be evaluated.
            # A job in working days that has just its own length keeps them, so that a delay changes that length too.
            is_whole = (last - first).days + 1 == needed and not done
            jobs[number] = jobs[number] if is_whole else replace(job, days=(last - first).days + 1 + done)
            starts[number] = horizon.day_number(first)
    problem = replace(problem, jobs=jobs)
    ends = [horizon.day_number(booking.end) + 1 for job, booking in bookings.items() if jobs[job].may_run_on]
    problem = replace(problem, spare_days=min(max(max(ends, default=0) - len(problem.slot_days), 0), 3660))
    return Schedule(problem, starts, (*broken, *broken_rules(problem.on_slots(), starts.tolist(), horizon.date_of)))
