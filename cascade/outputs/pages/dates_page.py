"""The parts of a page that go with any river's dates: their files, their reasons, and the risk of overruns."""

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.files.project_file import project_bytes
from cascade.outputs.files.tables import heading
from cascade.outputs.page import Page, amount_text, energy_text, first_few, money_text
from cascade.outputs.pages.job_costs_page import add_job_costs, add_neighbouring_dates
from cascade.outputs.planned_jobs import planned_jobs, schedule_table

_SLACK = (
    "How far each job can move alone at almost no cost, if nothing overruns: with no further unit-day outside the "
    "windows or, under the other objectives, less lost than its units give in an hour."
)
_OVERRUNS = (
    "The schedule is played out with random overruns, other than those that its dates were chosen for. A job waits for "
    "its predecessors, its crews and its units, and never starts early. The bad case is reached in one draw of ten."
)
_JOBS = (
    "A job's share of the risk is what the mean cost would fall by if it never overran, beside the other jobs'. The "
    "last columns are the chances that it runs further into such days than planned. Flood days spill even without jobs."
)
_NOTICEABLE_PERCENT = 5


def add_dates(page: Page, result: xr.Dataset) -> None:
    page.tables["schedule"] = schedule_table(result)
    page.exports |= {"schedule.xml": project_bytes(result)}
    page.has_calendar = True
    _add_savings(page, result)
    jobs = planned_jobs(result)
    if len(deferred := jobs["title"][jobs["start"].isna()]):
        again = ", each to the next year of the cycle" if result["job_plan_year"].max() > 0 else ""
        names = "; ".join(deferred[:5]) + ("; ..." if len(deferred) > 5 else "")
        page.answer.append(f"{counted(len(deferred), 'job')} deferred{again}: {names}.")
    add_job_costs(page, result)
    add_neighbouring_dates(page, result)
    if not (slack := table_of(result, "leeway")).empty:
        page.add("Why this date?", _SLACK, slack, csv="why-this-date")
    if not (overruns := table_of(result, "overrun")).empty:
        _add_overruns(page, result, overruns)


def _add_overruns(page: Page, result: xr.Dataset, overruns: pd.DataFrame) -> None:
    risks = table_of(result, "risk")
    means = overruns.groupby(["plan", "measure"], sort=False)[["on_time", "mean"]].sum()
    page.answer += _overrun_lines(overruns, means)
    page.tables |= {"overruns": overruns, "risk-by-job": risks}
    text = _OVERRUNS
    if "year" in result.dims:
        text += " The figures are means over the years, with each draw played out in one of them."
    if result.attrs["objective"] == "energy" and "knowledge" in result.attrs:
        text += " The operator expects the planned dates, and learns of an overrun in the period that it falls in."
    elif result.attrs["objective"] == "energy":
        text += " The water is planned again for each draw, as if its overruns were known in advance."
    page.add("If jobs overrun", text, overruns.assign(measure=overruns["measure"].map(heading)))
    if risks.empty:
        return
    page.add("Which jobs matter most", _JOBS, risks.loc[:, (risks != 0).any()])
    if (worst := risks.loc[risks["share_of_risk_percent"].idxmax()])["share_of_risk_percent"] > 0 and len(risks) > 1:
        page.answer.append(f"The overruns of {worst['job']} matter most.")
    late = risks[risks["past_latest_percent"] >= _NOTICEABLE_PERCENT].sort_values(
        "past_latest_percent", ascending=False
    )
    lines = (
        f"{row.job} misses its latest date in {row.past_latest_percent:.0f} % of the draws."
        for row in late.itertuples()
    )
    page.answer += first_few(lines, 3)


def _overrun_lines(overruns: pd.DataFrame, means: pd.DataFrame) -> list[str]:
    """In what is lost, or else in the objective's own measure. A cycle's years are summed, and have no one bad case."""
    measure = next((own for own in overruns["measure"] if own.startswith("lost")), overruns["measure"].iloc[0])

    def text(plan: str, column: str) -> str:
        return amount_text(measure, means.loc[(plan, measure), column])

    def bad_case(plan: str) -> str:
        own = overruns[(overruns["plan"] == plan) & (overruns["measure"] == measure)]["bad_case"]
        return f", and {amount_text(measure, own.item())} or more in one case of ten" if len(own) == 1 else ""

    line = f"With overruns the plan costs {text('this plan', 'mean')} on average{bad_case('this plan')}."
    if "without buffers" not in means.index:
        return [line]
    if means.loc["this plan"].equals(means.loc["without buffers"]):
        line += " No buffers were found that lower this."
    else:
        more = means.loc["this plan", "on_time"] - means.loc["without buffers", "on_time"]
        prices = [amount_text(column, amount) for column, amount in more[more > 1e-3].items()]
        line += (
            f" Dates without buffers would cost {text('without buffers', 'mean')} on average. If nothing overruns, the "
            f"buffers cost {' and '.join(prices) or 'nothing'}."
        )
    if "your schedule" not in means.index:
        return [line]
    return [
        line,
        f"With overruns your schedule costs {text('your schedule', 'mean')} on average{bad_case('your schedule')}.",
    ]


def _add_savings(page: Page, result: xr.Dataset) -> None:
    if (saved := result.attrs.get("saving_with_free_moves", 0)) < 0.5:
        return
    is_priced = "price" in result
    page.answer.append(
        f"As few jobs as possible leave their previous dates. If any job could move, "
        f"{money_text(saved, whole=True) if is_priced else energy_text(saved)} could be saved. To allow moves that "
        "pay, set move_cost in [maintenance]."
    )
    text = "“Saved alone” is what a job saves if it takes its best start while all other jobs stay."
    table = table_of(result, "saving").rename(columns={} if is_priced else {"saved_alone": "saved_alone_mwh"})
    page.add("Moves that were not made", text, table, csv="moves-not-made")
