"""The Alpine scheme beside HiGHS on the same linear program, and a pumped-storage week beside PyPSA."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import cascade
from benchmarks.common import heading, row
from benchmarks.hourly import beside_highs

HOURS = pd.date_range("2025-06-02", periods=168, freq="h")
#: Synthetic prices with two peaks a day, and with negative prices around some noons.
PRICES = np.round(55 + 45 * np.sin(np.arange(168) * np.pi / 6 - 2.4) + 30 * np.sin(np.arange(168) / 9), 1)
HEAD_M, LIVE_HM3, TURBINE_EFFICIENCY, PUMP_EFFICIENCY = 400, 1.2, 0.9, 0.86


def pumped_storage_week(folder: Path) -> Path:
    """Write a case with a turbine of 150 MW and a separate pump of 120 MW, between two basins without inflow."""
    pd.DataFrame({"time": HOURS, "price": PRICES}).to_csv(folder / "price.csv", index=False)
    pd.DataFrame({"time": HOURS, "Upper": 0, "Lower": 0}).to_csv(folder / "inflow.csv", index=False)
    (folder / "case.toml").write_text(f"""
        format = 1
        inflow = "inflow.csv"
        price = "price.csv"
        horizon = {{ start = 2025-06-02, end = 2025-06-08, step = "hour" }}
        [[station]]
        name = "Upper"
        downstream = "Lower"
        normal_level_m = 910
        dead_level_m = 900
        start_level_m = 905
        storage_curve = [[900, 0], [910, {LIVE_HM3}]]
        fixed_head_m = {HEAD_M}
        power_coefficient = {9.81 * TURBINE_EFFICIENCY}
        units = [
            {{ count = 1, capacity_mw = 150, rated_head_m = {HEAD_M} }},
            {{ count = 1, capacity_mw = 0, pump_mw = 120, pump_efficiency = {PUMP_EFFICIENCY} }},
        ]
        [[station]]
        name = "Lower"
        normal_level_m = 510
        dead_level_m = 500
        start_level_m = 505
        storage_curve = [[500, 0], [510, {2 * LIVE_HM3}]]
    """)
    return folder / "case.toml"


def by_pypsa() -> float:
    """Return the week's revenue. The upper basin is a store of potential energy, and the market a generator."""
    import pypsa

    logging.disable(logging.WARNING)
    full_mwh, grid = 9.81 * HEAD_M * LIVE_HM3 / 3.6, pypsa.Network()
    grid.set_snapshots(HOURS)
    grid.add("Bus", ["market", "water"])
    grid.add("Generator", "market", bus="market", p_nom=1000, p_min_pu=-1, marginal_cost=pd.Series(PRICES, HOURS))
    least, most = (pd.Series([bound] * 167 + [0.5], HOURS) for bound in (0, 1))
    grid.add("Store", "basin", bus="water", e_nom=full_mwh, e_initial=full_mwh / 2, e_min_pu=least, e_max_pu=most)
    grid.add("Generator", "spill", bus="water", p_nom=1e5, p_min_pu=-1, p_max_pu=0)
    grid.add("Link", "pump", bus0="market", bus1="water", p_nom=120, efficiency=PUMP_EFFICIENCY)
    grid.add(
        "Link", "turbine", bus0="water", bus1="market", p_nom=150 / TURBINE_EFFICIENCY, efficiency=TURBINE_EFFICIENCY
    )
    grid.optimize(solver_name="highs", log_to_console=False, include_objective_constant=False)
    return -float(grid.objective)


def beside_pypsa() -> None:
    heading("A pumped-storage week", "Tool", "Revenue, EUR")
    with tempfile.TemporaryDirectory() as folder:
        result = cascade.optimize_levels(cascade.load_case(pumped_storage_week(Path(folder))))
    row("cascade", f"{result.attrs['revenue']:,.2f}")
    row("PyPSA", f"{by_pypsa():,.2f}")


def main() -> None:
    beside_highs(["alpine/case"])
    beside_pypsa()
