"""Cholesky factors of a symmetric band whose rows have different widths, in time linear in the number of rows.

Rows are held in panels of four, which begin at the same column. The four are worked on together, since a single sum
waits for each of its additions. The entry in row i and column j ≤ i is `entries[origin[i] + 4 j]`.
The factors replace the matrix, with reciprocals on the diagonal.
"""

import math

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.jit import inlined, loop, unsigned

PANEL = 4
_PRECISION = 1e-14  # This share is added to the diagonal, so that rounding cannot make a pivot negative.

Four = tuple[float, float, float, float]


def laid_out(first_columns: Ints) -> tuple[Ints, Ints, int]:
    """Return each panel's first column, each row's origin, and the number of entries. The last panel is filled up."""
    rows = np.arange(-(-len(first_columns) // PANEL) * PANEL)
    first = np.append(first_columns, rows[len(first_columns) :]).reshape(-1, PANEL).min(axis=1)
    ends = np.cumsum(PANEL * (rows[::PANEL] + PANEL - first))
    origins = (ends - PANEL * (rows[::PANEL] + PANEL))[:, None] + np.arange(PANEL)
    return first, origins.ravel(), int(ends.max(initial=0))


@inlined
def _four_at(values: Floats, place: int) -> Four:
    return (
        values[unsigned(place)],
        values[unsigned(place + 1)],
        values[unsigned(place + 2)],
        values[unsigned(place + 3)],
    )


@inlined
def _less(sums: Four, column: Four, factor: float) -> Four:
    return (
        sums[0] - column[0] * factor,
        sums[1] - column[1] * factor,
        sums[2] - column[2] * factor,
        sums[3] - column[3] * factor,
    )


@loop
def factorize(first: Ints, origin: Ints, entries: Floats) -> bool:
    """Return False if the matrix is not positive definite."""
    for panel in range(len(first)):
        top, begin = PANEL * panel, first[panel]
        row_origin = origin[top]
        for column in range(begin, top + PANEL):
            other, place = origin[unsigned(column)], row_origin + PANEL * column
            sums, diagonal = _four_at(entries, place), entries[unsigned(other + PANEL * column)]
            for inner in range(max(begin, first[unsigned(column >> 2)]), column):
                sums = _less(
                    sums, _four_at(entries, row_origin + PANEL * inner), entries[unsigned(other + PANEL * inner)]
                )
            if column >= top:
                pivot = sums[column - top] + _PRECISION * diagonal
                if not pivot > 0:
                    return False
                diagonal = 1 / math.sqrt(pivot)
            for row in range(PANEL):
                entries[unsigned(place + row)] = sums[row] * diagonal
            if column >= top:  # The entries above it are never used.
                entries[unsigned(other + PANEL * column)] = diagonal
    return True


@loop
def solve_in_place(first: Ints, origin: Ints, entries: Floats, vector: Floats) -> None:
    for panel in range(len(first)):
        top = PANEL * panel
        row_origin, sums = origin[top], _four_at(vector, top)
        for column in range(first[panel], top):
            sums = _less(sums, _four_at(entries, row_origin + PANEL * column), vector[unsigned(column)])
        for row in range(PANEL):
            factors = _four_at(entries, row_origin + PANEL * (top + row))
            value = vector[unsigned(top + row)] = sums[row] * factors[row]
            sums = _less(sums, factors, value)
    for panel in range(len(first) - 1, -1, -1):
        top = PANEL * panel
        row_origin = origin[top]
        for row in range(PANEL - 1, -1, -1):
            place, value = row_origin + PANEL * (top + row), vector[unsigned(top + row)]
            for lower in range(row + 1, PANEL):
                value -= entries[unsigned(place + lower)] * vector[unsigned(top + lower)]
            vector[unsigned(top + row)] = value * entries[unsigned(place + row)]
        found = _four_at(vector, top)
        for column in range(top - 1, first[panel] - 1, -1):
            left = _four_at(entries, row_origin + PANEL * column)
            vector[unsigned(column)] -= (left[0] * found[0] + left[1] * found[1]) + (
                left[2] * found[2] + left[3] * found[3]
            )
