"""How well output is held: figures of one long run, or of many."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.inputs.periods import runs
from cascade.inputs.units import HM3_PER_M3S_HOUR
from cascade.river.case import RiverCase

WHOLE_RIVER = "whole river"
_FIRM_SHARE = 0.95
_NOTICEABLE_MW = 1e-3


def _row(name: str, is_guaranteed: bool, power_mw: Floats, short_mw: Floats, hours: Floats) -> dict[str, Any]:
    """Return the reliability of one station or of the whole river. The arrays are on (run, period)."""
    is_short = short_mw > _NOTICEABLE_MW
    spells_days = [hours[first:after].sum() / 24 for flags in is_short for first, after in runs(flags)]
    held_mw = np.sort(power_mw, axis=None)[::-1][int(np.ceil(_FIRM_SHARE * power_mw.size - 1e-9)) - 1]
    return {
        "station": name,
        "periods_met_percent": 100 * (1 - is_short.mean()) if is_guaranteed else np.nan,
        "firm_output_mw": held_mw,
        "longest_shortfall_days": int(np.ceil(max(spells_days, default=0) - 0.05)),
        "deepest_shortfall_mw": (short_mw * is_short).max(),
        "shortfall_mwh": (short_mw * hours).sum(axis=1).mean(),
    }


def reliability_rows(case: RiverCase, found: Mapping[str, Floats]) -> list[dict[str, Any]]:
    """Return the rows of the reliability table.

    `found` has a result's variables on (run, station or joint, period). Sums are means over the runs.

    The whole river is short when any of its guarantees is, and comes last.
    """
    hours, guaranteed = case.horizon.hours, case.bounds.min_output_mw.max(axis=1) > 0
    power_mw, short_mw = found["power"], found["shortfall"]
    plants = np.flatnonzero([station.is_plant for station in case.stations])
    spill_hm3 = (found["spill"] * hours * HM3_PER_M3S_HOUR).sum(axis=2).mean(axis=0)
    rows = [
        _row(case.names[number], guaranteed[number], power_mw[:, number], short_mw[:, number], hours)
        | {"spill_hm3": spill_hm3[number]}
        for number in plants
    ]
    all_short_mw = short_mw.sum(axis=1)
    for joint in np.flatnonzero(case.joints.min_output_mw.any(axis=1)):
        members, joint_short_mw = case.joints.members[joint], found["joint_shortfall"][:, joint]
        row = _row(case.joints.names[joint], True, power_mw[:, members].sum(axis=1), joint_short_mw, hours)
        rows.append(row | {"spill_hm3": spill_hm3[members].sum()})
        all_short_mw = all_short_mw + joint_short_mw
    any_guarantee = bool(guaranteed.any() or case.joints.min_output_mw.any())
    whole = _row(WHOLE_RIVER, any_guarantee, power_mw.sum(axis=1), all_short_mw, hours)
    return [*rows, whole | {"spill_hm3": spill_hm3[plants].sum()}]
