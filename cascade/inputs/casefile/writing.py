"""Write the keys of a case as a file that people can read, with copies of the tables that it names."""

import csv
import io
import json
import re
from collections.abc import Mapping
from datetime import date, datetime, time
from typing import Any

from cascade.core.errors import InputError
from cascade.inputs.casefile.sections import PlacedText, resolve
from cascade.inputs.tables.formats.from_objects import from_object
from cascade.inputs.tables.source import source_of
from cascade.inputs.tables.values.cells import Cell, Grid

_LINE_WIDTH = 110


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
    """Return the keys with each table renamed to a file beside the case, and those files as they were read."""
    files: dict[str, bytes] = {}

    def added(name: str, data: bytes) -> str:
        name = f"input-{name.removeprefix('input-')}"
        while any(
            other_name.casefold() == name.casefold() and own_data != data for other_name, own_data in files.items()
        ):
            name = f"input-{len(files)}{name.removeprefix('input')}"
        files[name] = data
        return name

    def copied(value: Any, key: str) -> Any:
        if hasattr(value, "iloc"):
            grid = from_object(value, source_of(value, key))
            name = added(f"{key}.csv", _csv_bytes(grid))
            return {"file": name, "stamp": "end"} if grid.stamps_end_weeks else name
        if hasattr(value, "to_netcdf"):
            return added(f"{key}.nc", bytes(value.to_netcdf(engine="netcdf4")))
        if callable(value):
            raise InputError(f"{key}: a Python function cannot be written to a case file")
        if isinstance(value, list):
            return [copied(item, key) if isinstance(item, Mapping) else item for item in value]
        if isinstance(value, Mapping) and key not in ("columns", "where"):
            keys = {name: copied(item, name) for name, item in value.items()}
            if isinstance(table := keys.pop("rows", None) if hasattr(value.get("rows"), "iloc") else None, str | dict):
                keys["file"] = table
            return keys["file"] | keys | {"file": keys["file"]["file"]} if isinstance(keys.get("file"), dict) else keys
        if isinstance(value, PlacedText) and value.content is not None:
            return added(name if "." in (name := resolve(value).name) else f"{key}.nc", value.content)
        return list(value) if isinstance(value, range) else value

    return copied(keys, ""), files


def _csv_bytes(grid: Grid) -> bytes:
    """Return a table's cells as text that gives the same numbers and times again."""

    has_clock = any(isinstance(cell, datetime) and cell.time() != time() for row in grid.rows for cell in row)

    def text(cell: Cell) -> str:
        if isinstance(cell, datetime):
            return cell.isoformat(" ") if has_clock else cell.date().isoformat()
        return repr(cell).removesuffix(".0") if isinstance(cell, float) else cell or ""

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([text(cell) for cell in row] for row in grid.rows)
    return buffer.getvalue().encode()
