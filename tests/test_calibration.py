"""Fits to records that were simulated from known figures, and to the Columbia's."""

import shutil

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, plant, real_river, reservoir, river_file, shared, words_of, write_case

import cascade
from cascade.core.results import files_of
from cascade.inputs.casefile.writing import toml_text, with_own_tables
from cascade.outputs.writing import page_of, redraw
from cascade.studies.calibration.changes import draft_of
from cascade.studies.calibration.output_fit import Readings, _Plant, _terms
from cascade.studies.calibration.replay import replayed
from cascade.studies.calibration.rows import read_rows
from cascade.studies.calibration.samples import sample_of

SHARES = [0, 0, 0, 0.3, 0.4, 0.2, 0, 0, 0, 0, 0, 0]
DESIGN = {
    "name": "A",
    "units": [{"count": 4, "capacity_mw": 50, "rated_head_m": 40}],
    "power_coefficient": 8.8,
    "normal_level_m": 160,
    "dead_level_m": 140,
    "storage_curve": [[130, 0], [170, 4000]],
    "tailwater_curve": [[0, 100], [2000, 102]],
}


def true_records(seed, years=6, step="D", coefficient=8.3, most_mw=180, shares=SHARES, bypass_m3s=0, noise=0.02):
    """Worked out here, with no part of the package. The true tailwater is 101 m + 0.004 · outflow."""
    rng, days = np.random.default_rng(seed), pd.date_range("2010-01-01", f"{2009 + years}-12-31", freq=step)
    drift = pd.Series(rng.normal(size=len(days))).ewm(span=30 if step == "D" else 1).mean()
    season = 2 * np.pi * days.day_of_year.to_numpy() / 365
    outflow = 330 * np.exp(0.4 * np.sin(season) + 0.3 * drift.to_numpy() / drift.std())
    level = 150 + 6 * np.sin(season - 2) + 3 * np.sin((days - days[0]).days.to_numpy() / 200)
    head = (level + np.append(np.nan, level[:-1])) / 2 - 101 - 0.004 * outflow
    turbine = outflow * (1 - np.array(shares)[days.month - 1]) - bypass_m3s
    per_m3s = (coefficient(head) if callable(coefficient) else coefficient) * head / 1000
    power = np.minimum(per_m3s * turbine, most_mw * np.minimum(head / 40, 1) ** 1.5)
    records = pd.DataFrame(
        {
            "level_m": level.round(2),
            "tailwater_m": rng.normal(101 + 0.004 * outflow, 0.05),
            "outflow_m3s": outflow,
            "turbine_flow_m3s": power / per_m3s,
            "generation_mw": power * rng.normal(1, noise, len(days)),
        },
        days.rename("date"),
    )
    for column in records if step == "D" else ():
        spikes = rng.random(len(days)) < 0.01
        records.loc[spikes, column] *= rng.choice([0, 0.5, 1.3, 10], spikes.sum())
        records.loc[rng.random(len(days)) < 0.04, column] = np.nan
    return records


def design(folder, **keys):
    return cascade.load_case(river_file(folder, [DESIGN | keys], {"A": [300] * 365}, step="month"))


def fitted_case(result, folder):
    folder.mkdir(exist_ok=True)
    for name, data in files_of(result).items():
        (folder / name).write_bytes(data)
    return cascade.load_case(folder / "case.toml")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("left_out", [[], ["turbine_flow_m3s"]])
def test_known_figures_come_back_through_noise_gaps_and_spikes(tmp_path, seed, left_out):
    rng = np.random.default_rng(seed)
    coefficient, most_mw, shares = rng.uniform(7.8, 9.2), rng.uniform(165, 190), np.roll(SHARES, rng.integers(12))
    records = true_records(seed, coefficient=coefficient, most_mw=most_mw, shares=shares)
    case = fitted_case(cascade.calibrate(design(tmp_path), records.drop(columns=left_out)), tmp_path / "fit")
    station = case.stations[0]
    assert station.coefficient_curve is None and station.power_coefficient == pytest.approx(coefficient, rel=0.005)
    assert station.capacity_mw == pytest.approx(most_mw, rel=0.01)
    assert [station.tailwater.level_at(flow, 0) for flow in (200, 600)] == pytest.approx([101.8, 103.4], abs=0.04)
    assert case.bounds.bypass_share[0] == pytest.approx(shares, abs=0.01) and not case.bounds.bypass_m3s.any()


@pytest.mark.parametrize("seed", range(4))
def test_generation_levels_and_outflow_alone_are_enough(tmp_path, seed):
    records = true_records(seed)[["level_m", "outflow_m3s", "generation_mw"]]
    case = fitted_case(cascade.calibrate(design(tmp_path), records), tmp_path / "fit")
    assert case.bounds.bypass_share[0] == pytest.approx(SHARES, abs=0.02)
    other_years = true_records(seed + 100, step="MS", noise=0)[list(records)]
    error = cascade.table_of(cascade.calibrate(case, other_years, fit=False), "error").iloc[0]
    assert abs(error["bias_percent"]) < 0.5 and error["monthly_error_percent"] < 1


