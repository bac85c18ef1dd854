"""Santo Antônio: a year's jobs on 50 units with the least spill, and the availability factor that follows."""

from pathlib import Path

import cascade

result = cascade.solve(cascade.load_case(Path(__file__).parent / "santo-antonio/case.toml"))

print(cascade.table_of(result, "availability")[["month", "essr", "efsr", "factor"]].to_string(index=False))
print(cascade.write_result(result, "out/santo-antonio"))
