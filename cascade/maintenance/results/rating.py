"""Rate the room that each station's jobs have, and name what binds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.parallel import core_count, thread_pool
from cascade.maintenance.judging.windows import Windows
from cascade.maintenance.problem.aims import window_aim
from cascade.maintenance.problem.board import Board
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.conflict import irreducible, overloaded
from cascade.scheduling.problem import SKIPPED, OwnRule, Problem, Rule
from cascade.scheduling.search import search

OVERRUN = 1.2
_WINDOWS = "the windows"


def rating_rows(board: Board, windows: Windows, schedule: Ints) -> list[dict[str, Any]]:
    """Ample: a station's jobs would still fit if each movable one took a fifth longer, with all others free to move."""
    board, schedule = _without_deferred(board, schedule)
    units, units_out = board.units, board.units_out(schedule)
    beyond, window_units, out = windows.beyond(units, units_out), windows.count(units), units.by_station(units_out)

    def row(number: int) -> dict[str, Any]:
        name = board.stations[number].name
        room = windows.room + beyond  # the other stations may stay as far outside as they are
        room[number] = windows.room[number]
        problem, own = board.problem(window_aim(board, Windows(windows.can_run, room))), board.jobs_at([name])
        if beyond[number].any():
            grade, binding = "insufficient", _what_binds(problem, own, schedule) or ["the dates chosen"]
        else:
            binding = _what_binds(_with_overruns(board, problem, own), own, schedule)
            grade = "tight" if binding else "ample"
        return {
            "station": name,
            "start": board.horizon.start,
            "end": board.horizon.end,
            "grade": grade,
            "job_unit_days": round(out[number].sum()),
            "window_unit_days": int(window_units[number].sum()),
            "outside_unit_days": int(beyond[number].sum()),
            "days_to_grow": int(np.count_nonzero(beyond[number])),
            "limited_by": "; ".join(binding),
        }

    with thread_pool(core_count()) as pool:
        return list(pool.map(row, np.flatnonzero(out.any(axis=1))))


def _without_deferred(board: Board, schedule: Ints) -> tuple[Board, Ints]:
    if SKIPPED not in schedule and not board.deferral_costs():
        return board, schedule
    placed = np.flatnonzero(schedule != SKIPPED).tolist()
    jobs = [replace(board.jobs[job], deferral_cost=None) for job in placed]
    fits = {placed.index(job): fit for job, fit in board.water_fits.items() if job in placed}
    return replace(board, jobs=jobs, water_fits=fits), schedule[placed]


def _with_overruns(board: Board, problem: Problem, own: tuple[int, ...]) -> Problem:
    jobs = list(problem.jobs)
    for number in own:
        if not board.jobs[number].fixed_start:
            jobs[number] = jobs[number].longer(math.ceil(jobs[number].slots * (OVERRUN - 1) - 1e-9))
    return replace(problem, jobs=tuple(jobs))


def _what_binds(problem: Problem, own: tuple[int, ...], schedule: Ints) -> list[str]:
    """The windows and rules that together keep these jobs from fitting; nothing if they fit."""
    alone = problem.part(own)
    if not _fits(alone, schedule[list(own)]):
        return _binding(alone, schedule[list(own)], list(alone.rules))
    tied = next(jobs for jobs in problem.independent_parts() if own[0] in jobs)
    together, places = problem.part(tied), {tied.index(job) for job in own}
    if len(tied) == len(own) or _fits(together, schedule[tied]):
        return []
    shared = [
        rule
        for rule in together.rules
        if not isinstance(rule, OwnRule) and places & set(rule.jobs) and set(rule.jobs) - places
    ]
    return _binding(together, schedule[tied], shared)


def _binding(problem: Problem, start: Ints, suspects: Sequence[Rule]) -> list[str]:
    """For a problem that does not fit. Of its windows and the suspects, those that cannot be left out of the reason."""
    reasons = [_WINDOWS, *dict.fromkeys(rule.name for rule in suspects)]

    def still_does_not_fit(kept: list[str]) -> bool:
        rules = tuple(rule for rule in problem.rules if rule.name in kept or rule.name not in reasons)
        return not _fits(replace(problem, rules=rules, aims=problem.aims if _WINDOWS in kept else ()), start)

    return irreducible(reasons, still_does_not_fit) or ["the length of the horizon"]


def _fits(problem: Problem, start: Ints) -> bool:
    """Whether the search finds dates that keep the rules and the windows."""
    if overloaded(problem):
        return False
    still_allowed = [slot in allowed for slot, allowed in zip(start, problem.allowed_starts(), strict=True)]
    schedule = search(problem, np.where(still_allowed, start, SKIPPED), mend=True)
    inside = all(problem.cost(aim, schedule) == 0 for aim in problem.aims)
    return inside and not broken_rules(problem, schedule.tolist())
