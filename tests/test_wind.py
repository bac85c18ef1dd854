"""Both wind kinds against brute force and the rules as they are written."""

import itertools
import os

import numpy as np
import pandas as pd
import pytest
from builders import problems_of, shared, write_case

import cascade
from cascade.outputs.pages import wind_page

CURVE = "wind_ms,power_kw\n0,0\n10,1000\n20,1000\n"


def tasks_file(folder, tasks, wind, rain=0.0, **keys):
    """Hourly slots; a turbine earns 10 for each m/s up to 10."""
    weather = pd.DataFrame(
        {"wind_ms": wind, "precipitation_mm": rain},
        pd.date_range("2023-01-02", periods=len(wind), freq="h", name="time"),
    )
    files = {"tasks.csv": tasks, "weather.csv": weather.to_csv(), "curve.csv": CURVE}
    defaults = {
        "turbines": 3,
        "teams": 1,
        "price_per_kwh": 0.1,
        "slot_minutes": 60,
        "shift": ["09:00", "13:00"],
        "max_wind_ms": 12,
        "max_precipitation_mm": 0,
    }
    horizon = {"start": "2023-01-02", "end": str(weather.index[-1].date())}
    return write_case(
        folder,
        files,
        kind="wind-tasks",
        tasks="tasks.csv",
        weather="weather.csv",
        power_curve="curve.csv",
        horizon=horizon,
        **defaults | keys,
    )


def best_tasks_by_enumeration(tasks, wind, teams):
    revenue, hour = 10 * np.minimum(wind, 10), np.arange(len(wind))
    workable = (hour % 24 >= 9) & (hour % 24 < 13) & (wind <= 12)
    choices = [
        [
            None,
            *(
                (start, team)
                for start in range(len(wind) - 3)
                for team in task.teams.split(";")
                if workable[start : start + task.hours].all()
            ),
        ]
        for task in tasks.itertuples()
    ]
    best, rows = np.inf, list(tasks.itertuples())
    for plan in itertools.product(*choices):
        share, busy, cost = np.zeros((4, len(wind))), {team: np.zeros(len(wind)) for team in teams}, 0
        for task, choice in zip(rows, plan, strict=True):
            start = choice[0] if choice else len(wind)
            share[task.turbine] = np.maximum(
                share[task.turbine], np.where(hour < start, task.loss_factor, hour < start + task.hours)
            )
            cost += task.cost if choice else task.loss_factor * revenue.sum()
            busy[choice[1] if choice else teams[0]][start : start + task.hours] += 1
        if max(own.max() for own in busy.values()) <= 1:
            best = min(best, cost + share.sum(axis=0) @ revenue)
    return best


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_tiny_task_cases_equal_brute_force(tmp_path, seed, monkeypatch):
    rng, teams = np.random.default_rng(seed), ["1", "2"][: 1 + seed % 2]
    columns = {
        "task": range(4),
        "turbine": rng.integers(1, 3, 4),
        "hours": rng.integers(1, 4, 4),
        "cost": rng.integers(0, 900, 4),
        "loss_factor": rng.uniform(0, 1, 4).round(2),
    }
    tasks = pd.DataFrame(columns | {"teams": rng.choice([*teams, ";".join(teams)], 4)})
    wind = rng.uniform(0, 14, 48).round(1)
    case = cascade.load_case(tasks_file(tmp_path, tasks.to_csv(index=False), wind, teams=len(teams)))
    best = best_tasks_by_enumeration(tasks, wind, teams)
    results = {method: cascade.solve(case, method=method).attrs for method in ("auto", "genetic", "sequential")}
    assert results["auto"]["cost"] == pytest.approx(best) and results["auto"]["converged"]
    assert all(own["bound"] <= best + 1e-6 <= own["cost"] + 2e-6 for own in results.values())
    monkeypatch.setattr("cascade.wind.tasks.study._searched", lambda farm, plan, *_: (plan, 0.0))
    assert cascade.solve(case, method="exact").attrs["cost"] == pytest.approx(best)


