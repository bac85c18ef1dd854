"""Short steps, clocks, travel times, ramps and negative prices, on cases that can be worked by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from builders import ROOT, plant, problems_of, reservoir, river, river_file, shared, words_of, write_case

import cascade
from cascade.outputs.river_tables import water_account

OSLO = "Europe/Oslo"


def steady(folder, stations, start, end, step="hour", files=None, flow=50, **keys):
    """The first station has a steady inflow, and the others have none."""
    flows = [flow] + [0] * (len(stations) - 1)
    inflow = [["date", *(own["name"] for own in stations)], *([f"{year}-01-01", *flows] for year in (2023, 2024, 2025))]
    horizon = {"start": start, "end": end, "step": step}
    return write_case(folder, files, station=stations, inflow=inflow, horizon=horizon, **keys)


def planned(*arguments, **keys):
    return cascade.optimize_levels(cascade.load_case(steady(*arguments, **keys)))


def hourly(values, start="2023-01-01", name="price", minutes=60):
    times = pd.date_range(start, periods=len(values), freq=f"{minutes}min", name="time")
    return pd.Series(values, times, name=name).to_csv()


@pytest.mark.parametrize(("step", "count"), [("hour", 168), ("30min", 336), ("15min", 672)])
def test_a_pond_sells_all_its_water_in_the_dear_hours(tmp_path, step, count):
    """50 m³/s give 1,200 MWh a day, and 100 MW can sell them all in the twelve hours at 100."""
    pond = reservoir(units=[{"count": 2, "capacity_mw": 50, "rated_head_m": 100}], start_level_m=105)
    pond["end_level_m"] = 105
    files = {"price.csv": hourly(([20] * 8 + [100] * 12 + [20] * 4) * 7)}
    result = planned(tmp_path, [pond], "2023-01-01", "2023-01-07", step, files, price="price.csv")
    assert result.sizes["time"] == count and result.attrs["revenue"] == pytest.approx(840_000)
    assert result.attrs["notices"] == ""


@pytest.mark.parametrize(
    ("step", "minutes", "advice"), [("day", 60, "hour"), ("hour", 15, "15min"), ("week", 1440, "day")]
)
def test_prices_finer_than_the_step_get_a_notice(tmp_path, step, minutes, advice):
    files = {"price.csv": hourly(np.arange(7 * 1440 // minutes), minutes=minutes)}
    case = cascade.load_case(steady(tmp_path, [plant()], "2023-01-01", "2023-01-07", step, files, price="price.csv"))
    assert f'set step = "{advice}" in [horizon]' in "".join(case.notices)


@pytest.mark.parametrize(
    ("start", "end", "step", "hours"),
    [
        ("2023-01-01 06:00", "2023-01-01 09:30", "hour", [1, 1, 1, 0.5]),
        ("2023-01-01T22:20", "2023-01-01", "hour", [2 / 3, 1]),
        ("2023-01-01 06:00", "2023-01-03 00:00", "day", [18, 24]),
        ("2023-01-09 12:00", "2023-01-21 06:00", "dekad", [36, 240, 6]),
    ],
)
def test_a_horizon_may_have_times_of_day(tmp_path, start, end, step, hours):
    result = planned(tmp_path, [plant()], start, end, step)
    assert result["energy"].values[0] == pytest.approx(50 * np.array(hours))


@pytest.mark.parametrize("step", ["15min", "hour", "day", "week"])
@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25), ("2024-07-01", 24)])
def test_a_day_has_as_many_hours_as_its_clock_gives_it(tmp_path, step, day, hours):
    result = planned(tmp_path, [plant()], day, day, step, timezone=OSLO)
    assert result.attrs["energy_mwh"] == pytest.approx(50 * hours)
    assert water_account(result)["turbined_hm3"].item() == pytest.approx(50 * hours * 0.0036)
    assert f"from {day} to {day}" in words_of(result)


WRITTEN = {
    "in UTC": lambda moments: moments.strftime("%Y-%m-%dT%H:%MZ"),
    "with offsets": lambda moments: [own.isoformat() for own in moments.tz_convert(OSLO)],
    "in another zone": lambda moments: [own.isoformat() for own in moments.tz_convert("America/New_York")],
    "on the wall": lambda moments: moments.tz_convert(OSLO).strftime("%Y-%m-%d %H:%M"),
}


@pytest.mark.parametrize("form", WRITTEN)
@pytest.mark.parametrize(("step", "minutes"), [("hour", 60), ("15min", 15)])
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_each_price_reaches_its_own_moment_through_both_clock_changes(tmp_path, form, step, minutes, stamp):
    moments = pd.date_range("2024-03-01", "2024-11-10", freq=f"{minutes}min", tz="UTC")
    stamps = moments + pd.Timedelta(minutes=minutes * (stamp == "end"))
    files = {
        "price.csv": pd.DataFrame({"time": WRITTEN[form](stamps), "price": np.arange(len(moments))}).to_csv(index=False)
    }
    keys = {"price": {"file": "price.csv", "stamp": stamp}, "timezone": OSLO}
    case = cascade.load_case(steady(tmp_path, [plant()], "2024-03-05", "2024-11-05", step, files, **keys))
    first = moments.get_loc(pd.Timestamp("2024-03-05", tz=OSLO))
    assert case.price_per_mwh[0].tolist() == list(range(first, first + 246 * 24 * 60 // minutes))


def test_daily_inflow_and_limits_follow_the_local_midnight(tmp_path):
    limit = {"station": "A", "from": "2024-10-27", "to": "2024-10-27", "max_output_mw": 5}
    path = river_file(tmp_path, [plant()], {"A": [10, 20, 30]}, "2024-10-26", step="hour", timezone=OSLO, limit=[limit])
    result = cascade.optimize_levels(cascade.load_case(path))
    assert result["power"].values[0].tolist() == [10] * 24 + [5] * 25 + [30] * 24
    assert str(result["time"].values[0])[:16] == "2024-10-25T22:00"
    assert pd.DatetimeIndex(result["local_time"]).hour[24:29].tolist() == [0, 1, 2, 2, 3]


def test_a_table_that_changes_its_clock_in_a_case_without_a_zone_gets_a_notice(tmp_path):
    moments = pd.date_range("2024-10-25", "2024-10-30", freq="h", tz="UTC")
    files = {"price.csv": pd.DataFrame({"time": WRITTEN["with offsets"](moments), "price": 1}).to_csv(index=False)}
    case = cascade.load_case(steady(tmp_path, [plant()], "2024-10-27", "2024-10-27", files=files, price="price.csv"))
    assert len(case.horizon.hours) == 24 and "no `timezone`" in "".join(case.notices)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"timezone": "Europe/Olso"}, ["timezone: unknown time zone", "Europe/Oslo"]),
        ({"timezone": "../etc"}, ["timezone: unknown time zone"]),
        ({"start": "2024-03-31 02:30", "timezone": OSLO}, ["horizon: start:", "does not exist in Europe/Oslo"]),
        ({"end": "2024-03-31 02:00", "timezone": OSLO}, ["horizon: end:", "does not exist"]),
        ({"start": "2024-03-31 05:00", "end": "2024-03-31 05:00"}, ["end", "the same as start"]),
        ({"start": "2024-03-30 25:00"}, ["horizon: start"]),
        ({"end": "2034-01-01", "step": "15min"}, ["step", "limit of 200,000"]),
        (
            {"stations": [plant(str(n)) for n in range(60)], "end": "2025-03-30", "step": "15min"},
            ["horizon", "2,000,000"],
        ),
        ({"stations": [plant(downstream="B", travel_hours=-1), plant("B")]}, ["travel_hours"]),
        ({"stations": [plant(travel_hours=2)]}, ["travel_hours: needs a `downstream`"]),
        ({"limit": [{"station": "A", "max_outflow_change_m3s_per_hour": -1}]}, ["max_outflow_change_m3s_per_hour"]),
        ({"timezone": OSLO, "price": "p.csv", "files": {"p.csv": hourly([1] * 96, "2024-03-29")}}, ["p.csv", "02:00"]),
    ],
)
def test_bad_input_names_its_key(tmp_path, changes, words):
    text = problems_of(
        steady(tmp_path, **{"stations": [plant()], "start": "2024-03-30", "end": "2024-03-31"} | changes)
    )
    assert all(word in text for word in words), text


@pytest.mark.parametrize(
    ("keys", "arriving"),
    [
        ({"travel_hours": 24}, [10, 10, 50, 20]),
        ({"travel_hours": 6, "outflow_before_m3s": 90}, [30, 40, 27.5, 5]),
        ({"travel_hours": "1800 min", "outflow_before_m3s": 0}, [0, 7.5, 40, 27.5]),
        ({"travel_hours": 200, "outflow_before_m3s": 3}, [3, 3, 3, 3]),
    ],
)
def test_outflow_is_shifted_and_shared_among_the_periods_that_it_overlaps(tmp_path, keys, arriving):
    case = river(tmp_path, [plant(downstream="B", **keys), plant("B")], {"A": [10, 50, 20, 0], "B": [0] * 4})
    result = cascade.optimize_levels(case)
    assert result["power"].values[1] == pytest.approx(arriving) == result["inflow"].values[1]
    above, below = water_account(result).itertuples()
    passed_hm3 = above.turbined_hm3 + above.on_its_way_at_start_hm3 - above.on_its_way_at_end_hm3
    assert passed_hm3 == pytest.approx(below.from_upstream_hm3) == 0.0864 * sum(arriving)


def test_travel_time_between_periods_of_unequal_length(tmp_path):
    """The third dekad of January has 11 days, and 2 of them still get the second dekad's flow."""
    flows = {"A": [10] * 10 + [40] * 10 + [95] * 11, "B": [0] * 31}
    result = cascade.optimize_levels(
        river(tmp_path, [plant(downstream="B", travel_hours=48), plant("B")], flows, step="dekad")
    )
    assert result["outflow"].values[1] == pytest.approx([10, 34, 85])


