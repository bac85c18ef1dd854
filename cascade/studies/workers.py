"""Answer many requests on local cores or on a Dask cluster, and keep each answer so that a run can resume."""

import functools
import io
import itertools
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cascade.core.errors import OutputError
from cascade.core.parallel import core_count, thread_pool
from cascade.core.progress import Progress, silent
from cascade.ensemble.work import Outcome, Request
from cascade.public_types import PathLike
from cascade.studies.cluster import cluster_at, code_digest


class Store:
    """A file for each answer, named by a digest of all that it depends on."""

    def __init__(self, folder: PathLike | None) -> None:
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
        part = path.with_suffix(f".{uuid.uuid4().hex}.part")  # another run may be keeping the same answer
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            part.write_bytes(buffer.getvalue())
            part.replace(path)
        except OSError as error:
            raise OutputError(f"{self.folder}: cannot keep the finished members: {error.strerror}") from None


#: Hands a request to a worker, and returns the way to wait for its answer.
Submit = Callable[[Request], Callable[[], Outcome]]


@contextmanager
def workers(client: Any, count: int | None, progress: Progress) -> Iterator[tuple[Submit, int]]:
    """The way to submit, and how many requests to keep under way.

    `client` is a Dask client or a scheduler's address.
    """
    if client is None:
        cores = core_count()
        # The kernels release the interpreter. A spare thread keeps the cores busy while another waits for it.
        count = count or cores + (cores > 1)
        with thread_pool(count) as pool:
            yield (lambda request: pool.submit(request.answer).result), 4 * count
        return
    with cluster_at(client, progress) as cluster:
        yield cluster.submit, 4 * max(cluster.thread_count, 8)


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
            outcome = outcome()
            store.put(key, outcome)
        yield request, outcome


@contextmanager
def asking(
    client: Any = None,
    threads: int | None = None,
    checkpoints: PathLike | None = None,
    progress: Progress = silent,
) -> Iterator[Callable[[Iterable[Request]], Iterator[tuple[Request, Outcome]]]]:
    """`answers`, bound to the workers and the store."""
    with workers(client, threads, progress) as (submit, under_way):
        yield functools.partial(answers, submit=submit, under_way=under_way, store=Store(checkpoints))
