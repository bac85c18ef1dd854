"""Read TOML case files, and follow `extends`."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.encodings import decode, foreign_words
from cascade.inputs.findings import Findings, listing
from cascade.inputs.text import read_bytes
from cascade.public_types import PathLike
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


def resolve(text: PathLike) -> Path:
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