def test_a_lake_releases_early_for_the_plant_that_its_water_reaches_later(tmp_path):
    lake = {"name": "A", "downstream": "B", "travel_hours": 3, "outflow_before_m3s": 0}
    lake |= {"normal_level_m": 110, "dead_level_m": 100, "storage_curve": [[100, 0], [110, 0.72]], "end_level_m": 100}
    files = {"price.csv": hourly([10] * 8 + [90] + [10] * 15)}
    result = planned(tmp_path, [lake, plant("B")], "2023-01-01", "2023-01-01", files=files, flow=0, price="price.csv")
    assert result["outflow"].values[0].argmax() == 5 and result.attrs["revenue"] == pytest.approx(200 * 90)


@pytest.mark.parametrize(("end", "worth"), [("free", (50 - 20) * 2 * 0.0036 * 100), (None, None)])
def test_water_on_its_way_has_a_value_only_above_a_free_end(tmp_path, end, worth):
    above = plant(downstream="B", travel_hours=2, outflow_before_m3s=20)
    below = reservoir("B", end_level_m=end, end_value_per_hm3=100 if end else None, dead_level_m=110)
    result = planned(tmp_path, [above, below], "2023-01-01", "2023-01-01")
    assert result.attrs.get("value_of_water_left") == pytest.approx(worth)


