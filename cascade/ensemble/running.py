"""Answer many requests on local cores or on a Dask cluster, and keep each answer so that a run can resume."""

import functools
import hashlib
import io
import itertools
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cascade.cores import core_count, thread_pool
from cascade.ensemble.work import Outcome, Request
from cascade.errors import InputError, OutputError


@functools.cache
def code_digest() -> str:
    """Answers are reused, and workers trusted, only where the code that solves is the same."""
    package = Path(__file__).parents[1]
    parts = ("river", "operation", "maintenance", "ensemble")
    files = sorted(path for part in parts for path in (package / part).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in files)).hexdigest()[:12]


class Store:
    """A file for each answer, named by a digest of all that it depends on."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.folder = None if folder is None else Path(folder)

    def get(self, key: str) -> Outcome | None:
        if self.folder is None:
            return None
        try:
            return dict(np.load(io.BytesIO((self.folder / f"{code_digest()}-{key}.npz").read_bytes())))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # absent or cut short: solve it again
            return None

    def put(self, key: str, outcome: Outcome) -> None:
        if self.folder is None:
            return
        buffer, path = io.BytesIO(), self.folder / f"{code_digest()}-{key}.npz"
        np.savez(buffer, **outcome)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".part").write_bytes(buffer.getvalue())
            path.with_suffix(".part").replace(path)
        except OSError as error:
            raise OutputError(f"{self.folder}: cannot keep the finished members: {error.strerror}") from None


def _answer_with_same_code(request: Request, digest: str) -> Outcome:
    if digest != code_digest():
        raise InputError("a worker of the cluster has another version of cascade; install the same one everywhere")
    return request.answer()


#: Hands a request to a worker, and returns its future.
Submit = Callable[[Request], "futures.Future[Outcome]"]


@contextmanager
def workers(client: Any, count: int | None) -> Iterator[tuple[Submit, int]]:
    """The way to submit, and how many requests to keep under way.

    `client` is a Dask client or a scheduler's address.
    """
    if client is None:
        cores = core_count()
        # The kernels release the interpreter. A spare thread keeps the cores busy while another waits for it.
        count = count or cores + (cores > 1)
        with thread_pool(count) as pool:
            yield (lambda request: pool.submit(request.answer)), 4 * count
        return
    with _connected(client) as connected, connected.get_executor(pure=False, retries=1) as executor:
        yield (
            (lambda request: executor.submit(_answer_with_same_code, request, code_digest())),
            4 * max(sum(connected.nthreads().values()), 8),
        )


@contextmanager
def _connected(client: Any) -> Iterator[Any]:
    if not isinstance(client, str):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a cluster needs Dask: in the project\'s folder, run pip install ".[cluster]"') from None
    try:
        own = Client(client, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {client}: {error}") from None
    with own:
        yield own


def answers(
    requests: Iterable[Request], submit: Submit, under_way: int, store: Store
) -> Iterator[tuple[Request, Outcome]]:
    """In the order of the requests. Only a few are held at a time, so memory does not grow with their number."""

    def begin(request: Request) -> tuple[Request, str, Any]:
        key = request.key if store.folder else ""
        return request, key, store.get(key) or submit(request)

    begun = map(begin, requests)
    waiting = list(itertools.islice(begun, under_way))
    while waiting:
        request, key, outcome = waiting.pop(0)
        waiting += itertools.islice(begun, 1)
        if not isinstance(outcome, dict):
            outcome = outcome.result()
            store.put(key, outcome)
        yield request, outcome


@contextmanager
def asking(
    client: Any, threads: int | None, checkpoints: str | os.PathLike[str] | None
) -> Iterator[Callable[[Iterable[Request]], Iterator[tuple[Request, Outcome]]]]:
    """`answers`, bound to the workers and the store."""
    with workers(client, threads) as (submit, under_way):
        yield functools.partial(answers, submit=submit, under_way=under_way, store=Store(checkpoints))
