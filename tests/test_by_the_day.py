"""Every schedule is judged by the day: against figures by hand, and against an independent solver."""

import itertools
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, plant, random_river, reservoir, river_file, shared, words_of, write_case
from reference_solver import Reference

import cascade
from cascade.maintenance.problem import problem_of
from cascade.maintenance.schedule import Schedule
from cascade.studies.river import RiverStudy

FAULTS = ROOT / "tests/schedules"
OBJECTIVES = ["window", "spill", "energy"]
STEPS = ["day", "week", "dekad", "month"]


def changed(path, step=None, **maintenance):
    keys = tomllib.loads(path.read_text(encoding="utf-8"))
    changes = {"maintenance": keys["maintenance"] | maintenance}
    return cascade.load_case(path, **changes, **({"horizon": keys["horizon"] | {"step": step}} if step else {}))


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("step", STEPS)
def test_a_dark_station(step, objective):
    result = cascade.solve(changed(FAULTS / "dark-station.toml", step, objective=objective))
    figures = [result.attrs[key] for key in ("energy_mwh", "energy_lost_mwh", "shortfall_mwh", "penalised_spill_hm3")]
    assert figures == pytest.approx([90 * 24 * 350, 32_400, 28_800, 129.6])
    assert result["daily_power"].sel(day=slice("2027-03-01", "2027-03-15")).max() == 0
    assert result["energy"].sum() == pytest.approx(90 * 24 * 350) and result["spill"].max() > 0
    assert step != "day" or result["power"].sel(time="2027-03-15") == 0
    text = words_of(result)
    assert (
        "32.4 GWh" in text
        and "gives 28.8 GWh less than its guaranteed output from 2027-03-01 to 2027-03-15" in text
        and "Every limit" not in text
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_dark_station_over_many_years(objective):
    result = cascade.solve_years(changed(FAULTS / "dark-station.toml", objective=objective), scales=[1, 1.1])
    assert result["total_energy"].values == pytest.approx(np.array([90, 99]) * 24 * 350)
    assert result["trial_lost_mwh"].values == pytest.approx(np.array([90, 99]) * 24 * 15)
    assert result["guarantee_probability"].values[0].tolist() == [1, 1, 0, *[1] * 9]
    assert "met in full in 0 of 2" in words_of(result)


def test_a_comparison_has_what_is_delivered():
    case = changed(FAULTS / "dark-station.toml", objective="window")
    both = cascade.compare({"free": cascade.optimize_levels(case), "dark": cascade.solve(case)})
    assert "32.4 GWh more" in words_of(both)


def test_the_search_does_not_hide_jobs_inside_a_period():
    result = cascade.solve(cascade.load_case(FAULTS / "dark-by-choice.toml"))
    # Twenty days of March take one job at a time for nothing; the other ten each lose 198 − 100 MW.
    assert result.attrs["energy_lost_mwh"] == pytest.approx(10 * 24 * 98) and result.attrs["shortfall_mwh"] == 0
    assert result["units_in_maintenance"].max() == 1
    assert result.attrs["schedule_proved"] and result.attrs["schedule_bound"] == pytest.approx(23_520, rel=0.005)


def test_a_forced_outage_inside_a_period(tmp_path):
    forced = [{"station": "A", "units": 4, "from": "01-11", "to": "01-13"}]
    maintenance = {"jobs": [["station", "unit", "days"], ["A", 1, 1]], "forced_outage": forced, "priced_units": 3}
    path = river_file(
        tmp_path, [reservoir(start_level_m=109)], {"A": [100] * 31}, step="month", maintenance=maintenance
    )
    result = cascade.solve(cascade.load_case(path))
    assert result["daily_power"].values[0, 10:13].tolist() == [0, 0, 0]
    assert result.attrs["energy_mwh"] == pytest.approx(31 * 2400)  # the reservoir is drawn down beforehand
    # One unit of 50 MW runs on the other 28 days.
    assert result["outage_price"].sel(units_out=3).item() == pytest.approx(31 * 2400 - 28 * 1200)


def test_the_peak_reserve_is_a_limit():
    case = cascade.load_case(FAULTS / "reserve.toml")
    for result in (cascade.optimize_levels(case), cascade.solve(case)):
        missed = cascade.table_of(result, "missed").squeeze()
        assert (missed["limit"], (missed["end"] - missed["start"]).days + 1) == ("peak reserve", 365)
        by_hand = 60 - (75 - result["power"].sel(station="L"))
        assert result["reserve_shortfall"].sel(station="L").values == pytest.approx(by_hand.values)
        assert "Every limit" not in words_of(result)


@pytest.mark.parametrize("station", [plant, lambda **keys: reservoir(dead_level_m=110, **keys), reservoir])
@pytest.mark.parametrize(("guaranteed", "output"), [(0, 110), (120, 120), (160, 150)])
def test_energy_keeps_the_reserve_after_the_guaranteed_output(tmp_path, station, guaranteed, output):
    path = river_file(
        tmp_path,
        [station(guaranteed_mw=guaranteed)],
        {"A": [180] * 10},
        step="dekad",
        limit=[{"station": "A", "peak_reserve_mw": 40}],
        maintenance={"jobs": [["station", "unit", "days", "start"], ["A", 1, 2, "2023-01-04"]], "objective": "energy"},
    )
    result = cascade.solve(cascade.load_case(path))
    assert result["daily_power"].values[0, 3:5] == pytest.approx(output, abs=1e-3)
    assert result["comparison_reserve_missed_during_jobs_mwh"][0] == pytest.approx(48 * (output - 110), abs=0.1)
    assert ("The peak reserve is held while" in words_of(result)) == (guaranteed == 0)


def test_the_reserve_draws_jobs_together(tmp_path):
    """It is held once, however many units are out."""
    path = river_file(
        tmp_path,
        [plant()],
        {"A": [200] * 9},
        limit=[{"station": "A", "peak_reserve_mw": 40}],
        maintenance={"jobs": [["station", "unit", "days"], ["A", 1, 3], ["A", 2, 2]], "objective": "energy"},
    )
    result = cascade.solve(cascade.load_case(path))
    assert result.attrs["energy_lost_mwh"] == pytest.approx(24 * (5 * 50 + 3 * 40)) and result.attrs["schedule_proved"]


def test_a_derated_unit_is_not_spare():
    derated = {"station": "L", "units": 3, "capacity_share": 1 / 3, "from": "2027-05-01", "to": "2027-05-31"}
    keys = tomllib.loads((FAULTS / "derated.toml").read_text())
    case = cascade.load_case(
        FAULTS / "river.toml", inflow=keys["inflow"], maintenance=keys["maintenance"] | {"forced_outage": [derated]}
    )
    result = cascade.solve(case).sel(station="L")
    may = result.sel(day="2027-05", time="2027-05")
    assert may["daily_power"].values == pytest.approx(25, abs=1e-3) and may["repairable_units"].max() == 0
    assert may["window_units"].max() == 0 and may["units_forced_out"].max() == 0
    forced_in = pd.DataFrame({"station": "L", "unit": [1, 2], "start": ["2027-05-01", "2027-08-01"]})
    plans = cascade.table_of(cascade.solve(case, schedule=forced_in), "comparison")
    assert plans["outside_unit_days"][1] >= 20


@pytest.mark.slow
def test_no_outage_looks_like_a_gain(tmp_path):
    result = cascade.solve(cascade.load_case(ROOT / "cases/yalong/maintenance.toml"))
    cascade.write_result(result, tmp_path)
    prices = pd.read_csv(tmp_path / "outage-prices.csv")
    assert prices.filter(like="lost_with").min().min() >= 0
    assert prices.query("station == 'Tongzilin'")["shortfall_with_3_out_mwh"].min() > 1000
    marked = result["almost_free"].values == 1
    assert marked.any() and (result["repairable_units"].values[marked] == 0).all()


def test_a_window_that_is_almost_free_is_marked(tmp_path):
    """Steady output leaves no window. Storage can make one, but not from a river that needs every unit all the time."""
    stations = [reservoir(start_level_m=105), reservoir("B", start_level_m=105), plant("C")]
    path = river_file(tmp_path, stations, {"A": [160] * 5, "B": [200] * 5, "C": [160] * 5})
    result = cascade.solve(cascade.load_case(path))
    assert result["repairable_units"].max() == 0
    assert result["almost_free"].sum("time").to_series().to_dict() == {"A": 5, "B": 0, "C": 0}


def test_the_availability_cost_of_santo_antonio_is_all_its_history():
    result = cascade.solve(cascade.load_case(ROOT / "cases/santo-antonio/case.toml"))
    assert result["availability_cost"].sum() > 5e7 and result["comparison_availability_cost"].item() == 0


def test_hours_out_cost_for_60_months(tmp_path):
    account = {"physical_guarantee_mw": 100, "reference_scheduled_rate": 0, "reference_forced_rate": 0}
    path = river_file(
        tmp_path,
        [plant()],
        {"A": [160] * 31},
        step="month",
        maintenance={"jobs": [["station", "unit", "days"], ["A", 1, 4]], "objective": "spill"},
        availability=account | {"price_per_mwh": 50},
    )
    plan = cascade.table_of(cascade.solve(cascade.load_case(path)), "comparison").iloc[0]
    hours = 24 * pd.date_range("2023-01", periods=60, freq="MS").days_in_month.to_numpy()
    costs = 4 * 24 / (4 * hours.cumsum()) * 100 * hours * 50  # a quarter of the plant for four days
    assert plan[["availability_cost", "availability_cost_after_horizon"]].tolist() == pytest.approx(
        [costs.sum(), costs[1:].sum()]
    )


def by_the_day(path, case, **changes):
    """The same case on days, with its limits widened to whole periods. It has their mean inflow if the case says so."""
    days, lengths = pd.DatetimeIndex(case.horizon.days, name="date"), np.diff(case.horizon.edges).astype(int)
    period = pd.Series(np.repeat(np.arange(len(lengths)), lengths), days)
    limits = []
    for limit in tomllib.loads(path.read_text())["limit"]:
        if "from" in limit:
            covered = days[period.isin(period["2023-" + limit["from"] : "2023-" + limit["to"]])]
            limits += [limit | {"from": covered[0].date(), "to": covered[-1].date()}] if len(covered) else []
    inflow = pd.DataFrame(np.repeat(case.inflow_m3s, lengths, axis=1).T, days, case.names)
    if case.maintenance and case.settings.cost_step is None:
        inflow = pd.read_csv(path.parent / "inflow.csv", index_col="date")
    horizon = {"start": case.horizon.start, "end": case.horizon.end, "step": "day"}
    widened = write_case(path.parent, file_name="daily.toml", extends=path.name, limit=limits)
    return cascade.load_case(widened, inflow=inflow, horizon=horizon, **changes)


def units_out_of(case, jobs):
    out = np.zeros((len(case.stations), 9, len(case.horizon.days)))
    for job in jobs.itertuples():
        days = (case.horizon.days >= job.start) & (case.horizon.days <= job.end)
        out[case.names.index(job.station), (job.unit - 1) // 2] += days
    return out


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))  # Each objective meets each step once.
def test_losses_equal_an_independent_calculation_by_the_day(tmp_path, seed):
    rng, objective = np.random.default_rng(seed), OBJECTIVES[seed % 3]
    path = random_river(tmp_path, 100 + seed, days=70, step=STEPS[seed % 4], most_stations=3)
    stations = cascade.load_case(path).stations
    units = [(station.name, unit + 1) for station in stations for unit in range(station.unit_count)]
    jobs = pd.DataFrame([units[n] for n in rng.permutation(len(units))[:3]], columns=["station", "unit"])
    jobs["days"] = rng.integers(4, 25, len(jobs))
    own = jobs.assign(start=pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(15, 45, len(jobs)), "D"))
    reserve_mw = np.array([[0.05 * s.capacity_mw * (s.guaranteed_mw == 0 and seed % 2)] for s in stations])
    reserves = [{"station": s.name, "peak_reserve_mw": mw} for s, mw in zip(stations, reserve_mw[:, 0], strict=True)]
    maintenance = {"jobs": jobs, "objective": objective, "priced_units": 0, "time_limit_s": 3, "job_costs": False}
    if objective != "energy" or seed % 2:  # The reference for levels that are held knows only the periods' means.
        maintenance["cost_step"] = "day"
    with_reserves = write_case(tmp_path, file_name="reserves.toml", extends=path.name, limit=reserves)
    case = cascade.load_case(with_reserves, maintenance=maintenance)
    result, daily = cascade.solve(case, schedule=own.drop(columns="days")), by_the_day(path, case)
    free = Reference(daily)
    free_storage = free.solve()
    free_mwh = free.totals(free_storage)[2]

    def close_to(figure):
        """Within 2 %, or 0.002 % of a year's energy at this rate. The reference itself is no more exact."""
        return pytest.approx(figure, rel=0.02, abs=2e-5 * free_mwh * 365 / 70)

    plans = cascade.table_of(result, "comparison").set_index("plan")
    for name, table in (("this plan", "job"), ("your schedule", "own")):
        out = units_out_of(case, cascade.table_of(result, table))
        has_jobs = out.any(axis=1)
        in_service_mw = [
            sum((g.count - own) * g.capacity_mw for g, own in zip(s.groups, groups, strict=False))
            for s, groups in zip(case.stations, out, strict=True)
        ]
        held_mw = np.minimum(reserve_mw * has_jobs * (objective == "energy"), in_service_mw)
        replanned = Reference(daily, out, held_mw)
        storage = replanned.solve(free_storage, 200)
        _, short_mwh, energy_mwh = replanned.totals(storage)
        free_mwh = free.totals(free.solve(storage))[2]  # from the same water, since its optima are local
        assert plans.loc[name, "lost_mwh"] == close_to(free_mwh - energy_mwh)
        if objective != "energy":
            assert plans.loc[name, "shortfall_if_replanned_mwh"] == close_to(short_mwh)
            energy_mwh, short_mwh = with_levels_held(case, result, out)
        assert plans.loc[name, "shortfall_mwh"] == close_to(short_mwh)
        if name == "this plan":
            assert [result.attrs["energy_mwh"], result["energy"].sum()] == pytest.approx([energy_mwh] * 2, rel=2e-4)
            assert result.attrs["shortfall_mwh"] == close_to(short_mwh)
            assert (result["daily_power"] <= np.array(in_service_mw) + 1e-9).all()
        if short_mwh > 0.1:
            assert "Every limit is kept" not in words_of(result)
    assert result.attrs["energy_lost_mwh"] == plans.loc["this plan", "lost_mwh"]
    assert cascade.table_of(result, "missed").empty or "Every limit is kept" not in words_of(result)


