"""Fit how a station turns its outflow into power.

The fit begins with every term that the records could show. Each is then left out, the least likely first, unless it
does better on rows held out. `_Plant.output_mw` restates the physics for whole columns at once, to be quick; every
error that is reported comes from the physics itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cascade.core.arrays import Flags, Floats, Ints
from cascade.inputs.curves import Curve
from cascade.river.case.stations import Station
from cascade.studies.calibration.robust import (
    Model,
    Sample,
    Term,
    Values,
    fitted,
    held_out_losses,
    is_better,
    usual_error,
    with_limits,
)
from cascade.studies.calibration.screening import IDEAL_COEFFICIENT

_LEAST_LIMIT = 0.15  # of the mean output
_LEAST_SIZE = 0.8  # of the stated capacity; wear and losses explain no more
_MOST_SHIFT_M, _MOST_RISE_M = 3.0, 5.0  # of a tailwater that is known only through generation
_FAINTEST_BYPASS = 0.005  # of the month's outflow


@dataclass(frozen=True)
class Readings:
    """The recorded values of one station, for the rows of its sample.

    The bypass and the cap are those that the case already has.
    """

    outflow_m3s: Floats
    turbine_m3s: Floats  # NaN where not recorded
    gross_head_m: Floats
    bypass_share: Floats
    bypass_m3s: Floats
    max_output_mw: Floats


@dataclass(frozen=True)
class OutputFit:
    coefficient: float | Curve | None  # None to keep the case's
    tailwater_shift_m: float
    tailwater_rise_m_per_m3s: float
    output_factor: float  # on what each unit can give
    head_factor: float  # on the heads at which it gives that
    max_output_mw: float
    bypass_share: Floats  # by month
    bypass_m3s: Floats


@dataclass(frozen=True)
class _Plant:
    station: Station
    readings: Readings
    months: Ints

    @cached_property
    def heads_m(self) -> Floats:
        """The heads at which the coefficient's curve may bend."""
        return np.quantile(self.readings.gross_head_m, [0.01, 0.5, 0.99]) + np.array([-0.01, 0, 0.01])

    def coefficient_at(self, values: Values, head_m: Floats) -> Floats:
        curve = self.station.coefficient_curve
        coefficient = np.interp(head_m, curve.x, curve.y) if curve else self.station.power_coefficient
        low, high = values["bends"]
        bent = np.interp(head_m, self.heads_m, [1 + low, 1, 1 + high]) if low or high else 1.0
        return np.minimum(values["factor"] * coefficient * bent, self.most_coefficient)

    @property
    def most_coefficient(self) -> float:
        is_physical = self.station.fixed_head_m is None and self.station.power_coefficient <= IDEAL_COEFFICIENT
        return IDEAL_COEFFICIENT if is_physical else np.inf

    def gross_head_m(self, values: Values) -> Floats:
        return self.readings.gross_head_m - values["shift"] - values["rise"] * self.readings.outflow_m3s

    def water_mw(self, values: Values, turbine_m3s: Floats) -> Floats:
        head_m = self.gross_head_m(values)
        net_m = head_m - self.station.head_loss_s2m5 * turbine_m3s**2
        return self.coefficient_at(values, head_m) * turbine_m3s * np.maximum(net_m, 0) / 1000

    def _units_mw(self, values: Values, gross_m: Floats, head_m: Floats) -> Floats:
        total_mw, head_m = np.zeros(len(head_m)), np.maximum(head_m, 0) / values["heads"]
        for group in self.station.groups:
            if group.output_curve:
                each_mw = np.maximum(group.output_curve.extended_at(head_m), 0)
            else:
                each_mw = group.capacity_mw * (head_m / group.rated_head_m) * np.sqrt(head_m / group.rated_head_m)
            can_run = (gross_m >= group.min_head_m) & (gross_m <= group.max_head_m)
            total_mw += group.count * np.minimum(each_mw, group.capacity_mw) * can_run
        return np.minimum(values["size"] * total_mw, np.minimum(values["cap"], self.readings.max_output_mw))

    def output_mw(self, values: Values) -> Floats:
        readings, loss, gross_m = self.readings, self.station.head_loss_s2m5, self.gross_head_m(values)
        share = np.maximum((values["share"] + values["shares"])[self.months], readings.bypass_share)
        usable_m3s = (1 - share) * readings.outflow_m3s - np.maximum(values["flows"][self.months], readings.bypass_m3s)
        usable_m3s = np.maximum(usable_m3s, 0)
        if loss == 0:
            return np.minimum(self.water_mw(values, usable_m3s), self._units_mw(values, gross_m, gross_m))
        turbine_m3s = usable_m3s = np.minimum(usable_m3s, np.sqrt(np.maximum(gross_m, 0) / (3 * loss)))
        for _ in range(6):  # the flow that the units take depends on the head that it leaves
            head_m = np.maximum(gross_m - loss * turbine_m3s**2, 1e-9)
            most_mw = self._units_mw(values, gross_m, head_m)
            turbine_m3s = np.minimum(usable_m3s, 1000 * most_mw / (self.coefficient_at(values, gross_m) * head_m))
        return self.water_mw(values, turbine_m3s)


