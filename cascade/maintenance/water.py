"""The water under outages: kept as it is, or planned again around them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cascade.arrays import Floats
from cascade.river.case import RiverCase
from cascade.river.dataset import Operation, mean_price, operation_of
from cascade.river.network import Network, network_of
from cascade.river.schema import SolverOptions
from cascade.river.score import score_of
from cascade.river.solver import WaterPlan, plan_water


@dataclass(frozen=True)
class Water:
    """A case with its plan without maintenance. `net` has the forced outages. Given levels have no `options`."""

    case: RiverCase
    net: Network
    plan: WaterPlan
    options: SolverOptions | None

    @cached_property
    def run(self) -> Operation:
        return operation_of(self.net, self.plan.storage_hm3)

    def network(self, in_service: Floats) -> Network:
        return self.net._replace(in_service=in_service)

    def kept(self, in_service: Floats) -> WaterPlan:
        storage_hm3 = self.plan.storage_hm3
        return WaterPlan(
            storage_hm3, score_of(self.network(in_service), storage_hm3), self.plan.converged, None, self.plan.stages
        )

    def replanned(self, in_service: Floats, start: WaterPlan | None = None) -> WaterPlan:
        if self.options is None:
            return self.kept(in_service)
        return plan_water(self.case, self.network(in_service), self.options, (start or self.plan).storage_hm3)

    def loss(self, plan: WaterPlan) -> float:
        """MWh, or money where the case has prices."""
        return (self.plan.score.value - plan.score.value) * mean_price(self.case)

    def penalised_m3s(self, in_service: Floats, storage_hm3: Floats) -> Floats:
        """Spill that the units out of service could have turbined, on (station, period)."""
        with_all = operation_of(network_of(self.case), storage_hm3).turbine_m3s
        extra = with_all - operation_of(self.network(in_service), storage_hm3).turbine_m3s
        return np.where(extra > 1e-5, extra, 0)
