"""The part of a page that is about schedules tried in many years."""

from functools import partial

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.page import Page, amount_text, energy_text
from cascade.outputs.plots import year_plots
from cascade.outputs.words.scenario_text import scenario_noun
from cascade.outputs.words.schedule_text import NOTICEABLE_MWH, cost_step_words

_BAD_YEAR = 0.9  # the share of the years that lose no more


def add_trials(page: Page, result: xr.Dataset, title: str) -> None:
    trials, objective = table_of(result, "trial"), result.attrs["objective"]
    column = _cost_column(objective, trials)
    page.tables["trials"], noun = trials, scenario_noun(result)
    page.answer += [_trial_text(str(plan), own, column, noun) for plan, own in trials.groupby("plan", sort=False)]
    how = "run again without foresight" if "knowledge" in result.attrs else f"planned again {cost_step_words(result)}"
    delivered = "that plan" if objective == "energy" or "route_kind" in result else "the levels without maintenance"
    text = (
        f"“Lost” is with each year's water {how}, both with the outages and without them. Shortfall "
        f"and spill are those of {delivered}."
    )
    page.add(title, text, trials, {"trials": partial(year_plots.trial_spread, trials, column, noun)})


def _cost_column(objective: str, trials: pd.DataFrame) -> str:
    """The cost that is delivered under the objective."""
    columns = {
        "spill": ["penalised_spill_hm3"],
        "window": ["lost_revenue_if_water_kept", "lost_if_water_kept_mwh"],
    }.get(objective, [])
    return next(column for column in [*columns, "lost_revenue", "lost_mwh"] if column in trials)


def _trial_text(plan: str, years: pd.DataFrame, column: str, noun: str) -> str:
    worst = years.loc[years[column].idxmax()]
    subject = "The plan by the windows" if plan == "by the windows" else plan.capitalize()
    text = f"{subject} costs {amount_text(column, years[column].mean())} on average, "
    if len(years) >= 20:
        text += f"{amount_text(column, years[column].quantile(_BAD_YEAR, 'higher'))} or more in one {noun} of ten, "
    text += f"and {amount_text(column, worst[column])} in its worst {noun}, {worst['year']}"
    if "if_water_kept" in column:
        replanned = column.replace("_if_water_kept", "")
        mean = amount_text(replanned, years[replanned].mean())
        text += f", with the water as planned; with it replanned, {mean} on average"
    if short := int((years["added_shortfall_mwh"] > NOTICEABLE_MWH).sum()):
        text += (
            f". It adds a shortfall of up to {energy_text(years['added_shortfall_mwh'].max())} "
            f"in {short} of {counted(len(years), noun)}"
        )
    if lacking := int((years.get("days_without_needed_water", pd.Series()) > 0).sum()):
        text += f". A job lacks the level or the outflow that it needs in {lacking} of {counted(len(years), noun)}"
    return text + "."
