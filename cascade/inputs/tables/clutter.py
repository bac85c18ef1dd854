"""Rows among and below the data that are not data: notes, footers, repeated headers and totals."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cascade.inputs.tables.block import Block
from cascade.inputs.tables.headers import words_for
from cascade.inputs.tables.pattern import DATE, is_comment, lead_of, value_count
from cascade.inputs.tables.values.cells import Cell, Grid, Row, filled, text_of
from cascade.inputs.tables.values.numbers import is_missing, is_number, parse_number
from cascade.inputs.text import key_of

_NOTE = re.compile(
    r"\*|注|备注|数据来源|[-=_]{3}|(source|note|fonte|nota|obs|end of)|.*[:：] |(\S+ ){3}", re.IGNORECASE
)
_DATA, _HARMLESS, _DOUBTFUL = range(3)


@dataclass
class Sorted:
    """The rows of a grid, sorted into data and clutter. Rows are counted within the grid."""

    data: list[int] = field(default_factory=list)
    harmless: list[int] = field(default_factory=list)
    doubtful: list[int] = field(default_factory=list)  # with values that nothing explains


@functools.lru_cache(maxsize=1024)
def _is_summary_label(text: str) -> bool:
    words = re.findall(r"[^\W\d_]+", text)
    return bool(words) and not words_for("summary").isdisjoint(map(key_of, [text.rstrip(":："), words[0], words[-1]]))


def summarises(cell: Cell, cells: Sequence[Cell]) -> bool:
    """Return whether a number is the sum, mean, median, extreme or count of others, as far as its digits tell."""
    for mark in ".,":
        total, values = parse_number(cell, mark), np.array([parse_number(one, mark) for one in cells], dtype=float)
        if total is None or not (values := values[~np.isnan(values)]).size:
            continue
        decimals = len(text_of(cell).partition("." if isinstance(cell, float) else mark)[2])
        rounding = 0.51 * 10.0**-decimals
        exact = np.array([values.sum(), np.median(values), values.max(), values.min(), len(values)])
        # A mean may be weighted by the days of the months.
        if (np.abs(exact - total) <= rounding + 1e-4 * abs(total)).any() or (
            abs(values.mean() - total) <= rounding + 0.02 * abs(total)
        ):
            return True
    return False


def sort_rows(grid: Grid, block: Block, *, is_list: bool) -> Sorted:
    return _Sorter(grid, block, is_list).sort()


class _Sorter:
    def __init__(self, grid: Grid, block: Block, is_list: bool) -> None:
        self.grid, self.block, self.pattern, self.is_list = grid, block, block.pattern, is_list
        self.headers = [grid.rows[index] for index in [*block.stack, block.unit_row] if index is not None]
        self.found = Sorted()
        self.totals_at = [0]  # how many rows of data stood above each total
        indices = range(block.after - 1, block.first - 1, -1)
        self.last = next(
            (index for index in indices if self.pattern and self.pattern.fits(grid.rows[index])), block.after
        )

    def sort(self) -> Sorted:
        lists = (self.found.data, self.found.harmless, self.found.doubtful)
        for index in range(self.block.first, self.block.after):
            lists[self._verdict(index)].append(index)
        return self.found

    def _verdict(self, index: int) -> int:
        row = self.grid.rows[index]
        lead = lead_of(row)
        if row in self.headers:
            return _HARMLESS
        if (
            self.pattern
            and self.pattern.key == 0
            and len(row) > 1
            and text_of(row[0])[:2].isdigit()
            and text_of(row[0])[-1].isdigit()
        ):
            return _DATA  # nearly all rows, quickly
        if is_comment(row) and (not self.is_list or text_of(lead)[:2] == "# " or len(filled(row)) == 1):
            return _DOUBTFUL if any(map(is_number, row[1:])) and self.grid.separator != " " else _HARMLESS
        if self.pattern and self.pattern.key_cell(row) is None and all(map(is_number, filled(row))):
            return self._total_or(row, _DATA)
        if not isinstance(lead, str) or is_number(lead):
            return _DATA
        if _is_summary_label(lead) and not self._has_a_date(row) and any(map(is_number, row)):
            return self._labelled_summary(row)
        if self._is_note(index):
            return _HARMLESS
        is_footer = index > self.last and not self.is_list and not lead[0].isdigit() and not self._has_a_date(row)
        if is_footer and self.pattern and not self.pattern.has_key(row):
            return _DOUBTFUL if any(self.pattern.matches(row)) else _HARMLESS
        return _DATA

    def _has_a_date(self, row: Row) -> bool:
        return self.pattern is not None and self.pattern.kinds[self.pattern.key] == DATE and self.pattern.has_key(row)

    def _is_note(self, index: int) -> bool:
        row = self.grid.rows[index]
        lead = text_of(lead_of(row))
        if len(row) - row.count(None) > 1:
            return lead.startswith(("*", "---", "===")) and not value_count(row)
        if value_count(row) or (lead[0].isdigit() and " " not in lead):
            return False
        is_set_apart = (
            index > self.last and self.grid.row_numbers[index] - self.grid.row_numbers[self.last] > index - self.last
        )
        has_numbers_first = not self.is_list and self.pattern is not None and self.pattern.key <= row.index(lead)
        return bool(_NOTE.match(lead)) or is_set_apart or (has_numbers_first and not lead[0].isdigit())

    def _labelled_summary(self, row: Row) -> int:
        if not self.is_list:
            return self._total_or(row, _DOUBTFUL)
        if sum(not is_number(cell) and not is_missing(cell) for cell in row) > 1:
            return _DATA  # a job of rank "Annual"
        fewest = min((len(filled(self.grid.rows[index])) for index in self.found.data), default=0)
        if len(filled(row)) < fewest:
            return self._total_or(row, _DOUBTFUL)
        return _DOUBTFUL if len(self.found.data) > 1 and self._total_or(row, _DATA) == _HARMLESS else _DATA

    def _total_or(self, row: Row, otherwise: int) -> int:
        """Return that a row is harmless if its numbers are totals of the rows above it, or else return `otherwise`.

        A total covers all rows, or those since the last total.
        """
        data, numbers = self.found.data, [column for column, cell in enumerate(row) if is_number(cell)]
        if len(data) > self.totals_at[-1]:
            self.totals_at.append(len(data))
        for first in dict.fromkeys([*self.totals_at[-2:-1], *([0] if len(self.found.doubtful) < 20 else [])]):
            above = [self.grid.rows[index] for index in data[first:]]
            if all(
                summarises(row[column], [row_above[column] for row_above in above if column < len(row_above)])
                for column in numbers
            ):
                return _HARMLESS
        return otherwise
