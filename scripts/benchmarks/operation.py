"""Learned policies in years that they have not seen, beside keeping full and beside foresight."""

from typing import Any

import xarray as xr

import cascade
from benchmarks.common import heading, isolated, row, shared, timed

BEST_KNOWN_GWH = {"iguacu": "41,079", "grande": "41,233"}  # learned from 1931 to 1986


def case_of(name: str, first: int, last: int, operation: dict[str, Any]) -> Any:
    horizon = {"start": f"{first}-01-01", "end": f"{last}-12-31", "step": "month"}
    return cascade.load_case(shared(f"cases/{name}/case.toml"), horizon=horizon, operation=operation)


def gwh_a_year(case: Any, result: xr.Dataset) -> float:
    """With the water left credited at each station's mean head, down the river."""
    coefficients = [own.power_coefficient if own.groups else 0 for own in case.stations]
    mw_per_m3s = coefficients * result["head"].mean("time").fillna(0).values / 1000
    for number, below in reversed(list(enumerate(case.downstream))):
        mw_per_m3s[number] += mw_per_m3s[below] if below >= 0 else 0
    left_mwh = (result["storage"].values[:, -1] - result["storage"].values[:, 0]) @ mw_per_m3s / 0.0036
    return (result.attrs["energy_mwh"] + left_mwh) / 1e3 / (result.sizes["time"] / 12)


def measured(name: str, learn_from: str, first: int, last: int) -> tuple[list[float], float]:
    cascade.solve(case_of(name, first, first, {"learn_from": 1950}))  # loads the compiled code
    case = case_of(name, first, last, {"learn_from": learn_from})
    result, seconds = timed(lambda: cascade.solve(case))
    full = [{"station": own.name, "level_m": own.normal_level_m} for own in case.stations if own.is_reservoir]
    others = [case_of(name, first, last, own) for own in ({"chart": full}, {"learn_from": learn_from, "caution": 0})]
    results = [result, *(cascade.solve(own, foresight=False) for own in others), cascade.optimize_levels(case)]
    return [gwh_a_year(case, own) for own in results], seconds


def main() -> None:
    shared("cases")
    columns = ("Policy", "Keep full", "No caution", "Foresight", "Best known", "s", "MB")
    heading("GWh a year, by the month", "River", "Learned from", "Run through", *columns)
    for name in ("iguacu", "grande", "parana"):
        for learn_from, first, last in (("1931:1986", 1987, 2016), ("1961:2016", 1931, 1960)):
            (energies, seconds), memory = isolated(measured, name, learn_from, first, last)
            best = BEST_KNOWN_GWH.get(name, "") if first == 1987 else ""
            figures = [f"{own:,.0f}" for own in energies]
            row(name, learn_from, f"{first}:{last}", *figures, best, f"{seconds:.0f}", f"{memory:.0f}")
