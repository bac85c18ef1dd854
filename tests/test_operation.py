"""Policies that are learned from the record, and maintenance under them."""

import itertools
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from builders import ROOT, plant, problems_of, real_river, reservoir, river, river_file, shared, words_of, write_case

import cascade
from cascade.operation.kernels.stochastic_dp import values_before_inflow, values_knowing_inflow
from cascade.operation.networks import of_periods, with_inflow
from cascade.operation.pools import pools_of
from cascade.outputs.writing import page_of
from cascade.river.physics.network import network_of

EXAMPLE = ROOT / "cases/three-dams"


def years(first, last, step="month"):
    return {"start": date(first, 1, 1), "end": date(last, 12, 31), "step": step}


def with_record(path, seed):
    """Gives a random river five earlier years. Returns its inflow."""
    rng, own = np.random.default_rng(seed), pd.read_csv(path.parent / "inflow.csv", index_col=0, parse_dates=True)
    days = pd.date_range("2018-01-01", "2022-12-31", name="date")
    wet = np.repeat(rng.lognormal(0, 0.5, len(days)), 20)[: len(days), None]
    return pd.concat([pd.DataFrame(wet * own.mean().to_numpy(), days, own.columns), own])


def random_chart(case, rng):
    rows = [["station", "zone", "month", "level_m", "outflow_m3s", "output_mw"]]
    for own in filter(lambda station: station.is_reservoir, case.stations):
        levels = rng.uniform(own.dead_level_m, own.normal_level_m, 2)
        if rng.random() < 0.4:
            rows += [[own.name, "target", month, m, None, None] for month, m in zip((1, 3), levels, strict=True)]
        else:
            rows += [[own.name, "low", 1, None, 30, None], [own.name, "high", 1, levels[0], None, own.capacity_mw / 2]]
    return rows


