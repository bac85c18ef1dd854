"""Read TOML case files, follow `extends`, and check sections against their schemas."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from cascade.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.encodings import decode, foreign_words
from cascade.inputs.findings import Findings, listing
from cascade.inputs.text import key_of, read_bytes
from cascade.inputs.units import measure
from cascade.version import CASE_FORMAT


class PlacedText(str):
    """A string that remembers its file, since paths are relative to the file that names them."""

    origin: Path


class Section(dict[str, Any]):
    """A TOML table that remembers where it stands, for messages."""

    def __init__(self, values: Mapping[str, Any], origin: Path, label: str = "") -> None:
        super().__init__(values)
        self.origin, self.label = origin, label
        self.inherited: dict[str, Path] = {}

    def place(self, key: str = "") -> str:
        return ": ".join(str(part) for part in (self.inherited.get(key, self.origin), self.label, key) if part)


def resolve(text: str | os.PathLike[str]) -> Path:
    if isinstance(text, PlacedText):
        return Path(os.path.normpath(text.origin.parent / text.replace("\\", "/")))
    return Path(text)


def placed(value: Any, origin: Path, label: str = "") -> Any:
    """Keys as if they stood in that file."""
    if isinstance(value, str):
        text = PlacedText(value)
        text.origin = origin
        return text
    if isinstance(value, dict):
        prefix = f"{label}." if label else ""
        return Section({key: placed(item, origin, f"{prefix}{key}") for key, item in value.items()}, origin, label)
    if isinstance(value, list):
        return [placed(item, origin, _item_label(label, number, item)) for number, item in enumerate(value, 1)]
    return value


def _item_label(label: str, number: int, item: Any) -> str:
    name = item.get("name") if isinstance(item, dict) else None
    return f'{label} "{name}"' if isinstance(name, str) else f"{label} {number}"


def read_toml(path: Path, findings: Findings) -> Section:
    data = read_bytes(path, sizes.CASE_FILE_BYTES)
    declared = re.match(rb"#\s*encoding\s*[:=]\s*\"?([-\w]+)", data)
    decoded = decode(data, str(path), declared[1].decode() if declared else None)
    text, encoding = decoded.text, decoded.encoding
    if decoded.is_guess:
        findings.notices.append(
            f"{path}: is not UTF-8, and is read as {encoding}: {listing(foreign_words(text), 3)}. If that is garbled, "
            "save it as UTF-8, or begin it with a line such as `# encoding: cp1251`"
        )
    try:
        section: Section = placed(tomllib.loads(text), path)
    except (ValueError, RecursionError) as error:
        hint = ""
        if re.search("[“”‘’]", text):
            hint = '; if it has curly quotes, replace them with straight ones (")'
        elif re.search(r'"[^"\n]*\\', text):
            hint = "; write paths with forward slashes"
        raise InputError(f"{path}: is not valid TOML: {error}{hint}") from None
    findings.readings.append(f"{path}: TOML, {encoding}")
    version = section.get("format", CASE_FORMAT)
    if version != CASE_FORMAT or isinstance(version, bool):
        raise InputError(f"{path}: format: {version!r} is not known to this version, which reads format {CASE_FORMAT}")
    return section


def _with_own_paths(value: Any, case_file: Path, findings: Findings, key: str = "") -> Any:
    """A relative path from Python is looked for beside the case, and then in the working folder."""
    if isinstance(value, dict):
        return {name: _with_own_paths(item, case_file, findings, name) for name, item in value.items()}
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        return [_with_own_paths(item, case_file, findings) for item in value]
    if not isinstance(value, str) or key in ("name", "note", "reason", "station") or not os.path.isfile(value):  # noqa: PTH113 (it takes any text)
        return value
    beside = case_file.parent / value
    if not beside.exists():
        return str(Path(value).resolve())
    if not beside.samefile(value):
        findings.notices.append(f'"{value}" is read from beside the case, {beside}, and not from the working folder')
    return value


def read_case_file(path: Path, findings: Findings, changes: Mapping[str, Any]) -> Section:
    """The case's keys, over those of the cases that it extends, under the caller's `changes`."""
    chain = [read_toml(path, findings)]
    if "format" not in chain[0]:
        findings.problems.append(f"{path}: format: is missing; begin the file with `format = {CASE_FORMAT}`")
    while (parent := chain[-1].pop("extends", None)) is not None:
        if not isinstance(parent, str) or "\0" in parent:
            raise InputError(f"{chain[-1].place('extends')}: expected the path of a case file")
        if os.path.realpath(resolve(parent)) in [os.path.realpath(link.origin) for link in chain]:
            circle = " → ".join([*(link.origin.name for link in chain), resolve(parent).name])
            raise InputError(f"{chain[-1].place('extends')}: the cases extend each other in a circle: {circle}")
        chain.append(read_toml(resolve(parent), findings))
    merged = Section({}, path)
    for link in [*reversed(chain), placed(_with_own_paths(dict(changes), path, findings), path)]:
        if "station" in link or "stations" in link:  # two ways to say one thing
            merged.pop("station", None)
            merged.pop("stations", None)
        for key, value in link.items():
            adds = key == "limit" and isinstance(value, list) and isinstance(merged.get(key), list)
            merged[key] = merged[key] + value if adds else value
            merged.inherited[key] = link.origin
    return merged


class Schema(BaseModel):
    """Base of every table in a case file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def as_chosen(value: Any, choices: Iterable[str]) -> Any:
    """One of a fixed set of words may be written in any case."""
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
Fraction = Annotated[float, Field(ge=0, le=1), _measured("share")]
Day = Annotated[date, BeforeValidator(_whole_day), AfterValidator(_in_range)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Step = Literal["day", "week", "dekad", "month"]

Model = TypeVar("Model", bound=Schema)


def check(schema: type[Model], section: Any, findings: Findings, place: str = "") -> Model | None:
    """The checked section, or None with its problems recorded. An unknown key does not hide other problems."""
    if not isinstance(section, Mapping):
        findings.problems.append(f"{place}: expected a table of keys, not {section!r}")
        return None
    where = section.place if isinstance(section, Section) else lambda key: f"{place}: {key}"
    keys = {field.alias or name: _choices(field.annotation) for name, field in schema.model_fields.items()}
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
    """The valid entries of a list of tables, each with its raw section."""
    entries = parent.get(key, [])
    if not isinstance(entries, list):
        findings.problems.append(f"{parent.place(key)}: expected a list of tables, each headed [[{key}]]")
        return []
    checked = [(check(schema, entry, findings, parent.place(key)), entry) for entry in entries]
    return [(model, entry) for model, entry in checked if model is not None]


def check_part(schema: type[Model], parent: Section, key: str, findings: Findings) -> Model | None:
    """A table inside another, if it is there and valid."""
    return check(schema, parent[key], findings, parent.place(key)) if key in parent else None
