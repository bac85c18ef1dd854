"""Curves in kernels. A curve is the rows `first` to `last` of a table of knots, each row a segment: x, y, slope."""

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, unsigned


@inlined
def segment_at(knots: Floats, first: int, last: int, x: float) -> int:
    """Find a curve's segment by bisection, without branches.

    Beyond its ends, a curve continues along its end segment.
    """
    count = last - first + 1
    while count > 1:
        half = count >> 1
        first += half if knots[unsigned(first + half), 0] <= x else 0
        count -= half
    return first


@inlined
def curve_at(knots: Floats, first: int, last: int, x: float) -> float:
    row = unsigned(segment_at(knots, first, last, x))
    return knots[row, 1] + knots[row, 2] * (x - knots[row, 0])


@inlined
def slope_and_bend(knots: Floats, first: int, last: int, x: float, spread: float) -> tuple[float, float]:
    """Return the slope of the chord from x − spread to x + spread, and how fast that slope changes."""
    low = unsigned(segment_at(knots, first, last, x - spread))
    high = unsigned(segment_at(knots, first, last, x + spread))
    if low == high:
        return knots[low, 2], 0.0
    rise = knots[high, 1] + knots[high, 2] * (x + spread - knots[high, 0])
    rise -= knots[low, 1] + knots[low, 2] * (x - spread - knots[low, 0])
    return rise / (2 * spread), (knots[high, 2] - knots[low, 2]) / (2 * spread)