def assert_same_until(first, second, cut):
    assert np.array_equal(first["level"].sel(edge=slice(cut)), second["level"].sel(edge=slice(cut)))
    assert not np.array_equal(first["energy"], second["energy"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_later_inflow_changes_no_earlier_level(tmp_path, hasty, seed):
    path, rng = real_river(tmp_path, seed), np.random.default_rng(seed)
    inflow, plain = with_record(path, seed), cascade.load_case(path)
    horizon = {"start": "2023-01-01", "end": "2023-04-30", "step": ("dekad", "month", "week", "day")[seed % 4]}
    if plain.price_per_mwh is not None:
        horizon["step"] = "dekad"
    edges = cascade.load_case(path, horizon=horizon).horizon.edges
    cut = edges[rng.integers(1, len(edges) - 1)]
    changed = inflow.copy()
    changed.loc[cut:] *= rng.choice([0.3, 3])
    kinds = [{"chart": random_chart(plain, rng)}, {"learn_from": "2018:2022"}]
    if sum(station.is_reservoir for station in plain.stations) == 1:
        kinds.append({"learn_from": "2018:2022", "knows": "level"})
    for operation in kinds:
        first, second = (
            cascade.solve(cascade.load_case(path, inflow=own, horizon=horizon, operation=operation), foresight=False)
            for own in (inflow, changed)
        )
        assert_same_until(first, second, cut)
    stored = cascade.load_case(path, inflow=changed, horizon=horizon, operation={"policy": first})
    assert np.array_equal(cascade.solve(stored, foresight=False)["level"], second["level"])


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["energy", "window", "spill"])
def test_later_inflow_changes_no_date_and_no_earlier_day(hasty, objective):
    inflow = pd.read_csv(EXAMPLE / "inflow.csv", index_col=0, parse_dates=True)
    changed = inflow.copy()
    changed.loc["2020-04-01":] *= 2
    keys = {
        "horizon": {"start": "2020-01-01", "end": "2020-06-30", "step": "month"},
        "operation": {"learn_from": "1971:1974"},
        "maintenance": {"jobs": [["station", "unit", "days"], ["High", 1, 100]], "objective": objective},
    }
    first, second = (
        cascade.solve(cascade.load_case(EXAMPLE / "policy.toml", inflow=own, **keys)) for own in (inflow, changed)
    )
    assert_same_until(first, second, "2020-04-01")
    assert first["job_start"].equals(second["job_start"])
    earlier = {"day": slice("2020-03-31")}
    assert np.array_equal(first["daily_level"].sel(earlier), second["daily_level"].sel(earlier))
    assert "for 4 other years of the record" in words_of(first)


class Tree:
    """Three days of a reservoir whose head is its level, with five storages and two inflows."""

    levels, flows = np.linspace(100, 110, 5), np.array([250.0, 750.0])

    def __init__(self, folder):
        units = [{"count": 1, "capacity_mw": 540, "rated_head_m": 50}]
        station = reservoir(fixed_head_m=None, tailwater_curve=[[0, 0], [9000, 0]], units=units)
        case = river(folder, [station], {"A": [0] * 3})
        self.net = with_inflow(case, of_periods(network_of(case), np.array([1, 1])), self.flows[:, None])
        self.pools = pools_of(case, np.ones((1, 1)))

    @staticmethod
    def energy_mwh(start_m, end_m, inflow_m3s):
        outflow_m3s = inflow_m3s + 100 * (start_m - end_m)
        return -np.inf if outflow_m3s < 0 else 24 * min(0.01 * outflow_m3s * (start_m + end_m) / 2, 540)


def test_stochastic_dp_equals_the_best_of_all_decisions_on_a_tree(tmp_path):
    tree, chances = Tree(tmp_path), np.array([[0.8, 0.2], [0.3, 0.7]])  # a dry or a wet day tends to come again

    def best_mwh(start_m, wetness, days):
        return days and sum(
            chance
            * max(tree.energy_mwh(start_m, m, tree.flows[next]) + best_mwh(m, next, days - 1) for m in tree.levels)
            for next, chance in enumerate(chances[wetness])
        )

    table = np.zeros((1, 2, 5))
    for _ in range(3):
        table = values_knowing_inflow(tree.net, tree.pools, table, np.array([[0.0], [1.0]]), chances, np.inf)
    assert table[0] == pytest.approx(np.array([[best_mwh(m, wet, 3) for m in tree.levels] for wet in (0, 1)]))


@pytest.mark.slow
def test_outflows_set_before_the_inflow_equal_the_best_of_all_plans_on_a_tree(tmp_path):
    tree, chances, outflows_m3s = Tree(tmp_path), np.array([0.6, 0.4]), np.array([250.0, 500.0, 750.0])

    def mean_mwh(start_m, plan):
        total = 0
        for path in itertools.product((0, 1), repeat=3):
            level_m = start_m
            for day, wet in enumerate(path):
                end_m = np.clip(level_m + (tree.flows[wet] - plan[path[:day]]) / 100, 100, 110)
                total += chances[list(path)].prod() * tree.energy_mwh(level_m, end_m, tree.flows[wet])
                level_m = end_m
        return total

    nodes = [path for day in range(3) for path in itertools.product((0, 1), repeat=day)]
    plans = [dict(zip(nodes, own, strict=True)) for own in itertools.product(outflows_m3s, repeat=len(nodes))]
    table = np.zeros((1, 1, 5))
    for _ in range(3):
        table = values_before_inflow(tree.net, tree.pools, table, tree.flows, chances, outflows_m3s)[0]
    assert table[0, 0, [0, 3]] == pytest.approx([max(mean_mwh(m, own) for own in plans) for m in (100, 107.5)])


@pytest.mark.slow
def test_stochastic_dp_passes_the_published_reservoir(tmp_path):
    months = pd.read_csv(shared("data/resx_months.csv"))
    starts = pd.date_range("1925-01-01", periods=len(months), freq="MS", name="date")
    inflow = pd.DataFrame({"X": months["inflow_hm3"].to_numpy() / (starts.days_in_month * 0.0864)}, starts)
    shares, most_mw_per_m = np.linspace(0, 1, 41), 0.9 * 9.81e-3 * 160.3558 / (730.5 * 0.0036)
    head_m = 17.30473 + 45.29268 * shares
    curve = [[own, most_mw_per_m * own] for own in head_m[[0, -1]]]
    station = {
        "name": "X",
        "power_coefficient": 0.9 * 9.81,
        "units": [{"count": 1, "capacity_mw": curve[1][1], "max_output_curve": curve}],
        "dead_level_m": head_m[0],
        "normal_level_m": head_m[-1],
        "storage_curve": np.column_stack([head_m, 61.9 * shares**3]),
        "tailwater_curve": [[0, 0], [5000, 0]],
    }
    path, found = write_case(tmp_path, station=[station], horizon=years(1925, 2000)), {}
    for knows in ("level", "inflow"):
        result = cascade.solve(
            cascade.load_case(path, inflow=inflow, operation={"learn_from": "1925:1954", "knows": knows})
        )
        storage_hm3 = result["storage"].values[0]
        turbined_hm3 = np.minimum(months["inflow_hm3"] - np.diff(storage_hm3), 160.3558)
        own_head_m = 17.30473 + 45.29268 * ((storage_hm3[1:] + storage_hm3[:-1]) / 2 / 61.9) ** (1 / 3)
        found[knows] = (0.9 * 9.81 * turbined_hm3 * own_head_m).sum() / 3600  # by the source's own formula
        assert result.attrs["energy_mwh"] > 11_379e3 and "looks better than it would be" in result.attrs["notices"]
    assert 13_000 < found["level"] < found["inflow"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "best_gwh"), [("iguacu", 41_079), ("grande", 41_233)])
