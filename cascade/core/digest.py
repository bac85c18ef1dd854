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


#: The metadata of a field that enters a digest only if it differs from its default. Stored journals and policies
#: hold digests, so a new field must not change those of the cases that do not use it.
IF_GIVEN = {"if_given": True}


@functools.cache
def _compared_fields(kind: Any) -> list[tuple[str, bool, Any]]:
    return [(field.name, not field.metadata, field.default) for field in dataclasses.fields(kind) if field.compare]


def _compared_values(value: Any) -> list[object]:
    kind: Any = type(value)
    return [
        member if is_always else (name, member)
        for name, is_always, default in _compared_fields(kind)
        for member in [getattr(value, name)]
        if is_always or member != default
    ]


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
            _collect(_compared_values(value), parts)
        elif isinstance(value, BaseModel | Mapping):
            _collect(dict(value).items(), parts)
        else:
            parts.append(f"{value},".encode())
    parts.append(b")")


def digest_of(*values: object) -> str:
    parts: list[bytes] = []
    _collect(values, parts)
    return "sha256:" + hashlib.sha256(b"".join(parts)).hexdigest()
