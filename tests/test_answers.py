"""Firm power, limit prices, water values and a user's release rule, against hand calculations and differences."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, plant, random_river, reservoir, words_of

import cascade

DAYS = pd.date_range("2027-01-01", periods=12)
HORIZON = {"start": DAYS[0], "end": DAYS[-1], "step": "day"}
DROUGHT = [150, 150, 150, 20, 10, 40, 10, 20, 150, 150, 150, 150]


def made(stations, flows, **keys):
    return cascade.make_case(station=stations, inflow=pd.DataFrame(flows, DAYS), horizon=HORIZON, **keys)


def test_firm_power_by_hand():
    """The five dry days bring 100 m³/s × days, and the lake adds 200. The weir below doubles the output."""
    lake = reservoir(downstream="B", dead_level_m=108, guaranteed_mw=199)
    result = cascade.firm_power(made([lake, plant("B")], {"A": DROUGHT, "B": 0}, price=pd.Series(range(12), DAYS)))
    assert result.attrs["firm_power_mw"] == pytest.approx(120, rel=1e-5) and result.attrs["shortfall_mwh"] == 0
    assert (result.attrs["critical_period_start"], result.attrs["critical_period_end"]) == ("2027-01-04", "2027-01-08")
    assert "The firm power is 120.0 MW" in words_of(result)
    weir = cascade.firm_power(made([plant()], {"A": DROUGHT}))
    assert weir.attrs["firm_power_mw"] == pytest.approx(10) and np.flatnonzero(weir["is_critical"]).tolist() == [4, 6]
    assert cascade.firm_power(made([reservoir()], {"A": 300})).attrs["firm_power_mw"] == pytest.approx(200)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_firm_power_equals_bisection(tmp_path, seed):
    case = cascade.load_case(random_river(tmp_path, seed, most_stations=4))
    case = case.replace({f"station.{name}.guaranteed_mw": 0 for name in case.names} | {"limit": []})
    low, high = 0, sum(station.capacity_mw for station in case.stations)
    outside_hm3 = cascade.optimize_levels(case).attrs["outside_outflow_limits_hm3"]
    for _ in range(18):
        asked = case.replace({"limit": [{"stations": "all", "min_output_mw": (middle := (low + high) / 2)}]})
        low, high = (middle, high) if cascade.optimize_levels(asked).attrs["shortfall_mwh"] < 0.01 else (low, middle)
    result = cascade.firm_power(case)
    assert result.attrs["firm_power_mw"] == pytest.approx(low, rel=2e-4)
    assert result["power"].sum("station").min() > result.attrs["firm_power_mw"] * (1 - 1e-6)
    assert result.attrs["outside_outflow_limits_hm3"] <= outside_hm3 + 1e-3


def test_firm_power_does_not_come_from_pumping_in_a_circle():
    case = cascade.load_case(ROOT / "cases/alpine/case.toml").replace({"horizon.step": "month"})
    result = cascade.firm_power(case)
    assert "pump_energy_mwh" not in result.attrs and "pumps stand still" in result.attrs["notices"]
    assert 0 < result.attrs["firm_power_mw"] * 8760 <= result.attrs["energy_mwh"]


PRICES = pd.Series([31.0, 55, 22, 70, 18, 64, 43, 12, 80, 27, 49, 37], DAYS)
FLOWS = {"Weir": np.linspace(41, 63, 12), "A": 33, "B": 7}


def valley(limit=(), **lake):
    lake = reservoir(downstream="B", start_level_m=105, end_level_m=105, travel_hours=7) | lake
    stations = [plant("Weir", downstream="A", travel_hours=30), lake, plant("B", fixed_head_m=90)]
    return made(stations, FLOWS, price=PRICES, limit=list(limit))


def revenue(case):
    return cascade.optimize_levels(case, tolerance=1e-9).attrs["revenue"]


@pytest.mark.parametrize(
    ("place", "key", "value"),
    [
        ("A", "max_level_m", 104.7),
        ("A", "min_level_m", 104.9),
        ("A", "min_outflow_m3s", 35),
        ("B", "max_outflow_m3s", 130),
        ("A", "min_output_mw", 45),
        ("A", "max_output_mw", 150),
        ("Weir", "max_output_mw", 50),
        ("A", "max_fall_m_per_day", 0.6),
        ("A", "max_rise_m_per_day", 0.5),
        ("A", "max_outflow_change_m3s_per_hour", 2),
        ("A", "bypass_m3s", 5),
        ("B", "bypass_share", 0.1),
        ("Weir", "bypass_m3s", 5),
        (["A", "B"], "max_output_mw", 260),
        (["A", "B"], "min_output_mw", 120),
    ],
)
def test_limit_prices_equal_finite_differences(place, key, value):
    limit = {"reason": "it", "from": "01-03", "to": "01-09", key: value}
    case = valley([limit | {"stations" if isinstance(place, list) else "station": place}], travel_hours=0)
    prices, step = cascade.solve(case)["limit_price"].sel(limit="it"), value * (1e-4 if "level" in key else 1e-3)
    eased = case.replace({f"limit.it.{key}": value + (step if key.startswith("max") else -step)})
    assert prices.sum().item() == pytest.approx((revenue(eased) - revenue(case)) / step, rel=0.01) != 0
    assert not prices[:2].any() and not prices[9:].any()


def test_limits_on_a_station_have_prices_by_period_and_a_cost():
    case = valley(min_outflow_m3s=35)
    result = cascade.solve(case)
    for day in (2, 4, 8):
        eased = case.replace({"station.A.min_outflow_m3s": pd.Series(35 - 0.1 * (DAYS[day] == DAYS), DAYS)})
        price = result["limit_price"].sel(limit="min_outflow_m3s of A")[day].item()
        assert price == pytest.approx((revenue(eased) - revenue(case)) / 0.1, rel=0.01, abs=0.1)
    (cost,) = cascade.table_of(result, "limit_cost").query("limit == 'min_outflow_m3s of A'")["revenue"]
    assert cost == pytest.approx(revenue(valley()) - revenue(case), rel=1e-4)
    behind = cascade.solve(valley([{"reason": "loose", "station": "A", "min_outflow_m3s": 20}], min_outflow_m3s=35))
    assert not behind["limit_price"].sel(limit="loose").any()


def test_a_cap_below_the_guarantee_has_the_whole_price():
    case = valley(
        [{"reason": "line", "station": "A", "from": "01-04", "to": "01-04", "max_output_mw": 9}], guaranteed_mw=30
    )
    prices = cascade.solve(case)["limit_price"][:, 3]
    gain = (revenue(case.replace({"limit.line.max_output_mw": 9.1})) - revenue(case)) / 0.1
    assert prices.sel(limit=["line", "guaranteed_mw of A"]).values == pytest.approx([gain, 0], rel=0.01)


def test_water_values_at_every_station_equal_finite_differences():
    case = valley(min_outflow_m3s=35)
    values = cascade.solve_years(case, scales=[1, 1.1])["water_value"][0]
    for name, day in (("Weir", 3), ("Weir", 11), ("A", 5), ("B", 2), ("B", 8)):
        more = pd.DataFrame(FLOWS, DAYS).astype(float)
        more.loc[DAYS[day], name] += 0.1
        gain = (revenue(case.replace({"inflow": more})) - revenue(case)) / 0.00864
        assert values.sel(station=name)[day].item() == pytest.approx(gain, rel=0.005)


@pytest.mark.parametrize("travel_hours", [0, 30])
def test_a_release_rule_is_followed_as_far_as_the_limits_allow(travel_hours):
    seen = []

    def rule(day, levels, inflow):
        seen.append((day, levels["A"], inflow["B"]))
        return {"A": 20 + 100 * (levels["A"] > 106)}

    stations = [reservoir(downstream="B", start_level_m=105, travel_hours=travel_hours), plant("B")]
    fish = {"station": "A", "from": "01-02", "to": "01-02", "min_outflow_m3s": 50}
    case = made(stations, {"A": 80, "B": 3}, limit=[fish], operation={"rule": rule})
    result = cascade.solve(case)
    assert result["outflow"].values[0, :7] == pytest.approx([20, 50, 20, 120, 120, 20, 120], abs=1e-3)
    assert [level_m for _, level_m, _ in seen] == pytest.approx(result["level"].values[0, :-1])
    assert seen[0] == (date(2027, 1, 1), 105, 3) and "your release rule" in words_of(result)
    for wrong in (None, -1, {"B": 3}):
        with pytest.raises(cascade.InputError, match="for 2027-01-01, expected an outflow"):
            cascade.solve(case.replace({"operation.rule": lambda *_, wrong=wrong: wrong}))


def test_a_release_rule_works_with_jobs_and_scenarios_and_is_never_taken_from_a_checkpoint(tmp_path):
    jobs = {"jobs": [["station", "unit", "days"], ["A", 1, 3]], "objective": "energy"}
    for flow in (170, 160):
        case = made([reservoir()], {"A": 150}, maintenance=jobs, operation={"rule": lambda *_, flow=flow: flow})
        result = cascade.solve_years(case, scales=[1, 0.9], checkpoints=tmp_path)
        assert result.attrs["schedule_cost"] == pytest.approx(3 * 24 * (flow - 150))
