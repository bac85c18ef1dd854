"""The unit of a column: from its header, the case or the text around the table."""

import math
import re

from cascade.core.errors import InputError
from cascade.inputs import units
from cascade.inputs.findings import listing
from cascade.inputs.tables.headers import spellings_of, words_for
from cascade.inputs.tables.stated import names_an_unknown_unit, units_in
from cascade.inputs.tables.table import Table
from cascade.inputs.text import key_of
from cascade.inputs.units import Unit

# Words such as "day" and "in" are too common in titles for those to give the unit of a duration or of rain.
_STATED_IN_TITLES = ("flow", "volume", "length", "power", "energy", "speed", "price")
_Named = tuple[str, Unit]


def same_unit(one: Unit, other: Unit) -> bool:
    return math.isclose(one.factor, other.factor) and (one.spread_over is None) == (other.spread_over is None)


def given_unit(table: Table, column: int, name: str, quantity: str) -> _Named | None:
    """Return the unit that the header or the case gives. If both give one, they must agree."""
    in_case = table.keys.units.get(name, table.keys.unit)
    try:
        by_case = (in_case, units.known_unit(in_case, quantity)) if in_case else None
        by_header = _header_unit(table, column, name, quantity, strict=not in_case)
    except InputError as error:
        raise InputError(f"{table.label}: {table.title(column)}: {error}") from None
    if by_case and by_header and not same_unit(by_case[1], by_header[1]):
        raise InputError(f"{table.label}: {table.title(column)} is in {by_header[0]}, but the case says {in_case}")
    return by_header or by_case


def _header_unit(table: Table, column: int, name: str, quantity: str, *, strict: bool) -> _Named | None:
    header, found = table.headers[column], []
    if key_of(header) != key_of(name) and (ending := units.split_header(header)[1]):
        if unit := units.unit_of(ending, quantity):
            found.append((ending, unit))
        elif units.is_unit(ending) or (strict and not _units_within(header, quantity)):
            units.known_unit(ending, quantity)  # refuses it
    if not found and quantity == "price" and re.search(r"(/|per.?)kwh$", header, re.IGNORECASE):
        found.append(("per kWh", units.known_unit("per kWh", quantity)))
    for text in (header, *table.other_names[column]):
        if key_of(text) != key_of(name) and not (found and text == header):
            found += _units_within(text, quantity)
    if any(not same_unit(unit, found[0][1]) for _, unit in found):
        raise InputError(f"its header names several units: {listing(text for text, _ in found)}")
    return found[0] if found else None


def _units_within(header: str, quantity: str) -> list[_Named]:
    return units_in(header.replace("_", " "), quantity) if quantity in _STATED_IN_TITLES else []


def column_unit(table: Table, column: int, name: str, quantity: str, default: str | None = None) -> Unit:
    default = default or units.own_unit(quantity)
    usual, given = units.known_unit(default, quantity), given_unit(table, column, name, quantity)
    stated = _stated_units(table, column, name, quantity)
    if given:
        table.facts.append(f"{quantity} in {given[0]}")
        if stated and not any(same_unit(unit, given[1]) for _, (_, unit) in stated):
            table.notice(
                f"row {stated[0][0]} speaks of {stated[0][1][0]}, but {table.title(column)} is read in {given[0]}"
            )
        return given[1]
    if any(not same_unit(unit, stated[0][1][1]) for _, (_, unit) in stated):
        said = listing(dict.fromkeys(f"{text} in row {row}" for row, (text, _) in stated))
        raise InputError(f"{table.label}: names several units of {quantity} ({said}); say which holds with `units`")
    if stated:
        row, (text, unit) = stated[0]
        table.facts.append(f"{quantity} in {text}, as row {row} says")
        if not same_unit(unit, usual):
            table.notice(
                f"{table.title(column)} is read in {text}, which row {row} names; to choose another unit, give `units`"
            )
        return unit
    table.facts.append(f"{quantity} in {default} (no unit given)")
    if quantity in _STATED_IN_TITLES:
        _note_unknown_units(table, column, name, default)
    return usual


def unit_factor(table: Table, column: int, name: str, quantity: str, default: str | None = None) -> float:
    unit = column_unit(table, column, name, quantity, default)
    if unit.spread_over:
        raise InputError(
            f"{table.label}: {table.title(column)}: a volume is not a known unit of flow, except in a series"
        )
    return unit.factor


def _stated_units(table: Table, column: int, name: str, quantity: str) -> list[tuple[int, _Named]]:
    """Return the units that lines around the table state, each with its row.

    Lines about this column come first, and flows come before volumes.
    """
    if quantity not in _STATED_IN_TITLES:
        return []
    found = [(row, text, named) for row, text in table.captions for named in units_in(text, quantity)]
    found = [one for one in found if one[2][1].spread_over is None] or found
    words = {key_of(table.headers[column]), *map(key_of, spellings_of(name)), *words_for("unit of measure")} - {""}
    about_it = [one for one in found if any(word in key_of(one[1]) for word in words)]
    return [(row, named) for row, _, named in about_it or found]


def _note_unknown_units(table: Table, column: int, name: str, default: str) -> None:
    for row, text in table.captions:
        if names_an_unknown_unit(text):
            table.notice(
                f'row {row} ("{text[:60]}") names no known unit, so {table.title(column)} is read in {default}'
            )
    first, *rest = re.split(r"[_:]", table.headers[column])
    words = words_for(name) | words_for("flow series")
    is_own_name = key_of(table.headers[column]) in words
    if rest and not is_own_name and first and any(word.startswith(key_of(first)) for word in words):
        table.notice(f'{table.title(column)} ends in "{rest[-1]}", which is no known unit, so it is read in {default}')
