"""Service rounds by annealing: take out a few units' visits in a stretch of days, and plan each unit again there.

With all other visits held, a visit on day t costs its own loss plus the detour of the best free team, and

    best(t) = cost(t) + min of best(s) over the days s that lie one allowed gap before t

which a sliding minimum solves in one pass over the days.
"""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import kernel, loop, unsigned
from cascade.wind.rounds.routes import FREE, UNPLACED, Bookings, Routes, book

_MOST_TAKEN = 14
_FAVOURED_DAYS = 12


class Work(NamedTuple):
    cost: Floats  # on (kind, day)
    team: Ints
    best: Floats
    previous: Ints
    queue: Ints


@loop
def _price_days(
    routes: Routes, bookings: Bookings, unit: int, kind: int, low: int, high: int, travel_share: float, work: Work
) -> None:
    """For starts from `low` up to `high`. Only a share of travel counts: units to come may share the trip."""
    days, length, site = len(routes.weight), routes.length[unit, kind], routes.site[unit]
    cost, team_of = work.cost[kind], work.team[kind]
    for day in range(low, high):
        cost[day] = np.inf
    for team in range(len(bookings.site_at)):
        calendar, day = bookings.site_at[team], low
        while day > 0 and calendar[day] == FREE:
            day -= 1
        before = FREE
        while day < high:
            if calendar[day] != FREE:
                before, day = calendar[day], day + 1
                continue
            first = max(day, low)
            while day < days and calendar[unsigned(day)] == FREE:
                day += 1
            after = calendar[day] if day < days else FREE
            arriving = travel_share * routes.travel[before, site]
            detour = routes.travel[site, after] - routes.travel[before, after]
            leaving = travel_share * detour * routes.weight[min(day, days - 1)]
            for start in range(unsigned(first), unsigned(max(min(day - length + 1, high), first))):
                visit_cost = routes.visit_cost[unit, kind, start] + arriving * routes.weight[start] + leaving
                if visit_cost < cost[start]:
                    cost[start], team_of[start] = visit_cost, team


@loop
def _replan(
    routes: Routes,
    bookings: Bookings,
    unit: int,
    first: int,
    after: int,
    low: int,
    high: int,
    travel_share: float,
    work: Work,
    favoured_day: int,
    discount: float,
) -> int:
    """Replace the unit's visits `first` up to `after` by the best ones that start from `low` up to `high`.

    Days from `favoured_day` on, if it is not −1, look cheaper by `discount`. That lets a site's visits move together.
    Returns how many there are now, or UNPLACED with nothing changed. The calendars are left to the caller.
    """
    days, count, visits = len(routes.weight), max(bookings.visit_count[unit], 0), bookings.visits[unit]
    gap, greatest = routes.gaps[unit, 0], routes.gaps[unit, 1]
    earliest, latest = routes.first_days[unit, 0], routes.first_days[unit, 1]
    if first > 0:
        earliest, latest = visits[first - 1, 0] + gap, visits[first - 1, 0] + greatest
    next_start = visits[after, 0] if after < count else days
    low, high = max(low, earliest), min(high, next_start - gap + 1 if after < count else days)
    first_kind = 0 if first == 0 and routes.is_repair[unit] else 1
    for kind in range(first_kind, 2 if low < high else 0):
        _price_days(routes, bookings, unit, kind, low, high, travel_share, work)
        for day in range(max(low, favoured_day), min(high, favoured_day + _FAVOURED_DAYS) if favoured_day >= 0 else 0):
            work.cost[kind, day] -= discount * routes.weight[day]
    best, previous, queue = work.best, work.previous, work.queue
    head = tail = 0
    last, least = -1, 0.0 if latest >= next_start and first_kind == 1 else np.inf
    for day in range(low, high):
        source = day - gap
        if source >= low and best[source] < np.inf:
            while tail > head and best[queue[tail - 1]] >= best[source]:
                tail -= 1
            queue[tail], tail = source, tail + 1
        while tail > head and queue[head] < day - greatest:
            head += 1
        best_cost, origin = work.cost[first_kind, day] if day <= latest else np.inf, -1
        if tail > head and work.cost[1, day] + best[queue[head]] < best_cost:
            best_cost, origin = work.cost[1, day] + best[queue[head]], queue[head]
        best[day], previous[day] = best_cost, origin
        if best_cost < least and day + greatest >= next_start:
            least, last = best_cost, day
    if least == np.inf:
        return UNPLACED
    found, day = 0, last
    while day >= 0:
        found, day = found + 1, previous[day]
    shift = found - (after - first)
    for turn in range(count - after):
        number = count - 1 - turn if shift > 0 else after + turn
        visits[number + shift, 0], visits[number + shift, 1] = visits[number, 0], visits[number, 1]
    for number in range(first + found - 1, first - 1, -1):
        visits[number, 0], visits[number, 1] = last, work.team[first_kind if number == first else 1, last]
        last = previous[last]
    bookings.visit_count[unit] = count + shift
    return found


