"""Compiled kernels: their cache, and how they pass their arguments."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import pytest
from builders import ROOT

import cascade
from cascade.core.forking import begun_in_a_copy
from cascade.core.jit import kernel, loop
from cascade.river.physics import merit, score, station
from cascade.river.physics.network import network_of
from cascade.river.solvers.interior_point import barrier, constraints, matrix
from cascade.river.solvers.plan import plan_water

FILES = {
    "weights.py": "WEIGHT = 2",
    "passed_on.py": "from weights import WEIGHT\nTWICE = 2 * WEIGHT",
    "inner.py": "from cascade.core.jit import inlined\n"
    "from passed_on import TWICE\n@inlined\ndef part(x): return TWICE * x",
    "outer.py": "from cascade.core.jit import kernel\n"
    "from inner import part\n@kernel\ndef whole(x): return part(x) + 1",
}


@pytest.mark.slow
def test_the_cache_is_renewed_when_a_far_constant_changes_or_its_files_are_damaged(tmp_path):
    def run():
        env = os.environ | {"NUMBA_DEBUG_CACHE": "1", "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", "import outer; print(outer.whole(10))"]
        text = subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
        return text.split()[-1], "data loaded" in text

    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    assert run() == ("41", False)
    (tmp_path / "weights.py").write_text("WEIGHT = 2  # as before")
    assert run() == ("41", True)
    (tmp_path / "weights.py").write_text("WEIGHT = 3")
    assert run() == ("61", False)
    for pattern, kept_bytes in (("*.nbi", 20), ("*.nbc", 0)):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(path.read_bytes()[:kept_bytes])
        assert run() == ("61", False)
    assert run() == ("61", True)


def test_a_cache_that_cannot_be_written_only_costs_time(monkeypatch, caplog):
    def too_long(*_):
        raise FileNotFoundError(2, "The filename or extension is too long")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", too_long)
    assert kernel(lambda x: 3 * x + 1)(4) == 13 and "cannot be saved" in caplog.text


@pytest.mark.parametrize(
    ("top", "module", "name"),
    [
        (constraints.list_constraints, constraints, "HARD_WEIGHT"),  # from network.py
        (barrier.iterate, matrix, "QQ"),  # reached through a module's name
        (score._totals, merit, "TOLERANCE"),
        (score._totals, station, "tailwater_m"),
    ],
)
def test_the_rivers_kernels_depend_on_all_that_they_reach(top, module, name, monkeypatch):
    def digest():
        for own in list(sys.modules.values()):
            for value in vars(own).values() if own.__name__.startswith("cascade.") else ():
                if isinstance(value, type(top)):
                    vars(value).pop("digest", None)
        return top.digest

    before = digest()
    with monkeypatch.context() as patch:
        patch.setattr(module, name, 12345)
        assert digest() != before
    assert digest() == before


@pytest.mark.slow
def test_compiling_is_announced_once(tmp_path):
    script = (
        "import numpy as np\nfrom cascade.river.solvers.interior_point.pairs import add_share\n"
        "for kind in 'fd':\n    add_share(np.zeros(1, kind), np.zeros(1), 1.0)"
    )
    keys = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "capture_output": True, "text": True, "check": True}
    runs = [subprocess.run([sys.executable, "-c", script], **keys) for _ in range(2)]
    assert [run.stderr.count("Compiling") for run in runs] == [1, 0]


class Three(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    third: np.ndarray


@loop
def _second_of(three):
    three.third[0] += 1
    return three.second[0]


@loop
def _itself(three):
    return three


def test_a_large_tuple_reaches_a_kernel_as_it_is_at_each_call_and_cannot_be_returned():
    @kernel
    def twice(one, other):
        three, total = one, 0.0
        for _ in range(2):
            total = 10 * total + _second_of(three)
            three = other
        return total

    one, other = (Three(np.zeros(1), np.full(1, value), np.zeros(1)) for value in (1.0, 2.0))
    assert twice(one, other) == 12 and one.third[0] == other.third[0] == 1
    with pytest.raises(Exception, match="cannot return a large tuple"):
        kernel(lambda three: _itself(three).first[0])(one)


@pytest.mark.slow
def test_a_plain_river_has_the_same_plan_with_the_code_for_extras():
    case = cascade.load_case(ROOT / "cases/yalong/basic.toml").replace({"solver.method": "dp-poa"})
    net = network_of(case)
    plain, full = (plan_water(case, one, case.solver) for one in (net, net._replace(extras=True)))
    assert net.extras is None and (plain.storage_hm3 == full.storage_hm3).all() and plain.score == full.score


def test_what_a_copy_of_the_process_fails_to_do_is_done_here():
    here = os.getpid()
    with begun_in_a_copy([lambda number=number: number**2 for number in range(300)], may_fork=True) as finish:
        assert finish() == [number**2 for number in range(300)]
    with begun_in_a_copy([lambda: os.getpid() == here or os._exit(3)] * 3, may_fork=True) as finish:
        time.sleep(0.2)
        assert finish() == [True] * 3
    with pytest.raises(ZeroDivisionError), begun_in_a_copy([lambda: 1 / 0] * 2, may_fork=True) as finish:
        finish()
