"""The types of a case's keys, and the check of a table against its schema."""

import difflib
import functools
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings
from cascade.inputs.text import key_of
from cascade.inputs.units import measure
from cascade.version import CASE_FORMAT


class Schema(BaseModel):
    """The base class of every table in a case file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


@functools.cache
def _keys_of(schema: type[Schema]) -> dict[str, list[str]]:
    return {field.alias or name: _choices(field.annotation) for name, field in schema.model_fields.items()}


def as_chosen(value: Any, choices: Iterable[str]) -> Any:
    """Return the choice that a word names. The word may be written in capital or small letters."""
    if isinstance(value, str) and key_of(value):
        return next((choice for choice in choices if key_of(choice) == key_of(value)), value)
    return value


class CaseKeys(Schema):
    """The keys that every kind of case has. Sections typed `Any` are checked one by one."""

    format: int = CASE_FORMAT
    kind: str = "river"
    name: str = ""
    note: str = ""
    currency: str = Field(default="", max_length=20, pattern=r"^[^\x00-\x1f]*$")
    horizon: Any


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _whole_day(value: Any) -> Any:
    if isinstance(value, int | float) or (isinstance(value, str) and not re.match(r"\d{4}-\d\d-\d\d", value)):
        raise ValueError("expected a date such as 2021-11-01")
    return value.date() if isinstance(value, datetime) and value.time() == datetime.min.time() else value


def _in_range(day: date) -> date:
    if not 1700 <= day.year <= 2250:
        raise ValueError("expected a year from 1700 to 2250")
    return day


def _measured(quantity: str) -> BeforeValidator:
    return BeforeValidator(lambda value: measure(_no_flag(value), quantity))


Number = Annotated[float, Field(ge=-1e15, le=1e15), BeforeValidator(_no_flag)]
Positive = Annotated[float, Field(gt=0, le=1e15), BeforeValidator(_no_flag)]
NonNegative = Annotated[float, Field(ge=0, le=1e15), BeforeValidator(_no_flag)]
Share = Annotated[float, Field(ge=0, lt=1), BeforeValidator(_no_flag)]
Count = Annotated[int, Field(ge=0, le=10**6), BeforeValidator(_no_flag)]
PositiveCount = Annotated[int, Field(ge=1, le=10**6), BeforeValidator(_no_flag)]
Level = Annotated[float, Field(ge=-1e5, le=1e5), _measured("length")]
Length = Annotated[float, Field(ge=0, le=1e5), _measured("length")]
Flow = Annotated[float, Field(ge=0, le=1e12), _measured("flow")]
Power = Annotated[float, Field(ge=0, le=1e12), _measured("power")]
SignedFlow = Annotated[float, Field(ge=-1e12, le=1e12), _measured("flow")]
Depth = Annotated[float, Field(ge=-2000, le=2000), _measured("depth")]
Area = Annotated[float, Field(gt=0, le=1e6), _measured("area")]
Rate = Annotated[float, Field(ge=0, le=1e5), _measured("rate")]
Ramp = Annotated[float, Field(ge=0, le=1e12), _measured("ramp")]
Hours = Annotated[float, Field(ge=0, le=8760), _measured("hours")]
Fraction = Annotated[float, Field(ge=0, le=1), _measured("share")]
Day = Annotated[date, BeforeValidator(_whole_day), AfterValidator(_in_range)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]

Model = TypeVar("Model", bound=Schema)


def check(schema: type[Model], section: Any, findings: Findings, place: str = "") -> Model | None:
    """Return the checked section, or record its problems and return None.

    An unknown key does not hide other problems.
    """
    if not isinstance(section, Mapping):
        findings.problems.append(f"{place}: expected a table of keys, not {section!r}")
        return None
    where = section.place if isinstance(section, Section) else lambda key: f"{place}: {key}"
    keys = _keys_of(schema)
    for key in section:
        if key not in keys:
            nearest = difflib.get_close_matches(key.casefold(), keys, n=1, cutoff=0.5)
            hint = f'did you mean "{nearest[0]}"?' if nearest else f"expected one of {', '.join(keys)}"
            findings.problems.append(f"{where(key)}: unknown key; {hint}")
    try:
        return schema.model_validate(
            {key: as_chosen(value, keys[key]) for key, value in section.items() if key in keys}
        )
    except ValidationError as invalid:
        for error in invalid.errors():
            key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in error["loc"])
            message = error["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
            if error["type"] == "missing":
                message = "is missing"
            elif isinstance(error["input"], str | int | float | date):
                message += f" (found {error['input']!r})"
            findings.problems.append(f"{where(key)}: {message}")
        return None


def check_each(schema: type[Model], parent: Section, key: str, findings: Findings) -> list[tuple[Model, Section]]:
    """Return the valid entries of a list of tables, each with its raw section."""
    entries = parent.get(key, [])
    if not isinstance(entries, list):
        findings.problems.append(f"{parent.place(key)}: expected a list of tables, each headed [[{key}]]")
        return []
    checked = [(check(schema, entry, findings, parent.place(key)), entry) for entry in entries]
    return [(model, entry) for model, entry in checked if model is not None]


def check_part(schema: type[Model], parent: Section, key: str, findings: Findings) -> Model | None:
    """Return a table inside another table, if it is there and valid."""
    return check(schema, parent[key], findings, parent.place(key)) if key in parent else None
