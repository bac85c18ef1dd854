"""A checked river case, and the same case in another year or on finer periods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from cascade.arrays import Floats
from cascade.digest import digest_of
from cascade.errors import InputError
from cascade.inputs.case import Case
from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.inputs.series import Series
from cascade.river.case.limits import Bounds, bounds_of
from cascade.river.case.schema import Limit, SolverOptions
from cascade.river.case.stations import Station
from cascade.river.case.tailwater import downturn_notice


@dataclass(frozen=True)
class Records:
    """The whole tables behind a case, from which other years can be taken."""

    inflow: Mapping[str, Series]
    price: Mapping[str, Series] | None


@dataclass(frozen=True, eq=False, repr=False)
class RiverCase(Case):
    """Stations run from upstream to downstream; arrays are on (station, period)."""

    horizon: Horizon
    stations: tuple[Station, ...]
    limits: tuple[Limit, ...]
    solver: SolverOptions
    inflow_m3s: Floats  # local
    price_per_mwh: Floats | None
    bounds: Bounds
    records: Records | None
    horizon_notices: tuple[str, ...] = ()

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
    def natural_m3s(self) -> Floats:
        """The flow at each station if nothing were stored."""
        flows = self.inflow_m3s.copy()
        for station, below in enumerate(self.downstream):
            if below >= 0:
                flows[below] += flows[station]
        return flows

    @cached_property
    def mean_price(self) -> float:
        """Turns `Score.value` into money, or leaves it in MWh where there are no prices."""
        if self.price_per_mwh is None:
            return 1.0
        return float(np.average(np.abs(self.price_per_mwh).mean(axis=0), weights=self.horizon.hours) or 1)

    @cached_property
    def digest(self) -> str:
        return digest_of(*self._inputs())

    def _inputs(self) -> list[object]:
        stations = [station.digest for station in self.stations]
        return [self.horizon, stations, self.bounds, self.inflow_m3s, self.price_per_mwh]

    def years_later(self, years: int) -> Self:
        """With all that it says by date moved along."""
        return replace(self, limits=tuple(limit.years_later(years) for limit in self.limits))


AnyRiverCase = TypeVar("AnyRiverCase", bound=RiverCase)


def in_year(case: AnyRiverCase, year: int, scale: float = 1.0) -> AnyRiverCase:
    """The case with the calendar and the inflow, times `scale`, of the year in which its horizon would start.

    Dated limits move along; prices stay the case's, by the day of the year.
    """
    assert case.records is not None
    horizon, findings = case.horizon.in_year(year), Findings()
    inflow = scale * period_means(replace(case.records, price=None), case.names, horizon, findings)[0]
    findings.raise_problems()
    price, shift = case.price_per_mwh, year - case.horizon.start.year
    if price is not None and shift:
        price = horizon.period_means(price[:, case.horizon.period_of_day[case.horizon.same_days(horizon)]])
    case = case.years_later(shift)
    bounds = bounds_of(case.stations, case.limits, horizon, findings.notices)
    moved = replace(case, horizon=horizon, inflow_m3s=inflow, price_per_mwh=price, bounds=bounds)
    return replace(moved, horizon_notices=(*findings.notices, *doubts_about(moved)))


def on_finer_periods(case: RiverCase, finer: Horizon) -> RiverCase:
    """Each of the finer periods has the inflow, prices and limits of the case's period in which it lies."""
    if len(finer.hours) == len(case.horizon.hours):
        return case
    periods = case.horizon.periods_of(finer)
    return replace(
        case,
        horizon=finer,
        inflow_m3s=case.inflow_m3s[:, periods],
        price_per_mwh=None if case.price_per_mwh is None else case.price_per_mwh[:, periods],
        bounds=bounds_of(case.stations, case.limits, case.horizon, [], finer),
    )


def period_means(
    records: Records, names: list[str], horizon: Horizon, findings: Findings
) -> tuple[Floats, Floats | None]:
    def means(series: Mapping[str, Series]) -> Floats:
        found = {}
        for name, record in series.items():
            with findings.collecting():
                found[name] = record.means(horizon.edges, findings.notices)
        table = np.array([found.get(name, 0 * horizon.hours) for name in names])  # no plant, no price
        table.flags.writeable = False
        return table

    return means(records.inflow), None if records.price is None else means(records.price)


def doubts_about(case: RiverCase) -> list[str]:
    """Sizes that do not fit the flows, as after a slip of units."""
    doubts = []
    peaks, means = case.natural_m3s.max(axis=1).tolist(), np.abs(case.natural_m3s).mean(axis=1).tolist()
    for station, peak_m3s, mean_m3s in zip(case.stations, peaks, means, strict=True):
        doubts += downturn_notice(station, peak_m3s)
        if mean_m3s == 0:
            continue
        if live_hm3 := station.live_storage_hm3:
            days = live_hm3 / (mean_m3s * 0.0864)
            if not 0.5 < days < 5000:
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


def require_river(case: AnyRiverCase) -> AnyRiverCase:
    if not isinstance(case, RiverCase):
        raise InputError(f"expected a river case from `load_case`, not {case!r}")
    return case
