"""Long work runs in a process of its own, so that it can be stopped at once and moves can go on meanwhile."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cascade.core.errors import InputError, NoPlanError, OutputError, TimeLimitError

EXPECTED_ERRORS = (InputError, NoPlanError, OutputError, TimeLimitError)


def _work(pipe: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the desk, which then stops this process.
    if hasattr(os, "nice"):
        os.nice(5)
    with suppress(BrokenPipeError):  # The desk is gone.
        try:
            pipe.send(("done", function(*arguments, lambda *progress: pipe.send(("progress", progress)))))
        except EXPECTED_ERRORS as error:
            pipe.send(("failed", str(error)))


class BackgroundTask:
    """Calls `function(*arguments, progress)`. Unless it is stopped, `ended` gets its answer, or else a message."""

    def __init__(
        self, title: str, function: Callable[..., Any], arguments: tuple[Any, ...], ended: Callable[[Any, str], None]
    ) -> None:
        context = multiprocessing.get_context("spawn")
        self.title, self.progress, self.is_running = title, ("Starting", 0, 1), True
        ours, theirs = context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(theirs, function, arguments), daemon=True)
        self._process.start()
        theirs.close()
        threading.Thread(target=self._listen, args=(ours, ended), daemon=True).start()

    def _listen(self, pipe: Any, ended: Callable[[Any, str], None]) -> None:
        kind = "progress"
        content: Any = self.progress
        with pipe:
            try:
                while kind == "progress":
                    self.progress, (kind, content) = content, pipe.recv()
            except (EOFError, OSError):
                kind, content = "failed", "It ended unexpectedly; the terminal may say why."
        try:
            if self.is_running:
                ended(*((content, "") if kind == "done" else (None, content)))
        finally:
            self.is_running = False
            self._process.join()

    def stop(self) -> None:
        self.is_running = False
        self._process.kill()
        self._process.join()
