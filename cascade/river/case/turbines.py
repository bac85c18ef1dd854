"""Groups of like units, and what they can give at each head."""

import math
from dataclasses import dataclass, field

import numpy as np

from cascade.core.digest import IF_GIVEN
from cascade.core.errors import InputError
from cascade.inputs.casefile.sections import Section
from cascade.inputs.curves import Axis, Curve, read_curve
from cascade.inputs.findings import Findings
from cascade.river.case.efficiency import Efficiency, as_shares, read_efficiency_curve, read_hill_chart
from cascade.river.case.schema import StationKeys, UnitGroupKeys

_HEAD = Axis("head", "length")
_HEAD_POINTS = 1000  # Flow × head is not linear, so a curve of output needs many points.


@dataclass(frozen=True)
class UnitGroup:
    count: int
    capacity_mw: float
    rated_head_m: float  # NaN where a curve gives the output
    output_curve: Curve | None  # one unit's greatest MW against head
    min_head_m: float
    max_head_m: float
    names: tuple[str, ...] = ()
    efficiency: Efficiency | None = field(default=None, metadata=IF_GIVEN)  # instead of the station's coefficient
    pump_mw: float = field(default=0.0, metadata=IF_GIVEN)
    pump_efficiency: float = field(default=0.0, metadata=IF_GIVEN)


def read_coefficient_curve(keys: StationKeys, section: Section, findings: Findings) -> Curve:
    place, axes = section.place("power_coefficient"), (_HEAD, Axis("coefficient", "coefficient"))
    curve = read_curve(keys.power_coefficient, place, axes, findings, rising=False, station=keys.name)
    if curve.y.min() <= 0:
        raise InputError(
            f"{place}: expected values above 0, but has {curve.y.min():g} at {curve.x[curve.y.argmin()]:g} m"
        )
    return curve


def read_unit_group(
    keys: UnitGroupKeys, section: Section, coefficient: float | Curve, fixed_head_m: float | None, findings: Findings
) -> UnitGroup:
    units_in_curve, efficiency, pump_efficiency = keys.count if keys.curve_is_for == "group" else 1, None, 0.0
    for key, read in (("efficiency_curve", read_efficiency_curve), ("hill_chart", read_hill_chart)):
        if (value := getattr(keys, key)) is not None:
            efficiency = read(value, section.place(key), units_in_curve, findings)
    if keys.pump_efficiency:
        pump_efficiency = as_shares(np.array([keys.pump_efficiency]), section.place("pump_efficiency"), findings).item()
    curve = _given_output_curve(keys, section, efficiency or coefficient, units_in_curve, findings)
    if efficiency:
        curve = _within_efficiency(keys, curve, efficiency, fixed_head_m)
    if curve is not None:
        if curve.y.min() < 0 or curve.x[0] < 0:
            raise InputError(f"{section.place()}: the curve has negative values")
        reached_mw = float(curve.y.max())
        if efficiency and keys.rated_head_m:
            reached_mw = efficiency.most_mw(np.array(keys.rated_head_m)).item()
        if not 0.5 < reached_mw / keys.capacity_mw < 1.5:
            findings.notices.append(
                f"{section.place()}: the curve reaches {reached_mw:g} MW for a unit of {keys.capacity_mw:g} MW; "
                "check its `units` and `curve_is_for`"
            )
    return UnitGroup(
        keys.count,
        keys.capacity_mw,
        math.nan if curve else keys.rated_head_m or 1.0,
        curve,
        -math.inf if keys.min_head_m is None else keys.min_head_m,
        math.inf if keys.max_head_m is None else keys.max_head_m,
        tuple(" ".join(name.split()) for name in keys.names or ()),
        efficiency,
        keys.pump_mw or 0.0,
        pump_efficiency,
    )


def _given_output_curve(
    keys: UnitGroupKeys, section: Section, yields: float | Curve | Efficiency, units_in_curve: int, findings: Findings
) -> Curve | None:
    """Return one unit's greatest output against head. `yields` is its power coefficient, or its efficiency."""
    if keys.max_output_curve is not None:
        axes = (_HEAD, Axis("output", "power"))
        curve = read_curve(keys.max_output_curve, section.place("max_output_curve"), axes, findings, rising=False)
        return Curve(curve.x, curve.y / units_in_curve)
    if keys.max_flow_curve is None:
        return None
    axes = (_HEAD, Axis("flow", "flow"))
    flows = read_curve(keys.max_flow_curve, section.place("max_flow_curve"), axes, findings, rising=False)
    heads = np.union1d(flows.x, np.linspace(flows.x[0], flows.x[-1], _HEAD_POINTS))
    flow_m3s = np.interp(heads, flows.x, flows.y)
    if isinstance(yields, Efficiency):
        return Curve(heads, heads * np.interp(flow_m3s / units_in_curve, yields.hulls[0].x, yields.hulls[0].y))
    at_heads = np.interp(heads, yields.x, yields.y) if isinstance(yields, Curve) else yields
    return Curve(heads, at_heads * flow_m3s * heads / 1000 / units_in_curve)


def _within_efficiency(
    keys: UnitGroupKeys, given: Curve | None, efficiency: Efficiency, fixed_head_m: float | None
) -> Curve:
    """Return the greatest output against head, with the greatest flow of the efficiency curves as a further limit."""
    corners = [0.0, keys.rated_head_m, 4 * keys.rated_head_m] if keys.rated_head_m else list(efficiency.heads_m)
    corners = corners if given is None else given.x.tolist()
    corners += [fixed_head_m] if fixed_head_m and corners[0] < fixed_head_m < corners[-1] else []
    heads = np.union1d(corners, np.linspace(min(corners), max(corners), _HEAD_POINTS + 1))
    heads = heads[np.diff(heads, prepend=-1) > 1e-9]
    most_mw = efficiency.most_mw(heads)
    if given is not None:
        most_mw = np.minimum(most_mw, np.interp(heads, given.x, given.y))
    elif keys.rated_head_m:
        most_mw = np.minimum(most_mw, keys.capacity_mw * (heads / keys.rated_head_m) ** 1.5)
    return Curve(heads, most_mw)
