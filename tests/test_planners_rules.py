"""A planner's rules, on rivers whose right dates can be seen by eye or found by trying all. 1 January is a Sunday."""

import itertools
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from builders import plant, problems_of, reservoir, river_file, words_of

import cascade

# Two of four units can be spared from 11 to 20 January, and none on other days.
FLOWS = [200] * 10 + [100] * 10 + [200] * 10
UNIT_DAY_MWH = 50 * 24
NAMED = [{"count": 4, "capacity_mw": 50, "rated_head_m": 100, "names": ["G-4", "G-3", "=1+1", "二号"]}]


def case_file(folder, jobs, flows=FLOWS, stations=None, top=None, **keys):
    stations = stations or [plant(), plant("B")]
    flows = flows if isinstance(flows, dict) else {own["name"]: flows for own in stations}
    maintenance = {"jobs": "jobs.csv", "priced_units": 0} | keys
    return river_file(folder, stations, flows, files={"jobs.csv": jobs}, maintenance=maintenance, **(top or {}))


def solved(*arguments, schedule=None, **keys):
    return cascade.solve(cascade.load_case(case_file(*arguments, **keys)), schedule=schedule)


def starts(result):
    return cascade.table_of(result, "job")["start"].dt.day.fillna(0).astype(int).tolist()


def schedule(*rows):
    return pd.DataFrame(
        [(name, unit, f"2023-01-{day:02}") for name, unit, day in rows], columns=["station", "unit", "start"]
    )


TRAVEL = {"crew": [{"name": "x", "size": 1, "travel_days": 3}]}
#: Keys, jobs, the unit-days that the rule pushes out of the windows, a schedule that would have none, and its fault.
RULES = {
    "several units": (
        {"max_out": [{"units": 2}]},
        "A,1;2,8,,,\nB,1,4,,,",
        2,
        [("A", "1;2", 11), ("B", 1, 17)],
        "3 are out",
    ),
    "a unit in two jobs": ({}, "A,1;2,8,,,\nA,2,4,,,", 2, [("A", "1;2", 11), ("A", 2, 17)], "one job at a time"),
    "days off": ({"days_off": ["Wed"]}, "A,1,10,,,", 1, [("A", 1, 11)], "day off (Wed)"),
    "holidays": ({"holidays": ["2023-01-10", "2023-01-11", "2023-01-12"]}, "A,1,10,,,", 2, [("A", 1, 11)], "a holiday"),
    "a crew's days off": (
        {
            "days_off": ["Sun"],
            "crew": [{"name": "x", "size": 2, "days_off": ["Wed"], "holidays": ["2023-01-12", "2023-01-10"]}],
        },
        "A,1,10,,,",
        2,
        [("A", 1, 11)],
        "day off",
    ),
    "two predecessors": (
        {},
        "A,1,3,a,,\nB,1,8,b,,\nA,2,4,,a; b,",
        2,
        [("A", 1, 11), ("B", 1, 11), ("A", 2, 14)],
        'comes after "b"',
    ),
    "lag": ({}, "A,1,5,a,,\nA,2,5,,a,3", 3, [("A", 1, 11), ("A", 2, 16)], "too soon after"),
    "travel": (TRAVEL, "A,1,5,,,\nB,1,5,,,", 3, [("A", 1, 11), ("B", 1, 16)], "travels 3 days"),
    "a unit out by force": (
        {"forced_outage": [{"station": "A", "unit": 1, "from": "01-11", "to": "01-12"}]},
        "A,1,10,,,",
        2,
        [("A", 1, 11)],
        "is out by force",
    ),
}


@pytest.mark.parametrize("objective", ["window", "spill", "energy"])
@pytest.mark.parametrize("name", RULES)
def test_each_rule_changes_the_answer_and_is_checked(tmp_path, name, objective):
    keys, jobs, outside, own, fault = RULES[name]
    jobs = "station,unit,days,job,after,lag_days\n" + jobs
    result = solved(tmp_path, jobs, schedule=schedule(*own), objective=objective, **keys)
    assert result.attrs["energy_lost_mwh"] == pytest.approx(outside * UNIT_DAY_MWH)
    assert fault in " ".join(result["broken_rule"].values)


