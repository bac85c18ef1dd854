"""The level below a dam: from a curve, a polynomial, or a family of curves by the next station's level."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.casefile.schema import check_each
from cascade.inputs.casefile.sections import Section
from cascade.inputs.curves import Axis, Curve, read_curve
from cascade.inputs.findings import Findings
from cascade.inputs.records import Column, read_records
from cascade.inputs.text import key_of
from cascade.river.case.schema import FamilyCurveKeys, StationKeys

_AXES = (Axis("outflow", "flow"), Axis("level", "length"))
# Each flow is 0.4 % above the one before, which keeps chords within a millimetre of any real rating curve.
_SAMPLED_M3S = np.concatenate([[0], np.geomspace(0.1, 1e6, 4000)])
# Curves that merge cross a little through rounding, and an operator's fitted ones by up to two decimetres.
_NOTICED_CROSSING_M, _REFUSED_CROSSING_M = 0.02, 0.3


@dataclass(frozen=True)
class Tailwater:
    curves: tuple[Curve, ...]  # level against outflow
    below_m: tuple[float, ...]  # of a family: the next station's level for each curve, rising
    backwater: bool
    polynomial: tuple[float, ...] | None = None  # from which the one curve is sampled

    @property
    def feels_below(self) -> bool:
        return self.backwater or bool(self.below_m)

    def level_at(self, outflow_m3s: float, below_m: float) -> float:
        """Return the tailwater level for an estimate. Beyond their ends, the curves stay constant."""
        levels_m = [np.interp(outflow_m3s, curve.x, curve.y) for curve in self.curves]
        level_m = float(np.interp(below_m, self.below_m, levels_m) if self.below_m else levels_m[0])
        return max(level_m, below_m) if self.backwater else level_m


def read_tailwater(keys: StationKeys, section: Section, findings: Findings) -> Tailwater | None:
    if keys.tailwater_curve is not None:
        curve = _curve(keys.tailwater_curve, section.place("tailwater_curve"), keys.name, findings)
        return Tailwater((curve,), (), keys.backwater)
    if keys.tailwater_polynomial:
        # A falling tailwater would let a flood raise the head. The level is held instead, with a notice.
        curve = Curve(_SAMPLED_M3S, np.maximum.accumulate(polyval(_SAMPLED_M3S, keys.tailwater_polynomial)))
        return Tailwater((curve,), (), keys.backwater, tuple(keys.tailwater_polynomial))
    if keys.tailwater_family is None:
        return None
    place, family = section.place("tailwater_family"), _family(keys, section, findings)
    family.sort(key=lambda entry: entry[0])
    for lower, higher in pairwise(family):
        findings.notices += _crossing(place, *lower, *higher)
    if not family:
        raise InputError(f"{place}: has no curve")
    return Tailwater(tuple(curve for _, curve in family), tuple(level for level, _ in family), keys.backwater)


def _curve(value: Any, place: str, station: str, findings: Findings) -> Curve:
    return read_curve(value, place, _AXES, findings, rising=True, station=station)


def _family(keys: StationKeys, section: Section, findings: Findings) -> list[tuple[float, Curve]]:
    value, place = keys.tailwater_family, section.place("tailwater_family")
    if isinstance(value, list) and all(isinstance(entry, Section) for entry in value):
        return [
            (entry.downstream_level_m, _curve(entry.curve, entry_section.place("curve"), keys.name, findings))
            for entry, entry_section in check_each(FamilyCurveKeys, section, "tailwater_family", findings)
        ]
    columns = [
        Column("downstream_level_m", "number", quantity="length"),
        Column("outflow", "number", least=0, quantity="flow"),
        Column("level", "number", quantity="length"),
        Column("station", optional=True),
    ]
    points: dict[float, list[list[float]]] = {}
    for row in read_records(value, place, columns, findings, sizes.TABLE_CELLS):
        if key_of(row["station"] or keys.name) == key_of(keys.name):
            points.setdefault(row["downstream_level_m"], []).append([row["outflow"], row["level"]])
    return [
        (level, _curve(curve, f"{place}: the curve for {level:g} m", "", findings)) for level, curve in points.items()
    ]


def _crossing(place: str, lower_m: float, lower: Curve, higher_m: float, higher: Curve) -> list[str]:
    """Return a notice if two tailwater curves cross slightly. Raise an error if they cross by more."""
    if lower_m == higher_m:
        raise InputError(f"{place}: has two curves for the downstream level {lower_m:g} m")
    flows = np.union1d(lower.x, higher.x)
    flows = flows[(flows >= max(lower.x[0], higher.x[0])) & (flows <= min(lower.x[-1], higher.x[-1]))]
    above_m = np.interp(flows, lower.x, lower.y) - np.interp(flows, higher.x, higher.y)
    if above_m.max(initial=0) <= _NOTICED_CROSSING_M:
        return []
    text = (
        f"{place}: the curves cross: at {flows[above_m.argmax()]:g} m³/s, that for the downstream level "
        f"{lower_m:g} m lies {above_m.max():.2f} m above that for {higher_m:g} m"
    )
    if above_m.max() > _REFUSED_CROSSING_M:
        raise InputError(text)
    return [f"{text}; the difference is small, so the curves are used as given"]


def downturn_notice(name: str, tailwater: Tailwater | None, greatest_m3s: float) -> list[str]:
    if tailwater is None or tailwater.polynomial is None:
        return []
    levels = polyval(_SAMPLED_M3S[greatest_m3s >= _SAMPLED_M3S], tailwater.polynomial)
    below_peak = np.flatnonzero(levels < np.maximum.accumulate(levels) - 1e-3)
    if not below_peak.size:
        return []
    peak = levels[: below_peak[0]].argmax()
    return [
        f"{name}: the tailwater polynomial turns downward at {_SAMPLED_M3S[peak]:,.0f} m³/s, inside the flows "
        f"in use; the tailwater is held at {levels[peak]:.2f} m while the polynomial lies below that"
    ]


def range_notices(name: str, tailwater: Tailwater | None, least_m3s: float, greatest_m3s: float) -> list[str]:
    """Return a notice if a plan's outflows lie outside the range of the case's tailwater curve."""
    if tailwater is None or tailwater.polynomial:
        return downturn_notice(name, tailwater, greatest_m3s)
    first, last = max(curve.x[0] for curve in tailwater.curves), min(curve.x[-1] for curve in tailwater.curves)
    least_m3s = max(least_m3s, 0)
    ends = [
        (greatest_m3s > last + 1e-6, greatest_m3s, "above", last, "last"),
        (least_m3s < first - 1e-6, least_m3s, "below", first, "first"),
    ]
    return [
        f"{name}: an outflow of {flow:,.0f} m³/s lies {side} the tailwater curve, which ends at "
        f"{end:,.0f} m³/s; the curve is extended along its {segment} segment"
        for outside, flow, side, end, segment in ends
        if outside
    ]
