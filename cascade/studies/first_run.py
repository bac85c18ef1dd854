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

from cascade.core.jit import awaits_caching
from cascade.core.parallel import core_count
from cascade.river.case import RiverCase
from cascade.river.physics.dispatch import dispatch_for
from cascade.river.physics.network import Network, network_of
from cascade.river.physics.operation import operation_of
from cascade.river.physics.score import score_of
from cascade.river.physics.windows import units_that_fit
from cascade.river.solvers import dp, poa
from cascade.river.solvers.interior_point import barrier
from cascade.river.solvers.interior_point.constraints import states_at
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
            states, output_mw = np.zeros((2, *net.cells.shape), bool), np.zeros(net.cells.shape)
            start_hm3 = dp.straight_lines(net)
            no_steps = barrier.Effort(tolerance=1.0, first_mu=1.0, width=0.1, most_steps=0, patient_steps=0)
            matrix, status = barrier.matrix_for(net, states), np.zeros(2)
            barrier.iterate(net, dispatch_for(net), *matrix, start_hm3, start_hm3, output_mw, states, no_steps, status)
            helper.wait(_PATIENCE_S)
        finally:
            helper.kill()
            helper.wait()


def _run_the_others(net: Network) -> None:
    storage_hm3, shares = dp.straight_lines(net), dispatch_for(net)
    score_of(net, storage_hm3)
    if not net.is_by_the_hour:
        dp.plan_reservoirs(net, storage_hm3, 0, 0, 2, None)
        poa.sweep(net, storage_hm3, np.zeros(len(net.reservoirs)), shares, np.zeros(storage_hm3.shape, bool))
    states_at(net, storage_hm3)
    barrier.interior(net, storage_hm3, 1.0)
    poa.hold_back_spill(net, storage_hm3, shares)
    run = operation_of(net, storage_hm3)
    units_that_fit(net, net.in_service.T, run.unit_mw, run.available_mw)
    search(Problem(2, (Job("any", 1),), (), (Aim("none"),)))


if __name__ == "__main__":
    _run_the_others(pickle.load(sys.stdin.buffer))
