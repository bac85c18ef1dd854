"""Four invented dams in a market: what planning by the hour earns, beside planning by the day."""

from pathlib import Path

import cascade

path = Path(__file__).parent / "hourly/case.toml"
by_hour = cascade.solve(cascade.load_case(path))
by_day = cascade.solve(cascade.load_case(path, horizon={"start": "2025-01-01", "end": "2025-12-31", "step": "day"}))

gain = by_hour.attrs["revenue"] / by_day.attrs["revenue"] - 1
print(f"The plan by the hour earns {gain:.1%} more than the plan by the day.")
print(cascade.write_result(by_hour, "out/hourly"))
