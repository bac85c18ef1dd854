"""The [operation] table of a river case."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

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
from cascade.inputs.casefile.reading import Section, resolve
from cascade.inputs.casefile.schema import Fraction, Schema, check_part
from cascade.inputs.findings import Findings, listing
from cascade.inputs.periods import parse_years
from cascade.inputs.text import read_bytes
from cascade.operation.chart import Chart
from cascade.operation.chart_table import read_chart
from cascade.operation.policy import Policy
from cascade.operation.seasons import season_count, whole_years, without_dates
from cascade.operation.values.storing import stored_policy
from cascade.river.case import RiverCase
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import local_inflow_m3s
from cascade.river.case.river_case import means_by_station

_FEW_YEARS = 15


class OperationKeys(Schema):
    learn_from: Any = None
    chart: Any = None
    policy: Any = None
    caution: Fraction = Field(default=0.2)
    knows: Literal["inflow", "level"] = "inflow"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(value is not None for value in (self.learn_from, self.chart, self.policy)) != 1:
            raise ValueError("give exactly one of learn_from, chart and policy")
        if self.learn_from is None and (given := sorted(self.model_fields_set & {"caution", "knows"})):
            raise ValueError(f"{given[0]} goes only with learn_from")
        return self


@dataclass(frozen=True)
class Lesson:
    """What a policy is to be learned from."""

    years: tuple[int, ...]
    local_m3s: Floats  # on (year, season, station)
    caution: float
    knows_inflow: bool


#: How a river is run when later inflow is unknown.
Operating = Lesson | Policy | Chart


def read_operation(raw: Section, case: RiverCase | None, findings: Findings) -> Operating | None:
    keys = check_part(OperationKeys, raw, "operation", findings)
    if keys is None or case is None:
        return None
    section = raw["operation"]
    place = section.place if isinstance(section, Section) else lambda key: f"operation: {key}"
    if keys.chart is not None:
        with findings.collecting():
            return read_chart(keys.chart, place("chart"), case.stations, findings)
    elif keys.policy is not None:
        with findings.collecting(place("policy")):
            return _earlier(keys.policy, case, findings)
    else:
        with findings.collecting(place("learn_from")):
            return _lesson(keys, case, findings)
    return None


def _years(value: Any) -> tuple[int, ...]:
    if not isinstance(value, str | int | list | tuple | range):
        raise InputError('expected years, such as "1931:1986"')
    text = str(value) if isinstance(value, str | int) else ",".join(map(str, value))
    years = tuple(sorted(set(parse_years(text))))
    if wrong := [year for year in years if not 1700 <= year <= 2250]:
        raise InputError(f"{listing(wrong)} cannot be a year")
    return years


def _lesson(keys: OperationKeys, case: RiverCase, findings: Findings) -> Lesson:
    years, reservoirs = _years(keys.learn_from), sum(station.is_reservoir for station in case.stations)
    if keys.knows == "level" and reservoirs != 1:
        raise InputError(f'knows = "level" needs a river with one reservoir, but this has {reservoirs}')
    local_m3s = inflow_of_years(case, years, findings)
    if len(years) < _FEW_YEARS and reservoirs:
        findings.notices.append(
            f"The policy is learned from only {counted(len(years), 'year')}, which say little about floods and droughts"
        )
    return Lesson(years, local_m3s, keys.caution, keys.knows == "inflow")


def inflow_of_years(case: RiverCase, years: tuple[int, ...], findings: Findings) -> Floats:
    """Local inflow on (year, season, station), by the case's record."""
    assert case.records is not None
    inflows, seasons, own = case.records.inflow, season_count(case.horizon.step), Findings()
    parts = []
    for first, last in stretches_of(years):
        horizon = whole_years(first, last, seasons)
        given_m3s = means_by_station(inflows.series, case.names, horizon, own)
        own.raise_problems()
        # Only inflow that is worked back from records rests on those years' evaporation and withdrawals.
        stations = case.stations if "records" in inflows.holds.values() else without_dates(case, horizon).stations
        parts.append(local_inflow_m3s(inflows, given_m3s, stations, horizon, forcing_of(stations, horizon, own), own))
    own.raise_problems()
    findings.notices += [f"In the learning years: {notice}" for notice in own.notices]
    return np.ascontiguousarray(np.concatenate(parts, axis=1).T).reshape(len(years), seasons, -1)


def _earlier(value: Any, case: RiverCase, findings: Findings) -> Policy | Chart:
    if isinstance(value, str | os.PathLike) and "\0" not in str(value):
        path = resolve(value)
        path = Path(path, "result.nc") if path.is_dir() else path
        value = migrated(open_netcdf(read_bytes(path, sizes.RESULT_BYTES), str(path)), str(path))
        findings.readings.append(f"{path}: an earlier result")
    if not isinstance(value, xr.Dataset):
        raise InputError("expected the folder or the result.nc of an earlier result")
    if "policy_value" in value and "station" in value.coords:
        return stored_policy(value, case)
    if not (chart := table_of(value, "chart")).empty:
        return read_chart(chart, "its chart", case.stations, findings)
    raise InputError("that result stores no policy; only a case with reservoirs and an [operation] table gives one")
