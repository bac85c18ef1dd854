"""Find the top of a log-likelihood, and tell when it has none.

Newton's method, with each step halved until it gains: a whole step overshoots where a covariate is rare or skewed.
At a top the steps shrink to nothing. Where the likelihood rises without end, as when all who have some trait survive,
it flattens while the steps stay long.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Floats

_STEPS, _HALVINGS = 100, 60
_LAST_STEP = 1e-7
_LEAST_CURVATURE = 1e-8


@dataclass(frozen=True)
class Top:
    """Without a `covariance` there is no top, and `loosest` is the parameter that the data hold least."""

    parameters: Floats
    log_likelihood: float
    covariance: Floats | None
    loosest: int


def top_of(
    log_likelihood: Callable[[Floats], float], slopes: Callable[[Floats], tuple[Floats, Floats]], start: Floats
) -> Top:
    """`slopes` gives the gradient and the Hessian. Parameters should be of a size near 1."""
    with np.errstate(all="ignore"):
        point, height, loosest = start, log_likelihood(start), 0
        for _ in range(_STEPS):
            gradient, hessian = slopes(point)
            if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
                break
            curvatures, directions = np.linalg.eigh(-hessian)
            loosest = int(np.abs(directions[:, 0]).argmax())
            step = directions @ (directions.T @ gradient / np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
            if np.abs(step).max() < _LAST_STEP * (1 + np.abs(point).max()):
                if curvatures[0] < _LEAST_CURVATURE:
                    break
                return Top(point, height, directions / curvatures @ directions.T, loosest)
            for _ in range(_HALVINGS):
                trial = log_likelihood(point + step)
                if np.isfinite(trial) and trial >= height - 1e-12 * abs(height):
                    point, height = point + step, trial
                    break
                step = step / 2
            else:
                break
    return Top(point, height, None, loosest)


def why_no_effect(name: str) -> str:
    return (
        f'"{name}" seems to separate the failures from the survivors completely, as when none that has it has failed, '
        "or to repeat the other covariates. Its effect has no finite estimate; add records, or leave it out"
    )