def test_all_units_go_out_with_one_crew(tmp_path):
    result = solved(tmp_path, "station,unit,days\nA,all,4\n", crews=1)
    assert result["job_unit"].values.tolist() == [1, 2, 3, 4] and result.attrs["unit_days_outside_windows"] == 8
    assert result["daily_power"].values[0].min() == 0 and "The jobs last 16 unit-days" in words_of(result)


def test_working_days_keep_the_unit_out_over_the_weekend(tmp_path):
    """Eight from Wednesday the 11th end on Friday the 20th. With a holiday they reach Monday, so Tuesday is better."""
    jobs, keys = "station,unit,working_days\nA,1,8\n", {"days_off": ["Sat", "Sun"]}
    short = pd.DataFrame({"station": ["A"], "unit": [1], "start": ["2023-01-11"], "end": ["2023-01-18"]})
    result = solved(tmp_path, jobs, schedule=short, **keys)
    assert (starts(result), result["job_days"].item()) == ([11], 10)
    assert result["broken_rule"].item() == "A unit 1 is given 8 days, but needs 10"
    result = solved(tmp_path, jobs, holidays=["2023-01-16"], **keys)
    assert (starts(result), result["job_days"].item(), result.attrs["unit_days_outside_windows"]) == ([10], 11, 1)


def test_teams_of_a_crew_travel_each_on_its_own(tmp_path):
    jobs = "station,unit,days\nA,1,5\nA,2,5\nB,1,5\nB,2,5\n"
    result = solved(tmp_path, jobs, crew=[{"name": "x", "size": 2, "travel_days": 3}])
    assert starts(result) == [11, 16, 11, 16] and set(result["job_crew"].values) == {"x"}


@pytest.mark.parametrize("objective", ["window", "spill", "energy"])
def test_a_job_is_deferred_where_that_is_cheaper(tmp_path, objective):
    for cost, expected in ((2 * UNIT_DAY_MWH - 100, [0, 0]), (2 * UNIT_DAY_MWH + 100, [9, 11])):
        jobs = f"job,station,unit,days,deferral_cost,after,latest\na,A,1,12,{cost},,2023-01-20\n,B,1,10,0,,\n"
        result = solved(tmp_path, jobs, objective=objective)
        assert starts(result) == [expected[0], 11]  # the second costs nothing either way, and so is done
    follower = "job,station,unit,days,deferral_cost,after\na,A,1,12,1,\n,B,1,1,,a\n"
    result = solved(tmp_path, follower, objective=objective, schedule=schedule(("B", 1, 15)))
    assert 0 not in starts(result) and "the job before it is deferred" in result["broken_rule"].item()


@pytest.mark.parametrize("objective", ["window", "spill", "energy"])
def test_a_derated_unit_needs_only_part_of_a_window(tmp_path, objective):
    flows = [200] * 10 + [175] * 5 + [200] * 5 + [100] * 3 + [200] * 7
    assert starts(solved(tmp_path, "station,unit,days\nA,1,5\n", flows, objective=objective))[0] in (19, 20, 21)
    result = solved(tmp_path, "station,unit,days,capacity_share\nA,1,5,0.5\n", flows, objective=objective)
    assert starts(result) == [11] and result["daily_available_power"].values[0].min() == 175
    assert (result.attrs["energy_lost_mwh"], result.attrs["unit_days_outside_windows"]) == (0, 0)


