"""One case on the desk: its steps, its variants and its background tasks. The server's threads take turns at it."""

import hashlib
import itertools
import re
import shutil
import threading
import uuid
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from cascade.core.errors import InputError, OutputError
from cascade.core.progress import Progress, silent
from cascade.core.words import counted
from cascade.desk import edits, opening, planning, views
from cascade.desk.background import EXPECTED_ERRORS, BackgroundTask
from cascade.desk.case_copy import RunOptions
from cascade.desk.changing import Editor
from cascade.desk.details import Details
from cascade.desk.evaluating import EvaluatedPlan
from cascade.desk.figures import changes_text, figure_rows
from cascade.desk.forms import form_data
from cascade.desk.journal import Journal
from cascade.desk.plans import JobDates, Plan, Setting
from cascade.desk.variants import Variants
from cascade.inputs.case import Case
from cascade.maintenance.case.bookings import Row
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.version import __version__

_DATES = TypeAdapter(tuple[JobDates, ...])
_UNFINISHED = ".saving"  # the folder of a plan that is being saved
_INFLOW = ("inflow_scale", "inflow_year", "years", "scales")


class Desk:
    def __init__(
        self, case: Case, folder: Path, schedule: Path | None, progress: Progress, options: RunOptions | None = None
    ) -> None:
        """The desk goes on from the last step in `folder`, unless it is given a schedule or options that are new."""
        if not isinstance(case, MaintainedRiver) or case.maintenance is None:
            raise InputError("the desk moves maintenance jobs, so it needs a river case with a [maintenance] table")
        self.case, self.folder, self.lock, self._notices = case, folder, threading.RLock(), list[str]()
        rows = opening.schedule_rows(case, schedule, self._notices) if schedule else None
        self.revision, self.message, self.details = 0, "", Details()
        self.task: BackgroundTask | None = None
        self._seeking: tuple[Setting, BackgroundTask] | None = None  # the search for the best plan
        self._awaiting_best: Plan | None = None  # the plan that "Take the best" is to replace when that search ends
        self.journal = Journal(folder)
        try:
            self._open(rows, options or RunOptions(), progress)
        except BaseException:
            self.close()
            raise

    def _open(self, rows: list[Row] | None, options: RunOptions, progress: Progress) -> None:
        self._clear_unfinished()
        opened = opening.opened(self.case, self.journal, options, rows, progress)
        self.settings, self.copy, self._digest = opened.settings, opened.settings.copy, opened.digest
        self._editor, self._evaluated = Editor(self.copy, self.settings.evaluator), lru_cache(3)(self._evaluate)
        self._best_figures = lru_cache(8)(lambda plan: figure_rows(self._evaluate(plan)))
        self._forms = lru_cache(3)(partial(form_data, self.settings, self._notices))
        self.variants, self.message = Variants(self.journal, self._evaluated, self._digest), opened.message
        progress("Evaluating the schedule", 0, 1)
        if self.journal.step:
            self._go_on(opened.setting)
        given = rows and Plan(jobs=opening.given_dates(self.settings.evaluator(opened.setting), rows))
        if given and self.journal.fact("schedule") != given.digest:
            self._step_to(given.model_copy(update={"setting": opened.setting}))
            self.journal.set_fact("schedule", given.digest)
        if not self.journal.step:
            self._keep_best(
                opened.setting, best := planning.best_dates(self.settings.evaluator(opened.setting), progress)
            )
            self._step_to(Plan(jobs=best, setting=opened.setting))
        self.journal.set_fact("options", opened.setting.model_dump_json(exclude_defaults=True))
        self.settings.progress = silent
        self.variants.refresh()
        self.state()

    def _go_on(self, asked: Setting) -> None:
        """Go on from the last step. If its what-ifs or rules no longer fit the case's files, go on without them."""
        plan = self.journal.plan
        if asked.model_dump_json(exclude_defaults=True) != (self.journal.fact("options") or "{}"):
            plan = plan.supposing(**{key: getattr(asked, key) for key in _INFLOW})
        try:
            self._step_to(plan)
        except EXPECTED_ERRORS as error:
            dates = dict(
                zip((row.row for row in self.copy.jobs.on_the_desk(plan.setting.jobs)), plan.jobs, strict=True)
            )
            plain = Plan(
                jobs=tuple(dates.get(row, JobDates()) for row in range(len(self.copy.jobs.rows))), setting=asked
            )
            try:
                self._step_to(plan.model_copy(update={"setting": asked.changed(jobs=plan.setting.jobs)}))
            except EXPECTED_ERRORS:
                self._step_to(plain)
            reason = self.copy.plainly(str(error))
            self.message += f" Some changes made at the desk no longer fit the case, and are left out. {reason}"

    def close(self) -> None:
        for task in self._running():
            task.stop()
        with self.lock:
            self._clear_unfinished()
            self.journal.close()

    def _clear_unfinished(self) -> None:
        for folder in self.folder.glob(f"{_UNFINISHED}-*"):
            shutil.rmtree(folder, ignore_errors=True)

    def _evaluate(self, plan: Plan) -> EvaluatedPlan:
        return self.settings.evaluator(plan.setting).evaluate(plan)

    def _step_to(self, plan: Plan) -> None:
        """A plan that cannot be evaluated raises its error, and is not taken."""
        self._evaluated(plan)
        self._forms(plan.setting)
        if not self.journal.step or plan != self.journal.plan:
            self.journal.add(plan)

    def edit(self, edit: edits.Edit, seen: str | None = None) -> dict[str, Any]:
        """`seen` is the job list that the page shows. An edit of a job is refused if that list is out of date."""
        with self.lock:
            self.message, self._awaiting_best, plan = "", None, self.journal.plan
            if getattr(edit, "job", None) is not None and seen not in (None, self._forms(plan.setting)["job_list"]):
                raise InputError("The jobs have changed meanwhile, so this edit is not made. Please make it again.")
            if isinstance(edit, edits.Step):
                self._go(edit)
            elif isinstance(edit, edits.Variant) and edit.edit == "open":
                self._step_to(self.variants.plan(edit.name))
            elif isinstance(edit, edits.Variant):
                self.message = self.variants.change(edit, plan)
            elif isinstance(edit, edits.TakeBest):
                self._take_best(plan)
            else:
                self._step_to(self._editor.edited(plan, edit))
                self.message = self._editor.message
            self.revision += 1
            return self.state()

    def _go(self, edit: edits.Step) -> None:
        if edit.step != self.journal.step:
            raise InputError("The plan has been changed in another tab, so nothing is undone or redone.")
        if (step := self.journal.neighbour(later=edit.edit == "redo")) is not None:
            self._evaluated(self.journal.plan_at(step))
            self.journal.set_fact("step", str(step))

    def _best_name(self, setting: Setting) -> str:
        text = f"{__version__}{self._digest}{self.copy.jobs}{setting!r}"
        return "best " + hashlib.sha256(text.encode()).hexdigest()

    def _keep_best(self, setting: Setting, dates: tuple[JobDates, ...]) -> None:
        self.journal.set_fact(self._best_name(setting), _DATES.dump_json(dates).decode())
        if self._awaiting_best and self._awaiting_best == self.journal.plan:
            self._step_to(Plan(jobs=dates, setting=setting))
            self._awaiting_best, self.message = None, "The best plan is on the desk."

    def _best(self, setting: Setting) -> Plan | None:
        """Return the best plan, or else seek it. A search that has failed or was stopped is not begun again."""
        if text := self.journal.fact(self._best_name(setting)):
            return Plan(jobs=_DATES.validate_json(text), setting=setting)
        if self._seeking is None or self._seeking[0] != setting:
            if self._seeking:
                self._seeking[1].stop()
            keep = partial(self._keep_best, setting)
            self._seeking = setting, self._send("Seeking the best plan", planning.best_dates_for, (setting,), keep)
        return None

    def _take_best(self, plan: Plan) -> None:
        if self._seeking and not self._seeking[1].is_running:
            self._seeking = None
        if best := self._best(plan.setting):
            self._step_to(best)
        else:
            self._awaiting_best = plan
            self.message = "The best plan is being sought. It will be put on the desk, unless you make another edit."

    def _send(
        self, title: str, work: Any, arguments: tuple[Any, ...], done: Callable[[Any], str | None]
    ) -> BackgroundTask:
        def ended(answer: Any, failure: str) -> None:
            with self.lock:
                if not task.is_running:  # It was stopped while this waited for the lock.
                    return
                try:
                    message = f"{title} has failed. {self.copy.plainly(failure)}" if failure else done(answer)
                except EXPECTED_ERRORS as error:
                    message = f"{title} has failed. {self.copy.plainly(str(error))}"
                self.message = message or self.message
                if task is self.task:
                    self._clear_unfinished()
                self.revision += 1

        task = BackgroundTask(title, work, (self.copy, *arguments), ended)
        return task

    def _begin(self, title: str, work: Any, arguments: tuple[Any, ...], done: Callable[[Any], str | None]) -> None:
        if self.task and self.task.is_running:
            raise InputError(f"{self.task.title} is under way. Wait for it, or stop it.")
        self.task, self.message = self._send(title, work, arguments, done), ""
        self.revision += 1

    def plan_the_rest(self) -> None:
        def done(found: Plan) -> str:
            if found == plan:
                return "No better dates were found for the jobs that are not locked, so the plan stays as it is."
            if self.journal.plan != plan:
                name = self.variants.keep_as_new("Planned again", found)
                return f'The plan was edited meanwhile, so the new dates are kept as the variant "{name}".'
            before = figure_rows(self._evaluated(plan))
            self._step_to(found)
            moved = sum(old != new for old, new in zip(plan.jobs, found.jobs, strict=True))
            changes = changes_text(before, figure_rows(self._evaluated(found)))
            return f"Better dates were found, and {counted(moved, 'job')} moved. {changes}"

        with self.lock:
            plan = self.journal.plan
            self._begin("Planning the rest", planning.the_rest_planned, (plan,), done)

    def save(self, name: str) -> None:
        """Save the plan in a new folder. The folder gets its name only when the result in it is complete."""
        stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "plan"

        def done(unfinished: Path) -> str:
            folders = (self.folder / f"{stem}-{number}" for number in itertools.count(1))
            try:
                return f"Saved in {unfinished.rename(next(one for one in folders if not one.exists())).resolve()}"
            except OSError as error:
                raise OutputError(f"The folder cannot be named: {error.strerror}") from None

        with self.lock:
            self._begin(
                "Saving",
                planning.saved,
                (self.journal.plan, self.folder / f"{_UNFINISHED}-{uuid.uuid4().hex[:8]}"),
                done,
            )

    def _running(self) -> list[BackgroundTask]:
        return [task for task in (self.task, self._seeking and self._seeking[1]) if task and task.is_running]

    def stop(self) -> None:
        """Stop the background task that is shown."""
        with self.lock:
            for task in self._running()[:1]:
                task.stop()
                self._clear_unfinished()
                self.message = f"{task.title} was stopped."
                self.revision += 1

    def pulse(self) -> dict[str, Any]:
        """Return the status without taking the lock, so that it is available during an evaluation."""
        running = [{"title": task.title, "progress": task.progress} for task in self._running()]
        return {"revision": f"{id(self)}-{self.revision}", "task": running[0] if running else None}

    def state(self) -> dict[str, Any]:
        with self.lock:
            plan = self.journal.plan
            evaluated, best = self._evaluated(plan), self._best(plan.setting)
            self.shown = self.journal.step, evaluated  # The details are worked out for it, without the lock.
            return (
                self.pulse()
                | self._forms(plan.setting)
                | self.variants.data()
                | {
                    "title": self.case.name,
                    "message": self.message.strip(),
                    "step": self.journal.step,
                    "can_undo": self.journal.neighbour(later=False) is not None,
                    "can_redo": self.journal.neighbour(later=True) is not None,
                    "charts": views.schedule_data(evaluated),
                    "figures": figure_rows(evaluated),
                    "best": best and self._best_figures(best),
                    "problems": [*evaluated.broken_rules, *views.violation_lines(evaluated)],
                    "evaluation_s": evaluated.evaluator.seconds,
                }
            )
