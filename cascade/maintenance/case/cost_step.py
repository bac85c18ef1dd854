"""Choose the step at which a case's outages are costed, and say what that step leaves out."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from cascade.core.errors import InputError
from cascade.inputs import sizes
from cascade.inputs.clock import STEP_MINUTES, with_step
from cascade.inputs.findings import Findings, listing
from cascade.inputs.periods import Horizon
from cascade.maintenance.case.bookings import Row, by_whole_days
from cascade.maintenance.case.jobs import UnitJob
from cascade.river.case.detail import changes_within, price_series, read_detail, step_that_follows
from cascade.river.case.schema import ForcedOutage

if TYPE_CHECKING:
    from cascade.maintenance.case.reading import MaintainedRiver

_MINUTES = {"day": 1440} | STEP_MINUTES


def _is_too_large(horizon: Horizon, stations: int, step: str) -> bool:
    periods = len(horizon.days) * 1440 // _MINUTES[step]
    return periods > sizes.SHORT_PERIODS or periods * stations > sizes.STATION_PERIODS


def counts_whole_days(cost_step: str | None, horizon: Horizon, stations: int) -> bool:
    """Return whether the study cannot see hours, because the case says so or is too large for them."""
    if cost_step or horizon.is_by_the_hour:
        return cost_step == "day"
    return _is_too_large(horizon, stations, "hour")


def in_whole_days(
    jobs: list[UnitJob], kinds: list[UnitJob], outages: tuple[ForcedOutage, ...], findings: Findings
) -> tuple[list[UnitJob], list[UnitJob], tuple[ForcedOutage, ...]]:
    """Return the jobs, a cycle's kinds of job and the forced outages without their times of day."""
    timed = [job.title for job in jobs if job.is_timed] + [f"rank {job.rank}" for job in kinds if job.is_timed]
    timed += [f"a forced outage at {outage.station}" for outage in outages if outage.is_timed]
    if timed:
        findings.notices.append(
            f"Outages are costed by the day, so the hours of {listing(dict.fromkeys(timed))} are rounded up to whole "
            "days, and times of day are left out. This overstates the cost of short outages"
        )
    jobs, kinds = ([job.in_whole_days() for job in group] for group in (jobs, kinds))
    return jobs, kinds, tuple(outage.in_whole_days() for outage in outages)


def with_cost_step(case: "MaintainedRiver", findings: Findings, given: Sequence[Row] = ()) -> "MaintainedRiver":
    """Return the case with its prices and inflow at the cost step. `given` are the rows of a planner's schedule."""
    settings = case.settings
    rows = [*given, *(settings.cycle.previous if settings.cycle else ())]
    times = [*_times_in(case), *(row.out_from for row in rows if row.out_from)]
    is_timed = any(job.is_timed for job in settings.kinds_of_job) or any(row.is_timed for row in rows)
    is_timed |= any(outage.is_timed for outage in settings.forced_outages)
    is_timed |= any(wall.hour or wall.minute for wall in times)
    step = _chosen_step(case, is_timed)
    findings.notices += _left_out(case, step)
    if step != "day":
        findings.notices += _off_the_step(case, step, rows)
    settings = replace(settings, slot_step=step if is_timed else "day")
    detail = read_detail(case, step, findings) if settings.reads_tables_again else None
    return replace(case, maintenance=settings, detail=detail)


def for_schedule(case: "MaintainedRiver", rows: list[Row], findings: Findings) -> tuple["MaintainedRiver", list[Row]]:
    """Return the case and a planner's rows so that they fit: times of day in the rows are costed by the hour."""
    if counts_whole_days(case.settings.cost_step, case.horizon, len(case.stations)):
        return case, by_whole_days(rows, findings)
    return with_cost_step(case, findings, rows) if any(row.is_timed for row in rows) else case, rows


def _times_in(case: "MaintainedRiver") -> list[datetime]:
    """Return the horizon's ends, and the times at which the case lets an outage begin or end."""
    found = [*case.horizon.edges[[0, -1]].astype("M8[s]").tolist()]
    found += [job.fixed_from or job.previous_start for job in case.settings.jobs]
    found += [bound for outage in case.settings.forced_outages for bound in (outage.first, outage.last)]
    return [wall for wall in found if isinstance(wall, datetime)]


def _chosen_step(case: "MaintainedRiver", is_timed: bool) -> str:
    horizon, step = case.horizon, case.settings.cost_step
    if step is None:
        if horizon.is_by_the_hour or counts_whole_days(None, horizon, len(case.stations)):
            return horizon.finest.step
        return "hour" if is_timed or changes_within(price_series(case), horizon.by_day) else "day"
    if _MINUTES[step] > _MINUTES[horizon.finest.step]:
        raise InputError(f'"{step}" is longer than step = "{horizon.step}" in [horizon]; change one, or remove it')
    if step != "day" and _is_too_large(horizon, len(case.stations), step):
        raise InputError(
            f'"{step}" gives more than the limit of {sizes.SHORT_PERIODS:,} periods, or of {sizes.STATION_PERIODS:,} '
            "stations × periods"
        )
    return step


def _left_out(case: "MaintainedRiver", step: str) -> list[str]:
    """Return a notice for the prices, and one for the inflow, if they change within a period that takes their mean."""
    settings, notices = case.settings, []
    seen = with_step(case.horizon, step) if settings.reads_tables_again else case.horizon
    if not settings.reads_tables_again:
        cause, advice = (
            f'With cost_step = "day", outages are costed with the mean {{}} of each {seen.step}',
            "remove it",
        )
    else:
        cause, advice = f"Outages are costed with the mean {{}} of each {step}", ""
    if series := changes_within(price_series(case), seen):
        finer = step_that_follows(series)
        fits = not _is_too_large(case.horizon, len(case.stations), finer)
        advice_for_prices = advice or (f'set cost_step = "{finer}" in [maintenance]' if fits else "shorten the horizon")
        notices.append(
            f"{cause.format('price')}. This leaves out that water is sold at lower prices while a unit is out, so the "
            f"stated cost can be far too low. To follow the prices, {advice_for_prices}"
        )
    if case.records and changes_within(case.records.inflow.series.values(), seen):
        advice = advice or 'set cost_step = "hour" in [maintenance]' * (step == "day")
        notices.append(
            f"{cause.format('inflow')}. This leaves out the spill of shorter peaks"
            + (f". To follow the inflow, {advice}" if advice else "")
        )
    return notices


def _off_the_step(case: "MaintainedRiver", step: str, rows: Sequence[Row]) -> list[str]:
    minutes, notices = _MINUTES[step], []
    bounds = [bound for outage in case.settings.forced_outages for bound in (outage.first, outage.last)]
    if any(isinstance(bound, datetime) and bound.minute % minutes for bound in bounds):
        notices.append(f"A forced outage is widened to whole periods of {minutes} minutes, which is the cost step")
    starts = [job.fixed_from for job in case.settings.jobs] + [row.out_from for row in rows]
    hours = [job.hours for job in case.settings.kinds_of_job if job.hours]
    hours += [row.length.total_seconds() / 3600 for row in rows if row.length and not isinstance(row.length, int)]
    if any(wall and wall.minute % minutes for wall in starts) or any(
        round(60 * step_hours, 6) % minutes for step_hours in hours
    ):
        notices.append(
            f"Some jobs begin or end within a period of {minutes} minutes. Their cost counts the exact minutes, but "
            "crews and other rules are checked only by whole periods"
        )
    return notices
