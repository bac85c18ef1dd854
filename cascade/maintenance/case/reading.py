"""The maintenance part of a river case, and how it is read."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime
from typing import TYPE_CHECKING, Self

import numpy as np

from cascade.core.digest import IF_GIVEN
from cascade.inputs import sizes
from cascade.inputs.casefile.schema import check_each, check_part
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.maintenance.case import forced_outages
from cascade.maintenance.case.availability import Account, read_account
from cascade.maintenance.case.bookings import bookings_of, by_whole_days, read_rows, replanned
from cascade.maintenance.case.cost_step import counts_whole_days, in_whole_days, with_cost_step
from cascade.maintenance.case.cycle_case import Cycle, plan_year_of, read_cycle
from cascade.maintenance.case.job_table import read_jobs
from cascade.maintenance.case.jobs import UnitJob, check_dates, staffed
from cascade.maintenance.case.schema import Blackout, Crew, MaintainedRiverKeys, MaintenanceKeys, MaxOut
from cascade.river.case import RiverCase
from cascade.river.case.reading import read_river
from cascade.river.case.schema import ForcedOutage
from cascade.river.case.stations import Station

if TYPE_CHECKING:
    from cascade.operation.case import Operating

_LEAST_TIME_LIMIT_S = 30  # A case that states no time limit gets at least this one.


@dataclass(frozen=True)
class Maintenance:
    jobs: tuple[UnitJob, ...]
    cycle: Cycle | None  # of several years; it adds jobs to each of them
    objective: str
    crew_count: int | None
    max_starts_per_day: int | None
    crews: tuple[Crew, ...]
    max_outs: tuple[MaxOut, ...]
    blackouts: tuple[Blackout, ...]
    forced_outages: tuple[ForcedOutage, ...]
    previous_starts: tuple[datetime | None, ...] | None  # by job, when replanning
    replan_from: date | None
    account: Account | None
    priced_units: int | None = field(compare=False)
    time_limit_s: float = field(compare=False)
    job_costs: bool | None = field(default=None, compare=False)  # None leaves it to the size of the study
    cost_step: str | None = field(default=None, metadata=IF_GIVEN)  # as the case gives it
    move_cost: float | None = field(default=None, metadata=IF_GIVEN)  # for each job that leaves its previous dates
    slot_step: str = field(default="day", metadata=IF_GIVEN)  # "day", or the cost step if outages have times of day
    what_if_count: int = field(default=0, metadata=IF_GIVEN)  # So many of the last forced outages are only supposed.
    listed: tuple[UnitJob, ...] = field(default=(), compare=False)  # the job table as it was read, for the desk

    @property
    def reads_tables_again(self) -> bool:
        """Whether a day has its own price and inflow, rather than the means of its period."""
        return self.cost_step != "day"

    @property
    def kinds_of_job(self) -> list[UnitJob]:
        """The listed jobs, and one job of each kind that the cycle has."""
        return [*self.jobs, *(self.cycle.kinds.values() if self.cycle else ())]


@dataclass(frozen=True, eq=False, repr=False)
class MaintainedRiver(RiverCase):
    """What a river's case file gives: the river, its maintenance, and how it is run if not with foresight."""

    maintenance: Maintenance | None = None
    operation: "Operating | None" = None

    @property
    def settings(self) -> Maintenance:
        assert self.maintenance is not None
        return self.maintenance

    def _inputs(self) -> list[object]:
        operation = [] if self.operation is None else [self.operation]
        return [*super()._inputs(), self.maintenance, *operation]

    def years_later(self, years: int) -> Self:
        """Return the case so many years later.

        Of the maintenance, only the forced outages move, because only they affect the operating plan.
        """
        moved = super().years_later(years)
        if self.maintenance is None:
            return moved
        outages = tuple(outage.years_later(years) for outage in self.maintenance.forced_outages)
        return replace(moved, maintenance=replace(self.maintenance, forced_outages=outages))


def read_case(raw: Section, findings: Findings) -> MaintainedRiver | None:
    river = read_river(raw, findings, MaintainedRiverKeys, free_ends="operation" in raw)
    maintenance, operation = _read_maintenance(raw, river.stations, river.horizon, findings), None
    if "operation" in raw:
        from cascade.operation.case import read_operation  # here, since it loads the compiler

        operated, operation = read_operation(raw, river.case, findings)
        river = replace(river, case=operated)
    if river.case is None:
        return None
    parts = {part.name: getattr(river.case, part.name) for part in fields(river.case)}
    case = MaintainedRiver(**parts, maintenance=maintenance, operation=operation)
    if maintenance and not findings.problems:
        with findings.collecting(raw["maintenance"].place("cost_step")):
            return with_cost_step(case, findings)
    return case


