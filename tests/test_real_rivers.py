"""Each key of a real river, in a case small enough to work by hand.

The plants give 1 MW for each m³/s, and a metre of a reservoir is 100 m³/s for a day: see `builders`.
"""

import numpy as np
import pandas as pd
import pytest
from builders import plant, problems_of, reservoir, river, river_file, words_of

import cascade
from cascade.outputs.writing import page_of

both_methods = pytest.mark.parametrize("method", ["refined", "dp-poa"])
FLAT_TAILWATER = {"fixed_head_m": None, "tailwater_curve": [[0, 10], [1000, 10]]}


def plan(folder, stations, flows, method="refined", **keys):
    return cascade.optimize_levels(river(folder, stations, flows, **keys), method=method)


def near(values, within=2e-3):
    return pytest.approx(np.array(values, float), abs=within)


def missed(result):
    return [
        tuple(row)
        for row in cascade.table_of(result, "missed").reindex(columns=["station", "limit", "amount"]).round(2).values
    ]


@pytest.mark.parametrize(
    "area",
    [
        {"area_km2": 8.64},
        {"area_km2": "864 ha"},
        {"area_curve": [[100, 0], [110, 17.28]]},
        {"area_polynomial": [-1.86, 0.1]},
        {},
    ],
)
def test_evaporation_is_depth_times_the_area_at_the_mean_level(tmp_path, area):
    """310 mm in January is 10 mm a day. From 8.64 km² that is 1 m³/s."""
    station = reservoir(start_level_m=104, end_level_m=106, evaporation_mm=310, **area)
    result = plan(tmp_path, [station], {"A": [300]})
    assert (result["evaporation"].item(), result["outflow"].item()) == pytest.approx((1, 99))
    assert ("slope of its storage curve" in result.attrs["notices"]) == (not area)


def test_monthly_evaporation_is_spread_over_its_days_and_may_be_negative(tmp_path):
    station = plant(area_km2=8.64, evaporation_mm=[310, -560] + [0] * 10)
    result = plan(tmp_path, [station], {"A": [50] * 7}, start="2023-01-29", step="week")
    assert result["evaporation"].item() == pytest.approx((3 * 1 - 4 * 2) / 7)


def test_values_in_time_may_share_a_table(tmp_path):
    files = {"use.csv": "date,A (L/s),B\n2023-01-01,10000,1\n2023-01-02,30000,-2\n"}
    stations = [plant(downstream="B", withdrawal_m3s="use.csv"), plant("B", withdrawal_m3s="use.csv")]
    result = plan(tmp_path, stations, {"A": [100] * 2, "B": [0] * 2}, files=files)
    assert result["outflow"].values == near([[90, 70], [89, 72]])
    assert "not used" not in result.attrs["notices"]


@both_methods
def test_storage_serves_a_withdrawal_before_energy(tmp_path, method):
    stations = [reservoir(downstream="B", start_level_m=105), plant("B", withdrawal_m3s=40)]
    files = {"price.csv": "date,price\n2023-01-01,1\n2023-01-02,100\n"}
    result = plan(tmp_path, stations, {"A": [0, 100], "B": [0, 0]}, method, files=files, price="price.csv")
    assert result["outflow"].values == near([[40, 60], [0, 20]]) and not missed(result)


@both_methods
def test_a_withdrawal_that_goes_short_is_listed_and_takes_nothing_from_below(tmp_path, method):
    stations = [reservoir(downstream="B", start_level_m=105, withdrawal_m3s=50), plant("B")]
    result = plan(tmp_path, stations, {"A": [10, 40], "B": [7, 7]}, method)
    assert result["outflow"].values == near([[0, 0], [7, 7]])
    assert result["withdrawal"].sum() == pytest.approx(50, abs=1e-3)
    assert sum(row[2] for row in missed(result) if row[:2] == ("A", "withdrawal")) == pytest.approx(50 * 0.0864)


def test_a_withdrawal_upstream_comes_before_a_level_below(tmp_path):
    stations = [plant(downstream="B", withdrawal_m3s=100), reservoir("B", start_level_m=100, end_level_m=101)]
    with pytest.raises(cascade.NoPlanError, match=r"B is 8.64 hm³ short"):
        plan(tmp_path, stations, {"A": [60, 60], "B": [0, 0]})


def test_evaporation_can_leave_no_plan(tmp_path):
    with pytest.raises(cascade.NoPlanError, match=r"A is 0.1728 hm³ short by 2023-01-02"):
        plan(tmp_path, [reservoir(start_level_m=105, evaporation_mm=310)], {"A": [0, 0]})


