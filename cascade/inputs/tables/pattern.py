"""What a table's rows of data look like: which columns hold dates, and which numbers."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cascade.inputs.tables.values.cells import Cell, Row
from cascade.inputs.tables.values.date_columns import by_format
from cascade.inputs.tables.values.dates import looks_like_date
from cascade.inputs.tables.values.numbers import is_missing, is_number

DATE, NUMBER = "date", "number"
_ENOUGH_ROWS = 50  # that look alike, for no preamble to be mistaken for them
_LEADING_CELLS = 14


def kind_of(cell: Cell, date_format: str | None = None) -> str | None:
    if is_number(cell):
        return NUMBER
    return DATE if looks_like_date(cell) or (date_format and by_format(cell, date_format)) else None


def lead_of(row: Row) -> Cell:
    return next(cell for cell in row if cell is not None)


def is_comment(row: Row) -> bool:
    """Return whether a row is a comment.

    "#1" is not one, because it names a unit. Nor is "#", which heads a column of row numbers.
    """
    lead = lead_of(row)
    return isinstance(lead, str) and lead[0] == "#" and not lead[1:].isdecimal() and not lead.endswith(("!", "?", "/A"))


def value_count(row: Row) -> int:
    return sum(kind_of(cell) is not None for cell in row)


@dataclass(frozen=True)
class Pattern:
    """The key is the column of dates or, without one, the first of numbers."""

    kinds: dict[int, str]
    key: int
    date_format: str | None

    def key_cell(self, row: Row) -> Cell:
        return row[self.key] if self.key < len(row) else None

    def has_key(self, row: Row) -> bool:
        return kind_of(self.key_cell(row), self.date_format) == self.kinds[self.key]

    def matches(self, row: Row) -> list[bool]:
        """Return, for each filled cell beside the key, whether it holds the date or the number that the pattern
        expects.
        """
        columns = [column for column in self.kinds if column != self.key and column < len(row)]
        return [kind_of(row[column]) == self.kinds[column] for column in columns if not is_missing(row[column])]

    def fits(self, row: Row) -> bool:
        if is_comment(row) or not self.has_key(row):
            return False
        matches = self.matches(row)
        return 2 * sum(matches) >= len(matches)


def pattern_of(rows: Sequence[Row], date_format: str | None) -> Pattern | None:
    """Return which columns hold mostly dates or mostly numbers, or None if no column does."""
    rows, kinds, counts = rows[:_ENOUGH_ROWS], {}, {}
    for column, cells in enumerate(itertools.zip_longest(*rows)):
        found = Counter(kind_of(cell, date_format) for cell in cells if not is_missing(cell)).most_common(1)
        if found and found[0][0] is not None:
            kinds[column], counts[column] = found[0][0], found[0][1]
    usual = [column for column in kinds if 2 * counts[column] > len(rows)] or list(kinds)
    if not usual:
        return None
    return Pattern(kinds, min(usual, key=lambda column: kinds[column] != DATE), date_format)


def weightiest_run(rows: Sequence[Row], first: int, date_format: str | None) -> range | None:
    """Return the run of rows that has the most values, from `first` on.

    In a run, the first date or number of each row stands in the same column.
    """
    best, best_weight, start, last_sign, weight = None, 0, first, None, 0
    for index in range(first, len(rows)):
        kinds = [] if is_comment(rows[index]) else [kind_of(cell, date_format) for cell in rows[index][:_LEADING_CELLS]]
        sign = next(((kinds.index(kind), kind) for kind in (DATE, NUMBER) if kind in kinds), None)
        if sign != last_sign:
            start, last_sign, weight = index, sign, 0
        if sign is None:
            continue
        values = len(kinds) - kinds.count(None)
        weight += values * (3 if sign[1] == DATE and values > 1 else 1)
        if weight >= best_weight:
            best, best_weight = range(start, index + 1), weight
        if index - start >= _ENOUGH_ROWS and best and best.start == start:
            break
    return best