TASK = "task,turbine,hours,cost,loss_factor\n1,1,2,50,0.5\n"


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({}, "2023-01-02T09:00"),
        ({"holidays": ["2023-01-02"]}, "2023-01-03T09:00"),
        ({"days_off": ["Mon"]}, "2023-01-03T09:00"),
        ({"rain": [0.0] * 10 + [0.1] + [0.0] * 37}, "2023-01-02T11:00"),
        (
            {"teams": None, "team": [{"name": "night", "shift": ["23:00", "01:00"], "holidays": ["2023-01-01"]}]},
            "2023-01-02T23:00",
        ),
    ],
)
def test_working_time(tmp_path, keys, start):
    result = cascade.solve(cascade.load_case(tasks_file(tmp_path, TASK, [10.0] * 48, **keys)))
    waited_h = (pd.Timestamp(start) - pd.Timestamp("2023-01-02")) / pd.Timedelta("1h")
    assert result["job_start"].values[0] == np.datetime64(start) and result.attrs["cost"] == pytest.approx(
        50 * waited_h + 200 + 50
    )


def test_a_task_longer_than_any_window_is_postponed_and_counted(tmp_path):
    result = cascade.solve(cascade.load_case(tasks_file(tmp_path, TASK.replace("1,1,2,", "1,1,5,"), [10.0] * 24)))
    assert "postponed" in cascade.write_result(result, tmp_path / "out") and result.attrs["cost"] == pytest.approx(
        2 * 0.5 * 2400
    )
    assert (tmp_path / "out/schedule.csv").read_text().splitlines()[1].startswith("1,,,")


def test_the_chart_of_tasks_names_its_first_day(tmp_path):
    result = cascade.solve(cascade.load_case(tasks_file(tmp_path, TASK, [10.0] * 24 * 7)))
    bars = wind_page._task_chart(result).axes[-1]
    assert bars.xaxis.get_major_formatter().get_offset() == "from 2023-01-02"
    assert np.ptp(bars.get_xlim()) == 2  # the task's day, and one more


def test_bad_task_input(tmp_path):
    text = problems_of(tasks_file(tmp_path, TASK.replace("1,1,2,", "1,4,2,"), [5.0] * 10 + [np.nan] + [5.0] * 13))
    assert "unknown turbine 4" in text and "no value for 2023-01-02 10:00" in text


def test_the_reference_tasks():
    result = cascade.solve(cascade.load_case(shared("cases/wind-tasks/case.toml")))
    assert result.attrs["cost"] == pytest.approx(173_705, abs=0.1) and result.attrs["converged"]


DAYS = pd.date_range("2023-01-01", periods=12, name="date")
UNITS = "site,unit,days,min_gap_days,max_gap_days,cost,last_start\nX,1,2,4,8,30,2022-12-29\nY,1,1,3,7,20,2022-12-28\n"


def rounds_file(folder, seed=0, units=UNITS, files=None, **keys):
    rng = np.random.default_rng(seed)
    tables = {
        name: pd.DataFrame(rng.uniform(1, 12, (12, 2)).round(1), DAYS, ["X", "Y"]).to_csv()
        for name in ("production.csv", "price.csv")
    }
    files = (
        tables | {"units.csv": units, "travel.csv": "site,X,Y\nX,0,40\nY,25,0\n", "curve.csv": CURVE} | (files or {})
    )
    names = {name: f"{name}.csv" for name in ("units", "production", "price", "travel")}
    return write_case(
        folder,
        files,
        kind="wind-rounds",
        weight_after_one_year=1e-6,
        horizon={"start": "2023-01-01", "end": "2023-01-12"},
        **names | keys,
    )


def best_rounds_by_enumeration(case):
    def ways(unit, last):
        if last + unit.max_gap_days > 11:
            yield ()
        for start in range(max(last + unit.min_gap_days, 0), min(last + unit.max_gap_days, 12 - unit.days) + 1):
            if not case.closed[unit.site, start : start + unit.days].any():
                yield from (((start, team, unit), *rest) for team in range(case.teams) for rest in ways(unit, start))

    best, weight = np.inf, 1e-6 ** (np.arange(12) / 365)
    revenue, visit_costs = case.production_mwh * case.price_per_mwh, {}
    for unit, start in itertools.product(case.units, range(12)):
        days = slice(start, start + unit.days)
        visit_costs[id(unit), start] = float(weight[days] @ (revenue[unit.site, days] + unit.cost / unit.days))
    for plan in itertools.product(*(list(ways(unit, unit.last_start)) for unit in case.units)):
        cost, last = 0, {}
        for start, team, unit in sorted(itertools.chain(*plan), key=lambda visit: visit[0]):
            cost += visit_costs[id(unit), start]
            if team in last:
                cost += np.inf if last[team][0] > start else weight[start] * case.travel[last[team][1], unit.site]
            last[team] = (start + unit.days, unit.site)
        best = min(best, cost)
    return best


