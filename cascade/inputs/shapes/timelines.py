"""Put a series' rows in order of time, each with its interval; rows that stand twice are merged or refused."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints, Times
from cascade.inputs.findings import listing, raise_some
from cascade.inputs.periods import show_time
from cascade.inputs.series import Timeline
from cascade.inputs.shapes.clock_changes import HOUR, is_at_clock_change
from cascade.inputs.shapes.common import Stamps
from cascade.inputs.shapes.steps import Intervals, find_step, intervals_of
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.cells import text_of
from cascade.inputs.tables.values.dates import DAY_S

_JITTER_S = 2  # of stamps that a spreadsheet has summed up


@dataclass(frozen=True)
class Ordered:
    timeline: Timeline
    lengths_known: bool
    order: Ints  # the written rows by time
    firsts: Ints  # in that order: the first row of each interval
    passes: Ints  # in that order: 1 for the second pass through an hour that the clock repeats, else 0

    def values(self, written: Floats, table: Table, rows: Ints, label: str) -> Floats:
        """Return a value for each interval. An hour that the clock repeats gets the mean of its two values."""
        values = written[self.order]
        if len(self.firsts) == len(values):
            return values
        again = np.setdiff1d(np.arange(len(values)), self.firsts)
        again = again[self.passes[again] == self.passes[again - 1]]
        differ = ~np.isclose(values[again], values[again - 1], rtol=0, atol=0, equal_nan=True)
        if (clashes := again[differ]).size:
            _refuse_clashes(self, table, rows[self.order], clashes, label)
        counted = np.ones(len(values))
        counted[again] = 0
        sums: Floats = np.add.reduceat(np.where(counted, values, 0), self.firsts)
        return sums / np.add.reduceat(counted, self.firsts)

    def both_passes(self, written: Floats) -> Floats | None:
        """Return the two values of each row in an hour that the clock repeats, on (row, 2)."""
        second = np.flatnonzero(self.passes)
        return written[self.order[np.column_stack([second - 1, second])]] if len(second) else None


def _refuse_clashes(ordered: Ordered, table: Table, rows: Ints, clashes: Ints, label: str) -> None:
    times = ordered.timeline.starts[np.searchsorted(ordered.firsts, clashes, "right") - 1]
    problems = [
        f"{label}: rows {table.row_numbers[rows[row - 1]]} and {table.row_numbers[rows[row]]} give different values "
        f"for {show_time(time)}"
        for row, time in zip(clashes.tolist(), times, strict=True)
    ]
    for column, cells in enumerate(table.columns):
        if column in table.used or any(cells[rows[row]] == cells[rows[row - 1]] for row in clashes):
            continue
        # A column names series only if the rows of one of its values cover nearly all times.
        counts = Counter(text_of(cells[row]) for row in np.sort(rows))
        kind, count = counts.most_common(1)[0]
        if count >= 0.9 * len(ordered.firsts):
            header = table.headers[column] or table.positions[column]
            problems = [
                f"{problems[0]}. The {table.title(column)} tells several series apart ({listing(counts)}); "
                f'choose one, as in `where = {{ "{header}" = "{kind}" }}`'
            ]
            break
    raise_some(problems)


def _without_jitter(times: Times) -> Times:
    seconds = times.astype(int)
    minutes = (seconds + 30) // 60 * 60
    is_jitter = (np.abs(seconds - minutes) <= _JITTER_S).all() and (seconds == minutes).any()
    return minutes.astype("M8[s]") if is_jitter else times


def in_order(table: Table, stamps: Stamps, has_value: Flags, lone_step: str, *, monthly: bool) -> Ordered:
    times = _without_jitter(stamps.times)
    offsets_s = np.full(len(times), np.nan) if stamps.offsets_s is None else stamps.offsets_s
    order = np.lexsort((-np.nan_to_num(offsets_s), times))
    by_the_hour = stamps.has_clock and len(np.unique(times)) > 1 and np.diff(np.unique(times)).min() <= HOUR
    if by_the_hour and not has_value.all():  # some markets list the hour that the clock skips, with nothing in it
        order = order[~_in_skipped_hours(times, has_value)[order]]
    times, offsets_s = times[order], offsets_s[order]
    distinct, firsts, counts = np.unique(times, return_index=True, return_counts=True)
    if stamps.ends is None or table.keys.stamp not in (None, "start"):
        intervals = intervals_of(table, distinct, stamps.marks, stamps.has_clock, lone_step, monthly=monthly)
    else:
        intervals = _as_given(table, distinct, stamps.ends[order][firsts], bool(by_the_hour))
    starts = intervals.starts
    ends = intervals.ends.copy()
    passes = np.zeros(len(times), int)
    weights = np.ones(len(distinct))
    if by_the_hour:
        twice = np.flatnonzero(counts == 2).tolist()
        doubled = [row for row in twice if _is_repeated_hour(distinct, counts, offsets_s, firsts, row)]
        passes[firsts[doubled] + 1], weights[doubled] = 1, 2
        gaps = np.flatnonzero(starts[1:] - ends[:-1] == HOUR).tolist()
        lacking = [row for row in gaps if _is_skipped_hour(ends[row], *offsets_s[firsts[row : row + 2]])]
        weights[lacking] = (ends - starts)[lacking] / ((ends - starts)[lacking] + HOUR)
        ends[lacking] += HOUR
        _say_clock_changes(table, starts[np.array(doubled + lacking, int)], stamps)
    if stamps.offsets_s is not None and np.nanmax(offsets_s) - np.nanmin(offsets_s) > 3600:
        table.notice(
            "the rows have different zones; unless the case has a `timezone`, their times are taken as written"
        )
    own_offsets_s = None if stamps.offsets_s is None else offsets_s[firsts]
    timeline = Timeline(starts, ends, intervals.step, weights if (weights != 1).any() else None, own_offsets_s)
    return Ordered(timeline, intervals.lengths_known, order, firsts, passes)


def _in_skipped_hours(times: Times, has_value: Flags) -> Flags:
    """Return the rows without a value in the hour that the clock skips, if that is the only empty hour of their day."""
    hours = times.astype("M8[h]").astype("M8[s]")
    empty = np.unique(hours[~has_value])
    _, firsts, counts = np.unique(empty.astype("M8[D]"), return_index=True, return_counts=True)
    skipped = [hour for hour in empty[firsts[counts == 1]] if is_at_clock_change(hour, forward=True)]
    return np.isin(hours, np.array(skipped, "M8[s]")) & ~has_value


def _is_repeated_hour(distinct: Times, counts: Ints, offsets_s: Floats, firsts: Ints, row: int) -> bool:
    change_s = offsets_s[firsts[row]] - offsets_s[firsts[row] + 1]
    if not np.isnan(change_s):
        return bool(change_s == 3600)
    near = slice(*np.searchsorted(distinct, [distinct[row] - 3 * HOUR, distinct[row] + 3 * HOUR]))
    doubled = distinct[near][counts[near] > 1]
    return bool(doubled[-1] - doubled[0] < HOUR) and is_at_clock_change(distinct[row], forward=False)


def _is_skipped_hour(start: np.datetime64, offset_before_s: float, offset_after_s: float) -> bool:
    if np.isnan(offset_after_s - offset_before_s):
        return is_at_clock_change(start, forward=True)
    return offset_after_s - offset_before_s == 3600


def _say_clock_changes(table: Table, times: Times, stamps: Stamps) -> None:
    if days := listing(np.unique(times.astype("M8[D]"))):
        table.facts.append(f"the clock changes on {days}")
        if stamps.offsets_s is None:
            table.notice(f"an hour is missing or stands twice on {days}; that is taken as a change of the clocks")


def _as_given(table: Table, starts: Times, ends: Times, by_the_hour: bool) -> Intervals:
    lengths = ends - starts
    usual = np.median(lengths.astype(int)).astype(int).astype("m8[s]")
    if by_the_hour:  # an end that is written by the new clock is an hour off
        for row in np.flatnonzero(np.abs(lengths - np.roll(lengths, 1)) == HOUR)[:1000]:
            if is_at_clock_change(starts[row], forward=bool(lengths[row] > lengths[row - 1])):
                lengths[row] = lengths[row - 1]
        ends = starts + lengths
    raise_some(
        f"{table.label}: the row from {show_time(starts[row])} ends on {show_time(ends[row])}, "
        + ("which is no later" if lengths[row] <= 0 * HOUR else "after the next has begun")
        for row in np.flatnonzero((lengths <= 0 * HOUR) | np.append(ends[:-1] > starts[1:], False))
    )
    step = find_step(starts) if len(starts) > 1 and usual.astype(int) > DAY_S else None
    return Intervals(starts, ends, step if isinstance(step, str) else int(lengths.min().astype(int)))
