"""Tables with one thing in each row: jobs, units, tasks, lifetimes."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.findings import Findings, listing, suggestion
from cascade.inputs.tables.column_units import unit_factor
from cascade.inputs.tables.reading import explained, read_table
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.cells import Cell, text_of
from cascade.inputs.tables.values.date_columns import Stamp
from cascade.inputs.tables.values.numbers import MISSING_NUMBERS, is_missing, is_number
from cascade.inputs.text import key_of
from cascade.inputs.units import amount_of, split_header, unit_of

_ROW_NUMBER_HEADERS = ("", "#", "no", "nr", "index", "序号")
_FLAGS = dict.fromkeys(["true", "yes", "y", "sim", "verdadeiro", "wahr", "是"], 1.0)
_FLAGS |= dict.fromkeys(["false", "no", "n", "nao", "falso", "falsch", "否"], 0.0)


@dataclass(frozen=True)
class Column:
    """A "flag" is a number, or true or false. A "date" gives the day, and a "moment" a `Stamp`.

    A "duration" gives whole days as an int, and anything that is written in hours or is no whole day as a timedelta.
    """

    name: str
    kind: Literal["text", "number", "whole", "flag", "date", "moment", "duration"] = "text"
    optional: bool = False  # the column, or any of its cells, may be left out
    least: float = -1e15
    most: float = 1e15
    quantity: str | None = None
    form: tuple[Callable[[str], bool], str] | None = None  # a test for a text, and what it expects in words


@dataclass(frozen=True)
class Record:
    place: str
    values: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    @property
    def table(self) -> str:
        return self.place.rpartition(": ")[0]

    @property
    def row(self) -> str:
        """The record's place in its table, such as "row 7"."""
        return self.place.rpartition(": ")[2]


def read_records(
    value: Any,
    place: str,
    columns: Sequence[Column],
    findings: Findings,
    most_rows: int = sizes.JOBS,
    *,
    contents: Iterable[str] = (),
    ignored: Iterable[str] = (),
) -> list[Record]:
    """Read the rows of a table. An empty optional cell gives None. The problems of all columns are raised together.

    `contents` are names that the rows are expected to hold. Columns that are `ignored` get no notice.
    """
    table = read_table(value, place, [column.name for column in columns], is_list=True, contents=contents)
    table.used.update(index for name in ignored for index in table.all_called(name, other_words=False))
    return records_of(table, columns, findings, most_rows)


def records_of(table: Table, columns: Sequence[Column], findings: Findings, most_rows: int) -> list[Record]:
    sizes.refuse_above(len(table), most_rows, f"{table.label}: rows")
    column_findings, values, absent = Findings(), {}, []
    for column in columns:
        with column_findings.collecting():
            if (index := _locate(table, column)) is None:
                absent.append(column.name)
            values[column.name] = [None] * len(table) if index is None else _values(table, index, column)
    unused = [index for index in range(len(table.headers)) if index not in table.used]
    for header in (table.headers[index] for index in unused):
        if near := difflib.get_close_matches(header.casefold(), absent, n=1, cutoff=0.8):
            column_findings.problems.append(f'{table.label}: unknown column "{header}"; did you mean "{near[0]}"?')
    with explained(table):
        column_findings.raise_problems()
    _note_unused(table, unused, absent)
    table.report(findings, f"{len(table)} rows")
    return [Record(table.place(row), {name: cells[row] for name, cells in values.items()}) for row in range(len(table))]


def _note_unused(table: Table, unused: list[int], absent: list[str]) -> None:
    def could_matter(index: int) -> bool:
        cells = table.columns[index]
        is_row_number = (
            index == 0 and key_of(table.headers[index]) in _ROW_NUMBER_HEADERS and all(map(is_number, cells))
        )
        return not (table.is_called(index, "remark") or is_row_number or all(map(is_missing, cells)))

    if unused:
        table.facts.append(f"columns not used: {table.names(unused)}")
    if noted := list(filter(could_matter, unused)):
        hint = f"; `columns` can map one to {listing(absent, 12)}" if absent else ""
        table.notice(table.not_used(noted) + hint)
    words = [
        cell for index in table.used for cell in table.columns[index] if isinstance(cell, str) and not cell.isascii()
    ]
    if table.grid.guessed_encoding and words:
        table.notice(
            f'is read as {table.grid.guessed_encoding}, as in "{words[0]}"; if that is garbled, give its `encoding`'
        )


def _locate(table: Table, column: Column) -> int | None:
    index = table.find(column.name)
    if index is None and column.quantity:  # capacity_mw may be given as "capacity (kW)"
        index = table.find(split_header(column.name)[0])
    return table.require(column.name) if index is None and not column.optional else index


