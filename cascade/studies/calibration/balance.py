"""Whether the recorded water adds up: between the dams, within each, and against the case's inflow."""

from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.findings import Findings
from cascade.river.case import RiverCase
from cascade.river.case.forcing import forcing_of
from cascade.river.case.inflow import held_back_m3s
from cascade.river.case.river_case import by_days_at_least
from cascade.river.case.travel import delayed_m3s
from cascade.studies.calibration.rows import Rows


def balance_table(case: RiverCase, rows: Rows, notices: list[str]) -> list[dict[str, Any]]:
    """Return each station's mean water balance over its complete rows. Gaps are in per cent of the outflow."""
    findings, horizon, outflow_m3s = Findings(), rows.horizon, rows["outflow_m3s"]
    forcing = forcing_of(case.stations, horizon, findings)
    if findings.problems:
        notices.append(
            "The case's tables of evaporation or withdrawal do not cover the records, so their water balance "
            "lacks those"
        )
    days = (horizon.days - case.horizon.days[0]).astype(int)
    case = by_days_at_least(case)
    periods = case.horizon.period_of_day[np.clip(days, 0, len(case.horizon.days) - 1)]
    in_case_m3s = horizon.period_means(
        np.where((days >= 0) & (days < len(case.horizon.days)), case.given_inflow_m3s[:, periods], np.nan)
    )

    def mean(values: Floats) -> float:
        known = np.isfinite(values)
        return float(np.average(values[known], weights=horizon.hours[known])) if known.any() else np.nan

    def percent(gap_m3s: Floats, number: int) -> float:
        size_m3s = mean(outflow_m3s[number] + 0 * gap_m3s)
        return 100 * mean(gap_m3s) / size_m3s if size_m3s > 0 else np.nan

    table = []
    for number, station in enumerate(case.stations):
        if not rows.has("outflow_m3s", number):
            continue
        above = [upper for upper, below in enumerate(case.downstream) if below == number]
        local_m3s = outflow_m3s[number].copy()
        for upper in above:  # What left before the first row is not recorded, so the rows that it reaches are left out.
            local_m3s -= delayed_m3s(outflow_m3s[upper], horizon.hours, case.stations[upper].travel_hours, np.nan)
        local_m3s += held_back_m3s(station, number, rows.level_at_edges_m[number], horizon, forcing)
        passed_m3s = rows["turbine_flow_m3s"][number] + rows["spill_m3s"][number]
        table.append(
            {
                "station": station.name,
                "outflow_m3s": mean(outflow_m3s[number]),
                "local_inflow_m3s": mean(local_m3s),
                "rows_with_negative_inflow_percent": 100 * mean(np.where(np.isnan(local_m3s), np.nan, local_m3s < 0)),
                "case_inflow_too_high_percent": percent(in_case_m3s[number] - local_m3s, number),
                "neither_turbined_nor_spilled_percent": percent(outflow_m3s[number] - passed_m3s, number),
            }
        )
    return table
