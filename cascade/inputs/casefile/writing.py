"""Write the keys of a case as a file that people can read, with copies of the tables that it names."""

import json
import os
import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from cascade.inputs import sizes
from cascade.inputs.casefile.reading import resolve
from cascade.inputs.text import read_bytes

_LINE_WIDTH = 110
# Their values are words, even if a file has the same name.
_WORD_KEYS: tuple[str, ...] = ("name", "note", "reason", "station", "downstream", "sheet", "column", "columns", "where")
_WORD_KEYS += ("step", "objective", "method", "holds", "fill", "stamp", "unit", "encoding", "currency")
_WORD_KEYS += ("spill_to", "intake", "from", "to")


def toml_text(keys: Mapping[str, Any]) -> str:
    plain, sections = {}, []
    for key, value in keys.items():
        if _is_list_of_tables(value):
            sections += [f"[[{_key(key)}]]\n{_lines(entry)}" for entry in value]
        elif isinstance(value, Mapping) and not {"file", "rows"} & set(value):
            sections.append(f"[{_key(key)}]\n{_lines(value)}")
        else:
            plain[key] = value
    return "\n".join([_lines(plain), *sections])


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(entry, Mapping) for entry in value)


def _lines(keys: Mapping[str, Any]) -> str:
    lines = []
    for key, value in keys.items():
        if value is None:
            continue
        line = f"{_key(key)} = {_value(value)}"
        if len(line) > _LINE_WIDTH and _is_list_of_tables(value):
            line = "\n".join([f"{_key(key)} = [", *(f"  {_value(entry)}," for entry in value), "]"])
        lines.append(f"{line}\n")
    return "".join(lines)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        pairs = [f"{_key(str(key))} = {_value(item)}" for key, item in value.items() if item is not None]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join('""' if item is None else _value(item) for item in value) + "]"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        return repr(value + 0).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def with_own_tables(keys: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The keys with each table renamed to a file beside the case, and those files."""
    files: dict[str, bytes] = {}

    def added(name: str, data: bytes) -> str:
        name = f"input-{name.removeprefix('input-')}"
        while any(own.casefold() == name.casefold() and own_data != data for own, own_data in files.items()):
            name = f"input-{len(files)}{name.removeprefix('input')}"
        files[name] = data
        return name

    def copied(value: Any, key: str) -> Any:
        if hasattr(value, "iloc"):
            is_numbered = value.index.name is None and value.index.dtype.kind == "i"
            return added(f"{key}.csv", value.to_csv(index=not is_numbered).encode())
        if hasattr(value, "to_netcdf"):
            return added(f"{key}.nc", bytes(value.to_netcdf(engine="netcdf4")))
        if isinstance(value, list):
            return [copied(item, key) if isinstance(item, Mapping) else item for item in value]
        if key in _WORD_KEYS and not (key == "station" and isinstance(value, Mapping)):
            return value
        if isinstance(value, Mapping):
            return {name: copied(item, name) for name, item in value.items()}
        if isinstance(value, str | os.PathLike) and os.path.isfile(path := resolve(value)):  # noqa: PTH113 (it takes any text)
            return added(path.name, read_bytes(path, sizes.TABLE_FILE_BYTES))
        if isinstance(value, Path) or (key in ("previous", "policy") and isinstance(value, str)):  # a result's folder
            return str(resolve(value).resolve())
        return value

    return copied(keys, ""), files