@pytest.mark.parametrize("seed", range(6))
def test_tiny_rounds_equal_brute_force(tmp_path, seed):
    closed = [{"sites": ["X"], "from": "01-04", "to": "01-05"}] * (seed > 2)
    case = cascade.load_case(rounds_file(tmp_path, seed, teams=1 + seed % 2, closed=closed))
    best = best_rounds_by_enumeration(case)
    assert cascade.solve(case).attrs["cost"] == pytest.approx(best)
    assert best <= cascade.solve(case, method="monte-carlo", effort=0.1).attrs["cost"] * (1 + 1e-9)


@pytest.mark.slow
def test_a_seed_gives_one_plan_on_any_number_of_cores(monkeypatch):
    case = cascade.load_case(shared("cases/wind-rounds/case.toml"))
    first = cascade.solve(case, effort=0.02, seed=3)
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    assert cascade.solve(case, effort=0.02, seed=3).identical(first)
    assert first.attrs["cost"] < 0.55 * first["plan_cost"][1]


def test_production_from_wind_and_the_seasonal_mean(tmp_path):
    hours = pd.date_range("2023-01-01", periods=48, freq="h", name="time")
    files = {
        "wind.csv": pd.Series([0, 20] * 24, hours, name="wind").to_csv(),
        "past.csv": "date,wind\n2022-01-01,2\n2022-01-02,4\n",
    }
    path = rounds_file(tmp_path, files=files, production=None, wind="wind.csv", power_curve="curve.csv")
    assert "no row for 2023-01-03 to 2023-01-12" in problems_of(path)
    case = cascade.load_case(path, wind={"file": "wind.csv", "fill": "seasonal", "history": "past.csv"}, max_wind_ms=15)
    assert case.production_mwh[0] == pytest.approx([12] * 2 + [7.2] * 10) and "filled 2023-01-03" in case.notices[0]
    assert case.closed[0].tolist() == [True] * 2 + [False] * 10


def test_replanning_keeps_what_is_done_and_repairs_a_failed_unit(tmp_path):
    flat = pd.DataFrame({"X": 10, "Y": 10}, DAYS).to_csv()
    files = {
        "production.csv": flat,
        "price.csv": flat,
        "old.csv": "site,unit,team,start,end\nY,1,1,2023-01-02,2023-01-02\nX,1,1,2023-01-05,2023-01-06\n",
    }
    failure = {"site": "Y", "unit": 1, "since": "2023-01-03", "days": 2, "cost": 500}
    result = cascade.solve(
        cascade.load_case(
            rounds_file(tmp_path, files=files, previous="old.csv", replan_from="2023-01-04", failure=[failure])
        )
    )
    jobs = cascade.table_of(result, "job")
    assert list(zip(jobs["status"], jobs["start"].dt.day, strict=True))[:2] == [("kept", 2), ("repair", 4)]
    assert result["plan_lost_while_failed"][0] == pytest.approx(100 * 1e-6 ** (2 / 365))


def test_bad_round_input(tmp_path):
    text = problems_of(
        rounds_file(
            tmp_path,
            units=UNITS.replace("2022-12-29", "2022-12-01"),
            files={"price.csv": "date,p\n2023-01-01,5\n2023-01-02,5\n"},
            closed=[{"sites": ["Z"]}],
        )
    )
    assert "X unit 1 is already overdue" in text and "price.csv" in text and 'unknown site "Z"' in text


def test_impossible_rounds_are_explained(tmp_path):
    with pytest.raises(cascade.NoPlanError, match="X unit 1, first due on 2023-01-06, has no open days"):
        cascade.solve(cascade.load_case(rounds_file(tmp_path, closed=[{"sites": ["X"], "to": "2023-01-06"}])))
    with pytest.raises(cascade.NoPlanError, match="more than 1 team"):
        cascade.solve(
            cascade.load_case(rounds_file(tmp_path, units=UNITS + "X,2,4,4,8,1,2022-12-26\nX,3,4,4,8,1,2022-12-26\n"))
        )
