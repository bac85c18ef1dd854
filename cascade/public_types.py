"""The types of the public functions' arguments, for editors and type checkers."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict, Union

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PathLike = str | os.PathLike[str]
#: A file, a pandas or xarray object, a list of rows, or a dict such as `{"file": ..., "sheet": ...}`.
TableLike = Union[PathLike, "pd.DataFrame", "pd.Series", "xr.Dataset", "xr.DataArray", Mapping[str, Any], Sequence[Any]]


class SolveOptions(TypedDict, total=False):
    """The options of `solve`. None stands for the default."""

    method: str | None
    grid_points: int | None
    tolerance: float | None
    start: "TableLike | None"
    start_levels: Mapping[str, float] | None
    levels: "TableLike | None"
    schedule: "TableLike | None"
    schedule_only: bool | None
    foresight: bool | None
    time_limit_s: float | None
    what_if: bool | None
    seed: int | None
    effort: float | None
