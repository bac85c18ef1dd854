"""The [operation] table of a river case."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self, cast

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.core.migration import migrated
from cascade.core.netcdf import open_netcdf
from cascade.core.results import table_of
from cascade.core.words import counted, stretches_of
from cascade.inputs import sizes
from cascade.inputs.casefile.schema import Fraction, Schema, check_part
from cascade.inputs.casefile.sections import Section, content_of, resolve
from cascade.inputs.findings import Findings, listing
from cascade.inputs.periods import parse_years
from cascade.operation.chart import Chart
from cascade.operation.chart_table import read_chart
from cascade.operation.policy import Policy
from cascade.operation.recent_inflow import past_of
from cascade.operation.release_rule import ReleaseRule
from cascade.operation.seasons import season_count, whole_years, without_dates
from cascade.operation.values.storing import stored_policy, under_same_prices
from cascade.river.case import RiverCase
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import local_inflow_m3s
from cascade.river.case.river_case import means_by_station

_FEW_YEARS = 15
UNSCALED_LEARNING = (
    "does not change the years that the policy learns from. So the policy expects the recorded inflow, and meets the "
    "scaled one. To learn from a changed climate, scale the inflow table itself"
)


class OperationKeys(Schema):
    learn_from: Any = None
    chart: Any = None
    policy: Any = None
    rule: Any = None
    caution: Fraction = Field(default=0.2)
    knows: Literal["inflow", "level"] = "inflow"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(value is not None for value in (self.learn_from, self.chart, self.policy, self.rule)) != 1:
            raise ValueError("give exactly one of learn_from, chart and policy, or from Python a rule")
        if not (self.rule is None or callable(self.rule)):
            raise ValueError("rule must be a Python function of the date, the levels and the inflow")
        if self.learn_from is None and (given := sorted(self.model_fields_set & {"caution", "knows"})):
            raise ValueError(f"{given[0]} goes only with learn_from")
        return self


@dataclass(frozen=True)
class TrainingData:
    """What a policy is to be learned from."""

    years: tuple[int, ...]
    local_m3s: Floats  # on (year, season, station)
    caution: float
    knows_inflow: bool


#: How a river is run when later inflow is unknown.
Operating = TrainingData | Policy | Chart | ReleaseRule


def read_operation(
    raw: Section, case: RiverCase | None, findings: Findings
) -> tuple[RiverCase | None, Operating | None]:
    """Return how the river is run, and the case with what a policy needs to know of the time before it."""
    keys = check_part(OperationKeys, raw, "operation", findings)
    if keys is None or case is None:
        return case, None
    place, found, price_unit = raw["operation"].place, cast(Operating | None, None), None
    if keys.rule is not None:
        found = ReleaseRule(keys.rule)
    elif keys.chart is not None:
        with findings.collecting():
            found = read_chart(keys.chart, place("chart"), case.stations, findings)
    elif keys.policy is not None:
        with findings.collecting(place("policy")):
            found, price_unit = _earlier(keys.policy, case, findings)
    else:
        with findings.collecting(place("learn_from")):
            found = _training_data(keys, case, findings)
    if not looks_at_wetness(case, found) or findings.problems:
        return case, found
    if raw.get("inflow_scale", 1) != 1:
        findings.notices.append(f"inflow_scale {UNSCALED_LEARNING}")
    past = past_of(case, int(raw.get("inflow_year") or case.horizon.start.year), float(raw.get("inflow_scale") or 1))
    return replace(case, past=past, price_unit=price_unit), found


def looks_at_wetness(case: RiverCase, operating: Operating | None) -> bool:
    if isinstance(operating, TrainingData):
        return operating.knows_inflow and any(station.is_reservoir for station in case.stations)
    return isinstance(operating, Policy) and operating.outflow_m3s is None


def _years(value: Any) -> tuple[int, ...]:
    if not isinstance(value, str | int | list | tuple | range):
        raise InputError('expected years, such as "1931:1986"')
    text = str(value) if isinstance(value, str | int) else ",".join(map(str, value))
    years = tuple(sorted(set(parse_years(text))))
    if wrong := [year for year in years if not 1700 <= year <= 2250]:
        raise InputError(f"{listing(wrong)} cannot be a year")
    return years


def _training_data(keys: OperationKeys, case: RiverCase, findings: Findings) -> TrainingData:
    years, reservoirs = _years(keys.learn_from), sum(station.is_reservoir for station in case.stations)
    if keys.knows == "level" and reservoirs != 1:
        raise InputError(f'knows = "level" needs a river with one reservoir, but this has {reservoirs}')
    local_m3s = inflow_of_years(case, years, findings)
    if len(years) < _FEW_YEARS and reservoirs:
        findings.notices.append(
            f"The policy is learned from only {counted(len(years), 'year')}, and so few years say little about floods "
            "and droughts"
        )
    return TrainingData(years, local_m3s, keys.caution, keys.knows == "inflow")


def inflow_of_years(case: RiverCase, years: tuple[int, ...], findings: Findings) -> Floats:
    """Return the local inflow on (year, season, station), from the case's record."""
    assert case.records is not None
    inflows, seasons, year_findings = case.records.inflow, season_count(case.horizon.step), Findings()
    if inflows.lacks_table:
        raise InputError("needs a record to learn from, but the case has no `inflow`")
    parts = []
    for first, last in stretches_of(years):
        horizon = whole_years(first, last, seasons)
        given_m3s = means_by_station(inflows.series, case.names, horizon, year_findings)
        year_findings.raise_problems()
        # Only inflow that is worked back from records rests on those years' evaporation and withdrawals.
        stations = case.stations if "records" in inflows.holds.values() else without_dates(case, horizon).stations
        parts.append(
            local_inflow_m3s(
                inflows, given_m3s, stations, horizon, forcing_of(stations, horizon, year_findings), year_findings
            )
        )
    year_findings.raise_problems()
    findings.notices += [f"In the learning years: {notice}" for notice in year_findings.notices]
    return np.ascontiguousarray(np.concatenate(parts, axis=1).T).reshape(len(years), seasons, -1)


def _earlier(value: Any, case: RiverCase, findings: Findings) -> tuple[Policy | Chart, float | None]:
    if isinstance(value, str | os.PathLike) and "\0" not in str(value):
        path = resolve(value)
        path = Path(path, "result.nc") if path.is_dir() else path
        value = migrated(open_netcdf(content_of(value, sizes.RESULT_BYTES, "result.nc"), str(path)), str(path))
        findings.readings.append(f"{path}: an earlier result")
    if not isinstance(value, xr.Dataset):
        raise InputError("expected the folder or the result.nc of an earlier result")
    if "policy_value" in value and "station" in value.coords:
        return under_same_prices(value, case, stored_policy(value, case))
    if not (chart := table_of(value, "chart")).empty:
        return read_chart(chart, "its chart", case.stations, findings), None
    raise InputError("that result stores no policy; only a case with reservoirs and an [operation] table gives one")
