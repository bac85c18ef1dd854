"""Our water solvers beside Ipopt. Every plan is judged on the true curves."""

from dataclasses import replace
from functools import partial

import numpy as np

import cascade
from benchmarks.common import FIRST_RELEASE, heading, in_first_release, isolated, row, shared, timed

CASES = ["yalong/basic", "yalong/special-period", "iguacu/case", "grande/case", "parana/case"]
REAL_RIVERS = ["yalong", "zambezi", "iguacu", "grande"]
TURNS = 11


def plan(name: str, method: str) -> tuple[float, float]:
    """GWh, and GWh short."""
    case = cascade.load_case(shared(f"{name}.toml"))
    if method == "Ipopt":
        from benchmarks.ipopt import ipopt_model
        from cascade.river.physics.network import network_of
        from cascade.river.physics.score import score_of

        solve, storages_of = ipopt_model(case)
        score = score_of(network_of(case), storages_of(solve()))
        return score.energy_mwh / 1e3, score.short_mwh / 1e3
    result = cascade.optimize_levels(case, method=method)
    assert result.attrs["converged"] or method == "dp-poa"
    return result.attrs["energy_mwh"] / 1e3, result.attrs["shortfall_mwh"] / 1e3


def by_turns(name: str) -> dict[str, np.ndarray]:
    """Each method's seconds in each turn: the median of three calls."""
    from benchmarks.ipopt import ipopt_model

    path = shared(f"{name}.toml")
    solve = ipopt_model(cascade.load_case(path))[0]

    def ours(method: str, repeats: int) -> float:
        cases = [cascade.load_case(path) for _ in range(repeats)]  # so that nothing but the compiled code is warm
        return timed(lambda: cascade.optimize_levels(cases.pop(), method=method), repeats)[1]

    ours("dp-poa", 1)
    turns = np.array([(ours("refined", 3), timed(solve, 3)[1]) for _ in range(TURNS)])
    return {"refined": turns[:, 0], "Ipopt": turns[:, 1], "dp-poa": np.full(TURNS, ours("dp-poa", 1))}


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


def repeated(name: str) -> tuple[float, float]:
    """MWh, and the least seconds of many calls."""
    case = cascade.load_case(shared(f"cases/{name}.toml"))
    runs = [timed(partial(cascade.optimize_levels, replace(case))) for _ in range(60)]
    return runs[0][0].attrs["energy_mwh"], min(seconds for _, seconds in runs)


def columbia() -> tuple[float, bool, float]:
    case = cascade.load_case(shared("real-rivers/columbia/case.toml"))
    result, seconds = timed(lambda: cascade.optimize_levels(case))
    return result.attrs["energy_mwh"] / 1e3, bool(result.attrs["converged"]), seconds


def beside_first_release() -> None:
    heading(f"Cases that {FIRST_RELEASE} can read, timed by turns", "Case", "Change in MWh", "Of its time")
    for name in CASES:
        turns = np.array([[run(repeated, name)[0] for run in (isolated, in_first_release)] for _ in range(5)])
        (energy, seconds), (old_energy, old_seconds) = turns.min(axis=0)
        row(name.removesuffix("/case"), f"{energy - old_energy:.2f}", f"{seconds / old_seconds:.2f}")


def main() -> None:
    shared("cases")
    beside_first_release()
    heading("Water plans", "Case", "Method", "GWh", "Short, GWh", "ms", "Speed against Ipopt", "MB")
    for name in [f"cases/{name}" for name in CASES] + [f"real-rivers/{name}/case" for name in REAL_RIVERS]:
        seconds = isolated(by_turns, name)[0]
        for method in ("refined", "dp-poa", "Ipopt"):
            (energy, short), memory = isolated(plan, name, method)
            low, middle, high = np.quantile(seconds["Ipopt"] / seconds[method], [0.25, 0.5, 0.75])
            speed = f"{middle:.1f}" + (f" ({low:.1f} to {high:.1f})" if method == "refined" else "")
            cells = (
                f"{energy:,.0f}",
                f"{short:.1f}",
                f"{1e3 * np.median(seconds[method]):,.0f}",
                speed,
                f"{memory:.0f}",
            )
            row(name.removesuffix("/case"), method, *cells)
    heading("Ten years of the Paraná against its own year", "From", "Seconds", "Times one year", "MB")
    for first_year in (1940, 1970, 2000):
        (seconds, ratio), memory = isolated(ten_years, first_year)
        row(first_year, f"{seconds:.2f}", f"{ratio:.1f}", f"{memory:.0f}")
    heading("Ten years of the Columbia by the day", "GWh", "Converged", "Seconds", "MB")
    (energy, converged, seconds), memory = isolated(columbia)
    row(f"{energy:,.0f}", "yes" if converged else "no", f"{seconds:.1f}", f"{memory:.0f}")
