"""What a change to the units in service does to one plan, found by planning again only the days around it.

By the hour, a whole year takes seconds to plan, but the effect of an outage fades within days. So a stretch with a
margin on each side is planned twice, with the change and without it. A margin grows for as long as the change still
moves the water values at the stretch's start, or the storages at its end, by enough to matter.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.inputs.periods import runs
from cascade.operation.baseline import Baseline, FinePlan, with_needs
from cascade.river.availability import Availability
from cascade.river.physics.routing import passed_on_m3s, routed
from cascade.river.solvers.stretch import Surroundings, plan_stretch, stretch_of
from cascade.valuation.change import Change

MARGIN_DAYS = 3
_GROWTH = 3  # of a margin that is too short
_KEPT_STRETCHES = 40


@dataclass(frozen=True)
class Accuracy:
    """The margins grow until they can hide at most `share` of a change, or `least` of the plan's value."""

    share: float
    least: float
    most_days: float = np.inf  # of a margin


FOR_A_SEARCH, FOR_A_MAP, FOR_A_JOB = Accuracy(0.3, 1e-6, 9), Accuracy(0.1, 3e-7, 27), Accuracy(0.02, 5e-8)


def has_stretches(baseline: Baseline) -> bool:
    """Return whether stretches can stand for whole plans. They need the water values of a plan with foresight."""
    by_the_hour = baseline.river.units.grid.is_by_the_hour
    return by_the_hour and baseline.can_replan and baseline.planner.has_foresight


class Stretches:
    def __init__(self, baseline: Baseline, availability: Availability, fine: FinePlan) -> None:
        """Begin with `fine`, which is the best plan for this availability."""
        self.river, self.fine, self.job_share = baseline.river, fine, availability.job_share
        self.net, self.price = with_needs(self.river.fine, fine.net, availability), baseline.river.case.mean_price
        self.around = Surroundings(fine.plan.storage_hm3, passed_on_m3s(fine.net, fine.flows), fine.plan.water_value)
        self.per_day = round(24 / float(np.median(self.river.units.grid.hours)))
        self._unchanged = lru_cache(_KEPT_STRETCHES)(self._as_it_is)

    def change(self, job_share: Floats, accuracy: Accuracy, held: Flags | None = None) -> Change:
        """Return what these jobs cost more than the plan's own. Changes that lie far apart are planned apart.

        `held` says where a peak reserve is held, if that is not as the river has it.
        """
        spans: list[slice] = []
        for first, after in runs((job_share != self.job_share).any(axis=0)):
            is_near = spans and first - spans[-1].stop <= 2 * MARGIN_DAYS * _GROWTH * self.per_day
            spans.append(slice(spans.pop().start if is_near else first, after))
        changes = [self._change_in(periods, job_share, accuracy, held) for periods in spans]
        return Change.total(changes, len(self.net.stations))

    def _change_in(self, periods: slice, job_share: Floats, accuracy: Accuracy, held: Flags | None) -> Change:
        count, margins = len(self.net.cells), np.full(2, MARGIN_DAYS * self.per_day)
        least_mwh = accuracy.least * abs(self.fine.plan.score.value)
        while True:
            span = slice(max(periods.start - margins[0], 0), min(periods.stop + margins[1], count))
            inside = slice(periods.start - span.start, periods.stop - span.start)
            new_share = self.job_share[:, span].copy()
            new_share[:, inside] = job_share[:, periods]
            before = self._unchanged(span.start, span.stop)
            after = self._planned(span, new_share, None if held is None else held[:, span])
            change = Change.between(before, after, self.price)
            grows = self._hidden_mwh(span, inside, before, after) > max(accuracy.share * abs(change.rank), least_mwh)
            if not (grows := grows & (margins * _GROWTH <= accuracy.most_days * self.per_day)).any():
                return change
            margins *= np.where(grows, _GROWTH, 1)

    def _as_it_is(self, first: int, after: int) -> FinePlan:
        return self._planned(slice(first, after), self.job_share[:, first:after], None)

    def _planned(self, span: slice, job_share: Floats, held: Flags | None) -> FinePlan:
        river, storage_hm3 = self.river, self.around.storage_hm3[span.start : span.stop + 1]
        share = river.units.shares(job_share, span)
        held = river.holds_reserve(share) if held is None else held
        net = river.with_units(river.fine, stretch_of(self.net, self.around, span), share, held, periods=span)
        plan = plan_stretch(net, river.case.physical_order, storage_hm3, river.case.solver.tolerance)
        return FinePlan(net, plan, routed(net, plan.storage_hm3))

    def _hidden_mwh(self, span: slice, inside: slice, before: FinePlan, after: FinePlan) -> Floats:
        """Return about the most that a longer margin could add or take away, before the change and after it."""
        hidden, known = np.zeros(2), self.around.water_value
        old, new = before.plan.water_value, after.plan.water_value
        if known is None or old is None or new is None:
            return hidden
        lakes, count = self.net.reservoirs, len(self.net.reservoirs)
        moved_hm3 = (after.plan.storage_hm3 - before.plan.storage_hm3)[-1, :count]
        if span.start:  # A reservoir whose water has become worth more would have been filled beforehand.
            now_hm3, dearer = self.around.storage_hm3[span.start, :count], (new[0] - old[0])[lakes]
            most_hm3, least_hm3 = self.net.max_storage_hm3[span.start], self.net.min_storage_hm3[span.start]
            room_hm3 = np.where(dearer > 0, most_hm3[:count], least_hm3[:count])
            turned_m3s = np.abs(after.flows.surplus_m3s - before.flows.surplus_m3s)[inside, lakes]
            lost_m3s = np.abs(after.run.turbine_m3s - before.run.turbine_m3s)[:, inside].max(axis=0)
            lost_m3s += np.abs(after.run.diverted_m3s - before.run.diverted_m3s)[:, inside].max(axis=0, initial=0)
            at_stake_hm3 = after.net.hm3_per_m3s[inside] @ np.maximum(turned_m3s, lost_m3s[:, None])
            hidden[0] = np.abs(dearer) @ np.minimum(np.abs(room_hm3 - now_hm3), at_stake_hm3) / 2
        if span.stop < len(known):  # The value of the water that is left holds only until the next limit is reached.
            later = known[span.stop : 2 * span.stop - span.start, lakes]
            hidden[1] = np.abs(moved_hm3) @ np.abs(later - later[0]).mean(axis=0)
        return hidden
