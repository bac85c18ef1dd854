"""What lies on the desk: the dates of the jobs, and what is supposed beyond the case."""

import json
from datetime import date, datetime, time, timedelta
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from cascade.core.digest import digest_of
from cascade.inputs.casefile.schema import Day, Name, Schema, Share
from cascade.maintenance.case.bookings import Booking
from cascade.maintenance.case.jobs import UnitJob, time_of_day
from cascade.maintenance.case.times import Length

_MOST_CHANGES = 200
_TIMES, _FIRST_SETTINGS = ("start_time", "hours"), ("inflow_scale", "inflow_year", "events")
#: The keys of [maintenance] that the desk can change. The first three hold lists of entries, and the others a number.
RuleKind = Literal["crew", "blackout", "max_out", "crews", "max_starts_per_day"]
LISTED_RULES = ("crew", "blackout", "max_out")


class Breakdown(Schema):
    """A supposed outage of one unit."""

    kind: Literal["breakdown"] = "breakdown"
    station: Name
    unit: int | None = Field(default=None, ge=1)
    capacity_share: Share = 0
    first: Day
    last: Day


class JobRow(Schema):
    """A job on the desk: a job of the case with some changed cells, or a new job."""

    row: int | None = None  # its number among the case's jobs
    cells: tuple[tuple[str, str], ...] = ()  # each with its column of the job table


def rule_text(entry: Any) -> str | None:
    """Return a rule in the one form in which rules are compared and stored."""
    return None if entry is None else json.dumps(entry, sort_keys=True, default=str, ensure_ascii=False)


class RuleChange(Schema):
    """Replaces a rule, as `rule_text` gives it. Without `old` the rule is added, and without `new` it is deleted."""

    kind: RuleKind
    old: str | None = None
    new: str | None = None


class Setting(Schema):
    """What is supposed beyond the case. Whatever is not given stays as the case has it."""

    inflow_scale: float | None = Field(default=None, gt=0, le=100)
    inflow_year: int | None = Field(default=None, ge=1700, le=2250)
    events: tuple[Breakdown, ...] = Field(default=(), max_length=_MOST_CHANGES)
    years: str | None = Field(default=None, max_length=400)  # several, as for --years
    scales: tuple[float, ...] = Field(default=(), max_length=30)  # several
    jobs: tuple[JobRow, ...] | None = None
    rules: tuple[RuleChange, ...] = Field(default=(), max_length=_MOST_CHANGES)

    @model_validator(mode="before")
    @classmethod
    def _with_blackouts_as_rules(cls, given: Any) -> Any:
        """The first journals hold blackouts among the events."""
        events = given.get("events", ()) if isinstance(given, dict) else ()
        if not (
            blackouts := [event for event in events if isinstance(event, dict) and event.get("kind") == "blackout"]
        ):
            return given
        entries = [
            {"from": event["first"], "to": event["last"]}
            | ({"stations": [name]} if (name := event.get("station")) else {})
            for event in blackouts
        ]
        rules = [RuleChange(kind="blackout", new=rule_text(entry)) for entry in entries]
        return given | {"events": [event for event in events if event not in blackouts], "rules": rules}

    def changed(self, **changes: object) -> Self:
        return self.model_validate(dict(self) | changes)


class JobDates(Schema):
    start: date | None = None  # None for a job that is deferred, or not placed
    days: int | None = None  # None for as many as it needs
    is_locked: bool = False
    start_time: time | None = None  # None for midnight
    hours: float | None = None  # instead of `days`

    @classmethod
    def of(cls, job: UnitJob, booking: Booking | None, zone: str) -> Self:
        if booking is None:
            return cls()
        length = None if booking == Booking.of(job, booking.out_from, zone) else booking.length(zone)
        days, hours = (None, length / timedelta(hours=1)) if isinstance(length, timedelta) else (length, None)
        return cls(start=booking.start, days=days, start_time=time_of_day(booking.out_from), hours=hours)

    @property
    def out_from(self) -> datetime | None:
        return datetime.combine(self.start, self.start_time or time()) if self.start else None

    def starting(self, start: datetime) -> Self:
        return self.model_copy(update={"start": start.date(), "start_time": time_of_day(start)})

    @property
    def length(self) -> Length | None:
        return timedelta(hours=self.hours) if self.hours else self.days

    def booking(self, job: UnitJob, zone: str) -> Booking | None:
        return Booking.of(job, self.out_from, zone, self.length) if self.out_from else None


class Plan(Schema):
    jobs: tuple[JobDates, ...]
    setting: Setting = Setting()

    @property
    def digest(self) -> str:
        """Journals hold it, so a field that a plan does not use must not change it."""
        jobs = [{key: value for key, value in dates if value or key not in _TIMES} for dates in self.jobs]
        setting = {key: value for key, value in self.setting if value or key in _FIRST_SETTINGS}
        return digest_of({"jobs": jobs, "setting": setting})

    def with_job(self, number: int, dates: JobDates) -> Self:
        return self.model_copy(update={"jobs": (*self.jobs[:number], dates, *self.jobs[number + 1 :])})

    def supposing(self, **changes: object) -> Self:
        return self.model_copy(update={"setting": self.setting.changed(**changes)})
