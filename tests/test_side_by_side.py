"""Ctrl-C, threads, and several commands on one folder."""

import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from builders import ROOT, plant, river_file
from test_outages import random_problem
from test_outputs import NEW, OLD, contents

import cascade
from cascade.outputs.files import folder
from cascade.scheduling import placement

# A market split problem: small, and far beyond any solver.
ENDLESS = """
import sys
import numpy as np
import cascade, cascade.cli
from cascade.core import highs
from cascade.scheduling.program import Program

def solve(*_, **__):
    program = Program()
    chosen = program.variables("x", np.ones(80), whole=True).tolist()
    for factors in np.random.default_rng(0).integers(100, size=(9, 80)):
        program.constrain("half", list(zip(chosen, factors)), factors.sum() // 2, factors.sum() // 2)
    run = highs._run_until_interrupted
    highs._run_until_interrupted = lambda solver: (print("solving", flush=True), run(solver))
    program.solve([], seconds=3600)

cascade.solve = solve
cascade.cli.main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_inside_the_solver(tmp_path):
    process = subprocess.Popen(
        [sys.executable, "-c", ENDLESS, "run", ROOT / "cases/yalong/basic.toml", "--out", tmp_path],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        assert process.stdout.readline() == "solving\n"
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    assert process.returncode == 130 and "Traceback" not in errors


def test_solves_in_threads_agree_and_leave_the_streams_alone(monkeypatch, capfd):
    monkeypatch.setattr(placement, "can_search", lambda problem: False)

    def costs(seed):
        sys.stdout.write(f"{seed}\n")
        try:
            return placement.place(random_problem(seed), 30).costs
        except cascade.NoPlanError:
            return None

    streams = sys.stdout, sys.stderr
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(costs, range(16)))
    assert (sys.stdout, sys.stderr) == streams
    assert sorted(map(int, capfd.readouterr().out.split())) == list(range(16))
    assert any(together) and together == [costs(seed) for seed in range(16)]


def result_of(tmp_path, flow):
    return cascade.optimize_levels(cascade.load_case(river_file(tmp_path, [plant()], {"A": [flow] * 3})))


@pytest.mark.parametrize("pause_at", ["new", "plan"])
def test_a_reader_leaves_a_writer_alone(tmp_path, monkeypatch, pause_at):
    out, paused, goes_on, write = tmp_path / "out", threading.Event(), threading.Event(), folder._write_through
    cascade.write_result(result_of(tmp_path, 10), out)

    def slowly(path, data):
        write(path, data)
        if pause_at in path.parts[-2:]:
            paused.set()
            goes_on.wait()

    monkeypatch.setattr(folder, "_write_through", slowly)
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(cascade.write_result, result_of(tmp_path, 20), out)
        assert paused.wait(120)
        try:
            assert cascade.open_result(out).attrs["energy_mwh"] == pytest.approx(720)
        finally:
            goes_on.set()
        writing.result()
    assert cascade.open_result(out).attrs["energy_mwh"] == pytest.approx(1440)


def test_two_processes_that_write_leave_one_whole_result(tmp_path):
    script = (
        "import pathlib, sys\nfrom cascade.outputs.files import folder\nprint(flush=True)\ninput()\n"
        "for _ in range(40):\n    assert not folder.publish(pathlib.Path(sys.argv[1]), {})"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [
        subprocess.Popen([sys.executable, "-c", script.format(files), tmp_path], **pipes) for files in (OLD, NEW)
    ]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.write(b"\n")
        writer.stdin.flush()
    while any(writer.poll() is None for writer in writers):
        folder.recover(tmp_path)
    assert [(writer.communicate()[0], writer.returncode) for writer in writers] == [(b"", 0)] * 2
    assert contents(tmp_path) in (OLD, NEW)


def test_threads_that_write_leave_one_whole_result(tmp_path):
    results = [result_of(tmp_path, flow) for flow in (10, 20, 30)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda result: cascade.write_result(result, tmp_path / "out"), results))
    last = next(own for own in results if own["power"].equals(cascade.open_result(tmp_path / "out")["power"]))
    cascade.write_result(last, tmp_path / "alone")
    for path in (tmp_path / "alone").glob("[!.]*"):
        assert path.suffix == ".nc" or path.read_bytes() == (tmp_path / "out" / path.name).read_bytes()
    assert contents(tmp_path / "out").keys() == contents(tmp_path / "alone").keys()
