"""Two years of service visits to 63 turbines, planned again when one of them fails."""

from pathlib import Path

import cascade

path = Path(__file__).parent / "wind-rounds/case.toml"
plan = cascade.solve(cascade.load_case(path), effort=0.1)  # a short search; leave `effort` out for the full one
print(cascade.write_result(plan, "out/wind-rounds"))

failure = {"site": "S03", "unit": "10", "since": "2013-06-01", "days": 4, "cost": 9000}
case = cascade.load_case(path, previous=cascade.table_of(plan, "job"), replan_from="2013-06-03", failure=[failure])
print(cascade.write_result(cascade.solve(case, effort=0.1), "out/wind-rounds-replanned"))
