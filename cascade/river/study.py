"""The two questions about the water: what is best, and what follows from given levels."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from cascade.core.arguments import public
from cascade.core.progress import Progress, silent
from cascade.inputs.case import Case
from cascade.inputs.casefile.schema import check
from cascade.inputs.findings import Findings
from cascade.public_types import TableLike
from cascade.river.case.detail import averaged_price_notices
from cascade.river.case.levels import read_levels, read_start
from cascade.river.case.river_case import RiverCase, require_river
from cascade.river.case.schema import SolverOptions
from cascade.river.case.start_levels import implied_end_notices, started_at
from cascade.river.physics.network import network_of
from cascade.river.results.dataset import delivered_with_all_units, water_dataset
from cascade.river.results.end_levels import end_level_causes
from cascade.river.results.limit_prices import limit_price_variables
from cascade.river.results.routes import without_nodes
from cascade.river.solvers.plan import plan_water
from cascade.river.solvers.stretch import plan_at_levels


def solver_options(case: RiverCase, **given: Any) -> SolverOptions:
    """Return the case's [solver] table, overridden by the options that are not None."""
    if all(value is None for value in given.values()):
        return case.solver
    findings = Findings()
    chosen = dict(case.solver) | {key: value for key, value in given.items() if value is not None}
    options = check(SolverOptions, chosen, findings, "option")
    findings.raise_problems()
    assert options is not None
    return options


def _averaged(case: RiverCase) -> list[str]:
    """Return a notice if prices are averaged. A case without maintenance has this notice from the start."""
    return averaged_price_notices(case) if "maintenance" in (case.source or ()) else []


@public
def optimize_levels(
    case: Case,
    *,
    method: str | None = None,
    grid_points: int | None = None,
    tolerance: float | None = None,
    start: "TableLike | None" = None,
    start_levels: Mapping[str, float] | None = None,
    progress: Progress = silent,
) -> xr.Dataset:
    """Find the best water plan, with all units in service and the inflow known in advance.

    Args:
        case: A river. Its [solver] table gives the options that you leave out. Its maintenance is not planned.
        method: "refined" (the default), or "dp-poa" to stop before the interior-point method.
        grid_points: The number of storages that the dynamic programming tries for each date.
        tolerance: The relative gain at which the solver stops.
        start: A first guess for the solver: an earlier result, or any levels that `simulate_levels` takes.
        start_levels: Today's level in m, by station. The end levels stay those of the case.
        progress: A function that is called with a stage's name, the steps done and the steps in all.

    Returns:
        Levels, flows, output and repairable units by station and period. The table "missed" lists any violations.

    Raises:
        InputError: If an option is wrong, or the case is not a river.
        NoPlanError: If no plan keeps the water balance and the level limits.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> result = cascade.optimize_levels(cascade.load_case("yalong/basic.toml"))
        >>> round(result.attrs["energy_mwh"] / 1000)
        105393
    """
    case = started_at(require_river(case), start_levels)
    options = solver_options(case, method=method, grid_points=grid_points, tolerance=tolerance)
    net, earlier = network_of(case), read_start(case, start)
    plan = plan_water(case, net, options, earlier.storages_in(case) if earlier else None, progress)
    notices = _averaged(case) + implied_end_notices(case) + end_level_causes(case, net, plan)
    if has_operation := "operation" in (case.source or ()):
        notices.append(
            "This plan is made with foresight, and does not follow the [operation] table. To follow it, use `solve`"
        )
    delivered, prices = delivered_with_all_units(case, net, plan), limit_price_variables(case, net, plan)
    result = water_dataset(case, delivered, options.method, notices, more=prices)
    result.attrs["title"] += " (planned with foresight instead)" * has_operation
    return without_nodes(result, case)


@public
def simulate_levels(case: Case, levels: TableLike) -> xr.Dataset:
    """Work out what follows from given levels.

    Args:
        case: A river.
        levels: A table of dates and levels, an earlier result, or a dict with each reservoir's level at the start of
            every period and at the end. A level of a station without storage sets its head.

    Returns:
        The same variables as from `optimize_levels`. The table "missed" lists every violation.

    Raises:
        InputError: If the levels cannot be read, or do not cover the horizon.

    Example:
        >>> files = cascade.copy_example("yalong", "yalong")
        >>> case = cascade.load_case("yalong/basic.toml")
        >>> drier = cascade.simulate_levels(case.replace({"inflow_scale": 0.95}), cascade.optimize_levels(case))
        >>> round(drier.attrs["energy_mwh"] / 1000)
        100603
    """
    case = require_river(case)
    notices = _averaged(case)
    given = read_levels(case, levels, notices)
    case, storage_hm3 = given.with_forebays(case, notices), given.storages_in(case)
    plan = plan_at_levels(network_of(case), storage_hm3, case.solver.tolerance)
    delivered = delivered_with_all_units(case, network_of(case), plan)
    return without_nodes(water_dataset(case, delivered, "given levels", notices), case)
