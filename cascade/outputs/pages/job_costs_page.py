"""The parts of a page that say what each job costs, what other dates would cost, and what each week is worth."""

from functools import partial

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.outputs.page import Page, cost_text
from cascade.outputs.planned_jobs import has_times, planned_jobs, with_blank_units
from cascade.outputs.plots.price_maps import week_prices
from cascade.outputs.words.schedule_text import cost_step_words

_ESTIMATED = " These figures are estimates, because only the weeks around each outage are planned again."


def _cost_text(result: xr.Dataset, amount: float) -> str:
    return cost_text(amount, is_money=result["job_cost"].attrs["units"] == "1")


def add_job_costs(page: Page, result: xr.Dataset) -> None:
    if "job_cost" not in result:
        return
    jobs = planned_jobs(result).sort_values("cost", ascending=False, kind="stable")
    text = (
        "A job's cost is what the plan would gain if this job alone were dropped. Jobs affect each other, so their "
        f"costs need not add up to the cost of the whole schedule. Here they add up to "
        f"{_cost_text(result, jobs['cost'].sum())}."
    )
    if result.attrs["objective"] != "energy" and "route_kind" not in result:
        text += " The levels stay fixed, so water cannot be held back during a job and used later."
    text += " The costs are means over the scenarios." * ("year" in result.dims)
    text += " A deferred job has the cost of deferring it." * bool(jobs["start"].isna().any())
    text += _ESTIMATED * ("job_costs_estimated" in result.attrs)
    is_timed = any(map(has_times, jobs["out_from"], jobs["back_at"]))
    dates = ["out_from", "back_at"] if is_timed else ["start", "end"]
    table = jobs[["title", *dates, "cost", *(["shortfall_mwh"] if "shortfall_mwh" in jobs else [])]]
    is_money = result["job_cost"].attrs["units"] == "1"
    page.add(
        "What each job costs", text, table.rename(columns={"title": "job", "cost": "cost" if is_money else "cost_mwh"})
    )
    if len(jobs) > 1 and round((dearest := jobs.iloc[0])["cost"]) > 0:
        page.findings.append(
            f"The job that costs most is {dearest['title']}, with {_cost_text(result, dearest['cost'])}."
        )


def add_neighbouring_dates(page: Page, result: xr.Dataset) -> None:
    if (table := table_of(result, "neighbour")).empty:
        return
    text = (
        "Each row moves one job while all other jobs stay. The extra cost is what the move would add to the total "
        "cost. A negative figure is a saving. A move that breaks a rule is not costed, and the last column names the "
        "rule."
    )
    text += _ESTIMATED * ("job_costs_estimated" in result.attrs or "comment" in _week_attributes(result))
    page.add(
        "What the neighbouring dates would cost",
        text,
        _without_empty_columns(table).rename(columns={"station": "station_most_affected"}),
    )
    page.tables["neighbouring-dates"] = table


def add_week_prices(page: Page, result: xr.Dataset) -> None:
    if (table := table_of(result, "week_price")).empty:
        return
    text = (
        "With prices, a window is not free: the other units must sell the same water in cheaper hours. The map shows "
        "the revenue that is lost if one unit is out from Monday to Sunday and no other job is planned. The outage is "
        f"known in advance, and the levels are planned around it {cost_step_words(result)}. The first and the last "
        "week may be shorter."
    )
    if result.attrs["method"] == "given levels":
        text = text.replace("the levels are planned around it", "the given levels are followed")
    text += " The prices are means over the scenarios." * ("year" in result.dims)
    text += " A week has no price if no plan keeps the level limits without the unit." * bool(
        table["cost"].isna().any()
    )
    text += _ESTIMATED * ("comment" in _week_attributes(result))
    page.add("What a week without each unit costs", text, plots={"week-prices": partial(week_prices, result)})
    page.tables["week-prices"] = with_blank_units(table)


def _week_attributes(result: xr.Dataset) -> dict[str, str]:
    return dict(result["week_price_cost"].attrs) if "week_price_cost" in result else {}


def _without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    is_empty = table.isna() | table.isin(["", 0])
    return table.loc[:, ~is_empty.all() | table.columns.isin(["extra_cost", "extra_cost_mwh"])]
