"""The page of a result with many scenarios."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.charts.jobs import schedule_gantt
from cascade.outputs.charts.several import as_a_spread, chart_of_plans
from cascade.outputs.files.tables import in_gwh
from cascade.outputs.hours import by_the_day, is_by_the_hour, period_days
from cascade.outputs.page import Page, energy_text, first_few, money_text
from cascade.outputs.pages.dates_page import add_dates
from cascade.outputs.pages.operation_page import add_operation
from cascade.outputs.pages.river_page import add_outage_prices, add_scheme
from cascade.outputs.pages.schedule_page import add_own_schedule, overridden_lines
from cascade.outputs.pages.trials import add_trials
from cascade.outputs.pages.violations_page import add_violations
from cascade.outputs.planned_jobs import shown_jobs
from cascade.outputs.plots import year_plots
from cascade.outputs.plots.chart_figure import chart_figure
from cascade.outputs.plots.durations import duration_curves
from cascade.outputs.plots.gantt_figure import gantt_figure
from cascade.outputs.river_tables import probability_table
from cascade.outputs.stations import names_of, reservoirs_of
from cascade.outputs.words.knowledge_text import knowledge_line
from cascade.outputs.words.scenario_text import FEWEST_FOR_TENTHS, scenario_noun, scenarios_text
from cascade.outputs.words.schedule_text import NOTICEABLE_MWH, cost_step_words, placed_sentence


def page_of(result: xr.Dataset) -> Page:
    solved = result.isel(year=(result["status"] == "solved").values)
    # Hours cannot be told apart in a plot of many years.
    drawn = by_the_day(solved, ["power", "window_probability"]) if is_by_the_hour(result) else solved
    edges = drawn["edge"].values
    least, low, median, high, most = np.quantile(solved["total_energy"], [0, 0.1, 0.5, 0.9, 1])
    count, met = solved.sizes["year"], int((solved["total_shortfall"] < NOTICEABLE_MWH).sum())
    mean, noun = energy_text(result.attrs["mean_energy_mwh"]), scenario_noun(result)
    page = Page(
        [
            f"Over {scenarios_text(result)}, the mean energy is {mean}. It ranges from {energy_text(least)} to "
            f"{energy_text(most)}."
        ]
    )
    if count >= FEWEST_FOR_TENTHS:
        page.findings.append(
            f"The median energy is {energy_text(median)}. In 8 {noun}s of 10, the energy lies between "
            f"{energy_text(low)} and {energy_text(high)}."
        )
    if "total_revenue" in result:
        mean, least, most = (money_text(of(solved["total_revenue"].values), whole=True) for of in (np.mean, min, max))
        page.answer.append(f"The mean revenue is {mean}. It ranges from {least} to {most}.")
    if "total_pump_energy" in result:
        pumped = energy_text(solved["total_pump_energy"].mean().item())
        page.answer.append(f"The energy above is what is generated. The pumps take {pumped} of it on average.")
    if result["min_power"].any() or ("joint_min_power" in result and result["joint_min_power"].any()):
        page.answer.append(f"Guaranteed output is met in full in {met} of {counted(count, noun)}.")
    page.assumptions.append(knowledge_line(result))
    statuses = zip(result["year"].values, result["status"].values, strict=True)
    if left_out := [f"{label} is left out, with {status}" for label, status in statuses if status != "solved"]:
        page.violations = first_few(left_out, 4)
        page.assumptions.append(f"All figures and shares are those of the {noun}s that have a plan.")
    add_violations(page, result)
    page.violations += [] if "missed_year" in result else _violations_in_totals(solved)
    add_scheme(page, result)
    missed = table_of(result, "missed")
    columns = {
        "year": "year",
        "status": "status",
        "total_energy": "energy_mwh",
        "total_revenue": "revenue",
        "total_pump_energy": "pump_energy_mwh",
        "total_shortfall": "shortfall_mwh",
        "total_outside_outflow_limits": "outside_outflow_limits_hm3",
        "total_reserve_shortfall": "reserve_shortfall_mwh",
    }
    years = pd.DataFrame({column: result[name].values for name, column in columns.items() if name in result})
    if len(missed) and len(miss_m := missed[missed["limit"].str.endswith("level")].groupby("year")["amount"].max()):
        years["level_missed_m"] = years["year"].astype(str).map(miss_m).fillna(0).where(years["status"] == "solved")
    page.tables["window-probability"] = probability_table(result)
    if "job_start" in result:
        _add_schedule(page, result)
    page.add("How often a window exists", plots={"window-probability": partial(year_plots.window_probability, drawn)})
    add_outage_prices(page, result)
    if "knowledge" in result.attrs:
        add_operation(page, result)
    drawing = as_a_spread(noun, drawn["year"].values.tolist())

    def plot(title: str, unit: str, names: list[str], values: np.ndarray) -> Callable[[], Figure]:
        return lambda: chart_figure(chart_of_plans(title, unit, names, values, edges, drawing))

    if (reservoirs := reservoirs_of(drawn)).sizes["station"]:
        page.add("Levels", plots={"levels": plot("Water level", "m", names_of(reservoirs), reservoirs["level"].values)})
    per_day = drawn["power"].sum("station").values[:, None] * 0.024
    so_far = np.pad(np.cumsum(per_day * period_days(drawn), axis=-1), ((0, 0), (0, 0), (1, 0)))
    plots: dict[str, Callable[[], Figure]] = {
        "output": plot("Energy per day", "GWh", ["All stations"], per_day),
        "energy": plot("Energy since the start", "GWh", ["All stations"], so_far),
        "duration-curves": partial(duration_curves, solved),
    }
    page.add(f"Energy in each {noun}", table=in_gwh(years).rename(columns={"year": noun}), plots=plots)
    page.tables["years"] = years
    if result["min_power"].any() and "knowledge" not in result.attrs:
        kept = (solved["shortfall"] == 0).sel(station=result["min_power"].any("time"))
        shares = {
            f"{noun}s without a shortfall_percent": kept.all("time").mean("year"),
            "periods_met_percent": kept.mean(("year", "time")),
        }
        page.add("How often guaranteed output is met", table=(100 * xr.Dataset(shares)).to_dataframe().reset_index())
    return page


def _violations_in_totals(solved: xr.Dataset) -> list[str]:
    """Return the sentences about violations, from the totals alone.

    A result of an earlier version has no table of violations, and only these totals.
    """
    kinds = {
        "total_outside_outflow_limits": ("Outflow limits are violated", 1e-3),
        "total_reserve_shortfall": ("A peak reserve is not held", 1),
    }
    return [
        f"{subject} in {years} of {counted(solved.sizes['year'], 'year')}."
        for name, (subject, noticeable) in kinds.items()
        if name in solved and (years := int((solved[name] > noticeable).sum()))
    ]


def _add_schedule(page: Page, result: xr.Dataset) -> None:
    share = f"{100 * result.attrs['reliability']:.0f} %" if "reliability" in result.attrs else "half"
    noun = scenario_noun(result)
    windows = f"the windows that {share} of the {noun}s have"
    if result.get("job_plan_year", xr.DataArray(0)).max() > 0:
        page.assumptions.append(
            f"The inflow of each {noun} is repeated in every plan year of the cycle. The costs are sums over the "
            "cycle. Energy, levels and flows are those of the first plan year."
        )
    page.answer.append(placed_sentence(result))
    if "reliability" in result.attrs:
        outside = result.attrs["unit_days_outside_windows"]
        page.answer[-1] += (
            f" The schedule has {counted(outside, 'unit-day')} outside {windows}."
            if outside
            else f" The schedule lies inside {windows}."
        )
    if "schedule_timed_out" in result.attrs:
        page.assumptions.append(
            f"The energy and the shortfall of each {noun} include the jobs, evaluated {cost_step_words(result)}."
        )
    page.violations += overridden_lines(result)
    text = f"The colour behind the jobs shows {windows}."
    plots = {"gantt": partial(gantt_figure, schedule_gantt(result, result["day"].values[[0, -1]]))}
    page.add("The maintenance schedule", text, shown_jobs(result), plots)
    for line in add_trials(page, result, f"What the maintenance costs in each {noun}"):
        (page.findings if line.startswith("A schedule") else page.answer).append(line)
    add_dates(page, result)
    add_own_schedule(page, result, text)
    if "own_beyond_window" in result:
        outside = int(result["own_beyond_window"].sum())
        page.findings.append(f"Your schedule has {counted(outside, 'unit-day')} outside {windows}.")