def test_natural_flows_and_records_are_shifted_before_they_are_subtracted(tmp_path):
    stations, flows = [plant(downstream="B", travel_hours=24), plant("B")], {"A": [10, 50, 20], "B": [15, 16, 57]}
    natural = river(tmp_path, stations, flows, inflow={"file": "inflow.csv", "holds": "natural"})
    rows = [[name, f"2023-01-0{day}", flow] for name in flows for day, flow in enumerate(flows[name], 1)]
    records = river(
        tmp_path, stations, flows, inflow={"rows": [["station", "date", "outflow_m3s"], *rows], "holds": "records"}
    )
    assert natural.inflow_m3s[1] == pytest.approx([5, 6, 7]) == records.inflow_m3s[1]


def test_calibration_balances_the_water_with_its_travel_time(tmp_path):
    above = 100 + 80 * np.random.default_rng(0).random(121)
    days = pd.date_range("2023-01-01", periods=120)
    flows = {"A": above[1:], "B": (above[1:] + above[:-1]) / 2 + 5}
    rows = [(name, day, flow, flow) for name in flows for day, flow in zip(days, flows[name], strict=True)]
    records = pd.DataFrame(rows, columns=["station", "date", "outflow_m3s", "generation_mw"])
    case = river(tmp_path, [plant(downstream="B", travel_hours=12), plant("B")], {"A": above[1:], "B": [5] * 120})
    below = cascade.table_of(cascade.calibrate(case, records, fit=False), "balance").iloc[1]
    assert below["local_inflow_m3s"] == pytest.approx(5) and below["rows_with_negative_inflow_percent"] == 0


