"""A model of the loss under a policy: its values of stored water price each unit out, by station and period."""

from typing import TYPE_CHECKING

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.inputs.periods import Horizon
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.schedule import Schedule
from cascade.operation.baseline import Baseline, River
from cascade.operation.networks import in_time_for_levels, of_periods
from cascade.operation.policy import HorizonPolicy
from cascade.operation.rule_planner import period_network
from cascade.river.availability import Availability
from cascade.river.physics.operation import operation_of
from cascade.scheduling.problem import Aim, LoadCost

if TYPE_CHECKING:
    from cascade.valuation.scenarios import MeanOverScenarios

_MOST_PRICED = 6  # units of a station; each further one costs as much as the last


def priced_by_policy(schedule: Schedule, scenarios: "MeanOverScenarios") -> tuple[Aim, Aim] | None:
    """Return the mean prices around a schedule as two aims, or None if no policy's values run the whole river.

    In the first aim no water shifts between the days of a period, and in the second all of it can.
    """
    problem, most_out = schedule.problem, np.zeros(len(schedule.problem.stations), int)
    if scenarios.baselines[0].planner.has_foresight or scenarios.baselines[0].river.reroutes:
        return None
    for station, kinds in problem.kinds.items():
        sizes = sorted((len(problem.job_units[job]) for jobs in kinds for job in jobs), reverse=True)
        most_out[station] = min(sum(sizes[: problem.settings.crew_count]), problem.stations[station].unit_count)

    def prices(baseline: Baseline) -> Floats | None:
        river, availability = baseline.river, schedule.availabilities(baseline.river)[0]
        horizon_policy = getattr(baseline.planner.prepared(river, availability), "rule", None)
        if not isinstance(horizon_policy, HorizonPolicy):
            return None
        costs = _outage_costs(river, horizon_policy, availability, np.minimum(most_out, _MOST_PRICED))
        return costs[..., river.for_a_rule.horizon.same_periods(_periods_of(problem))]

    found = [costs for costs in scenarios.each(prices, scenarios.sample) if costs is not None]
    if not (found and most_out.any()):
        return None
    mean, has_reserves = np.mean(found, axis=0), scenarios.baselines[0].river.case.has_reserves
    return _aim(problem, mean, has_reserves, by_day=True), _aim(problem, mean, has_reserves, by_day=False)


def _periods_of(problem: MaintenanceProblem) -> Horizon:
    return problem.horizon.by_day if problem.horizon.is_by_the_hour else problem.horizon


def _outage_costs(river: River, horizon_policy: HorizonPolicy, availability: Availability, most_out: Ints) -> Floats:
    """Return what it costs, now and later, to have some of a station's largest units out all through a period.

    The answer is on (units out from 1, station, period), up to each station's `most_out`. The levels are those that the
    policy comes to with this availability, and the other stations keep their outages.
    """
    case, units = river.for_a_rule, river.units
    net, free = in_time_for_levels(case, period_network(river, availability)), period_network(river, None)
    storage_hm3 = horizon_policy.run(case, period_network(river, availability))
    run = operation_of(net, storage_hm3)
    largest_mw = units.by_station(run.unit_mw[units.group], np.maximum)
    all_mw = units.by_station(run.unit_mw[units.group] * case.horizon.means(units.without_jobs.share, units.grid))
    reserve_mw = case.bounds.peak_reserve_mw * river.makes_way
    spare_mw = all_mw - run.output_mw - reserve_mw + 1e-6
    has_outage = case.horizon.means(units.by_station(units.taken(availability)), units.grid) > 0
    # In these periods the output is not the one without outages, so every count is priced.
    spare_mw[has_outage | (case.joints.members.T @ (case.joints.peak_reserve_mw > 0))] = -np.inf
    choices, places = {}, {}
    for period, (spare, largest) in enumerate(zip(spare_mw.T, largest_mw.T, strict=True)):
        found = [
            (int(station), count)
            for station in np.flatnonzero((most_out * largest > spare) & (most_out > 0))
            for count in range(most_out[station] + 1)
            if count == 0 or count * largest[station] > spare[station]
        ]
        if not found:
            continue
        rows = of_periods(net, np.full(len(found), period))
        for row, (station, count) in enumerate(found):
            groups = slice(net.stations["first_group"][station], net.stations["after_groups"][station])
            left = max(1 - count * largest[station] / max(all_mw[station, period], 1e-9), 0)
            rows.in_service[row, groups] = left * free.in_service[period, groups]
            rows.cells["held_reserve_mw"][row, station] = reserve_mw[station, period] * (count > 0)
            if count:
                joints = case.joints.members[:, station]
                rows.joints["held_reserve_mw"][row, joints] = case.joints.peak_reserve_mw[joints, period]
        choices[period], places[period] = rows, found
    costs = np.zeros((int(most_out.max()), *run.output_mw.shape))
    for period, merits in horizon_policy.merit_of_choices(case, storage_hm3, choices).items():
        merit_of = dict(zip(places[period], merits, strict=True))
        for (station, count), merit in merit_of.items():
            if count:
                costs[count - 1, station, period] = max(merit_of[station, 0] - merit, 0)
    return costs


def _aim(problem: MaintenanceProblem, costs: Floats, has_reserves: bool, *, by_day: bool) -> Aim:
    horizon, slots, added = _periods_of(problem), problem.slots.inside, np.diff(costs, axis=0, prepend=0)
    # What a first unit costs beyond the second is the cost of holding the reserve. The MILP needs the rest convex.
    entry = np.maximum(added[0] - added[min(1, len(added) - 1)], 0) * has_reserves
    added[0] -= entry
    slopes, loads = np.diff(np.maximum.accumulate(np.maximum(added, 0)), axis=0, prepend=0), []
    knots = np.repeat(np.arange(len(slopes), dtype=float)[:, None], len(horizon.hours), axis=1)
    for station, kinds in problem.kinds.items():
        sizes = (
            problem.job_mw[[jobs[0] for jobs in kinds]]
            / problem.units.capacity_mw[problem.units.station == station].max()
        )
        at_entry = entry[station] if by_day and entry[station].any() else None
        load = LoadCost(
            horizon.places_in(slots), kinds, np.outer(sizes, np.ones(len(knots.T))), knots, slopes[:, station], at_entry
        )
        loads.append(load.on_periods(horizon.periods_of(slots), np.arange(len(slots.edges))) if by_day else load)
    resolution = max(1e-6 * costs.max(initial=0), 1e-3)
    return Aim("loss", tuple(loads), problem.start_costs_mwh(), resolution, gap=0.005, reason="lost output")
