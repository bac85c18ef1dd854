"""Overruns against sums that can be done by hand. Their lengths are geometric."""

import runpy

import numpy as np
import pytest
from builders import ROOT, reservoir, words_of
from reports import assert_report_holds
from test_planners_rules import TRAVEL, UNIT_DAY_MWH, schedule, solved, starts

import cascade
from cascade.scheduling.overruns import drawn_overruns

HEADER = "job,station,unit,days,start,overrun_chance,overrun_days"


def figures(result, plan, measure="lost_mwh"):
    return cascade.table_of(result, "overrun").set_index(["plan", "measure"]).loc[plan, measure]


def test_draws_have_the_chance_and_the_mean_that_were_given():
    extra = drawn_overruns(np.array([0.3, 1.0, 0.0, 0.5]), np.array([6.0, 1.0, 9.0, 2.5]), 20_000, 0)
    assert (extra > 0).mean(axis=0) == pytest.approx([0.3, 1, 0, 0.5], abs=1e-3)
    assert extra.mean(axis=0) == pytest.approx([1.8, 1, 0, 1.25], rel=0.01)
    assert abs(np.corrcoef(extra[:, 0], extra[:, 3])[0, 1]) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["window", "spill", "energy"])
def test_a_job_starts_early_in_its_window_and_its_risk_is_as_by_hand(tmp_path, objective):
    """With b days in hand, half of the time (3/4)^b of the overruns pass them, by 4 days in the mean."""
    flows, jobs = [200] * 10 + [100] * 10 + [200] * 60, "station,unit,days,latest\nA,1,6,2023-01-22\n"
    keys = {
        "overrun_chance": 0.5,
        "overrun_days": 4,
        "objective": objective,
        "blackout": [{"from": "01-25", "to": "01-31"}],
    }
    result = solved(tmp_path, jobs, flows, schedule=schedule(("A", 1, 15)), **keys)
    assert starts(result) == [11] and figures(result, "this plan")["on_time"] == 0
    assert figures(result, "this plan")["mean"] == pytest.approx(0.5 * 0.75**4 * 4 * UNIT_DAY_MWH, rel=0.03)
    theirs = figures(result, "your schedule")
    assert (theirs["mean"], theirs["bad_case"]) == pytest.approx((2 * UNIT_DAY_MWH, 6 * UNIT_DAY_MWH), rel=0.02)
    risk = cascade.table_of(result, "risk").iloc[0]
    assert [risk["past_latest_percent"], risk["into_blackout_percent"]] == pytest.approx(
        [50 * 0.75**6, 50 * 0.75**8], abs=0.2
    )
    assert "a 9 % chance that A unit 1 ends after its latest date" in words_of(result)


def test_a_buffer_is_bought_where_it_pays_and_its_price_is_told(tmp_path):
    """The job fills the window. A day before it costs 10 MW, and a day after it 50."""
    flows = [160] * 10 + [100] * 10 + [200] * 60
    result = solved(
        tmp_path, "station,unit,days\nA,1,10\n", flows, objective="energy", overrun_chance=0.5, overrun_days=4
    )

    def mean_mwh(early):
        return 240 * early + 0.5 * 0.75**early * 4 * UNIT_DAY_MWH

    assert starts(result) == [11 - min(range(10), key=mean_mwh)] == [7]
    assert figures(result, "this plan")["mean"] == pytest.approx(mean_mwh(4), rel=0.02)
    assert figures(result, "without buffers")["mean"] == pytest.approx(mean_mwh(0), rel=0.02)
    assert "that free time costs 0.96 GWh" in words_of(result) and not result.attrs["schedule_proved"]


@pytest.mark.parametrize(
    ("keys", "after", "delay_days"),
    [
        ({}, "", 0),
        ({"crews": 1}, "", 0),
        ({}, "a,3", 1),
        (TRAVEL, "", 1),
        (TRAVEL | {"days_off": ["Sat", "Sun"]}, "", 3),
    ],
)
def test_a_delay_is_passed_on(tmp_path, keys, after, delay_days):
    """The first job surely takes one day more. Three days lie between the two, and the second is due on a Friday."""
    jobs = f"{HEADER},after,lag_days\na,A,1,5,2023-01-05,1,1,,\nb,B,1,2,2023-01-13,0,,{after or ','}\n"
    risks = cascade.table_of(solved(tmp_path, jobs, **keys), "risk").set_index("job")
    assert risks["mean_delay_days"].sort_index().tolist() == [1, delay_days]


def test_the_job_that_delays_the_others_matters_most(tmp_path):
    jobs = f"{HEADER}\na,A,1,2,2023-01-11,0.5,3\nb,B,1;2,8,2023-01-13,0.05,1\n"
    result = solved(tmp_path, jobs, [200] * 10 + [100] * 10 + [250] * 30, crews=1)
    first, second = cascade.table_of(result, "risk").itertuples()
    assert '"a"' in first.job and first.share_of_risk_percent > 90 and second.starts_late_percent == 50
    assert second.into_flood_percent == pytest.approx(100 * (1 - 0.5 * 0.95), abs=1.5)


def test_with_storage_the_risk_is_counted_and_runs_repeat(tmp_path):
    stations, flows = [reservoir(storage_curve=[[100, 0], [110, 4]])], [160] * 10 + [100] * 10 + [200] * 40
    keys = {"objective": "energy", "overrun_chance": 0.5, "overrun_days": 6}
    first, second = (solved(tmp_path, "station,unit,days\nA,1,10\n", flows, stations, **keys) for _ in range(2))
    assert figures(first, "this plan")["mean"] < 0.8 * figures(first, "without buffers")["mean"] and first.identical(
        second
    )


@pytest.mark.slow
def test_dates_are_found_whose_risk_is_far_below_that_of_other_good_dates(tmp_path, monkeypatch):
    """Several schedules lose 22.9 GWh on time. With overruns, one that is known loses 112 GWh, and another 48."""
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(ROOT / "cases/real_rules.py")["result"]
    assert_report_holds(cascade.load_case(ROOT / "cases/yalong/real-rules.toml"), tmp_path / "out/real-rules")
    assert figures(result, "this plan")["mean"] < 0.6 * 112e3
