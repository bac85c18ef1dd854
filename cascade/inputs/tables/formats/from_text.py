"""Cut text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import cast

from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.encodings import decode
from cascade.inputs.tables.source import Source
from cascade.inputs.tables.values import dates
from cascade.inputs.tables.values.cells import Grid, Row, cell_of, grid_of
from cascade.inputs.tables.values.numbers import is_number
from cascade.inputs.units import is_unit

_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", "，": "wide commas", " ": "spaces"}
_BARE_CHARACTERS = b"0123456789+-.,:/"  # a row of only these needs no trimming
_DATA_WEIGHT = 4  # of a line that is mostly digits, against one of a long preamble


def from_text(data: bytes, source: Source, expected: Iterable[str]) -> Grid:
    decoded = decode(data, source.label, source.keys.encoding, expected)
    text, separator = decoded.text, source.keys.separator
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _find_separator(text)
    sizes.refuse_above(_cell_count(text, separator), sizes.TABLE_CELLS, f"{source.label}: cells in the table")
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    if "#" in text:  # a quote in a comment must not swallow the lines after it
        text = re.sub(r"(?m)^#.*", lambda line: line[0].replace('"', "'") if line[0].count('"') % 2 else line[0], text)
    form = f"text, {decoded.encoding}, separated by {_SEPARATOR_NAMES.get(separator, separator)}"
    try:
        guessed = decoded.encoding if decoded.is_guess else ""
        return grid_of(_rows(text, separator), form, separator=separator, guessed_encoding=guessed)
    except csv.Error as error:
        raise InputError(f"{source.label}: cannot be split into cells ({error}); is a quote left open?") from None


def _cell_count(text: str, separator: str) -> int:
    """Count the cells without making them, which would take fifty times the file's size in memory."""
    if len(text) <= sizes.TABLE_CELLS:  # Each cell takes at least one character.
        return 0
    if separator != " ":
        return text.count(separator) + text.count("\n")
    return sum(len(text[first : first + 10**6].split()) for first in range(0, len(text), 10**6))


def _rows(text: str, separator: str) -> Iterator[Row]:
    for texts in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True):
        line = "".join(texts)
        if separator == " " and re.search(r"[^\W\d]", line):
            texts = _with_units_joined(texts)
        if not line.encode().translate(None, _BARE_CHARACTERS):
            yield [text or None for text in texts] if "" in texts else cast(Row, texts)
        elif line.isascii() and "'" not in line:
            yield [text.strip() or None for text in texts]
        else:
            yield [cell_of(text) for text in texts]


def _with_units_joined(words: list[str]) -> list[str]:
    """Join each header with its unit.

    In a table that is separated by spaces, `Level (m)` and `Flow m3/s` are one header each.
    """
    cells: list[str] = []
    for word in words:
        is_open = bool(cells) and cells[-1].count("(") + cells[-1].count("[") > len(re.findall(r"[)\]]", cells[-1]))
        follows_a_name = bool(cells) and cells[-1][-1:].isalpha() and not is_unit(cells[-1])
        is_its_unit = word[:1] in ("(", "[") or ("/" in word and is_unit(word) and len(cells) > 1)
        if is_open or (follows_a_name and is_its_unit):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _find_separator(text: str) -> str:
    """Return the first separator that cuts about as many lines into equal numbers of cells as any other.

    Commas are tried late, because they may be decimal marks.
    """
    lines = [line for line in text[:400_000].split("\n") if line.strip()]
    lines = [line for line in lines if not re.match(r"#(?:$|[^\d,;|\t])", line)] or lines
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines[:300]]
    weights = [
        _DATA_WEIGHT if len(re.findall(r"\d", line)) > len(re.findall(r"[^\W\d]", line)) else 1 for line in lines
    ]
    # Rows may stop early where their last cells are empty, so only spaces must cut them into equal numbers of cells.
    alike = {
        separator: sum(weight for line, weight in zip(lines, weights, strict=True) if separator in line)
        for separator in _SEPARATOR_NAMES
    }
    counts = Counter(len(line.split()) for line in lines if len(line.split()) > 1)
    alike[" "] = max(counts.values(), default=0)
    best = max(alike.values())
    separator = next(separator for separator, count in alike.items() if count > 0.6 * best) if best else ","
    first = next((number for number, line in enumerate(lines) if separator in line), 0)
    comma_counts = {line.count(",") for line in lines[first - 1 :]}
    if first and len(comma_counts) == 1 and min(comma_counts) > 1:  # the header has only commas: a list in a cell
        return ","
    last = [line for line, weight in zip(lines, weights, strict=True) if weight == _DATA_WEIGHT][-20:]
    if separator != " " and last and _cuts_into_values(last, None) and not _cuts_into_values(last, separator):
        return " "
    return separator


def _cuts_into_values(lines: list[str], separator: str | None) -> bool:
    rows = [[cell.strip() for cell in line.split(separator)] for line in lines]
    return all(
        len(row) > 1 and all(not cell or is_number(cell) or dates.looks_like_time(cell) for cell in row) for row in rows
    )
