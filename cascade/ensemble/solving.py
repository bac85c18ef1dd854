"""Solve an ensemble's members, and find and try schedules against them all."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.errors import InputError, NoPlanError
from cascade.core.progress import Progress
from cascade.core.results import add_notices, result_attributes, table_variables
from cascade.ensemble.gathering import Gathering
from cascade.ensemble.hedging import Hedge, ReliableWindows
from cascade.ensemble.knowledge import Knowledge, method_of
from cascade.ensemble.operated_dates import MOST_FUTURES, PolicyDating
from cascade.ensemble.operated_work import OperatedRun, OperatedTrial
from cascade.ensemble.work import Outcome, Request, Trial, in_member
from cascade.inputs.findings import listing
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.choosing.dating import Dates, with_buffers, without_proof
from cascade.maintenance.judging.downtime import Downtime
from cascade.maintenance.judging.operated import period_network
from cascade.maintenance.judging.water import River
from cascade.maintenance.problem.own_schedule import OwnSchedule
from cascade.maintenance.results.dataset import PlannedYear, add_schedule, own_schedule_variables
from cascade.operation.operator import OperatingRule, Operator
from cascade.river.case.schema import SolverOptions
from cascade.river.results.dataset import case_coordinates, delivered_with_all_units, limit_variables
from cascade.studies.scenarios import Member


@dataclass
class Ensemble:
    """With an `operator`, the members are run without foresight. `ask` has the workers answer requests, in order."""

    case: MaintainedRiver
    members: list[Member]
    options: SolverOptions
    ask: Callable[[Iterable[Any]], Iterator[tuple[Any, Outcome]]]
    progress: Progress
    hedge: Hedge | None = None
    operator: Operator | None = None
    _plans: dict[int, Outcome] = field(default_factory=dict)  # of the members that have one, if there are jobs

    def __post_init__(self) -> None:
        self.gathering = Gathering(self.case, [member.label for member in self.members])
        self.knowledge = Knowledge(self.case)

    def rule_for(self, downtime: Downtime | None = None) -> OperatingRule:
        assert self.operator is not None
        return self.operator.rule(period_network(River(self.case), downtime), self.progress)

    @cached_property
    def rule(self) -> OperatingRule:
        """For the horizon without maintenance."""
        return self.rule_for()

    def plan_water(self) -> None:
        numbers: list[int] = []
        requests = (
            OperatedRun(own, self.options, self.rule) if self.operator else Request(own, self.options)
            for own in self._member_cases(numbers)
        )
        for done, (request, outcome) in enumerate(self.ask(requests)):
            self.progress("Solving the years", numbers[done] + 1, len(self.members))
            if "no_plan" in outcome:
                self.gathering.status[numbers[done]] = f"no plan: {outcome['no_plan']}"
                continue
            water = request.water(outcome)
            if self.operator:
                self.knowledge.add(water, outcome)
            if self.hedge:
                self.hedge.add(water)
                self._plans[numbers[done]] = outcome
            else:
                delivered = delivered_with_all_units(request.case, water.river.base_network, water.plan)
                self.gathering.add(numbers[done], request.case, delivered)
        self._refuse_if_none_solved()

    def _member_cases(self, numbers: list[int]) -> Iterator[MaintainedRiver]:
        """A member whose inflow has a gap is reported, and stops no other. `numbers` gets those that go ahead."""
        for number, member in enumerate(self.members):
            try:
                own = member.case_from(self.case)
            except InputError as error:
                self.gathering.status[number] = f"no inflow: {error.problems[0]}"
            else:
                numbers.append(number)
                yield own

    def _refuse_if_none_solved(self) -> None:
        gathering = self.gathering
        if not gathering.solved.any():
            lines = [f"{label}: {status}" for label, status in zip(gathering.labels, gathering.status, strict=True)]
            if all(status.startswith("no inflow") for status in gathering.status):
                raise InputError(lines[:10])
            raise NoPlanError("\n".join(lines[:10]))

    @property
    def seeks_least_energy_lost(self) -> bool:
        return self.hedge is not None and self.case.settings.objective == "energy" and not self.hedge.reliability

    def dates(self, seconds: float) -> Dates:
        assert self.hedge is not None
        return with_buffers(self.hedge.board, self._dates_on_time(seconds), seconds / 3, self.progress)

    def _dates_on_time(self, seconds: float) -> Dates:
        assert self.hedge is not None
        if not (self.operator and self.seeks_least_energy_lost):
            return self.hedge.dates(seconds, self.progress)
        solved = list(self._plans)
        spread = np.unique(np.linspace(0, len(solved) - 1, MOST_FUTURES).round().astype(int))
        futures = [self.members[solved[place]].case_from(self.case) for place in spread]

        def outcomes(requests: Iterable[Request]) -> Iterator[Outcome]:
            return (outcome for _, outcome in self.ask(requests))

        dating = PolicyDating(self.case, self.operator, self.hedge, futures, self.options, outcomes, self.progress)
        return dating.dates(self.rule, seconds)

    def trials(self, outages: Iterable[Downtime]) -> Callable[[MaintainedRiver, Outcome], Trial]:
        """The request for these outages, from a member and its plan without maintenance."""
        outages = list(outages)
        rules = tuple(self.rule_for(part) for own in outages for part in own.parts) if self.operator else ()

        def trial(own: MaintainedRiver, plan: Outcome) -> Trial:
            common = (own, self.options, tuple(in_member(self.case, own, out) for out in outages), plan["storage_hm3"])
            return OperatedTrial(*common, self.rule, rules) if self.operator else Trial(*common)

        return trial

    def with_schedule(
        self,
        dates: Dates,
        own: OwnSchedule | None,
        plans: list[str],
        trial: Callable[[MaintainedRiver, Outcome], Trial],
        notices: list[str],
    ) -> xr.Dataset:
        """`trial` is for the outages of the `plans`, of which the first has these dates."""
        hedge, rows, costs, rough = self.hedge, [], [], []
        assert hedge is not None
        windows = ReliableWindows(hedge.board, hedge.reliability)
        requests = (trial(self.members[number].case_from(self.case), plan) for number, plan in self._plans.items())
        for number, (request, outcome) in zip(self._plans, self.ask(requests), strict=True):
            self.progress("Trying the schedule", number + 1, len(self.members))
            water, label = request.water(self._plans[number]), str(self.members[number].label)
            judgements = request.judgements(water, outcome)
            self.gathering.add(number, request.case, judgements[0].for_result())
            windows.add(water, judgements[0].windows)
            rows += [{"plan": name, "year": label} | one.figures() for name, one in zip(plans, judgements, strict=True)]
            costs.append(judgements[0].whole_cost)
            if not outcome["converged"].all():
                rough.append(label)
        if self.seeks_least_energy_lost:  # the search knew only a model of the loss
            dates = without_proof(replace(dates, cost=float(np.mean(costs))))
        year = PlannedYear(hedge.board, windows.windows(), dates, floods=hedge.floods)
        result = add_schedule(self.dataset(notices), [year], own, self.case.price_per_mwh is not None)
        result = result.assign(
            table_variables("trial", rows) | (own_schedule_variables(own, year.windows) if own else {})
        )
        if hedge.reliability:
            result.attrs["reliability"] = hedge.reliability
        if rough:
            add_notices(
                result, [f"The solver had not converged by the day in {listing(rough)}, so the losses there are rough"]
            )
        return result

    def dataset(self, notices: list[str]) -> xr.Dataset:
        case, gathering = self.case, self.gathering
        stalled = [
            label for label, own in zip(gathering.labels, gathering.totals["converged"], strict=True) if own == 0
        ]
        notices = notices + gathering.notice_lines()
        if stalled:
            notices.append(f"The solver stopped before it had converged in {listing(stalled)}")
        method = method_of(self.operator) if self.operator else self.options.method
        attributes = result_attributes(case, method, not stalled, notices) | {
            "kind": "ensemble",
            "step": case.horizon.step,
            "members": len(gathering.labels),
            "members_solved": int(gathering.solved.sum()),
            "mean_energy_mwh": np.nanmean(gathering.totals["energy"]),
        }
        return xr.Dataset(gathering.variables() | limit_variables(case), case_coordinates(case), attributes)