def with_levels_held(case, result, out):
    """MWh delivered and short: each day's units at its period's head and outflow."""
    energy_mwh = short_mwh = 0
    for day, period in enumerate(case.horizon.period_of_day):
        every_period = np.repeat(out[:, :, day : day + 1], result.sizes["time"], axis=2)
        output_mw = Reference(case, every_period).output(result["storage"].values)[:, period]
        energy_mwh += 24 * output_mw.sum()
        short_mwh += 24 * np.maximum(case.bounds.min_output_mw[:, period] - output_mw, 0).sum()
    return energy_mwh, short_mwh


def test_one_job_on_the_iguacu():
    result = cascade.solve(cascade.load_case(shared("faults/schedules/one-job.toml")))
    assert str(result["job_start"].values[0])[:10] == "2014-08-09"
    assert result.attrs["energy_lost_mwh"] == pytest.approx(244_400, rel=1e-3)
    assert not result.attrs["schedule_proved"] and result.attrs["schedule_bound"] == 0


@pytest.mark.slow
def test_a_monthly_plan_loses_what_its_dates_lose_by_the_day():
    path = shared("faults/schedules/monthly-iguacu.toml")
    result = cascade.solve(cascade.load_case(path))
    forced = [
        {"station": job.station, "group": 1 + (job.station == "Salto Osorio" and job.unit > 4)}
        | {"from": job.start.date(), "to": job.end.date()}
        for job in cascade.table_of(result, "job").itertuples()
    ]
    horizon = {"start": "2010-01-01", "end": "2010-12-31", "step": "day"}
    nothing = {"jobs": [["station", "unit", "days"], ["Fundao", 1, 1]], "priced_units": 0}
    free, dark = (
        cascade.solve(cascade.load_case(path, horizon=horizon, maintenance=nothing | {"forced_outage": own}))
        for own in ([], forced)
    )
    lost_mwh = free.attrs["energy_without_maintenance_mwh"] - dark.attrs["energy_without_maintenance_mwh"]
    assert result.attrs["energy_lost_mwh"] == pytest.approx(lost_mwh, abs=2e-5 * free.attrs["energy_mwh"])
    assert result.attrs["energy_lost_mwh"] < 23_000


