"""Gather river results in one dataset, to compare them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cascade.core.arguments import public
from cascade.core.errors import InputError
from cascade.core.results import Variables, described, table_of, table_variables
from cascade.core.words import counted
from cascade.inputs.periods import ONE_DAY
from cascade.outputs.hours import is_by_the_hour
from cascade.outputs.planned_jobs import planned_jobs
from cascade.outputs.stations import names_of
from cascade.outputs.words.knowledge_text import knowledge_line
from cascade.outputs.words.scenario_text import scenario_noun
from cascade.outputs.words.schedule_text import plan_figures, total_of
from cascade.outputs.words.violation_text import is_reserve, violation_lines
from cascade.valuation.total_cost import cost_parts

_COMPARED = ["level", "power", "energy", "spill", "shortfall", "repairable_units", "min_level", "max_level"]


@public
def compare(results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Set river results side by side.

    Args:
        results: Two or more results by name, with the same stations and periods. Scenarios count as their mean.

    Returns:
        Their variables on a new dimension `case`. `window_change` shows how many more units can be spared than in the
        case before.

    Raises:
        InputError: If the results have different stations or periods.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> cases = {name: cascade.load_case(f"yalong/{name}.toml") for name in ("basic", "special-period")}
        >>> both = cascade.compare({name: cascade.optimize_levels(case) for name, case in cases.items()})
        >>> (both["energy"].sum(["station", "time"]) / 1000).round().values.tolist()
        [105393.0, 104587.0]
    """
    if len(results) < 2:
        raise InputError("a comparison needs at least two results")
    first_name, first = next(iter(results.items()))
    problems = []
    for name, result in results.items():
        if result.attrs.get("kind") not in ("river", "ensemble"):
            raise InputError(f"{name}: only results of river cases can be compared")
        if set(names_of(result)) != set(names_of(first)):
            problems.append(f"{name}: has other stations than {first_name}")
        is_alike = result.sizes["edge"] == first.sizes["edge"]
        is_alike &= is_by_the_hour(result) == is_by_the_hour(first)
        if not is_alike or np.abs(np.diff(result["edge"]) - np.diff(first["edge"])).max() > ONE_DAY:
            problems.append(f"{name}: has other periods than {first_name}")
    if problems:
        raise InputError(problems)
    aligned = [_mean_year(result).sel(station=first["station"]) for result in results.values()]
    variables: Variables = {
        name: (("case", *aligned[0][name].dims), np.array([one[name].values for one in aligned]), first[name].attrs)
        for name in _COMPARED
    }
    if any("pump_power" in result for result in results.values()):
        pump_mw = np.array([one.get("pump_power", 0 * one["power"]).values for one in aligned])
        variables["pump_power"] = described(("case", "station", "time"), pump_mw, "MW", "power that the pumps take")
    counts = variables["repairable_units"][1]
    gained = np.diff(counts, axis=0, prepend=counts[:1])
    change = described(("case", "station", "time"), gained, "1", "repairable units gained over the previous case")
    notices = [
        f"{name} has other dates than {first_name}; its periods are matched in order"
        for name, result in results.items()
        if not result["edge"].equals(first["edge"])
    ]
    years = {name: _solved_years(result) for name, result in results.items()}
    notices += [
        f"The figures of {name} are means over {counted(len(labels), scenario_noun(results[name]))}"
        for name, labels in years.items()
        if labels
    ]
    inflows = [one["local_inflow"].values for one in aligned if "local_inflow" in one]
    has_other_years = len({frozenset(labels) for labels in years.values()}) > 1
    has_other_inflow = has_other_years or not all(np.allclose(one, inflows[0], rtol=1e-3) for one in inflows)
    if has_other_inflow:
        what = "years" if has_other_years else "inflow"
        notices.append(f"The results are not for the same {what}, so their differences are partly those of the inflow")
    violations = [{"case": name, "text": line} for name, result in results.items() for line in violation_lines(result)]
    variables |= table_variables("violation", violations)
    variables |= table_variables("standing", [{"case": name} | _standing(result) for name, result in results.items()])
    variables |= table_variables(
        "case_job", [{"case": name} | row for name, result in results.items() for row in _jobs(result)]
    )
    attributes = {key: first.attrs[key] for key in ("Conventions", "result_format", "cascade_version", "comment")}
    attributes |= {"kind": "comparison", "title": "Comparison of " + ", ".join(results), "notices": "\n".join(notices)}
    attributes |= {key: first.attrs[key] for key in ("step", "timezone", "currency") if key in first.attrs}
    attributes["same_inflow"] = int(not has_other_inflow)
    kept = ("station", "time", "edge", "time_bounds", "local_time", "period_hours")
    coordinates: dict[str, Any] = {name: first[name].variable for name in kept if name in first}
    coordinates["case"] = np.array(list(results), dtype=object)
    knowledge = np.array([knowledge_line(result) for result in results.values()], dtype=object)
    variables["knowledge"] = ("case", knowledge, {"long_name": "what is known of the inflow"})
    return xr.Dataset(
        variables | {"window_change": change, "unit_count": first["unit_count"].variable}, coordinates, attributes
    )


