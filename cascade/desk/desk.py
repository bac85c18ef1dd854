"""One case on the desk: its steps, its variants and its background tasks. The server's threads take turns at it."""

import hashlib
import itertools
import json
import re
import threading
from collections.abc import Callable
from datetime import date
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from cascade.core.digest import digest_of
from cascade.core.errors import InputError
from cascade.core.progress import Progress
from cascade.core.words import counted
from cascade.desk import background, plans, views
from cascade.desk.background import EXPECTED_ERRORS, BackgroundTask
from cascade.desk.case_copy import CaseCopy
from cascade.desk.evaluating import EvaluatedPlan, PlanEvaluator
from cascade.desk.journal import Journal
from cascade.desk.plans import Edit, JobDates, Plan, Setting
from cascade.inputs.case import Case
from cascade.inputs.findings import Findings
from cascade.maintenance.case.bookings import bookings_of, by_whole_days, read_rows
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.operation.operator import operator_of
from cascade.outputs.words.knowledge_text import FORESIGHT
from cascade.version import __version__

_DATES = TypeAdapter(tuple[JobDates, ...])
_MOST_VARIANTS = 30
_AGAINST = "Losses are against the same year without maintenance, with its breakdowns."
_ON_TIME = "The figures hold if nothing overruns. The best plan has buffers, so another may lose less here."
_WITHOUT_FORESIGHT = "Later inflow is not known: the river is run by the case's [operation] table."


