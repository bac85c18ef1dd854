"""The Yalong under its basic limits: the best water levels, and when units can be spared."""

from pathlib import Path

import cascade

case = cascade.load_case(Path(__file__).parent / "yalong/basic.toml")
plan = cascade.optimize_levels(case)  # an xarray.Dataset

print("Energy in GWh:", (plan["energy"].sum("time") / 1000).to_series().round().to_string(), sep="\n")
print(f"Lianghekou is lowest on {plan['level'].sel(station='Lianghekou').to_series().idxmin():%d %B}.")
print(cascade.write_result(plan, "out/basic"))
