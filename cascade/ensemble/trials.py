"""Try a schedule against every year."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.inputs.periods import Horizon
from cascade.maintenance.aims import windows_of
from cascade.maintenance.board import Board
from cascade.maintenance.water import Water
from cascade.river.dataset import mean_price
from cascade.river.score import Score


@dataclass(frozen=True)
class Candidate:
    """A schedule on the case's own calendar. In another year, each day takes the outages of the same date."""

    name: str
    board: Board
    schedule: Ints
    units_out: Ints  # on (group, day)

    def in_service(self, horizon: Horizon) -> Floats:
        board = replace(self.board, horizon=horizon)
        units = board.group_units[:, None] - board.forced - self.units_out[:, self.board.horizon.same_days(horizon)]
        return np.ascontiguousarray(horizon.period_means(np.maximum(units, 0.0)).T)

    def trial_row(self, label: int | str, water: Water, replanned: Score) -> dict[str, Any]:
        in_service, base = self.in_service(water.case.horizon), water.plan.score
        windows = windows_of(water.case, water.net, self.board, water.run)
        row = {
            "plan": self.name,
            "year": str(label),
            "outside_unit_days": int(windows.beyond(self.board, self.units_out).sum()),
            "lost_mwh": base.energy_mwh - replanned.energy_mwh,
            "added_shortfall_mwh": replanned.short_mwh - base.short_mwh,
            "penalised_spill_hm3": float(
                (water.penalised_m3s(in_service, water.plan.storage_hm3) * water.net.hm3_per_m3s).sum()
            ),
        }
        return row | (
            {}
            if water.case.price_per_mwh is None
            else {"lost_revenue": (base.value - replanned.value) * mean_price(water.case)}
        )
