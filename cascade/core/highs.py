"""The one place that talks to the solver. It can be called from any thread, and Ctrl-C stops it."""

import math
import time
from concurrent import futures
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats


@dataclass(frozen=True)
class LinearProgram:
    """Minimise costs · x, with least ≤ matrix · x ≤ most, and x from lower to upper."""

    costs: Floats
    lower: Floats
    upper: Floats
    matrix: Any  # a sparse array of scipy
    least: Floats
    most: Floats
    is_whole: Flags | None = None


@dataclass(frozen=True)
class Answer:
    """The solver's answer. Without `values`, either the program is `infeasible` or a limit came first."""

    values: Floats | None
    bound: float
    proved: bool = False
    infeasible: bool = False
    row_prices: Floats | None = None  # of a program without whole variables
    seconds: float = 0.0


def solve(program: LinearProgram, start: Floats | None = None, **options: float | str) -> Answer:
    """Solve the program with these options of HiGHS. `start` needs right values only for the whole variables."""
    import highspy

    solver, whole = highspy.Highs(), np.flatnonzero([] if program.is_whole is None else program.is_whole)
    for name, value in ({"output_flag": False} | options).items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS does not take {name} = {value}")
    if solver.passModel(_in_highs_form(program)) == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS does not take the model")
    if start is not None and whole.size:
        solver.setSolution(len(whole), whole.astype(np.int32), start[whole])
    began = time.monotonic()
    _run_until_interrupted(solver)
    seconds, status, ended = time.monotonic() - began, solver.getModelStatus(), highspy.HighsModelStatus
    if status == ended.kUnboundedOrInfeasible and program.costs.any():
        # Without costs a program cannot be unbounded, so this tells the two apart.
        if (plain := solve(replace(program, costs=0 * program.costs), None, **options)).values is None:
            return replace(plain, bound=math.inf if plain.infeasible else -math.inf)
        status = ended.kUnbounded
    if status in (ended.kInfeasible, ended.kUnboundedOrInfeasible):
        return Answer(None, math.inf, infeasible=True, seconds=seconds)
    if status not in (ended.kOptimal, ended.kTimeLimit, ended.kIterationLimit, ended.kSolutionLimit):
        raise RuntimeError(f"HiGHS ended with: {solver.modelStatusToString(status)}")
    proved, found, solution = status == ended.kOptimal, solver.getInfo(), solver.getSolution()
    bound = found.mip_dual_bound if whole.size else found.objective_function_value if proved else -math.inf
    if not proved and found.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Answer(None, bound, seconds=seconds)
    prices = np.array(solution.row_dual) if proved and not whole.size else None
    return Answer(np.array(solution.col_value), bound, proved, row_prices=prices, seconds=seconds)


def _in_highs_form(program: LinearProgram) -> Any:
    import highspy

    model, matrix = highspy.HighsLp(), program.matrix.tocsc()
    if not (np.isfinite(matrix.data).all() and np.isfinite(program.costs).all()):  # HiGHS would answer all the same
        raise RuntimeError("the model has a coefficient that is not finite")
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = program.costs, program.lower, program.upper
    model.row_lower_, model.row_upper_ = program.least, program.most
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if program.is_whole is not None and program.is_whole.any():
        kinds = highspy.HighsVarType
        model.integrality_ = [kinds.kInteger if is_whole else kinds.kContinuous for is_whole in program.is_whole]
    return model


def _run_until_interrupted(solver: Any) -> None:
    """Run the solver in another thread, because Python cannot see Ctrl-C while it is inside the solver."""

    def run() -> None:
        try:
            solver.run()
        finally:
            solver.resetGlobalScheduler(False)  # of this thread; on Windows, ending it otherwise can hang

    solver.HandleUserInterrupt = True
    with futures.ThreadPoolExecutor(1) as pool:
        try:
            running = pool.submit(run)
            while not running.done():
                futures.wait([running], timeout=0.1)  # on Windows, a wait without an end cannot be interrupted
        finally:
            solver.cancelSolve()
    running.result()
