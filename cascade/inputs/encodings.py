"""Turn a file's bytes into text.

A table has too few letters for a detector alone: "二滩" in GBK is also good Korean. So a legacy code page is chosen by
the names that the case expects, then by whether its words look like words, and then by charset-normalizer.
"""

import codecs
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from cascade.core.errors import InputError
from cascade.inputs.text import key_of

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF32_BE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF8, "utf-8-sig", "UTF-8 with BOM"),
    (codecs.BOM_UTF16_LE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF16_BE, "utf-16", "UTF-16"),
]
_SIGNS = "°ºª²³µ©®§·×–—‘’“”«»€£¥№\xa0"
_MOST_WORDS = 500


@dataclass(frozen=True)
class Decoded:
    text: str
    encoding: str
    is_guess: bool = False


def decode(data: bytes, label: str, encoding: str | None = None, expected: Iterable[str] = ()) -> Decoded:
    """Decode a file's bytes. The `expected` words, which the text probably contains, help to find the encoding."""
    codec, name, is_guess = (encoding, encoding, False) if encoding else _detect(data, expected)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(f'{label}: unknown encoding "{codec}"') from None
    except UnicodeError:
        raise InputError(f"{label}: is not {name} text; give its `encoding`, or save it as UTF-8") from None
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{label}: is not a text file")
    return Decoded(text.rstrip("\0\x1a").lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), name, is_guess)


def foreign_words(text: str) -> list[str]:
    """Return each word that has a character beyond ASCII, once."""
    lines = (line for line in text.split("\n") if not line.isascii())
    words = (word for line in lines for word in re.findall(r"[A-Za-z\x80-\U0010ffff]+", line) if not word.isascii())
    return list(dict.fromkeys(words))[:_MOST_WORDS]


def _detect(data: bytes, expected: Iterable[str]) -> tuple[str, str, bool]:
    for mark, codec, name in _MARKS:
        if data.startswith(mark):
            return codec, name, False
    head = data[:4000]
    if head.count(0) > len(head) // 5:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"), "UTF-16", False
    if _decoded(data, "utf-8") is not None:
        return "utf-8", "UTF-8", False
    from charset_normalizer.md import mess_ratio

    sample = b"\n".join([line for line in data.split(b"\n") if not line.isascii()][:2000])
    names = {key_of(word) for word in expected if not word.isascii()}
    scores = {}
    for codec, (_, is_natural) in _CODE_PAGES.items():
        if (text := _decoded(sample, codec)) is not None:
            words, keys = foreign_words(text), key_of(" ".join(foreign_words(text)))
            found = sum(len(name) for name in names if all(part in keys for part in foreign_words(name) or [name]))
            naturalness = sum(map(is_natural, words)) / max(len(words), 1)
            scores[codec] = (found, round(naturalness, 1), -round(mess_ratio(" ".join(words), 1.0) / 5, 1))
    best = max(scores, key=scores.__getitem__)
    mended = sample.decode("utf-8", "replace")
    if scores[best][1] < 1 and len(re.findall(r"[^\x00-\x7f]", mended)) > 2 * mended.count("\ufffd"):
        return "utf-8", "UTF-8", False  # damaged, and refused as such: any other reading would garble the names
    return best, _CODE_PAGES[best][0], scores[best][0] == 0


def _decoded(data: bytes, codec: str) -> str | None:
    try:
        return data.decode(codec)
    except UnicodeError:
        return None


def _latin(word: str) -> float:
    """Return how plausible a word is in a Latin alphabet.

    Real words have few accents, and do not mix capital and small letters.
    """
    letters = word.translate(dict.fromkeys(map(ord, _SIGNS)))
    accents = sum(not letter.isascii() for letter in letters)
    return not letters or (_is_word(letters) and (accents <= 0.6 * len(letters) or len(letters) == 1))


def _alphabet(word: str) -> float:
    """Return how plausible a word is in Cyrillic or Greek. Real words have no Latin letters in them."""
    letters = word.translate(dict.fromkeys(map(ord, _SIGNS)))
    return not letters or (_is_word(letters) and not re.search("[A-Za-z]", letters))


def _is_word(letters: str) -> bool:
    return letters.isalpha() and (letters.isupper() or letters[1:] == letters[1:].lower())


def _everyday(codec: str, after_everyday: bytes, top: float = 1.0) -> Callable[[str], float]:
    """Return a function that rates how common the characters of a word are.

    Each East Asian standard lists its common characters first.
    """

    def is_natural(word: str) -> float:
        if re.search(r"[a-z][^\x00-\x7f]+[a-z]|[\uff61-\uff9f]", word):  # an accent taken with the letter after it
            return 0.0
        codes = [letter.encode(codec, "ignore") for letter in word if not letter.isascii()]
        return top * sum(0.0 if not code else 1.0 if code < after_everyday else 0.4 for code in codes) / len(codes)

    return is_natural


def _korean(word: str) -> float:
    """Return how plausible a word is in Korean.

    Many Chinese words decode as Hangul too, but give short words of rare syllables.
    """
    syllables = [ord(letter) - 0xAC00 for letter in word if not letter.isascii()]
    if not all(0 <= syllable < 11172 for syllable in syllables):
        return 0.0
    plain = all(
        syllable // 588 not in (1, 4, 8, 10, 13)  # no doubled consonant
        and syllable // 28 % 21 not in (3, 10, 15)  # no rare vowel
        and syllable % 28 in (0, 1, 4, 8, 16, 17, 21)  # no rare ending
        for syllable in syllables
    )
    return 0.8 if not plain else 1.2 if len(syllables) > 2 else 1.0


# Among equals the first wins.
_CODE_PAGES: dict[str, tuple[str, Callable[[str], float]]] = {
    "cp1252": ("Latin-1", _latin),
    "gb18030": ("GBK", _everyday("gb2312", b"\xd8")),
    "cp1251": ("Cyrillic (cp1251)", _alphabet),
    "cp949": ("Korean (cp949)", _korean),
    "cp932": ("Shift JIS", _everyday("shift_jis", b"\x98\x9f")),
    "cp950": ("Big5", _everyday("big5", b"\xc9", 0.9)),
    "cp1250": ("Central European (cp1250)", _latin),
    "cp1254": ("Turkish (cp1254)", _latin),
    "cp1253": ("Greek (cp1253)", _alphabet),
    "cp1257": ("Baltic (cp1257)", _latin),
    "cp850": ("DOS (cp850)", _latin),
    "mac_roman": ("Mac Roman", _latin),
    "cp866": ("Cyrillic (cp866)", _alphabet),
    "koi8_r": ("Cyrillic (KOI8-R)", _alphabet),
    "euc_jp": ("EUC-JP", _everyday("euc_jp", b"\xd0", 0.8)),
    "cp1256": ("Arabic (cp1256)", lambda word: 0.0),  # these three are found by the names alone
    "cp1255": ("Hebrew (cp1255)", lambda word: 0.0),
    "cp874": ("Thai (cp874)", lambda word: 0.0),
    "latin-1": ("Latin-1", _latin),
}
