"""Apply an edit to a plan. An edit that makes no sense is refused in the words of the desk."""

import re
from collections.abc import Callable
from datetime import datetime, time, timedelta

from cascade.core.errors import InputError
from cascade.desk import edits
from cascade.desk.case_copy import CaseCopy
from cascade.desk.evaluating import PlanEvaluator
from cascade.desk.job_rows import COLUMNS, LENGTHS, Cells
from cascade.desk.plans import LISTED_RULES, JobDates, JobRow, Plan, RuleChange, Setting, rule_text
from cascade.desk.starts import JobStarts
from cascade.inputs.periods import Horizon

_RULE_NOUNS = {"crew": "crew", "blackout": "blackout", "max_out": "outage limit"}


def dates_of(plan: Plan, job: int) -> JobDates:
    if job >= len(plan.jobs):
        raise InputError("That job is no longer on the desk.")
    return plan.jobs[job]


def moved_dates(evaluator: PlanEvaluator, plan: Plan, move: edits.Move) -> JobDates:
    now, job, zone = dates_of(plan, move.job), evaluator.case.settings.jobs[move.job], evaluator.case.horizon.zone
    if now.is_locked:
        raise InputError(f"{job.title} is locked. Unlock it to move it.")
    if move.start is None:
        if job.deferral_cost is None:
            raise InputError(f"{job.title} cannot be deferred. Edit the job, and give it a cost of deferring.")
        return JobDates()
    if evaluator.case.settings.slot_step == "day" and (move.hours or move.start_time not in (None, time())):
        raise InputError("The jobs of this case take whole days. To plan by the hour, edit a job and give its hours.")
    start_time = move.start_time or (now.start_time if now.start else job.start_time)
    hours = move.hours or (None if move.days else now.hours)
    booking = JobDates(start=move.start, days=move.days, start_time=start_time, hours=hours).booking(job, zone)
    assert booking is not None
    year, due = evaluator.year_of(move.start), evaluator.due_years[move.job]
    year = max(year, due) if job.deferral_cost is not None else due
    horizon, slots = evaluator.cases[year].horizon, evaluator.years[year].horizon
    begins, stops = slots.edges[[0, -1]].astype("M8[s]").tolist()
    starts_inside = begins <= booking.out_from < stops or booking.out_from == job.fixed_from
    if not (starts_inside and begins < booking.back_at and (job.may_run_on or booking.back_at <= stops)):
        where = "its plan year" if len(evaluator.years) > 1 else "the horizon"
        raise InputError(f"{job.title} must lie inside {where}, {horizon.start} to {horizon.end}.")
    return JobDates.of(job, booking, zone)


def _check_span(noun: str, first: object, last: object, horizon: Horizon) -> None:
    """Dates without a year, such as 07-01, come back every year, so they are never outside the horizon."""
    first, last = (text if re.match(r"\d{4}-\d\d-\d\d", text := str(day)) else "" for day in (first, last))
    if first and last and last < first:
        raise InputError(f"The {noun} ends before it starts.")
    if (first and first[:10] > str(horizon.end)) or (last and last < str(horizon.start)):
        raise InputError(f"The {noun} lies outside the horizon, {horizon.start} to {horizon.end}.")


