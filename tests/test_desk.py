"""The desk through its requests. Two of four units can be spared from 11 to 20 January."""

import signal
import socket
import subprocess
import sys
from datetime import date, timedelta

import pandas as pd
import psutil
import pytest
from builders import ROOT, plant, problems_of, reservoir, river_file, words_of
from desks import Served
from test_planners_rules import UNIT_DAY_MWH, case_file

import cascade
from cascade.core.progress import silent
from cascade.desk.desk import Desk
from cascade.desk.edits import Move, SetInflow

JOBS = "job,station,unit,days,deferral_cost\nfirst,A,1,5,\nsecond,A,2;3,5,90000\n"


def figures(state, which="figures"):
    return {own["key"]: own["value"] for own in state[which]}


def starts(state):
    rows = [row for row in state["charts"]["gantt"]["rows"] if "job" in row]
    return [row["start"] and (date(1970, 1, 1) + timedelta(row["start"])).day for row in rows]


def breakdown(first, last, unit=4):
    return {"station": "A", "unit": unit, "first": first, "last": last}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    (folder / "secret.txt").write_text("secret")
    with Served(case_file(folder, JOBS, stations=[plant()], objective="energy")) as desk:
        yield desk


def test_moves_stretches_and_deferrals_are_priced_and_undone(served):
    best = served.edit("best")
    assert sorted(starts(best)) == [11, 16] and figures(best) == figures(best, "best")
    served.edit("move", job=1, start="2023-01-16")
    assert figures(served.edit("move", job=0, start="2023-01-09"))["lost_mwh"] == 2 * UNIT_DAY_MWH
    assert figures(served.edit("move", job=0, start="2023-01-09", days=8))["lost_mwh"] == 3 * UNIT_DAY_MWH
    short = served.edit("move", job=0, start="2023-01-11", days=4)
    assert short["problems"] == ['A unit 1 ("first") is given 4 days, but needs 5']
    state = served.edit("move", job=1, start=None)
    assert figures(state)["deferral_cost_mwh"] == 90000
    assert "another tab" in served.edit("undo", 409, step=short["step"])["error"]
    assert starts(undone := served.edit("undo", step=state["step"])) == [11, 16]
    assert starts(served.edit("redo", step=undone["step"])) == [11, None]


def test_each_other_start_has_its_cost(served):
    served.edit("move", job=1, start="2023-01-16")
    served.edit("move", job=0, start="2023-01-11")
    asked = {"job": 0, "first": 0, "last": 1e5}
    first = served.post("starts", **asked)["detail"]
    assert len(first["starts"]) == 26 and sum(first["is_evaluated"]) == 1
    while not all((chart := served.post("starts", **asked, refines=True)["detail"])["is_evaluated"]):
        pass
    assert [chart["totals"][day - 1] for day in (1, 11, 12)] == pytest.approx([5 * UNIT_DAY_MWH, 0, UNIT_DAY_MWH])
    assert chart["cheapest"] == 10 and first["totals"] == pytest.approx(chart["totals"], abs=1)


