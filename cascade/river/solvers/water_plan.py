"""What the solvers hand to each other, and to the result."""

from dataclasses import dataclass, field

import numpy as np

from cascade.core.arrays import Floats
from cascade.river.physics.network import Network
from cascade.river.physics.score import Score, score_of


@dataclass
class WaterPlan:
    storage_hm3: Floats  # on (edge, column), as `Network` describes
    score: Score
    converged: bool = False
    water_value: Floats | None = None  # on (period, station), in the units of `Score.value`
    capacity_value: Floats | None = None  # on (2, period, station): of a MW more in service, and a MW less reserve
    limit_gains: Floats | None = None  # as `sensitivity.limit_gains` gives them
    stages: list[tuple[str, Score, int]] = field(default_factory=list)  # with the steps that each took

    def take_values_of(self, other: "WaterPlan") -> None:
        self.converged, self.water_value = other.converged, other.water_value
        self.capacity_value, self.limit_gains = other.capacity_value, other.limit_gains

    def advance(self, stage: str, net: Network, storage_hm3: Floats, steps: int, score: Score | None = None) -> None:
        self.storage_hm3, self.score = storage_hm3, score or score_of(net, storage_hm3)
        self.stages.append((stage, self.score, steps))


def within_bounds(net: Network, storage_hm3: Floats) -> Floats:
    """Return the nearest plan inside the hard bounds. If it has only the reservoirs' columns, nothing is diverted."""
    if lacking := net.min_storage_hm3.shape[1] - storage_hm3.shape[1]:
        storage_hm3 = np.pad(storage_hm3, ((0, 0), (0, lacking)))
    return np.ascontiguousarray(np.minimum(np.maximum(storage_hm3, net.min_storage_hm3), net.max_storage_hm3))
