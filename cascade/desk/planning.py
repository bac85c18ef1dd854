"""The desk's long work, which runs in the background: choosing dates, and saving a plan with its report."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from cascade.core.errors import NoPlanError
from cascade.core.progress import Progress, silent
from cascade.desk.case_copy import CaseCopy
from cascade.desk.evaluating import EvaluatedPlan, PlanEvaluator, bookings_in
from cascade.desk.plans import JobDates, Plan, Setting
from cascade.inputs.findings import Findings
from cascade.maintenance.case.jobs import UnitJob
from cascade.maintenance.cycles import JobProducer
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.schedule import Schedule
from cascade.maintenance.search.dates import Dates, choose_dates
from cascade.maintenance.search.water_fits import fitted
from cascade.outputs.writing import write_result
from cascade.scheduling.problem import SKIPPED
from cascade.valuation.objectives import energy_resolution_mwh


def _as_on_the_desk(evaluator: PlanEvaluator, problem: MaintenanceProblem, plan: Plan, year: int) -> MaintenanceProblem:
    """Return a year's problem with the lengths and the locks of the plan."""

    def changed(job: UnitJob) -> UnitJob:
        dates = plan.jobs[evaluator.number_of(job)]
        job = job.lasting(dates.length) if dates.length else job
        if job.is_carried or not dates.is_locked:
            return job
        if dates.out_from and evaluator.year_of(dates.out_from.date()) == year:
            return replace(job.fixed_at(dates.out_from), deferral_cost=None, is_locked=True)
        # No start is left to a job that must end before the horizon, so it is deferred.
        return replace(job, latest=problem.horizon.start - timedelta(days=1)) if job.deferral_cost is not None else job

    return replace(problem, jobs=[changed(job) for job in problem.jobs])


def _chosen(evaluator: PlanEvaluator, plan: Plan | None, progress: Progress) -> list[Dates]:
    """Choose the dates of each plan year as `cascade run` does. The search begins with a plan's dates, if given."""
    count, producer, found = len(evaluator.years), JobProducer(evaluator.case, {}, Findings()), []
    known = evaluator.schedules(plan) if plan else []
    for year, case in enumerate(evaluator.cases):
        progress("Placing each year" if count > 1 else "Placing jobs", year, count)
        chooser, problem, starts = evaluator.study.chooser(evaluator.years[year], year), producer.problem(case), None
        if plan:
            problem = _as_on_the_desk(evaluator, problem, plan, year)
            by_job = dict(zip(map(evaluator.number_of, known[year].problem.jobs), known[year].starts, strict=True))
            starts = np.array([by_job.get(evaluator.number_of(job), SKIPPED) for job in problem.jobs], int)
        seconds = case.settings.time_limit_s / min(count, 3)
        try:
            found.append(
                choose_dates(chooser, fitted(problem, chooser), seconds, silent if count > 1 else progress, starts)
            )
        except NoPlanError as error:
            raise NoPlanError(f"In the year from {case.horizon.start}: {error}" if count > 1 else error) from None
        producer.schedules.append(found[-1].schedule)
    return found


def _dates_of(evaluator: PlanEvaluator, schedules: list[Schedule]) -> list[JobDates]:
    jobs = evaluator.case.settings.jobs
    dates = [JobDates()] * len(jobs)
    for schedule in schedules:
        for number, job in enumerate(schedule.problem.jobs):
            if not job.is_carried and (booking := schedule.booking(number)):
                dates[evaluator.number_of(job)] = JobDates.of(
                    jobs[evaluator.number_of(job)], booking, evaluator.case.horizon.zone
                )
    return dates


def best_dates(evaluator: PlanEvaluator, progress: Progress) -> tuple[JobDates, ...]:
    return tuple(_dates_of(evaluator, [dates.schedule for dates in _chosen(evaluator, None, progress)]))


def best_dates_for(copy: CaseCopy, setting: Setting, progress: Progress) -> tuple[JobDates, ...]:
    return best_dates(PlanEvaluator(copy.study(setting)), progress)


def _is_better(new: EvaluatedPlan, old: EvaluatedPlan) -> bool:
    """Plans are compared by their broken rules, then by the case's objective, and then by their total cost."""
    if len(new.broken_rules) != len(old.broken_rules):
        return len(new.broken_rules) < len(old.broken_rules)
    scenarios, price = new.evaluator.years[0], new.evaluator.case.mean_price
    resolution_mwh = energy_resolution_mwh(scenarios.baselines[0])
    gain = sum(year.cost.rank for year in old.years) - sum(year.cost.rank for year in new.years)
    if abs(gain) > (1e-6 if scenarios.objective.measure else resolution_mwh):
        return gain > 0
    return old.total - new.total > resolution_mwh * price


def the_rest_planned(copy: CaseCopy, plan: Plan, progress: Progress) -> Plan:
    """Return the plan with better dates for the jobs that are not locked, or unchanged if none are found."""
    evaluator = PlanEvaluator(copy.study(plan.setting))
    now, years = evaluator.evaluate(plan), _chosen(evaluator, plan, progress)
    candidates = [[dates.schedule for dates in years]]
    # Buffers cost something if no job overruns. They are kept only if the plan then costs no more than it does now.
    if any(dates.without_buffers for dates in years):
        candidates.append([dates.without_buffers or dates.schedule for dates in years])
    best = now
    for schedules in candidates:
        jobs = [
            old if old.is_locked else old.model_copy(update={"start": new.start, "start_time": new.start_time})
            for old, new in zip(plan.jobs, _dates_of(evaluator, schedules), strict=True)
        ]
        if _is_better(found := evaluator.evaluate(plan.model_copy(update={"jobs": tuple(jobs)})), best):
            best = found
            if found.total <= now.total:
                break
    return best.plan


def saved(copy: CaseCopy, plan: Plan, folder: Path, progress: Progress) -> Path:
    """Write the plan's case into the folder, and beside it the result of that case with the plan's dates."""
    copy.write(plan.setting, folder)
    case, rows = copy.study(plan.setting, folder).case, []
    for job, booking in zip(case.settings.jobs, bookings_in(plan, case), strict=True):
        station = case.stations[case.names.index(job.station)]
        dates = {key: getattr(booking, key, None) for key in ("start", "end", "out_from", "back_at")}
        for unit in job.units:
            row = {"station": job.station, "unit": unit, "unit_name": station.unit_names[unit - 1]}
            rows.append(row | {"rank": job.rank, "job": job.name} | dates)
    study = copy.study(plan.setting, folder, pd.DataFrame(rows))
    study.progress = progress
    result = study.result()
    progress("Writing", 0, 1)
    write_result(result, folder)
    return folder
