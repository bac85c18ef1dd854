"""Read the table that a case names and, where that fails, show what was made of it."""

import bisect
import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from cascade.core.errors import InputError
from cascade.inputs import units
from cascade.inputs.findings import listing, raise_some, suggestion
from cascade.inputs.tables.block import Block, find_block
from cascade.inputs.tables.clutter import sort_rows
from cascade.inputs.tables.formats.grid import read_grid
from cascade.inputs.tables.headers import spellings_of
from cascade.inputs.tables.source import Source, source_of
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.cells import Grid, Row, line_of, text_of
from cascade.inputs.tables.values.numbers import is_missing, is_number
from cascade.inputs.text import key_of

_MOST_CAPTIONS = 500


def read_table(
    value: Any, place: str, names: Iterable[str], *, is_list: bool = False, contents: Iterable[str] = ()
) -> Table:
    """Read a table of any form.

    `names` are the headers to expect, and `contents` are words to expect in the rows. A list has one item in each row.
    """
    source = source_of(value, place)
    keys = source.keys
    mapped = [name for name in [*keys.columns.values(), keys.column, *keys.where] if isinstance(name, str)]
    words = [word for name in [*names, *mapped] for word in spellings_of(name)]
    grid = read_grid(source, [*words, *contents, "m³/s"])
    if not grid.rows:
        raise InputError(f"{source.label}: is empty")
    if grid.row_numbers[0] > (keys.last_row or grid.row_numbers[0]):
        raise InputError(f"{source.label}: has nothing up to `last_row`")
    table = _table(source, grid, find_block(grid, keys, set(map(key_of, words)) - {""}, is_list=is_list), is_list)
    with explained(table):
        _refuse_overflow(table)
        _filter(table)
        if not len(table):
            raise InputError(f"{table.label}: has no rows under its header")
    return table


def _table(source: Source, grid: Grid, block: Block, is_list: bool) -> Table:
    rows = sort_rows(grid, block, is_list=is_list)
    columns = [list(cells) for cells in itertools.zip_longest(*(grid.rows[index] for index in rows.data))]
    headers, other_names = _headers(grid, block, len(columns))
    columns += [[None] * len(rows.data) for _ in headers[len(columns) :]]
    kept = [column for column, header in enumerate(headers) if header or columns[column].count(None) < len(rows.data)]
    above = [index for index in range(block.first) if index != block.header and index != block.unit_row]
    between = " " if grid.separator == " " else "; "
    table = Table(
        source,
        grid,
        [headers[column] for column in kept],
        [other_names[column] for column in kept],
        [columns[column] for column in kept],
        [column + 1 for column in kept],
        [grid.row_numbers[index] for index in rows.data],
        [
            (grid.row_numbers[index], line_of(grid.rows[index], between)[:300])
            for index in [*above, *rows.harmless][:_MOST_CAPTIONS]
            if index not in block.stack or _could_be_metadata(grid.rows[index])
        ],
        facts=[grid.form],
        notices=list(grid.notices),
    )
    if block.header is None:
        table.facts.append("no header")
    elif block.header > 0:
        table.facts.append(f"header in row {grid.row_numbers[block.header]}")
    if rows.harmless:
        table.facts.append(f"left out as notes or totals: {_quoted_rows(grid, rows.harmless)}")
    if doubtful := sorted([*block.strays, *rows.doubtful]):
        table.notice(
            f"not read as data: {_quoted_rows(grid, doubtful)}. If these rows are data, give `first_row` and `last_row`"
        )
    return table


def _could_be_metadata(row: Row) -> bool:
    """Return whether a row could be a label with its value.

    Just above a table, such a row looks like a further row of the header.
    """
    return (len(row) == 2 and row[0] is not None) or re.search("[:：]", line_of(row)) is not None


def _quoted_rows(grid: Grid, indices: list[int]) -> str:
    return "row " + listing(f'{grid.row_numbers[index]} ("{line_of(grid.rows[index])[:40]}")' for index in indices)


