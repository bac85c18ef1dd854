"""A case of repair tasks at one wind farm, and how it is read."""

import math
import re
from dataclasses import dataclass, field
from datetime import time
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from cascade.core.arrays import Flags, Floats, Times
from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.calendars import Calendar, CalendarKeys
from cascade.inputs.case import Case
from cascade.inputs.casefile.schema import (
    CaseKeys,
    Name,
    NonNegative,
    Positive,
    PositiveCount,
    check,
    check_each,
    check_part,
)
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings, listing
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import ONE_DAY, Horizon, HorizonKeys
from cascade.inputs.records import Column, Record, index_of, read_records, repeated
from cascade.wind.power import power_series, read_power_curve, refuse_negative

_MOST_TEAMS = 1000


def _minutes(value: Any) -> int:
    found = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", str(value)) if isinstance(value, str | time) else None
    if not found or int(found[1]) * 60 + int(found[2]) > 1440:
        raise ValueError('expected a time of day such as "09:00"')
    return int(found[1]) * 60 + int(found[2])


Clock = Annotated[int, BeforeValidator(_minutes)]


class WorkingTime(CalendarKeys):
    shift: tuple[Clock, Clock] | None = None


class TeamKeys(WorkingTime):
    name: Name


class TasksKeys(CaseKeys, WorkingTime):
    tasks: Any
    weather: Any
    power_curve: Any
    turbines: PositiveCount
    teams: Annotated[PositiveCount, Field(le=_MOST_TEAMS)] | None = None
    team: Any = None
    price_per_kwh: NonNegative
    slot_minutes: int = Field(30, ge=5, le=1440, strict=True)
    max_wind_ms: NonNegative | None = None
    max_precipitation_mm: NonNegative | None = None
    time_limit_s: Positive = 30


@dataclass(frozen=True)
class Task:
    name: str
    turbine: int
    slots: int
    cost: float
    loss_factor: float
    teams: tuple[int, ...]  # that can do it
    weather_allows: Flags  # by slot


@dataclass(frozen=True, eq=False, repr=False)
class TasksCase(Case):
    horizon: Horizon
    edges: Times  # of the slots
    turbines: int
    tasks: tuple[Task, ...]
    team_names: tuple[str, ...]
    on_duty: Flags  # on (team, slot)
    wind_ms: Floats
    revenue: Floats  # of one turbine in each slot
    price_per_kwh: float
    max_wind_ms: float | None
    time_limit_s: float = field(compare=False)

    kind = "wind-tasks"


