"""The river's units day by day: how many are out by force, and what those in service amount to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.errors import InputError
from cascade.inputs.periods import Horizon
from cascade.maintenance.case.schema import ForcedOutage
from cascade.river.case.stations import Station


@dataclass(frozen=True)
class Units:
    """Groups are numbered through the whole river, as in its network. Arrays are on (group, day)."""

    stations: Sequence[Station]
    horizon: Horizon
    forced_outages: Sequence[ForcedOutage]

    @cached_property
    def group_station(self) -> Ints:
        return np.array([number for number, station in enumerate(self.stations) for _ in station.groups], int)

    @cached_property
    def installed(self) -> Ints:
        counts = np.array([group.count for station in self.stations for group in station.groups], int)
        return np.repeat(counts[:, None], len(self.horizon.days), axis=1)

    @cached_property
    def none_out(self) -> Floats:
        return np.zeros(self.installed.shape)

    def groups_at(self, station: int) -> Ints:
        return np.flatnonzero(self.group_station == station)

    def _group_number(self, name: str, own_group: int) -> int:
        return int(self.groups_at([station.name for station in self.stations].index(name))[own_group])

    def by_station(self, by_group: Floats | Ints) -> Floats:
        sums = np.zeros((len(self.stations), by_group.shape[1]))
        plants, first_groups = np.unique(self.group_station, return_index=True)
        sums[plants] = np.add.reduceat(by_group.astype(float), first_groups, axis=0)
        return sums

    @cached_property
    def _by_share(self) -> dict[float, Ints]:
        """The units that can give each share of their capacity, from the sound ones down to those that give nothing."""
        counts = {1.0: self.installed.copy(), 0.0: np.zeros_like(self.installed)}
        for outage in self.forced_outages:
            group = self._group_number(outage.station, (outage.group or 1) - 1)
            taken = outage.units * outage.covers(self.horizon.days)
            counts.setdefault(outage.capacity_share, np.zeros_like(self.installed))[group] += taken
            counts[1.0][group] -= taken
            if counts[1.0][group].min() < 0:
                raise InputError(f"forced outages at {outage.station} overlap, and take more units than the group has")
        return dict(sorted(counts.items(), reverse=True))

    @property
    def forced(self) -> Ints:
        """Units that are wholly out by force."""
        return self._by_share[0.0]

    @property
    def usable(self) -> Ints:
        return self.installed - self.forced

    @property
    def derated(self) -> Ints:
        return self.usable - self._by_share[1.0]

    @property
    def any_derated(self) -> bool:
        return len(self._by_share) > 2

    @cached_property
    def best_share(self) -> Floats:
        """The share of its capacity that a group's best unit can give."""
        return np.max([share * (count > 0) for share, count in self._by_share.items()], axis=0)

    @cached_property
    def change_days(self) -> tuple[int, ...]:
        """The days on which a forced outage begins, or has ended."""
        changes = np.diff(np.concatenate(list(self._by_share.values())), axis=1).any(axis=0)
        return tuple((np.flatnonzero(changes) + 1).tolist())

    def in_service(self, units_out: Floats | Ints) -> Floats:
        """In whole units' capacity. A forced outage does not say which unit it is, so jobs take the best ones."""
        total, to_take = np.zeros(units_out.shape), units_out
        for share, count in self._by_share.items():
            total += share * np.maximum(count - to_take, 0)
            to_take = np.maximum(to_take - count, 0)
        return total
