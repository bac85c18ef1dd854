"""Fit a station's tailwater to its recorded one. Every form rises with the outflow, and with the level below."""

from dataclasses import dataclass, replace

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.curves import Curve
from cascade.river.case.tailwater import Tailwater
from cascade.studies.calibration.robust import Sample, Term, Values, fitted, held_out_losses, is_better, with_limits

_LEAST_LIMIT_M = 0.05
_REACH_M = 3.0  # a pool that stays this far below the tailwater cannot back it up


@dataclass(frozen=True)
class _Form:
    """A curve from its level at no flow and its rise along each segment.

    In a family, a second curve lies above it by a share of the range of the level below.
    """

    outflow_m3s: Floats
    below_m: Floats
    knots_m3s: Floats
    backwater: bool = False
    is_family: bool = False

    def tailwater(self, values: Values) -> Tailwater:
        low_m = values["level"] + np.append(0, np.cumsum(values["rises"]))
        if not self.is_family:
            return Tailwater((Curve(self.knots_m3s, low_m),), (), self.backwater)
        ends_m = (float(self.below_m.min()), float(self.below_m.max()))
        shares = np.interp(self.knots_m3s, self.knots_m3s[[0, -1]], values["shares"])
        high_m = np.maximum.accumulate(low_m + shares * (ends_m[1] - ends_m[0]))
        return Tailwater((Curve(self.knots_m3s, low_m), Curve(self.knots_m3s, high_m)), ends_m, False)

    def predict(self, values: Values) -> Floats:
        tailwater = self.tailwater(values)
        level_m, *higher_m = (np.interp(self.outflow_m3s, curve.x, curve.y) for curve in tailwater.curves)
        if self.is_family:
            level_m += (higher_m[0] - level_m) * np.interp(self.below_m, tailwater.below_m, [0, 1])
        return np.maximum(level_m, self.below_m) if self.backwater else level_m

    def terms(self, observed_m: Floats) -> list[Term]:
        """Return the terms to fit. Their neutral values are a straight line to start from."""
        low_m, high_m = np.quantile(observed_m, [0.02, 0.98])
        rises_m = np.diff(self.knots_m3s) / self.knots_m3s[-1] * (high_m - low_m)
        terms = [Term("level", np.array([low_m]), -np.inf, np.inf, 0.01), Term("rises", rises_m, 0.0, np.inf, 0.01)]
        return [*terms, Term("shares", np.full(2, 0.5), 0.0, 1.0, 0.01)] if self.is_family else terms


def fit_tailwater(sample: Sample, outflow_m3s: Floats, below_m: Floats | None, own_m: Floats) -> Tailwater | None:
    """Return the fitted tailwater, or None if the case's own, `own_m`, does as well."""
    if not np.ptp(outflow_m3s) > 0:
        return None
    counts = [count for count in (1, 3, 8) if count == 1 or len(outflow_m3s) >= 10 * count]
    curves = [
        _Form(outflow_m3s, 0 * outflow_m3s if below_m is None else below_m, _knots(outflow_m3s, count))
        for count in counts
    ]
    forms = list(curves)
    if below_m is not None and below_m.max() > np.quantile(sample.observed, 0.02) - _REACH_M:
        forms += [replace(curve, backwater=True) for curve in curves[-2:]]
        forms += [replace(curve, is_family=True) for curve in curves[-2:] if np.ptp(below_m) > 0.1]
    sample = with_limits(sample, curves[-1].predict(_fit(curves[-1], sample)[1]), _LEAST_LIMIT_M)
    best, best_losses = None, sample.losses(own_m)
    for form in forms:
        terms, values = _fit(form, sample)
        losses = held_out_losses(form.predict, terms, values, sample)
        if is_better(losses, best_losses, sample):
            best, best_losses = form.tailwater(values), losses
    return best


def _fit(form: _Form, sample: Sample) -> tuple[list[Term], Values]:
    terms = form.terms(sample.observed)
    return terms, fitted(form.predict, terms, {term.name: term.neutral for term in terms}, sample)


def _knots(outflow_m3s: Floats, segments: int) -> Floats:
    """Return flows from 0 to the greatest, spaced halfway between equal widths and equal numbers of rows."""
    shares = np.linspace(0, 1, segments + 1)[1:-1]
    low_m3s, high_m3s = np.quantile(outflow_m3s, [0.01, 0.99])
    inner_m3s = (np.quantile(outflow_m3s, shares) + low_m3s + shares * (high_m3s - low_m3s)) / 2
    return np.unique([float(f"{flow:.3g}") for flow in (0, *inner_m3s, 1.005 * outflow_m3s.max())])
