"""How far simulated generation lies from the recorded."""

from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.studies.calibration.rows import Rows

ALL = "all together"
_LEAST_MONTH = 0.05  # of the mean month's energy; an error relative to less says nothing


def error_table(names: list[str], rows: Rows, judged: Flags, simulated_mw: dict[str, Floats]) -> list[dict[str, Any]]:
    """Return a row for all stations, then one for each. `judged` is on (station, row), `simulated_mw` by suffix."""
    months = np.unique(rows.years * 12 + rows.months, return_inverse=True)[1]

    def monthly_mwh(power_mw: Floats) -> Floats:
        return np.array([np.bincount(months, own) for own in np.where(judged, power_mw, 0) * rows.horizon.hours])

    recorded_mwh, table = monthly_mwh(rows["generation_mw"]), []
    simulated_mwh = {suffix: monthly_mwh(power_mw) for suffix, power_mw in simulated_mw.items()}
    chosen = [(ALL, list(range(len(names)))), *((name, [number]) for number, name in enumerate(names))]
    for name, numbers in chosen:
        recorded = recorded_mwh[numbers].sum(axis=0)
        if not recorded.sum() > 0:
            continue
        counts = recorded > _LEAST_MONTH * recorded[recorded > 0].mean()
        errors = {suffix: own[numbers].sum(axis=0) - recorded for suffix, own in simulated_mwh.items()}
        row: dict[str, Any] = {"station": name, "rows": int(judged[numbers].sum()), "recorded_mwh": recorded.sum()}
        row |= {f"bias{suffix}_percent": 100 * own.sum() / recorded.sum() for suffix, own in errors.items()}
        row |= {
            f"monthly_error{suffix}_percent": 100 * np.abs(own[counts] / recorded[counts]).mean()
            for suffix, own in errors.items()
        }
        table.append(row)
    return table
