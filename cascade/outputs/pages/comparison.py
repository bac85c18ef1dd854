"""The page of a comparison: violations first, then which plan is better, and then the jobs, levels and windows."""

from functools import cmp_to_key, partial
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.inputs.units import HM3_PER_M3S_DAY
from cascade.outputs.charts.several import chart_of_plans, each_as_a_line
from cascade.outputs.charts.spec import Chart
from cascade.outputs.hours import period_days
from cascade.outputs.page import Page, Part, cost_text, energy_text, figure_text, first_few
from cascade.outputs.plots import maps
from cascade.outputs.plots.chart_figure import figure_of
from cascade.outputs.stations import names_of, plants_of, reservoirs_of
from cascade.outputs.words.knowledge_text import FORESIGHT

#: The figures that rank plans before their yield does, in their order. Each has its noise, and its words.
_RANKING = {
    "level_violation_m": (5e-3, "level limits are violated by up to", lambda amount: f"{figure_text(amount)} m"),
    "other_violations": (
        0.5,
        "limits on flows or on rates of change are violated",
        lambda count: counted(int(count), "time"),
    ),
    "shortfall_mwh": (0.5, "the shortfall is", energy_text),
    "broken_rules": (0.5, "the schedule breaks", lambda count: counted(int(count), "rule")),
    "reserve_missed_during_jobs_mwh": (0.5, "the peak reserve that is missing during jobs sums to", energy_text),
}


def _levels(result: xr.Dataset) -> Chart:
    lakes, drawing = reservoirs_of(result), each_as_a_line(result["case"].values.tolist())
    return chart_of_plans("Water level", "m", names_of(lakes), lakes["level"].values, result["edge"].values, drawing)


def _window_changes(result: xr.Dataset) -> Figure:
    plants, cases = plants_of(result), result["case"].values
    changes = plants["window_change"].values[1:]
    subtitles = [f"{new} against {old}" for old, new in pairwise(cases)]
    figure, axes = maps.map_panels("Where windows grow (+) and shrink (−)", subtitles, plants.sizes["station"])
    most = max(np.abs(changes).max(), 1) * 1.4

    def text(units: float) -> str:
        return f"{round(units, 1):+g}".replace("-", "−") if round(units, 1) else ""

    for panel, change in zip(axes, changes, strict=True):
        mesh = maps.draw_map(
            panel, names_of(plants), result["edge"].values, change, "PuOr", Normalize(-most, most), text
        )
    maps.colour_bar(figure, mesh, axes, "change in units that can be spared")
    return figure


def _is_priced(standing: pd.DataFrame) -> bool:
    return bool(standing["revenue"].notna().all() and standing["currency"].nunique() == 1)


def _verdict(standing: pd.DataFrame, energy_mwh: np.ndarray, other_water: str) -> str:
    """Return a text that names the best plan, and says why the second-best plan is worse.

    `other_water` says how the water of the cases differs, if it does. Their yields then prove nothing.
    """
    is_money = _is_priced(standing)
    is_alike = is_money or standing["revenue"].isna().all()  # Otherwise the costs are in different units.
    worth = (standing["revenue"] if is_money else energy_mwh) - standing["cost_outside_the_yield"] * is_alike
    if has_other_steps := standing["finer_step"].nunique() > 1:
        worth = worth - standing["finer_step_gain" if is_money else "finer_step_gain_mwh"]

    def better(one: int, other: int) -> tuple[float, str]:
        """Return a number that is negative if the first plan is better, and the figure that decides."""
        for key, (noise, _, _) in _RANKING.items():
            if abs(difference := standing[key][one] - standing[key][other]) > noise:
                return difference, key
        return worth[other] - worth[one], ""

    def order(one: int, other: int) -> int:
        return int(np.sign(better(one, other)[0]))

    best, second, *_ = sorted(range(len(standing)), key=cmp_to_key(order))
    names, (_, key), gain = standing["case"], better(best, second), worth[best] - worth[second]
    opening, amount = (
        f'"{names[best]}" is the {"better" if len(names) == 2 else "best"} plan',
        cost_text(abs(gain), is_money=is_money),
    )
    counting = ""
    if is_alike and standing["cost_outside_the_yield"][[best, second]].any():
        counting += " This counts the costs of deferred jobs and of days after the horizon."
    yields, steps = "yields", ""
    if has_other_steps:
        yields, steps = "would yield", " if their levels were planned in the same steps"
    if key:
        _, words, text = _RANKING[key]
        ours = f"only {text(standing[key][best])}" if standing[key][best] > _RANKING[key][0] else "none"
        line = (
            f'{opening}, because it keeps the limits better. In "{names[second]}", {words} '
            f'{text(standing[key][second])}, against {ours} in "{names[best]}".'
        )
        if other_water:
            return f"{line} The yields cannot be compared, because the cases {other_water}."
        return line + f' "{names[best]}" {yields} {amount} {"more" if gain > 0 else "less"}{steps}.{counting}' * bool(
            abs(gain) >= 0.5
        )
    if other_water:
        return f"The yields do not show which plan is better, because the cases {other_water}."
    if abs(gain) < 0.5:
        return f'"{names[best]}" and "{names[second]}" {"would be" if steps else "are"} equally good{steps}.{counting}'
    return f'{opening}, because it {yields} {amount} more than "{names[second]}"{steps}.{counting}'


