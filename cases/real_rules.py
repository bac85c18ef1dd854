"""The Yalong under a planner's rules: dates that count the risk of overruns, and why each job lies where it does."""

from pathlib import Path

import cascade

result = cascade.solve(cascade.load_case(Path(__file__).parent / "yalong/real-rules.toml"))

print(cascade.table_of(result, "leeway")[["job", "earliest_start", "start", "latest_start"]].to_string(index=False))
print(cascade.write_result(result, "out/real-rules"))
