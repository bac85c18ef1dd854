"""What lies on the desk, and the edits that change it."""

from datetime import date, datetime, time, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field

from cascade.core.digest import digest_of
from cascade.inputs.casefile.schema import Day, Name, Schema, Share
from cascade.maintenance.case.bookings import Booking
from cascade.maintenance.case.jobs import UnitJob, time_of_day
from cascade.maintenance.case.times import Length

_MOST_EVENTS = 100
_TIMES = ("start_time", "hours")


class Event(Schema):
    """A blackout, or the breakdown of one unit."""

    kind: Literal["blackout", "breakdown"]
    station: Name | None = None
    unit: int | None = Field(default=None, ge=1)
    capacity_share: Share = 0
    first: Day
    last: Day


class Setting(Schema):
    """What is supposed beyond the case. The inflow is the case's, unless it is given."""

    inflow_scale: float | None = Field(default=None, gt=0, le=100)
    inflow_year: int | None = Field(default=None, ge=1700, le=2250)
    events: tuple[Event, ...] = Field(default=(), max_length=_MOST_EVENTS)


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
    def length(self) -> Length | None:
        return timedelta(hours=self.hours) if self.hours else self.days

    def booking(self, job: UnitJob, zone: str) -> Booking | None:
        if self.start is None:
            return None
        return Booking.of(job, datetime.combine(self.start, self.start_time or time()), zone, self.length)


class Plan(Schema):
    jobs: tuple[JobDates, ...]
    setting: Setting = Setting()

    @property
    def digest(self) -> str:
        """Journals hold it, so a plan without times of day keeps the digest that it had before those existed."""
        jobs = [{key: value for key, value in dates if value or key not in _TIMES} for dates in self.jobs]
        return digest_of({"jobs": jobs, "setting": self.setting})

    def with_job(self, number: int, dates: JobDates) -> Self:
        return self.model_copy(update={"jobs": (*self.jobs[:number], dates, *self.jobs[number + 1 :])})

    def supposing(self, **changes: object) -> Self:
        return self.model_copy(update={"setting": Setting.model_validate(dict(self.setting) | changes)})


class Move(Schema):
    edit: Literal["move"]
    job: int = Field(ge=0)
    start: Day | None
    days: int | None = Field(default=None, ge=1, le=3660)


class Lock(Schema):
    edit: Literal["lock"]
    job: int = Field(ge=0)
    is_locked: bool


class ChangeEvents(Schema):
    edit: Literal["add", "remove"]
    event: Event


class SetInflow(Schema):
    edit: Literal["inflow"]
    inflow_scale: float | None = None
    inflow_year: int | None = None


class Step(Schema):
    """Relative to the `step` that the page shows, so that a tab which lags behind undoes nothing unseen."""

    edit: Literal["undo", "redo"]
    step: int


class Variant(Schema):
    edit: Literal["keep", "open", "forget"]
    name: Name


class TakeBest(Schema):
    edit: Literal["best"]


Edit = Annotated[Move | Lock | ChangeEvents | SetInflow | Step | Variant | TakeBest, Field(discriminator="edit")]