@pytest.mark.parametrize("objective", ["window", "spill", "energy"])
def test_days_past_the_end_cost_what_the_first_days_would(tmp_path, objective):
    flows = [100] * 3 + [200] * 22 + [100] * 5
    jobs = "station,unit,days,may_run_on\nA,1,10,yes\nA,2,10,\n"
    result = solved(tmp_path, jobs, flows, objective=objective, schedule=schedule(("A", 1, 28), ("A", 2, 28)))
    ours, theirs = cascade.table_of(result, "comparison").iloc[[0, -1]].itertuples()
    assert ours.lost_mwh + ours.lost_after_horizon_mwh == pytest.approx((2 + 5) * UNIT_DAY_MWH)
    assert theirs.lost_after_horizon_mwh == pytest.approx(4 * UNIT_DAY_MWH)
    assert result["broken_rule"].item() == "A unit 2 does not lie inside the horizon"
    assert result["units_in_maintenance"].values[0, :3].tolist() == [0, 0, 0]


@pytest.mark.parametrize("objective", ["window", "spill", "energy"])
def test_without_storage_a_job_finds_the_days_that_have_its_outflow(tmp_path, objective):
    flows, jobs = [100] * 10 + [90] * 3 + [100] * 17, "station,unit,days,max_outflow_m3s\nA,1,3,95\n"
    result = solved(tmp_path, jobs, flows, objective=objective, schedule=schedule(("A", 1, 12)))
    assert starts(result) == [11] and "lacks it on 1 of its days, from 2023-01-14" in result["broken_rule"].item()
    with pytest.raises(cascade.NoPlanError, match=r"(?s)jobs.csv: row 2.*has on 3 days.*clear `max_outflow_m3s`"):
        solved(tmp_path, jobs.replace(",3,", ",4,"), flows, objective=objective)


def lake():
    """Its head is its level, so it stays full unless it must not."""
    return [reservoir(fixed_head_m=None, tailwater_curve=[[0, 0], [9000, 0]])]


def test_the_water_is_drawn_down_for_a_job_only_under_energy(tmp_path):
    jobs, flows = "station,unit,days,max_level_m\nA,1,2,108\n", [100] * 12
    result = solved(tmp_path, jobs, flows, lake(), objective="energy", schedule=schedule(("A", 1, 1)))
    (start,), level_m = starts(result), np.append(110, result["daily_level"])
    assert level_m[start - 1 : start + 2].max() <= 108 + 1e-6 and level_m[-1] == pytest.approx(110)
    assert "lacks it on 2 of its days" in result["broken_rule"].item()
    every = [
        solved(
            tmp_path,
            jobs.replace("level_m", "level_m,start").replace("108", f"108,2023-01-{day:02}"),
            flows,
            lake(),
            objective="energy",
        )
        for day in range(2, 10)
    ]
    assert 0 < result.attrs["energy_lost_mwh"] <= min(own.attrs["energy_lost_mwh"] for own in every) + 0.1
    with pytest.raises(cascade.NoPlanError, match="needs a level of at most 108 m"):
        solved(tmp_path, jobs, flows, lake())
    low = {"limit": [{"station": "A", "from": "2023-01-05", "to": "2023-01-06", "max_level_m": 107}]}
    assert starts(solved(tmp_path, jobs, flows, lake(), top=low))[0] in (5, 6)  # it refills by a metre a day


def test_the_water_is_held_back_for_a_job_that_needs_little_outflow(tmp_path):
    result = solved(tmp_path, "station,unit,days,max_outflow_m3s\nA,1,2,10\n", [100] * 12, lake(), objective="energy")
    (start,) = starts(result)
    assert result["daily_outflow"].values[0, start - 1 : start + 1].max() <= 10.001 and result["spill"].max() < 1e-3


def test_names_stand_for_units_everywhere(tmp_path):
    forced = [{"station": "A", "unit": "二号", "from": "01-01", "to": "01-02"}]
    result = solved(
        tmp_path, "station,unit,days\nA,g4,5\nA,G-3;3,5\n", stations=[plant(units=NAMED)], forced_outage=forced
    )
    table = cascade.table_of(result, "job")
    assert list(table) == [
        "station",
        "unit",
        "rank",
        "start",
        "end",
        "days",
        "job",
        "crew",
        "unit_name",
        "out_from",
        "back_at",
        "cost",
    ]
    assert table[["unit", "unit_name"]].to_numpy().tolist() == [[1, "G-4"], [2, "G-3"], [3, "=1+1"]]


