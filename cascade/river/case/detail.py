"""Prices and inflow within a case's periods, read from their tables again at the step at which outages are costed."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.clock import STEP_MINUTES, with_step
from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.inputs.series import Series
from cascade.inputs.zoned_series import on_clock
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import local_inflow_m3s, with_losses_withdrawn
from cascade.river.case.river_case import Detail, RiverCase, means_by_station, on_finer_periods


def changes_within(all_series: Iterable[Series], horizon: Horizon) -> Series | None:
    """Return the first of the series that changes within a period, if any does."""
    for series in (on_clock(series, horizon, []) for series in all_series):
        starts = series.starts[(horizon.moments[0] < series.starts) & (series.starts < horizon.moments[-1])]
        if (horizon.moments[np.searchsorted(horizon.moments, starts)] != starts).any():
            greatest, least = (series.peaks(horizon.moments, [], extreme) for extreme in (np.maximum, np.minimum))
            if (greatest > least).any():
                return series
    return None


def price_series(case: RiverCase) -> Iterable[Series]:
    return case.records.price.values() if case.records and case.records.price else ()


def step_that_follows(series: Series) -> str:
    """Return the longest step, up to a day, that is no longer than the rows of a series."""
    row_minutes = np.median((series.ends - series.starts) / np.timedelta64(1, "m"))
    return next((name for name, minutes in ({"day": 1440} | STEP_MINUTES).items() if minutes <= row_minutes), "15min")


def averaged_price_notices(case: RiverCase) -> list[str]:
    """Return a notice for a plan on the case's own periods, if a price changes within one of them."""
    if (series := changes_within(price_series(case), case.horizon)) is None:
        return []
    notice = (
        f'The prices change within the periods of step = "{case.horizon.step}", and each period takes their mean. The '
        "plan cannot move output to the higher prices, so it understates the revenue"
    )
    step = step_that_follows(series)
    return [
        f'{notice}. To follow the prices, set step = "{step}" in [horizon]' if step != case.horizon.step else notice
    ]


def read_detail(case: RiverCase, step: str, findings: Findings) -> Detail | None:
    """Return the detail of a case as it was read, or None if it adds nothing to the case's own days or hours."""
    finer, keys, price = with_step(case.horizon, step), dict(case.source or {}), None
    if len(finer.hours) == len(case.horizon.hours):
        return None
    assert case.records is not None
    if case.records.price and changes_within(price_series(case), case.horizon):
        price = means_by_station(case.records.price, case.names, finer, findings)
    lender = finer.in_year(keys.get("inflow_year") or finer.start.year)
    extra_m3s = None if case.inflow_problems else extra_inflow_m3s(case, lender, findings)
    if extra_m3s is not None:
        if lender != finer:
            extra_m3s = around_means(case.horizon, finer, extra_m3s[:, lender.same_periods(finer)])
        extra_m3s *= float(keys.get("inflow_scale") or 1)
    is_plain = price is None and extra_m3s is None and not finer.is_by_the_hour
    return None if is_plain else Detail(finer, extra_m3s, price)


def extra_inflow_m3s(case: RiverCase, finer: Horizon, findings: Findings) -> Floats | None:
    """Return by how much the local inflow in the year of `finer` exceeds the mean of its period.

    Inflow that is worked back from recorded levels is too noisy on short steps, so there each period keeps its mean.
    """
    assert case.records is not None
    inflows, periods = case.records.inflow, case.horizon.in_year(finer.start.year)
    if not changes_within(inflows.series.values(), periods):
        return None
    if "records" in inflows.holds.values():
        findings.notices.append(
            "The inflow is worked back from records, so outages are costed with the mean inflow of each period. "
            "To follow the records more closely, set a shorter `step` in [horizon]"
        )
        return None
    given_m3s = means_by_station(inflows.series, case.names, finer, findings)
    forcing = forcing_of(case.stations, finer, Findings())
    return around_means(periods, finer, local_inflow_m3s(inflows, given_m3s, case.stations, finer, forcing, findings))


def around_means(periods: Horizon, finer: Horizon, values: Floats) -> Floats:
    return values - periods.means(values, finer)[:, periods.periods_of(finer)]


def moved_detail(detail: Detail, periods: Horizon) -> Detail:
    """Return the same detail on the same dates of another year. `periods` are the case's periods in that year."""
    finer, extra_m3s, price = detail.horizon.in_year(periods.start.year), detail.extra_inflow_m3s, detail.price_per_mwh
    same = detail.horizon.same_periods(finer)
    extra_m3s = None if extra_m3s is None else around_means(periods, finer, extra_m3s[:, same])
    return Detail(finer, extra_m3s, None if price is None else price[:, same])


def at_cost_step(case: RiverCase) -> RiverCase:
    """Return the case on the periods on which outages are costed. Each has the limits of the period that it lies in."""
    fine, detail = on_finer_periods(case, case.cost_horizon), case.detail
    if detail and detail.price_per_mwh is not None:
        fine = replace(fine, price_per_mwh=detail.price_per_mwh)
    if detail and detail.extra_inflow_m3s is not None:
        periods, given_m3s = case.horizon.periods_of(fine.horizon), case.given_inflow_m3s
        withdrawal_m3s = case.forcing.withdrawal_m3s - (case.inflow_m3s - given_m3s)
        forcing = replace(fine.forcing, withdrawal_m3s=withdrawal_m3s[:, periods])
        given_m3s = given_m3s[:, periods] + detail.extra_inflow_m3s
        inflow_m3s, forcing = with_losses_withdrawn(case.stations, given_m3s, forcing)
        fine = replace(fine, inflow_m3s=inflow_m3s, forcing=forcing)
    return fine
