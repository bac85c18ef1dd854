"""One plan year of a river study: choose the dates, evaluate each schedule, and explain the result."""

from dataclasses import dataclass
from typing import Any

from cascade.core.errors import NoPlanError
from cascade.core.progress import Progress, silent
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.rating import rating_rows
from cascade.maintenance.schedule import Schedule
from cascade.maintenance.search.dates import Dates, choose_dates
from cascade.maintenance.search.water_fits import fitted
from cascade.maintenance.slack import slack_rows
from cascade.valuation.evaluation import Evaluation
from cascade.valuation.overruns import MeanOverOverruns
from cascade.valuation.scenarios import MeanOverScenarios

OURS, YOURS = "this plan", "your schedule"
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class PlanYear:
    dates: Dates
    is_given: bool
    evaluations: dict[str, Evaluation]  # by the name of each schedule, with OURS first
    expected: dict[str, Evaluation]  # the same in the other years that the dates were chosen for, if there are any
    reliability: float | None
    tables: dict[str, Rows]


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
    """Without a `problem`, the given schedule is the plan. Dates are chosen for the scenarios of the `chooser`."""
    others = {YOURS: given} if given else {}
    if problem is None:
        dates = Dates(others.pop(YOURS))
    else:
        dates = choose_dates(chooser, fitted(problem, chooser), seconds, silent if problem.settings.cycle else progress)
    if dates.by_windows and shows_windows_plan:
        others = {"by the windows": dates.by_windows} | others

    def evaluated(scenarios: MeanOverScenarios) -> dict[str, Evaluation]:
        ours = scenarios.evaluate(dates.schedule, observed=True)
        return {OURS: ours} | {name: scenarios.evaluate(schedule) for name, schedule in others.items()}

    evaluations, expected = evaluated(evaluator), {} if chooser is evaluator else evaluated(chooser)
    ours, around = evaluations[OURS], (expected or evaluations)[OURS]
    knows_inflow = ours.outcome is not None and ours.outcome.baseline.planner.has_foresight
    if problem and knows_inflow and ours.cost.days_without_water:  # Each job's days were found without the other jobs.
        heading = "No dates were found on which all jobs can have their water together:"
        raise NoPlanError("\n".join([heading, *ours.summaries[0].unmet_needs]))
    progress("Rating the stations", 0, 1)
    assert ours.windows is not None
    model = chooser.approximate(dates.schedule.problem, around)
    tables = {
        "leeway": slack_rows(dates.schedule, model, chooser if knows_inflow and chooser.water_makes_way else None),
        "rating": rating_rows(dates.schedule, ours.windows),
    }
    if dates.schedule.problem.may_overrun:
        tables |= _overrun_tables(evaluator, dates, evaluations, seconds)
    return PlanYear(dates, problem is None, evaluations, expected, chooser.reliability, tables)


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
