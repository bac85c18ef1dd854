"""A checked river case, and the same case in another year or on finer periods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.digest import digest_of
from cascade.core.errors import InputError
from cascade.inputs.case import Case
from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.inputs.series import Series
from cascade.inputs.units import HM3_PER_M3S_DAY, HM3_PER_M3S_HOUR
from cascade.inputs.zoned_series import on_clock
from cascade.river.case.diversions import Diversion, by_best_route, diversions_of
from cascade.river.case.forcing import Forcing, forcing_of
from cascade.river.case.inflow import Inflows, local_inflow_m3s, with_losses_withdrawn
from cascade.river.case.limits import Bounds, Joints, bounds_of
from cascade.river.case.schema import Limit, SolverOptions
from cascade.river.case.stations import Station
from cascade.river.case.tailwater import downturn_notice

ONLY_SCENARIOS = "The case has no inflow for its horizon, so it can be solved only with forecasts or for other years"


@dataclass(frozen=True)
class Records:
    """The whole tables behind a case, from which other years can be taken."""

    inflow: Inflows
    price: Mapping[str, Series] | None


@dataclass(frozen=True)
class Detail:
    """The periods on which outages are costed, and what the tables say within the case's own periods.

    The arrays are on (station, finer period). Each is None if the table is no finer than the case's periods.
    """

    horizon: Horizon
    extra_inflow_m3s: Floats | None = None  # above the mean of the case's period
    price_per_mwh: Floats | None = None


@dataclass(frozen=True)
class Past:
    """The local inflow just before the horizon, on (station, period). It tells a policy how wet the river is."""

    horizon: Horizon
    inflow_m3s: Floats


@dataclass(frozen=True, eq=False, repr=False)
class RiverCase(Case):
    """A checked river. Its stations run from upstream to downstream, and its arrays are on (station, period)."""

    horizon: Horizon
    stations: tuple[Station, ...]
    limits: tuple[Limit, ...]
    solver: SolverOptions
    inflow_m3s: Floats  # local
    price_per_mwh: Floats | None
    forcing: Forcing
    bounds: Bounds
    joints: Joints
    records: Records | None
    horizon_notices: tuple[str, ...] = ()
    detail: Detail | None = None  # only in a case with maintenance
    past: Past | None = None  # only in a case with a policy
    inflow_problems: tuple[str, ...] = ()  # why it has no inflow of its own, so that only scenarios can be solved
    price_unit: float | None = None  # It takes the place of the mean price, so that several cases can share one.
    price_level: float = 1.0  # A scenario's mean price over that of its case.

    kind = "river"

    @property
    def names(self) -> list[str]:
        return [station.name for station in self.stations]

    @property
    def notices(self) -> tuple[str, ...]:
        return self.file_notices + self.horizon_notices

    @cached_property
    def downstream(self) -> list[int]:
        """Each station's next one, or -1."""
        index = {name: number for number, name in enumerate(self.names)}
        return [index.get(station.downstream or "", -1) for station in self.stations]

    @cached_property
    def diversions(self) -> tuple[Diversion, ...]:
        return diversions_of(self.stations)

    @property
    def has_pumps(self) -> bool:
        return any(way.kind == "pump" for way in self.diversions)

    @cached_property
    def physical_order(self) -> list[int]:
        """The stations from upstream to downstream, in an order that does not depend on how the file lists them.

        The branch with the larger plant comes first, which is how most files list a river.
        """
        # Without a tributary there is only one order. With diversions, the solver takes all stations together.
        if len(set(self.downstream)) == len(self.stations) or self.diversions:
            return list(range(len(self.stations)))
        means_m3s = self.natural_m3s.mean(axis=1).round(6).tolist()

        def traits(number: int) -> tuple[float, float, float, float, str]:
            station, flow_m3s = self.stations[number], means_m3s[number]
            return station.capacity_mw, station.normal_level_m, station.live_storage_hm3, flow_m3s, station.name

        def above(station: int) -> list[int]:
            nearest = [number for number, below in enumerate(self.downstream) if below == station]
            return [number for first in sorted(nearest, key=traits, reverse=True) for number in (*above(first), first)]

        return above(-1)

    @cached_property
    def natural_m3s(self) -> Floats:
        """The flow at each station if nothing were stored, and all water arrived at once."""
        flows = self.inflow_m3s.copy()
        for station, below in enumerate(self.downstream):
            if below >= 0:
                flows[below] += flows[station]
        return flows

    @property
    def has_travel_times(self) -> bool:
        return any(station.travel_hours for station in self.stations)

    def from_upstream_m3s(self, outflow_m3s: Floats) -> Floats:
        """Return what reaches each station from above, given what each passes on, on (station, period)."""
        arriving_m3s = np.zeros(outflow_m3s.shape)
        for number, (station, below) in enumerate(zip(self.stations, self.downstream, strict=True)):
            if below >= 0 and not station.travel_hours:
                arriving_m3s[below] += outflow_m3s[number]
            elif below >= 0:
                natural_m3s = self.natural_m3s[number, 0]
                arriving_m3s[below] += station.arriving_m3s(outflow_m3s[number], self.horizon.hours, natural_m3s)
        return arriving_m3s

    @property
    def given_inflow_m3s(self) -> Floats:
        """The inflow with the negative values that `inflow_m3s` leaves to the withdrawals."""
        lost_m3s = self.forcing.withdrawal_m3s - forcing_of(self.stations, self.horizon, Findings()).withdrawal_m3s
        return self.inflow_m3s - lost_m3s

    @property
    def mean_price(self) -> float:
        """The factor that turns `Score.value` into money.

        It is 1 if the case has no prices, so the value stays in MWh.
        """
        return self.price_unit or self.own_mean_price

    @cached_property
    def own_mean_price(self) -> float:
        if self.price_per_mwh is None:
            return 1.0
        price, hours = self.price_per_mwh, self.horizon.hours
        if self.detail and self.detail.price_per_mwh is not None:  # Plans on both kinds of period then share it.
            price, hours = self.detail.price_per_mwh, self.detail.horizon.hours
        return float(np.average(np.abs(price).mean(axis=0), weights=hours) or 1)

    @property
    def cost_unit(self) -> str:
        """The unit in which losses are stated. It is empty for money whose currency the case does not name."""
        return "MWh" if self.price_per_mwh is None else self.currency

    @property
    def cost_horizon(self) -> Horizon:
        """The periods on which outages are costed. They are days, or shorter."""
        return self.detail.horizon if self.detail else self.horizon.finest

    @cached_property
    def level_range_m(self) -> tuple[Floats, Floats]:
        """The lowest and highest level on (station, edge), with the start and end levels."""
        least_m, most_m = self.bounds.min_level_m.copy(), self.bounds.max_level_m.copy()
        is_fixed = [not station.end_is_free for station in self.stations]
        least_m[:, 0] = most_m[:, 0] = [station.start_level_m for station in self.stations]
        least_m[is_fixed, -1] = most_m[is_fixed, -1] = [
            station.end_level_m for station in self.stations if not station.end_is_free
        ]
        return least_m, most_m

    @property
    def may_miss_levels(self) -> bool:
        return any(limit.may_be_missed for limit in self.limits)

    @cached_property
    def without_missable_levels(self) -> Self:
        firm = (one.model_copy(update={"min_level_m": None}) if one.may_be_missed else one for one in self.limits)
        return self.with_limits(tuple(firm))

    @property
    def firm_min_level_m(self) -> Floats:
        """The lowest levels on (station, edge), without the limits that may be missed."""
        return self.without_missable_levels.level_range_m[0]

    @cached_property
    def end_value_per_hm3(self) -> Floats:
        """The value of water that is left at each station, in MWh or money. It is 0 where the end level is fixed.

        Unless the case says otherwise, it is what the water would give down the river at normal levels and mean flows.
        """
        means_m3s = self.natural_m3s @ self.horizon.hours / self.horizon.hours.sum()
        at_station = [
            station.normal_mw_per_m3s(mean_m3s, self.stations[below].normal_level_m)
            for station, mean_m3s, below in zip(self.stations, means_m3s, self.downstream, strict=True)
        ]
        values = (
            by_best_route(np.array(at_station), self.downstream, self.diversions)
            / HM3_PER_M3S_HOUR
            * self.own_mean_price
        )
        for number, station in enumerate(self.stations):
            if not station.end_is_free or station.end_value_per_hm3 is not None:
                values[number] = station.end_value_per_hm3 or 0.0
        return values

    @property
    def has_reserves(self) -> bool:
        return bool(self.bounds.peak_reserve_mw.any() or self.joints.peak_reserve_mw.any())

    @cached_property
    def digest(self) -> str:
        return digest_of(*self._inputs())

    def _inputs(self) -> list[object]:
        stations = [station.digest for station in self.stations]
        arrays = [self.forcing, self.bounds, self.joints, self.inflow_m3s, self.price_per_mwh]
        # Stored journals hold this digest, so a case without ramps keeps the digest that it had before they existed.
        ramps = [self.bounds.max_outflow_change_m3s_per_hour] if self.bounds.has_ramps else []
        further = [*ramps, *filter(None, [self.detail]), *([self.firm_min_level_m] if self.may_miss_levels else [])]
        further += [*filter(None, [self.past, self.price_unit])]
        return [self.horizon, stations, *arrays, self.solver.shortfall_price, *further]

    def years_later(self, years: int) -> Self:
        """Return the case with everything that has a date moved by so many years."""
        stations = tuple(station.years_later(years) for station in self.stations)
        return replace(self, stations=stations, limits=tuple(limit.years_later(years) for limit in self.limits))

    def with_limits(self, limits: tuple[Limit, ...]) -> Self:
        bounds, joints = bounds_of(self.stations, limits, self.horizon, Findings())
        return replace(self, limits=limits, bounds=bounds, joints=joints)


