"""One plan year of a river study: choose the dates, evaluate each schedule, and explain the result."""

import math
from dataclasses import dataclass, replace
from typing import Any

from cascade.core.errors import NoPlanError
from cascade.core.progress import Progress, silent
from cascade.maintenance.job_costs import Neighbours, job_costs
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.rating import rating_rows
from cascade.maintenance.savings import Saving, single_savings
from cascade.maintenance.schedule import Schedule
from cascade.maintenance.search.dates import Dates, choose_dates
from cascade.maintenance.search.water_fits import fitted
from cascade.maintenance.slack import slack_rows
from cascade.river.solvers.feasibility import feasible_storages
from cascade.valuation.change import Change
from cascade.valuation.evaluation import Evaluation, Outcome
from cascade.valuation.nearby import Nearby
from cascade.valuation.overruns import MeanOverOverruns
from cascade.valuation.scenarios import MeanOverScenarios
from cascade.valuation.stretches import FOR_A_JOB
from cascade.valuation.windows import Windows

OURS, YOURS, FREE = "this plan", "your schedule", "with free moves"
_LEAST_TRIES, _SECONDS_FOR_JOB_COSTS = 20, 20
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class JobCosts:
    by_job: list[Change] | None  # None where the study is too large for them
    are_estimates: bool = False
    left_out: str = ""  # a notice, if anything is not costed because of the study's size


@dataclass(frozen=True)
class PlanYear:
    dates: Dates
    is_given: bool
    evaluations: dict[str, Evaluation]  # by the name of each schedule, with OURS first
    expected: dict[str, Evaluation]  # the same in the other years that the dates were chosen for, if there are any
    reliability: float | None
    tables: dict[str, Rows]
    job_costs: JobCosts


