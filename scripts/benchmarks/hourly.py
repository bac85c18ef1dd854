"""Planning by the hour, beside HiGHS on the same linear program, and how its time grows with the periods."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cascade
from benchmarks.common import heading, isolated, row, shared, spread, timed
from benchmarks.linear_program import RiverProgram, best_value

RUNS = 5
CASES = ["skellefte/se1-2019", "skellefte/de-2024", "skellefte/ramps"]


def ours(path: Path) -> tuple[float, list[float]]:
    """Return the revenue, and the seconds of each run. Each has a new case, so only the compiled code is warm."""
    seconds = []
    for _ in range(RUNS + 1):
        case = cascade.load_case(path)
        result, taken = timed(lambda case=case: cascade.optimize_levels(case))
        assert result.attrs["converged"] and "missed_limit" not in result
        seconds.append(taken)
    return result.attrs["revenue"], seconds[1:]


def highs(path: Path, method: str, most_seconds: float) -> tuple[float | None, float]:
    """Return the optimum and the seconds of the solve alone. The optimum is None if the time ended first."""
    solver = RiverProgram(cascade.load_case(path)).prepared(method, most_seconds)
    return timed(lambda: best_value(solver))


def beside_highs(names: list[str]) -> None:
    columns = ("Below the optimum, EUR", "Ours, s", "MB", "Simplex, s", "Interior point, s", "Times as fast")
    heading("Beside HiGHS", "Case", "Revenue, EUR", *columns)
    for name in names:
        path = shared(f"hourly/{name}.toml")
        (revenue, seconds), memory = isolated(ours, path)
        best, simplex_s = isolated(highs, path, "simplex", np.inf)[0]
        found, interior_s = isolated(highs, path, "ipm", simplex_s)[0]  # Only the faster method's time matters.
        fastest_s = simplex_s if found is None else min(simplex_s, interior_s)
        times = (
            f"{simplex_s:.1f}",
            f"{'over ' * (found is None)}{interior_s:.1f}",
            spread(fastest_s / np.array(seconds), 1),
        )
        row(name, f"{revenue:,.0f}", f"{best - revenue:,.0f}", f"{np.median(seconds):.2f}", f"{memory:.0f}", *times)


def by_hydropt() -> tuple[float, float]:
    """Return the revenue and the seconds of hydropt, a dynamic programming tool, on its own example."""
    np.int, np.float = int, float  # hydropt uses these names, which NumPy has removed.
    import hydropt

    case = cascade.load_case(shared("hourly/one-lake/case.toml"))
    lake = hydropt.Basin("lake", volume=75e6, num_states=101, levels=(1700, 1792), start_volume=60e6)
    ends = {"upper_basin": lake, "lower_basin": hydropt.Outflow(outflow_level=1090)}
    actions = [hydropt.Standing(), hydropt.MinPower(), hydropt.MaxPower()]
    turbine = hydropt.Turbine("turbine", max_power=45e6, base_load=1e6, efficiency=0.8, actions=actions, **ends)
    given = hydropt.Underlyings(case.horizon.edges[:-1].astype("M8[h]"), case.price_per_mwh[0], case.inflow_m3s.T)
    scenario = hydropt.Scenario(hydropt.PowerPlant([lake], [turbine]), given, name="one lake")
    seconds = timed(scenario.run)[1]
    return scenario.valuation(), seconds


def beside_hydropt() -> None:
    heading("One lake with a head that varies", "Tool", "Revenue, EUR", "Seconds", "Times our time")
    revenue, seconds = isolated(ours, shared("hourly/one-lake/case.toml"))[0]
    theirs, their_seconds = isolated(by_hydropt)[0]
    row("cascade", f"{revenue:,.0f}", spread(seconds, 2), 1)
    row("hydropt", f"{theirs:,.0f}", f"{their_seconds:.1f}", spread(their_seconds / np.array(seconds), 0))


def of_length(hours: int) -> Any:
    """Return the Skellefte for so many hours from 2021. Beyond one year, its prices and inflow repeat."""
    path, start = shared("hourly/skellefte/fi-2021.toml"), pd.Timestamp("2021-01-01")
    year, times = cascade.load_case(path), pd.date_range(start, periods=hours, freq="h")
    price = pd.DataFrame({"time": times, "price": np.resize(year.price_per_mwh[0], hours)})
    inflow = pd.DataFrame(
        {name: np.resize(flow, hours) for name, flow in zip(year.names, year.inflow_m3s, strict=True)}
    )
    horizon = {"start": start, "end": start + pd.Timedelta(hours=hours), "step": "hour"}
    return cascade.load_case(path, horizon=horizon, price=price, inflow=inflow.assign(time=times)[::24])


def growth(hours: int, turns: int) -> tuple[float, str]:
    """Return the median seconds for these hours, and their ratio to those for a tenth of them, timed by turns."""
    cases = [of_length(hours), of_length(hours // 10)]
    assert cascade.optimize_levels(cases[1]).attrs["converged"]
    seconds = np.array(
        [[timed(lambda case=case: cascade.optimize_levels(replace(case)))[1] for case in cases] for _ in range(turns)]
    )
    return np.median(seconds[:, 0]), spread(seconds[:, 0] / seconds[:, 1], 1)


def report_mb(path: Path) -> tuple[float, float]:
    result = cascade.solve(cascade.load_case(path))
    with tempfile.TemporaryDirectory() as folder:
        seconds = timed(lambda: cascade.write_result(result, folder))[1]
        return Path(folder, "report.html").stat().st_size / 1e6, seconds


def others() -> None:
    heading("Ten times the periods", "Hours", "Seconds", "Times the time of a tenth", "MB")
    for hours, turns in ((8760, 7), (87600, 3)):
        (seconds, ratio), memory = isolated(growth, hours, turns)
        row(f"{hours:,}", f"{seconds:.1f}", ratio, f"{memory:.0f}")
    size_mb, seconds = isolated(report_mb, shared("hourly/skellefte/de-2024.toml"))[0]
    print(f"\nThe Skellefte's report has {size_mb:.1f} MB. Writing all files takes {seconds:.0f} s.")


def main() -> None:
    beside_highs(CASES)
    beside_hydropt()
    others()