def _add_jobs(page: Page, result: xr.Dataset, standing: pd.DataFrame) -> None:
    if (jobs := table_of(result, "case_job")).empty:
        return
    is_money = dict(zip(standing["case"], standing["revenue"].notna(), strict=True))
    jobs["number"] = jobs.groupby(["case", "job"]).cumcount()  # A cycle has the same job in several years.
    table = jobs[["job", "number"]].drop_duplicates()
    for case, rows in jobs.groupby("case", sort=False):
        starts = [
            "deferred" if pd.isna(start) else f"{start:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
            for start in rows["start"]
        ]
        costs = ["" if pd.isna(cost) else cost_text(cost, is_money=is_money[case]) for cost in rows["cost"]]
        columns = {f"Start in “{case}”": starts, f"Cost in “{case}”": costs}
        table = table.merge(rows[["job", "number"]].assign(**columns), "left").fillna("")
    text = (
        "A job's cost is what its plan would gain if this job alone were dropped. An empty start means that the case "
        "has no such job."
    )
    page.parts.append(Part("The jobs", text, table.drop(columns="number"), is_side_by_side=True))
    page.tables["jobs"] = jobs.drop(columns="number")


def _assumptions(result: xr.Dataset) -> list[str]:
    known = result["knowledge"].values.tolist() if "knowledge" in result else [FORESIGHT]
    if len(set(known)) == 1:
        lines = known[:1]
    else:
        lines = [f"{case}: {line}" for case, line in zip(result["case"].values, known, strict=True)]
    if _has_other_ends(result):
        lines.append("The cases start or end at different levels. The energy leaves that stored water out.")
    return lines


def _has_other_ends(result: xr.Dataset) -> bool:
    reservoirs = names_of(reservoirs_of(result.isel(case=0)))
    ends_m = result["level"].sel(station=reservoirs).values[..., [0, -1]]
    return bool(np.ptp(ends_m, axis=0).max(initial=0) > 0.01)


def _other_water(result: xr.Dataset) -> str:
    if not result.attrs["same_inflow"]:
        return "have different inflows"
    return "start or end at different levels" if _has_other_ends(result) else ""


def page_of(result: xr.Dataset) -> Page:
    cases, days = result["case"].values, period_days(result)
    by_station_mwh, change = result["energy"].sum("time"), result["window_change"].values
    if "pump_power" in result:
        by_station_mwh = by_station_mwh - 24 * result["pump_power"].values @ days
    energy_mwh = by_station_mwh.sum("station").values
    gained, lost = ((np.maximum(sign * change, 0) @ days).sum(axis=1).round().astype(int) for sign in (1, -1))
    standing = table_of(result, "standing")  # A result of an earlier version has none.
    page = Page(
        [_verdict(standing, energy_mwh, _other_water(result))] if len(standing) else [], leads_with_violations=True
    )
    for number, case in enumerate(cases):
        line = f'"{case}" yields {energy_text(energy_mwh[number])}'
        row = standing.iloc[number] if len(standing) else {"revenue": np.nan, "jobs": 0}
        is_money = not np.isnan(row["revenue"])
        line += f", with a revenue of {cost_text(row['revenue'], is_money=True)}." if is_money else "."
        if row["jobs"]:
            line += (
                f" It has {counted(row['jobs'], 'job')}, and its maintenance costs "
                f"{cost_text(row['maintenance_cost'], is_money=is_money)}."
            )
        page.answer.append(line)
        if number and not (gained[number] or lost[number]):
            page.findings.append(f'"{case}" has the same windows as "{cases[number - 1]}".')
        elif number:
            page.findings.append(
                f'Against "{cases[number - 1]}", the windows of "{case}" grow by {gained[number]:,} unit-days in some '
                f"places and shrink by {lost[number]:,} in others."
            )
    totals = pd.DataFrame({"case": cases, "energy_gwh": energy_mwh / 1e3})
    totals["shortfall_gwh"] = result["shortfall"].sum("station").values @ days * 0.024
    totals["spill_hm3"] = result["spill"].sum("station").values @ days * HM3_PER_M3S_DAY
    totals["window_unit_days"] = (result["repairable_units"].sum("station").values @ days).round().astype(int)
    totals["gained_unit_days"], totals["lost_unit_days"] = gained, lost
    stations = (by_station_mwh / 1e3).to_dataframe("energy_gwh").reset_index()
    stations["window_unit_days"] = (result["repairable_units"].values @ days).round().astype(int).ravel()
    page.tables = {"comparison": totals, "stations": stations}
    if not (violations := table_of(result, "violation")).empty:
        for case, rows in violations.groupby("case", sort=False):
            page.violations += first_few([f'In "{case}": {line}' for line in rows["text"]], 3)
        page.add("Violated limits", table=violations.rename(columns={"text": "violation"}))
    elif len(standing):
        page.answer.insert(0, "No plan violates a limit.")
    page.add("Totals", "Windows that grow or shrink are measured against the case in the row above.", totals)
    _add_jobs(page, result, standing)
    page.assumptions.append("Each plan is checked against the limits of its own case.")
    if "pump_power" in result:
        page.answer.append("The energy is counted after pumping. A plan that pumps for prices yields less energy.")
    page.assumptions += _assumptions(result)
    if result["unit_count"].any():
        page.add("Windows", plots={"window-changes": partial(_window_changes, result)})
    if reservoirs_of(result).sizes["station"]:
        page.add("Levels", plots={"levels": figure_of(_levels, result)})
    page.add("Stations", table=stations)
    return page
