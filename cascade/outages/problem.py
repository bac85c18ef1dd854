"""An outage problem: jobs on a line of equal slots, hard rules, and aims in their order.

A schedule is an array with each job's first slot, or SKIPPED.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cascade.arrays import Flags, Floats, Ints

SKIPPED = -1


@dataclass(frozen=True)
class Job:
    name: str
    slots: int
    may_skip: bool = False
    may_overrun: bool = False  # it need only start inside the horizon
    age: int | None = None  # if given, the job recurs every age + start slots
    candidates: Ints | None = None  # the starts to choose among, if not all

    def occurrences(self, start: int, horizon_slots: int) -> range:
        return range(start, horizon_slots, horizon_slots if self.age is None else max(self.age + start, self.slots))


@dataclass(frozen=True)
class _Named:
    name: str
    jobs: tuple[int, ...]
    #: The setting that the rule comes from, and its place in a list, for whoever must ease it.
    origin: tuple[str, int] = field(default=("", 0), kw_only=True)


@dataclass(frozen=True)
class Within(_Named):
    """The jobs lie wholly in free slots."""

    free: Flags


@dataclass(frozen=True)
class AtOnce(_Named):
    """In each slot, no more of the jobs run than the capacity."""

    capacity: Ints


@dataclass(frozen=True)
class StartBudget(_Named):
    """The weights of the jobs that start in a period stay within its capacity."""

    weights: tuple[float, ...]
    period_of_slot: Ints
    capacity: Floats


@dataclass(frozen=True)
class InOrder(_Named):
    """The second job starts after the first has ended."""


Rule = Within | AtOnce | StartBudget | InOrder


@dataclass(frozen=True)
class LoadCost:
    """In each period: Σ_k slopes[k] · max(0, load − knots[k]), with load = Σ weight · mean jobs running in a group."""

    edges: Ints  # of the periods, in slots
    groups: tuple[tuple[int, ...], ...]
    weights: Floats  # on (group, period), none negative
    knots: Floats  # on (k, period)
    slopes: Floats  # none negative
    entry: Floats | None = None  # on period: charged in addition wherever the load is above 0

    @property
    def jobs(self) -> tuple[int, ...]:
        return tuple(job for group in self.groups for job in group)

    def cost(self, load: Floats) -> float:
        total = (self.slopes * np.maximum(load - self.knots, 0)).sum()
        if self.entry is not None:
            total += (self.entry * (load > 0)).sum()
        return float(total)


@dataclass(frozen=True)
class Aim:
    name: str
    loads: tuple[LoadCost, ...] = ()
    start_costs: Mapping[int, Floats] = field(default_factory=dict)  # by slot; one more entry, the last, for skipping
    resolution: float = 1.0  # smaller differences do not matter
    gap: float = 0.0  # the relative gap at which the search may stop
    tie_break: bool = False  # worth only a bounded effort


@dataclass(frozen=True)
class Problem:
    slots: int
    jobs: tuple[Job, ...]
    rules: tuple[Rule, ...]
    aims: tuple[Aim, ...] = ()
    slot_name: str = "day"

    def allowed_starts(self) -> list[Ints]:
        free = [np.ones(self.slots, bool)] * len(self.jobs)
        for rule in self.rules:
            if isinstance(rule, Within):
                for member in rule.jobs:
                    free[member] = free[member] & rule.free
        allowed = []
        for job, own in zip(self.jobs, free, strict=True):
            barred = np.concatenate([[0], np.cumsum(~own)])
            starts = np.arange(self.slots) if job.candidates is None else job.candidates
            starts = starts if job.may_overrun else starts[starts + job.slots <= self.slots]
            allowed.append(starts[barred[np.minimum(starts + job.slots, self.slots)] == barred[starts]])
        return allowed

    def running(self, jobs: Sequence[int], schedule: Ints) -> Ints:
        """How many of these jobs run in each slot."""
        count = np.zeros(self.slots, int)
        for job in jobs:
            if schedule[job] != SKIPPED:
                for start in self.jobs[job].occurrences(schedule[job], self.slots):
                    count[start : start + self.jobs[job].slots] += 1
        return count

    def cost(self, aim: Aim, schedule: Ints) -> float:
        total = sum(costs[schedule[job]] for job, costs in aim.start_costs.items())
        for load in aim.loads:
            counts = np.array([self.running(group, schedule) for group in load.groups]).reshape(-1, self.slots)
            means = np.add.reduceat(counts, load.edges[:-1], axis=1) / np.diff(load.edges)
            total += load.cost((load.weights * means).sum(axis=0))
        return float(total)

    def part(self, kept: Sequence[int]) -> "Problem":
        """The problem of these jobs alone."""
        new = {old: number for number, old in enumerate(kept)}

        def among(jobs: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(new[job] for job in jobs if job in new)

        rules: list[Rule] = []
        for rule in self.rules:
            if isinstance(rule, StartBudget):
                rule = replace(
                    rule, weights=tuple(w for job, w in zip(rule.jobs, rule.weights, strict=True) if job in new)
                )
            fewest = 2 if isinstance(rule, InOrder) else 1
            if len(among(rule.jobs)) >= fewest:
                rules.append(replace(rule, jobs=among(rule.jobs)))
        aims = [
            replace(
                aim,
                loads=tuple(
                    replace(load, groups=tuple(map(among, load.groups))) for load in aim.loads if among(load.jobs)
                ),
                start_costs={new[job]: costs for job, costs in aim.start_costs.items() if job in new},
            )
            for aim in self.aims
        ]
        return replace(self, jobs=tuple(self.jobs[job] for job in kept), rules=tuple(rules), aims=tuple(aims))

    def independent_parts(self) -> list[list[int]]:
        """Sets of jobs that no rule and no cost ties to each other."""
        label = np.arange(len(self.jobs))
        ties = [rule.jobs for rule in self.rules if not isinstance(rule, Within)]
        for jobs in ties + [load.jobs for aim in self.aims for load in aim.loads]:
            if jobs:
                label[np.isin(label, label[list(jobs)])] = label[list(jobs)].min()
        return [np.flatnonzero(label == own).tolist() for own in np.unique(label)]
