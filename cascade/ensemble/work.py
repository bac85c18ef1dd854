"""What a worker does for one member. Everything goes in and out by value, so workers need no shared disk."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.digest import digest_of
from cascade.errors import NoPlanError
from cascade.maintenance.case import MaintainedRiver
from cascade.maintenance.evaluation import Judgement, judged
from cascade.maintenance.water import River, Water, planned_water
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.score import score_of
from cascade.river.solvers.water_plan import WaterPlan

Outcome = dict[str, Any]  # of arrays, so that it can be stored


@dataclass(frozen=True)
class Request:
    """The plan without maintenance or, given that plan's storages, the daily plans with and without each outage."""

    case: MaintainedRiver
    options: SolverOptions
    storage_hm3: Floats | None = None
    units_out: tuple[Ints, ...] = ()  # on (group, day)

    @property
    def key(self) -> str:
        return digest_of(self.case.digest, self.options, self.storage_hm3, self.units_out).removeprefix("sha256:")


def answer(request: Request) -> Outcome:
    if request.storage_hm3 is None:
        try:
            plan = planned_water(request.case, request.options).plan
        except NoPlanError as error:
            return {"no_plan": np.array(str(error))}
        return {"storage_hm3": plan.storage_hm3, "converged": np.array(plan.converged)}
    water = restored_water(request, {"storage_hm3": request.storage_hm3, "converged": True})
    judgements = [judged(water, np.array(units_out)) for units_out in request.units_out]
    plans = [(own.replanned.plan, own.free.plan) for own in judgements]
    return {
        "storage_hm3": np.array([[plan.storage_hm3 for plan in pair] for pair in plans]),
        "converged": np.array([[plan.converged for plan in pair] for pair in plans]),
    }


def restored_water(request: Request, outcome: Outcome) -> Water:
    river, storage_hm3 = River(request.case), np.array(outcome["storage_hm3"], order="C")
    plan = WaterPlan(storage_hm3, score_of(river.base_network, storage_hm3), bool(outcome["converged"]))
    return Water(river, river.cut, plan, request.options)


def restored_judgements(water: Water, request: Request, outcome: Outcome) -> list[Judgement]:
    return [
        Judgement(
            water,
            units_out,
            water.restored(units_out, storage_hm3[0], bool(converged[0])),
            water.restored(water.river.units.none_out, storage_hm3[1], bool(converged[1])),
        )
        for units_out, storage_hm3, converged in zip(
            request.units_out, outcome["storage_hm3"], outcome["converged"], strict=True
        )
    ]
