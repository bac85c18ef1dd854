"""Service rounds as arrays, and what it costs to book a visit.

A unit's first visit is of kind 0, and may be a repair; its later ones are of kind 1.
"""

from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.jit import loop
from cascade.wind.rounds.case import RoundsCase, Visit

FREE = -1  # as an index it meets the last row and column of `travel`, which hold 0
UNPLACED = -1


class Routes(NamedTuple):
    visit_cost: Floats  # on (unit, kind, day); infinite where it cannot start
    length: Ints  # on (unit, kind)
    first_days: Ints  # on (unit, [earliest, latest]); a latest day past the horizon means that no visit is needed
    gaps: Ints  # on (unit, [least, greatest])
    is_repair: Flags
    site: Ints
    travel: Floats
    weight: Floats
    kept_sites: Ints  # on (team, day)


class Bookings(NamedTuple):
    site_at: Ints  # on (team, day)
    visit_count: Ints  # by unit, or UNPLACED
    visits: Ints  # on (unit, visit, [start, team])


def routes_of(case: RoundsCase) -> Routes:
    days = len(case.weight)
    visit_cost = np.full((len(case.units), 2, days), np.inf)
    length, first_days, gaps = np.zeros((3, len(case.units), 2), np.int64)
    for number, unit in enumerate(case.units):
        failed, last = unit.failed_since is not None, case.last_start(number)
        lost = np.concatenate(
            [[0], np.cumsum(case.weight * case.production_mwh[unit.site] * case.price_per_mwh[unit.site])]
        )
        weights, closed = (np.concatenate([[0], np.cumsum(values)]) for values in (case.weight, case.closed[unit.site]))
        kinds = [(unit.repair_days, unit.repair_cost) if failed else (unit.days, unit.cost), (unit.days, unit.cost)]
        for kind, (span, cost) in enumerate(kinds):
            starts = np.arange(case.first_open_day, days - span + 1)
            starts = starts[closed[starts + span] == closed[starts]]
            down_from = unit.failed_since if failed and kind == 0 else starts
            visit_cost[number, kind, starts] = (
                lost[starts + span] - lost[down_from] + cost / span * (weights[starts + span] - weights[starts])
            )
            length[number, kind] = span
        kept_ends = [visit.start + visit.days for visit in case.kept if visit.unit == number]
        busy_until = max(unit.last_start + unit.days, case.first_open_day, *kept_ends)
        first_days[number] = (
            (busy_until, days - 1) if failed else (max(last + unit.min_gap_days, busy_until), last + unit.max_gap_days)
        )
        gaps[number] = max(unit.min_gap_days, *length[number]), unit.max_gap_days
    kept_sites = np.full((case.teams, days), FREE, np.int64)
    for visit in case.kept:
        kept_sites[visit.team, visit.start : visit.start + visit.days] = case.units[visit.unit].site
    failed_units = np.array([unit.failed_since is not None for unit in case.units])
    sites = np.array([unit.site for unit in case.units], np.int64)
    return Routes(
        visit_cost, length, first_days, gaps, failed_units, sites, np.pad(case.travel, (0, 1)), case.weight, kept_sites
    )


def no_bookings(routes: Routes) -> Bookings:
    units, most = len(routes.site), len(routes.weight) // int(routes.gaps[:, 0].min()) + 2
    return Bookings(routes.kept_sites.copy(), np.full(units, UNPLACED, np.int64), np.zeros((units, most, 2), np.int32))


def copy_of(bookings: Bookings) -> Bookings:
    return Bookings(*(array.copy() for array in bookings))


def visits_of(case: RoundsCase, routes: Routes, bookings: Bookings) -> list[Visit]:
    visits = []
    for unit, count in enumerate(bookings.visit_count):
        for number, (start, team) in enumerate(bookings.visits[unit, : max(count, 0)]):
            is_repair = number == 0 and case.units[unit].failed_since is not None
            visits.append(Visit(unit, int(team), int(start), int(routes.length[unit, min(number, 1)]), is_repair))
    return visits


@loop
def book(routes: Routes, bookings: Bookings, unit: int, number: int, sign: int) -> float:
    """Put one of the unit's visits on its team's calendar (+1) or take it off (−1). Returns the change in cost."""
    start, team, kind = bookings.visits[unit, number, 0], bookings.visits[unit, number, 1], min(number, 1)
    end, calendar, days = start + routes.length[unit, kind], bookings.site_at[team], len(routes.weight)
    before_day, after_day = start - 1, end
    while before_day >= 0 and calendar[before_day] == FREE:
        before_day -= 1
    while after_day < days and calendar[after_day] == FREE:
        after_day += 1
    before, after = calendar[before_day] if before_day >= 0 else FREE, calendar[after_day] if after_day < days else FREE
    for day in range(start, end):
        calendar[day] = routes.site[unit] if sign > 0 else FREE
    site, travel = routes.site[unit], routes.travel
    detour = (
        travel[before, site] * routes.weight[start]
        + (travel[site, after] - travel[before, after]) * routes.weight[min(after_day, days - 1)]
    )
    return sign * (routes.visit_cost[unit, kind, start] + detour)
