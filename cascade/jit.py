"""Compile kernels with numba, with a disk cache that neither fails nor goes stale.

No kernel uses fastmath: reordered sums differ between fresh and cached code, and between processors.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


@functools.cache
def _digest_of_kernels(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"cascade.jit" in text)).hexdigest()[:10]


def _compile(function: Kernel, **options: Any) -> Kernel:
    # numba checks only the kernel's own file for changes. It names the cache after the function,
    # so a digest in that name covers the kernels that this one calls in neighbouring files.
    function.__qualname__ += "_" + _digest_of_kernels(Path(function.__code__.co_filename).parent)
    options.setdefault("nogil", True)
    options |= {"error_model": "numpy"}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written: compile in every process instead
        return cast(Kernel, numba.njit(**options)(function))


def kernel(function: Kernel) -> Kernel:
    """A compiled function that may allocate arrays."""
    return _compile(function, _nrt=True)


def brief_kernel(function: Kernel) -> Kernel:
    """As `kernel`, for work so short that giving up the interpreter lock would cost more than it frees."""
    return _compile(function, _nrt=True, nogil=False)


def loop(function: Kernel) -> Kernel:
    """A compiled function that allocates nothing, and so skips reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: Kernel) -> Kernel:
    """A small compiled function that is merged into its callers."""
    return _compile(function, _nrt=False, forceinline=True)
