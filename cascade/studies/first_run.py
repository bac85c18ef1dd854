"""Compile a river's kernels on two cores: the interior-point method here, and all others in a second process.

They meet in numba's disk cache. Whatever that process fails to leave there is compiled when it is first needed.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress

import numpy as np

from cascade.core.garbage import without_garbage_collection
from cascade.core.jit import awaits_caching, compile_for
from cascade.core.parallel import core_count
from cascade.river.case import RiverCase
from cascade.river.physics.dispatch import dispatch_for
from cascade.river.physics.network import Network, network_of
from cascade.river.physics.operation import operation_of
from cascade.river.physics.score import score_of
from cascade.river.physics.windows import units_that_fit
from cascade.river.solvers import dp, poa
from cascade.river.solvers.interior_point import barrier
from cascade.river.solvers.interior_point.constraints import Constraints, list_constraints, states_at
from cascade.scheduling.problem import Aim, Job, Problem
from cascade.scheduling.search import search

_PATIENCE_S = 30


def compile_on_two_cores(case: RiverCase) -> None:
    """Compile the river's kernels, unless they are in the cache already."""
    if (
        core_count() == 1
        or not any(station.is_reservoir for station in case.stations)
        or not awaits_caching(barrier.iterate)
    ):
        return
    net = network_of(case)
    with suppress(OSError, subprocess.TimeoutExpired), tempfile.TemporaryFile() as given:
        pickle.dump(net, given)
        given.seek(0)
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=given,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        try:
            _compile_the_iteration(net)
            helper.wait(_PATIENCE_S)
        finally:
            helper.kill()
            helper.wait()


@without_garbage_collection()
def _compile_the_iteration(net: Network) -> None:
    """Compile the interior-point method, with dummy constraints that have the right types.

    Real constraints would need a kernel that the other process is still compiling.

    Three small kernels follow, so that both processes end at about the same time.
    """
    by_cell, flags = np.zeros(net.cells.shape), np.zeros(net.cells.shape, bool)
    floats, ints = np.zeros(1), np.zeros(1, np.int64)
    kinds = np.zeros(1, np.int8)
    rules = Constraints(ints, kinds, floats, floats, floats, floats, by_cell, flags, flags, ints, ints, ints, ints)
    matrix = barrier.matrix_for(net, np.array([flags, flags]))
    effort = barrier.Effort(tolerance=1.0, first_mu=1.0, width=0.1, most_steps=0, patient_steps=0)
    compile_for(barrier.iterate, net, dispatch_for(net), *matrix, rules, by_cell, by_cell, effort, floats)
    compile_for(barrier.interior, net, by_cell, 1.0)
    compile_for(states_at, net, by_cell)
    units_that_fit(net, net.in_service.T, net.in_service.T, by_cell.T)


@without_garbage_collection()
def _run_the_others(net: Network) -> None:
    storage_hm3, shares = dp.straight_lines(net), dispatch_for(net)
    score_of(net, storage_hm3)
    if not net.is_by_the_hour:
        dp.plan_reservoirs(net, storage_hm3, 0, 0, 2, None)
        poa.sweep(net, storage_hm3, np.zeros(len(net.reservoirs)), shares, np.zeros(storage_hm3.shape, bool))
    list_constraints(net, storage_hm3, np.zeros((2, *net.cells.shape), bool), False)
    poa.hold_back_spill(net, storage_hm3, shares)
    operation_of(net, storage_hm3)
    search(Problem(2, (Job("any", 1),), (), (Aim("none"),)))


if __name__ == "__main__":
    _run_the_others(pickle.load(sys.stdin.buffer))
