"""The one loop of every search for dates: take proposals, evaluate them, and keep the best."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from cascade.core.arrays import Ints
from cascade.core.parallel import in_parallel
from cascade.core.progress import Progress
from cascade.interfaces import Evaluator
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.schedule import Schedule
from cascade.valuation.evaluation import Evaluation

#: Rounds of schedules that keep the rules. A generator may look at the search between its rounds.
Proposals = Iterable[list[Ints]]

AT_ONCE = 2  # proposals in a round, whatever the cores, so that all machines find the same dates
_WORTH_TRYING = 0.001  # the least share of the loss that a move must promise


@dataclass
class Search:
    evaluator: Evaluator
    problem: MaintenanceProblem
    resolution: float  # Smaller differences in rank do not matter.
    budget: int
    seconds: float
    progress: Progress
    stage: str
    may_gain: bool = False  # Whether a schedule can cost less than none, by luck.
    best: Evaluation = field(init=False)
    ranks: dict[bytes, float] = field(default_factory=dict)  # of every schedule that has been evaluated
    learners: list[Callable[[Evaluation], None]] = field(default_factory=list)  # Each is shown every evaluation.
    proposed: int = 0  # schedules, new or not. They are what the search's budget counts.
    timed_out: bool = False

    def __post_init__(self) -> None:
        self._deadline = time.monotonic() + self.seconds

    @property
    def costs_nothing(self) -> bool:
        return not self.may_gain and self.best.cost.rank <= 2 * self.resolution

    @property
    def least_gain(self) -> float:
        """The gain that is worth an evaluation. Violations can far outweigh the energy, but must not hide its gains."""
        lost_mwh = abs(self.best.cost.lost) / self.problem.mean_price
        return max(_WORTH_TRYING * min(lost_mwh, self.best.cost.rank), self.resolution)

    def evaluate(self, schedules: list[Ints]) -> None:
        """Evaluate the schedules that are new. Of two equal ones, the earlier stays the best."""
        self.proposed += max(len(schedules), 1)
        new = {starts.tobytes(): Schedule(self.problem, starts) for starts in schedules}
        new = {key: schedule for key, schedule in new.items() if key not in self.ranks}
        found = list(in_parallel(lambda schedule: self.evaluator.evaluate(schedule, quick=True), new.values()))
        for key, evaluation in zip(new, found, strict=True):
            if not self.ranks or evaluation.cost.rank < self.best.cost.rank - self.resolution / 10:
                self.best = evaluation
            self.ranks[key] = evaluation.cost.rank
            for learn in self.learners:
                learn(evaluation)

    def goes_on(self, share: float = 1.0) -> bool:
        """Return whether anything can be gained, with time left and less than this share of the budget used."""
        self.progress(self.stage, min(self.proposed, self.budget), self.budget)
        if self.costs_nothing or self.proposed >= share * self.budget:
            return False
        self.timed_out = time.monotonic() > self._deadline
        return not self.timed_out

    def follow(self, proposals: Proposals, share: float = 1.0) -> None:
        rounds = iter(proposals)
        while self.goes_on(share) and (schedules := next(rounds, None)) is not None:
            self.evaluate(schedules)
