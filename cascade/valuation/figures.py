"""The figures that a report shows of a schedule in one scenario. All are against the same year without maintenance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.inputs.periods import Horizon
from cascade.maintenance.case.availability import account_rows
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.rules import needs_text
from cascade.maintenance.schedule import Schedule
from cascade.operation.baseline import Baseline, FinePlan
from cascade.river.availability import Availability, WaterNeeds
from cascade.river.physics.operation import joint_reserve_shortfall_mw, reserve_shortfall_mw
from cascade.river.results.missed import missed_limits
from cascade.scheduling.problem import SKIPPED
from cascade.valuation.evaluation import Outcome, Summary
from cascade.valuation.total_cost import with_total


def summary_of(schedule: Schedule, outcomes: Sequence[Outcome]) -> Summary:
    first, baseline, counted_mw = outcomes[0], outcomes[0].baseline, None
    if account := schedule.problem.settings.account:
        plans = [(first.delivered, first.availability), (first.without_maintenance, baseline.river.units.without_jobs)]
        counted_mw = np.array([_counted_mw(baseline, account.station, *plan) for plan in plans])
        counted_mw = counted_mw[..., baseline.river.case.horizon.same_days(schedule.problem.horizon)]
    by_day = not baseline.river.case.horizon.is_by_the_hour
    missed, unmet = (
        missed_limits(baseline.river.fine, first.delivered.run, by_day=by_day),
        unmet_needs(schedule, outcomes),
    )
    converged = all(outcome.replanned.plan.converged and outcome.reference.plan.converged for outcome in outcomes)
    energy_mwh = first.delivered.plan.score.net_energy_mwh
    return Summary(baseline.label, _figures(schedule, outcomes), missed, unmet, converged, counted_mw, energy_mwh)


def _figures(schedule: Schedule, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Return the figures of one scenario. The shortfalls and the spill are those of the delivered plan."""
    first, river = outcomes[0], outcomes[0].baseline.river
    reference, replanned, delivered = first.reference.plan.score, first.replanned.plan.score, first.delivered
    slots, beyond = schedule.problem.slots, first.windows.beyond(river.units, first.availability)
    row: dict[str, Any] = {
        "outside_unit_days": slots.in_days(river.on_slots(beyond, river.slots_like(slots.inside), np.maximum).sum())
    }
    # With diversions the planned flows cannot stay, so there is no loss with the water as planned.
    kept = None if river.reroutes else (first.baseline.as_planned.plan.score, first.with_levels_fixed.plan.score)
    if kept:
        row["lost_if_water_kept_mwh"] = kept[0].energy_mwh - kept[1].energy_mwh
    row |= {
        # Water that is left at a free end is as much a gain as energy. With prices, it counts at their mean.
        "lost_mwh": (reference.net_energy_mwh + reference.left_value)
        - (replanned.net_energy_mwh + replanned.left_value),
        "shortfall_mwh": delivered.plan.score.short_mwh,
        "added_shortfall_mwh": delivered.plan.score.short_mwh - first.without_maintenance.plan.score.short_mwh,
    }
    if not river.plans_around_jobs:
        row["shortfall_if_replanned_mwh"] = replanned.short_mwh
    if river.fine.has_reserves:
        has_jobs = river.units.by_station(first.availability.job_share < 1) > 0
        has_jobs = np.vstack([has_jobs, river.fine.joints.members @ has_jobs]) > 0
        missed_mw = [
            shortfall(river.fine, delivered.run) for shortfall in (reserve_shortfall_mw, joint_reserve_shortfall_mw)
        ]
        missed_mwh = np.vstack(missed_mw) * river.fine.horizon.hours
        row["reserve_missed_during_jobs_mwh"] = float(missed_mwh[has_jobs].sum())
        row["reserve_missed_at_other_times_mwh"] = float(missed_mwh[~has_jobs].sum())
    row["penalised_spill_hm3"] = float((first.penalised_m3s @ delivered.net.hm3_per_m3s).sum())
    losses = [
        (one.reference.plan.score.value - one.replanned.plan.score.value) * river.case.mean_price for one in outcomes
    ]
    if river.case.price_per_mwh is not None:
        if kept:
            row["lost_revenue_if_water_kept"] = (kept[0].value - kept[1].value) * river.case.mean_price
        row["lost_revenue"] = losses[0]
    jobs, unit = schedule.problem.settings.kinds_of_job, "_mwh" if river.case.price_per_mwh is None else ""
    if any(job.needs_water for job in jobs):
        row["days_without_needed_water"] = sum(outcome.days_without_water for outcome in outcomes)
    if any(job.may_run_on for job in jobs):
        row[f"lost_after_horizon{unit}"] = float(sum(losses[1:]))
        if not river.plans_around_jobs:
            values = [one.without_maintenance.plan.score.value - one.delivered.plan.score.value for one in outcomes[1:]]
            row[f"lost_after_horizon_if_water_kept{unit}"] = float(sum(values) * river.case.mean_price)
    if any(job.deferral_cost is not None for job in jobs):
        row[f"deferral_cost{unit}"] = schedule.deferral_cost
    if river.what_if_count:
        row[f"what_if_cost{unit}"] = first.baseline.what_if_cost
    return with_total(row)


