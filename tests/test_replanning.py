"""Replanning after a breakdown, ratings, and the cures for a conflict, each applied as it is worded."""

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, plant, river_file, words_of

import cascade

FAULTS = ROOT / "tests/schedules"


def starts_of(result):
    return {job.job: str(job.start.date()) for job in cascade.table_of(result, "job").itertuples()}


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["window", "spill", "energy"])
@pytest.mark.parametrize(
    ("name", "reported"),
    [
        ("replan-breakdown", "counting the forced outage of 1 unit at U from 2027-03-14 to 2027-04-20: 1 job runs"),
        ("replan-blackout", 'blackout from 2027-03-20 to 2027-04-10: U unit 1 ("a") runs on 2027-03-20'),
        ("replan-overrun", "Every limit is kept"),
    ],
)
def test_the_past_is_a_fact_and_little_moves(tmp_path, name, reported, objective):
    for file in FAULTS.iterdir():
        text = file.read_text().replace("[maintenance]\n", f'[maintenance]\nobjective = "{objective}"\n')
        (tmp_path / file.name).write_text(text)
    result = cascade.solve(cascade.load_case(tmp_path / f"{name}.toml"))
    assert starts_of(result) == {"a": "2027-02-01", "b": "2027-06-21", "c": "2027-05-02", "d": "2027-06-01"}
    assert (result.attrs["jobs_moved"], result.attrs["days_moved"]) == (1, 80)
    assert reported in words_of(result)


def test_what_has_begun_may_break_any_rule(tmp_path):
    jobs = "job,station,unit,days,latest,after\na,A,1,30,2023-01-20,\nb,A,2,5,,a\nc,A,3,5,,\n"
    previous = "job,station,unit,start\na,A,1,2023-01-02\nb,A,2,2023-01-02\nc,A,3,2023-01-20\n"
    keys = {"jobs": "jobs.csv", "previous": "old.csv", "replan_from": "2023-01-04", "max_starts_per_day": 1}
    files = {"jobs.csv": jobs, "old.csv": previous}
    result = cascade.solve(
        cascade.load_case(river_file(tmp_path, [plant()], {"A": [50] * 30}, files=files, maintenance=keys))
    )
    assert starts_of(result) == {"a": "2023-01-02", "b": "2023-01-02", "c": "2023-01-20"}
    rules = " ".join(result["overridden_rule"].values)
    assert all(words in rules for words in ("at the latest", "comes after", "on one day", "runs on to 2023-01-31"))


def test_ratings_see_the_crew():
    result = cascade.solve(cascade.load_case(FAULTS / "busy-crew.toml"))
    rating = cascade.table_of(result, "rating")
    assert rating[["grade", "limited_by"]].to_numpy().tolist() == [["tight", "1 crew for the whole river"]] * 2
    assert "at U and L fit, but would not if each took 20 % longer. The room is limited by: 1 crew" in words_of(result)


@pytest.mark.parametrize(
    ("days", "keys", "grade", "limited_by"),
    [
        (4, {"crews": 1}, "ample", ""),
        (9, {}, "tight", "the windows"),
        (5, {"crews": 1}, "tight", "the windows; 1 crew for the whole river"),
        (6, {"crews": 1}, "insufficient", "the windows; 1 crew for the whole river"),
        (7, {"blackout": [{"from": "01-19", "to": "01-31"}]}, "tight", "the windows; blackout from 01-19 to 01-31"),
    ],
)
def test_ratings_name_what_binds(tmp_path, days, keys, grade, limited_by):
    flows = [200] * 10 + [100] * 10 + [200] * 10
    jobs = [["station", "unit", "days"], ["A", 1, days], ["B", 1, days]]
    path = river_file(tmp_path, [plant(), plant("B")], {"A": flows, "B": flows}, maintenance={"jobs": jobs} | keys)
    rating = cascade.table_of(cascade.solve(cascade.load_case(path)), "rating")
    assert [grade, limited_by] in rating[["grade", "limited_by"]].to_numpy().tolist()


def test_the_cure_for_a_blackout_names_its_end():
    with pytest.raises(cascade.NoPlanError) as error:
        cascade.solve(cascade.load_case(FAULTS / "blackout-cure.toml"))
    assert "41 days later: `from` 04-11" in str(error.value) and "  end the blackout" not in str(error.value)


def day(number):
    return date(2023, 1, number)


CONFLICTS = {
    "crews": ([(12,), (12,), (12,)], {"crews": 1}),
    "a crew": ([(16,), (16,)], {"crew": [{"name": "x", "size": 1, "calendar": [{"from": "01-10", "to": "01-12"}]}]}),
    "starts": ([(30,), (30,)], {"max_starts_per_day": 1}),
    "most out": (
        [(10,), (10,)],
        {"max_out": [{"units": 1}], "forced_outage": [{"station": "A", "units": 2, "from": "01-08", "to": "01-22"}]},
    ),
    "yearly blackout": ([(9,), (9,), (9,)], {"crews": 1, "blackout": [{"from": "01-15", "to": "01-18"}]}),
    "blackout over New Year": ([(25,)], {"blackout": [{"from": "12-20", "to": "01-10"}]}),
    "dated blackout": ([(20,)], {"blackout": [{"from": day(12), "to": day(16)}]}),
    "dates": ([(10, day(8)), (10, None, day(20), None, "j1")], {}),
    "fixed": ([(10, None, None, day(5)), (10, None, None, day(9))], {"crews": 1}),
}


