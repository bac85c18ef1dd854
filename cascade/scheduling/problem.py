"""An outage problem: jobs on a line of equal slots, hard rules, and aims in their order.

A schedule is an array with each job's first slot, or SKIPPED.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cascade.core.arrays import Flags, Floats, Ints

SKIPPED = -1


@dataclass(frozen=True)
class Job:
    name: str
    slots: int
    may_skip: bool = False
    may_overrun: bool = False  # it need only start inside the horizon
    age: int | None = None  # if given, the job recurs every age + start slots
    candidates: Ints | None = None  # the starts to choose among, if not all
    lengths: Ints | None = None  # by start, if the length depends on it; `slots` is then the least
    source: str = ""  # where it is written, for messages

    def length_from(self, start: int) -> int:
        return self.slots if self.lengths is None else int(self.lengths[start])

    def longer(self, slots: int) -> "Job":
        return replace(self, slots=self.slots + slots, lengths=None if self.lengths is None else self.lengths + slots)

    def ends(self, slots: int) -> Ints:
        """Return, for each start, the slot after the job's last."""
        return np.arange(slots) + (self.slots if self.lengths is None else self.lengths)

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
class StartsOn(_Named):
    """The jobs start in free slots."""

    free: Flags


@dataclass(frozen=True)
class AtOnce(_Named):
    """In each slot, no more of the jobs run than the capacity. A job counts as often as its weight says."""

    capacity: Ints
    weights: tuple[int, ...] = ()  # 1 each, unless given

    @property
    def jobs_by_weight(self) -> dict[int, tuple[int, ...]]:
        return _jobs_by(self.jobs, self.weights or (1,) * len(self.jobs))

    @property
    def can_bind(self) -> bool:
        return bool(sum(self.weights or [len(self.jobs)]) > self.capacity.min())


@dataclass(frozen=True)
class Travel(_Named):
    """Teams need so many slots between jobs at different places.

    A place holds as many teams as it had jobs running at once in this slot or in that many before it. Teams can be
    given their jobs exactly if the places never hold more of them than the capacity.
    """

    places: tuple[int, ...]  # by job
    slots: int
    capacity: Ints

    @property
    def jobs_by_place(self) -> dict[int, tuple[int, ...]]:
        return _jobs_by(self.jobs, self.places)

    def held(self, running: Ints) -> Ints:
        """Return the teams that one place holds in each slot, from the jobs that run there."""
        return sliding_window_view(np.pad(running, (self.slots, 0)), self.slots + 1).max(axis=1)


def _jobs_by(jobs: tuple[int, ...], keys: tuple[int, ...]) -> dict[int, tuple[int, ...]]:
    return {
        key: tuple(job for job, job_key in zip(jobs, keys, strict=True) if job_key == key) for key in sorted(set(keys))
    }


@dataclass(frozen=True)
class StartBudget(_Named):
    """The weights of the jobs that start in a period stay within its capacity."""

    weights: tuple[float, ...]
    period_of_slot: Ints
    capacity: Floats


@dataclass(frozen=True)
class InOrder(_Named):
    """The second job starts after the first has ended, with `lag` slots between. It is skipped if the first is."""

    lag: int = 0


#: Rules that bind each of their jobs on its own.
OwnRule = Within | StartsOn
Rule = OwnRule | AtOnce | Travel | StartBudget | InOrder


