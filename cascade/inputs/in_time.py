"""A value in time: a number, twelve monthly values from January, or a series table."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import WrapValidator

from cascade.core.arrays import Flags, Floats
from cascade.core.errors import InputError
from cascade.inputs.findings import Findings, listing
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import Horizon, month_and_day, runs, show_time
from cascade.inputs.series import Series
from cascade.inputs.units import measure
from cascade.inputs.zoned_series import on_clock

MONTH_NAMES = "January February March April May June July August September October November December".split()  # noqa: SIM905


@dataclass(frozen=True)
class Dated:
    """A table, whose dates are moved along when the case is run in another year.

    A record of nature, rather than a rule, is moved only if it lacks that year.
    """

    series: Series
    is_record: bool
    years_moved: int = 0


InTime = float | tuple[float, ...] | Dated


@dataclass(frozen=True)
class Quantity:
    name: str  # as in `units`
    least: float
    most: float
    by_month: bool = True
    is_record: bool = False

    @property
    def expected(self) -> str:
        return f"a value from {self.least:g}" + (f" up to {self.most:g}" if self.most < 1e9 else "")


def _number_or_more(value: Any, as_number: Callable[[Any], Any]) -> Any:
    is_path = isinstance(value, str) and re.search(r"\.[A-Za-z]\w{1,4}$", value)
    return as_number(value) if value is None or (isinstance(value, str | int | float) and not is_path) else value


#: In a schema, checks a number as its type says, and leaves lists and tables to `read_in_time`.
OR_IN_TIME = WrapValidator(_number_or_more)


def read_in_time(value: Any, place: str, name: str, quantity: Quantity, findings: Findings) -> InTime | None:
    """Read a value that changes in time, or record its problems and return None.

    `name` picks the series in a table that has several.
    """
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, list | tuple) and not any(isinstance(item, list | tuple | dict) for item in value):
        with findings.collecting(place):
            return _monthly(value, quantity)
        return None
    wanted = Wanted(name, quantity.name, alone=True, shares_table=True)
    if (series := read_series(value, place, [wanted], findings).get(name)) is None:
        return None
    if (wrong := (series.values < quantity.least) | (series.values > quantity.most)).any():
        found = [f"{series.values[row]:g} on {show_time(series.starts[row])}" for row in np.flatnonzero(wrong)]
        findings.problems.append(f"{place}: expected {quantity.expected}, but has {listing(found)}")
        return None
    return Dated(
        replace(series, label=series.label if place in series.label else f"{place}: {series.label}"), quantity.is_record
    )


def _monthly(values: Any, quantity: Quantity) -> tuple[float, ...]:
    if not quantity.by_month:
        raise InputError("expected a number or a table with dates; for a season, give `from` and `to`")
    if len(values) != len(MONTH_NAMES):
        raise InputError(f"expected twelve monthly values, January to December, but has {len(values)}")
    numbers: list[Any] = [measure(value, quantity.name) for value in values]
    if wrong := [
        f"{value!r} for {month}"
        for month, value, number in zip(MONTH_NAMES, values, numbers, strict=True)
        if isinstance(number, bool)
        or not (isinstance(number, int | float) and quantity.least <= number <= quantity.most)
    ]:
        raise InputError(f"expected {quantity.expected}, but has {listing(wrong)}")
    return tuple(map(float, numbers))


def moved_tables(holder: Any, keys: Any, years: int) -> dict[str, Dated]:
    """Return those attributes of the holder that are tables, moved by so many years."""
    tables = {key: value for key in keys if isinstance(value := getattr(holder, key), Dated)}
    return {key: replace(table, years_moved=table.years_moved + years) for key, table in tables.items()}


def by_finest(
    value: InTime, horizon: Horizon, notices: list[str], wanted: Flags | None = None, extreme: np.ufunc | None = None
) -> Floats:
    """Return the value on `horizon.finest`. A table need only cover the days that are `wanted`.

    A table with shorter rows gives their mean, or their `extreme`, such as `np.maximum`.
    """
    grid = horizon.finest
    if isinstance(value, tuple):
        return np.array(value)[month_and_day(grid.edges[:-1]) // 100 - 1]
    if not isinstance(value, Dated):
        return np.full(len(grid.hours), value)
    series, source = on_clock(value.series, grid, notices), grid.in_year(grid.start.year - value.years_moved)
    if value.years_moved and value.is_record:
        if series.starts[0] <= grid.moments[0] and grid.moments[-1] <= series.ends[-1]:
            source = grid
        else:
            notices.append(f"{series.label}: has no values for this year, so it is filled with those of the horizon")
    periods = source.same_periods(grid)
    needed, values = np.zeros(len(source.hours), bool), np.zeros(len(source.hours))
    needed[periods if wanted is None else periods[wanted[grid.edge_days[:-1]]]] = True
    for first, after in runs(needed):
        edges = source.moments[first : after + 1]
        values[first:after] = series.peaks(edges, notices, extreme) if extreme else series.means(edges, notices)
    return values[periods]


def by_period(value: InTime, horizon: Horizon, notices: list[str]) -> Floats | float:
    """Return each period's mean. A number stays a number."""
    return value if isinstance(value, int | float) else horizon.means_of_finest(by_finest(value, horizon, notices))
