"""Carry a journal's plans over to a case whose job list has changed."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from cascade.core.digest import digest_of
from cascade.core.errors import InputError
from cascade.core.words import counted
from cascade.desk.job_rows import Cells, JobList, cells_of
from cascade.desk.journal import Journal
from cascade.desk.plans import JobDates, JobRow, Plan
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.studies.registry import load_case

#: Two rows are the same job if they agree in all of these cells. The surest test comes first.
_SAME_JOB = [
    ("job", "station", "unit", "rank", "earliest", "start", "days", "working_days", "hours"),
    ("job",),
    ("station", "unit", "rank", "earliest"),
    ("station", "unit", "earliest"),
    ("station", "unit", "rank"),
    ("station", "unit"),
]


def _matched(
    old: dict[int, Cells], new: dict[int, Cells], tests: Sequence[tuple[str, ...]] = _SAME_JOB
) -> dict[int, int]:
    """Return the new number of each old row that remains. Rows with different names are different jobs."""
    found: dict[int, int] = {}
    for columns in tests:
        free: dict[tuple[str | None, ...], list[int]] = {}
        for number in sorted(new.keys() - found.values()):
            free.setdefault(tuple(map(new[number].get, columns)), []).append(number)
        for number in sorted(old.keys() - found.keys()):
            same = free.get(key := tuple(map(old[number].get, columns)), [])
            is_renamed = len(same) == 1 and all(
                new[same[0]].get(one) == old[number].get(one) for one in _SAME_JOB[0][1:]
            )
            same_name = [
                one
                for one in same
                if is_renamed or not (old[number].get("job") and new[one].get("job")) or "job" in columns
            ]
            if any(key) and same_name:
                found[number] = same_name[0]
                same.remove(same_name[0])
    return found


def _carried(plan: Plan, old: JobList, new: JobList, numbers: dict[int, int]) -> Plan:
    """A job that is new in the files has no dates, unless its start is fixed or it was added at the desk before."""
    kept: dict[int, tuple[JobRow, JobDates]] = {}
    added, on_the_desk = [], list(zip(old.on_the_desk(plan.setting.jobs), plan.jobs, strict=True))
    fresh = {number: cells for number, cells in enumerate(new.rows) if number not in numbers.values()}
    own_rows = {place: old.cells(row) for place, (row, _) in enumerate(on_the_desk) if row.row is None}
    adopted = _matched(own_rows, fresh, _SAME_JOB[:3])
    for place, (row, dates) in enumerate(on_the_desk):
        if place in adopted:
            kept[adopted[place]] = JobRow(row=adopted[place]), dates
        elif row.row is None:
            added.append((row, dates))
        elif row.row in numbers:
            kept[numbers[row.row]] = new.with_cells(JobRow(row=numbers[row.row]), dict(row.cells)), dates
    for number in fresh.keys() - kept.keys():
        start = fresh[number].get("start")
        kept[number] = JobRow(row=number), JobDates().starting(datetime.fromisoformat(start)) if start else JobDates()
    rows, jobs = zip(*(kept[number] for number in sorted(kept)), *added, strict=True) if kept or added else ((), ())
    is_as_in_the_case = list(rows) == new.on_the_desk(None)
    return Plan(jobs=tuple(jobs), setting=plan.setting.changed(jobs=None if is_as_in_the_case else rows))


def titles_digest(case: MaintainedRiver) -> str:
    """Return the digest by which the first journals know their job list."""
    return digest_of(case.horizon.start, [job.title for job in case.settings.jobs])


def stored_jobs(journal: Journal) -> JobList | None:
    if (text := journal.fact("job rows")) is None:
        return None
    rows, done = json.loads(text)
    return JobList(tuple(rows), tuple(map(tuple, done)))


def jobs_of_a_first_journal(journal: Journal, case: MaintainedRiver, copy_folder: Path) -> JobList | None:
    """Return the jobs of a journal that stores only their digest: those of the case, or of the desk's earlier copy."""
    cases = [case]
    if titles_digest(case) != journal.fact("jobs"):
        with suppress(InputError):
            cases += [earlier] if isinstance(earlier := load_case(copy_folder / "case.toml"), MaintainedRiver) else []
    for one in cases:
        if one.maintenance and titles_digest(one) == journal.fact("jobs"):
            return JobList(tuple(cells_of(job, one) for job in one.settings.jobs))
    return None


def carry_over(journal: Journal, old: JobList | None, new: JobList) -> str:
    """Give the journal the new job list, and return a message if that has changed anything."""
    facts, message = {"job rows": json.dumps([new.rows, new.done])}, ""
    if old is None:
        if journal.step:
            kept = journal.start_afresh()
            message = f"The earlier steps are for other jobs, so the desk starts afresh. They are kept in {kept}."
        journal.rewrite(None, facts)
        return message
    numbers = _matched(dict(enumerate(old.rows)), dict(enumerate(new.rows)))
    gone, come = len(old.rows) - len(numbers), len(new.rows) - len(numbers)
    if not (gone or come) and all(number == same for number, same in numbers.items()):
        journal.rewrite(None, facts)
        return ""
    backup = journal.copy_aside() if gone else None
    journal.rewrite(lambda plan: _carried(plan, old, new, numbers), facts)
    if gone or come:
        changes = " and ".join(
            [f"gained {counted(come, 'job')}"] * bool(come) + [f"lost {counted(gone, 'job')}"] * bool(gone)
        )
        message = f"The job list has {changes}. The other jobs keep their edits and variants."
    message += ' To place a new job, pick its start or press "Plan the rest".' * bool(come)
    return message + (f" The earlier journal is kept as {backup}." if backup else "")
