"""Start a case from today's levels."""

from collections.abc import Mapping
from typing import cast

from cascade.core.errors import InputError
from cascade.inputs.findings import listing, suggestion
from cascade.river.case.lake import LEVEL_TOLERANCE_M
from cascade.river.case.river_case import AnyRiverCase, RiverCase


def started_at(case: AnyRiverCase, levels_m: Mapping[str, float] | None) -> AnyRiverCase:
    """Return the case with these start levels. Each end level stays where it was."""
    stations, changes = {station.name: station for station in case.stations if not station.is_node}, {}
    for name, level_m in (levels_m or {}).items():
        if (station := stations.get(name)) is None:
            raise InputError(f'start_levels: unknown station "{name}"; {suggestion(str(name), stations)}')
        if not station.is_reservoir:
            if abs(level_m - station.start_level_m) < 1e-6:  # A result has a level for every station.
                continue
            raise InputError(f"start_levels: {name} has no storage, so its level cannot be set")
        if not station.dead_level_m - LEVEL_TOLERANCE_M <= level_m <= station.normal_level_m + LEVEL_TOLERANCE_M:
            span = f"{station.dead_level_m:g} to {station.normal_level_m:g} m"
            raise InputError(f"start_levels: {level_m:g} m is outside the levels of {name}, {span}")
        changes[f"station.{name}.start_level_m"] = level_m
        if not station.end_is_free:
            changes[f"station.{name}.end_level_m"] = station.end_level_m
    return cast(AnyRiverCase, case.replace(changes)) if changes else case


def implied_end_notices(case: RiverCase) -> list[str]:
    """Return a notice if a start level below the normal level has become the end level by default."""
    implied = [
        f"{station.name} ({station.end_level_m:g} m)"
        for station in case.stations
        if station.end_is_implied and station.start_level_m < station.normal_level_m
    ]
    notice = (
        f"No end level is given for {listing(implied)}, so the plan must end at the start level. To choose another "
        'end, set end_level_m to a level or to "free"'
    )
    return [notice] if implied else []
