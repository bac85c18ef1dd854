"""Numbers as people write them: decimal commas, thousands marks and the many signs for "missing"."""

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING_WORDS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---", "—", "–", "缺测", "缺", "nd", "n/d"}
MISSING_NUMBERS = (-9999.0, -99999.0, -9999.9, -9999.99)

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
    """For each decimal mark, a cell that only it explains; under "?", a cell that the two read differently."""
    evidence: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in evidence)):
            text = _plain(cell)
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if marks:
                evidence.setdefault(marks[0] if len(marks) == 1 else "?", cell)
    return evidence


def parse_number(cell: object, decimal: str) -> float | None:
    """The cell's value: NaN where it is missing, None where it is no number."""
    if isinstance(cell, float):
        value = cell
    elif isinstance(cell, str) and _FORMS[decimal].fullmatch(text := _plain(cell)):
        text = text.replace(",", "") if decimal == "." else text.replace(".", "").replace(",", ".")
        value = float(text.replace(" ", "").replace("'", ""))
    else:
        return math.nan if is_missing(cell) else None
    if value in MISSING_NUMBERS:
        return math.nan
    return None if abs(value) > 1e30 else value
