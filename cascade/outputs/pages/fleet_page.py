"""What a fleet result says."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.inputs.periods import ONE_DAY
from cascade.outputs.files.tables import heading
from cascade.outputs.page import Page, money_text
from cascade.outputs.plots import style
from cascade.outputs.plots.gantt import draw_gantt

_UNFINISHED = (
    "The search ran out of time before it was finished, so do not act on this plan. Run the case again with a longer "
    "time limit."
)


def _gantt(result: xr.Dataset) -> Figure:
    jobs, units = table_of(result, "job"), table_of(result, "generator")
    by_unit = len(units) <= 120
    names = (
        [f"{plant}  {unit}" for plant, unit in zip(units["plant"], units["unit"], strict=True)]
        if by_unit
        else list(result["plant"].values)
    )
    figure = style.new_figure("Overhaul plan", 1.8 + (0.125 if by_unit else 0.2) * max(len(names), 10))
    axes = figure.add_subplot()
    style.date_axis(axes, np.datetime64(result.attrs["start"]), np.datetime64(result.attrs["end"]) + ONE_DAY)
    rows = jobs["plant"] + "  " + jobs["unit"] if by_unit else jobs["plant"]
    series = "plant " + jobs["plant"] if result.sizes["plant"] <= len(style.SERIES) else "overhaul"
    bars = {"row": rows.map(names.index), "start": jobs["start"], "after": jobs["end"] + ONE_DAY, "series": series}
    draw_gantt(axes, names, bars, label_size=7)
    for row in np.flatnonzero(units["plant"] != units["plant"].shift())[1:] if by_unit else ():
        axes.axhline(row, color=style.GREY, linewidth=0.5)
    axes.grid(axis="x")
    axes.tick_params(axis="x", labeltop=True)
    return style.legend_below(figure)


def _years(result: xr.Dataset) -> Figure:
    years = table_of(result, "annual")
    millions = f"million {result.attrs['currency']}" if "currency" in result.attrs else "millions"
    figure, axes = style.panels(
        "Overhauls by the year in which they start", ["Withdrawn capacity (MW)", f"Spending ({millions})"]
    )
    for panel, column, key, scale in zip(
        axes, ("withdrawn_mw", "spending"), ("max_withdrawn_mw_per_year", "max_spend_per_year"), (1, 1e6), strict=True
    ):
        panel.bar(years["year"], years[column] / scale, color=style.BLUE)
        if key in result.attrs:
            panel.axhline(result.attrs[key] / scale, color=style.RED, linestyle="--", label="limit")
    return style.legend_below(figure)


def _ages(result: xr.Dataset) -> Figure:
    figure, (axes,) = style.panels("The cost of a unit against its age at overhaul", ["Dots mark the best ages"], 2.6)
    best = table_of(result, "best").query("component == 'whole unit'")
    for number, (plant, curve) in enumerate(zip(result["plant"].values, result["unit_cost"].values, strict=True)):
        look = style.look(number)
        axes.plot(result["age"], curve, label=f"plant {plant}" if len(best) <= 14 else None, **look)
        axes.plot(best["age_years"].iloc[number], best["cost_per_hour"].iloc[number], "o", color=look["color"])
    axes.set(
        xlabel="age in years",
        ylabel=heading("cost_per_hour", result.attrs.get("currency", "")),
        ylim=(0.9 * best["cost_per_hour"].min(), 1.6 * best["cost_per_hour"].max() + 1e-9),
    )
    return style.legend_below(figure)


def page_of(result: xr.Dataset) -> Page:
    plans, jobs, units = (table_of(result, name) for name in ("plan", "job", "generator"))
    cost, bound = result.attrs["cost_per_hour"], result.attrs["bound_per_hour"]
    # A result of an earlier version says only whether all its searches were finished.
    unfinished = result.attrs.get("unfinished_plans", "" if result.attrs["converged"] else "\n".join(plans["name"]))
    is_finished = "this plan" not in unfinished.splitlines()
    page = Page([] if is_finished else [_UNFINISHED])
    page.answer.append(
        f"{'The plan' if is_finished else 'The best plan found so far'} has {counted(len(jobs), 'overhaul')} of "
        f"{counted(len(units), 'unit')}, and costs {money_text(cost)} an hour. No plan can cost less than "
        f"{money_text(bound)} an hour."
    )
    if len(jobs):
        years = table_of(result, "annual").set_index("year")["spending"]
        page.answer += [
            f"The overhauls need a budget of {money_text(years.sum(), whole=True)} in all. The most expensive year is "
            f"{years.idxmax()}, with {money_text(years.max(), whole=True)}."
        ]
        page.findings.append(
            "When a unit is taken out, its chance of having run so long without a failure is "
            f"{result.attrs['auri_percent']:.0f} % on average (AURI). For the units that stay in service then, it is "
            f"{result.attrs['afri_percent']:.0f} % (AFRI)."
        )
    for decision, text in (
        ("after the horizon", "overhauled after the horizon"),
        ("run to failure", "left to run until a failure, because an overhaul does not pay at any age"),
    ):
        if is_finished and (count := int((units["decision"] == decision).sum())):
            page.answer.append(f"{counted(count, 'unit')} {'is' if count == 1 else 'are'} {text}.")
    for name, other in zip(plans["name"][1:], plans["cost_per_hour"][1:], strict=True):
        if not is_finished or name in unfinished.splitlines():
            page.answer.append(f"The effect of {name} is not known, because a search was not finished.")
        elif name == "one more crew" and (cost - other) * 8760 < 0.5:
            page.findings.append("One more crew would save nothing.")
        elif name == "one more crew":
            page.decisions.append(
                f"Decide whether to add one more crew. It would save {money_text(cost - other)} an hour, "
                f"or {money_text((cost - other) * 8760, whole=True)} a year."
            )
        else:
            page.findings.append(f"With {name}, the best plan found costs {money_text(other)} an hour.")
    page.assumptions.append(
        "The cost is the long-run mean per hour, if each unit is always overhauled at its planned age. It is not "
        "discounted. Only the rates of failures are known in advance."
    )
    schedule = jobs if len(jobs) else pd.DataFrame(columns=["plant", "unit", "start", "end"])
    page.tables = {"schedule": schedule, "years": table_of(result, "annual")}
    text = (
        "Reliability is the chance of reaching an age without a failure. AURI is the average reliability of units "
        "when they are taken out, and AFRI that of the fleet then in service. Both are weighted by capacity."
    )
    if unfinished:
        text += " An unfinished search may have missed much cheaper plans, so do not compare its costs."
        plans = plans.assign(search=np.where(plans["name"].isin(unfinished.splitlines()), "unfinished", "finished"))
    page.add("Plans side by side", text, plans, csv="plans")
    if len(jobs):
        page.add("Overhauls", table=jobs, plots={"gantt": partial(_gantt, result)})
        page.add("Year by year", table=page.tables["years"], plots={"years": partial(_years, result)})
    text = (
        "These are the cheapest ages for the overhaul of one unit alone. Amortisation, crews and budgets are left out."
    )
    page.add("Best ages", text, table_of(result, "best"), {"best-ages": partial(_ages, result)}, csv="best-ages")
    page.add("Units", table=units, csv="unit-decisions")
    return page
