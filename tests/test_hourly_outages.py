"""What outages cost by the hour, against figures by hand and against an independent linear program."""

import itertools
from datetime import datetime
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import vobject
from benchmarks.linear_program import RiverProgram, best_value
from builders import plant, problems_of, reservoir, shared, words_of
from test_hours import OSLO, hourly, steady

import cascade
from cascade.outputs.writing import page_of

TWO_UNITS = [{"count": 2, "capacity_mw": 50, "rated_head_m": 100}]
DAY_AND_NIGHT = [20] * 8 + [100] * 12 + [20] * 4


def pond(folder, jobs, prices=DAY_AND_NIGHT * 7, step="day", start="2023-01-02", keys=None, **maintenance):
    """Its inflow gives 1,200 MWh a day, which two units can sell in twelve hours."""
    end = str((pd.Timestamp(start) + pd.Timedelta(hours=len(prices) - 1)).date())
    maintenance = {"jobs": [{"station": "A", "unit": 1} | job for job in jobs], "objective": "energy"} | maintenance
    stations, files = (
        [reservoir(units=TWO_UNITS, start_level_m=105, end_level_m=105)],
        {"price.csv": hourly(prices, start)},
    )
    return steady(folder, stations, start, end, step, files, price="price.csv", maintenance=maintenance, **keys or {})


def solved(*arguments, **keys):
    return cascade.solve(cascade.load_case(pond(*arguments, **keys)))


@pytest.mark.parametrize("step", ["hour", "day", "week"])
def test_a_unit_out_sells_the_same_water_in_cheaper_hours(tmp_path, step):
    """Two units earn 1,200 × 100 a day. One must run day and night, and earns 1,200 × 60."""
    result = solved(tmp_path, [{"days": 7}], step=step)
    assert result.attrs["schedule_cost"] == pytest.approx(7 * 1200 * 40, rel=1e-5)
    assert result.attrs["revenue"] == pytest.approx(7 * 1200 * 60, rel=1e-5)
    assert result["job_cost"].item() == pytest.approx(336_000, rel=1e-5)
    assert result["week_price_cost"].values == pytest.approx([336_000] * 2, rel=1e-5)
    assert result.attrs["cost_step"] == "hour" and result.attrs["notices"] == ""


def test_costing_by_the_day_says_what_it_leaves_out(tmp_path):
    result = solved(tmp_path, [{"days": 7}], cost_step="day")
    assert result.attrs["schedule_cost"] == pytest.approx(0, abs=1)
    assert "the stated cost can be far too low" in result.attrs["notices"]


def test_a_step_of_a_week_does_not_hide_the_weekend(tmp_path):
    prices = hourly([80] * 5 + [10] * 2, "2023-01-02", minutes=1440)
    maintenance = {"jobs": [{"station": "A", "unit": 1, "days": 2}], "objective": "energy"}
    keys = {"price": "price.csv", "maintenance": maintenance, "flow": 100}
    path = steady(tmp_path, [plant(units=TWO_UNITS)], "2023-01-02", "2023-01-08", "week", {"price.csv": prices}, **keys)
    result = cascade.solve(cascade.load_case(path))
    assert result["job_start"].values[0] == np.datetime64("2023-01-07")
    assert result.attrs["schedule_cost"] == pytest.approx(50 * 48 * 10)


def full_plant(folder, **maintenance):
    """Both units are full, so each hour of one loses 50 MWh."""
    path = steady(
        folder, [plant(units=TWO_UNITS)], "2023-01-02", "2023-01-08", "day", flow=100, maintenance=maintenance
    )
    return cascade.solve(cascade.load_case(path))


