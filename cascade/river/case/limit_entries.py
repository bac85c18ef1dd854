"""Read the [[limit]] entries, and refuse those that their stations can never keep."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cascade.inputs.casefile.schema import check_each
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings, suggestion
from cascade.inputs.in_time import Dated, read_in_time
from cascade.river.case.lake import LEVEL_TOLERANCE_M
from cascade.river.case.schema import LIMIT_QUANTITIES, Limit
from cascade.river.case.stations import Station


def read_limits(
    raw: Section, names: list[str], stations: Mapping[str, Station], findings: Findings
) -> tuple[Limit, ...]:
    """Read the [[limit]] entries. `names` includes the stations that have problems of their own."""
    limits = []
    for limit, section in check_each(Limit, raw, "limit", findings):
        key = "station" if limit.station else "stations"
        listed = [limit.station] if limit.station else names if limit.stations == "all" else list(limit.stations or ())
        for name in listed:
            if names and name not in names:
                findings.problems.append(f'{section.place(key)}: unknown station "{name}"; {suggestion(name, names)}')
        column = limit.station or limit.reason or "value"
        read: dict[str, Any] = {
            key_name: read_in_time(value, section.place(key_name), column, LIMIT_QUANTITIES[key_name], findings)
            for key_name, value in limit.values().items()
        }
        if limit.stations:  # one spelling for each set
            plants = tuple(name for name, station in stations.items() if station.is_plant)
            members = tuple(name for name in plants if name in listed)
            read["stations"] = "all" if members == plants else members
        limits.append(limit.model_copy(update=read))
        if all(name in stations for name in listed) and (
            problem := _problem(limits[-1], [stations[name] for name in listed])
        ):
            findings.problems.append(f"{section.place()}: {problem}")
    return tuple(limits)


def _problem(limit: Limit, stations: list[Station]) -> str | None:
    if not any(station.groups for station in stations):
        if limit.stations:
            return "none of its stations has units"
        if limit.min_output_mw or limit.peak_reserve_mw:
            return "asks for output from a station without units"
    if limit.stations:
        return None
    station = stations[0]
    if station.source and (of_dams := [key for key in limit.values() if "level" in key or "bypass" in key]):
        return f"{of_dams[0]} is not for a second powerhouse; set it at its reservoir, {station.source}"
    if not station.is_reservoir and (rates := [key for key in limit.values() if key.endswith("_per_day")]):
        return f"{rates[0]} needs a station with storage"
    if station.level_m is not None and (levels := [key for key in limit.values() if "level" in key]):
        return f"{levels[0]} cannot limit a level that the station's level_m already gives"
    span = f"the station's levels, {station.dead_level_m:g} to {station.normal_level_m:g} m"
    if (found := _extreme(limit.max_level_m, np.nanargmin)) and found[0] < station.dead_level_m - LEVEL_TOLERANCE_M:
        return f"max_level_m {found[0]:g}{found[1]} is below {span}"
    if (found := _extreme(limit.min_level_m, np.nanargmax)) and found[0] > station.normal_level_m + LEVEL_TOLERANCE_M:
        return f"min_level_m {found[0]:g}{found[1]} is above {span}"
    return None


def _extreme(level: Any, find: Any) -> tuple[float, str] | None:
    """Return the most extreme value of a level limit, with its date if it has one."""
    if not isinstance(level, Dated):
        return None if level is None else (level, "")
    if np.isnan(level.series.values).all():
        return None
    row = find(level.series.values)
    return level.series.values[row], f" on {level.series.starts[row].astype('M8[D]')}"
