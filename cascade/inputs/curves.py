"""Curves: tables of two quantities, linear between their points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.arrays import Floats
from cascade.errors import InputError
from cascade.inputs.findings import Findings, listing, raise_some
from cascade.inputs.headers import words_for
from cascade.inputs.numbers import is_number
from cascade.inputs.table import Table, read_table, text_of
from cascade.inputs.text import key_of
from cascade.inputs.units import own_unit, split_header


@dataclass(frozen=True)
class Curve:
    x: Floats
    y: Floats


@dataclass(frozen=True)
class Axis:
    name: str
    quantity: str
    default_unit: str | None = None


def read_curve(
    value: Any, place: str, axes: tuple[Axis, Axis], findings: Findings, *, rising: bool, station: str = ""
) -> Curve:
    """A curve in rising order of x. `rising` refuses a y that steps backwards."""
    table = read_table(value, place, [axis.name for axis in axes])
    if station and (names := table.find("station")) is not None:
        table.keep_rows([key_of(text_of(cell)) == key_of(station) for cell in table.cells(names)])
    if len(table.rows) < 2:
        raise InputError(f"{table.label}: a curve needs at least two points" + f' for "{station}"' * bool(station))
    if table.source.keys.unit:
        raise InputError(f'{place}: a curve has two columns, so write `units = {{ {axes[1].name} = "..." }}`')
    if unknown := set(table.source.keys.units) - {axis.name for axis in axes}:
        raise InputError(
            f"{place}: units: unknown column {listing(unknown)}; expected {axes[0].name} or {axes[1].name}"
        )
    x, y = (
        table.numbers(column, required=True) * table.unit_factor(column, axis.name, axis.quantity, axis.default_unit)
        for column, axis in zip(_columns(table, axes), axes, strict=True)
    )
    order = np.lexsort((y, x))
    order = order[np.concatenate([[True], (np.diff(x[order]) != 0) | (np.diff(y[order]) != 0)])]
    x, y = x[order], y[order]
    raise_some(
        [
            f"{table.place(order[point + 1])}: {axes[0].name} {x[point + 1]:g} has {axes[1].name} {y[point + 1]:g}, "
            f"but {x[point]:g} in row {table.row_numbers[order[point]]} has {y[point]:g}; "
            + ("expected one value" if x[point] == x[point + 1] else "the curve must not step backwards")
            for point in np.flatnonzero((np.diff(x) == 0) | (rising & (np.diff(y) < 0)))
        ]
    )
    if len(x) < 2:
        raise InputError(f"{table.label}: a curve needs at least two different points")
    if table.source.path:
        spans = (
            f"{a.name} {v.min():g} to {v.max():g} {own_unit(a.quantity)}" for a, v in zip(axes, (x, y), strict=True)
        )
        findings.readings.append(f"{table.reading()}; {len(x)} points, {', '.join(spans)}")
    return Curve(x, y)


def _columns(table: Table, axes: tuple[Axis, Axis]) -> list[int]:
    """By header where it is known, and otherwise by position, if that leaves no doubt."""
    found = [table.find(axis.name) for axis in axes]
    spare = [column for column in range(len(table.headers)) if column not in found and is_number(table.rows[0][column])]
    if len(spare) != found.count(None):
        return [table.require(axis.name) for axis in axes]
    for column in spare:
        name = key_of(split_header(table.headers[column])[0])
        if any(name.startswith(word) for axis in axes for word in words_for(axis.name)):
            raise InputError(
                f'{table.label}: the header "{table.headers[column]}" has an unknown unit or ending; '
                f'write it like "{axes[1].name} ({own_unit(axes[1].quantity)})", or name it in `columns`'
            )
    if spare:
        table.facts.append(f"columns taken in the order {axes[0].name}, {axes[1].name}")
    return [spare.pop(0) if column is None else column for column in found]
