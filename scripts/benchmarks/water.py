"""Our water solvers beside Ipopt. Every plan is judged on the true curves."""

from dataclasses import replace
from functools import partial

import numpy as np

import cascade
from benchmarks.common import heading, isolated, row, shared, timed
from cascade.river.physics.network import network_of
from cascade.river.physics.score import score_of

CASES = ["yalong/basic", "yalong/special-period", "iguacu/case", "grande/case", "parana/case"]


def measure(name: str, method: str) -> tuple[float, float, float]:
    """GWh, GWh short, and seconds."""
    path = shared(f"cases/{name}.toml")
    case = cascade.load_case(path)
    if method == "Ipopt":
        from benchmarks.ipopt import solve_with_ipopt

        storage_hm3, seconds = solve_with_ipopt(case, 9)
        score = score_of(network_of(case), storage_hm3)
        return score.energy_mwh / 1e3, score.short_mwh / 1e3, seconds
    cascade.optimize_levels(case, method=method)
    # A newly loaded case each time, so that nothing but the compiled code is warm.
    cases = [cascade.load_case(path) for _ in range(9 if method == "refined" else 1)]
    result, seconds = timed(lambda: cascade.optimize_levels(cases.pop(), method=method), len(cases))
    assert result.attrs["converged"] or method == "dp-poa"
    return result.attrs["energy_mwh"] / 1e3, result.attrs["shortfall_mwh"] / 1e3, seconds


def ten_years(first_year: int) -> tuple[float, float]:
    """Median seconds, and the median ratio to one year, timed by turns."""
    path = shared("cases/parana/case.toml")
    horizon = {"start": f"{first_year}-11-01", "end": f"{first_year + 10}-10-31", "step": "dekad"}
    cases = [cascade.load_case(path, horizon=horizon), cascade.load_case(path)]
    assert cascade.optimize_levels(cases[0]).attrs["converged"]
    seconds = np.array(
        [[timed(partial(cascade.optimize_levels, replace(case)))[1] for case in cases] for _ in range(9)]
    )
    return np.median(seconds[:, 0]), np.median(seconds[:, 0] / seconds[:, 1])


def main() -> None:
    shared("cases")
    heading("Water plans", "Case", "Method", "GWh", "Short, GWh", "ms", "Speed against Ipopt", "MB")
    for name in CASES:
        found = {method: isolated(measure, name, method) for method in ("refined", "dp-poa", "Ipopt")}
        for method, ((energy, short, seconds), memory) in found.items():
            row(
                name.removesuffix("/case"),
                method,
                f"{energy:,.0f}",
                f"{short:.1f}",
                f"{1e3 * seconds:,.0f}",
                f"{found['Ipopt'][0][2] / seconds:.1f}",
                f"{memory:.0f}",
            )
    heading("Ten years of the Paraná against its own year", "From", "Seconds", "Times one year", "MB")
    for first_year in (1940, 1970, 2000):
        (seconds, ratio), memory = isolated(ten_years, first_year)
        row(first_year, f"{seconds:.2f}", f"{ratio:.1f}", f"{memory:.0f}")
