"""When no schedule exists: find jobs and rules that conflict with none to spare."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cascade.core.errors import NoPlanError
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.model import Model
from cascade.scheduling.problem import AtOnce, Problem, Rule
from cascade.scheduling.search import can_search, search

Item = TypeVar("Item")

_SECONDS = 25.0
_SECONDS_EACH = 3.0


def overloaded(problem: Problem) -> bool:
    """Return whether jobs need more than a rule has in the slots that they can reach. This proves most conflicts."""
    allowed = problem.allowed_starts()
    needed = {number for number, job in enumerate(problem.jobs) if not job.may_skip}
    if any(not len(allowed[number]) for number in needed):
        return True
    for rule in problem.rules:
        if isinstance(rule, AtOnce):
            jobs = [number for number in rule.jobs if number in needed and not problem.jobs[number].may_overrun]
            weights, reach, work = dict(zip(rule.jobs, rule.weights, strict=False)), np.zeros(problem.slots, int), 0
            for number in jobs:
                job, last, weight = problem.jobs[number], int(allowed[number].max()), weights.get(number, 1)
                reach[allowed[number].min() : last + job.length_from(last)] += weight
                work += weight * job.slots
            if work > np.minimum(reach, rule.capacity).sum():
                return True
    return False


class FeasibilityCheck:
    """Answers whether a problem has a schedule. The answer is None if that cannot be settled in the time left."""

    def __init__(self) -> None:
        self.deadline = time.monotonic() + _SECONDS
        self.unsure = False

    def feasible(self, problem: Problem) -> bool | None:
        if not problem.jobs:
            return True
        if overloaded(problem):
            return False
        if can_search(problem) and not broken_rules(problem, search(problem, effort=0.3).tolist()):
            return True
        if (left := self.deadline - time.monotonic()) > 0:
            answer = Model(problem).program.solve([], seconds=min(left, _SECONDS_EACH))
            if answer.infeasible or answer.values is not None:
                return not answer.infeasible
        self.unsure = True
        return None


def irreducible(items: list[Item], conflicts: Callable[[list[Item]], bool]) -> list[Item]:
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


class ConflictError(NoPlanError):
    """An error that has the numbers of the jobs, and the rules, that cannot all hold."""

    def __init__(self, message: str, jobs: Sequence[int] = (), rules: Sequence[Rule] = ()) -> None:
        super().__init__(message)
        self.jobs, self.rules = list(jobs), list(rules)


def conflict_in(problem: Problem, among: list[int]) -> ConflictError:
    """Return the error that explains why these jobs, which are proved to have no schedule, have none.

    Dropping in different orders ends in different conflicts; the smallest of them is kept.
    """
    problem, check, allowed = replace(problem, aims=()), FeasibilityCheck(), problem.allowed_starts()
    found = []
    for order in (
        sorted(among, key=lambda job: len(allowed[job])),
        sorted(among, key=lambda job: -problem.jobs[job].slots),
    ):
        jobs = sorted(irreducible(order, lambda rest: check.feasible(problem.part(rest)) is False))
        found.append((jobs, _rules_in_conflict(problem.part(jobs), check)))
    jobs, rules = min(found, key=lambda conflict: len(conflict[0]) + len(conflict[1]))
    unit = problem.slot_name
    lines = [f"These cannot all hold in a horizon of {problem.horizon} {unit}s:"]
    for job in (problem.jobs[number] for number in jobs):
        length = f"{job.slots} {unit}s" if job.lengths is None else f"at least {job.slots} {unit}s"
        lines.append(f"  job:  {job.name} ({length})" + (f", {job.source}" if job.source else ""))
    lines += [f"  rule: {rule.name}" for rule in rules]
    if check.unsure:
        lines.append("The time ran out, so fewer of these jobs and rules may be enough to cause the conflict.")
    return ConflictError("\n".join(lines), jobs, rules)


def _rules_in_conflict(part: Problem, check: FeasibilityCheck) -> list[Rule]:
    return irreducible(list(part.rules), lambda rest: check.feasible(replace(part, rules=tuple(rest))) is False)
