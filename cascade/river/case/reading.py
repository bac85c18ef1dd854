"""Read a river case."""

from dataclasses import dataclass, replace
from functools import partial

from cascade.core.arrays import Floats
from cascade.inputs import sizes
from cascade.inputs.casefile.reading import stations_file
from cascade.inputs.casefile.schema import check, check_each, check_part
from cascade.inputs.casefile.sections import Section
from cascade.inputs.clock import ClockKeys
from cascade.inputs.findings import Findings
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import ONE_DAY, Horizon
from cascade.inputs.series import Series
from cascade.river.case.detail import averaged_price_notices
from cascade.river.case.diversions import with_forebay_of_intake, with_nodes
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import Inflows, local_inflow_m3s, read_inflows, with_losses_withdrawn
from cascade.river.case.limit_entries import read_limits
from cascade.river.case.limits import bounds_of
from cascade.river.case.order import river_order
from cascade.river.case.river_case import ONLY_SCENARIOS, Records, RiverCase, doubts_about, means_by_station
from cascade.river.case.schema import RiverKeys, SolverOptions, StationKeys, StationsFile
from cascade.river.case.stations import Station, read_station


@dataclass(frozen=True)
class RiverReading:
    """Each is None where it has problems, which are then in the findings."""

    stations: tuple[Station, ...] | None
    horizon: Horizon | None
    case: RiverCase | None


def read_river(
    raw: Section, findings: Findings, schema: type[RiverKeys] = RiverKeys, *, free_ends: bool = False
) -> RiverReading:
    """Read the river's keys. `schema` may allow further keys, which the caller reads."""
    keys = check(schema, raw, findings)
    dates = check_part(ClockKeys, raw, "horizon", findings)
    solver = check_part(SolverOptions, raw, "solver", findings) or SolverOptions()
    sections, stations = read_stations(raw, findings, free_ends=free_ends)
    limits = read_limits(raw, list(sections), stations, findings)
    horizon, notices = None, Findings()
    if dates and (keys or "timezone" not in raw):
        with findings.collecting(raw.place("horizon")):
            horizon = dates.horizon(keys.timezone if keys else "", findings.notices)
    step = horizon.step_of_lone_row if horizon else "day"
    records = Records(read_inflows(raw, sections, step, findings), _read_price(raw, sections, step, findings))
    ordered = tuple(stations.values())
    partly = RiverReading(ordered if sections.keys() <= stations.keys() else None, horizon, None)
    if horizon is None:
        return partly
    place = f"{raw.place('horizon')}: with this step, stations × periods"
    sizes.refuse_above(len(sections) * len(horizon.hours), sizes.STATION_PERIODS, place)
    lender = horizon.in_year(keys.inflow_year) if keys and keys.inflow_year else horizon  # of the inflow
    inflow, inflow_problems = _own_inflow(raw, records.inflow, list(stations), lender, notices, findings)
    price = None if records.price is None else means_by_station(records.price, list(stations), horizon, notices)
    findings.problems += notices.problems
    findings.problems += [
        f"{raw.place('inflow')}: {station.name} has an `intake`, so its inflow must be 0; add it to {station.source}"
        for station, flow_m3s in zip(ordered, inflow, strict=True)
        if station.source and flow_m3s.any()
    ]
    findings.problems += [] if inflow_problems else _dry_pumps(ordered, inflow, sections)
    if findings.problems or keys is None:
        findings.problems += inflow_problems
        return partly
    (bounds, joints), forcing = bounds_of(ordered, limits, horizon, notices), forcing_of(ordered, horizon, notices)
    own_forcing = forcing if lender == horizon else forcing_of(ordered, lender, notices)
    if not inflow_problems:
        inflow = local_inflow_m3s(records.inflow, inflow, ordered, lender, own_forcing, notices)
    inflow = _as_supposed(inflow, keys, horizon, notices)
    inflow, forcing = with_losses_withdrawn(ordered, inflow, forcing)
    findings.problems += notices.problems
    if findings.problems:
        return partly
    case = RiverCase(horizon, ordered, limits, solver, inflow, price, forcing, bounds, joints, records, source=raw)
    if inflow_problems:
        case = replace(case, inflow_problems=tuple(inflow_problems))
        notices.notices.append(ONLY_SCENARIOS)
    if "maintenance" not in raw:  # Otherwise it depends on the study whether the plan sees the finer prices.
        notices.notices += averaged_price_notices(case)
    return replace(partly, case=replace(case, horizon_notices=(*notices.notices, *doubts_about(case))))


