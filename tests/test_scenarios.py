"""Scenarios from today's state: prices, short forecasts, today's levels and wetness, and replanning for money."""

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, plant, reservoir, river_file, words_of
from test_command import command  # noqa: F401

import cascade

DAYS = pd.date_range("2019-01-01", "2021-12-31")
RECORD = pd.Series(np.random.default_rng(1).uniform(20, 180, len(DAYS)), DAYS, name="A")
MARCH = {"start": "2021-03-01", "end": "2021-03-31", "step": "dekad"}
NEXT_MARCH = {"start": "2027-03-01", "end": "2027-03-31", "step": "dekad"}
FORECAST = pd.Series(np.arange(14.0) + 30, pd.date_range("2027-03-01", periods=14), name="A")


def weir(horizon=MARCH, **keys):
    """Each m³/s gives 1 MW, so revenue is the sum of 24 × flow × price over the days."""
    return cascade.make_case(**{"station": [plant()], "inflow": RECORD, "horizon": horizon} | keys)


def test_each_price_table_meets_each_year_and_a_long_one_gives_each_year_its_own():
    daily, long = MARCH | {"step": "day"}, RECORD[::-1].set_axis(DAYS)
    result = cascade.solve_years(weir(daily), [2019, 2020], prices={"long": long, "march": long["2021-03":"2021-03"]})
    for year in (2019, 2020):
        for name, price_year in (("long", year), ("march", 2021)):
            (revenue,) = result["total_revenue"].values[(result["prices"] == name) & (result["inflow_year"] == year)]
            assert revenue == pytest.approx(24 * RECORD[f"{year}-03"].values @ long[f"{price_year}-03"].values)
    assert "Over 4 scenarios" in words_of(result) and " in 10" not in words_of(result)
    own = cascade.solve_years(weir(daily, price=long), "2019:2020")
    assert own["total_revenue"].values == pytest.approx(result["total_revenue"].values[::2])
    assert own["year"].values.tolist() == [2019, 2020] and "each year has its own prices" in own.attrs["notices"]


def test_dates_are_chosen_for_the_mean_money_and_not_for_the_mean_share():
    """The first table is cheap on the 2nd. The second is ten times as dear, and a little cheaper on the 5th."""
    days = pd.date_range("2021-03-01", periods=6)
    prices = [pd.Series([50, 1, 50, 50, 50, 50], days), pd.Series([500, 500, 500, 500, 400, 500], days)]
    maintenance = {"jobs": [["station", "unit", "days"], ["A", 1, 1]], "objective": "energy"}
    case = weir({"start": days[0], "end": days[-1], "step": "day"}, inflow=200, maintenance=maintenance)
    result = cascade.solve_years(case, prices=prices)
    assert cascade.table_of(result, "job")["start"][0] == days[4]
    assert result.attrs["schedule_cost"] == pytest.approx(1200 * 225) and "2 price scenarios" in words_of(result)


def test_hourly_price_scenarios_of_other_years_are_costed_by_the_hour():
    hours = pd.date_range("2019-01-01", "2020-12-31 23:00", freq="h")
    price = pd.Series(np.where(hours.hour < 12, 10.0, 50.0) * (hours.year - 2018), hours)
    maintenance = {"jobs": [["station", "unit", "days", "start"], ["A", 1, 1, "2027-03-05"]], "objective": "energy"}
    lake = reservoir(start_level_m=105, end_level_m=105)
    case = weir(NEXT_MARCH, station=[lake], inflow=100, maintenance=maintenance)
    trials = cascade.table_of(cascade.solve_years(case, "2019:2020", prices=[price]), "trial")
    assert trials["lost_revenue"].tolist() == pytest.approx([50 * 12 * 40, 50 * 12 * 80], rel=1e-4)


@pytest.mark.parametrize("step", ["dekad", "day", "hour"])
def test_each_year_continues_a_short_forecast(step):
    case = weir(NEXT_MARCH | {"step": step})
    result = cascade.solve_years(case, "2019:2020", forecasts={"dry": FORECAST, "wet": 2 * FORECAST})
    later = [RECORD[f"{year}-03-15" : f"{year}-03-31"].sum() for year in (2019, 2020)]
    assert result["total_energy"].values == pytest.approx(
        24 * np.add.outer([FORECAST.sum(), 2 * FORECAST.sum()], later).ravel()
    )
    assert result["forecast"].values.tolist() == ["dry", "dry", "wet", "wet"]
    assert "there is no forecast, so each year's record is used" in result.attrs["notices"]
    with pytest.raises(cascade.InputError, match="To continue the forecast with earlier years"):
        cascade.solve_years(case, forecasts=FORECAST)
    with pytest.raises(cascade.InputError, match="can be solved only with forecasts"):
        cascade.solve(case)


