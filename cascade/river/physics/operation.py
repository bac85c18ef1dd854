"""What a river does under given storages: its levels, flows and output."""

from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.jit import brief_kernel
from cascade.river.case import RiverCase
from cascade.river.physics.dispatch import Dispatch, allowed_to, dispatch, dispatch_for
from cascade.river.physics.network import Network
from cascade.river.physics.routing import Flows, evaporation_m3s, outflow_of, routed
from cascade.river.physics.station import TOLERANCE, run_routed, usable_m3s
from cascade.river.physics.tailwater import tailwater_m
from cascade.river.physics.turbines import unit_mw


@dataclass(frozen=True)
class Operation:
    """On (station, edge) or (station, period); `unit_mw` on (group, period)."""

    storage_hm3: Floats  # 0 at run-of-river stations
    level_m: Floats
    mean_level_m: Floats
    unit_mw: Floats
    output_mw: Floats
    available_mw: Floats  # what the units in service can give at that head
    outflow_m3s: Floats
    turbine_m3s: Floats
    bypass_m3s: Floats
    evaporation_m3s: Floats
    withdrawal_m3s: Floats  # as far as it is supplied
    tailwater_m: Floats  # NaN where the case gives none
    head_m: Floats
    gross_head_m: Floats


@brief_kernel
def operate(net: Network, flows: Flows, shares: Dispatch | None) -> tuple[Floats, Floats]:
    """What one unit gives on (period, group), and the later fields of `Operation` on (field, period, station)."""
    periods, stations = net.cells.shape
    one_unit_mw, found = np.empty(net.in_service.shape), np.empty((10, periods, stations))
    for period in range(periods):
        if shares is not None:
            dispatch(net, flows, period, shares)
        for number in range(stations):
            station, cell = net.stations[number], net.cells[period, number]
            surplus_m3s = flows.surplus_m3s[period, number]
            run, available_mw = run_routed(net, flows, period, number, allowed_to(shares, number)), 0.0
            for group in range(station["first_group"], station["after_groups"]):
                one_unit_mw[period, group] = unit_mw(net, net.groups[group], run.gross_head_m, run.head_m)
                available_mw += one_unit_mw[period, group] * net.in_service[period, group]
            outflow_m3s, flow = outflow_of(cell, surplus_m3s), max(surplus_m3s, 0.0)
            below_m = flows.mean_level_m[period, station["downstream"]]
            values = (
                run.output_mw,
                available_mw,
                flow if outflow_m3s > -TOLERANCE else outflow_m3s,
                run.turbine_m3s,
                flow - max(usable_m3s(cell, flow), 0.0),
                evaporation_m3s(net, station, cell, flows.mean_level_m[period, number]),
                cell["withdrawal_m3s"] + (surplus_m3s - outflow_m3s),
                tailwater_m(net, number, flow, below_m) if station["level_weight"] > 0 else np.nan,
                run.head_m,
                run.gross_head_m,
            )
            for field in range(len(values)):
                found[field, period, number] = values[field]
    return one_unit_mw, found


def operation_of(net: Network, storage_hm3: Floats) -> Operation:
    return operation_at(net, storage_hm3, routed(net, storage_hm3))


def operation_at(net: Network, storage_hm3: Floats, flows: Flows) -> Operation:
    """For water that has been routed."""
    one_unit_mw, found = operate(net, flows, dispatch_for(net))
    all_storage_hm3 = np.zeros_like(flows.level_m)
    all_storage_hm3[:, net.reservoirs] = storage_hm3
    return Operation(all_storage_hm3.T, flows.level_m.T, flows.mean_level_m.T, one_unit_mw.T, *found.transpose(0, 2, 1))


def shortfall_mw(case: RiverCase, run: Operation) -> Floats:
    """Short of the guaranteed output."""
    return _beyond_rounding(case.bounds.min_output_mw - run.output_mw)


def reserve_shortfall_mw(case: RiverCase, run: Operation) -> Floats:
    return _beyond_rounding(case.bounds.peak_reserve_mw - (run.available_mw - run.output_mw))


def joint_shortfall_mw(case: RiverCase, run: Operation) -> Floats:
    """On (joint, period)."""
    return _beyond_rounding(case.joints.min_output_mw - case.joints.members @ run.output_mw)


def joint_reserve_shortfall_mw(case: RiverCase, run: Operation) -> Floats:
    return _beyond_rounding(case.joints.peak_reserve_mw - case.joints.members @ (run.available_mw - run.output_mw))


def _beyond_rounding(missed_mw: Floats) -> Floats:
    return np.where(missed_mw > TOLERANCE, missed_mw, 0)
