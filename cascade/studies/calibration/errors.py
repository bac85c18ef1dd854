"""How far simulated generation lies from the recorded."""

from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.studies.calibration.rows import Rows

ALL = "all together"
_LEAST_MONTH = 0.05  # of the mean month's energy; an error relative to less says nothing


def error_table(names: list[str], rows: Rows, tested: Flags, simulated_mw: dict[str, Floats]) -> list[dict[str, Any]]:
    """Return a row for all stations, then one for each. `tested` is on (station, row), `simulated_mw` by suffix."""
    months = np.unique(rows.years * 12 + rows.months, return_inverse=True)[1]

    def monthly_mwh(power_mw: Floats) -> Floats:
        return np.array(
            [np.bincount(months, energy_mwh) for energy_mwh in np.where(tested, power_mw, 0) * rows.horizon.hours]
        )

    recorded_mwh, table = monthly_mwh(rows["generation_mw"]), []
    simulated_mwh = {suffix: monthly_mwh(power_mw) for suffix, power_mw in simulated_mw.items()}
    chosen = [(ALL, list(range(len(names)))), *((name, [number]) for number, name in enumerate(names))]
    for name, numbers in chosen:
        recorded = recorded_mwh[numbers].sum(axis=0)
        if not recorded.sum() > 0:
            continue
        counts = recorded > _LEAST_MONTH * recorded[recorded > 0].mean()
        errors = {suffix: energy_mwh[numbers].sum(axis=0) - recorded for suffix, energy_mwh in simulated_mwh.items()}
        row: dict[str, Any] = {"station": name, "rows": int(tested[numbers].sum()), "recorded_mwh": recorded.sum()}
        row |= {f"bias{suffix}_percent": 100 * error.sum() / recorded.sum() for suffix, error in errors.items()}
        row |= {
            f"monthly_error{suffix}_percent": 100 * np.abs(error[counts] / recorded[counts]).mean()
            for suffix, error in errors.items()
        }
        table.append(row)
    return table
