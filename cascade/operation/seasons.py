"""The year that a policy is learned for: its seasons, and the limits and prices that come back in every one."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from cascade.core.arrays import Floats, Times
from cascade.inputs.in_time import Dated
from cascade.inputs.periods import Horizon, day_of_month, days_in
from cascade.river.case import RiverCase
from cascade.river.case.river_case import without_inflow
from cascade.river.case.schema import LIMIT_QUANTITIES, STATION_QUANTITIES, Limit
from cascade.river.case.stations import Station

PLAIN_YEAR = 2001  # any without a leap day
STEPS = {12: "month", 36: "dekad"}


def season_count(step: str) -> int:
    """Return the number of seasons in a year.

    Days and weeks are too many to learn one by one, so their values lie between those of the dekads.
    """
    return 12 if step == "month" else 36


def whole_years(first: int, last: int, seasons: int) -> Horizon:
    return Horizon(date(first, 1, 1), date(last, 12, 31), STEPS[seasons])


def season_places(times: Times, seasons: int) -> Floats:
    """Return the seasons since the start of 1970, with the share of the present season that has passed."""
    months = times.astype("M8[M]")
    month_days = days_in(months)
    passed = day_of_month(times) - 1
    if seasons == 12:
        return months.astype(int) + passed / month_days
    return 3 * months.astype(int) + np.where(passed < 20, passed / 10, 2 + (passed - 20) / (month_days - 20))


def _by_month(table: Dated) -> Floats:
    return table.series.seasonal_mean(whole_years(PLAIN_YEAR, PLAIN_YEAR, 12).edges[:-1])


def _usual_station(station: Station) -> Station:
    monthly: dict[str, Any] = {}
    for key in STATION_QUANTITIES:
        if isinstance(table := getattr(station, key), Dated):
            means = _by_month(table)
            monthly[key] = tuple(np.where(np.isnan(means), np.nanmean(means), means).tolist())
    return replace(station, **monthly) if monthly else station


def _usual_limit(limit: Limit) -> Limit:
    """Return a limit for a usual year. It sets no limit in the months that its table lacks."""
    tables = {key: table for key in LIMIT_QUANTITIES if isinstance(table := getattr(limit, key), Dated)}
    changes: dict[str, Any] = {key: tuple(_by_month(table).tolist()) for key, table in tables.items()}
    if isinstance(limit.last, date):  # it ends for good, and stays only so that the joint limits keep their order
        changes = dict.fromkeys(LIMIT_QUANTITIES) | {"first": None, "last": None}
    elif isinstance(limit.first, date):
        changes["first"] = None
    return limit.model_copy(update=changes)


def without_dates(case: RiverCase, horizon: Horizon) -> RiverCase:
    """Return the case on any horizon, with no inflow.

    Tables become monthly means, and limits that do not repeat are dropped.
    """
    stations = tuple(map(_usual_station, case.stations))
    return without_inflow(case, horizon, stations, tuple(map(_usual_limit, case.limits)))


def usual_year(case: RiverCase, seasons: int) -> RiverCase:
    """Return the case on a usual year with a second January.

    The limits of January affect the level at which December ends.
    """
    return without_dates(case, Horizon(date(PLAIN_YEAR, 1, 1), date(PLAIN_YEAR + 1, 1, 31), STEPS[seasons]))


def seasonal_prices(case: RiverCase, seasons: int) -> Floats:
    """Return the prices on (season, station), relative to the case's mean price.

    A season that the horizon lacks gets the mean.
    """
    prices = np.ones((seasons, len(case.stations)))
    if case.price_per_mwh is not None:
        by_day = case.price_per_mwh.T[case.horizon.period_of_day] / case.mean_price
        season_of_day = np.floor(season_places(case.horizon.days, seasons)) % seasons
        prices *= by_day.mean(axis=0)
        for season in np.unique(season_of_day):
            prices[int(season)] = by_day[season_of_day == season].mean(axis=0)
    return prices
