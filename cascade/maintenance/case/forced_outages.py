"""Read forced outages, from entries of the case and from a published list."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from cascade.core.errors import InputError
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings, listing, suggestion
from cascade.inputs.periods import Horizon
from cascade.inputs.records import Column, Record
from cascade.maintenance.case.bookings import Booking
from cascade.maintenance.case.job_table import UNIT_NAME, job_length
from cascade.maintenance.case.jobs import UnitJob
from cascade.maintenance.case.outage_rows import capacity_of, read_outage_rows, share_left, takes_nothing
from cascade.maintenance.case.times import DAYS, HOURS, wall_time
from cascade.maintenance.case.unit_names import STATION, station_of, units_of, units_of_row
from cascade.river.case.schema import ForcedOutage
from cascade.river.case.stations import Station

_COLUMNS = [
    *(STATION, Column("unit", optional=True), UNIT_NAME, DAYS, HOURS),
    *(Column("start", "moment"), Column("end", "moment", optional=True)),
    Column("capacity_share", "number", optional=True, least=0, most=1),
]


def station_named(name: str, stations: Sequence[Station]) -> Station:
    known = {station.name: station for station in stations}
    if name not in known:
        raise InputError(f'unknown station "{name}"; {suggestion(name, known)}')
    return known[name]


def from_entries(
    given: list[tuple[ForcedOutage, Section]], stations: Sequence[Station], zone: str, findings: Findings
) -> list[ForcedOutage]:
    """Return the forced outages of the case's entries.

    An entry that names its units gives one outage for each unit, with its number and group.
    """
    found = []
    for outage, section in given:
        with findings.collecting(section.place()):
            station, notices = station_named(outage.station, stations), list[str]()
            outage = outage.in_zone(zone, notices)
            findings.notices += [f"{section.place()}: {notice}" for notice in notices]
            if outage.unit is None:
                _check_group(outage, station)
                found.append(outage)
            elif outage.model_fields_set & {"units", "group"}:
                raise InputError("give `unit` instead of `units` and `group`, not beside them")
            else:
                found += _by_unit(outage, station, units_of(str(outage.unit), station))
    return found


def _by_unit(outage: ForcedOutage, station: Station, units: Sequence[int]) -> list[ForcedOutage]:
    return [outage.model_copy(update={"unit": unit, "group": station.group_of(unit) + 1}) for unit in units]


def _check_group(outage: ForcedOutage, station: Station) -> None:
    groups = station.groups
    if (outage.group or 1) > len(groups) or (outage.group is None and len(groups) > 1):
        raise InputError(f"{outage.station} has {len(groups)} groups of units; give the number of one as `group`")
    if outage.units > groups[(outage.group or 1) - 1].count:
        raise InputError(f"{outage.units} units are more than the group has")


def from_table(
    value: Any, place: str, stations: Sequence[Station], horizon: Horizon, findings: Findings
) -> list[ForcedOutage]:
    found, outside = [], []
    for record in read_outage_rows(value, place, _COLUMNS, stations, findings):
        with findings.collecting(record.place):
            outages = list(_of_row(record, station_of(record, stations), horizon.zone, findings))
            found += outages
            outside += [record.row for outage in outages[:1] if not outage.covers(horizon.days).any()]
    if outside:
        findings.notices.append(f"{place}: these rows lie outside the horizon: {listing(outside)}")
    return found


def _of_row(record: Record, station: Station, zone: str, findings: Findings) -> Iterator[ForcedOutage]:
    start, job = wall_time(record, "start", zone), UnitJob(station.name, 1, "", 1)
    assert start is not None
    out = Booking.of(job, start, zone, job_length(record, zone, findings))
    span = {"first": out.out_from, "last": out.back_at} if out.is_timed else {"first": out.start, "last": out.end}
    outage = ForcedOutage.model_validate({"station": station.name}).model_copy(update=span)
    is_named = record["unit"] or record["unit_name"] or station.is_node
    if is_named and not record["unit"]:
        record = Record(record.place, record.values | {"unit": record["unit_name"], "unit_name": None})
    units = units_of_row(record, station) if is_named else range(1, station.unit_count + 1)
    share = share_left(record, capacity_of(station, units), findings)
    if share == 1:
        takes_nothing(Record(record.place, {}), share, findings)
    elif is_named or (share is None and len(units) == 1) or record["capacity_share"] is not None or share == 0:
        yield from _by_unit(outage.model_copy(update={"capacity_share": share or 0.0}), station, units)
    elif share is None:
        raise InputError(
            f'names neither a `unit` of {station.name} nor the MW that are lost. For all units, write "all"'
        )
    elif len(station.groups) > 1:  # The row does not say which kind of unit is out, so all lose the same share.
        yield from _by_unit(outage.model_copy(update={"capacity_share": share}), station, units)
    else:
        lost_units = round((1 - share) * station.unit_count, 6)
        if whole := math.floor(lost_units):
            yield outage.model_copy(update={"units": whole})
        if lost_units > whole:
            yield outage.model_copy(update={"capacity_share": 1 - (lost_units - whole)})
