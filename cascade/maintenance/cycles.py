"""Produce the jobs of each plan year: those of the job list, those of the cycle, and those left from the year before.

A case without a cycle has one plan year. In a cycle, every year has the case's inflow on its own calendar.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import partial

from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.maintenance.case.bookings import Booking, Row, after_those_done, bookings_of, replanned
from cascade.maintenance.case.cycle_case import Cycle, Unit, plan_year_of, year_of_day
from cascade.maintenance.case.jobs import UnitJob
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.problem import MaintenanceProblem, problem_of
from cascade.maintenance.schedule import Schedule, given_schedule
from cascade.river.case.detail import moved_detail
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import with_losses_withdrawn
from cascade.river.case.limits import bounds_of


def in_plan_year(case: MaintainedRiver, year: int) -> MaintainedRiver:
    """Return the case so many years later, with the same inflow. Dated limits move along, but forced outages do not."""
    if not year:
        return case
    horizon, later = case.horizon.in_year(case.horizon.start.year + year), case.years_later(year)
    moved = partial(case.horizon.moved_to, horizon)
    forcing = forcing_of(later.stations, horizon, Findings())
    inflow_m3s, forcing = with_losses_withdrawn(later.stations, moved(case.given_inflow_m3s), forcing)
    bounds, joints = bounds_of(later.stations, later.limits, horizon, Findings())
    price = None if case.price_per_mwh is None else moved(case.price_per_mwh)
    later = replace(later, horizon=horizon, inflow_m3s=inflow_m3s, price_per_mwh=price, maintenance=case.maintenance)
    detail = case.detail and moved_detail(case.detail, horizon)
    return replace(later, forcing=forcing, bounds=bounds, joints=joints, detail=detail)


def _rank_of(row: Row, cycle: Cycle) -> str:
    """Return the row's rank, or else the rank whose duration is nearest to the row's."""
    kinds = [job for (station, _), job in cycle.kinds.items() if station == row.station]
    if row.rank or not (row.days and row.start and kinds):
        return row.rank.upper()
    return min((abs(job.days_from(row.start) - row.days), job.rank) for job in kinds)[1]


def a_years_in(rows: Sequence[Row], case: MaintainedRiver) -> dict[Unit, int]:
    """Return, for each unit that has rows, the year of its A overhaul with which the cycle explains them best."""
    cycle, names = case.settings.cycle, {job.name for job in case.settings.jobs if job.name}
    assert cycle is not None
    done: dict[Unit, list[tuple[int, str]]] = defaultdict(list)
    for row in rows:
        if row.start and row.name not in names and (rank := _rank_of(row, cycle)):
            for unit in row.units:
                done[row.station, unit].append((year_of_day(case.horizon, row.start), rank))

    def misfit(unit: Unit, a_year: int) -> tuple[int, int]:
        """Return how many rows have no job, and by how many years the others are deferred."""
        years = range(min(min(done[unit])[0], 0), cycle.years)
        waiting = [(year, cycle.rank(unit[0], a_year, year % cycle.years)) for year in years]
        unexplained = deferred = 0
        for year, rank in sorted(done[unit]):
            may_wait = (unit[0], rank) in cycle.kinds and cycle.kinds[unit[0], rank].deferral_cost is not None
            if jobs := [job for job in waiting if job[1] == rank and (job[0] == year or (may_wait and job[0] < year))]:
                waiting.remove(jobs[0])
                deferred += year - jobs[0][0]
            else:
                unexplained += 1
        return unexplained, deferred

    return {unit: min((misfit(unit, year), year) for year in range(cycle.years))[1] for unit in done}


@dataclass
class JobProducer:
    """Gives the problem of one plan year after another. Each year's schedule must be added to `schedules`."""

    case: MaintainedRiver
    a_years: Mapping[Unit, int]
    findings: Findings
    schedules: list[Schedule] = field(default_factory=list)

    def problem(self, case: MaintainedRiver) -> MaintenanceProblem:
        """Return the next year's problem. `case` is the case in that year."""
        settings, year = case.settings, len(self.schedules)
        if (cycle := settings.cycle) is None:
            return problem_of(case)
        listed = [
            job for job in settings.jobs if plan_year_of(job, settings.jobs, self.case.horizon, cycle.years) == year
        ]
        left = self._left_undone(case.horizon) if year else self._under_way(cycle)
        jobs = [*self._after_earlier_years([*left, *listed], case.horizon), *cycle.jobs(self.a_years, year)]
        rows = [row for row in self.rows_of_year(cycle.previous) if not self._is_of_earlier_cycle(row)]
        previous, today = bookings_of(rows, jobs, self.findings, strict=False), settings.replan_from
        return problem_of(case, replanned(jobs, previous, today or self.case.horizon.start, case.horizon))

    def given(self, problem: MaintenanceProblem, rows: Sequence[Row]) -> Schedule:
        """Return the next year of a planner's schedule."""
        bookings = bookings_of(self.rows_of_year(rows), problem.jobs, self.findings, strict=True)
        self.findings.raise_problems()
        return self.booked(problem, bookings)

    def booked(self, problem: MaintenanceProblem, bookings: Mapping[int, Booking]) -> Schedule:
        """Return the next year's schedule with these dates. A job that runs on from the year before keeps its own."""
        cycle, year, bookings = problem.settings.cycle, len(self.schedules), dict(bookings)
        for number, job in enumerate(problem.jobs):
            if job.is_carried and job.fixed_from:
                bookings[number] = Booking.of(job, job.fixed_from, problem.horizon.zone)
        schedule = given_schedule(problem, bookings)
        late = [
            f"{cycle.job(*unit, 'A').title} is due in the year from {problem.horizon.start}, but comes later"
            for unit, due in (cycle.due.items() if cycle else ())
            if cycle and due == year < self.a_years[unit]
        ]
        return replace(schedule, broken_rules=(*schedule.broken_rules, *late))

    def _after_earlier_years(self, jobs: list[UnitJob], horizon: Horizon) -> list[UnitJob]:
        """Keep the lags after jobs of earlier years. A job cannot be done after one that is deferred for good."""
        earlier = self._jobs_of(self.schedules)
        ends = {job.name: booking.back_at for job, booking in earlier if booking}
        never_done = {job.name for job, _ in earlier} - ends.keys() - {job.name for job in jobs}
        too_early = horizon.start - timedelta(1)
        return [
            replace(job, latest=too_early) if never_done & {*job.after} else after_those_done(job, ends) for job in jobs
        ]

    def rows_of_year(self, rows: Sequence[Row]) -> list[Row]:
        """Return the rows of the next plan year.

        In a cycle, rows without dates are ignored: a job that has no dated row in a year is deferred.
        """
        if (cycle := self.case.settings.cycle) is None:
            return list(rows)
        years = [row.start and min(max(year_of_day(self.case.horizon, row.start), 0), cycle.years - 1) for row in rows]
        return [row for row, year in zip(rows, years, strict=True) if year == len(self.schedules)]

    def _is_of_earlier_cycle(self, row: Row) -> bool:
        is_early = row.start is not None and row.start < self.case.horizon.start
        return is_early and not bookings_of([row], self.case.settings.jobs, Findings(), strict=False)

    def _under_way(self, cycle: Cycle) -> list[UnitJob]:
        """Return the cycle's jobs that began before the horizon, by the previous schedule, and reach into it."""
        jobs = [
            replace(cycle.job(row.station, unit, _rank_of(row, cycle)), is_carried=True).fixed_at(self._start_of(row))
            for row in cycle.previous
            if self._is_of_earlier_cycle(row) and (row.station, _rank_of(row, cycle)) in cycle.kinds
            for unit in row.units
        ]
        return [job for job in jobs if job.fixed_start and job.end_if(job.fixed_start) >= self.case.horizon.start]

    @staticmethod
    def _start_of(row: Row) -> datetime:
        assert row.out_from is not None
        return row.out_from if row.has_hours else datetime.combine(row.out_from, time())

    def _left_undone(self, horizon: Horizon) -> list[UnitJob]:
        """Return the last year's jobs that run on, and the deferred ones whose own dates allow them in this year."""
        jobs = []
        for job, booking in self._jobs_of(self.schedules[-1:]):
            if booking and job.may_run_on and booking.end >= horizon.start:
                jobs.append(replace(job.fixed_at(booking.out_from), is_carried=True, earliest=None, after=()))
            elif not (booking or job.fixed_start or job.deferral_cost is None):
                jobs += [job] if (job.latest or date.max) >= horizon.start + timedelta(job.days - 1) else []
        return jobs

    @staticmethod
    def _jobs_of(schedules: Sequence[Schedule]) -> list[tuple[UnitJob, Booking | None]]:
        return [
            (replace(job, booked_from=None), one.booking(number))
            for one in schedules
            for number, job in enumerate(one.problem.jobs)
        ]
