"""A quick, seeded search that gives the MILP a good start: take a few jobs out, and put each back where it costs least.

Every cost and every limit on running jobs is an account with a cost in each period. Aims are put in
order by weights, with broken rules above all.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.jit import inlined, kernel, loop
from cascade.outages.problem import SKIPPED, Aim, AtOnce, InOrder, LoadCost, Problem, StartBudget

JOB, ACCOUNT, FIRST_WEIGHT, SPAN = range(4)
FIRST_ROW, KNOTS = range(2)


class Books(NamedTuple):
    """A row is one period of one account. An entry says that a job loads an account for `span` slots from its start."""

    start_cost: Floats  # on (job, slot); infinite where it may not start
    length: Ints
    entries: Ints  # sorted by job
    first_entry: Ints
    weights: Floats  # load for each slot that the job runs, by period
    accounts: Ints
    row_of: Ints  # on (account, slot)
    row_slots: Ints  # first slot and the slot after, of each row
    knots: Floats  # on (row, k, [knot, slope])
    orders: Ints
    hard_weight: float


def _job_range(problem: Problem, aim: Aim) -> float:
    """About the most by which one job can change the aim."""
    longest = max(job.slots for job in problem.jobs)
    per_slot = [(load.slopes.sum(axis=0) * load.weights.max(axis=0) / np.diff(load.edges)).max() for load in aim.loads]
    per_slot += [load.entry.max() for load in aim.loads if load.entry is not None]
    return max(
        [longest * cost for cost in per_slot]
        + [float(np.ptp(costs)) for costs in aim.start_costs.values()]
        + [aim.resolution]
    )


def _entry_as_ramp(load: LoadCost) -> LoadCost:
    """A steep rise that ends before the least load which a job can bring, and begins above rounding errors."""
    if load.entry is None or not load.entry.any():
        return load
    least = np.where(load.weights > 0, load.weights, np.inf).min(axis=0) / np.diff(load.edges)
    width = np.where(np.isfinite(least), least / 4, 1.0)
    knots = np.vstack([load.knots, width, 2 * width])
    return replace(load, knots=knots, slopes=np.vstack([load.slopes, load.entry / width, -load.entry / width]))


def _books(problem: Problem, aim_weights: list[float], hard_weight: float) -> Books:
    slots, daily = problem.slots, np.arange(problem.slots + 1)
    start_cost = np.full((len(problem.jobs), slots), np.inf)
    for job, starts in enumerate(problem.allowed_starts()):
        start_cost[job, starts] = 0
    loads: list[tuple[LoadCost, float, bool]] = []  # with its weight, and whether only a job's first slot counts
    for aim, weight in zip(problem.aims, aim_weights, strict=True):
        loads += [(_entry_as_ramp(load), weight, False) for load in aim.loads]
        for job, costs in aim.start_costs.items():
            start_cost[job] += weight * costs[:slots]
    for rule in problem.rules:
        if isinstance(rule, AtOnce) and len(rule.jobs) > rule.capacity.min():
            ones = np.ones((1, slots))
            loads.append((LoadCost(daily, (rule.jobs,), ones, ones * rule.capacity, ones), hard_weight, False))
        elif isinstance(rule, StartBudget):
            edges = np.append(np.flatnonzero(np.diff(rule.period_of_slot, prepend=-1)), slots)
            capacity = rule.capacity[rule.period_of_slot[edges[:-1]]][None]
            groups = tuple((job,) for job in rule.jobs)
            budget = LoadCost(edges, groups, np.outer(rule.weights, np.diff(edges)), capacity, np.ones_like(capacity))
            loads.append((budget, hard_weight / (max(rule.weights) or 1), True))
    entries, weights, accounts, row_of, row_slots = [], [np.empty(0)], [], [], [np.empty((0, 2), int)]
    knots = np.zeros(
        (sum(len(load.edges) - 1 for load, _, _ in loads), max([len(load.knots) for load, _, _ in loads], default=0), 2)
    )
    row = first_weight = 0
    for account, (load, weight, at_start) in enumerate(loads):
        lengths = np.diff(load.edges)
        accounts.append((row, len(load.knots)))
        row_of.append(row + np.repeat(np.arange(len(lengths)), lengths))
        row_slots.append(np.column_stack([load.edges[:-1], load.edges[1:]]))
        knots[row : row + len(lengths), : len(load.knots)] = np.stack([load.knots.T, weight * load.slopes.T], axis=-1)
        for group, own in zip(load.groups, load.weights, strict=True):
            entries += [(job, account, first_weight - row, 1 if at_start else problem.jobs[job].slots) for job in group]
            weights.append(own / lengths)
            first_weight += len(lengths)
        row += len(lengths)
    table = np.array(sorted(entries), np.int64).reshape(-1, 4)
    return Books(
        start_cost,
        np.array([job.slots for job in problem.jobs], np.int64),
        table,
        np.searchsorted(table[:, JOB], np.arange(len(problem.jobs) + 1)).astype(np.int64),
        np.concatenate(weights),
        np.array(accounts, np.int64).reshape(-1, 2),
        np.array(row_of, np.int64).reshape(-1, slots),
        np.concatenate(row_slots).astype(np.int64),
        knots,
        np.array([rule.jobs for rule in problem.rules if isinstance(rule, InOrder)], np.int64).reshape(-1, 2),
        hard_weight,
    )


@inlined
def _extra_cost(books: Books, level: Floats, account: int, row: int, added: float) -> float:
    total, at = 0.0, np.uint64(row)
    for k in range(np.uint64(books.accounts[account, KNOTS])):
        over = level[at] - books.knots[at, k, 0]
        total += books.knots[at, k, 1] * (max(over + added, 0.0) - max(over, 0.0))
    return total


@inlined
def _order_cost(books: Books, schedule: Ints, job: int, start: int) -> float:
    overlap = 0
    for order in range(len(books.orders)):
        first, then = books.orders[order, 0], books.orders[order, 1]
        if job == first and schedule[then] >= 0:
            overlap += max(start + books.length[job] - schedule[then], 0)
        elif job == then and schedule[first] >= 0:
            overlap += max(schedule[first] + books.length[first] - start, 0)
    return overlap * books.hard_weight


@loop
def _book(books: Books, level: Floats, schedule: Ints, job: int, start: int, sign: float) -> float:
    """Put a job in (+1) or take it out (−1). Returns the change in cost."""
    change = sign * (books.start_cost[job, start] + _order_cost(books, schedule, job, start))
    schedule[job] = start if sign > 0 else -1
    for entry in range(books.first_entry[job], books.first_entry[job + 1]):
        account, end = books.entries[entry, ACCOUNT], start + books.entries[entry, SPAN]
        for row in range(books.row_of[account, start], books.row_of[account, end - 1] + 1):
            shared = min(end, books.row_slots[row, 1]) - max(start, books.row_slots[row, 0])
            added = sign * shared * books.weights[books.entries[entry, FIRST_WEIGHT] + row]
            change += _extra_cost(books, level, account, row, added)
            level[row] += added
    return change


@loop
def _best_start(books: Books, level: Floats, schedule: Ints, job: int, noise: float, work: Floats) -> int:
    slots = books.start_cost.shape[1]
    cost, summed = work[0], work[1]
    count = slots - books.length[job] + 1
    for start in range(count):
        cost[start] = books.start_cost[job, start] + _order_cost(books, schedule, job, start)
    for entry in range(books.first_entry[job], books.first_entry[job + 1]):
        account, offset, span = (
            books.entries[entry, ACCOUNT],
            books.entries[entry, FIRST_WEIGHT],
            books.entries[entry, SPAN],
        )
        first_row, after_rows = books.row_of[account, 0], books.row_of[account, slots - 1] + 1
        summed[0] = 0.0
        for row in range(first_row, after_rows):
            whole = (books.row_slots[row, 1] - books.row_slots[row, 0]) * books.weights[offset + row]
            summed[row - first_row + 1] = summed[row - first_row] + _extra_cost(books, level, account, row, whole)
        if after_rows - first_row == slots:
            for start in range(count):
                cost[start] += summed[start + span] - summed[start]
            continue
        for start in range(count):  # periods that the job covers in part are priced one by one
            head, tail = books.row_of[account, start], books.row_of[account, start + span - 1]
            inside = min(start + span, books.row_slots[head, 1]) - start
            cost[start] += _extra_cost(books, level, account, head, inside * books.weights[offset + head])
            if tail > head:
                inside = start + span - books.row_slots[tail, 0]
                cost[start] += _extra_cost(books, level, account, tail, inside * books.weights[offset + tail])
                cost[start] += summed[tail - first_row] - summed[head + 1 - first_row]
    # A random tilt breaks ties to one side or the other, which packs jobs against each other.
    tilt = noise * (np.random.random() - 0.5) / count
    best, least = 0, np.inf
    for start in range(count):
        if cost[start] + tilt * start < least:
            best, least = start, cost[start] + tilt * start
    return best


@kernel
def _anneal(books: Books, schedule: Ints, first_heat: float, last_heat: float, moves: int, stop: Ints) -> Ints:
    """Jobs at −1 are placed first, the longest before the rest. No cost is negative, so it ends at a cost of 0."""
    np.random.seed(moves)
    jobs = len(schedule)
    level, work = np.zeros(len(books.knots)), np.zeros((2, books.start_cost.shape[1] + 1))
    now, taken, was = np.full(jobs, -1), np.empty(6, np.int64), np.empty(6, np.int64)
    least = 0.0
    for _ in range(jobs):
        job = -1
        for other in range(jobs):
            if now[other] < 0 and (job < 0 or books.length[other] > books.length[job]):
                job = other
        start = schedule[job] if schedule[job] >= 0 else _best_start(books, level, now, job, 0.0, work)
        least += _book(books, level, now, job, start, 1.0)
    best, above_best = now.copy(), 0.0
    for move in range(moves):
        if stop[0] or least < 1e-6:
            break
        heat = first_heat * (last_heat / first_heat) ** (move / moves)
        count, change = 0, 0.0
        for _ in range(2 + int(np.random.random() ** 2 * 5)):
            job = np.random.randint(jobs)
            if count and np.random.random() < 0.5:
                job = (taken[0] + np.random.randint(-5, 6)) % jobs
            if now[job] >= 0:
                taken[count], was[count] = job, now[job]
                change += _book(books, level, now, job, now[job], -1.0)
                count += 1
        for place in range(count):
            change += _book(
                books, level, now, taken[place], _best_start(books, level, now, taken[place], 4 * heat, work), 1.0
            )
        if change <= -heat * np.log(np.random.random()):
            above_best += change
            if above_best < 0:
                best, least, above_best = now.copy(), least + above_best, 0.0
        else:
            for place in range(count):
                _book(books, level, now, taken[place], now[taken[place]], -1.0)
            for place in range(count):
                _book(books, level, now, taken[place], was[place], 1.0)
    return best


def can_search(problem: Problem) -> bool:
    plain = not any(job.may_skip or job.may_overrun or job.age is not None for job in problem.jobs)
    return plain and all(len(starts) for starts in problem.allowed_starts())


class Search:
    """Its schedules are good, but may still break rules."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.ranges = [_job_range(problem, aim) for aim in problem.aims]
        self.weights, self.hard_weight = [1.0] * len(self.ranges), 1.0
        for number in reversed(range(len(self.ranges))):
            self.weights[number] = self.hard_weight / problem.aims[number].resolution
            self.hard_weight = 3 * self.weights[number] * self.ranges[number]
        self.books = _books(problem, self.weights, self.hard_weight)
        self.moves = int(min(100 * len(problem.jobs), 5e6 / problem.slots)) + 10
        self.stop = np.zeros(1, np.int64)  # another thread may set it

    def shake(self, schedule: Ints, aim: int, moves: int, cooling: float = 1e3) -> Ints:
        resolution = self.problem.aims[aim].resolution
        top = max(self.ranges[aim] / 250, resolution)
        return self.anneal(schedule, aim, moves, top, max(top / cooling, resolution / 8))

    def anneal(self, schedule: Ints, aim: int, moves: int, first_heat: float, last_heat: float) -> Ints:
        """A heat is the rise in the aim's cost that a move may well get away with."""
        weight = self.weights[aim]
        return _anneal(self.books, schedule.astype(np.int64), weight * first_heat, weight * last_heat, moves, self.stop)

    def for_seconds(self, schedule: Ints, aim: int, seconds: float) -> Ints:
        """One slow cooling that fills the time, unless it is stopped."""
        began = time.monotonic()
        schedule = self.shake(schedule, aim, self.moves)
        used = time.monotonic() - began
        return self.shake(
            schedule, aim, int(self.moves * min(max(seconds - used, 0) / max(used, 1e-3), 1e4)), cooling=15
        )


def search(
    problem: Problem, start: Ints | None = None, *, from_aim: int = 0, effort: float = 1.0, mend: bool = False
) -> Ints:
    """With a start, only the aims from `from_aim` on are shaken. `mend` one that breaks rules or lacks jobs."""
    own = Search(problem)
    moves = int(effort * own.moves)
    schedule: Ints = np.full(len(problem.jobs), SKIPPED, np.int64) if start is None else start.astype(np.int64)
    if start is None or mend:
        tied = any(isinstance(rule, AtOnce | InOrder | StartBudget) for rule in problem.rules)
        schedule = _anneal(
            own.books, schedule, own.hard_weight, own.hard_weight / 30, moves // 4 if tied else 0, own.stop
        )
    for number, aim in list(enumerate(problem.aims))[from_aim:]:
        if problem.cost(aim, schedule) > 0:
            schedule = own.shake(schedule, number, moves)
    return schedule