def test_the_case_continues_a_forecast_and_needs_no_inflow_where_forecasts_cover_it(tmp_path, command):  # noqa: F811
    early = FORECAST.set_axis(pd.date_range("2021-03-01", periods=14))
    result = cascade.solve_years(weir(), forecasts=[early, 2 * early])
    assert result["total_energy"][0] == pytest.approx(24 * (early.sum() + RECORD["2021-03-15":"2021-03-31"].sum()))
    assert "Over 2 forecasts" in words_of(result)
    path = river_file(tmp_path, [reservoir()], {"A": FORECAST.values}, "2027-03-01", inflow=None)
    options = ["--forecast", tmp_path / "inflow.csv", "--price", tmp_path / "inflow.csv", "--start-level", "A=109"]
    assert command("run", path, *options, "--out", tmp_path / "out")[0] == 0
    result = cascade.open_result(tmp_path / "out")
    assert result["level"].values[0, 0, [0, -1]] == pytest.approx([109, 110])
    assert result["total_energy"].item() == pytest.approx(24 * (FORECAST.sum() - 100))
    assert command("check", path)[0] == 2


def test_an_end_level_that_comes_from_the_start_is_named_also_as_the_cause_of_a_shortfall():
    case = weir(station=[reservoir(start_level_m=108, guaranteed_mw=60)], inflow=50)
    notices = cascade.solve(case).attrs["notices"]
    assert "No end level is given for A (108 m)" in notices
    assert "A at 104.90 m instead of 108 m, the shortfall would fall from 7,440.0 to 0.0 MWh" in notices
    assert "cause" not in cascade.solve(case.replace({"station.A.guaranteed_mw": 50})).attrs["notices"]
    too_small = case.replace({"station.A.guaranteed_mw": 250, "inflow": 300})
    assert "cause" not in cascade.solve(too_small).attrs["notices"]


@pytest.mark.slow
@pytest.mark.parametrize("price", [None, "seasonal"])
def test_a_restarted_policy_repeats_the_continuous_run(hasty, price):
    months = pd.date_range("2015-01", "2020-12", freq="MS")
    changes = {"horizon.start": "2016-01-01", "operation.learn_from": "1971:1980"}
    changes |= {"price": pd.Series(50 + 20 * np.cos(np.arange(72) / 2) + np.arange(72), months)} if price else {}
    case = cascade.load_case(ROOT / "cases/three-dams/policy.toml").replace(changes)
    run = cascade.solve(case, foresight=False)
    for day in ("2016-02-01", "2017-07-01", "2019-10-01", "2020-11-01"):
        later = case.replace({"horizon.start": day, "operation": {"policy": run}})
        again = cascade.solve(later, start_levels=run["level"].sel(edge=day), foresight=False)
        assert again["level"].values == pytest.approx(run["level"].sel(edge=slice(day, None)).values, abs=2e-3)
    inflow = pd.read_csv(ROOT / "cases/three-dams/inflow.csv", index_col=0, parse_dates=True)
    blind = cascade.solve(later.replace({"inflow": inflow[day:], "inflow_scale": 0.9}), foresight=False)
    assert "does not know how wet" in blind.attrs["notices"] and "does not change the years" in blind.attrs["notices"]
    assert "does not follow the [operation] table" in cascade.optimize_levels(later).attrs["notices"]
    assert np.isfinite(run["water_value"]).all() and (run["water_value"].mean("time").diff("station") < 0).all()
    if price:  # Prices twice as high change no decision, and double the revenue and the value of water.
        both = cascade.solve_years(later, prices=[changes["price"], 2 * changes["price"]])
        for name, factor in (("level", 1), ("revenue", 2), ("water_value", 2)):
            assert both[name][1].values == pytest.approx(factor * both[name][0].values, rel=1e-3)


def replanned(objective, station, **keys):
    """From 21 March one unit takes all the flow. Before that, the job loses 50 MW."""
    flow = pd.Series([100.0] * 20 + [40] * 11, pd.date_range("2021-03-01", periods=31))
    jobs = [["station", "unit", "days"], ["A", 1, 4]]
    previous = [["station", "unit", "start"], ["A", 1, "2021-03-14"]]
    station |= {"units": [{"count": 2, "capacity_mw": 50, "rated_head_m": 100}]}
    maintenance = {"jobs": jobs, "previous": previous, "objective": objective} | keys
    case = weir(
        MARCH | {"step": "day"}, station=[station], inflow=flow, price=30, currency="EUR", maintenance=maintenance
    )
    return cascade.solve(case)


@pytest.mark.parametrize("objective", ["energy", "window", "spill"])
@pytest.mark.parametrize("station", [plant(), reservoir(storage_curve=[[100, 0], [110, 1e-4]])], ids=["weir", "pond"])
def test_a_job_moves_if_that_saves_more_than_the_move_costs(objective, station):
    saved = 4 * 1200 * 30
    held = replanned(objective, station)
    assert held.attrs["jobs_moved"] == 0 and held.attrs["saving_with_free_moves"] == pytest.approx(saved, rel=1e-3)
    reason = cascade.table_of(held, "leeway")["stopped_later_by"][0]
    assert "A start 7 days later would save 14" in reason and "EUR" in reason
    assert "would be saved" in words_of(held)
    moved = [replanned(objective, station, move_cost=share * saved).attrs["jobs_moved"] for share in (0, 0.95, 1.05)]
    assert moved == [1, 1, 0]
