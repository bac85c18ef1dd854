"""Judge any schedule, ours or a planner's, by the day. Every figure of a result comes from one `Judgement`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.maintenance.case.availability import account_rows
from cascade.maintenance.judging.downtime import Downtime
from cascade.maintenance.judging.water import DayPlan, Water
from cascade.maintenance.judging.windows import Windows, delivered_windows, planned_windows
from cascade.river.physics.operation import joint_reserve_shortfall_mw, reserve_shortfall_mw
from cascade.river.physics.score import Score
from cascade.river.results.dataset import Delivered


@dataclass(frozen=True)
class Judgement:
    water: Water
    downtime: Downtime
    replanned: DayPlan
    free: DayPlan  # the year without maintenance, planned by the day as `replanned` is
    later: tuple["Judgement", ...] = ()  # of the days past the horizon

    @property
    def units_out(self) -> Floats:
        return self.downtime.units_out

    @cached_property
    def kept(self) -> DayPlan:
        return self.water.kept(self.units_out)

    @property
    def delivered(self) -> DayPlan:
        return self.replanned if self.water.river.plans_for_outages else self.kept

    @property
    def delivered_parts(self) -> list[DayPlan]:
        return [own.delivered for own in (self, *self.later)]

    @property
    def without_maintenance(self) -> DayPlan:
        """At the same resolution as the delivered plan."""
        return self.free if self.water.river.plans_for_outages else self.water.as_planned

    @cached_property
    def windows(self) -> Windows:
        if self.water.river.plans_for_outages:
            return delivered_windows(self.water, self.delivered, self.units_out)
        return planned_windows(self.water)

    @cached_property
    def penalised_m3s(self) -> Floats:
        return self.water.penalised_m3s(self.delivered)

    def for_result(self) -> Delivered:
        river = self.water.river
        return Delivered(river.daily, self.delivered.plan, self.delivered.run, self.windows.count(river.units))

    @property
    def loss(self) -> float:
        """With the water replanned: in MWh, or in money where the case has prices."""
        return (self.free.plan.score.value - self.replanned.plan.score.value) * self.water.river.case.mean_price

    @property
    def whole_cost(self) -> float:
        """The loss, with that of the days past the horizon and the cost of deferrals."""
        return self.loss + sum(own.loss for own in self.later) + self.downtime.deferral_cost

    def _yield_mwh(self, score: Score) -> float:
        """With the water left at a free end, which is as much a gain as energy. At prices, it counts at their mean."""
        return score.energy_mwh + score.left_value

    def figures(self) -> dict[str, Any]:
        """Against the year without maintenance. The shortfalls and the spill are those of the delivered plan."""
        river, delivered = self.water.river, self.delivered
        planned, kept = self.water.as_planned.plan.score, self.kept.plan.score
        has_jobs = river.units.by_station(self.units_out) > 0
        row = {
            "outside_unit_days": int(self.windows.beyond(river.units, self.units_out).sum()),
            "lost_if_water_kept_mwh": planned.energy_mwh - kept.energy_mwh,
            "lost_mwh": self._yield_mwh(self.free.plan.score) - self._yield_mwh(self.replanned.plan.score),
            "shortfall_mwh": delivered.plan.score.short_mwh,
            "added_shortfall_mwh": delivered.plan.score.short_mwh - self.without_maintenance.plan.score.short_mwh,
        }
        if not river.plans_for_outages:
            row["shortfall_if_replanned_mwh"] = self.replanned.plan.score.short_mwh
        if river.daily.has_reserves:
            missed_mw = reserve_shortfall_mw(river.daily, delivered.run) * has_jobs
            joint_mw = joint_reserve_shortfall_mw(river.daily, delivered.run) * (river.daily.joints.members @ has_jobs)
            missed_mw = np.concatenate([missed_mw, joint_mw])
            row["reserve_missed_during_jobs_mwh"] = float((missed_mw @ river.daily.horizon.hours).sum())
        row["penalised_spill_hm3"] = float((self.penalised_m3s @ delivered.net.hm3_per_m3s).sum())
        if river.case.price_per_mwh is not None:
            row["lost_revenue_if_water_kept"] = (planned.value - kept.value) * river.case.mean_price
            row["lost_revenue"] = self.loss
        settings = river.case.settings
        jobs = settings.cycle.kinds.values() if settings.cycle else settings.jobs
        unit = "_mwh" if river.case.price_per_mwh is None else ""
        if any(job.needs_water for job in jobs):
            parts = (self, *self.later)
            missed = [own.downtime.needs.missed(own.delivered.run) for own in parts if own.downtime.needs]
            row["days_without_needed_water"] = int(sum(own.sum() for own in missed))
        if any(job.may_run_on for job in jobs):
            row[f"lost_after_horizon{unit}"] = float(sum(own.loss for own in self.later))
        if any(job.deferral_cost is not None for job in jobs):
            row[f"deferral_cost{unit}"] = self.downtime.deferral_cost
        return row

    def availability(self) -> tuple[list[dict[str, Any]], dict[str, float]]:
        """The months of the account, and the schedule's own share of its cost. Both are empty without an account."""
        if self.water.river.case.settings.account is None:
            return [], {}
        months, later_cost = _account(self.water, self.delivered, self.units_out)
        anyway, later_anyway = _account(self.water, self.without_maintenance, self.water.river.units.none_out)
        for month, without in zip(months, anyway, strict=True):
            month["schedule_cost"] = month["cost"] - without["cost"]
        return months, {
            "availability_factor": months[-1]["factor"],
            "availability_cost": sum(month["schedule_cost"] for month in months) + later_cost - later_anyway,
            "availability_cost_after_horizon": later_cost - later_anyway,
        }


def judged(water: Water, downtime: Downtime) -> Judgement:
    replanned = water.replanned(downtime.units_out, downtime.needs)
    later = [judged(water, own) for own in downtime.later]
    return Judgement(water, downtime, replanned, water.free_beside(replanned), tuple(later))


def _account(water: Water, day_plan: DayPlan, units_out: Floats) -> tuple[list[dict[str, Any]], float]:
    units, account = water.river.units, water.river.case.settings.account
    assert account is not None
    station, groups = units.stations[account.station], units.groups_at(account.station)
    counts = (water.penalised_m3s(day_plan)[account.station] > 0) & (day_plan.run.unit_mw[groups] > 0)
    capacity_mw = np.array([group.capacity_mw for group in station.groups])
    without_jobs = units.in_service(units.none_out)
    scheduled_mw = capacity_mw @ ((without_jobs - units.in_service(units_out))[groups] * counts)
    forced_mw = capacity_mw @ ((units.installed - without_jobs)[groups] * counts)
    return account_rows(account, units.horizon, station.capacity_mw, scheduled_mw, forced_mw)
