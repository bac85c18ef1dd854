"""A plan and its evaluation, as the page draws them."""

from dataclasses import replace
from datetime import datetime, time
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
from cascade.outputs.planned_jobs import short_length
from cascade.outputs.words.missed_text import missed_lines
from cascade.river.results.missed import missed_limits
from cascade.river.results.routes import shown_stations, waterways_of
from cascade.scheduling.moves import Moves
from cascade.studies.results.jobs import marked_days


def charts_of(evaluator: PlanEvaluator, plan: Plan, evaluated: EvaluatedPlan) -> Data:
    fine, run = evaluated.outcome.baseline.river.fine, evaluated.outcome.replanned.run
    edges, names, panels = fine.horizon.edges, np.array(fine.names), []
    lakes = np.array([station.is_reservoir for station in fine.stations])
    if lakes.any():
        limits_m = (fine.bounds.min_level_m[lakes], fine.bounds.max_level_m[lakes])
        panels.append(data.level_panel(names[lakes].tolist(), edges, run.level_m[lakes], *limits_m))
    output = {"output": run.output_mw, "in service": run.available_mw, "guaranteed": fine.bounds.min_output_mw}
    output |= {"pumping": run.pump_mw} if fine.has_pumps else {}
    shown = shown_stations(fine)
    output = {key: values[shown] for key, values in output.items()}
    panels.append(data.summed_panel("Output", "MW", names[shown].tolist(), edges, output, ["guaranteed"]))
    return data.charts(names[[*shown, *waterways_of(fine)]].tolist(), edges, _gantt(evaluator, plan, evaluated), panels)


def _gantt(evaluator: PlanEvaluator, plan: Plan, evaluated: EvaluatedPlan) -> Data:
    problem, rows, windows = evaluator.problem, list[Data](), evaluator.evaluator.windows
    bookings, edges = plan_bookings(plan, evaluator.case), problem.horizon.by_day.edges
    for number, (job, dates) in enumerate(zip(problem.settings.jobs, plan.jobs, strict=True)):
        booking, crews = bookings.get(number), [problem.settings.crews[crew].name for crew in job.crews]
        state = (
            short_length(booking.out_from, booking.back_at)
            if booking
            else "not placed"
            if job.deferral_cost is None
            else "deferred"
        )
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
        beyond = windows.beyond(problem.units, evaluated.evaluation.schedule.availabilities()[0])
        marks["beyond"] = problem.slots.by_day(beyond, np.maximum) > 0
    counts, has_rows = problem.slots.by_day(windows.count, np.minimum), {row["station"] for row in rows}
    shades = {
        name: data.shades(edges, counts[number], {kind: own[number] for kind, own in marks.items()})
        for number, name in enumerate(names)
        if name in has_rows
    }
    return data.gantt(sorted(rows, key=lambda row: names.index(row["station"])), shades)


def missed_limit_lines(evaluated: EvaluatedPlan) -> list[str]:
    """A reserve is held only during jobs, and stands among the figures."""
    outcome = evaluated.outcome
    missed = missed_limits(outcome.baseline.river.fine, outcome.replanned.run, by_day=True)
    rows = [row for row in missed if "reserve" not in row["limit"]]
    return first_few(missed_lines(pd.DataFrame(rows)))


def starts_of(evaluator: PlanEvaluator, plan: Plan, job: int) -> dict[str, Any]:
    """Return the days on which the job could start inside the horizon, and those of them that break a rule."""
    schedule, days, length = evaluator.schedule(plan), evaluator.problem.horizon.days, plan.jobs[job].length
    jobs, number = list(schedule.problem.jobs), evaluator.job_of_row[job]
    given = evaluator.problem.jobs[number]
    starts = [datetime.combine(day, plan.jobs[job].start_time or time()) for day in days.tolist()]
    slots = np.array([evaluator.problem.slots.at(start) for start in starts])
    jobs[number] = given if length is None else given.lasting(length)
    problem = replace(schedule.problem, jobs=jobs).on_slots()
    problem = replace(problem, jobs=tuple(replace(own, candidates=None) for own in problem.jobs))
    places = slots.clip(0, problem.slots - 1)
    inside = problem.starts_inside(number)[places] & (slots == places)
    numbers, free = np.array(data.day_numbers(days)), Moves(problem).free_starts(schedule.starts, number)[places]
    return {"starts": numbers[inside].tolist(), "barred": numbers[inside & ~free].tolist()}
