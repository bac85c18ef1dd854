"""A table with its header found and its clutter set aside; columns come out as numbers, dates or text."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from cascade.arrays import Floats
from cascade.errors import InputError
from cascade.inputs import dates, units
from cascade.inputs.findings import listing, raise_some, suggestion
from cascade.inputs.grid import Cell, Grid, read_grid
from cascade.inputs.headers import words_for
from cascade.inputs.numbers import decimal_evidence, is_missing, is_number, parse_number
from cascade.inputs.source import Source, source_of
from cascade.inputs.text import key_of

_NOTE = re.compile(r"#|\*|注|备注|数据来源|(source|note|fonte|nota|obs|end of)|.*[:：] |(\S+ ){3}", re.IGNORECASE)


def text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return cell or ""


@dataclass
class Table:
    source: Source
    headers: list[str]
    rows: list[list[Cell]]
    row_numbers: list[int]
    separator: str | None
    facts: list[str] = field(default_factory=list)  # how it was understood

    def __post_init__(self) -> None:
        self.label = self.source.label
        self._keys = [(key_of(header), key_of(units.split_header(header)[0])) for header in self.headers]

    def reading(self) -> str:
        return f"{self.label}: {'; '.join(dict.fromkeys(self.facts))}"

    def place(self, row: int) -> str:
        return f"{self.label}: row {self.row_numbers[row]}"

    def cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def keep_rows(self, keep: Sequence[bool]) -> None:
        self.rows = [row for row, kept in zip(self.rows, keep, strict=True) if kept]
        self.row_numbers = [number for number, kept in zip(self.row_numbers, keep, strict=True) if kept]

    def find(self, name: str, *, other_words: bool = True) -> int | None:
        """The column for `name`: the one that the case maps to it, else by name, else by a word of the same sense."""
        if name in self.source.keys.columns:
            return self.find_header(self.source.keys.columns[name])
        found = self._match(name)
        if not found and other_words:
            found = [column for column, keys in enumerate(self._keys) if words_for(name).intersection(keys)]
        return self._only(found, name)

    def find_header(self, header: str) -> int:
        found = self._only(self._match(header), header)
        if found is None:
            raise InputError(f'{self.label}: has no column "{header}"; {suggestion(header, self.headers)}')
        return found

    def _match(self, name: str) -> list[int]:
        key = key_of(name)
        return (
            [column for column, header in enumerate(self.headers) if header == name]
            or [column for column, keys in enumerate(self._keys) if keys[0] == key]
            or [column for column, keys in enumerate(self._keys) if keys[1] == key]
        )

    def _only(self, found: list[int], name: str) -> int | None:
        if len(found) > 1:
            headers = listing(f'"{self.headers[column]}"' for column in found)
            raise InputError(f'{self.label}: the columns {headers} could all be "{name}"; keep one, or use `columns`')
        return found[0] if found else None

    def require(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            raise InputError(
                f'{self.label}: has no column "{name}" (found '
                f"{listing(filter(None, self.headers), 12) or 'no header'}); "
                f'rename one, or give `columns = {{ "{name}" = "its header" }}`'
            )
        return column

    def unit_factor(self, column: int, name: str, quantity: str, default: str | None = None) -> float:
        """The factor for the column's unit, which the header or the case gives."""
        header = self.headers[column]
        in_header = None if key_of(header) == key_of(name) else units.split_header(header)[1]
        in_case = self.source.keys.units.get(name, self.source.keys.unit)
        if in_case and in_header and not units.is_unit(in_header):
            in_header = None  # the case explains what the header does not
        if quantity == "price" and not in_header and re.search(r"(/|per.?)kwh$", header, re.IGNORECASE):
            in_header = "per kWh"
        try:
            factors = {units.factor_of(unit, quantity) for unit in (in_header, in_case) if unit}
        except InputError as error:
            raise InputError(f'{self.label}: column "{header}": {error}') from None
        if len(factors) > 1:
            raise InputError(f'{self.label}: column "{header}" is in {in_header}, but the case says {in_case}')
        default = default or units.own_unit(quantity)
        self.facts.append(f"{quantity} in {in_header or in_case or default + ' (no unit given)'}")
        return factors.pop() if factors else units.factor_of(default, quantity)

    @cached_property
    def _evidence(self) -> dict[str, str]:
        return decimal_evidence(cell for row in self.rows for cell in row)

    def _decimal_mark(self, column: int) -> str:
        if self.source.keys.decimal:
            return self.source.keys.decimal
        own = decimal_evidence(self.cells(column))
        if "." in own and "," in own:
            raise InputError(
                f'{self.label}: column "{self.headers[column]}" mixes decimal marks ("{own["."]}" and "{own[","]}")'
            )
        if not own:
            return "."
        marks = [mark for mark in ".," if mark in own] or [mark for mark in ".," if mark in self._evidence]
        if len(marks) == 1:
            return marks[0]
        if self.separator == "," and not any("," in text_of(cell) for cell in self.cells(column)):
            return "."
        raise InputError(
            f'{self.label}: column "{self.headers[column]}": the mark in "{own["?"]}" may be decimal or thousands; '
            'give `decimal = "."` or `decimal = ","`'
        )

    def numbers(self, column: int, *, required: bool = False) -> Floats:
        """The column's values as written, NaN where missing."""
        mark = self._decimal_mark(column)
        if mark == ",":
            self.facts.append("decimal commas")
        values = [parse_number(row[column], mark) for row in self.rows]
        values = [math.nan if value in self.source.keys.missing else value for value in values]
        wrong = [row for row, value in enumerate(values) if value is None or (required and math.isnan(value))]
        self.refuse(column, wrong, "a number")
        return np.array(values, dtype=float)

    def dates(self, column: int, *, required: bool = False, evenly_spaced: bool = False) -> list[datetime | None]:
        cells, keys = self.cells(column), self.source.keys
        try:
            values, form = dates.parse_column(cells, keys.date_order, keys.year, evenly_spaced=evenly_spaced)
        except InputError as error:
            raise InputError(f'{self.label}: column "{self.headers[column]}": {error}') from None
        wrong = [row for row, value in enumerate(values) if value is None and (required or not is_missing(cells[row]))]
        yearless = any(dates.parse_date(cells[row], year=2000) for row in wrong[:1] if "月" in text_of(cells[row]))
        self.refuse(column, wrong, "a date with a four-digit year" + (", or the key `year`" if yearless else ""))
        if any(values):
            self.facts.append(f"dates {form}")
        return values

    def refuse(self, column: int, rows: Iterable[int], expected: str) -> None:
        found = [(row, text_of(self.rows[row][column])) for row in rows]
        raise_some(
            [
                f'{self.place(row)}, column "{self.headers[column]}": expected {expected}, found '
                + (f'"{text[:60]}"' if text else "an empty cell")
                for row, text in found
            ]
        )