def test_a_ramp_spreads_a_peak_over_its_neighbours(tmp_path):
    """The lake has 180 m³/s for an hour. At 20 m³/s an hour, the peak can be 60: 20, 40, 60, 40, 20."""
    lake = reservoir(storage_curve=[[100, 0], [110, 0.648]], end_level_m=100)
    keys = {"files": {"price.csv": hourly([1] * 12 + [100] + [1] * 11)}, "flow": 0, "price": "price.csv"}
    limit = {"station": "A", "max_outflow_change_m3s_per_hour": 20}
    result = planned(tmp_path, [lake], "2023-01-01", "2023-01-01", limit=[limit], **keys)
    assert result["outflow"].values[0, 9:16] == pytest.approx([0, 20, 40, 60, 40, 20, 0], abs=1e-3)


def test_a_ramp_that_cannot_be_kept_is_listed_with_its_hours(tmp_path):
    limit = {"station": "A", "reason": "fish", "max_outflow_change_m3s_per_hour": 20}
    result = cascade.optimize_levels(river(tmp_path, [plant()], {"A": [100, 150]}, step="hour", limit=[limit]))
    assert result.attrs["outside_outflow_limits_hm3"] == pytest.approx(30 * 0.0036)
    words = "The outflow of A changes by up to 30.0 m³/s more than allowed (fish)"
    assert f"{words} from 2023-01-02 00:00 to 2023-01-02 01:00." in words_of(result)
    by_day = cascade.optimize_levels(river(tmp_path, [plant()], {"A": [100, 150]}, limit=[limit]))
    assert cascade.table_of(by_day, "missed").empty  # A day allows a change of 24 × 20 m³/s.


@pytest.mark.parametrize(
    ("keys", "output_mw"),
    [
        ({}, [0, 0]),
        ({"limit": [{"station": "A", "min_output_mw": 12}]}, [12, 0]),
        ({"limit": [{"stations": "all", "min_output_mw": 70}]}, [20, 50]),  # B loses less on each MWh.
        ({"limit": [{"station": "A", "min_output_mw": 12}], "solver": {"shortfall_price": 25}}, [0, 0]),
        ({"limit": [{"stations": "all", "min_output_mw": 70}], "solver": {"shortfall_price": 25}}, [0, 50]),
    ],
)
def test_at_a_negative_price_a_plant_spills_what_no_guarantee_needs(tmp_path, keys, output_mw):
    price = [["date", "A", "B"], ["2023-01-01", -30, -10], ["2023-01-02", 45, 45]]
    stations = [plant(downstream="B"), plant("B")]
    result = planned(tmp_path, stations, "2023-01-01", "2023-01-02", "day", price=price, **keys)
    assert pytest.approx(np.array([output_mw, [50, 50]])) == result["power"].values.T
    assert result["spill"].values[:, 0] == pytest.approx(50 - np.array(output_mw))


