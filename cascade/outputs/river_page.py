"""What a river result says: the water, and the maintenance if it has any."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cascade.inputs.periods import ONE_DAY
from cascade.outputs import river_plots, schedule_plots
from cascade.outputs.page import Page, Part, counted, day_text, energy_text, first_few
from cascade.results import table_of

KNOWN_INFLOW = "Inflow is taken as known in advance. Real operation, which must hedge, gives somewhat less."
_GRADES = ["insufficient", "tight", "ample"]
_PLAN_COLUMNS = {
    "inflow": "inflow_m3s",
    "outflow": "outflow_m3s",
    "turbine_flow": "turbine_flow_m3s",
    "spill": "spill_m3s",
    "penalised_spill": "penalised_spill_m3s",
    "unavoidable_spill": "unavoidable_spill_m3s",
    "head": "head_m",
    "power": "power_mw",
    "shortfall": "shortfall_mw",
    "energy": "energy_mwh",
    "revenue": "revenue",
    "repairable_units": "repairable_units",
    "water_value": "water_value_per_hm3",
}


def long_table(result: xr.Dataset, time: str, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each station and time."""
    stations, times = np.meshgrid(result["station"].values, result[time].values, indexing="ij")
    return pd.DataFrame(
        {"station": stations.ravel(), "date": times.ravel()}
        | {name: values.ravel() for name, values in columns.items()}
    )


def station_totals(result: xr.Dataset) -> pd.DataFrame:
    days = np.diff(result["edge"].values) / ONE_DAY
    return pd.DataFrame(
        {
            "station": result["station"].values,
            "energy_gwh": result["energy"].sum("time").values / 1e3,
            **({"revenue": result["revenue"].sum("time").values} if "revenue" in result else {}),
            "spill_hm3": result["spill"].values @ days * 0.0864,
            "shortfall_gwh": result["shortfall"].values @ days * 0.024,
            "window_days": ((result["repairable_units"].values > 0) @ days).astype(int),
            "window_unit_days": (result["repairable_units"].values @ days).astype(int),
        }
    )


def page_of(result: xr.Dataset) -> Page:
    edges, missed = result["edge"].values, table_of(result, "missed")
    revenue = f", worth {result.attrs['revenue']:,.1f}" if "revenue" in result.attrs else ""
    subject = "The given levels yield" if result.attrs["method"] == "given levels" else "The plan yields"
    answer = (
        f"{subject} {energy_text(result.attrs['energy_mwh'])}{revenue} from "
        f"{day_text(edges[0])} to {day_text(edges[-1] - ONE_DAY)}."
    )
    page = Page([answer + (" Every limit is kept." if missed.empty else "")], assumptions=[KNOWN_INFLOW])
    page.shortfalls = first_few([_missed_text(row) for _, row in missed.iterrows()])
    if not result.attrs["converged"]:
        page.shortfalls.append("The solver stopped before it had converged, so a better water plan may exist.")
    levels = {"start_level_m": result["level"].values[:, :-1], "end_level_m": result["level"].values[:, 1:]}
    page.tables["plan"] = long_table(
        result,
        "time",
        levels | {column: result[name].values for name, column in _PLAN_COLUMNS.items() if name in result},
    )
    if not missed.empty:
        page.tables["missed-limits"] = missed
        page.parts.append(
            Part(
                "Limits missed", "The amount sums the miss over its dates; for a level it is the greatest miss.", missed
            )
        )
    if "job_start" in result:
        add_schedule(page, result)
    _add_water(page, result)
    return page


def _missed_text(row: pd.Series) -> str:
    amount = energy_text(row["amount"]) if row["unit"] == "MWh" else f"{row['amount']:,.3f} {row['unit']}"
    reason = f" ({row['reason']})" if row["reason"] else ""
    return (
        f"{row['station']} misses its {row['limit']}{reason} by {amount} from "
        f"{day_text(row['start'])} to {day_text(row['end'])}."
    )