class Editor:
    def __init__(self, copy: CaseCopy, evaluator_of: Callable[[Setting], PlanEvaluator]) -> None:
        self.copy, self.evaluator_of, self.message = copy, evaluator_of, ""

    def edited(self, plan: Plan, edit: edits.PlanEdit) -> Plan:
        """Return the changed plan. `message` then tells what else had to change."""
        evaluator, self.message = self.evaluator_of(plan.setting), ""
        if isinstance(edit, edits.Move):
            return plan.with_job(edit.job, moved_dates(evaluator, plan, edit))
        if isinstance(edit, edits.Lock):
            dates = dates_of(plan, edit.job)
            if edit.is_locked and not dates.start and evaluator.case.settings.jobs[edit.job].deferral_cost is None:
                raise InputError("Give the job a start before you lock it.")
            return plan.with_job(edit.job, dates.model_copy(update={"is_locked": edit.is_locked}))
        if isinstance(edit, edits.SetInflow):
            return with_inflow(plan, edit.years, edit.scales)
        if isinstance(edit, edits.ChangeBreakdowns):
            return self._with_breakdowns(plan, edit, evaluator.horizon)
        if isinstance(edit, edits.ChangeRule):
            return self._with_rule(plan, edit, evaluator.horizon)
        if edit.job is not None:
            dates_of(plan, edit.job)
        if edit.cells is not None:
            return self._with_job(plan, edit.job, edit.cells)
        return plan if edit.job is None else self._without_job(plan, edit.job)

    def _with_breakdowns(self, plan: Plan, edit: edits.ChangeBreakdowns, horizon: Horizon) -> Plan:
        event, others = edit.event, [event for event in plan.setting.events if event != edit.event]
        if edit.edit == "remove":
            return plan.supposing(events=others)
        _check_span("breakdown", event.first, event.last, horizon)
        if event.first < horizon.start or event.last > horizon.end:
            self.message = f"Only the days of the breakdown from {horizon.start} to {horizon.end} are counted."
        return plan.supposing(events=[*others, event])

    def _with_rule(self, plan: Plan, edit: edits.ChangeRule, horizon: Horizon) -> Plan:
        kind, old, new, changes = edit.kind, edit.old, edit.new, list(plan.setting.rules)
        if kind not in LISTED_RULES:
            changes = [change for change in changes if change.kind != kind]
            is_as_in_the_case = new == self.copy.rules(Setting())[kind]
            return plan.supposing(rules=changes + [RuleChange(kind=kind, new=rule_text(new))] * (not is_as_in_the_case))
        entries, noun = self.copy.rules(plan.setting)[kind], _RULE_NOUNS[kind]
        if isinstance(old, int) or isinstance(new, int) or not (old is None or old in entries):
            raise InputError(f"That {noun} is no longer on the desk.")
        if new is not None:
            _check_span(noun, new.get("from"), new.get("to"), horizon)
            if any(one == new or (kind == "crew" and one["name"] == new.get("name")) for one in entries if one != old):
                raise InputError(f"That {noun} exists already.")
        change = RuleChange(kind=kind, old=rule_text(old), new=rule_text(new))
        if earlier := [one for one in changes if one.kind == kind and old is not None and one.new == change.old]:
            changes.remove(earlier[-1])
            change = change.model_copy(update={"old": earlier[-1].old})
        plan = plan.supposing(rules=changes + [change] * (change.old != change.new))
        if kind == "crew" and old and old["name"] != (name := str((new or {}).get("name", ""))):
            plan = self._with_name(plan, "crew", old["name"], name)
        return plan

    def _with_rows(self, plan: Plan, rows: list[JobRow], dates: list[JobDates]) -> Plan:
        is_as_in_the_case = rows == self.copy.jobs.on_the_desk(None)
        return Plan(jobs=tuple(dates), setting=plan.setting.changed(jobs=None if is_as_in_the_case else rows))

    def _with_name(self, plan: Plan, column: str, old: str, new: str) -> Plan:
        """Let the jobs that name a crew or an earlier job follow its new name. An empty name is a deleted one."""
        jobs, count = self.copy.jobs, 0
        rows = jobs.on_the_desk(plan.setting.jobs)
        for number, row in enumerate(rows):
            text = jobs.cells(row).get(column, "")
            names = [text] if text == old or column == "crew" else [name.strip() for name in text.split(";")]
            if old in names:
                cells = {column: ";".join(filter(None, (new if name == old else name for name in names)))}
                rows[number] = jobs.with_cells(row, cells | ({"lag_days": ""} if cells == {"after": ""} else {}))
                count += 1
        if count and not new:
            what = f'the crew "{old}"' if column == "crew" else f'to wait for "{old}"'
            self.message = f"{count} {'job no longer has' if count == 1 else 'jobs no longer have'} {what}."
        return self._with_rows(plan, rows, list(plan.jobs))

    def _without_job(self, plan: Plan, job: int) -> Plan:
        if len(plan.jobs) == 1:
            raise InputError("The last job cannot be deleted. Add another job first.")
        rows, dates = self.copy.jobs.on_the_desk(plan.setting.jobs), list(plan.jobs)
        name, _ = self.copy.jobs.cells(rows.pop(job)).get("job"), dates.pop(job)
        plan = self._with_rows(plan, rows, dates)
        return self._with_name(plan, "after", name, "") if name else plan

    def _with_job(self, plan: Plan, job: int | None, cells: Cells) -> Plan:
        jobs, cells = self.copy.jobs, {column: text.strip() for column, text in cells.items()}
        if unknown := cells.keys() - set(COLUMNS):
            raise InputError(f'A job has no field "{min(unknown)}".')
        rows, dates = jobs.on_the_desk(plan.setting.jobs), list(plan.jobs)
        if job is None:
            job, rows, dates = len(rows), [*rows, JobRow()], [*dates, JobDates()]
        old, rows[job] = jobs.cells(rows[job]), jobs.with_cells(rows[job], cells)
        new = jobs.cells(rows[job])
        if sum(column in new for column in LENGTHS) != 1:
            raise InputError("Give the job one length: in days, in working days or in hours.")
        if "job" in new and any(jobs.cells(row).get("job") == new["job"] for row in rows if row is not rows[job]):
            raise InputError(f'Another job is called "{new["job"]}" already.')
        if any(old.get(column) != new.get(column) for column in LENGTHS):
            dates[job] = dates[job].model_copy(update={"days": None, "hours": None})
        plan = self._with_rows(plan, rows, dates)
        if old.get("job") not in (None, new.get("job")):
            plan = self._with_name(plan, "after", old["job"], new.get("job", ""))
        return self._placed(plan, job, has_new_start=old.get("start") != new.get("start"), is_new=not old)

    def _placed(self, plan: Plan, number: int, *, has_new_start: bool, is_new: bool) -> Plan:
        """Put a job on its new fixed start. Put a new job on the allowed start that looks cheapest."""
        evaluator = self.evaluator_of(plan.setting)
        if len(evaluator.case.settings.jobs) != len(plan.jobs):
            raise InputError(
                "By the previous schedule, that job is finished. Give it a name of its own, or other units."
            )
        job, dates = evaluator.case.settings.jobs[number], plan.jobs[number]
        if has_new_start and job.fixed_from:
            return plan.with_job(number, dates.starting(job.fixed_from))
        if not is_new:
            return plan
        starts = JobStarts(evaluator.evaluate(plan), number)
        first = datetime.combine(evaluator.horizon.start, time())
        usual_time = job.start_between[0] if job.start_between else None
        if (candidates := starts.candidates(first, datetime.max, usual_time))[0]:
            start = starts.likely_best(*candidates)
            if starts.has_hours:
                start = starts.likely_best(*starts.candidates(start - timedelta(3), start + timedelta(3), None))
            self.message = f"{job.title} is added at the allowed start that looks cheapest."
            return plan.with_job(number, dates.starting(start))
        return plan


def with_inflow(plan: Plan, years: str, scales: tuple[float, ...]) -> Plan:
    """One year and one factor give a single run. More give scenarios."""
    year = int(years) if re.fullmatch(r"\s*\d{4}\s*", years) else None
    scale = scales[0] if len(scales) == 1 else None
    several = {"years": None if year else years.strip() or None, "scales": () if scale else scales}
    return plan.supposing(inflow_year=year, inflow_scale=scale, **several)
