"""The level below a dam, and its slopes.

tailwater = curve(outflow), or a family's curves at the next station's mean level; under backwater, at least that
"""

from typing import NamedTuple

from cascade.core.arrays import Floats
from cascade.core.jit import inlined, loop, unsigned
from cascade.river.physics.curves import curve_at, segment_at, slope_and_bend
from cascade.river.physics.network import Network


class TailwaterSlopes(NamedTuple):
    """The bend by the level below lies across a ridge, on which that level rises by `ridge` for each m³/s."""

    by_outflow: float
    by_outflow_twice: float
    by_below: float
    by_below_twice: float
    ridge: float


@inlined
def place_in_family(knots: Floats, first: int, last: int, below_m: float) -> tuple[int, float]:
    """Return the row of the curve at or below that level, and the share of the way to the next curve.

    A family's rows in the knots are: the level below, and the first and last row of its curve.
    """
    row = segment_at(knots, first, last, below_m)
    if row < last and below_m > knots[row, 0]:
        return row, (below_m - knots[row, 0]) / (knots[row + 1, 0] - knots[row, 0])
    return row, 0.0


@inlined
def _between_curves_m(knots: Floats, row: int, share: float, outflow_m3s: float) -> float:
    before, after = unsigned(row), unsigned(row + 1)
    level_m = curve_at(knots, int(knots[before, 1]), int(knots[before, 2]), outflow_m3s)
    if share > 0:
        level_m += share * (curve_at(knots, int(knots[after, 1]), int(knots[after, 2]), outflow_m3s) - level_m)
    return level_m


@loop
def _family_m(knots: Floats, first: int, last: int, outflow_m3s: float, below_m: float) -> float:
    row, share = place_in_family(knots, first, last, below_m)
    return _between_curves_m(knots, row, share, outflow_m3s)


@inlined
def _by_curves_m(net: Network, number: int, outflow_m3s: float, below_m: float) -> float:
    station = net.stations[number]
    if station["has_family"]:
        return _family_m(net.knots, station["first_tailwater"], station["last_tailwater"], outflow_m3s, below_m)
    return curve_at(net.knots, station["first_tailwater"], station["last_tailwater"], outflow_m3s)


@inlined
def tailwater_m(net: Network, number: int, outflow_m3s: float, below_m: float) -> float:
    level_m = _by_curves_m(net, number, outflow_m3s, below_m)
    return max(level_m, below_m) if net.stations[number]["backwater"] else level_m


@loop
def _family_slopes(
    knots: Floats, first: int, last: int, flow: float, below_m: float, spread_m3s: float, spread_m: float
) -> TailwaterSlopes:
    row, share = place_in_family(knots, first, last, below_m)
    middle = _between_curves_m(knots, row, share, flow)
    less = _between_curves_m(knots, row, share, flow - spread_m3s)
    more = _between_curves_m(knots, row, share, flow + spread_m3s)
    lower, higher = middle, middle
    if knots[first, 0] - spread_m < below_m < knots[last, 0] + spread_m:  # beyond the family, its last curve holds
        lower = _family_m(knots, first, last, flow, below_m - spread_m)
        higher = _family_m(knots, first, last, flow, below_m + spread_m)
    return TailwaterSlopes(
        (more - less) / (2 * spread_m3s),
        (more - 2 * middle + less) / spread_m3s**2,
        (higher - lower) / (2 * spread_m),
        max(higher - 2 * middle + lower, 0.0) / spread_m**2,
        0.0,
    )


@inlined
def tailwater_slopes(net: Network, number: int, flow: float, below_m: float, width: float) -> TailwaterSlopes:
    station = net.stations[number]
    first, last = station["first_tailwater"], station["last_tailwater"]
    spread_m3s = 4 * width * max(flow, 0.2 * station["typical_m3s"])
    # A tailwater has its corners within a few metres, however deep the reservoir below it is.
    spread_m = width * min(net.stations[station["downstream"]]["level_range_m"], 8.0) / 4 + 1e-6
    if station["has_family"]:
        free = _family_slopes(net.knots, first, last, flow, below_m, spread_m3s, spread_m)
    else:
        rise, bend = slope_and_bend(net.knots, first, last, flow, spread_m3s)
        free = TailwaterSlopes(rise, bend, 0.0, 0.0, 0.0)
    if not station["backwater"]:
        return free
    spread_m += abs(free.by_outflow) * spread_m3s / 4
    drowned = min(max(0.5 + (below_m - _by_curves_m(net, number, flow, below_m)) / (2 * spread_m), 0.0), 1.0)
    by_outflow, by_below = (1 - drowned) * free.by_outflow, drowned + (1 - drowned) * free.by_below
    if 0 < drowned < 1:
        return TailwaterSlopes(by_outflow, 0.0, by_below, 1 / (2 * spread_m), free.by_outflow)
    return TailwaterSlopes(
        by_outflow, (1 - drowned) * free.by_outflow_twice, by_below, (1 - drowned) * free.by_below_twice, 0.0
    )