def _read_maintenance(
    raw: Section, stations: Sequence[Station] | None, horizon: Horizon | None, findings: Findings
) -> Maintenance | None:
    """Read the [maintenance] table. `stations` and `horizon` are None if they have problems of their own."""
    if "maintenance" not in raw:
        if "availability" in raw:
            findings.problems.append(f"{raw.place('availability')}: needs a [maintenance] table")
        return None
    keys = check_part(MaintenanceKeys, raw, "maintenance", findings)
    section = raw["maintenance"]
    if not isinstance(section, Section):
        return None
    if "jobs" not in section and "cycle" not in section:
        findings.problems.append(f"{section.place()}: give `jobs`, a [maintenance.cycle], or both")
    jobs, zone = list[UnitJob](), horizon.zone if horizon else ""
    if "jobs" in section:
        with findings.collecting():
            jobs = read_jobs(section["jobs"], section.place("jobs"), stations, zone, findings)
    crews = check_each(Crew, section, "crew", findings)
    max_outs = check_each(MaxOut, section, "max_out", findings)
    blackouts = check_each(Blackout, section, "blackout", findings)
    forced = check_each(ForcedOutage, section, "forced_outage", findings)
    supposed, listed = check_each(ForcedOutage, section, "what_if_outage", findings), tuple(jobs)
    if keys is None or not stations or horizon is None:
        return None
    _check_names([*crews, *max_outs, *blackouts], stations, findings)
    crew_keys = [crew for crew, _ in crews]
    names = [crew.name for crew in crew_keys]
    findings.notices += [
        f'{entry.place()}: another crew is called "{crew.name}" too'
        for crew, entry in crews
        if names.count(crew.name) > 1
    ]
    outages = tuple(forced_outages.from_entries(forced, stations, zone, findings))
    if keys.forced_outages is not None:
        with findings.collecting():
            place = section.place("forced_outages")
            outages += tuple(forced_outages.from_table(section["forced_outages"], place, stations, horizon, findings))
    what_ifs = forced_outages.from_entries(supposed, stations, zone, findings)
    outages += tuple(what_ifs)
    cycle = read_cycle(section, stations, horizon, findings)
    jobs, kinds = (
        staffed(group, keys, crew_keys, findings) for group in (jobs, list(cycle.kinds.values() if cycle else ()))
    )
    if whole_days := counts_whole_days(keys.cost_step, horizon, len(stations)):
        jobs, kinds, outages = in_whole_days(jobs, kinds, outages, findings)
    if cycle:
        cycle = replace(cycle, kinds=cycle.kinds | {(job.station, job.rank): job for job in kinds})
    for job in jobs:
        year = plan_year_of(job, jobs, horizon, cycle.years) if cycle and not findings.problems else 0
        with findings.collecting(job.place):
            check_dates(job, horizon.in_year(horizon.start.year + year))
        if job.fixed_start and not job.calendar.is_working(np.array([job.fixed_start], "M8[D]"))[0]:
            findings.notices.append(
                f"{job.title} is fixed to start on {job.fixed_start}, a day off. It keeps that date"
            )
    if cycle and cycle.years == 1:
        jobs, cycle = [*jobs, *cycle.jobs({}, 0)], None
    previous_starts = None
    if keys.previous is not None:
        with findings.collecting():
            may_defer = any(job.deferral_cost is not None for job in jobs)
            rows = read_rows(keys.previous, section.place("previous"), stations, zone, findings, may_defer=may_defer)
            rows = by_whole_days(rows, findings) if whole_days else rows
            if cycle:
                cycle = replace(cycle, previous=tuple(rows))
            else:
                previous = bookings_of(rows, jobs, findings, strict=False)
                jobs = replanned(jobs, previous, keys.replan_from or horizon.start, horizon)
                previous_starts = tuple(job.previous_start for job in jobs)
    else:
        given = [key for key in ("replan_from", "move_cost") if key in section]
        findings.problems += [f"{section.place(key)}: needs the `previous` schedule" for key in given]
    with findings.collecting(section.place()):
        sizes.refuse_above(len(jobs) * len(horizon.days), sizes.JOB_DAYS, "jobs × days")
    return Maintenance(
        jobs=tuple(jobs),
        cycle=cycle,
        objective=keys.objective,
        crew_count=keys.crews,
        max_starts_per_day=keys.max_starts_per_day,
        crews=tuple(crew_keys),
        max_outs=tuple(rule for rule, _ in max_outs),
        blackouts=tuple(rule for rule, _ in blackouts),
        forced_outages=outages,
        previous_starts=previous_starts,
        replan_from=keys.replan_from,
        account=read_account(raw, stations, horizon, findings),
        priced_units=keys.priced_units,
        time_limit_s=keys.time_limit_s or max(_LEAST_TIME_LIMIT_S, 0.5 * len(jobs)),
        job_costs=keys.job_costs,
        cost_step=keys.cost_step,
        move_cost=keys.move_cost,
        what_if_count=len(what_ifs),
        listed=listed,
    )


def _check_names(rules: list[tuple[Crew | Blackout, Section]], stations: Sequence[Station], findings: Findings) -> None:
    for rule, section in rules:
        for name in rule.stations or ():
            with findings.collecting(section.place("stations")):
                forced_outages.station_named(name, stations)
