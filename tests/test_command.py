"""The command as users run it, from the checkout and from a wheel."""

import os
import shutil
import subprocess
import sys

import highspy
import pytest
from builders import ROOT, plant, reservoir, river_file

import cascade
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
    assert code == 0 and "A gives 0.48 GWh less than its guaranteed output on 2023-01-01" in text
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


def test_an_lp_file_names_jobs_and_rules_and_has_the_plans_cost(tmp_path, command):
    """Two jobs of 3 days with one crew, and windows on 4 days of 7: 2 unit-days must lie outside."""
    jobs = {"jobs.csv": "station,unit,days\n二滩 A,1,3\n二滩 A,2,3\n"}
    flows = {"二滩 A": [100] * 4 + [200] * 3}
    path = river_file(tmp_path, [plant("二滩 A")], flows, files=jobs, maintenance={"jobs": "jobs.csv", "crews": 1})
    assert command("run", path, "--out", tmp_path / "out", "--lp-files", tmp_path / "lp")[0] == 0
    text = (tmp_path / "lp/program-1.lp").read_text()
    assert all(part in text for part in ("start(0_A_unit_1_and_1_more_0)", "at_once(0_1_crew_for_the_whole_river)"))
    solver = highspy.Highs()
    solver.readModel(str(tmp_path / "lp/program-1.lp"))
    solver.run()
    assert solver.getObjectiveValue() == cascade.open_result(tmp_path / "out").attrs["schedule_cost"] == 2


def test_the_help_groups_the_options(command):
    text = command("run", "--help")[1]
    words = ["Reservoir levels", "tolerance", "Maintenance dates", "lp-files", "─ Scenarios", "reliability", "─ Wind"]
    assert sorted(words, key=text.index) == words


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


@pytest.mark.slow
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


@pytest.mark.slow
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
    sources = [path for ending in ("py", "html", "css", "js") for path in ROOT.glob(f"cascade/**/*.{ending}")]
    assert [path for path in sources if not (tmp_path / "site" / path.relative_to(ROOT)).exists()] == []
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
