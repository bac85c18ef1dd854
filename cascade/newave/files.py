"""Find a deck's files, whatever the case of their names, and read their lines."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath

from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.text import read_bytes

# Where the list of files names each one, from 0.
_LISTED = {"dger.dat": 0, "confhd.dat": 2, "modif.dat": 3, "exph.dat": 7, "dsvagua.dat": 27}


@dataclass(frozen=True)
class Line:
    path: Path
    number: int
    text: str

    def error(self, expected: str) -> InputError:
        shown = "".join(filter(str.isprintable, self.text.strip()[:60]))
        return InputError(f'{self.path}: line {self.number}: expected {expected}, found "{shown}"')

    def real(self, text: str, expected: str) -> float:
        try:
            value = float(text.upper().replace("D", "E"))  # Fortran may write 1.0D+03
        except ValueError:
            raise self.error(expected) from None
        if not math.isfinite(value):
            raise self.error(expected)
        return value

    def whole(self, text: str, expected: str, least: int = 0, most: int = 9999) -> int:
        if not (text.strip().isdecimal() and least <= int(text) <= most):
            raise self.error(expected)
        return int(text)


@dataclass(frozen=True)
class DeckFiles:
    folder: Path

    @cached_property
    def _present(self) -> dict[str, Path]:
        try:
            return {path.name.casefold(): path for path in sorted(self.folder.iterdir())}
        except OSError as error:
            raise InputError(f"{self.folder}: expected the folder of a NEWAVE deck ({error.strerror})") from None

    @cached_property
    def _names(self) -> dict[str, str]:
        """The names that the deck gives to its files, if it lists them."""
        first = next(self._lines_of(self._present["caso.dat"]), None) if "caso.dat" in self._present else None
        index = self._present.get(first.text.strip().casefold() if first else "arquivos.dat")
        listed = [line.text[30:].strip() for line in self._lines_of(index)] if index else []
        return {usual: listed[place] for usual, place in _LISTED.items() if place < len(listed) and listed[place]}

    def find(self, usual_name: str) -> Path | None:
        return self._present.get(PureWindowsPath(self._names.get(usual_name, usual_name)).name.casefold())

    def require(self, usual_name: str) -> Path:
        if (path := self.find(usual_name)) is None:
            raise InputError(f"{self.folder / self._names.get(usual_name, usual_name)}: is missing from the deck")
        return path

    def data(self, usual_name: str) -> bytes:
        return read_bytes(self.require(usual_name), sizes.TABLE_FILE_BYTES)

    def lines(self, usual_name: str, headers: int = 0) -> list[Line]:
        """Return the lines after the headers, without the blank ones."""
        path = self.require(usual_name)
        lines = list(self._lines_of(path))
        if len(lines) < max(headers, 1):
            raise InputError(f"{path}: is cut short; it has {len(lines)} lines")
        return [line for line in lines[headers:] if line.text.strip()]

    @staticmethod
    def _lines_of(path: Path) -> Iterator[Line]:
        data = read_bytes(path, sizes.TABLE_FILE_BYTES)
        if b"\0" in data:
            raise InputError(f"{path}: is not a text file of NEWAVE")
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("latin-1")
        lines = text.replace("\r\n", "\n").rstrip("\x1a").removesuffix("\n").split("\n") if text else []
        return (Line(path, number, line) for number, line in enumerate(lines, 1))
