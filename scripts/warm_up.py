"""Compile the kernels that most tests use. Otherwise both of pytest's workers would compile them at the same time.

The two halves are for two processes: "plain" rivers, and those with "extras" such as travel times.
"""

import sys

import cascade
from cascade.studies import river

river.compile_on_two_cores = lambda _: None  # The other half has the second core.
extras = {"station.High.travel_hours": 30} if sys.argv[1] == "extras" else {}
year = {"horizon": {"start": "2001-01-01", "end": "2001-12-31", "step": "month"}}
for name in ("foresight", "chart", "policy"):
    case = cascade.load_case(f"cases/three-dams/{name}.toml", **year).replace(extras)
    for changes in ({"limit": []}, {}):  # The case's own limits are joint ones, which have their own kernels.
        cascade.solve(case.replace(changes))
