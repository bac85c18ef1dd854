"""A model of a schedule's cost by the hour, made from the price of each week without each unit."""

from dataclasses import replace

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.core.progress import Progress
from cascade.maintenance.problem import MaintenanceProblem
from cascade.operation.baseline import Baseline
from cascade.river.physics.network import reserve_weight
from cascade.scheduling.problem import Aim
from cascade.valuation.aims import Need, output_values
from cascade.valuation.evaluation import Outcome
from cascade.valuation.objectives import energy_needs, loss_aim
from cascade.valuation.prices import OutagePrices, weeks_of
from cascade.valuation.slot_aims import on_slots_of

_LOST_BESIDE_ANOTHER = 0.5  # the share of the output that a station's second unit out displaces, and that stays lost
_LOST_AT_LEAST = 0.1  # of an hour's displaced output, where the multipliers see no cost


def week_price_aim(problem: MaintenanceProblem, baseline: Baseline, progress: Progress) -> Aim:
    """Return the model, in MWh. A job costs its units' prices, and more where it meets another job of its station."""
    fine, units, slots = baseline.at_cost_step, baseline.river.units, problem.slots
    violations, loss = energy_needs(baseline, fine)
    needs = [Need(need.amount, need.price * weight) for _, need, weight in violations]
    needs.append(Need(loss.amount, _LOST_BESIDE_ANOTHER * loss.price))
    beside_one_mw = fine.run.load_mw + fine.run.unused_mw - units.by_station(fine.run.unit_mw[units.group], np.maximum)
    needs = [replace(need, amount=np.minimum(need.amount, beside_one_mw)) for need in needs]
    aim = on_slots_of(problem, baseline, loss_aim(problem, baseline, fine, needs))
    by_period = _prices_by_period(baseline, np.unique(np.concatenate(problem.job_units)), progress)
    by_slot, start_costs = baseline.river.on_slots(by_period, slots.inside, np.add)[:, slots.sources], {}
    for number, (job, placed) in enumerate(zip(problem.jobs, problem.as_written.jobs, strict=True)):
        so_far = np.append(0, np.cumsum(by_slot[problem.job_units[number]].sum(axis=0))) * (1 - job.capacity_share)
        costs = (so_far[np.minimum(placed.ends(slots.total), slots.total)] - so_far[:-1])[: slots.count]
        start_costs[number] = np.append(costs, 0) + aim.start_costs.get(number, 0)
    return replace(aim, start_costs=start_costs)


def _prices_by_period(baseline: Baseline, wanted: Ints, progress: Progress) -> Floats:
    """Return the prices in MWh on (unit, period). The hours share a week's price by the output that they would lose."""
    river, fine, units = baseline.river, baseline.at_cost_step, baseline.river.units
    days, weight = river.case.horizon.by_day, fine.net.shortfall_weight
    prices = OutagePrices(baseline, river.case.solver, progress, by_period=False).by_unit_and_week(days, wanted)
    by_week = np.tensordot([1 / river.case.mean_price, weight, reserve_weight(weight)], prices, 1)
    by_week[np.isnan(by_week)] = abs(fine.plan.score.value)  # These weeks leave no plan.
    capacity_value = Outcome(baseline, units.without_jobs, fine, fine).marginal_values[0]
    displaced_mw = np.maximum(fine.run.unit_mw[units.group] - fine.run.unused_mw[units.station], 0)
    shares = displaced_mw * (capacity_value + _LOST_AT_LEAST * output_values(fine))[units.station] + 1e-6
    edges = days.places_in(units.grid)[weeks_of(days)]
    return np.asarray(shares * np.repeat(by_week / np.add.reduceat(shares, edges[:-1], axis=1), np.diff(edges), axis=1))
