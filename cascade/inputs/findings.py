"""Collect what is found while reading a case, so that all problems are reported at once."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cascade.core.errors import InputError


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)  # how each file was understood

    @contextmanager
    def collecting(self, place: str = "") -> Iterator[None]:
        """Record an input error raised in the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.problems += [f"{place}: {problem}" if place else problem for problem in error.problems]

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(self.problems)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or the choice."""
    names = {name.casefold(): name for name in known}
    if nearest := difflib.get_close_matches(word.casefold(), names, n=1):
        return f'did you mean "{names[nearest[0]]}"?'
    return f"expected one of {listing(names.values(), 12)}" if names else "none is defined"


def listing(items: Iterable[object], most: int = 6) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def raise_some(found: Iterable[str], most: int = 20) -> None:
    """Raise the problems of one column, if any, without burying those of other columns."""
    if problems := list(found):
        more = [f"... and {len(problems) - most} more like these"] if len(problems) > most else []
        raise InputError(problems[:most] + more)
