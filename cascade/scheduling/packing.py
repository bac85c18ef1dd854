"""A problem as arrays for the kernels. Every cost and every limit on running jobs is an account, with a row for each
period. A job is skipped by starting it in the slot after the last.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.scheduling.problem import AtOnce, InOrder, LoadCost, Problem, StartBudget, Travel

ACCOUNT, FIRST_WEIGHT, AT_START = 1, 2, 3  # columns of an entry
PLACE, TRAVEL_SLOTS = 2, 3  # of a trip, which has its account likewise
KNOTS = 1  # of an account


class PackedProblem(NamedTuple):
    """An entry says that a job loads an account while it runs, or only at its start. A trip, that it holds a team."""

    start_cost: Floats  # on (job, start); infinite where it may not start
    end: Ints  # on (job, start): the slot after its last
    after_starts: Ints  # by job: no later start need be looked at
    length: Ints  # the least
    entries: Ints  # sorted by job
    first_entry: Ints
    trips: Ints  # sorted by job
    first_trip: Ints
    place_count: int
    weights: Floats  # load for each slot that the job runs, by period
    accounts: Ints  # first row, and number of knots
    row_of: Ints  # on (account, slot)
    row_slots: Ints  # first slot and the slot after, of each row
    knots: Floats  # on (row, k, [knot, slope])
    orders: Ints  # first job, second job, lag
    hard_weight: float


class _Account(NamedTuple):
    load: LoadCost
    weight: float
    at_start: bool = False


def _entry_as_ramp(load: LoadCost) -> LoadCost:
    """Return the load with its entry cost as a steep rise, which ends below the least load of any job."""
    if load.entry is None or not load.entry.any():
        return load
    least = np.where(load.weights > 0, load.weights, np.inf).min(axis=0) / np.diff(load.edges)
    width = np.where(np.isfinite(least), least / 4, 1.0)
    knots = np.vstack([load.knots, width, 2 * width])
    return replace(load, knots=knots, slopes=np.vstack([load.slopes, load.entry / width, -load.entry / width]))


def by_job(rows: list[tuple[int, ...]], jobs: int, columns: int) -> tuple[Ints, Ints]:
    """Sort rows that begin with a job's number, and return them with the first row of each job."""
    table = np.array(sorted(rows), np.int64).reshape(-1, columns)
    return table, np.searchsorted(table[:, 0], np.arange(jobs + 1)).astype(np.int64)


def trips_of(rules: dict[int, Travel]) -> tuple[list[tuple[int, ...]], int]:
    """Return the trips of travel rules, given by their accounts, and the number of places. No rules share a place."""
    trips: list[tuple[int, ...]] = []
    places = 0
    for account, rule in rules.items():
        for jobs in rule.jobs_by_place.values():
            trips += [(job, account, places, rule.slots) for job in jobs]
            places += 1
    return trips, places


def orders_of(problem: Problem) -> Ints:
    rows = [(*rule.jobs, rule.lag) for rule in problem.rules if isinstance(rule, InOrder)]
    return np.array(rows, np.int64).reshape(-1, 3)


def _rule_account(rule: AtOnce | Travel | StartBudget, slots: int, hard_weight: float) -> _Account:
    if isinstance(rule, StartBudget):
        edges = np.append(np.flatnonzero(np.diff(rule.period_of_slot, prepend=-1)), slots)
        capacity = rule.capacity[rule.period_of_slot[edges[:-1]]][None]
        groups = tuple((job,) for job in rule.jobs)
        budget = LoadCost(edges, groups, np.outer(rule.weights, np.diff(edges)), capacity, np.ones_like(capacity))
        return _Account(budget, hard_weight / (max(rule.weights) or 1), at_start=True)
    by_weight, ones = rule.jobs_by_weight if isinstance(rule, AtOnce) else {}, np.ones((1, slots))
    weights = np.outer(list(by_weight), ones)
    return _Account(
        LoadCost(np.arange(slots + 1), tuple(by_weight.values()), weights, ones * rule.capacity, ones), hard_weight
    )


def packed_problem(problem: Problem, aim_weights: list[float], hard_weight: float) -> PackedProblem:
    slots, jobs = problem.slots, len(problem.jobs)
    start_cost, after_starts = np.full((jobs, slots + 1), np.inf), np.zeros(jobs, np.int64)
    for number, (job, starts) in enumerate(zip(problem.jobs, problem.allowed_starts(), strict=True)):
        start_cost[number, starts], start_cost[number, slots] = 0, 0 if job.may_skip else np.inf
        after_starts[number] = max(slots - job.slots, int(starts.max(initial=0))) + 1
    loads, travels = list[_Account](), dict[int, Travel]()
    for aim, weight in zip(problem.aims, aim_weights, strict=True):
        loads += [_Account(_entry_as_ramp(load), weight) for load in aim.loads]
        for number, costs in aim.start_costs.items():
            start_cost[number] += weight * costs
    for rule in problem.rules:
        if isinstance(rule, Travel):
            travels[len(loads)] = rule
        if isinstance(rule, Travel | StartBudget) or (isinstance(rule, AtOnce) and rule.can_bind):
            loads.append(_rule_account(rule, slots, hard_weight))
    entries: list[tuple[int, ...]] = []
    weights, accounts, row_of, row_slots = [np.empty(0)], [], [], [np.empty((0, 2), int)]
    most_knots = max((len(load.load.knots) for load in loads), default=0)
    knots = np.zeros((sum(len(load.load.edges) - 1 for load in loads), most_knots, 2))
    row = first_weight = 0
    for account, (load, weight, at_start) in enumerate(loads):
        lengths = np.diff(load.edges)
        accounts.append((row, len(load.knots)))
        row_of.append(row + np.repeat(np.arange(len(lengths)), lengths))
        row_slots.append(np.column_stack([load.edges[:-1], load.edges[1:]]))
        knots[row : row + len(lengths), : len(load.knots)] = np.stack([load.knots.T, weight * load.slopes.T], axis=-1)
        for group, group_weights in zip(load.groups, load.weights, strict=True):
            entries += [(job, account, first_weight - row, at_start) for job in group]
            weights.append(group_weights / lengths)
            first_weight += len(lengths)
        row += len(lengths)
    trips, places = trips_of(travels)
    ends = [np.minimum(np.append(job.ends(slots), slots), slots) for job in problem.jobs]
    return PackedProblem(
        start_cost,
        np.array(ends, np.int64).reshape(jobs, slots + 1),
        after_starts,
        np.array([job.slots for job in problem.jobs], np.int64),
        *by_job(entries, jobs, 4),
        *by_job(trips, jobs, 4),
        places,
        np.concatenate(weights),
        np.array(accounts, np.int64).reshape(-1, 2),
        np.array(row_of, np.int64).reshape(-1, slots),
        np.concatenate(row_slots).astype(np.int64),
        knots,
        orders_of(problem),
        hard_weight,
    )
