"""A digest of checked inputs that is the same on every machine, whatever form their files had."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping

import numpy as np
from pydantic import BaseModel


def _parts(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield f"{value.shape}".encode() + value.astype(float).tobytes()
    elif dataclasses.is_dataclass(value):
        yield from _parts([getattr(value, field.name) for field in dataclasses.fields(value) if field.compare])
    elif isinstance(value, BaseModel | Mapping):
        yield from _parts(list(dict(value).items()))
    elif isinstance(value, list | tuple):
        yield b"("
        for item in value:
            yield from _parts(item)
        yield b")"
    else:
        yield f"{value},".encode()


def digest_of(*values: object) -> str:
    return "sha256:" + hashlib.sha256(b"".join(_parts(values))).hexdigest()
