"""The sentences about a schedule. Each figure in them is read from the result's tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.page import cost_text, energy_text, joined
from cascade.outputs.planned_jobs import planned_jobs, unit_rows
from cascade.valuation.total_cost import cost_parts, keeps_levels

Figures = Mapping[str, Any]
_GRADES = ["insufficient", "tight", "ample"]
NOTICEABLE_MWH = 0.05  # Less than this is shown as 0.0 MWh.
_PARTS = {
    "lost_after": "after the horizon",
    "lost": "lost to the jobs",
    "deferral": "for deferred jobs",
    "what_if": "for the what-if breakdowns",
}


def cost_step_words(result: xr.Dataset) -> str:
    """Return the step at which the outages are costed, as in "planned by the hour"."""
    steps = {"day": "by the day", "hour": "by the hour", "30min": "by the half hour", "15min": "by the quarter hour"}
    return steps[result.attrs.get("cost_step", "day")]


def plan_figures(result: xr.Dataset, plan: str = "this plan") -> Figures:
    """Return the figures of a schedule. They are sums over the plan years, and means over any scenarios."""
    if "year" in result.dims:
        trials = table_of(result, "trial")
        return dict(trials[trials["plan"] == plan].mean(numeric_only=True)) if len(trials) else {}
    if len(years := table_of(result, "cycle" if plan == "this plan" else "own_cycle")):
        return dict(years.sum(numeric_only=True))
    plans = table_of(result, "comparison")
    return dict(plans[plans["plan"] == plan].iloc[0]) if plan in list(plans.get("plan", ())) else {}


def total_of(figures: Figures) -> float:
    return sum(part.amount for part in cost_parts(figures))


def cost_in(figures: Figures, amount: float) -> str:
    """Return an amount in the unit of a schedule's costs, which is money if the case has prices."""
    return cost_text(amount, is_money="lost_revenue" in figures)


def total_sentence(figures: Figures, subject: str, ending: str = "") -> str:
    """Return what a schedule costs, with the parts of that cost if there are several."""
    total, parts = total_of(figures), [part for part in cost_parts(figures) if abs(part.amount) >= 0.5]
    noun = "revenue" if "lost_revenue" in figures else "energy"
    if total <= -0.5:
        why = (
            "because the shortfall saves water"
            if figures.get("added_shortfall_mwh", 0) > NOTICEABLE_MWH
            else "with this inflow"
        )
        return f"{subject} costs nothing{ending}. It even gains {cost_in(figures, -total)}, {why}."
    if not parts:
        return f"{subject} costs no {noun}{ending}."
    if len(parts) == 1 and parts[0] == cost_parts(figures)[0]:
        return f"{subject} costs {cost_in(figures, total)} of lost {noun}{ending}."
    texts = [
        f"{cost_in(figures, part.amount)} {next(words for key, words in _PARTS.items() if part.key.startswith(key))}"
        for part in parts
    ]
    return f"{subject} costs {cost_in(figures, total)} in total{ending}: {joined(texts)}."


def placed_sentence(result: xr.Dataset) -> str:
    jobs, attributes = planned_jobs(result), result.attrs
    count, years = int(jobs["start"].count()), int(result.get("job_plan_year", xr.DataArray(0)).max()) + 1
    subject = counted(count, "maintenance job") + f" in {years} plan years" * (years > 1)
    if "schedule_given" in attributes:
        return f"Your dates are used for {subject}. No other dates were sought."
    verb = "is" if count == 1 else "are"
    if attributes["objective"] != "window" or "year" in result.dims:
        return f"{subject} {verb} scheduled."
    if outside := attributes["unit_days_outside_windows"]:
        return f"{subject} {verb} scheduled. {counted(outside, 'unit-day')} of them do not fit into the windows."
    if count == 1:
        return "The maintenance job fits into a time when its units are not needed."
    return f"All {subject} fit into times when their units are not needed."


def spill_sentence(figures: Figures) -> str:
    spill_hm3 = figures["penalised_spill_hm3"]
    return f"{f'{spill_hm3:,.1f} hm³' if spill_hm3 > 1e-3 else 'No water'} is spilled because units are out of service."


def shortfall_sentences(figures: Figures, subject: str) -> list[str]:
    lines = []
    if (added_mwh := figures.get("added_shortfall_mwh", 0)) > NOTICEABLE_MWH:
        lines.append(f"{subject} adds {energy_text(added_mwh)} of shortfall.")
    if figures.get("reserve_missed_during_jobs_mwh", 0) > NOTICEABLE_MWH:
        lines.append(f"{subject} has jobs during which the peak reserve is not held.")
    return lines


def replanned_loss(figures: Figures) -> float | None:
    """Return the loss with the levels planned again, if the delivered plan keeps them and that loss differs."""
    if not keeps_levels(figures):
        return None
    fixed, replanned = cost_parts(figures)[0].amount, figures.get("lost_revenue", figures["lost_mwh"])
    return None if cost_in(figures, fixed) == cost_in(figures, replanned) or abs(fixed - replanned) < 0.5 else replanned


def unit_days_sentence(result: xr.Dataset) -> str:
    """Return how long the jobs last, and how much of that the ratings count."""
    rows, counted_days = (
        unit_rows(result).dropna(subset="start"),
        sum(table_of(result, "rating").get("job_unit_days", [])),
    )
    whole_days = round(float((rows["back_at"] - rows["out_from"]).sum() / pd.Timedelta(days=1)), 2) if len(rows) else 0
    line = f"The jobs last {whole_days:,g} unit-days in all."
    if abs(counted_days - whole_days) < 0.5:
        return line
    return (
        f"{line} Of these, {round(counted_days, 2):,g} count against the windows. Days outside the horizon are left "
        "out, and a derated unit counts only in part."
    )


def rating_sentences(rating: pd.DataFrame, objective: str) -> list[str]:
    """Return a sentence for the stations that have little room. Each is named under the worst grade of its years."""
    if rating.empty:
        return []
    rating = rating.assign(limited_by=rating.get("limited_by", "the windows"), order=rating["grade"].map(_GRADES.index))
    worst, lines = rating.sort_values("order", kind="stable").drop_duplicates("station"), []
    for (grade, reason), rows in worst[worst["grade"] != "ample"].groupby(["grade", "limited_by"], sort=False):
        if objective == "energy" and grade == "tight" and "the windows" in reason:
            continue  # The levels have made just enough room for the jobs, so this is no news.
        what = "fit, but would not if each took 20 % longer" if grade == "tight" else "do not all fit into the windows"
        why = "" if reason == "the windows" else f" The room is limited by: {reason}."
        lines.append(f"The jobs at {joined(rows['station'], 12)} {what}.{why}")
    return lines


def search_sentences(result: xr.Dataset) -> list[str]:
    """Return how good the dates are known to be."""
    attributes = result.attrs
    if "schedule_given" in attributes or attributes["schedule_proved"]:
        return []
    opening = "The search for dates reached its time limit. " * bool(attributes.get("schedule_timed_out", 1))
    has_bound = attributes["objective"] != "energy" or "schedule_timed_out" in attributes
    if 0 < attributes["schedule_gap"] < 1 and has_bound:
        return [f"{opening}The dates are within {100 * attributes['schedule_gap']:.1f} % of the best possible."]
    line = f"{opening}These are the best dates that were found. Better ones may exist."
    if (gain := attributes.get("schedule_gain_left")) is not None and gain < attributes["schedule_cost"] / 2:
        line += f" Moving any one job is estimated to save at most {cost_text(gain, is_money='price' in result)}."
    return [line]
