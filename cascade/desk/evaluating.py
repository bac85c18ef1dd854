"""Evaluate the desk's plans under one setting, with the evaluator that `cascade run --schedule` uses."""

import re
import threading
import time
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, partial
from typing import Any

import numpy as np

from cascade.desk.plans import Plan
from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.maintenance.case.bookings import Booking
from cascade.maintenance.case.cycle_case import plan_year_of, year_of_day
from cascade.maintenance.case.jobs import UnitJob
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.cycles import JobProducer, in_plan_year
from cascade.maintenance.job_costs import job_costs
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.schedule import Schedule
from cascade.maintenance.search.water_fits import fitted
from cascade.operation.baseline import Baseline
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED
from cascade.studies.results.schedule import year_figures
from cascade.studies.river import RiverStudy
from cascade.valuation.evaluation import Evaluation, Outcome, Summary
from cascade.valuation.nearby import Nearby
from cascade.valuation.scenarios import outcomes_of
from cascade.valuation.total_cost import total_key

Figures = dict[str, Any]


def plan_years(case: MaintainedRiver) -> int:
    return case.settings.cycle.years if case.settings.cycle else 1


def bookings_in(plan: Plan, case: MaintainedRiver) -> list[Booking | None]:
    return [dates.booking(job, case.horizon.zone) for dates, job in zip(plan.jobs, case.settings.jobs, strict=True)]


class PlanEvaluator:
    """A job's number is its place in the case's list. The scheduling problem of each plan year has its own order."""

    def __init__(self, study: RiverStudy, baselines: Sequence[Sequence[Baseline]] | None = None) -> None:
        """`baselines` are, for each plan year, the plans without maintenance of a setting with the same water."""
        self.study, self.case, years = study, study.case, range(plan_years(study.case))
        self.baselines = baselines or [study.baselines(year) for year in years]
        self.years = [study.evaluator(self.baselines[year], year) for year in years]
        self.cases = [in_plan_year(self.case, year) for year in years]
        self.horizon = Horizon(self.case.horizon.start, self.cases[-1].horizon.end)
        self.seconds = 0.0  # that the last new evaluation took
        self._numbers = {job.place: number for number, job in enumerate(self.case.settings.jobs)}
        self._known: OrderedDict[object, Evaluation] = OrderedDict()
        self._lock = threading.Lock()

    def number_of(self, job: UnitJob) -> int:
        return self._numbers[job.place] if self.case.settings.cycle else job.row

    def year_of(self, day: date) -> int:
        return min(max(year_of_day(self.case.horizon, day), 0), len(self.years) - 1)

    @cached_property
    def due_years(self) -> list[int]:
        """The plan year to which each job belongs, unless it is deferred."""
        jobs, count = self.case.settings.jobs, len(self.years)
        return [plan_year_of(job, jobs, self.case.horizon, count) if count > 1 else 0 for job in jobs]

    @cached_property
    def _first_problem(self) -> MaintenanceProblem:
        return fitted(JobProducer(self.case, {}, Findings()).problem(self.case), self.years[0], only_begun=True)

    def _problem(self, producer: JobProducer) -> MaintenanceProblem:
        if not (year := len(producer.schedules)):
            return self._first_problem
        return fitted(producer.problem(self.cases[year]), self.years[year], only_begun=True)

    def by_year(self, plan: Plan, work: Callable[[int, Callable[[], Schedule], object], Schedule]) -> list[Schedule]:
        """Return each plan year's schedule. `work` gets the year, a function that makes it, and a key for it."""
        producer, bookings = JobProducer(self.case, {}, Findings()), bookings_in(plan, self.case)
        for year in range(len(self.years)):
            problem = self._problem(producer)
            found = {number: bookings[self.number_of(job)] for number, job in enumerate(problem.jobs)}
            placed = {number: one for number, one in found.items() if one and self.year_of(one.start) == year}
            key = (year, year and tuple(problem.jobs), tuple(placed.items()))
            producer.schedules.append(work(year, partial(producer.booked, problem, placed), key))
        return producer.schedules

    def schedules(self, plan: Plan) -> list[Schedule]:
        return self.by_year(plan, lambda _year, schedule, _key: schedule())

    def evaluate(self, plan: Plan) -> "EvaluatedPlan":
        """In a cycle, only the plan years that have changed are evaluated again."""
        evaluations = []

        def evaluated(year: int, schedule: Callable[[], Schedule], key: object) -> Schedule:
            with self._lock:
                evaluation = self._known.pop(key, None)
            if evaluation is None:
                began, evaluation = time.perf_counter(), self.years[year].evaluate(schedule())
                self.seconds = time.perf_counter() - began
            with self._lock:
                self._known[key] = evaluation
                while len(self._known) > 2 * len(self.years):
                    self._known.popitem(last=False)
            evaluations.append(evaluation)
            return evaluation.schedule

        self.by_year(plan, evaluated)
        return EvaluatedPlan(self, plan, evaluations)


