"""From wind speed to power."""

from dataclasses import replace
from typing import Any

import numpy as np

from cascade.core.errors import InputError
from cascade.inputs.curves import Axis, Curve, read_curve
from cascade.inputs.findings import Findings, raise_some
from cascade.inputs.series import Series


def read_power_curve(value: Any, place: str, findings: Findings) -> Curve:
    """MW against m/s."""
    curve = read_curve(value, place, (Axis("wind", "speed"), Axis("power", "power", "kW")), findings, rising=False)
    if curve.y.min() < 0:
        raise InputError(f"{place}: has negative power")
    if not 0.01 < curve.y.max() < 30:
        findings.notices.append(
            f"{place}: reaches {curve.y.max():g} MW, which is unusual for one turbine; check its unit"
        )
    return curve


def refuse_negative(series: Series) -> Series:
    raise_some(
        f"{series.label}: row {series.row_numbers[row]}: {series.values[row]:g} is negative"
        for row in np.flatnonzero(series.values < 0)
    )
    return series


def power_series(wind: Series, curve: Curve) -> Series:
    """Row by row, before any mean is taken, since the curve is far from straight. Missing wind stays missing."""
    history = wind.history and power_series(wind.history, curve)
    return replace(
        wind, values=np.interp(refuse_negative(wind).values, curve.x, curve.y, left=0, right=0), history=history
    )
