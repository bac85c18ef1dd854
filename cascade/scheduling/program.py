"""A linear program with named variables and constraints: collected by number, built in pyomo, and solved by HiGHS."""

import math
import re
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cascade.core import highs
from cascade.core.arrays import Floats, Ints
from cascade.core.errors import OutputError
from cascade.core.highs import Answer, LinearProgram

#: Variables by their numbers, each with its factor.
Terms = list[tuple[int, float]]

_PYOMO = threading.Lock()  # it keeps state of its own while it reads a model
_LP_FOLDER: ContextVar[Path | None] = ContextVar("lp_folder", default=None)


@contextmanager
def writing_programs(folder: Path | None) -> Iterator[None]:
    """Write each program that this thread solves within the context into the folder, as an LP file."""
    token = _LP_FOLDER.set(folder)
    try:
        yield
    finally:
        _LP_FOLDER.reset(token)


def programs_are_written() -> bool:
    return _LP_FOLDER.get() is not None


@dataclass(frozen=True)
class _Block:
    owner: str
    places: list[int]
    numbers: list[int]


class _Row(NamedTuple):
    number: int
    owner: str
    terms: Terms
    least: float
    most: float


def _label(number: int, owner: str) -> str:
    """Return a name that LP files allow: short, and with few signs. The number keeps labels apart."""
    return "_".join([str(number), *re.findall("[A-Za-z0-9]+", owner)])[:60]


class Program:
    """A minimisation over variables that lie between 0 and their upper bounds."""

    def __init__(self) -> None:
        self.upper: list[float] = []
        self._is_whole: list[bool] = []
        self._blocks: dict[str, list[_Block]] = defaultdict(list)
        self._rows: dict[str, list[_Row]] = defaultdict(list)
        self.row_count, self._is_impossible = 0, False

    def variables(self, name: str, upper: Any, *, whole: bool, of: str = "", at: Iterable[int] | None = None) -> Ints:
        """Add name[of, place] for each upper bound, and return their numbers. The places `at` count from 0."""
        first = len(self.upper)
        self.upper += np.asarray(upper, dtype=float).tolist()
        numbers = np.arange(first, len(self.upper))
        self._is_whole += [whole] * len(numbers)
        places = list(map(int, range(len(numbers)) if at is None else at))
        self._blocks[name].append(_Block(_label(len(self._blocks[name]), of), places, numbers.tolist()))
        return numbers

    def constrain(self, name: str, terms: Terms, least: float = -math.inf, most: float = math.inf, of: str = "") -> int:
        """Add name[of], with one bound or two equal ones. Returns the row's number."""
        if not terms:
            self._is_impossible |= not least <= 0 <= most
        else:
            self._rows[name].append(_Row(self.row_count, of, terms, float(least), float(most)))
            self.row_count += 1
        return self.row_count - 1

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
        """Minimise the objective.

        `start` needs correct values only for the integer variables. With `relaxed`, integrality is dropped and the
        answer has prices.

        `large` is for schedules whose first relaxation is so degenerate that only an interior-point method is quick.
        """
        if self._is_impossible:
            return Answer(None, math.inf, infeasible=True)
        if not self.upper:
            return Answer(np.empty(0), 0.0, proved=True)
        options: dict[str, Any] = {"time_limit": float(max(seconds, 1e-3))}
        options |= {"mip_rel_gap": float(gap), "mip_abs_gap": float(absolute_gap)}
        if nodes is not None:
            options["mip_max_nodes"] = nodes
        if relaxed or large:
            options["solver" if relaxed else "mip_lp_solver"] = "ipm"
        with _PYOMO:
            program = self._as_matrices(objective)
        return highs.solve(replace(program, is_whole=None) if relaxed else program, start, **options)

    def write(self, objective: Terms) -> None:
        """Write the program as an LP file without solving it. See `writing_programs`."""
        if self.upper:
            with _PYOMO:
                self._model(objective)

    def _as_matrices(self, objective: Terms) -> LinearProgram:
        from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
        from scipy import sparse

        model, variables, constraints = self._model(objective)
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        # Back to our own numbers: pyomo has its own order, and leaves out what has no effect.
        numbers = {id(member): number for group in (variables, constraints) for number, member in enumerate(group)}
        columns = np.array([numbers[id(variable)] for variable in form.columns], int)
        rows = np.array([numbers[id(row.constraint)] for row in form.rows], int)
        entries, costs = form.A.tocoo(), np.zeros(len(variables))
        costs[columns] = form.c.toarray()[0]
        matrix = sparse.coo_array(
            (entries.data, (rows[entries.row], columns[entries.col])), (len(constraints), len(costs))
        )
        least, most = np.empty((2, len(constraints)))
        for row in (row for rows in self._rows.values() for row in rows):
            least[row.number], most[row.number] = row.least, row.most
        return LinearProgram(
            costs, np.zeros(len(costs)), np.array(self.upper), matrix, least, most, np.array(self._is_whole)
        )

    def _model(self, objective: Terms) -> tuple[Any, list[Any], list[Any]]:
        """Return the pyomo model, with its variables and its constraints in the order of their numbers."""
        import pyomo.core as pyomo
        from pyomo.core.expr import LinearExpression

        model = pyomo.ConcreteModel("cascade")
        variables: list[Any] = [None] * len(self.upper)
        for name, blocks in self._blocks.items():
            numbers = {
                (block.owner, at): n for block in blocks for at, n in zip(block.places, block.numbers, strict=True)
            }
            model.add_component(name, component := pyomo.Var(pyomo.Any, dense=False))
            for index, number in numbers.items():
                variable = variables[number] = component[index]
                variable.domain = pyomo.NonNegativeIntegers if self._is_whole[number] else pyomo.NonNegativeReals
                variable.setub(None if math.isinf(self.upper[number]) else self.upper[number])

        def expression(terms: Terms) -> Any:
            factors = [float(factor) for _, factor in terms]
            if not math.isfinite(sum(factors)):  # pyomo would fail without saying why
                raise RuntimeError("the model has a coefficient that is not finite")
            return LinearExpression(linear_coefs=factors, linear_vars=[variables[number] for number, _ in terms])

        constraints: list[Any] = [None] * self.row_count
        for name, rows in self._rows.items():
            model.add_component(name, component := pyomo.Constraint(pyomo.Any))
            for place, row in enumerate(rows):
                assert row.least == row.most or math.isinf(row.most - row.least)
                least, most = (None if math.isinf(bound) else bound for bound in (row.least, row.most))
                constraints[row.number] = component.add(_label(place, row.owner), (least, expression(row.terms), most))
        model.cost = pyomo.Objective(expr=expression(objective or [(0, 0.0)]))
        if folder := _LP_FOLDER.get():
            _write_next_file(model, folder)
        return model, variables, constraints


def _write_next_file(model: Any, folder: Path) -> None:
    from pyomo.repn.plugins.lp_writer import LPWriter

    try:
        folder.mkdir(parents=True, exist_ok=True)
        number = 1
        while (path := folder / f"program-{number}.lp").exists():
            number += 1
        with path.open("x", encoding="ascii") as file:
            LPWriter().write(model, file, symbolic_solver_labels=True)
    except OSError as error:
        raise OutputError(f"{folder}: cannot write an LP file: {error.strerror}") from None
