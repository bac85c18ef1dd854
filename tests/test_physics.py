"""Simulation against hand calculations, the reference plan and conservation of water."""

import numpy as np
import pandas as pd
import pytest
from builders import plant, problems_of, random_river, reservoir, river, river_file, shared

import cascade

SLOPED = {"fixed_head_m": None, "tailwater_curve": [[0, 10], [100, 12]], "head_loss_m": 1}


def test_one_period_by_hand(tmp_path):
    station = reservoir(**SLOPED, start_level_m=110, end_level_m=109.5)
    result = cascade.simulate_levels(river(tmp_path, [station], {"A": [30]}), {"A": [110, 109.5]}).squeeze()
    head = 109.75 - 11.6 - 1  # half a metre releases 50 m³/s
    assert result["outflow"] == pytest.approx(80)
    assert result["head"] == pytest.approx(head)
    assert result["energy"] == pytest.approx(10 * 80 * head / 1000 * 24)
    assert result["repairable_units"] == 2  # (4 × 47.9 − 77.7) / 47.9


def test_reference_plan_is_reproduced():
    path = shared("cases/yalong/reference-plan.csv")
    result = cascade.simulate_levels(cascade.load_case(path.with_name("peak-regulation.toml")), path)
    for name, rows in pd.read_csv(path).groupby("station"):
        own = result.sel(station=name)
        for column, variable in (("outflow_m3s", "outflow"), ("head_m", "head"), ("power_mw", "power")):
            np.testing.assert_allclose(own[variable], rows[column], rtol=2e-6)
        np.testing.assert_array_equal(own["repairable_units"], rows["repairable_units"])
    assert set(cascade.table_of(result, "missed")["limit"]) == {"peak reserve"}  # it runs at full output in floods


@pytest.mark.parametrize("seed", range(25))
def test_water_balance_closes_on_random_trees(tmp_path, seed):
    case = cascade.load_case(random_river(tmp_path, seed, step=("dekad", "week", "month")[seed % 3], most_stations=9))
    result = cascade.optimize_levels(case, method=("refined", "dp-poa")[seed % 2], grid_points=12)
    daily = pd.read_csv(tmp_path / "inflow.csv", index_col=0, parse_dates=True)
    period = np.searchsorted(result["edge"].values, daily.index.values, "right") - 1
    volume = np.bincount(period) * 0.0864
    for station in case.stations:
        own = result.sel(station=station.name)
        above = sum(
            result["outflow"].sel(station=other.name).values
            for other in case.stations
            if other.downstream == station.name
        )
        arriving = np.bincount(period, daily[station.name]) * 0.0864 + above * volume
        np.testing.assert_allclose(arriving - own["outflow"] * volume, np.diff(own["storage"]), atol=1e-6)
        np.testing.assert_allclose(own["turbine_flow"] + own["spill"], own["outflow"])
        assert own["spill"].min() >= 0
        assert (own["level"] <= own["max_level"] + 1e-9).all() and (own["level"] >= own["min_level"] - 1e-9).all()
        assert own["level"][-1] == pytest.approx(station.end_level_m)


@pytest.mark.parametrize("step", ["day", "week", "dekad", "month"])
@pytest.mark.parametrize(("year", "days", "hm3"), [(2023, 365, 3153.6), (2024, 366, 3162.24)])
def test_a_year_of_100_m3s(tmp_path, step, year, days, hm3):
    result = cascade.optimize_levels(river(tmp_path, [plant()], {"A": [100] * days}, start=f"{year}-01-01", step=step))
    assert result["outflow"].values[0] @ np.diff(result["edge"]).astype("m8[s]").astype(float) / 1e6 == pytest.approx(
        hm3
    )


@pytest.mark.parametrize("year", [2023, 2024])
def test_a_yearly_limit_starts_on_its_date(tmp_path, year):
    limit = {"station": "A", "from": "06-01", "to": "06-10", "max_output_mw": 20}
    result = cascade.optimize_levels(
        river(tmp_path, [plant()], {"A": [100] * 365}, start=f"{year}-01-01", limit=[limit])
    )
    capped = result["time"].values[result["power"].values[0] == 20]
    assert [str(day)[:10] for day in capped[[0, -1]]] == [f"{year}-06-01", f"{year}-06-10"]


