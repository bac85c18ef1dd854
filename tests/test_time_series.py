"""The CF files, before an independent checker."""

import copy
import functools
import json
import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
import xarray as xr
from builders import ROOT
from compliance_checker.cf import util
from compliance_checker.runner import CheckSuite, ComplianceChecker

import cascade
from cascade.core.netcdf import netcdf_bytes, open_netcdf
from cascade.outputs.files.time_series import time_series_of


def written(result, folder):
    for name, series in time_series_of(result).items():
        (folder / name).write_bytes(netcdf_bytes(series))
    return sorted(folder.glob("timeseries*.nc"))


def asked_once(question):
    answer = functools.cache(question)
    return lambda file: copy.copy(answer(file))


def results():
    yield from (cascade.open_result(path) for path in sorted((ROOT / "tests/stored/format-1").glob("*.nc")))
    yield cascade.open_result(ROOT / "tests/stored/14d809d/cycle.nc")
    for name in ("yalong/contract", "four-reservoir/case"):
        yield cascade.solve(cascade.load_case(ROOT / f"cases/{name}.toml"))
    horizon = {"start": "2025-10-25", "end": "2025-10-27", "step": "hour"}
    yield cascade.optimize_levels(cascade.load_case(ROOT / "cases/hourly/case.toml", horizon=horizon))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_every_kind_passes_the_cf_checker(tmp_path, monkeypatch):
    # The checker asks these questions about a whole file again for each of its variables.
    for name in ("auxiliary_coordinate", "longitude", "latitude", "time", "axis", "z", "geophysical", "bounds"):
        monkeypatch.setattr(util, f"get_{name}_variables", asked_once(getattr(util, f"get_{name}_variables")))
    monkeypatch.setattr(util, "get_time_variable", asked_once(util.get_time_variable))
    CheckSuite.load_all_available_checkers()
    checked = set()
    for number, result in enumerate(results()):
        (folder := tmp_path / str(number)).mkdir()
        for path in written(result, folder):
            report = folder / "report.json"
            ComplianceChecker.run_checker(
                str(path), ["cf:1.11"], 0, "strict", output_filename=str(report), output_format="json"
            )
            found = json.loads(report.read_text())["cf:1.11"]
            assert [line for own in found["all_priorities"] for line in own["msgs"]] == [], result.attrs["kind"]
            checked.add((result.attrs["kind"], path.name))
    assert {
        ("river", "timeseries-daily.nc"),
        ("ensemble", "timeseries.nc"),
        ("calibration", "timeseries.nc"),
    } <= checked


def test_the_series_are_those_of_the_result(tmp_path):
    result = cascade.open_result(ROOT / "tests/stored/format-1/river.nc")
    with xr.open_dataset(written(result, tmp_path)[-1]) as series:
        assert series["station_name"].values.tolist() == result["station"].values.tolist()
        np.testing.assert_array_equal(series["time_bounds"], result["time_bounds"])
        np.testing.assert_array_equal(series["outflow"], result["outflow"].T)
        np.testing.assert_array_equal(series["level_at_end"], result["level"].T[1:])


def test_the_result_claims_no_cf_and_its_coordinates_have_no_fill_value():
    result = cascade.optimize_levels(cascade.load_case(ROOT / "cases/yalong/basic.toml"))
    with netCDF4.Dataset("result", memory=netcdf_bytes(result)) as file:
        assert "CF" not in file.Conventions
        assert not any("_FillValue" in file[name].ncattrs() for name in ("time", "time_bounds", "edge"))


@pytest.mark.skipif(not shutil.which("cdo"), reason="CDO is not installed")
def test_cdo_sums_the_energy(tmp_path):
    result = cascade.open_result(ROOT / "tests/stored/format-1/river.nc")
    command = ["cdo", "-s", "outputf,%.6f", "-fldsum", "-timsum", "-selname,energy", written(result, tmp_path)[-1]]
    assert float(subprocess.check_output(command)) == pytest.approx(result.attrs["energy_mwh"])


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_a_tiny_file_is_read_in_any_format_and_a_cut_one_is_refused(tmp_path, form):
    xr.Dataset({"flow": ("x", [1.0, 2.0])}, attrs={"note": "n" * 99}).to_netcdf(tmp_path / "a.nc", format=form)
    data = (tmp_path / "a.nc").read_bytes()
    assert open_netcdf(data, "a")["flow"].values.tolist() == [1, 2]
    with pytest.raises(cascade.InputError, match="not a readable NetCDF"):
        open_netcdf(data[:-8], "a")
