"""A schedule in Microsoft Project's XML interchange format (MSPDI). Its schema fixes the order of the elements.

Units stay out through days off, so the project's calendar has all seven days, and durations are calendar days.
"""

from typing import Any
from xml.etree import ElementTree

import pandas as pd
import xarray as xr

from cascade.core.results import table_of
from cascade.outputs.files.calendar_file import printable
from cascade.outputs.planned_jobs import planned_jobs

_BEGIN, _END, _HOURS_A_DAY = "08:00:00", "16:00:00", 8
_FIXED_DURATION, _IN_DAYS, _START_NO_EARLIER, _FINISH_TO_START, _WORK_RESOURCE = 1, 7, 4, 1, 1
_LONGEST_NAME = 255


def _add(parent: ElementTree.Element, tag: str, **children: Any) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    _fill(element, **children)
    return element


def _fill(element: ElementTree.Element, **children: Any) -> None:
    for tag, value in children.items():
        ElementTree.SubElement(element, tag).text = printable(str(value))


def _at(day: pd.Timestamp, clock: str) -> str:
    return f"{day:%Y-%m-%d}T{clock}"


def project_bytes(result: xr.Dataset) -> bytes:
    jobs, days = planned_jobs(result).dropna(subset="start"), result["day"].to_index()
    project = ElementTree.Element("Project", xmlns="http://schemas.microsoft.com/project")
    _fill(
        project,
        SaveVersion=12,
        Title=result.attrs["title"][:_LONGEST_NAME],
        ScheduleFromStart=1,
        StartDate=_at(min([days[0], *jobs["start"]]), _BEGIN),
        FinishDate=_at(max([days[0], *jobs["end"]]), _END),
        CurrencyCode="XXX",  # ISO 4217 for none
        CalendarUID=1,
        DefaultStartTime=_BEGIN,
        DefaultFinishTime=_END,
        MinutesPerDay=60 * _HOURS_A_DAY,
        MinutesPerWeek=7 * 60 * _HOURS_A_DAY,
        DaysPerMonth=30,
    )
    week = _add(_add(_add(project, "Calendars"), "Calendar", UID=1, Name="Every day", IsBaseCalendar=1), "WeekDays")
    for day in range(1, 8):
        _add(
            _add(_add(week, "WeekDay", DayType=day, DayWorking=1), "WorkingTimes"),
            "WorkingTime",
            FromTime=_BEGIN,
            ToTime=_END,
        )
    if len(jobs):
        _add_tasks(project, jobs, table_of(result, "link"))
        _add_crews(project, jobs)
    ElementTree.indent(project)
    return bytes(ElementTree.tostring(project, "UTF-8", xml_declaration=True))


def _duration(days: int) -> str:
    return f"PT{_HOURS_A_DAY * days}H0M0S"


def _add_tasks(project: ElementTree.Element, jobs: pd.DataFrame, links: pd.DataFrame) -> None:
    """A task's UID is its job's number plus 1, since 0 is the project's own."""
    tasks = _add(project, "Tasks")
    for line, job in enumerate(jobs.itertuples(), 1):
        task = _add(
            tasks,
            "Task",
            UID=job.Index + 1,
            ID=line,
            Name=job.title[:_LONGEST_NAME],
            Type=_FIXED_DURATION,
            OutlineLevel=1,
            Start=_at(job.start, _BEGIN),
            Finish=_at(job.end, _END),
            Duration=_duration(job.days),
            DurationFormat=_IN_DAYS,
            RemainingDuration=_duration(job.days),
            ConstraintType=_START_NO_EARLIER,
            ConstraintDate=_at(job.start, _BEGIN),
        )
        if len(job.title) > _LONGEST_NAME:
            _fill(task, Notes=job.title)
        for link in links.itertuples():
            if link.then == job.Index and link.first in jobs.index:
                lag = link.lag_days * _HOURS_A_DAY * 600  # in tenths of a minute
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
        own = staffed[staffed["crew"] == name]
        at_once = max(((own["start"] <= day) & (own["end"] >= day)).sum() for day in own["start"])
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
            Finish=_at(job.end, _END),
            RemainingWork=_duration(job.days),
            Start=_at(job.start, _BEGIN),
            Units=1,
            Work=_duration(job.days),
        )
