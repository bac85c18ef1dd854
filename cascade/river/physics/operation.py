"""What a river does under given storages: its levels, flows and output."""

from dataclasses import dataclass

import numpy as np

from cascade.arrays import Floats
from cascade.river.case import RiverCase
from cascade.river.physics.network import Network
from cascade.river.physics.station import TOLERANCE, mean_levels, operate, routed


@dataclass(frozen=True)
class Operation:
    """On (station, edge) or (station, period); `unit_mw` on (group, period)."""

    storage_hm3: Floats  # 0 at run-of-river stations
    level_m: Floats
    outflow_m3s: Floats
    turbine_m3s: Floats
    head_m: Floats
    output_mw: Floats
    available_mw: Floats  # what the units in service can give at that head
    unit_mw: Floats


def operation_of(net: Network, storage_hm3: Floats) -> Operation:
    level_m, outflow_m3s = routed(net, storage_hm3)
    return operation_at(net, storage_hm3, level_m, mean_levels(level_m), outflow_m3s)


def operation_at(
    net: Network, storage_hm3: Floats, level_m: Floats, mean_level_m: Floats, outflow_m3s: Floats
) -> Operation:
    """For water that has been routed. The arrays have time first, as the kernels give them."""
    outflow_m3s = np.where((outflow_m3s < 0) & (outflow_m3s > -TOLERANCE), 0, outflow_m3s)
    output_mw, head_m, unit_mw = operate(net, mean_level_m, outflow_m3s)
    turbine_m3s = np.divide(
        output_mw, net.stations["mw_per_m3s_m"] * head_m, out=np.zeros_like(head_m), where=output_mw > 0
    )
    turbine_m3s = np.where(np.abs(outflow_m3s - turbine_m3s) < 1e-12 * outflow_m3s, outflow_m3s, turbine_m3s)
    all_storage_hm3, available_mw = np.zeros_like(level_m), np.zeros_like(output_mw)
    all_storage_hm3[:, net.reservoirs] = storage_hm3
    plants = net.stations["after_groups"] > net.stations["first_group"]
    available_mw[:, plants] = np.add.reduceat(unit_mw * net.in_service, net.stations["first_group"][plants], axis=1)
    return Operation(
        storage_hm3=all_storage_hm3.T,
        level_m=level_m.T,
        outflow_m3s=outflow_m3s.T,
        turbine_m3s=turbine_m3s.T,
        head_m=head_m.T,
        output_mw=output_mw.T,
        available_mw=available_mw.T,
        unit_mw=unit_mw.T,
    )


def shortfall_mw(case: RiverCase, run: Operation) -> Floats:
    """Short of the guaranteed output."""
    return _beyond_rounding(case.bounds.min_output_mw - run.output_mw)


def reserve_shortfall_mw(case: RiverCase, run: Operation) -> Floats:
    return _beyond_rounding(case.bounds.peak_reserve_mw - (run.available_mw - run.output_mw))


def _beyond_rounding(missed_mw: Floats) -> Floats:
    return np.where(missed_mw > TOLERANCE, missed_mw, 0)
