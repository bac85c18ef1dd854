"""Curves: tables of two quantities, linear between their points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.inputs.findings import Findings, listing, raise_some
from cascade.inputs.shapes import curve_shapes
from cascade.inputs.shapes.curve_shapes import Axis, Points
from cascade.inputs.tables.reading import explained, read_table
from cascade.inputs.tables.table import Table
from cascade.inputs.text import key_of
from cascade.inputs.units import own_unit

__all__ = ["Axis", "Curve", "read_curve"]

# Each gives the points if the table has its shape. The last takes any table.
_SHAPES = (curve_shapes.matrix, curve_shapes.blocks, curve_shapes.two_columns)


@dataclass(frozen=True)
class Curve:
    x: Floats
    y: Floats

    def extended_at(self, x: Floats) -> Floats:
        """Return the curve's values.

        Beyond its ends, the curve continues along its end segments, as in the simulator.
        """
        first, last = ((self.y[end] - self.y[end - 1]) / (self.x[end] - self.x[end - 1]) for end in (1, -1))
        return (
            np.interp(x, self.x, self.y) + first * np.minimum(x - self.x[0], 0) + last * np.maximum(x - self.x[-1], 0)
        )

    def simplified(self, tolerance: float) -> "Curve":
        """Return the curve with only as many points as are needed to stay within `tolerance` of the original."""
        keep = np.zeros(len(self.x), bool)
        keep[[0, -1]] = True
        while (errors := np.abs(np.interp(self.x, self.x[keep], self.y[keep]) - self.y)).max() > tolerance:
            keep[errors.argmax()] = True
        return Curve(self.x[keep], self.y[keep])


def read_curve(
    value: Any, place: str, axes: tuple[Axis, Axis], findings: Findings, *, rising: bool, station: str = ""
) -> Curve:
    """Read a curve, and sort it by x. With `rising`, a y that falls is an error."""
    if curve := _plain_pairs(value, rising):
        return curve
    details = place, axes, rising, station
    return findings.remembered(value, details, lambda found: _from_table(value, found, *details))


def _from_table(
    value: Any, findings: Findings, place: str, axes: tuple[Axis, Axis], rising: bool, station: str
) -> Curve:
    table = read_table(value, place, [axis.name for axis in axes], contents=[station])
    if table.keys.unit:
        raise InputError(f'{place}: a curve has two columns, so write `units = {{ {axes[1].name} = "..." }}`')
    if unknown := set(table.keys.units) - {axis.name for axis in axes}:
        raise InputError(
            f"{place}: units: unknown column {listing(unknown)}; expected {axes[0].name} or {axes[1].name}"
        )
    with explained(table):
        if station and (names := table.find("station")) is not None:
            table.keep_rows([key_of(name) == key_of(station) for name in table.texts(names)])
            if not len(table):
                raise InputError(f'{table.label}: a curve needs at least two points for "{station}"')
        points = next(points for shape in _SHAPES if (points := shape(table, axes, station)))
        curve = _in_order(table, points, axes, rising)
    spans = (
        f"{axis.name} {values.min():g} to {values.max():g} {own_unit(axis.quantity)}"
        for axis, values in zip(axes, (curve.x, curve.y), strict=True)
    )
    table.report(findings, *([f"{len(curve.x)} points, {', '.join(spans)}"] if table.source.path else []))
    return curve


def _plain_pairs(value: Any, rising: bool) -> Curve | None:
    """Return the curve of pairs that are written in order in a case file, or else None.

    A large river has hundreds of these, and reading each as a table would be slow.
    """
    if not (
        isinstance(value, list) and len(value) > 1 and all(isinstance(pair, list) and len(pair) == 2 for pair in value)
    ):
        return None
    if not all(type(number) in (int, float) and 0 <= number < 1e12 for pair in value for number in pair):
        return None
    x, y = np.array(value, float).T.copy()
    is_ordered = (np.diff(x) > 0).all() and not (rising and (np.diff(y) < 0).any())
    return Curve(x, y) if is_ordered else None


def _in_order(table: Table, points: Points, axes: tuple[Axis, Axis], rising: bool) -> Curve:
    order = np.lexsort((points.y, points.x))
    is_new = (np.diff(points.x[order], prepend=np.nan) != 0) | (np.diff(points.y[order], prepend=np.nan) != 0)
    x, y, rows = (values[order[is_new]] for values in points)
    raise_some(
        f"{table.place(rows[point + 1])}: {axes[0].name} {x[point + 1]:g} has {axes[1].name} {y[point + 1]:g}, "
        f"but {x[point]:g} in row {table.row_numbers[rows[point]]} has {y[point]:g}; "
        + ("expected one value" if x[point] == x[point + 1] else "the curve must not step backwards")
        for point in np.flatnonzero((np.diff(x) == 0) | (rising & (np.diff(y) < 0)))
    )
    if len(x) < 2:
        raise InputError(f"{table.label}: a curve needs at least two different points")
    return Curve(x, y)
