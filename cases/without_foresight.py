"""Three dams run without foresight: by the operator's chart, and by a policy learned from earlier years."""

from pathlib import Path

import cascade

folder = Path(__file__).parent / "three-dams"
results = {name: cascade.solve(cascade.load_case(folder / f"{name}.toml")) for name in ("chart", "policy")}

for name, result in results.items():
    print(f"By the {name}:", cascade.table_of(result, "knowledge").set_index("plan").T.round(), sep="\n")
print(cascade.write_result(results["policy"], "out/without-foresight"))