@pytest.mark.parametrize(
    ("jobs", "keys", "words"),
    [
        ("station,unit,days\nA,G-1,5\n", {}, 'row 2: A has no unit "G-1"'),
        ("station,unit,days\nA,G-4;1,5\n", {}, "row 2: A unit G-4 stands twice"),
        ("job,station,unit,days\na,A,1,5\na,A,2,5\n", {}, "row 3: job a already stands in row 2"),
        (
            "job,station,unit,days,after\na,A,1,5,c\nb,A,2,5,a\nc,A,3,5,b\n",
            {},
            '"a" (row 2) → "b" (row 3) → "c" (row 4)',
        ),
        (
            "job,station,unit,days,after\na,A,1,5,\nb,A,2,5,a;z\n",
            {},
            'row 3: `after` must name another row\'s `job`, not "z"',
        ),
        ("station,unit,days,crew\nA,1,5,y\n", TRAVEL, 'row 2: unknown crew "y"'),
        ("station,unit,days,crew\nA,1,5,x\n", {"crew": 2 * TRAVEL["crew"]}, 'row 2: two crews are called "x"'),
        ("station,unit,days,working_days\nA,1,5,5\n", {}, "row 2: give `working_days` instead"),
        ("station,unit,days,lag_days\nA,1,5,2\n", {}, "row 2: has `lag_days`, but no `after`"),
        ("station,unit,days,overrun_chance\nA,1,5,0.3\n", {}, "row 2: needs both"),
        ("station,unit,days,overrun_chance,overrun_days\nA,1,5,30,3\n", {}, "up to 1"),
        ("station,unit,days,max_level_m\nA,1,5,50\n", {}, "row 2: max_level_m 50 is below"),
        (
            "station,unit,days\nA,1,5\n",
            {"days_off": ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]},
            "row 2: every day",
        ),
    ],
)
def test_mistakes_name_their_rows(tmp_path, jobs, keys, words):
    assert words in problems_of(case_file(tmp_path, jobs, stations=[plant(units=NAMED)], **keys))


def test_a_unit_name_stands_once_for_each_unit(tmp_path):
    for names, words in ((["a", "b", "c"], "give one for each unit"), (["a", "b", "c", "a"], '"a" stands twice')):
        stations = [plant(units=[NAMED[0] | {"names": names}])]
        assert words in problems_of(case_file(tmp_path, "station,unit,days\nA,1,5\n", stations=stations))


def test_a_conflict_of_travel_names_its_rows_and_its_cure(tmp_path):
    with pytest.raises(cascade.NoPlanError) as error:
        solved(tmp_path, "station,unit,days\nA,1,14\nB,1,15\nA,2,1\n".replace("A,2,1\n", ""), **TRAVEL)
    for words in ("jobs.csv: row 2", "jobs.csv: row 3", "travels 3 days", 'lower `travel_days` of crew "x" by 2'):
        assert words in str(error.value)


