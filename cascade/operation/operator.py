"""Whoever runs the river: with a chart, or with a policy that has been learned."""

import hashlib
import threading
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cascade.core.progress import Progress, silent
from cascade.core.words import years_text
from cascade.inputs.periods import Horizon, month_and_day
from cascade.operation.case import Operating
from cascade.operation.chart import Chart, Zone
from cascade.operation.plain_tree import plain_tree, tree_inflow_m3s
from cascade.operation.policy import HorizonPolicy, Policy
from cascade.operation.pools import dead_and_live_hm3
from cascade.operation.release_rule import ReleaseRule
from cascade.operation.seasons import PLAIN_YEAR, whole_years
from cascade.operation.values.anticipating import Anticipation
from cascade.operation.values.learning import learn_policy
from cascade.river.case import RiverCase
from cascade.river.case.river_case import by_days_at_least
from cascade.river.physics.network import Network

#: Runs one horizon, in any year. It is small enough to send to a worker.
OperatingRule = Chart | HorizonPolicy | ReleaseRule

_KEPT_POLICIES = 16


@dataclass(frozen=True)
class Operator:
    case: RiverCase
    follows: Chart | Policy | ReleaseRule
    threads: int | None = None
    learning_years: tuple[int, ...] = ()
    _horizon_policies: dict[bytes, HorizonPolicy] = field(
        default_factory=dict, init=False
    )  # the one used last comes last
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False)

    @cached_property
    def _anticipation(self) -> Anticipation:
        assert isinstance(self.follows, Policy)
        return Anticipation(self.case, self.follows, self.threads)

    @cached_property
    def chart(self) -> Chart | ReleaseRule | None:
        """The rule that is followed whatever units are out, or None if the operator looks ahead instead."""
        if not isinstance(self.follows, Policy):
            return self.follows
        return None if self.follows.outflow_m3s is None else _chart_of_outflows(self.case, self.follows)

    @property
    def method(self) -> str:
        if isinstance(self.follows, ReleaseRule):
            return "release rule"
        if isinstance(self.follows, Chart):
            return "chart" if self.follows.zones else "no storage to steer"
        return "fitted water values" if self.follows.weights.shape[1] > 1 else "stochastic DP"

    def for_case(self, case: RiverCase) -> "Operator":
        """Return the operator with the same chart or policy, for the river in another year or with other limits."""
        return replace(self, case=plain_tree(by_days_at_least(case)))

    def rule(self, units: Network, progress: Progress = silent) -> OperatingRule:
        """Return the rule for the units in service on the case's periods. Many scenarios ask for the same one."""
        if self.chart:
            return self.chart
        arrays = (units.in_service, units.max_storage_hm3, units.cells, units.joints)
        key = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
        with self._lock:
            known = self._horizon_policies.pop(key, None)
            self._horizon_policies[key] = known or self._anticipation.horizon_policy(units, progress)
            if len(self._horizon_policies) > _KEPT_POLICIES:
                del self._horizon_policies[next(iter(self._horizon_policies))]
            return self._horizon_policies[key]

    def notices(self, horizons: list[Horizon]) -> list[str]:
        """Return the notices about the operator. `horizons` are those on whose recorded inflow it is tried."""
        lines, tried = [], {year for horizon in horizons for year in range(horizon.start.year, horizon.end.year + 1)}
        if seen := sorted(tried.intersection(self.learning_years)):
            lines.append(
                f"The learning years overlap the horizon in {years_text(seen)}, so the policy looks better than it "
                "would be in a new year"
            )
        if isinstance(self.follows, Policy) and not self._anticipation.fits_case:
            what = "is followed as it is" if self.chart else "its water values are computed again for this horizon"
            lines.append(f"The stored policy was learned for other units, limits or prices, and {what}")
        return lines


def operator_of(case: RiverCase, operating: Operating, threads: int | None, progress: Progress) -> Operator:
    """Return the operator of a river. If the river has diversions, the operator's case is its plain tree."""
    tree = plain_tree(case)
    if isinstance(operating, ReleaseRule):
        return Operator(tree, operating, threads)
    if isinstance(operating, Chart):
        zones = sorted(operating.zones, key=lambda zone: tree.names.index(zone.station))
        return Operator(tree, Chart(tuple(zones)), threads)
    local_m3s = tree_inflow_m3s(case, operating.local_m3s)
    if isinstance(operating, Policy):
        return Operator(tree, replace(operating, local_m3s=local_m3s), threads, operating.years)
    if not any(station.is_reservoir for station in case.stations):
        return Operator(tree, Chart(()), threads, operating.years)
    training_data = (operating.years, local_m3s, operating.caution)
    policy = learn_policy(tree, *training_data, knows_inflow=operating.knows_inflow, threads=threads, progress=progress)
    return Operator(tree, policy, threads, policy.years)


def _chart_of_outflows(case: RiverCase, policy: Policy) -> Chart:
    """Return a policy as a chart, with a zone around each point of its grid."""
    assert policy.outflow_m3s is not None
    station, points = next(station for station in case.stations if station.is_reservoir), policy.outflow_m3s.shape[1]
    assert station.storage_curve is not None
    dead_hm3, live_hm3 = dead_and_live_hm3(case)
    floors_hm3 = dead_hm3 + live_hm3 * np.maximum(np.arange(points) - 0.5, 0) / (points - 1)
    floors_m = np.interp(floors_hm3, station.storage_curve.y, station.storage_curve.x)
    dates = month_and_day(whole_years(PLAIN_YEAR, PLAIN_YEAR, policy.seasons).edges[:-1])
    zones = [
        Zone(station.name, str(point), "outflow_m3s", dates, np.full(len(dates), floor_m), policy.outflow_m3s[:, point])
        for point, floor_m in enumerate(floors_m)
    ]
    return Chart(tuple(zones))