def test_the_two_faults_of_the_last_release():
    result = cascade.solve(cascade.load_case(shared("faults/open/hours/negative-price/case.toml")))
    assert result.attrs["revenue"] == pytest.approx(734_400)
    result = cascade.solve(cascade.load_case(shared("faults/open/hours/limit-table-averaged/case.toml")))
    assert result["level"].values[0, 1:3].max() <= 93 + 1e-9


@pytest.mark.parametrize(
    ("key", "usual", "tight"),
    [
        ("max_level_m", 110, 103),
        ("min_level_m", 100, 107),
        ("max_outflow_m3s", 500, 60),
        ("min_outflow_m3s", 0, 20),
        ("max_output_mw", 200, 30),
        ("peak_reserve_mw", 0, 30),
        ("bypass_m3s", 0, 9),
        ("max_fall_m_per_day", 5, 0.1),
        ("max_outflow_change_m3s_per_hour", 50, 2),
    ],
)
def test_a_limit_from_a_table_holds_on_every_day_for_which_it_is_given(tmp_path, key, usual, tight):
    values = np.full(90, float(usual))
    values[40:42] = tight
    keys = {
        "files": {"limit.csv": hourly(values, name=key, minutes=1440)},
        "limit": [{"station": "A", key: "limit.csv"}],
    }
    case = cascade.load_case(steady(tmp_path, [reservoir()], "2023-01-01", "2023-03-31", "month", **keys))
    assert getattr(case.bounds, key)[0].tolist() == (
        [usual, tight, tight, usual] if "level" in key else [usual, tight, usual]
    )
    assert f"{key} changes within 1 period. Each period takes its tightest value" in "".join(case.notices)


def test_a_limit_can_follow_the_hours_of_a_table(tmp_path):
    files = {"least.csv": hourly([0] * 6 + [80] * 3 + [0] * 15, name="flow")}
    stations = [reservoir(min_outflow_m3s="least.csv", start_level_m=105)]
    result = planned(tmp_path, stations, "2023-01-01", "2023-01-01", files=files)
    assert result["outflow"].values[0, 6:9].min() > 80 - 1e-4 > result["outflow"].values[0, 10]


def test_a_pond_that_holds_an_hour_gets_no_warning(tmp_path):
    assert river(tmp_path, [reservoir(storage_curve=[[100, 0], [110, 0.36]])], {"A": [100]}).notices == ()


def test_no_plan_with_travel_time_says_what_is_missing(tmp_path):
    """B must gain 8.64 hm³ in a day, but only the last 12 hours bring 100 m³/s."""
    stations = [
        plant(downstream="B", travel_hours=12, outflow_before_m3s=0),
        reservoir("B", start_level_m=100, end_level_m=101),
    ]
    with pytest.raises(cascade.NoPlanError, match=r"B is 4\.32 hm³ short"):
        planned(tmp_path, stations, "2023-01-01", "2023-01-01", flow=100)


def week_of_example(**changes):
    horizon = {"start": "2025-10-22", "end": "2025-10-28", "step": "hour"}
    return cascade.load_case(ROOT / "cases/hourly/case.toml", **{"horizon": horizon} | changes)


@pytest.mark.slow
def test_a_plan_through_a_clock_change_is_written_and_read_back(tmp_path):
    case = week_of_example()
    result = cascade.solve(case)
    cascade.write_result(result, tmp_path)
    dates = pd.read_csv(tmp_path / "plan.csv")["date"]
    assert dates[98:100].tolist() == ["2025-10-26T02:00+02:00", "2025-10-26T02:00+01:00"]
    for levels in (result, tmp_path, tmp_path / "plan.csv"):
        again = cascade.simulate_levels(case, levels)
        assert again.attrs["revenue"] == pytest.approx(result.attrs["revenue"], rel=1e-8)
        assert cascade.table_of(again, "missed").empty
    assert cascade.optimize_levels(case, start=result).attrs["revenue"] == pytest.approx(result.attrs["revenue"])
    with xr.open_dataset(tmp_path / "timeseries.nc") as series:
        assert (series["time"].values == result["time"].values).all() and len(series["time"]) == 169
    cascade.write_result(cascade.compare({"one": result, "other": again}), tmp_path / "compared")


