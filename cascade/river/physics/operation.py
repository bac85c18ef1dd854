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
    """What the river does under a plan.

    Arrays are on (station, edge) or (station, period), and `unit_mw` is on (group, period).
    """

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
    pump_mw: Floats
    impossible_m3s: Floats  # turbined or pumped beyond what the units can take
    diverted_m3s: Floats  # on (diversion, period)
    unused_mw: Floats  # of the units in service, beside generating and pumping
    load_mw: Floats  # the rest of their `unit_mw`. On a river without pumps and waterways, this is the output.


@brief_kernel
def operate(net: Network, flows: Flows, shares: Dispatch | None) -> tuple[Floats, Floats]:
    """Return one unit's output on (period, group), and the other fields of `Operation` on (field, period, station)."""
    periods, stations = net.cells.shape
    one_unit_mw, found = np.empty(net.in_service.shape), np.empty((12, periods, stations))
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
                run.pump_mw,
                run.impossible_m3s,
            )
            for field in range(len(values)):
                found[field, period, number] = values[field]
    return one_unit_mw, found


def operation_of(net: Network, storage_hm3: Floats) -> Operation:
    return operation_at(net, storage_hm3, routed(net, storage_hm3))


def operation_at(net: Network, storage_hm3: Floats, flows: Flows) -> Operation:
    """Return what the river does with flows that have already been routed."""
    one_unit_mw, found = operate(net, flows, dispatch_for(net))
    all_storage_hm3 = np.zeros_like(flows.level_m)
    all_storage_hm3[:, net.reservoirs] = storage_hm3[:, : len(net.reservoirs)]
    unused_mw, load_mw = found[1] - found[0], found[0]
    if len(net.diversions):
        load_mw = _with_pumps_and_gates(net, flows, found[9], one_unit_mw, unused_mw)
    levels = all_storage_hm3.T, flows.level_m.T, flows.mean_level_m.T
    fields = [one_unit_mw.T, *found.transpose(0, 2, 1), flows.diverted_m3s.T, unused_mw.T, load_mw.T]
    return Operation(*levels, *fields)


def _with_pumps_and_gates(net: Network, flows: Flows, head_m: Floats, each_mw: Floats, unused_mw: Floats) -> Floats:
    """Count the work of pumps and waterways in `each_mw` and `unused_mw`, and return the stations' loads.

    Windows are worked out in MW. A reversible unit that pumps is as busy as one that generates. A plain pump or a
    waterway cannot be spared while it carries water. So it then gets more MW than its station has to spare, by about
    the output that its water is worth.
    """
    aids, stations = [], net.stations
    for diversion, flow_m3s in zip(net.diversions, flows.diverted_m3s.T, strict=True):
        number, station = diversion["station"], stations[diversion["station"]]
        flow_m3s = np.where(flow_m3s > 1e-4 * station["typical_m3s"], flow_m3s, 0)
        if (index := diversion["group"]) >= 0:
            lift_m = head_m[:, number] - 2 * min(station["head_offset_m"], 0) + station["loss_s2m5"] * flow_m3s**2
            power_mw = net.groups["pump_mw_per_m3s_m"][index] * flow_m3s * lift_m
            unused_mw[:, number] -= each_mw[:, index] * power_mw / net.groups["pump_mw"][index]
            if not net.groups["capacity_mw"][index]:
                aids.append((number, index, power_mw / net.groups["units"][index]))
        elif not station["by_units"]:
            aids.append((number, station["first_group"], flow_m3s * station["river_mw_per_m3s"]))
    np.maximum(unused_mw, 0, out=unused_mw)  # A pump at full power may pass it by the solver's tolerance.
    for number, index, work_mw in aids:
        each_mw[:, index] = np.where(work_mw > 0, work_mw + unused_mw[:, number], 0)
    so_far_mw = np.pad(np.cumsum(each_mw * net.in_service, axis=1), ((0, 0), (1, 0)))
    return np.asarray(so_far_mw[:, stations["after_groups"]] - so_far_mw[:, stations["first_group"]] - unused_mw)


def shortfall_mw(case: RiverCase, run: Operation) -> Floats:
    """Return the output that is missing from the guaranteed output."""
    return _beyond_rounding(case.bounds.min_output_mw - run.output_mw)


def reserve_shortfall_mw(case: RiverCase, run: Operation) -> Floats:
    return _beyond_rounding(case.bounds.peak_reserve_mw - (run.available_mw - run.output_mw))


def joint_shortfall_mw(case: RiverCase, run: Operation) -> Floats:
    """Return the output that is missing from the joint guarantees, on (joint, period)."""
    return _beyond_rounding(case.joints.min_output_mw - case.joints.members @ run.output_mw)


def joint_reserve_shortfall_mw(case: RiverCase, run: Operation) -> Floats:
    return _beyond_rounding(case.joints.peak_reserve_mw - case.joints.members @ (run.available_mw - run.output_mw))


def _beyond_rounding(missed_mw: Floats) -> Floats:
    return np.where(missed_mw > TOLERANCE, missed_mw, 0)