class Mix:
    """Three jobs under random rules on twelve days, judged by plain loops that know nothing of the package."""

    days = 12

    def __init__(self, seed):
        rng = np.random.default_rng(seed)

        def maybe(value, share=0.35):
            return value if rng.random() < share else None

        self.flows = {name: rng.choice([50, 100, 150, 200], self.days).tolist() for name in "AB"}
        self.jobs = [
            {
                "job": f"j{number}",
                "station": str(rng.choice(["A", "B"])),
                "unit": str(rng.choice(["1", "2", "1;2", "2;3", "all"], p=[0.35, 0.35, 0.1, 0.1, 0.1])),
                str(rng.choice(["days", "working_days"])): int(rng.integers(1, 4)),
                "after": maybe(";".join(f"j{other}" for other in range(number)) or None),
                "deferral_cost": maybe(int(rng.integers(1, 40)) * 101),
                "capacity_share": maybe(0.5, 0.2),
                "max_outflow_m3s": maybe(160, 0.15),
                "may_run_on": maybe(1),
            }
            for number in range(3)
        ]
        for job in self.jobs:
            job["lag_days"] = job["after"] and maybe(2)
        self.travel, self.teams = maybe(int(rng.integers(1, 3)), 0.5), maybe(int(rng.integers(1, 3)), 0.6)
        self.most_out, self.weekend = maybe(2), maybe(["Sat", "Sun"], 0.6)

    def keys(self):
        crew = self.teams and [{"name": "x", "size": self.teams, "travel_days": self.travel}]
        return {"crew": crew, "max_out": self.most_out and [{"units": self.most_out}], "days_off": self.weekend}

    def is_off(self, day):
        return bool(self.weekend) and (date(2023, 1, 1) + timedelta(day)).weekday() > 4

    def days_out(self, job, start):
        if "days" in job:
            return range(start, start + job["days"])
        working = [day for day in range(start, start + 9) if not self.is_off(day)]
        return range(start, working[job["working_days"] - 1] + 1)

    def choices(self, job):
        found = [range(0)] if job["deferral_cost"] else []
        for days in (self.days_out(job, start) for start in range(self.days) if not self.is_off(start)):
            flows = [self.flows[job["station"]][day % self.days] for day in days]
            if (job["may_run_on"] or days[-1] < self.days) and max(flows) <= (job["max_outflow_m3s"] or 999):
                found.append(days)
        return found

    def teams_suffice(self, placed):
        for teams in itertools.product(range(self.teams), repeat=len(placed)):
            pairs = itertools.combinations(zip(teams, placed, strict=True), 2)
            if all(
                max(one.start - other.stop, other.start - one.stop)
                >= (self.travel or 0) * (first["station"] != second["station"])
                for (team, (first, one)), (same, (second, other)) in pairs
                if team == same
            ):
                return True
        return False

    def cost_mwh(self, spells):
        """None if a rule is broken."""
        placed = [(job, days) for job, days in zip(self.jobs, spells, strict=True) if days]
        for job, days in placed:
            earlier = [spells[int(name[1])] for name in (job["after"] or "").split(";") if name]
            if not all(own and own.stop + (job["lag_days"] or 0) <= days.start for own in earlier):
                return None
        if self.teams and not self.teams_suffice(placed):
            return None
        total = sum(job["deferral_cost"] for job, days in zip(self.jobs, spells, strict=True) if not days)
        for day in {day for _, days in placed for day in days}:
            out = [
                (job["station"], unit, 1 - (job["capacity_share"] or 0))
                for job, days in placed
                if day in days
                for unit in job["unit"].replace("all", "1;2;3;4").split(";")
            ]
            if len({own[:2] for own in out}) < len(out) or sum(own[2] == 1 for own in out) > (self.most_out or 99):
                return None
            for name, flows in self.flows.items():
                total += 24 * max(flows[day % self.days] - 200 + 50 * sum(own[2] for own in out if own[0] == name), 0)
        return total