def for_jobs(rule: Rule, numbers: Mapping[int, int]) -> Rule:
    """Return the rule for those of its jobs that have a new number."""

    def kept(by_job: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(value for job, value in zip(rule.jobs, by_job, strict=False) if job in numbers)

    changes: dict[str, Any] = {"jobs": tuple(numbers[job] for job in kept(rule.jobs))}
    if isinstance(rule, AtOnce | StartBudget):
        changes["weights"] = kept(rule.weights)
    elif isinstance(rule, Travel):
        changes["places"] = kept(rule.places)
    return replace(rule, **changes)


@dataclass(frozen=True)
class LoadCost:
    """In each period: Σ_k slopes[k] · max(0, load − knots[k]), with load = Σ weight · mean jobs running in a group."""

    edges: Ints  # of the periods, in slots
    groups: tuple[tuple[int, ...], ...]
    weights: Floats  # on (group, period), none negative
    knots: Floats  # on (k, period)
    slopes: Floats  # none negative
    entry: Floats | None = None  # on period: charged in addition wherever the load is above 0
    #: On (k, group and last the room, period). If given, a period costs the least whole number from 0 up that is at
    #: least Σ whole[k, group] · jobs running − room, for every k. The knots then only guide the annealing.
    whole: Floats | None = None

    @property
    def jobs(self) -> tuple[int, ...]:
        return tuple(job for group in self.groups for job in group)

    def by_period(self, running: Floats | Ints) -> Floats:
        """Return each period's cost, from the mean number of jobs running on (group, period)."""
        if self.whole is not None:
            excess = ((self.whole[:, :-1] * running).sum(axis=1) - self.whole[:, -1]).max(axis=0)
            return np.ceil(np.maximum(excess - 1e-9, 0))
        load = (self.weights * running).sum(axis=0)
        costs: Floats = (self.slopes * np.maximum(load - self.knots, 0)).sum(axis=0)
        return costs if self.entry is None else costs + self.entry * (load > 0)

    @property
    def idle_cost(self) -> float:
        return float(self.by_period(np.zeros(1)).sum())

    def on_periods(self, periods: Ints, edges: Ints) -> "LoadCost":
        """Return the cost on other edges, where each new period has the costs per slot of the period given for it."""
        shares = np.diff(edges) / np.diff(self.edges)[periods]
        weights, knots, slopes = (values[:, periods] for values in (self.weights, self.knots, self.slopes))
        entry = None if self.entry is None else self.entry[periods] * shares
        whole = None if self.whole is None else self.whole[..., periods]
        return LoadCost(edges, self.groups, weights, knots, slopes * shares, entry, whole)


@dataclass(frozen=True)
class Aim:
    name: str
    loads: tuple[LoadCost, ...] = ()
    start_costs: Mapping[int, Floats] = field(default_factory=dict)  # by slot; one more entry, the last, for skipping
    resolution: float = 1.0  # smaller differences do not matter
    gap: float = 0.0  # the relative gap at which the search may stop
    tie_break: bool = False  # worth only a bounded effort
    weight: float = 1.0  # against the last aim, where a risk is costed in one sum
    reason: str = ""  # what a report says when this aim stops a job from moving


@dataclass(frozen=True)
class Problem:
    slots: int
    jobs: tuple[Job, ...]
    rules: tuple[Rule, ...]
    aims: tuple[Aim, ...] = ()
    slot_name: str = "day"
    tail: int = 0  # the last of the slots lie past the horizon, and only jobs that may overrun reach them

    @property
    def horizon(self) -> int:
        return self.slots - self.tail

    def starts_inside(self, job: int) -> Flags:
        placed, starts = self.jobs[job], np.arange(self.slots)
        return starts < self.horizon if placed.may_overrun else placed.ends(self.slots) <= self.horizon

    def starts_keeping(self, rule: OwnRule, job: int) -> Flags:
        return rule.free if isinstance(rule, StartsOn) else self.starts_avoiding(~rule.free, job)

    def starts_avoiding(self, barred: Flags, job: int) -> Flags:
        so_far = np.concatenate([[0], np.cumsum(barred)])
        return np.equal(so_far[np.minimum(self.jobs[job].ends(self.slots), self.slots)], so_far[:-1])

    def allowed_starts(self) -> list[Ints]:
        free = [self.starts_inside(job) for job in range(len(self.jobs))]
        for rule in self.rules:
            if isinstance(rule, OwnRule):
                for job in rule.jobs:
                    free[job] &= self.starts_keeping(rule, job)
        return [
            np.flatnonzero(is_free) if job.candidates is None else job.candidates[is_free[job.candidates]]
            for job, is_free in zip(self.jobs, free, strict=True)
        ]

    def running(self, jobs: Sequence[int], schedule: Ints) -> Ints:
        """Return how many of these jobs run in each slot."""
        count = np.zeros(self.slots, int)
        for job in jobs:
            if schedule[job] != SKIPPED:
                for start in self.jobs[job].occurrences(schedule[job], self.slots):
                    count[start : start + self.jobs[job].length_from(start)] += 1
        return count

    def used(self, rule: AtOnce | Travel, schedule: Ints) -> Ints:
        """Return how much of the rule's capacity the schedule uses in each slot."""
        if isinstance(rule, Travel):
            parts = [rule.held(self.running(jobs, schedule)) for jobs in rule.jobs_by_place.values()]
        else:
            parts = [weight * self.running(jobs, schedule) for weight, jobs in rule.jobs_by_weight.items()]
        return sum(parts, np.zeros(self.slots, int))

    def cost(self, aim: Aim, schedule: Ints) -> float:
        total = sum(costs[schedule[job]] for job, costs in aim.start_costs.items())
        for load in aim.loads:
            counts = np.array([self.running(group, schedule) for group in load.groups]).reshape(-1, self.slots)
            means = np.add.reduceat(counts, load.edges[:-1], axis=1) / np.diff(load.edges)
            total += load.by_period(means).sum()
        return float(total)

    def part(self, kept: Sequence[int]) -> "Problem":
        """Return the problem of these jobs alone."""
        new = {old: number for number, old in enumerate(kept)}

        def among(jobs: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(new[job] for job in jobs if job in new)

        shortened = (for_jobs(rule, new) for rule in self.rules)
        rules = [rule for rule in shortened if len(rule.jobs) >= (2 if isinstance(rule, InOrder) else 1)]
        aims = []
        for aim in self.aims:
            loads = (replace(load, groups=tuple(map(among, load.groups))) for load in aim.loads if among(load.jobs))
            start_costs = {new[job]: costs for job, costs in aim.start_costs.items() if job in new}
            aims.append(replace(aim, loads=tuple(loads), start_costs=start_costs))
        return replace(self, jobs=tuple(self.jobs[job] for job in kept), rules=tuple(rules), aims=tuple(aims))

    def independent_parts(self) -> list[list[int]]:
        """Return the sets of jobs that no rule and no cost ties to each other."""
        label = np.arange(len(self.jobs))
        ties = [rule.jobs for rule in self.rules if not isinstance(rule, OwnRule)]
        for jobs in ties + [load.jobs for aim in self.aims for load in aim.loads]:
            if jobs:
                label[np.isin(label, label[list(jobs)])] = label[list(jobs)].min()
        return [np.flatnonzero(label == part_label).tolist() for part_label in np.unique(label)]