@pytest.mark.parametrize(
    ("job", "hours"),
    [
        ({"days": "6 h"}, 6),
        ({"hours": 36}, 36),
        ({"start": "2023-01-03 22:30", "end": "2023-01-04 01:15"}, 2.75),
        ({"start": "2023-01-03 08:00", "days": 2}, 48),
    ],
)
def test_a_job_of_hours_loses_only_those_hours(tmp_path, job, hours):
    result = full_plant(tmp_path, jobs=[{"station": "A", "unit": 1} | job])
    assert result.attrs["energy_lost_mwh"] == pytest.approx(50 * hours)
    assert (result["job_back_at"] - result["job_out_from"]).values[0] == np.timedelta64(round(60 * hours), "m")


def test_a_forced_outage_of_hours(tmp_path):
    forced = [{"station": "A", "unit": 2, "from": "2023-01-04 06:00", "to": "2023-01-04 11:00"}]
    result = full_plant(tmp_path, jobs=[{"station": "A", "unit": 1, "days": 1}], forced_outage=forced)
    assert result.attrs["energy_mwh"] == pytest.approx(100 * 168 - 50 * 24 - 50 * 5)


def test_a_job_starts_at_the_allowed_times_of_day(tmp_path):
    """From 09:00 all six hours are dear. From 06:00 only four are, whose 50 MW move to the night."""
    result = solved(tmp_path, [{"days": "6 h", "start_between": "06:00-09:00"}])
    assert pd.Timestamp(result["job_out_from"].values[0]).hour == 6
    assert result.attrs["schedule_cost"] == pytest.approx(4 * 50 * 80, rel=1e-4)
    moves = cascade.table_of(result, "neighbour").set_index("move")
    assert moves.loc["an hour later", "extra_cost"] == pytest.approx(50 * 80, rel=1e-3)
    assert moves.loc["an hour later", "station"] == "A"
    assert "starts between 06:00 and 09:00" in moves.loc["an hour earlier", "why"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cost_step": "minute"}, "cost_step"),
        ({"jobs": [{"station": "A", "unit": 1, "hours": 6, "start_between": "morning"}]}, "start_between"),
        ({"jobs": [{"station": "A", "unit": 1, "hours": 6, "days": 1}]}, "either `days` or `hours`"),
    ],
)
def test_bad_hours_name_their_key(tmp_path, keys, words):
    assert words in problems_of(pond(tmp_path, **{"jobs": [{"days": 1}]} | keys))


