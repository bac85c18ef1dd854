"""Check a written report as its reader could: the headline against the tables, the CSV files and the stated reasons."""

import html
import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

from cascade.desk.evaluating import EvaluatedPlan, PlanEvaluator
from cascade.desk.plans import JobDates, Plan
from cascade.studies.river_runs import single_study

AMOUNT = r"(\d[\d,]*(?:\.\d+)?)( GWh| MWh| million)?"
SCALES = {" GWh": 1e3, " million": 1e6}
DAY = pd.Timedelta(days=1)


def stated(text, before, after=""):
    """The figure between two patterns, in MWh or in money. It equals whatever rounds to it."""
    digits, unit = re.search(before + AMOUNT + after, text).groups()[-2:]
    scale = SCALES.get(unit, 1)
    return pytest.approx(
        float(digits.replace(",", "")) * scale, abs=0.501 * scale / 10 ** len(digits.partition(".")[2])
    )


class Report:
    def __init__(self, folder):
        self.folder, self.html = folder, (folder / "report.html").read_text(encoding="utf-8")
        self.words = plain(self.html[self.html.index("<body>") : self.html.index("<nav")])

    def csv(self, name):
        return pd.read_csv(path) if (path := self.folder / f"{name}.csv").exists() else pd.DataFrame()

    def table(self, title):
        section = re.search(f">{re.escape(title)}</h2>(.*?)<(h2|footer)", self.html, re.DOTALL)[1]
        rows = [[plain(cell) for cell in re.findall("<t[dh].*?>(.*?)</t", row)] for row in section.split("<tr")[1:]]
        return pd.DataFrame(rows[1:], columns=rows[0])


def plain(markup):
    return html.unescape(re.sub("<.*?>", " ", markup)).strip()


def assert_report_holds(case, folder):
    report, summary = Report(folder), json.loads((folder / "summary.json").read_bytes())
    assert all(line in report.words for key in ("answer", "shortfalls", "decisions") for line in summary[key])
    if summary["kind"] != "river":
        return {"fleet": _fleet, "fleet-records": _records}.get(summary["kind"], _wind)(report)
    _yield(report, summary)
    _violations(report)
    if "objective" in summary:
        _jobs(report)
        _cost(report)
        _reasons(report, case)
    return None


def _yield(report, summary):
    plan, table = report.csv("plan"), report.table("Output and flows").set_index("Station")
    assert plan["energy_mwh"].sum() == stated(report.words, "yields ") == summary["energy_mwh"]
    for station, energy_mwh in plan.groupby("station")["energy_mwh"].sum().items():
        assert station not in table.index or energy_mwh / 1e3 == stated(table.loc[station, "Energy (GWh)"], "")
    assert set(plan.query("energy_mwh > 0")["station"]) <= set(table.index)
    if "revenue" in summary:
        assert plan["revenue"].sum() == stated(report.words, "The revenue is ")


def _violations(report):
    missed = report.csv("missed-limits")
    assert ("Every limit is kept" in report.words) == (missed.empty and "More units are out" not in report.words)
    if missed.empty:
        return
    assert len(report.table("Violated limits")) == len(missed)
    reserve = missed[missed["limit"] == "peak reserve"]
    days = {day for row in reserve.itertuples() for day in pd.date_range(row.start, row.end)}
    worst = reserve.loc[reserve["worst"].idxmax()]
    assert len(days) == stated(report.words, "is not held at .*, on ")
    assert worst["worst"] == stated(report.words, f"Most is missing at {worst['station']}: up to ")


def _jobs(report):
    placed, ratings = _placed(report), report.csv("ratings")
    jobs = report.csv("why-this-date").dropna(subset="start")
    assert len(jobs) == (stated(report.words, "", " maintenance job") if len(jobs) > 1 else 1)
    assert ((placed["back_at"] - placed["out_from"]) / DAY).sum() == stated(report.words, "The jobs last ")
    if ratings.empty:
        return
    counted = stated(report.words, "Of these, " if "Of these" in report.words else "The jobs last ")
    assert ratings["job_unit_days"].sum() == counted
    if "do not fit into the windows" in report.words:
        assert ratings["outside_unit_days"].sum() == stated(report.words, "", " unit-days of them")
    windows = report.csv("windows")
    spare = (windows["days"] * windows["spare_units"]).groupby(windows["station"]).sum()
    rated = ratings.groupby("station")["window_unit_days"].sum()
    spare = spare.reindex(rated.index, fill_value=0)
    # The ratings may count hours, but the table of windows counts only whole days.
    assert (spare <= rated).all() if "in all its hours" in report.html else spare.tolist() == rated.tolist()
    shown = report.table("Is there room for the jobs?")["Unit-days that can be spared"]
    assert shown.str.replace(",", "").astype(float).tolist() == pytest.approx(
        ratings["window_unit_days"].tolist(), abs=0.05
    )


def _cost(report):
    total = report.table("What the maintenance costs").iloc[0, 1]
    headline = re.search("The maintenance costs (.*)", report.words)[1]
    if headline.startswith("nothing"):  # Without foresight, a job can gain by luck.
        assert total.startswith("-") and f"gains {total[1:]}" in headline
    elif (years := report.csv("years")).empty:
        assert headline.startswith(total) or (headline.startswith("no ") and stated(total, "") == 0)
    elif not headline.startswith("no "):
        assert years["lost_if_water_kept_mwh"].sum() == stated(headline, "")


def _placed(report):
    table = report.csv("schedule").dropna(subset="start")
    return table.assign(**{key: pd.to_datetime(table[key], format="ISO8601") for key in ("out_from", "back_at")})


