"""A plan and its evaluation, as the page draws them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from cascade.core.arrays import Floats, Times
from cascade.desk.evaluating import EvaluatedPlan, PlanEvaluator, bookings_in
from cascade.maintenance.case.bookings import Booking
from cascade.outputs.charts import river
from cascade.outputs.charts.as_json import Data, chart_data, day_numbers, page_data
from cascade.outputs.charts.curves import Curves, step_words
from cascade.outputs.charts.jobs import by_station, forced_bars, series_of
from cascade.outputs.charts.spec import Backdrop, Bar, Gantt
from cascade.outputs.page import first_few
from cascade.outputs.planned_jobs import job_remarks, short_length
from cascade.outputs.words.violation_text import sentences_about
from cascade.river.case import RiverCase
from cascade.river.physics.operation import reserve_shortfall_mw, shortfall_mw
from cascade.river.results.routes import from_above_m3s, pump_m3s, shown_stations, waterways_of
from cascade.studies.results.jobs import marked_days
from cascade.valuation.evaluation import Outcome


def _joined_edges(parts: Sequence[Any]) -> Any:
    """Join values on the edges of plan years. Where two years meet, the later one's value stands."""
    return np.concatenate([*(part[..., :-1] for part in parts[:-1]), parts[-1]], axis=-1)


def _wall_edges(cases: Sequence[RiverCase]) -> Times:
    """Time must not run backwards in a chart, so an hour that the clock repeats is drawn only once."""
    return np.asarray(np.maximum.accumulate(_joined_edges([case.horizon.edges.astype("M8[m]") for case in cases])))


def _job_bar(evaluated: EvaluatedPlan, number: int, booking: Booking | None) -> Bar:
    evaluator, dates = evaluated.evaluator, evaluated.plan.jobs[number]
    job, due = evaluator.case.settings.jobs[number], evaluator.due_years[number]
    year = evaluator.year_of(booking.start) if booking else due
    span = (np.datetime64(booking.out_from), np.datetime64(booking.back_at)) if booking else None
    state = "not placed" if job.deferral_cost is None else "deferred"
    state = short_length(booking.out_from, booking.back_at) if booking else state
    remarks = job_remarks(span, job.capacity_share, evaluator.years[-1].horizon.edges[-1])
    crews = [evaluator.case.settings.crews[crew].name for crew in job.crews]
    breaks_a_rule = number in evaluated.rule_breakers
    marks = ["breaks a rule"] * breaks_a_rule + ["locked"] * dates.is_locked
    note = " · ".join(filter(None, [*marks, state, *remarks, job.name, *crews]))
    first_year, last_year = (due, len(evaluator.years) - 1) if job.deferral_cost is not None else (due, due)
    facts = {
        "job": number,
        "year": year,
        "bounds": day_numbers(
            [evaluator.years[first_year].horizon.edges[0], evaluator.years[last_year].horizon.edges[-1]]
        ),
        "is_locked": dates.is_locked,
        "given_days": dates.days,
        "given_hours": dates.hours,
        "has_hours": evaluator.case.settings.slot_step != "day" and bool(job.hours or job.start_between or dates.hours),
        "may_run_on": job.may_run_on,
        "may_defer": job.deferral_cost is not None,
        "breaks_a_rule": breaks_a_rule,
    }
    label = f"{job.station} {job.units_text}".strip()
    return Bar(job.station, label, span, series_of(job.rank), note, job.title, job.capacity_share > 0, facts)


def schedule_data(evaluated: EvaluatedPlan) -> Data:
    """Return the Gantt chart over all plan years. Its windows are those without maintenance."""
    evaluator, by_year = evaluated.evaluator, []
    case, edges = evaluator.case, evaluator.horizon.edges
    for scenarios, year in zip(evaluator.years, evaluated.years, strict=True):
        problem, windows = year.schedule.problem, scenarios.windows
        share, (blackouts, days_off) = problem.units.without_jobs.share, marked_days(problem)
        forced = np.array([problem.units.by_station(is_out) for is_out in (share == 0, share % 1 > 0)], int)
        beyond: Any = np.zeros(blackouts.shape)
        if case.settings.objective != "energy":  # There the water makes way, and the windows are only a guide.
            beyond = problem.slots.by_day(windows.beyond(problem.units, year.schedule.availabilities()[0]), np.maximum)
        spare = problem.slots.by_day(windows.count, np.minimum)
        by_year.append([spare, days_off, blackouts, beyond, *problem.slots.by_day(forced, np.maximum)])
    spare, days_off, blackouts, beyond, out, derated = np.concatenate(by_year, axis=-1).astype(int)
    bars = [_job_bar(evaluated, *pair) for pair in enumerate(bookings_in(evaluated.plan, case))]
    for counts, is_derating in ((out, False), (derated, True)):
        for number in np.flatnonzero(counts.any(axis=1)):
            bars += forced_bars(case.names[number], counts[number], edges, is_derating=is_derating)
    marks, has_rows = {"day-off": days_off, "blackout": blackouts, "beyond": beyond}, {bar.station for bar in bars}
    backdrops = {
        name: Backdrop(spare[number], {kind: marked[number] > 0 for kind, marked in marks.items()})
        for number, name in enumerate(case.names)
        if name in has_rows and not case.stations[number].is_node
    }
    names = [case.names[number] for number in (*shown_stations(case), *waterways_of(case))]
    data = page_data(names, edges, Gantt("Jobs", edges, by_station(bars, names), backdrops), [])
    years = [day_numbers([one.horizon.start, one.horizon.end + timedelta(1)]) for one in evaluator.cases]
    return data | {"years": years}


