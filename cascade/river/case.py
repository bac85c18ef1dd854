"""A checked river case, and how it is read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cascade.arrays import Floats
from cascade.digest import digest_of
from cascade.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.case import Case
from cascade.inputs.casefile import Section, check, check_each, check_part, read_toml, resolve
from cascade.inputs.findings import Findings, suggestion
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import Horizon, SteppedDates
from cascade.inputs.series import Series
from cascade.river.limits import Bounds, bounds_of, limit_problem
from cascade.river.schema import Limit, RiverKeys, SolverOptions, StationKeys, StationsFile
from cascade.river.stations import Station, read_station, river_order
from cascade.river.tailwater import downturn_notice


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
    maintenance: Any  # read by `cascade.maintenance`, which this package does not know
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
        return digest_of(
            self.horizon,
            [station.digest for station in self.stations],
            self.bounds,
            self.inflow_m3s,
            self.price_per_mwh,
            self.maintenance,
        )


#: Reads the [maintenance] table. It is given the stations and the horizon, where those are valid.
MaintenanceReader = Callable[[Section, Sequence[Station] | None, Horizon | None, Findings], Any]


def read_river_case(raw: Section, findings: Findings, read_maintenance: MaintenanceReader) -> RiverCase | None:
    """The case, or None with its problems in `findings`."""
    keys = check(RiverKeys, raw, findings)
    dates = check_part(SteppedDates, raw, "horizon", findings)
    solver = check_part(SolverOptions, raw, "solver", findings) or SolverOptions()
    sections, stations = read_stations(raw, findings)
    limits = _read_limits(raw, list(sections), stations, findings)
    step = dates.step if dates else "day"
    records = Records(_read_inflow(raw, sections, step, findings), _read_price(raw, sections, step, findings))
    horizon, notices = dates.horizon() if dates else None, Findings()
    ordered = tuple(stations.values())
    maintenance = read_maintenance(raw, ordered if len(ordered) == len(sections) else None, horizon, findings)
    if horizon is None:
        return None
    sizes.refuse_above(len(sections) * len(horizon.hours), sizes.STATION_PERIODS, f"{raw.origin}: stations × periods")
    inflow, price = _period_means(records, list(stations), horizon, notices)
    findings.problems += notices.problems
    if findings.problems or keys is None:
        return None
    bounds = bounds_of(ordered, limits, horizon, notices.notices)
    case = RiverCase(horizon, ordered, limits, solver, inflow, price, bounds, records, maintenance)
    return replace(case, horizon_notices=(*notices.notices, *_doubts(case)))


def in_year(case: RiverCase, year: int, scale: float = 1.0) -> RiverCase:
    """The case with the calendar and the inflow, times `scale`, of the year in which its horizon would start.

    Dated limits and forced outages move along; prices stay the case's, by the day of the year.
    """
    assert case.records is not None
    horizon, findings = case.horizon.in_year(year), Findings()
    inflow = scale * _period_means(replace(case.records, price=None), case.names, horizon, findings)[0]
    findings.raise_problems()
    price, shift = case.price_per_mwh, year - case.horizon.start.year
    if price is not None and shift:
        price = horizon.period_means(price[:, case.horizon.period_of_day[case.horizon.same_days(horizon)]])
    limits = tuple(limit.years_later(shift) for limit in case.limits)
    case = replace(case, maintenance=case.maintenance and case.maintenance.years_later(shift))
    bounds = bounds_of(case.stations, limits, horizon, findings.notices)
    moved = replace(case, horizon=horizon, limits=limits, inflow_m3s=inflow, price_per_mwh=price, bounds=bounds)
    return replace(moved, horizon_notices=(*findings.notices, *_doubts(moved)))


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


def read_stations(raw: Section, findings: Findings) -> tuple[dict[str, Section], dict[str, Station]]:
    """The section of every named station, and the valid stations in the order of the river."""
    holder = raw
    if "stations" in raw:
        if "station" in raw or not isinstance(raw["stations"], str) or "\0" in raw["stations"]:
            findings.problems.append(
                f"{raw.place('stations')}: expected the path of a file, and no [[station]] beside it"
            )
            return {}, {}
        with findings.collecting():
            holder = read_toml(resolve(raw["stations"]), findings)
            check(StationsFile, holder, findings)
    elif "station" not in raw:
        findings.problems.append(f"{raw.origin}: has no stations; give `stations` or [[station]] tables")
    entries = holder.get("station", [])
    if "station" in holder and not entries:
        findings.problems.append(f"{holder.place('station')}: is empty")
    entries = entries if isinstance(entries, list) else []
    sizes.refuse_above(len(entries), sizes.STATIONS, f"{holder.origin}: stations")
    sections = {str(e["name"]): e for e in entries if isinstance(e, Section) and isinstance(e.get("name"), str)}
    checked = check_each(StationKeys, holder, "station", findings)
    built = {keys.name: read_station(keys, section, findings) for keys, section in checked}
    order = river_order([(keys.name, keys.downstream, section) for keys, section in checked], list(sections), findings)
    return sections, {str(name): station for name in order if (station := built[name])}


def _read_limits(raw: Section, names: list[str], stations: dict[str, Station], findings: Findings) -> tuple[Limit, ...]:
    limits = check_each(Limit, raw, "limit", findings)
    for limit, section in limits:
        if names and limit.station not in names:
            findings.problems.append(
                f'{section.place("station")}: unknown station "{limit.station}"; {suggestion(limit.station, names)}'
            )
        elif limit.station in stations and (problem := limit_problem(limit, stations[limit.station])):
            findings.problems.append(f"{section.place()}: {problem}")
    return tuple(limit for limit, _ in limits)


def _read_inflow(raw: Section, sections: dict[str, Section], step: str, findings: Findings) -> dict[str, Series]:
    inflow: dict[str, Series] = {}
    shared = [Wanted(name, "flow", len(sections) == 1) for name, section in sections.items() if "inflow" not in section]
    if shared and "inflow" in raw:
        inflow |= read_series(raw["inflow"], raw.place("inflow"), shared, findings, step)
    elif shared:
        findings.problems.append(f"{raw.place('inflow')}: is missing; name the table of local inflow")
    for name, section in sections.items():
        if "inflow" in section:
            inflow |= read_series(
                section["inflow"], section.place("inflow"), [Wanted(name, "flow", True)], findings, step
            )
    return inflow


def _read_price(raw: Section, sections: dict[str, Section], step: str, findings: Findings) -> dict[str, Series] | None:
    if "price" not in raw:
        return None
    plants = [Wanted(name, "price", alone=True) for name, section in sections.items() if section.get("units")]
    return read_series(raw["price"], raw.place("price"), plants, findings, step)


def _period_means(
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


def _doubts(case: RiverCase) -> list[str]:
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


def require_river(case: object) -> RiverCase:
    if not isinstance(case, RiverCase):
        raise InputError(f"expected a river case from `load_case`, not {case!r}")
    return case
