"""Gompertz and Weibull hazards with covariates, by maximum likelihood from censored, left-truncated lifetimes.

Gompertz   hazard = rate · exp(growth · loaded share · t) · exp(β·z)
Weibull    H = (rate · t)^shape · exp(β·z)
log-likelihood = Σ failed · log hazard(age) − H(age) + H(entry)
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from cascade.arrays import Floats
from cascade.errors import InputError
from cascade.fleet.lifetimes import Lifetimes, estimate_row

MODELS = ("Gompertz", "Weibull")


@dataclass(frozen=True)
class HazardFit:
    model: str
    rows: list[dict[str, Any]]
    log_likelihood: float  # with ages in hours
    log_level: float  # of the hazard (Gompertz) or of H at one hour (Weibull), with all covariates 0
    bend: float  # growth per loaded hour, or shape
    coefficients: Floats

    @property
    def aic(self) -> float:
        return 2 * len(self.rows) - 2 * self.log_likelihood

    def cumulative_hazard(self, age_h: Floats, covariates: Floats, loaded_share: float) -> Floats:
        shape = (
            age_h * special.exprel(self.bend * loaded_share * age_h) if self.model == "Gompertz" else age_h**self.bend
        )
        return np.exp(self.log_level + covariates @ self.coefficients) * shape


def fit_hazard(lives: Lifetimes, model: str, loaded_share: Floats) -> HazardFit:
    from statsmodels.tools.numdiff import approx_hess3

    # The search sees ages and covariates of size 1.
    unit_h, centre, scale = lives.age_h.mean(), lives.covariates.mean(axis=0), lives.covariates.std(axis=0)
    entry, age, values = lives.entry_h / unit_h, lives.age_h / unit_h, (lives.covariates - centre) / scale

    def misfit(guess: Floats) -> float:
        level, bend = guess[0] + values @ guess[2:], guess[1] * loaded_share
        if model == "Gompertz":
            log_hazard, exposure = (
                bend * age,
                np.exp(bend * entry) * (age - entry) * special.exprel(bend * (age - entry)),
            )
        else:
            shape = np.exp(guess[1])
            log_hazard, exposure = guess[1] + (shape - 1) * np.log(age), age**shape - entry**shape
        return float(np.nan_to_num(np.exp(level) @ exposure - (level + log_hazard)[lives.failed].sum(), nan=np.inf))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        first = np.concatenate([[np.log(lives.failed.sum() / (age - entry).sum()), 0], 0 * scale])
        found = optimize.minimize(misfit, first, method="BFGS", jac="3-point", options={"gtol": 1e-7})
        curvature = approx_hess3(found.x, misfit)
    solid = np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min() > 1e-4
    if (
        not solid
        or not found.jac @ np.linalg.solve(curvature, found.jac) < 1e-6
        or abs(found.x[1]) > (300 if model == "Gompertz" else 6)
    ):
        raise InputError(f"the {model} fit does not converge: {_cause(lives, found.x)}")
    # Back to hours and to the covariates as given; `change` is the derivative of that step.
    bend = found.x[1] / unit_h if model == "Gompertz" else np.exp(found.x[1])
    coefficients = found.x[2:] / scale
    log_level = found.x[0] - coefficients @ centre - np.log(unit_h) * (1 if model == "Gompertz" else bend)
    change = np.diag(np.concatenate([[1, 1 / unit_h if model == "Gompertz" else 1], 1 / scale]))
    change[0, 2:] = -centre / scale
    if model == "Weibull":  # log rate = log level / shape
        change[0] /= bend
        change[0, 1] = -np.log(unit_h) - log_level / bend
    errors = np.sqrt(np.diag(change @ np.linalg.inv(curvature) @ change.T))
    rows = [
        estimate_row(
            model, "rate_per_hour", log_level if model == "Gompertz" else log_level / bend, errors[0], positive=True
        ),
        estimate_row(model, "growth_per_hour", bend, errors[1], tested=True)
        if model == "Gompertz"
        else estimate_row(model, "shape", found.x[1], errors[1], positive=True),
        *(estimate_row(model, *own, tested=True) for own in zip(lives.names, coefficients, errors[2:], strict=True)),
    ]
    return HazardFit(model, rows, -found.fun - lives.failed.sum() * np.log(unit_h), log_level, bend, coefficients)


def _cause(lives: Lifetimes, guess: Floats) -> str:
    if len(lives.failure_ages_h) < 2:
        return "all failures have the same age, which cannot show how the hazard changes with age"
    if len(guess) > 2 and np.abs(guess[2:]).max() > 3:
        return (
            f'"{lives.names[np.abs(guess[2:]).argmax()]}" seems to separate the failures '
            "from the survivors completely; leave it out"
        )
    return f"{lives.failed.sum()} failures do not determine {len(guess)} parameters"
