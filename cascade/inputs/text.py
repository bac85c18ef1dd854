"""Read a file, and compare words as people type them."""

import functools
import unicodedata
from pathlib import Path

from cascade.core.errors import InputError
from cascade.inputs.sizes import refuse_above


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: " + ("is not a file" if path.exists() else "no such file"))
        refuse_above(path.stat().st_size, most_bytes, f"{path}: size in bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


@functools.lru_cache(maxsize=4096)
def key_of(word: str) -> str:
    """Return a word in small letters, without its accents, spacing and joining marks."""
    plain = unicodedata.normalize("NFKD", word).casefold()
    return "".join(c for c in plain if not (unicodedata.combining(c) or c.isspace() or c in "_-.'\u200b"))
