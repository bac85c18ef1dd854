"""From stamps to intervals: what each stamp marks, and how long its row holds."""

import itertools
from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Times
from cascade.core.errors import InputError
from cascade.inputs.periods import ONE_DAY, day_of_month, show_time
from cascade.inputs.tables.table import Table
from cascade.inputs.tables.values.dates import DAY_S

Step = str | int  # "year", "month", "dekad", or seconds
_USUAL_STEPS_S = (60, 300, 600, 900, 1800, 3600, DAY_S)
_MONTH, _DEKAD = -1, -2  # beside gaps in seconds
_LEAST_RUN = 3


class Intervals(NamedTuple):
    starts: Times
    ends: Times
    step: Step
    lengths_known: bool = True


def step_text(step: Step) -> str:
    if isinstance(step, str):
        return f"one {step}"
    if step % DAY_S == 0:
        return "one day" if step == DAY_S else f"{step // DAY_S} days"
    return f"{step / 3600:g} h" if step >= 3600 else f"{step / 60:g} min"


def _at_midnight(times: Times) -> bool:
    return bool((times == times.astype("M8[D]")).all())


def _calendar_step(starts: Times) -> str | None:
    if not _at_midnight(starts):
        return None
    days = day_of_month(starts)
    if (days == 1).all():
        return "year" if (np.diff(starts.astype("M8[M]")).astype(int) % 12 == 0).all() else "month"
    return "dekad" if np.isin(days, (1, 11, 21)).all() and len(set(days)) > 1 else None


def find_step(starts: Times) -> Step | None:
    """Return the step between sorted, distinct times, or None if they have no regular step."""
    if step := _calendar_step(starts):
        return step
    gaps = np.diff(starts).astype(int)
    lengths, counts = np.unique(gaps, return_counts=True)
    usual = int(lengths[counts.argmax()])
    return usual if 2 * counts.max() > len(gaps) or not (gaps % usual).any() else None


def step_after(starts: Times, step: Step) -> Times:
    if isinstance(step, int) or step in ("day", "week"):
        return starts + np.timedelta64(step if isinstance(step, int) else DAY_S * (7 if step == "week" else 1), "s")
    next_month = (starts.astype("M8[M]") + np.timedelta64(12 if step == "year" else 1, "M")).astype("M8[s]")
    return np.where(day_of_month(starts) < 21, starts + 10 * ONE_DAY, next_month) if step == "dekad" else next_month


def _step_before(ends: Times, step: Step) -> Times:
    if isinstance(step, int) or step in ("day", "week"):
        return ends - (step_after(ends, step) - ends)
    if step == "dekad":
        return _dekad_starts(ends - ONE_DAY)
    return (ends.astype("M8[M]") - np.timedelta64(12 if step == "year" else 1, "M")).astype("M8[s]")


