"""Prepare a policy for what is known of a horizon: its dated limits, its prices and its outages.

The horizon is worked through backwards. A season like any other keeps the policy's values. Where it differs, or a later
one does, the values change by as much as that changes a step back from the same samples.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.parallel import core_count, thread_pool
from cascade.core.progress import Progress, silent
from cascade.inputs.findings import Findings
from cascade.operation.networks import digest_of_year, in_time_for_levels, of_periods, usual_network
from cascade.operation.policy import HorizonPolicy, Policy
from cascade.operation.seasons import season_places, without_dates
from cascade.operation.values.backups import Backups
from cascade.river.case import RiverCase
from cascade.river.case.forcing import forcing_of
from cascade.river.physics.network import Network, network_of

_SAMPLES, _SEED = 600, 99
_FADED = 1e-5  # of the greatest value in a table: a smaller change is dropped
_LIMITS = ("withdrawal_m3s", "forebay_m", "usable_share", "bypass_m3s", "min_outflow_m3s", "max_outflow_m3s")
_OUTPUT_LIMITS = ("min_output_mw", "max_output_mw")


@dataclass
class Anticipation:
    case: RiverCase
    policy: Policy
    threads: int | None = None
    _usual_steps: dict[int, Floats] = field(default_factory=dict)  # by season

    def __post_init__(self) -> None:
        case = self.case
        self.usual = usual_network(case, self.policy.seasons, self.policy.prices)
        self.fits_case = digest_of_year(self.usual) == self.policy.learned_for
        plain = without_dates(case, case.horizon)
        self.plain = in_time_for_levels(plain, network_of(plain))
        # The case's own withdrawals may hold the river's losses, which are inflow and not known in advance.
        known = replace(case, inflow_m3s=plain.inflow_m3s, forcing=forcing_of(case.stations, case.horizon, Findings()))
        self.known = in_time_for_levels(known, network_of(known))

    def horizon_policy(self, units: Network, progress: Progress = silent) -> HorizonPolicy:
        """Return the policy for this horizon.

        `units` is on the case's periods, and has the prices, the units in service and the reserves that are held.
        """
        policy, horizon = self.policy, self.case.horizon
        of_day = np.floor(season_places(horizon.days, policy.seasons)).astype(int)
        places = np.arange(of_day[0], of_day[-1] + 2)
        usual = policy.tables[places % policy.seasons]
        tables, first_days = usual.copy(), np.searchsorted(of_day, places)
        with thread_pool(self.threads or core_count()) as pool:
            backups = Backups(self.case, policy, pool)
            for edge in reversed(range(len(places) - 1)):
                season = int(places[edge] % policy.seasons)
                net, differs = self._season(
                    units, season, horizon.period_of_day[first_days[edge] : first_days[edge + 1]]
                )
                if self.fits_case and not differs and np.array_equal(tables[edge + 1], usual[edge + 1]):
                    continue
                progress("Looking ahead", len(places) - edge - 1, len(places) - 1)
                found = backups.table_before(net, season, tables[edge + 1], _SAMPLES, _SEED)
                change = found - (self._usual_step(backups, season) if self.fits_case else usual[edge])
                if np.abs(change).max() > _FADED * np.abs(usual[edge]).max():
                    tables[edge] += change
        return HorizonPolicy(horizon, policy.weights, policy.wetness, tables)

    def _usual_step(self, backups: Backups, season: int) -> Floats:
        if season not in self._usual_steps:
            net, after = of_periods(self.usual, np.array([season])), (season + 1) % self.policy.seasons
            self._usual_steps[season] = backups.table_before(net, season, self.policy.tables[after], _SAMPLES, _SEED)
        return self._usual_steps[season]

    def _season(self, units: Network, season: int, periods: Ints) -> tuple[Network, bool]:
        """Return the network of one season.

        `periods` has the period of each of its days. The limits are those of the middle day.
        """
        usual, net = (of_periods(self.usual, np.array([season])) for _ in range(2))
        known, plain, middle, end = self.known, self.plain, periods[len(periods) // 2], periods[-1] + 1

        def take_dated(target: Floats, dated: Floats, undated: Floats, scale: float = 1.0) -> None:
            np.copyto(target, scale * dated, where=~np.isclose(dated, undated, rtol=1e-9, atol=0))

        for key in (*_LIMITS, *_OUTPUT_LIMITS):
            take_dated(net.cells[key][0], known.cells[key][middle], plain.cells[key][middle])
        for key in ("max_fall_m", "max_rise_m"):
            length = net.hm3_per_m3s[0] / known.hm3_per_m3s[middle]
            take_dated(net.cells[key][0], known.cells[key][middle], plain.cells[key][middle], length)
        for key in _OUTPUT_LIMITS:
            take_dated(net.joints[key][0], known.joints[key][middle], plain.joints[key][middle])
        take_dated(net.min_storage_hm3[1], known.min_storage_hm3[end], plain.min_storage_hm3[end])
        take_dated(net.max_storage_hm3[1], known.max_storage_hm3[end], plain.max_storage_hm3[end])
        without_jobs = network_of(self.case)
        take_dated(net.max_storage_hm3[1], units.max_storage_hm3[end], without_jobs.max_storage_hm3[end])
        take_dated(
            *(
                source.cells["max_outflow_m3s"][place]
                for source, place in ((net, 0), (units, middle), (without_jobs, middle))
            )
        )
        value = (units.cells["value_per_mw"][periods] / known.hm3_per_m3s[periods, None]).mean(axis=0)
        take_dated(net.cells["value_per_mw"][0], value * net.hm3_per_m3s[0], usual.cells["value_per_mw"][0])
        take_dated(net.in_service[0], units.in_service[periods].mean(axis=0), usual.in_service[0])
        net.cells["held_reserve_mw"][0] = units.cells["held_reserve_mw"][periods].mean(axis=0)
        net.joints["held_reserve_mw"][0] = units.joints["held_reserve_mw"][periods].mean(axis=0)
        return net, digest_of_year(net) != digest_of_year(usual)
