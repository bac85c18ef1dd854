"""Open a desk's folder: copy the case, bring the journal up to date with it, and read the planner's schedule."""

from dataclasses import dataclass
from pathlib import Path

from cascade.core.digest import digest_of
from cascade.core.progress import Progress
from cascade.desk import carrying
from cascade.desk.case_copy import CaseCopy, RunOptions
from cascade.desk.changing import with_inflow
from cascade.desk.evaluating import PlanEvaluator
from cascade.desk.job_rows import JobList
from cascade.desk.journal import Journal
from cascade.desk.plans import JobDates, Plan, Setting
from cascade.desk.settings import Settings
from cascade.inputs.findings import Findings
from cascade.maintenance.case.bookings import Row, bookings_of, by_whole_days, read_rows
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.cycles import JobProducer


@dataclass(frozen=True)
class Opened:
    settings: Settings
    setting: Setting  # that the command's options ask for
    digest: str  # of all that the figures depend on, beside a plan
    message: str


def schedule_rows(case: MaintainedRiver, schedule: Path, notices: list[str]) -> list[Row]:
    findings, may_defer = Findings(), any(job.deferral_cost is not None for job in case.settings.kinds_of_job)
    rows = read_rows(schedule, "schedule", case.stations, case.horizon.zone, findings, may_defer=may_defer)
    if case.settings.slot_step == "day":  # The desk has only the times of day that its case has.
        rows = by_whole_days(rows, Findings(notices=notices))
    if not case.settings.cycle:  # A wrong row is reported before anything is written.
        bookings_of(rows, case.settings.jobs, findings, strict=True)
    findings.raise_problems()
    return rows


def given_dates(evaluator: PlanEvaluator, rows: list[Row]) -> tuple[JobDates, ...]:
    """Return the dates that the planner's schedule gives to the jobs."""
    case, producer = evaluator.case, JobProducer(evaluator.case, {}, findings := Findings())
    dates = [JobDates()] * len(case.settings.jobs)
    for year_case in evaluator.cases:
        problem = producer.problem(year_case)
        bookings = bookings_of(producer.rows_of_year(rows), problem.jobs, findings, strict=True)
        findings.raise_problems()
        for number, booking in bookings.items():
            if not problem.jobs[number].is_carried:
                job = evaluator.number_of(problem.jobs[number])
                dates[job] = JobDates.of(case.settings.jobs[job], booking, case.horizon.zone)
        producer.schedules.append(producer.booked(problem, bookings))
    return tuple(dates)


def opened(
    case: MaintainedRiver, journal: Journal, options: RunOptions, rows: list[Row] | None, progress: Progress
) -> Opened:
    folder = journal.path.parent / ".case"
    old = carrying.stored_jobs(journal) or carrying.jobs_of_a_first_journal(journal, case, folder)
    if old:  # The earlier copy is about to be replaced, so the journal must know its jobs by itself.
        carrying.carry_over(journal, old, old)
    settings = Settings(CaseCopy.of(case, folder, options), progress)
    setting = with_inflow(Plan(jobs=()), options.years or "", options.scales).setting
    files = [
        (settings.copy.folder / name).read_bytes()
        for name in (*settings.copy.options.forecasts, *settings.copy.options.prices)
    ]
    digest = digest_of(case.digest, files, options.start_levels) if files or options.start_levels else case.digest
    # The ranks of a cycle come from a search, which need not end in the same way twice.
    schedule = digest_of(rows) if rows else journal.fact("cycle schedule") or ""
    if old and case.settings.cycle and journal.fact("cycle") == digest + schedule:
        jobs = old
    else:
        study = settings.study(setting)
        study.given, study.chooses_dates = rows, rows is None
        jobs = JobList.of(study)
    message = carrying.carry_over(journal, old, jobs)
    journal.rewrite(None, {"cycle": digest + schedule, "cycle schedule": schedule})
    settings.copy = settings.copy.with_jobs(jobs)
    return Opened(settings, setting, digest, message)
