"""Jobs as the rows of a job table, which the desk changes and then reads as any other table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from cascade.core.errors import InputError
from cascade.desk.plans import JobRow
from cascade.desk.wording import label_of
from cascade.inputs.findings import Findings
from cascade.maintenance.case.jobs import UnitJob, moment_text
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.maintenance.cycles import JobProducer
from cascade.studies.river import RiverStudy

Cells = dict[str, str]
LENGTHS = ("days", "working_days", "hours")
_AS_GIVEN = ("deferral_cost", "max_level_m", "max_outflow_m3s", "overrun_chance", "overrun_days")
_NUMBERS = (*LENGTHS, "lag_days", "capacity_share", *_AS_GIVEN)
_TEXTS = ("job", "station", "unit", "rank", "crew", "start", "earliest", "latest", "start_between", "after")
COLUMNS = (*_TEXTS, *_NUMBERS, "may_run_on")


def cells_of(job: UnitJob, case: MaintainedRiver) -> Cells:
    station = case.stations[case.names.index(job.station)]
    length = "hours" if job.hours else "working_days" if job.counts_working_days else "days"
    values = {
        "job": job.name,
        "station": job.station,
        "unit": "" if station.is_node else ";".join(station.unit_names[unit - 1] or str(unit) for unit in job.units),
        "rank": job.rank,
        "crew": job.crew,
        "start": job.fixed_from and moment_text(job.fixed_from),
        "earliest": job.earliest_from and moment_text(job.earliest_from),
        "latest": job.latest and job.back_by and moment_text(job.back_by if job.latest_time else job.latest),
        "start_between": job.start_between and "{:%H:%M}-{:%H:%M}".format(*job.start_between),
        "after": ";".join(job.after),
        length: job.hours or job.days,
        "lag_days": job.lag_days or None,
        "capacity_share": job.capacity_share or None,
        "may_run_on": "yes" * job.may_run_on,
    }
    values |= {key: getattr(job, key) for key in _AS_GIVEN}
    return {
        key: str(value).removesuffix(".0" * (key in _NUMBERS))
        for key, value in values.items()
        if value not in (None, "")
    }


def table_of_rows(rows: Sequence[Cells]) -> pd.DataFrame:
    """Return the job table. Its numbers are numbers, so that the reader need not guess their decimal mark."""

    def value(column: str, text: str | None) -> object:
        try:
            number = float(text) if text and column in _NUMBERS else None
        except ValueError:
            raise InputError(f'{label_of(column)} must be a number, but is "{text}".') from None
        return text if number is None else int(number) if number.is_integer() else number

    columns = [column for column in COLUMNS if column == "unit" or any(column in row for row in rows)]
    return pd.DataFrame(
        [[value(column, row.get(column)) for column in columns] for row in rows], columns=columns, dtype=object
    )


@dataclass(frozen=True)
class JobList:
    """The jobs of a case. A cycle is written out, with a row for each unit in each plan year."""

    rows: tuple[Cells, ...]
    #: Jobs that the previous schedule has finished, each with the number of the row before which it stands. They are
    #: not on the desk, but other jobs may come after them.
    done: tuple[tuple[int, Cells], ...] = ()

    @classmethod
    def of(cls, study: RiverStudy) -> Self:
        case, settings = study.case, study.case.settings
        listed, rows, done = {job.place: job for job in settings.listed}, list[Cells](), []
        to_do = {job.place for job in settings.jobs}
        for job in settings.listed:
            done += [] if job.place in to_do else [(len(rows), cells_of(job, case))]
            rows += [cells_of(job, case)] if job.place in to_do else []
        further = [job for job in settings.jobs if job.place not in listed] + _cycle_jobs(study)
        return cls((*rows, *(cells_of(job, case) for job in further)), tuple(done))

    def on_the_desk(self, jobs: Sequence[JobRow] | None) -> list[JobRow]:
        return [JobRow(row=number) for number in range(len(self.rows))] if jobs is None else list(jobs)

    def cells(self, job: JobRow) -> Cells:
        cells = ({} if job.row is None else self.rows[job.row]) | dict(job.cells)
        return {column: text for column, text in cells.items() if text}

    def with_cells(self, job: JobRow, cells: Cells) -> JobRow:
        """Return the job with these cells too. It holds only what differs from the case, so later changes reach it."""
        base, cells = {} if job.row is None else self.rows[job.row], dict(job.cells) | cells
        return JobRow(
            row=job.row, cells=tuple(sorted(pair for pair in cells.items() if pair[1] != base.get(pair[0], "")))
        )

    def table(self, jobs: Sequence[JobRow] | None) -> pd.DataFrame:
        placed = [
            (len(self.rows) if job.row is None else job.row, 1, self.cells(job)) for job in self.on_the_desk(jobs)
        ]
        placed += [(number, 0, cells) for number, cells in self.done]
        return table_of_rows([cells for _, _, cells in sorted(placed, key=lambda entry: entry[:2])])


def _cycle_jobs(study: RiverStudy) -> list[UnitJob]:
    """Return the cycle's jobs with the ranks that a run would choose. `earliest` puts each into its plan year."""
    case, cycle = study.case, study.case.settings.cycle
    if cycle is None or not cycle.kinds:
        return []
    chooser = study.chooser(study.evaluator(study.baselines()))
    a_years = study.a_years(chooser, case.settings.time_limit_s)[1]
    jobs = [job for job in JobProducer(case, a_years, Findings()).problem(case).jobs if job.is_carried]
    for year in range(cycle.years):
        first_day = case.horizon.in_year(case.horizon.start.year + year).start
        jobs += [replace(job, earliest=first_day if year else None) for job in cycle.jobs(a_years, year)]
    return jobs