def _values(table: Table, index: int, column: Column) -> list[Any]:
    if column.kind in ("date", "moment"):
        stamps = table.stamps(index, required=not column.optional)
        return stamps if column.kind == "moment" else [stamp and day_of(stamp) for stamp in stamps]
    if column.kind == "text":
        texts = [" ".join(text.split()) or None for text in table.texts(index)]
        texts = [text and re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]  # unit 1, exported as a decimal
        blank = {None, *(text_of(number) for number in MISSING_NUMBERS)}
        table.refuse(index, [row for row, text in enumerate(texts) if text in blank and not column.optional], "a name")
        if column.form:
            table.refuse(
                index, [row for row, text in enumerate(texts) if text and not column.form[0](text)], column.form[1]
            )
        return texts
    numbers, factor = _numbers(table, index, column)
    if column.kind == "duration":
        return _durations(table, index, column, numbers, factor)
    whole = column.kind == "whole"
    if whole:
        numbers = numbers.round(9)  # 72 h are 3 days
    wrong = (numbers < column.least) | (numbers > column.most) | (whole & (numbers % 1 > 0))
    bounds = f" from {column.least:g}" if column.least > -1e15 else ""
    bounds += f" up to {column.most:g}" if column.most < 1e15 else ""
    unit = " of days" if whole and column.quantity == "days" else ""
    table.refuse(index, np.flatnonzero(wrong).tolist(), ("a whole number" if whole else "a number") + unit + bounds)
    return [None if math.isnan(number) else int(number) if whole else float(number) for number in numbers]


def _durations(table: Table, index: int, column: Column, numbers: Floats, factor: float) -> list[Any]:
    """Return the durations in a column.

    `factor` converts the column's unit. A cell in words, such as "3 days", has its own unit.
    """
    unit_minutes = 60 if column.quantity == "hours" else 1440
    minutes = (numbers * unit_minutes).round(6)
    wrong = np.flatnonzero((minutes < 1) | (numbers > column.most)).tolist()
    table.refuse(index, wrong, f"a length from one minute up to {column.most:g} {column.quantity}")
    found: list[Any] = []
    for cell, length in zip(table.cells(index), minutes.tolist(), strict=True):
        in_hours = factor * unit_minutes < 1440
        if _from_words(cell, column) is not None:
            in_hours = any(unit_of(word, "hours") for word in re.findall(r"[^\d\s,.]+", str(cell)))
        whole_days = length % 1440 == 0 and not in_hours
        found.append(None if math.isnan(length) else int(length // 1440) if whole_days else timedelta(minutes=length))
    return found


def day_of(stamp: Stamp) -> date:
    """Return the day as it is written. The time 24:00 belongs to the day that it ends."""
    return (stamp.time - timedelta(seconds=stamp.clock.seconds if stamp.clock else 0)).date()


def _numbers(table: Table, index: int, column: Column) -> tuple[Floats, float]:
    """Return the numbers, and the factor of the column's unit. Cells in words have their own units."""
    cells = table.cells(index)
    in_words = {row: number for row, cell in enumerate(cells) if (number := _from_words(cell, column)) is not None}
    table.columns[index] = [0.0 if row in in_words else cell for row, cell in enumerate(cells)]
    try:
        numbers = table.numbers(index, required=not column.optional)
    finally:
        table.columns[index] = cells
    gaps = np.flatnonzero(np.isnan(numbers)).tolist()  # a model's 1e20 is a gap in a series, but a slip here
    absurd = [row for row in gaps if is_number(cells[row]) and "e" in text_of(cells[row]).lower()]
    table.refuse(index, absurd, "a number")
    has_unit = column.quantity and len(in_words) < len(cells)
    factor = unit_factor(table, index, column.name, column.quantity) if column.quantity and has_unit else 1.0
    numbers = numbers * factor
    numbers[list(in_words)] = list(in_words.values())
    return numbers, factor


def _from_words(cell: Cell, column: Column) -> float | None:
    if not isinstance(cell, str) or is_number(cell):
        return None
    if column.kind == "flag":
        return _FLAGS.get(key_of(cell))
    return amount_of(cell, column.quantity) if column.quantity else None


def index_of(name: str, known: Sequence[str], what: str) -> int:
    """Return where a name stands among the known names. Capital letters and spacing do not matter."""
    if name in known:
        return known.index(name)
    alike = [index for index, other in enumerate(known) if key_of(other) == key_of(name)]
    if len(alike) != 1:
        raise InputError(f'unknown {what} "{name}"; {suggestion(name, known)}')
    return alike[0]


def repeated(records: Iterable[Record], *names: str) -> list[str]:
    """Return a problem for each row that has the same values in these columns as an earlier one."""
    first: dict[tuple[Any, ...], Record] = {}
    problems = []
    for record in records:
        earlier = first.setdefault(tuple(record[name] for name in names), record)
        if earlier is not record:
            what = ", ".join(f"{name} {record[name]}" for name in names)
            problems.append(f"{record.place}: {what} already stands in {earlier.row}")
    return problems
