"""What a worker does for one member. Everything goes in and out by value, so workers need no shared disk."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.digest import digest_of
from cascade.core.errors import NoPlanError
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.judging.downtime import Downtime
from cascade.maintenance.judging.evaluation import Judgement, judged
from cascade.maintenance.judging.water import DayPlan, River, Water, planned_water
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.score import score_of
from cascade.river.solvers.water_plan import WaterPlan

Outcome = dict[str, Any]  # of arrays, so that it can be stored


@dataclass(frozen=True)
class Request:
    """For the plan without maintenance. Requests for other work add to it."""

    case: MaintainedRiver
    options: SolverOptions

    @property
    def key(self) -> str:
        others = [getattr(self, own.name) for own in fields(self) if own.name != "case"]
        return digest_of(type(self).__name__, self.case.digest, *others).removeprefix("sha256:")

    def answer(self) -> Outcome:
        try:
            plan = planned_water(self.case, self.options).plan
        except NoPlanError as error:
            return {"no_plan": np.array(str(error))}
        return {"storage_hm3": plan.storage_hm3, "converged": np.array(plan.converged)}

    def water(self, outcome: Outcome) -> Water:
        """From the answer for the plan without maintenance."""
        river, storage_hm3 = River(self.case), np.array(outcome["storage_hm3"], order="C")
        plan = WaterPlan(storage_hm3, score_of(river.base_network, storage_hm3), bool(outcome["converged"]))
        return Water(river, river.cut, plan, self.options)


@dataclass(frozen=True)
class Trial(Request):
    """For the daily plans with and without each schedule's outages."""

    downtimes: tuple[Downtime, ...]
    storage_hm3: Floats  # of the plan without maintenance

    def answer(self) -> Outcome:
        water = self.water({"storage_hm3": self.storage_hm3, "converged": True})
        judgements = [judged(water, own) for own in self.downtimes]
        return outcome_of([(part.replanned, part.free) for own in judgements for part in (own, *own.later)])

    def judgements(self, water: Water, outcome: Outcome) -> list[Judgement]:
        plans = zip(outcome["storage_hm3"], outcome["converged"], strict=True)

        def restored(downtime: Downtime) -> Judgement:
            storage_hm3, converged = next(plans)
            replanned = water.restored(downtime.units_out, storage_hm3[0], bool(converged[0]))
            free = water.restored(water.river.units.none_out, storage_hm3[1], bool(converged[1]))
            return Judgement(water, downtime, replanned, free, tuple(map(restored, downtime.later)))

        return list(map(restored, self.downtimes))


def outcome_of(pairs: list[tuple[DayPlan, DayPlan]]) -> Outcome:
    return {
        "storage_hm3": np.array([[own.plan.storage_hm3 for own in pair] for pair in pairs]),
        "converged": np.array([[own.plan.converged for own in pair] for pair in pairs]),
    }


def in_member(case: MaintainedRiver, member: MaintainedRiver, downtime: Downtime) -> Downtime:
    """In another year, each day takes the outages of the same date."""
    return downtime.on_days(case.horizon.same_days(member.horizon), River(member).units.usable)
