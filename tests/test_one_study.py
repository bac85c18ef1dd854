"""Every kind of river study goes through one pipeline, so their features combine and their answers agree."""

import itertools
from datetime import date

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, plant, random_river, reservoir, river_file, shared, words_of

import cascade
from cascade.core.time_grid import TimeGrid
from cascade.operation.baseline import River
from cascade.river.availability import Units
from cascade.river.case.schema import ForcedOutage

DAYS = pd.date_range("2011-01-01", "2023-12-31")
SEASON = 120 + 70 * np.sin(2 * np.pi * DAYS.day_of_year / 365)
FLOWS = SEASON * np.random.default_rng(0).uniform(0.8, 1.2, 13)[DAYS.year - 2011]
LEVELS = {"A": [105.0] * 13}
PLANNERS = {
    "foresight": ({}, {}),
    "levels": ({}, {"levels": LEVELS}),
    "chart": ({"operation": {"chart": [["level_m"], [105]]}}, {}),
    "policy": ({"operation": {"learn_from": "2011:2018"}}, {}),
}
WORK = {
    "jobs": {"jobs": [["station", "unit", "days"], ["A", 1, 40], ["A", 2, 25]]},
    "cycle": {"cycle": {"years": 2, "durations": [["rank", "days"], ["A", 60], ["C", 20]]}},
}


def two_units(folder, maintenance, **changes):
    """Its October needs 200 m³/s, which neither the inflow nor the lake can give."""
    units = [{"count": 2, "capacity_mw": 80, "rated_head_m": 100}]
    limit = {"reason": "licence", "station": "A", "from": "10-01", "to": "10-31", "min_outflow_m3s": 200}
    horizon = {"start": "2021-01-01", "end": "2021-12-31", "step": "month"}
    keys = {"horizon": horizon, "limit": [limit], "maintenance": maintenance and {"time_limit_s": 1} | maintenance}
    station = reservoir(units=units, start_level_m=105)
    return cascade.load_case(river_file(folder, [station], {"A": FLOWS}, start="2011-01-01", **keys), **changes)


def dates_of(result):
    return cascade.table_of(result, "job")[["station", "unit", "rank", "start", "end"]]


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """The planners, with the policy learned once."""
    result = cascade.solve(two_units(tmp_path_factory.mktemp("policy"), None, **PLANNERS["policy"][0]))
    return PLANNERS | {"policy": ({"operation": {"policy": result}}, {})}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("planner", "many", "work", "objective"),
    [
        *itertools.product(PLANNERS, [False, True], WORK, ["energy"]),
        *itertools.product(["foresight", "chart"], [False, True], WORK, ["window"]),
    ],
)
def test_each_study_reports_its_violations_and_gives_its_dates_one_cost(
    tmp_path, learned, planner, many, work, objective
):
    changes, options = learned[planner]
    case = two_units(tmp_path, WORK[work] | {"objective": objective, "crews": 1, "priced_units": 0}, **changes)

    again = case.replace({"maintenance.job_costs": False})  # Each job is costed in the first study only.

    def solved(case=again, **more):
        return (
            cascade.solve_years(case, "2019:2021", **options, **more)
            if many
            else cascade.solve(case, **options, **more)
        )

    chosen = solved(case)
    given, beside = solved(schedule=dates_of(chosen), schedule_only=True), solved(schedule=dates_of(chosen))
    assert len(dates_of(chosen)) == {"jobs": 2, "cycle": 4}[work] and "broken" not in given.dims
    assert given.attrs["schedule_cost"] == pytest.approx(chosen.attrs["schedule_cost"], rel=1e-9, abs=1e-9)
    pd.testing.assert_frame_equal(dates_of(given), dates_of(chosen))
    table = "trial" if many else "comparison"
    ours, yours = (
        cascade.table_of(beside, table).query(f"plan == '{name}'") for name in ("this plan", "your schedule")
    )
    assert ours["lost_mwh"].tolist() == yours["lost_mwh"].tolist()
    one_year = cascade.solve(again, schedule=dates_of(chosen), schedule_only=True, **options) if many else given
    single = cascade.table_of(one_year, "missed")
    assert "licence" in set(single["reason"])
    for result in (chosen, given):
        missed = cascade.table_of(result, "missed")
        pd.testing.assert_frame_equal(
            missed[missed.pop("year") == "2021"].reset_index(drop=True) if many else missed, single, rtol=1e-6
        )
        assert "licence" in words_of(result)


