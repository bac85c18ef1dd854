"""What the page asks for after an edit has been answered: charts, estimates, and the costs of starts and of jobs.

None of this takes the desk's lock, so an edit never waits for it.
"""

from collections import OrderedDict
from datetime import datetime, timedelta
from threading import Lock
from typing import Any

from cascade.desk import edits
from cascade.desk.changing import dates_of, moved_dates
from cascade.desk.evaluating import EvaluatedPlan
from cascade.desk.figures import cost_text
from cascade.desk.plans import JobDates, Plan
from cascade.desk.starts import JobStarts
from cascade.valuation.stretches import FOR_A_JOB

_KEPT_CHARTS, _SECONDS_FOR_JOB_COSTS = 6, 0.3


def _moment(day_number: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(minutes=round(1440 * day_number))


class Details:
    def __init__(self) -> None:
        self._starts: OrderedDict[tuple[int, Plan], JobStarts] = OrderedDict()
        self._lock = Lock()

    def _starts_of(self, evaluated: EvaluatedPlan, job: int) -> JobStarts:
        """The costs of a job's starts do not depend on its present start, so they outlast its moves."""
        plan, dates, title = (
            evaluated.plan,
            dates_of(evaluated.plan, job),
            evaluated.evaluator.case.settings.jobs[job].title,
        )
        unlocked = tuple(one.model_copy(update={"is_locked": False}) for one in plan.jobs)
        others = plan.model_copy(update={"jobs": unlocked}).with_job(job, JobDates(days=dates.days, hours=dates.hours))
        key = job + len(plan.jobs) * evaluated.place_of(job)[0], others
        with self._lock:
            earlier = [
                starts
                for (number, _), starts in self._starts.items()
                if number == key[0] and starts.evaluator.case.settings.jobs[starts.job].title == title
                if starts.evaluator.years[0].horizon == evaluated.evaluator.years[0].horizon
            ]
            found = self._starts.pop(key, None) or JobStarts(evaluated, job, earlier[-1] if earlier else None)
            self._starts[key] = found
            while len(self._starts) > _KEPT_CHARTS:
                self._starts.popitem(last=False)
        found.add(evaluated)
        return found

    def starts(self, evaluated: EvaluatedPlan, job: int, first: float, last: float, *, refines: bool) -> dict[str, Any]:
        """Return the chart of a job's starts between two day numbers. If it `refines`, one more start is evaluated."""
        starts = self._starts_of(evaluated, job)
        candidates = starts.candidates(_moment(first), _moment(last), evaluated.plan.jobs[job].start_time)
        if refines:
            starts.refine(*candidates)
        return starts.data(*candidates, evaluated.plan.jobs[job].out_from)

    def estimate(self, evaluated: EvaluatedPlan, move: edits.Move) -> dict[str, Any]:
        dates = moved_dates(evaluated.evaluator, evaluated.plan, move)
        total = self._starts_of(evaluated, move.job).estimate(dates.out_from, dates.length)
        return {"value": total, "text": cost_text(evaluated.evaluator.case, total)}

    @staticmethod
    def job_costs(evaluated: EvaluatedPlan, wanted: list[int]) -> dict[str, Any]:
        """Cost a few more of the wanted jobs, and return all the costs that are known."""
        to_do = [job for job in wanted if job < len(evaluated.plan.jobs) and job not in evaluated.job_costs]
        count = min(evaluated.nearby[0].moves_in(_SECONDS_FOR_JOB_COSTS, FOR_A_JOB), len(to_do))
        evaluated.cost_jobs(to_do[: max(int(count), 1)])
        case, about = evaluated.evaluator.case, "about " * evaluated.nearby[0].is_estimate(FOR_A_JOB)
        return {"costs": {job: about + cost_text(case, cost) for job, cost in evaluated.job_costs.copy().items()}}
