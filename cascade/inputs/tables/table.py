"""A table with its header found and its clutter set aside; columns come out as numbers, dates or text."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.errors import InputError
from cascade.inputs import units
from cascade.inputs.findings import Findings, listing, raise_some, suggestion
from cascade.inputs.tables.headers import words_for
from cascade.inputs.tables.source import ReadingKeys, Source
from cascade.inputs.tables.values.cells import Cell, Fault, Grid, is_error, text_of
from cascade.inputs.tables.values.date_columns import Stamp, parse_column
from cascade.inputs.tables.values.dates import Clock, written
from cascade.inputs.tables.values.numbers import decimal_evidence, is_missing, parse_number, plain_numbers
from cascade.inputs.text import key_of

_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?:([+-])(\d\d?):?(\d\d)?)?(?![a-z/])", re.IGNORECASE)


def _with_offset(stamp: Stamp, offset_s: int) -> Stamp:
    clock = stamp.clock or Clock(0)
    return stamp if clock.offset_s is not None else stamp._replace(clock=clock._replace(offset_s=offset_s))


@dataclass
class Table:
    source: Source
    grid: Grid
    headers: list[str]  # "" where there is none
    other_names: list[tuple[str, ...]]  # of each column, from further rows of the header
    columns: list[list[Cell]]
    positions: list[int]  # of the columns in the file, from 1
    row_numbers: list[int]
    captions: list[tuple[int, str]]  # the text above and around the data, by row
    facts: list[str] = field(default_factory=list)  # how it was understood
    notices: list[str] = field(default_factory=list)  # what was left out or assumed, and could change the answer
    cell_titles: list[str] = field(default_factory=list)  # where the last column is gathered from many: each cell's own
    used: set[int] = field(default_factory=set)  # columns

    def __post_init__(self) -> None:
        self.label = self.source.label
        self._keys = [(key_of(header), key_of(units.split_header(header)[0])) for header in self.headers]

    @property
    def keys(self) -> ReadingKeys:
        return self.source.keys

    def __len__(self) -> int:
        return len(self.row_numbers)

    def notice(self, text: str) -> None:
        self.notices.append(f"{self.label}: {text}")

    def report(self, findings: Findings, *last_facts: str) -> None:
        """Pass on the notices and, for a file, how it was read."""
        findings.notices += [notice for notice in dict.fromkeys(self.notices) if notice not in findings.notices]
        if last_facts:
            findings.readings.append(f"{self.label}: {'; '.join(dict.fromkeys([*self.facts, *last_facts]))}")

    def place(self, row: int) -> str:
        return f"{self.label}: row {self.row_numbers[row]}"

    def title(self, column: int) -> str:
        return f'column "{self.headers[column]}"' if self.headers[column] else f"column {self.positions[column]}"

    def names(self, columns: Iterable[int]) -> str:
        return listing((self.title(column).removeprefix("column ") for column in columns), 12)

    def not_used(self, columns: Sequence[int]) -> str:
        noun, verb = ("column", "is") if len(columns) == 1 else ("columns", "are")
        return f"{noun} {self.names(columns)} {verb} not used"

    def keep_rows(self, keep: Sequence[bool] | Flags) -> None:
        rows = np.flatnonzero(keep).tolist()
        self.columns = [[cells[row] for row in rows] for cells in self.columns]
        self.row_numbers = [self.row_numbers[row] for row in rows]
        self.cell_titles = self.cell_titles and [self.cell_titles[row] for row in rows]

    def is_called(self, column: int, name: str) -> bool:
        """Return whether a column has this name or a word of the same meaning.

        One half of a header in two languages is enough.
        """
        names = [self.headers[column], *self.other_names[column]]
        parts = [part for name in names for part in [name, *name.split("(")[0].split("/")]]
        return not words_for(name).isdisjoint(map(key_of, parts))

    def find(self, name: str, *, other_words: bool = True) -> int | None:
        """Return the column for `name`.

        A column that the case maps to it comes first, then one of that name, and then one of the same meaning.
        """
        if name in self.keys.columns:
            return self.find_header(self.keys.columns[name])
        return self._only(self.all_called(name, other_words=other_words), name)

    def all_called(self, name: str, *, other_words: bool = True) -> list[int]:
        found = self._match(name)
        if not found and other_words:
            found = [column for column, keys in enumerate(self._keys) if words_for(name).intersection(keys)]
        return found

    def find_header(self, header: str | int) -> int:
        """Return the column with this header.

        A number is taken as a position, unless a column has that number as its header.
        """
        found = self._only(self._match(str(header)), str(header))
        if found is None and header in self.positions:
            return self.positions.index(int(header))
        if found is None and isinstance(header, int):
            raise InputError(f"{self.label}: has no column {header}; its columns are {listing(self.positions, 12)}")
        if found is None:
            raise InputError(
                f'{self.label}: has no column "{header}"; {suggestion(str(header), filter(None, self.headers))}'
            )
        return found

    def _match(self, name: str) -> list[int]:
        key = key_of(name)
        if not key:
            return []
        return (
            [column for column, header in enumerate(self.headers) if header == name]
            or [column for column, keys in enumerate(self._keys) if keys[0] == key]
            or [column for column, keys in enumerate(self._keys) if keys[1] == key]
            or [
                column
                for column, others in enumerate(self.other_names)
                if any(key in (key_of(other), key_of(units.split_header(other)[0])) for other in others)
            ]
        )

    def _only(self, found: list[int], name: str) -> int | None:
        if len(found) > 1:
            places = listing(f'{self.positions[column]} ("{self.headers[column]}")' for column in found)
            raise InputError(
                f'{self.label}: the columns {places} could all be "{name}"; name the right one by its position, '
                f"as in `column = {self.positions[found[0]]}`, or rename the others"
            )
        return found[0] if found else None

    def require(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            raise InputError(
                f'{self.label}: has no column "{name}" (found '
                f"{listing(filter(None, self.headers), 12) or 'no header'}); "
                f'rename one, or give `columns = {{ "{name}" = "its header" }}` or its position'
            )
        return column

    def cells(self, column: int, *, gaps_allowed: bool = False) -> list[Cell]:
        """Return a column's cells, and mark it as used.

        A spreadsheet's error values are refused, but #N/A may be a gap in a series.
        """
        self.used.add(column)
        cells = self.columns[column]
        if not self.grid.is_workbook and "#" not in "".join([cell for cell in cells if isinstance(cell, str)]):
            return cells
        ignored = {word for word in self.keys.missing if isinstance(word, str)}
        if gaps_allowed and (self.keys.fill or not self.grid.is_workbook):
            ignored.add("#N/A")
        problems = []
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and is_error(cell) and cell not in ignored:
                fault = f"holds the error {cell}; correct the cell or clear it"
                if isinstance(cell, Fault) and cell.startswith("="):
                    fault = (
                        f"has the formula {cell[:60]} but no saved value; open the file in a spreadsheet and save it"
                    )
                problems.append(f"{self._cell_place(row, column)}: {fault}")
        raise_some(problems)
        return cells

    def texts(self, column: int) -> list[str]:
        return [text_of(cell) for cell in self.cells(column)]

    @cached_property
    def _evidence(self) -> dict[str, str]:
        return decimal_evidence(cell for cells in self.columns for cell in cells)

    def _decimal_mark(self, column: int) -> str:
        if self.keys.decimal:
            return self.keys.decimal
        evidence = decimal_evidence(self.columns[column])
        if "." in evidence and "," in evidence:
            raise InputError(
                f'{self.label}: {self.title(column)} mixes decimal marks ("{evidence["."]}" and "{evidence[","]}")'
            )
        if not evidence:
            return "."
        marks = [mark for mark in ".," if mark in evidence] or [mark for mark in ".," if mark in self._evidence]
        if len(marks) == 1:
            return marks[0]
        if self.grid.separator == "," and not any("," in text_of(cell) for cell in self.columns[column]):
            return "."
        raise InputError(
            f'{self.label}: {self.title(column)}: the mark in "{evidence["?"]}" may be decimal or thousands; '
            'give `decimal = "."` or `decimal = ","`'
        )

    def numbers(self, column: int, *, required: bool = False, gaps_allowed: bool = False) -> Floats:
        """Return a column's values as they are written, with NaN where one is missing."""
        if plain := plain_numbers(self.columns[column], self.keys.decimal):
            self.used.add(column)
            values, mark = plain
        else:
            cells, mark = self.cells(column, gaps_allowed=gaps_allowed), self._decimal_mark(column)
            words = {word for word in self.keys.missing if isinstance(word, str)}
            parsed = {cell: math.nan if cell in words else parse_number(cell, mark) for cell in set(cells)}
            self.refuse(column, [row for row, cell in enumerate(cells) if parsed[cell] is None], "a number")
            values = np.array([parsed[cell] for cell in cells], dtype=float)
        if mark == ",":
            self.facts.append("decimal commas")
        values[np.isin(values, [code for code in self.keys.missing if not isinstance(code, str)])] = math.nan
        if required:
            self.refuse(column, np.flatnonzero(np.isnan(values)).tolist(), "a number")
        return values

    def stamps(
        self, column: int, *, required: bool = False, evenly_spaced: bool = False, cells: Sequence[Cell] | None = None
    ) -> list[Stamp | None]:
        """Return a column's dates. If its cells hold more than one date each, `cells` take their place."""
        cells = self.cells(column) if cells is None else cells
        try:
            stamps, form = parse_column(cells, self.keys, evenly_spaced=evenly_spaced)
        except InputError as error:
            raise InputError(f"{self.label}: {self.title(column)}: {error}") from None
        wrong = [row for row, stamp in enumerate(stamps) if stamp is None and (required or not is_missing(cells[row]))]
        expected = "a date"
        if wrong and (parts := written(cells[wrong[0]])) and (parts.year or 0) < 100:
            expected += " with a four-digit year, or the key `year` with the first row's"
        self.refuse(column, wrong, expected)
        if any(stamps):
            self.facts.append(f"dates {form}")
        if (zone := _UTC.search(self.headers[column])) and any(stamp and stamp.clock for stamp in stamps):
            offset_s = int(f"{zone[1] or '+'}1") * (3600 * int(zone[2] or 0) + 60 * int(zone[3] or 0))
            self.facts.append(f"times in {zone[0]}, as their header says")
            return [stamp and _with_offset(stamp, offset_s) for stamp in stamps]
        return stamps

    def replace_columns(self, kept: Sequence[int], rows: Sequence[int], added: dict[str, list[Cell]]) -> None:
        """Keep these columns and rows, which may repeat, and add columns under these headers."""
        position = max(self.positions)
        self.columns = [*([self.columns[column][row] for row in rows] for column in kept), *added.values()]
        self.headers = [*(self.headers[column] for column in kept), *added]
        self.other_names = [*(self.other_names[column] for column in kept), *[()] * len(added)]
        self.positions = [*(self.positions[column] for column in kept), *range(position + 1, position + 1 + len(added))]
        self.row_numbers = [self.row_numbers[row] for row in rows]
        self.used = {place for place, column in enumerate(kept) if column in self.used}
        self.__post_init__()

    def _cell_place(self, row: int, column: int) -> str:
        if self.cell_titles and column == len(self.headers) - 1:
            return f"{self.place(row)}, {self.cell_titles[row]}"
        place, letters, number = f"{self.place(row)}, {self.title(column)}", "", self.positions[column]
        while number:
            number, letter = divmod(number - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{place} (cell {letters}{self.row_numbers[row]})" if self.grid.is_workbook else place

    def refuse(self, column: int, rows: Iterable[int], expected: str) -> None:
        found = [(row, text_of(self.columns[column][row])) for row in rows]
        raise_some(
            f"{self._cell_place(row, column)}: expected {expected}, found "
            + (f'"{text[:60]}"' if text else "an empty cell")
            for row, text in found
        )
