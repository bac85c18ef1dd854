"""A case of recurring service across wind sites, and how it is read."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from cascade.core.arrays import Flags, Floats
from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.case import Case
from cascade.inputs.casefile.schema import (
    CaseKeys,
    Day,
    Name,
    NonNegative,
    PositiveCount,
    Schema,
    check,
    check_each,
    check_part,
)
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings, listing
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import Horizon, HorizonKeys, Span
from cascade.inputs.records import Column, Record, index_of, read_records, repeated
from cascade.inputs.series import Series
from cascade.wind.power import power_series, read_power_curve, refuse_negative


class RoundsKeys(CaseKeys):
    units: Any
    production: Any = None
    wind: Any = None
    power_curve: Any = None
    price: Any
    travel: Any
    teams: Annotated[PositiveCount, Field(le=1000)] = 1
    weight_after_one_year: float = Field(1, gt=0, le=1)
    max_wind_ms: NonNegative | None = None
    closed: Any = None
    previous: Any = None
    replan_from: Day | None = None
    failure: Any = None


class Closure(Span):
    reason: str = ""
    sites: list[Name] | None = None


class Failure(Schema):
    site: Name
    unit: Annotated[Name, BeforeValidator(str)]
    since: Day
    days: PositiveCount | None = None
    cost: NonNegative | None = None


@dataclass(frozen=True)
class Unit:
    site: int
    name: str
    days: int
    min_gap_days: int
    max_gap_days: int
    cost: float
    last_start: int  # in days from the start of the horizon
    failed_since: int | None = None  # it then earns nothing until its repair, which counts as a visit
    repair_days: int = 0
    repair_cost: float = 0.0


@dataclass(frozen=True)
class Visit:
    unit: int
    team: int
    start: int
    days: int
    is_repair: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class RoundsCase(Case):
    horizon: Horizon
    sites: tuple[str, ...]
    units: tuple[Unit, ...]
    teams: int
    production_mwh: Floats  # of one unit, on (site, day)
    price_per_mwh: Floats
    closed: Flags
    travel: Floats  # on (from, to)
    weight: Floats  # by day
    kept: tuple[Visit, ...]  # begun before the first open day
    first_open_day: int

    kind = "wind-rounds"

    def title(self, unit: int) -> str:
        return f"{self.sites[self.units[unit].site]} unit {self.units[unit].name}"

    def last_start(self, unit: int) -> int:
        return max([self.units[unit].last_start, *(visit.start for visit in self.kept if visit.unit == unit)])


def read_case(raw: Section, findings: Findings) -> RoundsCase | None:
    keys, dates = check(RoundsKeys, raw, findings), check_part(HorizonKeys, raw, "horizon", findings)
    closures, failures = check_each(Closure, raw, "closed", findings), check_each(Failure, raw, "failure", findings)
    if keys is None or dates is None:
        return None
    horizon = dates.horizon()
    sites, units, records = _read_units(keys, raw.place("units"), horizon, findings)
    production, closed = _read_production(keys, raw, sites, horizon, findings)
    prices = read_series(
        keys.price, raw.place("price"), [Wanted(site, "price", alone=True) for site in sites], findings
    )
    price = _daily(prices, horizon, findings)
    travel: Floats = np.zeros(0)
    with findings.collecting():
        travel = _read_travel(keys.travel, raw.place("travel"), sites, findings)
    for closure, section in closures:
        with findings.collecting(section.place("sites")):
            closed[[index_of(site, sites, "site") for site in closure.sites or sites]] |= closure.covers(horizon.days)
    for failure, section in failures:
        with findings.collecting(section.place()):
            number = _unit_number(failure.site, failure.unit, sites, units)
            if failure.since > (keys.replan_from or horizon.start):
                raise InputError("`since` lies after the first day to be planned; set `replan_from`")
            unit = units[number]
            cost = unit.cost if failure.cost is None else failure.cost
            since = max(horizon.day_number(failure.since), 0)
            units[number] = replace(unit, failed_since=since, repair_days=failure.days or unit.days, repair_cost=cost)
    kept: list[Visit] = []
    today = keys.replan_from or horizon.start
    if (keys.previous is None) != (keys.replan_from is None) or not horizon.start <= today <= horizon.end:
        findings.problems.append(
            f"{raw.origin}: `previous` and `replan_from` go together, with the date inside the horizon"
        )
    elif keys.replan_from:
        with findings.collecting():
            kept = _read_kept(keys, raw.place("previous"), sites, units, horizon, keys.replan_from, findings)
    weight = keys.weight_after_one_year ** (np.arange(len(horizon.days)) / 365)
    first_day = horizon.day_number(today)
    by_day = (production, price, closed)
    case = RoundsCase(horizon, tuple(sites), tuple(units), keys.teams, *by_day, travel, weight, tuple(kept), first_day)
    for number, (unit, record) in enumerate(zip(units, records, strict=True)):
        if (due := case.last_start(number) + unit.max_gap_days) < first_day and unit.failed_since is None:
            findings.problems.append(
                f"{record.place}: {case.title(number)} is already overdue: it fell due on {horizon.date_of(due)}, "
                f"before {horizon.date_of(first_day)}; correct last_start, raise max_gap_days by at least "
                f"{first_day - due}, or list it as a [[failure]]"
            )
    return case


def _read_units(
    keys: RoundsKeys, place: str, horizon: Horizon, findings: Findings
) -> tuple[list[str], list[Unit], list[Record]]:
    days = [
        Column(name, "whole", least=least, most=100_000)
        for name, least in (("days", 1), ("min_gap_days", 0), ("max_gap_days", 1))
    ]
    columns = [Column("site"), Column("unit"), *days, Column("cost", "number", least=0), Column("last_start", "date")]
    records = read_records(keys.units, place, columns, findings)
    sizes.refuse_above(len(records) * len(horizon.days), sizes.JOB_DAYS, f"{place}: units × days")
    findings.problems += repeated(records, "site", "unit")
    sites, units = list(dict.fromkeys(record["site"] for record in records)), []
    for record in records:
        if record["max_gap_days"] < max(record["min_gap_days"], record["days"]):
            findings.problems.append(f"{record.place}: max_gap_days is less than min_gap_days or days")
        if record["last_start"] >= horizon.start:
            findings.problems.append(
                f"{record.place}: last_start must lie before the horizon, which starts on {horizon.start}"
            )
        values = {name: record[name] for name in ("days", "min_gap_days", "max_gap_days", "cost")}
        last_start = horizon.day_number(record["last_start"])
        units.append(Unit(sites.index(record["site"]), record["unit"], last_start=last_start, **values))
    return sites, units, records


def _unit_number(site: str, name: str, sites: list[str], units: list[Unit]) -> int:
    site_units = [number for number, unit in enumerate(units) if unit.site == index_of(site, sites, "site")]
    return site_units[index_of(name, [units[number].name for number in site_units], f"unit at {site}:")]


def _daily(series: dict[str, Series], horizon: Horizon, findings: Findings) -> Floats:
    rows = []
    for site_series in series.values():
        with findings.collecting():
            rows.append(site_series.means(horizon.edges, findings.notices))
    return np.array(rows)


def _read_production(
    keys: RoundsKeys, raw: Section, sites: list[str], horizon: Horizon, findings: Findings
) -> tuple[Floats, Flags]:
    """Production, and the days that the wind closes."""
    closed = np.zeros((len(sites), len(horizon.days)), bool)
    production: Floats = np.zeros(0)
    wind = {}
    if keys.wind is not None:
        wind = read_series(
            keys.wind, raw.place("wind"), [Wanted(site, "speed", alone=True) for site in sites], findings
        )
    if keys.production is not None and keys.power_curve is None:
        wanted = [Wanted(site, "energy", len(sites) == 1) for site in sites]
        given = read_series(keys.production, raw.place("production"), wanted, findings)
        if any(isinstance(values.step, int) and values.step < 86400 for values in given.values()):
            findings.problems.append(
                f"{raw.place('production')}: expected MWh a day, but the table has several rows a day"
            )
        production = _daily(given, horizon, findings)
    elif keys.production is None and keys.wind is not None and keys.power_curve is not None:
        with findings.collecting():
            curve = read_power_curve(keys.power_curve, raw.place("power_curve"), findings)
            production = 24 * _daily(
                {site: power_series(site_wind, curve) for site, site_wind in wind.items()}, horizon, findings
            )
    else:
        findings.problems.append(f"{raw.origin}: give either `production`, or `wind` with a `power_curve`")
    if keys.max_wind_ms is not None:
        if keys.wind is None:
            findings.problems.append(f"{raw.place('max_wind_ms')}: needs the table `wind`")
        for site, site_wind in wind.items():
            with findings.collecting():
                closed[sites.index(site)] = (
                    refuse_negative(site_wind).peaks(horizon.edges, findings.notices) > keys.max_wind_ms
                )
    return production, closed


def _read_travel(value: Any, place: str, sites: list[str], findings: Findings) -> Floats:
    records = read_records(
        value, place, [Column("site"), *(Column(site, "number", least=0) for site in sites)], findings
    )
    findings.problems += repeated(records, "site")
    rows = {record["site"]: record for record in records}
    if lacking := [site for site in sites if site not in rows]:
        raise InputError(f"{place}: has no row for the site {listing(lacking)}")
    return np.array([[rows[origin][site] for site in sites] for origin in sites])


def _read_kept(
    keys: RoundsKeys, place: str, sites: list[str], units: list[Unit], horizon: Horizon, today: date, findings: Findings
) -> list[Visit]:
    columns = [
        Column("site"),
        Column("unit"),
        Column("team", "whole", least=1, most=keys.teams),
        Column("start", "date"),
        Column("end", "date", optional=True),
    ]
    kept, taken = [], set[tuple[int, int]]()
    for row in read_records(keys.previous, place, columns, findings, most_rows=10**6):
        if row["start"] < today:
            with findings.collecting(row.place):
                unit = _unit_number(row["site"], row["unit"], sites, units)
                end = row["end"] or row["start"] + timedelta(days=units[unit].days - 1)
                if not horizon.start <= row["start"] <= end <= horizon.end:
                    raise InputError("the visit must end after it starts, and lie inside the horizon")
                visit = Visit(unit, row["team"] - 1, horizon.day_number(row["start"]), (end - row["start"]).days + 1)
                days = {(visit.team, visit.start + day) for day in range(visit.days)}
                if days & taken:
                    raise InputError(f"team {row['team']} has another visit on these days")
                taken |= days
                kept.append(visit)
    return kept