class Trials:
    """Two ponds with random prices, and the loss of any outages of their first units by a linear program."""

    def __init__(self, folder, seed, days, lengths):
        rng = np.random.default_rng(seed)
        waves = 50 + 30 * np.sin(np.arange(24 * days) * np.pi / 12 + rng.uniform(0, 6))
        files = {"price.csv": hourly(waves * np.repeat(rng.uniform(0.5, 1.5, days), 24) + rng.normal(0, 9, 24 * days))}
        sizes = [[[100, 0], [110, rng.uniform(0.5, 4)]] for _ in range(2)]
        stations = [
            reservoir(name, units=TWO_UNITS, start_level_m=105, storage_curve=curve)
            for name, curve in zip("AB", sizes, strict=True)
        ]
        stations[0] |= {"downstream": "B", "travel_hours": int(rng.integers(0, 4))}
        jobs = [{"station": name, "unit": 1, "days": length} for name, length in zip("AB", lengths, strict=False)]
        keys = {"price": "price.csv", "flow": rng.uniform(45, 80)}
        keys["maintenance"] = {"jobs": jobs, "objective": "energy", "crews": 1 + seed % 2}
        self.case = cascade.load_case(
            steady(folder, stations, "2023-01-01", f"2023-01-{days:02}", "hour", files, **keys)
        )
        self.hours = [int(length[:-2]) if isinstance(length, str) else 24 * length for length in lengths]
        self.strides = [1 if isinstance(length, str) else 24 for length in lengths]
        self.program, self.may_overlap = RiverProgram(self.case), seed % 2
        self.solver = self.program.prepared()
        self.best = best_value(self.solver)

    def loss(self, starts):
        upper = self.program.upper[: self.program.used].copy()
        for station, (start, hours) in enumerate(zip(starts, self.hours, strict=True)):
            if start is not None:
                upper[self.program.turbined[station].indices[start : start + hours]] /= 2
        self.solver.changeColsBounds(upper.size, np.arange(upper.size), self.program.lower[: upper.size], upper)
        return self.best - best_value(self.solver)

    def least_loss(self):
        count = self.program.periods
        ranges = [range(0, count - hours + 1, stride) for hours, stride in zip(self.hours, self.strides, strict=True)]
        return min(
            self.loss(starts)
            for starts in itertools.product(*ranges)
            if self.may_overlap or len(starts) == 1 or not -self.hours[1] < starts[1] - starts[0] < self.hours[0]
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "days", "lengths"),
    [
        (0, 4, ["14 h"]),
        (1, 4, ["30 h"]),
        (2, 8, [3]),
        (3, 2, ["15 h", "12 h"]),
        (4, 2, ["13 h", "16 h"]),
        (5, 8, [2, 3]),
        (6, 8, [3, 2]),
        (7, 4, [1, "20 h"]),
    ],
)
def test_the_starts_are_the_best_that_trying_them_all_finds(tmp_path, seed, days, lengths):
    trials = Trials(tmp_path, seed, days, lengths)
    result = cascade.solve(trials.case)
    starts = ((result["job_out_from"].values - np.datetime64("2023-01-01")) // np.timedelta64(1, "h")).tolist()
    loss = trials.loss(starts)
    assert loss == pytest.approx(trials.least_loss(), rel=1e-3, abs=1)
    assert result.attrs["schedule_cost"] == pytest.approx(loss, rel=1e-4, abs=1)
    for job, cost in enumerate(result["job_cost"].values):
        others = [None if number == job else start for number, start in enumerate(starts)]
        assert cost == pytest.approx(loss - trials.loss(others), rel=1e-3, abs=1)
    for move in cascade.table_of(result, "neighbour").dropna(subset="extra_cost").itertuples():
        moved = list(starts)
        moved["AB".index(move.job[0])] = (move.start - datetime(2023, 1, 1)) // pd.Timedelta(hours=1)
        assert move.extra_cost == pytest.approx(trials.loss(moved) - loss, rel=1e-3, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize(("dates", "cost"), [("daily-choice", 1_205_669), ("best-known", 952_969)])
def test_the_proved_costs_of_a_year_are_met(dates, cost):
    path = shared("hourly/storelva/de-2024.toml")
    keys = {"jobs": path.with_name("jobs.csv"), "objective": "energy", "job_costs": False, "priced_units": 0}
    schedule = path.with_name(f"de-2024-{dates}.csv")
    case = cascade.load_case(path, maintenance=keys)
    result = cascade.solve(case, schedule=schedule, schedule_only=True, time_limit_s=1)
    assert result.attrs["schedule_cost"] == pytest.approx(cost, rel=1e-4)


@pytest.mark.slow
def test_the_files_carry_the_hours_and_read_back_at_the_same_cost(tmp_path):
    jobs = [{"hours": 30, "earliest": "2023-07-04 09:00", "latest": "2023-07-05 16:00"}, {"unit": 2, "days": 1}]
    case = cascade.load_case(pond(tmp_path, jobs, start="2023-07-03", keys={"timezone": OSLO}))
    result = cascade.solve(case)
    cascade.write_result(result, out := tmp_path / "out")
    first = pd.read_csv(out / "schedule.csv").iloc[0]
    begins, ends = pd.Timestamp(first["out_from"]), pd.Timestamp(first["back_at"])
    assert begins.hour in (9, 10) and ends - begins == pd.Timedelta(hours=30)
    assert first["cost"] == pytest.approx(pd.read_excel(out / "schedule.xlsx", engine="openpyxl")["cost"][0])
    event = vobject.readOne((out / "schedule.ics").read_text(encoding="utf-8")).vevent
    assert (event.dtstart.value, event.dtend.value) == (begins.tz_localize(OSLO), ends.tz_localize(OSLO))
    task = ElementTree.parse(out / "schedule.xml").find("{*}Tasks/{*}Task")
    assert [task.findtext(f"{{*}}{name}") for name in ("Start", "Duration")] == [begins.isoformat(), "PT30H0M0S"]
    for name in ("schedule.csv", "schedule.xlsx"):
        again = cascade.solve(case, schedule=out / name, schedule_only=True)
        assert again.attrs["schedule_cost"] == result.attrs["schedule_cost"] and "broken" not in again.dims
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "need not add up" in report and "What a week without each unit costs" in report


def test_a_job_of_two_units_has_its_cost_once_in_the_files(tmp_path):
    result = full_plant(tmp_path, jobs=[{"station": "A", "unit": "all", "days": 1}])
    assert page_of(result).tables["schedule"]["cost_mwh"].sum() == pytest.approx(2400)


CHART = {"operation": {"chart": [["level_m"], [105]]}}


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, CHART], ids=["foresight", "chart"])
@pytest.mark.parametrize("many", [False, True])
@pytest.mark.parametrize("more", [{}, {"overrun_chance": 0.5, "overrun_days": 1}], ids=["on time", "overruns"])
def test_every_study_finds_the_day_with_flat_prices(tmp_path, keys, many, more):
    """All days have the mean price 60. Only on the Wednesday and the Thursday does a second unit earn nothing."""
    prices = DAY_AND_NIGHT * 2 + [60] * 48 + DAY_AND_NIGHT * 3
    case = cascade.load_case(pond(tmp_path, [{"days": 2}], prices, keys=keys, time_limit_s=2, **more))
    result = cascade.solve_years(case, scales=[0.9, 1]) if many else cascade.solve(case)
    assert result["job_start"].values[0] == np.datetime64("2023-01-04")
    assert result.attrs["schedule_cost"] == pytest.approx(0, abs=10) and words_of(result)
    if more:  # A day more takes the second unit from twelve dear hours.
        lost = cascade.table_of(result, "overrun").query("plan == 'this plan' and measure == 'lost_revenue'")
        assert 0.2 * 48_000 < lost["mean"].item() < 0.8 * 48_000


