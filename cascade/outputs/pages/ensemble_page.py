"""What the result of many years says."""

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
from cascade.outputs.hours import by_the_day, is_by_the_hour, period_days
from cascade.outputs.page import Page, energy_text, first_few, money_text
from cascade.outputs.pages.dates_page import add_dates
from cascade.outputs.pages.operation_page import add_operation
from cascade.outputs.pages.river_page import add_missed_limits, add_outage_prices, add_scheme
from cascade.outputs.pages.schedule_page import add_own_schedule, overridden_lines
from cascade.outputs.pages.trials import add_trials
from cascade.outputs.planned_jobs import planned_jobs, shown_jobs
from cascade.outputs.plots import year_plots
from cascade.outputs.plots.chart_figure import chart_figure
from cascade.outputs.plots.durations import duration_curves
from cascade.outputs.plots.gantt_figure import gantt_figure
from cascade.outputs.river_tables import probability_table
from cascade.outputs.stations import names_of, reservoirs_of
from cascade.outputs.words.knowledge_text import knowledge_line
from cascade.outputs.words.missed_text import missed_table, missed_years_lines
from cascade.outputs.words.scenario_text import FEWEST_FOR_TENTHS, scenario_noun, scenarios_text
from cascade.outputs.words.schedule_text import NOTICEABLE_MWH, cost_step_words


def page_of(result: xr.Dataset) -> Page:
    solved = result.isel(year=(result["status"] == "solved").values)
    # Hours cannot be told apart in a plot of many years.
    drawn = by_the_day(solved, ["power", "window_probability"]) if is_by_the_hour(result) else solved
    edges = drawn["edge"].values
    least, low, median, high, most = np.quantile(solved["total_energy"], [0, 0.1, 0.5, 0.9, 1])
    count, met = solved.sizes["year"], int((solved["total_shortfall"] < NOTICEABLE_MWH).sum())
    mean, spread = energy_text(result.attrs["mean_energy_mwh"]), f"from {energy_text(least)} to {energy_text(most)}"
    page, noun = Page([f"Over {scenarios_text(result)} the mean energy is {mean}, {spread}."]), scenario_noun(result)
    if count >= FEWEST_FOR_TENTHS:
        page.answer.append(
            f"The median is {energy_text(median)}; 8 {noun}s in 10 lie between {energy_text(low)} and "
            f"{energy_text(high)}."
        )
    if "total_revenue" in result:
        mean, least, most = (money_text(of(solved["total_revenue"].values), whole=True) for of in (np.mean, min, max))
        page.answer.append(f"The mean revenue is {mean}, from {least} to {most}.")
    if "total_pump_energy" in result:
        pumped = energy_text(solved["total_pump_energy"].mean().item())
        page.answer.append(f"These figures are generation. In the mean, the pumps take {pumped} of it.")
    add_scheme(page, result)
    page.answer.append(
        f"Guaranteed output is met in full in {met} of {count}."
        if result["min_power"].any() or ("joint_min_power" in result and result["joint_min_power"].any())
        else "The case has no guaranteed output."
    )
    page.assumptions += [knowledge_line(result), f"Shares are of the {noun}s that have a plan."]
    statuses = zip(result["year"].values, result["status"].values, strict=True)
    page.shortfalls = first_few(f"{year}: {status}" for year, status in statuses if status != "solved")
    missed = missed_table(result)
    page.shortfalls += missed_years_lines(missed, count, noun) if "missed_year" in result else _missed_in_totals(solved)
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
    if not missed.empty:
        if len(miss_m := missed[missed["limit"].str.endswith("level")].groupby("year")["amount"].max()):
            years["level_missed_m"] = years["year"].astype(str).map(miss_m).fillna(0).where(years["status"] == "solved")
        add_missed_limits(page, missed)
    page.tables["window-probability"] = probability_table(result)
    page.add("Windows", plots={"window-probability": partial(year_plots.window_probability, drawn)})
    if "job_start" in result:
        _add_schedule(page, result)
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
    page.add("Energy", table=years, plots=plots, csv="years")
    if result["min_power"].any() and "knowledge" not in result.attrs:
        kept = (solved["shortfall"] == 0).sel(station=result["min_power"].any("time"))
        shares = {
            "years_met_percent": kept.all("time").mean("year"),
            "periods_met_percent": kept.mean(("year", "time")),
        }
        page.add("How often guaranteed output is met", table=(100 * xr.Dataset(shares)).to_dataframe().reset_index())
    return page


def _missed_in_totals(solved: xr.Dataset) -> list[str]:
    """A result of an earlier version has no table of missed limits, and only these totals."""
    kinds = {
        "total_outside_outflow_limits": ("Outflow limits are", 1e-3),
        "total_reserve_shortfall": ("A peak reserve is", 1),
    }
    return [
        f"{subject} missed in {years} of {counted(solved.sizes['year'], 'year')}."
        for name, (subject, noticeable) in kinds.items()
        if name in solved and (years := int((solved[name] > noticeable).sum()))
    ]


def _add_schedule(page: Page, result: xr.Dataset) -> None:
    jobs, days = table_of(result, "job"), result["day"].values[[0, -1]]
    placed = counted(int(planned_jobs(result)["start"].count()), "job")
    share = f"{result.attrs['reliability']:.0%}" if "reliability" in result.attrs else "half"
    windows = f"the windows that {share} of the {scenario_noun(result)}s have"
    if (plan_years := int(result.get("job_plan_year", xr.DataArray(0)).max()) + 1) > 1:
        placed += f" in {plan_years} plan years"
        page.assumptions.append(
            "Each year's inflow is repeated in every plan year of the cycle. The costs are sums over the cycle. "
            "Energy, levels and flows are those of the first plan year."
        )
    if "reliability" in result.attrs:
        if outside := result.attrs["unit_days_outside_windows"]:
            page.answer.append(f"{placed} placed, with {counted(outside, 'unit-day')} outside {windows}.")
        else:
            page.answer.append(f"{placed} placed, all inside {windows}.")
    else:
        page.answer.append(f"{placed} placed" + ("." if "schedule_given" in result.attrs else " for a low mean loss."))
    if "schedule_given" in result.attrs:
        page.answer.append("The dates are given, and no others were sought.")
    if "schedule_timed_out" in result.attrs:
        page.assumptions.append(
            f"Each year's energy and shortfall are those with the schedule, evaluated {cost_step_words(result)}."
        )
    page.shortfalls += overridden_lines(result)
    plots = {"gantt": partial(gantt_figure, schedule_gantt(result, days))}
    page.add("Maintenance plan", f"Shown over {windows}.", shown_jobs(jobs), plots)
    add_dates(page, result)
    add_own_schedule(page, result, f"Shown over {windows}.")
    if "own_beyond_window" in result:
        outside = int(result["own_beyond_window"].sum())
        page.answer.append(f"Your schedule has {counted(outside, 'unit-day')} outside {windows}.")
    add_trials(page, result, "The schedule in every year")
