"""The price of an outage: what is lost when units are out for one period and the water is planned again."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from cascade.arrays import Floats
from cascade.maintenance.aims import station_loads
from cascade.maintenance.board import Board
from cascade.maintenance.water import Water
from cascade.outages.problem import Aim
from cascade.progress import Progress
from cascade.results import Variables, described
from cascade.river.dataset import groups_of, mean_price
from cascade.river.schema import SolverOptions

_DEFAULT_UNITS = 3
_DEFAULT_WORK = 5000  # stations × periods × reservoirs up to which prices take a few seconds


@dataclass(frozen=True)
class OutagePrices:
    """On (units out − 1, station, period); NaN where the station has fewer units."""

    loss: Floats
    shortfall_mwh: Floats


def units_to_price(water: Water, asked: int | None, notices: list[str]) -> int:
    most = max(station.unit_count for station in water.case.stations)
    if asked is None and water.net.cells.size * max(len(water.net.reservoirs), 1) > _DEFAULT_WORK:
        notices.append("Outages are not priced on a case of this size unless [maintenance] has `priced_units`")
        return 0
    return min(_DEFAULT_UNITS if asked is None else asked, most)


def price_outages(water: Water, most_units: int, progress: Progress) -> OutagePrices:
    """The largest units go first. An outage that fits beside the output costs nothing, and needs no solve."""
    net, run = water.net, water.run
    if water.options and water.options.method == "dp-poa":  # it stalls by more than most outages cost
        water = replace(water, options=SolverOptions())
        water = replace(water, plan=water.replanned(net.in_service))
        run = water.run
    loss = np.full((most_units, *run.output_mw.shape), np.nan)
    trials = []
    for (station, period), output_mw in np.ndenumerate(run.output_mw):
        groups = groups_of(net, station)
        unit_mw, left = run.unit_mw[groups, period], net.in_service[period, groups].copy()
        for units in range(min(most_units, water.case.stations[station].unit_count)):
            largest = np.where(left > 0, unit_mw, -1).argmax()
            left[largest] = max(left[largest] - 1, 0)
            loss[units, station, period] = 0
            if left @ unit_mw < output_mw - 1e-6:
                trials.append(((units, station, period), left.copy()))

    def solve(trial: tuple[tuple[int, int, int], Floats]) -> tuple[float, float]:
        (_, station, period), left = trial
        in_service = net.in_service.copy()
        in_service[period, groups_of(net, station)] = left
        plan = water.replanned(in_service)
        return water.loss(plan), max(plan.score.short_mwh - water.plan.score.short_mwh, 0)

    shortfall_mwh = loss.copy()
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        for done, ((place, _), (lost, short_mwh)) in enumerate(zip(trials, pool.map(solve, trials), strict=True)):
            progress("Pricing outages", done, len(trials))
            # Energy can only be gained by giving up guaranteed output; any other gain is the solver's tolerance.
            loss[place], shortfall_mwh[place] = (lost if short_mwh > 0 else max(lost, 0)), short_mwh
    finally:
        pool.shutdown(cancel_futures=True)
    return OutagePrices(loss, shortfall_mwh)


def priced_aim(water: Water, board: Board, prices: OutagePrices, like: Aim) -> Aim:
    """The loss with the water replanned, as if outages in different periods did not affect each other."""
    per_unit = np.diff(np.nan_to_num(prices.loss) / mean_price(water.case), axis=0, prepend=0)
    whole_unit = board.by_station(water.run.unit_mw) * np.maximum(water.net.cells["value_per_mw"].T, 0)
    per_unit = np.maximum.accumulate(np.maximum(np.concatenate([per_unit, whole_unit[None]]), 0))
    slopes, knots = np.diff(per_unit, axis=0, prepend=0), np.arange(len(per_unit)).astype(float)[:, None]
    loads = station_loads(
        board, board.horizon.edge_days, (water.run.unit_mw > 0).astype(float), lambda s: (knots, slopes[:, s])
    )
    return replace(like, loads=loads)


def price_variables(water: Water, prices: OutagePrices) -> Variables:
    dims = ("units_out", "station", "time")
    units, what = ("MW h", "energy") if water.case.price_per_mwh is None else ("1", "revenue")
    return {
        "units_out": described("units_out", np.arange(1, len(prices.loss) + 1), "1", "units out of service"),
        "outage_price": described(dims, prices.loss, units, f"{what} lost by an outage known in advance", "time: sum"),
        "outage_shortfall": described(
            dims, prices.shortfall_mwh, "MW h", "guaranteed output missed through it", "time: sum"
        ),
    }
