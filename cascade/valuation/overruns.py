"""The evaluator of a schedule whose jobs may overrun: its mean cost over random draws of the overruns.

Dates are chosen with one set of draws, and reported with another. With many scenarios, each draw is paired with one of
them, and what the draw adds there is added to the mean cost on time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.parallel import in_parallel
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.rules import start_times
from cascade.maintenance.schedule import Schedule
from cascade.operation.baseline import Baseline
from cascade.scheduling.overruns import Plays, Stage, drawn_overruns
from cascade.scheduling.problem import SKIPPED, Aim, Within
from cascade.scheduling.search import job_range
from cascade.valuation.aims import Need, capacity_loads, output_values
from cascade.valuation.evaluation import Approximation, Cost, Evaluation
from cascade.valuation.scenarios import MeanOverScenarios

_DRAWS, _CHOOSING_SEED, _REPORTING_SEED = 1000, 1, 2
_BAD_CASE = 0.9


@dataclass(frozen=True)
class MeanOverOverruns:
    on_time: MeanOverScenarios
    planned: MaintenanceProblem
    aims: Sequence[Aim]  # a model of the cost, by which the draws are played out and sorted
    seconds: float

    @cached_property
    def problem(self) -> MaintenanceProblem:
        """The problem with room for the delays past the horizon."""
        jobs = self.planned.jobs
        expected = sum((job.overrun_chance or 0) * (job.overrun_days or 0) for job in jobs)
        days = min(8 * max(job.overrun_days or 0 for job in jobs) + expected, 730) + max(job.days for job in jobs)
        return replace(self.planned, spare_days=self.planned.spare_days + max(int(days), 1))

    @cached_property
    def stage(self) -> Stage:
        """The model with all aims in one. Unit-days and spill are not alike at all stations, so it adds the energy."""
        problem, last, weighted = self.problem, self.aims[-1], [(aim, aim.weight) for aim in self.aims]

        def energy(baseline: Baseline) -> list[Aim]:
            run = baseline.as_planned.run
            need = Need(run.load_mw, output_values(baseline.as_planned))
            return [Aim("loss", capacity_loads(problem, baseline.river.units, run.unit_mw, [need]))]

        if self.on_time.objective.measure:
            (loss,), slots = self.on_time.mean_aims(problem, energy), self.planned.on_slots()
            weighted.append((loss, job_range(slots, replace(last, start_costs={})) / job_range(slots, loss)))
        loads = tuple(
            replace(load, slopes=weight * load.slopes, entry=None if load.entry is None else weight * load.entry)
            for aim, weight in weighted
            for load in aim.loads
        )
        days, late = problem.slots.days, self._barred("latest") | self._barred("blackouts")
        may_start = [
            (job.calendar.is_working(days) | (days == np.datetime64(job.fixed_start, "D")))
            & problem.usual_starts(number)
            & start_times(problem, number)
            for number, job in enumerate(problem.jobs)
        ]
        aim = replace(last, loads=loads, resolution=min(last.resolution, 0.1))
        return Stage(problem.on_slots(aim), problem.begun != SKIPPED, np.array(may_start), late)

    def _barred(self, origin: str) -> Flags:
        """Return where the rules of one kind, as they are written, bar each job, on (job, slot)."""
        barred = np.zeros((len(self.problem.jobs), self.problem.slots.total), bool)
        for rule in self.problem.as_written.rules:
            if isinstance(rule, Within) and rule.origin[0] == origin:
                barred[list(rule.jobs)] |= ~rule.free
        return barred

    def overruns(self, draws: int, seed: int = _CHOOSING_SEED) -> Ints:
        """Return the slots of overrun on (draw, job). A job overruns by whole days, or by hours if it is in hours.

        A job that is over by today has no overrun.
        """
        jobs, today = self.problem.jobs, self.problem.today
        chances = [
            0 if job.fixed_start and job.end_if(job.fixed_start) < today else job.overrun_chance or 0 for job in jobs
        ]
        steps = np.array([24 if job.hours else 1 for job in jobs])  # in a day
        means = steps * np.array([job.overrun_days or 1 for job in jobs])
        return drawn_overruns(np.array(chances), means, draws, seed) * (self.problem.slots.per_day // steps)

    @cached_property
    def draws(self) -> int:
        """How many draws are worked out in full. It is as many as the river's size allows."""
        scenarios, first = len(self.on_time.sample), self.on_time.baselines[0]
        if first.river.plans_around_jobs and first.needs_new_plans:
            return int(np.clip(self.on_time.evaluations_in(self.seconds / 8 * scenarios), max(20, scenarios), 400))
        return int(np.clip(1e6 / first.as_planned.net.cells.size, 100, _DRAWS))

    def _added_costs(self, starts: Ints, plays: Plays) -> Floats:
        """Return what each draw adds to the cost on time, on (draw, part of the cost)."""
        planned, sample = Schedule(self.problem, starts), self.on_time.sample
        on_time = np.where(starts == SKIPPED, 0, [starts, planned.ends]).ravel()
        scenarios = np.resize(sample, len(plays.starts))
        rows = np.column_stack([scenarios, plays.starts, plays.ends])
        rows = np.vstack([rows, np.column_stack([scenarios, np.tile(on_time, (len(rows), 1))])])
        distinct, which = np.unique(rows, axis=0, return_inverse=True)

        def cost(row: Ints) -> Cost:
            first, after = row[1:].reshape(2, -1)
            return self.on_time.cost_in(int(row[0]), replace(planned, played=(first, after)))

        costs = np.array(list(in_parallel(cost, distinct, self.on_time.threads)))[which.ravel()]
        return costs[: len(scenarios)] - costs[len(scenarios) :]

    def evaluate(self, schedule: Schedule, *, quick: bool = False) -> Evaluation:
        """Return the evaluation on time, with the mean cost over the draws. Every violation counts as a risk."""
        evaluation = self.on_time.evaluate(schedule, quick=quick)
        plays = self.stage.played(schedule.starts, self.overruns(self.draws))
        cost = Cost._make((evaluation.cost + self._added_costs(schedule.starts, plays).mean(axis=0)).tolist())
        return replace(evaluation, cost=cost._replace(rank=cost.risk))

    def approximate(self, problem: MaintenanceProblem, around: Evaluation | None = None) -> Approximation:
        return self.on_time.approximate(problem, around)

    def evaluations_in(self, seconds: float) -> int:
        return self.on_time.evaluations_in(seconds * len(self.on_time.sample)) // self.draws

    def spread(self, evaluation: Evaluation) -> list[dict[str, Any]]:
        """Return a row for each measure of a schedule's cost: on time, in the mean, and in a bad case."""
        schedule, has_prices = evaluation.schedule, self.on_time.baselines[0].river.case.price_per_mwh is not None
        plays = self.stage.played(schedule.starts, self.overruns(_DRAWS, _REPORTING_SEED))
        # The draws that are worked out in full lie evenly among all, from the mildest to the worst by the model.
        ranks = ((np.arange(self.draws) + 0.5) * _DRAWS / self.draws).astype(int)
        picks = np.lexsort((plays.ends.sum(axis=1), plays.costs))[ranks]
        added = self._added_costs(schedule.starts, Plays(*(values[picks] for values in plays)))
        parts = dict(zip(Cost._fields, (np.vstack([0 * added[0], added]) + evaluation.cost).T, strict=True))
        found = {
            name: parts["in_horizon"] + parts["after_horizon"] for name in [self.on_time.objective.measure] if name
        }
        found["lost_revenue" if has_prices else "lost_mwh"] = parts["lost"]
        if parts["short_mwh"].max() > 0.05:
            found["added_shortfall_mwh"] = parts["short_mwh"]
        if self.planned.deferral_costs():
            found["deferral_cost" if has_prices else "deferral_cost_mwh"] = np.full(2, schedule.deferral_cost)
        return [
            {"measure": measure, "on_time": values[0], "mean": values[1:].mean()}
            | {"bad_case": np.quantile(values[1:], _BAD_CASE, method="higher"), "draws": len(values) - 1}
            for measure, values in found.items()
        ]

    def job_rows(self, schedule: Schedule) -> list[dict[str, Any]]:
        """Return each job's part in the risk, by the model. The jobs that matter most come first."""
        problem, starts, extra = self.problem, schedule.starts, self.overruns(_DRAWS, _REPORTING_SEED)
        plays, on_time = self.stage.played(starts, extra), self.stage.played(starts, 0 * extra[:1])
        floods = self.on_time.floods()[[problem.station_number(job) for job in range(len(starts))]]
        marks = {
            "past_latest_percent": self._barred("latest"),
            "into_blackout_percent": self._barred("blackouts"),
            "into_flood_percent": floods[:, problem.slots.sources],
        }
        chances = {
            key: (plays.slots_among(days) > on_time.slots_among(days)).mean(axis=0) for key, days in marks.items()
        }
        blame = np.array([self._blame(starts, extra, plays, job) for job in range(len(starts))])
        rows = [
            {
                "job": problem.jobs[job].title,
                "start": schedule.start_date(job),
                "share_of_risk_percent": 100 * blame[job] / max(blame.sum(), 1e-9),
                "starts_late_percent": 100 * (plays.starts[:, job] > starts[job]).mean(),
                "mean_delay_days": (plays.ends[:, job] - on_time.ends[0, job]).mean() / problem.slots.per_day,
            }
            | {key: 100 * by_job[job] for key, by_job in chances.items()}
            for job in np.flatnonzero(starts != SKIPPED).tolist()
        ]
        return sorted(rows, key=lambda row: (-row["share_of_risk_percent"], -row["mean_delay_days"]))

    def _blame(self, starts: Ints, extra: Ints, plays: Plays, job: int) -> float:
        """Return how much the mean cost would fall if this job never overran."""
        draws = np.flatnonzero(extra[:, job])
        some = draws[: max(4000 // len(starts), 40)]
        if not some.size:
            return 0.0
        without = self.stage.played(starts, extra[some] * (np.arange(len(starts)) != job)).costs
        return max(float((plays.costs[some] - without).mean()), 0.0) * len(draws) / len(extra)
