"""Loosen the rules of a scheduling problem just enough to allow the jobs whose dates can no longer change."""

from dataclasses import replace

import numpy as np

from cascade.core.arrays import Ints
from cascade.scheduling.problem import SKIPPED, AtOnce, InOrder, Problem, Rule, StartBudget, Travel, for_jobs


def _free_jobs(settled: Ints) -> dict[int, int]:
    return {job: job for job in np.flatnonzero(settled == SKIPPED).tolist()}


def _for_free_jobs(problem: Problem, rule: Rule, settled: Ints) -> Rule:
    """Return a rule that the settled jobs keep, and that binds the other jobs as before."""
    if isinstance(rule, AtOnce | Travel):
        return replace(rule, capacity=np.maximum(rule.capacity, problem.used(rule, settled)))
    return rule if rule.origin[0] == "fixed_start" else for_jobs(rule, _free_jobs(settled))


def eased(written: Problem, begun: Ints) -> tuple[Rule, ...]:
    """Allow the jobs that have begun. No other job starts in the past, so a start budget can do without them."""
    rules = [
        rule if isinstance(rule, InOrder) else _for_free_jobs(written, rule, begun)
        for rule in written.rules
        if not (isinstance(rule, InOrder) and begun[rule.jobs[1]] != SKIPPED)
    ]
    return tuple(rule for rule in rules if rule.jobs)


def around_locked(problem: Problem, settled: Ints) -> tuple[Rule, ...]:
    """Allow the jobs that the planner has locked. An order is dropped only if a locked job makes it impossible."""
    rules, orders = list[Rule](), list[InOrder]()
    for rule in problem.rules:
        if isinstance(rule, InOrder):
            orders.append(rule)
        elif isinstance(rule, StartBudget):
            is_settled = settled[list(rule.jobs)] != SKIPPED
            periods = rule.period_of_slot[settled[list(rule.jobs)][is_settled]]
            used = np.bincount(periods, np.array(rule.weights)[is_settled], len(rule.capacity))
            rules.append(replace(rule, capacity=np.maximum(rule.capacity, used)))
        else:
            rules.append(_for_free_jobs(problem, rule, settled))
    rules = [rule for rule in rules if rule.jobs]
    allowed = replace(problem, rules=tuple(rules)).allowed_starts()

    def is_possible(order: InOrder) -> bool:
        first, then = order.jobs
        if settled[first] == settled[then] == SKIPPED or (settled[then] == SKIPPED and problem.jobs[then].may_skip):
            return True
        ends = problem.jobs[first].ends(problem.slots)[allowed[first]]
        return bool(ends.size and allowed[then].size and ends.min() + order.lag <= allowed[then].max())

    return (*rules, *filter(is_possible, orders))
