"""The sizes of a river's diversions, for the solvers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cascade.core.arrays import Floats
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.case import RiverCase
from cascade.river.case.efficiency import MW_PER_M3S_AND_M

_LOOSE = 5  # times the flow at the greatest head, which no turbine or pump passes at a lower one


def full_flows_m3s(case: RiverCase) -> Floats:
    """Return about the greatest flow of each diversion, on (period, diversion). A spillway gets 0."""
    groups, flows_m3s = [group for station in case.stations for group in station.groups], []
    for way in case.diversions:
        station, flow_m3s = case.stations[way.station], 0.0
        if way.kind == "waterway":
            flow_m3s = case.bounds.max_outflow_m3s[way.station]
        elif way.kind == "pump":
            group = groups[way.group]
            flow_m3s = group.count * group.pump_mw * group.pump_efficiency / (MW_PER_M3S_AND_M * station.top_head_m)
        elif way.kind == "powerhouse":
            flow_m3s = station.full_flow_m3s
        flows_m3s.append(np.broadcast_to(flow_m3s, case.horizon.hours.shape))
    return np.column_stack(flows_m3s)


def describe_diversions(case: RiverCase, stations: NDArray[Any], cells: NDArray[Any]) -> Floats:
    """Add the diversions to the stations' typical flows, and return their bounds on (period, diversion)."""
    full_m3s, typical_m3s = full_flows_m3s(case), stations["typical_m3s"]
    for _ in case.diversions:  # One diversion may feed the next.
        for way, most_m3s in zip(case.diversions, full_m3s.max(axis=0), strict=True):
            flow_m3s = typical_m3s[way.source] if way.kind == "spillway" else min(typical_m3s[way.source], most_m3s)
            flow_m3s, number = most_m3s / 3 if way.kind == "pump" else flow_m3s, way.target
            while number >= 0:
                typical_m3s[number], number = max(typical_m3s[number], flow_m3s), case.downstream[number]
    np.maximum(typical_m3s, typical_m3s.max() / 1000, out=typical_m3s)
    for number, way in enumerate(case.diversions):
        if way.kind == "waterway":  # Its greatest flow is a hard bound of the plan, and no limit that may be missed.
            cells["max_outflow_m3s"][:, way.station] = np.inf
        elif way.kind == "spillway":
            stored_hm3 = sum(station.live_storage_hm3 for station in case.stations)
            full_m3s[:, number] = (
                np.abs(cells["local_m3s"] - cells["withdrawal_m3s"]).sum(axis=1).max() + typical_m3s.sum()
            )
            full_m3s[:, number] += stored_hm3 / (case.horizon.hours * HM3_PER_M3S_HOUR)
        else:
            full_m3s[:, number] *= _LOOSE
    return full_m3s
