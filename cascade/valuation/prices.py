"""The price of an outage: what is lost when units are out for a period or a week, and the water is planned again."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.parallel import in_parallel
from cascade.core.progress import Progress
from cascade.inputs.periods import Horizon
from cascade.operation.baseline import Baseline
from cascade.river.case import RiverCase
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.operation import operation_of
from cascade.river.physics.windows import spare_of
from cascade.river.solvers.plan import plan_water
from cascade.valuation.scenarios import planning_seconds
from cascade.valuation.stretches import FOR_A_MAP, Stretches, has_stretches

_QUICK_WORK = 5000  # stations × periods × reservoirs, up to which prices take a few seconds
_HOURLY_WEEKS_S, _DAILY_WEEKS_S = 200, 5
_SHORT_DAYS = 31
_ALMOST_FREE = 0.01  # of what the unit could give in the period


def is_quick_to_price(case: RiverCase) -> bool:
    return case.inflow_m3s.size * max(sum(station.is_reservoir for station in case.stations), 1) <= _QUICK_WORK


def weeks_of(horizon: Horizon) -> Ints:
    """Return the edges of the weeks from Monday to Sunday, in days from the horizon's first day."""
    count = len(horizon.days)
    return np.unique([0, *range(-horizon.start.weekday() % 7, count, 7), count])


class _Outage(NamedTuple):
    units: Ints  # of one station
    periods: slice  # of the cost step


