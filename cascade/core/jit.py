"""Compile kernels with numba, quickly, and with a disk cache that neither fails nor goes stale.

A kernel that Python calls becomes machine code, and is cached. One that another kernel calls is only a part of that.
No kernel uses fastmath: reordered sums differ between fresh and cached code, and between processors.
"""

import functools
import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.event import Listener, register

from cascade.core.jit_parts import compiled_as_kernel, compiled_as_part

#: For an index in a kernel's inner loop: numba then need not test whether it counts from the end.
unsigned: Any = np.uint64

Function = TypeVar("Function", bound=Callable[..., Any])


class _Announcer(Listener):
    def __init__(self) -> None:
        self._has_spoken = False

    def on_start(self, event: Any) -> None:
        if not self._has_spoken and event.data["dispatcher"].py_func.__module__.startswith("cascade."):
            self._has_spoken = True
            logging.getLogger("cascade").warning(
                "Compiling for this computer. That can take a minute, and is needed only once for each kind of study."
            )

    def on_end(self, event: Any) -> None:
        """Do nothing, because only the start of a compilation is announced."""


register("numba:compile", _Announcer())


@functools.cache
def _say_once(text: str) -> None:
    logging.getLogger("cascade").warning(text)


class _TolerantCache(FunctionCache):
    """A disk cache whose failures only cost time. A power cut can leave its files damaged in any way."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            _say_once("Some compiled code on the disk cannot be read, so it is compiled again.")
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            _say_once(
                "The compiled code cannot be saved, so the next run will compile again. To save it in another folder, "
                "set the environment variable NUMBA_CACHE_DIR."
            )


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _described(value: object, names: list[str]) -> str:
    """Return all that compiled code can take from a global. It may look up the `names` in a module."""
    if isinstance(value, Kernel):
        return value.digest
    if isinstance(value, ModuleType):
        inner = [getattr(value, name, None) for name in names] if value.__name__.startswith("cascade") else []
        return repr([_described(inner_code, []) for inner_code in inner])
    if isinstance(value, type):
        return repr(getattr(value, "_fields", ()))
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    return "" if callable(value) else repr(value)


class Kernel:
    def __init__(self, function: FunctionType, **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | options

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._entry(*arguments, **keywords)

    @functools.cached_property
    def digest(self) -> str:
        """A digest of the kernel's code, and of every kernel and constant that it reaches in any file."""
        codes, scope = list(_with_inner(self.py_func.__code__)), self.py_func.__globals__
        names = [name for code in codes for name in code.co_names]
        constants = [constant for code in codes for constant in code.co_consts if not isinstance(constant, CodeType)]
        reached = [_described(scope[name], names) for name in names if name in scope]
        whole = [[code.co_code for code in codes], names, constants, reached, self.py_func.__defaults__, self._options]
        return hashlib.sha256(repr(whole).encode()).hexdigest()[:10]

    @functools.cached_property
    def _entry(self) -> Any:
        # numba checks only the kernel's own file for changes, but names the cache after the function.
        python_function = self.py_func
        named = FunctionType(
            python_function.__code__,
            python_function.__globals__,
            python_function.__name__,
            python_function.__defaults__,
        )
        named.__qualname__ = f"{python_function.__qualname__}_{self.digest}"
        entry = compiled_as_kernel(named, self._options)
        with suppress(RuntimeError, OSError):  # If no folder can be written, every process compiles.
            entry._cache = _TolerantCache(named)
        return entry

    @functools.cached_property
    def _part(self) -> Any:
        return compiled_as_part(self.py_func, self._options)

    @property
    def _numba_type_(self) -> Any:
        """What numba sees when it compiles a caller."""
        return numba.typeof(self._part)


def awaits_caching(function: Any) -> bool:
    """Return whether the kernel has a cache on disk, and is not in that cache yet."""
    if not isinstance(function, Kernel) or function._entry.signatures:
        return False
    folder = function._entry.stats.cache_path
    return folder is not None and not any(Path(folder).glob(f"*_{function.digest}-*.nbi"))


def compile_for(function: Any, *arguments: Any) -> None:
    """Compile a kernel for arguments of these types, without running it."""
    function._entry.compile(tuple(map(numba.typeof, arguments)))


def _compiled(function: Any, **options: Any) -> Any:
    return function if numba.config.DISABLE_JIT else Kernel(function, **options)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return cast(Function, _compiled(function, _nrt=True))


def brief_kernel(function: Function) -> Function:
    """Compile a function as `kernel` does, but keep the interpreter lock.

    For very short work, releasing the lock costs more than it gains.
    """
    return cast(Function, _compiled(function, _nrt=True, nogil=False))


def loop(function: Function) -> Function:
    """Compile a function that allocates nothing, so that it can skip reference counting."""
    return cast(Function, _compiled(function, _nrt=False))


def inlined(function: Function) -> Function:
    """Compile a small `loop` into each of its callers."""
    return cast(Function, _compiled(function, _nrt=False, forceinline=True))
