"""Tailwater as a curve for the kernels, whether the case gives points or a polynomial."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from cascade.arrays import Floats
from cascade.inputs.curves import Curve
from cascade.river.case.stations import Station

# Each flow is 0.4 % above the one before, which keeps chords within a millimetre of any real rating curve.
_SAMPLED_M3S = np.concatenate([[0], np.geomspace(0.1, 1e6, 4000)])


def tailwater_curve(station: Station) -> Curve | None:
    if station.tailwater_polynomial is None:
        return station.tailwater_curve
    # A falling tailwater would let a flood raise the head. The level is held instead, with a notice.
    return Curve(_SAMPLED_M3S, np.maximum.accumulate(polyval(_SAMPLED_M3S, station.tailwater_polynomial)))


def downturn_notice(station: Station, greatest_m3s: float) -> list[str]:
    if station.tailwater_polynomial is None:
        return []
    levels = polyval(_SAMPLED_M3S[greatest_m3s >= _SAMPLED_M3S], station.tailwater_polynomial)
    below_peak = np.flatnonzero(levels < np.maximum.accumulate(levels) - 1e-3)
    if not below_peak.size:
        return []
    peak = levels[: below_peak[0]].argmax()
    return [
        f"{station.name}: the tailwater polynomial turns downward at {_SAMPLED_M3S[peak]:,.0f} m³/s, inside the flows "
        f"in use; the tailwater is held at {levels[peak]:.2f} m while the polynomial lies below that"
    ]


def range_notices(station: Station, outflow_m3s: Floats) -> list[str]:
    """Where a plan's outflows leave what the case says of the tailwater."""
    least, greatest = max(outflow_m3s.min(), 0), outflow_m3s.max()
    curve = station.tailwater_curve
    if curve is None:
        return downturn_notice(station, greatest)
    ends = [
        (greatest > curve.x[-1] + 1e-6, greatest, "above", curve.x[-1], "last"),
        (least < curve.x[0] - 1e-6, least, "below", curve.x[0], "first"),
    ]
    return [
        f"{station.name}: an outflow of {flow:,.0f} m³/s lies {side} the tailwater curve, which ends at "
        f"{end:,.0f} m³/s; the curve is extended along its {segment} segment"
        for outside, flow, side, end, segment in ends
        if outside
    ]
