"""A schedule in Microsoft Project's XML interchange format (MSPDI). Its schema fixes the order of the elements.

Units stay out through days off, so the project's calendar has all seven days, and durations are calendar days.
If any job has a time of day, the calendar has all 24 hours, and every task has its exact moments.
"""

from typing import Any
from xml.etree import ElementTree

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.outputs.files.calendar_file import printable
from cascade.outputs.planned_jobs import has_times, planned_jobs

_FIXED_DURATION, _IN_HOURS, _IN_DAYS, _START_NO_EARLIER, _FINISH_TO_START, _WORK_RESOURCE = 1, 5, 7, 4, 1, 1
_LONGEST_NAME = 255


def _add(parent: ElementTree.Element, tag: str, **children: Any) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    _fill(element, **children)
    return element


def _fill(element: ElementTree.Element, **children: Any) -> None:
    for tag, value in children.items():
        ElementTree.SubElement(element, tag).text = printable(str(value))


def _at(moment: pd.Timestamp) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%S}"


def project_bytes(result: xr.Dataset) -> bytes:
    jobs, first_day = planned_jobs(result).dropna(subset="start"), result["day"].to_index()[0]
    is_timed = any(map(has_times, jobs["out_from"], jobs["back_at"]))
    begin, end, hours_a_day = ("00:00:00", "00:00:00", 24) if is_timed else ("08:00:00", "16:00:00", 8)
    work = (jobs["back_at"] - jobs["out_from"]) * hours_a_day / 24
    jobs = jobs.assign(begins=jobs["out_from"] + pd.Timedelta(begin), duration=[_duration(task) for task in work])
    jobs["finishes"] = jobs["back_at"] if is_timed else jobs["end"] + pd.Timedelta(end)
    project = ElementTree.Element("Project", xmlns="http://schemas.microsoft.com/project")
    _fill(
        project,
        SaveVersion=12,
        Title=result.attrs["title"][:_LONGEST_NAME],
        ScheduleFromStart=1,
        StartDate=_at(min([first_day + pd.Timedelta(begin), *jobs["begins"]])),
        FinishDate=_at(max([first_day + pd.Timedelta(end), *jobs["finishes"]])),
        CurrencyCode="XXX",  # ISO 4217 for none
        CalendarUID=1,
        DefaultStartTime=begin,
        DefaultFinishTime=end,
        MinutesPerDay=60 * hours_a_day,
        MinutesPerWeek=7 * 60 * hours_a_day,
        DaysPerMonth=30,
    )
    week = _add(_add(_add(project, "Calendars"), "Calendar", UID=1, Name="Every day", IsBaseCalendar=1), "WeekDays")
    for day in range(1, 8):
        _add(
            _add(_add(week, "WeekDay", DayType=day, DayWorking=1), "WorkingTimes"),
            "WorkingTime",
            FromTime=begin,
            ToTime=end,
        )
    if len(jobs):
        _add_tasks(project, jobs, table_of(result, "link"), hours_a_day)
        _add_crews(project, jobs)
    ElementTree.indent(project)
    return bytes(ElementTree.tostring(project, "UTF-8", xml_declaration=True))


def _duration(work: pd.Timedelta) -> str:
    minutes, seconds = divmod(round(work.total_seconds()), 60)
    return f"PT{minutes // 60}H{minutes % 60}M{seconds}S"


def _add_tasks(project: ElementTree.Element, jobs: pd.DataFrame, links: pd.DataFrame, hours_a_day: int) -> None:
    """Add a task for each job. Its UID is the job's number plus 1, because 0 is the UID of the project."""
    tasks = _add(project, "Tasks")
    for line, job in enumerate(jobs.itertuples(), 1):
        task = _add(
            tasks,
            "Task",
            UID=job.Index + 1,
            ID=line,
            Name=job.summary[:_LONGEST_NAME],
            Type=_FIXED_DURATION,
            OutlineLevel=1,
            Start=_at(job.begins),
            Finish=_at(job.finishes),
            Duration=job.duration,
            DurationFormat=_IN_HOURS if has_times(job.out_from, job.back_at) else _IN_DAYS,
            RemainingDuration=job.duration,
            ConstraintType=_START_NO_EARLIER,
            ConstraintDate=_at(job.begins),
        )
        if len(job.summary) > _LONGEST_NAME:
            _fill(task, Notes=job.summary)
        for link in links.itertuples():
            if link.then == job.Index and link.first in jobs.index:
                lag = link.lag_days * hours_a_day * 600  # in tenths of a minute
                _add(
                    task,
                    "PredecessorLink",
                    PredecessorUID=link.first + 1,
                    Type=_FINISH_TO_START,
                    LinkLag=lag,
                    LagFormat=_IN_DAYS,
                )


def _add_crews(project: ElementTree.Element, jobs: pd.DataFrame) -> None:
    if (staffed := jobs[jobs["crew"] != ""]).empty:
        return
    names = list(staffed["crew"].unique())
    resources = _add(project, "Resources")
    assignments = _add(project, "Assignments")
    for number, name in enumerate(names, 1):
        crew_jobs = staffed[staffed["crew"] == name]
        at_once = max(
            ((crew_jobs["out_from"] <= moment) & (crew_jobs["back_at"] > moment)).sum()
            for moment in crew_jobs["out_from"]
        )
        _add(
            resources,
            "Resource",
            UID=number,
            ID=number,
            Name=name[:_LONGEST_NAME],
            Type=_WORK_RESOURCE,
            MaxUnits=at_once,
        )
    for number, job in enumerate(staffed.itertuples(), 1):
        _add(
            assignments,
            "Assignment",
            UID=number,
            TaskUID=job.Index + 1,
            ResourceUID=names.index(job.crew) + 1,
            Finish=_at(job.finishes),
            RemainingWork=job.duration,
            Start=_at(job.begins),
            Units=1,
            Work=job.duration,
        )
