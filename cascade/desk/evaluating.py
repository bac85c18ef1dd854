"""Evaluate the desk's plans under one setting, with the evaluator that `cascade run --schedule` uses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cascade.core.progress import Progress
from cascade.desk.plans import JobDates, Plan
from cascade.maintenance.case.bookings import Booking
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.problem import problem_of
from cascade.maintenance.schedule import Schedule, given_schedule
from cascade.maintenance.search.dates import choose_dates
from cascade.maintenance.search.water_fits import fitted
from cascade.operation.operator import Operator
from cascade.outputs.page import energy_text, money_text, with_currency
from cascade.studies.river import RiverStudy
from cascade.valuation.evaluation import Evaluation, Outcome


@dataclass(frozen=True)
class EvaluatedPlan:
    case: MaintainedRiver
    evaluation: Evaluation

    @property
    def outcome(self) -> Outcome:
        assert self.evaluation.outcome is not None  # The desk has one scenario.
        return self.evaluation.outcome

    @property
    def broken_rules(self) -> list[str]:
        return [*self.evaluation.schedule.broken_rules, *self.evaluation.summaries[0].unmet_needs]

    @property
    def whole_loss(self) -> float:
        """The loss with the water planned again, with the days past the horizon and the deferrals, in MWh or money."""
        figures, has_prices = self.evaluation.summaries[0].figures, self.case.price_per_mwh is not None
        further = [value for key, value in figures.items() if key.startswith(("lost_after_horizon", "deferral_cost"))]
        return float(figures["lost_revenue" if has_prices else "lost_mwh"] + sum(further))

    def figures(self) -> list[dict[str, Any]]:
        """Return the rows of the desk's panel. The first is what is lost."""
        found, case = dict(self.evaluation.summaries[0].figures), self.case
        keeps_water, has_prices = not self.outcome.baseline.river.plans_around_jobs, case.price_per_mwh is not None

        def amount_text(amount: float) -> str:
            return with_currency(money_text(amount), case.currency) if has_prices else energy_text(amount)

        unit = "" if has_prices else "_mwh"
        rows: list[tuple[str, str, Callable[[Any], str], bool]] = [
            (
                "lost_revenue" if has_prices else "lost_mwh",
                "Revenue lost" if has_prices else "Energy lost",
                amount_text,
                True,
            ),
            (
                "lost_revenue_if_water_kept" if has_prices else "lost_if_water_kept_mwh",
                "… if levels stay",
                amount_text,
                keeps_water,
            ),
            (f"lost_after_horizon{unit}", "Lost past the end", amount_text, True),
            (f"deferral_cost{unit}", "Deferrals", amount_text, True),
            ("shortfall_if_replanned_mwh" if keeps_water else "shortfall_mwh", "Shortfall", energy_text, True),
            ("shortfall_mwh", "… if levels stay", energy_text, keeps_water),
            ("reserve_missed_during_jobs_mwh", "Reserve missed", energy_text, True),
            ("outside_unit_days", "Unit-days outside", "{:,}".format, case.settings.objective != "energy"),
            ("penalised_spill_hm3", "Penalised spill", "{:,.1f} hm³".format, case.settings.objective == "spill"),
            ("broken_rules", "Broken rules", str, True),
            ("energy_mwh", "Energy after pumping" if case.has_pumps else "Energy in all", energy_text, True),
        ]
        found |= {
            "broken_rules": len(self.broken_rules),
            "energy_mwh": self.outcome.replanned.plan.score.net_energy_mwh,
        }
        return [
            {"key": key, "label": label, "value": found[key], "text": text(found[key])}
            for key, label, text, is_shown in rows
            if is_shown and key in found
        ]


class PlanEvaluator:
    def __init__(self, case: MaintainedRiver, operator: Operator | None) -> None:
        """A policy is learned from other years, so the one `operator` serves every setting."""
        study = RiverStudy(case, case.solver)
        study.operator = operator and operator.for_case(case)
        self.case, self.evaluator = case, study.evaluator([study.baseline()])
        self.problem = fitted(problem_of(case), self.evaluator, only_begun=True)
        self.job_of_row = {job.row: number for number, job in enumerate(self.problem.jobs)}

    def schedule(self, plan: Plan) -> Schedule:
        bookings = plan_bookings(plan, self.case)
        return given_schedule(self.problem, {self.job_of_row[row]: booking for row, booking in bookings.items()})

    def evaluate(self, plan: Plan) -> EvaluatedPlan:
        return EvaluatedPlan(self.case, self.evaluator.evaluate(self.schedule(plan)))


def plan_bookings(plan: Plan, case: MaintainedRiver) -> dict[int, Booking]:
    """Return the dates of each placed job, by its row in the case."""
    bookings = (dates.booking(job, case.horizon.zone) for dates, job in zip(plan.jobs, case.settings.jobs, strict=True))
    return {row: booking for row, booking in enumerate(bookings) if booking}


def chosen_dates(case: MaintainedRiver, progress: Progress) -> tuple[JobDates, ...]:
    """Return the dates that `cascade run` chooses, in the order of the case's rows."""
    study = RiverStudy(case, case.solver, progress)
    chooser = study.chooser(study.evaluator([study.baseline()]))
    schedule = choose_dates(chooser, fitted(problem_of(case), chooser), case.settings.time_limit_s, progress).schedule
    jobs = sorted(enumerate(schedule.problem.jobs), key=lambda pair: pair[1].row)
    return tuple(JobDates.of(job, schedule.booking(number), case.horizon.zone) for number, job in jobs)
