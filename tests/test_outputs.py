"""Results on disk: whole or not at all, readable later, and with names kept as text."""

import errno
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from builders import ROOT, plant, river_file

import cascade
from cascade.core.results import dataset_of, time_coordinates
from cascade.outputs.files import folder
from cascade.outputs.writing import redraw

OLD = {"result.nc": b"old", "a.png": b"old", "stale.png": b"old"}
NEW = {"result.nc": b"new", "a.png": b"new", "b.png": b"new"}


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir() if not file.name.startswith(".")}


@pytest.mark.draws
def test_names_stay_text(tmp_path):
    names = ["二滩", "=1+1", "<b>", "$x^$/../y"]
    jobs = pd.DataFrame({"station": names, "unit": 1, "rank": "=A1", "days": 2}).to_csv(index=False)
    path = river_file(
        tmp_path,
        [plant(name) for name in names],
        {name: [100] * 5 for name in names},
        files={"jobs.csv": jobs},
        maintenance={"jobs": "jobs.csv"},
        name="<script>",
    )
    case, out = cascade.load_case(path), tmp_path / "水库"
    cascade.write_result(cascade.solve(case), out)
    assert cascade.open_result(out)["station"].values.tolist() == names
    assert (out / "schedule.csv").read_bytes().startswith(b"\xef\xbb\xbfstation,unit,rank,start,end")
    assert pd.read_csv(out / "schedule.csv")["station"].tolist() == ["二滩", "'=1+1", *names[2:]]
    cell = openpyxl.load_workbook(out / "schedule.xlsx").active["A3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in report and "<b>" not in report and "<script>" not in report and "二滩" in report
    for name in ("schedule.csv", "schedule.xlsx"):  # our own files come back as they went out
        assert cascade.table_of(cascade.solve(case, schedule=out / name), "broken").empty


def test_the_netcdf_follows_its_contract(tmp_path):
    result = cascade.optimize_levels(cascade.load_case(ROOT / "cases/yalong/basic.toml"))
    cascade.write_result(result, tmp_path)
    with xr.open_dataset(tmp_path / "result.nc") as stored:
        xr.testing.assert_equal(stored, result)
        assert (stored.sizes["time"], stored.sizes["edge"], stored["time"].attrs["bounds"]) == (36, 37, "time_bounds")
        units = {
            "level": "m",
            "storage": "1e6 m3",
            "spill": "m3 s-1",
            "power": "MW",
            "energy": "MW h",
            "repairable_units": "1",
        }
        assert {name: stored[name].attrs["units"] for name in units} == units
        assert all(
            {"units", "long_name", "cell_methods"} <= set(own.attrs)
            for own in stored.data_vars.values()
            if own.ndim == 2
        )
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert summary["converged"] is True and len(summary["stages"]) == 3
    assert "http" not in "".join(
        part.split('"', 1)[-1] for part in (tmp_path / "report.html").read_text(encoding="utf-8").split("base64,")
    )


def test_a_comparison_shows_where_windows_change(tmp_path):
    limit = {"station": "A", "from": "2023-01-02", "peak_reserve_mw": 30}
    plans = {
        name: cascade.optimize_levels(cascade.load_case(river_file(tmp_path, [plant()], {"A": [100] * 3}, limit=own)))
        for name, own in (("A", []), ("C", [limit]))
    }
    comparison = cascade.compare(plans)
    assert comparison["window_change"].sel(case="C").values.tolist() == [[0, -1, -1]]
    assert "shrink by 2" in cascade.write_result(comparison, tmp_path / "out")


@pytest.mark.draws
def test_the_users_settings_of_matplotlib_do_not_reach_the_plots(tmp_path):
    result = cascade.optimize_levels(cascade.load_case(river_file(tmp_path, [plant()], {"A": [100] * 3})))
    cascade.write_result(result, tmp_path / "plain")
    own = {"text.usetex": True, "timezone": "Asia/Shanghai", "font.size": 30, "axes.facecolor": "black"}
    with matplotlib.rc_context(own):
        cascade.write_result(result, tmp_path / "own")
        assert all(matplotlib.rcParams[key] == value for key, value in own.items())
    for name in ("windows.png", "output.png"):
        assert (tmp_path / "own" / name).read_bytes() == (tmp_path / "plain" / name).read_bytes()


def test_only_our_own_files_are_replaced_or_removed(tmp_path):
    folder.publish(tmp_path, OLD)
    for name in ("notes.txt", "b.png", "a.png"):
        (tmp_path / name).write_bytes(b"mine")
    assert len(folder.publish(tmp_path, NEW)) == 2
    assert contents(tmp_path) == NEW | dict.fromkeys(["notes.txt", "a.kept-1.png", "b.kept-1.png"], b"mine")


@pytest.mark.parametrize("failing", range(9))
@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [(Path, "replace", PermissionError(errno.EACCES, "in use")), (folder.os, "fsync", OSError(errno.ENOSPC, "full"))],
)
def test_a_locked_file_or_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch, failing, owner, name, error):
    folder.publish(tmp_path, OLD)
    calls, real = [], getattr(owner, name)

    def sometimes(*arguments):
        calls.append(arguments)
        if len(calls) == 1 + failing % (9 if name == "fsync" else 5):
            raise error
        return real(*arguments)

    monkeypatch.setattr(owner, name, sometimes)
    with pytest.raises(cascade.OutputError, match="earlier result is unchanged"):
        folder.publish(tmp_path, NEW)
    assert contents(tmp_path) == OLD


