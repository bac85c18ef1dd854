"""Find the data first, and then its header.

The data are the rows that look alike. Above them may stand a stack of header rows, with rows of units or of field
widths among them, and above those a preamble. A row that could be damaged data counts as data, so that it is refused
and not passed over.
"""

import bisect
import re
from dataclasses import dataclass, field

import numpy as np

from cascade.inputs import units
from cascade.inputs.tables.headers import words_for
from cascade.inputs.tables.pattern import DATE, Pattern, is_comment, lead_of, pattern_of, value_count, weightiest_run
from cascade.inputs.tables.source import ReadingKeys
from cascade.inputs.tables.values.cells import Grid, Row, filled, text_of
from cascade.inputs.tables.values.dates import parse_date, written
from cascade.inputs.tables.values.numbers import is_missing, is_number, parse_number
from cascade.inputs.text import key_of

_HEAD_ROWS = 300  # that are searched for expected words, comments apart
_MOST_STACKED = 8


@dataclass
class Block:
    """The place of a table within a grid of cells. Its rows are counted within that grid."""

    first: int
    after: int
    pattern: Pattern | None = None
    header: int | None = None
    stack: list[int] = field(default_factory=list)  # all rows of names, from the top, with the header among them
    unit_row: int | None = None
    strays: list[int] = field(default_factory=list)  # rows above the data that look like data


def is_unit_row(row: Row) -> bool:
    cells = [text_of(cell) for cell in row if not is_missing(cell) and not _is_rule(text_of(cell))]
    return 2 * sum(map(units.is_unit, cells)) >= len(cells) and not value_count(row)


def _is_rule(text: str) -> bool:
    return re.fullmatch(r"[-=_:+─]{3,}", text) is not None


def _is_width_row(row: Row) -> bool:
    return all(re.fullmatch(r"\d+[sdn]", text_of(cell), re.IGNORECASE) for cell in filled(row))


def _counts(row: Row) -> bool:
    """Return whether a row counts in even steps, as a header of days or dekads does. The count may begin again."""
    numbers = [parse_number(text_of(cell).replace(",", "."), ".") for cell in row[1:] if is_number(cell)]
    if len(numbers) < 4 or None in numbers:
        return False
    values = np.array(numbers)
    counts_on = np.isclose(np.diff(values), values[1] - values[0]) | (values[1:] == 1)
    return bool(values[0] <= 12 and values[1] > values[0] and counts_on.all())


def find_block(grid: Grid, keys: ReadingKeys, expected: set[str], *, is_list: bool) -> Block:
    """Find the table within a grid.

    `expected` are the keys of likely headers. In a list, such as a job list, any row of text may be data.
    """
    return _Finder(grid, keys, expected, is_list).block()


