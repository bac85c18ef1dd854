"""Make plans on local cores or on a Dask cluster, and keep each one on disk so that a run can resume."""

import io
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cascade.core.digest import digest_of
from cascade.core.errors import ClusterLostError, NoPlanError, OutputError
from cascade.core.parallel import core_count
from cascade.core.progress import Progress, silent
from cascade.interfaces import WaterPlanner
from cascade.operation.baseline import River
from cascade.public_types import PathLike
from cascade.river.availability import Availability
from cascade.river.physics.score import Score
from cascade.river.solvers.water_plan import WaterPlan
from cascade.studies.cluster import Cluster, cluster_at, code_digest

Arrays = dict[str, Any]


def planned(function: Callable[..., WaterPlan], river: River, arguments: tuple[Any, ...]) -> Arrays:
    """Do a worker's part. All goes in and out by value, so workers need no shared disk."""
    try:
        plan = function(river, *arguments)
    except NoPlanError as error:
        return {"no_plan": np.array(str(error))}
    arrays = {"storage_hm3": plan.storage_hm3, "score": np.array(plan.score), "converged": np.array(plan.converged)}
    values = {"water_value": plan.water_value, "capacity_value": plan.capacity_value}
    return arrays | {name: part for name, part in values.items() if part is not None}


@dataclass(frozen=True)
class Workers:
    threads: int | None = None  # how many plans are under way at a time
    cluster: Cluster | None = None
    checkpoints: Path | None = None  # Each plan is a file there, named by a digest of all that it depends on.

    def plan(self, function: Callable[..., WaterPlan], river: River, *arguments: Any, keep: bool = True) -> WaterPlan:
        """Return `function(river, *arguments)`. The plan is the same wherever it is made."""
        path = None
        if self.checkpoints and keep:
            owner = getattr(function, "__self__", None)
            key = digest_of(function.__qualname__, owner, river.case.digest, *arguments).removeprefix("sha256:")
            path = self.checkpoints / f"{code_digest()}-{key}.npz"
        if not (arrays := path and _read(path)):
            if self.cluster:  # The copy of the river leaves its cached arrays behind.
                arrays = self.cluster.run(planned, function, replace(river), arguments)
            else:
                arrays = planned(function, river, arguments)
            if path:
                _write(path, arrays)
        if "no_plan" in arrays:
            raise NoPlanError(str(arrays["no_plan"]))
        *totals, is_priced = arrays["score"].tolist()
        storage_hm3, score = np.array(arrays["storage_hm3"], order="C"), Score._make([*totals, bool(is_priced)])
        values = arrays.get("water_value"), arrays.get("capacity_value")
        return WaterPlan(storage_hm3, score, bool(arrays["converged"]), *values)


def _read(path: Path) -> Arrays | None:
    try:
        return dict(np.load(io.BytesIO(path.read_bytes())))
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # It is absent or cut short, so it is planned again.
        return None


def _write(path: Path, arrays: Arrays) -> None:
    buffer, part = io.BytesIO(), path.with_suffix(f".{uuid.uuid4().hex}.part")  # Another run may keep the same plan.
    np.savez(buffer, **arrays)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        part.write_bytes(buffer.getvalue())
        part.replace(path)
    except OSError as error:
        raise OutputError(f"{path.parent}: cannot keep the finished members: {error.strerror}") from None


@contextmanager
def workers_at(client: Any, threads: int | None, checkpoints: PathLike | None, progress: Progress) -> Iterator[Workers]:
    """Provide the workers. `client` is a Dask client, a scheduler's address, or None for the local cores."""
    folder = None if checkpoints is None else Path(checkpoints)
    if client is None:  # The kernels release the interpreter. A spare thread keeps the cores busy while one waits.
        yield Workers(threads or core_count() + (core_count() > 1), None, folder)
        return
    with cluster_at(client, progress) as cluster:
        try:
            yield Workers(2 * max(cluster.thread_count, 8), cluster, folder)
        except ClusterLostError as error:
            advice = "Start the scheduler again, and give `checkpoints` a folder, so that a broken run can resume."
            if folder:
                advice = (
                    f"The plans that were finished are saved in {folder}. To resume, repeat the same run, with a "
                    "working scheduler or without one."
                )
            raise ClusterLostError(f"{error} {advice}") from None


@dataclass(frozen=True)
class OnWorkers:
    """A water planner that has another one's plans made by the workers. The search's quick plans are not kept."""

    planner: WaterPlanner
    workers: Workers

    method = property(lambda self: self.planner.method)
    replans = property(lambda self: self.planner.replans)
    has_foresight = property(lambda self: self.planner.has_foresight)

    def prepared(self, river: River, availability: Availability | None) -> WaterPlanner:
        return self.planner.prepared(river, availability)

    def baseline(self, river: River, progress: Progress = silent) -> WaterPlan:
        return self.workers.plan(self.prepared(river, None).baseline, river)

    def plan(self, river: River, availability: Availability, start: WaterPlan | None, quick: bool = False) -> WaterPlan:
        start = start and WaterPlan(start.storage_hm3, start.score)
        return self.workers.plan(
            self.prepared(river, availability).plan, river, availability, start, quick, keep=not quick
        )
