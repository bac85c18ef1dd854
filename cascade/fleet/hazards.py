"""Gompertz and Weibull hazards with covariates, by maximum likelihood from censored, left-truncated lifetimes.

Gompertz   hazard = rate · exp(growth · loaded share · t) · exp(β·z)
Weibull    H = (rate · t)^shape · exp(β·z)
log-likelihood = Σ failed · log hazard(age) − H(age) + H(entry)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from cascade.core.arrays import Flags, Floats
from cascade.core.errors import InputError
from cascade.fleet.lifetimes import Lifetimes, estimate_row
from cascade.fleet.likelihood import Top, top_of, why_no_effect

MODELS = ("Gompertz", "Weibull")
_STEEPEST = {"Gompertz": 300, "Weibull": 6}  # a bend beyond this says that all fail at one age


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


class _Likelihood:
    """Of the level, the bend and the coefficients, with ages and covariates of size 1."""

    def __init__(self, model: str, entry: Floats, age: Floats, failed: Flags, values: Floats, loaded: Floats) -> None:
        self.model, self.entry, self.age, self.failed, self.loaded = model, entry, age, failed, loaded
        self.design = np.column_stack([np.ones(len(age)), np.zeros(len(age)), values])

    def _by_age(self, bend: float) -> Floats:
        """For each row: the log hazard at its age, and the hazard summed since its entry, at a level of 0."""
        entry, age = self.entry, self.age
        if self.model == "Gompertz":
            growth = bend * self.loaded
            exposure = np.exp(growth * entry) * (age - entry) * special.exprel(growth * (age - entry))
            return np.array([growth * age, exposure])
        shape = np.exp(bend)
        return np.array([bend + (shape - 1) * np.log(age), age**shape - entry**shape])

    def value(self, parameters: Floats) -> float:
        level, (log_hazard, exposure) = self.design @ parameters, self._by_age(parameters[1])
        return float((level + log_hazard)[self.failed].sum() - np.exp(level) @ exposure)

    def slopes(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Exact in the level and the coefficients, and by differences in the bend."""
        risk, width = np.exp(self.design @ parameters), 1e-4
        less, middle, more = (self._by_age(parameters[1] + side * width) for side in (-1, 0, 1))
        slope, curvature = (more - less) / (2 * width), (more - 2 * middle + less) / width**2
        gradient = self.design.T @ (self.failed - risk * middle[1])
        gradient[1] = slope[0] @ self.failed - risk @ slope[1]
        hessian = -self.design.T * (risk * middle[1]) @ self.design
        hessian[1] = hessian[:, 1] = -self.design.T @ (risk * slope[1])
        hessian[1, 1] = curvature[0] @ self.failed - risk @ curvature[1]
        return gradient, hessian


def fit_hazard(lives: Lifetimes, model: str, loaded_share: Floats) -> HazardFit:
    unit_h, centre, scale = lives.age_h.mean(), lives.covariates.mean(axis=0), lives.covariates.std(axis=0)
    entry, age, values = lives.entry_h / unit_h, lives.age_h / unit_h, (lives.covariates - centre) / scale
    likelihood = _Likelihood(model, entry, age, lives.failed, values, loaded_share)
    constant_hazard = np.concatenate([[np.log(lives.failed.sum() / (age - entry).sum()), 0], np.zeros(len(scale))])
    top = top_of(likelihood.value, likelihood.slopes, constant_hazard)
    found = top.parameters
    if top.covariance is None or abs(found[1]) > _STEEPEST[model]:
        raise InputError(f"the {model} fit does not converge: {_cause(lives, top)}")
    # Back to hours and to the covariates as given; `change` is the derivative of that step.
    bend = found[1] / unit_h if model == "Gompertz" else np.exp(found[1])
    coefficients = found[2:] / scale
    log_level = found[0] - coefficients @ centre - np.log(unit_h) * (1 if model == "Gompertz" else bend)
    change = np.diag(np.concatenate([[1, 1 / unit_h if model == "Gompertz" else 1], 1 / scale]))
    change[0, 2:] = -centre / scale
    if model == "Weibull":  # log rate = log level / shape
        change[0] /= bend
        change[0, 1] = -np.log(unit_h) - log_level / bend
    errors = np.sqrt(np.diag(change @ top.covariance @ change.T))
    rows = [
        estimate_row(
            model, "rate_per_hour", log_level if model == "Gompertz" else log_level / bend, errors[0], positive=True
        ),
        estimate_row(model, "growth_per_hour", bend, errors[1], tested=True)
        if model == "Gompertz"
        else estimate_row(model, "shape", found[1], errors[1], positive=True),
        *(
            estimate_row(model, *estimate, tested=True)
            for estimate in zip(lives.names, coefficients, errors[2:], strict=True)
        ),
    ]
    return HazardFit(
        model, rows, top.log_likelihood - lives.failed.sum() * np.log(unit_h), log_level, bend, coefficients
    )


def _cause(lives: Lifetimes, top: Top) -> str:
    if len(lives.failure_ages_h) < 2:
        return "all failures have the same age, which cannot show how the hazard changes with age"
    effects = np.abs(top.parameters[2:])
    if top.loosest >= 2:
        return why_no_effect(lives.names[top.loosest - 2])
    if top.loosest == 0 and effects.max(initial=0) > 3:  # the level runs away with it
        return why_no_effect(lives.names[effects.argmax()])
    return f"{lives.failed.sum()} failures do not determine {len(top.parameters)} parameters"
