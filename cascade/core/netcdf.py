"""Datasets to and from NetCDF. Going through memory lets folders have any name on Windows."""

import threading
from typing import TYPE_CHECKING, Any

from cascade.core.errors import InputError
from cascade.inputs import sizes

if TYPE_CHECKING:
    import xarray as xr

_LIBRARY = threading.Lock()  # two threads inside it crash the process
_TIMES = {"units": "minutes since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "float64"}


def open_netcdf(data: bytes, label: str) -> "xr.Dataset":
    import xarray as xr

    # The library reads past the end of a small file in the classic format, and fails.
    engine = "scipy" if data.startswith((b"CDF\x01", b"CDF\x02")) else "netcdf4"
    try:
        with _LIBRARY, xr.open_dataset(data, engine=engine, decode_timedelta=False) as dataset:
            sizes.refuse_above(dataset.nbytes, sizes.RESULT_BYTES, f"{label}: unpacked size in bytes")
            return dataset.load()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{label}: is not a readable NetCDF file ({error})") from None


def netcdf_bytes(dataset: "xr.Dataset") -> bytes:
    encoding: dict[Any, dict[str, Any]] = {}
    unlimited = dataset.encoding.get("unlimited_dims", ())
    for name, variable in dataset.variables.items():
        settings = encoding[name] = dict[str, Any](_TIMES if variable.dtype.kind == "M" else {})
        if variable.dtype.kind in "fiu" and variable.size > 10_000:
            settings |= {"zlib": True, "complevel": 1}
        if variable.size and set(variable.dims) & set(unlimited):  # or each step would be a piece of its own
            settings["chunksizes"] = (min(len(variable), 1000), *variable.shape[1:])
        if name in dataset.dims or name == "time_bounds":  # coordinates have no gaps
            settings["_FillValue"] = None
    with _LIBRARY:
        return bytes(dataset.drop_encoding().to_netcdf(engine="netcdf4", encoding=encoding, unlimited_dims=unlimited))
