"""What the fit of a fleet's records says."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from cascade.core.results import table_of
from cascade.core.words import counted
from cascade.outputs.page import Page
from cascade.outputs.plots import style

_YEAR_H = 8760


def _survival(result: xr.Dataset) -> Figure:
    steps, curves = table_of(result, "survival"), table_of(result, "curve")
    names = list(dict.fromkeys(steps["component"]))
    figure, axes = style.panels("Survival: the records beside the fitted hazards", names, 2.4)
    for panel, name in zip(axes, names, strict=True):
        rows = steps[steps["component"] == name]
        years = rows["age_hours"] / _YEAR_H
        panel.fill_between(years, rows["lower"], rows["upper"], step="post", color=style.PALE, label="95 % interval")
        panel.step(
            [0, *years], [1, *rows["survival"]], where="post", color=style.INK, linewidth=1.2, label="Kaplan-Meier"
        )
        for number, (model, curve) in enumerate(curves[curves["component"] == name].groupby("model")):
            panel.plot(curve["age_hours"] / _YEAR_H, curve["survival"], linewidth=2, label=model, **style.look(number))
        panel.set(xlabel="age in years", ylabel="share surviving", ylim=(0, 1.03), xlim=(0, None))
    return style.legend_below(figure)


def _residuals(result: xr.Dataset) -> Figure:
    tests, residuals = table_of(result, "schoenfeld"), table_of(result, "residual")
    titles = [f"{row.component}: {row.covariate} (p = {row.p_value:.2g})" for row in tests.itertuples()]
    figure, axes = style.panels("Scaled Schoenfeld residuals: a slope means that an effect changes with age", titles)
    for panel, row in zip(axes, tests.itertuples(), strict=True):
        rows = residuals[(residuals["component"] == row.component) & (residuals["covariate"] == row.covariate)]
        years = rows["age_hours"].to_numpy() / _YEAR_H
        panel.plot(years, rows["scaled"], ".", color=style.SKY, markersize=4)
        panel.axhline(row.estimate, color=style.INK, linestyle="--", label="constant effect")
        panel.plot(years, np.polyval(np.polyfit(years, rows["scaled"], 1), years), color=style.RED, label="trend")
        panel.set_xlabel("age in years")
    return style.legend_below(figure)


def _load(result: xr.Dataset) -> Figure:
    units = list(table_of(result, "cycle").groupby(["plant", "unit"], sort=False))[:30]
    shares = table_of(result, "load").set_index(["plant", "unit"])["loaded_share"]
    figure, axes = style.panels(
        "Loaded time against time passed, in hours", [f"{plant} unit {unit}" for (plant, unit), _ in units], 1.8
    )
    for panel, (name, cycles) in zip(axes, units, strict=True):
        elapsed = np.append(0, (cycles["loaded_hours"] + cycles["idle_hours"]).cumsum())
        panel.plot(
            elapsed, np.append(0, cycles["loaded_hours"].cumsum()), color=style.SKY, linewidth=3, label="records"
        )
        panel.plot(elapsed, shares[name] * elapsed, color=style.INK, linestyle="--", linewidth=1, label="regression")
    return style.legend_below(figure)


def page_of(result: xr.Dataset) -> Page:
    fits, components = table_of(result, "fit"), table_of(result, "fitted")
    first = fits.drop_duplicates("component")
    answer = (
        f"The failure rates (hazards) of {counted(len(first), 'component')} are fitted to "
        f"{counted(first['lifetimes'].sum(), 'record')} with {counted(first['failures'].sum(), 'failure')}."
    )
    page = Page([answer, "A fleet case can read them from components.csv."])
    page.assumptions.append("The rates come from past lifetimes alone. They do not predict any single failure.")
    files = {
        "components": "fitted",
        "estimates": "estimate",
        "kaplan-meier": "survival",
        "schoenfeld": "schoenfeld",
        "load": "load",
        "load-regressions": "regression",
        "cycles": "cycle",
    }
    page.tables = {file: table for file, name in files.items() if not (table := table_of(result, name)).empty}
    page.add(
        "Components",
        "Each row is a Gompertz hazard, which grows exponentially with age. It is given for the plant's mean "
        "covariates and load.",
        components,
    )
    text = (
        "A lower AIC means a better fit. The likelihoods are for ages in hours. The likelihood of the Cox model is "
        "only partial, so it cannot be compared with the others."
    )
    page.add("Survival", text, fits, {"survival": partial(_survival, result)})
    text = "Each estimate has its 95 % interval. A covariate multiplies the hazard by exp(estimate × value)."
    page.add("Estimates", text, page.tables["estimates"])
    if "schoenfeld" in page.tables:
        text, plots = (
            "A p-value below 0.05 means that the effect of a covariate changes with age.",
            {"schoenfeld": partial(_residuals, result)},
        )
        page.add("Are the hazards proportional?", text, page.tables["schoenfeld"], plots)
    if "load" in page.tables:
        text = (
            "A unit without load records gets the mean load of its plant. The Gompertz growth in the estimates is per "
            "hour under load."
        )
        page.add("Load", text, page.tables["load"], {"load": partial(_load, result)})
        page.add("Load regressions", table=page.tables["load-regressions"])
    return page
