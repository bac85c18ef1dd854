"""A user's own release rule: a Python function that sets the reservoirs' outflows, one period after another."""

import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.inputs.findings import listing
from cascade.operation.chart import Decide, carried_out, weighed_for_orders
from cascade.operation.kernels.following import OUTFLOW, Orders
from cascade.operation.networks import of_periods
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network


@dataclass(frozen=True)
class ReleaseRule:
    function: Callable[..., Any] = field(compare=False)
    #: Nobody can tell whether two functions do the same. So each gets its own digest, and no saved plan is reused.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def _outflows_m3s(self, case: RiverCase, period: int, start_hm3: Floats) -> Floats:
        lakes = [station for station in case.stations if station.storage_curve]
        names, day = [lake.name for lake in lakes], case.horizon.date_of(case.horizon.edge_days[period])
        curves = [lake.storage_curve for lake in lakes if lake.storage_curve]
        levels_m = [np.interp(hm3, curve.y, curve.x) for hm3, curve in zip(start_hm3, curves, strict=True)]
        answer = self.function(day, pd.Series(levels_m, names), pd.Series(case.inflow_m3s[:, period], case.names))
        problem = f"operation: rule: for {day}, expected an outflow in m³/s of 0 or more for each of {listing(names)}"
        if isinstance(answer, Mapping | pd.Series):
            if set(answer.keys()) != set(names):
                raise InputError(f"{problem}, but it gave outflows for {listing(answer.keys()) or 'none'}")
            answer = [answer[name] for name in names]
        try:
            outflows_m3s = np.array(answer, float).reshape(len(names))
        except (TypeError, ValueError):
            raise InputError(f"{problem}, but it gave {answer!r}") from None
        if not (np.isfinite(outflows_m3s) & (outflows_m3s >= 0)).all():
            raise InputError(f"{problem}, but it gave {listing(outflows_m3s.tolist())}")
        return outflows_m3s

    def decider(self, case: RiverCase, net: Network) -> Decide:
        net = weighed_for_orders(case, net)

        def decide(period: int, start_hm3: Floats) -> Floats:
            one = of_periods(net, np.array([period]))
            one.min_storage_hm3[0] = one.max_storage_hm3[0] = start_hm3
            orders = _orders(self._outflows_m3s(case, period, start_hm3)[None])
            return np.asarray(carried_out(case, one, orders, is_weighed=True)[0][-1])

        return decide

    def run(self, case: RiverCase, net: Network) -> Floats:
        """Return the storages on (edge, reservoir). `net` is on the periods of `case`."""
        storage_hm3 = net.max_storage_hm3.copy()
        if not len(net.reservoirs):
            return storage_hm3
        if not (net.departed.size or net.max_change_m3s.size):
            decide = self.decider(case, net)
            for period in range(len(net.cells)):
                storage_hm3[period + 1] = decide(period, storage_hm3[period].copy())
            return storage_hm3
        # With travel times or ramps, a period depends on the flows before it. So each run starts from the beginning.
        net, outflows_m3s = weighed_for_orders(case, net), np.zeros(storage_hm3[1:].shape)
        for after in range(1, len(storage_hm3)):
            outflows_m3s[after - 1] = self._outflows_m3s(case, after - 1, storage_hm3[after - 1])
            so_far = of_periods(net, np.arange(after))
            so_far = so_far._replace(departed=net.departed[: after + 1], max_change_m3s=net.max_change_m3s[:after])
            storage_hm3[: after + 1] = carried_out(case, so_far, _orders(outflows_m3s[:after]), is_weighed=True)[0]
        return storage_hm3


def _orders(outflows_m3s: Floats) -> Orders:
    count = outflows_m3s.shape[1]
    return Orders(np.arange(count + 1), np.full(count, OUTFLOW), np.zeros(outflows_m3s.shape), outflows_m3s)