@pytest.mark.parametrize(("level", "coefficient"), [(110, 8.5), (140, 9), (60, 8)])
def test_the_coefficient_follows_the_gross_head_and_is_held_beyond_its_ends(tmp_path, level, coefficient):
    station = plant(**FLAT_TAILWATER, normal_level_m=level, power_coefficient=[[90, 8], [110, 9]], head_loss_s2m5=0.004)
    assert plan(tmp_path, [station], {"A": [50]})["power"].item() == pytest.approx(
        coefficient * 50 * (level - 20) / 1000
    )


def test_backwater_raises_the_tailwater_to_the_next_mean_level(tmp_path):
    below = reservoir("B", normal_level_m=20, dead_level_m=0, storage_curve=[[0, 0], [20, 1]])
    case = river(
        tmp_path, [plant(downstream="B", backwater=True, **FLAT_TAILWATER), below], {"A": [100] * 2, "B": [0] * 2}
    )
    result = cascade.simulate_levels(case, {"B": [20, 10, 4]})
    assert result["tailwater"].values[0] == near([15, 10]) and result["power"].values[0] == near([95, 100])


@both_methods
def test_a_reservoir_is_drawn_down_for_the_plant_above(tmp_path, method):
    """B's own head is fixed, and each metre lower gives A 1 %."""
    below = reservoir("B", normal_level_m=20, dead_level_m=12, storage_curve=[[12, 0], [20, 1]])
    stations = [plant(downstream="B", backwater=True, **FLAT_TAILWATER), below]
    assert plan(tmp_path, stations, {"A": [100] * 3, "B": [0] * 3}, method)["level"].values[1] == near([20, 12, 12, 20])


@pytest.mark.parametrize(("below", "tailwater"), [(5, 11), (12, 12.75), (30, 14.5)])
@pytest.mark.parametrize("as_table", [False, True])
def test_a_family_is_linear_between_its_curves_and_the_end_ones_hold(tmp_path, below, tailwater, as_table):
    family = [
        {"downstream_level_m": 14, "curve": [[0, 14], [200, 15]]},
        {"downstream_level_m": 10, "curve": [[0, 10], [200, 12]]},
    ]
    files = {"family.csv": "downstream_level_m,outflow,level\n10,0,10\n10,200,12\n14,0,14\n14,200,15\n"}
    top = plant(downstream="B", fixed_head_m=None, tailwater_family="family.csv" if as_table else family)
    result = plan(tmp_path, [top, plant("B", normal_level_m=below)], {"A": [100], "B": [0]}, files=files)
    assert result["tailwater"].values[0, 0] == pytest.approx(tailwater)


def test_a_forebay_in_time_and_given_levels_set_the_head_without_storage(tmp_path):
    files = {"level.csv": "date,level\n2023-01-01,110\n2023-01-02,100\n"}
    case = river(tmp_path, [plant(**FLAT_TAILWATER, level_m="level.csv")], {"A": [100, 100]}, files=files)
    result = cascade.optimize_levels(case)
    assert result["power"].values[0] == near([100, 90]) and not missed(result)
    assert cascade.simulate_levels(case, result)["power"].values[0] == near([100, 90])
    table = pd.DataFrame({"date": pd.date_range("2023-01-01", periods=3), "A": [108, 104, 106]})
    for levels in ({"A": [108, 104, 106]}, table):
        given = cascade.solve(case, levels=levels)
        assert given["power"].values[0] == near([96, 95]) and given["level"].values[0] == near([108, 104, 106])
        assert not missed(given) and "Levels" not in [part.title for part in page_of(given).parts]


@both_methods
@pytest.mark.parametrize(("value", "end_m"), [(100, 101), (400, 107)])
def test_a_free_end_keeps_water_that_is_worth_more_than_its_energy(tmp_path, method, value, end_m):
    """A hm³ gives 277.8 MWh. The turbines can take 600 m³/s-days, of which 200 flow in."""
    station = reservoir(start_level_m=105, end_level_m="free", end_value_per_hm3=value)
    result = plan(tmp_path, [station], {"A": [100, 50, 50]}, method)
    assert result["level"].values[0, -1] == pytest.approx(end_m, abs=1e-3) and not missed(result)
    assert result.attrs["value_of_water_left"] == pytest.approx((end_m - 105) * 8.64 * value, abs=1)


