"""How wet the river has been of late, which is what a policy knows about the inflow to come.

Each pool looks at the natural flow into it. The logarithm of that flow is set against its mean and spread in the
same season of the learning years, and averaged over the recent past with weights that fade.
"""

from dataclasses import dataclass

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.periods import Horizon
from cascade.operation.seasons import season_places
from cascade.river.case import RiverCase

_REACH = 2.5  # spreads from the mean to the driest and the wettest class
_MEMORIES_DAYS = (5.0, 10.0, 20.0, 40.0, 80.0)
_FLOOR_SHARE = 0.05  # of the mean flow; added so that a dry river has a logarithm


@dataclass(frozen=True)
class Wetness:
    """The measure of how wet the recent weeks were. Flows are on (period, pool)."""

    floor_m3s: Floats  # by pool
    mean: Floats  # on (season, pool)
    spread: Floats
    memory_days: float

    def anomalies(self, flow_m3s: Floats, horizon: Horizon) -> Floats:
        seasons = len(self.mean)
        edges = season_places(horizon.edges, seasons)
        middles = (edges[:-1] + edges[1:]) / 2 - 0.5

        def at_middles(by_season: Floats) -> Floats:
            return np.array(
                [np.interp(middles, np.arange(seasons), anomalies, period=seasons) for anomalies in by_season.T]
            ).T

        return (_logarithm(flow_m3s, self.floor_m3s) - at_middles(self.mean)) / at_middles(self.spread)

    def of_horizon(self, case: RiverCase, weights: Floats, classes: int) -> Floats:
        """Return the wetness at the end of each period, from the inflow up to then."""
        period_days = {"day": 1, "week": 7, "dekad": 365 / 36, "month": 365 / 12}[case.horizon.step]
        parts = [case.past, case] if case.past else [case]
        anomalies = [self.anomalies(pool_flows_m3s(case, weights, part.inflow_m3s.T), part.horizon) for part in parts]  # type: ignore[attr-defined]
        return _as_places(_faded(np.vstack(anomalies), period_days, self.memory_days)[-len(anomalies[-1]) :], classes)

    def learning_anomalies(self, flow_m3s: Floats) -> Floats:
        """Return the anomalies on (period, pool), from flows on (year, season, pool)."""
        anomalies = (_logarithm(flow_m3s, self.floor_m3s) - self.mean) / self.spread
        return anomalies.reshape(-1, flow_m3s.shape[2])

    def of_learning_years(self, flow_m3s: Floats, classes: int) -> Floats:
        return _as_places(_faded(self.learning_anomalies(flow_m3s), 365 / len(self.mean), self.memory_days), classes)


def pool_flows_m3s(case: RiverCase, weights: Floats, local_m3s: Floats) -> Floats:
    """Return the natural flow at each pool's lowest reservoir on (..., pool), from local inflow on (..., station)."""
    withdraws = [station.withdraws_negative_inflow for station in case.stations]
    natural_m3s = np.where(withdraws, np.maximum(local_m3s, 0), local_m3s)
    for number, below in enumerate(case.downstream):
        if below >= 0:
            natural_m3s[..., below] += natural_m3s[..., number]
    reservoirs = np.flatnonzero([station.is_reservoir for station in case.stations])
    return natural_m3s[..., [reservoirs[np.flatnonzero(row)[-1]] for row in weights]]


def _logarithm(flow_m3s: Floats, floor_m3s: Floats) -> Floats:
    return np.log(np.maximum(flow_m3s, 0) + floor_m3s)


def _faded(anomalies: Floats, period_days: float, memory_days: float) -> Floats:
    """Return the anomalies with a fading memory.

    The time before the first period is taken to have been like that period.
    """
    kept = np.exp(-period_days / memory_days)
    found = anomalies.copy()
    for period in range(1, len(found)):
        found[period] += kept * (found[period - 1] - found[period])
    return found


def _as_places(anomalies: Floats, classes: int) -> Floats:
    return np.ascontiguousarray((np.clip(anomalies / _REACH, -1, 1) + 1) / 2 * (classes - 1))


def learn_wetness(flow_m3s: Floats) -> Wetness:
    """Learn the measure of wetness from flows on (year, season, pool).

    Its memory is the one that best predicts the next two months.
    """
    floor_m3s = np.maximum(_FLOOR_SHARE * np.abs(flow_m3s).mean(axis=(0, 1)), 1e-9)
    logarithms, seasons = _logarithm(flow_m3s, floor_m3s), flow_m3s.shape[1]
    mean, spread = logarithms.mean(axis=0), np.maximum(logarithms.std(axis=0), 0.02)
    anomalies, ahead = Wetness(floor_m3s, mean, spread, 1.0).learning_anomalies(flow_m3s), seasons // 6
    to_come = sum(np.roll(anomalies, -shift, axis=0) for shift in range(1, ahead + 1))

    def skill(memory_days: float) -> float:
        past = _faded(anomalies, 365 / seasons, memory_days)
        return float((past * to_come).sum() / np.sqrt((past**2).sum() + 1e-12))

    return Wetness(floor_m3s, mean, spread, max(_MEMORIES_DAYS, key=skill))
