"""Lay a plan that was made by periods on the days or hours of the cost step."""

from typing import TYPE_CHECKING

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.river.case.river_case import RiverCase
from cascade.river.case.travel import delayed_m3s
from cascade.river.physics.network import network_of
from cascade.river.physics.routing import Flows, routed

if TYPE_CHECKING:
    from cascade.operation.baseline import River


def laid_finely(river: "River", case: RiverCase, storage_hm3: Floats) -> tuple[Floats, Flows]:
    """Return a plan on the periods of `case` at the cost step. Each day or hour has its period's head and outflow.

    On a river with diversions, this plan only gives the windows and the solver's start. So it keeps the mean inflow.
    """
    horizon, fine, net = case.horizon, river.fine, network_of(case)
    flows, periods = routed(net, storage_hm3), horizon.periods_of(fine.horizon)
    storage_hm3, has_rates = horizon.interpolated(storage_hm3, fine.horizon), case.bounds.has_rates
    if case.diversions:
        storage_hm3[1:, len(net.reservoirs) :] = flows.diverted_m3s[periods] * network_of(fine).hm3_per_m3s[:, None]
    for reservoir, number in enumerate(net.reservoirs):
        if has_rates[number]:  # Even steps of storage would move the level too fast where the lake is narrow.
            level_m = horizon.interpolated(flows.level_m[:, number], fine.horizon)
            storage_hm3[:, reservoir] = fine.stations[number].storage_at(level_m)
    surplus_m3s = flows.surplus_m3s[periods]
    if (detail := river.case.detail) and detail.extra_inflow_m3s is not None and not case.diversions:
        surplus_m3s += _passed_on_m3s(river, detail.extra_inflow_m3s, surplus_m3s.T, storage_hm3).T
    level_m = routed(network_of(fine), storage_hm3).level_m
    return storage_hm3, Flows(level_m, flows.mean_level_m[periods], surplus_m3s, flows.diverted_m3s[periods])


def _passed_on_m3s(river: "River", extra_m3s: Floats, surplus_m3s: Floats, storage_hm3: Floats) -> Floats:
    """Return what each station passes on of the inflow's swings within a period, and add the rest to the storages.

    A reservoir takes up the swings as far as its level limits allow. It has its planned level at each period's end.
    """
    fine, net, extra_m3s = river.fine, network_of(river.fine), extra_m3s.copy()
    periods, hours = river.case.horizon.periods_of(fine.horizon), fine.horizon.hours
    is_inside = np.diff(periods, append=-1) == 0
    for number, (station, below) in enumerate(zip(fine.stations, fine.downstream, strict=True)):
        if (reservoir := net.stations["reservoir"][number]) >= 0:
            line_hm3, so_far_hm3 = (
                storage_hm3[1:, reservoir],
                np.append(0, np.cumsum(extra_m3s[number] * net.hm3_per_m3s)),
            )
            swing_hm3 = so_far_hm3[1:] - so_far_hm3[np.searchsorted(periods, periods)]
            least_hm3, most_hm3 = (
                net.min_storage_hm3[1:, reservoir] - line_hm3,
                net.max_storage_hm3[1:, reservoir] - line_hm3,
            )
            swing_hm3 = swing_hm3.clip(np.minimum(least_hm3, 0), np.maximum(most_hm3, 0)) * is_inside
            if fine.bounds.has_rates[number]:
                swing_hm3 = _at_allowed_rates(fine, number, storage_hm3[0, reservoir], line_hm3 + swing_hm3, is_inside)
                swing_hm3 -= line_hm3
            line_hm3 += swing_hm3
            extra_m3s[number] -= np.diff(swing_hm3, prepend=0) / net.hm3_per_m3s
        if below >= 0:
            # A withdrawal that goes short takes a part of the swing, which then does not flow on.
            surplus = np.array([surplus_m3s[number], surplus_m3s[number] + extra_m3s[number]])
            outflow_m3s = surplus - surplus.clip(np.minimum(-fine.forcing.withdrawal_m3s[number], 0), 0)
            extra_m3s[below] += delayed_m3s(outflow_m3s[1] - outflow_m3s[0], hours, station.travel_hours, 0.0)
    return extra_m3s


def _at_allowed_rates(fine: RiverCase, number: int, start_hm3: float, wanted_hm3: Floats, may_move: Flags) -> Floats:
    """Return the storages at the ends of the periods, moved just enough to keep the limits on the level's rate."""
    station, bounds, days = fine.stations[number], fine.bounds, fine.horizon.hours / 24
    assert station.storage_curve is not None
    level_m = np.interp(np.append(start_hm3, wanted_hm3), station.storage_curve.y, station.storage_curve.x)
    fall_m, rise_m = bounds.max_fall_m_per_day[number] * days, bounds.max_rise_m_per_day[number] * days
    inside = np.flatnonzero(may_move).tolist()
    for period in inside:
        level_m[period + 1] = min(
            max(level_m[period + 1], level_m[period] - fall_m[period]), level_m[period] + rise_m[period]
        )
    for period in reversed(inside):
        later_m = level_m[period + 2]
        level_m[period + 1] = min(max(level_m[period + 1], later_m - rise_m[period + 1]), later_m + fall_m[period + 1])
    return np.where(may_move, station.storage_at(level_m[1:]), wanted_hm3)
