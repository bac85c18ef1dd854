"""Play a schedule out many times, slot by slot, with jobs that overrun.

A job starts on its planned slot, or on the first one after it on which it may start, its predecessors are done and
its crews and units are free. Jobs that wait go first in the order of their planned starts. None is ever cut short.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.jit import inlined, kernel, loop
from cascade.scheduling.annealing import add_loads
from cascade.scheduling.packing import (
    ACCOUNT,
    PLACE,
    TRAVEL_SLOTS,
    PackedProblem,
    by_job,
    orders_of,
    packed_problem,
    trips_of,
)
from cascade.scheduling.problem import SKIPPED, AtOnce, Problem, StartBudget, Travel

_AMOUNT, _AT_START = 2, 3  # columns of a use


class Means(NamedTuple):
    """What jobs wait for. A use says that a job takes so much of an account, while it runs or only as it starts."""

    may_start: Flags  # on (job, slot)
    has_begun: Flags
    uses: Ints
    first_use: Ints
    trips: Ints
    first_trip: Ints
    capacity: Ints  # on (account, slot)
    budget_ends: Ints  # by slot: the slot after the period in which starts are counted
    place_count: int
    orders: Ints


class Taken(NamedTuple):
    used: Ints  # on (account, slot)
    running: Ints  # on (place, slot)
    held: Ints  # teams, likewise


@inlined
def _is_ready(means: Means, taken: Taken, ends: Ints, job: int, slot: int) -> bool:
    """Return whether the job can start in this slot. `ends` is 0 for a job that has not started."""
    for order in range(len(means.orders)):
        first = means.orders[order, 0]
        if means.orders[order, 1] == job and (ends[first] == 0 or slot < ends[first] + means.orders[order, 2]):
            return False
    for use in range(means.first_use[job], means.first_use[job + 1]):
        account = means.uses[use, ACCOUNT]
        if taken.used[account, slot] + means.uses[use, _AMOUNT] > means.capacity[account, slot]:
            return False
    for trip in range(means.first_trip[job], means.first_trip[job + 1]):
        account, place = means.trips[trip, ACCOUNT], means.trips[trip, PLACE]
        needs_a_team = taken.running[place, slot] >= taken.held[place, slot]
        if needs_a_team and taken.used[account, slot] >= means.capacity[account, slot]:
            return False
    return bool(means.may_start[job, slot])


@loop
def _take(means: Means, taken: Taken, job: int, start: int, end: int) -> None:
    for use in range(means.first_use[job], means.first_use[job + 1]):
        for slot in range(start, means.budget_ends[start] if means.uses[use, _AT_START] else end):
            taken.used[means.uses[use, ACCOUNT], slot] += means.uses[use, _AMOUNT]
    for trip in range(means.first_trip[job], means.first_trip[job + 1]):
        account, place = means.trips[trip, ACCOUNT], means.trips[trip, PLACE]
        for slot in range(start, end):
            taken.running[place, slot] += 1
            for later in range(slot, min(slot + means.trips[trip, TRAVEL_SLOTS] + 1, taken.held.shape[1])):
                if taken.held[place, later] < taken.running[place, slot]:
                    taken.held[place, later] += 1
                    taken.used[account, later] += 1


@loop
def _play_once(
    packed: PackedProblem,
    means: Means,
    taken: Taken,
    schedule: Ints,
    waiting: Ints,
    extra: Ints,
    starts: Ints,
    ends: Ints,
) -> None:
    """Play one draw. `waiting` has the jobs by planned start. Until a job overruns, the plan holds as it is."""
    slots, first_overrun, first = means.may_start.shape[1], means.may_start.shape[1], 0
    for slot in range(slots):
        while first < len(waiting) and ends[waiting[first]] > 0:
            first += 1
        for place in range(first, len(waiting)):
            job = waiting[place]
            if schedule[job] > slot:
                break
            is_sure = slot < first_overrun or means.has_begun[job] or slot == slots - 1
            if ends[job] == 0 and (is_sure or _is_ready(means, taken, ends, job, slot)):
                starts[job], ends[job] = slot, min(packed.end[job, slot] + extra[job], slots)
                _take(means, taken, job, slot, ends[job])
                if extra[job] > 0:
                    first_overrun = min(first_overrun, packed.end[job, slot])


@kernel
def play(packed: PackedProblem, means: Means, schedule: Ints, waiting: Ints, extra: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the starts and ends on (draw, job), which are 0 for a skipped job, and each draw's cost of the loads."""
    starts, ends, costs = np.zeros(extra.shape, np.int64), np.zeros(extra.shape, np.int64), np.zeros(len(extra))
    places = (means.place_count, means.may_start.shape[1])
    for draw in range(len(extra)):
        taken = Taken(np.zeros(means.capacity.shape, np.int64), np.zeros(places, np.int64), np.zeros(places, np.int64))
        _play_once(packed, means, taken, schedule, waiting, extra[draw], starts[draw], ends[draw])
        load = np.zeros(len(packed.knots))
        for job in waiting:
            costs[draw] += add_loads(packed, load, job, starts[draw, job], ends[draw, job], 1.0)
    return starts, ends, costs


