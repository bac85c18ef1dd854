"""The ways that water can take beside the river: waterways, second powerhouses, separate spillways and pumps.

Each of them is a diversion: a flow that the plan chooses, from one station to another, within the same period.
A waterway or a spillway becomes a node of the river. The diversion feeds that node, and the node passes the water on
with its own travel time, as any station does. So the stations still form trees, and only diversions cross between them.
"""

import functools
import graphlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.casefile.schema import check_each
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings, suggestion
from cascade.inputs.in_time import read_in_time
from cascade.river.case.order import river_order
from cascade.river.case.schema import STATION_QUANTITIES, StationKeys, WaterwayKeys
from cascade.river.case.stations import Role, Station
from cascade.river.case.turbines import UnitGroup

#: A job closes a waterway by taking this unit out of service.
_GATE = UnitGroup(1, 0.0, 1.0, None, -math.inf, math.inf)
_OF_THE_RESERVOIR = (
    *("normal_level_m", "dead_level_m", "start_level_m", "end_level_m", "level_m", "storage_curve"),
    *("forebay_polynomial", "area_curve", "area_polynomial", "area_km2", "evaporation_mm", "withdrawal_m3s"),
    *("spill_to", "inflow"),
)


class Diversion(NamedTuple):
    """A route for water beside the river. Stations and groups are given by their numbers on the whole river."""

    kind: Literal["waterway", "powerhouse", "spillway", "pump"]
    source: int
    target: int
    station: int  # whose units set its greatest flow. For a spillway, it is the dam that spills.
    group: int = -1  # of a pump


@functools.lru_cache(maxsize=16)
def diversions_of(stations: tuple[Station, ...]) -> tuple[Diversion, ...]:
    """Return the diversions in the order of their `station`. Its feed comes before its spillway and its pumps."""
    number_of, found, first_group = {station.name: number for number, station in enumerate(stations)}, [], 0
    spillways = {station.source: number for number, station in enumerate(stations) if station.role == "spillway"}
    for number, station in enumerate(stations):
        if station.role == "waterway" or station.role == "powerhouse":
            found.append(Diversion(station.role, number_of[station.source or ""], number, number))
        if station.name in spillways:
            found.append(Diversion("spillway", number, spillways[station.name], number))
        found += [
            Diversion(
                "pump",
                number_of[station.downstream or ""],
                number_of[station.source or station.name],
                number,
                group_number,
            )
            for group_number, group in enumerate(station.groups, first_group)
            if group.pump_mw
        ]
        first_group += len(station.groups)
    return tuple(found)


@functools.lru_cache(maxsize=16)
def downhill_order(stations: tuple[Station, ...]) -> list[int]:
    """Return the stations' numbers, each after all from which water flows down to it. Otherwise the order stays."""
    order: list[int] = []

    def add(number: int) -> None:
        if number not in order:
            station = stations[number]
            for above, other in enumerate(stations):
                if other.downstream == station.name or other.name == station.source:
                    add(above)
            order.append(number)

    for number in range(len(stations)):
        add(number)
    return order


def by_best_route(at_station: Floats, downstream: Sequence[int], diversions: Sequence[Diversion]) -> Floats:
    """Return the sum of a value from each station down to the sea, along the route that gives most."""
    totals = np.zeros(len(downstream) + 1)
    for _ in range(len(diversions) + 1):
        for number in reversed(range(len(downstream))):
            others = [totals[way.target] for way in diversions if way.source == number and way.kind != "pump"]
            totals[number] = max([at_station[number] + totals[downstream[number]], *others])
    return totals[:-1]


def with_forebay_of_intake(
    keys: StationKeys, section: Section, others: Mapping[str, StationKeys], names: list[str], findings: Findings
) -> StationKeys | None:
    """Give a second powerhouse the normal level of its reservoir. Return None if its keys have problems."""
    if keys.intake is None:
        return keys
    problems = [
        f"{section.place(key)}: a station with an `intake` uses the reservoir of that station; remove this key"
        for key in _OF_THE_RESERVOIR
        if key in keys.model_fields_set
    ]
    lake, place = others.get(keys.intake), section.place("intake")
    if keys.intake not in names:
        problems.append(f'{place}: unknown station "{keys.intake}"; {suggestion(keys.intake, names)}')
    elif lake and lake.storage_curve is None and lake.forebay_polynomial is None:
        problems.append(f"{place}: {keys.intake} has no reservoir. To divert water from it, use a [[waterway]]")
    if not keys.units:
        problems.append(f"{place}: is for a second powerhouse, but the station has no units; use a [[waterway]]")
    findings.problems += problems
    if problems or lake is None or lake.normal_level_m is None:
        return None
    return keys.model_copy(update={"normal_level_m": lake.normal_level_m})


def _node(role: Role, name: str, source: Station, to: str | None, travel_hours: float) -> Station:
    level_m = source.normal_level_m
    levels = dict.fromkeys(["normal_level_m", "dead_level_m", "start_level_m", "end_level_m"], level_m)
    absent = ["coefficient_curve", "end_value_per_hm3", "storage_curve", "area_curve", "tailwater", "fixed_head_m"]
    fields: dict[str, Any] = levels | dict.fromkeys(absent) | {"end_is_free": False, "power_coefficient": 0.0}
    fields |= {"head_loss_m": 0.0, "head_loss_s2m5": 0.0, "travel_hours": travel_hours}
    return Station(name, to, (_GATE,) if role == "waterway" else (), role=role, source=source.name, **fields)


