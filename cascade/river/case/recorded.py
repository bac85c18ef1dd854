"""A table of how stations were run: their levels, flows and generation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cascade.core.arrays import Floats, Times
from cascade.inputs.findings import Findings
from cascade.inputs.layouts import Wanted, read_by_station
from cascade.inputs.series import Series

#: By station, its series by column. A level is that at the end of its row.
Recorded = Mapping[str, Mapping[str, Series]]
QUANTITIES = {
    "level_m": "length",
    "tailwater_m": "length",
    "outflow_m3s": "flow",
    "turbine_flow_m3s": "flow",
    "spill_m3s": "flow",
    "generation_mw": "power",
}


def read_recorded(value: Any, place: str, names: Sequence[str], findings: Findings) -> Recorded:
    """Read a table of records. If it has no outflow, the outflow is the turbine flow plus the spill."""
    wanted = [Wanted(name, quantity) for name, quantity in QUANTITIES.items()]
    recorded = read_by_station(value, place, names, wanted, findings)
    for columns in recorded.values():
        if "outflow_m3s" not in columns and {"turbine_flow_m3s", "spill_m3s"} <= columns.keys():
            columns["outflow_m3s"] = columns["turbine_flow_m3s"].plus(columns["spill_m3s"])
    return recorded


def levels_at(level: Series, edges: Times) -> Floats:
    """Return the recorded levels at these edges, or NaN.

    Within a row, the level moves in a straight line from the end of the row before.
    """
    ends, edges = level.ends.astype("M8[s]"), edges.astype("M8[s]")
    rows = np.minimum(np.searchsorted(ends, edges), len(ends) - 1)
    starts, before = level.starts[rows], np.maximum(rows - 1, 0)
    inside = (starts < edges) & (edges < ends[rows]) & (ends[before] == starts)
    share = (edges - starts) / (ends[rows] - starts)
    between_m = level.values[before] + share * (level.values[rows] - level.values[before])
    return np.where(ends[rows] == edges, level.values[rows], np.where(inside, between_m, np.nan))
