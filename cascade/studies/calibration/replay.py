"""What a case's stations give at their recorded levels and outflows, by the same physics as any plan."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.findings import Findings
from cascade.river.case import RiverCase
from cascade.river.case.limits import Bounds, bounds_of
from cascade.river.case.river_case import without_inflow
from cascade.river.case.schema import Limit
from cascade.river.physics.network import ABSENT, network_of
from cascade.river.physics.operation import operation_at
from cascade.river.physics.routing import Flows
from cascade.studies.calibration.rows import Rows, mean_levels_m

_ON_OUTPUT = ("max_output_mw", "bypass_share", "bypass_m3s")


@dataclass(frozen=True)
class Replay:
    """A simulation of the records on (station, row). It is NaN where the records lack something that it needs."""

    output_mw: Floats
    tailwater_m: Floats
    gross_head_m: Floats
    below_m: Floats  # the next station's mean level, where that is recorded
    bounds: Bounds


def replayed(case: RiverCase, rows: Rows, notices: list[str]) -> Replay:
    recorded_case = _on_the_records(case, rows, notices)
    level_m, outflow_m3s = mean_levels_m(case, rows), rows["outflow_m3s"]
    below_m = np.full(level_m.shape, np.nan)
    has_tailwater = np.isfinite(outflow_m3s)
    for number, (station, below) in enumerate(zip(case.stations, case.downstream, strict=True)):
        if below >= 0 and rows.has("level_m", below):
            below_m[number] = level_m[below]
        if not (station.tailwater and station.tailwater.feels_below and has_tailwater[number].any()):
            continue
        if np.isfinite(level_m[below]).any():
            has_tailwater[number] &= np.isfinite(level_m[below])
        else:
            notices.append(
                f"{station.name}: its tailwater is taken with {case.names[below]} at its normal level, for want "
                "of records"
            )
    normal_m = np.array([[station.normal_level_m] for station in case.stations])
    net = network_of(recorded_case)
    given = (np.where(np.isnan(level_m), normal_m, level_m), np.nan_to_num(outflow_m3s))
    mean_level_m, surplus_m3s = (np.array(values.T, order="C") for values in given)
    flows = Flows(net.forebay_m, mean_level_m, surplus_m3s, ABSENT)
    run = operation_at(net, net.min_storage_hm3, flows)
    has_output = has_tailwater & np.isfinite(level_m)
    output_mw, head_m = np.where(has_output, [run.output_mw, run.gross_head_m], np.nan)
    return Replay(output_mw, np.where(has_tailwater, run.tailwater_m, np.nan), head_m, below_m, recorded_case.bounds)


def _on_the_records(case: RiverCase, rows: Rows, notices: list[str]) -> RiverCase:
    """Return the case with only what bears on turning a given outflow into power."""
    horizon = rows.horizon
    no_limits: dict[str, Any] = {"min_outflow_m3s": 0.0, "max_outflow_m3s": math.inf, "guaranteed_mw": 0.0}
    stations = tuple(
        replace(station, evaporation_mm=0.0, withdrawal_m3s=0.0, level_m=None, **no_limits) for station in case.stations
    )
    limits: list[Limit] = []
    for limit in case.limits:
        limit = limit.model_copy(update={key: None for key in limit.values() if key not in _ON_OUTPUT})
        findings = Findings()
        if not limit.values():
            continue
        if limit.station is None:
            notices.append(
                f"{limit.title} is left out of the comparison, because the records do not say which station was limited"
            )
            continue
        bounds_of(stations, [limit], horizon, findings)
        if findings.problems:
            notices.append(
                f"{limit.title} has a table that does not cover the records, and is left out of the comparison"
            )
        else:
            limits.append(limit)
    return without_inflow(case, horizon, stations, tuple(limits))
