"""Plans with hours, travel times, ramps and negative prices, against independent solvers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from benchmarks.ipopt import ipopt_model
from benchmarks.linear_program import RiverProgram, best_value
from builders import real_river, shared, write_case

import cascade
from cascade.river.physics.network import network_of
from cascade.river.physics.score import score_of
from cascade.river.solvers.interior_point.band import cholesky

SPANS = {"15min": 2, "30min": 3, "hour": 6, "day": 40, "dekad": 120}  # in days


def market_river(folder, seed, step, *, fixed_heads=True):
    """A random tree with fractional travel times, ramps, guarantees and joint limits. One price in six is negative."""
    rng, days = np.random.default_rng(seed), SPANS[step]
    count, hours_a_period = int(rng.integers(2, 7)), {"15min": 0.25, "30min": 0.5, "hour": 1, "day": 24}.get(step, 240)
    below = [int(rng.integers(number + 1, count)) for number in range(count - 1)] + [None]
    local = rng.uniform(10, 100, count)
    mean, stations, limits = local.copy(), [], []
    for number, flow in enumerate(mean):
        name, head = f"S{number}", rng.uniform(30, 200)
        capacity = 8.5 * head * flow / 1000 * rng.uniform(1.2, 2.5)
        station = {"name": name, "power_coefficient": 8.5, "normal_level_m": 500 + head}
        station["units"] = [{"count": 2, "capacity_mw": capacity / 2, "rated_head_m": head * rng.uniform(0.8, 1.02)}]
        station |= {"fixed_head_m": head} if fixed_heads else {"tailwater_curve": [[0, 500], [9 * flow, 506]]}
        if below[number] is not None:
            mean[below[number]] += flow
            station["downstream"] = f"S{below[number]}"
            station["travel_hours"] = hours_a_period * rng.choice([0, 1, 3, rng.uniform(0, 1), rng.uniform(1, 6)])
            station["outflow_before_m3s"] = flow * rng.uniform(0.7, 1.3) if rng.random() < 0.4 else None
        if number == 0 or rng.random() < 0.7:
            depth, live = head * rng.uniform(0.02, 0.15), flow * 0.0036 * hours_a_period * rng.choice([1, 5, 60])
            station |= {"dead_level_m": 500 + head - depth, "start_level_m": 500 + head - depth * rng.uniform(0.2, 0.8)}
            station["storage_curve"] = [[500 + head - depth, 0], [500 + head, live]]
            station["end_level_m"] = "free" if fixed_heads and rng.random() < 0.3 else None
            if rng.random() < 0.5:
                limits.append({"station": name, "max_outflow_change_m3s_per_hour": 0.3 * flow / hours_a_period})
        station["min_outflow_m3s"], station["guaranteed_mw"] = (
            flow * rng.choice([0, 0.3]),
            capacity * rng.choice([0, 0.1]),
        )
        stations.append(station | {"capacity": capacity})
    total_mw = sum(station.pop("capacity") for station in stations)
    if rng.random() < 0.4:
        limits.append({"stations": "all", "min_output_mw": 0.2 * total_mw, "max_output_mw": 0.8 * total_mw})
    times = pd.date_range(
        "2023-03-01", periods=int(days * 24 / min(hours_a_period, 24)), freq=f"{min(hours_a_period, 24) * 60:.0f}min"
    )
    price = pd.DataFrame(
        {"price": np.repeat(rng.uniform(-20, 100, len(times)), 10 if step == "dekad" else 1)[: len(times)]}, times
    )
    dates = pd.date_range("2023-03-01", periods=days, name="date")
    inflow = pd.DataFrame(local * rng.uniform(0.9, 1.1, (days, count)), dates, [own["name"] for own in stations])
    files = {"price.csv": price.rename_axis("time").to_csv(), "inflow.csv": inflow.to_csv()}
    horizon = {"start": "2023-03-01", "end": str(dates[-1].date()), "step": step}
    keys = {"inflow": "inflow.csv", "price": "price.csv", "horizon": horizon, "limit": limits}
    return cascade.load_case(write_case(folder, files, station=[stations[n] for n in rng.permutation(count)], **keys))


def value_of(result):
    return result.attrs["revenue"] + result.attrs.get("value_of_water_left", 0)


def assert_water_account_closes(case, result):
    volume = case.horizon.hours * 0.0036
    kept = (result["inflow"] - result["outflow"] - result["evaporation"] - result["withdrawal"]).values * volume
    assert kept == pytest.approx(np.diff(result["storage"]), abs=1e-6)
    held = result["storage"].values + (result["on_its_way"].values if "on_its_way" in result else 0)
    gone = result["outflow"].values[np.equal(case.downstream, -1)].sum(axis=0)
    gone += (result["evaporation"] + result["withdrawal"]).values.sum(axis=0)
    assert np.diff(held.sum(axis=0)) == pytest.approx((case.inflow_m3s.sum(axis=0) - gone) * volume, abs=1e-6)


@pytest.mark.parametrize("step", SPANS)
@pytest.mark.parametrize("seed", range(8))
def test_fixed_heads_against_a_linear_program(tmp_path, seed, step):
    case = market_river(tmp_path, seed, step)
    result, best = cascade.optimize_levels(case), best_value(RiverProgram(case).prepared())
    assert result.attrs["converged"]
    assert cascade.table_of(result, "missed").empty == (best is not None)
    if best is not None:
        assert value_of(result) == pytest.approx(best, rel=2e-6)
    assert_water_account_closes(case, result)


@pytest.mark.slow
@pytest.mark.parametrize("step", ["30min", "hour", "day"])
@pytest.mark.parametrize("seed", range(10, 14))
def test_varying_heads_against_ipopt(tmp_path, seed, step):
    case = market_river(tmp_path, seed, step, fixed_heads=False)
    result, (solve, storages_of) = cascade.optimize_levels(case), ipopt_model(case)
    theirs = score_of(network_of(case), storages_of(solve()))
    assert result.attrs["converged"] and cascade.table_of(result, "missed").empty
    assert max(theirs.misses) < 1e-2  # so Ipopt's own routing and ours agree
    assert result.attrs["revenue"] == pytest.approx(theirs.value * case.mean_price, rel=5e-5)


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_dp_poa_with_travel_times_ends_where_no_single_storage_gains(tmp_path, seed):
    case = market_river(tmp_path, seed, "dekad")
    result, net = cascade.optimize_levels(case, method="dp-poa"), network_of(case)
    storage_hm3 = np.ascontiguousarray(result["storage"].values[net.reservoirs].T)
    found = score_of(net, storage_hm3)
    assert result.attrs["converged"]
    for place in np.ndindex(storage_hm3.shape):
        for share in (-1e-3, 1e-3):
            moved_hm3 = storage_hm3.copy()
            moved_hm3[place] += share * (net.max_storage_hm3[place] - net.min_storage_hm3[place])
            moved = score_of(net, np.clip(moved_hm3, net.min_storage_hm3, net.max_storage_hm3))
            assert not moved.beats(found, by=1e-6)


@pytest.mark.parametrize("seed", [0, 3, 5])
def test_water_values_with_travel_times_equal_finite_differences(tmp_path, seed):
    case = market_river(tmp_path, seed, "hour")
    values = cascade.optimize_levels(case, tolerance=1e-9)["water_value"].values
    number = next(number for number, station in enumerate(case.stations) if station.is_reservoir)
    for period in (20, 90, 140):
        extra = np.zeros_like(case.inflow_m3s)
        extra[number, period] = 0.01
        less, same, more = (
            best_value(RiverProgram(replace(case, inflow_m3s=case.inflow_m3s + sign * extra)).prepared())
            for sign in (-1, 0, 1)
        )
        slopes = np.array([more - same, same - less]) / (0.01 * 0.0036)
        assert slopes.min() - 1 - 2e-3 * slopes.max() < values[number, period] < slopes.max() * 1.002 + 1


def with_travel(case, hours):
    stations = tuple(replace(own, travel_hours=hours if own.downstream else 0) for own in case.stations)
    return replace(case, stations=stations)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_band_does_as_well_as_the_blocks_with_the_full_physics(tmp_path, seed):
    """A travel time of a second changes nothing, but has the system solved as a band."""
    case = cascade.load_case(real_river(tmp_path, seed))
    blocks, band = (cascade.optimize_levels(own) for own in (case, with_travel(case, 1 / 3600)))
    for name, least in (("outside_outflow_limits_hm3", 1e-2), ("shortfall_mwh", 1.0)):
        assert band.attrs[name] <= blocks.attrs[name] * 1.001 + least
    name = "revenue" if "revenue" in band.attrs else "energy_mwh"
    found, known = (own.attrs[name] + own.attrs.get("value_of_water_left", 0) for own in (band, blocks))
    assert band.attrs["converged"] and found >= known - 1e-4 * abs(known)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_full_physics_by_the_hour_is_at_least_as_good_as_by_the_day(tmp_path, seed):
    """Every plan by the day is also a plan by the hour, apart from the head, which then moves within a day."""
    path = real_river(tmp_path, seed)
    cases = [
        cascade.load_case(path, horizon={"start": "2023-02-15", "end": "2023-02-24", "step": step})
        for step in ("day", "hour")
    ]
    try:
        by_day, by_hour = map(cascade.optimize_levels, cases)
    except cascade.NoPlanError:  # Ten days may be too few to reach the levels, and are then too few at any step.
        for case in cases:
            with pytest.raises(cascade.NoPlanError):
                cascade.optimize_levels(case)
        return
    assert by_hour.attrs["converged"]
    assert_water_account_closes(cases[1], by_hour)
    misses = ("outside_outflow_limits_hm3", "shortfall_mwh")
    if not any(by_day.attrs[name] for name in misses):
        name = "revenue" if "revenue" in by_day.attrs else "energy_mwh"
        found, known = (own.attrs[name] + own.attrs.get("value_of_water_left", 0) for own in (by_hour, by_day))
        assert found > known - 2e-4 * abs(known) and not any(by_hour.attrs[name] for name in misses)
    assert_water_account_closes(delayed := with_travel(cases[1], 2.6), cascade.simulate_levels(delayed, by_hour))


@pytest.mark.parametrize("size", [1, 4, 7, 41])
def test_the_bands_factors_solve_its_system(size):
    rng = np.random.default_rng(size)
    firsts = np.maximum(np.arange(size) - rng.integers(0, 12, size), 0)
    lower = np.tril(rng.normal(size=(size, size)), -1) * (np.arange(size) >= firsts[:, None]) + 15 * np.eye(size)
    first, origin, count = cholesky.laid_out(firsts)
    entries, vector, (rows, columns) = np.zeros(count), np.zeros(len(origin)), np.nonzero(lower)
    entries[origin + 4 * np.arange(len(origin))] = 1
    entries[origin[rows] + 4 * columns], vector[:size] = lower[rows, columns], rng.normal(size=size)
    expected = np.linalg.solve(lower + np.tril(lower, -1).T, vector[:size])
    assert cholesky.factorize(first, origin, entries)
    cholesky.solve_in_place(first, origin, entries, vector)
    assert vector[:size] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("skellefte/se1-2019", 162_177_092),
        ("skellefte/fi-2021", 492_721_757),
        ("skellefte/de-2024", 495_632_240),
        ("skellefte/ramps", 42_412_661),
        ("storelva/de-2024", 243_367_125),
    ],
)
def test_proved_optima(name, best):
    path = shared(f"hourly/{name}.toml")
    horizon = cascade.load_case(path).horizon
    case = cascade.load_case(path, horizon={"start": horizon.start, "end": horizon.end, "step": "hour"})
    result = cascade.optimize_levels(case)
    assert result.attrs["converged"] and cascade.table_of(result, "missed").empty
    assert result.attrs["revenue"] == pytest.approx(best, rel=1e-6)


def test_one_lake_earns_the_best_known():
    result = cascade.optimize_levels(cascade.load_case(shared("hourly/one-lake/case.toml")))
    assert result.attrs["converged"] and result.attrs["revenue"] >= 14_163_658
