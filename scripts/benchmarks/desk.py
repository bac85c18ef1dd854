"""Moves at the desk, from the request to the whole answer, beside a bare evaluation of the same dates."""

import http.client
import json
import re
import subprocess
import sys
import tempfile
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import cascade
from benchmarks.common import ROOT, heading, row, shared, timed
from benchmarks.maintenance import parana_jobs
from cascade.desk.evaluating import PlanEvaluator
from cascade.desk.plans import JobDates, Plan
from cascade.inputs.casefile.writing import toml_text
from cascade.studies.river_runs import single_study


def parana_case(folder: Path) -> Path:
    parana_jobs().to_csv(folder / "jobs.csv", index=False)
    keys = {
        "format": 1,
        "extends": str(shared("cases/parana/case.toml")),
        "maintenance": {"jobs": "jobs.csv", "crews": 30},
    }
    (folder / "case.toml").write_text(toml_text(keys), encoding="utf-8")
    return folder / "case.toml"


class Served:
    """A desk in a process of its own, with no search running beside it."""

    def __init__(self, path: Path, folder: Path) -> None:
        command = [
            sys.executable,
            "-m",
            "cascade",
            "serve",
            str(path),
            "--port",
            "0",
            "--no-browser",
            "--out",
            str(folder),
        ]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        assert self.process.stdout is not None
        self.port = int(re.findall(r":(\d+)/", self.process.stdout.readline())[0])

    def post(self, path: str, **body: Any) -> Any:
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        headers = {"Origin": f"http://127.0.0.1:{self.port}", "Content-Type": "application/json"}
        connection.request("POST", f"/api/{path}", json.dumps(body), headers)
        return json.loads(connection.getresponse().read())


def chart_of_starts(desk: Served, job: int, evaluation_s: float) -> tuple[float, float]:
    """Return the seconds to the first chart, and its median error in % after the time of ten evaluations.

    The error is measured at the next ten starts that are evaluated, against the range of the chart.
    """
    asked = {"job": job, "first": 0, "last": 1e5}
    chart, first_s = timed(lambda: desk.post("starts", **asked)["detail"])
    seconds = first_s
    while seconds < 9 * evaluation_s:
        chart, more_s = timed(lambda: desk.post("starts", **asked, refines=True)["detail"])
        seconds += more_s
    later = [desk.post("starts", **asked, refines=True)["detail"] for _ in range(10)][-1]
    is_new = np.array(later["is_evaluated"]) & ~np.array(chart["is_evaluated"])
    errors = np.abs(np.subtract(later["totals"], chart["totals"]))[is_new]
    return first_s, 100 * np.median(errors) / np.ptp(later["totals"])


def measure(path: Path, folder: Path, moves: int, charts: int) -> None:
    """Each move takes a random job of the best plan to a random day, and is then undone."""
    desk, case, rng = Served(path, folder), cascade.load_case(path), np.random.default_rng(0)
    evaluator = PlanEvaluator(single_study(case, case.solver))
    rows = desk.post("edit", edit="best")["charts"]["gantt"]["rows"]
    starts = {bar["job"]: np.datetime64(int(bar["start"]), "D").item() for bar in rows if "job" in bar}
    best = Plan(jobs=tuple(JobDates(start=starts[job]) for job in sorted(starts)))
    evaluator.evaluate(best)
    desk_s, bare_s, estimate_s = [], [], []
    for _ in range(moves):
        job = int(rng.integers(len(starts)))
        start = case.horizon.start + timedelta(int(rng.integers(len(case.horizon.days) - case.settings.jobs[job].days)))
        move = {"edit": "move", "job": job, "start": str(start)}
        estimate_s.append(timed(partial(desk.post, "estimate", **move))[1])
        state, seconds = timed(partial(desk.post, "edit", **move))
        desk.post("edit", edit="undo", step=state["step"])
        (schedule,) = evaluator.schedules(best.with_job(job, JobDates(start=start)))
        desk_s.append(seconds)
        bare_s.append(timed(partial(evaluator.years[0].evaluate, schedule))[1])
    bare = float(np.median(bare_s))
    first_s, errors = zip(
        *(chart_of_starts(desk, int(job), bare) for job in rng.permutation(len(starts))[:charts]), strict=True
    )
    memory_mb = psutil.Process(desk.process.pid).memory_info().rss / 1e6
    desk.process.terminate()
    ratios = [f"{np.median(times_s) / bare:.2f}" for times_s in (desk_s, estimate_s, first_s)]
    row(case.name, moves, f"{1e3 * bare:.0f}", *ratios, f"{np.median(errors):.1f}", f"{memory_mb:.0f}")


def main() -> None:
    times = ("Evaluation, ms", "Move ÷ evaluation", "Estimate ÷ evaluation", "First chart ÷ evaluation")
    heading("Moves at the desk", "Case", "Moves", *times, "Error of the chart, %", "MB")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(ROOT / "cases/yalong/four-crews.toml", folder / "yalong", 200, 9)
        measure(shared("hourly/skellefte/de-2024-jobs.toml"), folder / "skellefte", 8, 2)
        measure(parana_case(folder), folder / "parana", 10, 2)
