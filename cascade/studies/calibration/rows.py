"""The records of a case's stations, side by side on one calendar."""

import os
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.casefile.reading import read_toml
from cascade.inputs.findings import Findings, listing
from cascade.inputs.in_time import Dated, by_period
from cascade.inputs.periods import Horizon, month_and_day
from cascade.inputs.series import Series
from cascade.inputs.shapes.steps import step_text
from cascade.river.case import RiverCase
from cascade.river.case.recorded import QUANTITIES, levels_at, read_recorded

_DAY_S = 86400
_STEPS = ["day", "week", "dekad", "month"]


@dataclass(frozen=True)
class Rows:
    """Each column is on (station, row), with NaN for a gap. "level_m" is the level at the end of a row."""

    horizon: Horizon
    columns: dict[str, Floats]

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    @cached_property
    def level_at_edges_m(self) -> Floats:
        return np.pad(self["level_m"], ((0, 0), (1, 0)), constant_values=np.nan)

    @cached_property
    def months(self) -> Ints:
        """The month of each row, from 0 for January."""
        return month_and_day(self.horizon.edges[:-1] + self.horizon.period_days // 2) // 100 - 1

    @cached_property
    def years(self) -> Ints:
        return self.horizon.edges[:-1].astype("M8[Y]").astype(int) + 1970

    def has(self, name: str, number: int) -> bool:
        return bool(np.isfinite(self[name][number]).any())


def read_rows(case: RiverCase, records: Any, notices: list[str]) -> Rows:
    """Read the records from any table, or from a TOML file with the keys by which to read one."""
    findings = Findings(notices=notices)
    if isinstance(records, str | os.PathLike) and Path(records).suffix == ".toml":
        records = read_toml(Path(records), findings)
    recorded = read_recorded(records, "records", case.names, findings)
    findings.raise_problems()
    every = [series for by_column in recorded.values() for series in by_column.values()]
    if any(series.fill for series in every):
        raise InputError("records: `fill` would invent records; gaps are simply left out")
    horizon = _horizon_of(every, notices)
    columns = {name: np.full((len(case.names), len(horizon.hours)), np.nan) for name in QUANTITIES}
    for station, station_series in recorded.items():
        for name, series in station_series.items():
            values = levels_at(series, horizon.edges[1:]) if name == "level_m" else series.means_or_gaps(horizon.edges)
            columns[name][case.names.index(station)] = values
    return Rows(horizon, columns)


def _horizon_of(every: list[Series], notices: list[str]) -> Horizon:
    steps = {_step_of(series) for series in every}
    step = max(steps, key=_STEPS.index)
    if len(steps) > 1:
        notices.append(f"The records have steps of a {listing(sorted(steps))}, and are all taken by the {step}")
    longest = [series for series in every if _step_of(series) == step]
    start = min(series.starts[0] for series in longest).astype("M8[D]").item()
    end = (max(series.ends[-1] for series in longest) - np.timedelta64(1, "s")).astype("M8[D]").item()
    sizes.refuse_above((end + timedelta(days=1) - start).days, sizes.PERIODS, "records: days")
    return Horizon(start, end, step)


def _step_of(series: Series) -> str:
    if series.step in _STEPS:
        return str(series.step)
    if isinstance(series.step, int) and (series.step <= _DAY_S or series.step == 7 * _DAY_S):
        return "day" if series.step <= _DAY_S else "week"
    raise InputError(
        f"{series.label}: has steps of {step_text(series.step)}; expected days or less, weeks, dekads or months"
    )


def mean_levels_m(case: RiverCase, rows: Rows) -> Floats:
    """Return mean levels on (station, row). Without storage or records, a station has the case's level."""
    mean_m = (rows.level_at_edges_m[:, :-1] + rows.level_at_edges_m[:, 1:]) / 2
    for number, station in enumerate(case.stations):
        if rows.has("level_m", number) or (station.is_reservoir and station.fixed_head_m is None):
            continue
        if isinstance(station.level_m, Dated):
            mean_m[number] = station.level_m.series.means_or_gaps(rows.horizon.edges)
        else:
            mean_m[number] = by_period(station.level_m or station.normal_level_m, rows.horizon, [])
    return mean_m