def _own_inflow(
    raw: Section, inflows: Inflows, names: list[str], horizon: Horizon, found: Findings, findings: Findings
) -> tuple[Floats, list[str]]:
    """Return the means of the inflow tables, and those of their problems that scenarios could mend.

    A case for forecasts has no table, or a record that ends before its horizon. Any other gap is likely a slip.
    """
    gaps = Findings(notices=found.notices)
    inflow = means_by_station(inflows.series, names, horizon, gaps)
    is_earlier = all(series.ends[-1] <= horizon.edges[0] + ONE_DAY for series in inflows.series.values())
    if inflows.lacks_table:
        gaps.problems.append(f"{raw.place('inflow')}: is missing; name the table of local inflow")
    may_wait = is_earlier or (findings.memory and findings.memory.has_scenarios)
    if gaps.problems and may_wait and "inflow_year" not in raw:
        return 0 * inflow, gaps.problems
    found.problems += gaps.problems
    return inflow, []


def _dry_pumps(stations: tuple[Station, ...], inflow_m3s: Floats, sections: dict[str, Section]) -> list[str]:
    """Return a problem for each pump whose lower station has no storage, and no water but the pump's own."""
    problems, numbers = [], {station.name: number for number, station in enumerate(stations)}
    for station in (station for station in stations if any(group.pump_mw for group in station.groups)):
        if (below := numbers.get(station.downstream or "")) is not None:
            feeders = [other for other in stations if other.downstream == station.downstream]
            is_fed = any((other.source or other.name) != (station.source or station.name) for other in feeders)
            if not (stations[below].is_reservoir or inflow_m3s[below].any() or is_fed):
                problems.append(
                    f"{sections[station.name].place('units')}: pump_mw: the pump has no water to lift, because "
                    f"{station.downstream} below it has neither storage nor inflow"
                )
    return problems


def _as_supposed(local_m3s: Floats, keys: RiverKeys, horizon: Horizon, findings: Findings) -> Floats:
    """Apply `inflow_year` and `inflow_scale`. Another year's inflow is laid on the same days of the horizon."""
    if keys.inflow_year:
        lender = horizon.in_year(keys.inflow_year)
        local_m3s = lender.moved_to(horizon, local_m3s)
        findings.notices.append(f"The inflow is that from {lender.start} to {lender.end}")
    if keys.inflow_scale:
        local_m3s = keys.inflow_scale * local_m3s
        findings.notices.append(f"The inflow is the record's times {keys.inflow_scale:g}")
    return local_m3s


def read_stations(
    raw: Section, findings: Findings, *, free_ends: bool = False
) -> tuple[dict[str, Section], dict[str, Station]]:
    """Return the section of every named station, and the valid stations and nodes in the order of the river."""
    holder = raw
    if "stations" in raw:
        if "station" in raw or not isinstance(raw["stations"], str) or "\0" in raw["stations"]:
            findings.problems.append(
                f"{raw.place('stations')}: expected the path of a file, and no [[station]] beside it"
            )
            return {}, {}
        with findings.collecting():
            holder = stations_file(raw, findings)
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
    if free_ends:
        checked = [(_with_free_end(keys, findings), section) for keys, section in checked]
    by_name, built = {keys.name: keys for keys, _ in checked}, dict[str, Station | None]()
    for keys, section in checked:
        whole = with_forebay_of_intake(keys, section, by_name, list(sections), findings)
        if whole is keys:
            built[keys.name] = findings.remembered(section, free_ends, partial(read_station, keys, section))
        else:
            built[keys.name] = read_station(whole, section, findings) if whole else None
    order = river_order([(keys.name, keys.downstream, section) for keys, section in checked], list(sections), findings)
    stations = {str(name): station for name in order if (station := built[name])}
    holders = [raw] if holder is raw else [holder, raw]
    return sections, with_nodes(holders, list(by_name.values()), sections, stations, findings)


def _with_free_end(keys: StationKeys, findings: Findings) -> StationKeys:
    if keys.storage_curve is None and keys.forebay_polynomial is None:
        return keys
    if isinstance(keys.end_level_m, float):
        findings.notices.append(
            f"{keys.name}: end_level_m has no effect, because a run without foresight may end at any level"
        )
    return keys.model_copy(update={"end_level_m": "free"})


def _read_price(raw: Section, sections: dict[str, Section], step: str, findings: Findings) -> dict[str, Series] | None:
    if "price" not in raw:
        return None
    plants = [Wanted(name, "price", alone=True) for name, section in sections.items() if section.get("units")]
    return read_series(raw["price"], raw.place("price"), plants, findings, step)
