"""Local inflow, from tables that hold it, or natural flows, or the records of how the stations were run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.inputs.casefile.schema import as_chosen
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings, listing
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import Horizon
from cascade.inputs.series import Series
from cascade.inputs.units import HM3_PER_M3S_HOUR, MM_KM2_PER_M3S_DAY
from cascade.inputs.zoned_series import on_clock
from cascade.river.case.diversions import diversions_of
from cascade.river.case.forcing import Forcing
from cascade.river.case.recorded import Recorded, levels_at, read_recorded
from cascade.river.case.stations import Station
from cascade.river.case.travel import delayed_m3s

_LEAST_MARGIN_M = 1.0  # by which a recorded level may pass the storage curve, as in a flood
_KINDS = ("local", "natural", "records")


@dataclass(frozen=True)
class Inflows:
    """The inflow series, by station.

    Each is the station's local inflow, unless `holds` is "natural", or is "records" for its outflow.
    """

    series: Mapping[str, Series]
    holds: Mapping[str, str] = field(default_factory=dict)
    recorded: Recorded = field(default_factory=dict)
    lacks_table: bool = False  # The case names no table for some of its stations.


def read_inflows(raw: Section, sections: dict[str, Section], step: str, findings: Findings) -> Inflows:
    sharing = [name for name, section in sections.items() if "inflow" not in section]
    sources = [(section, [name]) for name, section in sections.items() if "inflow" in section]
    powerhouses = [name for name, section in sections.items() if "intake" in section]  # They need no column.
    if sharing and "inflow" in raw:
        sources.insert(0, (raw, sharing))
    lacks_table = "inflow" not in raw and bool(set(sharing) - set(powerhouses))
    series, holds, recorded = dict[str, Series](), dict[str, str](), dict[str, Any]()
    for holder, names in sources:
        place, (table, kind) = holder.place("inflow"), _table_and_kind(holder["inflow"])
        if kind not in _KINDS:
            findings.problems.append(f'{place}: holds: expected "local", "natural" or "records" (found {kind!r})')
        elif kind != "records":
            alone = holder is not raw or len(sections) - len(powerhouses) == 1
            wanted = [
                Wanted(name, "flow", alone and name not in powerhouses, optional=name in powerhouses) for name in names
            ]
            series |= read_series(table, place, wanted, findings, step)
        elif found := read_recorded(table, place, list(sections) if holder is raw else names, findings):
            recorded |= found
            series |= {name: found[name]["outflow_m3s"] for name in names if "outflow_m3s" in found.get(name, {})}
            if lacking := [name for name in names if name not in series and name not in powerhouses]:
                findings.problems.append(f"{place}: has no outflow_m3s for {listing(lacking)}")
        holds |= {name: kind for name in names if kind != "local" and name not in powerhouses}
    return Inflows(series, holds, recorded, lacks_table)


def _table_and_kind(value: Any) -> tuple[Any, Any]:
    if not isinstance(value, Section) or "holds" not in value:
        return value, "local"
    others = {key: item for key, item in value.items() if key != "holds"}
    return Section(others, value.origin, value.label), as_chosen(value["holds"], _KINDS)


def local_inflow_m3s(
    inflows: Inflows,
    given_m3s: Floats,
    stations: Sequence[Station],
    horizon: Horizon,
    forcing: Forcing,
    findings: Findings,
) -> Floats:
    """Return the local inflow. `given_m3s` has the means of the inflow series, on (station, period)."""
    if not inflows.holds:
        return given_m3s
    if "records" in inflows.holds.values() and diversions_of(tuple(stations)):
        findings.problems.append(
            'inflow: holds = "records" cannot be used with waterways, pumps, second powerhouses or spill_to, because '
            "the records do not say how much water took those ways. Give local or natural inflow"
        )
        return given_m3s
    local_m3s, natural_m3s = given_m3s.copy(), dict[str, Floats]()
    first_m3s: dict[str, float] = {}  # Each station's local inflow in the first period, with that of all above it.
    for number, station in enumerate(stations):
        above = [upper for upper in stations[:number] if upper.downstream == station.name]
        natural_above_m3s = sum(
            delayed_m3s(natural_m3s[upper.name], horizon.hours, upper.travel_hours, natural_m3s[upper.name][0])
            for upper in above
        )
        if inflows.holds.get(station.name) == "natural":
            local_m3s[number] -= natural_above_m3s
        elif inflows.holds.get(station.name) == "records":
            with findings.collecting(f"inflow of {station.name}"):
                level_m = _recorded_levels(inflows, station, horizon, findings.notices)
                local_m3s[number] += held_back_m3s(station, number, level_m, horizon, forcing)
                for upper in above:
                    outflow_m3s = _recorded_outflow(inflows, upper.name, horizon, findings)
                    local_m3s[number] -= upper.arriving_m3s(outflow_m3s, horizon.hours, first_m3s[upper.name])
        first_m3s[station.name] = local_m3s[number, 0] + sum(first_m3s[upper.name] for upper in above)
        natural_m3s[station.name] = local_m3s[number] + natural_above_m3s
    findings.notices += _negative_flows(inflows, stations, horizon, local_m3s)
    local_m3s.flags.writeable = False
    return local_m3s


def held_back_m3s(station: Station, number: int, level_m: Floats, horizon: Horizon, forcing: Forcing) -> Floats:
    """Return the water that reaches a station and does not leave it: it is stored, evaporated or withdrawn.

    The levels are at the edges.
    """
    held_m3s, mean_m = forcing.withdrawal_m3s[number].copy(), forcing.forebay_m[number]
    if curve := station.storage_curve:
        held_m3s += np.diff(curve.extended_at(level_m)) / (horizon.hours * HM3_PER_M3S_HOUR)
        mean_m = (level_m[:-1] + level_m[1:]) / 2
    if area := station.area_curve:
        held_m3s += (
            forcing.evaporation_mm_per_day[number] / MM_KM2_PER_M3S_DAY * np.maximum(area.extended_at(mean_m), 0)
        )
    return held_m3s


def _recorded_outflow(inflows: Inflows, name: str, horizon: Horizon, findings: Findings) -> Floats:
    if "outflow_m3s" not in inflows.recorded.get(name, {}):
        raise InputError(f"to work it back, the records need the outflow of {name} too")
    return on_clock(inflows.recorded[name]["outflow_m3s"], horizon, findings.notices).means(
        horizon.moments, findings.notices
    )


def _recorded_levels(inflows: Inflows, station: Station, horizon: Horizon, notices: list[str]) -> Floats:
    edges, curve = horizon.moments, station.storage_curve
    if curve is None:
        return np.full(len(edges), station.normal_level_m)
    if (level := inflows.recorded[station.name].get("level_m")) is None:
        raise InputError("to work it back, the records need its level_m")
    level = on_clock(level, horizon, notices)
    level_m = levels_at(level, edges)
    if np.isnan(level_m[0]) and level.starts[0] == edges[0]:
        if not station.start_is_given:
            raise InputError(
                f"the records give levels at the end of each row, so none for {edges[0]}; give start_level_m, or "
                "start later"
            )
        level_m[0] = station.start_level_m
        notices.append(f"{station.name}: the records have no level for {edges[0]}, so start_level_m is used")
    if level.fill and (gaps := np.isnan(level_m)).any():
        known = level.only(~np.isnan(level.values))
        level_m[gaps] = np.interp(
            edges[gaps].astype("M8[s]").astype(float), known.ends.astype(float), known.values, np.nan, np.nan
        )
        notices.append(f"{level.label}: filled {listing(edges[gaps])} on straight lines")
    if (gaps := np.isnan(level_m)).any():
        advice = "`fill` has nothing to fill it from" if level.fill else "supply it, or ask for `fill`"
        raise InputError(f"{level.label}: no level for the start of {listing(edges[gaps])}; {advice}")
    beyond_m, span = np.maximum(curve.x[0] - level_m, level_m - curve.x[-1]), f"{curve.x[0]:g} to {curve.x[-1]:g} m"
    if (far := beyond_m > max(_LEAST_MARGIN_M, np.ptp(curve.x) / 10)).any():
        raise InputError(
            f"{level.label}: lies far outside the storage curve, {span}, at the start of {listing(edges[far])}"
        )
    if beyond_m.max() > 0.005:
        notices.append(
            f"{level.label}: lies up to {beyond_m.max():.2f} m outside the storage curve, {span}, which is "
            "extended along its end segments"
        )
    return level_m


def _negative_flows(inflows: Inflows, stations: Sequence[Station], horizon: Horizon, local_m3s: Floats) -> list[str]:
    notices, counts = [], (local_m3s < -1e-6).sum(axis=1)
    for kind in ("natural", "records"):
        by_station = zip(counts, stations, strict=True)
        found = [(count, name.name) for count, name in by_station if count and inflows.holds.get(name.name) == kind]
        if not found:
            continue
        where = listing(f"{name} ({count})" for count, name in sorted(found, reverse=True))
        source, cause = "worked back from the records", "the recorded flows of the dams do not balance"
        if kind == "natural":
            source, cause = "the difference of natural flows", "the river loses water there, or the gauges disagree"
        elif horizon.step not in ("dekad", "month"):
            cause = 'rounded levels make short steps noisy, and a longer one evens that out, such as step = "dekad"'
        notices.append(
            f"Local inflow, {source}, is negative in some of the {len(horizon.hours):,} periods at {where}. "
            f"It is used as it is; {cause}"
        )
    return notices


def with_losses_withdrawn(stations: Sequence[Station], local_m3s: Floats, forcing: Forcing) -> tuple[Floats, Forcing]:
    """Turn negative inflow into a withdrawal, at the stations that ask for this.

    A withdrawal is not supplied in full if the river is dry.
    """
    chosen = np.array([[station.withdraws_negative_inflow] for station in stations])
    if not chosen.any():
        return local_m3s, forcing
    lost_m3s = np.where(chosen, np.maximum(-local_m3s, 0), 0)
    return local_m3s + lost_m3s, replace(forcing, withdrawal_m3s=forcing.withdrawal_m3s + lost_m3s)
