"""Place the jobs: aim after aim, each independent part on its own, and verified at the end."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.errors import NoPlanError, TimeLimitError
from cascade.core.highs import Answer
from cascade.core.progress import Progress, silent
from cascade.scheduling.checker import broken_rules, verify
from cascade.scheduling.conflict import conflict_in
from cascade.scheduling.model import Model, like_jobs
from cascade.scheduling.problem import SKIPPED, Aim, OwnRule, Problem
from cascade.scheduling.program import programs_are_written
from cascade.scheduling.search import Search, can_search, search

_SMALL_STARTS, _SMALL_JOBS = 1500, 12  # up to which the solver is quick without a long search beside it
# A tie-break is proved only where that is quick. Sizes and nodes bound it, not seconds, so that runs repeat.
_TIE_BREAK_SLOTS = 200
_FEW_PARTS = 12
_TIE_BREAK_NODES = 50
_LONG_SEARCHES = 2


@dataclass(frozen=True)
class Placement:
    schedule: Ints
    costs: list[float]  # by aim
    bounds: list[float]  # no schedule that is as good in the earlier aims costs less
    proved: bool  # every aim but the tie-breaks is within its gap


def place(problem: Problem, seconds: float, *, prove_ties: bool = True, progress: Progress = silent) -> Placement:
    """Return the best schedule found. Raise ConflictError if none exists, or TimeLimitError if none is found."""
    parts = sorted(problem.independent_parts(), key=len)
    schedule, bounds, proved = np.zeros(len(problem.jobs), int), np.zeros(len(problem.aims)), True
    left = seconds
    for done, jobs in enumerate(parts):
        progress("Placing jobs", done, len(parts))
        share = left / min(len(parts) - done, 2)
        try:
            part = _Part(problem.part(jobs), share, prove_ties and len(parts) <= _FEW_PARTS)
        except NoPlanError:
            raise conflict_in(problem, jobs) from None
        schedule[jobs], bounds, proved = part.schedule, bounds + part.bounds, proved and part.proved
        left -= share - part.seconds_left
    for jobs in like_jobs(problem, problem.allowed_starts()):  # planners expect unit 1 before unit 2
        schedule[jobs] = sorted(schedule[jobs], key=lambda start: (start == SKIPPED, start))
    verify(problem, schedule.tolist())
    for number, aim in enumerate(problem.aims):  # loads that no job touches belong to no part
        bounds[number] += sum(load.idle_cost for load in aim.loads if not load.jobs)
    return Placement(schedule, [problem.cost(aim, schedule) for aim in problem.aims], bounds.tolist(), proved)


def _plain_bound(problem: Problem, aim: Aim) -> float:
    return sum(float(costs.min()) for costs in aim.start_costs.values()) + sum(load.idle_cost for load in aim.loads)


class _Part:
    """A set of jobs that are tied together, with their best schedule so far.

    Only the solver's time counts against the limit.
    """

    def __init__(self, problem: Problem, seconds: float, prove_ties: bool) -> None:
        self.problem, self.seconds_left, self.proved = problem, seconds, True
        self.searchable = can_search(problem)
        self.small = (
            len({job.slots for job in problem.jobs}) * problem.slots <= _SMALL_STARTS
            and len(problem.jobs) <= _SMALL_JOBS
        )
        self.bounds = [_plain_bound(problem, aim) for aim in problem.aims]
        self.schedule: Ints | None = None
        if self.searchable:
            self._offer(search(problem))
        prove_ties = prove_ties and self.small and problem.slots <= _TIE_BREAK_SLOTS
        for number, aim in enumerate(problem.aims):
            if not self._is_settled(number) and (prove_ties or not aim.tie_break or self.schedule is None):
                self._solve(number)
            elif programs_are_written() and not aim.tie_break:
                model = self._model_for(number)
                model.program.write(model.objective(aim)[0])

    def _offer(self, schedule: Ints | None) -> bool:
        """Keep the schedule if it keeps the rules and is better in the first aim in which it differs."""
        if schedule is None or broken_rules(self.problem, schedule.tolist()):
            return False
        if self.schedule is not None:
            gains = (
                (self.problem.cost(aim, self.schedule) - self.problem.cost(aim, schedule)) / aim.resolution
                for aim in self.problem.aims
            )
            if next((gain for gain in gains if abs(gain) > 2e-3), 0) <= 0:
                return False
        self.schedule = schedule
        return True

    def _up_to(self, number: int) -> Problem:
        """Return the problem without the later aims. A search then runs several times as fast."""
        return replace(self.problem, aims=self.problem.aims[: number + 1])

    def _is_settled(self, number: int) -> bool:
        if self.schedule is None:
            return False
        aim = self.problem.aims[number]
        cost = self.problem.cost(aim, self.schedule)
        return cost - self.bounds[number] <= max(aim.resolution / 2, aim.gap * cost)

    def _model_for(self, number: int) -> Model:
        model = Model(self.problem)
        for earlier in self.problem.aims[:number]:
            assert self.schedule is not None
            terms, constant = model.objective(earlier)
            most = (self.problem.cost(earlier, self.schedule) - constant) / earlier.resolution + 1e-3
            scaled = [(variable, factor / earlier.resolution) for variable, factor in terms]
            model.program.constrain("no_worse", scaled, most=most, of=earlier.name)
        return model

    def _solve(self, number: int) -> None:
        aim, model, before = self.problem.aims[number], self._model_for(number), self.schedule
        terms, constant = model.objective(aim)
        long_search = self.searchable and not self.small and not aim.tie_break and self.schedule is not None

        def run(**options: Any) -> Answer:
            with self._searching_meanwhile(number, wanted=long_search) as found:
                answer = model.program.solve(
                    terms, seconds=self.seconds_left, gap=aim.gap, absolute_gap=aim.resolution / 2, **options
                )
            for schedule in () if answer.proved else found:  # a proved answer must not depend on timing
                self._offer(schedule)
            self.seconds_left -= answer.seconds
            if math.isfinite(answer.bound):
                self.bounds[number] = max(self.bounds[number], answer.bound + constant)
            return answer

        # The relaxation's bound and a longer search often settle it without branching.
        if long_search and self.seconds_left > 0 and run(relaxed=True).proved:
            for _ in range(_LONG_SEARCHES):
                if not self._is_settled(number):
                    self._offer(search(self._up_to(number), self.schedule, from_aim=number, effort=10))
            self._bound_by_parts(number)
        proved = self._is_settled(number)
        if not proved and (self.seconds_left > 0 or self.schedule is None):
            start = None if self.schedule is None else model.values_of(self.schedule)
            answer = run(
                start=start, nodes=_TIE_BREAK_NODES if aim.tie_break else None, large=not self.small and self.searchable
            )
            self._offer(None if answer.values is None else model.schedule_of(answer.values))
            if self.schedule is None and answer.infeasible:
                raise NoPlanError
            if self.schedule is None:
                raise TimeLimitError(
                    "The time limit came before any schedule was found. One may exist; allow more time."
                )
            proved = answer.proved or self._is_settled(number)
        self.proved &= proved or aim.tie_break
        if self.searchable and self.schedule is not before:
            self._offer(search(self.problem, self.schedule, from_aim=number + 1))

    def _bound_by_parts(self, number: int) -> None:
        """Raise the bound, if the problem falls into easy parts without its widest rule, such as the crews."""
        rules = sorted(self.problem.rules, key=lambda rule: 1 if isinstance(rule, OwnRule) else len(rule.jobs))
        looser = replace(self.problem, rules=tuple(rules[:-1]), aims=(self.problem.aims[number],))
        if not self._is_settled(number) and len(looser.independent_parts()) > _FEW_PARTS:
            self.bounds[number] = max(self.bounds[number], place(looser, self.seconds_left / 4).bounds[0])

    @contextmanager
    def _searching_meanwhile(self, number: int, *, wanted: bool) -> Iterator[list[Ints]]:
        """Search on another core while the solver runs. The list holds the outcome afterwards."""
        if not wanted:
            yield []
            return
        assert self.schedule is not None
        stage_search, found = Search(self._up_to(number)), list[Ints]()
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(stage_search.for_seconds, self.schedule, number, 0.9 * self.seconds_left)
            try:
                yield found
            finally:
                stage_search.stop[0] = 1
            found.append(running.result())
