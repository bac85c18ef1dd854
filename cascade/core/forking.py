"""Share work that holds Python's interpreter lock with a copy of this process."""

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
_MOST_TASKS = 256  # One byte names a task.


@contextmanager
def begun_in_a_copy(tasks: Sequence[Callable[[], Answer]], *, may_fork: bool) -> Iterator[Callable[[], list[Answer]]]:
    """Start the tasks in a copy of this process. Yield a function that helps with the rest, and returns all answers.

    Whatever the copy fails to do is done here, so errors are raised as usual. A copy is safe only on Linux, and only
    in a process whose threads are known. Otherwise all tasks are done here.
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
    """Return the number of a process that writes the answer of `work` to the file, and then ends."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # The other threads are idle.
        if copy := os.fork():
            return copy
    try:
        pickle.dump(work(), file)
        file.flush()
        os._exit(0)
    finally:
        os._exit(1)
