"""What a schedule asks of the river, day by day."""

from dataclasses import dataclass, replace

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network
from cascade.river.physics.operation import Operation

_LEVEL_SLACK_M, _FLOW_SLACK_M3S = 1e-4, 1e-3


@dataclass(frozen=True)
class WaterNeeds:
    """On (station, day); infinite where no job has one. A level holds at both ends of its day."""

    max_level_m: Floats
    max_outflow_m3s: Floats

    def missed(self, run: Operation) -> Flags:
        too_high = np.maximum(run.level_m[:, :-1], run.level_m[:, 1:]) > self.max_level_m + _LEVEL_SLACK_M
        return too_high | (run.outflow_m3s > self.max_outflow_m3s + _FLOW_SLACK_M3S)

    def in_network(self, case: RiverCase, net: Network) -> Network:
        """`net` is on the periods of `case`. A level binds those that it touches, an outflow those that it fills."""
        firsts, cells, most_hm3 = case.horizon.edge_days[:-1], net.cells.copy(), net.max_storage_hm3.copy()
        most_m3s = np.maximum.reduceat(self.max_outflow_m3s, firsts, axis=1).T
        cells["max_outflow_m3s"] = np.maximum(np.minimum(cells["max_outflow_m3s"], most_m3s), cells["min_outflow_m3s"])
        by_period = np.pad(
            np.minimum.reduceat(self.max_level_m, firsts, axis=1), ((0, 0), (1, 1)), constant_values=np.inf
        )
        most_m = np.minimum(by_period[:, :-1], by_period[:, 1:])
        for own, number in enumerate(net.reservoirs):
            most_hm3[:, own] = np.minimum(most_hm3[:, own], case.stations[number].storage_at(most_m[number]))
        return net._replace(cells=cells, max_storage_hm3=np.maximum(most_hm3, net.min_storage_hm3))


@dataclass(frozen=True)
class Downtime:
    """Arrays are on (group, day), and count maintenance alone."""

    units_out: Floats  # in whole units' capacity
    whole_units_out: Ints  # those that give nothing
    needs: WaterNeeds | None = None
    later: tuple["Downtime", ...] = ()  # days past the horizon, laid on the same dates at its start
    deferral_cost: float = 0.0  # in MWh, or in money where the case has prices

    @property
    def parts(self) -> list["Downtime"]:
        """Each is judged on its own."""
        return [self, *self.later]

    def on_days(self, days: Ints, usable: Ints) -> "Downtime":
        """A day of −1 has no job. No more units are out than are `usable`."""

        def taken(values: Floats | Ints, nothing: float) -> Floats:
            return np.where(days >= 0, values[:, days], nothing)

        needs = self.needs and WaterNeeds(
            taken(self.needs.max_level_m, np.inf), taken(self.needs.max_outflow_m3s, np.inf)
        )
        return replace(
            self,
            units_out=np.minimum(taken(self.units_out, 0), usable),
            whole_units_out=np.minimum(taken(self.whole_units_out, 0), usable).astype(int),
            needs=needs if needs and np.isfinite([needs.max_level_m, needs.max_outflow_m3s]).any() else None,
            later=tuple(own.on_days(days, usable) for own in self.later),
        )