def _dekad_starts(times: Times) -> Times:
    firsts: Times = (
        times.astype("M8[M]").astype("M8[s]") + np.minimum((day_of_month(times) - 1) // 10, 2) * 10 * ONE_DAY
    )
    return firsts


def intervals_of(
    table: Table, times: Times, marks: str | None, has_clock: bool, lone_step: str, *, monthly: bool
) -> Intervals:
    """Return the interval for which each time holds.

    The times must be sorted and distinct. `monthly` says that the values' unit is per month.
    """
    marks = table.keys.stamp or (None if table.keys.irregular else marks or _marks_by_their_form(table, times, monthly))
    if marks == "end":
        return _up_to(table, times, has_clock, lone_step)
    if marks == "middle":
        return _around(table, times, lone_step)
    return _from(table, times, lone_step)


def _containing_periods(times: Times) -> tuple[Times, str] | None:
    """Return the starts of the months, dekads or days that contain the times, if each seems to have one time."""
    gap_s = np.median(np.diff(times).astype(int)) if len(times) > 1 else 0
    for step, starts, least_days, most_days in (
        ("month", times.astype("M8[M]").astype("M8[s]"), 27, 32),
        ("dekad", _dekad_starts(times), 8, 12),
        ("day", times.astype("M8[D]").astype("M8[s]"), 1, 1),
    ):
        if least_days <= gap_s / DAY_S <= most_days and len(np.unique(starts)) == len(times):
            return starts, step
    return None


def _marks_by_their_form(table: Table, times: Times, monthly: bool) -> str | None:
    if (times.astype(int) % 3600 >= 3540).all():  # 23:59, or 59 minutes past each hour
        return "end"
    if len(times) < 2 or _calendar_step(times):
        return None
    if marks := _ends_of_days_or_weeks(table, times):
        return marks
    if (periods := _containing_periods(times)) and not (periods[0] == times).all():
        starts, step = periods
        if (times == starts + (step_after(starts, step) - starts) // 2).all() or (monthly and step == "month"):
            return "middle"
        if step == "day":
            table.notice(
                f"the rows are stamped like {show_time(times[0])}, and each is taken to hold from then; give "
                '`stamp = "middle"` if each is for its calendar day'
            )
            return None
    is_period_end = _at_midnight(times) and np.isin(day_of_month(times + ONE_DAY), (1, 11, 21)).all()
    in_each_month = len(set(day_of_month(times))) == 1 or bool(
        periods and periods[1] == "month" and np.ptp(day_of_month(times)) < 3
    )
    if np.diff(times).min() > 7 * ONE_DAY and (is_period_end or in_each_month):
        raise InputError(
            f"{table.label}: rows such as {show_time(times[0])} seem to be dated by the end or the middle of their "
            f'period. Give `stamp = "{"end" if is_period_end else "middle"}"` if so, or `irregular = true` if each '
            "holds from its date"
        )
    return None


def _ends_of_days_or_weeks(table: Table, times: Times) -> str | None:
    """Return "end" where the stamps can only be understood as the ends of their periods, and say so."""
    step_s, first_s = int((times[1] - times[0]).astype(int)), int(times[0].astype(int)) % DAY_S
    if 0 < first_s == step_s <= DAY_S // 4 and _at_midnight(times[-1:]):
        table.notice(
            f"the rows run from {show_time(times[0])[-5:]} to midnight, so each stamp is read as the end of its "
            'period. If it is the start, give `stamp = "start"`'
        )
        return "end"
    if table.grid.stamps_end_weeks:
        table.notice(
            "each week is read as ending on its date, which is how pandas' resample names weeks. If the weeks start on "
            'their dates, give `stamp = "start"`'
        )
        return "end"
    is_sunday = (times[0].astype("M8[D]").astype(int) + 3) % 7 == 6
    if step_s == 7 * DAY_S and (is_sunday or table.source.path is None) and not isinstance(table.source.data, list):
        table.notice(
            f"each week is read as starting on its date, such as {show_time(times[0])}. If the date is the week's last "
            'day, as after pandas\' resample, give `stamp = "end"`'
        )
    return None


def _around(table: Table, times: Times, lone_step: str) -> Intervals:
    table.facts.append("each row for the period in which its stamp lies")
    if periods := _containing_periods(times):
        return _from(table, periods[0], lone_step)
    step = find_step(times) if len(times) > 1 else None
    if not isinstance(step, int):
        raise InputError(f"{table.label}: the rows have no regular step, so their middles do not say where they begin")
    return _from(table, times - np.timedelta64(step // 2, "s"), lone_step)


def _up_to(table: Table, times: Times, has_clock: bool, lone_step: str) -> Intervals:
    table.facts.append("each stamp ends its row's period")
    ends = times
    if (times.astype(int) % 3600 >= 3540).all():
        ends = (times + np.timedelta64(60, "s")).astype("M8[h]").astype("M8[s]")
    elif _at_midnight(times) and _calendar_step(times + ONE_DAY):
        ends = times + ONE_DAY  # the last day of each month or dekad
    elif not has_clock and len(times) > 1 and not _calendar_step(times) and np.diff(times).min() > ONE_DAY:
        ends = times + ONE_DAY  # "the week ending on"
    step = lone_step if len(ends) == 1 else None if table.keys.irregular else find_step(ends)
    if step is None:
        if not table.keys.irregular:
            table.notice("the rows have no regular step, so each holds since the one before")
        first_s = int((ends[1] - ends[0]).astype(int))
        return Intervals(np.concatenate([_step_before(ends[:1], first_s), ends[:-1]]), ends, first_s)
    starts = _step_before(ends, step)
    starts[1:] = np.maximum(starts[1:], ends[:-1])
    return Intervals(starts, ends, step, len(ends) > 1)


def _from(table: Table, starts: Times, lone_step: str) -> Intervals:
    if len(starts) == 1:
        return Intervals(starts, step_after(starts, lone_step), lone_step, lengths_known=False)
    step = None if table.keys.irregular else find_step(starts)
    stretches = [] if table.keys.irregular else _stretches(starts)
    if len(stretches) > 1:
        steps = [step for _, step in stretches]
        firsts = [0, *(first for first, _ in stretches[1:]), len(starts)]
        spans = zip(itertools.pairwise(firsts), steps, strict=True)
        ends = np.concatenate([step_after(starts[first:after], stretch_step) for (first, after), stretch_step in spans])
        table.notice(
            f"the step changes from {step_text(steps[0])} to {step_text(steps[1])} at {show_time(starts[firsts[1]])}"
        )
        step = min((step for step in steps if isinstance(step, int)), default="dekad")
    elif step is None:
        if not table.keys.irregular:
            table.notice("the rows have no regular step, so each holds until the next")
        step = int((starts[-1] - starts[-2]).astype(int))
        return Intervals(starts, np.concatenate([starts[1:], step_after(starts[-1:], step)]), step)
    else:
        ends = step_after(starts, step)
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    return Intervals(starts, ends, step)


def _stretches(starts: Times) -> list[tuple[int, Step]]:
    """Return the first row and the step of each stretch that has a usual step.

    A short run of wider gaps counts as missing rows.
    """
    gaps, days = np.diff(starts).astype(int), day_of_month(starts[:-1])
    is_first = starts[:-1] == starts[:-1].astype("M8[D]")
    gaps[is_first & np.isin(days, (1, 11, 21)) & (starts[1:] == step_after(starts[:-1], "dekad"))] = _DEKAD
    gaps[is_first & (days == 1) & (starts[1:] == step_after(starts[:-1], "month"))] = _MONTH
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    found: list[tuple[int, Step]] = []
    for first, count in zip(firsts.tolist(), np.diff(firsts, append=len(gaps)).tolist(), strict=True):
        gap = int(gaps[first])
        step: Step = {_MONTH: "month", _DEKAD: "dekad"}.get(gap, gap)
        is_long = count >= _LEAST_RUN and (gap < 0 or (gap in _USUAL_STEPS_S and count * gap >= DAY_S / 2))
        if is_long and (not found or found[-1][1] != step):
            found.append((first, step))
    return found