FAULTS = "faults/open/study"


def fault(name, **changes):
    return cascade.load_case(shared(f"{FAULTS}/{name}"), **changes)


def march(folder, jobs, station=None, flow=90, **maintenance):
    """Thirty days at a plant with 1 MW for each m³/s."""
    keys = {"jobs": [{"station": "A"} | job for job in jobs]} | maintenance
    return cascade.load_case(
        river_file(folder, [station or plant()], {"A": [flow] * 30}, "2027-03-01", maintenance=keys)
    )


def test_a_fixed_start_on_a_day_off_stays_with_a_notice(tmp_path):
    job = {"unit": 1, "working_days": 3, "start": date(2027, 3, 6), "overrun_chance": 0.5, "overrun_days": 2}
    case = march(tmp_path, [job], days_off=["Sat", "Sun"])
    result = cascade.solve(case)
    assert [str(result[key].values[0])[:10] for key in ("job_start", "job_end")] == ["2027-03-06", "2027-03-10"]
    assert "a day off" in result.attrs["notices"] and not result["risk_starts_late_percent"].any()
    assert "broken" not in cascade.solve(case, schedule=dates_of(result)).dims


TWO_OF_50 = plant(units=[{"count": 2, "capacity_mw": 50, "rated_head_m": 100}])


@pytest.mark.parametrize(
    ("outages", "job", "expected_mw"),
    [
        ([{"unit": 1}, {"unit": 1}], {"unit": 2, "capacity_share": 0.5}, 25),
        ([{"unit": 1, "capacity_share": 0.25}], {"unit": 1}, 50),
        ([{"unit": 1, "capacity_share": 0.25}], {"unit": 2}, 12.5),
        ([{"unit": 1, "capacity_share": 0.25}], {"unit": 1, "capacity_share": 0.5}, 62.5),
        ([{"unit": 1, "capacity_share": 0.25}, {"unit": 1, "capacity_share": 0.5}], {"unit": 2}, 12.5),
        ([{"capacity_share": 0.25}], {"unit": 1}, 12.5),  # The outage names no unit, so it takes the one that is left.
    ],
)
@pytest.mark.parametrize("objective", ["window", "energy"])
def test_outages_and_jobs_take_the_units_that_they_name(tmp_path, outages, job, expected_mw, objective):
    forced = [{"station": "A"} | outage for outage in outages]
    job = job | {"days": 5, "start": date(2027, 3, 11)}
    result = cascade.solve(march(tmp_path, [job], TWO_OF_50, forced_outage=forced, objective=objective))
    assert result["daily_power"].values[0, 10:15] == pytest.approx(expected_mw)
    assert result["units_forced_out"].max() <= 1


def test_availability_by_the_hour_gives_each_day_its_mean(tmp_path):
    case = march(tmp_path, [{"unit": 1, "days": 1}], TWO_OF_50)
    hours = TimeGrid(np.arange(*case.horizon.edges[[0, -1]].astype("M8[h]") + np.array([0, 1], "m8[h]")))
    forced = ForcedOutage.model_validate({"station": "A", "unit": 2, "from": "2027-03-03", "to": "2027-03-03"})
    job_share = np.ones((2, 720))
    job_share[0, 21:30] = 0
    net = River(case).network(case, Units(case.stations, hours, [forced]).availability(job_share))
    assert net.in_service[:4, 0].tolist() == [2 - 3 / 24, 2 - 6 / 24, 1, 2]


def test_a_job_on_a_small_unit_needs_only_a_small_window(tmp_path):
    units = [{"count": 1, "capacity_mw": mw, "rated_head_m": 100} for mw in (100, 20)]
    small, large = (cascade.solve(march(tmp_path, [{"unit": unit, "days": 10}], plant(units=units))) for unit in (2, 1))
    assert (small.attrs["unit_days_outside_windows"], small["rating_grade"].item()) == (0, "ample")
    assert (large.attrs["unit_days_outside_windows"], large["rating_grade"].item()) == (10, "insufficient")


