"""The parts of a result that go with any schedule: its dates, the windows that they lie in, and how good they are."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.arrays import Ints
from cascade.core.results import Variables, add_notices, described, table_of, table_variables
from cascade.inputs.findings import listing
from cascade.inputs.periods import runs
from cascade.studies.plan_year import OURS, YOURS, PlanYear, Rows
from cascade.studies.results.jobs import job_variables, rule_variables
from cascade.valuation.evaluation import Evaluation, Summary
from cascade.valuation.figures import availability_account

BY_DAY = ("station", "day")


def add_schedule(result: xr.Dataset, years: Sequence[PlanYear]) -> xr.Dataset:
    ours, first = [year.evaluations[OURS] for year in years], years[0]
    settings, tables = first.dates.schedule.problem.settings, defaultdict[str, Rows](list)
    for year, evaluation in zip(years, ours, strict=True):
        for name, rows in year.tables.items():
            start = {"year_from": evaluation.schedule.problem.horizon.start}
            tables[name] += [start | row for row in rows] if name == "overrun" and len(years) > 1 else rows
        tables["outside"] += _outside_rows(evaluation)
        tables["overridden"] += [{"rule": rule} for rule in evaluation.schedule.broken_by_the_past()]
    schedules = [evaluation.schedule for evaluation in ours]
    variables = _day_variables(ours) | job_variables("job", schedules) | rule_variables(schedules)
    given = ours if first.is_given else [year.evaluations[YOURS] for year in years if YOURS in year.evaluations]
    for evaluation in given:
        tables["broken"] += [{"rule": rule} for rule in (*evaluation.schedule.broken_rules, *_unmet_needs(evaluation))]
    if given and not first.is_given:
        beyond = np.hstack([_beyond(evaluation) for evaluation in given])
        variables |= job_variables("own", [evaluation.schedule for evaluation in given])
        variables["own_beyond_window"] = described(BY_DAY, beyond, "1", "your units out beyond the window")
        tables["own_missed"] = missed_rows(given)
    for name, rows in tables.items():
        variables |= table_variables(name, rows)
    result = result.assign(variables)
    result.attrs |= {"objective": settings.objective} | _quality(years)
    result.attrs["unit_days_outside_windows"] = int(result["units_beyond_window"].sum())
    result.attrs |= {"schedule_given": 1} if first.is_given else {}
    result.attrs |= {"replan_from": str(settings.replan_from)} if settings.replan_from else {}
    if "job_previous_start" in result:
        jobs = table_of(result, "job")[~pd.Index(result["job_number"].values).duplicated()]
        moved = abs(jobs["start"] - jobs["previous_start"]).dt.days[jobs["previous_start"].notna()]
        result.attrs |= {"jobs_moved": int((moved != 0).sum()), "days_moved": int(moved.sum())}
    add_notices(result, _notices(years))
    return result


def _quality(years: Sequence[PlanYear]) -> dict[str, Any]:
    """Return the cost of the dates, and how good they are known to be.

    Where no better bound is known, the bound is 0, since an outage cannot gain.
    """
    cost, bound, proved = 0.0, 0.0, True
    for year in years:
        parts, dates = year.evaluations[OURS].cost, year.dates
        counted_later = 0.0 if year is years[-1] else parts.after_horizon  # Those days belong to the next plan year.
        total, gap = parts.total - counted_later, None if year.expected or counted_later else dates.gap
        cost, bound = cost + total, bound + (min(total, 0.0) if gap is None else total - gap)
        proved &= dates.is_solved and not year.expected and (gap is not None or abs(total) < 1e-3)
    gain_left = years[0].dates.gain_left if len(years) == 1 and not years[0].expected else None
    return {
        "schedule_cost": cost,
        "schedule_bound": bound,
        "schedule_gap": (cost - bound) / cost if cost > 1e-3 else 0.0,
        "schedule_proved": int(proved),
        "schedule_timed_out": int(any(year.dates.timed_out for year in years)),
    } | ({} if gain_left is None else {"schedule_gain_left": gain_left})


def _notices(years: Sequence[PlanYear]) -> list[str]:
    notices, summaries = [], [one for year in years for plan in year.evaluations.values() for one in plan.summaries]
    if any(year.dates.timed_out for year in years):
        notices.append("The time limit ended the search for dates, so another run may give others")
    if rough := list(dict.fromkeys(summary.label for summary in summaries if not summary.converged)):
        where = "" if rough == [""] else f" in {listing(rough)}"
        notices.append(
            f"The solver had not converged on the water replanned by the day{where}, so the losses are rough"
        )
    if not years[0].is_given and summaries[0].label == "":
        unmet = [line for year in years for line in _unmet_needs(year.evaluations[OURS])]
        notices += unmet if years[0].expected else []
    return notices


def _unmet_needs(evaluation: Evaluation) -> list[str]:
    summaries = evaluation.summaries
    return [line + (f" (in {one.label})" if one.label != "" else "") for one in summaries for line in one.unmet_needs]


def missed_rows(evaluations: Sequence[Evaluation]) -> Rows:
    """Return the limits that are missed in any plan year, each with its scenario if there are many."""
    summaries = [summary for evaluation in evaluations for summary in evaluation.summaries]
    return [
        ({"year": str(one.label)} if one.label != "" else {}) | row for one in summaries for row in one.missed_limits
    ]


def year_figures(summaries: Sequence[Summary]) -> Rows:
    """Return the figures of one scenario's plan years. Days past one year are counted in the next."""
    return [
        {
            key: 0.0 if key.startswith("lost_after") and one is not summaries[-1] else value
            for key, value in one.figures.items()
        }
        for one in summaries
    ]


