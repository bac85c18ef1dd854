"""Compile the kernels that most tests use. Otherwise both of pytest's workers would compile them at the same time.

The argument, 0 or 1, chooses one of two halves. They are for two processes, and take about equally long.
"""

import sys

import cascade
from cascade.studies import river

# Travel times and joint limits each give a river its own kernels. The example has joint limits.
DELAYED, NO_JOINTS = {"station.High.travel_hours": 30}, {"limit": []}
HALVES = (
    [
        ("foresight", NO_JOINTS),
        *((name, changes) for changes in ({}, DELAYED | NO_JOINTS) for name in ("chart", "policy")),
    ],
    [("foresight", DELAYED | NO_JOINTS), ("foresight", DELAYED)],
)

river.compile_on_two_cores = lambda _: None  # The other half has the second core.
year = {"start": "2001-01-01", "end": "2001-12-31", "step": "month"}
for name, changes in HALVES[int(sys.argv[1])]:
    cascade.solve(cascade.load_case(f"cases/three-dams/{name}.toml", horizon=year).replace(changes))
