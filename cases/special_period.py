"""What the output caps of the Spring Festival and the DC line overhaul cost, and what they do to the windows."""

from pathlib import Path

import cascade

folder = Path(__file__).parent / "yalong"
basic = cascade.optimize_levels(cascade.load_case(folder / "basic.toml"))
special = cascade.optimize_levels(cascade.load_case(folder / "special-period.toml"))

comparison = cascade.compare({"basic": basic, "special periods": special})
print(cascade.write_result(comparison, "out/special-period"))