@pytest.mark.parametrize("seed", range(45))
def test_random_mixes_of_rules_equal_brute_force(tmp_path, seed):
    mix, objective = Mix(seed), ("energy", "spill", "window")[seed % 3]
    for job in mix.jobs if objective == "window" else ():
        job["capacity_share"] = None  # whole unit-days and lost energy then go together
    table = pd.DataFrame(mix.jobs, dtype=object).to_csv(index=False)
    case = cascade.load_case(case_file(tmp_path, table, mix.flows, objective=objective, **mix.keys()))
    costs = [mix.cost_mwh(own) for own in itertools.product(*map(mix.choices, mix.jobs))]
    if (least := min((cost for cost in costs if cost is not None), default=None)) is None:
        with pytest.raises(cascade.NoPlanError, match=r"jobs.csv: row \d"):
            cascade.solve(case)
        return
    result = cascade.solve(case)
    jobs, first = cascade.table_of(result, "job").drop_duplicates("job").sort_values("job"), pd.Timestamp("2023-01-01")
    spells = [
        range(0) if pd.isna(own.start) else range((own.start - first).days, (own.end - first).days + 1)
        for own in jobs.itertuples()
    ]
    assert all(own in mix.choices(job) for job, own in zip(mix.jobs, spells, strict=True))
    assert mix.cost_mwh(spells) == pytest.approx(least, rel=0.005)
    plan = cascade.table_of(result, "comparison").iloc[0]
    stated = plan["lost_mwh"] + plan.get("lost_after_horizon_mwh", 0) + plan.get("deferral_cost_mwh", 0)
    assert stated == pytest.approx(mix.cost_mwh(spells), abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_with_storage_the_rules_hold_and_the_dates_are_near_the_best(tmp_path, seed):
    """A lake of a few minutes' flow loses what a plant does, but is planned by the search with the water."""
    mix = Mix(100 + seed)
    for job in mix.jobs:
        job["max_outflow_m3s"] = None
    stations = [reservoir(name, storage_curve=[[100, 0], [110, 0.001]]) for name in "AB"]
    table = pd.DataFrame(mix.jobs, dtype=object).to_csv(index=False)
    costs = [mix.cost_mwh(own) for own in itertools.product(*map(mix.choices, mix.jobs))]
    if costs := [cost for cost in costs if cost is not None]:
        result = solved(tmp_path, table, mix.flows, stations, objective="energy", **mix.keys())
        assert result.attrs["schedule_cost"] == pytest.approx(min(costs), abs=5)


def test_why_this_date(tmp_path):
    jobs = "job,station,unit,days,latest,after,deferral_cost\na,A,1,3,,,\nb,A,2,2,2023-01-19,a,\nc,B,1,30,,,5\n"
    previous = schedule(("A", 1, 12), ("A", 2, 17)).to_csv(index=False)
    (tmp_path / "old.csv").write_text(previous)
    first, second, third = cascade.table_of(solved(tmp_path, jobs, previous="old.csv"), "leeway").itertuples()
    assert (first.earliest_start.day, first.latest_start.day, second.earliest_start.day, second.latest_start.day) == (
        11,
        14,
        15,
        18,
    )
    assert (
        first.stopped_earlier_by == "A start on 2023-01-10 would reach 2023-01-10, when A has no window for this job."
        and 'comes after "a"' in first.stopped_later_by
    )
    assert "2023-01-19 at the latest" in second.stopped_later_by and third.stopped_later_by.startswith(
        "The job is deferred"
    )


def test_leeway_counts_the_water_that_can_make_way(tmp_path):
    """The lake has room for 50 m³/s for two days, so the job may reach that far into the flood."""
    station = reservoir(storage_curve=[[100, 0], [110, 8.64]], start_level_m=100)
    result = solved(
        tmp_path, "station,unit,days\nA,1,4\n", [100] * 10 + [200] * 15 + [100] * 2, [station], objective="energy"
    )
    row = cascade.table_of(result, "leeway").iloc[0]
    assert (row["earliest_start"].day, row["latest_start"].day) == (1, 9) and "would cost" in row["stopped_later_by"]


def test_replanning_keeps_the_rules_and_counts_a_deferral_as_a_move(tmp_path):
    (tmp_path / "old.csv").write_text(
        "station,unit,start\nA,1,2023-01-05\nA,2,2023-01-05\nB,1,2023-01-13\nB,2,2023-01-22\n"
    )
    jobs = "station,unit,days,deferral_cost,latest\nA,1;2,8,,\nB,1,5,,\nB,2,2,9,2023-01-23\n"
    keys = {"previous": "old.csv", "replan_from": "2023-01-08", "blackout": [{"from": "01-21", "to": "01-23"}]}
    result = solved(tmp_path, jobs, **keys, **TRAVEL)
    assert starts(result) == [5, 5, 16, 0] and (result.attrs["jobs_moved"], result.attrs["days_moved"]) == (2, 3)


@pytest.mark.parametrize("operation", [None, {"learn_from": "2021:2022"}])
@pytest.mark.parametrize("objective", ["window", "spill", "energy"])
def test_many_years_keep_the_rules(tmp_path, objective, operation):
    year = [100] * 3 + [200] * 7 + [100] * 10 + [200] * 5 + [100] * 5 + [200] * 335
    jobs = (
        "station,unit,days,may_run_on,deferral_cost,max_outflow_m3s,overrun_chance,overrun_days\n"
        "A,1;2,7,,,150,0.5,1\nB,1,8,1,,,,\nB,2,25,,100,,,\n"
    )
    path = case_file(tmp_path, jobs, year * 3, top={"start": "2021-01-01"}, objective=objective, **TRAVEL)
    keys = {"operation": operation} if operation else {}
    case = cascade.load_case(path, horizon={"start": "2023-01-01", "end": "2023-01-30", "step": "day"}, **keys)
    result = cascade.solve_years(case, "2021:2023")
    days = starts(result)
    assert days[0] == days[1] and days[0] in (11, 12, 13) and days[2:] == [26, 0]
    assert result["trial_lost_mwh"].max() == 0 and "1 job is deferred" in words_of(result)


@pytest.mark.slow
@pytest.mark.parametrize("operation", [None, {"learn_from": "2021:2022"}])
def test_many_years_draw_the_water_down_for_a_job(tmp_path, operation):
    jobs = "station,unit,days,max_level_m\nA,1,5,108\n"
    path = case_file(tmp_path, jobs, [100] * 1095, lake(), top={"start": "2021-01-01"}, objective="energy")
    keys = {"operation": operation} if operation else {}
    case = cascade.load_case(path, horizon={"start": "2023-01-01", "end": "2023-02-28", "step": "dekad"}, **keys)
    result = cascade.solve_years(case, "2021:2022")
    assert result["trial_days_without_needed_water"].max() == 0 and result["trial_lost_mwh"].min() > 0


@pytest.mark.parametrize("objective", ["window", "spill", "energy"])
def test_a_cycle_carries_deferred_and_running_jobs_into_the_next_year(tmp_path, objective):
    """The only window is from December to February, so the A runs on. B's jobs never fit, and are cheap to defer."""
    days = pd.date_range("2023-01-01", "2023-12-31")
    flows = {"A": np.where(days.month.isin([12, 1, 2]), 0, 50), "B": [50] * 365}
    one_unit = [{"count": 1, "capacity_mw": 50, "rated_head_m": 100}]
    durations = [
        {"station": "A", "rank": "A", "days": 80, "may_run_on": True},
        {"station": "A", "rank": "C", "days": 5},
        {"station": "B", "rank": "A", "days": 9, "deferral_cost": 5},
        {"station": "B", "rank": "C", "days": 3, "deferral_cost": 5},
    ]
    cycle = {"years": 2, "durations": durations, "last_overhaul": [["station", "unit", "year"], ["A", 1, 2021]]}
    stations = [plant(name, units=one_unit) for name in "AB"]
    path = river_file(
        tmp_path, stations, flows, step="month", maintenance={"cycle": cycle, "objective": objective, "priced_units": 0}
    )
    result = cascade.solve(cascade.load_case(path))
    jobs = cascade.table_of(result, "job")
    overhaul, check = jobs[jobs["station"] == "A"].itertuples()
    assert (overhaul.start.year, overhaul.end.year, check.start > overhaul.end) == (2023, 2024, True)
    assert (
        result["units_in_maintenance"].sel(station="A").sum() == 85 and result.attrs["unit_days_outside_windows"] == 0
    )
    assert jobs[jobs["station"] == "B"]["start"].isna().tolist() == [True] * 3
    assert "deferred to a later year" in words_of(result)