@loop
def _choose(routes: Routes, bookings: Bookings, taken: Ints) -> tuple[int, int, int]:
    """Units that meet one unit, at its site or near one of its visits, in random order; and the days to plan again."""
    units, days = len(routes.site), len(routes.weight)
    seed = np.random.randint(units)
    for _ in range(3):
        seed = seed if bookings.visit_count[seed] == UNPLACED else np.random.randint(units)
    visit = np.random.randint(max(bookings.visit_count[seed], 1))
    # Days that weigh more are favoured.
    while visit > 0 and np.random.random() > routes.weight[bookings.visits[seed, visit, 0]] ** 0.3:
        visit = np.random.randint(visit + 1)
    day, team = bookings.visits[seed, visit, 0], bookings.visits[seed, visit, 1]
    if bookings.visit_count[seed] <= 0:
        day = np.random.randint(min(routes.first_days[seed, 1] + 1, days))
        team = np.random.randint(len(bookings.site_at))
    by_site, reach = np.random.random() < 0.5, np.random.randint(2, 25) * (np.random.random() < 0.8)
    wanted, count, offset = np.random.randint(2, _MOST_TAKEN + 1), 1, np.random.randint(units)
    taken[0] = seed
    for turn in range(units):
        unit = turn + offset - units * (turn + offset >= units)
        meets = by_site and routes.site[unit] == routes.site[seed]
        for number in range(bookings.visit_count[unit]):
            start = bookings.visits[unit, number, 0]
            meets |= bookings.visits[unit, number, 1] == team and abs(start - day) < reach
        if meets and unit != seed and count < wanted:
            swap = np.random.randint(count + 1)
            taken[count] = taken[swap]
            taken[swap], count = unit, count + 1
    half = days if bookings.visit_count[seed] <= 0 else int(20 * (days / 20) ** np.random.random())
    return count, day - half, day + half + 1


@loop
def _copy_unit(source: Bookings, unit: int, target: Bookings, place: int) -> None:
    target.visit_count[place] = source.visit_count[unit]
    for number in range(source.visit_count[unit]):
        target.visits[place, number, 0] = source.visits[unit, number, 0]
        target.visits[place, number, 1] = source.visits[unit, number, 1]


@loop
def _book_some(routes: Routes, bookings: Bookings, unit: int, first: int, count: int, sign: int) -> float:
    change = 0.0
    for number in range(first, first + count):
        change += book(routes, bookings, unit, number, sign)
    return change


@kernel
def anneal(
    routes: Routes,
    bookings: Bookings,
    order: Ints,
    first_heat: float,
    last_heat: float,
    scale: float,
    moves: int,
    seed: int,
) -> float:
    """Place the units of `order`, then make the moves. `scale` is a typical visit's cost, and the unit of heat.

    Returns the change in cost, with a heavy fine for each unit that has no place.
    """
    np.random.seed(seed)
    days = len(routes.weight)
    work = Work(
        np.empty((2, days)),
        np.zeros((2, days), np.int64),
        np.empty(days),
        np.zeros(days, np.int64),
        np.zeros(days, np.int64),
    )
    saved_visits = np.zeros((_MOST_TAKEN, bookings.visits.shape[1], 2), np.int32)
    saved = Bookings(bookings.site_at, np.zeros(_MOST_TAKEN, np.int64), saved_visits)
    taken, first, old, new = np.zeros((4, _MOST_TAKEN), np.int64)
    total, fine = 0.0, 1e3 * scale * days
    for unit in order:
        found = _replan(routes, bookings, unit, 0, 0, 0, days, 1.0, work, -1, 0.0)
        total += fine if found == UNPLACED else _book_some(routes, bookings, unit, 0, found, 1)
    for move in range(moves):
        count, low, high = _choose(routes, bookings, taken)
        favoured_day = (low + high) // 2 + np.random.randint(-50, 30) if np.random.random() < 0.5 else -1
        discount = np.random.random() * 1.2 * scale
        change, travel_share = 0.0, 1.0 if np.random.random() < 0.2 else np.random.random()
        for place in range(count):
            unit, first[place], old[place], new[place] = taken[place], 0, 0, 0
            _copy_unit(bookings, unit, saved, place)
            for number in range(bookings.visit_count[unit]):
                first[place] += bookings.visits[unit, number, 0] < low
                old[place] += low <= bookings.visits[unit, number, 0] < high
            fine_saved = fine if bookings.visit_count[unit] == UNPLACED else 0.0
            change += _book_some(routes, bookings, unit, first[place], old[place], -1) - fine_saved
        for place in range(count):
            unit, own_share = taken[place], travel_share if 2 * place < count else 1.0
            begin, end, day = first[place], first[place] + old[place], favoured_day if place == 0 else -1
            new[place] = _replan(routes, bookings, unit, begin, end, low, high, own_share, work, day, discount)
            if new[place] != UNPLACED:
                change += _book_some(routes, bookings, unit, first[place], new[place], 1)
            elif old[place] >= bookings.visit_count[unit]:  # nothing of it is left on the calendars
                bookings.visit_count[unit], change = UNPLACED, change + fine
            else:
                change = np.inf
                break
        allowed = -scale * first_heat * (last_heat / first_heat) ** (move / moves) * np.log(np.random.random())
        # The first to return could not see the others. Before the move is given up, each may choose again.
        for place in range(count if allowed < change < np.inf else 0):
            unit = taken[place]
            if new[place] > 0:
                change += _book_some(routes, bookings, unit, first[place], new[place], -1)
                new[place] = _replan(
                    routes, bookings, unit, first[place], first[place] + new[place], low, high, 1.0, work, -1, 0.0
                )
                change += _book_some(routes, bookings, unit, first[place], new[place], 1)
        if change <= allowed:
            total += change
            continue
        for place in range(count):
            _book_some(routes, bookings, taken[place], first[place], new[place], -1)
        for place in range(count):
            _copy_unit(saved, place, bookings, taken[place])
            _book_some(routes, bookings, taken[place], first[place], old[place], 1)
    return total
