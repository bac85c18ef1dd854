"""Turn a file's bytes into text, and compare words as people type them."""

import codecs
import re
import unicodedata
from pathlib import Path

from cascade.errors import InputError
from cascade.inputs.sizes import refuse_above

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF32_BE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF8, "utf-8-sig", "UTF-8 with BOM"),
    (codecs.BOM_UTF16_LE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF16_BE, "utf-16", "UTF-16"),
]


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: " + ("is not a file" if path.exists() else "no such file"))
        refuse_above(path.stat().st_size, most_bytes, f"{path}: size in bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def decode(data: bytes, label: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the name of the encoding that was found."""
    codec, name = (encoding, encoding) if encoding else _detect(data)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(f'{label}: unknown encoding "{codec}"') from None
    except UnicodeError:
        raise InputError(f"{label}: is not {name} text; give its `encoding`, or save it as UTF-8") from None
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{label}: is not a text file")
    return text.rstrip("\0\x1a").lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), name


def _detect(data: bytes) -> tuple[str, str]:
    for mark, codec, name in _MARKS:
        if data.startswith(mark):
            return codec, name
    head = data[:4000]
    if head.count(0) > len(head) // 5:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"), "UTF-16"
    if _decodes(data, "utf-8") is not None:
        return "utf-8", "UTF-8"
    chinese = _decodes(data, "gb18030")
    if chinese is not None and _reads_as_chinese(chinese):
        return "gb18030", "GBK"
    mended = data.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f]", mended)) > 2 * mended.count("\ufffd"):
        return "utf-8", "UTF-8"  # damaged, and refused as such: any other reading would garble the names
    return ("cp1252" if _decodes(data, "cp1252") is not None else "latin-1"), "Latin-1"


def _decodes(data: bytes, codec: str) -> str | None:
    try:
        return data.decode(codec)
    except UnicodeError:
        return None


def _reads_as_chinese(text: str) -> bool:
    """Accented Latin letters also decode as GBK, but to rare characters in the middle of Latin words."""
    wide = re.findall(r"[^\x00-\x7f]", text)
    common = sum(bool(character.encode("gb2312", "ignore")) for character in wide)
    inside_words = len(re.findall(r"(?<=[a-z])[^\x00-\x7f](?=[a-z])", text))
    return common - inside_words > len(wide) / 2


def key_of(word: object) -> str:
    """A word without its case, accents, spacing and joining marks."""
    plain = unicodedata.normalize("NFKD", str(word)).casefold()
    return "".join(c for c in plain if not (unicodedata.combining(c) or c.isspace() or c in "_-.'\u200b"))
