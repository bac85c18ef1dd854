"""How many units can be spared."""

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.jit import brief_kernel
from cascade.river.network import Network

TOLERANCE_MW = 1e-6


@brief_kernel
def repairable_units(net: Network, unit_mw: Floats, needed_mw: Floats) -> Ints:
    """The units that fit into the spare output, largest first, and those that cannot run at all.

    `unit_mw` is on (period, group). `needed_mw`, the output plus the peak reserve, is on (period, station).
    """
    counts, left_mw = np.zeros(needed_mw.shape, np.int64), unit_mw.copy()
    for period in range(len(needed_mw)):
        for number in range(len(net.stations)):
            groups = range(net.stations[number]["first_group"], net.stations[number]["after_groups"])
            spare_mw, all_fit = TOLERANCE_MW - needed_mw[period, number], True
            for group in groups:
                spare_mw += net.groups[group]["units"] * unit_mw[period, group]
            for _ in groups:
                largest = groups.start
                for group in groups:
                    largest = group if left_mw[period, group] > left_mw[period, largest] else largest
                each_mw, units = unit_mw[period, largest], net.groups[largest]["units"]
                fitting = units if each_mw == 0 else all_fit * min(max(np.floor(spare_mw / each_mw), 0.0), units)
                counts[period, number] += int(fitting)
                spare_mw, all_fit, left_mw[period, largest] = (
                    spare_mw - fitting * each_mw,
                    all_fit and fitting == units,
                    -1.0,
                )
    return counts
