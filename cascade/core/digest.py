"""A digest of checked inputs that is the same on every machine, whatever form their files had."""

import dataclasses
import functools
import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from cascade.inputs.curves import Curve

_SEQUENCES = (list, tuple)
_PLAIN = frozenset([str, int, float, bool, type(None)])


@functools.cache
def _compared_fields(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.compare]


def _collect(values: Iterable[object], parts: list[bytes]) -> None:
    parts.append(b"(")
    for value in values:
        if type(value) in _PLAIN:
            parts.append(f"{value},".encode())
        elif type(value) is Curve:  # there are many, and they need no general treatment
            parts += [b"%d," % value.x.size, value.x.tobytes(), value.y.tobytes()]
        elif isinstance(value, np.ndarray):
            parts += [b"%d," % value.size, value.astype(float, copy=False).tobytes()]
        elif isinstance(value, _SEQUENCES):
            _collect(value, parts)
        elif dataclasses.is_dataclass(value):
            kind: Any = type(value)
            _collect([getattr(value, name) for name in _compared_fields(kind)], parts)
        elif isinstance(value, BaseModel | Mapping):
            _collect(dict(value).items(), parts)
        else:
            parts.append(f"{value},".encode())
    parts.append(b")")


def digest_of(*values: object) -> str:
    parts: list[bytes] = []
    _collect(values, parts)
    return "sha256:" + hashlib.sha256(b"".join(parts)).hexdigest()
