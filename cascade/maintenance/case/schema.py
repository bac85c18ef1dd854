"""The keys of a river case's [maintenance] and [availability] tables."""

from typing import Any, Literal

from pydantic import Field

from cascade.inputs.calendars import CalendarKeys
from cascade.inputs.casefile.schema import (
    Count,
    Day,
    Fraction,
    Name,
    NonNegative,
    Positive,
    PositiveCount,
    Power,
    Schema,
    Share,
)
from cascade.inputs.periods import Span
from cascade.river.case.schema import RiverKeys

MOST_OVERRUN_DAYS = 366


class MaintainedRiverKeys(RiverKeys):
    maintenance: Any = None
    availability: Any = None
    operation: Any = None


class MaintenanceKeys(CalendarKeys):
    jobs: Any = None
    cycle: Any = None
    objective: Literal["window", "spill", "energy"] = "window"
    cost_step: Literal["day", "hour", "30min", "15min"] | None = None
    job_costs: bool | None = Field(default=None, strict=True)
    crews: PositiveCount | None = None
    max_starts_per_day: PositiveCount | None = None
    crew: Any = None
    max_out: Any = None
    blackout: Any = None
    forced_outage: Any = None
    forced_outages: Any = None  # a table
    what_if_outage: Any = None
    previous: Any = None
    replan_from: Day | None = None
    move_cost: NonNegative | None = None
    overrun_chance: Fraction | None = None
    overrun_days: float | None = Field(default=None, ge=1, le=MOST_OVERRUN_DAYS)
    priced_units: Count | None = None
    time_limit_s: Positive | None = None


class CrewDays(Span):
    size: Count = 0


class Crew(CalendarKeys):
    name: Name
    size: Count
    travel_days: int = Field(default=0, ge=0, le=366, strict=True)
    stations: list[Name] | None = None
    ranks: list[str] | None = None
    calendar: list[CrewDays] = Field(default_factory=list)


class Blackout(Span):
    reason: str = ""
    stations: list[Name] | None = None


class MaxOut(Blackout):
    units: Count


class CycleKeys(Schema):
    years: int = Field(ge=1, le=30, strict=True)
    durations: Any = None
    last_overhaul: Any = None


class AvailabilityKeys(Schema):
    station: Name | None = None
    history: Any = None
    reference_scheduled_rate: Share
    reference_forced_rate: Share
    physical_guarantee_mw: Power
    price_per_mwh: NonNegative
