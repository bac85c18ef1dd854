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
from cascade.studies.plan_year import FREE, OURS, YOURS, PlanYear, Rows
from cascade.studies.results.jobs import job_variables, rule_variables
from cascade.valuation.evaluation import Evaluation, Summary
from cascade.valuation.figures import availability_account
from cascade.valuation.total_cost import with_total

BY_DAY = ("station", "day")


def add_schedule(result: xr.Dataset, years: Sequence[PlanYear], cost_step: str) -> xr.Dataset:
    ours, first = [year.evaluations[OURS] for year in years], years[0]
    settings, tables = first.dates.schedule.problem.settings, defaultdict[str, Rows](list)
    for year, evaluation in zip(years, ours, strict=True):
        for name, rows in year.tables.items():
            start = {"year_from": evaluation.schedule.problem.horizon.start}
            tables[name] += [start | row for row in rows] if name == "overrun" and len(years) > 1 else rows
        tables["outside"] += _outside_rows(evaluation)
        tables["overridden"] += [{"rule": rule} for rule in evaluation.schedule.broken_by_the_past()]
    schedules = [evaluation.schedule for evaluation in ours]
    variables = _day_variables(ours) | job_variables("job", schedules, [year.job_costs.by_job for year in years])
    variables |= rule_variables(schedules)
    given = ours if first.is_given else [year.evaluations[YOURS] for year in years if YOURS in year.evaluations]
    for evaluation in given:
        tables["broken"] += [{"rule": rule} for rule in (*evaluation.schedule.broken_rules, *_unmet_needs(evaluation))]
    if given and not first.is_given:
        beyond = np.hstack([one.schedule.problem.slots.by_day(_beyond(one), np.maximum) for one in given])
        variables |= job_variables("own", [evaluation.schedule for evaluation in given])
        variables["own_beyond_window"] = described(BY_DAY, beyond, "1", "your units out beyond the window")
        tables["own_missed"] = missed_rows(given)
    for name, rows in tables.items():
        variables |= table_variables(name, rows)
    result = result.assign(variables)
    result.attrs |= {"objective": settings.objective, "cost_step": cost_step} | _quality(years)
    result.attrs["unit_days_outside_windows"] = sum(
        one.schedule.problem.slots.in_days(int(_beyond(one).sum())) for one in ours
    )
    if "job_cost" in result:
        result["job_cost"].attrs["units"] = "1" if "lost_revenue" in ours[0].summaries[0].figures else "MW h"
    result.attrs |= {"job_costs_estimated": 1} if any(year.job_costs.are_estimates for year in years) else {}
    result.attrs |= {"schedule_given": 1} if first.is_given else {}
    result.attrs |= {"replan_from": str(settings.replan_from)} if settings.replan_from else {}
    if "job_previous_start" in result:
        jobs = table_of(result, "job")[~pd.Index(result["job_number"].values).duplicated()]
        jobs = jobs[jobs["previous_start"].notna()]
        days = abs(jobs["start"] - jobs["previous_start"].dt.normalize()).dt.days
        result.attrs |= {
            "jobs_moved": int((jobs["out_from"] != jobs["previous_start"]).sum()),
            "days_moved": int(days.sum()),
        }
    if freer := [
        (year.evaluations[OURS].cost, year.evaluations[FREE].cost) for year in years if FREE in year.evaluations
    ]:
        result.attrs["saving_with_free_moves"] = sum(max(held.lost - free.lost, 0.0) for held, free in freer)
    result.attrs |= {} if settings.move_cost is None else {"move_cost": settings.move_cost}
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
    notices += [year.job_costs.left_out for year in years if year.job_costs.left_out]
    if any(year.dates.timed_out for year in years):
        notices.append("The time limit ended the search for dates, so another run may give other dates")
    if rough := list(dict.fromkeys(summary.label for summary in summaries if not summary.converged)):
        where = "" if rough == [""] else f" in {listing(rough)}"
        notices.append(
            f"The solver had not converged on the plan with the outages{where}, so the losses are only approximate"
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
    earlier = [
        with_total({key: 0.0 if key.startswith("lost_after") else value for key, value in summary.figures.items()})
        for summary in summaries[:-1]
    ]
    return [*earlier, summaries[-1].figures]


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
        slots, out = (
            evaluation.schedule.problem.slots,
            [units.by_station(share == 0) - forced, forced, _beyond(evaluation)],
        )
        counts.append(
            [slots.by_day(evaluation.windows.count, np.minimum), *slots.by_day(np.array(out, int), np.maximum)]
        )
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
    problem, slots = evaluation.schedule.problem, evaluation.schedule.problem.slots
    return [
        {"station": station.name, "start": problem.horizon.date_of(first), "end": problem.horizon.date_of(after - 1)}
        | {"unit_days": slots.in_days(beyond[first:after].sum())}
        for station, beyond in zip(problem.stations, slots.by_day(_beyond(evaluation), np.add), strict=True)
        for first, after in runs(beyond > 0)
    ]
