"""How many units can be spared."""

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import brief_kernel
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network
from cascade.river.physics.operation import Operation

TOLERANCE_MW = 1e-6
_IDLE_MW = 1e-3  # In an hour in which a plant stands still, the solver may leave this much output.


def repairable_of(case: RiverCase, net: Network, run: Operation) -> Ints:
    """Return the units that can be spared on (station, period), in a plan with all units in service."""
    unused_mw = run.unused_mw + _IDLE_MW * case.horizon.is_by_the_hour
    return units_that_fit(net, net.in_service.T, run.unit_mw, spare_of(case, unused_mw))


def spare_of(case: RiverCase, unused_mw: Floats) -> Floats:
    """Return the unused MW that each station can give up if no other station does.

    Its own reserve and the joint reserves are kept.
    """
    spare_mw = unused_mw - case.bounds.peak_reserve_mw
    for members, reserve_mw in zip(case.joints.members, case.joints.peak_reserve_mw, strict=True):
        joint_mw = np.where(reserve_mw > 0, members @ unused_mw - reserve_mw, np.inf)
        spare_mw[members] = np.minimum(spare_mw[members], joint_mw)
    return spare_mw


def units_that_fit(net: Network, units: Floats | Ints, unit_mw: Floats, spare_mw: Floats) -> Ints:
    """Return how many units fit into the spare capacity, largest first. Units that cannot run at all are counted too.

    `units` and `unit_mw` are on (group, period); `spare_mw` and the answer are on (station, period).
    """
    return _count(net, *(np.ascontiguousarray(array.T, float) for array in (units, unit_mw, spare_mw))).T


@brief_kernel
def _count(net: Network, units: Floats, unit_mw: Floats, spare_mw: Floats) -> Ints:
    counts, uncounted_mw = np.zeros(spare_mw.shape, np.int64), unit_mw.copy()
    for period in range(len(spare_mw)):
        for number in range(len(net.stations)):
            groups = range(net.stations[number]["first_group"], net.stations[number]["after_groups"])
            left_mw, all_fit = spare_mw[period, number] + TOLERANCE_MW, True
            for _ in groups:
                largest = groups.start
                for group in groups:
                    largest = group if uncounted_mw[period, group] > uncounted_mw[period, largest] else largest
                uncounted_mw[period, largest] = -1.0
                each_mw, fitting = unit_mw[period, largest], units[period, largest]
                if each_mw > 0:
                    fitting = min(max(np.floor(left_mw / each_mw), 0.0), fitting) if all_fit else 0.0
                counts[period, number] += int(fitting)
                left_mw -= fitting * each_mw
                all_fit = all_fit and fitting == units[period, largest]
    return counts