@pytest.mark.slow
def test_windows_come_from_the_delivered_plan():
    case = cascade.load_case(shared("faults/schedules/stale-windows.toml"))
    result = cascade.solve(case.replace({"maintenance.priced_units": 0, "maintenance.job_costs": False}))
    beyond = np.maximum(result["units_in_maintenance"] - result["window_units"], 0).sum()
    figures = [
        result.attrs["unit_days_outside_windows"],
        result["comparison_outside_unit_days"][0],
        result["rating_outside_unit_days"].sum(),
        sum(cascade.table_of(result, "outside").get("unit_days", [])),
    ]
    assert figures == [beyond] * 4 == [0] * 4  # by the day, no output needs a unit that is out
    by_period = result["window_units"].values[:, :10].min(axis=1)
    assert result["repairable_units"].values[:, 0].tolist() == by_period.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("year", "last_day", "jobs", "crews"),
    [
        (1983, "06-30", [["G.B. Munhoz", 1, 60]], None),
        (2006, "06-30", [["Fundao", 1, 100]], None),
        (2014, "06-30", [["Slt.Santiago", 1, 170], ["Slt.Santiago", 2, 168]], None),
        (1985, "04-30", [["Fundao", 1, 50], ["Sta Clara Pr", 2, 56]], 1),
    ],
)
def test_one_or_two_jobs_equal_trying_every_date(year, last_day, jobs, crews):
    maintenance = {"jobs": [["station", "unit", "days"], *jobs], "objective": "energy", "priced_units": 0}
    maintenance["job_costs"] = False
    case = cascade.load_case(
        shared("cases/iguacu/case.toml"),
        horizon={"start": f"{year}-01-01", "end": f"{year}-{last_day}", "step": "dekad"},
        maintenance=maintenance | ({"crews": crews} if crews else {}),
    )
    result, water, problem = cascade.solve(case), RiverStudy(case, case.solver).baseline(), problem_of(case)
    every = itertools.product(*(range(len(case.horizon.days) - job.days + 1) for job in problem.jobs))
    outages = [Schedule(problem, np.array(starts)).availabilities()[0] for starts in every]
    outages = [out for out in outages if (1 - out.share).sum(axis=0).max() <= (crews or 2)]
    free_mwh = water.at_cost_step.plan.score.energy_mwh
    with ThreadPoolExecutor(2) as pool:
        best_mwh = max(pool.map(lambda out: water.replanned(out).plan.score.energy_mwh, outages))
    assert free_mwh - result.attrs["energy_mwh"] <= 1.01 * (free_mwh - best_mwh) + 1e-6 * free_mwh
