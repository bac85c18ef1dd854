"""Our water solvers beside Ipopt. Every plan is evaluated on the true curves."""

from dataclasses import replace
from functools import partial

import numpy as np

import cascade
from benchmarks.common import LAST_RELEASE, heading, in_last_release, isolated, row, shared, spread, timed

CASES = ["yalong/basic", "yalong/special-period", "iguacu/case", "grande/case", "parana/case"]
REAL_RIVERS = ["yalong", "zambezi", "iguacu", "grande"]
RUNS, TURNS = 3, 5
CALLS = {"refined": 40, "dp-poa": 4}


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


def by_turns(name: str) -> dict[str, float]:
    """Median seconds by method. "alone" has its model built beforehand, as Ipopt has, and makes no result."""
    from benchmarks.ipopt import ipopt_model
    from cascade.river.physics.network import network_of
    from cascade.river.solvers.plan import plan_water

    case = cascade.load_case(path := shared(f"{name}.toml"))
    solve, alone = ipopt_model(case)[0], partial(plan_water, case, network_of(case), case.solver)

    def whole(method: str, repeats: int) -> float:
        cases = [cascade.load_case(path) for _ in range(repeats)]  # so that nothing but the compiled code is warm
        return timed(lambda: cascade.optimize_levels(cases.pop(), method=method), repeats)[1]

    whole("refined", 1)
    turns = [(whole("refined", 3), timed(alone, 3)[1], timed(solve, 3)[1]) for _ in range(TURNS)]
    return dict(zip(("refined", "alone", "Ipopt"), np.median(turns, axis=0), strict=True))


def ten_years(first_year: int) -> tuple[float, str]:
    """Median seconds, and the ratio to one year, timed by turns."""
    path = shared("cases/parana/case.toml")
    horizon = {"start": f"{first_year}-11-01", "end": f"{first_year + 10}-10-31", "step": "dekad"}
    cases = [cascade.load_case(path, horizon=horizon), cascade.load_case(path)]
    assert cascade.optimize_levels(cases[0]).attrs["converged"]
    seconds = np.array(
        [[timed(partial(cascade.optimize_levels, replace(case)))[1] for case in cases] for _ in range(9)]
    )
    return np.median(seconds[:, 0]), spread(seconds[:, 0] / seconds[:, 1], 1)


def repeated(name: str, method: str) -> tuple[float, float]:
    """MWh, and the least seconds of many calls."""
    case = cascade.load_case(shared(f"cases/{name}.toml"))
    runs = [timed(partial(cascade.optimize_levels, replace(case), method=method)) for _ in range(CALLS[method])]
    return runs[0][0].attrs["energy_mwh"], min(seconds for _, seconds in runs)


def columbia() -> tuple[float, bool, float]:
    case = cascade.load_case(shared("real-rivers/columbia/case.toml"))
    result, seconds = timed(lambda: cascade.optimize_levels(case))
    return result.attrs["energy_mwh"] / 1e3, bool(result.attrs["converged"]), seconds


def beside_last_release() -> None:
    columns = [f"{method}: {what}" for method in CALLS for what in ("change in MWh", "of its time")]
    heading(f"Cases that {LAST_RELEASE} can read, timed by turns", "Case", *columns)
    for name in CASES:
        cells = []
        for method in CALLS:
            turns = [[run(repeated, name, method)[0] for run in (isolated, in_last_release)] for _ in range(RUNS)]
            (energy, old_energy), (seconds, old_seconds) = np.array(turns).T
            cells += [f"{energy[0] - old_energy[0]:,.2f}", spread(seconds / old_seconds, 2)]
        row(name.removesuffix("/case"), *cells)


def main() -> None:
    shared("cases")
    beside_last_release()
    names = [f"cases/{name}" for name in CASES] + [f"real-rivers/{name}/case" for name in REAL_RIVERS]
    heading("Times as fast as Ipopt", "Case", "Ipopt, ms", "Ours, ms", "The whole call", "The solver alone")
    for name in names:
        runs = [isolated(by_turns, name)[0] for _ in range(RUNS)]
        seconds = {method: np.array([run[method] for run in runs]) for method in runs[0]}
        speeds = [spread(seconds["Ipopt"] / seconds[method], 1) for method in ("refined", "alone")]
        row(
            name.removesuffix("/case"),
            *(f"{1e3 * np.median(seconds[own]):,.0f}" for own in ("Ipopt", "refined")),
            *speeds,
        )
    heading("Water plans", "Case", "GWh", "dp-poa", "Ipopt", "Ipopt's shortfall", "MB", "Ipopt's")
    for name in names:
        found, memory = zip(*(isolated(plan, name, own) for own in ("refined", "dp-poa", "Ipopt")), strict=True)
        assert max(found[0][1], found[1][1]) < 0.05, "our plans miss guaranteed output"
        energies = [f"{energy:,.0f}" for energy, _ in found]
        row(name.removesuffix("/case"), *energies, f"{found[2][1]:.1f}", f"{memory[0]:.0f}", f"{memory[2]:.0f}")
    heading("Ten years of the Paraná against its own year", "From", "Seconds", "Times one year", "MB")
    for first_year in (1940, 1970, 2000):
        (seconds, ratio), memory = isolated(ten_years, first_year)
        row(first_year, f"{seconds:.2f}", ratio, f"{memory:.0f}")
    heading("Ten years of the Columbia by the day", "GWh", "Converged", "Seconds", "MB")
    (energy, converged, seconds), memory = isolated(columbia)
    row(f"{energy:,.0f}", "yes" if converged else "no", f"{seconds:.1f}", f"{memory:.0f}")
