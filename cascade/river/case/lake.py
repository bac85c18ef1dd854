"""A station's lake: its storage and its area against level."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from cascade.core.errors import InputError
from cascade.inputs.casefile.sections import Section
from cascade.inputs.curves import Axis, Curve, read_curve
from cascade.inputs.findings import Findings
from cascade.river.case.schema import StationKeys

LEVEL_TOLERANCE_M = 1e-6
_LEVEL = Axis("level", "length")


def read_storage_curve(keys: StationKeys, section: Section, findings: Findings) -> Curve | None:
    slack_m = LEVEL_TOLERANCE_M
    if keys.storage_curve is not None:
        place = section.place("storage_curve")
        axes = (_LEVEL, Axis("storage", "volume"))
        curve = read_curve(keys.storage_curve, place, axes, findings, rising=True, station=keys.name)
        flat = np.diff(curve.y, prepend=-np.inf) == 0
        if flat.any():  # a finely listed curve with rounded storages
            if flat[1:].all():
                raise InputError(f"{place}: the storage does not grow with the level")
            findings.notices.append(
                f"{place}: {flat.sum()} points repeat the storage of their neighbour and are left out"
            )
            keep = ~flat & (curve.y < curve.y[-1])
            keep[-1] = True
            curve = Curve(curve.x[keep], curve.y[keep])
    elif keys.forebay_polynomial and keys.storage_range_hm3:
        place = section.place("forebay_polynomial")
        least, most = keys.storage_range_hm3
        if least >= most:
            raise InputError(f"{section.place('storage_range_hm3')}: expected [least, greatest]")
        # A fitted polynomial seldom hits the stated levels exactly, so it is sampled a little beyond its range.
        storages = np.linspace(least, most, 2001)
        beyond = np.arange(1, 101) * (most - least) / 2000
        storages = np.concatenate([least - beyond[::-1], storages, most + beyond])
        levels = polyval(storages, keys.forebay_polynomial)
        falls = np.flatnonzero(np.diff(levels) <= 0)
        if (inside := falls[(falls >= 100) & (falls < 2100)]).size:
            raise InputError(
                f"{place}: turns downward at {storages[inside[0]]:.0f} hm³; the level must rise with storage"
            )
        used = slice(0 if (falls >= 100).all() else 100, None if (falls < 100).all() else 2101)
        curve = Curve(levels[used].astype(float), storages[used])
        wanted = (keys.top_m if keys.dead_level_m is None else keys.dead_level_m, keys.top_m)
        if wanted[0] < levels[100] - 0.05 or wanted[1] > levels[2100] + 0.05:
            findings.notices.append(
                f"{place}: gives {levels[100]:.2f} to {levels[2100]:.2f} m in its range, and is used beyond it"
            )
    else:
        return None
    bottom = keys.top_m if keys.dead_level_m is None else keys.dead_level_m
    if curve.x[0] > bottom + slack_m or curve.x[-1] < keys.top_m - slack_m:
        raise InputError(
            f"{place}: covers the levels {curve.x[0]:g} to {curve.x[-1]:g} m, "
            f"but the station runs from {bottom:g} to {keys.top_m:g} m"
        )
    return curve


def read_area_curve(keys: StationKeys, section: Section, storage: Curve | None, findings: Findings) -> Curve | None:
    """Return the area in km² against the level, if the case gives it or evaporation needs it."""
    top_m = keys.top_m
    bottom_m = top_m if keys.dead_level_m is None else keys.dead_level_m
    if keys.area_curve is not None:
        place, axes = section.place("area_curve"), (_LEVEL, Axis("area", "area"))
        curve = read_curve(keys.area_curve, place, axes, findings, rising=True, station=keys.name)
    elif keys.area_polynomial or keys.area_km2:
        lowest_m, highest_m = (storage.x[0], storage.x[-1]) if storage else (top_m - 10, top_m + 10)
        place, levels_m = section.place("area_polynomial"), np.linspace(lowest_m, highest_m, 1001)
        curve = Curve(levels_m, polyval(levels_m, keys.area_polynomial or [keys.area_km2 or 0]).astype(float))
    elif storage and "evaporation_mm" in section:
        findings.notices.append(
            f"{section.place()}: has no area, so the slope of its storage curve is used for evaporation"
        )
        return _slope_of(storage)
    else:
        return None
    in_use_km2 = np.interp(np.linspace(bottom_m, top_m, 101), curve.x, curve.y)
    if in_use_km2.min() < 0:
        raise InputError(f"{place}: gives an area of {in_use_km2.min():g} km² within the station's levels")
    if storage and bottom_m < top_m:
        implied_km2 = np.ptp(np.interp([bottom_m, top_m], storage.x, storage.y)) / (top_m - bottom_m)
        if not 0.5 < in_use_km2.mean() / implied_km2 < 2:
            findings.notices.append(
                f"{section.place()}: its area averages {in_use_km2.mean():,.4g} km², but its storage curve implies "
                f"{implied_km2:,.4g} km²; check their units"
            )
    return curve


def _slope_of(storage: Curve) -> Curve:
    """Return the slope of each segment, with a short ramp to the next.

    With a step, the solver would find no level to settle on.
    """
    lengths_m = np.diff(storage.x)
    ramps_m = np.concatenate([[0], np.minimum(lengths_m[:-1], lengths_m[1:]) / 10, [0]])
    levels_m = np.column_stack([storage.x[:-1] + ramps_m[:-1], storage.x[1:] - ramps_m[1:]]).ravel()
    return Curve(levels_m, np.repeat(np.diff(storage.y) / lengths_m, 2))
