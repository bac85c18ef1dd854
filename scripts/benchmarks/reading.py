"""Time and memory for reading the Paraná's inflow table, and one ten times as long, beside the last release."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import cascade
from benchmarks.common import heading, in_last_release, isolated, row, shared, spread, timed


def measure(file: Path) -> tuple[float, float]:
    """Seconds, and the MB that Python allocates."""
    path = shared("cases/parana/case.toml")
    seconds = timed(lambda: cascade.load_case(path, inflow=file), 5)[1]
    tracemalloc.start()
    cascade.load_case(path, inflow=file)
    return seconds, tracemalloc.get_traced_memory()[1] / 1e6


def main() -> None:
    table, first = pd.read_csv(shared("cases/parana/inflow.csv"), index_col=0), {}
    columns = ["Seconds", "Of the last release's", "MB allocated", "Times the time", "Times the memory"]
    heading("Reading a case", "Form", "Rows", *columns)
    with tempfile.TemporaryDirectory() as folder:
        for form, times in (("csv", 1), ("csv", 10), ("csv", 50), ("xlsx", 1), ("xlsx", 10)):
            longer, file = pd.concat([table] * times), Path(folder, f"inflow.{form}")
            longer.index = pd.date_range("2009-01-01", periods=len(longer), name="date")
            (longer.to_csv if form == "csv" else longer.to_excel)(file)
            runs = (isolated, in_last_release) if times <= 10 else (isolated,)
            turns = np.array([[run(measure, file)[0] for run in runs] for _ in range(3 if times <= 10 else 1)])
            seconds, memory = np.median(turns[:, 0], axis=0)
            share = spread(turns[:, 0, 0] / turns[:, 1, 0], 2) if times <= 10 else ""
            base = first.setdefault(form, (seconds, memory))
            growth = (f"{seconds / base[0]:.1f}", f"{memory / base[1]:.1f}")
            row(form, f"{len(longer):,}", f"{seconds:.2f}", share, f"{memory:.0f}", *growth)