@dataclass(frozen=True, eq=False)
class EvaluatedPlan:
    evaluator: PlanEvaluator
    plan: Plan
    years: list[Evaluation]
    job_costs: dict[int, float] = field(default_factory=dict)  # of the jobs that have been costed so far

    @cached_property
    def summaries(self) -> dict[int | str, list[Summary]]:
        """For each scenario that has a plan in every plan year: its summaries, year by year."""
        found = defaultdict(list)
        for summary in (summary for year in self.years for summary in year.summaries):
            found[summary.label].append(summary)
        return {label: summaries for label, summaries in found.items() if len(summaries) == len(self.years)}

    @cached_property
    def by_scenario(self) -> dict[int | str, Figures]:
        """Each scenario's figures, summed over the plan years."""
        found = {}
        for label, summaries in self.summaries.items():
            years = year_figures(summaries)
            found[label] = {key: sum(year[key] for year in years) for key in years[0]}
            found[label]["energy_mwh"] = sum(summary.net_energy_mwh for summary in summaries)
        return found

    @cached_property
    def figures(self) -> Figures:
        """The means over the scenarios."""
        rows = list(self.by_scenario.values())
        return {key: sum(row[key] for row in rows) / len(rows) for key in rows[0]}

    @property
    def total(self) -> float:
        return float(self.figures[total_key(self.figures)])

    @cached_property
    def worst(self) -> int | str:
        """The scenario with the highest total cost."""
        return max(self.by_scenario, key=lambda label: self.by_scenario[label][total_key(self.figures)])

    @cached_property
    def broken_rules(self) -> list[str]:
        """A job that lacks its water breaks a rule if that happens in more scenarios than the case allows."""
        lines = list[str]()
        for scenarios, year in zip(self.evaluator.years, self.years, strict=True):
            lines += year.schedule.broken_rules
            lacking = defaultdict(list)
            for summary in year.summaries:
                for line in summary.unmet_needs:
                    lacking[line.partition(", but lacks it")[0]].append((summary.label, line))
            for (label, line), *others in lacking.values():
                if len(year.summaries) == 1:
                    lines.append(line)
                elif (1 + len(others)) / len(year.summaries) > 1 - scenarios.water_share + 1e-9:
                    lines.append(
                        f"{line}, in {label}. It lacks it in {1 + len(others)} of {len(year.summaries)} scenarios"
                    )
        return lines

    @cached_property
    def rule_breakers(self) -> set[int]:
        """The numbers of the jobs that take part in a broken rule."""
        return {self.evaluator.number_of(job) for year in self.years for job in self._breakers_in(year)}

    def _breakers_in(self, year: Evaluation) -> Iterator[UnitJob]:
        schedule, lines = year.schedule, set(self.broken_rules)
        lines &= {*schedule.broken_rules} | (lines if any(one.unmet_needs for one in year.summaries) else set())
        if not lines:
            return
        problem = schedule.problem.on_slots()
        rules = tuple(rule for rule in problem.rules if any(line.startswith(f"{rule.name}: ") for line in lines))
        moves = Moves(replace(problem, rules=rules))
        for number, job in enumerate(schedule.problem.jobs):
            start, about_job = schedule.starts[number], re.compile(re.escape(job.title) + " (is|does|needs) ")
            if any(map(about_job.match, lines)) or (
                start != SKIPPED and any(moves.rules_broken(schedule.starts, number, start))
            ):
                yield job

    @cached_property
    def worst_outcomes(self) -> list[Outcome]:
        """What the river does in the worst scenario, in each plan year."""
        outcomes = []
        for scenarios, year in zip(self.evaluator.years, self.years, strict=True):
            baseline = scenarios.baselines[[summary.label for summary in year.summaries].index(self.worst)]
            outcomes.append(year.outcome or outcomes_of(baseline, year.schedule, quick=False)[0])
        return outcomes

    def place_of(self, job: int) -> tuple[int, int]:
        """Return the plan year in which a job is done or due, and its number in that year's problem."""
        start, evaluator = self.plan.jobs[job].start, self.evaluator
        for year in (*([evaluator.year_of(start)] if start else []), evaluator.due_years[job]):
            numbers = [evaluator.number_of(one) for one in self.years[year].schedule.problem.jobs]
            if job in numbers:
                return year, numbers.index(job)
        raise AssertionError("Every job is among those of the year in which it is due.")

    @cached_property
    def nearby(self) -> list[Nearby]:
        return [Nearby(*pair) for pair in zip(self.evaluator.years, self.years, strict=True)]

    def cost_jobs(self, jobs: Sequence[int]) -> None:
        """Work out what these jobs cost, as the report does."""
        places = {job: self.place_of(job) for job in jobs if job not in self.job_costs}
        for year in {year for year, _ in places.values()}:
            numbers = {job: number for job, (its_year, number) in places.items() if its_year == year}
            changes = job_costs(self.nearby[year], list(numbers.values()))
            self.job_costs.update(zip(numbers, (float(change.lost) for change in changes), strict=True))


def mean_worth(baselines: Sequence[Sequence[Baseline]]) -> float:
    """Return the energy or revenue without maintenance: the mean over the scenarios, summed over the plan years."""
    return float(sum(np.mean([baseline.worth for baseline in year]) for year in baselines))