@pytest.mark.parametrize("seed", range(4))
def test_monthly_records(tmp_path, seed):
    records = true_records(seed, years=8, step="MS", noise=0.01).drop(columns="turbine_flow_m3s")
    case = fitted_case(cascade.calibrate(design(tmp_path), records), tmp_path / "fit")
    assert case.stations[0].power_coefficient == pytest.approx(8.3, rel=0.01)
    assert case.bounds.bypass_share[0] == pytest.approx(SHARES, abs=0.02)


def test_a_coefficient_by_head_and_a_bypass_flow_are_found_where_they_are_true(tmp_path):
    records = true_records(0, coefficient=lambda head: 8.7 - 0.06 * np.abs(head - 47), shares=[0] * 12, bypass_m3s=40)
    case = fitted_case(cascade.calibrate(design(tmp_path), records), tmp_path / "fit")
    curve = case.stations[0].coefficient_curve
    assert np.interp([41, 47, 54], curve.x, curve.y) == pytest.approx([8.34, 8.7, 8.28], abs=0.06)
    assert case.bounds.bypass_m3s[0] == pytest.approx([40] * 12, abs=3) and not case.bounds.bypass_share.any()


def test_a_ceiling_far_below_the_capacity_becomes_a_cap(tmp_path):
    case = fitted_case(cascade.calibrate(design(tmp_path), true_records(0, most_mw=120)), tmp_path / "fit")
    assert case.bounds.max_output_mw[0] == pytest.approx([120] * 12, rel=0.015) and case.stations[0].capacity_mw >= 160


@pytest.mark.parametrize("seed", range(5))
def test_a_case_that_is_right_stays_as_it_is(tmp_path, seed):
    case = design(tmp_path, tailwater_curve=[[0, 101], [2000, 109]])
    result = cascade.calibrate(case, true_records(seed, coefficient=8.8, most_mw=200, shares=[0] * 12))
    assert (
        "No value of the case was changed" in words_of(result)
        and fitted_case(result, tmp_path / "fit").digest == case.digest
    )


@pytest.mark.parametrize("as_family", [False, True])
def test_backwater_is_found_and_only_stations_with_records_change(tmp_path, as_family):
    records = true_records(2)[["level_m", "outflow_m3s"]].assign(station="A")
    below_m = pd.Series(102 + 1.5 * np.sin(np.arange(len(records)) / 50), records.index)
    free_m, mean_m = 101 + 0.004 * records["outflow_m3s"], below_m.rolling(2).mean()
    records["tailwater_m"] = free_m + 0.6 * (mean_m - 100.5) if as_family else np.maximum(free_m, mean_m)
    records["generation_mw"] = 8.8e-3 * records["outflow_m3s"] * (records["level_m"] - records["tailwater_m"])
    records = pd.concat([records, pd.DataFrame({"station": "B", "level_m": below_m})])
    stations = [DESIGN | {"downstream": "B"}, reservoir("B", fixed_head_m=20)]
    case = cascade.load_case(river_file(tmp_path, stations, {"A": [300] * 9, "B": [1] * 9}))
    result = cascade.calibrate(case, records)
    fitted = fitted_case(result, tmp_path / "fit")
    levels = [fitted.stations[0].tailwater.level_at(300, below) for below in (101, 103.2)]
    assert levels == pytest.approx([102.5, 103.82] if as_family else [102.2, 103.2], abs=0.03)
    assert (
        fitted.stations[1].digest == case.stations[1].digest
        and "The output of B is not fitted" in result.attrs["notices"]
    )


def test_years_held_out_do_not_bear_on_the_fit(tmp_path):
    records, case = true_records(3), design(tmp_path)
    other = records.copy()
    other.loc["2014":, "generation_mw"] *= 0.9
    results = [cascade.calibrate(case, own, held_out="2014:2015") for own in (records, other)]
    assert files_of(results[0]) == files_of(results[1])
    assert [own["error_bias_after_percent"].values[0] for own in results] == pytest.approx([0, 11], abs=1)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (true_records(0).iloc[:40], "too few to fit"),
        (true_records(0, step="MS").iloc[:18], "too few to fit"),
        (true_records(0).drop(columns="level_m"), "no row of a plant has generation, outflow, and the level"),
        (true_records(0).assign(level_m=492), "check their unit and datum"),
        (true_records(0).eval("generation_mw = 1000 * generation_mw"), "check the units of all three"),
        (true_records(0).assign(station="Z"), 'has no rows for "A"'),
    ],
)
def test_records_that_cannot_be_fitted_get_a_message(tmp_path, records, message):
    with pytest.raises(cascade.InputError, match=message):
        cascade.calibrate(design(tmp_path), records)


