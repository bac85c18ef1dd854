"""Our water solvers beside Ipopt. Every plan is judged on the true curves."""

import cascade
from benchmarks.common import heading, isolated, row, shared, timed
from cascade.river.network import network_of
from cascade.river.score import score_of

CASES = ["yalong/basic", "yalong/special-period", "iguacu/case", "grande/case", "parana/case"]


def measure(name: str, method: str, years: int = 1) -> tuple[float, float, float]:
    """GWh, GWh short, and seconds."""
    changes = {"horizon": {"start": f"{2010 - years}-11-01", "end": "2010-10-31", "step": "dekad"}} if years > 1 else {}
    path = shared(f"cases/{name}.toml")
    case = cascade.load_case(path, **changes)
    if method == "Ipopt":
        from benchmarks.ipopt import solve_with_ipopt

        storage_hm3, seconds = solve_with_ipopt(case, 9)
        score = score_of(network_of(case), storage_hm3)
        return score.energy_mwh / 1e3, score.short_mwh / 1e3, seconds
    cascade.optimize_levels(case, method=method)
    # A newly loaded case each time, so that nothing but the compiled code is warm.
    cases = [cascade.load_case(path, **changes) for _ in range(9 if method == "refined" else 1)]
    result, seconds = timed(lambda: cascade.optimize_levels(cases.pop(), method=method), len(cases))
    assert result.attrs["converged"] or method == "dp-poa"
    return result.attrs["energy_mwh"] / 1e3, result.attrs["shortfall_mwh"] / 1e3, seconds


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
    heading("The Paraná over more years", "Years", "Seconds", "Against one year", "MB")
    found = {years: isolated(measure, "parana/case", "refined", years) for years in (1, 10)}
    for years, ((_, _, seconds), memory) in found.items():
        row(years, f"{seconds:.2f}", f"{seconds / found[1][0][2]:.1f}", f"{memory:.0f}")