def _terms(plant: _Plant, sample: Sample) -> dict[str, Term]:
    """Return the terms that can be fitted, in the order in which they are left out."""
    one, months, flow_m3s = np.ones(1), np.zeros(12), plant.readings.outflow_m3s
    head_m, power_mw = float(np.median(plant.readings.gross_head_m)), float(sample.observed.mean())
    shift_m, rise = min(head_m / 10, _MOST_SHIFT_M), min(head_m / 5, _MOST_RISE_M) / flow_m3s.max()
    terms = [
        Term("shift", 0 * one, -shift_m, shift_m, shift_m / 20),
        Term("bends", np.zeros(2), -0.3, 0.15, 0.005),
        Term("rise", 0 * one, -rise, rise, rise / 20),
        Term("flows", months, 0.0, flow_m3s.max(), flow_m3s.mean() / 200, by_month=True),
        Term("heads", one, 0.6, 1.5, 0.01),
        Term("cap", np.inf * one, power_mw, 2 * sample.observed.max(), power_mw / 100),
        Term("shares", months, 0.0, 1.0, 0.005, by_month=True),
        Term("share", 0 * one, 0.0, 0.95, 0.005),
        Term("size", one, 0.05, 2.0, 0.005),
        Term("factor", one, 0.3, 1.7, 0.005),
    ]
    return {term.name: term for term in terms}


def fit_output(station: Station, sample: Sample, readings: Readings, *, may_move_tailwater: bool) -> OutputFit:
    plant = _Plant(station, readings, sample.months)
    terms = _terms(plant, sample)
    values: Values = {name: term.neutral for name, term in terms.items()}
    if not may_move_tailwater:
        del terms["shift"], terms["rise"]
    if np.ptp(plant.heads_m) < 0.03 * plant.heads_m[1]:
        del terms["bends"]
    if station.fixed_head_m:
        del terms["heads"]
    has_turbine = readings.turbine_m3s > 0
    if has_turbine.sum() > len(has_turbine) / 2:
        on_water = [terms.pop(name) for name in ("shift", "bends", "rise", "factor") if name in terms]
        values = _fit_to_turbine_flow(plant, on_water, values, sample, has_turbine)
    else:
        del terms["share"]  # it cannot be told from the coefficient
        water_mw = plant.water_mw(values, readings.outflow_m3s)
        running = (water_mw > 0) & (sample.observed > 0)
        values = {**values, "factor": np.quantile(sample.observed[running] / water_mw[running], [0.8])}
    top_mw = np.quantile(sample.observed, [0.97, 0.99])
    values = {**values, "cap": top_mw[:1], "size": 1.05 * top_mw[1:] / station.capacity_mw}
    values = fitted(plant.output_mw, list(terms.values()), values, sample)
    sample = with_limits(sample, predicted := plant.output_mw(values), _LEAST_LIMIT * sample.observed.mean())
    # What the units have been seen to give, they can give. A lower ceiling has other causes, and becomes a cap.
    running = (predicted > 0) & (sample.observed > 0)
    noise = usual_error(sample.observed[running] / predicted[running] - 1) if running.any() else 0.0
    noise /= max(1 - sum(len(term.neutral) for term in terms.values()) / len(predicted), 0.25)  # the fit hides some
    held_mw = sliding_window_view(sample.observed, 3).min(axis=1).max()  # for three rows, so no spike
    least, most = held_mw / (1 + 2 * noise) / station.capacity_mw, max(sample.observed.max() / station.capacity_mw, 1)
    terms["size"] = replace(terms["size"], least=max(least, _LEAST_SIZE), most=most)
    kept, values = _fewest_terms(plant.output_mw, list(terms.values()), values, sample)
    names = [term.name for term in kept]
    if "shares" in names and "factor" in terms and "factor" not in names:
        kept.append(terms["factor"])  # a share in every month has stood in for it
    return _fit_of(plant, _without_faint_months(plant, kept, values, sample, noise))


