"""All that a meeting does at the desk: jobs, rules, what-ifs, scenarios, cycles, hours, and files that change.

Two of four units can be spared from 11 to 20 January. Outside those days, a unit that is out loses its whole output.
"""

import json
import shutil
import signal
import time
from contextlib import closing, contextmanager
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import psutil
import pytest
from builders import ROOT, plant, reservoir, river_file, words_of
from desks import Served
from pydantic import TypeAdapter
from test_desk import JOBS, breakdown, figures, starts
from test_planners_rules import UNIT_DAY_MWH, case_file

import cascade
from cascade.core.progress import silent
from cascade.desk import planning, views
from cascade.desk.case_copy import RunOptions
from cascade.desk.desk import Desk
from cascade.desk.edits import Edit, Move
from cascade.desk.plans import JobDates, Plan

EDITS = TypeAdapter(Edit)


class Meeting(Desk):
    """A desk that starts no search in the background."""

    def _best(self, setting):
        return None

    def do(self, edit, **fields):
        return self.edit(EDITS.validate_python({"edit": edit} | fields))

    def saved(self, folder):
        return cascade.open_result(planning.saved(self.copy, self.journal.plan, folder, silent))

    def planned(self):
        return planning.the_rest_planned(self.copy, self.journal.plan, silent)

    def chart(self, job, refinements=0, first=0, last=1e5):
        for refines in [False] + [True] * refinements:
            chart = self.details.starts(self.shown[1], job, first, last, refines=refines)
        return chart


@contextmanager
def meeting(path, schedule=None, options=None, folder=None):
    with closing(Meeting(cascade.load_case(path), folder or path.parent / "desk", schedule, silent, options)) as desk:
        yield desk


def total(state):
    return state["figures"][0]["value"]


def energy_case(folder, jobs=JOBS, **keys):
    return case_file(folder, jobs, stations=[plant()], objective="energy", **keys)


def test_jobs_are_added_edited_and_deleted_with_undo_and_saved_as_a_case(tmp_path):
    with meeting(energy_case(tmp_path)) as desk:
        desk.do("move", job=0, start="2023-01-11")
        desk.do("move", job=1, start="2023-01-16")
        state = desk.do("job", cells={"job": "=third", "station": "A", "unit": "4", "days": "3", "after": ""})
        assert total(state) == 0 and 11 <= starts(state)[2] <= 13
        desk.do("move", job=2, start="2023-01-13")
        assert total(desk.do("job", job=2, cells={"days": "5"})) == 2 * UNIT_DAY_MWH
        desk.do("job", job=2, cells={"after": "first", "lag_days": "1"})
        state = desk.do("job", job=0, cells={"job": "one"})
        assert state["jobs"][2]["after"] == "one" and 'comes after "one"' in state["problems"][0]
        assert [row["breaks_a_rule"] for row in state["charts"]["gantt"]["rows"]] == [True, False, True]
        state = desk.do("job", job=0)
        assert (starts(state), state["problems"]) == ([16, 13], []) and "no longer has to wait" in state["message"]
        result = desk.saved(tmp_path / "saved")
        assert result["comparison_total_cost_mwh"].item() == total(state) == 2 * UNIT_DAY_MWH
        assert [job.name for job in cascade.load_case(tmp_path / "saved/case.toml").settings.jobs] == [
            "second",
            "=third",
        ]
        assert starts(desk.do("undo", step=state["step"])) == [11, 16, 13]


