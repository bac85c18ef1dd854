"""The sentences about a schedule. Each figure in them is read from the result's tables, and none is worked out anew."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.page import energy_text, money_text
from cascade.outputs.planned_jobs import planned_jobs

_GRADES = ["insufficient", "tight", "ample"]
NOTICEABLE_MWH = 0.05  # less is shown as 0.0 MWh


def cost_step_words(result: xr.Dataset) -> str:
    """Return the step at which the outages are costed, as in "planned by the hour"."""
    steps = {"day": "by the day", "hour": "by the hour", "30min": "by the half hour", "15min": "by the quarter hour"}
    return steps[result.attrs.get("cost_step", "day")]


def schedule_answer(result: xr.Dataset) -> list[str]:
    attributes, rating, plans = result.attrs, table_of(result, "rating"), table_of(result, "comparison")
    count, years = int(planned_jobs(result)["start"].count()), table_of(result, "cycle")
    placed = f"{counted(count, 'job')} ({round(sum(rating.get('job_unit_days', [])), 2):,g} unit-days) placed"
    if len(years) and attributes["objective"] != "window":
        total = years.drop(columns="start").sum()
        spill = f"with {total['penalised_spill_hm3']:,.1f} hm³ of penalised spill"
        what = f"losing {loss_text(total)}{_and_misses(total)}" if attributes["objective"] == "energy" else spill
        answer = [f"{placed} in {len(years)} years, {what} in all."]
    elif attributes["objective"] == "energy":
        ours = plans.iloc[0]
        answer = [f"{placed}, losing {loss_text(ours)} against a year without maintenance{_and_misses(ours)}."]
        if len(plans) > 1:
            answer[0] += (
                f" Placed by the windows they would lose {loss_text(plans.iloc[1])}{_and_misses(plans.iloc[1])}."
            )
        if ours.get("reserve_missed_during_jobs_mwh", 1) < NOTICEABLE_MWH:
            answer.append("Each station keeps its peak reserve while it has a job.")
    else:
        answer = [f"{placed}, {_where(attributes)}."]
        if len(plans):
            year = " in the first year" if rating.get("start", pd.Series()).nunique() > 1 else ""
            answer.append(f"The outages{year} cost {costs_text(result, plans.iloc[0])}.")
            if "price" in result and attributes.get("cost_step", "day") != "day" and "schedule_given" not in attributes:
                answer.append(
                    "The dates are not chosen for the prices, and with hourly prices a window is not free. To get the "
                    'cheapest dates, set objective = "energy" in [maintenance].'
                )
    if len(plans) and result.get("job_plan_year", xr.DataArray(0)).max() == 0:
        answer += _further_costs(plans.iloc[0])
    answer += _rating_lines(rating, attributes["objective"])
    if "jobs_moved" in attributes:
        days = f", by {counted(attributes['days_moved'], 'day')} in all" if attributes.get("days_moved") else ""
        answer.append(f"Against the previous schedule, {counted(attributes['jobs_moved'], 'job')} moved{days}.")
    return answer + _proof_lines(result)


def _further_costs(plan: pd.Series) -> list[str]:
    """Those that the year's own loss leaves out."""
    lines = []
    for name, words in (
        ("lost_after_horizon", "the days past the horizon would lose"),
        ("deferral_cost", "deferrals cost"),
    ):
        for column in (name, f"{name}_mwh"):
            if plan.get(column, 0) > NOTICEABLE_MWH:
                amount = energy_text(plan[column]) if column.endswith("_mwh") else money_text(plan[column])
                lines.append(f"{words} {amount}")
    return [f"Beside that, {' and '.join(lines)}."] if lines else []


def _where(attributes: Mapping[str, Any]) -> str:
    if attributes["objective"] == "spill":
        spill = attributes["penalised_spill_hm3"]
        return f"with {spill:,.1f} hm³ of penalised spill" if spill > 1e-3 else "with no penalised spill"
    outside = attributes["unit_days_outside_windows"]
    return f"with {counted(outside, 'unit-day')} outside the windows" if outside else "all inside the windows"


