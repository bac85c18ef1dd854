"""Read TOML case files, and follow `extends` and `[replace]`."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.casefile.replacing import paths_in, replaced
from cascade.inputs.casefile.sections import PlacedText, Section, content_of, placed, resolve
from cascade.inputs.encodings import decode, foreign_words
from cascade.inputs.findings import Findings, listing
from cascade.public_types import PathLike
from cascade.version import CASE_FORMAT


def read_toml(file: PathLike, findings: Findings, files: Mapping[str, bytes] | None = None) -> Section:
    """Read a TOML file. If `files` are given, they take the place of that file and of the files beside it."""
    path = resolve(file)
    data = files[path.name] if files else content_of(file, sizes.CASE_FILE_BYTES)
    declared = re.match(rb"#\s*encoding\s*[:=]\s*\"?([-\w]+)", data)
    decoded = decode(data, str(path), declared[1].decode() if declared else None)
    text, encoding = decoded.text, decoded.encoding
    if decoded.is_guess:
        findings.notices.append(
            f"{path}: is not UTF-8, and is read as {encoding}: {listing(foreign_words(text), 3)}. If that is garbled, "
            "save it as UTF-8, or begin it with a line such as `# encoding: cp1251`"
        )
    try:
        section: Section = placed(tomllib.loads(text), path, files=files)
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
    """Resolve the relative paths that come from Python.

    Each is looked for beside the case, and then in the working folder.
    """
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


def stations_file(keys: Section, findings: Findings) -> Section:
    """Return the keys of the file that `stations` names."""
    return findings.remembered(keys["stations"], "stations", lambda found: read_toml(keys["stations"], found))


def with_stations_inside(keys: Section, findings: Findings) -> Section:
    """Return the keys with the stations and waterways of their stations file, in place of its path."""
    if not isinstance(keys.get("stations"), PlacedText) or "station" in keys or "\0" in keys["stations"]:
        return keys
    keys, holder = keys.copy(), stations_file(keys, findings)
    del keys["stations"]
    for key in (key for key in holder if key != "format"):
        adds = isinstance(holder[key], list) and isinstance(keys.get(key), list)
        keys[key], keys.inherited[key] = holder[key] + keys[key] if adds else holder[key], holder.origin
    return keys


def with_replacements(keys: Section, changes: Iterable[tuple[Any, Any]], origin: Path, findings: Findings) -> Section:
    """Return the keys with a new value at each path. Relative paths of files start from the folder of `origin`."""
    for path, value in changes:
        with findings.collecting(f'{origin}: "{path}"'):
            if not isinstance(path, str) or not path:
                raise InputError('expected a path such as "station.High.start_level_m"')
            if path == "stations" and value is not None:
                keys = keys.copy()
                keys.pop("station", None)
            elif path.partition(".")[0] in ("station", "waterway"):
                keys = with_stations_inside(keys, findings)
            if not isinstance(value, PlacedText):
                value = _with_own_paths(value, origin, findings, path.rpartition(".")[2])
            keys = replaced(keys, path, value, origin)
    findings.raise_problems()
    return keys


def read_case_file(
    path: Path, findings: Findings, changes: Mapping[str, Any], files: Mapping[str, bytes] | None = None
) -> Section:
    """Return the case's keys, over those of the cases that it extends, and under the caller's `changes`."""
    first = read_toml(path, findings, files)
    if "format" not in first:
        findings.problems.append(f"{path}: format: is missing; begin the file with `format = {CASE_FORMAT}`")
    return merged_keys(path, findings, changes, first)


def merged_keys(path: Path, findings: Findings, changes: Mapping[str, Any], first: Section | None = None) -> Section:
    """Return the keys of a file with the changes applied. Without a `first` file, the `changes` are the whole case."""
    replacements = changes.get("replace", {})
    if not isinstance(replacements, Mapping):
        raise InputError("replace: expected a dict of paths and values")
    changes = _with_own_paths({key: value for key, value in changes.items() if key != "replace"}, path, findings)
    chain = [placed(changes, path), *([] if first is None else [first])]
    while (parent := chain[-1].pop("extends", None)) is not None:
        if not isinstance(parent, str) or "\0" in parent:
            raise InputError(f"{chain[-1].place('extends')}: expected the path of a case file")
        if os.path.realpath(resolve(parent)) in [os.path.realpath(link.origin) for link in chain[1:]]:
            circle = " → ".join([*(link.origin.name for link in chain[1:]), resolve(parent).name])
            raise InputError(f"{chain[-1].place('extends')}: the cases extend each other in a circle: {circle}")
        chain.append(read_toml(parent, findings))
    merged = Section({}, path)
    for link in reversed(chain):
        merged = _extended(merged, link, findings)
    for key in (key for key, value in changes.items() if value is None):
        merged.pop(key, None)
    return with_replacements(merged, replacements.items(), path, findings) if replacements else merged


def _extended(keys: Section, link: Section, findings: Findings) -> Section:
    if "station" in link or "stations" in link:  # These are two ways to say one thing.
        keys.pop("station", None)
        keys.pop("stations", None)
    for key, value in link.items():
        if adds := key == "limit" and isinstance(value, list) and isinstance(keys.get(key), list):
            findings.notices += _limits_beside(keys[key], value)
        keys[key], keys.inherited[key] = keys[key] + value if adds else value, link.origin
    if (table := keys.pop("replace", None)) is None:
        return keys
    if not isinstance(table, Section):
        raise InputError(f"{link.place('replace')}: expected a table of paths and values, headed [replace]")
    return with_replacements(keys, paths_in(table), link.origin, findings)


def _limits_beside(earlier: list[Any], added: list[Any]) -> list[str]:
    def identity(limit: Any) -> tuple[str, str]:
        keys = limit if isinstance(limit, dict) else {}
        return str(keys.get("reason", "")), str(keys.get("station") or keys.get("stations", ""))

    return [
        f'The case already has a limit "{reason}" at {station}. The new limit is added, and the tighter of the two '
        f'holds. To change the limit, use `replace` with a path that begins "limit.{reason}"'
        for reason, station in dict.fromkeys(map(identity, added))
        if reason and (reason, station) in map(identity, earlier)
    ]
