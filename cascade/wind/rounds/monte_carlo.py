"""The Monte Carlo of Ponta et al.: draw many schedules that keep the rules by construction, and keep the cheapest."""

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.jit import kernel, loop
from cascade.wind.rounds.routes import FREE, UNPLACED, Bookings, Routes, book


@loop
def _add_random_visit(routes: Routes, bookings: Bookings, unit: int, earliest: int, latest: int) -> float:
    """Book the unit's next visit on a free day drawn evenly. Infinite if there is none."""
    number, choices = bookings.visit_count[unit], 0
    kind = min(number, 1)
    length = routes.length[unit, kind]
    for draw in range(2):  # count the choices, then stop at the one drawn
        chosen = np.random.randint(choices) if draw else -1
        choices = 0
        for team in range(len(bookings.site_at)):
            free = 0
            for day in range(earliest, min(latest + length, len(routes.weight))):
                free = free + 1 if bookings.site_at[team, day] == FREE else 0
                if free >= length and routes.visit_cost[unit, kind, day + 1 - length] < np.inf:
                    if choices == chosen:
                        bookings.visits[unit, number, 0], bookings.visits[unit, number, 1] = day + 1 - length, team
                        bookings.visit_count[unit] += 1
                        return book(routes, bookings, unit, number, 1)
                    choices += 1
        if choices == 0:
            break
    return np.inf


@loop
def _draw(routes: Routes, bookings: Bookings, window: Ints) -> float:
    """The unit that falls due soonest always goes next, so that few draws come to a dead end."""
    days, cost = len(routes.weight), 0.0
    for team in range(len(bookings.site_at)):
        for day in range(days):
            bookings.site_at[team, day] = routes.kept_sites[team, day]
    for unit in range(len(window)):
        bookings.visit_count[unit] = 0
        window[unit, 0] = routes.first_days[unit, 0]
        window[unit, 1] = routes.first_days[unit, 1]
    while cost < np.inf:
        unit = 0
        for other in range(len(window)):
            unit = other if window[other, 1] < window[unit, 1] else unit
        if window[unit, 1] >= days:
            break
        cost += _add_random_visit(routes, bookings, unit, window[unit, 0], window[unit, 1])
        start = bookings.visits[unit, max(bookings.visit_count[unit] - 1, 0), 0]
        window[unit, 0], window[unit, 1] = start + routes.gaps[unit, 0], start + routes.gaps[unit, 1]
    return cost


@kernel
def monte_carlo(routes: Routes, best: Bookings, draws: int, seed: int) -> float:
    """Leaves the cheapest draw in `best`, and returns its cost: infinite if every draw came to a dead end."""
    window, least, winner = routes.first_days.copy(), np.inf, 0
    for draw in range(draws + 1):
        number = draw if draw < draws else winner  # the last turn draws the winner again
        np.random.seed((seed * 1_000_003 + number) % 2**32)
        cost = _draw(routes, best, window)
        if cost < least:
            least, winner = cost, draw
    if least == np.inf:
        best.visit_count[:] = UNPLACED
    return least
