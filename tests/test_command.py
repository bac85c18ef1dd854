"""The command as users run it, from the checkout and from a wheel."""

import os
import shutil
import subprocess
import sys

import pytest
from builders import ROOT, plant, reservoir, river_file

from cascade.cli import main


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["cascade", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_exit_codes_and_an_earlier_result_is_kept(tmp_path, command):
    out = tmp_path / "out"
    code, text = command("run", river_file(tmp_path, [plant(guaranteed_mw=120)], {"A": [100]}), "--out", out)
    assert code == 0 and "A misses its guaranteed output by 0.48 GWh from 2023-01-01" in text
    earlier = (out / "result.nc").read_bytes()
    assert command("run", river_file(tmp_path, [plant()], {"A": ["x"]}), "--out", out)[0] == 2
    assert command("run", tmp_path / "absent.toml", "--out", out)[0] == 2
    assert command("run", river_file(tmp_path, [plant()], {"A": [1]}), "--method", "best", "--out", out)[0] == 2
    assert (
        command(
            "run", river_file(tmp_path, [reservoir(start_level_m=100, end_level_m=110)], {"A": [1, 1]}), "--out", out
        )[0]
        == 3
    )
    assert (out / "result.nc").read_bytes() == earlier


def test_check_says_how_files_were_read(command):
    code, text = command("check", ROOT / "cases/yalong/maintenance.toml")
    assert code == 0 and all(
        part in text for part in ("UTF-8", "dated rows", "dekad", "m3/s", "Lianghekou 105.7 to 1523", "38 rows")
    )


def test_init_never_overwrites(tmp_path, command):
    assert command("init", "yalong", tmp_path)[0] == 0
    (tmp_path / "basic.toml").write_text("mine")
    assert command("init", "yalong", tmp_path)[0] == 2 and (tmp_path / "basic.toml").read_text() == "mine"
    assert 'did you mean "yalong"' in command("init", "yalung", tmp_path)[1]


def python(*arguments, **keys):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, errors="replace", **keys
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_is_light():
    assert (
        python("-c", "import sys, cascade; print({'numba', 'xarray', 'pandas'} & set(sys.modules))", cwd=ROOT)
        == "set()\n"
    )


def test_a_second_run_compiles_nothing(tmp_path):
    path = river_file(
        tmp_path,
        [reservoir()],
        {"A": [100] * 9},
        files={"jobs.csv": "station,unit,days\nA,1,2\n"},
        maintenance={"jobs": "jobs.csv"},
    )
    for _ in range(2):
        log = python(
            "-m",
            "cascade",
            "run",
            path,
            "--out",
            tmp_path / "out",
            cwd=ROOT,
            env=os.environ | {"NUMBA_DEBUG_CACHE": "1"},
        )
    assert "data loaded" in log and "data saved" not in log


def test_the_wheel_holds_the_examples_and_the_report(tmp_path):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "out", "build", "*.egg-info")
    python(
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        shutil.copytree(ROOT, tmp_path / "source", ignore=ignored),
    )
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    assert {path.relative_to(ROOT) for path in ROOT.glob("cascade/**/*.py")} <= {
        path.relative_to(tmp_path / "site") for path in tmp_path.glob("site/**/*.py")
    }
    keys = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    assert str(tmp_path) in python("-c", "import cascade; print(cascade.__file__)", **keys)
    python("-m", "cascade", "init", "yalong", "mine", **keys)
    assert "is valid" in python("-m", "cascade", "check", "mine/standard-9-year.toml", **keys)
    assert "Report" in python(
        "-m", "cascade", "report", ROOT / "tests/stored/format-1/river.nc", "--out", "again", **keys
    )


def test_calibrate_never_replaces_the_case_and_import_names_a_missing_deck(tmp_path, command):
    command("init", "two-dams", tmp_path)
    code, text = command("calibrate", tmp_path / "case.toml", "--records", tmp_path / "records.csv", "--out", tmp_path)
    assert code == 2 and "would replace" in text
    code, text = command("import", "newave", tmp_path, tmp_path / "out")
    assert code == 2 and "dger.dat: is missing" in text and not (tmp_path / "out").exists()
