"""The planning board: one horizon's jobs and rules, as an outage problem."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from cascade.arrays import Ints
from cascade.inputs.periods import Horizon, Span
from cascade.maintenance.case import MaintainedRiver, Maintenance
from cascade.maintenance.jobs import UnitJob
from cascade.maintenance.schema import Blackout, Crew, ForcedOutage
from cascade.maintenance.units import Units
from cascade.outages.checker import broken_rules
from cascade.outages.problem import SKIPPED, Aim, AtOnce, InOrder, Job, Problem, Rule, StartBudget, Within
from cascade.river.case.stations import Station


@dataclass(frozen=True)
class Board:
    stations: Sequence[Station]
    horizon: Horizon
    settings: Maintenance
    jobs: Sequence[UnitJob]

    @cached_property
    def units(self) -> Units:
        return Units(self.stations, self.horizon, self.settings.forced_outages)

    @cached_property
    def job_groups(self) -> list[int]:
        stations = {station.name: station for station in self.stations}
        return [self.units.group_number(job.station, stations[job.station].group_of(job.unit)) for job in self.jobs]

    @cached_property
    def jobs_by_group(self) -> list[tuple[int, ...]]:
        groups = range(len(self.units.installed))
        return [tuple(job for job, own in enumerate(self.job_groups) if own == group) for group in groups]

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

    def units_out(self, schedule: Ints) -> Ints:
        """Units in maintenance, on (group, day). A unit booked twice, in a planner's own schedule, is out once."""
        out = self.units.none_out.copy()
        for jobs in self._jobs_by_unit.values():
            out[self.job_groups[jobs[0]]] += self.problem().running(jobs, schedule) > 0
        return np.minimum(out, self.units.usable)

    def problem(self, *aims: Aim) -> Problem:
        return Problem(len(self.horizon.days), self._jobs, self._eased_rules, aims)

    def broken_by_the_past(self, schedule: Ints) -> list[str]:
        """For a schedule that keeps the rules of `problem`: those that it breaks only through jobs that have begun."""
        broken = broken_rules(replace(self.problem(), rules=self._rules), schedule.tolist(), self.horizon.date_of)
        for job in self.jobs:
            if job.fixed_start and (end := job.end_if(job.fixed_start)) > self.horizon.end:
                broken.append(f"{job.title} runs on to {end}, and its days after the horizon are not counted")
        return broken

    @cached_property
    def _jobs(self) -> tuple[Job, ...]:
        jobs = []
        for job, start in zip(self.jobs, self.begun.tolist(), strict=True):
            days = job.days - job.days_done(self.horizon)
            jobs.append(Job(job.title, days if start == SKIPPED else min(days, len(self.horizon.days) - start)))
        return tuple(jobs)

    @cached_property
    def _jobs_by_unit(self) -> dict[tuple[str, int], list[int]]:
        by_unit = defaultdict(list)
        for number, job in enumerate(self.jobs):
            by_unit[job.station, job.unit].append(number)
        return by_unit

    @cached_property
    def _rules(self) -> tuple[Rule, ...]:
        return tuple(rule for rule in (*self._date_rules(), *self._count_rules(), *self._unit_rules()) if rule.jobs)

    @cached_property
    def _eased_rules(self) -> tuple[Rule, ...]:
        """Each rule gives way to the jobs that have begun, and no further."""
        past, eased = Problem(len(self.horizon.days), self._jobs, ()), list[Rule]()
        for rule in self._rules:
            to_come = tuple(job for job in rule.jobs if self.begun[job] == SKIPPED)
            if isinstance(rule, AtOnce):
                eased.append(replace(rule, capacity=np.maximum(rule.capacity, past.running(rule.jobs, self.begun))))
            elif isinstance(rule, StartBudget):  # no other job starts in the past
                eased.append(replace(rule, jobs=to_come, weights=(1.0,) * len(to_come)))
            elif isinstance(rule, InOrder):
                eased.append(rule if rule.jobs[1] in to_come else replace(rule, jobs=()))
            else:
                eased.append(rule if rule.origin[0] == "fixed_start" else replace(rule, jobs=to_come))
        return tuple(rule for rule in eased if rule.jobs)

    def _date_rules(self) -> Iterator[Rule]:
        days = self.horizon.days
        named = {job.name: number for number, job in enumerate(self.jobs) if job.name}
        for number, job in enumerate(self.jobs):
            own = (number,)
            if job.fixed_start:
                free = (days >= np.datetime64(job.fixed_start)) & (days <= np.datetime64(job.end_if(job.fixed_start)))
                verb = "is fixed to start" if self.begun[number] == SKIPPED else "began"
                yield Within(f"{job.title} {verb} on {job.fixed_start}", own, free, origin=("fixed_start", number))
            if job.earliest:
                name = f"{job.title} starts on {job.earliest} at the earliest"
                yield Within(name, own, days >= np.datetime64(job.earliest), origin=("earliest", number))
            if job.latest:
                name = f"{job.title} ends on {job.latest} at the latest"
                yield Within(name, own, days <= np.datetime64(job.latest), origin=("latest", number))
            if job.after in named:
                name = f'{job.title} comes after "{job.after}"'
                yield InOrder(name, (named[job.after], number), origin=("after", number))
        if self.today > self.horizon.start:
            to_come = tuple(np.flatnonzero(self.begun == SKIPPED).tolist())
            yield Within(f"the days before {self.today} are past", to_come, days >= np.datetime64(self.today))
        for number, blackout in enumerate(self.settings.blackouts):
            jobs = self.jobs_at(blackout.stations)
            yield Within(f"blackout{scope(blackout)}", jobs, ~blackout.covers(days), origin=("blackouts", number))

    def _count_rules(self) -> Iterator[Rule]:
        days, everyone = self.horizon.days, self.jobs_at(None)
        if count := self.settings.crew_count:
            name = f"{count} crew{'s' * (count > 1)} for the whole river"
            yield AtOnce(name, everyone, np.full(len(days), count), origin=("crew_count", 0))
        if count := self.settings.max_starts_per_day:
            starting = tuple(job for job in everyone if not self.jobs[job].days_done(self.horizon))
            yield StartBudget(
                f"max_starts_per_day = {count}",
                starting,
                (1.0,) * len(starting),
                np.arange(len(days)),
                np.full(len(days), float(count)),
                origin=("max_starts_per_day", 0),
            )
        for number, crew in enumerate(self.settings.crews):
            capacity = np.full(len(days), crew.size)
            for entry in crew.calendar:
                capacity[entry.covers(days)] = entry.size
            name = f'crew "{crew.name}" of size {crew.size}'
            yield AtOnce(name, self._jobs_of(crew), capacity, origin=("crews", number))
        for number, rule in enumerate(self.settings.max_outs):
            members = [rule.stations is None or station.name in rule.stations for station in self.stations]
            forced = self.units.by_station(self.units.forced)[members].sum(axis=0).astype(int)
            yield AtOnce(
                f"at most {rule.units} out{scope(rule)}{self._counting_forced(rule.stations, rule)}",
                self.jobs_at(rule.stations),
                np.where(rule.covers(days), np.maximum(rule.units - forced, 0), len(self.jobs)),
                origin=("max_outs", number),
            )

    def _counting_forced(self, stations: Sequence[str] | None, span: Span | None = None) -> str:
        days = self.horizon.days if span is None else self.horizon.days[span.covers(self.horizon.days)]
        outages = [
            _forced_text(outage)
            for outage in self.settings.forced_outages
            if (stations is None or outage.station in stations)
            and outage.capacity_share == 0
            and outage.covers(days).any()
        ]
        return f", counting {' and '.join(outages)}" if outages else ""

    def _jobs_of(self, crew: Crew) -> tuple[int, ...]:
        """Jobs that name the crew, and those without a crew that match its stations and ranks."""
        by_name_only = crew.stations is None and crew.ranks is None and any(job.crew == crew.name for job in self.jobs)

        def matches(job: UnitJob) -> bool:
            return (crew.stations is None or job.station in crew.stations) and (
                crew.ranks is None or job.rank in crew.ranks
            )

        return tuple(
            n
            for n, job in enumerate(self.jobs)
            if job.crew == crew.name or not (job.crew or by_name_only or not matches(job))
        )

    def _unit_rules(self) -> Iterator[Rule]:
        for (station, unit), jobs in self._jobs_by_unit.items():
            if len(jobs) > 1:
                yield AtOnce(
                    f"{station} unit {unit} has one job at a time", tuple(jobs), np.ones(len(self.horizon.days), int)
                )
        for group, forced in enumerate(self.units.forced):
            if forced.any():
                station = self.stations[self.units.group_station[group]].name
                name = f"no more units are out than {station} has{self._counting_forced([station])}"
                yield AtOnce(name, self.jobs_by_group[group], self.units.usable[group])


def board_of(case: MaintainedRiver) -> Board:
    return Board(case.stations, case.horizon, case.settings, case.settings.jobs)


def scope(rule: Blackout) -> str:
    """Where, when and why a rule holds, to follow its name."""
    place = f" at {', '.join(rule.stations)}" if rule.stations else ""
    return place + _dates(rule) + (f" ({rule.reason})" if rule.reason else "")


def _forced_text(outage: ForcedOutage) -> str:
    return f"the forced outage of {outage.units} unit{'s' * (outage.units > 1)} at {outage.station}{_dates(outage)}"


def _dates(span: Span) -> str:
    return "".join(f" {word} {bound_text(day)}" for word, day in (("from", span.first), ("to", span.last)) if day)


def bound_text(day: date | int) -> str:
    """As it is written in a case file."""
    return f"{day // 100:02}-{day % 100:02}" if isinstance(day, int) else str(day)
