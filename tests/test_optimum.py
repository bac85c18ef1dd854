"""The water solvers against brute force, published values and an independent solver."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from builders import ROOT, plant, random_river, reservoir, river, shared
from reference_solver import Reference

import cascade
from cascade.river.case import in_year
from cascade.river.physics.network import network_of
from cascade.river.solvers import dp
from cascade.river.solvers.interior_point import passes

YALONG = ROOT / "cases/yalong"
BEST_GWH = {
    "yalong/basic": 105_393,
    "yalong/special-period": 104_587,
    "iguacu/case": 51_425,
    "grande/case": 43_788,
    "parana/case": 264_369,
}


def assert_as_good_as_reference(case):
    """In the order of the aims. Less shortfall may cost energy, at the weight that both solvers give it."""
    result, reference = cascade.optimize_levels(case), Reference(case)
    outside, short, value = reference.totals(result["storage"].values)
    best_outside, best_short, best_value = reference.totals(reference.solve())
    assert result.attrs["converged"]
    assert outside <= best_outside + 1e-3
    left = result.attrs.get("value_of_water_left", 0)
    assert result.attrs.get("revenue", result.attrs["energy_mwh"]) + left == pytest.approx(value)
    loses_water = case.forcing.evaporation_mm_per_day.any() or case.forcing.withdrawal_m3s.any()
    if loses_water and outside < best_outside - 1e-3:  # better in the first aim, which may cost in all others
        return
    if (price := case.solver.shortfall_price) is not None:
        assert value - price * short >= best_value * (1 - 2e-4) - price * best_short
        return
    assert short <= best_short * (1 + 1e-5) + 0.01
    assert value + 1e4 * reference.price.mean() * max(best_short - short, 0) >= best_value * (1 - 2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_dynamic_programming_equals_brute_force(tmp_path, seed):
    rng = np.random.default_rng(seed)
    top = reservoir(
        downstream="B", fixed_head_m=None, tailwater_curve=[[0, 0], [300, 9]], start_level_m=105, guaranteed_mw=40
    )
    case = river(tmp_path, [top, plant("B")], {"A": rng.uniform(50, 250, 4), "B": rng.uniform(0, 60, 4)})
    net, reference = network_of(case), Reference(case)
    storage = dp.straight_lines(net)
    grid = dp.storage_grid(net, storage, 0, 5)[0]

    def rank(path):
        both = np.array([path, np.zeros(5)])
        return -np.inf if reference.outflow(both).min() < -1e-9 else np.dot(reference.totals(both), [0, -1e4, 1])

    best = max(rank([grid[0, 0], *inner, grid[-1, 0]]) for inner in itertools.product(*grid[1:-1]))
    dp.plan_reservoirs(net, storage, 0, 1, 5, None)
    assert rank(storage[:, 0]) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("name", BEST_GWH)
def test_best_known_energy(name):
    result = cascade.optimize_levels(cascade.load_case(shared(f"cases/{name}.toml")))
    assert result["energy"].sum() / 1e3 == pytest.approx(BEST_GWH[name], rel=2e-4)
    assert result.attrs["converged"] and cascade.table_of(result, "missed").empty and result["shortfall"].max() == 0


def test_four_reservoir_problem():
    result = cascade.optimize_levels(cascade.load_case(ROOT / "cases/four-reservoir/case.toml"))
    assert result.attrs["revenue"] / 24 == pytest.approx(401.3, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "year"),
    [("iguacu", 1983), ("iguacu", 1933), ("iguacu", 1992), ("grande", 1982), ("grande", 2013), ("grande", 1995)],
)
def test_wet_dry_and_leap_years(name, year):
    assert_as_good_as_reference(in_year(cascade.load_case(shared(f"cases/{name}/case.toml")), year))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "scale"), [("month", 1), ("week", 1), ("dekad", 0.55), ("dekad", 0.85), ("dekad", 1.3)]
)
def test_other_steps_and_inflows(step, scale):
    case = cascade.load_case(
        YALONG / "special-period.toml", horizon={"start": "2021-11-01", "end": "2022-10-31", "step": step}
    )
    assert_as_good_as_reference(in_year(case, 2021, scale))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_random_trees_and_limits(tmp_path, seed):
    assert_as_good_as_reference(cascade.load_case(random_river(tmp_path, seed, priced=seed % 4 == 0)))


@pytest.mark.parametrize(
    "keys",
    [
        {"head_loss_s2m5": 1e-4},
        {"units": [{"count": 4, "capacity_mw": 50, "max_output_curve": [[80, 30], [97, 48], [112, 50]]}]},
        {"units": [{"count": 4, "capacity_mw": 50, "rated_head_m": 100, "min_head_m": 99}]},
    ],
)
def test_richer_hydraulics_beat_a_fine_grid(tmp_path, keys):
    station = reservoir(fixed_head_m=None, tailwater_polynomial=[0, 0.03, -2e-5], start_level_m=108, **keys)
    case = river(tmp_path, [station], {"A": 150 + 130 * np.sin(np.arange(12) / 2 + 3)})
    refined, fine = cascade.optimize_levels(case), cascade.optimize_levels(case, method="dp-poa", grid_points=400)
    assert refined.attrs["converged"]
    assert refined.attrs["energy_mwh"] >= fine.attrs["energy_mwh"] * (1 - 2e-4)


def test_water_is_held_through_negative_prices(tmp_path):
    prices = "date,price\n2023-01-01,-20\n2023-01-02,0\n2023-01-03,50\n"
    case = river(
        tmp_path, [reservoir(start_level_m=105)], {"A": [50] * 3}, price="price.csv", files={"price.csv": prices}
    )
    assert cascade.optimize_levels(case)["power"].values[0] == pytest.approx([0, 0, 150], abs=1e-3)


def test_outflow_limits_come_before_guaranteed_output(tmp_path):
    limits = [
        {"station": "A", "to": "2023-01-01", "min_outflow_m3s": 90},
        {"station": "A", "from": "2023-01-02", "min_output_mw": 50},
    ]
    result = cascade.optimize_levels(river(tmp_path, [reservoir(start_level_m=105)], {"A": [50, 50]}, limit=limits))
    assert result["outflow"].values[0] == pytest.approx([90, 10], abs=1e-4)
    missed = cascade.table_of(result, "missed").iloc[0]
    assert (missed["limit"], missed["amount"]) == ("guaranteed output", pytest.approx(960, abs=0.01))


@pytest.mark.parametrize("method", ["refined", "dp-poa"])
def test_no_spill_while_there_is_room(tmp_path, method):
    result = cascade.optimize_levels(
        river(tmp_path, [reservoir(start_level_m=105, end_level_m=110)], {"A": [300] * 10}), method=method
    )
    assert result["spill"].values[0] == pytest.approx([0] * 5 + [100] * 5, abs=1e-6)


def test_ties_give_steady_output(tmp_path):
    result = cascade.optimize_levels(river(tmp_path, [reservoir(start_level_m=105)], {"A": [20, 140] * 5}))
    assert result["power"].values[0] == pytest.approx([80] * 10, abs=0.05)


@pytest.mark.parametrize("method", ["refined", "dp-poa"])
def test_a_corridor_thinner_than_the_grid(tmp_path, method):
    station = reservoir(start_level_m=103.3, min_outflow_m3s=99.99, max_outflow_m3s=100.01)
    result = cascade.optimize_levels(
        river(tmp_path, [station], {"A": [170, 60, 40, 130]}), method=method, grid_points=3
    )
    assert cascade.table_of(result, "missed").empty


@pytest.mark.parametrize("method", ["refined", "dp-poa"])
def test_water_from_upstream_is_found_for_a_hard_level(tmp_path, method):
    stations = [reservoir(downstream="B"), reservoir("B", start_level_m=100)]
    limit = {"station": "B", "from": "2023-01-02", "to": "2023-01-02", "min_level_m": 108}
    result = cascade.optimize_levels(
        river(tmp_path, stations, {"A": [0, 0, 0, 900], "B": [0] * 4}, limit=[limit]), method=method
    )
    assert result["outflow"].min() >= 0 and result["level"].values[1, 1] >= 108 - 1e-9


def test_missing_volume_is_named(tmp_path):
    station = reservoir(storage_curve=[[100, 0], [110, 100]], start_level_m=100, end_level_m=105)
    with pytest.raises(cascade.NoPlanError, match=r"A is 20 hm³ short"):
        cascade.optimize_levels(river(tmp_path, [station], {"A": [3 / 0.0864] * 10}))


def test_crossed_level_limits_are_named(tmp_path):
    limits = [
        {"station": "A", "reason": "boats", "min_level_m": 106},
        {"station": "A", "reason": "flood", "max_level_m": 104},
    ]
    with pytest.raises(cascade.NoPlanError, match=r"boats.*flood"):
        cascade.optimize_levels(river(tmp_path, [reservoir()], {"A": [900] * 3}, limit=limits))


@pytest.mark.parametrize("scale", [1, 0.85])
def test_water_values_equal_finite_differences(scale):
    case = in_year(cascade.load_case(YALONG / "basic.toml"), 2021, scale)
    values = cascade.optimize_levels(case)["water_value"].values
    for station, period in itertools.product((0, 2, 5), (1, 12, 22, 31)):
        extra = np.zeros_like(case.inflow_m3s)
        extra[station, period] = 2 / (case.horizon.hours[period] * 0.0036)
        more, less = (
            cascade.optimize_levels(replace(case, inflow_m3s=case.inflow_m3s + sign * extra), tolerance=1e-9)
            for sign in (1, -1)
        )
        assert values[station, period] == pytest.approx(
            (more.attrs["energy_mwh"] - less.attrs["energy_mwh"]) / 4, rel=0.03, abs=5
        )


def test_water_values_are_money_with_prices(tmp_path):
    case = river(
        tmp_path,
        [reservoir(start_level_m=105)],
        {"A": [50, 50]},
        price="price.csv",
        files={"price.csv": "date,price\n2023-01-01,20\n2023-01-02,70\n"},
    )
    assert cascade.optimize_levels(case)["water_value"].values[0] == pytest.approx([70 / 0.0036] * 2, rel=1e-3)


def test_a_warm_start_skips_the_grid_and_reaches_the_same_energy():
    case = cascade.load_case(YALONG / "special-period.toml")
    cold = cascade.optimize_levels(case)
    warm = cascade.optimize_levels(case, start=cascade.optimize_levels(cascade.load_case(YALONG / "basic.toml")))
    assert warm["stage_name"].values.tolist() == ["earlier plan", "refinement"]
    assert warm.attrs["energy_mwh"] == pytest.approx(cold.attrs["energy_mwh"], rel=1e-6)


def test_the_papers_method_alone_has_no_refinement():
    result = cascade.optimize_levels(cascade.load_case(YALONG / "special-period.toml"), method="dp-poa")
    assert result["stage_name"].values.tolist() == ["dynamic programming", "progressive optimality"]
    assert result["stage_gain_mwh"].sum() == pytest.approx(np.diff(result["stage_energy_mwh"]).sum())


def test_a_stalled_run_is_not_called_converged(monkeypatch):
    monkeypatch.setattr(passes, "_NEWTON_STEPS", 3)
    assert not cascade.optimize_levels(cascade.load_case(YALONG / "basic.toml")).attrs["converged"]


def test_threads_do_not_change_the_plan():
    case = cascade.load_case(YALONG / "special-period.toml")
    with ThreadPoolExecutor(4) as pool:
        assert all(
            other.identical(cascade.optimize_levels(case)) for other in pool.map(cascade.optimize_levels, [case] * 4)
        )