def read_table(value: Any, place: str, names: Iterable[str]) -> Table:
    """Read the table that a case names. `names` are headers to be expected, which tell the header from titles."""
    source = source_of(value, place)
    grid = read_grid(source)
    if not grid.rows:
        raise InputError(f"{source.label}: is empty")
    wanted = {
        word for name in [*names, *source.keys.columns.values(), source.keys.column or ""] for word in words_for(name)
    }
    header_row = _find_header(grid, wanted - {""})
    headers = [text_of(cell) for cell in grid.rows[header_row]] if header_row >= 0 else []
    first = header_row + 1
    if first < len(grid.rows) and _is_unit_row(grid.rows[first]):
        below = [text_of(cell).strip("()[]（）") for cell in grid.rows[first]] + [""] * len(headers)
        headers = [_with_unit(name, unit) for name, unit in zip(headers, below, strict=False)]
        first += 1
    table = _without_clutter(source, grid, headers, first)
    if header_row > 0:
        table.facts.append(f"header in row {grid.row_numbers[header_row]}")
    return table


def _with_unit(header: str, unit: str) -> str:
    said_already = is_missing(unit) or key_of(units.split_header(header)[1]) == key_of(unit)
    return header if said_already or not header else f"{header} ({unit})"


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or dates.parse_date(cell, year=2000) is not None


def _is_unit_row(row: list[Cell]) -> bool:
    cells = [text_of(cell) for cell in row if not is_missing(cell)]
    named = sum(map(units.is_unit, cells))
    return 2 * named >= len(cells) and not any(map(_is_value, cells))


def _find_header(grid: Grid, wanted: set[str]) -> int:
    """The row with the most expected words; failing that, the one above the first row of values; else -1."""
    head = grid.rows[:100]
    filled = [[cell for cell in row if cell is not None] for row in head]
    widths = sorted(len(cells) for cells in filled[len(filled) // 2 :])

    def matches(row: int) -> int:
        if len(filled[row]) < min(2, widths[len(widths) // 2]) and head[row][0] is not None:
            return 0  # a title
        texts = [text_of(cell) for cell in filled[row]]
        if any(dates.parse_date(cell) for cell, text in zip(filled[row], texts, strict=True) if not text.isdigit()):
            return 0
        keys = {key for text in texts for key in (key_of(text), key_of(units.split_header(text)[0]))}
        return len({key for key in keys & wanted if not key.isdigit()})

    first_values = next(
        (row for row, cells in enumerate(filled) if len(cells) > 1 and 2 * sum(map(_is_value, cells)) > len(cells)),
        None,
    )
    best = max(range(len(head)), key=lambda row: (matches(row), len(filled[row]), -row))
    if matches(best) > 1 or (matches(best) and (first_values is None or best <= first_values)):
        return best
    if first_values is None:
        return 0
    if first_values > 1 and _is_unit_row(head[first_values - 1]) and len(filled[first_values - 2]) > 1:
        return first_values - 2
    return first_values - 1


def _without_clutter(source: Source, grid: Grid, headers: list[str], first: int) -> Table:
    rows, numbers, skipped = [], [], []
    for row, number in zip(grid.rows[first:], grid.row_numbers[first:], strict=True):
        lead = next(cell for cell in row if cell is not None)
        if isinstance(lead, str) and not lead[0].isdigit():
            is_note = _NOTE.match(lead) and (lead.startswith("# ") or sum(cell is not None for cell in row) == 1)
            is_header = [text_of(cell) for cell in row] == headers
            if is_note or is_header or key_of(lead.rstrip(":：")) in words_for("summary"):
                skipped.append(f'{number} ("{lead[:30]}")')
                continue
        rows.append(row)
        numbers.append(number)
    width = max([len(headers), *map(len, rows)])
    if grid.separator and headers:
        raise_some(
            [
                f"{source.label}: row {number}: has {len(row)} cells under {len(headers)} headers; "
                "is a separator or a decimal comma in a cell without quotes?"
                for row, number in zip(rows, numbers, strict=True)
                if len(row) > len(headers) and any(map(is_number, row[len(headers) :]))
            ]
        )
    headers = headers + [""] * (width - len(headers))
    for row in rows:
        row.extend([None] * (width - len(row)))
    kept = [column for column in range(width) if headers[column] or any(row[column] is not None for row in rows)]
    if len(kept) < width:
        headers, rows = [headers[column] for column in kept], [[row[column] for column in kept] for row in rows]
    facts = [grid.form] + ([f"left out row {listing(skipped)}"] if skipped else [])
    return Table(source, headers, rows, numbers, grid.separator, facts)
