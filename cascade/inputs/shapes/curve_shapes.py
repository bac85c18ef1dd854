"""The points of a curve: in two columns, in blocks side by side, or as a matrix of whole metres and their parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.errors import InputError
from cascade.inputs.findings import listing
from cascade.inputs.tables.column_units import unit_factor
from cascade.inputs.tables.headers import words_for
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.numbers import is_number, parse_number
from cascade.inputs.text import key_of
from cascade.inputs.units import own_unit, split_header


@dataclass(frozen=True)
class Axis:
    name: str
    quantity: str
    default_unit: str | None = None


class Points(NamedTuple):
    """The points of a curve, in our units."""

    x: Floats
    y: Floats
    rows: Ints  # of the table


def _values(table: Table, column: int, axis: Axis, *, required: bool) -> Floats:
    factor = unit_factor(table, column, axis.name, axis.quantity, axis.default_unit)
    return table.numbers(column, required=required) * factor


def matrix(table: Table, axes: Sequence[Axis], station: str) -> Points | None:
    parts = [parse_number(header, "," if "," in header else ".") for header in table.headers[1:]]
    if len(parts) < 4 or not all(is_number(header) for header in table.headers[1:]) or parts[0] != 0:
        return None
    wholes, offsets = table.numbers(0, required=True), np.array(parts, float)
    step = np.median(np.abs(np.diff(wholes))) if len(wholes) > 1 else offsets[-1] + offsets[1]
    scale = step / (2 * offsets[-1] - offsets[-2])  # 0 to 9 may be tenths, and 0 to 90 centimetres
    if not np.isclose(scale, [1, 0.1, 0.01]).any():
        raise InputError(
            f"{table.label}: the headers {listing(table.headers[1:])} do not divide the step of {step:g} between the "
            f"rows, so it is not clear which {axes[0].name} a cell is for"
        )
    x = (wholes[:, None] + offsets * round(scale, 2)).round(9)
    x = x * unit_factor(table, 0, axes[0].name, axes[0].quantity, axes[0].default_unit)
    y = np.column_stack([table.numbers(column) for column in range(1, len(table.headers))])
    y = y * unit_factor(table, 1, axes[1].name, axes[1].quantity, axes[1].default_unit)
    table.facts.append(f"a matrix, in which the {axes[0].name} is the row's plus the column's")
    known = ~np.isnan(y)
    return Points(x[known], y[known], np.nonzero(known)[0])


def blocks(table: Table, axes: Sequence[Axis], station: str) -> Points | None:
    if any(isinstance(table.keys.columns.get(axis.name), int) for axis in axes):
        return None
    xs, ys = (table.all_called(str(table.keys.columns.get(axis.name, axis.name))) for axis in axes)
    if len(xs) < 2 or len(xs) != len(ys):
        return None
    pairs = list(zip(xs, ys, strict=True))
    if len({table.other_names[x] for x in xs}) == len(xs):  # a name above each block
        pairs = [pair for pair in pairs if key_of(station) in map(key_of, table.other_names[min(pair)])]
        if not pairs:
            raise InputError(
                f'{table.label}: holds several curves side by side, and none is headed "{station}"; give their '
                f"positions, as in `columns = {{ {axes[0].name} = {table.positions[xs[0]]}, {axes[1].name} = "
                f"{table.positions[ys[0]]} }}`"
            )
    found = []
    for pair in pairs:
        x, y = (_values(table, column, axis, required=False) for column, axis in zip(pair, axes, strict=True))
        for column, filled_axis, other in ((pair[0], x, y), (pair[1], y, x)):
            table.refuse(column, np.flatnonzero(np.isnan(filled_axis) & ~np.isnan(other)).tolist(), "a number")
        rows = np.flatnonzero(~np.isnan(x))
        found.append(Points(x[rows], y[rows], rows))
    table.facts.append(f"{len(pairs)} of {len(xs)} blocks side by side")
    return Points(*(np.concatenate(parts) for parts in zip(*found, strict=True)))


#: Headers that name a quantity. Such a column is never taken by its position for another quantity.
_MEASURES = {
    "flow": "flow",
    "outflow": "flow",
    "head": "length",
    "level": "length",
    "power": "power",
    "efficiency": "share",
}
_INSTEAD = {("flow", "coefficient"): ". For an efficiency by flow, give the units an `efficiency_curve`"}


def two_columns(table: Table, axes: Sequence[Axis], station: str) -> Points:
    x, y = (
        _values(table, column, axis, required=True) for column, axis in zip(_columns(table, axes), axes, strict=True)
    )
    return Points(x, y, np.arange(len(table)))


def _columns(table: Table, axes: Sequence[Axis]) -> list[int]:
    """Return the columns of the axes.

    They are found by their headers, or else by position if that leaves little doubt.
    """
    found = [table.find(axis.name) for axis in axes]
    taken = [*found, *table.used]
    spare = [column for column, cells in enumerate(table.columns) if column not in taken and is_number(cells[0])]
    if not any(table.headers) and found == [None, None] and len(spare) > 2 and spare[:2] == [0, 1]:
        table.notice(
            f"has no header that splits into its columns, so the first two are taken as {axes[0].name} and "
            f"{axes[1].name}; `columns` can give other positions"
        )
        spare = spare[:2]
    if len(spare) != found.count(None):
        return [table.require(axis.name) for axis in axes]
    for column in spare:
        name = key_of(split_header(table.headers[column])[0])
        if any(name.startswith(word) for axis in axes for word in words_for(axis.name)):
            raise InputError(
                f'{table.label}: the header "{table.headers[column]}" has an unknown unit or ending; '
                f'write it like "{axes[1].name} ({own_unit(axes[1].quantity)})", or name it in `columns`'
            )
        if meant := next((measure for measure in _MEASURES if name in words_for(measure)), None):
            wanted = axes[found.index(None) if column == spare[0] else 1]
            if _MEASURES[meant] != wanted.quantity:
                raise InputError(
                    f'{table.label}: has a column "{table.headers[column]}", but this curve gives {axes[1].name} by '
                    f"{axes[0].name}" + _INSTEAD.get((meant, axes[1].name), "")
                )
    if spare:
        table.facts.append(f"columns taken in the order {axes[0].name}, {axes[1].name}")
    return [spare.pop(0) if column is None else column for column in found]
