"""The value of water at every station, also where no plan can steer it."""

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network
from cascade.river.physics.operation import operation_at
from cascade.river.physics.routing import routed

_STEP_M3S = 1e-4


def passing_values(case: RiverCase, net: Network, storage_hm3: Floats, passes: Flags, known: Floats) -> Floats:
    """Return the value of one more hm³ on (period, station), in the units of `Score.value`.

    At a station that `passes` it, that is its own gain in output and the value at the next station. The other stations
    keep their `known` values.
    """
    flows, values = routed(net, storage_hm3), np.array(known)
    more = flows._replace(surplus_m3s=flows.surplus_m3s + _STEP_M3S * passes)
    before, after = (operation_at(net, storage_hm3, one).output_mw.T for one in (flows, more))
    gains = (after - before) / _STEP_M3S * net.cells["value_per_mw"] / net.hm3_per_m3s[:, None]
    edges_h = np.cumsum(np.append(0, case.horizon.hours))
    for number in reversed(np.flatnonzero(passes)):
        values[:, number], below = gains[:, number], case.downstream[number]
        if below >= 0:
            so_far = np.cumsum(np.append(0, values[:, below] * case.horizon.hours))
            on_arrival = np.diff(np.interp(edges_h + case.stations[number].travel_hours, edges_h, so_far))
            values[:, number] += on_arrival / case.horizon.hours * (flows.surplus_m3s[:, number] > -_STEP_M3S)
    return values


def with_unsteered(case: RiverCase, net: Network, storage_hm3: Floats, of_solver: Floats | None) -> Floats | None:
    """Add the output of the stations that the solver leaves out, because they have no storage above them."""
    if of_solver is None and storage_hm3.size:
        return None
    passes = ~net.stations["is_steered"] | (of_solver is None)
    if not passes.any():
        return of_solver
    added = passing_values(case, net, storage_hm3, passes, np.zeros(net.cells.shape))
    return added if of_solver is None else of_solver + added
