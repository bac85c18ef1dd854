"""The nights on which clocks change. Times stay as on the wall, so such a day has an hour twice, or lacks one."""

import functools
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

HOUR = np.timedelta64(3600, "s")
# A file does not say where it is from, so a change anywhere in these will do.
_ZONES = [
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "America/Sao_Paulo",
    "America/Santiago",
    "America/Asuncion",
    "America/Mexico_City",
    "Australia/Sydney",
    "Pacific/Auckland",
    "Europe/Moscow",
    "Europe/Istanbul",
    "Asia/Tehran",
    "Africa/Cairo",
]


@functools.lru_cache(maxsize=1024)
def _changing_hours(day: datetime, forward: bool) -> list[np.datetime64]:
    hours: list[np.datetime64] = []
    for zone in map(ZoneInfo, _ZONES):
        if zone.utcoffset(day - timedelta(hours=2)) == zone.utcoffset(day + timedelta(hours=26)):
            continue
        for hour in (day + timedelta(hours=count) for count in range(24)):
            before, after = (hour.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta() for fold in (0, 1))
            if before != after and (after > before) == forward:
                hours.append(np.datetime64(hour, "s"))
    return hours


def clock_change(day: np.datetime64, *, forward: bool) -> np.datetime64 | None:
    """Return the start of the hour that this day lacks, or has twice."""
    return next(iter(_changing_hours(day.astype("M8[D]").astype("M8[s]").item(), forward)), None)


def is_at_clock_change(time: np.datetime64, *, forward: bool) -> bool:
    """Return whether a time is within an hour of a clock change. Some files name an hour by its end."""
    hours = _changing_hours(time.astype("M8[D]").astype("M8[s]").item(), forward)
    return any(-HOUR <= time - hour < 2 * HOUR for hour in hours)