def trial_variables(years: Sequence[dict[str, Evaluation]]) -> Variables:
    """Return the table with a row for each schedule in each scenario, summed over the plan years."""
    by_scenario: dict[int | str, dict[str, list[Summary]]] = defaultdict(lambda: defaultdict(list))
    for name, evaluation in (pair for year in years for pair in year.items()):
        for summary in evaluation.summaries:
            by_scenario[summary.label][name].append(summary)
    rows = []
    for label, name, summaries in ((label, *pair) for label, plans in by_scenario.items() for pair in plans.items()):
        if len(summaries) == len(years):
            figures, account = year_figures(summaries), availability_account(years[0][name].schedule.problem, summaries)
            totals = {key: sum(year[key] for year in figures) for key in figures[0]}
            rows.append({"plan": name, "year": str(label)} | totals | account[1])
    return table_variables("trial", rows)


def _beyond(evaluation: Evaluation) -> Ints:
    assert evaluation.windows is not None
    return evaluation.windows.beyond(evaluation.schedule.problem.units, evaluation.schedule.availabilities()[0])


def _day_variables(years: Sequence[Evaluation]) -> Variables:
    counts = []
    for evaluation in years:
        assert evaluation.windows is not None
        units, share = evaluation.schedule.problem.units, evaluation.schedule.availabilities()[0].share
        forced = units.by_station(units.without_jobs.share == 0)
        counts.append([evaluation.windows.count, units.by_station(share == 0) - forced, forced, _beyond(evaluation)])
    names = {
        "window_units": "units that the windows leave for jobs",
        "units_in_maintenance": "units in maintenance",
        "units_forced_out": "units out by force",
        "units_beyond_window": "units out beyond the window",
    }
    days = np.concatenate([evaluation.schedule.problem.horizon.days for evaluation in years]).astype("M8[ns]")
    return {"day": ("day", days, {"long_name": "day of the schedule"})} | {
        name: described(BY_DAY, values, "1", long_name)
        for (name, long_name), values in zip(names.items(), np.concatenate(counts, axis=2).astype(int), strict=True)
    }


def _outside_rows(evaluation: Evaluation) -> Rows:
    """Return each unbroken stretch in which more units are out than the window has."""
    problem = evaluation.schedule.problem
    return [
        {"station": station.name, "start": problem.horizon.date_of(first), "end": problem.horizon.date_of(after - 1)}
        | {"unit_days": int(beyond[first:after].sum())}
        for station, beyond in zip(problem.stations, _beyond(evaluation), strict=True)
        for first, after in runs(beyond > 0)
    ]
