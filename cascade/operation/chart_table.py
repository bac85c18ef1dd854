"""Read an operator's chart from a table."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from cascade.core.errors import InputError
from cascade.inputs.findings import Findings, listing
from cascade.inputs.periods import Horizon
from cascade.inputs.records import Column, Record, day_of, index_of, records_of
from cascade.inputs.tables.reading import explained, read_table
from cascade.inputs.tables.table import Table
from cascade.operation.chart import Chart, Zone
from cascade.river.case.lake import LEVEL_TOLERANCE_M
from cascade.river.case.stations import Station

_MOST_ROWS = 100_000
_MONTH = Column("month", "whole", optional=True, least=1, most=12)
_COLUMNS = [
    Column("station", optional=True),
    Column("zone", optional=True),
    Column("level_m", "number", optional=True, quantity="length"),
    Column("outflow_m3s", "number", optional=True, least=0, quantity="flow"),
    Column("output_mw", "number", optional=True, least=0, quantity="power"),
]
_A_YEAR = Horizon(date(2000, 1, 1), date(2000, 12, 31))


def read_chart(value: Any, place: str, stations: Sequence[Station], findings: Findings) -> Chart:
    reservoirs = {station.name: station for station in stations if station.is_reservoir}
    names = ["date", "month", *(column.name for column in _COLUMNS), *reservoirs]
    table, table_findings = read_table(value, place, names, is_list=True, contents=reservoirs), Findings()
    by_zone: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in _records(table, list(reservoirs), findings):
        with table_findings.collecting(record.place):
            by_zone[_station_of(record, stations), _zone_name(record)].append(record)
    table_findings.raise_problems()
    zones: list[Zone] = []
    for name, station in reservoirs.items():
        with table_findings.collecting():
            found = [_zone(station, zone, rows) for (holder, zone), rows in by_zone.items() if holder == name]
            zones += _in_order(station, found, table.label)
    table_findings.raise_problems()
    return Chart(tuple(zones))


def _records(table: Table, reservoirs: list[str], findings: Findings) -> list[Record]:
    """Return the chart's rows. A table with a column for each reservoir is turned into one with a row for each."""
    with explained(table):
        dates = _dates(table)
    is_wide = any(table.all_called(name, other_words=False) for name in reservoirs)
    columns = [Column(name, "number", optional=True, quantity="length") for name in reservoirs] if is_wide else _COLUMNS
    records = []
    for record, day in zip(records_of(table, [*columns, _MONTH], findings, _MOST_ROWS), dates, strict=True):
        if day and record["month"]:
            raise InputError(f"{record.place}: give either a date or a month")
        values = dict.fromkeys(column.name for column in _COLUMNS) | {"date": day or 100 * (record["month"] or 1) + 1}
        if is_wide:
            levels = {name: record[name] for name in reservoirs if record[name] is not None}
            records += [Record(record.place, values | {"station": name, "level_m": m}) for name, m in levels.items()]
        else:
            records.append(Record(record.place, record.values | {"date": values["date"]}))
    return records


def _dates(table: Table) -> list[int | None]:
    """Return the dates as the numbers MMDD.

    A year is allowed but ignored, because a spreadsheet adds one to "06-01".
    """
    column = table.find("date")
    if column is None or column in table.all_called("month", other_words=False):
        return [None] * len(table)
    yearly = [re.fullmatch(r"(\d\d?)-(\d\d?)", text) for text in table.texts(column)]
    cells = [None if found else cell for found, cell in zip(yearly, table.cells(column), strict=True)]
    dates: list[int | None] = []
    for row, (found, stamp) in enumerate(zip(yearly, table.stamps(column, cells=cells), strict=True)):
        day = None if stamp is None else day_of(stamp)
        try:
            day = date(2000, int(found[1]), int(found[2])) if found else day
        except ValueError:
            table.refuse(column, [row], 'a month and a day, such as "06-21"')
        dates.append(None if day is None else 100 * day.month + day.day)
    return dates


