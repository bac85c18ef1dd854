"""Tables with a block of rows for each station. A block's name is in a line above it, or in a column beside it."""

import bisect
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cascade.core.errors import InputError
from cascade.inputs.findings import listing, suggestion
from cascade.inputs.shapes.common import Found, Reader, Wanted
from cascade.inputs.shapes.year_rows import month_columns
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.cells import Cell, text_of
from cascade.inputs.tables.values.dates import looks_like_time, month_of
from cascade.inputs.tables.values.numbers import is_number
from cascade.inputs.text import key_of


def _name_keys(text: str) -> set[str]:
    """Return the names that a label could stand for. It may be like "Plant: Furnas" or "Furnas (6)"."""
    return {key_of(part) for part in [text, *re.split(r"[:：;()#]| - ", text)]} - {""}


def _is_name(cell: Cell) -> bool:
    return isinstance(cell, str) and not (is_number(cell) or looks_like_time(cell) or month_of(cell))


def _names_beside(table: Table, keys: set[str]) -> list[str] | None:
    """Return each row's name, if a column has it only in each block's first row or beside twelve months."""
    for column, cells in enumerate(table.columns[:3]):
        if not _is_name(cells[0]) or not (None in cells or month_columns(table)):
            continue
        given = [text_of(cell) for cell in cells if cell is not None]
        is_named = table.is_called(column, "station") or any(_name_keys(name) & keys for name in set(given))
        if is_named and (None not in cells or len(given) == len(set(given))):
            table.used.add(column)
            places = np.cumsum([cell is not None for cell in cells]) - 1
            return [given[place] for place in places.tolist()]
    return None


def _names_above(table: Table, keys: set[str]) -> list[str] | None:
    """Return each row's name, if lines of text divide the rows into blocks that begin at the same time."""
    if not table.captions or table.captions[-1][0] < table.row_numbers[0]:
        return None
    by_first_row: dict[int, list[str]] = {}
    for number, text in table.captions:
        by_first_row.setdefault(bisect.bisect(table.row_numbers, number), []).append(text)
    titles = {
        row: next((text for text in lines if _name_keys(text) & keys), min(lines, key=len))
        for row, lines in sorted(by_first_row.items())
        if row < len(table)
    }
    first_cells = table.columns[0]
    repeats = len(set(first_cells)) < len(first_cells)
    if 0 not in titles or not repeats or not any(_name_keys(text) & keys for text in titles.values()):
        return None
    if len(titles) < 2 or any(re.fullmatch(r"\D{0,6}\d{4}\D?", text) for text in titles.values()):  # a block a year
        return None
    firsts = list(titles)
    return [titles[firsts[bisect.bisect(firsts, row) - 1]] for row in range(len(table))]


def reader(
    table: Table, wanted: Sequence[Wanted], of_block: Callable[[Table, Sequence[Wanted]], Reader]
) -> Reader | None:
    """Return a reader for a table with a block for each station, or None.

    `of_block` gives the reader for one station's rows.
    """
    keys = {want.name: key_of(str(table.keys.columns.get(want.name, want.name))) for want in wanted}
    names = _names_beside(table, set(keys.values())) or _names_above(table, set(keys.values()))
    if names is None:
        return None
    labels = list(dict.fromkeys(names))
    table.facts.append(f"a block of rows for each of {listing(labels)}")
    unused = [label for label in labels if _name_keys(label).isdisjoint(keys.values())]
    if unused and len(labels) > 1 and wanted[0].quantity == "flow" and not wanted[0].alone:
        table.notice(f"the rows of {listing(unused)} are not used")
    used_before = set(table.used)

    def read(want: Wanted) -> Found | None:
        matching = [label for label in labels if keys[want.name] in _name_keys(label)]
        matching = matching or (labels if want.alone and len(labels) == 1 else [])
        if not matching and want.optional:
            return None
        if not matching:
            raise InputError(f'{table.label}: has no rows for "{want.name}"; {suggestion(want.name, labels)}')
        block = replace(table, used=set(used_before))
        block.keep_rows([name in matching for name in names])
        # The key `columns` has named the block, so it must not be taken for the name of a column too.
        alone = replace(want, name="value" if want.name in table.keys.columns else want.name, alone=True)
        found = of_block(block, [alone])(alone)
        table.used |= block.used
        row_of = np.flatnonzero(np.isin(table.row_numbers, block.row_numbers))
        return found and replace(found, rows=row_of[found.rows])

    return read