def test_limits_wrap_widen_and_combine(tmp_path):
    limits = [
        {
            "station": "A",
            "reason": "winter",
            "from": "12-25",
            "to": "01-05",
            "max_output_mw": 30,
            "peak_reserve_mw": 10,
        },
        {"station": "A", "max_output_mw": 60, "peak_reserve_mw": 15},
    ]
    case = river(tmp_path, [plant(guaranteed_mw=50)], {"A": [100] * 62}, start="2022-12-01", step="dekad", limit=limits)
    assert case.bounds.max_output_mw[0].tolist() == [60, 60, 30, 30, 60, 60]
    assert case.bounds.min_output_mw[0].tolist() == [50, 50, 30, 30, 50, 50]
    assert case.bounds.peak_reserve_mw[0].tolist() == [15, 15, 25, 25, 15, 15]
    assert "longer by 9 days" in case.notices[0]


def test_level_limits_spare_the_first_and_last_edge(tmp_path):
    result = cascade.optimize_levels(
        river(tmp_path, [reservoir()], {"A": [900] * 3}, limit=[{"station": "A", "max_level_m": 105}])
    )
    assert result["max_level"].values[0].tolist() == [110, 105, 105, 110]


def test_largest_units_are_counted_first(tmp_path):
    units = [{"count": 3, "capacity_mw": 10, "rated_head_m": 100}, {"count": 1, "capacity_mw": 70, "rated_head_m": 100}]
    result = cascade.optimize_levels(river(tmp_path, [plant(units=units)], {"A": [0, 20, 30, 31]}))
    assert result["repairable_units"].values[0].tolist() == [4, 2, 1, 0]


def test_simulation_lists_every_broken_limit(tmp_path):
    station = reservoir(min_outflow_m3s=50, max_outflow_m3s=150, guaranteed_mw=40, start_level_m=105)
    limit = {"station": "A", "reason": "flood", "max_level_m": 106}
    case = river(tmp_path, [station], {"A": [100] * 3}, limit=[limit])
    missed = cascade.table_of(cascade.simulate_levels(case, {"A": [105, 107, 106, 105.5]}), "missed").set_index("limit")
    expected = {
        "outflow of at least 0": 8.64,
        "highest level": 1,
        "end level": 0.5,
        "least outflow": 12.96,
        "greatest outflow": 4.32,
        "guaranteed output": 960,
    }
    assert missed["amount"].to_dict() == pytest.approx(expected)
    assert missed.loc["highest level", "reason"] == "flood"


def test_a_rule_curve_is_interpolated_with_a_notice_and_never_extrapolated(tmp_path):
    case = river(tmp_path, [reservoir()], {"A": [200] * 4})
    curve = pd.Series([110, 108, 110], pd.to_datetime(["2023-01-01", "2023-01-03", "2023-01-05"]), name="A")
    result = cascade.simulate_levels(case, curve)
    assert result["level"].values[0] == pytest.approx([110, 109, 108, 109, 110])
    assert "interpolated" in result.attrs["notices"]
    with pytest.raises(cascade.InputError, match="outside the storage curve"):
        cascade.simulate_levels(case, curve + 1)
    with pytest.raises(cascade.InputError, match="is needed"):
        cascade.simulate_levels(case, curve[1:])


def test_a_flood_above_the_tailwater_curve_is_extended_with_a_notice(tmp_path):
    result = cascade.optimize_levels(river(tmp_path, [plant(**SLOPED)], {"A": [300]}))
    assert result["head"].item() == pytest.approx(110 - 16 - 1)
    assert "above the tailwater curve" in result.attrs["notices"]


