"""The part of a river's page that is about its schedule."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.charts.jobs import schedule_gantt
from cascade.outputs.page import Page, Part, day_text, first_few, money_text
from cascade.outputs.pages.dates_page import add_dates
from cascade.outputs.pages.trials import add_trials
from cascade.outputs.planned_jobs import shown_jobs
from cascade.outputs.plots import schedule_plots, year_plots
from cascade.outputs.plots.gantt_figure import gantt_figure
from cascade.outputs.river_tables import day_table, probability_table
from cascade.outputs.words.missed_text import violation_lines
from cascade.outputs.words.schedule_text import cost_step_words, own_schedule_answer, schedule_answer

_RATINGS = (
    "Ample: the station's jobs would fit even if each took a fifth longer, with the crews and all other rules. "
    "Tight: they fit, but no dates were found for them then. Insufficient: some lie outside the windows."
)
_COSTS = (
    "Each loss is measured against the same year without maintenance. “Lost if water kept” is the loss if the levels "
    "stay as planned. “Lost” is the loss if the water is planned again {}, both with the outages and without them. "
    "That plan gives more than the plan by periods, so it can also lose more. Shortfall and spill are those of {}."
)


def add_schedule(page: Page, result: xr.Dataset) -> None:
    jobs, rating, outside = (table_of(result, name) for name in ("job", "rating", "outside"))
    replans_water = result.attrs["objective"] == "energy"
    page.tables |= {"ratings": rating, "units": day_table(result)}
    page.answer += schedule_answer(result)
    page.assumptions += _assumptions(result)
    page.shortfalls += overridden_lines(result)
    if "schedule_given" in result.attrs and not (broken := table_of(result, "broken")).empty:
        page.shortfalls += first_few(f"The schedule breaks a rule: {rule}." for rule in broken["rule"])
        page.add("Rules that the schedule breaks", table=broken)
    if result.attrs["objective"] != "spill":
        page.shortfalls += first_few(
            f"{row.station} has {counted(row.unit_days, 'unit-day')} outside its window from "
            f"{day_text(row.start)} to {day_text(row.end)}."
            for row in outside.itertuples()
        )
    _add_dates_and_ratings(page, result, shown_jobs(jobs), rating)
    add_dates(page, result)
    if not outside.empty:
        text = "Days on which more units are out than can be spared beside the output and the peak reserve."
        page.add("Where the windows must grow", text, outside)
    if not (plans := table_of(result, "comparison")).empty:
        text = _COSTS.format(
            cost_step_words(result), "the water planned again" if replans_water else "the planned levels"
        )
        if "route_kind" in result:
            text = (
                "Each loss is measured against the same year without maintenance. The water is planned again "
                f"{cost_step_words(result)}, both with the outages and without them. Lost energy is net of pumping."
            )
        page.add("What the schedule costs", text, plans)
        if plans["plan"].iloc[-1] == "your schedule":
            page.answer.append(own_schedule_answer(result, plans.iloc[-1]))
            add_own_schedule(page, result)
    if not (years := table_of(result, "cycle")).empty:
        page.add("Year by year", "The table above, and the water below, are the first year's.", years, csv="years")
    if not (years := table_of(result, "own_cycle")).empty:
        page.add("Your schedule year by year", table=years)
    if "trial_year" in result:
        _add_other_years(page, result)
    if "units_running" in result and result.attrs["objective"] != "window":
        page.add("Units day by day", plots={"units": partial(schedule_plots.unit_states, result)})
    if not (months := table_of(result, "availability")).empty:
        _add_availability(page, result, months, plans.iloc[0])


def _add_other_years(page: Page, result: xr.Dataset) -> None:
    count = len(np.unique(result["trial_year"]))
    page.answer.append(
        f"The dates are chosen before the inflow is known, for {counted(count, 'year')} of the record run from the "
        "same levels. In those years:"
    )
    add_trials(page, result, "The schedule in the years that it is chosen for")
    page.tables["window-probability"] = probability_table(result)
    plots = {"window-probability": partial(year_plots.window_probability, result)}
    page.add("Windows in those years", plots=plots)


def overridden_lines(result: xr.Dataset) -> list[str]:
    rules = table_of(result, "overridden").get("rule", [])
    return first_few(f"Jobs that have begun break a rule: {rule}." for rule in rules)


def _assumptions(result: xr.Dataset) -> list[str]:
    if "schedule_timed_out" not in result.attrs:
        return [
            "An earlier version made this result. It limited output by a period's mean availability, or not at all, "
            "so losses and shortfalls may be understated. Run the case again."
        ]
    step = cost_step_words(result)
    replans = result.attrs["objective"] == "energy" or "route_kind" in result
    if "route_kind" in result and result.attrs["method"] == "given levels":
        lines = [f"The given levels hold at each period's end. In between, the water is planned {step}."]
    elif replans and "knowledge" in result.attrs:
        lines = [
            f"The operator sets the levels at each period's end. In between, the water is planned {step} around the "
            "outages." + " The levels of small ponds are left to that plan." * (step != "by the day")
        ]
    elif replans:
        lines = [f"The water is planned {step} around the outages. A limit holds through each period that it touches."]
    else:
        lines = ["The levels stay as planned. Water that the units in service cannot take is spilled."]
    if "replan_from" in result.attrs:
        lines.append(
            f"Jobs begun before {result.attrs['replan_from']} keep their start, but the water is planned from the "
            "start of the horizon. To begin from today's levels, let the horizon start today."
        )
    return lines


def _add_dates_and_ratings(page: Page, result: xr.Dataset, jobs: pd.DataFrame, rating: pd.DataFrame) -> None:
    years = [] if rating.empty else rating[["start", "end"]].drop_duplicates().to_numpy()
    text = _RATINGS
    if result.attrs["objective"] == "energy":
        text += " The water has made way for the jobs, so their own days are windows, whatever that has cost."
    fit = [] if rating.empty else [Part("Ratings", text, rating, {"ratings": partial(schedule_plots.ratings, result)})]
    if len(years) <= 1:
        chart = partial(gantt_figure, schedule_gantt(result))
        page.parts += [Part("Maintenance plan", table=jobs, plots={"gantt": chart}), *fit]
        return
    page.assumptions.append("Every year of the cycle is taken to have the inflow and the start levels of the first.")
    charts = {
        f"gantt-{day_text(first)[:4]}": partial(
            gantt_figure, schedule_gantt(result, (first, last), "job", f"Maintenance schedule from {day_text(first)}")
        )
        for first, last in years
    }
    page.parts += [*fit, Part("Maintenance plan", table=jobs, plots=charts)]


def add_own_schedule(page: Page, result: xr.Dataset, text: str = "") -> None:
    """Show the user's schedule, with the rules that it breaks and the limits that only it misses."""
    broken, missed = table_of(result, "broken"), table_of(result, "own_missed")
    page.shortfalls += first_few(f"Your schedule: {rule}." for rule in broken.get("rule", []))
    ours = violation_lines(result)
    page.shortfalls += first_few(
        f"Your schedule: {own}" for own in violation_lines(result, "own_missed") if own not in ours
    )
    if "own_start" in result:
        plots = {"gantt-yours": partial(gantt_figure, schedule_gantt(result, None, "own", "Your schedule"))}
        page.add("Your schedule", text, shown_jobs(table_of(result, "own")), plots)
    if not broken.empty:
        page.add("Rules that your schedule breaks", table=broken)
    if not missed.empty:
        page.add("Limits missed with your schedule", table=missed)


def _add_availability(page: Page, result: xr.Dataset, months: pd.DataFrame, plan: pd.Series) -> None:
    page.tables["availability"] = months
    line = (
        f"The availability factor ends at {months['factor'].iloc[-1]:.4f}; the cut in physical guarantee "
        f"costs {money_text(months['cost'].sum(), whole=True)} over the plan."
    )
    if "schedule_cost" in months:
        line += (
            f" The schedule's own share of that is {money_text(months['schedule_cost'].sum(), whole=True)}, "
            "and its hours cost "
            f"{money_text(plan['availability_cost_after_horizon'], whole=True)} more in the 59 months after the plan."
        )
    page.answer.append(line)
    text = (
        "Hours out count only while the station has penalised spill, and then for 60 months. Months after the plan "
        "are taken at the mean rates of the history or, without one, at the reference rates."
    )
    plots = {"availability": partial(schedule_plots.availability, result)}
    page.add("Availability factor", text, months, plots)
