"""A plan and its evaluation, as the page draws them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cascade.core.words import counted
from cascade.desk.evaluating import EvaluatedPlan, PlanEvaluator, plan_bookings
from cascade.desk.plans import Plan
from cascade.inputs.periods import ONE_DAY, runs
from cascade.outputs import chart_data as data
from cascade.outputs.chart_data import Data
from cascade.outputs.page import first_few
from cascade.outputs.words.missed_text import missed_lines
from cascade.river.results.missed import missed_limits
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED
from cascade.studies.results.jobs import marked_days


def charts_of(evaluator: PlanEvaluator, plan: Plan, evaluated: EvaluatedPlan) -> Data:
    daily, run = evaluated.outcome.baseline.river.daily, evaluated.outcome.replanned.run
    edges, names, panels = daily.horizon.edges, np.array(daily.names), []
    lakes = np.array([station.is_reservoir for station in daily.stations])
    if lakes.any():
        limits_m = (daily.bounds.min_level_m[lakes], daily.bounds.max_level_m[lakes])
        panels.append(data.level_panel(names[lakes].tolist(), edges, run.level_m[lakes], *limits_m))
    output = {"output": run.output_mw, "in service": run.available_mw, "guaranteed": daily.bounds.min_output_mw}
    panels.append(data.summed_panel("Output", "MW", daily.names, edges, output, ["guaranteed"]))
    return data.charts(daily.names, edges, _gantt(evaluator, plan, evaluated), panels)


def _gantt(evaluator: PlanEvaluator, plan: Plan, evaluated: EvaluatedPlan) -> Data:
    problem, rows, windows = evaluator.problem, list[Data](), evaluator.evaluator.windows
    bookings, edges = plan_bookings(plan, evaluator.case), problem.horizon.by_day.edges
    for number, (job, dates) in enumerate(zip(problem.settings.jobs, plan.jobs, strict=True)):
        booking, crews = bookings.get(number), [problem.settings.crews[crew].name for crew in job.crews]
        state = f"{booking.days} d" if booking else "not placed" if job.deferral_cost is None else "deferred"
        note = " · ".join(filter(None, ["locked" if dates.is_locked else "", state, job.name, *crews]))
        span = (np.datetime64(booking.start), np.datetime64(booking.end) + ONE_DAY) if booking else None
        label = f"{job.station}  {job.units_text.removeprefix('units ').removeprefix('unit ')}"
        row = data.bar(job.station, label, span, f"rank {job.rank}" if job.rank else "job", note, job.title)
        more = {"job": number, "is_locked": dates.is_locked, "own_days": dates.days, "may_run_on": job.may_run_on}
        rows.append(row | more | {"may_defer": job.deferral_cost is not None})
    for outage in problem.settings.forced_outages:
        series = "derated by force" if outage.capacity_share else "forced outage"
        for first, after in runs(outage.covers(problem.horizon.days)):
            label, note = f"{outage.station}  {series.split()[0]}", counted(outage.units, "unit")
            span = (edges[first], edges[after])
            rows.append(data.bar(outage.station, label, span, series, note, f"{outage.station}: {series}"))
    names, (blackouts, days_off) = evaluator.case.names, marked_days(problem)
    marks = {"day off": days_off, "blackout": blackouts}
    if problem.settings.objective != "energy":  # there the water makes way, and the windows are only a guide
        marks["beyond"] = windows.beyond(problem.units, evaluated.outcome.availability) > 0
    counts, has_rows = windows.count, {row["station"] for row in rows}
    shades = {
        name: data.shades(edges, counts[number], {kind: own[number] for kind, own in marks.items()})
        for number, name in enumerate(names)
        if name in has_rows
    }
    return data.gantt(sorted(rows, key=lambda row: names.index(row["station"])), shades)


def missed_limit_lines(evaluated: EvaluatedPlan) -> list[str]:
    """A reserve is held only during jobs, and stands among the figures."""
    outcome = evaluated.outcome
    missed = missed_limits(outcome.baseline.river.daily, outcome.replanned.run)
    rows = [row for row in missed if "reserve" not in row["limit"]]
    return first_few(missed_lines(pd.DataFrame(rows)))


def starts_of(evaluator: PlanEvaluator, plan: Plan, job: int) -> dict[str, Any]:
    """Return the days on which the job could start inside the horizon, and those of them that break a rule."""
    schedule, days, length = evaluator.schedule(plan), evaluator.problem.horizon.days, plan.jobs[job].days
    jobs, number = list(schedule.problem.jobs), evaluator.job_of_row[job]
    given = evaluator.problem.jobs[number]
    jobs[number] = given if length is None else replace(given, days=length, counts_working_days=False)
    problem = replace(schedule.problem, jobs=jobs).on_slots()
    inside, free = problem.starts_inside(number)[: len(days)], Moves(problem).free_starts(schedule.starts, number)
    numbers, free = np.array(data.day_numbers(days)), free[:SKIPPED][: len(days)]
    return {"starts": numbers[inside].tolist(), "barred": numbers[inside & ~free].tolist()}
