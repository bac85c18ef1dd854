"""The keys of a case. Each text and each table remembers the file in which it stands."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cascade.inputs.text import read_bytes
from cascade.public_types import PathLike

_LISTS_OF_KEYS = ("station", "limit", "waterway", "units")
_OF_UNITS = ("count", "names", "capacity_mw", "rated_head_m", "min_head_m", "max_head_m", "pump_mw", "pump_efficiency")


class PlacedText(str):
    """A string that remembers its file, since paths are relative to the file that names them.

    If it is a path, it also keeps what was read from there. So a case stays the same when its files change.
    """

    origin: Path
    content: bytes | None = None


class Section(dict[str, Any]):
    """A TOML table that remembers where it stands, for messages."""

    def __init__(self, values: Mapping[str, Any], origin: Path, label: str = "") -> None:
        super().__init__(values)
        self.origin, self.label = origin, label
        self.inherited: dict[str, Path] = {}

    def place(self, key: str = "") -> str:
        return ": ".join(str(part) for part in (self.inherited.get(key, self.origin), self.label, key) if part)

    def copy(self) -> "Section":
        copy = Section(self, self.origin, self.label)
        copy.inherited = dict(self.inherited)
        return copy


def resolve(text: PathLike) -> Path:
    if isinstance(text, PlacedText):
        return Path(os.path.normpath(text.origin.parent / text.replace("\\", "/")))
    return Path(text)


def content_of(text: PathLike, most_bytes: int, inner: str = "") -> bytes:
    """Return the bytes of a file. If the path is a folder, return those of the file `inner` in it."""
    if isinstance(text, PlacedText) and text.content is not None:
        return text.content
    path = resolve(text)
    content = read_bytes(path / inner if inner and path.is_dir() else path, most_bytes)
    if isinstance(text, PlacedText):
        text.content = content
    return content


def placed(value: Any, origin: Path, label: str = "", files: Mapping[str, bytes] | None = None) -> Any:
    """Return keys as if they stood in that file. `files` stand for files beside it."""
    value = _plain(value, label)
    if isinstance(value, Path):
        value = str(value.absolute())
    if isinstance(value, str):
        text = PlacedText(value)
        text.origin, text.content = origin, files.get(value) if files else None
        return text
    if isinstance(value, dict):
        prefix = f"{label}." if label else ""
        keys = {str(key): placed(item, origin, f"{prefix}{key}", files) for key, item in value.items()}
        return Section({key: item for key, item in keys.items() if item is not None}, origin, label)
    if isinstance(value, list):
        return [placed(item, origin, item_label(label, number, item), files) for number, item in enumerate(value, 1)]
    return value


def item_label(label: str, number: int, item: Any) -> str:
    name = item.get("name") if isinstance(item, dict) else None
    return f'{label} "{name}"' if isinstance(name, str) else f"{label} {number}"


def _plain(value: Any, label: str) -> Any:
    """Return a value from Python as TOML would give it. A table is copied, so that later changes to it do no harm."""
    if isinstance(value, np.ndarray | np.generic):
        return (value.astype("M8[us]") if value.dtype.kind == "M" else value).tolist()
    if isinstance(value, tuple):
        return list(value)
    if hasattr(value, "iterrows") and label.rpartition(".")[2] in _LISTS_OF_KEYS:
        return _rows_as_keys(value, is_station=label == "station")
    return value.copy(deep=True) if hasattr(value, "iloc") or hasattr(value, "to_netcdf") else value


def _rows_as_keys(frame: Any, *, is_station: bool) -> list[dict[str, Any]]:
    """Return the keys of each row, without its empty cells. A station's row may have the keys of one group of units."""
    import pandas as pd

    if is_station and "name" not in frame and frame.index.dtype.kind not in "iu":
        frame = frame.rename_axis("name").reset_index()
    rows = []
    for cells in frame.to_dict("records"):
        row = {key: cell for key, cell in cells.items() if not (pd.api.types.is_scalar(cell) and pd.isna(cell))}
        if is_station and isinstance(row.get("units"), int | float) and "count" not in row:
            row["count"] = row.pop("units")
        if isinstance(row.get("count"), float) and row["count"].is_integer():  # Empty cells make a column of floats.
            row["count"] = int(row["count"])
        if is_station and "units" not in row and (group := {key: row.pop(key) for key in _OF_UNITS if key in row}):
            row["units"] = [group]
        rows.append(row)
    return rows
