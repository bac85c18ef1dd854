"""Many years on one core and on two, and the memory of ten times the members."""

import numpy as np
import psutil

import cascade
from benchmarks.common import heading, isolated, row, shared, spread, timed


def on_one_core_and_two(name: str, step: str, repeats: int) -> np.ndarray:
    """Seconds on (repeat, cores), timed by turns. The whole process is held to that many cores."""
    path, process = shared(f"cases/{name}/case.toml"), psutil.Process()
    horizon, cores = cascade.load_case(path).horizon, process.cpu_affinity()
    case = cascade.load_case(path, horizon={"start": horizon.start, "end": horizon.end, "step": step})
    years, seconds = range(1931, 2017 - (horizon.end.year - horizon.start.year)), np.zeros((repeats, 2))
    cascade.solve_years(case, years[:2])
    for repeat, count in np.ndindex(seconds.shape):
        process.cpu_affinity(cores[: count + 1])
        seconds[repeat, count] = timed(lambda: cascade.solve_years(case, years))[1]
    return seconds


def result_mb(scales: int) -> float:
    case = cascade.load_case(shared("cases/iguacu/case.toml"))
    return cascade.solve_years(case, "1931:2016", scales=np.linspace(1, 1.1, scales)).nbytes / 1e6


def main() -> None:
    shared("cases")
    heading("All years on record", "Case", "Step", "One core, s", "Two cores, s", "Speed-up")
    for name, step, repeats in (("iguacu", "dekad", 9), ("iguacu", "day", 3), ("parana", "dekad", 3)):
        seconds = isolated(on_one_core_and_two, name, step, repeats)[0]
        one, two = np.median(seconds, axis=0)
        row(name, step, f"{one:.2f}", f"{two:.2f}", spread(seconds[:, 0] / seconds[:, 1], 2))
    heading("Memory on the Iguaçu", "Members", "Process, MB", "Result, MB")
    for scales in (1, 10):
        size, memory = isolated(result_mb, scales)
        row(86 * scales, f"{memory:.0f}", f"{size:.0f}")