def test_water_left_is_worth_what_it_gives_down_the_river(tmp_path):
    stations = [reservoir(downstream="B", end_level_m="free"), plant("B", **FLAT_TAILWATER, power_coefficient=8)]
    limit = {"station": "A", "max_level_m": 109}
    result = plan(tmp_path, stations, {"A": [100], "B": [0]}, limit=[limit])
    assert result["end_value"].values[0] == pytest.approx(1.8 / 0.0036)
    assert result["level"].values[0] == near([110, 109])


def test_the_greatest_bypass_of_each_kind_wins_and_is_spill(tmp_path):
    limits = [{"station": "A", "bypass_share": share, "bypass_m3s": flow} for share, flow in ((0.25, 5), (0.1, 20))]
    result = plan(tmp_path, [plant()], {"A": [100, 10, 400]}, limit=limits)
    assert result["power"].values[0] == near([55, 0, 200]) and result["bypass"].values[0] == near([45, 10, 120])
    assert result["spill"].values[0] == near([45, 10, 200])
    assert result["repairable_units"].values[0].tolist() == [2, 4, 0]


@both_methods
def test_water_is_held_back_from_a_bypass_season(tmp_path, method):
    limit = {"station": "A", "to": "2023-01-01", "bypass_share": 1}
    result = plan(tmp_path, [reservoir(start_level_m=105)], {"A": [80, 80]}, method, limit=[limit])
    assert result["power"].values[0] == near([0, 160])


@both_methods
def test_a_level_falls_and_rises_no_faster_than_its_limits(tmp_path, method):
    limit = {"station": "A", "max_fall_m_per_day": 0.3, "max_rise_m_per_day": "20 cm/day"}
    files = {"price.csv": "date,price\n2023-01-01,9\n2023-01-02,5\n2023-01-03,1\n"}
    case = river(
        tmp_path, [reservoir(start_level_m=105)], {"A": [100] * 3}, limit=[limit], files=files, price="price.csv"
    )
    assert cascade.optimize_levels(case, method=method)["level"].values[0] == near([105, 104.7, 104.8, 105])
    given = cascade.simulate_levels(case, {"A": [105, 104.5, 104.6, 105]})
    assert missed(given) == [("A", "rate of fall", 0.2), ("A", "rate of rise", 0.2)]


@pytest.mark.parametrize(
    ("key", "end_m", "verb"), [("max_fall_m_per_day", 101, "fall"), ("max_rise_m_per_day", 109, "rise")]
)
def test_a_level_out_of_reach_names_the_rate_and_the_dates(tmp_path, key, end_m, verb):
    limit = {"station": "A", "reason": "banks", key: 1}
    text = rf"A cannot {verb} from 105 m on 2023-01-01 to {end_m} m on 2023-01-04: {key} \(banks\)"
    with pytest.raises(cascade.NoPlanError, match=text):
        plan(tmp_path, [reservoir(start_level_m=105, end_level_m=end_m)], {"A": [500] * 3}, limit=[limit])


@both_methods
def test_a_contract_on_all_stations_is_met_from_storage(tmp_path, method):
    limit = {"stations": "all", "reason": "contract", "min_output_mw": 120}
    stations = [reservoir(start_level_m=105), plant("B")]
    result = plan(tmp_path, stations, {"A": [60, 60], "B": [20, 100]}, method, limit=[limit])
    assert result["power"].values[0] == near([100, 20]) and not missed(result)


def test_a_joint_miss_counts_with_guaranteed_output(tmp_path):
    limit = {"stations": ["B", "A"], "reason": "contract", "min_output_mw": 120}
    result = plan(tmp_path, [plant(), plant("B"), plant("C")], {"A": [60], "B": [50], "C": [99]}, limit=[limit])
    assert result.attrs["shortfall_mwh"] == pytest.approx(240) and missed(result) == [("A + B", "joint output", 240)]
    assert "A + B together give 0.24 GWh less than their guaranteed output (contract)" in words_of(result)


def test_a_line_is_shared_in_proportion_above_the_guarantees(tmp_path):
    stations, limit = [plant(guaranteed_mw=100), plant("B")], {"stations": "all", "max_output_mw": 175}
    result = plan(tmp_path, stations, {"A": [150], "B": [100]}, limit=[limit])
    assert result["power"].values[:, 0] == near([125, 50]) and result["spill"].values[:, 0] == near([25, 50])


def test_a_line_cuts_the_cheapest_output_that_no_contract_needs(tmp_path):
    limits = [{"stations": ["A", "B"], "max_output_mw": 120}, {"stations": ["B", "C"], "min_output_mw": 150}]
    files = {"price.csv": "date,A,B,C\n2023-01-01,9,1,5\n"}
    flows = {name: [100] for name in "ABC"}
    result = plan(tmp_path, [plant(name) for name in "ABC"], flows, limit=limits, files=files, price="price.csv")
    assert result["power"].values[:, 0] == near([70, 50, 100])


