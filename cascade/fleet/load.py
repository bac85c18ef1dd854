"""The load model: from hourly output to each unit's cycles, and the regressions of Aoudjit et al., section 3.

A cycle is a run of loaded hours and the idle hours that follow it. Starts, loaded time and idle time, summed
over the cycles, are each regressed on the time that has passed, through the origin.
"""

from typing import Any

import numpy as np
from scipy import stats

from cascade.core.arrays import Floats

QUANTITIES = ["starts_per_hour", "loaded_share", "idle_share", "load_level"]


def cycles_of(output_mw: Floats, hours: Floats, capacity_mw: float, idle_below: float) -> Floats:
    """Rows of loaded hours, idle hours and mean load level. Idle time before the first start belongs to no cycle."""
    loaded = output_mw > idle_below * capacity_mw
    starts = np.flatnonzero(loaded & ~np.concatenate([[False], loaded[:-1]]))
    if not starts.size:
        return np.empty((0, 3))
    loaded_h, idle_h, energy_mwh = (
        np.add.reduceat(values, starts) for values in (hours * loaded, hours * ~loaded, output_mw * hours * loaded)
    )
    return np.column_stack([loaded_h, idle_h, energy_mwh / loaded_h / capacity_mw])


def regressions(cycles: Floats) -> list[dict[str, Any]]:
    """A row for each quantity, with its 95 % interval. The load level is regressed on a constant."""
    elapsed_h = np.cumsum(cycles[:, 0] + cycles[:, 1])
    pairs = [
        (elapsed_h, np.arange(1.0, len(cycles) + 1)),
        (elapsed_h, np.cumsum(cycles[:, 0])),
        (elapsed_h, np.cumsum(cycles[:, 1])),
        (np.ones(len(cycles)), cycles[:, 2]),
    ]
    rows = []
    for quantity, (x, y) in zip(QUANTITIES, pairs, strict=True):
        slope, freedom = x @ y / (x @ x), len(x) - 1
        error = np.sqrt(((y - slope * x) ** 2).sum() / freedom / (x @ x)) if freedom else np.nan
        half = stats.t.ppf(0.975, freedom) * error
        p_value = 2 * stats.t.sf(abs(slope) / error, freedom) if error > 0 else np.nan
        interval = {"lower": slope - half, "upper": slope + half, "p_value": p_value}
        rows.append({"quantity": quantity, "estimate": slope, "standard_error": error} | interval)
    return rows