@pytest.mark.slow
def test_scenarios_by_the_hour(tmp_path):
    case = week_of_example()
    result = cascade.solve_years(case, scales=[1, 0.5])
    assert result["total_energy"].values[0] == pytest.approx(cascade.optimize_levels(case).attrs["energy_mwh"])
    assert "Over 2 inflow scenarios" in cascade.write_result(result, tmp_path)


def test_another_year_keeps_the_prices_of_each_hour_of_the_day(tmp_path):
    files = {"price.csv": hourly(list(range(24)) * 3, "2023-02-27")}
    pond = reservoir(start_level_m=105)
    case = cascade.load_case(steady(tmp_path, [pond], "2023-02-27", "2023-03-01", files=files, price="price.csv"))
    result = cascade.solve_years(case, [2023, 2024])
    assert result["total_energy"].values == pytest.approx([3 * 1200, 4 * 1200])
    assert result["power"].values[:, 0].reshape(2, 3, 24) == pytest.approx(
        np.tile([0] * 18 + [200] * 6, (2, 3, 1)), abs=1e-2
    )


def test_a_long_solve_reports_its_progress_and_can_be_stopped():
    seen = []

    def progress(stage, done, total):
        seen.append(done / total)
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cascade.optimize_levels(cascade.load_case(ROOT / "cases/hourly/case.toml"), progress=progress)
    assert seen[0] == 0 < seen[-1] < 1


@pytest.mark.parametrize("objective", ["window", "energy"])
@pytest.mark.parametrize("step", ["day", "week"])
def test_a_job_finds_the_low_flow_where_it_arrives(tmp_path, objective, step):
    """The week of low flow reaches B seven days later, and includes a day of 23 hours."""
    flows = {"A": [200] * 7 + [100] * 7 + [200] * 14, "B": [0] * 28}
    maintenance = {"jobs": [["station", "unit", "days"], ["B", 1, 7]], "objective": objective}
    stations = [reservoir(downstream="B", travel_hours=167, storage_curve=[[100, 0], [110, 0.5]]), plant("B")]
    result = cascade.solve(
        river(tmp_path, stations, flows, "2024-03-18", step=step, timezone=OSLO, maintenance=maintenance)
    )
    assert str(result["job_start"].values[0])[:10] == "2024-04-01" and result.attrs["energy_lost_mwh"] < 51
    assert result.attrs["energy_mwh"] == pytest.approx(result["energy"].sum())


CHART = [["station", "date", "level_m"], ["A", "01-01", 110], ["A", "07-01", 110]]


def test_a_chart_releases_in_time_for_a_limit_further_down(tmp_path):
    """The chart would keep the lake full. Its 10 m³/s alone would leave B short of 30, two days later."""
    stations = [reservoir(downstream="B", travel_hours=48, outflow_before_m3s=30), plant("B", min_outflow_m3s=30)]
    result = cascade.solve(river(tmp_path, stations, {"A": [10] * 8, "B": [0] * 8}, operation={"chart": CHART}))
    assert result["outflow"].values[1] == pytest.approx(30) and cascade.table_of(result, "missed").empty


def test_a_chart_keeps_a_ramp(tmp_path):
    keys = {"limit": [{"station": "A", "max_outflow_change_m3s_per_hour": 1}], "operation": {"chart": CHART}}
    result = cascade.solve(river(tmp_path, [reservoir()], {"A": [100, 10, 10, 10, 10]}, **keys))
    assert result["outflow"].values[0] == pytest.approx([100, 76, 52, 28, 4], abs=1e-4)


