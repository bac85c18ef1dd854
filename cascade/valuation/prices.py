"""The price of an outage: what is lost when units are out for one whole period, and the water is planned again."""

from collections.abc import Iterator

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.parallel import in_parallel
from cascade.core.progress import Progress
from cascade.operation.baseline import Baseline
from cascade.river.case import RiverCase
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.operation import operation_of
from cascade.river.physics.score import Score
from cascade.river.physics.windows import spare_of
from cascade.river.solvers.plan import plan_water

_QUICK_WORK = 5000  # stations × periods × reservoirs, up to which prices take a few seconds
_ALMOST_FREE = 0.01  # of what the unit could give in the period


def is_quick_to_price(case: RiverCase) -> bool:
    return case.inflow_m3s.size * max(sum(station.is_reservoir for station in case.stations), 1) <= _QUICK_WORK


class OutagePrices:
    """Prices outages in one scenario. They fill whole periods, so with foresight the plan by periods is enough."""

    def __init__(self, baseline: Baseline, options: SolverOptions, progress: Progress) -> None:
        self.baseline, self.river, self.options, self.progress = baseline, baseline.river, options.refined, progress
        self.by_period = baseline.can_replan and baseline.planner.has_foresight
        self.plan, days = baseline.plan, self.river.daily.horizon.period_of_day
        if self.by_period:
            net, days = self.river.network(baseline.periods), baseline.periods.horizon.period_of_day
            if options != self.options:
                self.plan = plan_water(baseline.periods, net, self.options, self.plan.storage_hm3)
            run = operation_of(net, self.plan.storage_hm3)
        else:
            self.plan, run = baseline.by_day.plan, baseline.by_day.run
        self.unit_mw = run.unit_mw[:, days][self.river.units.group] * self.river.units.without_jobs.share
        self.unused_mw = (run.available_mw - run.output_mw)[:, days]

    def _outages(self, most_units: int, holds_reserve: bool) -> Iterator[tuple[int, int, Ints]]:
        """Yield the station, the period and the units of each outage that does not fit. The largest units go first."""
        units, edges = self.river.units, self.river.case.horizon.edge_days
        spare_mw = spare_of(self.river.daily, self.unused_mw) if holds_reserve else self.unused_mw
        for station, period in np.ndindex(self.river.case.inflow_m3s.shape):
            numbers, days = np.flatnonzero(units.station == station), slice(edges[period], edges[period + 1])
            numbers = numbers[np.argsort(-self.unit_mw[numbers, days].mean(axis=1), kind="stable")][:most_units]
            too_much = (np.cumsum(self.unit_mw[numbers, days], axis=0) > spare_mw[station, days] + 1e-6).any(axis=1)
            yield from ((station, period, numbers[: count + 1]) for count in np.flatnonzero(too_much))

    def _score_with(self, outage: tuple[int, int, Ints], holds_reserve: bool) -> Score:
        (station, period, numbers), baseline, units = outage, self.baseline, self.river.units
        job_share, days = np.ones(self.unit_mw.shape), slice(*self.river.case.horizon.edge_days[period : period + 2])
        job_share[numbers, days] = 0
        availability, held = units.availability(job_share), self.river.holds_reserve(units.without_jobs)
        held[station, days] = holds_reserve
        if self.by_period:
            net = self.river.network(baseline.periods, availability, held)
            return plan_water(baseline.periods, net, self.options, self.plan.storage_hm3).score
        daily = (
            baseline.replanned(availability) if baseline.can_replan else baseline.with_levels_fixed(availability, held)
        )
        return daily.plan.score

    def prices(self, most_units: int, wanted: Flags | None = None) -> Floats:
        """Return the loss, the shortfall and the missed reserve, on (measure, units out − 1, station, period).

        They are NaN where a station has fewer units. An outage that fits costs nothing. The peak reserve is held during
        the outage if the objective holds it, or if only the `wanted` cells are priced to see where a window could be.
        """
        case, free, holds_reserve = self.river.case, self.plan.score, self.river.makes_way or wanted is not None
        prices = np.zeros((3, most_units, *case.inflow_m3s.shape))
        prices[:, np.arange(most_units)[:, None] >= [station.unit_count for station in case.stations]] = np.nan
        outages = [
            outage for outage in self._outages(most_units, holds_reserve) if wanted is None or wanted[outage[:2]]
        ]
        scores = in_parallel(lambda outage: self._score_with(outage, holds_reserve), outages)
        for done, ((station, period, numbers), score) in enumerate(zip(outages, scores, strict=True)):
            self.progress("Pricing outages", done, len(outages))
            # Water that no longer serves a guaranteed output may give more elsewhere. That is no gain: the price of
            # such an outage is its shortfall.
            losses = [(free.value - score.value) * case.mean_price, score.short_mwh - free.short_mwh]
            prices[:, len(numbers) - 1, station, period] = np.maximum(
                [*losses, score.reserve_mwh - free.reserve_mwh], 0
            )
        return prices

    def almost_free(self, repairable_units: Ints, known: Floats | None) -> Flags:
        """Return the periods without a window in which another, nearly equal plan has one. `known` are the prices."""
        case, cheap = self.river.case, repairable_units == 0
        largest_mw = case.horizon.period_means(self.river.units.by_station(self.unit_mw, np.maximum))

        def is_cheap(prices: Floats) -> Flags:
            little = _ALMOST_FREE * largest_mw * case.horizon.hours * case.mean_price
            return np.asarray((prices[0, 0] < little) & (prices[1, 0] + prices[2, 0] < 0.1))

        if known is not None:
            cheap &= is_cheap(known)
        if known is None or (case.has_reserves and not self.river.makes_way):
            cheap &= is_cheap(self.prices(1, cheap))
        return cheap
