"""The plan's total cost for each start of one job.

A rough model gives an estimate for every start at once. Starts are then evaluated one by one, the most promising
first, and each evaluation corrects the estimates around it.
"""

from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.desk.evaluating import EvaluatedPlan
from cascade.desk.figures import cost_text
from cascade.maintenance.case.bookings import Booking
from cascade.maintenance.case.times import Length
from cascade.maintenance.schedule import Schedule
from cascade.operation.baseline import Baseline
from cascade.outputs.charts.as_json import day_numbers
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED, Problem
from cascade.valuation.aims import output_values
from cascade.valuation.evaluation import Outcome

MOST_DAYS_BY_THE_HOUR = 15
_SHARE_NOT_REPLANNED = 0.05  # a first guess of how much of the displaced output is lost even if the water makes way
_SCENARIOS_FOR_THE_MODEL = 3
_VIOLATIONS, _NOISE_MWH = ("shortfall_mwh", "reserve_missed_during_jobs_mwh"), 0.05


@dataclass(frozen=True)
class _Point:
    total: float
    violation_mwh: float
    breaks_a_rule: bool


def _loss_by_slot(baseline: Baseline, others: Schedule, number: int) -> Floats:
    """Return a rough cost of each slot in which the job is out, in MWh or money."""
    river, problem = baseline.river, others.problem
    fine, units = baseline.at_cost_step if river.plans_around_jobs else baseline.as_planned, river.units
    station, share = problem.station_number(number), others.availabilities(river)[0].share
    here, out = np.flatnonzero(units.station == station), problem.job_units[number]
    spare_mw = (fine.run.unit_mw[units.group[here]] * share[here]).sum(axis=0) - fine.run.load_mw[station]
    taken = np.maximum(share[out] - problem.jobs[number].capacity_share, 0)
    taken_mw, per_mw = (fine.run.unit_mw[units.group[out]] * taken).sum(axis=0), output_values(fine)[station].clip(0)
    loss = np.maximum(taken_mw - spare_mw.clip(0), 0) * per_mw
    if river.plans_around_jobs and fine.plan.capacity_value is not None:
        marginal = Outcome(baseline, units.without_jobs, fine, fine).marginal_values[0][station]
        loss = _SHARE_NOT_REPLANNED * loss + taken_mw * marginal.clip(0, per_mw)
    return np.asarray(river.on_slots(loss, problem.slots.inside, np.add) * problem.mean_price)


