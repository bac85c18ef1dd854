"""Put a series on the clock of a horizon.

A table is read as on the wall. If the case has a time zone, its rows are then converted to UTC: by their own offsets
where they have them, and else as times of that zone.
"""

import functools
from dataclasses import replace

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.errors import InputError
from cascade.core.zones import in_utc, is_skipped
from cascade.inputs.findings import listing
from cascade.inputs.periods import Horizon, show_time
from cascade.inputs.series import Series, Timeline
from cascade.inputs.shapes.clock_changes import HOUR


def on_clock(series: Series, horizon: Horizon, notices: list[str]) -> Series:
    """Return the series on the same clock as `horizon.moments`."""
    timeline = series.timeline
    if not horizon.zone or series.is_constant:
        if horizon.is_by_the_hour and timeline.weights is not None:
            starts = timeline.starts[timeline.weights != 1]
            if days := listing(np.intersect1d(starts.astype("M8[D]"), horizon.days)):
                notices.append(
                    f"{series.label}: its clock changes on {days}, but the case has no `timezone`. So a skipped hour "
                    "takes the value of the hour before, and a repeated hour takes the mean of its two values"
                )
        return series
    try:
        converted, rows = _in_utc(timeline, horizon.zone)
    except InputError as error:
        raise InputError(f"{series.label}: {error}") from None
    values = series.values[rows]
    if series.both_passes is not None:
        twice = np.flatnonzero(np.isin(rows, timeline.repeated))
        values[twice[np.argsort(rows[twice], kind="stable")]] = series.both_passes.ravel()
    label = f"{series.label} (times in UTC)"
    return replace(series, label=label, timeline=converted, values=values, row_numbers=series.row_numbers[rows])


@functools.lru_cache(maxsize=8)
def _in_utc(timeline: Timeline, zone: str) -> tuple[Timeline, Ints]:
    """Return the timeline in UTC, and for each of its rows the row on the wall. A repeated row stands twice."""
    wall, repeated = timeline.starts.astype("M8[s]"), timeline.repeated
    weights = np.ones(len(wall)) if timeline.weights is None else timeline.weights
    lengths = timeline.ends - wall - HOUR * (weights < 1)
    is_short, starts = lengths <= HOUR, in_utc(wall, zone)
    has_offset = np.zeros(len(wall), bool) if timeline.offsets_s is None else ~np.isnan(timeline.offsets_s)
    # A table that names each hour by its end puts the change of the clock one hour early.
    follows_gap = np.searchsorted(wall, timeline.ends[weights < 1])
    for row in np.flatnonzero(is_skipped(wall, zone) & is_short & ~has_offset):
        if not (wall[row] - wall[np.minimum(follows_gap, row)] < HOUR)[follows_gap <= row].any():
            raise InputError(
                f"has a row for {show_time(wall[row])}, but that time does not exist in {zone}. If the table is on "
                "another clock, give its times their offset, as in 2024-03-31T02:00+01:00"
            )
        starts[row] = in_utc(wall[row : row + 1] + HOUR, zone)[0] - HOUR
    after_repeat = np.isin(wall - HOUR, wall[repeated])
    starts[after_repeat] = in_utc(wall[after_repeat], zone, second_pass=True)
    if timeline.offsets_s is not None:
        starts[has_offset] = wall[has_offset] - timeline.offsets_s[has_offset].astype("m8[s]")
    ends = np.where(is_short | has_offset, starts + lengths, in_utc(timeline.ends, zone))
    runs_on = ~is_short[:-1] & (timeline.ends[:-1] == wall[1:])
    ends[:-1][runs_on] = starts[1:][runs_on]
    starts, ends = np.append(starts, starts[repeated] + HOUR), np.append(ends, ends[repeated] + HOUR)
    order = np.argsort(starts, kind="stable")
    rows, starts, ends = np.append(np.arange(len(wall)), repeated)[order], starts[order], ends[order]
    if (overlaps := np.flatnonzero(ends[:-1] > starts[1:])).size:
        raise InputError(f"its rows around {show_time(wall[rows[overlaps[0]]])} overlap on the clock of {zone}")
    return Timeline(starts, ends, timeline.step), rows
