"""Tables with one thing in each row: jobs, units, tasks, lifetimes."""

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cascade.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.findings import Findings, listing, suggestion
from cascade.inputs.numbers import MISSING_NUMBERS
from cascade.inputs.table import Table, read_table, text_of
from cascade.inputs.text import key_of
from cascade.inputs.units import split_header


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "number", "whole", "date"] = "text"
    optional: bool = False  # the column, or any of its cells, may be left out
    least: float = -1e15
    most: float = 1e15
    quantity: str | None = None


@dataclass(frozen=True)
class Record:
    place: str
    values: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.values[name]


def read_records(
    value: Any, place: str, columns: Sequence[Column], findings: Findings, most_rows: int = sizes.JOBS
) -> list[Record]:
    """The rows, with None for an empty optional cell. Raises the problems of all columns together."""
    table = read_table(value, place, [column.name for column in columns])
    return records_of(table, columns, findings, most_rows)


def records_of(table: Table, columns: Sequence[Column], findings: Findings, most_rows: int) -> list[Record]:
    sizes.refuse_above(len(table.rows), most_rows, f"{table.label}: rows")
    if not table.rows:
        raise InputError(f"{table.label}: has no rows under its header")
    own, values, used = Findings(), {}, {}
    for column in columns:
        with own.collecting():
            index = _locate(table, column)
            used[column.name] = index
            values[column.name] = [None] * len(table.rows) if index is None else _values(table, index, column)
    unused = [header for index, header in enumerate(table.headers) if header and index not in used.values()]
    for header in unused:
        absent = [name for name, index in used.items() if index is None]
        if near := difflib.get_close_matches(header.casefold(), absent, n=1, cutoff=0.8):
            own.problems.append(f'{table.label}: unknown column "{header}"; did you mean "{near[0]}"?')
    own.raise_problems()
    table.facts.append(f"{len(table.rows)} rows" + (f"; columns not used: {listing(unused)}" if unused else ""))
    findings.readings.append(table.reading())
    return [
        Record(table.place(row), {name: cells[row] for name, cells in values.items()}) for row in range(len(table.rows))
    ]


def _locate(table: Table, column: Column) -> int | None:
    index = table.find(column.name)
    if index is None and column.quantity:  # capacity_mw may be given as "capacity (kW)"
        index = table.find(split_header(column.name)[0])
    return table.require(column.name) if index is None and not column.optional else index


def _values(table: Table, index: int, column: Column) -> list[Any]:
    if column.kind == "date":
        return [time and time.date() for time in table.dates(index, required=not column.optional)]
    if column.kind == "text":
        texts = [" ".join(text_of(cell).split()) or None for cell in table.cells(index)]
        texts = [text and re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]  # unit 1, exported as a decimal
        blank = {None, *(text_of(number) for number in MISSING_NUMBERS)}
        table.refuse(index, [row for row, text in enumerate(texts) if text in blank and not column.optional], "a name")
        return texts
    numbers = table.numbers(index, required=not column.optional)
    if column.quantity:
        numbers = numbers * table.unit_factor(index, column.name, column.quantity)
    whole = column.kind == "whole"
    wrong = (numbers < column.least) | (numbers > column.most) | (whole & (numbers % 1 > 0))
    bounds = f" from {column.least:g}" * (column.least > -1e15) + f" up to {column.most:g}" * (column.most < 1e15)
    table.refuse(index, np.flatnonzero(wrong).tolist(), ("a whole number" if whole else "a number") + bounds)
    return [None if math.isnan(number) else int(number) if whole else float(number) for number in numbers]


def index_of(name: str, known: Sequence[str], what: str) -> int:
    """Where a name stands among the known ones, whatever its case or spacing."""
    if name in known:
        return known.index(name)
    alike = [index for index, other in enumerate(known) if key_of(other) == key_of(name)]
    if len(alike) != 1:
        raise InputError(f'unknown {what} "{name}"; {suggestion(name, known)}')
    return alike[0]


def repeated(records: Iterable[Record], *names: str) -> list[str]:
    """A problem for each row that has the same values in these columns as an earlier one."""
    first: dict[tuple[Any, ...], Record] = {}
    problems = []
    for record in records:
        earlier = first.setdefault(tuple(record[name] for name in names), record)
        if earlier is not record:
            what = ", ".join(f"{name} {record[name]}" for name in names)
            problems.append(f"{record.place}: {what} already stands in {earlier.place.rsplit(': ', 1)[1]}")
    return problems
