"""The two questions about the water: what is best, and what follows from given levels."""

from typing import Any

import xarray as xr

from cascade.core.progress import Progress, silent
from cascade.inputs.case import Case
from cascade.inputs.casefile.schema import check
from cascade.inputs.findings import Findings
from cascade.public_types import TableLike
from cascade.river.case.detail import averaged_price_notices
from cascade.river.case.levels import read_levels, read_start
from cascade.river.case.river_case import RiverCase, require_river
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.network import network_of
from cascade.river.results.dataset import delivered_with_all_units, water_dataset
from cascade.river.results.routes import without_nodes
from cascade.river.solvers.plan import plan_water
from cascade.river.solvers.stretch import plan_at_levels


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


def _averaged(case: RiverCase) -> list[str]:
    """A case without maintenance has this notice from the start."""
    return averaged_price_notices(case) if "maintenance" in (case.source or ()) else []


def optimize_levels(
    case: Case,
    *,
    method: str | None = None,
    grid_points: int | None = None,
    tolerance: float | None = None,
    start: "TableLike | None" = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Find the best water plan, with all units in service and the inflow known in advance.

    Args:
        case: A river, from `load_case`. Its [solver] table gives the options that are None.
        method: "refined" (the default), or "dp-poa" to stop before the refinement.
        grid_points: Storages at each edge in the dynamic programming.
        tolerance: The relative gain at which to stop.
        start: An earlier plan, or any levels that `simulate_levels` takes. It replaces the dynamic programming.
        progress: Called with the stage's name, the steps done and the steps in all.

    Returns:
        Levels, flows, output and repairable units by station and period. The table "missed" has any shortfall.

    Raises:
        InputError: For a wrong option, or a case that is no river.
        NoPlanError: Where the water balance and the level limits cannot be kept.
    """
    case = require_river(case)
    options = solver_options(case, method=method, grid_points=grid_points, tolerance=tolerance)
    net, earlier = network_of(case), read_start(case, start)
    plan = plan_water(case, net, options, earlier.storages_in(case) if earlier else None, progress)
    delivered = delivered_with_all_units(case, net, plan)
    return without_nodes(water_dataset(case, delivered, options.method, _averaged(case)), case)


def simulate_levels(case: Case, levels: TableLike) -> xr.Dataset:
    """Work out what follows from given levels.

    Args:
        case: A river, from `load_case`.
        levels: A table of dates and levels, an earlier result, or a dict with a level for every edge of each
            reservoir. Levels of stations without storage may be given too, and set their head.

    Returns:
        As `optimize_levels`, with every broken limit in the table "missed".

    Raises:
        InputError: Where the levels cannot be read, or do not cover the horizon.
    """
    case = require_river(case)
    notices = _averaged(case)
    given = read_levels(case, levels, notices)
    case, storage_hm3 = given.with_forebays(case, notices), given.storages_in(case)
    plan = plan_at_levels(network_of(case), storage_hm3, case.solver.tolerance)
    delivered = delivered_with_all_units(case, network_of(case), plan)
    return without_nodes(water_dataset(case, delivered, "given levels", notices), case)
