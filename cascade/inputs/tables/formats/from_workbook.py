"""The cells of a workbook's sheet.

The fast reader gives blanks for errors, for formulas without a saved value and for most of a merged range. All three
are put back here, since a blank would mean "no limit" or "no data".
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.findings import listing, suggestion
from cascade.inputs.tables.source import Source
from cascade.inputs.tables.values.cells import Fault, Grid, Row, cell_of, filled, grid_of
from cascade.inputs.tables.values.numbers import is_number
from cascade.inputs.text import key_of

_Faults = Iterator[tuple[int, int, Fault]]  # by row and column, from 0


def from_workbook(data: bytes, source: Source) -> Grid:
    from python_calamine import CalamineError

    try:
        if data.startswith(b"PK"):
            _check_unpacked_size(data, source.label)
        try:
            name, sheet = _chosen_sheet(data, source)
        except CalamineError:
            if not data.startswith(b"PK"):
                raise
            name, sheet = _chosen_sheet(_packed_again(data), source)
        sizes.refuse_above(sheet.height * sheet.width, sizes.TABLE_CELLS, f"{source.label}: cells in the table")
        rows = [[cell_of(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
        for row, column, fault in _xlsx_faults(data, name) if data.startswith(b"PK") else _xls_faults(data, name):
            _put(rows, row, column, fault)
        _spread_merged(rows, sheet.merged_cell_ranges or [])
        return grid_of(rows, f'workbook, sheet "{name}"', is_workbook=True)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file can make the Rust reader panic, which is no Exception
        raise InputError(f"{source.label}: is not a readable workbook ({error})") from None


def _chosen_sheet(data: bytes, source: Source) -> tuple[str, Any]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    name = _choose_sheet(book, source)
    return name, book.get_sheet_by_name(name)


def _packed_again(data: bytes) -> bytes:
    """Return the workbook in a new zip archive. The fast reader refuses flaws in an archive that do no harm."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in dict.fromkeys(old.namelist()):
            new.writestr(name, old.read(name))  # Reading checks the member's checksum.
    return packed.getvalue()


def _put(rows: list[Row], row: int, column: int, fault: Fault) -> None:
    rows += [[] for _ in range(row + 1 - len(rows))]
    rows[row] += [None] * (column + 1 - len(rows[row]))
    rows[row][column] = fault


def _spread_merged(rows: list[Row], ranges: list[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """Copy the value of each merged range into all its cells.

    A title that is merged across the table stays one cell.
    """
    alone = [len(filled(row)) < 2 for row in rows] if ranges else []
    for (top, left), (bottom, right) in ranges:
        if top >= len(rows) or left >= len(rows[top]) or (alone[top] and right > left):
            continue
        for row in rows[top : bottom + 1]:
            row[left : right + 1] = [rows[top][left]] * len(row[left : right + 1])


def _column_number(letters: str) -> int:
    return sum(26**place * (ord(letter) - 64) for place, letter in enumerate(reversed(letters)))


def _xlsx_faults(data: bytes, name: str) -> _Faults:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        workbook = archive.read("xl/workbook.xml")
        entry = next(one for one in ElementTree.fromstring(workbook).iterfind(".//{*}sheet") if one.get("name") == name)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(one.attrib["Target"] for one in links if one.get("Id") == link)
        sheet = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    if not re.search(rb"""t=["']e["']|<(?:\w+:)?f[ />]""", sheet):
        return
    formulas = []
    for row, column, cell in _xlsx_cells(sheet):
        value, formula = cell.findtext("{*}v"), cell.find("{*}f")
        if cell.get("t") == "e":
            yield row, column, Fault(value or "#VALUE!")
        elif formula is not None and cell.find("{*}is") is None:
            is_saved = bool(value) or (value is not None and cell.get("t") == "str")
            formulas.append((row, column, Fault(f"={formula.text or '...'}"), value if is_saved else None))
    # Some writers save 0 for every formula, and ask the spreadsheet to compute them on opening.
    are_stand_ins = b'fullCalcOnLoad="1"' in workbook and all(value == "0" for *_, value in formulas)
    yield from ((row, column, fault) for row, column, fault, value in formulas if value is None or are_stand_ins)


def _xlsx_cells(sheet: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    row_number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(sheet)):
        if row.tag.rpartition("}")[2] == "row":
            row_number, column_number = int(row.get("r", row_number + 1)), 0
            for cell in row:
                column_number = _column_number(cell.get("r", "").rstrip("0123456789")) or column_number + 1
                yield row_number - 1, column_number - 1, cell
            row.clear()


def _xls_faults(data: bytes, name: str) -> _Faults:
    import xlrd

    sheet = xlrd.open_workbook(file_contents=data, on_demand=True, logfile=io.StringIO()).sheet_by_name(name)
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                yield row, column, Fault(xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!"))


def _check_unpacked_size(data: bytes, label: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        sizes.refuse_above(unpacked, sizes.UNPACKED_WORKBOOK_BYTES, f"{label}: unpacked size in bytes")
        for entry in archive.infolist():
            if "worksheets/" in entry.filename:
                # One stray cell far away makes the reader allocate the whole rectangle up to it.
                rows, letters = 0, set()
                for found in re.finditer(rb' r="([A-Z]+)(\d+)"[^>/]*>', archive.read(entry)):
                    rows = max(rows, int(found[2]))
                    letters.add(found[1])
                columns = max((_column_number(letter.decode()) for letter in letters), default=0)
                sizes.refuse_above(rows * columns, sizes.TABLE_CELLS, f"{label}: cells that a sheet spans")


def _holds_a_table(sheet: Any) -> bool:
    """Return whether a sheet holds a table, and not only notes."""
    return sheet.width > 1 and any(is_number(cell_of(value)) for row in sheet.to_python(nrows=1000) for value in row)


def _choose_sheet(book: Any, source: Source) -> str:
    names: list[str] = book.sheet_names
    if source.keys.sheet is not None:
        for name in sorted(names, key=lambda name: name != source.keys.sheet):
            if key_of(name) == key_of(source.keys.sheet):
                return name
        raise InputError(f"{source.label}: no such sheet; {suggestion(source.keys.sheet, names)}")
    if len(names) == 1:
        return names[0]
    used = [name for name in names if book.get_sheet_by_name(name).height]
    used = [name for name in used if len(used) > 1 and _holds_a_table(book.get_sheet_by_name(name))] or used
    if len(used) > 1:
        raise InputError(f"{source.label}: has several sheets ({listing(used)}); name one with `sheet`")
    return (used or names)[0]
