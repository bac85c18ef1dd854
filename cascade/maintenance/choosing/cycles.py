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
from cascade.maintenance.judging.windows import Windows
from cascade.maintenance.problem.aims import window_aim
from cascade.maintenance.problem.board import Board
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.program import Program, Terms
from cascade.scheduling.search import can_search, search

_OUTSIDE_WEIGHT, _BROKEN_WEIGHT, _EARLY_WEIGHT = 1e3, 1e7, 20.0


def _mix_cost(board: Board, windows: Windows, cycle: Cycle, station: str, a_jobs: int, b_jobs: int) -> float:
    ranks = ("A" * a_jobs + "B" * b_jobs).ljust(cycle.unit_counts[station], "C")
    board = replace(board, jobs=[cycle.job(station, unit, rank) for unit, rank in enumerate(ranks, 1)])
    problem = board.problem(window_aim(board, windows))
    unevenness = (a_jobs + b_jobs) ** 2 + a_jobs**2
    if not can_search(problem):
        return _BROKEN_WEIGHT + unevenness
    schedule = search(problem)
    return (
        _BROKEN_WEIGHT * bool(broken_rules(problem, schedule.tolist()))
        + _OUTSIDE_WEIGHT * problem.cost(problem.aims[0], schedule)
        + unevenness
    )


def choose_a_years(board: Board, windows: Windows, cycle: Cycle, seconds: float) -> dict[Unit, int]:
    program, years = Program(), range(cycle.years)
    objective: Terms = []
    chosen: dict[Unit, list[int]] = {}
    for station, count in cycle.unit_counts.items():
        units = [(station, unit) for unit in range(1, count + 1)]
        dues = [min(cycle.due.get(unit, cycle.years), cycle.years - 1) for unit in units]
        for unit, due in zip(units, dues, strict=True):
            title = f"{station} unit {unit[1]}"
            chosen[unit] = program.variables("a", np.arange(cycle.years) <= due, whole=True, of=title).tolist()
            program.constrain("one_a", [(variable, 1) for variable in chosen[unit]], 1, 1, of=title)
            if unit in cycle.due:
                objective += [(chosen[unit][year], _EARLY_WEIGHT * (due - year)) for year in range(due)]
        busiest = max(math.ceil(sum(due <= year for due in dues) / (year + 1)) for year in years)
        most = max(busiest + 1, *(sum(cycle.due.get(unit) == year for unit in units) for year in years))
        mixes = [
            mix
            for mix in itertools.product(range(most + 1), range(most + 1 if (station, "B") in cycle.kinds else 1))
            if sum(mix) <= count
        ]
        costs = [_mix_cost(board, windows, cycle, station, *mix) for mix in mixes]
        for year in years:
            title = f"{station} year {year}"
            picks = program.variables("mix", np.ones(len(mixes)), whole=True, of=title).tolist()
            objective += zip(picks, costs, strict=True)
            program.constrain("one_mix", [(pick, 1) for pick in picks], 1, 1, of=title)
            for place, rank in enumerate("AB"):
                jobs = [
                    (chosen[unit][a_year], -1)
                    for unit in units
                    for a_year in years
                    if cycle.rank(station, a_year, year) == rank
                ]
                in_mix = [(pick, mix[place]) for pick, mix in zip(picks, mixes, strict=True)]
                program.constrain("as_in_mix", [*in_mix, *jobs], 0, 0, of=f"{title} rank {rank}")
    for year in years:  # the k-th A of a year on the river costs k / 100
        steps = program.variables("kth_a", np.ones(len(chosen)), whole=False, of=f"year {year}").tolist()
        objective += [(step, (number + 1) / 100) for number, step in enumerate(steps)]
        overhauls = [(variables[year], -1) for variables in chosen.values()]
        program.constrain("counted", [*((step, 1) for step in steps), *overhauls], 0, 0, of=f"year {year}")
    answer = program.solve(objective, seconds=max(seconds, 5), absolute_gap=0.02, nodes=200)
    assert answer.values is not None  # every unit can take the year in which it is due
    return _in_unit_order({unit: int(answer.values[variables].argmax()) for unit, variables in chosen.items()}, cycle)


def _in_unit_order(a_years: dict[Unit, int], cycle: Cycle) -> dict[Unit, int]:
    """Units without a history are alike, so the lower numbers go first."""
    for station in cycle.unit_counts:
        alike = [unit for unit in a_years if unit[0] == station and unit not in cycle.due]
        a_years |= dict(zip(alike, sorted(a_years[unit] for unit in alike), strict=True))
    return a_years
