"""The regulatory account of Oliveira et al., eqs. 1 to 6, over a rolling 60 months.

    ESSR = Σ P · (HSS + EHSS) / Σ P · HP
    EFSR = Σ P · (HFS + EHFS) / Σ P · (HFS + EHFS + HS + HE)
    availability factor = (1 − ESSR)(1 − EFSR) / ((1 − reference scheduled rate)(1 − reference forced rate))

In the plan, a unit's hours out count only while the station has penalised spill. Its other hours count as in
service or as stopped for external reasons, which the equations treat alike.

Hours go on counting after the plan. Later months are taken at the history's mean rates, or at the reference rates.
"""

import calendar
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.core.errors import InputError
from cascade.inputs.casefile.schema import check_part
from cascade.inputs.casefile.sections import Section
from cascade.inputs.findings import Findings
from cascade.inputs.periods import Horizon
from cascade.inputs.records import Column, Record, index_of, read_records
from cascade.maintenance.case.schema import AvailabilityKeys
from cascade.maintenance.case.unit_names import UNIT, unit_of
from cascade.river.case.stations import Station

MONTHS = 60
_HOURS = ["scheduled", "equivalent_scheduled", "forced", "equivalent_forced", "service", "external"]
# A month's sums of MW × hours: the numerator and denominator of ESSR, then those of EFSR.
Sums = tuple[float, float, float, float]


@dataclass(frozen=True)
class Account:
    station: int
    reference_rates: tuple[float, float]  # scheduled and forced
    physical_guarantee_mw: float
    price_per_mwh: float
    history: Mapping[int, Sums]  # by month, counted from year 0


def _month_number(day: date) -> int:
    return day.year * 12 + day.month - 1


def read_account(raw: Section, stations: Sequence[Station], horizon: Horizon, findings: Findings) -> Account | None:
    keys = check_part(AvailabilityKeys, raw, "availability", findings)
    if keys is None:
        return None
    section, number = raw["availability"], None
    with findings.collecting(section.place("station")):
        if keys.station is None and len(stations) > 1:
            raise InputError("is missing; the river has several stations")
        number = index_of(keys.station or stations[0].name, [station.name for station in stations], "station")
        if not stations[number].capacity_mw:
            raise InputError("has no units")
    if number is None:
        return None
    history: dict[int, Sums] = {}
    if keys.history is not None:
        with findings.collecting():
            history = _read_history(keys.history, section.place("history"), stations[number], horizon, findings)
    first = _month_number(horizon.start)
    if lacking := sum(month not in history for month in range(first - MONTHS + 1, first)):
        findings.notices.append(
            f"The availability history lacks {lacking} of the {MONTHS - 1} months before the plan; the rates "
            "are taken over the months that there are"
        )
    reference = (keys.reference_scheduled_rate, keys.reference_forced_rate)
    return Account(number, reference, keys.physical_guarantee_mw, keys.price_per_mwh, history)


def _read_history(value: Any, place: str, station: Station, horizon: Horizon, findings: Findings) -> dict[int, Sums]:
    hours = [
        Column(f"{name}_hours", "number", optional=name not in ("scheduled", "forced"), least=0) for name in _HOURS
    ]
    columns = [UNIT, Column("month", "date"), *hours]
    totals: dict[int, Floats] = {}
    seen: dict[tuple[int, int], Record] = {}
    for record in read_records(value, place, columns, findings, most_rows=10**6):
        with findings.collecting(record.place):
            unit, month = unit_of(record["unit"], station), _month_number(record["month"])
            earlier = seen.setdefault((unit, month), record)
            if earlier is not record:
                raise InputError(f"overlaps {earlier.row}: both are unit {record['unit']} in {record['month']:%Y-%m}")
            capacity_mw = station.groups[station.group_of(unit)].capacity_mw
            totals[month] = totals.get(month, np.zeros(4)) + capacity_mw * _hours_of(record, horizon)
    if lacking := station.unit_count * len(totals) - len(seen):
        findings.notices.append(
            f"The availability history has no row for {lacking} unit-months; those units count as not yet in service"
        )
    return {month: (a, b, c, d) for month, (a, b, c, d) in sorted(totals.items())}


def _hours_of(record: Record, horizon: Horizon) -> Floats:
    first = record["month"].replace(day=1)
    if first >= horizon.start:
        raise InputError(f"{first:%Y-%m} overlaps the plan, which starts on {horizon.start}")
    month_hours = 24 * min(calendar.monthrange(first.year, first.month)[1], (horizon.start - first).days)
    given = [record[f"{name}_hours"] or 0 for name in _HOURS]
    if sum(given) > month_hours + 1e-6:
        raise InputError(f"has {sum(given):g} hours, but {first:%Y-%m} has only {month_hours}")
    scheduled, forced = given[0] + given[1], given[2] + given[3]
    exposed = month_hours - scheduled if record["service_hours"] is None else forced + given[4] + given[5]
    return np.array([scheduled, month_hours, forced, exposed])


def _rates(total: Floats) -> tuple[float, float]:
    return total[0] / total[1], total[2] / total[3] if total[3] else 0.0


def account_rows(
    account: Account, horizon: Horizon, capacity_mw: float, scheduled_mw: Floats, forced_mw: Floats
) -> tuple[list[dict[str, Any]], float]:
    """Return a row for each month of the plan, and the cost in the later months in which the plan's hours still count.

    The MW are those out on each day that counts, and 0 on the others.
    """
    months = Horizon(horizon.start, horizon.end, "month")
    daily = np.array([scheduled_mw, np.full(len(forced_mw), capacity_mw), forced_mw, capacity_mw - scheduled_mw])
    planned = months.period_means(daily) * months.hours
    later = np.datetime64(horizon.end, "M") + np.arange(1, MONTHS + 1)
    later_hours = np.diff(later.astype("M8[h]")).astype(float)
    first = _month_number(horizon.start)
    recent = [values for month, values in account.history.items() if month > first - MONTHS]
    essr, efsr = _rates(np.sum(recent, axis=0)) if recent else account.reference_rates
    expected = np.outer([essr, 1, efsr * (1 - essr), 1 - essr], capacity_mw * later_hours)
    starts, hours = np.r_[months.edges[:-1], later[:-1].astype("M8[D]")], np.r_[months.hours, later_hours]
    sums = {month: np.array(values) for month, values in account.history.items()}
    reference = (1 - account.reference_rates[0]) * (1 - account.reference_rates[1])
    rows = []
    for number, month_values in enumerate(np.hstack([planned, expected]).T):
        month = first + number
        sums[month] = sums.get(month, 0) + month_values
        essr, efsr = _rates(
            np.sum([sums[past] for past in range(month - MONTHS + 1, month + 1) if past in sums], axis=0)
        )
        factor = (1 - essr) * (1 - efsr) / reference
        guarantee_mw = account.physical_guarantee_mw * min(factor, 1)
        row = {"month": starts[number], "counted_scheduled_mwh": month_values[0], "counted_forced_mwh": month_values[2]}
        row |= {"essr": essr, "efsr": efsr, "factor": factor, "physical_guarantee_mw": guarantee_mw}
        cut_mwh = (account.physical_guarantee_mw - guarantee_mw) * hours[number]
        rows.append(row | {"cost": cut_mwh * account.price_per_mwh})
    return rows[: len(months.hours)], sum(row["cost"] for row in rows[len(months.hours) :])
