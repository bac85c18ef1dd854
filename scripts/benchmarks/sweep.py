"""A sweep of 100 variants of the Yalong through `replace`, beside the solves of those variants alone."""

import numpy as np

import cascade
from benchmarks.common import ROOT, heading, row, spread, timed

SWEEPS = {
    "limit.flood control.Jinping I.max_level_m": np.linspace(1850, 1870, 100),
    "station.Ertan.units.0.capacity_mw": np.linspace(500, 650, 100),
    "inflow_scale": np.linspace(1, 1.3, 100),
}


def turn(path: str) -> tuple[float, float]:
    """Return the seconds for the whole sweep, and for its solves. Each solve meets its case for the first time."""
    case = cascade.load_case(ROOT / "cases/yalong/basic.toml")
    whole_s = timed(lambda: [cascade.optimize_levels(case.replace({path: value})) for value in SWEEPS[path]])[1]
    variants = [case.replace({path: value}) for value in SWEEPS[path]]
    return whole_s, timed(lambda: [cascade.optimize_levels(variant) for variant in variants])[1]


def main() -> None:
    heading("A sweep of 100 variants", "Path", "Seconds", "Times the solves alone")
    for path in SWEEPS:
        turns = np.array([turn(path) for _ in range(6)][1:])
        row(f"`{path}`", f"{np.median(turns[:, 0]):.2f}", spread(turns[:, 0] / turns[:, 1], 2))