def test_under_a_chart_the_hours_between_the_days_levels_follow_the_prices(tmp_path):
    chart = [["station", "date", "level_m"], ["A", "01-01", 105], ["A", "07-01", 105]]
    keys = {
        "files": {"price.csv": hourly([*range(24), *range(100, 124)])},
        "price": "price.csv",
        "operation": {"chart": chart},
    }
    result = cascade.solve(
        cascade.load_case(steady(tmp_path, [reservoir(start_level_m=105)], "2023-01-01", "2023-01-02", **keys))
    )
    assert result["level"].values[0, ::24] == pytest.approx(105)
    assert result["power"].values[0] == pytest.approx(([0] * 18 + [200] * 6) * 2, abs=1e-2)
    assert "inflow of the present day" in cascade.outputs.writing.page_of(result).assumptions[0]


@pytest.mark.slow
@pytest.mark.parametrize(("step", "end"), [("dekad", "2001-12-31"), ("day", "2001-04-30"), ("hour", "2001-01-20")])
def test_a_policy_with_travel_times_keeps_the_water_balance(tmp_path, step, end):
    text = (ROOT / "cases/three-dams/foresight.toml").read_text()
    text = text.replace('downstream = "Gorge"', 'downstream = "Gorge"\ntravel_hours = 30')
    (tmp_path / "case.toml").write_text(text.replace('downstream = "Weir"', 'downstream = "Weir"\ntravel_hours = 4.5'))
    keys = {"inflow": str(ROOT / "cases/three-dams/inflow.csv"), "operation": {"learn_from": "1971:1990"}}
    if step == "dekad":
        keys["maintenance"] = {"jobs": [["station", "unit", "days", "start"], ["High", 1, 25, "2001-08-03"]]}
        keys["maintenance"] |= {"objective": "energy"}
    case = cascade.load_case(tmp_path / "case.toml", horizon={"start": "2001-01-01", "end": end, "step": step}, **keys)
    result = cascade.solve(case)
    kept_hm3 = (result["inflow"] - result["outflow"]).values * case.horizon.hours * 0.0036
    assert kept_hm3 == pytest.approx(np.diff(result["storage"]), abs=1e-6) and result.attrs["converged"]
    assert set(cascade.table_of(result, "missed").get("limit", ())) <= {"joint output"}
    operated, best = (result["knowledge_energy_mwh"] + result["knowledge_water_left_mwh"]).values
    assert 0.9 * best < operated < 1.001 * best
    cascade.write_result(result, tmp_path / "out")


def test_an_outage_at_negative_prices_is_free_and_gains_nothing(tmp_path):
    """Four days at −30 and ten at 45. With all its water, the plant gives 200 MW."""
    files = {"price.csv": hourly([45] * 6 + [-30] * 4 + [45] * 4, minutes=1440)}
    maintenance = {"jobs": [["station", "unit", "days"], ["A", 1, 5]], "objective": "energy"}
    result = cascade.solve(
        river(tmp_path, [plant()], {"A": [200] * 14}, files=files, price="price.csv", maintenance=maintenance)
    )
    assert result.attrs["schedule_cost"] == pytest.approx(50 * 24 * 45)
    assert result.attrs["revenue"] == pytest.approx((200 * 10 - 50) * 24 * 45)


def test_a_date_from_pandas_is_still_the_last_day(tmp_path):
    path, ends = steady(tmp_path, [plant()], "2023-01-01", "2023-01-01"), {"start": "2023-01-01"}
    by_day, by_hour = (
        cascade.load_case(path, horizon=ends | {"end": pd.Timestamp("2023-01-03"), "step": step})
        for step in ("day", "hour")
    )
    assert by_day.horizon.hours.sum() == 72 and "write end = 2023-01-02" in by_day.notices[0]
    assert by_hour.horizon.hours.sum() == 48 and by_hour.notices == ()


@pytest.mark.parametrize(("end", "hours"), [("02:30", 2.5), ("02:30+02:00", 2.5), ("02:30+01:00", 3.5)])
def test_an_offset_chooses_the_pass_through_a_repeated_hour(tmp_path, end, hours):
    case = cascade.load_case(steady(tmp_path, [plant()], "2024-10-27", f"2024-10-27T{end}", timezone=OSLO))
    assert case.horizon.hours.sum() == hours
