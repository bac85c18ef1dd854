"""The parts of a result that only a river with waterways, pumps, second powerhouses or separate spillways has."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.arrays import Floats
from cascade.core.results import Variables, described, table_variables
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.case import RiverCase
from cascade.river.case.diversions import downhill_order
from cascade.river.physics.operation import Operation


def shown_stations(case: RiverCase) -> list[int]:
    """Return the numbers of the stations that users see, from upstream to downstream."""
    if not case.diversions:
        return list(range(len(case.stations)))
    return [number for number in downhill_order(case.stations) if not case.stations[number].is_node]


def without_nodes(result: xr.Dataset, case: RiverCase) -> xr.Dataset:
    """Drop the nodes that stand for waterways and spillways from the dimension `station`."""
    return result.isel(station=shown_stations(case)) if case.diversions else result


def passed_on_m3s(case: RiverCase, run: Operation) -> Floats:
    """Return what each station sends to its `downstream`, on (station, period)."""
    return run.outflow_m3s - _summed_m3s(case, run, "source", "spillway") if case.diversions else run.outflow_m3s


def from_above_m3s(case: RiverCase, run: Operation) -> Floats:
    """Return what reaches each station from above by any route. Pumped water is no part of it."""
    return case.from_upstream_m3s(passed_on_m3s(case, run)) + _summed_m3s(case, run, "target", "powerhouse")


def pump_m3s(case: RiverCase, run: Operation) -> Floats:
    return _summed_m3s(case, run, "station", "pump")


def _summed_m3s(case: RiverCase, run: Operation, end: str, kind: str) -> Floats:
    flows_m3s = np.zeros(run.outflow_m3s.shape)
    for way, flow_m3s in zip(case.diversions, run.diverted_m3s, strict=False):
        flows_m3s[getattr(way, end)] += flow_m3s * (way.kind == kind)
    return flows_m3s


def waterways_of(case: RiverCase) -> list[int]:
    return [way.target for way in case.diversions if way.kind == "waterway"]


def layout_variables(case: RiverCase, fine: RiverCase | None = None, run: Operation | None = None) -> Variables:
    """Describe the routes, the pumps and the waterways. With a run on the periods of `fine`, routes get volumes."""
    if not case.diversions:
        return {}
    rows = list(_routes(case))
    if fine and run:
        flows_m3s = np.vstack([passed_on_m3s(fine, run), run.diverted_m3s])
        volumes_hm3 = flows_m3s @ fine.horizon.hours * HM3_PER_M3S_HOUR
        rows = [(place, row | {"volume_hm3": volumes_hm3[place]}) for place, row in rows]
    variables = table_variables("route", [row for _, row in rows])
    if any(pump_mw := [float(sum(one.count * one.pump_mw for one in station.groups)) for station in case.stations]):
        variables["pump_capacity"] = described("station", pump_mw, "MW", "installed power of the pumps")
    if waterways := waterways_of(case):
        names, most_m3s = np.array(case.names)[waterways], case.bounds.max_outflow_m3s[waterways]
        variables["waterway"] = ("waterway", names, {"long_name": "tunnel or canal"})
        variables["max_waterway_flow"] = described(
            ("waterway", "time"), most_m3s, "m3 s-1", "greatest flow of the waterway when it is open", "time: mean"
        )
    return variables


def _routes(case: RiverCase) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each route with the place of its flow among those of the stations and then of the diversions."""

    def row(kind: str, source: int, target: int, travel_hours: float = 0.0, name: str = "") -> dict[str, Any]:
        names = {"from": case.names[source], "to": case.names[target] if target >= 0 else ""}
        return names | {"kind": kind, "name": name, "travel_hours": float(travel_hours)}

    for number in shown_stations(case):
        station, ways = case.stations[number], [pair for pair in enumerate(case.diversions) if pair[1].source == number]
        cannot_spill = station.source or any(way.kind == "spillway" for _, way in ways)
        yield (
            number,
            row("turbines" if cannot_spill else "outflow", number, case.downstream[number], station.travel_hours),
        )
        for place, way in ways:
            node, place = case.stations[way.target], len(case.stations) + place
            if node.is_node:
                kind, name = ("waterway", node.name) if way.kind == "waterway" else ("spill", "")
                yield place, row(kind, number, case.downstream[way.target], node.travel_hours, name)
            else:
                yield place, row("pump" if way.kind == "pump" else "intake", number, way.target)