def test_one_year_is_fitted_with_a_warning(tmp_path):
    result = cascade.calibrate(design(tmp_path), true_records(0, years=1))
    assert "too short to keep a whole year" in words_of(result) and abs(result["error_bias_after_percent"][0]) < 1


def test_a_check_worked_by_hand(tmp_path):
    """1 MW for each m³/s. January: 100 against 80 MW, less one impossible day. February: 150 against 150."""
    days = pd.date_range("2023-01-01", "2023-02-28", name="date")
    records = pd.DataFrame({"outflow (cfs)": np.where(days.month == 1, 100, 150) / 0.3048**3}, days)
    records["generation (kW)"] = np.where(days.month == 1, 80e3, 150e3)
    records.iloc[4, 1] = 900e3
    result = cascade.calibrate(cascade.load_case(river_file(tmp_path, [plant()], {"A": [90] * 31})), records, fit=False)
    error = cascade.table_of(result, "error").iloc[0]
    assert (error["bias_percent"], error["monthly_error_percent"]) == pytest.approx((100 * 600 / 6600, 12.5))
    assert cascade.table_of(result, "set_aside")[["date", "value"]].values.tolist() == [
        [pd.Timestamp("2023-01-05"), 900]
    ]
    assert "differs from that of the records at A (10.0 %)" in page_of(result).assumptions[0] and not files_of(result)


def test_the_gain_of_the_optimum_is_against_the_simulated_record(tmp_path):
    """The operator let 100 of 300 m³/s go on the first day, which the reservoir could have kept for the second."""
    path = river_file(tmp_path, [reservoir(start_level_m=101)], {"A": [300, 100]})
    days = pd.date_range("2022-12-31", periods=3, name="date")
    records = pd.DataFrame({"level_m": 105, "outflow_m3s": [None, 300, 100], "generation_mw": [None, 180, 90]}, days)
    assert "the best plan yields 2.40 GWh more than the recorded levels yield in the same model (+33.3 %)" in words_of(
        cascade.calibrate(cascade.load_case(path), records, fit=False)
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_replays_without_error_and_the_fit_restates_the_physics(tmp_path, seed):
    case = cascade.load_case(real_river(tmp_path, seed))
    case = case.with_limits(tuple(limit for limit in case.limits if limit.station))
    plan = cascade.optimize_levels(case)
    table = plan[["outflow", "power"]].assign(level=(("station", "time"), plan["level"].values[:, 1:])).to_dataframe()
    table.loc[[own.name for own in case.stations if not own.is_reservoir], "level"] = np.nan
    rows = read_rows(case, table.reset_index(), [])
    replay = replayed(case, rows, [])
    known = np.isfinite(replay.output_mw)
    assert known[:, 1:].all() and replay.output_mw[known] == pytest.approx(plan["power"].values[known], abs=1e-5)
    for number, station in enumerate(case.stations):
        own, bounds = known[number], replay.bounds
        if station.groups and plan["power"][number, own].any():
            columns = (
                rows["outflow_m3s"],
                rows["spill_m3s"],
                replay.gross_head_m,
                bounds.bypass_share,
                bounds.bypass_m3s,
                bounds.max_output_mw,
            )
            sample = sample_of(rows, rows["generation_mw"][number], own)
            model = _Plant(station, Readings(*(column[number, own] for column in columns)), sample.months)
            neutral = {name: term.neutral for name, term in _terms(model, sample).items()}
            assert model.output_mw(neutral) == pytest.approx(sample.observed, rel=1e-3, abs=1e-5)


@pytest.mark.slow
def test_the_written_case_stands_alone_and_outlasts_later_results(tmp_path):
    cascade.copy_example("two-dams", tmp_path / "own")
    case = cascade.load_case(write_case(tmp_path / "own", file_name="more.toml", extends="case.toml", name='="二滩"'))
    result, out = cascade.calibrate(case, tmp_path / "own/records.csv"), tmp_path / "out"
    assert "Notice" not in cascade.write_result(result, out).replace("Notice: Some names", "")
    shutil.rmtree(tmp_path / "own")
    fitted = cascade.load_case(out / "case.toml")
    assert fitted.name == case.name and fitted.horizon == case.horizon and (fitted.inflow_m3s == case.inflow_m3s).all()
    assert [own.power_coefficient for own in fitted.stations] == pytest.approx([8.45, 8.6], abs=0.02)
    assert "Past spill need not be a rule" in (out / "report.html").read_text(encoding="utf-8")
    (out / "case.toml").write_bytes(edited := (out / "case.toml").read_bytes() + b"# mine\n")
    redraw(out, out)
    cascade.write_result(cascade.optimize_levels(fitted), out)
    assert (out / "case.toml").read_bytes() == edited and cascade.load_case(out / "case.toml").digest == fitted.digest


def test_units_that_are_fitted_keep_all_that_the_fit_does_not_bear_on(tmp_path):
    group = {"count": 4, "capacity_mw": 50, "rated_head_m": 40, "names": ["G1", "G2", "G7", "G8"], "min_head_m": 5}
    result = cascade.calibrate(design(tmp_path, units=[group]), true_records(0, most_mw=170))
    fitted = fitted_case(result, tmp_path / "fitted").stations[0].groups[0]
    assert fitted.capacity_mw == pytest.approx(170 / 4, rel=0.02)
    assert (fitted.names, fitted.count, fitted.min_head_m) == (("G1", "G2", "G7", "G8"), 4, 5)


@pytest.mark.slow
def test_fitting_again_replaces_the_earlier_bypass(tmp_path):
    first = fitted_case(cascade.calibrate(design(tmp_path), true_records(0)), tmp_path / "first")
    second = fitted_case(cascade.calibrate(first, true_records(1, shares=np.divide(SHARES, 2))), tmp_path / "second")
    assert second.bounds.bypass_share[0] == pytest.approx(np.divide(SHARES, 2), abs=0.01)


def test_tables_from_python_and_other_keys_reach_the_written_case(tmp_path):
    inflow = pd.read_csv(ROOT / "cases/yalong/inflow.csv", index_col="date") * 0.9
    case = cascade.load_case(ROOT / "cases/yalong/four-crews.toml", inflow=inflow)
    keys, files = with_own_tables(draft_of(case).keys())
    for name, data in (files | {"case.toml": toml_text(keys).encode()}).items():
        (tmp_path / name).write_bytes(data)
    again = cascade.load_case(tmp_path / "case.toml")
    assert again.inflow_m3s == pytest.approx(case.inflow_m3s) and again.maintenance == case.maintenance
    assert [own.digest for own in again.stations] == [own.digest for own in case.stations]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["as it is", "monthly"])
