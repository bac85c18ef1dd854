"""Decide in which year of a cycle each unit gets its A overhaul, and with it its B and C jobs.

    a[unit, year]                  the unit's A falls in that year, no later than it is due
    mix[station, year, As, Bs]     the station has that many A and B jobs in that year

A mix costs the unit-days by which its jobs miss the station's windows. Then come A overhauls as late as they may
be, and an even load from year to year, at each station and on the whole river.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from cascade.maintenance.case.cycle_case import Cycle, Unit
from cascade.maintenance.problem import MaintenanceProblem
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.program import Program, Terms
from cascade.scheduling.search import can_search, search
from cascade.valuation.aims import window_aim
from cascade.valuation.windows import Windows

_OUTSIDE_WEIGHT, _BROKEN_WEIGHT, _EARLY_WEIGHT = 1e3, 1e7, 20.0


def _mix_cost(
    year: MaintenanceProblem, windows: Windows, cycle: Cycle, station: str, a_jobs: int, b_jobs: int
) -> float:
    ranks = ("A" * a_jobs + "B" * b_jobs).ljust(cycle.unit_counts[station], "C")
    year = replace(year, jobs=[cycle.job(station, unit, rank) for unit, rank in enumerate(ranks, 1)])
    problem = year.on_slots(window_aim(year, windows))
    unevenness = (a_jobs + b_jobs) ** 2 + a_jobs**2
    if not can_search(problem):
        return _BROKEN_WEIGHT + unevenness
    schedule = search(problem)
    is_broken, outside = (
        bool(broken_rules(problem, schedule.tolist())),
        problem.cost(problem.aims[0], schedule) / year.slots.per_day,
    )
    return _BROKEN_WEIGHT * is_broken + _OUTSIDE_WEIGHT * outside + unevenness


def choose_a_years(
    problem: MaintenanceProblem, windows: Windows, cycle: Cycle, fixed: dict[Unit, int], seconds: float
) -> dict[Unit, int]:
    """Return the plan year of each unit's A overhaul. A `fixed` year stays, unless the overhaul is due earlier."""
    fixed = {unit: year for unit, year in fixed.items() if year <= cycle.due.get(unit, year)}
    problem = replace(problem, settings=replace(problem.settings, replan_from=None))
    program, years = Program(), range(cycle.years)
    objective: Terms = []
    chosen: dict[Unit, list[int]] = {}
    for station in filter(cycle.unit_counts.__contains__, problem.station_order):
        count = cycle.unit_counts[station]
        units = [(station, unit) for unit in range(1, count + 1)]
        dues = [min(cycle.due.get(unit, cycle.years), cycle.years - 1) for unit in units]
        for unit, due in zip(units, dues, strict=True):
            title = f"{station} unit {unit[1]}"
            allowed = np.arange(cycle.years) == fixed[unit] if unit in fixed else np.arange(cycle.years) <= due
            chosen[unit] = program.variables("a", allowed, whole=True, of=title).tolist()
            program.constrain("one_a", [(variable, 1) for variable in chosen[unit]], 1, 1, of=title)
            if unit in cycle.due:
                objective += [(chosen[unit][year], _EARLY_WEIGHT * (due - year)) for year in range(due)]
        busiest = max(math.ceil(sum(due <= year for due in dues) / (year + 1)) for year in years)
        settled = {**cycle.due, **fixed}
        most = max(busiest + 1, *(sum(settled.get(unit) == year for unit in units) for year in years))
        most_b = most if (station, "B") in cycle.kinds else 0
        mixes = [mix for mix in itertools.product(range(most + 1), range(most_b + 1)) if sum(mix) <= count]
        costs = [_mix_cost(problem, windows, cycle, station, *mix) for mix in mixes]
        for year in years:
            title = f"{station} year {year}"
            picks = program.variables("mix", np.ones(len(mixes)), whole=True, of=title).tolist()
            objective += zip(picks, costs, strict=True)
            program.constrain("one_mix", [(pick, 1) for pick in picks], 1, 1, of=title)
            for place, rank in enumerate("AB"):
                first_years = [a_year for a_year in years if cycle.rank(station, a_year, year) == rank]
                jobs = [(chosen[unit][a_year], -1) for unit in units for a_year in first_years]
                in_mix = [(pick, mix[place]) for pick, mix in zip(picks, mixes, strict=True)]
                program.constrain("as_in_mix", [*in_mix, *jobs], 0, 0, of=f"{title} rank {rank}")
    for year in years:  # the k-th A of a year on the river costs k / 100
        steps = program.variables("kth_a", np.ones(len(chosen)), whole=False, of=f"year {year}").tolist()
        objective += [(step, (number + 1) / 100) for number, step in enumerate(steps)]
        overhauls = [(variables[year], -1) for variables in chosen.values()]
        program.constrain("counted", [*((step, 1) for step in steps), *overhauls], 0, 0, of=f"year {year}")
    answer = program.solve(objective, seconds=max(seconds, 5), absolute_gap=0.02, nodes=200)
    assert answer.values is not None  # Every unit can take its fixed year, or the year in which it is due.
    a_years = {unit: int(answer.values[variables].argmax()) for unit, variables in chosen.items()}
    for station in cycle.unit_counts:  # Units without a history are alike, so the lower numbers go first.
        alike = [unit for unit in a_years if unit[0] == station and unit not in cycle.due and unit not in fixed]
        a_years |= dict(zip(alike, sorted(a_years[unit] for unit in alike), strict=True))
    return a_years
