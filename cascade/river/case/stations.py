"""Stations, checked one by one and put in the order of the river."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from cascade.arrays import Floats
from cascade.digest import digest_of
from cascade.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.casefile import Section, check_each
from cascade.inputs.curves import Axis, Curve, read_curve
from cascade.inputs.findings import Findings, suggestion
from cascade.inputs.text import key_of
from cascade.river.case.schema import StationKeys, UnitGroupKeys
from cascade.river.case.turbines import UnitGroup, read_unit_group

LEVEL_TOLERANCE_M = 1e-6
_LEVEL = Axis("level", "length")


@dataclass(frozen=True, eq=False)
class Station:
    name: str
    downstream: str | None
    groups: tuple[UnitGroup, ...]
    power_coefficient: float
    normal_level_m: float
    dead_level_m: float
    start_level_m: float
    end_level_m: float
    storage_curve: Curve | None  # hm³ against level
    tailwater_curve: Curve | None  # level against outflow
    tailwater_polynomial: tuple[float, ...] | None
    head_loss_m: float
    head_loss_s2m5: float
    fixed_head_m: float | None
    min_outflow_m3s: float
    max_outflow_m3s: float
    guaranteed_mw: float

    @cached_property
    def digest(self) -> str:
        return digest_of(self)

    @cached_property
    def live_storage_hm3(self) -> float:
        curve = self.storage_curve
        return float(np.ptp(np.interp([self.dead_level_m, self.normal_level_m], curve.x, curve.y))) if curve else 0.0

    @property
    def unit_count(self) -> int:
        return sum(group.count for group in self.groups)

    @property
    def capacity_mw(self) -> float:
        return sum(group.count * group.capacity_mw for group in self.groups)

    @property
    def is_reservoir(self) -> bool:
        return self.storage_curve is not None

    def storage_at(self, level_m: Floats) -> Floats:
        assert self.storage_curve is not None
        return np.interp(level_m, self.storage_curve.x, self.storage_curve.y)

    def group_of(self, unit: int) -> int:
        """Units are numbered from 1, group after group."""
        return int(np.searchsorted(np.cumsum([group.count for group in self.groups]), unit))


def read_station(keys: StationKeys, section: Section, findings: Findings) -> Station | None:
    """The station, or None with its problems recorded."""
    before = len(findings.problems)
    findings.problems += [f"{section.place(key)}: {problem}" for key, problem in _conflicts(keys)]
    groups, storage, tailwater = [], None, None
    for group, group_section in check_each(UnitGroupKeys, section, "units", findings):
        with findings.collecting():
            groups.append(read_unit_group(group, group_section, keys.power_coefficient or 1, findings))
    with findings.collecting():
        storage = _storage_curve(keys, section, findings)
    if keys.tailwater_curve is not None:
        with findings.collecting():
            axes, place = (Axis("outflow", "flow"), _LEVEL), section.place("tailwater_curve")
            tailwater = read_curve(keys.tailwater_curve, place, axes, findings, rising=True, station=keys.name)
    if len(findings.problems) > before:
        return None
    dead_m = keys.normal_level_m if keys.dead_level_m is None else keys.dead_level_m
    start_m = keys.normal_level_m if keys.start_level_m is None else keys.start_level_m
    end_m = start_m if keys.end_level_m is None else keys.end_level_m
    station = Station(
        str(keys.name),
        keys.downstream and str(keys.downstream),
        tuple(groups),
        keys.power_coefficient or 0.0,
        keys.normal_level_m,
        dead_m,
        min(max(start_m, dead_m), keys.normal_level_m),  # moves them by the tolerance at most
        min(max(end_m, dead_m), keys.normal_level_m),
        storage,
        tailwater,
        tuple(keys.tailwater_polynomial) if keys.tailwater_polynomial else None,
        keys.head_loss_m,
        keys.head_loss_s2m5,
        keys.fixed_head_m,
        keys.min_outflow_m3s,
        math.inf if keys.max_outflow_m3s is None else keys.max_outflow_m3s,
        keys.guaranteed_mw,
    )
    with findings.collecting(section.place()):
        sizes.refuse_above(station.unit_count, sizes.UNITS, "units")
        findings.notices += [f"{section.place()}: {doubt}" for doubt in _doubts(station)]
    return station


def _conflicts(keys: StationKeys) -> list[tuple[str, str]]:
    stores = keys.storage_curve is not None or keys.forebay_polynomial is not None
    heads = sum(way is not None for way in (keys.tailwater_curve, keys.tailwater_polynomial, keys.fixed_head_m))
    top = keys.normal_level_m
    bottom = top if keys.dead_level_m is None else keys.dead_level_m
    no_bottom = stores and keys.dead_level_m is None
    ways = "tailwater_curve, tailwater_polynomial or fixed_head_m"
    checks = [
        (bool(keys.units) and keys.power_coefficient is None, "power_coefficient", "is missing; the station has units"),
        (bool(keys.units) and heads == 0, "", f"a station with units needs a {ways}"),
        (heads > 1, "", f"give only one of {ways}"),
        (bool(keys.fixed_head_m and keys.head_loss_m), "head_loss_m", "does not go with fixed_head_m, which is net"),
        (
            keys.storage_curve is not None and bool(keys.forebay_polynomial),
            "",
            "give storage_curve or forebay_polynomial, not both",
        ),
        (
            bool(keys.forebay_polynomial) != bool(keys.storage_range_hm3),
            "",
            "forebay_polynomial and storage_range_hm3 go together",
        ),
        (no_bottom, "dead_level_m", "is missing; a reservoir needs its lowest level"),
        (bottom > top, "dead_level_m", f"{bottom:g} is above the normal level {top:g}"),
        (not stores and bottom < top, "dead_level_m", "needs a storage_curve; without one the level stays normal"),
        (not keys.units and keys.guaranteed_mw > 0, "guaranteed_mw", "needs units"),
        (
            keys.max_outflow_m3s is not None and keys.min_outflow_m3s > keys.max_outflow_m3s,
            "min_outflow_m3s",
            "is above max_outflow_m3s",
        ),
    ]
    for key, level in (("start_level_m", keys.start_level_m), ("end_level_m", keys.end_level_m)):
        if level is not None and bottom <= top and not no_bottom:
            outside = not bottom - LEVEL_TOLERANCE_M <= level <= top + LEVEL_TOLERANCE_M
            checks.append((outside, key, f"{level:.10g} is outside the levels {bottom:g} to {top:g} m"))
    return [(key, problem) for found, key, problem in checks if found]


def _storage_curve(keys: StationKeys, section: Section, findings: Findings) -> Curve | None:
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
        wanted = (keys.normal_level_m if keys.dead_level_m is None else keys.dead_level_m, keys.normal_level_m)
        if wanted[0] < levels[100] - 0.05 or wanted[1] > levels[2100] + 0.05:
            findings.notices.append(
                f"{place}: gives {levels[100]:.2f} to {levels[2100]:.2f} m in its range, and is used beyond it"
            )
    else:
        return None
    bottom = keys.normal_level_m if keys.dead_level_m is None else keys.dead_level_m
    if curve.x[0] > bottom + slack_m or curve.x[-1] < keys.normal_level_m - slack_m:
        raise InputError(
            f"{place}: covers the levels {curve.x[0]:g} to {curve.x[-1]:g} m, "
            f"but the station runs from {bottom:g} to {keys.normal_level_m:g} m"
        )
    return curve


def _doubts(station: Station) -> list[str]:
    """Sizes that make a slip of units likely. Raises where there is no head at all."""
    if not station.groups:
        return []
    head_m = station.fixed_head_m
    if head_m is None:
        tailwater_m = (
            station.tailwater_curve.y[0] if station.tailwater_curve else (station.tailwater_polynomial or [0])[0]
        )
        head_m = station.normal_level_m - tailwater_m - station.head_loss_m
        if head_m <= 0:
            raise InputError(f"the tailwater, {tailwater_m:g} m, leaves no head below the normal level")
    doubts = []
    if station.fixed_head_m is None and not 6 <= station.power_coefficient <= 9.81:
        doubts.append(f"power_coefficient {station.power_coefficient:g} is unusual; it is 9.81 × efficiency, near 8.5")
    if any(group.capacity_mw > 1500 for group in station.groups):
        doubts.append("no unit is as large as 1,500 MW; is capacity_mw in kW?")
    if any(group.rated_head_m > 1.5 * head_m or group.rated_head_m < 0.4 * head_m for group in station.groups):
        doubts.append(f"rated_head_m is far from the head at the normal level, {head_m:.1f} m; check their units")
    if station.guaranteed_mw > station.capacity_mw:
        doubts.append(f"guaranteed_mw is above the capacity of {station.capacity_mw:g} MW, and can never be met")
    return doubts


def river_order(links: list[tuple[str, str | None, Section]], known: list[str], findings: Findings) -> list[str]:
    """Names from upstream to downstream, each tributary in one piece. `known` includes stations with problems."""
    downstream_of: dict[str, str | None] = {}
    seen: set[str] = set()
    for name, downstream, section in links:
        if key_of(name) in seen:
            findings.problems.append(f'{section.place("name")}: another station is also called "{name}"')
        seen.add(key_of(name))
        if downstream is not None and downstream not in known:
            findings.problems.append(
                f'{section.place("downstream")}: unknown station "{downstream}"; {suggestion(downstream, known)}'
            )
        downstream_of[name] = downstream
    order: list[str] = []
    waiting = [name for name, downstream in downstream_of.items() if downstream not in downstream_of]
    while waiting:
        order.append(waiting.pop())
        waiting += [name for name, downstream in downstream_of.items() if downstream == order[-1]]
    if stranded := [name for name in downstream_of if name not in order]:
        path = stranded[:1]
        while path[-1] not in path[:-1]:
            path.append(str(downstream_of[path[-1]]))
        circle = " → ".join(path[path.index(path[-1]) :])
        findings.problems.append(f"{links[0][2].origin}: the river runs in a circle: {circle}")
    return order[::-1]
