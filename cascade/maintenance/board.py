"""The planning board: one horizon's jobs and rules, as an outage problem."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.errors import InputError
from cascade.inputs.periods import Horizon, Span
from cascade.maintenance.case import Maintenance
from cascade.maintenance.jobs import UnitJob
from cascade.maintenance.schema import Blackout, Crew
from cascade.outages.problem import Aim, AtOnce, InOrder, Job, Problem, Rule, StartBudget, Within
from cascade.river.stations import Station


@dataclass(frozen=True)
class Board:
    """Groups of units are numbered through the whole river, as in the river's network."""

    stations: Sequence[Station]
    horizon: Horizon
    settings: Maintenance
    jobs: Sequence[UnitJob]

    @cached_property
    def group_station(self) -> Ints:
        return np.array([number for number, station in enumerate(self.stations) for _ in station.groups], int)

    @cached_property
    def group_units(self) -> Ints:
        return np.array([group.count for station in self.stations for group in station.groups], int)

    def groups_at(self, station: int) -> Ints:
        return np.flatnonzero(self.group_station == station)

    def _group(self, name: str, own_group: int) -> int:
        return int(self.groups_at([station.name for station in self.stations].index(name))[own_group])

    @cached_property
    def jobs_by_group(self) -> list[tuple[int, ...]]:
        stations = {station.name: station for station in self.stations}
        groups = [self._group(job.station, stations[job.station].group_of(job.unit)) for job in self.jobs]
        return [tuple(job for job, own in enumerate(groups) if own == group) for group in range(len(self.group_units))]

    def jobs_at(self, names: Sequence[str] | None) -> tuple[int, ...]:
        return tuple(number for number, job in enumerate(self.jobs) if names is None or job.station in names)

    def by_station(self, by_group: Floats | Ints) -> Floats:
        return (self.group_station == np.arange(len(self.stations))[:, None]) @ by_group.astype(float)

    @cached_property
    def forced(self) -> Ints:
        """Units out by force, on (group, day)."""
        forced = np.zeros((len(self.group_units), len(self.horizon.days)), int)
        for outage in self.settings.forced_outages:
            group = self._group(outage.station, (outage.group or 1) - 1)
            forced[group] += outage.units * outage.covers(self.horizon.days)
            if forced[group].max() > self.group_units[group]:
                raise InputError(f"forced outages at {outage.station} overlap, and take more units than the group has")
        return forced

    def units_out(self, schedule: Ints) -> Ints:
        """Units in maintenance, on (group, day). A unit booked twice, in a planner's own schedule, is out once."""
        out = np.zeros_like(self.forced)
        for group, jobs in enumerate(self.jobs_by_group):
            for unit in {self.jobs[job].unit for job in jobs}:
                out[group] += self.problem().running([job for job in jobs if self.jobs[job].unit == unit], schedule) > 0
        return np.minimum(out, self.group_units[:, None] - self.forced)

    def in_service(self, schedule: Ints | None = None) -> Floats:
        """Mean units in service, on (period, group)."""
        units = self.group_units[:, None] - self.forced - (0 if schedule is None else self.units_out(schedule))
        return np.ascontiguousarray(self.horizon.period_means(units.astype(float)).T)

    def problem(self, *aims: Aim) -> Problem:
        return Problem(len(self.horizon.days), self._jobs, self._rules, aims)

    @cached_property
    def _jobs(self) -> tuple[Job, ...]:
        return tuple(Job(job.title, job.days - job.days_done(self.horizon)) for job in self.jobs)

    @cached_property
    def _rules(self) -> tuple[Rule, ...]:
        return tuple(rule for rule in (*self._date_rules(), *self._count_rules(), *self._unit_rules()) if rule.jobs)

    def _not_begun(self, jobs: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(job for job in jobs if not self.jobs[job].days_done(self.horizon))

    def _date_rules(self) -> Iterator[Rule]:
        days = self.horizon.days
        named = {job.name: number for number, job in enumerate(self.jobs) if job.name}
        for number, job in enumerate(self.jobs):
            if job.fixed_start:
                free = (days >= np.datetime64(job.fixed_start)) & (days <= np.datetime64(job.end_if(job.fixed_start)))
                yield Within(f"{job.title} is fixed to start on {job.fixed_start}", (number,), free)
            if job.earliest:
                yield Within(
                    f"{job.title} starts on {job.earliest} at the earliest",
                    (number,),
                    days >= np.datetime64(job.earliest),
                )
            if job.latest:
                yield Within(
                    f"{job.title} ends on {job.latest} at the latest", (number,), days <= np.datetime64(job.latest)
                )
            if job.after in named and not job.days_done(self.horizon):
                yield InOrder(f'{job.title} comes after "{job.after}"', (named[job.after], number))
        for blackout in self.settings.blackouts:
            yield Within(
                f"blackout{_scope(blackout)}", self._not_begun(self.jobs_at(blackout.stations)), ~blackout.covers(days)
            )

    def _count_rules(self) -> Iterator[Rule]:
        days, everyone = self.horizon.days, self.jobs_at(None)
        if count := self.settings.crew_count:
            yield AtOnce(f"{count} crew{'s' * (count > 1)} for the whole river", everyone, np.full(len(days), count))
        if count := self.settings.max_starts_per_day:
            starting = self._not_begun(everyone)
            yield StartBudget(
                f"max_starts_per_day = {count}",
                starting,
                (1.0,) * len(starting),
                np.arange(len(days)),
                np.full(len(days), float(count)),
            )
        for crew in self.settings.crews:
            capacity = np.full(len(days), crew.size)
            for entry in crew.calendar:
                capacity[entry.covers(days)] = entry.size
            yield AtOnce(f'crew "{crew.name}" of size {crew.size}', self._jobs_of(crew), capacity)
        for rule in self.settings.max_outs:
            members = [rule.stations is None or station.name in rule.stations for station in self.stations]
            room = np.maximum(rule.units - self.by_station(self.forced)[members].sum(axis=0).astype(int), 0)
            yield AtOnce(
                f"at most {rule.units} out{_scope(rule)}",
                self.jobs_at(rule.stations),
                np.where(rule.covers(days), room, len(self.jobs)),
            )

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
        by_unit = defaultdict(list)
        for number, job in enumerate(self.jobs):
            by_unit[job.station, job.unit].append(number)
        for (station, unit), jobs in by_unit.items():
            if len(jobs) > 1:
                yield AtOnce(
                    f"{station} unit {unit} has one job at a time", tuple(jobs), np.ones(len(self.horizon.days), int)
                )
        for group, forced in enumerate(self.forced):
            if forced.any():
                name = f"units at {self.stations[self.group_station[group]].name} that are not out by force"
                yield AtOnce(name, self.jobs_by_group[group], self.group_units[group] - forced)


def _scope(rule: Blackout) -> str:
    parts = [
        rule.stations and "at " + ", ".join(rule.stations),
        _bound("from", rule),
        _bound("to", rule),
        rule.reason and f"({rule.reason})",
    ]
    return "".join(f" {part}" for part in parts if part)


def _bound(word: str, span: Span) -> str:
    value = span.first if word == "from" else span.last
    return (
        ""
        if value is None
        else f"{word} {value // 100:02}-{value % 100:02}"
        if isinstance(value, int)
        else f"{word} {value}"
    )
