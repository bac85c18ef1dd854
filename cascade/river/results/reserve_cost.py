"""What it would cost to hold the peak reserves at all times. A plan holds them only while units are out."""

import numpy as np

from cascade.river.case import RiverCase
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.network import Network
from cascade.river.physics.operation import joint_reserve_shortfall_mw, operation_of, reserve_shortfall_mw
from cascade.river.solvers.plan import plan_water
from cascade.river.solvers.water_plan import WaterPlan


def reserve_cost_attributes(case: RiverCase, holding: Network, plan: WaterPlan, tolerance: float) -> dict[str, float]:
    """Plan the river again on a network that holds every reserve, and return what that loses against `plan`.

    Guaranteed output comes first, so a part of a reserve may still be missing.
    """
    held = plan_water(case, holding, SolverOptions(tolerance=tolerance), plan.storage_hm3)
    run = operation_of(holding, held.storage_hm3)
    missing_mw = np.vstack([reserve_shortfall_mw(case, run), joint_reserve_shortfall_mw(case, run)])
    return {
        "reserve_holding_cost": max(plan.score.value - held.score.value, 0.0) * case.mean_price,
        "reserve_missing_if_held_mwh": float((missing_mw @ case.horizon.hours).sum()),
    }
