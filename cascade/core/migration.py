"""Bring a stored result up to the present result format."""

from collections.abc import Callable

import xarray as xr

from cascade import version
from cascade.core.errors import InputError

#: For each earlier format, the function that turns a result of that format into one of the next format.
STEPS: dict[int, Callable[[xr.Dataset], xr.Dataset]] = {}


def migrated(result: xr.Dataset, place: str) -> xr.Dataset:
    """Return the result in the present format. `place` names its file in messages."""
    if "result_format" not in result.attrs:
        raise InputError(f"{place}: is not a result of cascade")
    stored = result.attrs["result_format"]
    if stored not in range(1, version.RESULT_FORMAT + 1):
        raise InputError(
            f"{place}: has result format {stored}, from a later version of cascade. "
            f"This version reads formats up to {version.RESULT_FORMAT}, so install a newer one."
        )
    for number in range(int(stored), version.RESULT_FORMAT):
        result = STEPS[number](result).assign_attrs(
            result_format=number + 1, Conventions=f"cascade-result-{number + 1}"
        )
    return result