def test_crews_blackouts_and_limits_are_changed_and_saved(tmp_path):
    with meeting(energy_case(tmp_path)) as desk:
        desk.do("move", job=0, start="2023-01-11")
        desk.do("move", job=1, start="2023-01-12")
        crew = {"name": "fitters", "size": 1}
        assert 'crew "fitters" of size 1' in desk.do("rule", kind="crew", new=crew)["problems"][0]
        desk.do("job", job=0, cells={"crew": "fitters"})
        state = desk.do("rule", kind="crew", old=crew, new={"name": "team", "size": 2})
        assert (state["jobs"][0]["crew"], state["problems"]) == ("team", [])
        assert "at most 2 out" in desk.do("rule", kind="max_out", new={"units": 2})["problems"][0]
        assert len(desk.do("rule", kind="blackout", new={"from": "01-11", "to": "01-11"})["problems"]) == 2
        state = desk.do("rule", kind="crews", new=1)
        assert cascade.table_of(desk.saved(tmp_path / "saved"), "broken")["rule"].tolist() == state["problems"]
        for kind in ("crew", "max_out", "blackout"):
            state = desk.do("rule", kind=kind, old=state["rules"][kind][0])
        assert desk.do("rule", kind="crews")["supposed"] == []


def test_a_breakdown_shows_its_own_cost_and_never_lowers_the_total(tmp_path):
    with meeting(energy_case(tmp_path)) as desk:
        desk.do("move", job=1, start=None)
        before = total(desk.do("move", job=0, start="2023-01-09"))
        assert before == 90000 + 2 * UNIT_DAY_MWH
        state = desk.do("add", event=breakdown("2023-01-01", "2023-01-03"))
        assert figures(state)["what_if_cost_mwh"] == pytest.approx(3 * UNIT_DAY_MWH)
        assert total(state) == pytest.approx(before + 3 * UNIT_DAY_MWH)
        assert total(state) == sum(row["value"] for row in state["figures"] if row["kind"] == "part")
        assert f"{3 * UNIT_DAY_MWH / 1000:.2f} GWh" in state["what_ifs"][0]["effect"] and desk.chart(0)["totals"][
            8
        ] == total(state)
        result = desk.saved(tmp_path / "saved")
        assert result["comparison_total_cost_mwh"].item() == total(state) and state["figures"][0]["text"] in words_of(
            result
        )
        assert "Only the days" in desk.do("add", event=breakdown("2022-12-25", "2023-01-01", 3))["message"]
        assert "less" in desk.do("inflow", scales=[0.5])["what_ifs"][0]["effect"]


def test_scenarios_give_the_mean_and_the_worst_of_their_single_runs(tmp_path):
    with meeting(energy_case(tmp_path)) as desk:
        desk.do("move", job=0, start="2023-01-01")
        singles = [total(desk.do("inflow", scales=[scale])) for scale in (0.5, 0.9, 1.5)]
        state = desk.do("inflow", scales=[0.5, 0.9, 1.5])
        assert total(state) == pytest.approx(np.mean(singles)) and len(set(singles)) == 3
        assert figures(state)["worst_total_cost"] == pytest.approx(max(singles))
        assert "1.5" in views.panel_data(desk.shown[1], "Output", "")["step"]
        trials = cascade.table_of(desk.saved(tmp_path / "saved"), "trial")
        assert trials["total_cost_mwh"].tolist() == pytest.approx(singles)
        assert "--scale 0.5 --scale 0.9 --scale 1.5" in (tmp_path / "saved/case.toml").read_text()


def test_forecasts_come_from_the_command_and_are_saved_with_the_plan(tmp_path):
    path, days = energy_case(tmp_path), pd.date_range("2023-01-01", periods=30, name="date")
    for name, flow in (("dry", 10), ("wet", 1000)):
        pd.Series(flow, days, name="A").to_csv(tmp_path / f"{name}.csv")
    with meeting(path, options=RunOptions(forecasts=(tmp_path / "dry.csv", tmp_path / "wet.csv"))) as desk:
        state = desk.do("move", job=1, start="2023-01-20")
        assert (total(state), figures(state)["worst_total_cost"]) == pytest.approx(
            [7.5 * UNIT_DAY_MWH, 15 * UNIT_DAY_MWH]
        )
        assert cascade.table_of(desk.saved(tmp_path / "saved"), "trial")["year"].tolist() == ["dry", "wet"]