class _Finder:
    def __init__(self, grid: Grid, keys: ReadingKeys, expected: set[str], is_list: bool) -> None:
        self.grid, self.keys, self.expected, self.is_list = grid, keys, expected, is_list
        self.rows = grid.rows[: bisect.bisect_right(grid.row_numbers, keys.last_row or grid.row_numbers[-1])]

    def score(self, index: int) -> int:
        """Return how many expected words the row has.

        "Station" alone does not count, because lines above a table often have it too.
        """
        row = self.rows[index]
        if any(not is_number(cell) and parse_date(cell) for cell in row):
            return 0
        found = set()
        for text in (text_of(cell).lstrip("# ") for cell in filled(row)):
            found |= {key for key in (key_of(text), key_of(units.split_header(text)[0])) if key in self.expected}
        found = {key for key in found if not key.isdigit()}
        return 0 if found <= words_for("station") and not self.is_list else len(found)

    def block(self) -> Block:
        numbers, keys = self.grid.row_numbers, self.keys
        given_header = None
        if keys.header_row:
            given_header = min(bisect.bisect_left(numbers, keys.header_row), len(self.rows) - 1)
        if keys.first_row:
            first = min(bisect.bisect_left(numbers, keys.first_row), len(self.rows))
            block = Block(first, len(self.rows), pattern_of(self.rows[first:], keys.date_format))
        else:
            block = self._data_below(self._worded_header() if given_header is None else given_header)
        if keys.header_row != 0:
            self._find_header(block, given_header)
        if not (keys.first_row or keys.header_row):
            block.strays += self._strays(block)
        return block

    def _worded_header(self) -> int | None:
        """Return the first row that has the most expected words, if it has at least two."""
        best, best_score, seen, data_rows = None, 1, 0, 0
        for index, row in enumerate(self.rows):
            seen += not is_comment(row)
            data_rows = data_rows + 1 if 2 * value_count(row[:14]) > len(filled(row[:14])) else 0
            if seen > _HEAD_ROWS or data_rows > 20:
                break
            if len(filled(row)) > 1 and (score := self.score(index)) > best_score and not self._is_prose(row):
                best, best_score = index, score
        return best

    def _is_prose(self, row: Row) -> bool:
        """Return whether a row is a sentence.

        A sentence also falls into cells if the separator is a space or a comma.
        """
        if self.grid.separator != " " and not is_comment(row):
            return False
        return len(row) not in {len(other) for other in self.rows[-20:]} and (not self.is_list or is_comment(row))

    def _data_below(self, header: int | None) -> Block:
        top = 0 if header is None or self.keys.header_row == 0 else header + 1
        run = weightiest_run(self.rows, top, self.keys.date_format)
        pattern = run and pattern_of([self.rows[index] for index in run], self.keys.date_format)
        if not run or not pattern:
            return Block(top if header is not None or self.keys.header_row == 0 else 1, len(self.rows))
        first = next((index for index in run if pattern.fits(self.rows[index])), run.start)
        while (above := self._more_data_above(first, top, pattern)) is not None:
            first = above
        return Block(first, len(self.rows), pattern)

    def _more_data_above(self, first: int, top: int, pattern: Pattern) -> int | None:
        adjoins = first > top and self.grid.row_numbers[first] - self.grid.row_numbers[first - 1] == 1
        if (first > top and pattern.fits(self.rows[first - 1])) or (adjoins and self._is_damaged(first - 1, pattern)):
            return first - 1
        above = next((index for index in range(first - 1, top - 1, -1) if pattern.fits(self.rows[index])), None)
        if above is None or not _written_alike(self.rows[above], self.rows[first], pattern):
            return None
        is_one_of_several = above > top and pattern.fits(self.rows[above - 1])
        between = range(above + 1, first)
        is_just_above = len(between) <= 2 and not any(
            self.score(index) or self._covers(index, pattern) for index in between
        )
        return above if is_one_of_several or is_just_above else None

    def _is_damaged(self, index: int, pattern: Pattern) -> bool:
        row, key = self.rows[index], text_of(pattern.key_cell(self.rows[index]))
        if is_comment(row) or _is_width_row(row) or _counts(row) or self.score(index) > 1 or len(filled(row)) < 2:
            return False
        matches = sum(pattern.matches(row))
        if key[:1].isdigit():  # a year in the corner of a wide header is no damage
            return matches > 0 or (pattern.has_key(row) and len(pattern.kinds) < 12)
        if key and pattern.kinds[pattern.key] == DATE:  # such as a row of gauge numbers
            return False
        return matches > 2 or (matches > 0 and index > 0 and self._covers(index - 1, pattern))

    def _covers(self, index: int, pattern: Pattern) -> bool:
        """Return whether a row is wide enough to head the data."""
        row = self.rows[index]
        is_long_enough = len(row) > max(pattern.kinds)
        return is_long_enough and not is_comment(row) and len(filled(row)) > (row[min(pattern.kinds)] is not None)

    def _could_head(self, index: int, block: Block, *, nearest: bool) -> bool:
        row, width = self.rows[index], max(map(len, self.rows[block.first : block.first + 50]), default=0)
        if any(not is_number(cell) and parse_date(cell) for cell in row):
            return False
        if self.grid.separator == " " and not self.is_list and len(row) != width:
            return False
        if is_comment(row):
            return nearest and len(row) == width > 1 and self.score(index) > 0
        if len(row) > width and not nearest:
            return False
        if block.pattern is None or (self.is_list and width == 1 and self.score(index)):
            return True
        spans_columns = not nearest and len(row) > 2
        return self._covers(index, block.pattern) or (len(filled(row)) > 1 and (spans_columns or self.score(index) > 0))

    def _find_header(self, block: Block, given: int | None) -> None:
        worded = self._worded_header() if given is None else given
        worded = worded if worded is not None and worded < block.first else None
        if worded is not None and given is None and not self.is_list:  # among equals, the nearest
            worded = max(range(worded, block.first), key=lambda index: (self._head_score(index), index))
        if worded is not None and not self.keys.first_row:
            below = (index for index in range(worded + 1, block.first) if self._is_data_under_header(index, block))
            block.first = next(below, block.first)
        self._collect_stack(block, worded)
        if worded is not None:
            block.header = worded
        elif block.stack:
            block.header = max(block.stack, key=lambda index: (self.score(index), index))
        if block.header is not None and not self.keys.first_row:
            below = (index for index in block.stack if index > block.header)
            block.strays += [
                index for index in below if any(text_of(cell)[0].isdigit() for cell in filled(self.rows[index]))
            ]

    def _head_score(self, index: int) -> int:
        return 0 if self._is_prose(self.rows[index]) else self.score(index)

    def _is_data_under_header(self, index: int, block: Block) -> bool:
        row = self.rows[index]
        if is_comment(row) or is_unit_row(row) or _is_width_row(row) or self.score(index) > 1:
            return False
        if self.is_list:
            return True
        if block.pattern and self._is_damaged(index, block.pattern):
            return True
        key = block.pattern.key_cell(row) if block.pattern else lead_of(row)
        if len(filled(row)) == 1:
            return is_number(lead_of(row))
        return text_of(key)[:1].isdigit() and value_count(row) > 0

    def _collect_stack(self, block: Block, worded: int | None) -> None:
        skipped = 0
        for index in range(block.first - 1, -1, -1):
            row, is_below_worded = self.rows[index], worded is not None and index > worded
            apart = bool(block.stack) and self.grid.row_numbers[block.stack[0]] - self.grid.row_numbers[index] > 1
            if index == worded:
                block.stack.insert(0, index)
            elif (apart or len(block.stack) == _MOST_STACKED or (self.is_list and block.stack)) and not is_below_worded:
                break
            elif _is_width_row(row):
                continue
            elif block.unit_row is None and not block.stack and self._gives_units(index):
                block.unit_row = index
            elif self._could_head(index, block, nearest=not block.stack):
                block.stack.insert(0, index)
            elif not is_below_worded:
                skipped += 1
                if block.stack or skipped > 2 or (len(filled(row)) > 1 and not is_comment(row)):
                    break

    def _gives_units(self, index: int) -> bool:
        """Return whether a row gives the units of the columns.

        A title that looks like a unit stands alone in the first column, and a station may be called "A".
        """
        row = self.rows[index]
        named = [text for text in map(text_of, row) if not is_missing(text) and units.is_unit(text)]
        is_a_name = all(len(text) == 1 for text in named) and self.score(index) > 0
        return len(row) > 1 and bool(named) and not is_a_name and is_unit_row(row) and not is_comment(row)

    def _strays(self, block: Block) -> list[int]:
        if block.pattern is None:
            return []
        top = min([*block.stack, block.first])
        rows = [index for index in range(top) if not is_comment(self.rows[index])]
        numeric = [index for index in rows if 2 * value_count(self.rows[index]) > max(len(filled(self.rows[index])), 2)]
        fitting = [index for index in numeric if block.pattern.fits(self.rows[index])]
        alike = [index for index in fitting if _written_alike(self.rows[index], self.rows[block.first], block.pattern)]
        if len(numeric) > 1:
            return numeric
        return alike or [index for index in rows[-1:] if not block.stack and self._is_damaged(index, block.pattern)]


def _written_alike(one: Row, other: Row, pattern: Pattern) -> bool:
    """Return whether two rows write their dates alike.

    A line of metadata may have a date and a number too, but its time of day is seldom written in the same way.
    """
    clocks = [(parts := written(pattern.key_cell(row))) is not None and parts.clock is not None for row in (one, other)]
    return clocks[0] == clocks[1] or not isinstance(pattern.key_cell(one), str)
