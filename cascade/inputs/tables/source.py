"""How a case names a table: a path, a table of keys, rows written in place, or an object from Python."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cascade.core.errors import InputError
from cascade.inputs.casefile.schema import Count, Number, PositiveCount, Schema, check
from cascade.inputs.casefile.sections import resolve
from cascade.inputs.findings import Findings
from cascade.inputs.tables.values.cells import cell_of, text_of


def _as_texts(value: Any) -> list[str]:
    """Return the wanted cells of a `where` key as text."""
    values = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str | Real | date) for item in values):
        raise ValueError("expected a text, a number, a date, true or false, or a list of these")
    return [text_of(cell_of(item)) for item in values]


class ReadingKeys(Schema):
    """The keys that settle what a file leaves open."""

    file: Any = None
    rows: Any = None
    sheet: str | None = None
    header_row: Count | None = None  # 0 for none
    first_row: PositiveCount | None = None
    last_row: PositiveCount | None = None
    column: str | PositiveCount | None = None  # a header, or a position from 1
    columns: dict[str, str | PositiveCount] = Field(default_factory=dict)
    where: dict[str, Annotated[list[str], BeforeValidator(_as_texts)]] = Field(default_factory=dict)
    unit: str | None = None
    units: dict[str, str] = Field(default_factory=dict)
    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1, pattern=r'[^"\r\n]')
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    date_format: str | None = Field(default=None, pattern="%")
    stamp: Literal["start", "middle", "end"] | None = None
    water_year: Literal["start", "end"] | None = None  # the calendar year that a water year is named after
    weeks: Literal["iso", "from-new-year"] | None = None
    year: int | None = Field(default=None, ge=1700, le=2250)
    irregular: bool = False
    missing: list[Number | str] = Field(default_factory=list)
    not_missing: list[Number] = Field(default_factory=list)
    fill: Literal["linear", "previous", "seasonal"] | None = None
    history: Any = None


@dataclass(frozen=True)
class Source:
    label: str
    path: Path | None
    data: Any  # the table itself, or the text that names its file
    keys: ReadingKeys


def source_of(value: Any, place: str) -> Source:
    """Return the source of a table. `place` says where the case names the table, for messages."""
    keys = ReadingKeys()
    if isinstance(value, Mapping) and not hasattr(value, "to_dataframe"):
        findings = Findings()
        keys = check(ReadingKeys, value, findings, place) or keys
        given = [row for row in (keys.header_row, keys.first_row, keys.last_row) if row is not None]
        if given != sorted(given) or (keys.header_row and keys.header_row == keys.first_row):
            findings.problems.append(f"{place}: expected header_row, first_row and last_row in that order")
        findings.raise_problems()
        if (keys.file is None) == (keys.rows is None):
            raise InputError(f"{place}: give either `file` or `rows`")
        value = keys.rows if keys.file is None else keys.file
    if isinstance(value, str | os.PathLike) and "\0" not in str(value):
        path = resolve(value)
        return Source(f"{path} [{keys.sheet}]" if keys.sheet else str(path), path, value, keys)
    if (
        isinstance(value, list)
        or hasattr(value, "to_frame")
        or hasattr(value, "to_dataframe")
        or hasattr(value, "iloc")
    ):
        return Source(place, None, value, keys)
    raise InputError(f"{place}: expected the path of a table, not {value!r}")