def cycle_case(folder):
    flows = [1000 if day < 300 else 10 for day in range(365)]
    durations = [{"rank": "A", "days": 30, "may_run_on": True}, {"rank": "C", "days": 10, "deferral_cost": 5}]
    maintenance = {"cycle": {"years": 2, "durations": durations}, "objective": "energy", "crews": 2, "priced_units": 0}
    return river_file(folder, [plant()], {"A": flows}, "2023-01-01", "2023-12-31", maintenance=maintenance)


@pytest.mark.slow
def test_a_cycle_costs_at_the_desk_what_it_costs_in_a_run(tmp_path):
    path = cycle_case(tmp_path)
    with meeting(path) as desk:
        rows = desk.state()["charts"]["gantt"]["rows"]
        assert len(rows) == 8 and total(desk.state()) == 0
        first_a = next(row["job"] for row in rows if row["series"] == "rank A" and row["year"] == 0)
        with pytest.raises(cascade.InputError, match="inside its plan year"):
            desk.do("move", job=first_a, start="2024-11-01")
        state = desk.do("move", job=first_a, start="2023-12-22")
        assert total(state) == pytest.approx(20 * UNIT_DAY_MWH)  # Its last 20 days lie in the next year's flood.
        first_c = next(row["job"] for row in rows if row["series"] == "rank C" and row["year"] == 0)
        state = desk.do("move", job=first_c, start="2024-03-01")
        assert total(state) == pytest.approx(30 * UNIT_DAY_MWH + 5)
        assert (
            len(desk.chart(first_c)["starts"]) == 357
            and len(views.panel_data(desk.shown[1], "Output", "")["edges"]) == 732
        )
        cascade.write_result(saved := desk.saved(tmp_path / "saved"), tmp_path / "out")
        assert saved["cycle_total_cost_mwh"].sum() == pytest.approx(total(state))
        desk.do("lock", job=first_a, is_locked=True)
        assert desk._evaluate(desk.planned()).total == pytest.approx(20 * UNIT_DAY_MWH)
    again = cascade.solve(cascade.load_case(path), schedule=tmp_path / "out/schedule.csv", schedule_only=True)
    assert again["cycle_total_cost_mwh"].sum() == pytest.approx(total(state))
    with meeting(path, tmp_path / "out/schedule.csv", folder=tmp_path / "other") as desk:
        assert total(desk.state()) == pytest.approx(total(state))


def test_the_rest_is_planned_around_locked_jobs_that_break_rules_and_never_made_worse(tmp_path):
    jobs = "job,station,unit,days,after\na,A,1,3,\nb,A,2,3,a\nc,A,3,3,\n"
    with meeting(energy_case(tmp_path, jobs, crews=1, max_starts_per_day=1, blackout=[{"to": "2023-01-02"}])) as desk:
        assert desk.planned() == desk.journal.plan
        for job in (1, 2):
            desk.do("move", job=job, start="2023-01-01")
            desk.do("lock", job=job, is_locked=True)
        desk.do("move", job=0, start="2023-01-25")
        found = desk.planned()
        assert found.jobs[1:] == desk.journal.plan.jobs[1:] and 11 <= found.jobs[0].start.day <= 18
        desk.do("move", job=0, start=found.jobs[0].start)
        desk.do("lock", job=1, is_locked=False)
        desk.do("move", job=1, start="2023-01-08")
        desk.do("lock", job=1, is_locked=True)
        assert desk.planned().jobs[0].start.day in (4, 5)  # The order can be kept, so it is.