def _fit_to_turbine_flow(plant: _Plant, terms: list[Term], values: Values, sample: Sample, known: Flags) -> Values:
    turbine_m3s = np.where(known, plant.readings.turbine_m3s, 0)

    def model(trial: Values) -> Floats:
        return np.where(known, plant.water_mw(trial, turbine_m3s), sample.observed)

    values = fitted(model, terms, values, sample)
    return _fewest_terms(
        model, terms, values, with_limits(sample, model(values), _LEAST_LIMIT * sample.observed.mean())
    )[1]


def _fewest_terms(model: Model, terms: Sequence[Term], start: Values, sample: Sample) -> tuple[list[Term], Values]:
    kept, values = list(terms), fitted(model, terms, start, sample)
    losses = held_out_losses(model, kept, values, sample)
    for term in [*terms, *terms]:  # twice, since among many terms one can look useful by chance
        if not any(candidate is term for candidate in kept):
            continue
        fewer = [candidate for candidate in kept if candidate is not term]
        simpler = fitted(model, fewer, {**values, term.name: term.neutral}, sample)
        simpler_losses = held_out_losses(model, fewer, simpler, sample)
        # A tailwater that would move further than any could is standing in for something else, such as spill.
        is_implausible = term.name in ("shift", "rise") and abs(values[term.name][0]) > 0.99 * term.most
        if is_implausible or not is_better(losses, simpler_losses, sample):
            kept, values, losses = fewer, simpler, simpler_losses
    return kept, values


def _without_faint_months(plant: _Plant, terms: list[Term], values: Values, sample: Sample, noise: float) -> Values:
    """Drop each month's bypass that noise could explain. The months without one then fix the coefficient."""
    rows = np.maximum(np.bincount(sample.months, minlength=12), 1)
    flow_m3s = np.maximum(np.bincount(sample.months, plant.readings.outflow_m3s, 12) / rows, 1e-9)
    shows_bypass = plant.output_mw({**values, "shares": values["shares"] + 0.01}) < plant.output_mw(values)
    counts = np.maximum(np.bincount(sample.months, shows_bypass, 12), 1)
    has_rows = np.isin(np.arange(12), sample.months)
    faintest = np.maximum(3 * noise / np.sqrt(counts), _FAINTEST_BYPASS)
    if {"factor", "shares"} <= {term.name for term in terms}:
        least = min(values["shares"][has_rows].min(), 0.9)
        shares = np.maximum(1 - (1 - values["shares"]) / (1 - least), 0)
        values = {
            **values,
            "factor": values["factor"] * (1 - least),
            "shares": shares,
            "flows": values["flows"] / (1 - least),
        }
    for _ in range(3):
        is_faint = ~has_rows | (values["shares"] + values["flows"] / flow_m3s < faintest)
        terms = [replace(term, most=np.where(is_faint, 0, term.most)) if term.by_month else term for term in terms]
        values = fitted(plant.output_mw, terms, values, sample)
    return values


def _fit_of(plant: _Plant, values: Values) -> OutputFit:
    coefficient: float | Curve | None = None
    if values["bends"].any() or values["factor"][0] != 1:
        curve_now = plant.station.coefficient_curve
        heads_m = np.union1d(curve_now.x if curve_now else [], plant.heads_m if values["bends"].any() else [])
        if heads_m.size:
            coefficient = Curve(heads_m, plant.coefficient_at(values, heads_m))
        else:
            coefficient = float(plant.coefficient_at(values, plant.heads_m)[0])
    shift_m, rise, size, heads, cap_mw = (float(values[name][0]) for name in ("shift", "rise", "size", "heads", "cap"))
    shares = np.minimum(values["share"] + values["shares"], 1)
    return OutputFit(coefficient, shift_m, rise, size, heads, cap_mw, shares, values["flows"])
