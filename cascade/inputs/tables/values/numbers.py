"""Numbers as people write them: decimal commas, thousands marks and the many signs for "missing"."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cascade.core.arrays import Floats

_MISSING_WORDS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "n/d", "n/e", "missing", "lücke"}
_MISSING_WORDS |= {"-", "--", "---", "—", "–", "--:--", "缺测", "缺", "欠測"}
MISSING_NUMBERS = (-9999.0, -99999.0, -9999.9, -9999.99)
_FILL_VALUES = 1e19  # models write 1e20 or 9.97e36 for no data

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_FORMS = {
    ".": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}", re.ASCII),
}


def is_missing(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and cell.casefold() in _MISSING_WORDS)


def _plain(text: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        text = _plain(cell)
        return any(form.fullmatch(text) for form in _FORMS.values())
    return isinstance(cell, float)


def decimal_evidence(cells: Iterable[object]) -> dict[str, str]:
    """Return, for each decimal mark, a cell that only this mark explains.

    The key "?" has a cell that the two marks read differently.
    """
    evidence: dict[str, str] = {}
    texts = [cell for cell in cells if isinstance(cell, str)]
    whole = "".join(texts)
    present = {mark for mark in ".," if mark in whole}
    for cell in texts:
        if present <= evidence.keys():
            break
        if "," in cell or "." in cell:
            text = _plain(cell)
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if marks:
                evidence.setdefault(marks[0] if len(marks) == 1 else "?", cell)
    return evidence


def plain_numbers(cells: Sequence[Any], decimal: str | None) -> tuple[Floats, str] | None:
    """Read a whole column at once, and return it with its decimal mark.

    Return None unless all cells are plain numbers or empty, and leave no doubt.
    """
    if isinstance(next((cell for cell in cells if cell is not None), None), float):
        if not set(map(type, cells)) <= {float, type(None)}:
            return None
        return _with_gaps(np.array(cells, dtype=float)), "."
    try:
        text = "|".join(cells)
    except TypeError:
        if not set(map(type, cells)) <= {str, type(None)}:
            return None
        text = "|".join([cell or "" for cell in cells])
    mark = "," if "," in text else "."
    if not text.isascii() or text.encode().translate(None, b"0123456789+-eE|" + mark.encode()):
        return None
    if mark in text and (decimal or mark) != mark:
        return None
    if mark in text and not decimal and not re.search(rf"[{mark}](?!\d{{3}}(?![\d]))|(?:\d{{4}}|\b0)[{mark}]", text):
        return None  # each mark could be one of thousands
    try:
        parts = cells if mark == "." else text.replace(mark, ".").split("|")
        values = np.fromiter(map(float, parts if all(parts) else [part or "nan" for part in parts]), float)
    except ValueError:
        return None
    return (_with_gaps(values), mark) if len(values) == len(cells) else None


def _with_gaps(values: Floats) -> Floats:
    return np.where(np.isin(values, MISSING_NUMBERS) | (np.abs(values) > _FILL_VALUES), np.nan, values)


def parse_number(cell: object, decimal: str) -> float | None:
    """Return a cell's value. It is NaN if the value is missing, and None if the cell is not a number."""
    if isinstance(cell, float):
        value = cell
    elif isinstance(cell, str) and _FORMS[decimal].fullmatch(text := _plain(cell)):
        text = text.replace(",", "") if decimal == "." else text.replace(".", "").replace(",", ".")
        value = float(text.replace(" ", "").replace("'", ""))
    else:
        return math.nan if is_missing(cell) else None
    return math.nan if value in MISSING_NUMBERS or abs(value) > _FILL_VALUES else value
