"""Models of a schedule's cost for the scheduler: what each period costs, given the jobs that run in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cascade.core.arrays import Floats
from cascade.maintenance.problem import MaintenanceProblem
from cascade.operation.baseline import FinePlan
from cascade.river.availability import Units
from cascade.river.physics.windows import TOLERANCE_MW
from cascade.scheduling.problem import SKIPPED, Aim, LoadCost
from cascade.valuation.slot_aims import load_through
from cascade.valuation.windows import Windows

# A unit out costs 1 / (1 + s) of margin, with s the greatest of these that its station still has to spare.
_SPARE_STEPS = np.array([0, 1, 2, 3, 5, 8, 13, 21, 34])
_PIECES = 12  # of a day's mean cost over many scenarios
_RAMP = 1e-3  # of a unit: within this width, the annealing's cost of a first unit outside a window rises to 1


def station_loads(
    problem: MaintenanceProblem, units: Units, unit: Floats, knots: Floats, slopes: Floats, entry: Floats | None = None
) -> tuple[LoadCost, ...]:
    """Return each station's cost. `unit` is on (group, period), `knots` and `slopes` on (k, station, period)."""
    loads, edges = [], np.arange(unit.shape[1] + 1)
    knots, slopes = np.broadcast_arrays(knots.astype(float), slopes.astype(float))
    for station, kinds in problem.kinds.items():
        weights = np.array([problem.taken(jobs[0], unit, units).sum(axis=0) for jobs in kinds])
        at_entry = None if entry is None else entry[station]
        loads.append(LoadCost(edges, kinds, weights, knots[:, station], slopes[:, station], at_entry))
    return tuple(loads)


def shared_loads(
    problem: MaintenanceProblem, units: Units, windows: Windows, price: Floats | float
) -> tuple[LoadCost, ...]:
    """Return a cost for each joint peak reserve: the `price` of each MW by which jobs overdraw its room."""
    loads, days = [], windows.spare_mw.shape[1]
    for room in windows.shared:
        if kinds := [jobs for station, kinds in problem.kinds.items() if room.applies[station].any() for jobs in kinds]:
            weights = np.array([problem.taken(jobs[0], windows.unit_mw, units).sum(axis=0) for jobs in kinds])
            knots, slopes = room.spare_mw[None] + TOLERANCE_MW, np.full((1, days), price)
            loads.append(LoadCost(np.arange(days + 1), tuple(kinds), weights * room.applies.any(axis=0), knots, slopes))
    return tuple(loads)


def fine_enough(deferrals: dict[int, Floats], resolution: float) -> float:
    """Return a resolution that still tells the cheapest deferral from no cost."""
    finer = [max(costs[SKIPPED] / 100, 1e-3 * resolution) for costs in deferrals.values() if costs[SKIPPED]]
    return min([resolution, *finer])


def unit_days_per_mwh(problem: MaintenanceProblem) -> float:
    """Return the factor that turns a deferral cost into unit-days: those in which the jobs' mean unit could give that
    much energy.
    """
    capacities_mw = [mw for units in problem.job_units for mw in problem.units.size_mw[units]]
    return 1 / (24 * float(np.mean(capacities_mw or 1.0)))


def window_aim(problem: MaintenanceProblem, windows: Windows) -> Aim:
    """Return the units outside the windows, summed over the slots. It is exact unless stations share a reserve."""
    loads = [load for station in problem.kinds for load in _window_loads(problem, windows, station)]
    shared = shared_loads(problem, problem.units, windows, 1 / max(windows.unit_mw.max(initial=0), 1e-9))
    deferrals = problem.charges(unit_days_per_mwh(problem) * problem.slots.per_day)
    resolution = fine_enough(deferrals, 1e-3 if shared or deferrals else 1.0)
    return Aim("unit-days outside the windows", (*loads, *shared), deferrals, resolution, reason="no window")


