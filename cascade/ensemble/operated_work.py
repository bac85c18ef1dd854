"""What a worker does for one member that is run without foresight."""

from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.errors import NoPlanError
from cascade.ensemble.work import Outcome, Request, Trial, outcome_of
from cascade.maintenance.judging.downtime import Downtime
from cascade.maintenance.judging.operated import operated_by_day, outage_costs, period_network, water_at
from cascade.maintenance.judging.water import River, Water
from cascade.operation.networks import PRESENT_WEIGHT
from cascade.operation.operator import OperatingRule
from cascade.operation.policy import Outlook
from cascade.river.physics.network import RESERVE_WEIGHT
from cascade.river.physics.score import score_of
from cascade.river.solvers.feasibility import refuse_unreachable_levels
from cascade.river.solvers.plan import plan_water


class _Operated(Request):
    def water(self, outcome: Outcome) -> Water:
        return water_at(River(self.case), np.array(outcome["storage_hm3"], order="C"), self.options)


@dataclass(frozen=True)
class OperatedRun(_Operated):
    """For the run without maintenance, and beside it the plan with foresight if there is one."""

    rule: OperatingRule
    with_foresight: bool = True

    def answer(self) -> Outcome:
        try:
            refuse_unreachable_levels(self.case)
        except NoPlanError as error:
            return {"no_plan": np.array(str(error))}
        net = period_network(River(self.case))
        storage_hm3 = self.rule.run(self.case, net)
        outcome = {"storage_hm3": storage_hm3, "converged": np.array(True)}
        if not self.with_foresight:
            return outcome
        try:
            best = plan_water(self.case, net, self.options)
            if score_of(net, storage_hm3).beats(best.score):  # the optimum is local
                again = plan_water(self.case, net, self.options, storage_hm3)
                best = again if again.score.beats(best.score) else best
        except NoPlanError:
            return outcome
        return outcome | {"foresight_hm3": best.storage_hm3}


@dataclass(frozen=True)
class OperatedTrial(_Operated, Trial):
    rule: OperatingRule
    rules: tuple[OperatingRule, ...]  # each prepared for one part of a downtime

    def answer(self) -> Outcome:
        river = River(self.case)
        free = operated_by_day(river, self.rule, None, self.options)
        pairs = zip(self.rules, [part for own in self.downtimes for part in own.parts], strict=True)
        return outcome_of([(operated_by_day(river, rule, part, self.options), free) for rule, part in pairs])


@dataclass(frozen=True)
class Weighing(Request):
    """For one number by which schedules are compared: what the run with the outages gives, less what it misses."""

    rule: OperatingRule
    downtime: Downtime

    def answer(self) -> Outcome:
        found = operated_by_day(River(self.case), self.rule, self.downtime, self.options)
        score, needs = found.plan.score, self.downtime.needs
        missed = (
            score.penalty if score.is_priced else PRESENT_WEIGHT * score.short_mwh + RESERVE_WEIGHT * score.reserve_mwh
        )
        if needs:  # a day on which a job lacks its water counts as one on which the whole river is short
            missed += PRESENT_WEIGHT * score.energy_mwh * needs.missed(found.run).any(axis=0).mean()
        return {"merit": np.array(score.value - missed - score.outside_penalty / 1e3)}


@dataclass(frozen=True)
class Pricing(Request):
    """For what each further unit out would cost, by station and period."""

    outlook: Outlook
    downtime: Downtime
    most_out: Ints  # by station

    def answer(self) -> Outcome:
        return {"costs": outage_costs(River(self.case), self.outlook, self.downtime, self.most_out)}
