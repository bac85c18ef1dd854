"""Find when a job can have the level or the outflow that it needs, and what the river loses by that."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from cascade.core.parallel import in_parallel
from cascade.maintenance.problem import MaintenanceProblem, WaterFit
from cascade.maintenance.schedule import Schedule
from cascade.operation.baseline import Baseline
from cascade.scheduling.problem import SKIPPED
from cascade.valuation.figures import days_with_water
from cascade.valuation.objectives import weighted_loss_mwh
from cascade.valuation.scenarios import MeanOverScenarios

_FEW_STARTS, _GRID_STARTS = 40, 12
_SCENARIOS_FOR_COSTS = 3  # in which the water is planned for a job's needs, start by start


def fitted(
    problem: MaintenanceProblem, scenarios: MeanOverScenarios, *, only_begun: bool = False
) -> MaintenanceProblem:
    """Return the problem with the days on which its jobs can have their water.

    Where the levels stay, enough of the scenarios must have that water. Where the job steers them, one will do.
    """
    fits = {}
    for number, job in enumerate(problem.jobs):
        if not job.needs_water or (only_begun and problem.begun[number] == SKIPPED):
            continue
        if _is_planned_for(problem, number, scenarios.baselines[0]):
            found = list(
                scenarios.each(partial(_planned_fit, problem, number), scenarios.sample[:_SCENARIOS_FOR_COSTS])
            )
            free, costs = np.array([fit.free for fit in found]), np.array([fit.costs for fit in found])
            fits[number] = WaterFit(free.sum(axis=0) > 0, np.where(free, costs, 10 * costs.max() + 1).mean(axis=0))
        else:
            days = scenarios.each(lambda one, job=number: days_with_water(problem, job, one, one.as_planned))  # type: ignore[misc]
            fits[number] = WaterFit(np.mean(list(days), axis=0) >= scenarios.water_share - 1e-9)
    return replace(problem, water_fits=fits) if fits else problem


def _is_planned_for(problem: MaintenanceProblem, job: int, baseline: Baseline) -> bool:
    station = baseline.as_planned.net.stations[problem.station_number(job)]
    can_steer = station["lake"] >= 0 or (problem.jobs[job].max_outflow_m3s is not None and station["flow_is_chosen"])
    return baseline.river.makes_way and baseline.can_replan and bool(can_steer)


def _planned_fit(problem: MaintenanceProblem, job: int, baseline: Baseline) -> WaterFit:
    """Return from which starts the levels can be planned for a job, and at what cost.

    Starts are tried on a grid, which is made finer where they stop being possible. Costs in between are interpolated.
    """
    slots, days, units = problem.on_slots(), np.arange(problem.slots.count), baseline.river.units
    if not (starts := slots.allowed_starts()[job]).size:
        return WaterFit(days >= 0, np.zeros(len(days)))
    lacking = ~days_with_water(problem, job, baseline, baseline.at_cost_step)[problem.slots.sources]
    costs = dict.fromkeys(np.flatnonzero(slots.starts_avoiding(lacking, job)[starts]).tolist(), 0.0)  # by place
    count = len(starts) if len(starts) <= _FEW_STARTS else _GRID_STARTS
    places = sorted(set(np.linspace(0, len(starts) - 1, count).round().astype(int).tolist()) - costs.keys())

    def cost_at(place: int) -> float:
        cost = 0.0
        for availability in Schedule.of_one_job(problem, job, starts[place]).availabilities(baseline.river):
            if needs := availability.needs:
                found = baseline.replanned(units.availability(units.without_jobs.job_share, needs))
                loss_mwh = max(weighted_loss_mwh(found.plan.score, baseline.at_cost_step.plan.score), 0.0)
                cost += np.inf if needs.missed(found.run).any() else loss_mwh
        return cost

    while places:
        costs |= zip(places, in_parallel(cost_at, places), strict=True)
        changes = [pair for pair in pairwise(sorted(costs)) if np.isinf(costs[pair[0]]) != np.isinf(costs[pair[1]])]
        places = sorted({(one + other) // 2 for one, other in changes} - costs.keys())
    known, values = starts[sorted(costs)], np.array([costs[place] for place in sorted(costs)])
    free = np.interp(days, known, np.isfinite(values)) > 0
    return WaterFit(free, np.interp(days, known, np.where(np.isfinite(values), values, 0)))
