"""Select the stations of a result by their kind."""

import numpy as np
import xarray as xr

from cascade.core.arrays import Flags, Times
from cascade.inputs.periods import ONE_DAY


def level_can_move(result: xr.Dataset) -> Flags:
    can_move = (result["max_level"].values > result["min_level"].values).any(axis=-1)
    can_move = can_move.reshape(-1, result.sizes["station"]).any(axis=0)
    return np.asarray(can_move & (result["has_storage"].values > 0) if "has_storage" in result else can_move)


def reservoirs_of(result: xr.Dataset) -> xr.Dataset:
    return result.isel(station=level_can_move(result))


def plants_of(result: xr.Dataset) -> xr.Dataset:
    return result.isel(station=result["unit_count"].values > 0)


def names_of(result: xr.Dataset) -> list[str]:
    return [str(name) for name in result["station"].values]


def day_edges(result: xr.Dataset) -> Times:
    """Return the starts of a schedule's days, and the end of the last one."""
    return np.append(result["day"].values, result["day"].values[-1] + ONE_DAY)
