"""Fits that spikes cannot pull far, and the test of whether a richer form does better on rows held out.

An error counts as its square up to a limit, and only in proportion beyond that (Huber's loss).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from cascade.core.arrays import Flags, Floats, Ints

Values = Mapping[str, Floats]
_MOST_STEPS, _ENOUGH_GAIN = 40, 3e-4
_LEAST_GAIN, _STANDARD_ERRORS = 0.02, 0.7  # that a richer form must show; floods are rare, so not more
_SPIKE = 6  # times the usual error


@dataclass(frozen=True)
class Term:
    """Some parameters of a model.

    While the term is left out, they have the values `neutral`. `step` is a small change in one parameter.
    """

    name: str
    neutral: Floats
    least: Floats | float
    most: Floats | float
    step: float
    by_month: bool = False  # twelve numbers, each of which bears on its month's rows alone


@dataclass(frozen=True)
class Sample:
    """The rows of one station that a fit may use, in order of time."""

    observed: Floats
    hours: Floats
    months: Ints  # from 0 for January
    blocks: Ints  # rows of one block have errors that go together
    folds: Ints  # rows of one fold are held out together
    limit: Floats
    weight: Floats

    def losses(self, predicted: Floats) -> Floats:
        error = np.abs(predicted - self.observed)
        inside = np.minimum(error, self.limit)
        return self.weight * inside * (2 * error - inside)


Model = Callable[[Values], Floats]


def usual_error(errors: Floats) -> float:
    """Return the standard deviation that the errors would have if they were normal and had no spikes."""
    return 1.4826 * float(np.median(np.abs(errors)))


def with_limits(sample: Sample, predicted: Floats, least_limit: float) -> Sample:
    """Set each month's limit on errors from a first fit, as floods are harder to model. Spikes get no weight."""
    errors = predicted - sample.observed
    usual = np.full(len(errors), usual_error(errors))
    for month in np.unique(sample.months):
        if (rows := sample.months == month).sum() >= 30:
            usual[rows] = usual_error(errors[rows])
    limit = np.maximum(3 * usual, least_limit)
    beside = np.pad(errors, 1)
    apart = np.minimum(np.sign(errors) * (errors - beside[:-2]), np.sign(errors) * (errors - beside[2:]))
    is_spike = np.minimum(np.abs(errors), apart) > _SPIKE / 3 * limit
    return replace(sample, limit=limit, weight=np.where(is_spike, 0, sample.hours / sample.hours.mean()))


def fitted(model: Model, terms: Sequence[Term], start: Values, sample: Sample) -> Values:
    """Fit by Levenberg-Marquardt within bounds. Values in `start` that are not among the terms stay as they are."""
    if not terms:
        return start
    sizes = [len(term.neutral) for term in terms]
    step, least, most = (
        np.concatenate([np.broadcast_to(getattr(term, key), size) for term, size in zip(terms, sizes, strict=True)])
        for key in ("step", "least", "most")
    )

    def named(point: Floats) -> Values:
        return {
            **start,
            **dict(zip((term.name for term in terms), np.split(point, np.cumsum(sizes)[:-1]), strict=True)),
        }

    point = np.clip(np.concatenate([start[term.name] for term in terms]), least, most)
    predicted, damping = model(named(point)), 1e-5
    loss = sample.losses(predicted).sum()
    for _ in range(_MOST_STEPS):
        slopes, errors = _slopes(model, terms, named(point), predicted, sample.months), sample.observed - predicted
        weighted = slopes * (sample.weight * np.minimum(1, sample.limit / np.maximum(np.abs(errors), 1e-300)))
        matrix, force = weighted @ slopes.T, weighted @ errors
        while True:
            change = _bounded_step(matrix, force, damping, (least - point) / step, (most - point) / step)
            trial = np.clip(point + change * step, least, most)
            trial_predicted = model(named(trial))
            gain = loss - sample.losses(trial_predicted).sum()
            if gain > 0 or damping > 0.1:
                break
            damping *= 30
        if gain > 0:
            point, predicted, loss, damping = trial, trial_predicted, loss - gain, max(damping / 10, 1e-8)
        if gain <= _ENOUGH_GAIN * loss:
            break
    return named(point)


def _slopes(model: Model, terms: Sequence[Term], values: Values, predicted: Floats, months: Ints) -> Floats:
    """Return how the errors change for one step of each fitted number, on (number, row)."""
    slopes = []
    for term in terms:
        term_values = values[term.name]
        if term.by_month:
            change = model({**values, term.name: term_values + term.step}) - predicted
            slopes += list((months == np.arange(12)[:, None]) * change)
        else:
            slopes += [
                model({**values, term.name: term_values + term.step * unit}) - predicted
                for unit in np.eye(len(term_values))
            ]
    return np.array(slopes)


def _bounded_step(matrix: Floats, force: Floats, damping: float, least: Floats, most: Floats) -> Floats:
    lower = cholesky(
        matrix + (damping * matrix.diagonal().mean() + 1e-12) * np.eye(len(force)), lower=True, check_finite=False
    )
    target = solve_triangular(lower, force, lower=True, check_finite=False)
    change: Floats = lsq_linear(lower.T, target, (least, np.maximum(most, least + 1e-9)), method="bvls").x
    return change


def held_out_losses(model: Model, terms: Sequence[Term], start: Values, sample: Sample) -> Floats:
    """Return each row's loss under the fit that was made without its fold."""
    losses = np.zeros(len(sample.observed))
    for fold in np.unique(sample.folds):
        out: Flags = sample.folds == fold
        values = fitted(model, terms, start, replace(sample, weight=np.where(out, 0, sample.weight)))
        losses[out] = sample.losses(model(values))[out]
    return losses


def is_better(richer: Floats, simpler: Floats, sample: Sample) -> bool:
    """Return whether a fit is better by enough to matter and by more than chance. Tiny errors count as rounding."""
    gains = np.bincount(np.unique(sample.blocks, return_inverse=True)[1], simpler - richer)
    rounding = 1e-4 * (sample.weight * sample.limit**2).sum()
    least, by_chance = max(_LEAST_GAIN * simpler.sum(), rounding), _STANDARD_ERRORS * gains.std() * len(gains) ** 0.5
    return bool(gains.sum() > max(least, by_chance))