def _add_water(page: Page, result: xr.Dataset) -> None:
    def plot(name: str, draw: Callable[[xr.Dataset], Figure]) -> dict[str, Callable[[], Figure]]:
        return {name: partial(draw, result)}

    has_plants, has_reservoirs = result["unit_count"].any(), river_plots.reservoirs_of(result).sizes["station"]
    if has_plants:
        text = "A unit can be spared when the others can give the planned output and the peak reserve."
        page.parts.append(Part("Windows", text, plots=plot("windows", river_plots.windows)))
    if "outage_price" in result:
        text = (
            "What is lost when units are out for one whole period and the water is planned around it. "
            "This assumes that the outage is known in advance; a sudden one costs more. "
            "Where the guaranteed output is missed anyway, the water saved for it can make the figure negative."
        )
        page.parts.append(Part("The price of an outage", text, plots=plot("outage-prices", river_plots.outage_prices)))
        prices = result["outage_price"]
        page.tables["outage-prices"] = long_table(
            result,
            "time",
            {
                f"lost_with_{count}_out" + "_mwh" * ("price" not in result): own
                for count, own in zip(prices["units_out"].values, prices.values, strict=True)
            },
        )
    if has_reservoirs:
        page.parts.append(Part("Levels", plots=plot("levels", river_plots.levels)))
    plots = plot("output", river_plots.output) | plot("flows", river_plots.flows) if has_plants else {}
    page.parts.append(Part("Output and flows", table=station_totals(result), plots=plots))
    if "water_value" in result and has_reservoirs:
        text = (
            "What one more hm³ of inflow in a period would give, here and at all stations below. It is "
            "near zero where the water would be spilled."
        )
        page.parts.append(Part("Water values", text, plots=plot("water-values", river_plots.water_values)))
    if has_reservoirs and not (stages := table_of(result, "stage")).empty:
        page.parts.append(Part("What each stage of the solver gained", table=stages))


def add_schedule(page: Page, result: xr.Dataset) -> None:
    jobs, rating = table_of(result, "job"), table_of(result, "rating")
    page.tables |= {"schedule": jobs, "ratings": rating}
    states = [
        name
        for name in ("units_running", "units_idle", "units_in_maintenance", "units_forced_out", "window_units")
        if name in result
    ]
    page.tables["units"] = long_table(result, "day", {name: result[name].values for name in states})
    page.answer += _schedule_answer(result, jobs, rating)
    if result.attrs["objective"] == "window":
        page.assumptions.append(
            "The schedule keeps the water plan as it is; the output shown does not subtract outages beyond the windows."
        )
        outside = table_of(result, "outside").itertuples()
        page.shortfalls += first_few(
            [
                f"{row.station} has {counted(row.unit_days, 'unit-day')} outside its window from "
                f"{day_text(row.start)} to {day_text(row.end)}."
                for row in outside
            ]
        )
    years = list(dict.fromkeys(zip(rating["start"].to_numpy(), rating["end"].to_numpy(), strict=True)))
    if len(years) > 1:
        page.assumptions.append(
            "Every year of the cycle is taken to have the inflow, and so the windows, of the first."
        )
        charts = {
            f"gantt-{day_text(first)[:4]}": partial(
                schedule_plots.gantt, result, first, last, "job", f"Maintenance plan from {day_text(first)}"
            )
            for first, last in years
        }
    else:
        charts = {"gantt": partial(schedule_plots.gantt, result, *years[0])}
    text = (
        "Ample: the jobs would fit even if each took a fifth longer. Tight: they fit, but not "
        "then. Insufficient: they do not fit."
    )
    fit = Part("Ratings", text, rating, {"ratings": partial(schedule_plots.ratings, result)})
    plan = Part("Maintenance plan", table=jobs, plots=charts)
    page.parts += [fit, plan] if len(years) > 1 else [plan, fit]
    if not (outside_table := table_of(result, "outside")).empty:
        page.parts.append(
            Part(
                "Where the windows must grow",
                "Days on which more units are out than can be spared beside the output and the peak reserve.",
                outside_table,
            )
        )
    if not (comparison := table_of(result, "comparison")).empty:
        text = "Against the same year without maintenance. “Lost” is after planning the water again around the outages."
        page.parts.append(Part("What the schedule costs", text, comparison))
    if len(comparison) and comparison["plan"].iloc[-1] == "your schedule":
        _add_own_schedule(page, result, comparison.iloc[-1], years[0])
    if "units_running" in result:
        page.parts.append(Part("Units day by day", plots={"units": partial(schedule_plots.unit_states, result)}))
    if not (months := table_of(result, "availability")).empty:
        page.tables["availability"] = months
        page.answer.append(
            f"The availability factor ends at {months['factor'].iloc[-1]:.4f}; the cut in physical guarantee "
            f"costs {months['cost'].sum():,.0f} over the plan."
        )
        text = "Hours out count only while the station has penalised spill."
        page.parts.append(
            Part("Availability factor", text, months, {"availability": partial(schedule_plots.availability, result)})
        )