@pytest.mark.parametrize("seed", range(8))
def test_jobs_on_unequal_units_get_the_fewest_unit_days_outside(tmp_path, seed):
    rng = np.random.default_rng(seed)
    sizes, flows, shares = rng.integers(1, 8, 3) * 10.0, rng.uniform(0.3, 1, 9), rng.choice([0, 0, 0.5], 3)
    flows, days = flows * sizes.sum(), rng.integers(3, 7, 3)
    station = plant(units=[{"count": 1, "capacity_mw": mw, "rated_head_m": 100} for mw in sizes])
    jobs = [["station", "unit", "days", "capacity_share"], *(["A", n + 1, days[n], shares[n]] for n in range(3))]
    result = cascade.solve(cascade.load_case(river_file(tmp_path, [station], {"A": flows}, maintenance={"jobs": jobs})))

    def outside(starts, day):
        """The fewest units that must return so that the others fit."""
        out = [sizes[n] * (1 - shares[n]) for n in range(3) if starts[n] <= day < starts[n] + days[n]]
        kept = [some for count in range(4) for some in itertools.combinations(out, count)]
        return len(out) - max(len(some) for some in kept if sum(some) <= sizes.sum() - flows[day])

    least = min(sum(outside(starts, day) for day in range(9)) for starts in itertools.product(*map(range, 10 - days)))
    assert (result.attrs["schedule_cost"], result.attrs["schedule_bound"]) == pytest.approx((least, least), abs=0.5)
    assert result.attrs["unit_days_outside_windows"] == least and result.attrs["schedule_proved"]


@pytest.mark.parametrize("share", [0, 0.5])
def test_days_past_the_horizon_count_for_a_derated_job_too(tmp_path, share):
    job = {"unit": 1, "days": 9, "capacity_share": share, "may_run_on": "yes", "earliest": date(2027, 3, 30)}
    assert cascade.solve(march(tmp_path, [job], flow=300)).attrs["schedule_cost"] == 9


@pytest.mark.slow
def test_a_level_missed_in_one_of_many_years_is_reported(tmp_path):
    result = cascade.solve_years(fault("missed-level-hidden-in-many-years/case.toml"), "2019:2021")
    text = cascade.write_result(result, tmp_path)
    assert "Level limits are violated in 1 of 3 years. In 2021: A is up to 13.3 m below" in text and "licence" in text
    assert pd.read_csv(tmp_path / "years.csv")["level_missed_m"].round(1).tolist() == [0, 0, 13.3]


def test_overruns_cost_the_same_in_one_scenario_and_in_two(tmp_path):
    """Ten days of 1,200 MWh move from 51 to 50 a MWh, and one time in ten an eleventh day does."""
    price = [["date", "price"], ["2023-01-01", 51], ["2023-02-01", 50], ["2023-03-01", 50]]
    station = reservoir(units=TWO_OF_50["units"], storage_curve=[[100, 0], [110, 1000]], start_level_m=105)
    job = {"station": "A", "unit": 1, "days": 10, "start": date(2023, 1, 5), "overrun_chance": 0.1, "overrun_days": 1}
    keys = {"price": price, "step": "month", "maintenance": {"jobs": [job], "objective": "energy", "priced_units": 0}}
    case = cascade.load_case(river_file(tmp_path, [station], {"A": [50] * 90}, **keys))
    for result in (cascade.solve(case), cascade.solve_years(case, scales=[1, 1.1])):
        row = cascade.table_of(result, "overrun").iloc[0]
        assert (row["on_time"], row["mean"], result.attrs["schedule_cost"]) == pytest.approx(
            (12e3, 12_120, 12e3), abs=3
        )