def plan_year(
    evaluator: MeanOverScenarios,
    chooser: MeanOverScenarios,
    problem: MaintenanceProblem | None,
    given: Schedule | None,
    seconds: float,
    progress: Progress,
    *,
    shows_windows_plan: bool,
) -> PlanYear:
    """Choose and evaluate one plan year's dates.

    Without a `problem`, the given schedule is the plan. Dates are chosen for the scenarios of the `chooser`.
    """
    others = {YOURS: given} if given else {}
    if problem is None:
        dates = Dates(others.pop(YOURS))
    else:
        dates = choose_dates(chooser, fitted(problem, chooser), seconds, silent if problem.settings.cycle else progress)
    if dates.by_windows and shows_windows_plan:
        others = {"by the windows": dates.by_windows} | others

    if problem and problem.moves_aims:
        progress("Trying other dates than the previous ones", 0, 1)
        others[FREE] = choose_dates(chooser, dates.schedule.problem.with_free_moves(), seconds / 2).schedule

    def evaluated(scenarios: MeanOverScenarios) -> dict[str, Evaluation]:
        ours = scenarios.evaluate(dates.schedule, observed=True)
        return {OURS: ours} | {name: scenarios.evaluate(schedule) for name, schedule in others.items()}

    evaluations, expected = evaluated(evaluator), {} if chooser is evaluator else evaluated(chooser)
    ours, around = evaluations[OURS], (expected or evaluations)[OURS]
    knows_inflow = ours.outcome is not None and ours.outcome.baseline.planner.has_foresight
    if problem and knows_inflow and ours.cost.days_without_water:  # Each job's days were found without the other jobs.
        heading = "No dates were found on which all jobs have the levels and outflows that they need:"
        raise NoPlanError("\n".join([heading, *ours.summaries[0].unmet_needs]))
    if knows_inflow and ours.outcome:
        _refuse_missing_water(ours.outcome)
    progress("Rating the stations", 0, 1)
    assert ours.windows is not None
    model = chooser.approximate(dates.schedule.problem, around)
    nearby = Nearby(evaluator, ours)
    costs, neighbours = _job_costs(nearby, chooser.windows if chooser.reliability else None, progress)
    # Without foresight, a move is evaluated in every scenario, so only a few moves are tried.
    judge = nearby if chooser is evaluator else Nearby(chooser, around)
    tries = judge.moves_in(dates.schedule.problem.settings.time_limit_s / 4)
    tries = max(tries - len(neighbours) // 2, _LEAST_TRIES) if knows_inflow else min(tries, _LEAST_TRIES)
    savings = single_savings(nearby, model, others[FREE]) if FREE in others else {}
    currency = evaluator.baselines[0].river.case.cost_unit
    tables = {
        "leeway": slack_rows(
            dates.schedule,
            model,
            judge if chooser.water_makes_way else None,
            tries,
            savings,
            currency,
        ),
        "saving": _saving_rows(evaluations, savings),
        "rating": rating_rows(dates.schedule, ours.windows),
        "neighbour": neighbours,
    }
    if dates.schedule.problem.may_overrun:
        tables |= _overrun_tables(evaluator, dates, evaluations, seconds)
    return PlanYear(dates, problem is None, evaluations, expected, chooser.reliability, tables, costs)


def _saving_rows(evaluations: dict[str, Evaluation], savings: dict[int, Saving]) -> Rows:
    """Return a row for each job that the previous schedule holds away from a better start."""
    if FREE not in evaluations:
        return []
    ours, free = evaluations[OURS].schedule, evaluations[FREE].schedule
    return [
        {"job": job.title, "start": ours.start_date(number), "start_with_free_moves": free.start_date(number)}
        | {"best_start_alone": ours.moved(number, saving.start).start_date(number) if saving else None}
        | {"saved_alone": saving.saved if saving else None}
        for number, job in sorted(enumerate(ours.problem.jobs), key=lambda pair: pair[1].row)
        if (saving := savings.get(number)) or free.starts[number] != ours.starts[number]
    ]


def _refuse_missing_water(outcome: Outcome) -> None:
    """Raise NoPlanError if the jobs close waterways or pumps that the level limits need."""
    baseline, fine = outcome.baseline, outcome.delivered
    if baseline.river.reroutes and baseline.can_replan and fine.plan.score.missing_hm3 > 1e-6:
        try:
            feasible_storages(baseline.river.fine, fine.net, fine.plan.storage_hm3)
        except NoPlanError as error:
            raise NoPlanError(f"With the jobs on these dates, no plan keeps the level limits:\n{error}") from None


def _job_costs(nearby: Nearby, windows: Windows | None, progress: Progress) -> tuple[JobCosts, Rows]:
    """Return each job's cost and the costs of its neighbouring dates, as far as they fit into the time for a search."""
    settings, neighbours, count = nearby.problem.settings, Neighbours(nearby.schedule), len(nearby.problem.jobs)
    if settings.job_costs is False:
        return JobCosts(None), []
    seconds = math.inf if settings.job_costs else _SECONDS_FOR_JOB_COSTS
    advice = "because that takes long for a study of this size. To get them, set job_costs = true in [maintenance]"
    if count > nearby.moves_in(seconds, FOR_A_JOB):
        return JobCosts(
            None, left_out=f"The costs of single jobs and of their neighbouring dates are left out, {advice}"
        ), []
    progress("Costing each job", 0, 2)
    costs = JobCosts(job_costs(nearby), nearby.is_estimate(FOR_A_JOB))
    if len(neighbours.allowed) > nearby.moves_in(seconds):
        return replace(costs, left_out=f"The costs of the jobs' neighbouring dates are left out, {advice}"), []
    progress("Costing each job", 1, 2)
    return costs, neighbours.rows(nearby, windows)


def _overrun_tables(
    evaluator: MeanOverScenarios, dates: Dates, evaluations: dict[str, Evaluation], seconds: float
) -> dict[str, Rows]:
    def risk_of(evaluation: Evaluation) -> MeanOverOverruns:
        problem = evaluation.schedule.problem
        return MeanOverOverruns(evaluator, problem, evaluator.approximate(problem, evaluation).aims, seconds)

    risk = risk_of(evaluations[OURS])
    spreads = {OURS: risk.spread(evaluations[OURS])}
    if dates.without_buffers and (dates.without_buffers.starts == dates.schedule.starts).all():
        spreads["without buffers"] = spreads[OURS]
    elif dates.without_buffers:
        on_time = evaluator.evaluate(dates.without_buffers)
        spreads["without buffers"] = risk_of(on_time).spread(on_time)
    if YOURS in evaluations:
        spreads[YOURS] = risk_of(evaluations[YOURS]).spread(evaluations[YOURS])
    rows = [{"plan": name} | row for name, spread in spreads.items() for row in spread]
    return {"overrun": rows, "risk": risk.job_rows(dates.schedule)}