@pytest.mark.parametrize("renames", range(5))
def test_a_kill_leaves_the_earlier_result(tmp_path, renames):
    folder.publish(tmp_path, OLD)
    script = (
        "import itertools, os, pathlib, sys\nfrom cascade.outputs.files import folder\n"
        "count, real = itertools.count(), pathlib.Path.replace\n"
        f"pathlib.Path.replace = lambda *paths: os._exit(9) if next(count) == {renames} else real(*paths)\n"
        f"folder.publish(pathlib.Path(sys.argv[1]), {NEW})"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path], cwd=ROOT).returncode == 9
    assert (tmp_path / "result.nc").read_bytes() == b"old"
    folder.recover(tmp_path)
    assert contents(tmp_path) == OLD


STORED = sorted((ROOT / "tests/stored").glob("*/*.nc"))


def test_every_kind_has_a_stored_result():
    assert {cascade.open_result(path).attrs["kind"] for path in STORED} == set(cascade.outputs.writing._PAGES)


@pytest.mark.slow
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_results_open_and_draw(tmp_path, path):
    shutil.copy(path, tmp_path / "result.nc")
    text = redraw(tmp_path, tmp_path)
    # The sentences of a report may change from release to release, but their figures and dates may not.
    figures = re.findall(r"\d+(?:[,.-]\d+)*", json.loads((path.parent / "answers.json").read_bytes())[path.stem])
    millions = [figure for figure in figures if figure.count(",") == 2]
    assert figures and set(figures) - set(millions) <= set(re.findall(r"\d+(?:[,.-]\d+)*", text))
    assert all(f"{float(figure.replace(',', '')) / 1e6:.1f} million" in text for figure in millions)
    if (tmp_path / "schedule.csv").exists():
        assert ",start,end" in (tmp_path / "schedule.csv").read_text(encoding="utf-8").splitlines()[0]
    assert (tmp_path / "result.nc").read_bytes() == path.read_bytes() and list(tmp_path.glob("*.png"))


def test_a_result_from_a_later_version_is_refused(tmp_path):
    xr.Dataset(attrs={"result_format": 99}).to_netcdf(tmp_path / "result.nc")
    with pytest.raises(cascade.InputError, match="later version"):
        cascade.open_result(tmp_path)


def test_the_quick_dataset_equals_the_one_that_xarray_builds():
    variables = {"job": ("job", np.array(["b", "a"])), "power": (("job", "time"), np.ones((2, 1)), {"units": "MW"})}
    coordinates = time_coordinates(np.array(["2024-01-01", "2024-02-01"], "M8[D]"))
    quick = dataset_of(variables, coordinates, {"title": "t"})
    xr.testing.assert_identical(quick, xr.Dataset(variables, coordinates, {"title": "t"}))
    assert quick["power"].sel(job="a", time="2024-01-01") == 1
