"""Long work runs in a process of its own, so that it can be stopped at once and moves can go on meanwhile."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, cast

import pandas as pd

from cascade.core.errors import InputError, NoPlanError, OutputError, TimeLimitError
from cascade.core.progress import Progress
from cascade.desk.case_copy import CaseCopy
from cascade.desk.evaluating import chosen_dates, plan_bookings
from cascade.desk.plans import JobDates, Plan, Setting
from cascade.maintenance.case.jobs import UnitJob
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.outputs.writing import write_result
from cascade.studies.registry import load_case, solve

EXPECTED_ERRORS = (InputError, NoPlanError, OutputError, TimeLimitError)


def best_dates(copy: CaseCopy, setting: Setting, progress: Progress) -> tuple[JobDates, ...]:
    return chosen_dates(copy.loaded(setting), progress)


def the_rest_planned(copy: CaseCopy, plan: Plan, progress: Progress) -> Plan:
    """Return the plan with new dates for the jobs that are not locked. A stretched job keeps its length."""
    case = copy.loaded(plan.setting)

    def as_on_the_desk(job: UnitJob, dates: JobDates) -> UnitJob:
        job = job.lasting(dates.length) if dates.length else job
        if dates.is_locked and dates.start:
            return replace(job, fixed_start=dates.start, start_time=dates.start_time, deferral_cost=None)
        return replace(job, latest=case.horizon.start - timedelta(days=1)) if dates.is_locked else job

    jobs = tuple(map(as_on_the_desk, case.settings.jobs, plan.jobs))
    found = chosen_dates(replace(case, maintenance=replace(case.settings, jobs=jobs)), progress)
    moved = (
        old.model_copy(update={"start": new.start, "start_time": new.start_time})
        for old, new in zip(plan.jobs, found, strict=True)
    )
    return plan.model_copy(update={"jobs": tuple(moved)})


def saved(copy: CaseCopy, plan: Plan, folder: Path, progress: Progress) -> Path:
    """Write the plan's case into the folder, and beside it the result of that case with the plan's dates."""
    case = cast(MaintainedRiver, load_case(copy.write(plan.setting, folder)))
    bookings, stations = plan_bookings(plan, case), {station.name: station for station in case.stations}
    rows = []
    for number, job in enumerate(case.settings.jobs):
        dates = {key: getattr(bookings.get(number), key, None) for key in ("start", "end", "out_from", "back_at")}
        for unit in job.units:
            row = {"station": job.station, "unit": unit, "unit_name": stations[job.station].unit_names[unit - 1]}
            rows.append(row | {"rank": job.rank, "job": job.name} | dates)
    result = solve(case, schedule=pd.DataFrame(rows), schedule_only=True, progress=progress)
    progress("Writing", 0, 1)
    write_result(result, folder)
    return folder


def _work(pipe: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the desk, which then stops this
    if hasattr(os, "nice"):
        os.nice(5)
    with suppress(BrokenPipeError):  # the desk is gone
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
        self._process.terminate()
