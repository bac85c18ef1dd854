"""Time and memory for reading the Paraná's inflow table, and one ten times as long."""

import tempfile
import tracemalloc
from pathlib import Path

import pandas as pd

import cascade
from benchmarks.common import heading, row, shared, timed


def main() -> None:
    path = shared("cases/parana/case.toml")
    table, first = pd.read_csv(path.with_name("inflow.csv"), index_col=0), {}
    heading("Reading a case", "Form", "Rows", "Seconds", "MB allocated", "Times the time", "Times the memory")
    with tempfile.TemporaryDirectory() as folder:
        for form in ("csv", "xlsx"):
            for times in (1, 10):
                longer, file = pd.concat([table] * times), Path(folder, f"inflow.{form}")
                longer.index = pd.date_range("2009-01-01", periods=len(longer), name="date")
                (longer.to_csv if form == "csv" else longer.to_excel)(file)
                seconds = timed(lambda file=file: cascade.load_case(path, inflow=file), 3)[1]
                tracemalloc.start()
                cascade.load_case(path, inflow=file)
                memory = tracemalloc.get_traced_memory()[1] / 1e6
                tracemalloc.stop()
                base = first.setdefault(form, (seconds, memory))
                row(
                    form,
                    f"{len(longer):,}",
                    f"{seconds:.2f}",
                    f"{memory:.0f}",
                    f"{seconds / base[0]:.1f}",
                    f"{memory / base[1]:.1f}",
                )
