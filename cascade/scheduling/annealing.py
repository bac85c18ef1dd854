"""Simulated annealing on a packed problem: take a few jobs out, and put each back where it costs least."""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import inlined, kernel, loop, unsigned
from cascade.scheduling.packing import ACCOUNT, AT_START, FIRST_WEIGHT, KNOTS, PLACE, TRAVEL_SLOTS, PackedProblem

UNPLACED = -1


class Usage(NamedTuple):
    """What the jobs that are in take up."""

    starts: Ints  # by job
    load: Floats  # by row
    running: Ints  # on (place, slot)
    held: Ints  # teams, likewise


@inlined
def _extra_cost(packed: PackedProblem, load: Floats, account: int, row: int, added: float) -> float:
    total, at = 0.0, unsigned(row)
    for k in range(unsigned(packed.accounts[account, KNOTS])):
        over = load[at] - packed.knots[at, k, 0]
        total += packed.knots[at, k, 1] * (max(over + added, 0.0) - max(over, 0.0))
    return total


@inlined
def _overlap(packed: PackedProblem, order: int, first_start: int, then_start: int) -> int:
    skipped, first = packed.row_of.shape[1], packed.orders[order, 0]
    if min(first_start, then_start) == UNPLACED or then_start == skipped:
        return 0
    if first_start == skipped:
        return int(packed.length[first])
    return int(max(packed.end[first, first_start] + packed.orders[order, 2] - then_start, 0))


@loop
def _add_order_costs(packed: PackedProblem, starts: Ints, job: int, first: int, after: int, cost: Floats) -> None:
    """Add the cost of broken orders to each start of the job from `first` up to `after`."""
    for order in range(len(packed.orders)):
        one, then = packed.orders[order, 0], packed.orders[order, 1]
        if job == one:
            for start in range(first, after):
                cost[start] += packed.hard_weight * _overlap(packed, order, start, starts[then])
        elif job == then:
            for start in range(first, after):
                cost[start] += packed.hard_weight * _overlap(packed, order, starts[one], start)


@loop
def add_loads(packed: PackedProblem, load: Floats, job: int, start: int, end: int, sign: float) -> float:
    """Add a job to the loads (+1) or take it out (−1), and return the change in cost."""
    change = 0.0
    if end <= start:
        return change
    for entry in range(packed.first_entry[job], packed.first_entry[job + 1]):
        account, after = packed.entries[entry, ACCOUNT], start + 1 if packed.entries[entry, AT_START] else end
        for row in range(packed.row_of[account, start], packed.row_of[account, after - 1] + 1):
            shared = min(after, packed.row_slots[row, 1]) - max(start, packed.row_slots[row, 0])
            added = sign * shared * packed.weights[packed.entries[entry, FIRST_WEIGHT] + row]
            change += _extra_cost(packed, load, account, row, added)
            load[row] += added
    return change


@loop
def _add_trips(packed: PackedProblem, usage: Usage, job: int, start: int, end: int, sign: float) -> float:
    change = 0.0
    for trip in range(packed.first_trip[job], packed.first_trip[job + 1]):
        account = packed.trips[trip, ACCOUNT]
        place = packed.trips[trip, PLACE]
        travel = packed.trips[trip, TRAVEL_SLOTS]
        for slot in range(start, end):
            usage.running[place, slot] += int(sign)
        for slot in range(start, min(end + travel, packed.row_of.shape[1])):
            held = 0
            for earlier in range(max(slot - travel, 0), slot + 1):
                held = max(held, usage.running[place, earlier])
            row, added = packed.row_of[account, slot], float(held - usage.held[place, slot])
            change += _extra_cost(packed, usage.load, account, row, added)
            usage.load[row] += added
            usage.held[place, slot] = held
    return change


@loop
def _put(packed: PackedProblem, usage: Usage, job: int, start: int, sign: float, work: Floats) -> float:
    """Put a job in (+1) or take it out (−1). Returns the change in cost."""
    cost, end = work[0], packed.end[job, start]
    cost[start] = packed.start_cost[job, start]
    _add_order_costs(packed, usage.starts, job, start, start + 1, cost)
    usage.starts[job] = start if sign > 0 else UNPLACED
    change = sign * cost[start] + add_loads(packed, usage.load, job, start, end, sign)
    return change + _add_trips(packed, usage, job, start, end, sign)


