"""The part of a river's page that is about its schedule."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.charts.jobs import schedule_gantt
from cascade.outputs.page import Page, day_text, first_few, joined, money_text
from cascade.outputs.pages.cost_table import cost_part, shown_figures
from cascade.outputs.pages.dates_page import add_dates
from cascade.outputs.pages.trials import add_trials
from cascade.outputs.planned_jobs import shown_jobs
from cascade.outputs.plots import schedule_plots, year_plots
from cascade.outputs.plots.gantt_figure import gantt_figure
from cascade.outputs.river_tables import day_table, probability_table
from cascade.outputs.words import schedule_text as words
from cascade.outputs.words.schedule_text import cost_step_words, plan_figures, total_sentence
from cascade.outputs.words.violation_text import shown_violations, violation_lines
from cascade.valuation.total_cost import cost_parts

_RATINGS = (
    "Ample: the station's jobs would fit into its windows even if each took 20 % longer, with all rules kept.\n"
    "Tight: the jobs fit, but would not if each took 20 % longer.\n"
    "Insufficient: some days of the jobs lie outside the windows."
)
_ENERGY_OBJECTIVE = 'set objective = "energy" in [maintenance]'


def add_schedule(page: Page, result: xr.Dataset) -> None:
    rating, outside, figures = table_of(result, "rating"), table_of(result, "outside"), plan_figures(result)
    page.tables |= {"ratings": rating, "units": day_table(result)}
    page.answer.append(words.placed_sentence(result))
    if figures:
        _add_answer(page, result, figures)
    page.findings += [words.unit_days_sentence(result), *words.rating_sentences(rating, result.attrs["objective"])]
    page.findings += words.search_sentences(result)
    page.assumptions += _assumptions(result)
    page.violations += overridden_lines(result)
    if "schedule_given" in result.attrs and not (broken := table_of(result, "broken")).empty:
        page.violations += first_few((f"The schedule breaks a rule: {rule}." for rule in broken["rule"]), 4)
        page.decisions.append("Decide whether to move the jobs that break a rule, or to change the rule.")
        page.add("Rules that the schedule breaks", table=broken)
    _add_gantt(page, result, rating)
    _add_costs(page, result)
    add_dates(page, result)
    _add_ratings(page, result, rating, outside)
    if "trial_year" in result:
        _add_other_years(page, result)
    if "units_running" in result and result.attrs["objective"] != "window":
        page.add("Units day by day", plots={"units": partial(schedule_plots.unit_states, result)})
    if not (months := table_of(result, "availability")).empty:
        _add_availability(page, result, months, table_of(result, "comparison").iloc[0])


def _add_answer(page: Page, result: xr.Dataset, figures: words.Figures) -> None:
    attributes, years = result.attrs, result.sizes.get("cycle", 1)
    has_what_ifs = any(key.startswith("what_if") for key in figures)
    subject = "With its what-if breakdowns, the plan" if has_what_ifs else "The maintenance"
    page.answer.append(total_sentence(figures, subject, f" over the {years} plan years" * (years > 1)))
    if attributes["objective"] == "spill":
        page.answer[-1] += f" {words.spill_sentence(figures)}"
    if (replanned := words.replanned_loss(figures)) is not None:
        line = (
            f"With the levels planned again {cost_step_words(result)}, the jobs would lose "
            f"{words.cost_in(figures, max(replanned, 0))}."
        )
        if replanned < 0.9 * cost_parts(figures)[0].amount:
            page.decisions.append(
                f"Decide whether the levels may change for the jobs. {line} To get that plan, {_ENERGY_OBJECTIVE}."
            )
        else:
            page.findings.append(
                f"{line} That loss is measured against a year without maintenance that is planned in the same way."
            )
    is_hourly = "price" in result and attributes.get("cost_step", "day") != "day"
    if is_hourly and attributes["objective"] != "energy" and "schedule_given" not in attributes:
        page.decisions.append(
            f"The dates are not chosen for the prices. To get the cheapest dates, {_ENERGY_OBJECTIVE}."
        )
    if "reserve_missed_during_jobs_mwh" in figures:
        is_held = figures["reserve_missed_during_jobs_mwh"] < words.NOTICEABLE_MWH
        page.findings.append(f"The peak reserve is {'' if is_held else 'not always '}held while a station has a job.")
    if years == 1 and (by_windows := plan_figures(result, "by the windows")):
        page.findings.append(total_sentence(by_windows, "For comparison, a schedule that only follows the windows"))
        page.findings[-1] = " ".join([page.findings[-1], *words.shortfall_sentences(by_windows, "It")])
    if "jobs_moved" in attributes:
        days = f", by {counted(attributes['days_moved'], 'day')} in all" if attributes.get("days_moved") else ""
        page.answer.append(f"Against the previous schedule, {counted(attributes['jobs_moved'], 'job')} moved{days}.")


def _add_costs(page: Page, result: xr.Dataset) -> None:
    if (plans := table_of(result, "comparison")).empty:
        return
    page.parts.append(cost_part(result, plans))
    if yours := plan_figures(result, "your schedule"):
        years, outside = result.sizes.get("own_cycle", 1), round(yours["outside_unit_days"], 1)
        lines = [total_sentence(yours, "Your schedule", f" over the {years} plan years" * (years > 1))]
        lines.append(
            f"It breaks {counted(result.sizes.get('broken', 0), 'rule')}, and has "
            f"{counted(int(outside) if outside == int(outside) else outside, 'unit-day')} outside the windows."
        )
        page.answer.append(" ".join([*lines, *words.shortfall_sentences(yours, "It")]))
        add_own_schedule(page, result)
    if not (years := table_of(result, "cycle")).empty:
        page.add("The cost year by year", table=shown_figures(years))
        page.tables["years"] = years
    if not (years := table_of(result, "own_cycle")).empty:
        page.add("The cost of your schedule year by year", table=shown_figures(years))


def _add_other_years(page: Page, result: xr.Dataset) -> None:
    count = len(np.unique(result["trial_year"]))
    page.findings.append(
        f"The dates are chosen before the inflow is known. They are chosen for {counted(count, 'other year')} of the "
        "record, each run from the same start levels."
    )
    page.findings += add_trials(page, result, "The schedule in the years that it is chosen for", "In those years, ")
    page.tables["window-probability"] = probability_table(result)
    plots = {"window-probability": partial(year_plots.window_probability, result)}
    page.add("Windows in those years", plots=plots)


def overridden_lines(result: xr.Dataset) -> list[str]:
    rules = table_of(result, "overridden").get("rule", [])
    return first_few((f"Jobs that have already begun break a rule: {rule}." for rule in rules), 3)


def _assumptions(result: xr.Dataset) -> list[str]:
    if "schedule_timed_out" not in result.attrs:
        return [
            "An earlier version of cascade made this result. It did not evaluate outages day by day, so losses and "
            "shortfalls may be too low. Run the case again."
        ]
    step = cost_step_words(result)
    replans = result.attrs["objective"] == "energy" or "route_kind" in result
    if "route_kind" in result and result.attrs["method"] == "given levels":
        lines = [f"The given levels hold at the end of each period. In between, the flows are planned {step}."]
    elif replans and "knowledge" in result.attrs:
        lines = [
            f"The operating rule sets the levels at the end of each period. In between, the flows are planned {step} "
            "around the outages." + " So are the levels of small ponds." * (step != "by the day")
        ]
    elif replans:
        lines = [
            f"The levels are planned {step} around the outages. A limit holds through each period that it touches."
        ]
    else:
        lines = [
            "The levels are planned without maintenance, and stay fixed. Water that the units in service cannot take "
            "is spilled."
        ]
    if "replan_from" in result.attrs:
        lines.append(
            f"Jobs that began before {result.attrs['replan_from']} keep their start, but the levels are planned from "
            "the start of the horizon. To begin from today's levels, let the horizon start today."
        )
    return lines


def _add_gantt(page: Page, result: xr.Dataset, rating: pd.DataFrame) -> None:
    years = [] if rating.empty else rating[["start", "end"]].drop_duplicates().to_numpy()
    charts = {"gantt": partial(gantt_figure, schedule_gantt(result))} if len(years) <= 1 else {}
    if len(years) > 1:
        page.assumptions.append(
            "Every plan year of the cycle has the inflow and the start levels of the first. The energy at the top, and "
            "the levels and flows below, are those of the first year."
        )
        for days in years:
            gantt = schedule_gantt(result, days, "job", f"Maintenance schedule from {day_text(days[0])}")
            charts[f"gantt-{day_text(days[0])[:4]}"] = partial(gantt_figure, gantt)
    page.add("The maintenance schedule", "The colour behind the jobs shows the windows.", shown_jobs(result), charts)


def _add_ratings(page: Page, result: xr.Dataset, rating: pd.DataFrame, outside: pd.DataFrame) -> None:
    if not rating.empty:
        text = _RATINGS
        if result.attrs["objective"] == "energy":
            text += (
                "\n"
                "The levels are planned around the jobs. So the days of a job count as a window, even if that costs "
                "energy."
            )
        shown = rating.drop(columns=["start", "end"]) if rating["start"].nunique() == 1 else rating
        page.add("Is there room for the jobs?", text, shown, {"ratings": partial(schedule_plots.ratings, result)})
    if outside.empty:
        return
    page.add("Jobs outside the windows", "On these days, more units are out than can be spared.", outside)
    if result.attrs["objective"] != "spill":
        days = outside.groupby("station", sort=False)["unit_days"].sum()
        places = joined(f"{station} ({counted(round(count, 2), 'unit-day')})" for station, count in days.items())
        page.violations.append(
            f"More units are out than can be spared at {places}, between {day_text(outside['start'].min())} and "
            f"{day_text(outside['end'].max())}."
        )
        page.decisions.append(
            "Decide whether the days outside the windows can be accepted, or whether jobs can be shortened or deferred."
        )


def add_own_schedule(page: Page, result: xr.Dataset, text: str = "") -> None:
    """Show the user's schedule, with the rules that it breaks and the limits that only it violates."""
    broken, violated = table_of(result, "broken"), table_of(result, "own_missed")
    subject = "The schedule" if "schedule_given" in result.attrs else "Your schedule"
    page.violations += first_few((f"{subject} breaks a rule: {rule}." for rule in broken.get("rule", [])), 4)
    ours = violation_lines(result)
    yours = (line for line in violation_lines(result, "own_missed") if line not in ours)
    page.violations += first_few((f"With your schedule: {line}" for line in yours), 4)
    if "own_start" in result:
        plots = {"gantt-yours": partial(gantt_figure, schedule_gantt(result, None, "own", "Your schedule"))}
        page.add("Your schedule", text, shown_jobs(result, "own"), plots)
    if not broken.empty:
        page.add("Rules that your schedule breaks", table=broken)
    if not violated.empty:
        page.add("Limits that are violated with your schedule", table=shown_violations(violated))


def _add_availability(page: Page, result: xr.Dataset, months: pd.DataFrame, plan: pd.Series) -> None:
    page.tables["availability"] = months
    page.answer.append(
        f"The availability factor ends at {months['factor'].iloc[-1]:.4f}. A factor below 1 cuts the physical "
        f"guarantee, which costs {money_text(months['cost'].sum(), whole=True)} during the plan."
    )
    if "schedule_cost" in months and abs(plan["availability_cost"]) < 0.5:
        page.findings.append("This schedule adds nothing to the cost of the availability factor.")
    elif "schedule_cost" in months:
        page.findings.append(
            "Of the cost of the availability factor, this schedule causes "
            f"{money_text(months['schedule_cost'].sum(), whole=True)}. Its outages cost a further "
            f"{money_text(plan['availability_cost_after_horizon'], whole=True)} in the 59 months after the plan."
        )
    text = (
        "An hour out of service counts only if the station spills water because units are out. It then counts for 60 "
        "months. The months after the plan are given the mean rates of the history. Without a history, they are given "
        "the reference rates.\nESSR is the scheduled outage rate, and EFSR is the forced outage rate."
    )
    plots = {"availability": partial(schedule_plots.availability, result)}
    page.add("Availability factor", text, months, plots)
