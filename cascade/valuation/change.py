"""What a change to the units in service adds to the cost of a plan."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.operation.baseline import FinePlan


class Change(NamedTuple):
    """Each part is the new plan's loss or miss, less that of the old plan."""

    rank: float  # in MWh, with violations weighed in
    lost: float  # in MWh, or in money where the case has prices
    short_mwh: float
    reserve_mwh: float
    by_station: Floats  # each station's part of `lost`

    @classmethod
    def between(cls, before: FinePlan, after: FinePlan, price: float) -> "Change":
        """Return the change from one plan to another. `price` is the case's mean price."""
        old, new = before.plan.score, after.plan.score
        penalty = new.penalty + new.outside_penalty - old.penalty - old.outside_penalty
        by_station = (earnings_mwh(before) - earnings_mwh(after)).sum(axis=1) + _left_mwh(before, after)
        misses = new.short_mwh - old.short_mwh, new.reserve_mwh - old.reserve_mwh
        return cls(old.value - new.value + penalty, (old.value - new.value) * price, *misses, by_station * price)

    @classmethod
    def total(cls, changes: "Sequence[Change]", stations: int, factor: float = 1.0) -> "Change":
        """Return the sum of the changes, times a factor."""
        rank, lost, short_mwh, reserve_mwh = factor * sum((np.array(change[:4]) for change in changes), np.zeros(4))
        by_station = factor * sum((change.by_station for change in changes), np.zeros(stations))
        return cls(rank, lost + 0.0, short_mwh + 0.0, reserve_mwh, by_station)  # Adding 0 turns −0 into 0.


def earnings_mwh(fine: FinePlan) -> Floats:
    """Return what the output less the pumping is worth on (station, period), in MWh at the mean price."""
    return np.asarray((fine.run.output_mw - fine.run.pump_mw) * fine.net.cells["value_per_mw"].T)


def _left_mwh(before: FinePlan, after: FinePlan) -> Floats:
    """Return the value of the water that is missing at the end, shared among the stations that it would have passed."""
    net, stations = after.net, after.net.stations
    missing_hm3, worth = np.zeros(len(stations) + 1), np.append(stations["end_value_per_hm3"], 0.0)
    missing_hm3[net.reservoirs] = (before.run.storage_hm3 - after.run.storage_hm3)[net.reservoirs, -1]
    for number, below in enumerate(stations["downstream"]):
        missing_hm3[below] += missing_hm3[number]
    for number in reversed(np.flatnonzero(stations["reservoir"] < 0)):
        worth[number] = worth[stations["downstream"][number]]
    return np.asarray(missing_hm3[:-1] * (worth[:-1] - worth[stations["downstream"]]))