AnyRiverCase = TypeVar("AnyRiverCase", bound=RiverCase)


def in_year(case: AnyRiverCase, year: int, scale: float = 1.0, local_m3s: Floats | None = None) -> AnyRiverCase:
    """Return the case with the calendar and the inflow, times `scale`, of the year in which its horizon would start.

    Dated limits move along. The prices stay those of the case, on the same dates. It has no `detail` yet.
    `local_m3s` takes the place of the record.
    """
    records = case.records
    assert records is not None
    horizon, findings = case.horizon.in_year(year), Findings()
    inflow = means_by_station(records.inflow.series, case.names, horizon, findings) if local_m3s is None else local_m3s
    findings.raise_problems()
    price, shift = case.price_per_mwh, year - case.horizon.start.year
    if price is not None and shift:
        price = case.horizon.moved_to(horizon, price)
    case = case.years_later(shift)
    forcing = forcing_of(case.stations, horizon, findings)
    bounds, joints = bounds_of(case.stations, case.limits, horizon, findings)
    if local_m3s is None:
        inflow = local_inflow_m3s(records.inflow, inflow, case.stations, horizon, forcing, findings)
    inflow, forcing = with_losses_withdrawn(case.stations, scale * inflow, forcing)
    findings.raise_problems()
    moved = replace(
        case, horizon=horizon, inflow_m3s=inflow, price_per_mwh=price, forcing=forcing, bounds=bounds, joints=joints
    )
    return replace(moved, horizon_notices=(*findings.notices, *doubts_about(moved)), detail=None)


