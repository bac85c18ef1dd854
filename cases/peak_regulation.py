"""Peak reserves narrow the windows but leave the water alone. Do the year's jobs still fit?"""

from pathlib import Path

import cascade

folder = Path(__file__).parent / "yalong"
special = cascade.optimize_levels(cascade.load_case(folder / "special-period.toml"))
peak = cascade.simulate_levels(cascade.load_case(folder / "peak-regulation.toml"), special)
print(
    cascade.write_result(cascade.compare({"special periods": special, "peak regulation": peak}), "out/peak-regulation")
)

result = cascade.solve(cascade.load_case(folder / "maintenance.toml"))
print(
    cascade.table_of(result, "rating")[["station", "grade", "job_unit_days", "window_unit_days"]].to_string(index=False)
)
print(cascade.write_result(result, "out/maintenance"))
