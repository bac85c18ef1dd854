"""Cox regression with Efron's ties, and the Schoenfeld test of proportional hazards."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.fleet.lifetimes import Lifetimes, estimate_row
from cascade.fleet.likelihood import top_of, why_no_effect
from cascade.inputs import sizes


@dataclass(frozen=True)
class CoxFit:
    rows: list[dict[str, Any]]
    log_likelihood: float
    coefficients: Floats


def with_time_terms(lives: Lifetimes, names: list[str]) -> Lifetimes:
    """Add covariate × age in hours. Each life is cut at every failure age, where alone the partial likelihood looks."""
    ages = lives.failure_ages_h
    first, after = np.searchsorted(ages, lives.entry_h, "right"), np.searchsorted(ages, lives.age_h, "right")
    sizes.refuse_above(int((after - first).sum()), 2_000_000, "rows at risk × failure ages, for `time_varying`")
    rows = np.repeat(np.arange(len(first)), after - first)
    place = np.concatenate([np.arange(*span) for span in zip(first, after, strict=True)])
    terms = lives.covariates[rows][:, [lives.names.index(name) for name in names]] * ages[place, None]
    return replace(
        lives,
        entry_h=np.append(0, ages)[place],
        age_h=ages[place],
        failed=lives.failed[rows] & (ages[place] == lives.age_h[rows]),
        covariates=np.hstack([lives.covariates[rows], terms]),
        names=(*lives.names, *(f"{name} × age" for name in names)),
    )


def fit_cox(lives: Lifetimes) -> CoxFit:
    from statsmodels.duration.hazard_regression import PHReg

    scale = lives.covariates.std(axis=0)
    standard = (lives.covariates - lives.covariates.mean(axis=0)) / scale
    # PHReg counts a row as at risk at its entry, while ours are at risk only after it.
    model = PHReg(
        lives.age_h, standard, lives.failed.astype(int), entry=np.nextafter(lives.entry_h, np.inf), ties="efron"
    )
    top = top_of(model.loglike, lambda at: (model.score(at), model.hessian(at)), np.zeros(len(scale)))
    if top.covariance is None:
        raise InputError(f"the Cox fit does not converge: {why_no_effect(lives.names[top.loosest])}")
    estimates, errors = top.parameters, np.sqrt(np.diag(top.covariance))
    rows = [
        estimate_row("Cox", *values, tested=True)
        for values in zip(lives.names, estimates / scale, errors / scale, strict=True)
    ]
    return CoxFit(rows, float(top.log_likelihood), estimates / scale)


def schoenfeld(lives: Lifetimes, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
    """Failure ages, the scaled residuals on (failure, covariate), and each covariate's p-value.

    The test is the score test for a coefficient that drifts linearly with age (Grambsch and Therneau).
    """
    scale = lives.covariates.std(axis=0)
    values = (lives.covariates - lives.covariates.mean(axis=0)) / scale
    log_risk = values @ (coefficients * scale)
    ages, residuals, variances = [], [], []
    for age_h in lives.failure_ages_h:
        exposed = lives.at_risk(age_h)
        at_risk, tied = values[exposed], (lives.failed & (lives.age_h == age_h))[exposed]
        means, risk = [], np.exp(log_risk[exposed] - log_risk[exposed].max())
        for gone in np.arange(tied.sum()) / tied.sum():  # Efron: tied failures leave the risk set by degrees
            weights = risk * (1 - gone * tied)
            means.append(np.average(at_risk, axis=0, weights=weights))
            variances.append((at_risk - means[-1]).T * (weights / weights.sum()) @ (at_risk - means[-1]))
        residuals += list(at_risk[tied] - np.mean(means, axis=0))
        ages += [age_h] * tied.sum()
    drift = (np.array(ages) - np.mean(ages)) / (np.std(ages) or 1)
    plain, mixed, squared = (np.tensordot(drift**power, np.array(variances), 1) for power in range(3))
    information = np.diag(squared - mixed @ np.linalg.solve(plain, mixed))
    with np.errstate(divide="ignore", invalid="ignore"):
        p_values = stats.chi2.sf((drift @ np.array(residuals)) ** 2 / information, 1)
    scaled = coefficients + len(ages) * np.linalg.solve(plain, np.array(residuals).T).T / scale
    return np.array(ages), scaled, p_values
