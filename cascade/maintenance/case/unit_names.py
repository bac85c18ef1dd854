"""Which station and units a row means."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from cascade.core.errors import InputError
from cascade.core.words import plural
from cascade.inputs.findings import suggestion
from cascade.inputs.records import Column, Record, index_of
from cascade.inputs.text import key_of
from cascade.river.case.stations import Station

STATION, UNIT = Column("station"), Column("unit")
_NUMBER = re.compile(r"([0-9]+)(?:[.,]0+)?")
_LABEL = re.compile(r"(?:[^\d;,]*[^\W\d][-_ .#]*|#\s*)?([0-9]{1,4})\s*(?:#|[^\W\d]+)?")  # such as UG-01 or 1#


def unit_column(stations: Sequence[Station] | None) -> Column:
    """Return the column of units.

    It refuses a cell that cannot be a unit of any station, so that this is reported with the problems of the other
    columns.
    """
    names = {key_of(name) for station in stations or () for name in station.unit_names} | {"all"}

    def could_be_units(text: str) -> bool:
        parts = [unicodedata.normalize("NFKC", part.strip()) for part in text.split(";")]
        return all(
            not part or key_of(part) in names or _NUMBER.fullmatch(part) or _LABEL.fullmatch(part) for part in parts
        )

    return replace(plain_unit_column(stations), form=(could_be_units, "a unit's number or name")) if stations else UNIT


def plain_unit_column(stations: Sequence[Station]) -> Column:
    """Return the column of units without a check of its cells.

    It may have gaps if the river has waterways, because a job on a waterway names no unit.
    """
    return replace(UNIT, optional=any(station.role == "waterway" for station in stations))


def station_of(record: Record, stations: Sequence[Station]) -> Station:
    return stations[index_of(record["station"], [station.name for station in stations], "station")]


def unit_of(text: str, station: Station) -> int:
    """Return the number of the unit that a name or a number gives.

    For a unit without a name, the number inside a label is enough.
    """
    names, text = station.unit_names, text.strip()
    alike = [name for name in names if name and key_of(name) == key_of(text)]
    if text and (text in names or len(alike) == 1):
        return names.index(text if text in names else alike[0]) + 1
    plain = unicodedata.normalize("NFKC", text)
    if found := _NUMBER.fullmatch(plain):
        return _existing(int(found[1]), station)
    found = _LABEL.fullmatch(plain)
    if found and not any(names):
        return _existing(int(found[1]), station)
    if found and names[int(found[1]) - 1 : int(found[1])] == [""]:
        return int(found[1])
    hint = suggestion(text, filter(None, names)) if any(names) else "expected a whole number from 1"
    raise InputError(f'{station.name} has no unit "{text}"; {hint}')


def _existing(number: int, station: Station) -> int:
    if not 1 <= number <= station.unit_count:
        raise InputError(f"{station.name} has {station.unit_count} units, so there is no unit {number}")
    return number


def units_of(text: str, station: Station) -> tuple[int, ...]:
    """Return the numbers of the units that a cell names. Several units are separated by `;`."""
    if text.strip().casefold() == "all" and station.unit_count:
        return tuple(range(1, station.unit_count + 1))
    units = [unit_of(part, station) for part in [part for part in text.split(";") if part.strip()] or [text]]
    if twice := [unit for unit in units if units.count(unit) > 1]:
        raise InputError(f"{station.name} {units_text(station, twice[:1])} stands twice")
    return tuple(sorted(units))


def units_of_row(record: Record, station: Station) -> tuple[int, ...]:
    """Return the units of a row.

    If the row also has a `unit_name`, as in an exported schedule, `unit` is the number, and both must mean the same
    unit.
    """
    text, name = record["unit"], record.values.get("unit_name")
    if station.role == "waterway":
        if text not in (None, "0", "1", "all"):
            raise InputError(f"{station.name} is a waterway, and has no units; leave `unit` empty")
        return (1,)
    if text is None:
        raise InputError(f"names no `unit` of {station.name}. Only a job on a waterway needs none")
    if not name:
        return units_of(text, station)
    units = (_existing(int(found[1]), station),) if (found := _NUMBER.fullmatch(text)) else units_of(text, station)
    unit_name = station.unit_names[units[0] - 1]
    if not unit_name or (name.isdigit() and unit_name.lstrip("0") == name):  # a spreadsheet drops the zeros of "07"
        return units
    if units != units_of(name, station):
        raise InputError(f'unit {text} of {station.name} is "{unit_name}", not "{name}"; correct `unit` or `unit_name`')
    return units


def units_text(station: Station, units: Sequence[int]) -> str:
    if station.is_node:
        return "outage"
    if len(units) == station.unit_count > 2:
        return "all units"
    labels = ", ".join(station.unit_names[unit - 1] or str(unit) for unit in units)
    return f"{plural(len(units), 'unit')} {labels}"
