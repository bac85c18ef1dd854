"""Tables as CSV and xlsx that Excel opens correctly, and as text for the report. Names stay text everywhere."""

import io
import re

import numpy as np
import pandas as pd

from cascade.outputs.words.headings import HEADINGS

_UNIT_WORDS = {"gwh": "GWh", "mwh": "MWh", "mw": "MW", "hm3": "hm³", "m3s": "m³/s", "m": "m", "percent": "%"}
_MONEY = re.compile("cost|revenue|spending|charges|bound_per|^water_left|^lost_(during|waiting|after)|^travel$")


def _time_format(column: pd.Series) -> str:
    times = column.dropna()
    return "%Y-%m-%d" if (times == times.dt.normalize()).all() else "%Y-%m-%dT%H:%M"


def with_dates_as_text(table: pd.DataFrame) -> pd.DataFrame:
    dated = {name: column for name, column in table.items() if column.dtype.kind == "M"}
    times = {name: column.dt.strftime(_time_format(column)).fillna("") for name, column in dated.items()}
    return table.assign(**times)


def _reads_as_formula(cell: object) -> bool:
    return isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return a table as CSV.

    Text that looks like a formula gets an apostrophe. A byte-order mark tells Excel when the file is UTF-8.
    """
    guarded = with_dates_as_text(table)
    for name in [name for name, column in guarded.items() if column.dtype.kind not in "fiub"]:
        guarded[name] = guarded[name].map(lambda cell: f"'{cell}" if _reads_as_formula(cell) else cell)
    text = guarded.to_csv(index=False, lineterminator="\r\n", float_format="%.15g")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def xlsx_bytes(table: pd.DataFrame, sheet_name: str) -> bytes:
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet(sheet_name)
        sheet.write_row(0, 0, list(table.columns), book.add_format({"bold": True}))
        for number, (_, column) in enumerate(table.items()):
            is_time = column.dtype.kind == "M"
            form = "yyyy-mm-dd hh:mm" if is_time and "T" in _time_format(column) else "yyyy-mm-dd"
            shown = book.add_format({"num_format": form}) if is_time else None
            for row, cell in enumerate(column, 1):
                if isinstance(cell, str):
                    sheet.write_string(row, number, cell)
                elif pd.notna(cell):
                    sheet.write(row, number, cell.to_pydatetime() if is_time else cell, shown)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
        sheet.set_column(0, len(table.columns) - 1, 17)
    return buffer.getvalue()


def in_gwh(table: pd.DataFrame) -> pd.DataFrame:
    names = {name: f"{name.removesuffix('mwh')}gwh" for name in table if name.endswith("_mwh")}
    return table.assign(**{name: table[name] / 1e3 for name in names}).rename(columns=names)


def heading(column: str, currency: str = "") -> str:
    """Return a column's heading for a page, with its unit. For example, `energy_gwh` becomes `Energy (GWh)`."""
    name, _, ending = column.rpartition("_")
    if not (name and ending in (*_UNIT_WORDS, "money") and not name.endswith("per")):
        name, ending = column, "money" * bool(_MONEY.search(column) and column.islower())
    text = HEADINGS.get(name) or name.replace("unit_days", "unit-days").replace("_", " ")
    text = re.sub(r"^(essr|efsr|auri|afri|aic)\b", lambda found: found[0].upper(), text)
    unit = currency if ending == "money" else _UNIT_WORDS.get(ending)
    return text[:1].upper() + text[1:] + (f" ({unit})" if unit else "")


def cell_texts(table: pd.DataFrame) -> list[list[str]]:
    """Return the cells as text. Each column of numbers gets as many decimals as its size calls for."""
    columns = [_column_texts(str(name), column) for name, column in with_dates_as_text(table).items()]
    return [list(row) for row in zip(*columns, strict=True)]


def _column_texts(name: str, column: pd.Series) -> list[str]:
    if column.dtype.kind != "f":
        return [f"{cell:,}" if isinstance(cell, int) and "year" not in name else str(cell) for cell in column]
    if name.startswith(("p_value", "rate_", "growth_")) or name in ("estimate", "lower", "upper", "standard_error"):
        return ["" if np.isnan(value) else f"{value:.4g}" for value in column]
    size = np.abs(column[np.isfinite(column)]).max()
    is_coarse = size >= 100 or name.endswith(("_mwh", "_percent"))
    decimals = np.select(
        [size >= 1e4 or not size > 0 or (column.dropna() % 1 == 0).all(), is_coarse, size >= 2], [0, 1, 2], 4
    )
    return ["" if np.isnan(value) else f"{round(value, int(decimals)) + 0:,.{decimals}f}" for value in column]
