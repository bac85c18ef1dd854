"""Verify service rounds and count their cost, day by day from the case itself, apart from the search."""

from itertools import pairwise

import numpy as np

from cascade.scheduling.checker import verify
from cascade.scheduling.problem import AtOnce, Job, Problem, Rule, Within
from cascade.wind.rounds.case import RoundsCase, Visit


def verify_rounds(case: RoundsCase, planned: list[Visit]) -> None:
    """`planned` are the visits beside those that the case keeps."""
    visits, days = [*planned, *case.kept], len(case.weight)
    one, still_open = np.ones(days, int), np.arange(days) >= case.first_open_day
    rules: list[Rule] = [
        Within("open days", (n,), still_open & ~case.closed[case.units[visit.unit].site])
        for n, visit in enumerate(planned)
    ]
    rules += [
        AtOnce(f"team {team + 1}", tuple(n for n, visit in enumerate(visits) if visit.team == team), one)
        for team in range(case.teams)
    ]
    rules += [
        AtOnce(case.title(unit), tuple(n for n, visit in enumerate(planned) if visit.unit == unit), one)
        for unit in range(len(case.units))
    ]
    verify(
        Problem(days, tuple(Job(case.title(visit.unit), visit.days) for visit in visits), tuple(rules)),
        [visit.start for visit in visits],
    )
    for number, unit in enumerate(case.units):
        visits_of_unit = sorted((visit for visit in planned if visit.unit == number), key=lambda visit: visit.start)
        failed = unit.failed_since is not None
        starts = [visit.start for visit in visits_of_unit]
        if not failed:
            starts.insert(0, case.last_start(number))
        gaps_hold = all(
            unit.min_gap_days <= later - earlier <= unit.max_gap_days for earlier, later in pairwise(starts)
        )
        if not (
            starts
            and gaps_hold
            and starts[-1] + unit.max_gap_days >= days
            and (not failed or visits_of_unit[0].is_repair)
        ):
            raise AssertionError(f"the checker rejected the schedule: {case.title(number)} does not keep its gaps")


def cost_parts(case: RoundsCase, planned: list[Visit]) -> dict[str, float]:
    parts = dict.fromkeys(["lost_revenue", "visit_costs", "travel", "lost_while_failed"], 0.0)
    at_site: dict[int, int] = {}
    for visit in sorted([*planned, *case.kept], key=lambda visit: visit.start):
        unit, days = case.units[visit.unit], slice(visit.start, visit.start + visit.days)
        revenue = case.weight * case.production_mwh[unit.site] * case.price_per_mwh[unit.site]
        counted_whole = visit.is_repair or unit.failed_since is None or visit.start >= case.first_open_day
        parts["lost_revenue"] += revenue[
            days if counted_whole else slice(visit.start, min(days.stop, unit.failed_since or 0))
        ].sum()
        parts["visit_costs"] += case.weight[days].mean() * (unit.repair_cost if visit.is_repair else unit.cost)
        if visit.team in at_site:
            parts["travel"] += case.weight[visit.start] * case.travel[at_site[visit.team], unit.site]
        if visit.is_repair:
            parts["lost_while_failed"] += revenue[unit.failed_since : visit.start].sum()
        at_site[visit.team] = unit.site
    return parts