def _window_loads(problem: MaintenanceProblem, windows: Windows, station: int) -> list[LoadCost]:
    """Return the cost of being outside a station's windows.

    On most days, a fixed number of the jobs' units fit. On the other days, that number depends on their sizes.

    Then m units must return to service, the largest first, where m ≥ Σ min(size / t, 1) − spare / t for every size t.
    """
    kinds, spare_mw = problem.kinds[station], np.maximum(windows.spare_mw[station], 0) + TOLERANCE_MW
    sizes_mw, edges = [problem.taken(jobs[0], windows.unit_mw) for jobs in kinds], np.arange(len(spare_mw) + 1)
    all_mw = np.concatenate(sizes_mw)
    largest_mw = np.maximum(all_mw.max(axis=0), TOLERANCE_MW)
    all_mw = np.unique(np.where(all_mw > 0, all_mw, largest_mw), axis=0)
    fewest, most = np.floor(spare_mw / largest_mw), np.floor(spare_mw / all_mw.min(axis=0))
    total_mw = sum(len(jobs) * size_mw.sum(axis=0) for jobs, size_mw in zip(kinds, sizes_mw, strict=True))
    by_size = (fewest < most) & (total_mw > spare_mw)
    counts = np.array([(size_mw > 0).sum(axis=0) for size_mw in sizes_mw], float)
    by_count = LoadCost(edges, kinds, counts * ~by_size, np.minimum(most, 1e6)[None], np.ones((1, len(most))))
    if not by_size.any():
        return [by_count]
    weights = np.stack([np.minimum(size_mw / all_mw[:, None], 1).sum(axis=1) * by_size for size_mw in sizes_mw], axis=1)
    whole = np.concatenate([weights, (spare_mw / all_mw)[:, None]], axis=1)
    knots = spare_mw / largest_mw + np.array([[0], [_RAMP], [1]])
    slopes = np.array([[1 / _RAMP], [-1 / _RAMP], [1]]) * by_size
    relative = np.array([size_mw.sum(axis=0) for size_mw in sizes_mw]) / largest_mw * by_size
    return [by_count, LoadCost(edges, kinds, relative, knots, slopes, whole=whole)]


def margin_aim(problem: MaintenanceProblem, windows: Windows) -> Aim:
    """Return the tie-break that prefers days on which many further units could be spared."""
    units, counts = problem.units, np.array([station.unit_count for station in problem.stations])
    spare = _SPARE_STEPS[: np.searchsorted(_SPARE_STEPS, counts.max())]
    costs = np.where(spare[:, None] < counts, 1 / (1 + spare[:, None]), 0)  # on (step, station)
    next_costs = np.vstack([costs[1:], np.zeros(len(counts))])
    room = windows.count - units.by_station((windows.unit_mw[units.group] == 0) & (units.without_jobs.share > 0))
    knots = np.maximum(room - np.append(spare[1:], 0)[:, None, None], 0) * (next_costs > 0)[:, :, None]
    loads = station_loads(problem, units, (windows.unit_mw > 0).astype(float), knots, (costs - next_costs)[:, :, None])
    # Where it costs the same, a job is done rather than deferred.
    skipping = {
        job: np.append(
            np.zeros(len(starts) - 1),
            2.0 * problem.slots.per_day * problem.jobs[job].days * len(problem.jobs[job].units) + 1,
        )
        for job, starts in problem.deferral_costs().items()
    }
    return Aim("margin", loads, skipping, resolution=0.01, gap=0.01, tie_break=True)


@dataclass(frozen=True)
class Need:
    """The capacity that is needed on (station, period), and the price of each MW of it that jobs take away."""

    amount: Floats
    price: Floats | float


def capacity_loads(
    problem: MaintenanceProblem, units: Units, unit: Floats, needs: Sequence[Need]
) -> tuple[LoadCost, ...]:
    """Return the cost of the needs that jobs leave unmet. `unit` is what one unit gives, on (group, period).

    A day without a job costs nothing, even if a need is not met on it.
    """
    available = units.by_station(unit[units.group] * units.without_jobs.share)
    knots = np.array([available - need.amount + 1e-6 for need in needs])
    slopes = np.array([need.price * (need.amount > 0) for need in needs])
    entry = (slopes * np.maximum(-knots, 0)).sum(axis=0)
    return station_loads(problem, units, unit, np.maximum(knots, 0), slopes, entry if entry.any() else None)