@both_methods
def test_storage_makes_way_on_a_shared_line(tmp_path, method):
    limit = {"stations": "all", "max_output_mw": 150}
    result = plan(
        tmp_path, [reservoir(start_level_m=105), plant("B")], {"A": [75, 75], "B": [140, 10]}, method, limit=[limit]
    )
    assert result["power"].values == near([[10, 140], [140, 10]])


def test_a_joint_reserve_narrows_each_window_and_all_together(tmp_path):
    """Each has two units idle, but 130 of those 200 MW are reserve: one unit may be out, at either."""
    limit = {"stations": "all", "peak_reserve_mw": 130}
    jobs = {"jobs.csv": "station,unit,rank,days\nA,1,C,2\nB,1,C,2\n"}

    def solved(days, objective="window"):
        flows, maintenance = {"A": [100] * days, "B": [100] * days}, {"jobs": "jobs.csv", "objective": objective}
        return cascade.solve(
            river(tmp_path, [plant(), plant("B")], flows, limit=[limit], files=jobs, maintenance=maintenance)
        )

    for objective in ("window", "energy"):
        result = solved(4, objective)
        assert result["units_in_maintenance"].sum("station").values.tolist() == [1] * 4 and not missed(result)
        assert (result["repairable_units"] == 1).all()
    tight = solved(3)
    assert tight.attrs["unit_days_outside_windows"] == tight.attrs["schedule_cost"] == 1
    assert missed(tight) == [("all stations", "joint peak reserve", 30 * 24)]
    held = solved(3, "energy")
    assert held.attrs["energy_lost_mwh"] == pytest.approx(30 * 24) and not missed(held)


@both_methods
@pytest.mark.parametrize(("price", "first_mw"), [(None, 60), (3, 60), (0.5, 0), (0, 0)])
def test_a_shortfall_price_weighs_the_guarantee_against_energy(tmp_path, method, price, first_mw):
    """Each MWh on the first day loses another through the bypass."""
    limit = {"station": "A", "to": "2023-01-01", "bypass_share": 0.5, "min_output_mw": 60}
    solver = {"shortfall_price": price}
    result = plan(tmp_path, [reservoir(start_level_m=105)], {"A": [80, 80]}, method, limit=[limit], solver=solver)
    assert result["power"].values[0] == near([first_mw, 160 - 2 * first_mw])


def test_limits_take_months_and_tables(tmp_path):
    files = {"top.csv": "date,level\n2023-01-30,110\n2023-01-31,108\n2023-02-01,109\n2023-02-02,110\n"}
    limits = [
        {"station": "A", "min_outflow_m3s": [10, 20] + [0] * 10, "max_level_m": "top.csv"},
        {"station": "A", "from": "2023-02-01", "to": "2023-02-01", "max_output_mw": [["2023-02-01", 70]]},
    ]
    station = reservoir(guaranteed_mw=[5, 6] + [0] * 10)
    bounds = river(tmp_path, [station], {"A": [50] * 4}, start="2023-01-30", limit=limits, files=files).bounds
    assert bounds.min_outflow_m3s[0].tolist() == [10, 10, 20, 20] and bounds.min_output_mw[0].tolist() == [5, 5, 6, 6]
    assert bounds.max_level_m[0].tolist() == [110, 108, 108, 109, 110]
    assert bounds.max_output_mw[0].tolist() == [np.inf, np.inf, 70, np.inf]


def test_in_other_years_a_record_is_that_years_and_a_rule_moves_along(tmp_path):
    days = pd.date_range("2021-01-01", "2023-01-02", name="date")
    files = {
        "use.csv": pd.Series(days.year - 2020, days, name="A")["2022":].to_csv(),
        "share.csv": "date,share (%)\n2023-01-01,50\n2023-01-02,0\n",
    }
    case = river(
        tmp_path,
        [plant(withdrawal_m3s="use.csv")],
        {"A": [100] * len(days)},
        start="2021-01-01",
        horizon={"start": "2023-01-01", "end": "2023-01-02", "step": "day"},
        limit=[{"stations": "all", "min_output_mw": 60}, {"station": "A", "bypass_share": "share.csv"}],
        files=files,
    )
    result = cascade.solve_years(case, years=[2021, 2022])
    assert result["power"].values[:, 0] == near([[48.5, 97], [49, 98]])
    assert result["guarantee_probability"].values[0].tolist() == [0, 1]
    assert "2021" in result.attrs["notices"] and "filled with those of the horizon" in result.attrs["notices"]