def shuffled_study(folder, seed, objective, order):
    """A random river with jobs, whose stations, jobs and rules are listed in this order, under other job names."""
    path = random_river(folder, seed, days=60, most_stations=4)
    case, rng, order = cascade.load_case(path), np.random.default_rng(seed), np.random.default_rng(order)
    rows = [
        {"station": name, "unit": unit, "days": int(rng.integers(5, 15))}
        for name in sorted(case.names)
        for unit in (1, 2)
    ]
    jobs = [rows[row] | {"job": f"job {name}"} for name, row in enumerate(order.permutation(len(rows)))]
    blackouts = [{"from": "01-05", "to": "01-06"}, {"from": "02-20", "to": "02-20"}]
    maintenance = {"jobs": jobs, "crews": 3, "objective": objective, "priced_units": 0, "time_limit_s": 8}
    stations = list(order.permutation(case.source["station"]))
    maintenance["blackout"] = list(order.permutation(blackouts))
    return cascade.solve(cascade.load_case(path, station=stations, maintenance=maintenance))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "objective"), [(0, "window"), (2, "spill"), (4, "energy"), (7, "energy")])
def test_the_order_and_the_names_of_rows_change_nothing(tmp_path, seed, objective):
    first, *others = (shuffled_study(tmp_path, seed, objective, order) for order in range(3))
    for other in others:
        dates = [dates_of(one).sort_values(["station", "unit"]).reset_index(drop=True) for one in (first, other)]
        pd.testing.assert_frame_equal(*dates)
        assert other.attrs["energy_lost_mwh"] == pytest.approx(first.attrs["energy_lost_mwh"], rel=1e-6, abs=1e-3)


def test_two_orders_of_tributaries_give_one_plan():
    one, other = (cascade.solve(fault(f"row-order-ties/{name}.toml")) for name in "ab")
    assert sorted(one["job_start"].values) == sorted(other["job_start"].values)
    assert one.attrs["energy_lost_mwh"] == pytest.approx(other.attrs["energy_lost_mwh"])


@pytest.mark.slow
def test_five_jobs_on_two_units_find_the_best_known_dates():
    assert cascade.solve(fault("row-order-energy/small-wider.toml")).attrs["energy_lost_mwh"] <= 733.3


def test_one_job_finds_the_end_of_a_long_plateau():
    """In this flood year every start loses all that the unit could give, 485.8 GWh, except the last two."""
    jobs = {"jobs": [["station", "unit", "days"], ["Estreito", 1, 110]], "objective": "energy", "priced_units": 0}
    horizon = {"start": "1983-01-01", "end": "1983-12-31", "step": "dekad"}
    result = cascade.solve(
        cascade.load_case(shared("cases/grande/case.toml"), horizon=horizon, maintenance=jobs), time_limit_s=10
    )
    assert str(result["job_end"].values[0])[:10] == "1983-12-31" and result.attrs["energy_lost_mwh"] < 483e3


CYCLE = {"years": 3, "durations": [["rank", "days"], ["A", 60], ["C", 20]]}


@pytest.mark.slow
def test_listed_jobs_go_into_their_years_of_a_cycle(tmp_path):
    jobs = [
        {"job": "gate", "station": "A", "unit": 1, "days": 10, "start": date(2022, 12, 20)},
        {"job": "seal", "station": "A", "unit": 2, "days": 5, "after": "gate", "lag_days": 30, "deferral_cost": 1e6},
    ]
    result = cascade.solve(two_units(tmp_path, {"cycle": CYCLE, "jobs": jobs, "crews": 1}))
    table = cascade.table_of(result, "job").dropna(subset="start")
    named = table.set_index("job")["start"]
    assert (
        len(table) == 8 and named["gate"] == pd.Timestamp("2022-12-20") and named["seal"] >= pd.Timestamp("2023-01-29")
    )
    assert result["units_in_maintenance"].max() == 1 and result["units_in_maintenance"].sum() == 215
    assert "The jobs last 215 unit-days" in cascade.write_result(result, tmp_path / "out")


