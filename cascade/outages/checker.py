"""Verify a schedule by walking through it slot by slot. On purpose this shares no code with the model."""

from collections import Counter
from collections.abc import Callable, Sequence

from cascade.outages.problem import SKIPPED, AtOnce, InOrder, Job, Problem, StartBudget, Within


def _all_starts(job: Job, start: int, horizon_slots: int) -> list[int]:
    if start == SKIPPED:
        return []
    starts = [start]
    while job.age is not None and (following := starts[-1] + max(job.age + start, job.slots)) < horizon_slots:
        starts.append(following)
    return starts


def broken_rules(problem: Problem, schedule: Sequence[int], when: Callable[[int], object] = str) -> list[str]:
    """A sentence for each rule that the schedule breaks. `when` names a slot."""
    jobs, last = problem.jobs, problem.slots
    starts = [_all_starts(job, int(start), last) for job, start in zip(jobs, schedule, strict=True)]
    busy = [
        [slot for start in own for slot in range(max(start, 0), min(start + job.slots, last))]
        for job, own in zip(jobs, starts, strict=True)
    ]
    broken = []
    for job, own in zip(jobs, starts, strict=True):
        if not own and not job.may_skip:
            broken.append(f"{job.name} is not placed")
        elif own and (own[0] < 0 or own[0] + (1 if job.may_overrun else job.slots) > last):
            broken.append(f"{job.name} does not lie inside the horizon")
    for rule in problem.rules:
        if isinstance(rule, Within):
            for number in rule.jobs:
                if barred := [slot for slot in busy[number][: jobs[number].slots] if not rule.free[slot]]:
                    broken.append(f"{rule.name}: {jobs[number].name} runs on {when(barred[0])}")
        elif isinstance(rule, AtOnce):
            running = Counter(slot for number in rule.jobs for slot in busy[number])
            if over := sorted(slot for slot, count in running.items() if count > rule.capacity[slot]):
                count = "1 job runs" if running[over[0]] == 1 else f"{running[over[0]]} jobs run"
                broken.append(
                    f"{rule.name}: {count} on {when(over[0])}, where {rule.capacity[over[0]]} may; "
                    f"broken on {len(over)} {problem.slot_name}{'s' * (len(over) > 1)} in all"
                )
        elif isinstance(rule, StartBudget):
            used: dict[int, list[tuple[int, float]]] = {}
            for number, weight in zip(rule.jobs, rule.weights, strict=True):
                for start in starts[number]:
                    if 0 <= start < last:
                        used.setdefault(int(rule.period_of_slot[start]), []).append((start, weight))
            for period, uses in sorted(used.items()):
                if (total := sum(weight for _, weight in uses)) > rule.capacity[period] * (1 + 1e-9):
                    broken.append(
                        f"{rule.name}: the starts from {when(min(uses)[0])} take {total:g} of {rule.capacity[period]:g}"
                    )
        elif isinstance(rule, InOrder):
            first, then = rule.jobs
            if starts[first] and starts[then] and starts[then][0] < starts[first][0] + jobs[first].slots:
                broken.append(
                    f"{rule.name}: {jobs[then].name} starts on {when(starts[then][0])}, before the other has ended"
                )
    return broken


def verify(problem: Problem, schedule: Sequence[int]) -> None:
    """For our own schedules, where a broken rule is our fault and nothing may be written."""
    if broken := broken_rules(problem, schedule):
        raise AssertionError("the checker rejected the schedule: " + "; ".join(broken))
