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

_FIRST_SEQUENCE = datetime(2025, 1, 1, tzinfo=UTC)  # A SEQUENCE has 31 bits, which last for 68 years.


def printable(text: str) -> str:
    """Return the text without control characters, which neither a calendar nor XML can hold."""
    return re.sub("[\x00-\x08\x0a-\x1f\x7f\ufffe\uffff]", "\ufffd", text)


def _moments(job: Any, zone: str) -> list[datetime]:
    """Return a job's start and end in UTC. Without a zone they are local times, which calendars show as written."""
    walls = [job.out_from.to_pydatetime(), job.back_at.to_pydatetime()]
    return [wall.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC) for wall in walls] if zone else walls


def _events_in(data: bytes) -> dict[str, Any]:
    try:
        return {str(event["uid"]): event for event in Calendar.from_ical(data).walk("VEVENT")}
    except (ValueError, KeyError):
        return {}


def _mark_revision(event: Any, earlier: Any) -> None:
    """Raise the SEQUENCE of an event that has changed. Only then does a calendar take it as an update.

    Results in different folders know nothing of each other, so the SEQUENCE counts seconds. An event that is the same
    as in the `earlier` file keeps its marks.
    """
    now = datetime.now(UTC).replace(microsecond=0)
    sequence = int((now - _FIRST_SEQUENCE).total_seconds())
    if earlier is not None and isinstance(known := earlier.get("sequence"), int) and "dtstamp" in earlier:
        is_same = all(name in earlier and earlier[name].to_ical() == event[name].to_ical() for name in event)
        now, sequence = (earlier["dtstamp"].dt, known) if is_same else (now, max(sequence, known + 1))
    event.add("dtstamp", now)
    event.add("sequence", sequence)


def calendar_bytes(result: xr.Dataset, earlier: bytes = b"") -> bytes | None:
    """Return the calendar, or None if no job has dates. `earlier` is the file that it replaces.

    A job's UID depends on its summary and not on any date. So it stays when the job moves or the horizon rolls on.
    """
    calendar, seen, known = Calendar(), Counter[str](), _events_in(earlier) if earlier else {}
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//cascade//maintenance plan//EN")
    for job in planned_jobs(result).sort_index().itertuples():
        seen[job.summary] += 1
        if pd.isna(job.start):  # deferred
            continue
        event, uid = Event(), uuid.uuid5(uuid.NAMESPACE_OID, f"{job.summary} {seen[job.summary]}").hex
        event.add("uid", uid)
        is_timed, zone = has_times(job.out_from, job.back_at), result.attrs.get("timezone", "")
        begin, end = _moments(job, zone) if is_timed else (job.out_from.date(), job.back_at.date())
        event.add("dtstart", begin)
        event.add("dtend", end)
        event.add("summary", printable(job.summary))
        event.add("location", printable(job.station))
        crew = f" Crew: {job.crew}." if job.crew else ""
        length = f"Hours out: {(end - begin) / timedelta(hours=1):g}" if is_timed else f"Days out: {job.days}"
        event.add("description", printable(f"{result.attrs['title']}. {length}.{crew}"))
        event.add("transp", "TRANSPARENT")
        _mark_revision(event, known.get(uid))
        calendar.add_component(event)
    return bytes(calendar.to_ical()) if calendar.subcomponents else None
