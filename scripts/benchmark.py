"""Speed and memory, as ratios to a fair peer in the same run. Each part runs in a process of its own.

    python scripts/benchmark.py            our water solvers beside Ipopt
    python scripts/benchmark.py PART ...   other parts, or `all`

It needs the extra `benchmark`, and for most parts the reference cases in ../shared.
"""

import importlib
import os
import subprocess
import sys

PARTS = [
    "water",
    "sweep",
    "hourly",
    "layouts",
    "outages",
    "command",
    "dp",
    "maintenance",
    "dates",
    "rules",
    "desk",
    "spill",
    "fleet",
    "wind",
    "reading",
    "years",
    "operation",
    "charts",
    "policy_dates",
    "madeira",
    "calibration",
    "newave",
]

if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    wanted = PARTS if sys.argv[1:] == ["all"] else sys.argv[1:] or PARTS[:1]
    if not set(wanted) <= set(PARTS):
        sys.exit(f"{__doc__}\nParts: {', '.join(PARTS)}")
    if len(wanted) == 1:
        importlib.import_module(f"benchmarks.{wanted[0]}").main()
    else:
        sys.exit(max(subprocess.call([sys.executable, __file__, part]) for part in wanted))