class Desk:
    def __init__(self, case: Case, folder: Path, schedule: Path | None, progress: Progress) -> None:
        """It goes on from the last step in `folder`, unless it is given a schedule that it has not had yet."""
        if not isinstance(case, MaintainedRiver) or case.maintenance is None or case.maintenance.cycle:
            raise InputError(
                "the desk moves the jobs of one horizon, so it needs a river case with a job list and no cycle"
            )
        self.case, self.folder, self.lock, self._notices = case, folder, threading.RLock(), list[str]()
        given = schedule and self._read(schedule)
        self.journal = Journal(folder, digest_of(case.horizon.start, [job.title for job in case.settings.jobs]))
        self.copy = CaseCopy.of(case, folder / ".case")
        self._operator = None if case.operation is None else operator_of(case, case.operation, None, progress)
        self.evaluator, self._evaluated = lru_cache(3)(self._new_evaluator), lru_cache(3)(self._evaluate)
        self._best_figures = lru_cache(8)(lambda plan: self._evaluate(plan).figures())
        self.revision, self.message = 0, ""
        self.task: BackgroundTask | None = None
        self._seeking: tuple[Setting, BackgroundTask] | None = None  # the best plan
        if self.journal.kept_as:
            self.message = (
                f"The job list has changed, so the desk starts afresh. The earlier steps are in {self.journal.kept_as}."
            )
        if given and self.journal.fact("schedule") != given.digest:
            self._step_to(given)
            self.journal.set_fact("schedule", given.digest)
        if not self.journal.step:
            self._keep_best(Setting(), best := background.best_dates(self.copy, Setting(), progress))
            self._step_to(Plan(jobs=best))
        progress("Evaluating the schedule", 0, 1)
        self.state()

    def _read(self, schedule: Path) -> Plan:
        findings, jobs = Findings(), self.case.settings.jobs
        may_defer = any(job.deferral_cost is not None for job in jobs)
        zone = self.case.horizon.zone
        rows = read_rows(schedule, "schedule", self.case.stations, zone, findings, may_defer=may_defer)
        if self.case.settings.slot_step == "day":  # The desk has only the times of day that its case has.
            rows = by_whole_days(rows, Findings(notices=self._notices))
        bookings = bookings_of(rows, jobs, findings, strict=True)
        findings.raise_problems()
        return Plan(jobs=tuple(JobDates.of(job, bookings.get(number), zone) for number, job in enumerate(jobs)))

    def close(self) -> None:
        for task in self._running():
            task.stop()
        with self.lock:
            self.journal.close()

    def _new_evaluator(self, setting: Setting) -> PlanEvaluator:
        return PlanEvaluator(self.copy.loaded(setting), self._operator)

    def _evaluate(self, plan: Plan) -> EvaluatedPlan:
        return self.evaluator(plan.setting).evaluate(plan)

    def _step_to(self, plan: Plan) -> None:
        """A plan that cannot be evaluated raises its error, and is not taken."""
        self._evaluated(plan)
        if not self.journal.step or plan != self.journal.plan:
            self.journal.add(plan)

    def edit(self, edit: Edit) -> dict[str, Any]:
        with self.lock:
            self.message = ""
            if isinstance(edit, plans.Step):
                self._go(edit)
            elif isinstance(edit, plans.Variant):
                self._with_variant(edit)
            else:
                self._step_to(self._edited(self.journal.plan, edit))
            self.revision += 1
            return self.state()

    def _edited(self, plan: Plan, edit: Edit) -> Plan:
        if isinstance(edit, plans.Move):
            return plan.with_job(edit.job, self._moved(plan, edit.job, edit.start, edit.days))
        if isinstance(edit, plans.Lock):
            return plan.with_job(edit.job, self._dates(plan, edit.job).model_copy(update={"is_locked": edit.is_locked}))
        if isinstance(edit, plans.SetInflow):
            return plan.supposing(inflow_scale=edit.inflow_scale, inflow_year=edit.inflow_year)
        if isinstance(edit, plans.ChangeEvents):
            others = [event for event in plan.setting.events if event != edit.event]
            return plan.supposing(events=[*others, edit.event] if edit.edit == "add" else others)
        if (best := self._best(plan.setting)) is None:
            raise InputError("The best plan is not known yet.")
        return best

    def _dates(self, plan: Plan, job: int) -> JobDates:
        if job >= len(plan.jobs):
            raise InputError(f"There is no job {job}.")
        return plan.jobs[job]

    def _moved(self, plan: Plan, number: int, start: date | None, days: int | None) -> JobDates:
        """A job that moves to another day keeps its time of day."""
        if (now := self._dates(plan, number)).is_locked:
            raise InputError("That job is locked.")
        job, horizon = self.case.settings.jobs[number], self.case.horizon
        if start is None:
            if job.deferral_cost is None:
                raise InputError(f"{job.title} has no deferral_cost, so it cannot be deferred.")
            return JobDates()
        start_time = now.start_time or job.start_time
        booking = JobDates(start=start, days=days, start_time=start_time, hours=None if days else now.hours).booking(
            job, horizon.zone
        )
        assert booking is not None
        last_day = horizon.day_number(booking.end)
        ends_inside = last_day >= 0 and (job.may_run_on or last_day < len(horizon.days))
        if not (ends_inside and (horizon.start <= start <= horizon.end or start == job.fixed_start)):
            raise InputError(f"{job.title} must lie inside the horizon, {horizon.start} to {horizon.end}.")
        return JobDates.of(job, booking, horizon.zone)

    def _go(self, edit: plans.Step) -> None:
        if edit.step != self.journal.step:
            raise InputError("The plan has been changed in another tab, so nothing is undone or redone.")
        if (step := self.journal.neighbour(later=edit.edit == "redo")) is not None:
            self._evaluated(self.journal.plan_at(step))
            self.journal.set_fact("step", str(step))

    def _with_variant(self, edit: plans.Variant) -> None:
        kept = self.journal.variant(edit.name)
        if edit.edit == "keep":
            if kept or len(self.journal.variants()) >= _MOST_VARIANTS:
                raise InputError(f'A variant is called "{edit.name}" already.' if kept else "Forget a variant first.")
            self._keep(edit.name, self.journal.plan)
        elif kept is None:
            raise InputError(f'No variant is called "{edit.name}".')
        elif edit.edit == "open":
            self._step_to(kept)
        else:
            self.journal.forget(edit.name)

    def _keep(self, name: str, plan: Plan) -> None:
        facts = {
            "figures": self._evaluated(plan).figures(),
            "setting": plan.setting.model_dump(mode="json"),
            "case": self.case.digest,
        }
        self.journal.keep(name, plan, json.dumps(facts))

    def _best_name(self, setting: Setting) -> str:
        return "best " + hashlib.sha256(f"{__version__}{self.case.digest}{setting!r}".encode()).hexdigest()

    def _keep_best(self, setting: Setting, dates: tuple[JobDates, ...]) -> None:
        self.journal.set_fact(self._best_name(setting), _DATES.dump_json(dates).decode())

    def _best(self, setting: Setting) -> Plan | None:
        """If it is not known, it is sought meanwhile; once, so that a search that failed or was stopped stays so."""
        if text := self.journal.fact(self._best_name(setting)):
            return Plan(jobs=_DATES.validate_json(text), setting=setting)
        if self._seeking is None or self._seeking[0] != setting:
            if self._seeking:
                self._seeking[1].stop()
            keep = partial(self._keep_best, setting)
            task = self._send("Seeking the best plan", background.best_dates, (setting,), keep)
            self._seeking = setting, task
        return None

    def _send(
        self, title: str, function: Any, arguments: tuple[Any, ...], done: Callable[[Any], str | None]
    ) -> BackgroundTask:
        def ended(answer: Any, failure: str) -> None:
            with self.lock:
                try:
                    message = f"{title} has failed. {failure}" if failure else done(answer)
                except EXPECTED_ERRORS as error:
                    message = f"{title} has failed. {error}"
                self.message = self.copy.plainly(message or self.message)
                self.revision += 1

        return BackgroundTask(title, function, (self.copy, *arguments), ended)

    def _begin(self, title: str, function: Any, arguments: tuple[Any, ...], done: Callable[[Any], str | None]) -> None:
        if self.task and self.task.is_running:
            raise InputError(f"{self.task.title} is under way. Wait for it, or stop it.")
        self.task, self.message = self._send(title, function, arguments, done), ""
        self.revision += 1

    def plan_the_rest(self) -> None:
        def done(found: Plan) -> str:
            if self.journal.plan != plan:
                self._keep(name := f"Planned again at step {self.journal.step}", found)
                return f'The plan was edited meanwhile, so the new dates are kept as the variant "{name}".'
            self._step_to(found)
            moved = sum(old != new for old, new in zip(plan.jobs, found.jobs, strict=True))
            return f"The rest is planned again, and {counted(moved, 'job')} moved."

        with self.lock:
            plan = self.journal.plan
            self._begin("Planning the rest", background.the_rest_planned, (plan,), done)

    def save(self, name: str) -> None:
        """Always to a new folder."""
        stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "plan"
        folders = (self.folder / (f"{stem}-{number}") for number in itertools.count(1))
        with self.lock:
            folder = next(own for own in folders if not own.exists())
            self._begin(
                "Saving", background.saved, (self.journal.plan, folder), lambda path: f"Saved in {path.resolve()}"
            )

    def _running(self) -> list[BackgroundTask]:
        return [own for own in (self.task, self._seeking and self._seeking[1]) if own and own.is_running]

    def stop(self) -> None:
        """Stop the background task that is shown."""
        for task in self._running()[:1]:
            task.stop()
            self.message = f"{task.title} was stopped."
            self.revision += 1

    def pulse(self) -> dict[str, Any]:
        """Return the status without taking the lock, so that it is available during an evaluation."""
        running = [{"title": own.title, "progress": own.progress} for own in self._running()]
        return {"revision": f"{id(self)}-{self.revision}", "errand": running[0] if running else None}

    def costs(self, job: int, starts: list[date]) -> dict[str, Any]:
        """What the plan would cost with each of these starts for the job. Moves need not wait for this."""
        with self.lock:
            plan, step = self.journal.plan, self.journal.step
            evaluator, dates = self.evaluator(plan.setting), self._dates(plan, job)
        unlocked = plan.with_job(job, dates.model_copy(update={"is_locked": False}))
        evaluated = [
            evaluator.evaluate(plan.with_job(job, self._moved(unlocked, job, start, dates.days))) for start in starts
        ]
        has_prices = evaluator.case.price_per_mwh is not None
        scores = [(own.whole_loss, own.outcome.replanned.plan.score) for own in evaluated]
        costs = [{"cost": loss / (1 if has_prices else 1e3), "shortfall_mwh": own.short_mwh} for loss, own in scores]
        unit = (evaluator.case.currency or "revenue") if has_prices else "GWh"
        return {"step": step, "unit": unit, "costs": costs} | ({} if starts else views.starts_of(evaluator, plan, job))

    def _notes(self) -> list[str]:
        notes = [self.case.note, _AGAINST, _WITHOUT_FORESIGHT if self._operator else FORESIGHT]
        if any(job.overrun_chance for job in self.case.settings.jobs):
            notes.append(_ON_TIME)
        return [*notes, *self.case.notices, *self._notices]

    def state(self) -> dict[str, Any]:
        with self.lock:
            plan = self.journal.plan
            evaluator, evaluated, best = self.evaluator(plan.setting), self._evaluated(plan), self._best(plan.setting)
            variants = [{"name": name} | json.loads(facts) for name, facts in self.journal.variants()]
            return self.pulse() | {
                "title": self.case.name,
                "message": self.message,
                "notes": self._notes(),
                "step": self.journal.step,
                "can_undo": self.journal.neighbour(later=False) is not None,
                "can_redo": self.journal.neighbour(later=True) is not None,
                "setting": plan.setting.model_dump(mode="json"),
                "units": {own.name: own.unit_names for own in self.case.stations if own.unit_count},
                "charts": views.charts_of(evaluator, plan, evaluated),
                "figures": evaluated.figures(),
                "best": best and self._best_figures(best),
                "problems": [*evaluated.broken_rules, *views.missed_limit_lines(evaluated)],
                "variants": [own | {"is_stale": own["case"] != self.case.digest} for own in variants],
            }
