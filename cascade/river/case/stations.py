"""Stations, checked one by one."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.digest import IF_GIVEN, digest_of
from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.casefile.schema import check_each
from cascade.inputs.casefile.sections import Section
from cascade.inputs.curves import Curve
from cascade.inputs.findings import Findings
from cascade.inputs.in_time import Dated, InTime, moved_tables, read_in_time
from cascade.river.case import travel
from cascade.river.case.lake import LEVEL_TOLERANCE_M, read_area_curve, read_storage_curve
from cascade.river.case.schema import STATION_QUANTITIES, StationKeys, UnitGroupKeys
from cascade.river.case.tailwater import Tailwater, read_tailwater
from cascade.river.case.turbines import UnitGroup, read_coefficient_curve, read_unit_group

Role = Literal["dam", "powerhouse", "waterway", "spillway"]


@dataclass(frozen=True, eq=False)
class Station:
    """A dam, a second powerhouse, or one of the nodes that stand for waterways and spillways; see `diversions`.

    Its values in time enter a case's digest by period, and not here.
    """

    name: str
    downstream: str | None
    groups: tuple[UnitGroup, ...]
    power_coefficient: float  # the greatest, where a curve gives it
    coefficient_curve: Curve | None  # against gross head
    normal_level_m: float
    dead_level_m: float
    start_level_m: float
    end_level_m: float  # without meaning if the end is free
    end_is_free: bool
    end_value_per_hm3: float | None
    storage_curve: Curve | None  # hm³ against level
    area_curve: Curve | None  # km² against level
    tailwater: Tailwater | None
    head_loss_m: float
    head_loss_s2m5: float
    fixed_head_m: float | None
    travel_hours: float = field(default=0.0, metadata=IF_GIVEN)  # of its outflow, to the next station
    outflow_before_m3s: float | None = field(default=None, metadata=IF_GIVEN)
    role: Role = field(default="dam", metadata=IF_GIVEN)
    source: str | None = field(default=None, metadata=IF_GIVEN)  # the station that feeds it, unless it is a dam
    withdraws_negative_inflow: bool = field(default=False, compare=False)
    start_is_given: bool = field(default=False, compare=False)
    end_is_implied: bool = field(default=False, compare=False)  # by the start level
    min_outflow_m3s: InTime = field(default=0.0, compare=False)
    max_outflow_m3s: InTime = field(default=math.inf, compare=False)
    guaranteed_mw: InTime = field(default=0.0, compare=False)
    evaporation_mm: InTime = field(default=0.0, compare=False)
    withdrawal_m3s: InTime = field(default=0.0, compare=False)
    level_m: InTime | None = field(default=None, compare=False)

    @cached_property
    def digest(self) -> str:
        return digest_of(self)

    @cached_property
    def live_storage_hm3(self) -> float:
        curve = self.storage_curve
        if curve is None:
            return 0.0
        dead_hm3, normal_hm3 = np.interp([self.dead_level_m, self.normal_level_m], curve.x, curve.y).tolist()
        return normal_hm3 - dead_hm3

    @property
    def unit_count(self) -> int:
        return sum(group.count for group in self.groups)

    @property
    def capacity_mw(self) -> float:
        return sum(group.count * group.capacity_mw for group in self.groups)

    @property
    def is_node(self) -> bool:
        """Whether it only stands for a way that water takes. Users do not see it as a station."""
        return self.role in ("waterway", "spillway")

    @property
    def is_plant(self) -> bool:
        return bool(self.groups) and not self.is_node

    @property
    def has_efficiency_curves(self) -> bool:
        return any(group.efficiency for group in self.groups)

    @property
    def is_reservoir(self) -> bool:
        return self.storage_curve is not None

    def storage_at(self, level_m: Floats) -> Floats:
        assert self.storage_curve is not None
        return np.interp(level_m, self.storage_curve.x, self.storage_curve.y)

    @cached_property
    def unit_names(self) -> list[str]:
        """Empty for a unit that has none."""
        return [name for group in self.groups for name in group.names or [""] * group.count]

    def group_of(self, unit: int) -> int:
        """Return the group of a unit. Units are numbered from 1, group after group."""
        return int(np.searchsorted(np.cumsum([group.count for group in self.groups]), unit))

    @cached_property
    def level_range_m(self) -> tuple[float, float]:
        return (self.dead_level_m, self.normal_level_m) if self.level_m is None else _range_of(self.level_m)

    @property
    def top_head_m(self) -> float:
        """The head at the normal level, with no flow."""
        if self.tailwater is None:
            return self.fixed_head_m or 0.0
        return float(self.normal_level_m - self.tailwater.curves[0].y[0] - self.head_loss_m)

    @property
    def full_flow_m3s(self) -> float:
        """The approximate greatest flow of the turbines."""
        return self.capacity_mw / (self.power_coefficient * self.top_head_m / 1000) if self.capacity_mw else 0.0

    def normal_mw_per_m3s(self, outflow_m3s: float, below_m: float) -> float:
        """Return what turbined water gives at the normal level, before the loss k·Q²."""
        if not self.capacity_mw:
            return 0.0
        head_m, curve = self.fixed_head_m or 0.0, self.coefficient_curve
        if self.tailwater:
            head_m = max(self.normal_level_m - self.tailwater.level_at(outflow_m3s, below_m) - self.head_loss_m, 0)
        return (float(np.interp(head_m, curve.x, curve.y)) if curve else self.power_coefficient) * head_m / 1000

    def before_m3s(self, natural_m3s: float) -> float:
        """Return its outflow before the horizon, given its natural flow in the first period."""
        return max(natural_m3s, 0.0) if self.outflow_before_m3s is None else self.outflow_before_m3s

    def arriving_m3s(self, outflow_m3s: Floats, hours: Floats, natural_m3s: float) -> Floats:
        """Return what of its outflow reaches the next station in each period. `natural_m3s` is as for `before_m3s`."""
        return travel.delayed_m3s(outflow_m3s, hours, self.travel_hours, self.before_m3s(natural_m3s))

    def years_later(self, years: int) -> "Station":
        moved: dict[str, Any] = moved_tables(self, STATION_QUANTITIES, years)
        return replace(self, **moved) if moved else self


def _range_of(value: InTime) -> tuple[float, float]:
    values = np.ravel(value.series.values if isinstance(value, Dated) else value)
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def read_station(keys: StationKeys, section: Section, findings: Findings) -> Station | None:
    """Return the station, or record its problems and return None."""
    before = len(findings.problems)
    if keys.normal_level_m is None:
        findings.problems.append(f"{section.place('normal_level_m')}: is missing")
        return None
    findings.problems += [f"{section.place(key)}: {problem}" for key, problem in _conflicts(keys)]
    groups, coefficients, storage, area, tailwater = [], None, None, None, None
    coefficient = keys.power_coefficient if isinstance(keys.power_coefficient, float) else None
    if coefficient is None and keys.power_coefficient is not None:
        with findings.collecting():
            coefficients = read_coefficient_curve(keys, section, findings)
            coefficient = float(coefficients.y.max())
    for group, group_section in check_each(UnitGroupKeys, section, "units", findings):
        with findings.collecting():
            yields = coefficients or coefficient or 1
            groups.append(read_unit_group(group, group_section, yields, keys.fixed_head_m, findings))
    if any(group.capacity_mw and not group.efficiency for group in groups):
        if keys.power_coefficient is None:
            problem = "is missing; the station has units without an efficiency_curve or a hill_chart"
            findings.problems.append(f"{section.place('power_coefficient')}: {problem}")
    elif groups:  # No unit uses the coefficient, but it still gives the solvers their scales.
        coefficient, coefficients = (
            9.81 * max(group.efficiency.best if group.efficiency else 0.9 for group in groups),
            None,
        )
    names = [name for group in groups for name in group.names]
    for name in dict.fromkeys(name for name in names if names.count(name) > 1):
        findings.problems.append(f'{section.place("units")}: the name "{name}" stands twice')
    with findings.collecting():
        storage = read_storage_curve(keys, section, findings)
        area = read_area_curve(keys, section, storage, findings)
    with findings.collecting():
        tailwater = read_tailwater(keys, section, findings)
    in_time: dict[str, Any] = {
        key: read_in_time(value, section.place(key), keys.name, quantity, findings)
        for key, quantity in STATION_QUANTITIES.items()
        if (value := getattr(keys, key)) is not None
    }
    if len(findings.problems) > before:
        return None
    dead_m = keys.normal_level_m if keys.dead_level_m is None else keys.dead_level_m
    start_m = keys.normal_level_m if keys.start_level_m is None else keys.start_level_m
    end_m = keys.end_level_m if isinstance(keys.end_level_m, float) else start_m
    station = Station(
        name=str(keys.name),
        downstream=keys.downstream and str(keys.downstream),
        groups=tuple(groups),
        power_coefficient=coefficient or 0.0,
        coefficient_curve=coefficients,
        normal_level_m=keys.normal_level_m,
        dead_level_m=dead_m,
        start_level_m=min(max(start_m, dead_m), keys.normal_level_m),  # moves them by the tolerance at most
        end_level_m=min(max(end_m, dead_m), keys.normal_level_m),
        end_is_free=isinstance(keys.end_level_m, str),
        end_value_per_hm3=keys.end_value_per_hm3,
        storage_curve=storage,
        area_curve=area,
        tailwater=tailwater,
        head_loss_m=keys.head_loss_m,
        head_loss_s2m5=keys.head_loss_s2m5,
        fixed_head_m=keys.fixed_head_m,
        travel_hours=keys.travel_hours,
        outflow_before_m3s=keys.outflow_before_m3s,
        role="powerhouse" if keys.intake else "dam",
        source=keys.intake and str(keys.intake),
        withdraws_negative_inflow=keys.negative_inflow == "withdrawn",
        start_is_given=keys.start_level_m is not None,
        end_is_implied=keys.end_level_m is None,
        **in_time,
    )
    with findings.collecting(section.place()):
        sizes.refuse_above(station.unit_count, sizes.UNITS, "units")
        findings.notices += [
            f"{section.place()}: {doubt}" for doubt in [*_plant_doubts(station), *_lake_doubts(station)]
        ]
    return station


def _conflicts(keys: StationKeys) -> list[tuple[str, str]]:
    def given(*names: str) -> int:
        return sum(getattr(keys, name) is not None for name in names)

    stores, is_free = given("storage_curve", "forebay_polynomial") > 0, isinstance(keys.end_level_m, str)
    heads = given("tailwater_curve", "tailwater_polynomial", "tailwater_family", "fixed_head_m")
    areas = given("area_curve", "area_polynomial", "area_km2")
    top = keys.top_m
    bottom = top if keys.dead_level_m is None else keys.dead_level_m
    no_bottom = stores and keys.dead_level_m is None
    least, most = keys.min_outflow_m3s, keys.max_outflow_m3s
    outflows_cross = isinstance(least, float) and isinstance(most, float) and least > most
    half_polynomial = given("forebay_polynomial", "storage_range_hm3") == 1
    evaporates = "evaporation_mm" in keys.model_fields_set
    ways = "tailwater_curve, tailwater_polynomial, tailwater_family or fixed_head_m"
    no_next = "needs a `downstream` station, whose level it depends on"
    checks = [
        (bool(keys.units) and heads == 0, "", f"a station with units needs a {ways}"),
        (heads > 1, "", f"give only one of {ways}"),
        (
            bool(keys.fixed_head_m and keys.head_loss_m),
            "head_loss_m",
            "cannot be used with fixed_head_m, which is already the net head",
        ),
        (keys.travel_hours > 0 and not keys.downstream, "travel_hours", "needs a `downstream` station to travel to"),
        (keys.spill_travel_hours > 0 and not keys.spill_to, "spill_travel_hours", "needs a station in `spill_to`"),
        (keys.backwater and not keys.downstream, "backwater", no_next),
        (keys.tailwater_family is not None and not keys.downstream, "tailwater_family", no_next),
        (keys.backwater and heads == given("fixed_head_m"), "backwater", "needs a tailwater curve to raise"),
        (given("storage_curve", "forebay_polynomial") > 1, "", "give storage_curve or forebay_polynomial, not both"),
        (half_polynomial, "", "forebay_polynomial and storage_range_hm3 go together"),
        (areas > 1, "", "give only one of area_curve, area_polynomial and area_km2"),
        (evaporates and not (areas or stores), "evaporation_mm", "needs an area, such as area_km2"),
        (
            stores and given("level_m"),
            "level_m",
            "is only for a station without storage; the plan chooses the level of a reservoir",
        ),
        (is_free and not stores, "end_level_m", "can be free only at a station with storage"),
        (given("end_value_per_hm3") > 0 and not is_free, "end_value_per_hm3", 'needs end_level_m = "free"'),
        (no_bottom, "dead_level_m", "is missing; a reservoir needs its lowest level"),
        (bottom > top, "dead_level_m", f"{bottom:g} is above the normal level {top:g}"),
        (
            not stores and bottom < top,
            "dead_level_m",
            "needs a storage_curve; without one, the station stays at its normal level",
        ),
        (not keys.units and not _is_zero(keys.guaranteed_mw), "guaranteed_mw", "needs units"),
        (outflows_cross, "min_outflow_m3s", "is above max_outflow_m3s"),
    ]
    for key, level in (("start_level_m", keys.start_level_m), ("end_level_m", keys.end_level_m)):
        if isinstance(level, float) and bottom <= top and not no_bottom:
            outside = not bottom - LEVEL_TOLERANCE_M <= level <= top + LEVEL_TOLERANCE_M
            checks.append((outside, key, f"{level:.10g} is outside the levels {bottom:g} to {top:g} m"))
    return [(key, problem) for found, key, problem in checks if found]


def _is_zero(value: Any) -> bool:
    return isinstance(value, int | float) and value == 0


def _plant_doubts(station: Station) -> list[str]:
    """Return a notice for each size that suggests a wrong unit. Raise an error if the plant has no head at all."""
    if not station.groups:
        return []
    head_m = station.top_head_m
    if head_m <= 0:
        tailwater_m = station.normal_level_m - station.head_loss_m - head_m
        raise InputError(f"the tailwater, {tailwater_m:g} m, leaves no head below the normal level")
    doubts = []
    if station.fixed_head_m is None and not 6 <= station.power_coefficient <= 9.81:
        doubts.append(f"power_coefficient {station.power_coefficient:g} is unusual; it is 9.81 × efficiency, near 8.5")
    if any(group.capacity_mw > 1500 for group in station.groups):
        doubts.append("no unit is as large as 1,500 MW; is capacity_mw in kW?")
    if any(
        not 0.4 <= group.rated_head_m / head_m <= 1.5
        for group in station.groups
        if group.capacity_mw and not group.output_curve
    ):
        doubts.append(f"rated_head_m is far from the head at the normal level, {head_m:.1f} m; check their units")
    if _range_of(station.guaranteed_mw)[1] > station.capacity_mw:
        doubts.append(f"guaranteed_mw is above the capacity of {station.capacity_mw:g} MW, and can never be met")
    return doubts


def _lake_doubts(station: Station) -> list[str]:
    doubts = []
    if station.outflow_before_m3s is not None and not station.travel_hours:
        doubts.append("outflow_before_m3s has no effect, because the station has no travel_hours")
    if isinstance(station.evaporation_mm, Dated) and station.evaporation_mm.series.step != "month":
        doubts.append("evaporation_mm: the table's rows are not months, but each is still read as mm a month")
    farthest_m = max(station.level_range_m, key=lambda level_m: abs(level_m - station.normal_level_m))
    is_far = abs(farthest_m - station.normal_level_m) > station.top_head_m / 2
    if station.level_m is not None and station.groups and is_far:
        doubts.append(f"level_m reaches {farthest_m:g} m, far from the normal level; check its unit and datum")
    return doubts
