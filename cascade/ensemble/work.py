"""What a worker does for one member. Everything goes in and out by value, so workers need no shared disk."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.arrays import Floats
from cascade.digest import digest_of
from cascade.errors import NoPlanError
from cascade.maintenance.study import base_network, water_of
from cascade.maintenance.water import Water
from cascade.river.case import RiverCase
from cascade.river.schema import SolverOptions
from cascade.river.score import Score, score_of
from cascade.river.solver import WaterPlan

Outcome = dict[str, Any]  # of arrays, so that it can be stored


@dataclass(frozen=True)
class Request:
    """The plan without maintenance or, given that plan's storages, the plan under each set of outages."""

    case: RiverCase
    options: SolverOptions
    storage_hm3: Floats | None = None
    in_service: tuple[Floats, ...] = ()

    @property
    def key(self) -> str:
        return digest_of(self.case.digest, self.options, self.storage_hm3, self.in_service).removeprefix("sha256:")


def restored_water(case: RiverCase, options: SolverOptions, outcome: Outcome) -> Water:
    net, storage_hm3 = base_network(case), np.ascontiguousarray(outcome["storage_hm3"])
    return Water(
        case, net, WaterPlan(storage_hm3, score_of(net, storage_hm3), bool(outcome.get("converged", True))), options
    )


def answer(request: Request) -> Outcome:
    if request.storage_hm3 is None:
        try:
            plan = water_of(request.case, request.options, []).plan
        except NoPlanError as error:
            return {"no_plan": np.array(str(error))}
        return {"storage_hm3": plan.storage_hm3, "converged": np.array(plan.converged)}
    water = restored_water(request.case, request.options, {"storage_hm3": request.storage_hm3})
    return {
        "scores": np.array([water.replanned(np.array(own)).score for own in request.in_service]).reshape(
            -1, len(Score._fields)
        )
    }
