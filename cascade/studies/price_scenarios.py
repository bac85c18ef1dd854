"""The prices of scenarios: those of other tables, and those of each scenario's own year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cascade.core.errors import InputError
from cascade.inputs.findings import Findings
from cascade.inputs.layouts import Wanted, read_series
from cascade.inputs.periods import Horizon
from cascade.inputs.series import Series
from cascade.inputs.zoned_series import on_clock
from cascade.maintenance.case.cost_step import counts_whole_days, with_cost_step
from cascade.maintenance.case.reading import MaintainedRiver
from cascade.river.case.detail import averaged_price_notices, changes_within
from cascade.river.case.river_case import Detail, means_by_station
from cascade.studies.forecasts import named_tables


@dataclass(frozen=True)
class Prices:
    name: str
    series: Mapping[str, Series]  # by station
    by_year: bool  # Each year has its own prices. Otherwise all have those of the case's horizon.

    def applied(self, case: MaintainedRiver, year: int, findings: Findings) -> MaintainedRiver:
        """Return the case with this table's prices of that year, on the same dates."""
        lender, fine, detail = case.horizon.in_year(year), case.cost_horizon, case.detail
        price = means_by_station(self.series, case.names, lender, findings)
        if detail:
            detail = replace(detail, price_per_mwh=None)
        if case.maintenance and case.settings.reads_tables_again and changes_within(self.series.values(), lender):
            finer = fine.in_year(year)
            fine_price = means_by_station(self.series, case.names, finer, findings)[:, finer.same_periods(fine)]
            if len(fine.hours) > len(case.horizon.hours):
                detail = replace(detail or Detail(fine), price_per_mwh=fine_price)
        findings.raise_problems()
        if lender != case.horizon:
            has_fine_price = detail and detail.price_per_mwh is not None
            price = case.horizon.means(fine_price, fine) if has_fine_price else lender.moved_to(case.horizon, price)
        return replace(case, price_per_mwh=price, detail=detail)


def _covers(series: Mapping[str, Series], horizon: Horizon) -> bool:
    ends = [(local.starts[0], local.ends[-1]) for local in (on_clock(one, horizon, []) for one in series.values())]
    return all(start <= horizon.moments[0] and horizon.moments[-1] <= end for start, end in ends)


def read_prices(case: MaintainedRiver, tables: Any, years: Sequence[int], notices: list[str]) -> list[Prices]:
    """Return the given tables, or else the case's own table if each year can have its own prices from it."""
    findings, records = Findings(notices=notices), case.records
    found = {"": records.price} if records and records.price else {}
    if tables is not None:
        _refuse_costs_in_mwh(case)
        wanted = [Wanted(station.name, "price", alone=True) for station in case.stations if station.is_plant]
        step, named = case.horizon.step_of_lone_row, named_tables(tables)
        found = {name: read_series(table, f"prices {name}", wanted, findings, step) for name, table in named.items()}
        findings.raise_problems()
        if not found:
            raise InputError("prices: expected at least one table")
    prices, others = [], [year for year in years if year != case.horizon.start.year]
    for name, series in found.items():
        is_table = not all(one.is_constant for one in series.values())
        lacking = [year for year in years if not _covers(series, case.horizon.in_year(year))]
        prices.append(Prices(name, series, bool(others) and is_table and not lacking))
        table = f'The price table "{name}"' if name else "The price table"
        if prices[-1].by_year:
            notices.append(f"{table} covers all the years, so each year has its own prices")
        elif is_table and set(others) - set(lacking):
            notices.append(f"{table} does not cover {lacking[0]}, so all years have the prices of the case's horizon")
    return prices if tables is not None else [table for table in prices if table.by_year]


def _refuse_costs_in_mwh(case: MaintainedRiver) -> None:
    costs = [case.solver.shortfall_price, *(station.end_value_per_hm3 for station in case.stations)]
    if case.maintenance:
        costs += [case.settings.move_cost, *(job.deferral_cost for job in case.settings.kinds_of_job)]
    if case.price_per_mwh is None and any(costs):
        raise InputError(
            "prices: the case has no price, so its costs and values, such as deferral_cost, are in MWh. Give the case "
            "a `price`, and state them in money"
        )


def with_prices(case: MaintainedRiver, prices: Sequence[Prices], year: int, notices: list[str]) -> MaintainedRiver:
    """Return the case with the finest of the tables, so that its cost step can follow all of them.

    `year` is one that the tables with a price for each year have.
    """

    def lender(table: Prices) -> Horizon:
        return case.horizon.in_year(year) if table.by_year else case.horizon

    def row_seconds(table: Prices) -> float:
        return min(float(np.median((one.ends - one.starts).astype(float))) for one in table.series.values())

    assert case.records is not None
    finest, findings = min(prices, key=row_seconds), Findings(notices=notices)
    case = replace(case, records=replace(case.records, price=finest.series))
    if case.maintenance:
        is_open = case.settings.cost_step is None and not case.horizon.is_by_the_hour
        is_open &= not counts_whole_days(None, case.horizon, len(case.stations))
        if is_open and changes_within(finest.series.values(), lender(finest).by_day):
            case = replace(case, maintenance=replace(case.settings, cost_step="hour"))
        case = with_cost_step(case, findings)
    else:
        notices += averaged_price_notices(replace(case, horizon=lender(finest)))
    return finest.applied(case, lender(finest).start.year, findings)
