"""The one place that talks to the solver: a linear program is collected row by row and given to HiGHS through pyomo."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.arrays import Floats, Ints

Terms = Sequence[tuple[int, float]]


@dataclass(frozen=True)
class Answer:
    """Without `values`, either the program is `infeasible` or the limit came first."""

    values: Floats | None
    bound: float
    proved: bool = False
    infeasible: bool = False
    row_prices: Floats | None = None
    seconds: float = 0.0


class Program:
    """Minimise over variables from 0 to their upper bounds."""

    def __init__(self) -> None:
        self.upper: list[float] = []
        self.whole: list[bool] = []
        self.rows: list[tuple[Terms, float, float]] = []
        self._impossible = False

    def variables(self, upper: Any, *, whole: bool) -> Ints:
        """Add a variable for each upper bound, and return their numbers."""
        first = len(self.upper)
        self.upper += np.asarray(upper, dtype=float).tolist()
        self.whole += [whole] * (len(self.upper) - first)
        return np.arange(first, len(self.upper))

    def constrain(self, terms: Terms, least: float = -math.inf, most: float = math.inf) -> int:
        """Returns the row's number."""
        if terms:
            self.rows.append((terms, float(least), float(most)))
        elif not least <= 0 <= most:
            self._impossible = True
        return len(self.rows) - 1

    def solve(
        self,
        objective: Terms,
        *,
        seconds: float,
        gap: float = 0.0,
        absolute_gap: float = 1e-6,
        start: Floats | None = None,
        nodes: int | None = None,
        relaxed: bool = False,
        large: bool = False,
    ) -> Answer:
        """`start` needs right values only for the whole variables. `relaxed` drops integrality and gives row prices.

        `large` is for schedules whose first relaxation is so degenerate that only an interior-point method is quick.
        """
        if self._impossible:
            return Answer(None, math.inf, infeasible=True)
        if not self.upper:
            return Answer(np.empty(0), 0.0, proved=True)
        import pyomo.environ  # noqa: F401 (registers the solver)
        from pyomo.contrib.solver.common.factory import SolverFactory
        from pyomo.contrib.solver.common.results import TerminationCondition as Ended

        model, variables = self._model(objective, start, relaxed)
        options: dict[str, Any] = {"solver": "ipm"} if relaxed else {"mip_lp_solver": "ipm"} if large else {}
        began = time.monotonic()
        results = SolverFactory("highs").solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            time_limit=max(seconds, 1e-3),
            rel_gap=gap,
            abs_gap=absolute_gap,
            warmstart_discrete_vars=start is not None,
            solver_options=options | ({} if nodes is None else {"mip_max_nodes": nodes}),
        )
        ended, used = results.termination_condition, time.monotonic() - began
        if ended in (Ended.provenInfeasible, Ended.infeasibleOrUnbounded):
            return Answer(None, math.inf, infeasible=True, seconds=used)
        proved = ended == Ended.convergenceCriteriaSatisfied
        if not proved and ended not in (Ended.maxTimeLimit, Ended.iterationLimit):
            raise RuntimeError(f"HiGHS ended with {ended.name}")
        bound = -math.inf if results.objective_bound is None else results.objective_bound
        if results.incumbent_objective is None:
            return Answer(None, bound, seconds=used)
        results.solution_loader.load_vars()
        prices = None
        if relaxed and proved:
            duals = results.solution_loader.get_duals()
            prices = np.array([duals[row] for row in model.rows.values()])
        return Answer(
            np.array([variable.value or 0.0 for variable in variables]), bound, proved, row_prices=prices, seconds=used
        )

    def _model(self, objective: Terms, start: Floats | None, relaxed: bool) -> tuple[Any, list[Any]]:
        import pyomo.core as pyomo
        from pyomo.core.expr import LinearExpression

        model = pyomo.ConcreteModel()
        model.x = pyomo.Var(range(len(self.upper)))
        variables = list(model.x.values())
        for number, variable in enumerate(variables):
            variable.domain = (
                pyomo.NonNegativeIntegers if self.whole[number] and not relaxed else pyomo.NonNegativeReals
            )
            variable.setub(None if math.isinf(self.upper[number]) else self.upper[number])
            if start is not None:
                variable.set_value(float(start[number]), skip_validation=True)

        def expression(terms: Terms) -> Any:
            factors = [float(factor) for _, factor in terms]
            if not math.isfinite(sum(factors)):  # HiGHS would answer all the same
                raise RuntimeError("the model has a coefficient that is not finite")
            return LinearExpression(linear_coefs=factors, linear_vars=[variables[number] for number, _ in terms])

        model.rows = pyomo.ConstraintList()
        for terms, least, most in self.rows:
            model.rows.add(
                (None if math.isinf(least) else least, expression(terms), None if math.isinf(most) else most)
            )
        model.aim = pyomo.Objective(expr=expression(objective or [(0, 0.0)]))
        return model, variables
