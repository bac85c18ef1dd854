"""Numbers that stand for "no data". They become gaps, which are refused or filled, and never pass as values."""

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.words import counted
from cascade.inputs.tables.stated import no_data_codes
from cascade.inputs.tables.table import Table

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(2, 10) for part in range(4)]
_REPEATED = [float(digit * count) for digit in "78" for count in (3, 4, 5, 6)]
_NEGATIVE_CODES = -np.array([*_NINES, *_REPEATED, 9998, 99998, 32767, 32768, 2147483647, 2147483648])
_CODES = np.concatenate([_NEGATIVE_CODES, [code for code in _NINES if code >= 9999], [32767, 65535]])
_APART = 3  # times the size of any other value on its side of 0


def without_codes(table: Table, values: Floats, name: str, quantity: str) -> Floats:
    """Return the values with NaN in place of codes for missing data.

    The values must still be in the units in which they are written.
    """
    real = table.keys.not_missing
    stated = [code for _, text in table.captions for code in no_data_codes(text)]
    as_stored = np.round(values, 3)  # single precision makes -999.9 into -999.90002
    suspect = (values < 0) | (values > 9998)
    suspect[suspect] = np.isin(as_stored[suspect], _CODES)
    suspect = (suspect | np.isin(values, stated)) & ~np.isin(as_stored, real)
    others = values[~suspect & ~np.isnan(values)]
    for code in np.unique(as_stored[suspect]).tolist():
        same_side = np.abs(others[others * code > 0])
        stands_apart = abs(code) > _APART * same_side.max(initial=0) and (code < 0 or same_side.size > 0)
        count = int((as_stored == code).sum())
        if code in stated or (stands_apart and (others.size > 0 or code < -998)):
            table.notice(
                f'"{name}": {code:.12g} is taken to mean no data, in {counted(count, "row")}; if it is a real value, '
                f"give `not_missing = [{code:.12g}]`"
            )
            values = np.where(as_stored == code, np.nan, values)
        elif others.size and abs(code) > 998 and (code < 0 or abs(code) > 5 * np.median(np.abs(others))):
            _suggest(table, name, code)
    negative = values[values < 0]
    is_one_round_number = negative.size and np.ptp(negative) == 0 and negative[0] % 1 == 0 and negative[0] not in real
    if quantity != "price" and is_one_round_number and (values > 0).sum() > negative.size:
        _suggest(table, name, negative[0])
    return values


def _suggest(table: Table, name: str, code: float) -> None:
    table.notice(
        f'"{name}": has the value {code:.12g}; if that means no data, give `missing = [{code:.12g}]`, and if not, '
        "`not_missing`"
    )