@loop
def _add_load_costs(packed: PackedProblem, load: Floats, job: int, entry: int, cost: Floats, summed: Floats) -> None:
    slots, account, offset = packed.row_of.shape[1], packed.entries[entry, ACCOUNT], packed.entries[entry, FIRST_WEIGHT]
    first_row, after_rows = packed.row_of[account, 0], packed.row_of[account, slots - 1] + 1
    summed[0] = 0.0
    for row in range(first_row, after_rows):
        whole = (packed.row_slots[row, 1] - packed.row_slots[row, 0]) * packed.weights[offset + row]
        summed[row - first_row + 1] = summed[row - first_row] + _extra_cost(packed, load, account, row, whole)
    at_start = packed.entries[entry, AT_START]
    if after_rows - first_row == slots:
        for start in range(unsigned(packed.after_starts[job])):
            cost[start] += summed[unsigned(start + 1) if at_start else unsigned(packed.end[job, start])] - summed[start]
        return
    for start in range(packed.after_starts[job]):  # periods that the job covers in part are priced one by one
        end = start + 1 if at_start else packed.end[job, start]
        head, tail = packed.row_of[account, start], packed.row_of[account, end - 1]
        inside = min(end, packed.row_slots[head, 1]) - start
        cost[start] += _extra_cost(packed, load, account, head, inside * packed.weights[offset + head])
        if tail > head:
            inside = end - packed.row_slots[tail, 0]
            cost[start] += _extra_cost(packed, load, account, tail, inside * packed.weights[offset + tail])
            cost[start] += summed[tail - first_row] - summed[head + 1 - first_row]


@loop
def _add_trip_costs(packed: PackedProblem, usage: Usage, job: int, trip: int, cost: Floats, summed: Floats) -> None:
    """Add the cost of travel to each start. A slot costs as much as the worst in which it holds one more team."""
    account, place, travel = packed.trips[trip, ACCOUNT], packed.trips[trip, PLACE], packed.trips[trip, TRAVEL_SLOTS]
    slots, summed[0] = packed.row_of.shape[1], 0.0
    for slot in range(slots):
        worst = 0.0
        for later in range(slot, min(slot + travel + 1, slots)):
            if usage.running[place, slot] >= usage.held[place, later]:
                worst = max(worst, _extra_cost(packed, usage.load, account, packed.row_of[account, later], 1.0))
        summed[slot + 1] = summed[slot] + worst
    for start in range(packed.after_starts[job]):
        cost[start] += summed[packed.end[job, start]] - summed[start]


@loop
def _best_start(packed: PackedProblem, usage: Usage, job: int, noise: float, work: Floats) -> int:
    cost, summed, count, skipped = work[0], work[1], packed.after_starts[job], packed.row_of.shape[1]
    for start in range(skipped + 1):
        cost[start] = packed.start_cost[job, start]
    _add_order_costs(packed, usage.starts, job, 0, skipped + 1, cost)
    for entry in range(packed.first_entry[job], packed.first_entry[job + 1]):
        _add_load_costs(packed, usage.load, job, entry, cost, summed)
    for trip in range(packed.first_trip[job], packed.first_trip[job + 1]):
        _add_trip_costs(packed, usage, job, trip, cost, summed)
    # A random tilt breaks ties to one side or the other, which packs jobs against each other.
    tilt = noise * (np.random.random() - 0.5) / count
    best, least = skipped, cost[skipped] + tilt * count / 2
    for start in range(count):
        if cost[start] + tilt * start < least:
            best, least = start, cost[start] + tilt * start
    return best


@kernel
def anneal(packed: PackedProblem, schedule: Ints, first_heat: float, last_heat: float, moves: int, stop: Ints) -> Ints:
    """Return the best schedule found. UNPLACED jobs are placed first. No cost is negative, so it ends at 0."""
    np.random.seed(moves)
    jobs, places = len(schedule), (packed.place_count, packed.row_of.shape[1])
    now, work = np.full(jobs, UNPLACED), np.zeros((2, packed.start_cost.shape[1]))
    usage = Usage(now, np.zeros(len(packed.knots)), np.zeros(places, np.int64), np.zeros(places, np.int64))
    taken, was, least = np.empty(6, np.int64), np.empty(6, np.int64), 0.0
    for _ in range(jobs):
        job = -1
        for other in range(jobs):
            if now[other] < 0 and (job < 0 or packed.length[other] > packed.length[job]):
                job = other
        start = schedule[job] if schedule[job] >= 0 else _best_start(packed, usage, job, 0.0, work)
        least += _put(packed, usage, job, start, 1.0, work)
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
                change += _put(packed, usage, job, now[job], -1.0, work)
                count += 1
        for place in range(count):
            start = _best_start(packed, usage, taken[place], 4 * heat, work)
            change += _put(packed, usage, taken[place], start, 1.0, work)
        if change <= -heat * np.log(np.random.random()):
            above_best += change
            if above_best < 0:
                best, least, above_best = now.copy(), least + above_best, 0.0
        else:
            for place in range(count):
                _put(packed, usage, taken[place], now[taken[place]], -1.0, work)
            for place in range(count):
                _put(packed, usage, taken[place], was[place], 1.0, work)
    return best
