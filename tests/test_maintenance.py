"""Maintenance on small rivers, where the right dates can be seen by eye. 100 m³/s keeps two of four units busy."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, plant, problems_of, reservoir, river_file, shared
from reports import assert_report_holds

import cascade
from cascade.river.case import in_year
from cascade.scheduling import placement

# Two units can be spared from 11 to 20 January, and none on other days.
FLOWS = [200] * 10 + [100] * 10 + [200] * 10
TWO_JOBS = "station,unit,rank,days\nA,1,C,10\nA,2,C,10\n"


def case_file(folder, jobs=TWO_JOBS, flows=FLOWS, station=None, files=None, top=None, **keys):
    files = {"jobs.csv": jobs} | (files or {})
    return river_file(
        folder,
        [station or plant()],
        {"A": flows},
        files=files,
        maintenance={"jobs": "jobs.csv", "priced_units": 0} | keys,
        **(top or {}),
    )


def solved(*arguments, **keys):
    return cascade.solve(cascade.load_case(case_file(*arguments, **keys)))


def start_days(result):
    return cascade.table_of(result, "job")["start"].dt.day.tolist()


def test_jobs_go_into_the_window(tmp_path):
    result = solved(tmp_path)
    assert start_days(result) == [11, 11] and result.attrs["unit_days_outside_windows"] == 0


@pytest.mark.parametrize(
    ("days", "grade", "outside", "grow"), [(8, "ample", 0, 0), (9, "tight", 0, 0), (13, "insufficient", 3, 3)]
)
def test_ratings(tmp_path, days, grade, outside, grow):
    result = solved(tmp_path, f"station,unit,rank,days\nA,1,C,{days}\n")
    rating = cascade.table_of(result, "rating").iloc[0]
    assert (rating["grade"], rating["outside_unit_days"], rating["days_to_grow"]) == (grade, outside, grow)
    assert sum(cascade.table_of(result, "outside").get("unit_days", [])) == outside


def test_the_most_margin_breaks_ties(tmp_path):
    assert start_days(solved(tmp_path, "station,unit,days\nA,1,5\n", [150] * 10 + [50] * 5 + [100] * 15)) == [11]


RULES = {
    "crews": ({"crews": 1}, TWO_JOBS, 10),
    "starts a day": ({"max_starts_per_day": 1}, TWO_JOBS, 1),
    "a station's crew": ({"crew": [{"name": "own", "size": 1, "stations": ["A"]}]}, TWO_JOBS, 10),
    "a crew's calendar": (
        {"crew": [{"name": "own", "size": 2, "calendar": [{"from": "01-19", "to": "01-31"}]}]},
        TWO_JOBS,
        4,
    ),
    "a named crew": ({"crew": [{"name": "x", "size": 1}]}, "station,unit,days,crew\nA,1,10,x\nA,2,10,x\n", 10),
    "most out": ({"max_out": [{"stations": ["A"], "units": 1, "from": "01-18", "to": "01-31"}]}, TWO_JOBS, 3),
    "blackout": ({"blackout": [{"from": "2023-01-01", "to": "2023-01-12"}]}, TWO_JOBS, 4),
    "earliest": ({}, "station,unit,days,earliest\nA,1,10,2023-01-14\nA,2,10,\n", 3),
    "latest": ({}, "station,unit,days,latest\nA,1,10,2023-01-15\nA,2,10,\n", 5),
    "fixed": ({}, "station,unit,days,start\nA,1,10,2023-01-09\nA,2,10,\n", 2),
    "after": ({}, "job,station,unit,days,after\nx,A,1,10,\ny,A,2,10,x\n", 10),
    "forced outage": ({"forced_outage": [{"station": "A", "units": 3, "from": "01-20", "to": "01-31"}]}, TWO_JOBS, 2),
}


@pytest.mark.parametrize("name", RULES)
def test_each_rule_changes_the_answer_and_is_checked(tmp_path, name):
    keys, jobs, outside = RULES[name]
    free_plan = pd.DataFrame({"station": "A", "unit": [1, 2], "start": "2023-01-11"})
    result = cascade.solve(cascade.load_case(case_file(tmp_path, jobs, **keys)), schedule=free_plan)
    assert result.attrs["unit_days_outside_windows"] == outside
    assert len(cascade.table_of(result, "broken")) >= 1


def test_a_unit_has_one_job_at_a_time(tmp_path):
    result = solved(tmp_path, "station,unit,days\nA,1,10\nA,1,10\n")
    assert np.diff(start_days(result)) >= 10


def test_an_outage_under_way_keeps_its_dates_and_its_crew(tmp_path):
    jobs = "station,unit,days,start\nA,1,20,2022-12-25\nA,2,10,\n"
    result = cascade.solve(
        cascade.load_case(case_file(tmp_path, jobs, crews=1)),
        schedule=pd.DataFrame({"station": "A", "unit": [1, 2], "start": ["2022-12-25", "2023-01-11"]}),
    )
    assert start_days(result) == [25, 14] and str(result["job_end"].values[0])[:10] == "2023-01-13"
    assert "2 jobs run on 2023-01-11" in result["broken_rule"].item()


def test_replanning_moves_as_few_as_it_can(tmp_path):
    previous = "station,unit,start\nA,1,2023-01-02\nA,2,2023-01-12\nA,3,2023-01-25\n"
    jobs = "station,unit,days\nA,1,5\nA,2,5\nA,3,5\nA,4,3\n"
    keys = {
        "previous": "old.csv",
        "replan_from": "2023-01-04",
        "crews": 1,
        "blackout": [{"from": "01-12", "to": "01-13"}],
    }
    result = solved(tmp_path, jobs, files={"old.csv": previous}, **keys)
    first, second, third, _ = start_days(result)
    assert (first, third, result.attrs["jobs_moved"]) == (2, 25, 1) and second >= 14


def test_a_planners_schedule_is_priced_beside_ours(tmp_path):
    own = pd.DataFrame({"station": ["A"], "unit": [1], "start": ["2023-01-07"], "end": ["2023-01-15"]})
    result = cascade.solve(cascade.load_case(case_file(tmp_path)), schedule=own)
    ours, theirs = cascade.table_of(result, "comparison").itertuples()
    assert (ours.lost_mwh, theirs.outside_unit_days, theirs.lost_mwh) == (0, 4, pytest.approx(4 * 50 * 24))
    assert result["broken_rule"].values.tolist() == [
        "A unit 1 (rank C) is given 9 days, but needs 10",
        "A unit 2 (rank C) is not placed",
    ]


def test_a_conflict_names_only_its_jobs_and_rules_and_the_cure(tmp_path):
    with pytest.raises(cascade.NoPlanError) as error:
        solved(tmp_path, "station,unit,days\nA,1,20\nA,2,20\nA,3,2\n", crews=1, max_starts_per_day=3)
    text = str(error.value)
    assert "unit 1" in text and "unit 2" in text and "1 crew" in text
    assert "unit 3" not in text and "max_starts" not in text
    assert "by 1\n" in text and "lengthen the horizon by 12 days" in text  # the third job needs its days too


def test_a_conflict_that_only_whole_jobs_have(tmp_path):
    with pytest.raises(cascade.NoPlanError, match="rule: blackout from 01-15 to 01-16"):
        solved(
            tmp_path, "station,unit,days\nA,1,9\nA,2,9\nA,3,9\n", crews=1, blackout=[{"from": "01-15", "to": "01-16"}]
        )


def test_out_of_time_with_a_plan_and_without_one(monkeypatch):
    case = cascade.load_case(
        ROOT / "cases/yalong/maintenance.toml",
        maintenance={"jobs": "jobs-historical.csv", "crews": 4, "priced_units": 0},
    )
    result = cascade.solve(case, time_limit_s=0.001)
    assert (
        not result.attrs["schedule_proved"]
        and result.attrs["schedule_gap"] > 0
        and "time limit" in result.attrs["notices"]
    )
    monkeypatch.setattr(placement, "can_search", lambda problem: False)
    with pytest.raises(cascade.TimeLimitError, match="before any schedule"):
        cascade.solve(case, time_limit_s=0.001)


def test_the_reference_plans_windows_lack_8_unit_days():
    path = shared("cases/yalong/reference-plan.csv")
    assert (
        cascade.solve(cascade.load_case(path.with_name("maintenance.toml")), levels=path).attrs[
            "unit_days_outside_windows"
        ]
        == 8
    )


def test_the_water_makes_way_for_a_job(tmp_path):
    station = reservoir(start_level_m=105)
    result = solved(tmp_path, "station,unit,days\nA,1,5\nA,2,5\n", [180] * 30, station, objective="energy")
    assert result.attrs["energy_lost_mwh"] == pytest.approx(0, abs=0.1)
    assert result["comparison_lost_if_water_kept_mwh"][1] > 1000
    assert (result["power"].values <= 50 * (4 - result["units_in_maintenance"].values) + 1e-9).all()


@pytest.mark.parametrize("seed", range(3))
def test_dates_and_water_equal_brute_force(tmp_path, seed):
    rng = np.random.default_rng(seed)
    flows = rng.uniform(120, 260, 8)
    prices = pd.Series(rng.uniform(10, 90, 8), pd.date_range("2023-01-01", periods=8, name="date"), name="price")
    station = reservoir(start_level_m=105, dead_level_m=104, normal_level_m=106)
    path = case_file(
        tmp_path,
        "station,unit,days\nA,1,3\nA,2,2\n",
        flows,
        station,
        {"price.csv": prices.to_csv()},
        {"price": "price.csv"},
        objective="energy",
        priced_units=2,
    )
    case, best = cascade.load_case(path), 0
    for first, second in itertools.product(range(6), range(7)):
        days = np.arange(8)
        cap = 200.0 - 50 * ((days >= first) & (days < first + 3)) - 50 * ((days >= second) & (days < second + 2))
        best = max(
            best,
            cascade.optimize_levels(replace(case, bounds=replace(case.bounds, max_output_mw=cap[None]))).attrs[
                "revenue"
            ],
        )
    assert cascade.solve(case).attrs["revenue"] == pytest.approx(best, rel=1e-5)


def test_outage_prices_by_hand(tmp_path):
    station = reservoir(
        start_level_m=105, dead_level_m=104.9, normal_level_m=105.1
    )  # 20 m³/s for a day, from empty to full
    result = solved(tmp_path, "station,unit,days\nA,1,1\n", [100, 180, 100], station, priced_units=2)
    assert result["outage_price"].values[:, 0, 1] == pytest.approx([10 * 24, 60 * 24], abs=0.01)
    assert result["outage_price"].values[0, 0, [0, 2]] == pytest.approx([0, 0], abs=0.01)


@pytest.mark.slow
def test_four_crews_on_the_yalong(tmp_path):
    result = cascade.solve(case := cascade.load_case(ROOT / "cases/yalong/four-crews.toml"))
    cascade.write_result(result, tmp_path)
    assert_report_holds(case, tmp_path)
    assert result.attrs["energy_lost_mwh"] <= 2300 and result["shortfall"].max() == 0
    assert result["units_in_maintenance"].sum("station").max() == 4


def test_spill_is_split_and_least(tmp_path):
    result = solved(tmp_path, "station,unit,days\nA,1,3\n", [250, 170, 100, 160, 250], objective="spill").squeeze(
        "station"
    )
    assert start_days(result) == [2]
    assert result["penalised_spill"].values == pytest.approx([0, 20, 0, 10, 0])
    assert result["unavoidable_spill"].values == pytest.approx([50, 0, 0, 0, 50])
    assert result["units_running"].values.tolist() == [4, 3, 2, 3, 4] and result["units_idle"].values.tolist() == [
        0,
        0,
        1,
        0,
        0,
    ]


@pytest.mark.parametrize("objective", ["spill", "window"])
def test_a_group_that_cannot_run_is_serviced_for_free(tmp_path, objective):
    units = [
        {"count": 1, "capacity_mw": 50, "rated_head_m": 80, "min_head_m": 95},
        {"count": 1, "capacity_mw": 50, "rated_head_m": 80},
    ]
    station = plant(units=units, fixed_head_m=None, tailwater_curve=[[0, 10], [1000, 30]])
    result = solved(tmp_path, "station,unit,days\nA,1,2\n", [120, 120, 500, 500, 120], station, objective=objective)
    assert (
        start_days(result) == [3]
        and result.attrs["penalised_spill_hm3"] == 0
        and result.attrs["unit_days_outside_windows"] == 0
    )


@pytest.mark.slow
@pytest.mark.parametrize("year", [2013, 1997, 2014])
def test_santo_antonio(year):
    result = cascade.solve(in_year(cascade.load_case(shared("cases/santo-antonio/case.toml")), year))
    spill = result.attrs["penalised_spill_hm3"]
    assert result["units_in_maintenance"].sum() == 3947 and pd.Series(result["job_start"]).value_counts().max() <= 2
    assert spill == 0 if year == 2013 else 0 < spill <= 1.01 * result.attrs["schedule_bound"]


ACCOUNT = {
    "history": "history.csv",
    "physical_guarantee_mw": 100,
    "reference_scheduled_rate": 0.01,
    "reference_forced_rate": 0.02,
    "price_per_mwh": 50,
}
HISTORY = "unit,month,scheduled_hours,equivalent_scheduled_hours,forced_hours,service_hours,external_hours\n"


def account_file(folder, rows):
    jobs = "station,unit,days,start\nA,1,4,2023-01-09\n"  # two of its days have penalised spill
    forced = [{"station": "A", "from": "01-30", "to": "01-30"}]
    return case_file(
        folder,
        jobs,
        [*FLOWS, 200],
        files={"history.csv": HISTORY + rows},
        top={"availability": ACCOUNT},
        objective="spill",
        forced_outage=forced,
    )


def test_availability_by_hand(tmp_path):
    rows = "1,2018-01,744,0,0,0,0\n1,2022-12,100,20,50,500,74\n" + "".join(
        f"{unit},2022-12,0,0,0,744,0\n" for unit in (2, 3, 4)
    )
    month = cascade.table_of(cascade.solve(cascade.load_case(account_file(tmp_path, rows))), "availability").iloc[0]
    essr, efsr = (120 + 48) / (8 * 744), (50 + 24) / (8 * 744 - 120 - 48)  # January 2018 has left the 60 months
    factor = (1 - essr) * (1 - efsr) / (0.99 * 0.98)
    assert month[["essr", "efsr", "factor", "cost"]].tolist() == pytest.approx(
        [essr, efsr, factor, 100 * (1 - factor) * 744 * 50]
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,2022-12,1,0,0,0,0\n1,2022-12,2,0,0,0,0\n", "row 3: overlaps row 2"),
        ("1,2022-02,600,0,73,0,0\n", "has 673 hours, but 2022-02 has only 672"),
        ("1,2023-01,1,0,0,0,0\n", "overlaps the plan"),
    ],
)
def test_bad_history(tmp_path, rows, message):
    assert message in problems_of(account_file(tmp_path, rows))


def test_bad_jobs_are_all_reported(tmp_path):
    text = problems_of(case_file(tmp_path, "station,unit,days\nA,5,1\nB,1,1\nA,1,31\n"))
    assert (
        "row 2: A has 4 units" in text
        and 'row 3: unknown station "B"' in text
        and "row 4: a job of 31 days is longer than the horizon" in text
    )


def test_a_cycle_gives_each_unit_its_ranks(tmp_path):
    files = {
        "days.csv": "rank,days\nA,70\nB,40\nC,10\n",
        "last.csv": "station,unit,year\nA,1,2022\nA,2,2019\nA,3,2021\nA,4,2020\n",
    }
    cycle = {"years": 4, "durations": "days.csv", "last_overhaul": "last.csv"}
    path = river_file(
        tmp_path,
        [plant()],
        {"A": [150] * 125 + [200] * 240},
        step="month",
        files=files,
        maintenance={"cycle": cycle, "priced_units": 0},
    )
    result = cascade.solve(cascade.load_case(path))
    jobs = cascade.table_of(result, "job").sort_values("start")
    assert jobs.groupby("unit")["rank"].sum().tolist() == ["CBCA", "ACBC", "BCAC", "CACB"]
    assert ((jobs["end"] - jobs["start"]).dt.days + 1).tolist() == jobs["rank"].map(
        {"A": 70, "B": 40, "C": 10}
    ).tolist()
    # The jobs take 130 days. The flow is low on 125 days, and on one more in the leap year 2024.
    assert result["rating_days_to_grow"].values.tolist() == [5, 4, 5, 5]
