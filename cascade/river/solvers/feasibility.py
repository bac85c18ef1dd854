"""Whether any plan keeps the hard rules. They are linear in storage, so a linear program decides it exactly."""

import numpy as np

from cascade.arrays import Floats
from cascade.errors import NoPlanError
from cascade.inputs.periods import ONE_DAY, runs
from cascade.river.case import RiverCase
from cascade.river.case.limits import reasons_for
from cascade.river.case.stations import LEVEL_TOLERANCE_M
from cascade.river.physics.network import Network


def refuse_crossed_levels(case: RiverCase) -> None:
    if (case.bounds.min_level_m <= case.bounds.max_level_m).all():
        return
    conflicts = []
    for name, least, most in zip(case.names, case.bounds.min_level_m, case.bounds.max_level_m, strict=True):
        for first, after in runs(least > most + LEVEL_TOLERANCE_M):
            periods = slice(first - 1, after)
            reasons = [
                reasons_for(key, name, periods, case.limits, case.horizon) for key in ("min_level_m", "max_level_m")
            ]
            conflicts.append(
                f"{name} must be at least {least[first]:g} m ({reasons[0] or 'dead level'}) and at most "
                f"{most[first]:g} m ({reasons[1] or 'normal level'}) on {case.horizon.edges[first]}"
            )
    if conflicts:
        raise NoPlanError("\n".join(conflicts))


def feasible_storages(case: RiverCase, net: Network) -> Floats:
    """Storages that keep the hard rules. Raises NoPlanError, with the least water that is missing, if none do."""
    from scipy import sparse
    from scipy.optimize import linprog

    count, periods = case.inflow_m3s.shape
    links = sparse.lil_array((count, count))
    for station, below in enumerate(case.downstream):
        if below >= 0:
            links[below, station] = 1
    growth = sparse.eye_array(periods, periods + 1, k=1) - sparse.eye_array(periods, periods + 1)
    stored = sparse.kron(np.eye(count)[:, net.reservoirs], growth)
    released = sparse.kron(sparse.eye_array(count) - links, sparse.eye_array(periods))
    # Water added late and far downstream is slightly cheaper, so it shows where and when it is really needed.
    cost = 1 - 1e-3 * np.arange(count)[:, None] / count - 1e-4 * np.arange(periods) / periods
    cells, storages = count * periods, net.min_storage_hm3.size
    lower = np.concatenate([np.minimum(net.min_storage_hm3, net.max_storage_hm3).T.ravel(), np.zeros(2 * cells)])
    upper = np.concatenate([net.max_storage_hm3.T.ravel(), np.full(2 * cells, np.inf)])
    answer = linprog(
        np.concatenate([np.zeros(storages + cells), cost.ravel()]),
        A_eq=sparse.hstack([stored, released, -sparse.eye_array(cells)]),
        b_eq=(case.inflow_m3s * net.hm3_per_m3s).ravel(),
        bounds=np.column_stack([lower, upper]),
        options={"primal_feasibility_tolerance": 1e-9},
    )
    missing_hm3 = answer.x[-cells:].reshape(count, periods)
    conflicts = [
        f"{name} is {missing.sum():.6g} hm³ short by "
        f"{case.horizon.edges[np.flatnonzero(missing > 1e-9)[-1] + 1] - ONE_DAY}: "
        + (
            "even with no outflow it cannot reach its required levels"
            if station.is_reservoir
            else "its negative inflow exceeds the water that can reach it"
        )
        for name, station, missing in zip(case.names, case.stations, missing_hm3, strict=True)
        if missing.sum() > 1e-6
    ]
    if conflicts:
        raise NoPlanError("\n".join(conflicts))
    return np.ascontiguousarray(answer.x[:storages].reshape(-1, periods + 1).T)
