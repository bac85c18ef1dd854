"""How many units can be spared."""

import numpy as np

from cascade.arrays import Floats, Ints

TOLERANCE_MW = 1e-6


def repairable_units(unit_mw: Floats, counts: Ints, needed_mw: Floats) -> Ints:
    """For each period, the units that fit into the spare output, largest first, and those that cannot run at all.

    `unit_mw` is on (group, period); `needed_mw` is the output plus the peak reserve.
    """
    each_mw = -np.sort(-np.repeat(unit_mw, counts, axis=0), axis=0)
    fits = np.cumsum(each_mw, axis=0) <= each_mw.sum(axis=0) - needed_mw + TOLERANCE_MW
    return (fits | (each_mw == 0)).sum(axis=0)
