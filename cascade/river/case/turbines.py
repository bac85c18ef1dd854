"""Groups of like units, and what they can give at each head."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.core.errors import InputError
from cascade.inputs.casefile.reading import Section
from cascade.inputs.curves import Axis, Curve, read_curve
from cascade.inputs.findings import Findings
from cascade.inputs.records import Column, read_records
from cascade.river.case.schema import StationKeys, UnitGroupKeys

_HEAD = Axis("head", "length")
_KW_PER_M3S_AND_M = 9.81


@dataclass(frozen=True)
class UnitGroup:
    count: int
    capacity_mw: float
    rated_head_m: float  # NaN where a curve gives the output
    output_curve: Curve | None  # one unit's greatest MW against head
    min_head_m: float
    max_head_m: float
    names: tuple[str, ...] = ()


def read_coefficient_curve(keys: StationKeys, section: Section, findings: Findings) -> Curve:
    place, axes = section.place("power_coefficient"), (_HEAD, Axis("coefficient", "coefficient"))
    curve = read_curve(keys.power_coefficient, place, axes, findings, rising=False, station=keys.name)
    if curve.y.min() <= 0:
        raise InputError(
            f"{place}: expected values above 0, but has {curve.y.min():g} at {curve.x[curve.y.argmin()]:g} m"
        )
    return curve


def read_unit_group(keys: UnitGroupKeys, section: Section, coefficient: float | Curve, findings: Findings) -> UnitGroup:
    units_in_curve = keys.count if keys.curve_is_for == "group" else 1
    curve = None
    if keys.max_output_curve is not None:
        axes = (_HEAD, Axis("output", "power"))
        curve = read_curve(keys.max_output_curve, section.place("max_output_curve"), axes, findings, rising=False)
    elif keys.max_flow_curve is not None:
        axes = (_HEAD, Axis("flow", "flow"))
        flows = read_curve(keys.max_flow_curve, section.place("max_flow_curve"), axes, findings, rising=False)
        heads = np.union1d(flows.x, np.linspace(flows.x[0], flows.x[-1], 1000))  # flow × head is not linear
        at_heads = np.interp(heads, coefficient.x, coefficient.y) if isinstance(coefficient, Curve) else coefficient
        curve = Curve(heads, at_heads * np.interp(heads, flows.x, flows.y) * heads / 1000)
    elif keys.hill_chart is not None:
        curve = _top_of_hill_chart(keys.hill_chart, section.place("hill_chart"), findings)
    if curve is not None:
        curve = Curve(curve.x, curve.y / units_in_curve)
        if curve.y.min() < 0 or curve.x[0] < 0:
            raise InputError(f"{section.place()}: the curve has negative values")
        if not 0.5 < curve.y.max() / keys.capacity_mw < 1.5:
            findings.notices.append(
                f"{section.place()}: the curve reaches {curve.y.max():g} MW for a unit of {keys.capacity_mw:g} MW; "
                "check its `units` and `curve_is_for`"
            )
    return UnitGroup(
        keys.count,
        keys.capacity_mw,
        keys.rated_head_m or math.nan,
        curve,
        -math.inf if keys.min_head_m is None else keys.min_head_m,
        math.inf if keys.max_head_m is None else keys.max_head_m,
        tuple(" ".join(name.split()) for name in keys.names or ()),
    )


def _top_of_hill_chart(value: Any, place: str, findings: Findings) -> Curve:
    """At each head of the chart, the greatest output among its points."""
    columns = [
        Column("head", "number", least=0, quantity="length"),
        Column("flow", "number", least=0, quantity="flow"),
        Column("efficiency", "number", least=0, most=1, quantity="share"),
    ]
    best: dict[float, float] = {}
    for point in read_records(value, place, columns, findings):
        output_mw = _KW_PER_M3S_AND_M * point["efficiency"] * point["flow"] * point["head"] / 1000
        best[point["head"]] = max(output_mw, best.get(point["head"], 0))
    if len(best) < 2:
        raise InputError(f"{place}: a hill chart needs points at two heads or more")
    heads = sorted(best)
    return Curve(np.array(heads), np.array([best[head] for head in heads]))
