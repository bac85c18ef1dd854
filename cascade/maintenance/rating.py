"""Rate the room that each station's jobs have, and name what binds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.parallel import in_parallel
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.schedule import Schedule
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.conflict import irreducible, overloaded
from cascade.scheduling.problem import SKIPPED, OwnRule, Problem, Rule
from cascade.scheduling.search import search
from cascade.valuation.aims import window_aim
from cascade.valuation.windows import Windows

OVERRUN = 1.2
_WINDOWS = "the windows"


def rating_rows(schedule: Schedule, windows: Windows) -> list[dict[str, Any]]:
    """Rate each station with jobs. Its room is ample if its jobs would still fit when each took a fifth longer."""
    placed, starts = _without_deferred(schedule)
    units, slots, availability = placed.units, placed.slots, schedule.availabilities()[0]
    beyond, out = windows.beyond(units, availability), units.by_station(1 - availability.job_share)
    out_mw = units.by_station(windows.out_mw(units, availability))

    def row(station: int) -> dict[str, Any]:
        spare_mw = np.maximum(windows.spare_mw, out_mw)  # The other stations may stay as far outside as they are.
        spare_mw[station] = windows.spare_mw[station]
        problem = placed.on_slots(window_aim(placed, replace(windows, spare_mw=spare_mw, shared=())))
        jobs = placed.jobs_at([placed.stations[station].name])
        if beyond[station].any():
            grade, binding = "insufficient", _what_binds(problem, jobs, starts) or ["the dates chosen"]
        else:
            binding = _what_binds(_with_overruns(placed, problem, jobs), jobs, starts)
            grade = "tight" if binding else "ample"
        return {
            "station": placed.stations[station].name,
            "start": placed.horizon.start,
            "end": placed.horizon.end,
            "grade": grade,
            "job_unit_days": round(out[station].sum()) if slots.are_days else slots.in_days(out[station].sum()),
            "window_unit_days": slots.in_days(windows.count[station].sum()),
            "outside_unit_days": slots.in_days(beyond[station].sum()),
            "days_to_grow": int(np.count_nonzero(slots.by_day(beyond[station], np.maximum))),
            "limited_by": "; ".join(binding),
        }

    # With few jobs, most of the work is in Python, and threads would only wait for each other.
    return list(in_parallel(row, np.flatnonzero(out.any(axis=1)).tolist(), 1 if len(placed.jobs) < 100 else None))


def _without_deferred(schedule: Schedule) -> tuple[MaintenanceProblem, Ints]:
    problem, placed = schedule.problem, np.flatnonzero(schedule.starts != SKIPPED).tolist()
    if len(placed) == len(problem.jobs) and not problem.deferral_costs():
        return problem, schedule.starts
    jobs = [replace(problem.jobs[job], deferral_cost=None) for job in placed]
    fits = {placed.index(job): fit for job, fit in problem.water_fits.items() if job in placed}
    return replace(problem, jobs=jobs, water_fits=fits), schedule.starts[placed]


def _with_overruns(placed: MaintenanceProblem, problem: Problem, rated: tuple[int, ...]) -> Problem:
    jobs = list(problem.jobs)
    for number in rated:
        if not placed.jobs[number].fixed_start:
            jobs[number] = jobs[number].longer(math.ceil(jobs[number].slots * (OVERRUN - 1) - 1e-9))
    return replace(problem, jobs=tuple(jobs))


def _what_binds(problem: Problem, rated: tuple[int, ...], schedule: Ints) -> list[str]:
    """Return the windows and rules that together keep these jobs from fitting, or nothing if they fit."""
    alone = problem.part(rated)
    if not _fits(alone, schedule[list(rated)]):
        return _binding(alone, schedule[list(rated)], list(alone.rules))
    tied = next(jobs for jobs in problem.independent_parts() if rated[0] in jobs)
    together, places = problem.part(tied), {tied.index(job) for job in rated}
    if len(tied) == len(rated) or _fits(together, schedule[tied]):
        return []
    between_jobs = [rule for rule in together.rules if not isinstance(rule, OwnRule)]
    shared = [rule for rule in between_jobs if places & set(rule.jobs) and set(rule.jobs) - places]
    return _binding(together, schedule[tied], shared)


def _binding(problem: Problem, start: Ints, suspects: Sequence[Rule]) -> list[str]:
    """Return the smallest set of the windows and the suspected rules that keeps the jobs from fitting."""
    reasons = [_WINDOWS, *sorted({rule.name for rule in suspects})]

    def still_does_not_fit(kept: list[str]) -> bool:
        rules = tuple(rule for rule in problem.rules if rule.name in kept or rule.name not in reasons)
        return not _fits(replace(problem, rules=rules, aims=problem.aims if _WINDOWS in kept else ()), start)

    return irreducible(reasons, still_does_not_fit) or ["the length of the horizon"]


def _fits(problem: Problem, start: Ints) -> bool:
    """Return whether the search finds dates that keep the rules and the windows."""
    if overloaded(problem):
        return False
    still_allowed = [slot in allowed for slot, allowed in zip(start, problem.allowed_starts(), strict=True)]
    schedule = search(problem, np.where(still_allowed, start, SKIPPED), mend=True)
    inside = all(problem.cost(aim, schedule) == 0 for aim in problem.aims)
    return inside and not broken_rules(problem, schedule.tolist())
