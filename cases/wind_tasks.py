"""Which team repairs which turbine, and when: the best plan beside the genetic algorithm's."""

from pathlib import Path

import cascade

case = cascade.load_case(Path(__file__).parent / "wind-tasks/case.toml")

print(f"The genetic algorithm reaches {cascade.solve(case, method='genetic').attrs['cost']:,.0f}.")
print(cascade.write_result(cascade.solve(case), "out/wind-tasks"))
