"""Verify a schedule by walking through it slot by slot. On purpose this shares no code with the model."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from cascade.core.words import counted
from cascade.scheduling.problem import SKIPPED, AtOnce, InOrder, Job, Problem, StartBudget, StartsOn, Travel, Within

When = Callable[[int], object]


def _spells(job: Job, start: int, horizon_slots: int) -> list[range]:
    """Return the slots of each time that the job is done."""
    if start == SKIPPED:
        return []
    starts = [start]
    while job.age is not None and (following := starts[-1] + max(job.age + start, job.slots)) < horizon_slots:
        starts.append(following)
    return [range(first, first + (job.slots if job.lengths is None else job.lengths[first])) for first in starts]


class _Walk:
    def __init__(self, problem: Problem, schedule: Sequence[int], when: When) -> None:
        self.problem, self.jobs, self.when = problem, problem.jobs, when
        self.spells = [_spells(job, int(start), problem.slots) for job, start in zip(self.jobs, schedule, strict=True)]

    def busy(self, spells: list[range]) -> list[int]:
        return [slot for spell in spells for slot in spell if 0 <= slot < self.problem.slots]

    def placed(self) -> Iterator[str]:
        for job, spells in zip(self.jobs, self.spells, strict=True):
            if not spells and not job.may_skip:
                yield f"{job.name} is not placed"
            elif spells and (spells[0][0] < 0 or spells[0][0 if job.may_overrun else -1] >= self.problem.horizon):
                yield f"{job.name} does not lie inside the horizon"

    def within(self, rule: Within) -> Iterator[str]:
        for number in rule.jobs:
            if barred := [slot for slot in self.busy(self.spells[number][:1]) if not rule.free[slot]]:
                yield f"{self.jobs[number].name} runs on {self.when(barred[0])}"

    def starts_on(self, rule: StartsOn) -> Iterator[str]:
        for number in rule.jobs:
            for spell in self.spells[number]:
                if not rule.free[spell.start]:
                    yield f"{self.jobs[number].name} starts on {self.when(spell.start)}"

    def at_once(self, rule: AtOnce) -> Iterator[str]:
        running: Counter[int] = Counter()
        for place, number in enumerate(rule.jobs):
            running.update(self.busy(self.spells[number]) * (rule.weights[place] if rule.weights else 1))
        if over := sorted(slot for slot, count in running.items() if count > rule.capacity[slot]):
            count = running[over[0]]
            if any(weight > 1 for weight in rule.weights):
                found = f"{count} are out"
            else:
                found = "1 job runs" if count == 1 else f"{count} jobs run"
            yield (
                f"{found} on {self.when(over[0])}, but the limit is {rule.capacity[over[0]]}; "
                f"the rule is broken on {counted(len(over), self.problem.slot_name)} in all"
            )

    def travel(self, rule: Travel) -> Iterator[str]:
        """Check the travel times. Each job gets the team that worked at its place last, or else a further team."""
        teams: list[tuple[int, int]] = []  # each one's place, and the slot after its last job there
        away: Counter[int] = Counter()  # teams at work, or not yet arrived anywhere else
        jobs = [
            (spells[0], place, job)
            for job, place in zip(rule.jobs, rule.places, strict=True)
            if (spells := self.spells[job])
        ]
        for spell, place, job in sorted(jobs, key=lambda entry: entry[0].start):
            here = [team for team in teams if team[0] == place and team[1] <= spell.start < team[1] + rule.slots]
            busy_from = spell.start
            if here:
                teams.remove(latest := max(here))
                busy_from = latest[1] + rule.slots
            teams.append((place, spell.stop))
            slots = self.busy([range(busy_from, spell.stop + rule.slots)])
            away.update(slots)
            if any(away[slot] > rule.capacity[slot] for slot in slots):
                yield f"no team can be there for {self.jobs[job].name} from {self.when(spell.start)}"
                return

    def start_budget(self, rule: StartBudget) -> Iterator[str]:
        used: dict[int, list[tuple[int, float]]] = {}
        for number, weight in zip(rule.jobs, rule.weights, strict=True):
            for start in (spell.start for spell in self.spells[number] if 0 <= spell.start < self.problem.slots):
                used.setdefault(int(rule.period_of_slot[start]), []).append((start, weight))
        for period, uses in sorted(used.items()):
            if (total := sum(weight for _, weight in uses)) > rule.capacity[period] * (1 + 1e-9):
                yield f"the starts from {self.when(min(uses)[0])} take {total:g} of {rule.capacity[period]:g}"

    def in_order(self, rule: InOrder) -> Iterator[str]:
        (first, then), name = (self.spells[job] for job in rule.jobs), self.jobs[rule.jobs[1]].name
        if then and not first and self.jobs[rule.jobs[0]].may_skip:
            yield f"{name} is placed, but the job before it is deferred"
        elif then and first and then[0].start < first[0].stop + rule.lag:
            how = "before" if then[0].start < first[0].stop else "too soon after"
            yield f"{name} starts on {self.when(then[0].start)}, {how} the end of the job before it"


def broken_rules(problem: Problem, schedule: Sequence[int], when: When = str) -> list[str]:
    """Return a sentence for each rule that the schedule breaks. `when` gives a slot's name."""
    walk = _Walk(problem, schedule, when)
    checks: dict[type, Callable[..., Iterator[str]]] = {
        Within: walk.within,
        StartsOn: walk.starts_on,
        AtOnce: walk.at_once,
        Travel: walk.travel,
        StartBudget: walk.start_budget,
        InOrder: walk.in_order,
    }
    return [*walk.placed(), *(f"{rule.name}: {line}" for rule in problem.rules for line in checks[type(rule)](rule))]


def verify(problem: Problem, schedule: Sequence[int]) -> None:
    """Raise an error if a schedule that the product chose breaks a rule, so that it is never written."""
    if broken := broken_rules(problem, schedule):
        raise AssertionError("the checker rejected the schedule: " + "; ".join(broken))
