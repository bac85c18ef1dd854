"""Which units are in service, unit by unit, on a time grid of days or of shorter periods.

Units and groups are numbered through the whole river from 0, in the order of the stations. A share is the part of its
capacity that a unit can give: 1 for a sound unit, and 0 for one that is out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.errors import InputError
from cascade.inputs.periods import Horizon
from cascade.river.case.schema import ForcedOutage
from cascade.river.case.stations import Station
from cascade.river.physics.operation import Operation

_LEVEL_SLACK_M, _FLOW_SLACK_M3S = 1e-4, 1e-3


@dataclass(frozen=True)
class WaterNeeds:
    """The highest level and outflow that jobs allow, on (station, period). They are infinite without a need."""

    max_level_m: Floats
    max_outflow_m3s: Floats

    def missed(self, run: Operation) -> Flags:
        """Return where the run does not meet the needs. A level must hold at both ends of its period."""
        too_high = np.maximum(run.level_m[:, :-1], run.level_m[:, 1:]) > self.max_level_m + _LEVEL_SLACK_M
        return too_high | (run.outflow_m3s > self.max_outflow_m3s + _FLOW_SLACK_M3S)


@dataclass(frozen=True)
class Availability:
    """What each unit can give, on (unit, period), and what the jobs need of the water."""

    grid: Horizon
    share: Floats  # with both the jobs and the forced outages
    job_share: Floats  # with the jobs alone
    needs: WaterNeeds | None = None
    announced: "Availability | None" = None  # what the operator expected, if jobs have overrun


@dataclass(frozen=True)
class Units:
    """A river's units with their forced outages."""

    stations: Sequence[Station]
    grid: Horizon
    forced_outages: Sequence[ForcedOutage] = ()

    @cached_property
    def group(self) -> Ints:
        """The group of each unit."""
        counts = [group.count for station in self.stations for group in station.groups]
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def station(self) -> Ints:
        """The station of each unit."""
        return np.repeat(np.arange(len(self.stations)), [station.unit_count for station in self.stations])

    @cached_property
    def capacity_mw(self) -> Floats:
        return np.array([group.capacity_mw for station in self.stations for group in station.groups])[self.group]

    @cached_property
    def size_mw(self) -> Floats:
        """A size by which jobs are weighed. A pump counts with its power, and a waterway like an average unit."""
        groups = [group for station in self.stations for group in station.groups]
        size_mw = np.array([group.capacity_mw or group.pump_mw for group in groups])[self.group]
        return np.where(size_mw > 0, size_mw, size_mw[size_mw > 0].mean() if size_mw.any() else 1.0)

    @cached_property
    def at(self) -> dict[str, Ints]:
        """The units of each station, by its name."""
        return {station.name: np.flatnonzero(self.station == number) for number, station in enumerate(self.stations)}

    def by_group(self, by_unit: Floats | Flags, operation: np.ufunc = np.add) -> Floats:
        """Sum values on (unit, period) over each group, or combine them with another operation."""
        firsts = np.flatnonzero(np.diff(self.group, prepend=-1))
        combined: Floats = operation.reduceat(by_unit.astype(float), firsts, axis=0)
        return combined

    def by_station(self, by_unit: Floats | Flags, operation: np.ufunc = np.add) -> Floats:
        """Combine values by station, as `by_group` does by group. A station without units gets 0."""
        found, firsts = np.zeros((len(self.stations), by_unit.shape[1])), np.diff(self.station, prepend=-1) > 0
        found[self.station[firsts]] = operation.reduceat(by_unit.astype(float), np.flatnonzero(firsts), axis=0)
        return found

    @cached_property
    def named_share(self) -> Floats:
        """The shares that the forced outages of named units leave. Where they overlap, the deepest one counts."""
        share = np.ones((len(self.group), len(self.grid.hours)))
        for outage in self.forced_outages:
            if isinstance(outage.unit, int):
                row = share[self.at[outage.station][outage.unit - 1]]
                np.minimum(row, outage.capacity_share, out=row, where=outage.touches(self.grid))
        return share

    @cached_property
    def _unnamed_limits(self) -> dict[int, Floats]:
        """For each group with forced outages that name no unit: the shares that they leave, the lowest first."""
        limits: dict[int, Floats] = {}
        for outage in sorted(self.forced_outages, key=lambda outage: outage.capacity_share):
            if outage.unit is None:
                group = int(self.group[self.at[outage.station][0]]) + (outage.group or 1) - 1
                named = self.named_share[self.group == group]
                shares = limits.setdefault(group, np.ones(named.shape))
                before = (shares < 1).sum(axis=0)
                after, ranks = before + outage.units * outage.touches(self.grid), np.arange(len(named))[:, None]
                if (after > (named == 1).sum(axis=0)).any():
                    raise InputError(
                        f"forced outages at {outage.station} overlap, and take more units than the group has"
                    )
                shares[(ranks >= before) & (ranks < after)] = outage.capacity_share
        return limits

    def shares(self, job_share: Floats, periods: slice = slice(None)) -> Floats:
        """Combine jobs with the forced outages. A forced outage that names no unit takes the best unit that is left."""
        share = np.minimum(job_share, self.named_share[:, periods])
        for group, limits in self._unnamed_limits.items():
            first = int(np.searchsorted(self.group, group))
            rows = share[first : first + len(limits)]
            best_first = np.argsort(-rows, axis=0, kind="stable")
            limited = np.minimum(np.take_along_axis(rows, best_first, 0), limits[:, periods])
            np.put_along_axis(rows, best_first, limited, 0)
        return share

    def availability(
        self, job_share: Floats, needs: WaterNeeds | None = None, announced: Availability | None = None
    ) -> Availability:
        has_needs = needs and np.isfinite([needs.max_level_m, needs.max_outflow_m3s]).any()
        return Availability(self.grid, self.shares(job_share), job_share, needs if has_needs else None, announced)

    def with_jobs_of(self, other: Availability, periods: Ints) -> Availability:
        """Take the jobs of each period from a period of `other`. The period −1 stands for one without jobs."""

        def taken(values: Floats, without_jobs: float) -> Floats:
            return np.where(periods >= 0, values[:, periods], without_jobs)

        needs = other.needs and WaterNeeds(*(taken(values, np.inf) for values in vars(other.needs).values()))
        announced = other.announced and self.with_jobs_of(other.announced, periods)
        return self.availability(taken(other.job_share, 1.0), needs, announced)

    @cached_property
    def without_jobs(self) -> Availability:
        return self.availability(np.ones(self.named_share.shape))

    def taken(self, availability: Availability) -> Floats:
        """Return the share of each unit's capacity that the jobs take, beyond what a named forced outage has taken."""
        return np.maximum(self.named_share - availability.job_share, 0)
