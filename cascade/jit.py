"""Compile kernels with numba, with a disk cache that neither fails nor goes stale.

No kernel uses fastmath: reordered sums differ between fresh and cached code, and between processors.
"""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


_PACKAGE = Path(__file__).parent


@functools.cache
def _digest_of_kernels(part: str) -> str:
    """Of the kernels in one part of the package, and of the modules there that they take constants from.

    Kernels in any other part may call the river's.
    """
    texts = {path: path.read_text(encoding="utf-8") for path in (_PACKAGE / part).rglob("*.py")}
    files = {path for path, text in texts.items() if "cascade.jit" in text}
    imported = {name for path in files for name in re.findall(r"from cascade\.([\w.]+) import", texts[path])}
    files |= {_PACKAGE / f"{name.replace('.', '/')}.py" for name in imported} & texts.keys()
    text = "".join(texts[path] for path in sorted(files))
    if part != "river" and any(name.startswith("river.") for name in imported):
        text += _digest_of_kernels("river")
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def _compile(function: Kernel, **options: Any) -> Kernel:
    # numba checks only the kernel's own file for changes. It names the cache after the function,
    # so a digest in that name covers the kernels that this one calls in neighbouring files.
    function.__qualname__ += "_" + _digest_of_kernels(function.__module__.split(".")[1])
    options.setdefault("nogil", True)
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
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
    """A compiled function that allocates nothing, and so skips reference counting.

    One with a private name can be called by kernels alone: an entry from Python would take longer to compile than it.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=function.__name__.startswith("_"))


def inlined(function: Kernel) -> Kernel:
    """A small compiled function that is merged into its callers, which must be kernels."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)
