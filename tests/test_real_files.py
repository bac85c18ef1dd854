"""Files as agencies, markets and planners produce them, each with its right values. The data in them are invented."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, problems_of

import cascade

FOLDERS = sorted(path for path in (ROOT / "tests/files").iterdir() if path.is_dir())
# What is said at first, and the key that then gives the values.
NEED_A_KEY = {
    "missing-minus-one": ("`missing = [-1]`", "inflow", {"missing": [-1]}),
    "price-components": ('`where = { "LMP_TYPE" = "LMP" }`', "price", {"where": {"LMP_TYPE": "LMP"}}),
    "repeated-header": ('columns 3 ("Pokhar"), 5 ("Pokhar")', "inflow", {"column": 3}),
}
NOTICES = {
    "code-page": 'column "Нижняя ГЭС" is not used',
    "curve-ruled-text": "no header that splits into its columns",
    "entsoe": "change of the clocks",
    "hour-number": "change of the clocks",
    "job-end-ignored": "taken as hours",
    "missing-grdc-999": "filled 2019-02-08 to 2019-02-14",
    "missing-minus-999999": "-999999 is taken to mean no data",
    "missing-minus-one": "filled 2019-02-05 to 2019-02-21",
    "mixed-resolution": "from 1 h to 15 min at 2025-10-01",
    "nordpool": "change of the clocks",
    "stacked-headers": "% change on last issue",
    "job-cancelled": 'left out because column "Status" says Cancelled: row 3',
    "job-duration-fraction": "begin or end within a period of 60 minutes",
    "job-segments": "row 2, row 3, row 4 meet end to start",
    "stamp-end-unmarked": "each stamp is read as the end of its period",
    "unit-title-year": "read in $/kWh, which row 1 names",
    "year-week": "read as ISO weeks",
    "unit-in-title": "read in 亿m³, which row 2 names",
}


def everything_said(path):
    try:
        return "\n".join(cascade.load_case(path).notices)
    except cascade.InputError as error:
        return str(error)


def test_the_folders_are_found():
    assert len(FOLDERS) >= 50


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_each_file_gives_its_values(folder):
    path, changes = folder / "case.toml", {}
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    if expected.get("refuse"):
        assert "cell D3" in problems_of(path)
        return
    if folder.name in NEED_A_KEY:
        words, table, keys = NEED_A_KEY[folder.name]
        assert words in everything_said(path) and "`columns`" not in everything_said(path)
        changes[table] = tomllib.loads(path.read_text(encoding="utf-8"))[table] | keys
    case = cascade.load_case(path, **changes)
    assert NOTICES[folder.name] in "\n".join(case.notices) if folder.name in NOTICES else case.file_notices == ()
    if "periods" in expected:
        values = case.price_per_mwh if "price" in expected["quantity"] else case.inflow_m3s
        found = pd.Series(values[case.names.index(expected["station"])], case.horizon.edges[:-1].astype(str))
        means = {period["start"]: period["mean"] for period in expected["periods"]}
        assert found[list(means)].to_dict() == pytest.approx(means, abs=1e-5)
    elif "points" in expected:
        station, points = case.stations[0], pd.DataFrame(expected["points"]).to_numpy()
        curve = station.storage_curve if "storage" in expected["quantity"] else station.tailwater.curves[0]
        assert np.interp(points[:, 0], curve.x, curve.y) == pytest.approx(points[:, 1], abs=2e-4)
    elif "jobs" in expected:
        if (folder / "schedule.csv").exists():
            result = cascade.solve(case, schedule=folder / "schedule.csv")
            jobs = cascade.table_of(result, "own").astype({"start": str}).to_dict("records")
        else:
            jobs = [
                vars(job) | {"start": str(job.fixed_start), "earliest": str(job.earliest)}
                for job in case.maintenance.jobs
            ]
        assert [{key: job[key] for key in expected["jobs"][0]} for job in jobs] == expected["jobs"]
    else:
        lives = case.lifetimes["component"]
        assert (len(lives.failed), lives.failed.sum()) == (24, 13)