def test_polynomials_equal_their_formulas(tmp_path):
    forebay, tailwater = [100, 0.2, -0.001], [10, 0.02, -1e-5]
    station = reservoir(
        storage_curve=None,
        forebay_polynomial=forebay,
        storage_range_hm3=[0, 90],
        normal_level_m=109,
        fixed_head_m=None,
        tailwater_polynomial=tailwater,
    )
    result = cascade.simulate_levels(river(tmp_path, [station], {"A": [50]}), {"A": [107.5, 106.4]}).squeeze()
    flow = 50 + 10 / 0.0864  # 107.5 m is 50 hm³, and 106.4 m is 40 hm³
    assert result["outflow"] == pytest.approx(flow, rel=1e-6)
    assert result["head"] == pytest.approx(106.95 - np.polyval(tailwater[::-1], flow), abs=1e-4)


def test_a_polynomial_that_turns_downward_is_held_with_a_message(tmp_path):
    station = plant(power_coefficient=9, fixed_head_m=None, tailwater_polynomial=[10, 0.02, -1e-4])
    assert not river(tmp_path, [station], {"A": [90]}).notices
    case = river(tmp_path, [station], {"A": [200]})
    assert "turns downward at 100 m³/s" in case.notices[0]
    assert cascade.optimize_levels(case)["head"].item() == pytest.approx(99, abs=1e-4)
    falling = reservoir(storage_curve=None, forebay_polynomial=[100, 0.4, -0.004], storage_range_hm3=[0, 90])
    assert "turns downward at 50 hm³" in problems_of(river_file(tmp_path, [falling], {"A": [1]}))


def test_real_polynomials_that_turn_downward_are_found(tmp_path):
    found = 0
    for _, row in pd.read_csv(shared("data/brazil-register/plants.csv")).iterrows():
        terms, flood = row.filter(like="tailwater_a").tolist(), 5.0 * row["rated_flow_total_m3s"]
        if flood > 0 and np.isfinite(terms).all():
            levels = np.polyval(terms[::-1], np.linspace(0, flood, 2000))
            fall = (np.maximum.accumulate(levels) - levels).max()
            case = river(
                tmp_path,
                [plant(fixed_head_m=None, tailwater_polynomial=terms, normal_level_m=terms[0] + 100)],
                {"A": [flood]},
            )
            told = any("turns downward" in notice for notice in case.notices)
            assert told == (fall > 0.01) or 0 < fall <= 0.01
            found += told
    assert found >= 3


def test_head_loss_grows_with_the_turbine_flow_alone(tmp_path):
    units = [{"count": 1, "capacity_mw": 90, "rated_head_m": 60}]
    result = cascade.optimize_levels(
        river(tmp_path, [plant(units=units, head_loss_s2m5=1e-3)], {"A": [50, 400]})
    ).squeeze()
    assert result["head"].values == pytest.approx([97.5, 90])  # 100 m³/s at 90 m gives the 90 MW
    assert result["turbine_flow"].values == pytest.approx([50, 100])


@pytest.mark.parametrize(
    ("keys", "unit_mw"),
    [
        ({"max_output_curve": [[80, 20], [120, 60]]}, 40),
        ({"max_output_curve": [[80, 80], [120, 240]], "curve_is_for": "group"}, 40),
        ({"max_flow_curve": [[80, 20], [120, 40]]}, 30),
        (
            {"hill_chart": [["head", "flow", "efficiency"], [90, 30, 0.95], [90, 40, 0.9], [110, 40, 0.9]]},
            9.81 * 0.9 * 4,
        ),
    ],
)
def test_unit_curves_limit_the_output(tmp_path, keys, unit_mw):
    station = plant(units=[{"count": 4, "capacity_mw": 50, **keys}])
    assert cascade.optimize_levels(river(tmp_path, [station], {"A": [500]}))["power"].item() == pytest.approx(
        4 * unit_mw, rel=1e-6
    )


def test_a_group_outside_its_heads_gives_nothing_and_is_repairable(tmp_path):
    units = [
        {"count": 2, "capacity_mw": 50, "rated_head_m": 80, "min_head_m": 95, "max_head_m": 98.5},
        {"count": 1, "capacity_mw": 50, "rated_head_m": 80},
    ]
    result = cascade.optimize_levels(river(tmp_path, [plant(units=units, **SLOPED)], {"A": [20, 180, 300]})).squeeze()
    assert result["power"].values == pytest.approx([19.72, 150, 50])
    assert result["repairable_units"].values.tolist() == [2, 0, 2]
