"""Propose dates by the hour, where one plan of the whole horizon takes too long for hundreds of evaluations.

The first proposals come from the price of each week without each unit. Those prices do not know how jobs at
neighbouring stations affect each other. So the next proposals move single jobs, and each move is first tried by
planning only the weeks around it.
"""

from collections.abc import Iterator

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.parallel import in_parallel
from cascade.maintenance.search.loop import AT_ONCE, Search
from cascade.scheduling import search as annealing
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED, Aim
from cascade.valuation.layers import Move
from cascade.valuation.nearby import Nearby
from cascade.valuation.scenarios import MeanOverScenarios
from cascade.valuation.stretches import FOR_A_SEARCH, MARGIN_DAYS

_ANNEALINGS, _EFFORT = 4, 8
_ROUNDS = 3
_SHIFT_DAYS = (1, 3, 7)
_OTHER_PLACES = 3  # for each job: the starts that are cheapest in the model, and lie apart from each other


class PricedMoves:
    def __init__(self, search: Search, scenarios: MeanOverScenarios, aim: Aim) -> None:
        """Begin with `aim`, the model that the prices of the weeks give."""
        self.search, self.scenarios, self.problem = search, scenarios, search.problem
        self.model = self.problem.on_slots(*self.problem.moves_aims, aim)
        self.moves = Moves(self.model)

    def proposals(self) -> Iterator[list[Ints]]:
        for first in range(0, _ANNEALINGS, AT_ONCE):
            yield list(in_parallel(self._annealed, range(first, first + AT_ONCE)))
        tried, most = set[Move](), self.search.seconds / _ROUNDS / 2
        for _ in range(_ROUNDS):
            nearby = Nearby(self.scenarios, self.search.best)
            moves = [move for move in self._candidates() if move not in tried][: int(nearby.moves_in(most)) + 1]
            ranks = [
                change.rank + self._charged_mwh(move)
                for move, change in zip(moves, nearby.changes(moves, FOR_A_SEARCH), strict=True)
            ]
            gaining = [move for rank, move in sorted(zip(ranks, moves, strict=True)) if rank < -self.search.resolution]
            tried |= set(moves) - set(gaining)
            if not moves:
                return
            if gaining:
                yield [self._with(gaining, apart=True), self._with(gaining, apart=False)]

    def _annealed(self, seed: int) -> Ints:
        """Anneal from the best dates. Each seed gives a slightly different length, and so other random numbers."""
        best = self.search.best.schedule.starts
        found = annealing.search(self.model, best, from_aim=len(self.model.aims) - 1, effort=_EFFORT + seed)
        return found if self._is_allowed(found) else best

    def _is_allowed(self, starts: Ints) -> bool:
        """Return whether the dates keep the rules, and move no more from a previous schedule than the best dates do."""
        best, model = self.search.best.schedule.starts, self.model
        moves_more = any(model.cost(aim, starts) > model.cost(aim, best) for aim in model.aims[:-1])
        return not (moves_more or broken_rules(model, starts.tolist()))

    def _charged_mwh(self, move: Move) -> float:
        best = self.search.best.schedule
        return best.moved(*move).charges_mwh - best.charges_mwh

    def _candidates(self) -> list[Move]:
        """Return moves that keep the rules. Those that the model finds cheapest, for their job's size, come first."""
        best, found = self.search.best.schedule, []
        for job in self.moves.movable:
            costs = self.moves.costs(self.model.aims[-1], best.starts, job)
            now = costs[best.starts[job]]
            costs = np.where(self.moves.free_starts(best.starts, job), costs, np.inf)
            starts = {*self._shifted(job), *self._other_places(job, costs[:SKIPPED]), SKIPPED} - {int(best.starts[job])}
            # A move of a dear job has more to gain from the effects that the model leaves out.
            found += [((costs[start] - now) / (now + self.search.least_gain), Move(job, start)) for start in starts]
        moves = [move for rise, move in sorted(found) if np.isfinite(rise)]
        return [move for move in moves if not self.problem.moves_aims or self._is_allowed(best.moved(*move).starts)]

    def _shifted(self, job: int) -> list[int]:
        now, slots = int(self.search.best.schedule.starts[job]), self.problem.slots
        steps = [days * slots.per_day for days in _SHIFT_DAYS]
        steps += [hours * slots.per_day // 24 for hours in (1, 2)] if self.problem.jobs[job].hours else []
        starts = [now + sign * step for step in steps for sign in (-1, 1)]
        return [start for start in starts if now != SKIPPED and 0 <= start < slots.count]

    def _other_places(self, job: int, costs: Floats) -> Iterator[int]:
        costs, width = costs.copy(), max(self.model.jobs[job].slots // 2, 2)
        for _ in range(_OTHER_PLACES):
            yield (start := int(costs.argmin()))
            costs[max(start - width, 0) : start + width + 1] = np.inf

    def _with(self, moves: list[Move], *, apart: bool) -> Ints:
        """Make as many of the moves as the rules allow. If `apart`, leave out those that may affect an earlier one."""
        schedule, slots = self.search.best.schedule, self.problem.slots
        is_touched, moved, margin = np.zeros(slots.total, bool), set[int](), MARGIN_DAYS * slots.per_day
        for move in moves:
            after = schedule.moved(*move)
            touched = np.zeros(slots.total, bool)
            for placed in (one for one in (schedule, after) if one.starts[move.job] != SKIPPED):
                touched[max(placed.starts[move.job] - margin, 0) : placed.ends[move.job] + margin] = True
            if (
                move.job not in moved
                and not (apart and (touched & is_touched).any())
                and self._is_allowed(after.starts)
            ):
                schedule, is_touched, moved = after, is_touched | touched, moved | {move.job}
        return schedule.starts
