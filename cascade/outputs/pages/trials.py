"""The part of a page that is about schedules that are evaluated in many scenarios."""

from functools import partial

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.page import Page, amount_text, energy_text
from cascade.outputs.pages.cost_table import plan_name, shown_figures
from cascade.outputs.plots import year_plots
from cascade.outputs.words.scenario_text import scenario_noun
from cascade.outputs.words.schedule_text import (
    NOTICEABLE_MWH,
    cost_in,
    cost_step_words,
    replanned_loss,
    total_of,
    total_sentence,
)
from cascade.valuation.total_cost import keeps_levels

_BAD_YEAR = 0.9  # the share of the scenarios that lose no more
_SUBJECTS = {"this plan": "the maintenance", "by the windows": "a schedule that only follows the windows"}
_SUBJECTS["with free moves"] = "a schedule in which any job may move"


def add_trials(page: Page, result: xr.Dataset, title: str, opening: str = "") -> list[str]:
    """Add the section, and return a few sentences for each schedule. The first are about the chosen one."""
    trials, noun = table_of(result, "trial"), scenario_noun(result)
    page.tables["trials"] = trials
    total = "total_cost" if "lost_revenue" in trials else "total_cost_mwh"
    totals = trials.assign(**{total: [total_of(row) for row in trials.to_dict("records")]})
    column = "penalised_spill_hm3" if result.attrs["objective"] == "spill" else total
    how = "run by the operating rule" if "knowledge" in result.attrs else f"planned {cost_step_words(result)}"
    text = f"Each loss is measured against the same {noun} without maintenance. "
    text += (
        "The total cost holds if the levels stay as they are without maintenance."
        if keeps_levels(trials)
        else f"Both are {how}."
    )
    shown = shown_figures(trials).rename(columns={"year": noun})
    page.add(
        title,
        text,
        shown,
        {"trials": partial(year_plots.trial_spread, totals.assign(plan=totals["plan"].map(plan_name)), column, noun)},
    )
    return [_sentences(opening, str(plan), rows, column, noun) for plan, rows in totals.groupby("plan", sort=False)]


def _sentences(opening: str, plan: str, rows: pd.DataFrame, column: str, noun: str) -> str:
    worst, figures = rows.loc[rows[column].idxmax()], dict(rows.mean(numeric_only=True))
    subject = opening + _SUBJECTS.get(plan, plan)
    lines = [total_sentence(figures, subject[0].upper() + subject[1:], " on average")]
    verb = "costs"
    if column == "penalised_spill_hm3":
        lines.append(f"On average, it causes {amount_text(column, figures[column])}.")
        verb = "causes"
    if worst[column] > 1e-3:
        lines.append(f"In its worst {noun}, {worst['year']}, it {verb} {amount_text(column, worst[column])}.")
    if len(rows) >= 20 and (bad := rows[column].quantile(_BAD_YEAR, "higher")) > 1e-3:
        lines.append(f"In one {noun} of ten, it {verb} {amount_text(column, bad)} or more.")
    if (replanned := replanned_loss(figures)) is not None:
        lines.append(f"With the levels planned again, the jobs would lose {cost_in(figures, replanned)} on average.")
    if short := int((rows["added_shortfall_mwh"] > NOTICEABLE_MWH).sum()):
        most = energy_text(rows["added_shortfall_mwh"].max())
        lines.append(f"The jobs add a shortfall of up to {most} in {short} of {counted(len(rows), noun)}.")
    if lacking := int((rows.get("days_without_needed_water", pd.Series()) > 0).sum()):
        lines.append(f"A job lacks the level or the outflow that it needs in {lacking} of {counted(len(rows), noun)}.")
    return " ".join(lines)