def _headers(grid: Grid, block: Block, width: int) -> tuple[list[str], list[tuple[str, ...]]]:
    width = max([width, *(len(grid.rows[index]) for index in block.stack)])

    def texts(index: int | None) -> list[str]:
        row = [] if index is None else [text_of(cell) for cell in grid.rows[index]]
        return (row + [""] * width)[:width]

    headers = texts(block.header)
    if headers and headers[0][1:].strip():
        headers[0] = headers[0].removeprefix("#").strip()
    stack = [texts(index) for index in block.stack]
    other_names = []
    for column, header in enumerate(headers):
        names = [row[column] for row in stack]
        # A name that spans several columns stands in the first of them, unless its cells were merged.
        spanning = [next((text for text in row[column::-1] if text), "") for row in stack[:-1]]
        if names and names[-1]:
            names += [*spanning, *(f"{upper} {names[-1]}" for upper in spanning if upper != names[-1])]
        other_names.append(tuple(name for name in dict.fromkeys(names) if name and name != header))
    below = [text.strip("()[]（）") for text in texts(block.unit_row)]
    return [_with_unit(header, unit) for header, unit in zip(headers, below, strict=True)], other_names


def _with_unit(header: str, unit: str) -> str:
    if is_missing(unit) or key_of(units.split_header(header)[1] or "") == key_of(unit):
        return header
    return f"{header} ({unit})".strip() if header or units.is_unit(unit) else ""


def _refuse_overflow(table: Table) -> None:
    named = [column for column, header in enumerate(table.headers) if header or table.other_names[column]]
    if not table.grid.separator or not named:
        return
    problems = []
    for row, cells in enumerate(zip(*table.columns[named[-1] + 1 :], strict=True)):
        if any(map(is_number, cells)):
            width = len(table.grid.rows[bisect.bisect_left(table.grid.row_numbers, table.row_numbers[row])])
            problems.append(
                f"{table.place(row)}: has {width} cells under {table.positions[named[-1]]} headers; "
                "is a separator or a decimal comma in a cell without quotes?"
            )
    raise_some(problems)


def _filter(table: Table) -> None:
    for header, values in table.keys.where.items():
        texts = table.texts(table.find_header(int(header) if header.isdecimal() else header))
        keep = [text.casefold() in map(str.casefold, values) for text in texts]
        if not any(keep):
            hint = suggestion(values[0] if values else "", dict.fromkeys(texts))
            raise InputError(f'{table.label}: `where`: no row has {listing(values)} in "{header}"; {hint}')
        table.keep_rows(keep)
        table.facts.append(f"{sum(keep)} of {len(keep)} rows, where {header} is {listing(values)}")


@contextmanager
def explained(table: Table) -> Iterator[None]:
    """Add to any input error the lines concerned, what was assumed, and the keys to try."""
    try:
        yield
    except InputError as error:
        if table.source.path is None:
            raise
        raise InputError([*error.problems, _explanation(table, error.problems)]) from None


def _explanation(table: Table, problems: list[str]) -> str:
    pairs = re.findall(r"rows? (\d+)(?: and (\d+))?", "\n".join(problems))
    named = [int(number) for pair in pairs for number in pair if number]
    rows = dict(zip(table.grid.row_numbers, table.grid.rows, strict=True))
    first = table.row_numbers[0] if len(table) else table.grid.row_numbers[-1]
    above = [number for number in rows if number < first][-2:]
    shown = sorted({*above, first, *[number for number in named if number in rows][:3]})
    lines = [f"{table.label} was read as: {'; '.join(dict.fromkeys(table.facts))}"]
    for number in shown:
        text = " | ".join(" ".join(text_of(cell).split()) for cell in rows[number][:30])
        lines.append(f"  {number:>6}  {''.join(filter(str.isprintable, text[:100]))}")
    lines.append(
        "  If that is wrong, try the keys header_row, first_row, last_row, columns, where, date_format, stamp, "
        "separator or encoding"
    )
    return "\n  ".join(lines)
