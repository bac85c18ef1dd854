"""The schedule with the least mean loss under a policy.

The policy's values price each station's outages period by period, in the mean over the futures. The MILP turns those
prices into dates. Every proposal is then judged by running the policy, prepared for its outages, through the futures.
The prices are taken again around the best so far, where the water has made way for its jobs.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.digest import digest_of
from cascade.core.progress import Progress
from cascade.ensemble.gathering import matching_periods
from cascade.ensemble.hedging import Hedge
from cascade.ensemble.operated_work import Pricing, Weighing
from cascade.ensemble.work import Outcome, Request, in_member
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.choosing.dating import Dates, dates_by
from cascade.maintenance.judging.downtime import Downtime
from cascade.maintenance.judging.operated import period_network
from cascade.maintenance.judging.water import River
from cascade.operation.operator import OperatingRule, Operator
from cascade.operation.policy import Outlook
from cascade.river.case.schema import SolverOptions
from cascade.scheduling.problem import SKIPPED, Aim, LoadCost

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
    _tried: dict[str, tuple[float, Dates]] = field(default_factory=dict)  # by the downtime's digest
    _best_rule: OperatingRule | None = None

    def dates(self, rule: OperatingRule, seconds: float) -> Dates:
        """`rule` is for the horizon without maintenance."""
        board, each_s = self.hedge.board, seconds / 4
        self._try(self.hedge.dates(each_s, self.progress))
        self._try(self.hedge.by_windows(each_s, self.progress))
        downtime, best, aims = board.downtime(np.full(len(board.jobs), SKIPPED)), None, self.hedge.mean_aims()
        for done in range(_ROUNDS):
            if not isinstance(rule, Outlook):
                break
            self.progress("Dates under the policy", done, _ROUNDS)
            costs = self._mean_costs(rule, downtime)
            aims = [self._aim(costs, by_day=True)]
            for aim in (*aims, self._aim(costs, by_day=False)):
                self._try(dates_by(board, self.hedge.reliable.windows(), [aim], each_s))
            if best is self._best():
                break
            best = self._best()
            assert self._best_rule is not None
            rule, downtime = self._best_rule, board.downtime(best.schedule)
        timed_out = any(dates.timed_out for _, dates in self._tried.values())
        return replace(self._best(), proved=False, timed_out=timed_out, aims=tuple(aims))

    def _best(self) -> Dates:
        return max(self._tried.values(), key=lambda tried: tried[0])[1]

    def _try(self, dates: Dates) -> None:
        downtime = self.hedge.board.downtime(dates.schedule)
        if (key := digest_of(downtime)) in self._tried:
            return
        rules = [self._rule_for(part) for part in downtime.parts]
        merit = self._mean_merit(rules[0], downtime) - downtime.deferral_cost / self.case.mean_price
        for rule, part in zip(rules[1:], downtime.later, strict=True):
            merit += self._mean_merit(rule, part) - self._merit_without_jobs
        self._tried[key] = merit, dates
        if self._best() is dates:
            self._best_rule = rules[0]

    def _rule_for(self, downtime: Downtime) -> OperatingRule:
        return self.operator.rule(period_network(River(self.case), downtime), self.progress)

    def _mean_merit(self, rule: OperatingRule, downtime: Downtime) -> float:
        requests = (Weighing(own, self.options, rule, in_member(self.case, own, downtime)) for own in self.futures)
        return float(np.mean([own["merit"] for own in self.ask(requests)]))

    @cached_property
    def _merit_without_jobs(self) -> float:
        nothing = self.hedge.board.downtime(np.full(len(self.hedge.board.jobs), SKIPPED))
        return self._mean_merit(self._rule_for(nothing), nothing)

    def _mean_costs(self, outlook: Outlook, downtime: Downtime) -> Floats:
        board, most_out = self.hedge.board, []
        for station in board.stations:
            sizes = sorted((len(board.jobs[job].units) for job in board.jobs_at([station.name])), reverse=True)
            most_out.append(min(sum(sizes[: board.settings.crew_count]), station.unit_count, _MOST_PRICED))
        requests = (
            Pricing(own, self.options, outlook, in_member(self.case, own, downtime), np.array(most_out))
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
            if board.jobs_at([station.name]):
                members, shares = board.like_loads(board.units.groups_at(number))
                sizes_mw = np.array([group.capacity_mw for group in station.groups])
                weights = np.repeat((shares @ sizes_mw / sizes_mw.max())[:, None], len(edges) - 1, axis=1)
                own_entry = entry[number] if by_day and entry[number].any() else None
                loads.append(LoadCost(edges, members, weights, knots, slopes[:, number], own_entry))
        return Aim("loss", tuple(loads), board.start_costs_mwh(), max(1e-6 * costs.max(initial=0), 1e-3), gap=0.005)
