"""The schedule with the least mean loss under a policy.

The policy's values price each station's outages period by period, in the mean over the futures. The MILP turns those
prices into dates. Every proposal is then judged by running the policy, prepared for its outages, through the futures.
The prices are taken again around the best so far, where the water has made way for its jobs.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.ensemble.gathering import matching_periods
from cascade.ensemble.hedging import Hedge
from cascade.ensemble.operated_work import Pricing, Weighing
from cascade.ensemble.work import Outcome, Request, in_member
from cascade.maintenance.case import MaintainedRiver
from cascade.maintenance.dating import Dates, dates_by
from cascade.maintenance.operated import period_network
from cascade.maintenance.water import River
from cascade.operation.operator import OperatingRule, Operator
from cascade.operation.policy import Outlook
from cascade.outages.problem import Aim, LoadCost
from cascade.progress import Progress
from cascade.river.case.schema import SolverOptions

MOST_FUTURES = 60
_ROUNDS = 3
_MOST_PRICED = 6  # units of a station; each further one costs as much as the last


@dataclass
class PolicyDating:
    case: MaintainedRiver
    operator: Operator
    hedge: Hedge
    futures: list[MaintainedRiver]
    options: SolverOptions
    ask: Callable[[Iterable[Request]], Iterator[Outcome]]
    progress: Progress
    _tried: dict[bytes, tuple[float, Dates]] = field(default_factory=dict)  # by the units that are out
    _best_rule: OperatingRule | None = None

    def dates(self, rule: OperatingRule, seconds: float) -> Dates:
        """`rule` is for the horizon without maintenance."""
        board, each_s = self.hedge.board, seconds / 4
        self._try(self.hedge.dates(each_s, self.progress))
        self._try(self.hedge.by_windows(each_s, self.progress))
        units_out, best = board.units.none_out, None
        for done in range(_ROUNDS):
            if not isinstance(rule, Outlook):
                break
            self.progress("Dates under the policy", done, _ROUNDS)
            costs = self._mean_costs(rule, units_out)
            for by_day in (True, False):
                self._try(dates_by(board, self.hedge.reliable.windows(), [self._aim(costs, by_day=by_day)], each_s))
            if best is self._best():
                break
            best = self._best()
            assert self._best_rule is not None
            rule, units_out = self._best_rule, board.units_out(best.schedule)
        timed_out = any(dates.timed_out for _, dates in self._tried.values())
        return replace(self._best(), proved=False, timed_out=timed_out)

    def _best(self) -> Dates:
        return max(self._tried.values(), key=lambda tried: tried[0])[1]

    def _try(self, dates: Dates) -> None:
        units_out = self.hedge.board.units_out(dates.schedule)
        if units_out.tobytes() in self._tried:
            return
        rule = self.operator.rule(period_network(River(self.case), units_out), self.progress)
        requests = (Weighing(own, self.options, rule, in_member(self.case, own, units_out)) for own in self.futures)
        self._tried[units_out.tobytes()] = float(np.mean([own["worth"] for own in self.ask(requests)])), dates
        if self._best() is dates:
            self._best_rule = rule

    def _mean_costs(self, outlook: Outlook, units_out: Ints) -> Floats:
        board = self.hedge.board
        at_once = board.settings.crew_count or _MOST_PRICED
        most_out = [
            min(len(board.jobs_at([own.name])), own.unit_count, at_once, _MOST_PRICED) for own in board.stations
        ]
        requests = (
            Pricing(own, self.options, outlook, in_member(self.case, own, units_out), np.array(most_out))
            for own in self.futures
        )
        outcomes = zip(self.futures, self.ask(requests), strict=True)
        costs = sum(found["costs"][..., matching_periods(board.horizon, own.horizon)] for own, found in outcomes)
        return np.asarray(costs) / len(self.futures)

    def _aim(self, costs: Floats, *, by_day: bool) -> Aim:
        """By the day, no water shifts within a period. By the period, all of it can. The truth lies between."""
        board, horizon = self.hedge.board, self.hedge.board.horizon
        added = np.diff(costs, axis=0, prepend=0)
        # What a first unit costs beyond the second is that of holding the reserve, and the MILP needs the rest convex.
        entry = np.maximum(added[0] - added[min(1, len(added) - 1)], 0) * self.case.has_reserves
        added[0] -= entry
        slopes = np.diff(np.maximum.accumulate(np.maximum(added, 0)), axis=0, prepend=0)
        edges = horizon.edge_days
        if by_day:
            slopes, entry = ((own / horizon.period_days)[..., horizon.period_of_day] for own in (slopes, entry))
            edges = np.arange(len(horizon.days) + 1)
        knots, loads = np.repeat(np.arange(len(slopes), dtype=float)[:, None], len(edges) - 1, axis=1), []
        for number, station in enumerate(board.stations):
            members = tuple(board.jobs_by_group[group] for group in board.units.groups_at(number))
            if any(members):
                sizes_mw = np.array([group.capacity_mw for group in station.groups])
                weights = np.repeat((sizes_mw / sizes_mw.max())[:, None], len(edges) - 1, axis=1)
                own_entry = entry[number] if by_day and entry[number].any() else None
                loads.append(LoadCost(edges, members, weights, knots, slopes[:, number], own_entry))
        return Aim("loss", tuple(loads), resolution=max(1e-6 * costs.max(initial=0), 1e-3), gap=0.005)