@pytest.mark.slow
def test_exactly_the_starts_that_break_a_rule_are_shaded_on_the_yalong(tmp_path):
    case = cascade.load_case(ROOT / "cases/yalong/real-rules.toml")
    quick = case.replace(
        {"maintenance.objective": "spill", "maintenance.overrun_chance": 0, "maintenance.time_limit_s": 2}
    )
    quick = quick.replace(
        {
            "maintenance.jobs": pd.read_csv(ROOT / "cases/yalong/jobs-real-rules.csv").drop(
                columns=["max_level_m", "max_outflow_m3s", "overrun_chance", "overrun_days"], errors="ignore"
            )
        }
    )
    with closing(Meeting(quick, tmp_path, None, silent)) as desk:
        plan, evaluator = desk.journal.plan, desk.shown[1].evaluator
        assert not desk.state()["problems"][: figures(desk.state())["broken_rules"]]
        for job in range(0, len(plan.jobs), 3):
            chart = desk.chart(job)
            for day, is_barred in list(zip(chart["starts"], chart["is_barred"], strict=True))[job % 11 :: 11]:
                moved = plan.with_job(job, JobDates(start=date(1970, 1, 1) + timedelta(day)))
                assert bool(evaluator.schedules(moved)[0].broken_rules) == is_barred


def test_a_start_without_its_water_is_shaded_once_it_is_evaluated(tmp_path):
    with meeting(energy_case(tmp_path, "station,unit,days,max_outflow_m3s\nA,1,5,150\n")) as desk:
        assert desk.chart(0)["needs_water"]
        assert [day for day, is_barred in enumerate(desk.chart(0, 27)["is_barred"], 1) if not is_barred] == [
            11,
            12,
            13,
            14,
            15,
            16,
        ]


def test_the_chart_of_starts_outlasts_a_move_of_its_job(tmp_path):
    with meeting(energy_case(tmp_path)) as desk:
        assert sum(desk.chart(0, 6)["is_evaluated"]) == 6
        desk.do("move", job=0, start="2023-01-03")
        assert sum(desk.chart(0)["is_evaluated"]) >= 6
        move = Move(edit="move", job=0, start="2023-01-02", days=7)
        assert desk.details.estimate(desk.shown[1], move)["value"] == pytest.approx(total(desk.edit(move)), rel=0.01)


@pytest.mark.slow
def test_a_short_job_moves_by_the_hour_and_each_job_has_the_cost_of_the_report(tmp_path):
    with meeting(ROOT / "cases/hourly/next-week.toml", folder=tmp_path / "desk") as desk:
        best, start = desk.state(), desk.journal.plan.jobs[0].out_from
        chart = desk.chart(0, 10, best["charts"]["first"], best["charts"]["last"])
        assert np.diff(chart["starts"]) == pytest.approx(1 / 24, abs=1e-4)
        assert chart["totals"][chart["cheapest"]] == pytest.approx(total(best), abs=1)
        later = datetime.combine(start.date(), datetime.min.time()) + timedelta(hours=9)
        state = desk.do("move", job=0, start=later.date(), start_time="09:00", hours=7)
        result = desk.saved(tmp_path / "saved")
        assert result["job_out_from"].values[0] == np.datetime64(later) and result[
            "comparison_total_cost"
        ].item() == total(state)
        desk.details.job_costs(desk.shown[1], [0])
        assert desk.shown[1].job_costs[0] == pytest.approx(result["job_cost"].values[0])
        assert views.price_data(desk.shown[1].evaluator)["of_all"]["unit"] == "EUR/MWh"


def test_edits_and_variants_outlast_a_changed_job_list(tmp_path):
    with meeting(energy_case(tmp_path)) as desk:
        desk.do("move", job=1, start="2023-01-03", days=6)
        desk.do("keep", name="early")
        desk.do("job", cells={"job": "mine", "station": "A", "unit": "4", "days": "2", "start": "2023-01-21"})
        desk.do("job", job=1, cells={"rank": "B"})
    with meeting(energy_case(tmp_path, "job,station,unit,days\nnew,A,1,2\nsecond,A,2;3,5\n")) as desk:
        state = desk.state()
        assert "gained 1 job and lost 1 job" in state["message"] and starts(state) == [None, 3, 21]
        assert state["jobs"][1]["rank"] == "B" and state["can_undo"]
        (variant,) = state["variants"]
        assert not variant["is_stale"] and total(variant) == 12 * UNIT_DAY_MWH
        desk.do("move", job=0, start="2023-01-12")
    with meeting(energy_case(tmp_path, "job,station,unit,days\nmine,A,4,3\nsecond,A,2;3,5\nnew,A,1,2\n")) as desk:
        assert starts(desk.state()) == [21, 3, 12]