class OutagePrices:
    """Prices outages in one scenario. With foresight, an outage of whole periods needs only the plan by periods."""

    def __init__(self, baseline: Baseline, options: SolverOptions, progress: Progress, *, by_period: bool) -> None:
        """Prepare the pricing. `by_period` says that every outage will fill whole periods of the case."""
        self.baseline, self.river, self.options, self.progress = baseline, baseline.river, options.refined, progress
        self.grid, self.plan = self.river.units.grid, baseline.plan
        periods: slice | Ints = slice(None)
        self.by_period = by_period and baseline.can_replan and baseline.planner.has_foresight
        self.by_period &= not (self.grid.is_by_the_hour or self.river.case.detail)
        if self.by_period:
            net = self.river.network(baseline.periods)
            if options != self.options:
                self.plan = plan_water(baseline.periods, net, self.options, self.plan.storage_hm3)
            run, periods = operation_of(net, self.plan.storage_hm3), baseline.periods.horizon.period_of_day
        else:
            self.plan, run = baseline.at_cost_step.plan, baseline.at_cost_step.run
        self.unit_mw = run.unit_mw[:, periods][self.river.units.group] * self.river.units.without_jobs.share
        self.unused_mw = run.unused_mw[:, periods]
        self._held_anyway = self.river.holds_reserve(self.river.units.without_jobs.share)

    @cached_property
    def _stretches(self) -> Stretches | None:
        baseline, without_jobs = self.baseline, self.river.units.without_jobs
        return Stretches(baseline, without_jobs, baseline.at_cost_step) if is_priced_by_stretches(baseline) else None

    def _price(self, outage: _Outage, holds_reserve: bool) -> Sequence[float]:
        baseline, units, job_share = self.baseline, self.river.units, np.ones(self.unit_mw.shape)
        job_share[outage.units, outage.periods] = 0
        held = self._held_anyway.copy()
        held[units.station[outage.units[0]], outage.periods] = holds_reserve
        if self._stretches:
            return self._stretches.change(job_share, FOR_A_MAP, held)[1:4]
        availability, free = units.availability(job_share), self.plan.score
        if self.by_period:
            net = self.river.network(baseline.periods, availability, held)
            start_hm3, may_fail = self.plan.storage_hm3, self.river.reroutes
            score = plan_water(baseline.periods, net, self.options, start_hm3, for_comparison=may_fail).score
        elif baseline.needs_new_plans:
            score = baseline.replanned(availability).plan.score
        else:
            score = baseline.with_levels_fixed(availability, held).plan.score
        if score.missing_hm3 > free.missing_hm3 + 1e-6:  # No plan keeps the levels without this pump or waterway.
            return np.nan, 0.0, 0.0
        lost = (free.value - score.value) * self.river.case.mean_price
        return lost, score.short_mwh - free.short_mwh, score.reserve_mwh - free.reserve_mwh

    def _prices(self, outages: Sequence[_Outage], holds_reserve: bool) -> Floats:
        """Return the prices on (measure, outage). An outage that fits beside the plan's output costs nothing."""
        spare_mw = spare_of(self.river.fine, self.unused_mw) if holds_reserve else self.unused_mw
        station, prices = self.river.units.station, np.zeros((3, len(outages)))
        dear = [
            number
            for number, (units, periods) in enumerate(outages)
            if (self.unit_mw[units, periods].sum(axis=0) > spare_mw[station[units[0]], periods] + 1e-6).any()
        ]
        found = in_parallel(lambda number: self._price(outages[number], holds_reserve), dear)
        for done, (number, price) in enumerate(zip(dear, found, strict=True)):
            self.progress("Pricing outages", done, len(dear))
            # Water that no longer serves a guaranteed output may give more elsewhere. That is no gain: the price of
            # such an outage is its shortfall.
            prices[:, number] = np.maximum(price, 0)
        return prices

    def _largest_first(self, most_units: int) -> Iterator[tuple[tuple[int, int, int], _Outage]]:
        """Yield the outages of each station's largest units, each with its (units out − 1, station, period)."""
        edges = self.river.case.horizon.places_in(self.grid)
        for period, station in np.ndindex(self.river.case.inflow_m3s.shape[::-1]):
            units, periods = np.flatnonzero(self.river.units.station == station), slice(*edges[period : period + 2])
            units = units[np.argsort(-self.unit_mw[units, periods].mean(axis=1), kind="stable")][:most_units]
            yield from (((count, station, period), _Outage(units[: count + 1], periods)) for count in range(len(units)))

    def by_units_out(self, most_units: int, wanted: Flags | None = None) -> Floats:
        """Return the loss, the shortfall and the missed reserve, on (measure, units out − 1, station, period).

        They are NaN where a station has fewer units. The peak reserve is held during the outage if the objective holds
        it, or if only the `wanted` cells are priced to see where a window could be.
        """
        case = self.river.case
        prices = np.zeros((3, most_units, *case.inflow_m3s.shape))
        prices[:, np.arange(most_units)[:, None] >= [station.unit_count for station in case.stations]] = np.nan
        outages = {
            cell: units_out for cell, units_out in self._largest_first(most_units) if wanted is None or wanted[cell[1:]]
        }
        found = self._prices(list(outages.values()), self.river.makes_way or wanted is not None)
        for cell, price in zip(outages, found.T, strict=True):
            prices[:, *cell] = price
        return prices

    def by_unit_and_week(self, calendar: Horizon, wanted: Ints | None = None) -> Floats:
        """Return the prices on (measure, unit, week), for the dates of the weeks of this calendar.

        Equal units are priced once, unless a forced outage names one of them. Units that are not `wanted` may get 0.
        """
        units, days, known = self.river.units, self.river.case.horizon.by_day, self.baseline.week_prices
        edges = days.places_in(self.grid)[np.append(days.same_days(calendar), len(days.days))[weeks_of(calendar)]]
        kinds = [(group, share.tobytes()) for group, share in zip(units.group, units.named_share, strict=True)]
        firsts = np.array([kinds.index(kind) for kind in kinds], int)
        new = sorted(set(firsts[slice(None) if wanted is None else wanted].tolist()) - set(known))
        outages = [_Outage(np.array([unit]), slice(*week)) for week in pairwise(edges) for unit in new]
        prices = self._prices(outages, self.river.makes_way).reshape(3, len(edges) - 1, len(new))
        known |= dict(zip(new, prices.transpose(2, 0, 1), strict=True))
        return np.stack([known.get(first, np.zeros(prices.shape[:2])) for first in firsts], axis=1)

    def almost_free(self, repairable_units: Ints, known: Floats | None) -> Flags:
        """Return the periods without a window in which another, nearly equal plan has one. `known` are the prices."""
        case, cheap = self.river.case, repairable_units == 0
        largest_mw = case.horizon.means(self.river.units.by_station(self.unit_mw, np.maximum), self.grid)

        def is_cheap(prices: Floats) -> Flags:
            little = _ALMOST_FREE * largest_mw * case.horizon.hours * case.mean_price
            return np.asarray((prices[0, 0] < little) & (prices[1, 0] + prices[2, 0] < 0.1))

        if known is not None:
            cheap &= is_cheap(known)
        if known is None or (case.has_reserves and not self.river.makes_way):
            cheap &= is_cheap(self.by_units_out(1, cheap))
        return cheap


def is_priced_by_stretches(baseline: Baseline) -> bool:
    """Return whether prices are estimated from the weeks around each outage. A short horizon is planned whole."""
    return has_stretches(baseline) and len(baseline.river.case.horizon.days) > _SHORT_DAYS


def is_quick_by_week(baseline: Baseline) -> bool:
    """Return whether the prices of the weeks fit into a study. By the hour they matter most, so they get more time."""
    net, weeks = baseline.as_planned.net, len(weeks_of(baseline.river.case.horizon)) - 1
    periods = 2 * len(net.cells) // weeks if is_priced_by_stretches(baseline) else len(net.cells)
    seconds = weeks * len(net.groups) * planning_seconds(net, periods) / (1 if baseline.needs_new_plans else 10)
    return seconds <= (_HOURLY_WEEKS_S if net.is_by_the_hour else _DAILY_WEEKS_S)
