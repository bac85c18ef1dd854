"""Save time by pausing Python's garbage collector, which searches for memory that is no longer used."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Pause the garbage collector, for example while a long table is read or a kernel is compiled.

    Such work creates millions of objects that all stay in use. The collector would check them again and again.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
