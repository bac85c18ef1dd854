"""A network with its stations in another order.

The solvers take the reservoirs one after another, and their optimum is local. So they are always given the stations
in one order, and the plan does not depend on which tributary the case file lists first.
"""

from dataclasses import replace

import numpy as np

from cascade.core.arrays import Floats
from cascade.river.physics.network import Network
from cascade.river.solvers.water_plan import WaterPlan


class Reordered:
    def __init__(self, net: Network, order: list[int]) -> None:
        """Begin with `order`, which lists the stations from upstream to downstream with each tributary in one piece.

        A river with diversions keeps its order.
        """
        stations, self._new_number = net.stations[order], np.argsort(order)
        is_reservoir = stations["reservoir"] >= 0
        self._reservoirs = stations["reservoir"][is_reservoir]
        self._reservoirs = np.append(self._reservoirs, np.arange(len(net.reservoirs), net.min_storage_hm3.shape[1]))
        self.net, self._keeps_order = net, order == sorted(order)
        if self._keeps_order:
            return
        reservoirs_above = stations["after_reservoirs"] - stations["first_reservoir"]
        stations["after_reservoirs"] = np.cumsum(is_reservoir)
        stations["first_reservoir"] = stations["after_reservoirs"] - reservoirs_above
        stations["lake"] = stations["reservoir"] = np.where(is_reservoir, stations["after_reservoirs"] - 1, -1)
        stations["downstream"] = np.append(self._new_number, -1)[stations["downstream"]]
        self.net = net._replace(
            stations=stations,
            cells=net.cells.take(order, axis=1),
            reservoirs=np.flatnonzero(is_reservoir).astype(np.int64),
            min_storage_hm3=self.forth(net.min_storage_hm3),
            max_storage_hm3=self.forth(net.max_storage_hm3),
            forebay_m=net.forebay_m.take(order, axis=1),
            members=net.members.take(order, axis=1),
            departed=net.departed.take(order, axis=1) if net.departed.size else net.departed,
            max_change_m3s=net.max_change_m3s.take(order, axis=1) if net.max_change_m3s.size else net.max_change_m3s,
        )

    def forth(self, by_reservoir: Floats) -> Floats:
        return by_reservoir.take(self._reservoirs, axis=1)

    def back(self, by_reservoir: Floats) -> Floats:
        return by_reservoir.take(np.argsort(self._reservoirs), axis=1)

    def restored(self, plan: WaterPlan) -> WaterPlan:
        """Return a plan for the reordered network as one for the original."""
        if self._keeps_order:
            return plan
        places = np.append(self._new_number, len(self._new_number) + np.arange(len(self.net.members)))
        return replace(
            plan,
            limit_gains=None if plan.limit_gains is None else plan.limit_gains.take(places, axis=2),
            storage_hm3=self.back(plan.storage_hm3),
            water_value=None if plan.water_value is None else plan.water_value.take(self._new_number, axis=1),
            capacity_value=None if plan.capacity_value is None else plan.capacity_value.take(self._new_number, axis=2),
        )
