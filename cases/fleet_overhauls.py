"""From a fleet's failure and production records to the year in which each generator is overhauled."""

from pathlib import Path

import cascade

folder = Path(__file__).parent / "fleet"
fit = cascade.solve(cascade.load_case(folder / "records.toml"))
print(cascade.write_result(fit, "out/fleet-records"))

case = cascade.load_case(folder / "case.toml", components=cascade.table_of(fit, "fitted"))
print(cascade.write_result(cascade.solve(case, what_if=False), "out/fleet"))
