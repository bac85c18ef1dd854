"""What release 14d809d stored still opens, and its figures still hold. The files are never changed."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from builders import ROOT

import cascade
from cascade import version
from cascade.core import migration
from cascade.core.progress import silent
from cascade.desk.desk import Desk
from cascade.desk.edits import Step, Variant

STORED = ROOT / "tests/stored/14d809d"


def stored(name):
    return cascade.load_case(STORED / f"{name}.toml"), cascade.open_result(STORED / f"{name}.nc")


def dates_of(result):
    return cascade.table_of(result, "job")[["station", "unit", "rank", "start", "end"]]


def assert_same_figures(found, pinned):
    """The water solver's tolerance is about 1 MWh of these rivers' 2,500 GWh."""
    pinned = pinned.drop(columns="plan").reset_index(drop=True)
    found = found[pinned.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, pinned, check_dtype=False, rtol=2e-3, atol=2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["window", "spill", "energy", "overruns", "by-chart", "by-policy"])
def test_released_dates_cost_what_they_did(name):
    case, pinned = stored(name)
    found = cascade.solve(case, schedule=dates_of(pinned), schedule_only=True)
    assert found.attrs["input_digest"] == pinned.attrs["input_digest"] or name == "by-policy"
    assert_same_figures(cascade.table_of(found, "comparison"), cascade.table_of(pinned, "comparison")[:1])
    assert found.attrs["energy_mwh"] == pytest.approx(pinned.attrs["energy_mwh"], rel=1e-5)
    assert found.attrs["schedule_cost"] == pytest.approx(pinned.attrs["schedule_cost"], rel=2e-3, abs=0.01)
    np.testing.assert_array_equal(found["window_units"], pinned["window_units"])
    if "outage_price" in pinned:
        np.testing.assert_allclose(found["outage_price"], pinned["outage_price"], rtol=2e-3, atol=50)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["window", "spill", "energy", "cycle"])
def test_chosen_dates_are_as_good_as_the_released_ones(name):
    case, pinned = stored(name)
    assert cascade.solve(case).attrs["schedule_cost"] <= 1.01 * pinned.attrs["schedule_cost"] + 1e-3


@pytest.mark.slow
def test_released_dates_cost_what_they_did_in_each_of_many_years():
    case, pinned = stored("many-years")
    found = cascade.solve_years(case, "2013:2020", schedule=dates_of(pinned), time_limit_s=2)
    trials = cascade.table_of(found, "trial").query("plan == 'your schedule'")
    assert_same_figures(trials, cascade.table_of(pinned, "trial"))
    assert found.attrs["schedule_cost"] <= 1.01 * pinned.attrs["schedule_cost"]


def test_a_released_policy_runs_the_river_as_it_did():
    _, pinned = stored("by-policy")
    case = cascade.load_case(STORED / "by-policy.toml", operation={"policy": STORED / "by-policy.nc"})
    found = cascade.solve(case, schedule=dates_of(pinned), schedule_only=True)
    assert "learned for other" not in found.attrs["notices"]
    np.testing.assert_array_equal(found["policy_value"], pinned["policy_value"])
    np.testing.assert_allclose(found["level"], pinned["level"], atol=1e-3)


def test_a_released_journal_opens_with_its_steps_and_variants(tmp_path):
    pinned = json.loads((STORED / "desk.json").read_bytes())
    shutil.copy(STORED / "desk.sqlite", tmp_path)
    desk = Desk(stored("energy")[0], tmp_path, None, silent)
    try:
        state = desk.state()
        assert (state["step"], state["message"], state["can_redo"]) == (pinned["step"], "", True)
        assert [[str(job.start), job.days, job.is_locked] for job in desk.journal.plan.jobs] == pinned["jobs"]
        figures = {figure["key"]: figure["value"] for figure in state["figures"]}
        assert {key: figures[key] for key in pinned["figures"]} == pytest.approx(pinned["figures"], rel=2e-3)
        assert [variant["name"] for variant in state["variants"] if not variant["is_stale"]] == pinned["variants"]
        desk.edit(Step(edit="redo", step=state["step"]))
        assert str(desk.journal.plan.jobs[4].start) == "2020-10-01"
        desk.edit(Variant(edit="open", name="first"))
        assert not desk.journal.plan.jobs[2].is_locked
    finally:
        desk.close()


def test_a_result_of_an_earlier_format_goes_through_each_migration(monkeypatch):
    assert set(migration.STEPS) == set(range(1, version.RESULT_FORMAT))
    later = version.RESULT_FORMAT + 2
    monkeypatch.setattr(version, "RESULT_FORMAT", later)
    monkeypatch.setitem(migration.STEPS, later - 2, lambda result: result.rename(power="output"))
    monkeypatch.setitem(migration.STEPS, later - 1, lambda result: result.rename(output="output_mw"))
    result = cascade.open_result(STORED / "window.nc")
    assert "output_mw" in result and result.attrs["result_format"] == later
