"""Import a NEWAVE deck, and plan the whole country for every year on record."""

import tempfile
from pathlib import Path
from typing import Any

import cascade
from benchmarks.common import heading, isolated, row, shared, timed


def measure() -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        importing_s = timed(lambda: cascade.import_newave(shared("data/newave/deck"), folder))[1]
        case = cascade.load_case(Path(folder, "case.toml"))
    result, seconds = timed(lambda: cascade.solve_years(case, range(1931, case.horizon.start.year + 1)))
    years, energy_twh = result["year"].values, result["energy"].sum(("station", "time")).values / 1e6
    failed = ", ".join(map(str, years[(result["year_converged"] != 1).values])) or "none"
    span = f"{energy_twh.min():.0f} to {energy_twh.max():.0f}"
    return [len(case.names), f"{importing_s:.1f}", len(years), span, failed, f"{seconds:.0f}"]


def main() -> None:
    heading("A NEWAVE deck", "Plants", "Import, s", "Years", "TWh a year", "Not converged", "Seconds", "MB")
    cells, memory = isolated(measure)
    row(*cells, f"{memory:.0f}")