def test_a_cycle_stays_with_its_previous_schedule(tmp_path):
    """The previous schedule has the A overhauls in other years than a new one would."""
    rows = [
        ("A", unit, "A" if year == a else "C", date(year, 2 + 4 * unit, 1))
        for unit, a in ((1, 2023), (2, 2023))
        for year in (2021, 2022, 2023)
    ]
    previous = [["station", "unit", "rank", "start"], *map(list, rows)]
    keys = {"cycle": CYCLE, "previous": previous, "replan_from": date(2021, 8, 1)}
    blackout = [{"from": date(2022, 6, 1), "to": date(2022, 6, 3)}]
    result = cascade.solve(two_units(tmp_path, keys | {"blackout": blackout}))
    found = {(unit, rank, start.date()) for _, unit, rank, start, _ in dates_of(result).to_numpy()}
    assert found - {row[1:] for row in rows} == {(1, "C", date(2022, 6, 4))}
    assert (result.attrs["jobs_moved"], result.attrs["days_moved"]) == (1, 3)


@pytest.mark.slow
def test_a_given_cycle_is_told_what_it_lacks_and_what_is_overdue(tmp_path):
    cycle = CYCLE | {"last_overhaul": [["station", "unit", "year"], ["A", 1, 2018]]}
    rows = [["A", 1, "C", date(2021, 9, 1)], ["A", 1, "A", date(2022, 8, 1)], ["A", 1, "C", date(2023, 9, 1)]]
    result = cascade.solve(
        two_units(tmp_path, {"cycle": cycle}), schedule=[["station", "unit", "rank", "start"], *rows]
    )
    broken = "\n".join(result["broken_rule"].values)
    assert "A unit 1 (rank A) is due in the year from 2021-01-01" in broken and broken.count("is not placed") == 3
    assert "over the 3 plan years. It breaks 4 rules" in cascade.write_result(result, tmp_path / "out")


def test_the_availability_factor_runs_through_a_cycle(tmp_path):
    account = {
        "reference_scheduled_rate": 0,
        "reference_forced_rate": 0,
        "physical_guarantee_mw": 100,
        "price_per_mwh": 1,
    }
    result = cascade.solve(two_units(tmp_path, {"cycle": CYCLE}, availability=account, inflow_scale=10))
    months = cascade.table_of(result, "availability")
    assert len(months) == 36 and months["counted_scheduled_mwh"].sum() == pytest.approx(200 * 24 * 80)


@pytest.mark.slow
@pytest.mark.parametrize("planner", ["chart", "policy"])
def test_the_price_of_an_outage_under_a_rule_is_what_that_job_loses(tmp_path, learned, planner):
    job = {"station": "A", "unit": 1, "days": 31, "start": date(2021, 3, 1)}
    case = two_units(tmp_path, {"jobs": [job], "objective": "energy", "priced_units": 1}, **learned[planner][0])
    result, many = cascade.solve(case), cascade.solve_years(case, "2020:2021")
    for found in (result, many):
        price = found["outage_price"].sel(units_out=1, time="2021-03-01").item()
        assert price > 0 and price == pytest.approx(found.attrs["schedule_cost"])
        cascade.write_result(found, tmp_path / "out")
        assert list(pd.read_csv(tmp_path / "out/outage-prices.csv"))[2:] == [
            "lost_with_1_out_mwh",
            "shortfall_with_1_out_mwh",
        ]


def test_many_years_are_compared_by_their_means(tmp_path):
    case = two_units(tmp_path, WORK["jobs"])
    results = {
        "dry": cascade.solve_years(case, "2019:2021", scales=[0.5]),
        "usual": cascade.solve_years(case, "2019:2021"),
    }
    compared = cascade.compare(results)
    means = [result.attrs["mean_energy_mwh"] for result in results.values()]
    assert compared["energy"].sum(("station", "time")).values == pytest.approx(means)
    text = cascade.write_result(compared, tmp_path / "out")
    assert 'In "dry": Outflow limits are violated in 3 of 3 years' in text and "means over 3 years" in text


def test_what_is_still_refused_says_why(tmp_path):
    with pytest.raises(cascade.InputError, match="the chart or the policy decides the levels"):
        cascade.solve_years(two_units(tmp_path, WORK["jobs"], **PLANNERS["chart"][0]), "2020:2021", levels=LEVELS)
    with pytest.raises(cascade.InputError, match="gives dates to jobs"):
        cascade.solve(cascade.load_case(ROOT / "cases/yalong/basic.toml"), schedule=[["station"], ["Ertan"]])