def test_a_rule_that_no_longer_fits_the_files_is_left_out_with_a_message(tmp_path):
    with meeting(case_file(tmp_path, JOBS, stations=[plant()])) as desk:
        desk.do("move", job=0, start="2023-01-02")
        desk.do("add", event=breakdown("2023-01-01", "2023-01-03"))
    three = plant(units=[plant()["units"][0] | {"count": 3}])
    with meeting(case_file(tmp_path, JOBS, stations=[three])) as desk:
        state = desk.state()
        assert "no longer fit the case" in state["message"] and starts(state)[0] == 2 and state["what_ifs"] == []


def test_a_released_journal_outlasts_a_changed_job_list(tmp_path):
    stored = ROOT / "tests/stored/14d809d"
    case = cascade.load_case(stored / "energy.toml")
    cascade.write_case(case, tmp_path / ".case")
    shutil.copy(stored / "desk.sqlite", tmp_path)
    jobs = [
        {"station": job.station, "unit": job.unit, "rank": job.rank, "job": job.name, "days": job.days}
        for job in case.settings.jobs
    ]
    with closing(Meeting(case.replace({"maintenance.jobs": pd.DataFrame(jobs[1:])}), tmp_path, None, silent)) as desk:
        assert desk.journal.plan.jobs[1] == JobDates(start="2020-02-01", days=65, is_locked=True)
        assert "lost 1 job" in desk.message and len(desk.state()["variants"]) == 2
        assert desk.do("open", name="first")["jobs"][0]["station"] == jobs[1]["station"]


def test_the_blackouts_of_a_released_journal_become_rules():
    event = {"kind": "blackout", "station": "A", "unit": None, "first": "2023-01-02", "last": "2023-01-03"}
    (rule,) = Plan.model_validate_json(json.dumps({"jobs": [], "setting": {"events": [event]}})).setting.rules
    assert json.loads(rule.new) == {"from": "2023-01-02", "to": "2023-01-03", "stations": ["A"]}


def test_a_forgotten_variant_comes_back_even_after_a_restart(tmp_path):
    with meeting(energy_case(tmp_path)) as desk:
        desk.do("move", job=0, start="2023-01-02")
        desk.do("keep", name="v")
        assert desk.do("forget", name="v")["variants"] == []
        desk.do("move", job=0, start="2023-01-03")
        desk.do("keep", name="v")
    with meeting(energy_case(tmp_path)) as desk:
        assert desk.do("restore", name="v")["forgotten"] == [] and starts(desk.do("open", name="v 2"))[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["stop", signal.SIGTERM, signal.SIGKILL])
def test_a_save_that_is_cut_off_leaves_no_folder_without_a_result(tmp_path, ending):
    path, folder = case_file(tmp_path, JOBS, stations=[reservoir()]), tmp_path / "case-desk"
    with Served(path) as desk:
        desk.post("save", name="plan")
        while not list(folder.glob(".saving-*/case.toml")):
            time.sleep(0.01)
        children = psutil.Process(desk.process.pid).children()
        if ending == "stop":
            desk.post("stop")
        else:
            desk.process.send_signal(ending)
            desk.process.wait(10)
            psutil.wait_procs(children, 3)
        assert not list(folder.glob("plan*")) and (ending == signal.SIGKILL or not list(folder.glob(".saving-*")))
    with meeting(path, folder=folder):
        assert not list(folder.glob(".saving-*"))
