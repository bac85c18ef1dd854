"""A Dask cluster, checked before any work is sent to it, and watched while we wait."""

import functools
import hashlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from cascade.core.errors import ClusterLostError, InputError
from cascade.core.progress import Progress

_CONNECTING_S, _WAITING_S, _WATCH_EVERY_S = 10, 20, 2
_ADVICE = "install the same everywhere"


@functools.cache
def code_digest() -> str:
    """Return a digest of the package. Plans are reused, and workers trusted, only where the code is the same."""
    package = Path(__file__).parents[1]
    paths = sorted(set(package.rglob("*.py")) - set(package.glob("bundled/**/*.py")), key=Path.as_posix)
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in paths)).hexdigest()[:12]


def versions() -> dict[str, str]:
    """Return the versions that decide whether work reaches a worker, and gives the same answer there."""
    return {
        "cascade": code_digest(),
        "Python": "{}.{}".format(*sys.version_info),
        "distributed": metadata.version("distributed"),
        "numpy": metadata.version("numpy").split(".")[0],
    }


def _with_same_code(digest: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if digest != code_digest():
        raise InputError(f"a worker of the cluster has another version of cascade; {_ADVICE}")
    return function(*arguments)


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
        self._address = getattr(client.scheduler, "address", "its address")
        self._lock, self._failure = threading.Lock(), list[InputError]()
        try:
            found = client.run_on_scheduler(versions)  # it unpacks our requests too
        except Exception as error:
            found = error
        if problems := _differences("the Dask scheduler", found):
            raise InputError(problems)
        self.thread_count = self._check_workers()

    def _check_workers(self) -> int:
        """Check the versions of the workers that are new, and return the number of threads of all workers."""
        threads = self._client.nthreads() or self._wait_for_workers()
        if new := sorted(threads.keys() - self._checked):
            found = self._client.run(versions, workers=new, on_error="return")
            reached = {address: answer for address, answer in found.items() if not isinstance(answer, OSError)}
            if problems := [line for at in reached for line in _differences(f"the worker {at}", reached[at])]:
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

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Have a worker call the function, and wait for its answer. Many threads may wait at once."""
        try:
            future = self._executor.submit(_with_same_code, code_digest(), function, *arguments)
            while not futures.wait([future], timeout=_WATCH_EVERY_S).done:
                self._watch()
            return future.result()
        except Exception:
            self._watch()  # The cause may be a worker that came late, or a scheduler that has gone.
            raise

    def _watch(self) -> None:
        with self._lock:
            if not self._failure:
                try:
                    self._check_workers()
                except InputError as error:
                    self._failure.append(error)
                except Exception:  # Dask raises errors of many kinds once its connection has broken.
                    self._failure.append(
                        ClusterLostError(f"The connection to the Dask scheduler at {self._address} was lost.")
                    )
        if self._failure:
            raise self._failure[0]


@contextmanager
def cluster_at(client: Any, progress: Progress) -> Iterator[Cluster]:
    """Connect to a cluster. `client` is a Dask client or a scheduler's address."""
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
        connected = Client(client, timeout=_CONNECTING_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {client}: {error}") from None
    with connected:
        yield connected
