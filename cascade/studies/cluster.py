"""A Dask cluster, checked before any work is sent to it, and watched while we wait."""

import functools
import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from cascade.core.errors import InputError
from cascade.core.progress import Progress
from cascade.ensemble.work import Outcome, Request

_CONNECTING_S, _WAITING_S, _WATCH_EVERY_S = 10, 20, 2
_ADVICE = "install the same everywhere"


@functools.cache
def code_digest() -> str:
    """Answers are reused, and workers trusted, only where the code is the same."""
    package = Path(__file__).parents[1]
    own = sorted(set(package.rglob("*.py")) - set(package.glob("bundled/**/*.py")), key=Path.as_posix)
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in own)).hexdigest()[:12]


def versions() -> dict[str, str]:
    """Those on which it depends whether a request arrives, and is answered as it would be here."""
    return {
        "cascade": code_digest(),
        "Python": "{}.{}".format(*sys.version_info),
        "distributed": metadata.version("distributed"),
        "numpy": metadata.version("numpy").split(".")[0],
    }


def _answer_with_same_code(request: Request, digest: str) -> Outcome:
    if digest != code_digest():
        raise InputError(f"a worker of the cluster has another version of cascade; {_ADVICE}")
    return request.answer()


def _differences(who: str, theirs: dict[str, str] | Exception) -> list[str]:
    if isinstance(theirs, Exception):
        return [f"{who} cannot load this version of cascade ({type(theirs).__name__}: {theirs}); {_ADVICE}"]
    return [
        f"{who} has {name} {theirs.get(name)}, and this computer {ours}; {_ADVICE}"
        for name, ours in versions().items()
        if theirs.get(name) != ours
    ]


class Cluster:
    def __init__(self, client: Any, executor: Any, progress: Progress) -> None:
        self._client, self._executor, self._progress = client, executor, progress
        self._checked: set[str] = set()
        try:
            found = client.run_on_scheduler(versions)  # it unpacks our requests too
        except Exception as error:
            found = error
        if problems := _differences("the Dask scheduler", found):
            raise InputError(problems)
        self.thread_count = self._check_workers()

    def _check_workers(self) -> int:
        """Those that are new. Returns the threads of all."""
        threads = self._client.nthreads() or self._wait_for_workers()
        if new := sorted(threads.keys() - self._checked):
            found = self._client.run(versions, workers=new, on_error="return")
            reached = {address: own for address, own in found.items() if not isinstance(own, OSError)}
            if problems := [line for at, own in reached.items() for line in _differences(f"the worker {at}", own)]:
                raise InputError(problems)
            self._checked |= reached.keys()
        return int(sum(threads.values()))

    def _wait_for_workers(self) -> dict[str, int]:
        demand, began = self._client.submit(int, pure=False), time.monotonic()  # an adaptive cluster answers to that
        while not (threads := dict(self._client.nthreads())):
            waited_s = time.monotonic() - began
            self._progress("Waiting for a Dask worker", min(int(waited_s), _WAITING_S), _WAITING_S)
            are_on_their_way = getattr(self._client.cluster, "plan", None)  # as in a batch queue
            if waited_s > _WAITING_S and not are_on_their_way:
                address = self._client.scheduler.address
                raise InputError(
                    f"the Dask scheduler has had no worker for {_WAITING_S} s; run `dask worker {address}`"
                )
            time.sleep(0.2)
        demand.release()
        return threads

    def submit(self, request: Request) -> Callable[[], Outcome]:
        return functools.partial(
            self._outcome_of, self._executor.submit(_answer_with_same_code, request, code_digest())
        )

    def _outcome_of(self, future: "futures.Future[Outcome]") -> Outcome:
        while not future.done():
            futures.wait([future], timeout=_WATCH_EVERY_S)
            if not future.done():
                self._check_workers()
        if future.exception():
            self._check_workers()  # one that came late may be the cause
        return future.result()


@contextmanager
def cluster_at(client: Any, progress: Progress) -> Iterator[Cluster]:
    """`client` is a Dask client or a scheduler's address."""
    with _connected(client) as connected:
        executor = connected.get_executor(pure=False, retries=1)
        try:
            yield Cluster(connected, executor, progress)
        finally:
            executor.shutdown(wait=False)  # what is left may have no worker to finish it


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
        own = Client(client, timeout=_CONNECTING_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {client}: {error}") from None
    with own:
        yield own
