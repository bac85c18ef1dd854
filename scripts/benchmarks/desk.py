"""Moves at the desk, from the request to the whole answer, beside a bare solve of the same outages."""

import http.client
import json
import re
import subprocess
import sys
import tempfile
from datetime import timedelta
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


def parana_case(folder: Path) -> Path:
    parana_jobs().to_csv(folder / "jobs.csv", index=False)
    keys = {
        "format": 1,
        "extends": str(shared("cases/parana/case.toml")),
        "maintenance": {"jobs": "jobs.csv", "crews": 30},
    }
    (folder / "case.toml").write_text(toml_text(keys), encoding="utf-8")
    return folder / "case.toml"


def measure(path: Path, folder: Path, moves: int, compared: int) -> None:
    """Each move takes a random job of the best plan to a random day, and the next one takes it back."""
    command = [sys.executable, "-m", "cascade", "serve", str(path), "--port", "0", "--no-browser", "--out", str(folder)]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    assert server.stdout is not None
    port = int(re.findall(r":(\d+)/", server.stdout.readline())[0])
    headers = {"Origin": f"http://127.0.0.1:{port}", "Content-Type": "application/json"}

    def edit(**body: Any) -> Any:
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request("POST", "/api/edit", json.dumps(body), headers)
        return json.loads(connection.getresponse().read())

    plans, rng = PlanEvaluator(cascade.load_case(path), None), np.random.default_rng(0)
    horizon, rows = plans.case.horizon, edit(edit="best")["charts"]["gantt"]["rows"]
    starts = {own["job"]: np.datetime64(int(own["start"]), "D").item() for own in rows if "job" in own}
    best = Plan(jobs=tuple(JobDates(start=starts[job]) for job in sorted(starts)))
    plans.evaluate(best)
    desk_s, bare_s, memory_mb = [], [], []
    for number in range(moves):
        job = int(rng.integers(len(starts)))
        start = horizon.start + timedelta(int(rng.integers(len(horizon.days) - plans.case.settings.jobs[job].days)))
        state, seconds = timed(lambda job=job, start=start: edit(edit="move", job=job, start=str(start)))
        edit(edit="undo", step=state["step"])
        memory_mb.append(psutil.Process(server.pid).memory_info().rss / 1e6)
        if number < compared:
            units = plans.schedule(best.with_job(job, JobDates(start=start))).availabilities()[0]
            desk_s.append(seconds)
            bare_s.append(timed(lambda units=units: plans.evaluator.baselines[0].replanned(units))[1])
    server.terminate()
    tenth = moves // 10
    memory = [f"{np.median(own):.0f}" for own in (memory_mb[tenth : 2 * tenth], memory_mb[-tenth:])]
    times = [f"{1e3 * own:.0f}" for own in (np.median(desk_s), np.quantile(desk_s, 0.9), np.median(bare_s))]
    row(plans.case.name, moves, *times, f"{np.median(desk_s) / np.median(bare_s):.2f}", *memory)


def main() -> None:
    columns = ("Moves", "Median, ms", "9 in 10 within", "Bare solve, ms", "Ratio", "MB, second tenth", "MB, last tenth")
    heading("Moves at the desk", "Case", *columns)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(ROOT / "cases/yalong/four-crews.toml", folder / "yalong", 1000, 100)
        measure(parana_case(folder), folder / "parana", 20, 20)
