"""Collect what is found while reading a case, so that all problems are reported at once."""

import difflib
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from cascade.core.errors import InputError

Answer = TypeVar("Answer")


@dataclass
class Memory:
    """What was made of a case's values. A variant of the case shares most values, and need not read them again."""

    earlier: dict[Hashable, tuple[object, Any, "Findings"]] = field(default_factory=dict)
    used: dict[Hashable, tuple[object, Any, "Findings"]] = field(default_factory=dict)
    has_scenarios: bool = False  # The case was read for scenarios, so it need not have inflow of its own.


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)  # how each file was understood

    memory: Memory | None = None

    def remembered(self, value: object, details: Hashable, read: Callable[["Findings"], Answer]) -> Answer:
        """Return what `read` makes of this very object with these details, and record what it finds."""
        if self.memory is None:
            return read(self)
        key = id(value), details
        entry = self.memory.earlier.get(key)
        is_known = entry is not None and entry[0] is value
        found = entry[2] if entry and is_known else Findings(memory=self.memory)
        try:
            answer: Answer = entry[1] if entry and is_known else read(found)
        finally:
            self.problems += found.problems
            self.notices += found.notices
            self.readings += found.readings
        if not (found.problems or self.problems):
            self.memory.used[key] = value, answer, replace(found, memory=None)
        return answer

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
    """Return the end of a message about an unknown word. It names the nearest known word, or lists all of them."""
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