class Plays(NamedTuple):
    starts: Ints  # on (draw, job)
    ends: Ints
    costs: Floats  # by draw

    def slots_among(self, marked: Flags) -> Ints:
        """Return in how many of its marked slots each job runs, on (draw, job)."""
        so_far, jobs = np.pad(np.cumsum(marked, axis=1), ((0, 0), (1, 0))), np.arange(len(marked))
        return so_far[jobs, self.ends] - so_far[jobs, self.starts]


def drawn_overruns(chances: Floats, mean_slots: Floats, draws: int, seed: int) -> Ints:
    """Return slots of overrun on (draw, job). Their number is geometric: each is as likely to be the last.

    Each job's draws are spread evenly over its distribution, so that a mean needs fewer of them.
    """
    rng = np.random.default_rng(seed)
    shares = rng.permuted((np.arange(draws)[:, None] + rng.random((draws, len(chances)))) / draws, axis=0)
    beyond = np.maximum(shares, 1e-300) / np.maximum(chances, 1e-300)  # the chance of a longer overrun
    goes_on = np.clip(1 - 1 / np.maximum(mean_slots, 1), 1e-300, None)
    return np.where(shares < chances, 1 + np.floor(np.log(beyond) / np.log(goes_on)), 0).astype(np.int64)


@dataclass(frozen=True)
class Stage:
    """A problem with one aim, and a tail long enough for its overruns. Its start budgets share their periods."""

    problem: Problem
    has_begun: Flags
    may_start: Flags  # on (job, slot), for a job that is delayed
    is_late: Flags  # on (job, slot): where a job was not to run

    @cached_property
    def _packed(self) -> PackedProblem:
        return packed_problem(replace(self.problem, rules=()), [1.0], 0.0)

    @cached_property
    def _means(self) -> Means:
        problem, jobs = self.problem, len(self.problem.jobs)
        uses, capacities, travels = list[tuple[int, ...]](), list[Ints | Floats](), dict[int, Travel]()
        periods: Ints = np.arange(problem.slots)
        for rule in problem.rules:
            account = len(capacities)
            if isinstance(rule, AtOnce):
                uses += [(job, account, weight, 0) for weight, jobs in rule.jobs_by_weight.items() for job in jobs]
            elif isinstance(rule, StartBudget):
                uses += [(job, account, 1, 1) for job in rule.jobs]
                periods = rule.period_of_slot
                capacities.append(rule.capacity[periods])
            elif isinstance(rule, Travel):
                travels[account] = rule
            if isinstance(rule, AtOnce | Travel):
                capacities.append(rule.capacity)
        trips, places = trips_of(travels)
        capacity = np.array(capacities, np.int64).reshape(-1, problem.slots)
        tables = (*by_job(uses, jobs, 4), *by_job(trips, jobs, 4))
        budget_ends = np.searchsorted(periods, periods, "right").astype(np.int64)
        return Means(self.may_start, self.has_begun, *tables, capacity, budget_ends, places, orders_of(problem))

    def played(self, schedule: Ints, extra: Ints) -> Plays:
        """Return what happens to the schedule with the `extra` slots of overrun on (draw, job)."""
        schedule, means = schedule.astype(np.int64), self._means
        placed = np.flatnonzero(schedule != SKIPPED)
        waiting = placed[np.argsort(schedule[placed], kind="stable")]
        means = means._replace(orders=means.orders[schedule[means.orders[:, 0]] != SKIPPED])
        starts, ends, costs = play(self._packed, means, schedule, waiting, np.ascontiguousarray(extra))
        planned = sum(costs[schedule[job]] for job, costs in self.problem.aims[0].start_costs.items())
        return Plays(starts, ends, costs + planned)