def read_case(raw: Section, findings: Findings) -> TasksCase | None:
    keys, dates = check(TasksKeys, raw, findings), check_part(HorizonKeys, raw, "horizon", findings)
    teams = [team for team, _ in check_each(TeamKeys, raw, "team", findings)]
    if ("teams" in raw) == bool(raw.get("team")):
        findings.problems.append(f"{raw.origin}: give either the number of `teams` or [[team]] tables")
    if keys is None or dates is None:
        return None
    if 1440 % keys.slot_minutes:
        raise InputError(f"{raw.place('slot_minutes')}: must divide a day")
    horizon = dates.horizon()
    sizes.refuse_above(len(horizon.days) * 1440 // keys.slot_minutes, sizes.PERIODS, f"{raw.place('horizon')}: slots")
    slot = np.timedelta64(keys.slot_minutes, "m")
    edges = np.arange(horizon.days[0], horizon.days[-1] + ONE_DAY + slot, slot)
    teams = teams or [TeamKeys(name=str(number + 1)) for number in range(keys.teams or 1)]
    names = [str(team.name) for team in teams]
    if len(set(names)) < len(names):
        findings.problems.append(f"{raw.place('team')}: two teams have the same name")
    records: list[Record] = []
    with findings.collecting():
        records = _read_task_rows(keys, raw.place("tasks"), findings)
        sizes.refuse_above(len(records) * len(edges), sizes.JOB_DAYS, f"{raw.place('tasks')}: tasks × slots")
    with findings.collecting(raw.place("shift")):
        on_duty = np.array([_on_duty(team, keys, edges) for team in teams])
    weather = _read_weather(keys, raw, edges, any(row["max_precipitation_mm"] is not None for row in records), findings)
    tasks = []
    for record in records:
        with findings.collecting(record.place):
            tasks.append(_task(record, keys, names, weather, len(edges) - 1))
    if rounded := [
        task.name
        for task, row in zip(tasks, records, strict=False)
        if task.slots * keys.slot_minutes > row["hours"] * 60 + 1e-6
    ]:
        findings.notices.append(
            f"The hours of task {listing(rounded)} are rounded up to whole slots of {keys.slot_minutes} minutes"
        )
    if findings.problems:
        return None
    revenue = weather["power_mw"] * 1000 * keys.slot_minutes / 60 * keys.price_per_kwh
    work, terms = (tuple(tasks), tuple(names), on_duty), (keys.price_per_kwh, keys.max_wind_ms, keys.time_limit_s)
    return TasksCase(horizon, edges, keys.turbines, *work, weather["wind"], revenue, *terms)


def _read_task_rows(keys: TasksKeys, place: str, findings: Findings) -> list[Record]:
    columns = [
        Column("task"),
        Column("turbine", "whole"),
        Column("hours", "number", least=1e-3, most=1e5, quantity="hours"),
        Column("cost", "number", least=0),
        Column("loss_factor", "number", least=0, most=1, quantity="share"),
        Column("teams", optional=True),
        Column("max_wind_ms", "number", optional=True, least=0),
        Column("max_precipitation_mm", "number", optional=True, least=0),
    ]
    records = read_records(keys.tasks, place, columns, findings)
    findings.problems += repeated(records, "task")
    return records


def _on_duty(team: TeamKeys, keys: TasksKeys, edges: Times) -> Flags:
    """Slots that lie wholly in a shift. A shift may run past midnight, and belongs to the day on which it begins."""
    begin, end = team.shift or keys.shift or (0, 1440)
    if begin == end:
        raise InputError('begins and ends at the same time; write ["00:00", "24:00"] for work around the clock')
    since_begin = edges[:-1] - np.timedelta64(begin, "m")
    day = since_begin.astype("M8[D]")
    is_working = Calendar.of(keys, [team]).is_working(day)
    return is_working & ((since_begin - day).astype(int) + keys.slot_minutes <= ((end - begin) % 1440 or 1440))


def _read_weather(
    keys: TasksKeys, raw: Section, edges: Times, tasks_mind_rain: bool, findings: Findings
) -> dict[str, Floats]:
    wanted = [Wanted("wind", "speed", other_words=True)]
    if tasks_mind_rain or keys.max_precipitation_mm is not None:
        wanted.append(Wanted("precipitation", "rain", other_words=True))
    series, weather = read_series(keys.weather, raw.place("weather"), wanted, findings), {}
    for name, one_series in series.items():
        with findings.collecting():
            weather[name] = refuse_negative(one_series).peaks(edges, findings.notices)
    with findings.collecting():
        curve = read_power_curve(keys.power_curve, raw.place("power_curve"), findings)
        if "wind" in weather:
            weather["power_mw"] = power_series(series["wind"], curve).means(edges, [])
    return weather


def _task(record: Record, keys: TasksKeys, team_names: list[str], weather: dict[str, Floats], slot_count: int) -> Task:
    if not 1 <= record["turbine"] <= keys.turbines:
        raise InputError(f"unknown turbine {record['turbine']}; the farm has turbines 1 to {keys.turbines}")
    named = [name.strip() for name in re.split("[;,|/]", record["teams"] or "") if name.strip()]
    teams = sorted({index_of(name, team_names, "team") for name in named}) or range(len(team_names))
    allows = np.ones(slot_count, bool)
    for name, key in (("wind", "max_wind_ms"), ("precipitation", "max_precipitation_mm")):
        limit = getattr(keys, key) if record[key] is None else record[key]
        if limit is not None and name in weather:
            allows &= weather[name] <= limit
    slots = math.ceil(record["hours"] * 60 / keys.slot_minutes - 1e-9)
    return Task(record["task"], record["turbine"], slots, record["cost"], record["loss_factor"], tuple(teams), allows)
