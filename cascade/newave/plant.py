"""A plant as the deck describes it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from cascade.core.arrays import Floats


def month_number(year: int, month: int) -> int:
    return 12 * year + month - 1


@dataclass
class MachineSet:
    count: int
    capacity_mw: float
    rated_head_m: float
    rated_flow_m3s: float


class TailwaterCurve(NamedTuple):
    """The tailwater for one level of the plant below.

    It has polynomials in the outflow, each valid up to its own greatest flow.
    """

    below_m: float
    segments: list[tuple[float, Floats]]


@dataclass
class Plant:
    """One plant of the deck.

    Its polynomials start with the constant. The level is a polynomial in the total storage, and the area is one in the
    level.
    """

    code: int
    name: str
    gauge: int
    downstream: int  # 0 for none
    diverts_to: int
    stores: bool  # over months; the others stand at their reference volume
    least_hm3: float
    most_hm3: float
    reference_hm3: float
    level_polynomial: Floats
    area_polynomial: Floats
    evaporation_mm: list[float]
    sets: list[MachineSet]
    used_sets: int
    is_kaplan: bool
    mw_per_m3s_m: float
    head_loss: float
    loss_is_percent: bool
    mean_tailwater_m: float
    spill_raises_tailwater: bool
    tailwaters: list[TailwaterCurve]
    least_outflow_m3s: float
    forced_outage_percent: float
    planned_outage_percent: float
    start_percent: float = 0.0  # of the useful storage
    dated: dict[str, dict[int, float]] = field(default_factory=dict)  # by keyword and `month_number`; volumes in hm³
    withdrawal_m3s: dict[int, float] = field(default_factory=dict)  # by `month_number`
    entering_mw: list[tuple[int, float]] = field(default_factory=list)  # the month and MW of each unit to come
    filled_by: int | None = None  # the first month in which a new plant's lake can regulate
    unknown_keywords: list[str] = field(default_factory=list)

    @property
    def machine_sets(self) -> list[MachineSet]:
        return [machines for machines in self.sets[: self.used_sets] if machines.count and machines.capacity_mw]

    @property
    def capacity_mw(self) -> float:
        return sum(machines.count * machines.capacity_mw for machines in self.machine_sets)

    @property
    def rated_flow_m3s(self) -> float:
        return sum(machines.count * machines.rated_flow_m3s for machines in self.machine_sets)

    @property
    def is_reservoir(self) -> bool:
        return self.stores and self.most_hm3 > self.least_hm3

    def is_built(self, month: int) -> bool:
        return self.filled_by is None or month >= self.filled_by

    def level_at(self, storage_hm3: float) -> float:
        return float(Polynomial(self.level_polynomial)(storage_hm3))

    def storage_at(self, percent: float) -> float:
        return self.least_hm3 + percent / 100 * (self.most_hm3 - self.least_hm3)

    def in_month(self, keyword: str, month: int, otherwise: float) -> float:
        """Return the value that holds in a month. A dated value holds until the next one."""
        earlier = [dated_month for dated_month in self.dated.get(keyword, {}) if dated_month <= month]
        return self.dated[keyword][max(earlier)] if earlier else otherwise

    def mean_level_m(self, month: int) -> float:
        """Return a reservoir's mean level over its useful storage."""
        if not self.is_reservoir:
            return self.in_month("CMONT", month, self.level_at(self.most_hm3 if self.stores else self.reference_hm3))
        integral = Polynomial(self.level_polynomial).integ()
        return float(np.diff(integral(np.array([self.least_hm3, self.most_hm3])))[0] / (self.most_hm3 - self.least_hm3))

    def productivity(self, month: int) -> float:
        """Return the MW for each m³/s, as NEWAVE prints it."""
        head_m = self.mean_level_m(month) - self.in_month("CFUGA", month, self.mean_tailwater_m)
        return self.mw_per_m3s_m * (
            head_m * (1 - self.head_loss / 100) if self.loss_is_percent else head_m - self.head_loss
        )