@pytest.mark.slow
def test_a_cycle_of_hours_under_a_policy(tmp_path, hasty):
    """The nights are free, since one unit can then give all that is worth giving."""
    times = pd.date_range("2023-01-01", periods=8760, freq="h", name="time")
    flows = pd.DataFrame({"A": 45.0}, pd.date_range("2015-01-01", "2023-12-31", name="date"))
    files = {"price.csv": pd.Series(DAY_AND_NIGHT * 365, times, name="price").to_csv(), "flow.csv": flows.to_csv()}
    cycle = {"years": 2, "durations": [["rank", "hours"], ["A", 13], ["C", 6]]}
    maintenance = {"cycle": cycle, "objective": "energy", "time_limit_s": 1, "job_costs": False}
    path = steady(tmp_path, [reservoir(units=TWO_UNITS, start_level_m=105)], "2023-01-01", "2023-12-31", "month", files)
    keys = {"inflow": "flow.csv", "price": "price.csv", "operation": {"learn_from": "2015:2022"}}
    keys |= {key: str(tmp_path / keys[key]) for key in ("inflow", "price")}
    result = cascade.solve(cascade.load_case(path, maintenance=maintenance, **keys), foresight=False)
    hours = (result["job_back_at"] - result["job_out_from"]) / np.timedelta64(1, "h")
    assert sorted(hours.values) == [6, 6, 13, 13]
    assert result.attrs["schedule_cost"] <= 2 * 50 * 80 + 10  # Each long job must take one dear hour.
