"""What acts on each station from outside, period by period: evaporation, withdrawals, and given forebay levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.findings import Findings
from cascade.inputs.in_time import by_finest, by_period
from cascade.inputs.periods import Horizon, days_in
from cascade.river.case.stations import Station


@dataclass(frozen=True)
class Forcing:
    """What acts on the stations from outside, on (station, period).

    The forebay is given only for stations without storage.
    """

    evaporation_mm_per_day: Floats
    withdrawal_m3s: Floats
    forebay_m: Floats
    forebay_at_edges_m: Floats  # on (station, edge)

    def on_finer_periods(self, horizon: Horizon, finer: Horizon) -> "Forcing":
        periods = horizon.periods_of(finer)
        at_edges_m = horizon.interpolated(self.forebay_at_edges_m.T, finer).T
        by_period = (self.evaporation_mm_per_day, self.withdrawal_m3s, self.forebay_m)
        return Forcing(by_period[0][:, periods], by_period[1][:, periods], by_period[2][:, periods], at_edges_m)


def forcing_of(stations: Sequence[Station], horizon: Horizon, findings: Findings) -> Forcing:
    shape, notices = (len(stations), len(horizon.hours)), findings.notices
    normal_m = np.array([[station.normal_level_m] for station in stations])
    found = Forcing(np.zeros(shape), np.zeros(shape), normal_m.repeat(shape[1], 1), normal_m.repeat(shape[1] + 1, 1))
    for number, station in enumerate(stations):
        if not (station.evaporation_mm or station.withdrawal_m3s or station.level_m is not None):
            continue
        with findings.collecting():
            month_days = days_in(horizon.finest.edges[:-1].astype("M8[M]"))
            depth_mm = by_finest(station.evaporation_mm, horizon, notices) / month_days
            found.evaporation_mm_per_day[number] = horizon.means_of_finest(depth_mm)
        with findings.collecting():
            found.withdrawal_m3s[number] = by_period(station.withdrawal_m3s, horizon, notices)
        if station.level_m is not None:
            with findings.collecting():
                level_m = by_finest(station.level_m, horizon, notices)
                found.forebay_m[number] = horizon.means_of_finest(level_m)
                found.forebay_at_edges_m[number] = np.append(level_m, level_m[-1])[horizon.places_in(horizon.finest)]
    return found
