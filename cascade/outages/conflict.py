"""When no schedule exists: find jobs and rules that conflict with none to spare, and what would cure it."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cascade.outages.checker import broken_rules
from cascade.outages.model import Model
from cascade.outages.problem import AtOnce, InOrder, Problem, Rule, StartBudget, Within
from cascade.outages.search import can_search, search

_SECONDS = 25.0
_SECONDS_EACH = 3.0


def _overloaded(problem: Problem) -> bool:
    """Arithmetic that proves most conflicts: jobs need more than a rule has, in the slots that they can reach."""
    allowed = problem.allowed_starts()
    needed = {number for number, job in enumerate(problem.jobs) if not job.may_skip}
    if any(not len(allowed[number]) for number in needed):
        return True
    for rule in problem.rules:
        if isinstance(rule, AtOnce):
            jobs = [number for number in rule.jobs if number in needed and not problem.jobs[number].may_overrun]
            reach = np.zeros(problem.slots, int)
            for number in jobs:
                reach[allowed[number].min() : allowed[number].max() + problem.jobs[number].slots] += 1
            if sum(problem.jobs[number].slots for number in jobs) > np.minimum(reach, rule.capacity).sum():
                return True
    return False


class _Judge:
    """Answers whether a problem has a schedule: None where that is not settled in the time left."""

    def __init__(self) -> None:
        self.deadline = time.monotonic() + _SECONDS
        self.unsure = False

    def feasible(self, problem: Problem) -> bool | None:
        if not problem.jobs:
            return True
        if _overloaded(problem):
            return False
        if can_search(problem) and not broken_rules(problem, search(problem, effort=0.3).tolist()):
            return True
        if (left := self.deadline - time.monotonic()) > 0:
            answer = Model(problem).program.solve([], seconds=min(left, _SECONDS_EACH))
            if answer.infeasible or answer.values is not None:
                return not answer.infeasible
        self.unsure = True
        return None


def _irreducible(items: list[int], conflicts: Callable[[list[int]], bool]) -> list[int]:
    """Drop items, in ever smaller runs, while the rest still conflict. The last ones are dropped first."""
    size = max(len(items) // 2, 1)
    while True:
        for end in range(len(items), 0, -size):
            rest = items[: max(end - size, 0)] + items[end:]
            if conflicts(rest):
                items = rest
        if size == 1:
            return items
        size //= 2


def _smallest_conflict(problem: Problem, judge: _Judge) -> Problem:
    """Dropping in different orders ends in different conflicts; the smallest of them is kept."""
    allowed = problem.allowed_starts()
    jobs = range(len(problem.jobs))
    found = []
    for order in (
        sorted(jobs, key=lambda job: len(allowed[job])),
        sorted(jobs, key=lambda job: -problem.jobs[job].slots),
    ):
        part = problem.part(sorted(_irreducible(order, lambda rest: judge.feasible(problem.part(rest)) is False)))

        def with_rules(numbers: list[int], part: Problem = part) -> Problem:
            return replace(part, rules=tuple(part.rules[number] for number in numbers))

        found.append(
            with_rules(
                _irreducible(list(range(len(part.rules))), lambda rest: judge.feasible(with_rules(rest)) is False)
            )
        )
    return min(found, key=lambda part: len(part.jobs) + len(part.rules))


def _least(cures: Callable[[int], bool | None], most: int) -> int | None:
    if not cures(most):
        return None
    low, high = 0, most
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if cures(middle) else (middle, high)
    return high


def _eased(rule: Rule, amount: int) -> Rule:
    if isinstance(rule, AtOnce):
        return replace(rule, capacity=rule.capacity + amount)
    if isinstance(rule, StartBudget):
        return replace(rule, capacity=rule.capacity + amount * max(rule.weights))
    assert isinstance(rule, Within)
    free_so_far = np.concatenate([[0], np.cumsum(rule.free)])
    slots = np.arange(len(rule.free))
    return replace(
        rule, free=free_so_far[np.minimum(slots + amount + 1, len(slots))] > free_so_far[np.maximum(slots - amount, 0)]
    )


def _longer(problem: Problem, extra: int) -> Problem:
    rules: list[Rule] = []
    for rule in problem.rules:
        if isinstance(rule, Within):
            rule = replace(rule, free=np.pad(rule.free, (0, extra), "edge"))
        elif isinstance(rule, AtOnce):
            rule = replace(rule, capacity=np.pad(rule.capacity, (0, extra), "edge"))
        rules.append(rule)
    return replace(problem, slots=problem.slots + extra, rules=tuple(rules))


def _cures(problem: Problem, judge: _Judge) -> list[str]:
    cures = []
    for number, rule in enumerate(problem.rules):

        def cured(amount: int, number: int = number) -> bool | None:
            rules = (*problem.rules[:number], _eased(problem.rules[number], amount), *problem.rules[number + 1 :])
            return judge.feasible(replace(problem, rules=rules))

        amount = (
            None
            if isinstance(rule, InOrder)
            else _least(cured, problem.slots if isinstance(rule, Within) else len(problem.jobs))
        )
        if amount is None:
            cures.append(f"drop the rule “{rule.name}”")
        elif isinstance(rule, Within):
            cures.append(f"ease “{rule.name}” by {amount} {problem.slot_name}{'s' * (amount > 1)}")
        else:
            cures.append(
                f"raise “{rule.name}” by {amount * (max(rule.weights) if isinstance(rule, StartBudget) else 1):g}"
            )
    total = sum(job.slots for job in problem.jobs)
    if not any(isinstance(rule, StartBudget) for rule in problem.rules) and (
        extra := _least(lambda extra: judge.feasible(_longer(problem, extra)), total)
    ):
        cures.append(f"lengthen the horizon by {extra} {problem.slot_name}{'s' * (extra > 1)}")
    return cures


def explain_conflict(problem: Problem) -> str:
    """For a problem that has been proved to have no schedule."""
    judge = _Judge()
    conflict = _smallest_conflict(replace(problem, aims=()), judge)
    unit = problem.slot_name
    lines = [f"These cannot all hold in a horizon of {problem.slots} {unit}s:"]
    lines += [f"  job:  {job.name} ({job.slots} {unit}s)" for job in conflict.jobs]
    lines += [f"  rule: {rule.name}" for rule in conflict.rules]
    if judge.unsure:
        lines.append("Time ran out before every smaller set was tried.")
    lines.append("Any one of these cures this conflict (others may remain):")
    lines += [f"  {cure}" for cure in [*_cures(conflict, _Judge()), "leave out one of these jobs"]]
    return "\n".join(lines)
