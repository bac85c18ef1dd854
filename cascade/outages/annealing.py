"""Simulated annealing on a problem's books: take a few jobs out, and put each back where it costs least."""

from typing import NamedTuple

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.jit import inlined, kernel, loop
from cascade.outages.books import ACCOUNT, AT_START, FIRST_WEIGHT, KNOTS, PLACE, TRAVEL_SLOTS, Books

UNPLACED = -1


class Booked(NamedTuple):
    """What the jobs that are in take up."""

    starts: Ints  # by job
    level: Floats  # by row
    running: Ints  # on (place, slot)
    held: Ints  # teams, likewise


@inlined
def _extra_cost(books: Books, level: Floats, account: int, row: int, added: float) -> float:
    total, at = 0.0, np.uint64(row)  # unsigned, so that numba need not allow for counting from the end
    for k in range(np.uint64(books.accounts[account, KNOTS])):
        over = level[at] - books.knots[at, k, 0]
        total += books.knots[at, k, 1] * (max(over + added, 0.0) - max(over, 0.0))
    return total


@inlined
def _overlap(books: Books, order: int, first_start: int, then_start: int) -> int:
    skipped, first = books.row_of.shape[1], books.orders[order, 0]
    if min(first_start, then_start) == UNPLACED or then_start == skipped:
        return 0
    if first_start == skipped:
        return int(books.length[first])
    return int(max(books.end[first, first_start] + books.orders[order, 2] - then_start, 0))


@loop
def _add_order_costs(books: Books, starts: Ints, job: int, first: int, after: int, cost: Floats) -> None:
    """For each of these starts of the job."""
    for order in range(len(books.orders)):
        one, then = books.orders[order, 0], books.orders[order, 1]
        if job == one:
            for start in range(first, after):
                cost[start] += books.hard_weight * _overlap(books, order, start, starts[then])
        elif job == then:
            for start in range(first, after):
                cost[start] += books.hard_weight * _overlap(books, order, starts[one], start)


@loop
def add_loads(books: Books, level: Floats, job: int, start: int, end: int, sign: float) -> float:
    """Returns the change in cost."""
    change = 0.0
    if end <= start:
        return change
    for entry in range(books.first_entry[job], books.first_entry[job + 1]):
        account, after = books.entries[entry, ACCOUNT], start + 1 if books.entries[entry, AT_START] else end
        for row in range(books.row_of[account, start], books.row_of[account, after - 1] + 1):
            shared = min(after, books.row_slots[row, 1]) - max(start, books.row_slots[row, 0])
            added = sign * shared * books.weights[books.entries[entry, FIRST_WEIGHT] + row]
            change += _extra_cost(books, level, account, row, added)
            level[row] += added
    return change


@loop
def _add_trips(books: Books, booked: Booked, job: int, start: int, end: int, sign: float) -> float:
    change = 0.0
    for trip in range(books.first_trip[job], books.first_trip[job + 1]):
        account, place, travel = books.trips[trip, ACCOUNT], books.trips[trip, PLACE], books.trips[trip, TRAVEL_SLOTS]
        for slot in range(start, end):
            booked.running[place, slot] += int(sign)
        for slot in range(start, min(end + travel, books.row_of.shape[1])):
            held = 0
            for earlier in range(max(slot - travel, 0), slot + 1):
                held = max(held, booked.running[place, earlier])
            row, added = books.row_of[account, slot], float(held - booked.held[place, slot])
            change += _extra_cost(books, booked.level, account, row, added)
            booked.level[row] += added
            booked.held[place, slot] = held
    return change


@loop
def _book(books: Books, booked: Booked, job: int, start: int, sign: float, work: Floats) -> float:
    """Put a job in (+1) or take it out (−1). Returns the change in cost."""
    cost, end = work[0], books.end[job, start]
    cost[start] = books.start_cost[job, start]
    _add_order_costs(books, booked.starts, job, start, start + 1, cost)
    booked.starts[job] = start if sign > 0 else UNPLACED
    change = sign * cost[start] + add_loads(books, booked.level, job, start, end, sign)
    return change + _add_trips(books, booked, job, start, end, sign)