@pytest.mark.parametrize(
    ("edit", "status", "words"),
    [
        ({"edit": "move", "job": 0, "start": "2023-01-29"}, 409, "must lie inside the horizon"),
        ({"edit": "move", "job": 0, "start": None}, 409, "cannot be deferred"),
        ({"edit": "move", "job": 7, "start": "2023-01-02"}, 409, "no longer on the desk"),
        ({"edit": "move", "job": 0, "start": "soon"}, 400, "Start"),
        ({"edit": "inflow", "scales": [-1]}, 400, "Inflow factor: it must be greater than 0"),
        ({"edit": "inflow", "years": "1990"}, 409, "inflow.csv"),
        ({"edit": "open", "name": "none"}, 409, "No variant"),
        ({"edit": "rule", "kind": "blackout", "new": {"stations": ["Z"]}}, 409, 'Stations: unknown station "Z"'),
        ({"edit": "rule", "kind": "blackout", "new": {"from": "2024-01-01"}}, 409, "lies outside the horizon"),
        ({"edit": "rule", "kind": "crew", "new": {"name": "x", "size": -1}}, 409, "Teams: expected"),
        ({"edit": "rule", "kind": "crew", "old": {"name": "x"}}, 409, "That crew is no longer on the desk."),
        ({"edit": "add", "event": breakdown("2023-01-05", "2023-01-04")}, 409, "The breakdown ends before it starts."),
        ({"edit": "add", "event": breakdown("2023-03-01", "2023-03-04")}, 409, "lies outside the horizon"),
        ({"edit": "job", "job": 0, "cells": {"job": "second"}}, 409, 'Another job is called "second" already.'),
        ({"edit": "job", "job": 0, "cells": {"hours": "3"}}, 409, "one length"),
        ({"edit": "job", "job": 0, "cells": {"max_level_m": "1,5"}}, 409, "Highest level must be a number"),
        ({"edit": "job", "job": 0, "cells": {"lag_days": "2"}}, 409, 'Has "Days between", but no "Comes after".'),
        ({"edit": "format the disk"}, 400, "edit"),
    ],
)
def test_a_wrong_edit_is_refused_and_changes_nothing(served, edit, status, words):
    before = served.state()["step"]
    assert words in served.post("edit", status, **edit)["error"] and served.state()["step"] == before


