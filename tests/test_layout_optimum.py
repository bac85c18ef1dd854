"""Rivers with waterways, pumps, second powerhouses and efficiency curves, against independent solvers."""

import numpy as np
import pandas as pd
import pytest
from benchmarks.ipopt import ipopt_model
from benchmarks.layouts import pumped_storage_week
from benchmarks.linear_program import RiverProgram, best_value
from builders import shared, write_case

import cascade
from cascade.outputs.river_tables import river_account, water_account
from cascade.river.physics.network import network_of
from cascade.river.physics.score import score_of

HOURS = {"30min": 0.5, "hour": 1, "day": 24, "dekad": 240}
DAYS = {"30min": 2, "hour": 4, "day": 40, "dekad": 120}


def random_units(rng, flow, head, *, may_pump, has_curve):
    most = flow * rng.uniform(0.5, 1.2)
    group = {"count": int(rng.integers(1, 4)), "capacity_mw": 8.8 * most * head / 1000, "rated_head_m": 0.6 * head}
    if has_curve:
        shares = rng.uniform([0.6, 0.9, 0.86, 0.82], [0.85, 0.93, 0.89, 0.85])
        group["efficiency_curve"] = np.column_stack([most * np.array([0.3, 0.6, 0.85, 1]), shares])
        group["capacity_mw"] *= rng.choice([0.85, 1.2])
    pump = {"pump_mw": group["capacity_mw"] * rng.uniform(0.5, 1), "pump_efficiency": rng.uniform(0.8, 0.9)}
    if not may_pump or rng.random() < 0.3:
        return [group]
    return [group | pump] if rng.random() < 0.6 else [group, {"count": 2, "capacity_mw": 0} | pump]


def random_network(folder, seed, step, *, fixed_heads=True, least_price=-20, **keys):
    """Dams down a slope, with random links between them. A station's head ends above the level of the next one."""
    rng, days, hours = np.random.default_rng(seed), DAYS[step], HOURS[step]
    count = int(rng.integers(3, 7))
    tops, local = 3000 - np.cumsum(rng.uniform(100, 300, count + 1)), rng.uniform(5, 40, count)
    stores, stations, waterways, limits = np.append(True, rng.random(count - 1) < 0.7), [], [], []

    def lower(number):
        return int(rng.integers(number + 1, count)) if number < count - 1 else count

    def travel():
        return hours * rng.choice([0, 0, 1, rng.uniform(0, 3)])

    def plant(name, number, below, flow, *, may_curve=True):
        head = (tops[number] - tops[below]) * 0.9
        station = {"name": name, "power_coefficient": 8.6}
        tailwater = [[0, tops[number] - head], [30 * flow, tops[number] - head + 15]]
        station |= {"fixed_head_m": head} if fixed_heads else {"tailwater_curve": tailwater, "head_loss_m": 1}
        may_pump = below < count and stores[number] and stores[below]
        has_curve = stores[number] and may_curve and rng.random() < 0.5
        station["units"] = random_units(rng, flow, head, may_pump=may_pump, has_curve=has_curve)
        return station | ({"downstream": f"S{below}", "travel_hours": travel()} if below < count else {})

    for number, flow in enumerate(np.cumsum(local) * 0.7):
        name, top, spills_apart = f"S{number}", tops[number], number < count - 2 and rng.random() < 0.4
        # A station that cannot spill may have to generate at a negative price. With a curve, that is not linear.
        may_curve = least_price >= 0
        station = plant(name, number, lower(number), flow, may_curve=may_curve or not spills_apart)
        station |= {"normal_level_m": top, "min_outflow_m3s": local[number] * rng.choice([0, 0.3])}
        if spills_apart:
            station |= {"spill_to": f"S{lower(number)}", "spill_travel_hours": travel()}
        if stores[number]:
            live = flow * 0.0036 * hours * rng.choice([2, 8, 60])
            station |= {"dead_level_m": top - 15, "start_level_m": top - rng.uniform(3, 12)}
            station |= {"storage_curve": [[top - 15, 0], [top, live]]}
            station["end_level_m"] = "free" if fixed_heads and rng.random() < 0.3 else None
            if rng.random() < 0.4:
                stations.append(
                    plant(f"P{number}", number, lower(number), flow / 2, may_curve=may_curve) | {"intake": name}
                )
            if rng.random() < 0.25:
                limits.append({"station": name, "max_outflow_change_m3s_per_hour": 0.4 * flow / hours})
        if number == 0 or rng.random() < 0.4:
            target = {"to": f"S{to}", "travel_hours": travel()} if (to := lower(number)) < count else {}
            flows = {"max_flow_m3s": flow * rng.uniform(0.3, 1), "min_flow_m3s": local[number] * rng.choice([0, 0.1])}
            waterways.append({"name": f"W{number}", "from": name} | target | flows)
        stations.append(station)
    times = pd.date_range("2023-03-01", periods=int(days * 24 / min(hours, 24)), freq=f"{min(hours, 24) * 60:.0f}min")
    price = np.repeat(rng.uniform(least_price, 100, len(times)), 10 if step == "dekad" else 1)[: len(times)]
    dates, names = pd.date_range("2023-03-01", periods=days, name="date"), [f"S{number}" for number in range(count)]
    inflow = pd.DataFrame(local * rng.uniform(0.7, 1.3, (days, count)), dates, names)
    files = {"price.csv": pd.Series(price, times.rename("time"), name="price").to_csv(), "inflow.csv": inflow.to_csv()}
    horizon = {"start": "2023-03-01", "end": str(dates[-1].date()), "step": step}
    keys = {"inflow": "inflow.csv", "price": "price.csv", "horizon": horizon, "limit": limits} | keys
    stations = [stations[number] for number in rng.permutation(len(stations))]
    return write_case(folder, files, station=stations, waterway=waterways, **keys)