def test_the_columbia_on_years_that_the_fit_did_not_see(tmp_path, form):
    """Judged apart from the report: the written case is run at the recorded levels."""
    folder = shared("real-rivers/columbia")
    records = pd.read_csv(folder / "records.csv", parse_dates=["date"])
    given = records[records["date"] < "2012"]
    if form == "monthly":
        given = given[["station", "date", "level_m", "outflow_m3s", "generation_mw"]]
        months = given.groupby(["station", pd.Grouper(key="date", freq="MS")])
        given = months.mean().assign(level_m=months["level_m"].last()).reset_index()
    published = cascade.load_case(folder / "case.toml")
    case = fitted_case(cascade.calibrate(published, given), tmp_path)
    for old, new, flow_m3s in zip(published.stations, case.stations, case.natural_m3s.mean(axis=1), strict=True):
        assert new.tailwater.level_at(flow_m3s, 0) == pytest.approx(old.tailwater.level_at(flow_m3s, 0), abs=5)
    simulated = cascade.simulate_levels(case, folder / "levels.csv")["power"].to_pandas().T["2012":]
    recorded = records.pivot(index="date", columns="station", values="generation_mw").loc[simulated.index, case.names]
    simulated, recorded = (
        own.where(recorded.notna()).sum(axis=1).resample("MS").sum() for own in (simulated, recorded)
    )
    assert abs(simulated.sum() / recorded.sum() - 1) < 0.02 and (simulated / recorded - 1).abs().mean() < 0.025


def test_a_plant_that_stands_idle_for_half_of_each_year(tmp_path):
    shares = [0] * 6 + [1] * 6
    case = fitted_case(cascade.calibrate(design(tmp_path), true_records(0, shares=shares)), tmp_path / "fit")
    assert case.bounds.bypass_share[0] == pytest.approx(shares, abs=0.01)


def test_records_of_summers_alone_hold_out_whole_summers(tmp_path):
    records = true_records(0)
    result = cascade.calibrate(design(tmp_path), records[records.index.month.isin([6, 7, 8])])
    assert "measured on 2014 to 2015" in words_of(result) and "cover only 3 months" in result.attrs["notices"]


def test_the_columbias_optimum_in_2014_lies_a_few_per_cent_above_the_simulated_record():
    folder, horizon = shared("real-rivers/columbia"), {"start": "2014-01-01", "end": "2014-12-31", "step": "day"}
    result = cascade.calibrate(
        cascade.load_case(folder / "case.toml", horizon=horizon), folder / "records.csv", fit=False
    )
    total = cascade.table_of(result, "optimum").sum()
    assert total["optimum_mwh"] / total["recorded_mwh"] > 1.15  # nearly all of which is the model's error
    assert total["optimum_mwh"] / total["simulated_mwh"] == pytest.approx(1.03, abs=0.01)