def test_it_listens_on_loopback_alone(served):
    sockets = psutil.Process(served.process.pid).net_connections()
    assert {own.laddr.ip for own in sockets if own.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_it_answers_only_to_its_own_name(served):
    hosts = [
        f"localhost:{served.port}",
        f"other.example:{served.port}",
        "127.0.0.1",
        f"localhost:{served.port}.example",
    ]
    assert [served.request("GET", "/api/state", Host=host)[0] for host in hosts] == [200, 403, 403, 403]


def test_it_takes_changes_only_from_its_own_page(served):
    body, before = '{"edit": "move", "job": 0, "start": "2023-01-02"}', served.state()["step"]
    origins = ["http://other.example", "null", None, "http://127.0.0.1:1"]
    assert [served.request("POST", "/api/edit", body, Origin=origin)[0] for origin in origins] == [403] * 4
    assert served.request("POST", "/api/edit", body, Content_Type="text/plain")[0] == 415
    assert served.request("GET", "/api/edit", body)[0] == 405 and served.state()["step"] == before


def test_it_serves_no_other_file_and_no_large_request(served):
    paths = ["/secret.txt", "/case.toml", "/../secret.txt", "/%2e%2e/secret.txt", "/desk.py", "/case-desk/desk.sqlite"]
    assert {served.request("GET", path)[0] for path in paths} == {404}
    assert served.request("POST", "/api/edit", " " * 20_000)[0] == 413
    assert served.request("POST", "/api/edit", iter([b" " * 9000] * 3))[0] == 413  # with no length given


def test_a_task_can_be_stopped(served):
    before = served.when_idle()["step"]
    assert served.post("plan-the-rest")["task"]["title"] == "Planning the rest"
    assert "under way" in served.post("save", 409, name="x")["error"]
    assert served.post("stop")["task"] is None
    assert (served.state()["step"], served.state()["message"]) == (before, "Planning the rest was stopped.")


@pytest.mark.slow
def test_a_killed_desk_loses_nothing_and_a_saved_plan_stands_alone(tmp_path):
    path = case_file(tmp_path, JOBS, stations=[reservoir(storage_curve=[[100, 0], [110, 2]])], objective="energy")
    (tmp_path / "mine.csv").write_text("station,unit,start\nA,1,2023-01-03\nA,2;3,2023-01-12\n")
    files = {own: own.read_bytes() for own in tmp_path.iterdir()}
    with Served(path, "--schedule", tmp_path / "mine.csv") as desk:
        assert starts(desk.edit("keep", name="mine")) == [3, 12]
        desk.edit("inflow", scales=[1.1])
        desk.edit("add", event=breakdown("2023-01-14", "2023-01-22"))
        desk.edit("rule", kind="blackout", new={"from": "2023-01-01", "to": "2023-01-04"})
        last = desk.edit("move", job=1, start="2023-01-13", days=6)
        second = subprocess.run(desk.process.args, capture_output=True, text=True, check=False)
        assert second.returncode == 1 and "another desk has it open" in second.stderr
    with Served(path, "--schedule", tmp_path / "mine.csv") as desk:
        state = desk.state()
        assert figures(state) == figures(last) and state["can_undo"] and state["variants"][0]["name"] == "mine"
        assert "blackout" in state["problems"][0]
        desk.post("save", name="../the plan")
        state = desk.when_idle()
        assert starts(desk.edit("open", name="mine")) == [3, 12] and desk.state()["what_ifs"] == []
        desk.process.send_signal(signal.SIGINT)
        assert desk.process.wait(10) == 130
    assert {own: own.read_bytes() for own in files} == files
    folder = (tmp_path / "case-desk/the-plan-1").rename(tmp_path / "elsewhere")
    for own in files:
        own.unlink()
    saved = cascade.open_result(folder)
    again = cascade.solve(cascade.load_case(folder / "case.toml"), schedule=folder / "schedule.csv")
    plans = cascade.table_of(again, "comparison")["lost_mwh"]
    assert saved.attrs["energy_lost_mwh"] == plans.iloc[-1] == figures(last)["lost_mwh"] > 0
    assert figures(state, "best")["lost_mwh"] == plans.iloc[0] and "The schedule breaks a rule: blackout" in words_of(
        saved
    )


def test_a_case_without_jobs_is_refused(tmp_path):
    with pytest.raises(cascade.InputError, match="needs a river case with a"):
        Desk(cascade.load_case(ROOT / "cases/yalong/basic.toml"), tmp_path / "other", None, silent)


@pytest.mark.slow
def test_without_foresight_the_desk_gives_what_a_run_gives(tmp_path):
    keys = {
        "horizon": {"start": "2001-01-01", "end": "2001-06-30", "step": "month"},
        "maintenance": {"jobs": [{"station": "High", "unit": 1, "days": 40}]},
        "operation": {"policy": ROOT / "tests/stored/format-1/river-operated.nc"},
    }
    path = ROOT / "cases/three-dams/foresight.toml"
    own = pd.DataFrame({"station": ["High"], "unit": [1], "start": ["2001-03-05"]})
    desk = Desk(cascade.load_case(path, **keys), tmp_path, None, silent)
    desk.edit(SetInflow(edit="inflow", years="1983"))
    state = desk.edit(Move(edit="move", job=0, start=date(2001, 3, 5)))
    desk.close()
    case = cascade.load_case(path, inflow_year=1983, **keys)
    alone, beside = cascade.solve(case, schedule=own, schedule_only=True), cascade.solve(case, schedule=own)
    assert figures(state)["lost_mwh"] == alone.attrs["energy_lost_mwh"] == beside["comparison_lost_mwh"].values[-1] != 0


@pytest.mark.slow
def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [
            sys.executable,
            "-m",
            "cascade",
            "serve",
            case_file(tmp_path, JOBS),
            "--port",
            str(taken.getsockname()[1]),
        ]
        found = subprocess.run(command, capture_output=True, text=True, check=False)
    assert found.returncode == 2 and "cannot be used" in found.stderr


def test_a_case_takes_the_inflow_of_another_year_times_a_factor(tmp_path):
    path = river_file(tmp_path, [plant()], {"A": range(365 + 366)}, "2023-01-01", "2023-03-01")
    case = cascade.load_case(path, inflow_year=2024, inflow_scale=0.5)
    assert (2 * case.inflow_m3s[0, [0, -2, -1]]).tolist() == [365, 365 + 58, 365 + 60] and len(case.notices) == 2
    assert "2030" in problems_of(path, inflow_year=2030)
    with pytest.raises(cascade.InputError, match="for a single run"):
        cascade.solve_years(case, scales=[1, 2])
