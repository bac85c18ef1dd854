"""Read inflow forecasts, and continue a short forecast with the record."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.errors import InputError
from cascade.inputs.findings import Findings
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import Horizon, runs, span_text
from cascade.inputs.series import Series
from cascade.inputs.zoned_series import on_clock
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import Inflows, local_inflow_m3s
from cascade.river.case.river_case import RiverCase, means_by_station

Tables = dict[str, Series]


def named_tables(tables: Any) -> dict[str, Any]:
    """Return one table, a list of them or a dict of them, by name. A file is named after itself."""
    if isinstance(tables, Mapping) and not (hasattr(tables, "data_vars") or {"file", "rows"} & set(tables)):
        return {str(name): table for name, table in tables.items()}
    is_one = isinstance(tables, str | Mapping) or hasattr(tables, "to_frame") or hasattr(tables, "iloc")
    tables = [tables] if is_one or hasattr(tables, "dims") or not isinstance(tables, Iterable) else list(tables)
    names = [Path(table).stem if isinstance(table, str | Path) else "" for table in tables]
    if "" in names or len(set(names)) < len(names):
        names = [f"{number} {name}".strip() for number, name in enumerate(names, 1)]
    return dict(zip(names, tables, strict=True))


def _natural(case: RiverCase) -> dict[str, str]:
    """Return the stations whose record has natural flows. Their forecasts are read as natural flows too."""
    assert case.records is not None
    return {name: kind for name, kind in case.records.inflow.holds.items() if kind == "natural"}


def _covered(series: Series, grid: Horizon) -> Flags:
    series = on_clock(series, grid, [])
    return np.asarray((series.starts[0] <= grid.moments[:-1]) & (grid.moments[1:] <= series.ends[-1]))


def read_forecasts(case: RiverCase, forecasts: Any, has_years: bool, notices: list[str]) -> dict[str, Tables]:
    """Return each forecast's series, and say where the record continues it."""
    findings, dams = Findings(notices=notices), [station.name for station in case.stations if not station.source]
    wanted, grid, found = [Wanted(name, "flow", len(dams) == 1) for name in dams], case.horizon.finest, {}
    if _natural(case):
        notices.append("The forecasts are read as natural flows, like the case's own inflow")
    for name, table in named_tables(forecasts).items():
        found[name] = read_series(table, f"forecast {name}", wanted, findings, case.horizon.step_of_lone_row)
    findings.raise_problems()
    for name, tables in found.items():
        covered = np.array([_covered(series, grid) for series in tables.values()])
        if not covered.any(axis=1).all():
            first = list(tables.values())[covered.any(axis=1).argmin()]
            raise InputError(
                f"forecast {name}: covers {span_text(first.starts[0], first.ends[-1])}, which is outside the horizon"
            )
        for first_period, after in runs(np.asarray(~covered.all(axis=0))):
            record = "each year's record" if has_years and first_period else "the case's own inflow"
            notices.append(f"From {grid.span_text(first_period, after)} there is no forecast, so {record} is used")
        if has_years and covered[:, -1].all():
            notices.append(f"The forecast {name} lasts to the end of the horizon, so the years add no inflow to it")
    return found


def forecast_m3s(case: RiverCase, forecast: Tables, year: int | None, grid: Horizon, findings: Findings) -> Floats:
    """Return the local inflow on (station, period of the grid).

    After the forecast it is the record of `year` on the same dates. Before it, and without a year, it is the case's.
    """
    given_m3s, lacks = np.zeros((len(case.names), len(grid.hours))), np.zeros((len(case.names), len(grid.hours)), bool)
    for name, series in forecast.items():
        row = case.names.index(name)
        lacks[row] = ~_covered(series, grid)
        for first, after in runs(~lacks[row]):
            edges = grid.moments[first : after + 1]
            given_m3s[row, first:after] = on_clock(series, grid, findings.notices).means(edges, findings.notices)
    is_later = np.logical_or.accumulate(~lacks, axis=1)
    for part, lender in ((lacks & ~is_later, grid.start.year), (lacks & is_later, year or grid.start.year)):
        if part.any():
            given_m3s[part] = _recorded_m3s(case, grid, lender, np.asarray(part.any(axis=0)), findings)[part]
    forcing = forcing_of(case.stations, grid, Findings())
    return local_inflow_m3s(Inflows(forecast, _natural(case)), given_m3s, case.stations, grid, forcing, findings)


def _recorded_m3s(case: RiverCase, grid: Horizon, year: int, wanted: Flags, findings: Findings) -> Floats:
    """Return the record of that year on the grid's dates, as a forecast would give it. Only `wanted` must be there."""
    assert case.records is not None
    inflows, lender = case.records.inflow, grid.in_year(year)
    if inflows.lacks_table:
        span = grid.span_text(*runs(wanted)[0])
        raise InputError(f"there is no forecast from {span}, and the case has no `inflow` to use there")
    same = lender.same_periods(grid)
    if "records" in inflows.holds.values():  # A forecast has local inflow, so that of the records is worked back.
        given_m3s = means_by_station(inflows.series, case.names, lender, findings)
        findings.raise_problems()
        forcing = forcing_of(case.stations, lender, findings)
        local_m3s = local_inflow_m3s(inflows, given_m3s, case.stations, lender, forcing, findings)
        return np.where([[name in _natural(case)] for name in case.names], given_m3s, local_m3s)[:, same]
    first, after, given_m3s = same[wanted].min(), same[wanted].max() + 1, np.zeros((len(case.names), len(lender.hours)))
    for name, series in inflows.series.items():
        edges, series = lender.moments[first : after + 1], on_clock(series, lender, findings.notices)
        try:
            given_m3s[case.names.index(name), first:after] = series.means(edges, findings.notices)
        except InputError as error:
            advice = ". To continue the forecast with earlier years, give `years`" * (year == grid.start.year)
            raise InputError(error.problems[0] + advice) from None
    return given_m3s[:, same]
