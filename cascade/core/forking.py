"""Use a second core for Python code that threads cannot run side by side, such as the drawing of plots.

The second core runs a copy of this process. For compiled kernels, use the threads of `parallel.py` instead.
"""

import os
import pickle
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, TypeVar

from cascade.core.parallel import core_count

Answer = TypeVar("Answer")
_MOST_TASKS = 256  # The processes take task numbers from a pipe, and each number is one byte.


@contextmanager
def begun_in_a_copy(tasks: Sequence[Callable[[], Answer]], *, may_fork: bool) -> Iterator[Callable[[], list[Answer]]]:
    """Start the tasks in a copy of this process, so that the caller can do other work meanwhile.

    The caller gets a function to call when that other work is done. The function runs the tasks that the copy has not
    yet started, and returns the results of all tasks in order.

    If the copy fails, this process repeats the tasks of the copy, so errors are raised as usual. A copy is safe only on
    Linux, and only while no other thread is working. The caller confirms the second condition with `may_fork`.
    Without a copy, this process runs all tasks.
    """
    if sys.platform != "linux" or not may_fork or core_count() == 1 or len(tasks) < 2:
        yield lambda: [task() for task in tasks]
        return
    reading, writing = os.pipe()
    os.write(writing, bytes(range(min(len(tasks), _MOST_TASKS))))
    os.close(writing)

    def work() -> dict[int, Answer]:
        return {taken[0]: tasks[taken[0]]() for taken in iter(lambda: os.read(reading, 1), b"")}

    def finish() -> list[Answer]:
        answers = work()
        if copies and os.waitpid(copies.pop(), 0)[1] == 0:
            file.seek(0)
            answers |= pickle.load(file)
        return [answers[number] if number in answers else task() for number, task in enumerate(tasks)]

    copies: list[int] = []
    with tempfile.TemporaryFile() as file:
        try:
            with suppress(OSError):
                copies.append(_forked(work, file))
            yield finish
        finally:
            os.close(reading)
            for copy in copies:
                os.kill(copy, signal.SIGKILL)
                os.waitpid(copy, 0)


def _forked(work: Callable[[], object], file: IO[bytes]) -> int:
    """Start a copy of this process that writes the result of `work` to the file. Return the copy's process ID."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # The other threads are idle.
        if copy := os.fork():
            return copy
    try:
        pickle.dump(work(), file)
        file.flush()
        os._exit(0)
    finally:
        os._exit(1)