def price_data(evaluator: PlanEvaluator) -> Data | None:
    """Return the chart of the prices at the cost step. With several price tables, it has those of the first."""
    cases = [year[0].river.fine for year in evaluator.baselines]
    prices = [case.price_per_mwh for case in cases if case.price_per_mwh is not None]
    if not prices:
        return None
    curves = Curves(
        list(cases[0].names), _wall_edges(cases), {"price": np.hstack(prices)}, step_words(cases[0].horizon.step)
    )
    return chart_data(
        river.price_chart(curves.where(np.array([one.is_plant for one in cases[0].stations])), cases[0].currency)
    )


def _values(outcome: Outcome) -> dict[str, Floats]:
    fine, run = outcome.baseline.river.fine, outcome.delivered.run
    return {
        "power": run.output_mw,
        "available_power": run.available_mw,
        "shortfall": shortfall_mw(fine, run),
        "min_power": fine.bounds.min_output_mw,
        "max_power": fine.bounds.max_output_mw,
        "pump_power": run.pump_mw,
        "peak_reserve": fine.bounds.peak_reserve_mw,
        "reserve_shortfall": reserve_shortfall_mw(fine, run),
        "inflow": fine.inflow_m3s + from_above_m3s(fine, run),
        "outflow": run.outflow_m3s,
        "turbine_flow": run.turbine_m3s,
        "bypass": run.bypass_m3s,
        "pump_flow": pump_m3s(fine, run),
    }


def panel_data(evaluated: EvaluatedPlan, title: str, station: str) -> Data:
    """Return one chart of the delivered plan, for one station or for all. With scenarios, it shows the worst."""
    outcomes = evaluated.worst_outcomes
    cases = [outcome.baseline.river.fine for outcome in outcomes]
    names, edges, stations = list(cases[0].names), _wall_edges(cases), cases[0].stations
    is_shown = np.array([not one.is_node and station in ("", one.name) for one in stations])
    if title == "Water level":
        parts = [
            (one.delivered.run.level_m, case.bounds.min_level_m, case.bounds.max_level_m)
            for one, case in zip(outcomes, cases, strict=True)
        ]
        levels_m = dict(
            zip(("level", "min_level", "max_level"), _joined_edges(list(map(np.array, parts))), strict=True)
        )
        chart = river.level_chart(
            Curves(names, edges, levels_m).where(is_shown & [one.is_reservoir for one in stations])
        )
    else:
        years = [_values(outcome) for outcome in outcomes]
        curves = Curves(
            names,
            edges,
            {key: np.hstack([year[key] for year in years]) for key in years[0]},
            step_words(cases[0].horizon.step),
        )
        build: Any = {"Output": river.output_chart, "Peak reserve": river.reserve_chart, "Flow": river.flow_chart}[
            title
        ]
        chart = build(curves.where(is_shown & [one.is_plant or title == "Flow" for one in stations]))
    if len(chart.by_station) > 1:  # Only the view of all stations is drawn, so the others need not be sent.
        chart = replace(chart, by_station={})
    if evaluated.evaluator.study.scenarios:
        chart = replace(chart, step=", ".join(filter(None, [chart.step, f"worst scenario: {evaluated.worst}"])))
    return chart_data(chart)


def violation_lines(evaluated: EvaluatedPlan) -> list[str]:
    """Return the limits that the delivered plan violates. Peak reserves stand among the figures."""
    rows = {
        label: [row for summary in summaries for row in summary.missed_limits if "reserve" not in row["limit"]]
        for label, summaries in evaluated.summaries.items()
    }
    if not (violated := [label for label in rows if rows[label]]):
        return []
    label = evaluated.worst if evaluated.worst in violated else violated[0]
    lines = first_few(sentences_about(pd.DataFrame(rows[label])))
    if len(rows) == 1:
        return lines
    return [
        f"Limits are violated in {len(violated)} of {len(rows)} scenarios.",
        *(f"In {label}: {line}" for line in lines),
    ]