def output_values(fine: FinePlan) -> Floats:
    """Return what one MW of output is worth on (station, period), in MWh at the mean price.

    A waterway's MW are those that its water gives at the plants, so they get the plants' highest price.
    """
    values = np.maximum(fine.net.cells["value_per_mw"].T, 0)
    targets = fine.net.diversions["target"]
    values[targets[fine.net.stations["mw_per_m3s_m"][targets] == 0]] = values.max(axis=0)
    return np.asarray(values)


def diverting_values(fine: FinePlan) -> Floats:
    """Return what each pump and waterway gains at its greatest flow by the water values, in MWh on (group, period)."""
    net, values = fine.net, np.zeros(fine.run.unit_mw.shape)
    if fine.plan.water_value is None:
        return values
    per_m3s = np.pad(fine.plan.water_value * net.hm3_per_m3s[:, None], ((0, 0), (0, 1))).T  # The last row is the sea.
    for way, most_m3s in zip(net.diversions, net.most_diverted_m3s.T, strict=True):
        number, station = way["station"], net.stations[way["station"]]
        if (index := way["group"]) >= 0:
            group, gain = net.groups[index], per_m3s[way["target"]] - per_m3s[way["source"]]
            mw_per_m3s = group["pump_mw_per_m3s_m"] * np.maximum(fine.run.head_m[number], 1e-9)
            values[index] = group["pump_mw"] * (gain / mw_per_m3s - net.cells["value_per_mw"][:, number])
        elif not station["by_units"]:
            flow_m3s = np.minimum(most_m3s, 10 * station["typical_m3s"])  # A great capacity is never all used.
            values[station["first_group"]] = flow_m3s * (per_m3s[station["downstream"]] - per_m3s[way["source"]])
    return np.maximum(values, 0)


def mean_aim(problem: MaintenanceProblem, aims: Sequence[Aim]) -> Aim:
    """Return the mean of one aim over scenarios. A cost that only some of the scenarios have is left out."""
    if len(aims) == 1:
        return aims[0]
    sizes = np.array([len(job.units) * (1 - job.capacity_share) for job in problem.jobs])
    loads = tuple(_mean_load(loads, sizes) for loads in zip(*(aim.loads for aim in aims), strict=False))
    start_costs = {job: np.mean([aim.start_costs[job] for aim in aims], axis=0) for job in aims[0].start_costs}
    return replace(aims[0], loads=loads, start_costs=start_costs)


def _mean_load(loads: Sequence[LoadCost], job_sizes: Floats) -> LoadCost:
    """Return the mean cost as one convex curve for each day, with the load counted in the day's largest unit.

    The curve is exact at whole numbers of units up to a dozen, and at evenly spread quantiles of the knots beyond that.
    """
    weights, kinds = np.array([load.weights for load in loads]), loads[0].groups
    unit = np.maximum((weights / job_sizes[[jobs[0] for jobs in kinds], None]).max(axis=1), 1e-200)
    knots = np.concatenate([load.knots / size for load, size in zip(loads, unit, strict=True)])
    slopes = np.concatenate([load.slopes * size for load, size in zip(loads, unit, strict=True)]) / len(loads)
    most = math.ceil(job_sizes[list(loads[0].jobs)].sum())
    points = np.repeat(np.arange(most + 1.0)[:, None], knots.shape[1], axis=1)
    if most > _PIECES:
        inner = np.floor(np.quantile(np.minimum(knots, most), np.linspace(0, 1, _PIECES - 1) ** 1.5, axis=0))
        points = np.vstack([points[0], inner, points[-1]])
    costs = np.array([(slopes * np.maximum(point - knots, 0)).sum(axis=0) for point in points])
    entries = [load.entry / len(loads) for load in loads if load.entry is not None]
    entry = np.sum(entries, axis=0) if entries else None
    return load_through(kinds, (weights / unit[:, None]).mean(axis=0), points, costs, entry)
