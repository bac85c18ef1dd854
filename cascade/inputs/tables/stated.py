"""What a file says in words about its values: their unit, and its code for "no data"."""

import re
from collections.abc import Iterator

from cascade.inputs.tables.headers import words_for
from cascade.inputs.tables.values.numbers import is_number
from cascade.inputs.text import key_of
from cascade.inputs.units import Unit, is_unit, unit_of

_PHRASE_MARKS = re.compile(r"""[;，；、()\[\]（）【】:：="'|]|,(?!000\b)""")
_AFTER_A_CHARACTER = re.compile(r"(?<=[\u4e00-\u9fff]).")
_NO_DATA = re.compile(
    r"(?:missing|no[ _-]?data|fill[ _]?value|fehlwert|falhas?|缺测|欠測)[^\d\n]{0,40}?(-\d+(?:\.\d+)?|9{3,}(?:\.\d+)?)",
    re.IGNORECASE,
)
_MOST_WORDS = 5
_YEAR = re.compile(r"(19|20)[0-9]{2}")


def units_in(text: str, quantity: str) -> list[tuple[str, Unit]]:
    """Return the units of a quantity that a line names.

    A unit that follows a figure, as in "peak 3000 cfs", does not count.
    """
    phrases = [phrase.split() for phrase in _PHRASE_MARKS.split(text) if phrase.strip()]
    found = []
    for words, following in zip(phrases, [*phrases[1:], [""]], strict=False):
        for first, after, spelling in _candidates(words, shortest_first=quantity == "price"):
            if (unit := unit_of(spelling, quantity)) is None:
                continue
            is_last = after == len(words)
            has_figure = (first > 0 and is_number(words[first - 1])) or (
                is_last and len(following) == 1 and is_number(following[0]) and not _YEAR.fullmatch(following[0])
            )
            could_be_a_word = len(spelling) < 3 and spelling.isalpha() and not is_last
            if not has_figure and not could_be_a_word:
                found.append((spelling, unit))
            break
    return found


def _candidates(words: list[str], *, shortest_first: bool) -> Iterator[tuple[int, int, str]]:
    lengths = range(1, _MOST_WORDS + 1)
    for length in lengths if shortest_first else reversed(lengths):
        for first in range(len(words) - length + 1):
            spelling = " ".join(words[first : first + length]).rstrip(".。")
            yield first, first + length, spelling
            for found in _AFTER_A_CHARACTER.finditer(words[first]):  # Chinese leaves no space before a unit
                yield first, first + length, spelling[found.start() :]


def names_an_unknown_unit(text: str) -> bool:
    """Return whether a line names a unit that is not known, as "Unit: buckets" does."""
    phrases = [phrase.strip("# ") for phrase in _PHRASE_MARKS.split(text) if phrase.strip("# ")]
    labels = [place for place, phrase in enumerate(phrases[:-1]) if key_of(phrase) in words_for("unit of measure")]
    return bool(labels) and not any(
        is_unit(word) for phrase in phrases[labels[0] + 1 :] for word in [phrase, *phrase.split()]
    )


def no_data_codes(text: str) -> list[float]:
    return [float(code) for code in _NO_DATA.findall(text)]
