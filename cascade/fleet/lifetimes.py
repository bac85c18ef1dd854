"""Lifetimes of one component, and the estimate that assumes nothing about them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

from cascade.core.arrays import Flags, Floats

Z95 = float(stats.norm.ppf(0.975))


@dataclass(frozen=True)
class Lifetimes:
    """Each row is at risk from just after `entry_h` up to `age_h`.

    Several rows of one life carry changing covariates.
    """

    entry_h: Floats
    age_h: Floats
    failed: Flags
    covariates: Floats  # on (row, covariate)
    names: tuple[str, ...]
    plants: tuple[str, ...]  # by row
    units: tuple[str, ...]

    @property
    def failure_ages_h(self) -> Floats:
        return np.unique(self.age_h[self.failed])

    def at_risk(self, age_h: float) -> Flags:
        return (self.entry_h < age_h) & (age_h <= self.age_h)


def kaplan_meier(lives: Lifetimes) -> list[dict[str, Any]]:
    """Survival after each failure age, with Greenwood's 95 % interval on the log-log scale."""
    curve = SurvfuncRight(lives.age_h, lives.failed.astype(int), entry=lives.entry_h)
    survival = curve.surv_prob
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.exp(Z95 * curve.surv_prob_se / (survival * -np.log(survival)))
    columns = {
        "age_hours": curve.surv_times,
        "at_risk": curve.n_risk.astype(int),
        "failures": curve.n_events.astype(int),
        "survival": survival,
        "lower": survival**spread,
        "upper": survival ** (1 / spread),
    }
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def estimate_row(
    model: str, name: str, estimate: float, error: float, *, positive: bool = False, tested: bool = False
) -> dict[str, Any]:
    """With its 95 % interval. Of a `positive` parameter, `estimate` and `error` are those of its logarithm."""
    values = np.array([estimate, estimate - Z95 * error, estimate + Z95 * error])
    middle, lower, upper = np.exp(np.minimum(values, 700)) if positive else values
    p_value = 2 * stats.norm.sf(abs(estimate) / error) if tested else np.nan
    return {
        "model": model,
        "parameter": name,
        "estimate": middle,
        "standard_error": error * middle if positive else error,
        "lower": lower,
        "upper": upper,
        "p_value": p_value,
    }