def _rows_of(placed, title):
    """The rows of the schedule that a job's title means, in all plan years."""
    station, units = re.match(r"(.+?) (?:units? ([^(]+)|all units|outage)", title).groups()
    rows = placed[placed["station"] == station]
    if name := re.search('"(.*)"', title):
        return rows[rows["job"] == name[1]]
    units = units.strip().split(", ")
    return rows[rows["unit"].astype(str).isin(units) | rows["unit_name"].isin(units)]


def _reasons(report, case):
    placed, units = _placed(report), report.csv("units")
    spare = units.assign(day=units["date"].str[5:10]).groupby(["station", "day"])["window_units"].first()
    titles, moves = report.csv("why-this-date")["job"].unique(), []
    for job in report.csv("why-this-date").dropna(subset="start").itertuples():
        rows = _rows_of(placed, job.job)
        rows = rows[rows["out_from"] == pd.Timestamp(job.start)]
        station, length = rows["station"].iloc[0], (rows["back_at"] - rows["out_from"]).iloc[0]
        for reason in (job.stopped_earlier_by, job.stopped_later_by):
            if not (found := re.match(r"A start on (.+?) would (.*)", reason)):
                _reason_without_a_start(reason, job, length, report)
                continue
            start, effect = pd.Timestamp(found[1]), found[2]
            assert not pd.Timestamp(job.earliest_start) <= start <= pd.Timestamp(job.latest_start), reason
            others = placed.drop(rows.index)
            named = [_rows_of(others, title) for title in titles if title in effect and title != job.job]
            if reached := re.match(r"reach (\S+), when (.*)", effect):
                day = pd.Timestamp(reached[1])
                window = spare.get((station, f"{day:%m-%d}"), spare[station, "02-28"])
                is_out = (others["station"] == station) & (others["out_from"] <= day) & (day < others["back_at"])
                assert start <= day < start + length, reason
                if "has no window" in effect:
                    assert window < len(rows), reason
                else:
                    assert len(rows) <= window < len(rows) + is_out.sum(), reason
                    assert "unit" in effect and all(is_out[one.index].any() for one in named), reason
            elif most := re.fullmatch(r"break a rule: at most (\d+) starts on one day.", effect):
                assert (others["out_from"] == start).sum() + len(rows) > int(most[1]), reason
            else:
                moves.append((job.Index, start, effect))
    if moves:
        _try_out(case, report.csv("why-this-date")["start"], moves)


def _reason_without_a_start(reason, job, length, report):
    years = report.csv("ratings")[["start", "end"]].apply(pd.to_datetime)
    year = years[years["start"] <= max(pd.Timestamp(job.start), years["start"].min())].max()
    if reason == "The horizon has no earlier start.":
        assert pd.Timestamp(job.earliest_start) - year["start"] < DAY
    elif reason == "A later start would pass the end of the horizon.":
        assert pd.Timestamp(job.latest_start) + length > year["end"]
    elif reason == "The job has already begun.":
        assert pd.Timestamp(job.start) < year["start"]
    else:
        assert reason == "Further starts were not evaluated, to save time."


def _try_out(case, starts, moves):
    """Give the moved dates to the evaluator. Of the costs, only the first two are tried, since each takes a plan."""
    evaluator = PlanEvaluator(single_study(case, case.solver))
    plan = Plan(jobs=tuple(JobDates() if pd.isna(one) else JobDates().starting(pd.Timestamp(one)) for one in starts))
    chooser, costs = evaluator.study.chooser(evaluator.years[0]), 0  # Under an operating rule, it has other years.

    @cache
    def figures(dates):
        return EvaluatedPlan(evaluator, dates, [chooser.evaluate(evaluator.schedules(dates)[0])]).figures

    for job, start, effect in moves:
        moved = plan.with_job(job, JobDates().starting(start))
        if effect.startswith("break a rule: "):
            rule = re.split(", together with |; ", effect.removeprefix("break a rule: "))[0].removesuffix(".")
            assert any(rule in line for line in evaluator.schedules(moved)[0].broken_rules), effect
        elif (costs := costs + 1) <= 2:
            before, after = figures(plan), figures(moved)
            key = {"spill": "penalised_spill_hm3", "hold": "reserve_missed_during_jobs_mwh"}.get(
                effect.split()[0], "lost_revenue" if "lost_revenue" in before else "lost_mwh"
            )
            amount, extra = re.search(r"about ([\d,.]+)", effect), after[key] - before[key]
            assert extra == pytest.approx(float(amount[1].replace(",", "")), rel=0.1) if amount else extra > 0, effect


def _fleet(report):
    schedule, plan = report.csv("schedule"), report.csv("plans").iloc[0]
    assert len(schedule) == plan["overhauls"] == stated(report.words, "", " overhauls of")
    assert (
        report.csv("unit-decisions")["cost_per_hour"].sum()
        == stated(report.words, "and costs ")
        == plan["cost_per_hour"]
    )
    assert report.csv("years")["spending"].sum() == stated(report.words, "a budget of ")
    assert np.bincount(pd.to_datetime(schedule["start"]).dt.year).max() == report.csv("years")["overhauls"].max()


def _records(report):
    assert report.csv("components")["component"].nunique() == stated(report.words, "", " components")
    assert report.csv("kaplan-meier")["failures"].sum() == stated(report.words, "", " failures")


def _wind(report):
    costs = report.csv("costs").set_index("name").loc["this plan"]
    assert costs["cost"] == stated(report.words, "(?:cost is|charges cost) ") == costs.drop("cost").sum()
    assert report.csv("schedule")["start"].count() == stated(report.words, "", r" (?:visits|of \d+ tasks)")
