"""A cluster that cannot do the work says so. All of them run on this computer."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from builders import ROOT
from distributed import Client
from test_ensemble import record_file

import cascade
from cascade.studies import cluster


@contextmanager
def started(folder, *arguments, path=ROOT):
    """`path` is where it finds the package."""
    command = [sys.executable, "-m", f"distributed.cli.dask_{arguments[0]}", *arguments[1:], "--host", "127.0.0.1"]
    process = subprocess.Popen(
        [*command, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(path)},
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        ready = r"(?:Scheduler at|Registered to): +(tcp://\S+)"
        yield next(found[1] for line in process.stderr if (found := re.search(ready, line)))
    finally:
        process.kill()
        process.communicate()


@pytest.fixture
def without_package(tmp_path):
    (tmp_path / "without").mkdir()
    (tmp_path / "without/cascade.py").write_text("raise ModuleNotFoundError(\"No module named 'cascade'\")")
    return tmp_path / "without"


@pytest.mark.slow
def test_no_worker_a_worker_without_the_package_and_one_with_another_version(tmp_path, without_package, monkeypatch):
    case, stages = cascade.load_case(record_file(tmp_path)), []
    other = shutil.copytree(ROOT / "cascade", tmp_path / "other/cascade", ignore=shutil.ignore_patterns("__pycache__"))
    (other / "version.py").write_text((other / "version.py").read_text() + "# another\n")
    monkeypatch.setattr(cluster, "_WAITING_S", 1)
    with started(tmp_path, "scheduler", "--port", "0") as address:
        with pytest.raises(cascade.InputError, match="has had no worker"):
            cascade.solve_years(case, "2020:2023", client=address, progress=lambda stage, *_: stages.append(stage))
        assert "Waiting for a Dask worker" in stages
        for path, words in ((without_package, "No module named 'cascade'"), (other.parent, "has cascade")):
            with (
                started(tmp_path, "worker", address, "--no-nanny", path=path),
                pytest.raises(cascade.InputError, match=f"the worker tcp.*{words}"),
            ):
                cascade.solve_years(case, "2020:2023", client=address)


def test_a_scheduler_without_the_package(tmp_path, without_package):
    with (
        started(tmp_path, "scheduler", "--port", "0", path=without_package) as address,
        pytest.raises(cascade.InputError, match=r"the Dask scheduler cannot load.*No module named 'cascade'"),
    ):
        cascade.solve_years(cascade.load_case(record_file(tmp_path)), "2020:2023", client=address)


@pytest.mark.slow
def test_a_cluster_that_loses_all_its_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_WAITING_S", 1)
    with (
        started(tmp_path, "scheduler", "--port", "0") as address,
        Client(address, set_as_default=False) as client,
        started(tmp_path, "worker", address, "--no-nanny", "--nthreads", "1"),
    ):

        def close_them(stage, done, total):
            if done == 1 and "Dask" not in stage:
                (worker,) = client.run(os.getpid).values()
                psutil.Process(worker).kill()

        with pytest.raises(cascade.InputError, match="has had no worker"):
            scales = [1 + number / 100 for number in range(200)]
            cascade.solve_years(
                cascade.load_case(ROOT / "cases/yalong/basic.toml"), scales=scales, client=client, progress=close_them
            )


@pytest.mark.slow
def test_a_lost_scheduler_is_named_with_the_way_to_resume(tmp_path):
    case, scales = cascade.load_case(record_file(tmp_path)), [1 + number / 100 for number in range(60)]
    with (
        started(tmp_path, "scheduler", "--port", "0") as address,
        Client(address, set_as_default=False, timeout=2) as client,
        started(tmp_path, "worker", address, "--no-nanny", "--nthreads", "1"),
    ):
        scheduler = psutil.Process(client.run_on_scheduler(os.getpid))

        def kill_it(stage, done, total):
            if done == 1 and "Dask" not in stage:
                scheduler.kill()

        with pytest.raises(cascade.InputError, match=r"scheduler at tcp.* was lost\. .* saved in .*To resume"):
            cascade.solve_years(case, scales=scales, client=client, progress=kill_it, checkpoints=tmp_path / "kept")
    assert cascade.solve_years(case, scales=scales, checkpoints=tmp_path / "kept").sizes["year"] == 60