def test_the_policy_reaches_the_best_known_in_years_that_it_has_not_seen(name, best_gwh):
    path = shared(f"cases/{name}/case.toml")
    case = cascade.load_case(path, horizon=years(1987, 2016), operation={"learn_from": "1931:1986"})
    result = cascade.solve(case)
    mw_per_m3s = (result["power"].sum("time") / result["turbine_flow"].sum("time")).fillna(0).values
    for number in reversed(range(len(mw_per_m3s))):
        mw_per_m3s[number] += mw_per_m3s[case.downstream[number]] if case.downstream[number] >= 0 else 0
    left_mwh = (result["storage"].values[:, -1] - result["storage"].values[:, 0]) @ mw_per_m3s / 0.0036
    assert (result.attrs["energy_mwh"] + left_mwh) / 30e3 > best_gwh


@pytest.mark.slow
def test_a_policy_is_the_same_on_any_threads_and_after_it_is_stored(tmp_path, hasty):
    case = cascade.load_case(EXAMPLE / "policy.toml", horizon=years(2001, 2001))
    one, three = (cascade.solve_years(case, "2001:2003", threads=count) for count in (1, 3))
    xr.testing.assert_identical(one, three)
    cascade.write_result(one, tmp_path)
    again = cascade.solve(
        cascade.load_case(EXAMPLE / "policy.toml", horizon=years(2002, 2002), operation={"policy": tmp_path})
    )
    assert np.array_equal(again["level"], one["level"].sel(year=2002)) and again.attrs["notices"] == ""
    assert "Later inflow is not known. The policy is learned from 1971 to 2000" in page_of(one).assumptions[0]


@pytest.mark.slow
def test_the_policy_saves_water_for_a_guarantee(tmp_path):
    """Spending all at once gives the same energy, but leaves the dry half of the year short."""
    days = pd.date_range("2000-01-01", "2023-12-31")
    flows = (
        np.where(days.month <= 6, 150, 40) * np.repeat(np.random.default_rng(0).uniform(0.8, 1.2, 24), 366)[: len(days)]
    )
    station = reservoir(storage_curve=[[100, 0], [110, 900]], guaranteed_mw=70, start_level_m=102)
    path = river_file(tmp_path, [station], {"A": flows}, "2000-01-01")
    result = cascade.solve(cascade.load_case(path, horizon=years(2016, 2023), operation={"learn_from": "2000:2015"}))
    assert result["power"].min() >= 70 - 1e-4 and "is met in all periods" in words_of(result)


def steady_river(folder, **keys):
    """Each year 190 m³/s until June, and 140 from then on, through four units of 50."""
    days = pd.date_range("2020-01-01", "2023-12-31")
    path = river_file(
        folder,
        [reservoir(storage_curve=[[100, 0], [110, 864]])],
        {"A": np.where(days.month < 7, 190, 140)},
        "2020-01-01",
    )
    return cascade.load_case(path, horizon=years(2023, 2023), operation={"learn_from": "2020:2022"}, **keys)