def days_with_water(problem: MaintenanceProblem, job: int, baseline: Baseline, fine: FinePlan) -> Flags:
    """Return the problem's slots in which the plan has the level and the outflow that the job needs."""
    limits = (problem.jobs[job].max_level_m, problem.jobs[job].max_outflow_m3s)
    missed = WaterNeeds(*(np.array(np.inf if most is None else most) for most in limits)).missed(fine.run)
    return ~np.asarray(baseline.river.on_slots(missed[problem.station_number(job)], problem.slots.inside, np.maximum))


def unmet_needs(schedule: Schedule, outcomes: Sequence[Outcome]) -> list[str]:
    """Return a sentence for each job that lacks its water, in the horizon or on the days past it."""
    problem, lines, count = schedule.problem, [], schedule.problem.slots.count
    for number, job in enumerate(problem.jobs):
        if job.needs_water and schedule.starts[number] != SKIPPED:
            slots = np.arange(schedule.starts[number], min(schedule.ends[number], problem.slots.total))
            laps = np.where(slots < count, 0, 1 + (slots - count) // min(count, 365 * problem.slots.per_day))
            by_lap = np.array([days_with_water(problem, number, one.baseline, one.delivered) for one in outcomes])
            if (lacking := slots[~by_lap[laps, problem.slots.sources[slots]]]).size:
                days = np.unique(problem.slots.days[lacking])
                when = f"on {len(days)} of its days, from {problem.slots.text_of(lacking[0])}"
                lines.append(f"{job.title} needs {needs_text(job)}, but lacks it {when}")
    return lines


def _counted_mw(baseline: Baseline, station: int, fine: FinePlan, availability: Availability) -> Floats:
    """Return the capacity out for jobs and out by force, by day, where it counts for the availability factor."""
    units, at_station = baseline.river.units, baseline.river.units.station == station
    counts = (baseline.penalised_m3s(fine)[station] > 0) & (fine.run.unit_mw[units.group] > 0)
    shares = [units.without_jobs.share - availability.share, 1 - units.without_jobs.share]
    counted_mw = np.array([(units.capacity_mw * at_station) @ (share * counts) for share in shares])
    return baseline.river.case.horizon.by_day.means(counted_mw, units.grid)


def availability_account(
    problem: MaintenanceProblem, years: Sequence[Summary]
) -> tuple[list[dict[str, Any]], dict[str, float]]:
    """Return the months of the regulatory account over the plan years, and the schedule's own share of its cost."""
    if (account := problem.settings.account) is None:
        return [], {}
    counted_mw = np.concatenate([year.counted_mw for year in years if year.counted_mw is not None], axis=-1)
    horizon = Horizon(problem.horizon.start, problem.horizon.date_of(counted_mw.shape[-1] - 1))
    capacity_mw = problem.stations[account.station].capacity_mw
    (months, later), (anyway, later_anyway) = (account_rows(account, horizon, capacity_mw, *mw) for mw in counted_mw)
    for month, without in zip(months, anyway, strict=True):
        month["schedule_cost"] = month["cost"] - without["cost"]
    return months, {
        "availability_factor": months[-1]["factor"],
        "availability_cost": sum(month["schedule_cost"] for month in months) + later - later_anyway,
        "availability_cost_after_horizon": later - later_anyway,
    }
