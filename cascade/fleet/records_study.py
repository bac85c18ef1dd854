"""From a fleet's records to fitted hazards, and to the components table that a fleet case reads."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from cascade.core.errors import InputError
from cascade.core.progress import Progress
from cascade.core.results import result_attributes, table_variables
from cascade.fleet.cox import fit_cox, schoenfeld, with_time_terms
from cascade.fleet.hazards import MODELS, HazardFit, fit_hazard
from cascade.fleet.lifetimes import Lifetimes, kaplan_meier
from cascade.fleet.load import regressions
from cascade.fleet.records_case import RecordsCase, UnitName
from cascade.inputs.findings import Findings

Tables = dict[str, list[dict[str, Any]]]


def solve_case(case: RecordsCase, *, progress: Progress) -> xr.Dataset:
    tables: Tables = defaultdict(list)
    shares, findings = _load_model(case, tables), Findings()
    for done, (component, lives) in enumerate(case.lifetimes.items()):
        progress("Fitting hazards", done, len(case.lifetimes))
        component_tables: Tables = defaultdict(list)
        with findings.collecting(component):
            gompertz = _fit(lives, case, shares, component_tables, findings.notices, component)
            tables["fitted"] += _component_rows(component, lives, gompertz, case, shares, findings.notices)
        for name, rows in component_tables.items():
            tables[name] += [{"component": component} | row for row in rows]
    findings.raise_problems()
    variables = {
        key: variable for name, rows in tables.items() for key, variable in table_variables(name, rows).items()
    }
    return xr.Dataset(variables, attrs=result_attributes(case, "maximum likelihood", True, findings.notices))


def _load_model(case: RecordsCase, tables: Tables) -> dict[UnitName, float]:
    """Each unit's loaded share, and under the unit "" its plant's mean. Empty without production records."""
    estimates: dict[UnitName, dict[str, float]] = {}
    for (plant, unit), cycles in case.cycles.items():
        names, rows = {"plant": plant, "unit": unit}, regressions(cycles)
        tables["regression"] += [names | row for row in rows]
        tables["cycle"] += [
            names | {"loaded_hours": loaded, "idle_hours": idle, "load_level": level} for loaded, idle, level in cycles
        ]
        estimates[plant, unit] = {row["quantity"]: row["estimate"] for row in rows}
    for plant in {plant for plant, _ in case.cycles}:
        recorded = [estimates[name] for name in case.cycles if name[0] == plant]
        estimates[plant, ""] = {
            quantity: float(np.mean([unit_load[quantity] for unit_load in recorded])) for quantity in recorded[0]
        }
    for plant, unit in case.units if case.cycles else ():
        source = "own records" if (plant, unit) in case.cycles else "plant mean"
        tables["load"].append(
            {"plant": plant, "unit": unit, "source": source} | estimates.get((plant, unit), estimates[plant, ""])
        )
    return {name: values["loaded_share"] for name, values in estimates.items()}


def _fit(
    lives: Lifetimes,
    case: RecordsCase,
    shares: dict[UnitName, float],
    tables: Tables,
    notices: list[str],
    component: str,
) -> HazardFit:
    loaded = np.array(
        [shares.get(name, shares.get((name[0], ""), 1.0)) for name in zip(lives.plants, lives.units, strict=True)]
    )
    tables["survival"] += kaplan_meier(lives)
    fits = [fit_hazard(lives, model, loaded) for model in MODELS]
    counts = {"lifetimes": len(lives.failed), "failures": int(lives.failed.sum())}
    # Kaplan-Meier can only speak of those that reach the first age at which any is watched.
    ages_h = np.linspace(lives.entry_h.min(), lives.age_h.max(), 60)
    sample = range(0, len(loaded), max(len(loaded) // 500, 1))
    for fit in fits:
        tables["estimate"] += fit.rows
        tables["fit"].append({"model": fit.model, **counts, "log_likelihood": fit.log_likelihood, "aic": fit.aic})
        hazard = np.array([fit.cumulative_hazard(ages_h, lives.covariates[row], loaded[row]) for row in sample])
        survival = np.exp(hazard[:, :1] - hazard).mean(axis=0)
        tables["curve"] += [
            {"model": fit.model, "age_hours": age, "survival": share}
            for age, share in zip(ages_h, survival, strict=True)
        ]
    if fits[1].aic < fits[0].aic - 10:
        notices.append(
            f"{component}: a Weibull hazard fits much better (AIC {fits[0].aic - fits[1].aic:.0f} lower) than "
            "the Gompertz hazard that a fleet case uses"
        )
    if lives.names:
        cox = fit_cox(lives)
        ages_h, residuals, p_values = schoenfeld(lives, cox.coefficients)
        for name, scaled, p_value, coefficient in zip(
            lives.names, residuals.T, p_values, cox.coefficients, strict=True
        ):
            tables["schoenfeld"].append({"covariate": name, "estimate": coefficient, "p_value": p_value})
            tables["residual"] += [
                {"covariate": name, "age_hours": age, "scaled": value}
                for age, value in zip(ages_h, scaled, strict=True)
            ]
            if p_value < 0.05 and name not in case.time_varying:
                notices.append(
                    f'{component}: the effect of "{name}" changes with age (Schoenfeld p = '
                    f"{p_value:.2g}); see `time_varying`"
                )
        if case.time_varying:
            cox = fit_cox(with_time_terms(lives, list(case.time_varying)))
        tables["estimate"] += cox.rows
        tables["fit"].append({"model": "Cox", **counts, "log_likelihood": cox.log_likelihood, "aic": np.nan})
    return fits[0]


def _component_rows(
    component: str,
    lives: Lifetimes,
    fit: HazardFit,
    case: RecordsCase,
    shares: dict[UnitName, float],
    notices: list[str],
) -> list[dict[str, Any]]:
    """For each plant: the Gompertz hazard at the mean of its covariates and of its load."""
    rows = []
    for plant in dict.fromkeys([*(plant for plant, _ in case.units), *filter(None, lives.plants)]) or ["all"]:
        is_at_plant = np.array(lives.plants) == plant
        if not is_at_plant.any() and lives.names and plant != "all":
            notices.append(f"{component}: {plant} has no lifetimes, and takes the fleet's mean covariates")
        exposure_h = (lives.age_h - lives.entry_h) * (is_at_plant if is_at_plant.any() else 1)
        rate = np.exp(fit.log_level + exposure_h @ lives.covariates / exposure_h.sum() @ fit.coefficients)
        growth = fit.bend * shares.get((plant, ""), 1.0)
        if growth < 0:
            rate, growth = lives.failed.sum() / (lives.age_h - lives.entry_h).sum(), 0.0
            notices.append(
                f"{component}: the hazard falls with age, so no overhaul can help; the table gives "
                "the constant hazard of the records"
            )
        costs = case.costs.get((plant, component), case.costs.get(("", component)))
        if costs is None and case.costs:
            raise InputError(f"`costs` has no row for it at {plant}")
        rows.append(
            {"plant": plant, "component": component, "rate_per_hour": rate, "growth_per_hour": growth}
            | dict(costs or {})
        )
    if not case.costs:
        notices.append(
            "The components table has no costs yet: give `costs`, or add the three columns before a fleet case reads it"
        )
    return rows