def on_finer_periods(case: RiverCase, finer: Horizon) -> RiverCase:
    """Return the case on finer periods. Each has the inflow, prices and limits of the period in which it lies."""
    if len(finer.hours) == len(case.horizon.hours):
        return case
    periods = case.horizon.periods_of(finer)
    bounds, joints = bounds_of(case.stations, case.limits, case.horizon, Findings(), finer)
    price = None if case.price_per_mwh is None else case.price_per_mwh[:, periods]
    case = replace(case, inflow_m3s=case.inflow_m3s[:, periods], price_per_mwh=price, bounds=bounds, joints=joints)
    return replace(case, horizon=finer, forcing=case.forcing.on_finer_periods(case.horizon, finer))


def by_days_at_least(case: AnyRiverCase) -> AnyRiverCase:
    """Return a case by the hour as one by the day, with mean inflows and prices. Return any other case as it is."""
    if not case.horizon.is_by_the_hour:
        return case
    days, hours = case.horizon.by_day, case.horizon
    bounds, joints = bounds_of(case.stations, case.limits, days, Findings())
    forcing = forcing_of(case.stations, days, Findings())
    forcing = replace(forcing, withdrawal_m3s=days.means(case.forcing.withdrawal_m3s, hours))
    price = None if case.price_per_mwh is None else days.means(case.price_per_mwh, hours)
    case = replace(case, horizon=days, inflow_m3s=days.means(case.inflow_m3s, hours), price_per_mwh=price)
    return replace(case, forcing=forcing, bounds=bounds, joints=joints)


