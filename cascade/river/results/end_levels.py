"""Find out whether the fixed end levels are the cause of a plan's violations."""

import numpy as np

from cascade.inputs.findings import listing
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.case import RiverCase
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.network import Network
from cascade.river.physics.operation import operation_of
from cascade.river.solvers.plan import plan_water
from cascade.river.solvers.water_plan import WaterPlan

_PULL = 10  # Times the usual value of water. With it, an end level moves only to lessen a violation.
_NOTICEABLE_SHARE = 0.01


def end_level_causes(case: RiverCase, net: Network, plan: WaterPlan) -> list[str]:
    """Return a sentence if the plan would violate less with other end levels. It names those levels."""
    score, lakes = plan.score, [case.stations[number] for number in net.reservoirs]
    is_fixed = np.array([not lake.end_is_free for lake in lakes], bool)
    if not (is_fixed.any() and (score.misses[1] > 1e-3 or score.misses[2] > 0.5)):
        return []
    run, sides = operation_of(net, plan.storage_hm3), [-1]
    if (run.outflow_m3s > net.cells["max_outflow_m3s"].T + 1e-3).any():
        sides.insert(0, 1)
    for side in sides:
        freer = _with_freer_ends(case, net, np.flatnonzero(is_fixed), side)
        found = plan_water(case, freer, SolverOptions(tolerance=1e-6), plan.storage_hm3, for_comparison=True)
        level_m = operation_of(freer, found.storage_hm3).level_m[net.reservoirs, -1]
        moved = [
            f"{lake.name} at {end_m:,.2f} m instead of {lake.end_level_m:g} m"
            for lake, end_m, fixed in zip(lakes, level_m, is_fixed, strict=True)
            if fixed and abs(end_m - lake.end_level_m) > 0.005
        ]
        measures = [
            ("the volume outside the outflow limits", score.outside_hm3, found.score.outside_hm3, "hm³", 1e-3),
            ("the shortfall", score.short_mwh, found.score.short_mwh, "MWh", 0.5),
        ]
        effects = [
            f"{what} would fall from {before:,.1f} to {after:,.1f} {unit}"
            for what, before, after, unit, least in measures
            if before - after > max(least, _NOTICEABLE_SHARE * before)
        ]
        if moved and effects:
            return [
                f"The fixed end level is a cause of the violations. If the plan could end with {listing(moved)}, "
                f"{' and '.join(effects)}"
            ]
    return []


def _with_freer_ends(case: RiverCase, net: Network, columns: np.ndarray, side: int) -> Network:
    """Let these reservoirs end lower, for a `side` of −1, or higher, at a cost."""
    least_hm3, most_hm3, stations = net.min_storage_hm3.copy(), net.max_storage_hm3.copy(), net.stations.copy()
    for column, number in zip(columns, net.reservoirs[columns], strict=True):
        storage_at, bounds = case.stations[number].storage_at, case.bounds
        if side < 0:
            least_hm3[-1, column] = min(least_hm3[-1, column], storage_at(bounds.min_level_m[number, -2:].max()))
        else:
            most_hm3[-1, column] = max(most_hm3[-1, column], storage_at(bounds.max_level_m[number, -2:].min()))
        stations["end_value_per_hm3"][number] = -side * _PULL * stations["river_mw_per_m3s"][number] / HM3_PER_M3S_HOUR
    return net._replace(
        min_storage_hm3=least_hm3, max_storage_hm3=most_hm3, stations=stations, after_free_edges=len(least_hm3)
    )