class _Reader:
    def __init__(self, sections: Mapping[str, Section], stations: Mapping[str, Station], findings: Findings) -> None:
        self.sections, self.stations, self.findings = dict(sections), stations, findings

    def dam(self, name: str, place: str) -> Station | None:
        """Return the station that a key names, if water can flow to it or be taken from it."""
        if name not in self.sections:
            self.findings.problems.append(f'{place}: unknown station "{name}"; {suggestion(name, self.sections)}')
        elif (station := self.stations.get(name)) and station.source:
            self.findings.problems.append(
                f'{place}: {name} is a second powerhouse; name its reservoir, "{station.source}"'
            )
        else:
            return station
        return None

    def waterway(self, keys: WaterwayKeys, section: Section) -> Station | None:
        source, findings = self.dam(keys.source, section.place("from")), self.findings
        target, quantity = keys.to and self.dam(keys.to, section.place("to")), STATION_QUANTITIES["min_outflow_m3s"]
        least, most = (
            read_in_time(getattr(keys, key), section.place(key), keys.name, quantity, findings)
            for key in ("min_flow_m3s", "max_flow_m3s")
        )
        if keys.travel_hours and not keys.to:
            findings.problems.append(f"{section.place('travel_hours')}: needs a station in `to`")
        if source is None or least is None or most is None or (keys.to and not target):
            return None
        if isinstance(least, float) and isinstance(most, float) and least > most:
            findings.problems.append(f"{section.place('min_flow_m3s')}: is above max_flow_m3s")
        if target and target.level_range_m[0] > source.level_range_m[1]:
            findings.notices.append(
                f"{section.place()}: leads uphill from {source.name} to {target.name}, and no energy is counted for "
                "that. Check the levels, or give a pump instead"
            )
        node = _node("waterway", str(keys.name), source, keys.to and str(keys.to), keys.travel_hours)
        return replace(node, min_outflow_m3s=least, max_outflow_m3s=most)

    def check_pumps(self, station: Station) -> None:
        pumps, place = [group for group in station.groups if group.pump_mw], self.sections[station.name].place("units")
        if not pumps:
            return
        if not station.downstream:
            problem = "a pump needs a `downstream` station, from which it takes its water"
        elif not (station.is_reservoir or station.source):
            problem = "a pump needs a reservoir at its own station, into which it lifts the water"
        elif station.capacity_mw and station.power_coefficient * max(pump.pump_efficiency for pump in pumps) > 9.81001:
            problem = (
                "with this power_coefficient and pump_efficiency, pumped water would give more energy than it takes"
            )
        else:
            return
        self.findings.problems.append(f"{place}: pump_mw: {problem}")


def with_nodes(
    holders: Sequence[Section],
    checked: Sequence[StationKeys],
    sections: Mapping[str, Section],
    stations: Mapping[str, Station],
    findings: Findings,
) -> dict[str, Station]:
    """Return the stations with a node for each waterway and spillway, in the order of the river."""
    reader, nodes = _Reader(sections, stations, findings), list[tuple[Station, Section]]()
    for station in stations.values():
        reader.check_pumps(station)
        if station.downstream and station.downstream in sections:
            reader.dam(station.downstream, sections[station.name].place("downstream"))
    for keys in checked:
        if keys.spill_to and keys.name in stations and reader.dam(keys.spill_to, sections[keys.name].place("spill_to")):
            name, source = f"{keys.name} (spill)", stations[keys.name]
            nodes.append(
                (_node("spillway", name, source, str(keys.spill_to), keys.spill_travel_hours), sections[keys.name])
            )
    for waterway, section in (
        pair for holder in holders for pair in check_each(WaterwayKeys, holder, "waterway", findings)
    ):
        nodes += [(node, section)] if (node := reader.waterway(waterway, section)) else []
    if findings.problems or not (nodes or any(station.source for station in stations.values())):
        return dict(stations)
    pairs = [*nodes, *((station, sections[name]) for name, station in stations.items())]
    found, links = {one.name: one for one, _ in pairs}, [(one.name, one.downstream, place) for one, place in pairs]
    order = river_order(links, list(found), findings)
    findings.problems += _circles(pairs)
    return {name: found[name] for name in order}


def _circles(pairs: Sequence[tuple[Station, Section]]) -> list[str]:
    sorter, sections = graphlib.TopologicalSorter[str](), {station.name: section for station, section in pairs}
    keys = {"waterway": "to", "spillway": "spill_to", "powerhouse": "intake"}
    for station, _ in pairs:
        sorter.add(station.name, *filter(None, [station.source]))
        sorter.add(station.downstream or "", station.name)
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        culprit = next(station for station, _ in pairs if station.source and station.name in error.args[1])
        place = sections[culprit.name].place(keys[culprit.role])
        return [f"{place}: the water would run downhill in a circle: {' → '.join(error.args[1])}"]
    return []
