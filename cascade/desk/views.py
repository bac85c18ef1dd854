"""A plan and its verdict, as the page draws them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cascade.core.words import counted
from cascade.desk.judging import Judge, Verdict, bookings_of
from cascade.desk.plans import Plan
from cascade.inputs.periods import ONE_DAY, runs
from cascade.maintenance.results.job_tables import marked_days
from cascade.outputs import chart_data as data
from cascade.outputs.chart_data import Data
from cascade.outputs.page import first_few
from cascade.outputs.words.missed_text import missed_lines
from cascade.river.results.missed import missed_limits
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED


def charts_of(judge: Judge, plan: Plan, verdict: Verdict) -> Data:
    daily, run = judge.water.river.daily, verdict.judgement.replanned.run
    edges, names, panels = daily.horizon.edges, np.array(daily.names), []
    lakes = np.array([station.is_reservoir for station in daily.stations])
    if lakes.any():
        limits_m = (daily.bounds.min_level_m[lakes], daily.bounds.max_level_m[lakes])
        panels.append(data.level_panel(names[lakes].tolist(), edges, run.level_m[lakes], *limits_m))
    output = {"output": run.output_mw, "in service": run.available_mw, "guaranteed": daily.bounds.min_output_mw}
    panels.append(data.summed_panel("Output", "MW", daily.names, edges, output, ["guaranteed"]))
    return data.charts(daily.names, edges, _gantt(judge, plan, verdict), panels)


def _gantt(judge: Judge, plan: Plan, verdict: Verdict) -> Data:
    board, rows, units = judge.board, list[Data](), judge.board.units
    bookings, edges = bookings_of(plan, board), judge.water.river.daily.horizon.edges
    for number, (job, dates) in enumerate(zip(board.jobs, plan.jobs, strict=True)):
        booking, crews = bookings.get(number), [board.settings.crews[crew].name for crew in job.crews]
        state = f"{booking.days} d" if booking else "not placed" if job.deferral_cost is None else "deferred"
        note = " · ".join(filter(None, ["locked" if dates.is_locked else "", state, job.name, *crews]))
        span = (np.datetime64(booking.start), np.datetime64(booking.end) + ONE_DAY) if booking else None
        label = f"{job.station}  {job.units_text.removeprefix('units ').removeprefix('unit ')}"
        row = data.bar(job.station, label, span, f"rank {job.rank}" if job.rank else "job", note, job.title)
        more = {"job": number, "is_locked": dates.is_locked, "own_days": dates.days, "may_run_on": job.may_run_on}
        rows.append(row | more | {"may_defer": job.deferral_cost is not None})
    for outage in board.settings.forced_outages:
        series = "derated by force" if outage.capacity_share else "forced outage"
        for first, after in runs(outage.covers(board.horizon.days)):
            label, note = f"{outage.station}  {series.split()[0]}", counted(outage.units, "unit")
            rows.append(
                data.bar(
                    outage.station, label, (edges[first], edges[after]), series, note, f"{outage.station}: {series}"
                )
            )
    names, (blackouts, days_off) = judge.case.names, marked_days(board)
    marks = {"day off": days_off, "blackout": blackouts}
    if board.settings.objective != "energy":  # there the water makes way, and the windows are only a guide
        marks["beyond"] = judge.windows.beyond(units, verdict.judgement.units_out) > 0
    counts, has_rows = judge.windows.count(units), {row["station"] for row in rows}
    shades = {
        name: data.shades(edges, counts[number], {kind: own[number] for kind, own in marks.items()})
        for number, name in enumerate(names)
        if name in has_rows
    }
    return data.gantt(sorted(rows, key=lambda row: names.index(row["station"])), shades)


def missed_limit_lines(verdict: Verdict) -> list[str]:
    """A reserve is held only during jobs, and stands among the figures."""
    judgement = verdict.judgement
    rows = [
        row
        for row in missed_limits(judgement.water.river.daily, judgement.replanned.run)
        if "reserve" not in row["limit"]
    ]
    return first_few(missed_lines(pd.DataFrame(rows)))


def starts_of(judge: Judge, plan: Plan, job: int) -> dict[str, Any]:
    """The days on which the job could start inside the horizon, and those of them that break a rule."""
    own, days = judge.laid_out(plan), len(judge.board.horizon.days)
    given, length = judge.board.jobs[job], plan.jobs[job].days
    moving = given if length is None else replace(given, days=length, counts_working_days=False)
    problem = replace(own.board, jobs=[*own.board.jobs[:job], moving, *own.board.jobs[job + 1 :]]).problem()
    inside, free = problem.starts_inside(job)[:days], Moves(problem).free_starts(own.schedule, job)[:SKIPPED][:days]
    numbers = np.array(data.day_numbers(judge.board.horizon.days))
    return {"starts": numbers[inside].tolist(), "barred": numbers[inside & ~free].tolist()}
