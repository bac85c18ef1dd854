"""Plants that the river may fail to reach: their natural flow can be less than what is taken and lost above them."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from cascade.inputs.units import MM_KM2_PER_M3S_DAY
from cascade.newave.deck import Deck
from cascade.newave.plant import Plant

_DAYS = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


def evaporated_m3s(plant: Plant, month: int) -> float:
    """Return the evaporation of the full lake."""
    level_m = plant.level_at(plant.most_hm3) if plant.is_reservoir else plant.mean_level_m(month)
    area_km2 = max(float(polyval(level_m, plant.area_polynomial)), 0)
    return plant.evaporation_mm[month % 12] / _DAYS[month % 12] / MM_KM2_PER_M3S_DAY * area_km2


def may_run_dry(deck: Deck, plants: list[Plant]) -> set[int]:
    """Return the codes of the plants whose river may run dry.

    `plants` run from upstream. A reservoir can last through all but a dry year.
    """
    taken_m3s, codes = {plant.code: np.zeros(12) for plant in plants}, set()
    for plant in plants:
        own_m3s = taken_m3s[plant.code]
        for month in deck.months:
            own_m3s[month % 12] += max(evaporated_m3s(plant, month), 0)
        natural_m3s = deck.natural_m3s(plant)
        left_m3s = natural_m3s - np.resize(own_m3s, len(natural_m3s))
        if (np.convolve(left_m3s, np.ones(12), "valid") if plant.is_reservoir else left_m3s).min() < 0:
            codes.add(plant.code)
        for month in deck.months:  # its own withdrawal may go short, but those above are taken first
            own_m3s[month % 12] += max(plant.withdrawal_m3s.get(month, 0), 0)
        if plant.downstream in taken_m3s:
            taken_m3s[plant.downstream] += own_m3s
    return codes
