"""Many years on one core and on two, and the memory of ten times the members."""

import numpy as np
import psutil

import cascade
from benchmarks.common import heading, isolated, row, shared, timed


def measure(name: str, cores: int, scales: int, repeats: int) -> tuple[float, float]:
    """Seconds, and the result's size in MB. The whole process is held to that many cores."""
    process = psutil.Process()
    process.cpu_affinity(process.cpu_affinity()[:cores])
    case, factors = (
        cascade.load_case(shared(f"cases/{name}/case.toml")),
        np.linspace(0.9, 1.1, scales) if scales > 1 else None,
    )
    years = range(1931, 2016 + (name == "iguacu"))
    cascade.solve_years(case, years[:2])
    result, seconds = timed(lambda: cascade.solve_years(case, years, scales=factors), repeats)
    return seconds, result.nbytes / 1e6


def main() -> None:
    shared("cases")
    heading("All years on record", "Case", "One core, s", "Two cores, s", "Speed-up", "MB")
    for name in ("iguacu", "parana"):
        ((one, _), _), ((two, _), memory) = (
            isolated(measure, name, cores, 1, 9 if name == "iguacu" else 3) for cores in (1, 2)
        )
        row(name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}", f"{memory:.0f}")
    heading("Memory on the Iguaçu", "Members", "Process, MB", "Result, MB")
    for scales in (1, 10):
        (_, size), memory = isolated(measure, "iguacu", 2, scales, 1)
        row(86 * scales, f"{memory:.0f}", f"{size:.0f}")