def _station_of(record: Record, stations: Sequence[Station]) -> str:
    reservoirs = [station.name for station in stations if station.is_reservoir]
    if record["station"] is None:
        if len(reservoirs) != 1:
            raise InputError(f"names no station; the reservoirs are {listing(reservoirs) or 'none'}")
        return reservoirs[0]
    station = stations[index_of(record["station"], [station.name for station in stations], "station")]
    if not station.is_reservoir:
        raise InputError(f"{station.name} has no storage, so it cannot follow a chart")
    return station.name


def _asks_for(record: Record) -> str:
    if record["outflow_m3s"] is not None and record["output_mw"] is not None:
        raise InputError("give either outflow_m3s or output_mw")
    keys = [key for key in ("outflow_m3s", "output_mw", "level_m") if record[key] is not None]
    if not keys:
        raise InputError("has no level_m, outflow_m3s or output_mw")
    return keys[0]


def _zone_name(record: Record) -> str:
    """Return the name of a row's zone.

    In a table without names, rows that ask for the same output or outflow are one zone.
    """
    key = _asks_for(record)
    if record["zone"] or key == "level_m":
        return str(record["zone"] or "target")
    return f"{record[key]:.10g} {'MW' if key == 'output_mw' else 'm³/s'}"


def _zone(station: Station, name: str, rows: list[Record]) -> Zone:
    rows, key, findings = sorted(rows, key=lambda row: row["date"]), _asks_for(rows[0]), Findings()
    least_m, most_m = station.dead_level_m, station.normal_level_m
    levels_m = [least_m if row["level_m"] is None else row["level_m"] for row in rows]
    for row, level_m in zip(rows, levels_m, strict=True):
        with findings.collecting(row.place):
            if _asks_for(row) != key:
                raise InputError(f'the zone "{name}" of {station.name} has {key} in other rows')
            if key == "output_mw" and not station.capacity_mw:
                raise InputError(f"asks for output from {station.name}, which has no units")
            if not least_m - LEVEL_TOLERANCE_M <= level_m <= most_m + LEVEL_TOLERANCE_M:
                raise InputError(f"{level_m:g} m is outside the levels of {station.name}, {least_m:g} to {most_m:g} m")
    findings.problems += [
        f'{later.place}: "{name}" of {station.name} has this date in {earlier.row} too'
        for earlier, later in itertools.pairwise(rows)
        if earlier["date"] == later["date"]
    ]
    findings.raise_problems()
    dates, amounts = np.array([row["date"] for row in rows]), np.array([row[key] for row in rows], float)
    return Zone(station.name, name, key, dates, np.array(levels_m, float), amounts)


def _in_order(station: Station, zones: list[Zone], label: str) -> list[Zone]:
    if not zones:
        raise InputError(f"{label}: has nothing for the reservoir {station.name}")
    if any(zone.asks_for == "level_m" for zone in zones):
        if len(zones) > 1:
            raise InputError(
                f"{label}: {station.name} needs one target level, or zones that each have an output or an outflow"
            )
        return zones
    zones = sorted(zones, key=lambda zone: zone.line_m(_A_YEAR.days).mean())
    if zones[0].level_m.max() > station.dead_level_m + LEVEL_TOLERANCE_M:
        raise InputError(
            f'{label}: nothing says what {station.name} does below its zone "{zones[0].name}"; '
            "add a zone with no level_m, which reaches down to the dead level"
        )
    for lower, upper in itertools.pairwise(zones):
        gap_m = upper.line_m(_A_YEAR.days) - lower.line_m(_A_YEAR.days)
        if gap_m.min() < -1e-9 or gap_m.max() <= 1e-9:
            how = f"cross by {str(_A_YEAR.days[gap_m.argmin()])[5:]}" if gap_m.min() < -1e-9 else "have the same line"
            raise InputError(f'{label}: the zones "{lower.name}" and "{upper.name}" of {station.name} {how}')
    return zones