def value_of(result):
    return result.attrs["revenue"] + result.attrs.get("value_of_water_left", 0)


def assert_nothing_comes_from_nothing(case, result):
    account = (
        water_account(result)
        .set_index("station")
        .drop(columns=["on_its_way_at_start_hm3", "on_its_way_at_end_hm3"], errors="ignore")
    )
    reaching = [name for name in ("local_inflow_hm3", "from_upstream_hm3", "pumped_in_hm3") if name in account]
    assert account[reaching].sum(axis=1).values == pytest.approx(account.drop(columns=reaching).sum(axis=1), abs=1e-5)
    inflow_hm3, *others = river_account(result).iloc[0]
    assert inflow_hm3 == pytest.approx(sum(others), abs=1e-5)
    assert inflow_hm3 == pytest.approx((case.inflow_m3s @ case.horizon.hours).sum() * 0.0036)
    assert result["outflow"].min() >= 0 and result["waterway_flow"].min() >= 0
    ideal_mw_per_m3s = 9.81 * result["head"] / 1000
    assert (result["power"] <= 0.931 * ideal_mw_per_m3s * result["turbine_flow"] + 1e-6).all()
    if "pump_power" in result:
        assert (0.901 * result["pump_power"] >= ideal_mw_per_m3s * result["pump_flow"] - 1e-6).all()


@pytest.mark.parametrize("step", HOURS)
@pytest.mark.parametrize("seed", range(8))
def test_fixed_heads_against_a_linear_program(tmp_path, seed, step):
    case = cascade.load_case(random_network(tmp_path, seed, step, least_price=-20 if seed % 2 else 1))
    result, best = cascade.optimize_levels(case), best_value(RiverProgram(case).prepared())
    assert result.attrs["converged"]
    assert cascade.table_of(result, "missed").empty == (best is not None)
    if best is not None:
        assert value_of(result) == pytest.approx(best, rel=5e-6)
    assert_nothing_comes_from_nothing(case, result)


@pytest.mark.slow
@pytest.mark.parametrize("step", ["hour", "day", "dekad"])
@pytest.mark.parametrize("seed", range(10, 13))
def test_varying_heads_against_ipopt(tmp_path, seed, step):
    case = cascade.load_case(
        random_network(tmp_path, seed, step, fixed_heads=False, least_price=-20 if seed % 2 else 1)
    )
    result, (solve, storages_of) = cascade.optimize_levels(case), ipopt_model(case)
    theirs = score_of(network_of(case), storages_of(solve()))
    assert cascade.table_of(result, "missed").empty
    assert result.attrs["converged"] or (seed, step) == (11, "hour")  # There it reaches the value, but cannot prove it.
    assert max(theirs.misses) < 1e-2  # So Ipopt's own routing and limits agree with ours.
    assert result.attrs["revenue"] == pytest.approx(theirs.value * case.mean_price, rel=1e-4)
    assert_nothing_comes_from_nothing(case, result)


@pytest.mark.parametrize(("seed", "step"), [(0, "hour"), (2, "day"), (4, "day"), (6, "hour")])
def test_the_cost_of_jobs_against_a_linear_program(tmp_path, seed, step):
    rows = [["station", "unit", "days", "start", "capacity_share"], ["S0", 1, 2, "2023-03-02", 0]]
    rows.append(["W0", "", 1, "2023-03-03", 0.5 if seed else 0])
    maintenance = {"objective": "energy", "jobs": rows, "priced_units": 0}
    path = random_network(tmp_path, seed, step, least_price=1, maintenance=maintenance)
    waterways = [way | {"min_flow_m3s": 0} for way in cascade.load_case(path).source["waterway"]]
    case = cascade.load_case(path, waterway=waterways)
    day, units = case.horizon.edge_days[:-1], case.stations[case.names.index("S0")].groups[0].count
    in_service = {("S0", 0): units - np.isin(day, [1, 2]), ("W0", 0): np.where(day == 2, rows[2][4], 1)}
    free, with_jobs = (best_value(RiverProgram(case, shares).prepared()) for shares in (None, in_service))
    lost = cascade.table_of(cascade.solve(case), "comparison")["lost_revenue"][0]
    assert lost == pytest.approx(free - with_jobs, abs=3e-6 * free)


def test_a_pumped_storage_week_has_the_revenue_that_pypsa_finds(tmp_path):
    """The figure is from PyPSA 1.4.0. `scripts/benchmark.py layouts` works it out again."""
    result = cascade.optimize_levels(cascade.load_case(pumped_storage_week(tmp_path)))
    assert result.attrs["revenue"] == pytest.approx(530_785.30, rel=1e-6)


@pytest.mark.slow
def test_the_alpine_scheme_has_its_proved_optimum_and_cost():
    case = cascade.load_case(shared("hourly/alpine/jobs.toml"))
    by_day = cascade.load_case(shared("hourly/alpine/case.toml"), horizon=case.source["horizon"] | {"step": "day"})
    assert cascade.optimize_levels(by_day).attrs["revenue"] == pytest.approx(152_845_614, rel=1e-6)
    maintenance = case.source["maintenance"] | {"priced_units": 0, "job_costs": False}
    result = cascade.solve(cascade.load_case(shared("hourly/alpine/jobs.toml"), maintenance=maintenance))
    lost = cascade.table_of(result, "comparison")["lost_revenue"][0]
    assert lost == pytest.approx(2_428_782, rel=1e-4)
    assert result.attrs["revenue"] + lost == pytest.approx(190_233_767, rel=1e-6)
    assert result.attrs["unit_days_outside_windows"] == 0