def _schedule_answer(result: xr.Dataset, jobs: pd.DataFrame, rating: pd.DataFrame) -> list[str]:
    attributes = result.attrs
    placed = f"{counted(len(jobs), 'job')} ({rating['job_unit_days'].sum():,} unit-days) placed"
    outside = attributes["unit_days_outside_windows"]
    if attributes["objective"] == "window":
        answer = [
            f"{placed}, "
            + (f"with {counted(outside, 'unit-day')} outside the windows." if outside else "all inside the windows.")
        ]
        worst = rating.groupby("station", sort=False)["grade"].agg(lambda grades: min(grades, key=_GRADES.index))
        for grade in _GRADES[:2]:
            if names := list(worst.index[worst == grade]):
                answer.append(f"The windows are {grade} at {', '.join(names)}.")
    elif attributes["objective"] == "spill":
        spill = attributes["penalised_spill_hm3"]
        answer = [
            f"{placed}, with " + (f"{spill:,.1f} hm³ of penalised spill." if spill > 1e-3 else "no penalised spill.")
        ]
    else:
        ours, by_windows = (table_of(result, "comparison").iloc[row] for row in (0, 1))
        lost = [
            f"{row['lost_revenue']:,.0f} in revenue" if "lost_revenue" in row else energy_text(row["lost_mwh"])
            for row in (ours, by_windows)
        ]
        answer = [
            f"{placed}, losing {lost[0]} against a year without maintenance. Placed by the "
            f"windows they would lose {lost[1]}."
        ]
        if outside:
            answer.append(
                f"For {counted(outside, 'unit-day')} the units left do not cover the period's output and peak reserve."
            )
    if "jobs_moved" in attributes:
        answer.append(f"Against the previous schedule, {counted(attributes['jobs_moved'], 'job')} moved.")
    if not attributes["schedule_proved"]:
        answer.append(
            f"The time limit was reached: the dates are within {attributes['schedule_gap']:.1%} of the best possible"
            + " for this water plan" * (attributes["objective"] == "energy")
            + "."
        )
    return answer


def _add_own_schedule(
    page: Page, result: xr.Dataset, row: pd.Series, days: tuple[np.datetime64, np.datetime64]
) -> None:
    broken = table_of(result, "broken")
    page.answer.append(
        f"Your schedule breaks {counted(len(broken), 'rule')}, has "
        f"{counted(row['outside_unit_days'], 'unit-day')} outside "
        f"the windows, and loses {energy_text(row['lost_mwh'])} with the water replanned."
    )
    page.shortfalls += first_few([f"Your schedule: {rule}." for rule in broken.get("rule", [])])
    plots = (
        {"gantt-yours": partial(schedule_plots.gantt, result, *days, "own", "Your schedule")}
        if "own_start" in result
        else {}
    )
    page.parts.append(Part("Your schedule", table=None if broken.empty else broken, plots=plots))