def _standing(result: xr.Dataset) -> dict[str, Any]:
    """Return the figures that rank a result. Over scenarios, a level is the worst one, and amounts are means."""
    rows, count = table_of(result, "missed"), max(len(_solved_years(result)), 1)
    rows = rows[~is_reserve(rows)] if len(rows) else pd.DataFrame(columns=["amount", "unit", "worst_unit"])
    is_level, is_output = rows["worst_unit"] == "m", rows["unit"] == "MWh"
    figures = plan_figures(result) if "job_start" in result else {}
    revenue = (
        result["total_revenue"].mean().item() if "total_revenue" in result else result.attrs.get("revenue", np.nan)
    )
    # The yield already lacks what is lost inside the horizon. The other parts of the cost must be taken from it.
    outside_the_yield = sum(part.amount for part in cost_parts(figures)[1:] if not part.key.startswith("what_if"))
    return {
        "level_violation_m": float(max(rows["amount"][is_level], default=0.0)),
        "other_violations": int((~is_level & ~is_output).sum()),
        "shortfall_mwh": float(rows["amount"][is_output].sum()) / count,
        "broken_rules": result.sizes.get("broken", 0) if "schedule_given" in result.attrs else 0,
        "reserve_missed_during_jobs_mwh": float(figures.get("reserve_missed_during_jobs_mwh", 0.0)),
        "revenue": float(revenue),
        "currency": result.attrs.get("currency", ""),
        "jobs": int(planned_jobs(result)["start"].count()) if "job_start" in result else 0,
        "maintenance_cost": float(total_of(figures)),
        "cost_outside_the_yield": float(outside_the_yield),
    } | _finer_step(result)


def _finer_step(result: xr.Dataset) -> dict[str, Any]:
    """Return the shorter step, a day or an hour, in which the levels were planned again, and the gain from that step.

    A shorter step gains even without jobs, so a comparison must not credit that gain to the schedule.
    """
    stages = table_of(result, "stage").reindex(columns=["name", "energy_mwh", "revenue"])
    gains = stages[["energy_mwh", "revenue"]].diff()[stages["name"].isin(["by the day", "by the hour"])]
    return {
        "finer_step": "".join(stages["name"][gains.index]),
        "finer_step_gain_mwh": float(gains["energy_mwh"].sum()),
        "finer_step_gain": float(gains["revenue"].sum()),
    }


def _jobs(result: xr.Dataset) -> list[dict[str, Any]]:
    if "job_start" not in result:
        return []
    return [
        {
            "job": job.title,
            "start": None if pd.isna(job.start) else job.out_from.to_pydatetime(),
            "cost": getattr(job, "cost", np.nan),
        }
        for job in planned_jobs(result).itertuples()
    ]


def _solved_years(result: xr.Dataset) -> list[object]:
    return result["year"].values[result["status"] == "solved"].tolist() if "year" in result.dims else []


def _mean_year(result: xr.Dataset) -> xr.Dataset:
    """Return the mean over the scenarios. Those without a plan have no values, and are left out."""
    return (
        result[[name for name in (*_COMPARED, "pump_power") if name in result]].mean("year")
        if "year" in result.dims
        else result
    )