def test_the_policy_makes_room_for_an_outage_to_come(tmp_path):
    """In June the other units leave 40 m³/s, or 104 hm³. From January the spare 10 m³/s can free 130 hm³."""
    jobs = [["station", "unit", "days", "start"], ["A", 1, 30, "2023-06-01"]]
    result = cascade.solve(steady_river(tmp_path, maintenance={"jobs": jobs, "objective": "energy"}))
    assert result["spill"].sel(time="2023-06").max() < 0.5
    plan = cascade.table_of(result, "comparison").iloc[0]
    assert abs(plan["lost_mwh"]) < 400  # of the 28,800 that would be spilled


def test_dates_go_where_the_mean_loss_is_least_and_any_schedule_is_judged(tmp_path):
    """Without storage the losses are plain sums: a unit out costs what the flow has beyond 150 m³/s."""
    flows = np.full((3, 365), 200.0)
    flows[:, :10], flows[:, 20:30] = [[160], [160], [170]], [[100], [100], [200]]
    maintenance = {"jobs": [["station", "unit", "days"], ["A", 1, 10]], "objective": "energy"}
    path = river_file(tmp_path, [plant()], {"A": flows.ravel()}, "2021-01-01", maintenance=maintenance)
    case = cascade.load_case(path, horizon=years(2023, 2023, "dekad"), operation={"learn_from": "2021:2022"})
    own = pd.DataFrame({"station": ["A"], "unit": [1], "start": ["2023-01-01"], "end": ["2023-01-10"]})
    result = cascade.solve(case, schedule=own)
    assert result["job_start"].values[0] == np.datetime64("2023-01-21")  # free in both earlier years
    assert result["comparison_lost_mwh"].values[[0, -1]] == pytest.approx([240 * 50, 240 * 20])
    many = cascade.solve_years(case, "2021:2023", schedule=own)
    assert many["job_start"].values[0] == np.datetime64("2023-01-01")
    assert many["trial_lost_mwh"].values[::2] == pytest.approx([2400, 2400, 4800])


@pytest.mark.parametrize(
    ("operation", "words"),
    [
        ({}, "exactly one of learn_from, chart and policy"),
        ({"learn_from": "1960:1980"}, "1960"),
        ({"learn_from": "soon"}, "learn_from"),
        ({"learn_from": "1971:2000", "knows": "level"}, "needs a river with one reservoir"),
        ({"learn_from": "1971:2000", "caution": 2}, "caution"),
        ({"policy": "nowhere"}, "nowhere"),
        ({"policy": ROOT / "tests/stored/format-1/river.nc"}, "stores no policy"),
    ],
)
def test_a_wrong_table_is_refused(operation, words):
    assert words in problems_of(EXAMPLE / "foresight.toml", operation=operation)


def test_a_stored_policy_must_fit_the_river(tmp_path):
    stored = cascade.open_result(ROOT / "tests/stored/format-1/river-operated.nc")
    # When this result was stored, a policy did not look at the inflow before the horizon.
    inflow = pd.read_csv(EXAMPLE / "inflow.csv", index_col=0).loc["2001":]
    keys = {"horizon": years(2001, 2001), "inflow": inflow, "operation": {"policy": stored}}
    result = cascade.solve(cascade.load_case(EXAMPLE / "foresight.toml", **keys))
    assert result["level"].values == pytest.approx(stored["level"].values, abs=0.01)
    other = river_file(tmp_path, [reservoir()], {"A": [1]})
    assert "is for the stations High, Gorge, Weir" in problems_of(other, operation={"policy": stored})
    damaged = stored.isel(fill=slice(3))
    assert "damaged" in problems_of(EXAMPLE / "foresight.toml", operation={"policy": damaged})


@pytest.mark.slow
def test_a_comparison_says_what_each_case_knew():
    keys = {"horizon": years(2001, 2001)}
    results = {
        name: cascade.solve(cascade.load_case(EXAMPLE / f"{name}.toml", **keys)) for name in ("foresight", "chart")
    }
    lines = page_of(cascade.compare(results)).assumptions[1:]
    assert lines[0].startswith("foresight: The inflow is taken as known") and lines[1].startswith(
        "chart: Later inflow is not"
    )
    assert "different levels" in lines[2]