class JobStarts:
    """Holds what is known of one job's starts while all other jobs stay where they are."""

    def __init__(self, evaluated: EvaluatedPlan, job: int, earlier: "JobStarts | None" = None) -> None:
        """`earlier` is what was known of this job before another edit. It shapes the first estimates."""
        self.evaluator, self.plan, self.job, self._first = evaluated.evaluator, evaluated.plan, job, evaluated
        year, self._number = evaluated.place_of(job)
        self._others = evaluated.years[year].schedule.moved(self._number, SKIPPED)
        self._slots, scenarios = self._others.problem.slots, self.evaluator.years[year]
        baselines = [scenarios.baselines[number] for number in scenarios.sample[:_SCENARIOS_FOR_THE_MODEL]]
        by_slot = np.mean([_loss_by_slot(baseline, self._others, self._number) for baseline in baselines], axis=0)
        self._so_far = np.append(0, np.cumsum(by_slot[self._slots.sources]))
        self._problem = self._problem_for(self.plan.jobs[job].length)
        self._free: Flags | None = None
        self._earlier = earlier.corrections() if earlier else None
        self._without_job = evaluated.total - evaluated.job_costs[job] if job in evaluated.job_costs else None
        self.known: dict[datetime, _Point] = {}
        self.add(evaluated)

    def _problem_for(self, length: Length | None) -> Problem:
        """Return the year's scheduling problem, in which the job has this length and can start in any slot."""
        problem, job = self._others.problem, self.evaluator.case.settings.jobs[self.job]
        jobs, job = list(problem.jobs), job if length is None else job.lasting(length)
        jobs[self._number] = replace(jobs[self._number], booked_from=None, days=job.days, hours=job.hours)
        jobs[self._number] = replace(jobs[self._number], counts_working_days=job.counts_working_days)
        on_slots = replace(problem, jobs=jobs).on_slots()
        return replace(on_slots, jobs=tuple(replace(one, candidates=None) for one in on_slots.jobs))

    def add(self, evaluated: EvaluatedPlan) -> None:
        """Take note of a plan that differs from this one only in the job's start."""
        if start := evaluated.plan.jobs[self.job].out_from:
            violation_mwh = sum(evaluated.figures.get(key, 0.0) for key in _VIOLATIONS)
            is_barred = self.job in evaluated.rule_breakers or bool(evaluated.rule_breakers - self._first.rule_breakers)
            self.known = self.known | {start: _Point(evaluated.total, violation_mwh, is_barred)}

    @property
    def has_hours(self) -> bool:
        job = self._others.problem.jobs[self._number]
        return not self._slots.are_days and bool(job.hours or job.start_between)

    def candidates(self, first: datetime, last: datetime, time_of_day: time | None) -> tuple[list[datetime], Ints]:
        """Return the starts inside the horizon, with their slots. A short job in a short span gets every hour."""
        days = [datetime.combine(day, time()) for day in self._slots.inside.days.tolist()]
        if self.has_hours and last - first <= timedelta(MOST_DAYS_BY_THE_HOUR):
            days = [day for day in days if first - timedelta(1) < day <= last]
            starts = [day + timedelta(hours=hour) for day in days for hour in range(24)]
        else:
            starts = [datetime.combine(day, time_of_day or time()) for day in days]
        starts = [start for start in starts if first <= start <= last]
        slots, inside = (
            np.array([self._slots.at(start) for start in starts], int),
            self._problem.starts_inside(self._number),
        )
        is_kept = (slots >= 0) & (slots < len(inside)) & inside[slots.clip(0, len(inside) - 1)]
        if not self._slots.are_days:  # The clock skips an hour in spring.
            is_kept &= [
                abs(self._slots.start_of(slot) - start) < timedelta(hours=1)
                for slot, start in zip(slots.clip(0, len(inside) - 1), starts, strict=True)
            ]
        return [start for start, kept in zip(starts, is_kept, strict=True) if kept], slots[is_kept]

    def _barred(self, starts: list[datetime], slots: Ints) -> Flags:
        if self._free is None:
            self._free = Moves(self._problem).free_starts(self._others.starts, self._number)
        barred, length = ~self._free[slots], self.plan.jobs[self.job].length
        job, zone = self.evaluator.case.settings.jobs[self.job], self.evaluator.case.horizon.zone
        for place, start in enumerate(starts):
            if start in self.known:
                barred[place] = self.known[start].breaks_a_rule
            elif (
                job.fixed_from and start != job.fixed_from
            ):  # Slots cannot tell a start before the horizon from its first.
                barred[place] = True
            elif length:  # A job that is given less time than it needs breaks a rule too.
                barred[place] |= Booking.of(job, start, zone, length).back_at < job.back_at(start, zone)
        return barred

    def _model(self, slots: Ints, problem: Problem | None = None) -> Floats:
        problem, most = problem or self._problem, len(self._so_far) - 1
        slots = slots.clip(0, min(most, problem.slots) - 1)
        return self._so_far[problem.jobs[self._number].ends(problem.slots)[slots].clip(0, most)] - self._so_far[slots]

    def _fit(self) -> tuple[float, Ints, Floats, Floats]:
        """Return the total without the job, and at each evaluated slot the model's factor and its remaining error."""
        known = sorted(self.known.items())
        slots, totals = (
            np.array([self._slots.at(start) for start, _ in known], int),
            np.array([one.total for _, one in known]),
        )
        model, prior = self._model(slots), np.interp(slots, *self._earlier) if self._earlier else np.ones(len(slots))
        base = self._without_job
        if base is None:
            base = float(max(np.mean(totals - prior * model), min(totals.min(), 0))) if known else self._first.total
        # Where the model gives almost nothing, a quotient would be noise. So it is drawn towards the usual factor.
        weight = 0.05 * self._model(np.arange(self._slots.count)).mean() + 1e-9
        usual = prior * ((totals - base).clip(0).sum() + weight) / ((prior * model).sum() + weight)
        factors = ((totals - base).clip(0) + weight * usual) / (model + weight)
        return base, slots, factors, totals - base - factors * model

    def corrections(self) -> tuple[Ints, Floats] | None:
        """Return slots and the model's factors there, from the evaluations so far or else from the earlier ones."""
        is_poorer = self._earlier is not None and len(self.known) < len(self._earlier[0])
        return self._earlier if is_poorer or not self.known else self._fit()[1:3]

    def _estimates(self, slots: Ints, problem: Problem | None = None) -> Floats:
        base, known, factors, errors = self._fit()

        def earlier(at: Ints) -> Any:
            return np.interp(at, *self._earlier).clip(1e-6) if self._earlier else 1.0

        if not known.size:
            return np.asarray(base + earlier(slots) * self._model(slots, problem))
        factor = earlier(slots) * np.interp(slots, known, factors / earlier(known))
        return np.asarray(base + np.maximum(factor * self._model(slots, problem) + np.interp(slots, known, errors), 0))

    def estimate(self, start: datetime | None, length: Length | None) -> float:
        """Return the total cost with the job at this start and of this length, without evaluating anything."""
        if start is None:
            return self._fit()[0] + (self.evaluator.case.settings.jobs[self.job].deferral_cost or 0.0)
        if length == self.plan.jobs[self.job].length and start in self.known:
            return self.known[start].total
        problem = None if length == self.plan.jobs[self.job].length else self._problem_for(length)
        return float(self._estimates(np.array([self._slots.at(start)]), problem)[0])

    def likely_best(self, starts: list[datetime], slots: Ints) -> datetime:
        """Return the allowed start with the lowest estimate. If every start breaks a rule, any start will do."""
        return starts[np.lexsort((self._estimates(slots), self._barred(starts, slots)))[0]]

    def refine(self, starts: list[datetime], slots: Ints) -> None:
        """Make one more evaluation: by turns of the start that looks cheapest, and of the least known one."""
        if self._without_job is None:
            self._first.cost_jobs([self.job])
            self._without_job = self._first.total - self._first.job_costs[self.job]
            return
        is_open = np.array([start not in self.known for start in starts], bool)
        if not is_open.any():
            return
        barred, known = (
            self._barred(starts, slots),
            np.array([self._slots.at(start) for start in self.known] or [-(10**9)]),
        )
        distances = np.abs(slots[:, None] - known).min(axis=1) * np.where(barred, 0.25, 1)
        is_promising = len(self.known) % 2 and (is_open & ~barred).any()
        order = np.where(barred, np.inf, self._estimates(slots)) if is_promising else -distances
        start = starts[int(np.where(is_open, order, np.inf).argmin())]
        self.add(self.evaluator.evaluate(self.plan.with_job(self.job, self.plan.jobs[self.job].starting(start))))

    def data(self, starts: list[datetime], slots: Ints, now: datetime | None) -> dict[str, Any]:
        """Return the chart of these starts. The present start counts as the cheapest unless another is cheaper."""
        case, known, barred = self.evaluator.case, self.known, self._barred(starts, slots)
        points = [known.get(start) for start in starts]
        totals = [
            point.total if point else guess
            for point, guess in zip(points, self._estimates(slots).tolist(), strict=True)
        ]
        allowed = [place for place, point in enumerate(points) if point and not barred[place]]
        least_mwh = min((known[starts[place]].violation_mwh for place in allowed), default=np.inf)
        is_worse = [bool(point and point.violation_mwh > least_mwh + _NOISE_MWH) for point in points]
        cheapest = min((place for place in allowed if not is_worse[place]), key=totals.__getitem__, default=None)
        if cheapest is not None and now in starts and (place := starts.index(now)) in allowed and not is_worse[place]:
            cheapest = place if totals[place] < totals[cheapest] + self._first.nearby[0].noise else cheapest
        return {
            "starts": day_numbers(starts),
            "totals": totals,
            "texts": [cost_text(case, total) for total in totals],
            "unit": "MWh" if case.price_per_mwh is None else case.currency,
            "is_evaluated": [point is not None for point in points],
            "is_barred": barred.tolist(),
            "has_more_violations": is_worse,
            "cheapest": cheapest,
            "needs_water": case.settings.jobs[self.job].needs_water,
        }