def without_inflow(
    case: RiverCase, horizon: Horizon, stations: tuple[Station, ...], limits: tuple[Limit, ...]
) -> RiverCase:
    """Return the case without inflow and prices, for work on another horizon that brings its own flows."""
    bounds, joints = bounds_of(stations, limits, horizon, Findings())
    inflow_m3s, forcing = np.zeros((len(stations), len(horizon.hours))), forcing_of(stations, horizon, Findings())
    case = replace(case, horizon=horizon, stations=stations, limits=limits, bounds=bounds, joints=joints)
    return replace(case, inflow_m3s=inflow_m3s, price_per_mwh=None, price_unit=None, forcing=forcing)


def means_by_station(series: Mapping[str, Series], names: list[str], horizon: Horizon, findings: Findings) -> Floats:
    """Return the means on (station, period).

    A station without a series gets 0, as the price does where there is no plant.
    """
    found = {}
    for name, record in series.items():
        with findings.collecting():
            found[name] = on_clock(record, horizon, findings.notices).means(horizon.moments, findings.notices)
    table = np.array([found.get(name, 0 * horizon.hours) for name in names])
    table.flags.writeable = False
    return table


def doubts_about(case: RiverCase) -> list[str]:
    """Return a notice for each size that does not fit the flows, which may come from a wrong unit."""
    doubts = []
    peaks, means = case.natural_m3s.max(axis=1).tolist(), np.abs(case.natural_m3s).mean(axis=1).tolist()
    for station, peak_m3s, mean_m3s in zip(case.stations, peaks, means, strict=True):
        doubts += downturn_notice(station.name, station.tailwater, peak_m3s)
        if mean_m3s == 0 or case.diversions:  # With diversions, the natural flow says little of a station's flow.
            continue
        if station.storage_curve and (live_hm3 := station.live_storage_hm3):
            days = live_hm3 / (mean_m3s * HM3_PER_M3S_DAY)
            # A pond may hold only an hour's flow, but then its level does not move by tens of metres.
            whole_hours = 24 * max(days, station.storage_curve.y[-1] / (mean_m3s * HM3_PER_M3S_DAY))
            if days >= 5000 or whole_hours <= (12 if station.normal_level_m - station.dead_level_m > 20 else 0.2):
                doubts.append(
                    f"{station.name}: its live storage of {live_hm3:,.4g} hm³ holds {days:,.2g} days of its mean flow; "
                    "check the units of storage and inflow"
                )
        for group in station.groups[:1]:
            load = station.power_coefficient * mean_m3s * group.rated_head_m / 1000 / station.capacity_mw
            if load > 8 or load < 0.02:
                doubts.append(
                    f"{station.name}: its mean flow is {load:.3g} times what its units take; check "
                    "the units of inflow and capacity"
                )
    return doubts


def require_river(case: Case, *, has_scenarios: bool = False) -> RiverCase:
    if not isinstance(case, RiverCase):
        raise InputError(f"expected a river case, but this is a {case.kind} case")
    if case.inflow_problems and not has_scenarios:
        raise InputError([*case.inflow_problems, ONLY_SCENARIOS])
    return case
