"""The parts of a page that go with any river's dates: their files, their reasons, and the risk of overruns."""

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.files.project_file import project_bytes
from cascade.outputs.files.tables import heading
from cascade.outputs.page import Page, amount_text, cost_text, first_few, joined
from cascade.outputs.pages.cost_table import plan_name
from cascade.outputs.pages.job_costs_page import add_job_costs, add_neighbouring_dates
from cascade.outputs.planned_jobs import planned_jobs, schedule_table

_SLACK = (
    "Each job can start on any allowed day between its earliest and its latest start, if the other jobs stay and "
    "nothing overruns. The last two columns say what stops it from moving further.\n"
)
_ALMOST_FREE = {
    True: "Within these dates, the job adds no unit-day outside the windows.",
    False: "Within these dates, the extra loss is less than the job's units give in one hour.",
}
_OVERRUNS = (
    "The schedule is simulated many times with random overruns. A job waits for the jobs before it, for its crew and "
    "for its units. It never starts early. One simulation in ten reaches the bad case.\n"
    "A buffer is free time after a job, which keeps its overrun from delaying other jobs."
)
_JOBS = (
    "A job's share of the risk shows how much the mean cost would fall if that job never overran. The shares add up to "
    "100 %. The last columns are the chances that the job passes its latest date, or runs further than planned into a "
    "blackout or a flood. A flood is a time in which the station spills even without jobs."
)
_NOTICEABLE_PERCENT = 5


def add_dates(page: Page, result: xr.Dataset) -> None:
    page.tables["schedule"] = schedule_table(result)
    page.exports |= {"schedule.xml": project_bytes(result)}
    page.has_calendar = True
    _add_savings(page, result)
    jobs = planned_jobs(result)
    if len(deferred := jobs["title"][jobs["start"].isna()]):
        again = " to a later year of the cycle" if result["job_plan_year"].max() > 0 else ""
        page.decisions.append(
            f"Approve that {counted(len(deferred), 'job')} {'is' if len(deferred) == 1 else 'are'} deferred{again}: "
            f"{joined(dict.fromkeys(deferred), 4)}."
        )
    add_job_costs(page, result)
    if not (slack := table_of(result, "leeway")).empty:
        text = _SLACK + _ALMOST_FREE[result.attrs["objective"] == "window" or "reliability" in result.attrs]
        if "trial_year" in result and "reliability" not in result.attrs:
            text += " This is measured as a mean over the scenarios for which the dates are chosen."
        page.add("Why this date?", text, slack, csv="why-this-date")
    add_neighbouring_dates(page, result)
    if not (overruns := table_of(result, "overrun")).empty:
        _add_overruns(page, result, overruns)


def _add_overruns(page: Page, result: xr.Dataset, overruns: pd.DataFrame) -> None:
    risks = table_of(result, "risk")
    means = overruns.groupby(["plan", "measure"], sort=False)[["on_time", "mean"]].sum()
    page.findings += _overrun_lines(overruns, means)
    page.tables |= {"overruns": overruns, "risk-by-job": risks}
    text = _OVERRUNS
    if "year" in result.dims:
        text += " The figures are means over the scenarios. Each simulation uses one of them."
    if result.attrs["objective"] == "energy" and "knowledge" in result.attrs:
        text += " The operator expects the planned dates, and learns of an overrun only when it happens."
    elif result.attrs["objective"] == "energy":
        text += " The levels are planned again for each simulation, as if its overruns were known in advance."
    currency, is_fixed = (
        result.attrs.get("currency", ""),
        result.attrs["objective"] != "energy" and "route_kind" not in result,
    )
    measures = overruns["measure"].map(lambda column: heading(column, currency))
    text += " The levels stay fixed." * is_fixed
    page.add("If jobs overrun", text, overruns.assign(plan=overruns["plan"].map(plan_name), measure=measures))
    if risks.empty:
        return
    page.add("Whose overruns matter most?", _JOBS, risks.loc[:, (risks != 0).any()])
    if (worst := risks.loc[risks["share_of_risk_percent"].idxmax()])["share_of_risk_percent"] > 0 and len(risks) > 1:
        page.findings.append(f"An overrun of {worst['job']} is the greatest risk.")
    late = risks[risks["past_latest_percent"] >= _NOTICEABLE_PERCENT].sort_values(
        "past_latest_percent", ascending=False
    )
    lines = (
        f"Decide whether to accept a {row.past_latest_percent:.0f} % chance that {row.job} ends after its latest date."
        for row in late.itertuples()
    )
    page.decisions += first_few(lines, 2)


def _overrun_lines(overruns: pd.DataFrame, means: pd.DataFrame) -> list[str]:
    """Return what overruns cost. The years of a cycle are summed, so a cycle has no single bad case."""
    measure = next((name for name in overruns["measure"] if name.startswith("lost")), overruns["measure"].iloc[0])

    def text(plan: str, column: str) -> str:
        return amount_text(measure, means.loc[(plan, measure), column])

    def bad_case(plan: str) -> str:
        rows = overruns[(overruns["plan"] == plan) & (overruns["measure"] == measure)]["bad_case"]
        return (
            f" There is one chance in ten that they lose {amount_text(measure, rows.item())} or more."
            if len(rows) == 1
            else ""
        )

    line = f"With overruns, the jobs lose {text('this plan', 'mean')} on average.{bad_case('this plan')}"
    if "without buffers" not in means.index:
        return [line]
    if means.loc["this plan"].equals(means.loc["without buffers"]):
        line += " No free time between jobs was found that would lower this."
    else:
        more = means.loc["this plan", "on_time"] - means.loc["without buffers", "on_time"]
        prices = [amount_text(column, amount) for column, amount in more[more > 1e-3].items()]
        line += (
            " The schedule has free time between jobs for this. Without it, they would lose "
            f"{text('without buffers', 'mean')} on average. If no job overruns, that free time costs "
            f"{' and '.join(prices) or 'nothing'}."
        )
    if "your schedule" not in means.index:
        return [line]
    return [
        line,
        f"With overruns and your dates, the jobs lose {text('your schedule', 'mean')} on "
        f"average.{bad_case('your schedule')}",
    ]


def _add_savings(page: Page, result: xr.Dataset) -> None:
    if (saved := result.attrs.get("saving_with_free_moves", 0)) < 0.5:
        return
    is_priced = "price" in result
    page.decisions.append(
        "Decide whether more jobs may leave their previous dates. If any job could move, "
        f"{cost_text(saved, is_money=is_priced)} would be saved. To allow the moves that pay, set move_cost in "
        "[maintenance]."
    )
    text = "The last column shows what a job would save if it took its best start while all other jobs stayed."
    table = table_of(result, "saving").rename(columns={} if is_priced else {"saved_alone": "saved_alone_mwh"})
    page.add("Moves that were not made", text, table, csv="moves-not-made")
