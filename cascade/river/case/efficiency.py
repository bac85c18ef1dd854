"""A unit's efficiency by flow and head, from an efficiency curve or a hill chart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.inputs.curves import Axis, Curve, read_curve
from cascade.inputs.findings import Findings
from cascade.inputs.records import Column, read_records

#: What one m³/s gives over one metre of head, at an efficiency of 1.
MW_PER_M3S_AND_M = 9.81 / 1000
_LEAST_PER_CENT = 5  # A smaller number above 1 is a slip, since no turbine is so poor.


@dataclass(frozen=True)
class Efficiency:
    """One unit's efficiency against its flow, at each of some heads. A single curve holds at every head."""

    heads_m: tuple[float, ...]
    curves: tuple[Curve, ...]

    @property
    def best(self) -> float:
        return max(float(curve.y[curve.x > 0].max()) for curve in self.curves)

    @property
    def hulls(self) -> list[Curve]:
        """The output for each metre of head against the flow, if the unit may run for a part of the period."""
        return [_rising_hull(curve.x, MW_PER_M3S_AND_M * curve.x * curve.y) for curve in self.curves]

    def most_mw(self, head_m: Floats) -> Floats:
        """Return the greatest output that the curves allow at these heads."""
        return head_m * np.interp(head_m, self.heads_m, [hull.y[-1] for hull in self.hulls])


def _rising_hull(x: Floats, y: Floats) -> Curve:
    """Return the upper concave hull of the points and the origin, up to its highest point."""
    points = [(0.0, 0.0)]
    for point in zip(x[: y.argmax() + 1].tolist(), y.tolist(), strict=False):
        while len(points) > 1 and _slope(points[-1], point) >= _slope(*points[-2:]) * (1 - 1e-12):
            points.pop()
        points += [point] if point[0] > 0 else []
    return Curve(*np.array(points).T.copy())


def _slope(one: tuple[float, float], other: tuple[float, float]) -> float:
    return (other[1] - one[1]) / (other[0] - one[0])


def as_shares(values: Floats, place: str, findings: Findings) -> Floats:
    """Return efficiencies as shares of 1. They may all be given in per cent instead."""
    if values.max() > 1 and ((values == 0) | ((values >= _LEAST_PER_CENT) & (values <= 100))).all():
        findings.notices.append(f"{place}: the efficiency is read in per cent, because it is above 1")
        values = values / 100
    if (wrong := values[(values < 0) | (values > 1)]).size:
        raise InputError(f"{place}: an efficiency is a share from 0 to 1, such as 0.92, but found {wrong[0]:g}")
    return values


def read_efficiency_curve(value: Any, place: str, units_in_curve: int, findings: Findings) -> Efficiency:
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], list) and len(value[0]) == 2:
        value = [[0, value[0][1]], value[0]]  # One point gives the same efficiency up to its flow.
    curve = read_curve(value, place, (Axis("flow", "flow"), Axis("efficiency", "share")), findings, rising=False)
    curve = Curve(curve.x / units_in_curve, as_shares(curve.y, place, findings))
    return _checked(Efficiency((0.0,), (curve,)), place)


def read_hill_chart(value: Any, place: str, units_in_chart: int, findings: Findings) -> Efficiency:
    columns = [
        Column("head", "number", least=0, quantity="length"),
        Column("flow", "number", least=0, quantity="flow"),
        Column("efficiency", "number", least=0, quantity="share"),
    ]
    points, by_head = read_records(value, place, columns, findings), dict[float, dict[float, float]]()
    shares = as_shares(np.array([point["efficiency"] for point in points]), place, findings)
    for point, share in zip(points, shares.tolist(), strict=True):
        if by_head.setdefault(point["head"], {}).setdefault(point["flow"] / units_in_chart, share) != share:
            raise InputError(f"{point.place}: this head and flow already have another efficiency")
    if len(by_head) < 2:
        raise InputError(f"{place}: a hill chart needs points at two heads or more")
    curves = [Curve(*np.array(sorted(by_head[head_m].items())).T.copy()) for head_m in sorted(by_head)]
    return _checked(Efficiency(tuple(sorted(by_head)), tuple(curves)), place)


def _checked(efficiency: Efficiency, place: str) -> Efficiency:
    if any(curve.x.min() < 0 or not (curve.x * curve.y).max() > 0 for curve in efficiency.curves):
        raise InputError(f"{place}: expected flows from 0 up, and at every head a flow with an efficiency above 0")
    return efficiency