def applied(advice, jobs, keys, less=0):
    """The jobs, keys and last day after doing what the words say, or `less` than that."""
    jobs, keys, end = jobs.copy(), dict(keys), day(30)
    job = (found := re.search(r'"(j\d)"', advice)) and jobs["job"] == found[1]
    amount = (found := re.search(r"by (\d+)", advice)) and int(found[1]) - less
    if found := re.match(r"set `(\w+)` .* to ([\d-]+), \d+ days? (\w+)", advice):
        jobs.loc[job, found[1]] = date.fromisoformat(found[2]) + timedelta(less if found[3] == "earlier" else -less)
    elif found := re.match(r"clear `(\w+)`", advice):
        jobs.loc[job, found[1]] = None
    elif found := re.match(r"(?:begin|end) the blackout .*: `(\w+)` ([\d-]+)$", advice):
        bound = date.fromisoformat(found[2].rjust(10, "x").replace("xxxxx", "2023-"))
        bound += timedelta(less if found[1] == "to" else -less)
        keys["blackout"] = [keys["blackout"][0] | {found[1]: str(bound)[-len(found[2]) :]}]
    elif advice.startswith("drop the blackout"):
        del keys["blackout"]
    elif advice.startswith("raise `size`"):
        crew = keys["crew"][0]
        assert "in its calendar too" in advice
        keys["crew"] = [crew | {"size": crew["size"] + amount, "calendar": [crew["calendar"][0] | {"size": amount}]}]
    elif advice.startswith("raise `units`"):
        keys["max_out"] = [{"units": keys["max_out"][0]["units"] + amount}]
    elif found := re.match(r"raise `(\w+)`", advice):
        keys[found[1]] += amount
    elif advice.startswith("lengthen the horizon"):
        end += timedelta(amount)
        assert less or advice.endswith(str(end))
    else:
        assert advice.startswith("leave out")
        if "clear the `after`" in advice:
            jobs.loc[jobs["after"] == jobs["job"][job].item(), "after"] = None
        jobs = jobs[~job]
    return jobs, keys, end


@pytest.mark.parametrize("name", CONFLICTS)
def test_every_cure_works_as_worded_and_no_less_would(tmp_path, name):
    rows, keys = CONFLICTS[name]
    columns = ["job", "station", "unit", "days", "earliest", "latest", "start", "after"]
    rows = [[f"j{unit}", "A", unit, *row, *[None] * (5 - len(row))] for unit, row in enumerate(rows, 1)]
    jobs = pd.DataFrame(np.array(rows, object), columns=columns, dtype=object)

    def solve(jobs, keys, end):
        maintenance = {"jobs": "jobs.csv", "priced_units": 0} | keys
        files = {"jobs.csv": jobs.to_csv(index=False)}
        path = river_file(tmp_path, [plant()], {"A": [10] * 99}, end=str(end), files=files, maintenance=maintenance)
        return cascade.solve(cascade.load_case(path))

    with pytest.raises(cascade.NoPlanError) as error:
        solve(jobs, keys, day(30))
    cures = [line.strip() for line in str(error.value).split("Any one of these gives a plan:\n")[1].splitlines()]
    assert len(cures) >= 2
    for advice in cures:
        assert solve(*applied(advice, jobs, keys)).sizes["job"] >= len(jobs) - 1
        if re.search(r"by \d|days? (later|earlier)", advice):
            with pytest.raises(cascade.NoPlanError):
                solve(*applied(advice, jobs, keys, less=1))


def test_no_cure_moves_the_past_or_hides_a_second_conflict(tmp_path):
    jobs = "job,station,unit,days,latest\na,A,1,20,\nb,A,2,5,2023-01-22\nc,A,3,5,2023-01-05\n"
    files = {"jobs.csv": jobs, "old.csv": "job,station,unit,start\na,A,1,2023-01-02\n"}
    keys = {"jobs": "jobs.csv", "previous": "old.csv", "replan_from": "2023-01-04", "crews": 1}
    with pytest.raises(cascade.NoPlanError) as error:
        cascade.solve(
            cascade.load_case(river_file(tmp_path, [plant()], {"A": [50] * 40}, files=files, maintenance=keys))
        )
    conflict, cures = str(error.value).split("No single change was found that gives a plan.")
    assert '"c"' in conflict and "set `latest`" in cures and '"a"' not in cures and "earliest" not in cures
