"""What the result of many years says."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cascade.inputs.periods import ONE_DAY
from cascade.outputs import maps, schedule_plots, style
from cascade.outputs.page import Page, Part, counted, energy_text, first_few
from cascade.outputs.river_plots import names_of, plants_of, reservoirs_of
from cascade.outputs.river_tables import long_table
from cascade.outputs.schedule_page import overridden_lines
from cascade.outputs.schedule_text import NOTICEABLE_MWH
from cascade.outputs.tables import heading
from cascade.results import table_of

_QUANTILES = [0, 0.1, 0.5, 0.9, 1]


def _window_probability(result: xr.Dataset) -> Figure:
    own = plants_of(result)
    most = max(int(own["window_probability"].any(("station", "time")).sum()), 1)
    counts = np.unique(
        np.linspace(1, 0.75 * most, 3).round().astype(int)
        if most > 12 and own.sizes["station"] < 4
        else np.arange(1, min(most, 3) + 1)
    )
    figure, axes = maps.map_panels(
        "How often a window exists",
        [f"At least {counted(count, 'unit')} can be spared" for count in counts],
        own.sizes["station"],
    )
    for panel, count in zip(axes, counts, strict=True):
        shares = 100 * own["window_probability"].sel(units_out=count).where(own["unit_count"] >= count).values
        mesh = maps.draw_map(
            panel,
            names_of(own),
            result["edge"].values,
            shares,
            "Blues",
            Normalize(0, 100),
            lambda share: f"{share:.0f}" if share else "",
        )
    figure.colorbar(mesh, ax=axes, label="% of the years", pad=0.01, aspect=15 * len(axes))
    return figure


def _bands(title: str, label: str, names: list[str], values: np.ndarray, edges: np.ndarray) -> Figure:
    """`values` is on (year, panel, edge or period)."""
    figure, axes = style.panels(title, names)
    quantiles = np.quantile(values, _QUANTILES, axis=0)
    stepped = values.shape[-1] < len(edges)
    for panel, own in zip(
        axes,
        (np.concatenate([quantiles, quantiles[..., -1:]], axis=-1) if stepped else quantiles).swapaxes(0, 1),
        strict=True,
    ):
        for low, high, colour, name in ((0, 4, style.PALE, "all years"), (1, 3, style.SKY, "8 years in 10")):
            panel.fill_between(
                edges, own[low], own[high], step="post" if stepped else None, color=colour, linewidth=0, label=name
            )
        panel.plot(edges, own[2], drawstyle="steps-post" if stepped else "default", color=style.INK, label="median")
    return style.finish_panels(figure, axes, edges, label)


def _trial_spread(trials: pd.DataFrame, column: str) -> Figure:
    figure, (axes,) = style.panels("What the schedule risks", ["Each dot is one year"], 2.2)
    for number, (plan, own) in enumerate(trials.groupby("plan", sort=False)):
        shares = 100 * (np.arange(len(own)) + 0.5) / len(own)
        axes.plot(
            shares,
            np.sort(own[column])[::-1],
            "os"[number % 2] + style.DASHES[number],
            markersize=4,
            color=style.SERIES[number],
            label=plan,
        )
    axes.set(xlabel="% of the years in which it is exceeded", ylabel=heading(column), xlim=(0, 100))
    return style.legend_below(figure)


def page_of(result: xr.Dataset) -> Page:
    solved, edges = result.isel(year=(result["status"] == "solved").values), result["edge"].values
    least, low, median, high, most = np.quantile(solved["total_energy"], _QUANTILES)
    count, met = solved.sizes["year"], int((solved["total_shortfall"] == 0).sum())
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
        if result["min_power"].any()
        else "The case has no guaranteed output."
    )
    page.assumptions.append(
        "Each year is solved with its inflow known in advance. Shares are of the years that have a plan."
    )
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
    shares = result["window_probability"]
    page.tables["window-probability"] = long_table(
        result,
        "time",
        {f"at_least_{units}": own for units, own in zip(shares["units_out"].values, shares.values, strict=True)},
    )
    page.parts.append(Part("Windows", plots={"window-probability": partial(_window_probability, result)}))
    if "job_start" in result:
        _add_schedule(page, result)
    if (reservoirs := reservoirs_of(solved)).sizes["station"]:
        page.parts.append(
            Part(
                "Levels",
                plots={
                    "levels": partial(
                        _bands, "Water levels", "m", names_of(reservoirs), reservoirs["level"].values, edges
                    )
                },
            )
        )
    per_day = solved["power"].sum("station").values[:, None] * 0.024
    so_far = np.pad(np.cumsum(per_day * (np.diff(edges) / ONE_DAY), axis=-1), ((0, 0), (0, 0), (1, 0)))
    plots = {
        "output": partial(_bands, "Energy a day", "GWh", ["All stations"], per_day, edges),
        "energy": partial(_bands, "Energy so far", "GWh", ["All stations"], so_far, edges),
    }
    page.parts.append(Part("Energy", table=page.tables["years"], plots=plots))
    if result["min_power"].any():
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
    jobs, trials, days = table_of(result, "job"), table_of(result, "trial"), result["day"].values[[0, -1]]
    page.tables |= {"schedule": jobs, "trials": trials}
    if "reliability" in result.attrs:
        windows = f"the windows that {result.attrs['reliability']:.0%} of the years have"
        if outside := result.attrs["unit_days_outside_windows"]:
            page.answer.append(
                f"{counted(len(jobs), 'job')} placed, with {counted(outside, 'unit-day')} outside {windows}."
            )
        else:
            page.answer.append(f"{counted(len(jobs), 'job')} placed, all inside {windows}.")
    else:
        windows = "the windows that half of the years have"
        page.answer.append(
            f"{counted(len(jobs), 'job')} placed for a low mean loss, searched with each year's water held."
        )
    if "schedule_timed_out" in result.attrs:
        page.assumptions.append(
            "Each year's energy and shortfall are those delivered with the schedule, judged by the day."
        )
    column = _cost_column(result.attrs["objective"], trials)
    page.answer += [_trial_text(str(plan), own, column) for plan, own in trials.groupby("plan", sort=False)]
    page.shortfalls += overridden_lines(result)
    page.shortfalls += first_few([f"Your schedule: {rule}." for rule in table_of(result, "broken").get("rule", [])])
    plots = {"gantt": partial(schedule_plots.gantt, result, *days)}
    if "own_start" in result:
        plots["gantt-yours"] = partial(schedule_plots.gantt, result, days[0], days[1], "own", "Your schedule")
    page.parts.append(Part("Maintenance plan", f"Shown over {windows}.", jobs, plots))
    text = (
        "“Lost” is with each year's water planned again by the day, both with the outages and without them. Shortfall "
        f"and spill are those of {'that plan' if result.attrs['objective'] == 'energy' else 'the planned levels'}."
    )
    page.parts.append(
        Part("The schedule in every year", text, trials, {"trials": partial(_trial_spread, trials, column)})
    )


def _cost_column(objective: str, trials: pd.DataFrame) -> str:
    """The cost that is delivered under the objective."""
    columns = {
        "spill": ["penalised_spill_hm3"],
        "window": ["lost_revenue_if_water_kept", "lost_if_water_kept_mwh"],
    }.get(objective, [])
    return next(column for column in [*columns, "lost_revenue", "lost_mwh"] if column in trials)


def _amount_text(column: str, amount: float) -> str:
    if column == "penalised_spill_hm3":
        return f"{amount:,.0f} hm³ of penalised spill"
    return f"{amount:,.0f} in revenue" if "revenue" in column else energy_text(amount)


def _trial_text(plan: str, years: pd.DataFrame, column: str) -> str:
    worst = years.loc[years[column].idxmax()]
    text = (
        f"{plan.capitalize()} costs {_amount_text(column, years[column].mean())} on average, and "
        f"{_amount_text(column, worst[column])} in its worst year, {worst['year']}"
    )
    if "if_water_kept" in column:
        replanned = column.replace("_if_water_kept", "")
        mean = _amount_text(replanned, years[replanned].mean())
        text += f", with the water as planned; with it replanned, {mean} on average"
    if short := int((years["added_shortfall_mwh"] > NOTICEABLE_MWH).sum()):
        text += (
            f". It adds a shortfall of up to {energy_text(years['added_shortfall_mwh'].max())} "
            f"in {short} of {counted(len(years), 'year')}"
        )
    return text + "."