@loop
def _add_load_costs(books: Books, level: Floats, job: int, entry: int, cost: Floats, summed: Floats) -> None:
    slots, account, offset = books.row_of.shape[1], books.entries[entry, ACCOUNT], books.entries[entry, FIRST_WEIGHT]
    first_row, after_rows = books.row_of[account, 0], books.row_of[account, slots - 1] + 1
    summed[0] = 0.0
    for row in range(first_row, after_rows):
        whole = (books.row_slots[row, 1] - books.row_slots[row, 0]) * books.weights[offset + row]
        summed[row - first_row + 1] = summed[row - first_row] + _extra_cost(books, level, account, row, whole)
    at_start = books.entries[entry, AT_START]
    if after_rows - first_row == slots:
        for start in range(np.uint64(books.after_starts[job])):
            cost[start] += (
                summed[np.uint64(start + 1) if at_start else np.uint64(books.end[job, start])] - summed[start]
            )
        return
    for start in range(books.after_starts[job]):  # periods that the job covers in part are priced one by one
        end = start + 1 if at_start else books.end[job, start]
        head, tail = books.row_of[account, start], books.row_of[account, end - 1]
        inside = min(end, books.row_slots[head, 1]) - start
        cost[start] += _extra_cost(books, level, account, head, inside * books.weights[offset + head])
        if tail > head:
            inside = end - books.row_slots[tail, 0]
            cost[start] += _extra_cost(books, level, account, tail, inside * books.weights[offset + tail])
            cost[start] += summed[tail - first_row] - summed[head + 1 - first_row]


@loop
def _add_trip_costs(books: Books, booked: Booked, job: int, trip: int, cost: Floats, summed: Floats) -> None:
    """Each slot that the job runs in is charged for the worst of those in which it would hold one more team."""
    account, place, travel = books.trips[trip, ACCOUNT], books.trips[trip, PLACE], books.trips[trip, TRAVEL_SLOTS]
    slots, summed[0] = books.row_of.shape[1], 0.0
    for slot in range(slots):
        worst = 0.0
        for later in range(slot, min(slot + travel + 1, slots)):
            if booked.running[place, slot] >= booked.held[place, later]:
                worst = max(worst, _extra_cost(books, booked.level, account, books.row_of[account, later], 1.0))
        summed[slot + 1] = summed[slot] + worst
    for start in range(books.after_starts[job]):
        cost[start] += summed[books.end[job, start]] - summed[start]


@loop
def _best_start(books: Books, booked: Booked, job: int, noise: float, work: Floats) -> int:
    cost, summed, count, skipped = work[0], work[1], books.after_starts[job], books.row_of.shape[1]
    for start in range(skipped + 1):
        cost[start] = books.start_cost[job, start]
    _add_order_costs(books, booked.starts, job, 0, skipped + 1, cost)
    for entry in range(books.first_entry[job], books.first_entry[job + 1]):
        _add_load_costs(books, booked.level, job, entry, cost, summed)
    for trip in range(books.first_trip[job], books.first_trip[job + 1]):
        _add_trip_costs(books, booked, job, trip, cost, summed)
    # A random tilt breaks ties to one side or the other, which packs jobs against each other.
    tilt = noise * (np.random.random() - 0.5) / count
    best, least = skipped, cost[skipped] + tilt * count / 2
    for start in range(count):
        if cost[start] + tilt * start < least:
            best, least = start, cost[start] + tilt * start
    return best


@kernel
def anneal(books: Books, schedule: Ints, first_heat: float, last_heat: float, moves: int, stop: Ints) -> Ints:
    """UNPLACED jobs are placed first, the longest before the rest. No cost is negative, so it ends at a cost of 0."""
    np.random.seed(moves)
    jobs, places = len(schedule), (books.place_count, books.row_of.shape[1])
    now, work = np.full(jobs, UNPLACED), np.zeros((2, books.start_cost.shape[1]))
    booked = Booked(now, np.zeros(len(books.knots)), np.zeros(places, np.int64), np.zeros(places, np.int64))
    taken, was, least = np.empty(6, np.int64), np.empty(6, np.int64), 0.0
    for _ in range(jobs):
        job = -1
        for other in range(jobs):
            if now[other] < 0 and (job < 0 or books.length[other] > books.length[job]):
                job = other
        start = schedule[job] if schedule[job] >= 0 else _best_start(books, booked, job, 0.0, work)
        least += _book(books, booked, job, start, 1.0, work)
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
                change += _book(books, booked, job, now[job], -1.0, work)
                count += 1
        for place in range(count):
            start = _best_start(books, booked, taken[place], 4 * heat, work)
            change += _book(books, booked, taken[place], start, 1.0, work)
        if change <= -heat * np.log(np.random.random()):
            above_best += change
            if above_best < 0:
                best, least, above_best = now.copy(), least + above_best, 0.0
        else:
            for place in range(count):
                _book(books, booked, taken[place], now[taken[place]], -1.0, work)
            for place in range(count):
                _book(books, booked, taken[place], was[place], 1.0, work)
    return best
