"""The shared outage core against brute force."""

import itertools

import numpy as np
import pytest

import cascade
from cascade.scheduling import placement
from cascade.scheduling.checker import broken_rules
from cascade.scheduling.problem import Aim, AtOnce, InOrder, Job, LoadCost, Problem, StartBudget, Within
from cascade.scheduling.program import Program

SLOTS = 9


def random_problem(seed):
    rng = np.random.default_rng(seed)
    jobs = tuple(Job(f"job {number}", int(rng.integers(1, 5))) for number in range(4))
    rules = [
        Within("dates", (0,), rng.random(SLOTS) < 0.85),
        AtOnce("crew", (0, 1, 2), rng.integers(1, 3, SLOTS)),
        StartBudget("starts", (0, 1, 2, 3), (1, 1, 1, 2), np.arange(SLOTS) // 2, np.full(5, 2.0)),
        InOrder("order", (3, 1)),
    ]
    aims = []
    for name, edges in (("daily", np.arange(SLOTS + 1)), ("by period", np.array([0, 3, 7, 9])))[:: rng.choice([1, -1])]:
        shape = (2, len(edges) - 1)
        load = LoadCost(
            edges,
            ((0, 1), (2, 3)),
            rng.integers(2, 5, shape) * 1.0,
            rng.integers(0, 9, shape) * 1.0,
            rng.integers(0, 3, shape) * 12.0,
        )
        aims.append(Aim(name, (load,), {1: rng.integers(0, 3, SLOTS + 1) * 1.0}))
    return Problem(SLOTS, jobs, tuple(rule for rule in rules if rng.random() < 0.7), tuple(aims))


def cost_by_hand(problem, aim, schedule):
    total = sum(costs[schedule[job]] for job, costs in aim.start_costs.items())
    for load in aim.loads:
        for period, (first, after) in enumerate(itertools.pairwise(load.edges)):
            level = sum(
                load.weights[number, period]
                * max(min(schedule[job] + problem.jobs[job].slots, after) - max(schedule[job], first), 0)
                / (after - first)
                for number, group in enumerate(load.groups)
                for job in group
            )
            total += sum(
                slope * max(level - knot, 0)
                for knot, slope in zip(load.knots[:, period], load.slopes[:, period], strict=True)
            )
    return round(total, 6)


@pytest.mark.parametrize("with_search", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_the_milp_equals_brute_force(seed, with_search, monkeypatch):
    if not with_search:
        monkeypatch.setattr(placement, "can_search", lambda problem: False)
    problem = random_problem(seed)
    schedules = itertools.product(*(range(SLOTS - job.slots + 1) for job in problem.jobs))
    costs = [
        [cost_by_hand(problem, aim, own) for aim in problem.aims] for own in schedules if not broken_rules(problem, own)
    ]
    if not costs:
        with pytest.raises(cascade.NoPlanError):
            placement.place(problem, 30)
        return
    found = placement.place(problem, 30)
    assert [cost_by_hand(problem, aim, found.schedule) for aim in problem.aims] == min(costs)
    assert found.proved and found.bounds[0] <= min(costs)[0] + 1e-6


@pytest.mark.parametrize(
    ("rule", "good", "bad"),
    [
        (Within("rule", (0,), np.arange(SLOTS) != 2), [3, 0], [0, 0]),
        (AtOnce("rule", (0, 1), np.ones(SLOTS, int)), [0, 3], [0, 2]),
        (StartBudget("rule", (0, 1), (2, 2), np.arange(SLOTS) // 3, np.full(3, 3)), [2, 3], [3, 5]),
        (InOrder("rule", (0, 1)), [1, 4], [1, 3]),
    ],
)
def test_the_checker_tells_good_from_bad(rule, good, bad):
    problem = Problem(SLOTS, (Job("a", 3), Job("b", 3)), (rule,))
    assert not broken_rules(problem, good)
    assert [line.split(":")[0] for line in broken_rules(problem, bad)] == ["rule"]


def test_the_checker_sees_the_horizon_missing_jobs_and_recurrences():
    assert len(broken_rules(Problem(SLOTS, (Job("a", 3), Job("b", 3)), ()), [7, -1])) == 2
    recurring = Problem(SLOTS, (Job("a", 2, age=5), Job("b", 2)), (AtOnce("crew", (0, 1), np.ones(SLOTS, int)),))
    assert not broken_rules(recurring, [1, 4]) and broken_rules(recurring, [1, 6])


def test_a_wrong_schedule_is_never_returned(monkeypatch):
    monkeypatch.setattr(placement, "like_jobs", lambda problem, allowed: [[0, 1]])  # swaps the two dates
    problem = Problem(4, (Job("a", 2), Job("b", 2)), (InOrder("order", (1, 0)),), (Aim("none"),))
    with pytest.raises(AssertionError, match="checker rejected"):
        placement.place(problem, 10)


def test_a_coefficient_that_is_no_number_is_refused():
    program = Program()
    program.constrain("row", [(program.variables("x", [1], whole=True)[0], float("nan"))], most=1)
    with pytest.raises(RuntimeError, match="not finite"):
        program.solve([], seconds=1)
