"""The two questions about the water: what is best, and what follows from given levels."""

from typing import Any

import xarray as xr

from cascade.arrays import Floats
from cascade.inputs.casefile import check
from cascade.inputs.findings import Findings
from cascade.progress import Progress, silent
from cascade.river.case.levels import at_given_levels, storages_of
from cascade.river.case.river_case import AnyRiverCase, RiverCase, require_river
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.network import network_of
from cascade.river.physics.score import score_of
from cascade.river.results.dataset import delivered_with_all_units, water_dataset
from cascade.river.solvers.plan import plan_water
from cascade.river.solvers.water_plan import WaterPlan


def solver_options(case: RiverCase, **given: Any) -> SolverOptions:
    """The case's [solver] table, under the options that are not None."""
    if all(value is None for value in given.values()):
        return case.solver
    findings = Findings()
    chosen = dict(case.solver) | {key: value for key, value in given.items() if value is not None}
    options = check(SolverOptions, chosen, findings, "option")
    findings.raise_problems()
    assert options is not None
    return options


def start_storages(case: RiverCase, start: Any) -> Floats | None:
    if start is None:
        return None
    if isinstance(start, xr.Dataset) and start.sizes.get("edge") == len(case.horizon.edges):
        start = start.assign_coords(edge=case.horizon.edges.astype("M8[ns]"))  # another year's plan will do
    return storages_of(case, start, [])


def given_plan(case: AnyRiverCase, levels: Any, notices: list[str]) -> tuple[AnyRiverCase, WaterPlan]:
    """With the case as those levels leave it: they may set the forebay of stations without storage."""
    case, storage_hm3 = at_given_levels(case, levels, notices)
    return case, WaterPlan(storage_hm3, score_of(network_of(case), storage_hm3), converged=True)


def optimize_levels(
    case: RiverCase,
    *,
    method: str | None = None,
    grid_points: int | None = None,
    tolerance: float | None = None,
    start: Any = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """The best water plan with all units in service. Inflow is taken as known in advance.

    `method` is "refined" (the default) or "dp-poa". `start` is an earlier plan, or any levels that
    `simulate_levels` takes. Raises `NoPlanError` where the hard rules cannot be kept.
    """
    options = solver_options(require_river(case), method=method, grid_points=grid_points, tolerance=tolerance)
    net = network_of(case)
    plan = plan_water(case, net, options, start_storages(case, start), progress)
    return water_dataset(case, delivered_with_all_units(case, net, plan), options.method)


def simulate_levels(case: RiverCase, levels: Any) -> xr.Dataset:
    """What follows from given levels, with every broken limit in the table "missed".

    `levels` is a table of dates and levels (a file or a DataFrame), an earlier result, or a dict with
    a level for every edge of each reservoir. Levels of stations without storage may be given too.
    """
    notices: list[str] = []
    case, plan = given_plan(require_river(case), levels, notices)
    return water_dataset(case, delivered_with_all_units(case, network_of(case), plan), "given levels", notices)
