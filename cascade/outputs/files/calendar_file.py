"""A schedule as an iCalendar file (RFC 5545), with an event for each job."""

import re
import uuid
from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
import xarray as xr
from icalendar import Calendar, Event

from cascade.outputs.planned_jobs import has_times, planned_jobs


def printable(text: str) -> str:
    """Neither a calendar nor XML can hold control characters."""
    return re.sub("[\x00-\x08\x0a-\x1f\x7f\ufffe\uffff]", "\ufffd", text)


def _moments(job: Any, zone: str) -> list[datetime]:
    """Return a job's start and end in UTC. Without a zone they are local times, which calendars show as written."""
    walls = [job.out_from.to_pydatetime(), job.back_at.to_pydatetime()]
    return [wall.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC) for wall in walls] if zone else walls


def calendar_bytes(result: xr.Dataset) -> bytes:
    """An event keeps its UID when its job moves, so that a calendar updates it."""
    calendar, seen = Calendar(), Counter[str]()
    first_day = result["day"].to_index()[0].to_pydatetime()
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//cascade//maintenance plan//EN")
    for job in planned_jobs(result).sort_index().itertuples():
        seen[job.title] += 1
        if pd.isna(job.start):  # deferred
            continue
        event = Event()
        event.add("uid", uuid.uuid5(uuid.NAMESPACE_OID, f"{first_day.year} {job.title} {seen[job.title]}").hex)
        event.add(
            "dtstamp", first_day.replace(tzinfo=UTC)
        )  # not the clock, so that the same result gives the same file
        is_timed, zone = has_times(job.out_from, job.back_at), result.attrs.get("timezone", "")
        begin, end = _moments(job, zone) if is_timed else (job.out_from.date(), job.back_at.date())
        event.add("dtstart", begin)
        event.add("dtend", end)
        event.add("summary", printable(job.title))
        event.add("location", printable(job.station))
        crew = f" Crew: {job.crew}." if job.crew else ""
        length = f"Hours out: {(end - begin) / timedelta(hours=1):g}" if is_timed else f"Days out: {job.days}"
        event.add("description", printable(f"{result.attrs['title']}. {length}.{crew}"))
        event.add("transp", "TRANSPARENT")
        calendar.add_component(event)
    return bytes(calendar.to_ical())
