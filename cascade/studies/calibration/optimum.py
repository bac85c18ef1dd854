"""Set the recorded operation beside the best one for the same inflow, between the same first and last levels.

Both go through the model. Against the raw record, the model's own error would pass for a gain.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.errors import InputError, NoPlanError
from cascade.core.progress import Progress
from cascade.core.results import Variables, table_of, table_variables
from cascade.inputs.clock import horizon_between
from cascade.inputs.findings import Findings, listing
from cascade.river.case import RiverCase
from cascade.river.case.forcing import forcing_of
from cascade.river.case.limits import bounds_of
from cascade.river.case.river_case import by_days_at_least
from cascade.river.study import optimize_levels, simulate_levels
from cascade.studies.calibration.rows import Rows


def beside_optimum(
    case: RiverCase, rows: Rows, notices: list[str], progress: Progress
) -> tuple[Variables, dict[str, Any]]:
    """Return the table "optimum" and its attributes. If there is none, give a notice that says why."""
    try:
        recorded_case, level_m = _as_recorded(by_days_at_least(case), rows, notices)
        simulated = simulate_levels(recorded_case, level_m)
        best = optimize_levels(recorded_case, progress=progress)
    except (InputError, NoPlanError) as error:
        notices.append(f"The records are not compared with the best plan: {' '.join(str(error).splitlines())}")
        return {}, {}
    for subject, result in (
        ("The recorded levels, under the case's inflow, miss", simulated),
        ("The optimum misses", best),
    ):
        if not (missed := table_of(result, "missed")).empty:
            notices.append(f"{subject} these limits, which affects the gain: {listing(dict.fromkeys(missed['limit']))}")
    if not best.attrs["converged"]:
        notices.append("The solver stopped before it had converged, so the optimum may be higher")
    days = (recorded_case.horizon.days - rows.horizon.days[0]).astype(int)
    recorded_mwh = 24 * rows["generation_mw"][:, rows.horizon.period_of_day[days]]
    simulated_mwh = 24 * simulated["power"].values[:, recorded_case.horizon.period_of_day]
    table = [
        {
            "station": name,
            "days_recorded": int(np.isfinite(recorded_mwh[number]).sum()),
            "recorded_mwh": np.nansum(recorded_mwh[number]),
            "simulated_on_those_days_mwh": simulated_mwh[number, np.isfinite(recorded_mwh[number])].sum(),
            "simulated_mwh": simulated_mwh[number].sum(),
            "optimum_mwh": best["energy"].values[number].sum(),
        }
        for number, name in enumerate(case.names)
        if case.stations[number].groups
    ]
    return table_variables("optimum", table), {
        "optimum_start": str(recorded_case.horizon.start),
        "optimum_end": str(recorded_case.horizon.end),
    }


def _as_recorded(case: RiverCase, rows: Rows, notices: list[str]) -> tuple[RiverCase, dict[str, Floats]]:
    """Return the case over the periods that the recorded levels span, and those levels."""
    reservoirs = [number for number, station in enumerate(case.stations) if station.is_reservoir]
    if not reservoirs:
        raise InputError("the case has no reservoir, so there is nothing to choose")
    if lacking := [case.names[number] for number in reservoirs if not rows.has("level_m", number)]:
        raise InputError(f"they have no levels for {listing(lacking)}")
    recorded_edges, edges = (horizon.edges.astype("M8[m]").astype(int) for horizon in (rows.horizon, case.horizon))
    level_m, unrecorded = {}, np.zeros(len(edges), bool)
    for number in reservoirs:
        known = np.isfinite(rows.level_at_edges_m[number])
        level_m[case.names[number]] = np.interp(
            edges, recorded_edges[known], rows.level_at_edges_m[number, known], np.nan, np.nan
        )
        unrecorded |= ~np.isin(edges, recorded_edges[known])
    spanned = np.flatnonzero(np.isfinite(list(level_m.values())).all(axis=0))
    if len(spanned) < 3:
        raise InputError(
            f"their levels do not span two periods of the case, {case.horizon.start} to {case.horizon.end}"
        )
    first, last = spanned[0], spanned[-1]
    if count := unrecorded[first : last + 1].sum():
        notices.append(
            f"For the simulated record, levels are interpolated at {count:,} of the {last + 1 - first:,} edges"
        )
    level_m = {name: levels_m[first : last + 1] for name, levels_m in level_m.items()}
    horizon = horizon_between(case.horizon, first, last)
    stations = tuple(
        replace(
            station, start_level_m=level_m[station.name][0], end_level_m=level_m[station.name][-1], end_is_free=False
        )
        if station.is_reservoir
        else station
        for station in case.stations
    )
    if case.has_travel_times and first:  # The records say what was on its way when these periods began.
        before_m3s = rows["outflow_m3s"][:, max(np.searchsorted(recorded_edges, edges[first]) - 1, 0)].tolist()
        stations = tuple(
            replace(station, outflow_before_m3s=flow if flow >= 0 else None)
            for station, flow in zip(stations, before_m3s, strict=True)
        )
    bounds, joints = bounds_of(stations, case.limits, horizon, Findings())
    forcing = replace(
        forcing_of(stations, horizon, Findings()), withdrawal_m3s=case.forcing.withdrawal_m3s[:, first:last]
    )
    own_case = replace(case, horizon=horizon, stations=stations, forcing=forcing, bounds=bounds, joints=joints)
    own_case = replace(own_case, inflow_m3s=case.inflow_m3s[:, first:last], price_per_mwh=None)
    return own_case, level_m