def loss_text(plan: pd.Series, *, water_kept: bool = False) -> str:
    """In revenue where the case has prices."""
    revenue = plan.get("lost_revenue_if_water_kept" if water_kept else "lost_revenue")
    lost = plan["lost_if_water_kept_mwh" if water_kept else "lost_mwh"] if revenue is None else revenue
    text = energy_text(abs(lost)) if revenue is None else f"{money_text(abs(lost), whole=True)} in revenue"
    if lost > -0.5:
        return text
    if not water_kept and plan.get("added_shortfall_mwh", 0) > NOTICEABLE_MWH:
        return f"nothing (missing guaranteed output frees water for {text} more)"
    return f"nothing (and gain {text})"


def _and_misses(plan: pd.Series) -> str:
    text = ""
    if (short_mwh := plan.get("added_shortfall_mwh", 0)) > NOTICEABLE_MWH:
        more = "a further " if plan["shortfall_mwh"] > short_mwh + NOTICEABLE_MWH else ""
        text += f", with {more}{energy_text(short_mwh)} short of guaranteed output"
    if plan.get("reserve_missed_during_jobs_mwh", 0) > NOTICEABLE_MWH:
        text += ", with the peak reserve missed during jobs"
    return text


def costs_text(result: xr.Dataset, plan: pd.Series) -> str:
    """For the objectives that keep the water plan."""
    if "lost_if_water_kept_mwh" not in plan:
        return f"{loss_text(plan)} with the water replanned {cost_step_words(result)}{_and_misses(plan)}"
    kept = f"{loss_text(plan, water_kept=True)} with the water as planned{_and_misses(plan)}"
    if loss_text(plan) == loss_text(plan, water_kept=True):
        return kept
    return f"{kept}; with the water replanned {cost_step_words(result)}, with and without them, {loss_text(plan)}"


def own_schedule_answer(result: xr.Dataset, plan: pd.Series) -> str:
    opening = "Your schedule"
    if len(years := table_of(result, "own_cycle")):
        opening, plan = f"Over the {len(years)} years, your schedule", years.drop(columns="start").sum()
    if result.attrs["objective"] == "energy":
        costs = f"loses {loss_text(plan)} with the water replanned{_and_misses(plan)}"
    else:
        costs = f"its outages cost {costs_text(result, plan)}"
    line = (
        f"{opening} breaks {counted(result.sizes.get('broken', 0), 'rule')}, has "
        f"{counted(int(plan['outside_unit_days']), 'unit-day')} outside the windows, and {costs}."
    )
    return " ".join([line, *_further_costs(plan)])


def _rating_lines(rating: pd.DataFrame, objective: str) -> list[str]:
    """Each station under the worst grade of its years."""
    if rating.empty:
        return []
    rating = rating.assign(limited_by=rating.get("limited_by", "the windows"), order=rating["grade"].map(_GRADES.index))
    worst = rating.sort_values("order", kind="stable").drop_duplicates("station")
    lines = []
    for (grade, reason), own in worst[worst["grade"] != "ample"].groupby(["grade", "limited_by"], sort=False):
        if objective == "energy" and grade == "tight" and "the windows" in reason:
            continue  # the water has made way for the jobs and no further, so this is no news
        names = ", ".join(own["station"])
        if reason == "the windows":
            lines.append(f"The windows are {grade} at {names}.")
        else:
            lines.append(f"The room for jobs is {grade} at {names}. What binds: {reason}.")
    return lines


def _proof_lines(result: xr.Dataset) -> list[str]:
    attributes = result.attrs
    if "schedule_given" in attributes:
        return ["The dates are given, and no others were sought."]
    if attributes["schedule_proved"]:
        return []
    opening = "The time limit was reached" if attributes.get("schedule_timed_out", 1) else "The search has ended"
    if 0 < attributes["schedule_gap"] < 1 and (
        attributes["objective"] != "energy" or "schedule_timed_out" in attributes
    ):
        return [f"{opening}: the dates are within {attributes['schedule_gap']:.1%} of the best possible."]
    line = f"{opening}: these are the best dates found, and better ones may exist."
    if (gain := attributes.get("schedule_gain_left")) is not None and gain < attributes["schedule_cost"] / 2:
        amount = f"{money_text(gain, whole=True)} in revenue" if "price" in result else energy_text(gain)
        line += f" By an estimate from the plans tried, moving any one job gains no more than about {amount}."
    return [line]
