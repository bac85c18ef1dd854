"""The overhaul plan beside a fine-grid MILP and beside NOMAD, the solver of Aoudjit et al.; and ten times the fleet."""

from dataclasses import replace

import numpy as np
import pandas as pd

import cascade
from benchmarks.common import ROOT, heading, isolated, row, timed
from cascade.fleet.case import FleetCase
from cascade.fleet.plan import on_candidates, problem_of, start_costs
from cascade.scheduling.problem import Aim, AtOnce, Problem, StartBudget

PATH = ROOT / "cases/fleet/case.toml"
FINE_STEP_DAYS = 38
NOMAD_LIMIT_S = 120


def fine_grid_bound(case: FleetCase) -> float:
    """The relaxation of the MILP on a fine grid: no plan of that MILP costs less."""
    problem = problem_of(case)
    model = on_candidates(problem, [np.arange(0, problem.slots, FINE_STEP_DAYS)] * len(case.units))
    return model.program.solve(
        model.objective(Aim("cost", start_costs=dict(enumerate(start_costs(case)))))[0], seconds=300, relaxed=True
    ).bound


def excesses(problem: Problem, starts: np.ndarray) -> list[float]:
    """For each limit, by how much it is broken in all. A start past the horizon is no overhaul."""
    found = []
    for rule in problem.rules:
        if isinstance(rule, AtOnce):
            own = np.sort(starts[list(rule.jobs)])
            own, most = own[own < problem.slots], rule.capacity[0]
            found.append(np.maximum(own[: max(len(own) - most, 0)] + problem.jobs[0].slots - own[most:], 0).sum() / 7)
        elif isinstance(rule, StartBudget):
            inside = starts < problem.slots
            used = np.bincount(rule.period_of_slot[starts[inside]], np.array(rule.weights)[inside], len(rule.capacity))
            found.append(np.maximum(used / rule.capacity - 1, 0).sum())
    return found


def with_nomad(case: FleetCase) -> tuple[float, float]:
    """Starts by the week, costs from a table, and, as in the paper, a start that keeps the limits."""
    import PyNomad

    problem, costs = problem_of(case), np.array(start_costs(case))
    earliest = np.array([-(-own[0] // 7) if len(own) else 10**6 for own in problem.allowed_starts()])
    last = problem.slots // 7 + 1
    earliest, weeks = np.minimum(earliest, last - 1), np.full(len(costs), last)
    for unit in np.argsort(costs.argmin(axis=1)):  # each unit in turn takes its cheapest free week
        for week in sorted(
            range(earliest[unit], last + 1), key=lambda week, unit=unit: costs[unit, min(7 * week, problem.slots)]
        ):
            weeks[unit] = week
            if not any(excesses(problem, 7 * weeks)):
                break

    def evaluate(point: object) -> int:
        starts = 7 * np.array([point.get_coord(unit) for unit in range(len(costs))], int)
        point.setBBO(
            " ".join(
                map(
                    str,
                    [costs[np.arange(len(costs)), np.minimum(starts, problem.slots)].sum(), *excesses(problem, starts)],
                )
            ).encode()
        )
        return 1

    settings = [
        f"DIMENSION {len(costs)}",
        "BB_INPUT_TYPE * I",
        "BB_OUTPUT_TYPE OBJ" + " PB" * len(excesses(problem, weeks)),
        f"MAX_TIME {NOMAD_LIMIT_S}",
    ]
    settings += [
        "DISPLAY_DEGREE 0",
        "QUAD_MODEL_SEARCH no",
        "DIRECTION_TYPE ORTHO 2N",
        "EVAL_QUEUE_SORT DIR_LAST_SUCCESS",
    ]  # models are too slow in 90 dimensions
    found, seconds = timed(
        lambda: PyNomad.optimize(evaluate, weeks.tolist(), earliest.tolist(), [last] * len(costs), settings)
    )
    return found["f_single_best"], seconds


def ours(copies: int) -> tuple[float, float, float]:
    changes = {}
    if copies > 1:
        units = pd.read_csv(PATH.with_name("units.csv"), parse_dates=["in_service_since"])
        components = pd.read_csv(PATH.with_name("components.csv"))
        rng = np.random.default_rng(0)
        units, components = (
            pd.concat([table.assign(plant=table["plant"] + f" {copy}") for copy in range(copies)], ignore_index=True)
            for table in (units, components)
        )
        units["in_service_since"] += pd.to_timedelta(rng.integers(-1800, 1800, len(units)), "D")
        groups = [
            {"name": f"black start {copy}", "plants": [f"C{n} {copy}" for n in (2, 4, 5)], "max_out": 2}
            for copy in range(copies)
        ]
        changes = {
            "units": units,
            "components": components,
            "group": groups,
            "crews": 3 * copies,
            "max_withdrawn_mw_per_year": 700 * copies,
            "max_spend_per_year": 250e6 * copies,
        }
    result, seconds = timed(lambda: cascade.solve(cascade.load_case(PATH, **changes), what_if=False))
    return result.attrs["cost_per_hour"], result.attrs["bound_per_hour"], seconds


def main() -> None:
    case = cascade.load_case(PATH)
    heading(
        "Load factors, with default options",
        "Load",
        "Cost an hour",
        "Bound for any dates",
        f"Bound on a {FINE_STEP_DAYS}-day grid",
        "Above it",
        "Seconds for three plans",
    )
    for load in (0.8, 1, 1.25, 1.5, 2):
        own = replace(case, load_factor=load)
        result, seconds = timed(lambda own=own: cascade.solve(own))
        cost, fine = result.attrs["cost_per_hour"], fine_grid_bound(own)
        row(
            load,
            f"{cost:,.1f}",
            f"{result.attrs['bound_per_hour']:,.1f}",
            f"{fine:,.1f}",
            f"{cost / fine - 1:.3%}",
            f"{seconds:.0f}",
        )
    heading("One plan", "Solver", "Units", "Cost an hour", "Bound", "Seconds", "MB")
    for copies in (1, 10):
        (cost, bound, seconds), memory = isolated(ours, copies)
        row("cascade", 90 * copies, f"{cost:,.1f}", f"{bound:,.1f}", f"{seconds:.1f}", f"{memory:.0f}")
    (cost, seconds), memory = isolated(with_nomad, case)
    row(f"NOMAD, at most {NOMAD_LIMIT_S} s", 90, f"{cost:,.1f}", "", f"{seconds:.1f}", f"{memory:.0f}")
