"""What the result of many years says."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.inputs.periods import ONE_DAY
from cascade.outputs.page import Page, Part, energy_text, first_few
from cascade.outputs.pages.dates_page import add_dates
from cascade.outputs.pages.operation_page import add_operation
from cascade.outputs.pages.schedule_page import overridden_lines
from cascade.outputs.pages.trials import add_trials
from cascade.outputs.planned_jobs import planned_jobs, without_empty_columns
from cascade.outputs.plots import year_plots
from cascade.outputs.plots.river_plots import names_of, reservoirs_of
from cascade.outputs.plots.schedule_chart import schedule_chart
from cascade.outputs.river_tables import probability_table
from cascade.outputs.words.knowledge_text import knowledge_line
from cascade.outputs.words.schedule_text import NOTICEABLE_MWH


def page_of(result: xr.Dataset) -> Page:
    solved, edges = result.isel(year=(result["status"] == "solved").values), result["edge"].values
    least, low, median, high, most = np.quantile(solved["total_energy"], year_plots.QUANTILES)
    count, met = solved.sizes["year"], int((solved["total_shortfall"] < NOTICEABLE_MWH).sum())
    page = Page(
        [
            f"Over {counted(count, 'year')} the mean energy is {energy_text(result.attrs['mean_energy_mwh'])}, "
            f"from {energy_text(least)} to {energy_text(most)}."
        ]
    )
    page.answer.append(
        f"The median is {energy_text(median)}; 8 years in 10 lie between {energy_text(low)} and {energy_text(high)}."
    )
    page.answer.append(
        f"Guaranteed output is met in full in {met} of {count}."
        if result["min_power"].any() or ("joint_min_power" in result and result["joint_min_power"].any())
        else "The case has no guaranteed output."
    )
    page.assumptions += [knowledge_line(result), "Shares are of the years that have a plan."]
    page.shortfalls = first_few(
        [
            f"{year}: {status}"
            for year, status in zip(result["year"].values, result["status"].values, strict=True)
            if status != "solved"
        ]
    )
    if missing := int((solved["total_outside_outflow_limits"] > 1e-3).sum()):
        page.shortfalls.append(f"Outflow limits are missed in {missing} of {counted(count, 'year')}.")
    if "total_reserve_shortfall" in solved and (missing := int((solved["total_reserve_shortfall"] > 1).sum())):
        page.shortfalls.append(f"A peak reserve is missed at times in {missing} of {counted(count, 'year')}.")
    columns = {
        "year": "year",
        "status": "status",
        "total_energy": "energy_mwh",
        "total_shortfall": "shortfall_mwh",
        "total_outside_outflow_limits": "outside_outflow_limits_hm3",
        "total_reserve_shortfall": "reserve_shortfall_mwh",
    }
    page.tables["years"] = pd.DataFrame(
        {column: result[name].values for name, column in columns.items() if name in result}
    )
    page.tables["window-probability"] = probability_table(result)
    page.parts.append(Part("Windows", plots={"window-probability": partial(year_plots.window_probability, result)}))
    if "job_start" in result:
        _add_schedule(page, result)
    if "knowledge" in result.attrs:
        add_operation(page, result)
    if (reservoirs := reservoirs_of(solved)).sizes["station"]:
        page.parts.append(
            Part(
                "Levels",
                plots={
                    "levels": partial(
                        year_plots.bands, "Water levels", "m", names_of(reservoirs), reservoirs["level"].values, edges
                    )
                },
            )
        )
    per_day = solved["power"].sum("station").values[:, None] * 0.024
    so_far = np.pad(np.cumsum(per_day * (np.diff(edges) / ONE_DAY), axis=-1), ((0, 0), (0, 0), (1, 0)))
    plots = {
        "output": partial(year_plots.bands, "Energy a day", "GWh", ["All stations"], per_day, edges),
        "energy": partial(year_plots.bands, "Energy so far", "GWh", ["All stations"], so_far, edges),
    }
    page.parts.append(Part("Energy", table=page.tables["years"], plots=plots))
    if result["min_power"].any() and "knowledge" not in result.attrs:
        kept = (solved["shortfall"] == 0).sel(station=result["min_power"].any("time"))
        table = pd.DataFrame(
            {
                "station": kept["station"],
                "years_met_percent": 100 * kept.all("time").mean("year"),
                "periods_met_percent": 100 * kept.mean(("year", "time")),
            }
        )
        page.parts.append(Part("How often guaranteed output is met", table=table))
    return page


def _add_schedule(page: Page, result: xr.Dataset) -> None:
    jobs, days = table_of(result, "job"), result["day"].values[[0, -1]]
    placed = counted(int(planned_jobs(result)["start"].count()), "job")
    if "reliability" in result.attrs:
        windows = f"the windows that {result.attrs['reliability']:.0%} of the years have"
        if outside := result.attrs["unit_days_outside_windows"]:
            page.answer.append(f"{placed} placed, with {counted(outside, 'unit-day')} outside {windows}.")
        else:
            page.answer.append(f"{placed} placed, all inside {windows}.")
    else:
        windows = "the windows that half of the years have"
        makes_way = "knowledge" in result.attrs and result.attrs["objective"] == "energy"
        how = "without foresight" if makes_way else "with each year's water held"
        page.answer.append(f"{placed} placed for a low mean loss, searched {how}.")
    if "schedule_timed_out" in result.attrs:
        page.assumptions.append(
            "Each year's energy and shortfall are those delivered with the schedule, judged by the day."
        )
    page.shortfalls += overridden_lines(result)
    page.shortfalls += first_few([f"Your schedule: {rule}." for rule in table_of(result, "broken").get("rule", [])])
    plots = {"gantt": partial(schedule_chart, result, *days)}
    page.parts.append(Part("Maintenance plan", f"Shown over {windows}.", without_empty_columns(jobs), plots))
    add_dates(page, result)
    if "own_start" in result:
        chart = {"gantt-yours": partial(schedule_chart, result, days[0], days[1], "own", "Your schedule")}
        page.parts.append(
            Part("Your schedule", f"Shown over {windows}.", without_empty_columns(table_of(result, "own")), chart)
        )
        if "own_beyond_window" in result:
            outside = int(result["own_beyond_window"].sum())
            page.answer.append(f"Your schedule has {counted(outside, 'unit-day')} outside {windows}.")
    add_trials(page, result, "The schedule in every year")
