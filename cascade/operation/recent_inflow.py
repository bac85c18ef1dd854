"""The inflow before a horizon, from which a policy knows how wet the river is when the horizon starts."""

from datetime import timedelta

import numpy as np

from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.operation.seasons import without_dates
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import local_inflow_m3s
from cascade.river.case.river_case import Past, RiverCase, means_by_station

_WEEKS = 250  # Even the longest memory of a policy gives earlier inflow a weight below a billionth.


def past_of(case: RiverCase, year: int, scale: float = 1.0) -> Past | None:
    """Return the unbroken record up to the horizon's start in that year, or None if the record stops earlier."""
    assert case.records is not None
    inflows, start, step = case.records.inflow, case.horizon.in_year(year).start, case.horizon.step_of_lone_row
    if inflows.lacks_table:
        return None
    horizon = Horizon(start - timedelta(weeks=_WEEKS), start - timedelta(days=1), step)
    has_gap = np.isnan([series.means_or_gaps(horizon.edges) for series in inflows.series.values()]).any(axis=0)
    first = np.flatnonzero(np.append(True, has_gap))[-1]
    if "records" in inflows.holds.values():  # The first period may lack the level at its start.
        first += 1
    if first >= len(horizon.hours):
        return None
    horizon, findings = Horizon(horizon.edges[first].item(), horizon.end, step), Findings()
    given_m3s = means_by_station(inflows.series, case.names, horizon, findings)
    if inflows.holds:
        stations = case.stations if "records" in inflows.holds.values() else without_dates(case, horizon).stations
        forcing = forcing_of(stations, horizon, findings)
        given_m3s = local_inflow_m3s(inflows, given_m3s, stations, horizon, forcing, findings)
    return None if findings.problems else Past(horizon, scale * given_m3s)
