"""The Yalong study from the command line, beside the last release: with the kernels compiled, and with none."""

import compileall
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import LAST_RELEASE, ROOT, heading, last_release, row, spread, timed

COLD_TURNS, WARM_TURNS = 3, 7


def study(checkout: Path, cache: Path) -> None:
    with tempfile.TemporaryDirectory() as out:
        subprocess.run(
            [sys.executable, "-m", "cascade", "run", "cases/yalong/maintenance.toml", "--out", out],
            cwd=checkout,
            env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
            capture_output=True,
            check=True,
        )


def main() -> None:
    checkouts = (ROOT, last_release())
    heading("The Yalong study, by turns", "Kernels", "Runs", "Seconds", LAST_RELEASE, "Of its time")
    with tempfile.TemporaryDirectory() as name:
        for checkout in checkouts:  # as pip does when it installs
            compileall.compile_dir(checkout / "cascade", quiet=1)
        for label, caches in (("none compiled", range(COLD_TURNS)), ("compiled", [0] * WARM_TURNS)):
            turns = [[timed(partial(study, own, Path(name, str(cache))))[1] for own in checkouts] for cache in caches]
            ours, theirs = np.array(turns).T
            row(label, len(turns), spread(ours, 1), spread(theirs, 1), spread(ours / theirs, 2))
