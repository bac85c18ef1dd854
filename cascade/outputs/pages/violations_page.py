"""The part of a river's page that says which limits are violated, why, and what there is to decide."""

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.outputs.charts import of_results
from cascade.outputs.charts.curves import readable
from cascade.outputs.page import Page, cost_text, energy_text, first_few, joined
from cascade.outputs.plots.chart_figure import figure_of
from cascade.outputs.words.schedule_text import NOTICEABLE_MWH, plan_figures
from cascade.outputs.words.violation_text import is_reserve, shown_violations, violation_lines, violation_table

MOST_VIOLATIONS = 5  # on the first screen
_END_LEVEL_CAUSE = "The fixed end level is a cause"
_OUTPUT_LIMITS = ("guaranteed output", "joint output")


def add_violations(page: Page, result: xr.Dataset) -> None:
    if (rows := violation_table(result)).empty:
        return
    page.violations += first_few(violation_lines(result), MOST_VIOLATIONS)
    text = "Each row is one unbroken time in which a limit is violated."
    page.add("Violated limits", text, shown_violations(rows))
    page.tables["missed-limits"] = rows
    if not (others := rows[~is_reserve(rows)]).empty:
        page.causes += _causes(result, others)
        page.decisions.append("Decide whether the violated limits can be accepted, or which limit should be eased.")
    if is_reserve(rows).any():
        _explain_reserves(page, result)


def _causes(result: xr.Dataset, rows: pd.DataFrame) -> list[str]:
    causes = [f"{notice}." for notice in result.attrs["notices"].splitlines() if notice.startswith(_END_LEVEL_CAUSE)]
    if "year" in result.dims:
        return causes
    if "comparison_total_cost" in result or "comparison_total_cost_mwh" in result:  # Earlier results cannot tell.
        anyway = set(table_of(result, "without_jobs").itertuples(index=False, name=None))
        is_new = [pair not in anyway for pair in zip(rows["station"], rows["limit"], strict=True)]
        if any(is_new):
            names = (
                f"the {limit} of {station}"
                for station, limit in rows[is_new][["station", "limit"]].drop_duplicates().to_numpy()
            )
            causes.append(f"The jobs cause a violation. Without them, the plan keeps {joined(names, 3)}.")
        if (rows := rows[[not new for new in is_new]]).empty:
            return causes
        if (added_mwh := plan_figures(result)["added_shortfall_mwh"]) > NOTICEABLE_MWH and rows["limit"].isin(
            _OUTPUT_LIMITS
        ).any():
            causes.append(
                f"The jobs cause {energy_text(added_mwh)} of the shortfall. The rest occurs without them too."
            )
    return causes + _causes_in_the_river(result, rows, is_explained=bool(causes))


def _causes_in_the_river(result: xr.Dataset, rows: pd.DataFrame, *, is_explained: bool) -> list[str]:
    """Return what causes the violations that occur without maintenance too."""
    if result.attrs["method"] == "given levels":
        return ["The levels are given, so they are not changed to keep the limits."]
    if not (plans := table_of(result, "knowledge")).empty and rows["limit"].isin(_OUTPUT_LIMITS).any():
        now, foreseen = (energy_text(mwh) for mwh in plans["shortfall_mwh"])
        if plans["shortfall_mwh"][0] > plans["shortfall_mwh"][1] + NOTICEABLE_MWH:
            return [
                f"Later inflow is not known in advance. With foresight, the shortfall would be {foreseen} instead of "
                f"{now}."
            ]
    if "knowledge" in result.attrs:
        return ["The operating rule could not keep these limits with this inflow."]
    costs, causes = table_of(result, "limit_cost"), []
    if len(costs) and (named := costs[costs["limit"] != "all of these"])["added_shortfall_mwh"].max() > NOTICEABLE_MWH:
        worst = named.loc[named["added_shortfall_mwh"].idxmax()]
        causes.append(
            f'Without the limit "{worst["limit"]}", the shortfall would be {energy_text(worst["added_shortfall_mwh"])} '
            "less."
        )
    if is_explained or causes:
        return causes
    if "shortfall_price" in result.attrs and rows["limit"].isin(_OUTPUT_LIMITS).all():
        return ["With this inflow, the shortfall either cannot be avoided or costs less than avoiding it."]
    without_jobs = ", even without maintenance" * ("without_jobs_limit" in result)
    return [f"The solver found no plan that keeps all limits with this inflow{without_jobs}."]


def _explain_reserves(page: Page, result: xr.Dataset) -> None:
    holds_it_during_jobs = result.attrs.get("objective") == "energy"
    page.causes.append(
        "The plan uses the capacity in service for output, which leaves too little for the peak reserve. "
        + (
            "The plan holds the reserve back only while a unit of the station is out."
            if holds_it_during_jobs
            else "A peak reserve limits the dates of jobs, but not the output."
        )
    )
    if (cost := result.attrs.get("reserve_holding_cost")) is not None:
        is_money = "revenue" in result.attrs
        share = (
            f", or {100 * cost / base:.2g} % of the {'revenue' if is_money else 'energy'}"
            if (base := result.attrs["revenue" if is_money else "energy_mwh"]) > 0 and cost
            else ""
        )
        line = (
            "Decide whether the peak reserve must be held at all times. That would cost about "
            f"{cost_text(cost, is_money=is_money)}{' in each plan year' * ('cycle' in result.dims)}{share}."
        )
        if result.attrs["reserve_missing_if_held_mwh"] > 1:
            line += " Even then, a part of the reserve could not be held."
        page.decisions.append(line)
    else:
        page.decisions.append("Decide whether the peak reserve must be held at all times.")


def add_reserve_chart(page: Page, result: xr.Dataset) -> None:
    builders = {
        "peak_reserve": ("reserve", of_results.reserves),
        "joint_peak_reserve": ("joint-reserve", of_results.joint_reserves),
    }
    drawn = [pair for name, pair in builders.items() if name in result and result[name].values.any()]
    if drawn:
        text = (
            "The hatched areas show when the peak reserve is not held. To keep capacity free at all times, give the "
            "station an output limit with max_output_mw."
        )
        plots = {name: figure_of(build, readable(result)) for name, build in drawn}
        is_missing = "missed_limit" in result and any("reserve" in limit for limit in result["missed_limit"].values)
        page.add("The peak reserve", text if is_missing else "The peak reserve is held at all times.", plots=plots)
