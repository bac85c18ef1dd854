"""A case of service rounds from end to end: the method, the check and the result."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import xarray as xr

from cascade.core.errors import InputError, NoPlanError, TimeLimitError
from cascade.core.parallel import core_count
from cascade.core.progress import Progress, silent
from cascade.core.results import described, result_attributes, table_variables, time_coordinates
from cascade.inputs.findings import listing, suggestion
from cascade.wind.rounds.case import RoundsCase, Visit
from cascade.wind.rounds.check import cost_parts, verify_rounds
from cascade.wind.rounds.monte_carlo import monte_carlo
from cascade.wind.rounds.routes import FREE, UNPLACED, Bookings, Routes, copy_of, no_bookings, routes_of, visits_of
from cascade.wind.rounds.search import anneal

METHODS = ("search", "monte-carlo")
# The work is counted in moves and shared among a fixed number of chains, so a seed gives one plan on any machine.
_CHAINS = 8
_ROUNDS = 40
_NOBODY = np.empty(0, np.int64)
_Chain = tuple[float, Bookings]  # with its cost


def search(routes: Routes, seed: int, effort: float, progress: Progress = silent) -> Bookings:
    """Chains cool side by side. After each round the worst quarter gives way to copies of the best."""
    (teams, days), units = routes.kept_sites.shape, len(routes.site)
    finite = routes.visit_cost[np.isfinite(routes.visit_cost)]
    scale = (np.abs(finite).mean() if finite.size else 0) + routes.travel.mean() * routes.weight.mean() or 1.0
    heats = np.geomspace(0.25, 0.005, _ROUNDS + 1)
    moves = math.ceil(effort * min(1800 * units, 1.1e8 / (days * math.sqrt(teams + 1))) / _ROUNDS)
    first = no_bookings(routes)
    cost = anneal(
        routes, first, np.argsort(routes.first_days[:, 1], kind="stable").astype(np.int64), 1.0, 1.0, scale, 0, 0
    )
    chains, best = [(cost, first)] * _CHAINS, (cost, first)

    def cooled(turn: int, number: int, chain: _Chain) -> _Chain:
        copied, own_seed = copy_of(chain[1]), ((seed * _ROUNDS + turn) * _CHAINS + number) % 2**32
        return chain[0] + anneal(routes, copied, _NOBODY, heats[turn], heats[turn + 1], scale, moves, own_seed), copied

    with ThreadPoolExecutor(min(core_count(), _CHAINS)) as pool:
        for turn in range(_ROUNDS):
            progress("Searching", turn, _ROUNDS)
            chains = sorted(pool.map(partial(cooled, turn), range(_CHAINS), chains), key=lambda chain: chain[0])
            chains[-_CHAINS // 4 :] = chains[: _CHAINS // 4]
            best = min(best, chains[0], key=lambda chain: chain[0])
    return best[1]


def best_draw(routes: Routes, seed: int, effort: float) -> Bookings:
    draws = math.ceil(effort * min(20_000, 1e9 / routes.kept_sites.size / len(routes.site)))
    drawn = [no_bookings(routes) for _ in range(_CHAINS)]
    with ThreadPoolExecutor(min(core_count(), _CHAINS)) as pool:
        costs = list(
            pool.map(lambda chain: monte_carlo(routes, drawn[chain], draws, seed * _CHAINS + chain), range(_CHAINS))
        )
    return drawn[int(np.argmin(costs))]


def _refuse_impossible(case: RoundsCase, routes: Routes) -> None:
    """Provable conflicts: a unit without a plan even alone, or more visit days than team days by some date."""
    days, conflicts, alone = len(case.weight), [], no_bookings(routes)
    for unit in range(len(case.units)):
        alone.site_at[:] = routes.kept_sites
        anneal(routes, alone, np.array([unit], np.int64), 1.0, 1.0, 1.0, 0, 0)
        if alone.visit_count[unit] == UNPLACED:
            due = case.horizon.date_of(min(routes.first_days[unit, 1], days - 1))
            conflicts.append(
                f"{case.title(unit)}, first due on {due}, has no open days that keep its gaps; "
                "open closed days or widen its gaps"
            )
    if conflicts:
        raise NoPlanError("\n".join(conflicts))
    needed = np.zeros((len(case.units), days), int)  # the least visit days that must be over by each day
    for unit, unit_needs in enumerate(needed):
        for number, due_day in enumerate(range(routes.first_days[unit, 1], days, routes.gaps[unit, 1])):
            length = routes.length[unit, min(number, 1)]
            unit_needs[min(due_day + length, days) - 1 :] += length
    usable = (routes.kept_sites == FREE) & ~case.closed.all(axis=0) & (np.arange(days) >= case.first_open_day)
    if (short := needed.sum(axis=0) - np.cumsum(usable.sum(axis=0))).max() > 0:
        day = int((short > 0).argmax())
        units = listing((case.title(int(unit)) for unit in np.flatnonzero(needed[:, day])), 10)
        raise NoPlanError(
            f"By {case.horizon.date_of(day)} the visits of {units} need {needed[:, day].sum()} team-days, "
            f"{short[day]} more than {case.teams} team(s) have; add a team or widen their gaps"
        )


def solve_case(
    case: RoundsCase, *, progress: Progress, method: str = "search", seed: int = 0, effort: float = 1.0
) -> xr.Dataset:
    """`effort` scales the number of moves or draws."""
    if method not in METHODS:
        raise InputError(f'unknown method "{method}"; {suggestion(method, METHODS)}')
    if not 0 < effort < 1e6:
        raise InputError("effort: expected a number above 0")
    routes = routes_of(case)
    _refuse_impossible(case, routes)
    progress("Monte Carlo", 0, 1)
    drawn = best_draw(routes, seed, effort / (10 if method == "search" else 1))
    bookings = search(routes, seed, effort, progress) if method == "search" else drawn
    if unplaced := [case.title(int(unit)) for unit in np.flatnonzero(bookings.visit_count == UNPLACED)]:
        raise TimeLimitError(
            f"The method ended without a place for {listing(unplaced)}. A plan may "
            "exist: raise `effort`, or add a team."
        )
    plans = {"this plan": visits_of(case, routes, bookings)}
    if method == "search" and drawn.visit_count.min() > UNPLACED:
        plans["Monte Carlo"] = visits_of(case, routes, drawn)
    rows: list[dict[str, object]] = []
    for name, visits in plans.items():
        verify_rounds(case, visits)
        parts = cost_parts(case, visits)
        if not routes.is_repair.any():
            del parts["lost_while_failed"]
        rows.append({"name": name, "cost": sum(parts.values()), **parts})
    return _result(case, plans["this plan"], rows, method, seed)


def _result(
    case: RoundsCase, planned: list[Visit], rows: list[dict[str, object]], method: str, seed: int
) -> xr.Dataset:
    jobs = [
        {
            "site": case.sites[case.units[visit.unit].site],
            "unit": case.units[visit.unit].name,
            "team": visit.team + 1,
            "start": case.horizon.date_of(visit.start),
            "end": case.horizon.date_of(visit.start + visit.days - 1),
            "status": "repair" if visit.is_repair else "kept" if visit.start < case.first_open_day else "service",
        }
        for visit in sorted([*case.kept, *planned], key=lambda visit: (visit.team, visit.start))
    ]
    by_day = ("site", "time")
    variables = {
        "production": described(by_day, case.production_mwh, "MW h", "production of one unit", "time: sum"),
        "price": described(by_day, case.price_per_mwh, "MW-1 h-1", "price, in the case's currency", "time: mean"),
        "closed": described(by_day, case.closed.astype(np.int8), "1", "closed to visits", "time: maximum"),
        "weight": described("time", case.weight, "1", "weight of the day's costs", "time: point"),
    }
    coordinates = time_coordinates(case.horizon.edges) | {"site": ("site", np.array(case.sites, dtype=object))}
    attributes = result_attributes(case, method, False) | {"cost": rows[0]["cost"], "seed": seed, "teams": case.teams}
    return xr.Dataset(variables | table_variables("job", jobs) | table_variables("plan", rows), coordinates, attributes)
