"""Age replacement of components with Gompertz hazards.

hazard(t) = rate · exp(growth · load factor · t)          R(t) = exp(−∫₀ᵗ hazard)
cost per hour at age τ = (failure cost · (1 − R(τ)) + preventive cost · R(τ)) / ∫₀^τ R
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from cascade.core.arrays import Floats

HOURS_PER_YEAR = 8760


def _scaled_e1(x: Floats) -> Floats:
    """eˣ · E₁(x), by its series where eˣ would overflow."""
    small, large = np.minimum(x, 600), np.maximum(x, 600)
    series = (1 - (1 - (2 - (6 - 24 / large) / large) / large) / large) / large
    return np.where(x < 600, np.exp(small) * special.exp1(small), series)


@dataclass(frozen=True)
class Component:
    name: str
    rate_per_hour: float
    growth_per_hour: float
    preventive_cost: float
    failure_cost: float
    amortisation_years: float

    def reliability(self, age_h: ArrayLike, load_factor: float) -> Floats:
        exponent = np.minimum(self.growth_per_hour * load_factor * np.asarray(age_h, float), 300)
        return np.exp(-self.rate_per_hour * np.asarray(age_h, float) * special.exprel(exponent))

    def cost_per_hour(self, age_h: ArrayLike, load_factor: float) -> Floats:
        age_h, growth = np.asarray(age_h, float), self.growth_per_hour * load_factor
        survives = self.reliability(age_h, load_factor)
        if growth < 1e-12 * self.rate_per_hour:
            served_h = -np.expm1(-self.rate_per_hour * age_h) / self.rate_per_hour
        else:
            start = np.asarray(self.rate_per_hour / growth)
            served_h = (
                _scaled_e1(start) - survives * _scaled_e1(start * np.exp(np.minimum(growth * age_h, 300)))
            ) / growth
        return (self.failure_cost * (1 - survives) + self.preventive_cost * survives) / served_h

    def worn_out_h(self, load_factor: float) -> float:
        """An age that practically none survives."""
        growth = self.growth_per_hour * load_factor
        return math.log1p(50 * growth / self.rate_per_hour) / growth if growth else 50 / self.rate_per_hour


def unit_cost_per_hour(components: Sequence[Component], age_h: ArrayLike, load_factor: float) -> Floats:
    return np.sum([component.cost_per_hour(age_h, load_factor) for component in components], axis=0)


def unit_reliability(components: Sequence[Component], age_h: ArrayLike, load_factor: float) -> Floats:
    return np.prod([component.reliability(age_h, load_factor) for component in components], axis=0)


def best_age(components: Sequence[Component], load_factor: float, least_h: float = 0.0) -> tuple[float, float]:
    """The cheapest age from `least_h` on, and its cost per hour. An infinite age means "run to failure"."""
    least_h = max(least_h, 1.0)
    ages = np.geomspace(
        least_h, max(2 * least_h, *(component.worn_out_h(load_factor) for component in components)), 400
    )
    costs = unit_cost_per_hour(components, ages, load_factor)
    best = int(costs.argmin())
    if costs[best] >= costs[-1] * (1 - 1e-9):
        return math.inf, float(costs[-1])
    around = (ages[max(best - 1, 0)], ages[best + 1])
    found = optimize.minimize_scalar(
        lambda age: unit_cost_per_hour(components, age, load_factor), bounds=around, options={"xatol": 1e-2}
    )
    return (float(found.x), float(found.fun)) if found.fun < costs[best] else (float(ages[best]), float(costs[best]))