def test_each_named_limit_is_costed_by_planning_without_it(tmp_path):
    limits = [
        {"station": "A", "reason": "fish", "bypass_share": 0.5},
        {"station": "A", "reason": "line", "max_output_mw": 40},
        {"station": "A", "bypass_m3s": 5},
    ]
    result = cascade.solve(river(tmp_path, [plant()], {"A": [100]}, limit=limits))
    costs = cascade.table_of(result, "limit_cost").set_index("limit")["energy_mwh"] / 24
    assert costs.to_dict() == pytest.approx({"fish": 0, "line": 5, "all of these": 55})
    assert "limit-costs" in page_of(result).tables


def test_outage_prices_and_spill_leave_the_bypass_out(tmp_path):
    limit, jobs = {"station": "A", "bypass_m3s": 130}, {"jobs.csv": "station,unit,rank,days\nA,1,C,1\n"}
    maintenance = {"jobs": "jobs.csv", "objective": "spill"}
    result = cascade.solve(
        river(tmp_path, [plant()], {"A": [300, 290]}, limit=[limit], files=jobs, maintenance=maintenance)
    )
    assert result["outage_price"].values[0, 0] == near([20 * 24, 10 * 24])
    assert result["penalised_spill"].values[0] == near([0, 10]) and result["unavoidable_spill"].values[0] == near(
        [130] * 2
    )


CROSSING = [{"downstream_level_m": 1, "curve": [[0, 1], [9, 5]]}, {"downstream_level_m": 2, "curve": [[0, 2], [9, 4]]}]


@pytest.mark.parametrize(
    ("station", "limit", "message"),
    [
        ({}, {"bypass_share": 1.2}, "bypass_share: expected less than or equal to 1"),
        (
            {},
            {"bypass_share": [0, 20] + [0] * 10},
            "bypass_share: expected a value from 0 up to 1, but has 20 for February",
        ),
        ({}, {"bypass_share": "values.csv"}, "bypass_share: expected a value from 0 up to 1, but has 7 on 2023-01-02"),
        (
            {},
            {"min_outflow_m3s": "values.csv", "max_outflow_m3s": 5},
            "min_outflow_m3s is above max_outflow_m3s from 2023-01-02",
        ),
        ({}, {"min_level_m": [101] * 12}, "min_level_m: expected a number or a table with dates"),
        ({}, {"max_level_m": "values.csv"}, "max_level_m 0.5 on 2023-01-01 is below"),
        ({}, {"min_output_mw": [["2023-01-01", 5]]}, "no row for 2023-01-02"),
        ({}, {"stations": "all", "min_output_mw": 1}, "either `station` or `stations`"),
        ({}, {"station": None, "stations": ["A", "Z"], "min_output_mw": 1}, 'unknown station "Z"'),
        ({}, {"station": None, "stations": "all", "bypass_m3s": 1}, "bypass_m3s needs one `station`"),
        ({}, {"station": "B", "max_fall_m_per_day": 1}, "max_fall_m_per_day needs a station with storage"),
        ({"evaporation_mm": [1] * 11}, None, "evaporation_mm: expected twelve monthly values"),
        ({"withdrawal_m3s": True}, None, "withdrawal_m3s: expected a number"),
        ({"area_km2": 3, "area_polynomial": [3]}, None, "only one of area_curve"),
        ({"area_polynomial": [-3]}, None, "area_polynomial: gives an area of -3"),
        ({"level_m": 105}, None, "level_m: is only for a station without storage"),
        ({"end_value_per_hm3": 5}, None, 'needs end_level_m = "free"'),
        ({"power_coefficient": [[1, 8], [9, 0]]}, None, "power_coefficient: expected values above 0"),
        ({"backwater": True}, None, "backwater: needs a tailwater curve"),
        ({"backwater": True, "downstream": None, **FLAT_TAILWATER}, None, "backwater: needs a `downstream` station"),
        ({"fixed_head_m": None, "tailwater_family": CROSSING}, None, "tailwater_family: the curves cross: at 9 m³/s"),
    ],
)
def test_bad_values_are_named(tmp_path, station, limit, message):
    stations, limits = [reservoir(downstream="B") | station, plant("B")], limit and [{"station": "A"} | limit]
    files = {"values.csv": "date,value\n2023-01-01,0.5\n2023-01-02,7\n"}
    assert message in problems_of(river_file(tmp_path, stations, {"A": [1, 1], "B": [1, 1]}, limit=limits, files=files))
