"""What reports say is true: for every bundled example, and for small cases that are worked by hand."""

import runpy

import pytest
from builders import ROOT, plant, reservoir, river, words_of
from reports import assert_report_holds

import cascade
from cascade.outputs.page import energy_text

#: For each case script: the folders that it writes, and the examples whose reports they hold.
SCRIPTS = {
    "basic": {"basic": "yalong/basic"},
    "by_the_hour": {"hourly": "hourly/case"},
    "fleet_overhauls": {"fleet-records": "fleet/records", "fleet": "fleet/case"},
    "peak_regulation": {"maintenance": "yalong/maintenance"},
    "run_of_river": {"santo-antonio": "santo-antonio/case"},
    "wind_rounds": {"wind-rounds": "wind-rounds/case"},
    "wind_tasks": {"wind-tasks": "wind-tasks/case"},
    "without_foresight": {"without-foresight": "three-dams/policy"},
}
# These two need their whole search. The tests of their dates check their reports too.
LONG = {"yalong/real-rules", "yalong/four-crews"}
EXAMPLES = {f"{path.parent.name}/{path.stem}" for path in ROOT.glob("cases/*/*.toml")}
OTHERS = sorted(EXAMPLES - LONG - {name for folders in SCRIPTS.values() for name in folders.values()})
PAPERS_JOBS = {"historical-1-year": 38, "standard-1-year": 38, "historical-5-year": 190, "standard-9-year": 342}


@pytest.mark.slow
@pytest.mark.draws
@pytest.mark.parametrize("script", sorted({path.stem for path in ROOT.glob("cases/*.py")} - {"real_rules"}))
def test_a_case_script_writes_reports_that_hold(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / f"cases/{script}.py")
    assert list(tmp_path.glob("out/*/report.html"))
    for folder, name in SCRIPTS.get(script, {}).items():
        assert_report_holds(cascade.load_case(ROOT / f"cases/{name}.toml"), tmp_path / "out" / folder)


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_the_headline_the_tables_and_the_reasons_of_an_example_agree(tmp_path, hasty, name):
    case = cascade.load_case(ROOT / f"cases/{name}.toml")
    result = cascade.solve(case, **{"time_limit_s": 1} if getattr(case, "maintenance", None) else {})
    cascade.write_result(result, tmp_path)
    assert_report_holds(case, tmp_path)
    if jobs := PAPERS_JOBS.get(name.removeprefix("yalong/")):
        ranks = cascade.table_of(result, "job")["rank"].tolist()
        assert (len(ranks), ranks.count("A"), ranks.count("B")) == (jobs, 38 * (jobs > 38), 38 * (jobs > 190))


def test_an_energy_is_rounded_once():
    assert [energy_text(mwh) for mwh in (177_645.6, 1_000_496, -0.01)] == ["177.6 GWh", "1,000 GWh", "0.0 MWh"]


def test_the_cost_of_holding_the_peak_reserve_by_hand(tmp_path):
    """The weir could give 190 MW on two days. With 30 of its 200 MW kept free, it loses 20 MW for 48 hours."""
    limit = [{"station": "A", "peak_reserve_mw": 30}]
    words = words_of(cascade.solve(river(tmp_path, [plant()], {"A": [100, 190, 190]}, limit=limit)))
    assert "A lacks up to 20.0 MW of its peak reserve from 2023-01-02 to 2023-01-03" in words
    assert "That would cost about 0.96 GWh, or 8.3 % of the energy." in words


def test_a_plan_above_a_flood_limit_is_not_the_better_one(tmp_path):
    """The flood limit makes the lake spill. Given levels that ignore it yield more."""
    limit = [{"station": "A", "from": "2023-01-02", "to": "2023-01-02", "max_level_m": 100.5, "reason": "flood"}]
    case = river(tmp_path, [reservoir(start_level_m=100, end_level_m=100)], {"A": [500, 0, 0, 0]}, limit=limit)
    levels = [["date", "A"], *([f"2023-01-0{day + 1}", level] for day, level in enumerate([100, 103, 102, 101, 100]))]
    plans = {"high": cascade.solve(case, levels=levels), "safe": cascade.solve(case)}
    assert plans["high"].attrs["energy_mwh"] > plans["safe"].attrs["energy_mwh"] + 1000
    first, second, *_ = words_of(cascade.compare(plans)).split("\n\n")[-1].splitlines()
    assert first.startswith('Violation: In "high": A is up to 2.5') and "flood" in first
    assert second.startswith('"safe" is the better plan, because it keeps the limits better.')


def test_more_inflow_does_not_make_a_better_plan(tmp_path):
    plans = {
        name: cascade.solve(river(tmp_path, [plant()], {"A": [flow] * 2})) for name, flow in (("a", 50), ("b", 90))
    }
    assert "do not show which plan is better, because the cases have different inflows" in words_of(
        cascade.compare(plans)
    )


def test_shorter_steps_do_not_make_a_better_plan(tmp_path):
    """By the day, the lake can gain head within the month. The job itself costs nothing in either plan."""
    lake = reservoir(start_level_m=105, end_level_m=105, fixed_head_m=None, tailwater_curve=[[0, 5], [999, 5]])
    case, jobs = river(tmp_path, [lake], {"A": [50] * 31}, step="month"), [["station", "unit", "days"], ["A", 1, 1]]
    plans = {
        name: cascade.solve(case.replace({"maintenance": {"jobs": jobs, "objective": name}}))
        for name in ("window", "energy")
    }
    assert plans["energy"].attrs["energy_mwh"] > plans["window"].attrs["energy_mwh"] + 100
    assert "would be equally good if their levels were planned in the same steps" in words_of(cascade.compare(plans))
