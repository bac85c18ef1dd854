"""A digest of checked inputs that is the same on every machine, whatever form their files had."""

import dataclasses
import hashlib
from collections.abc import Mapping

import numpy as np
from pydantic import BaseModel


def _collect(value: object, parts: list[bytes]) -> None:
    if isinstance(value, str | int | float):
        parts.append(f"{value},".encode())
    elif isinstance(value, np.ndarray):
        parts += [f"{value.shape}".encode(), value.astype(float).tobytes()]
    elif isinstance(value, list | tuple):
        parts.append(b"(")
        for item in value:
            _collect(item, parts)
        parts.append(b")")
    elif dataclasses.is_dataclass(value):
        _collect([getattr(value, field.name) for field in dataclasses.fields(value) if field.compare], parts)
    elif isinstance(value, BaseModel | Mapping):
        _collect(list(dict(value).items()), parts)
    else:
        _collect(str(value), parts)


def digest_of(*values: object) -> str:
    parts: list[bytes] = []
    _collect(values, parts)
    return "sha256:" + hashlib.sha256(b"".join(parts)).hexdigest()
