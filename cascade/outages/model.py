"""The time-indexed MILP of an outage problem.

    start[pool, slot]   how many of a pool of like jobs start there
    placed              Σ start + skipped = jobs in the pool
    running             running[t] = running[t − 1] + starts at t − ends at t, for each set of jobs that is counted
    held                held[place, t] ≥ running[place, t − k] for k up to the travel time; Σ held ≤ teams
    excess              excess ≥ Σ weight · mean running − knot, charged at its slope
    entered             running ≤ jobs · entered, where a period's first job has a cost of its own

Counting through differences gives a start two entries instead of one for each slot that the job lasts.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cascade.arrays import Floats, Ints
from cascade.outages.highs import Program
from cascade.outages.problem import SKIPPED, Aim, AtOnce, InOrder, LoadCost, OwnRule, Problem, Rule, StartBudget, Travel

Terms = list[tuple[int, float]]


def _roles(rule: Rule) -> Sequence[float]:
    if isinstance(rule, Travel):
        return rule.places
    if isinstance(rule, AtOnce | StartBudget):
        return rule.weights or [1] * len(rule.jobs)
    return range(len(rule.jobs))


def like_jobs(problem: Problem, allowed: list[Ints]) -> list[list[int]]:
    """Jobs that nothing tells apart. Pooling them takes their symmetry out of the search."""
    traits: list[list[object]] = [
        [job.ends(problem.slots).tobytes(), job.age, job.may_skip, own.tobytes()]
        for job, own in zip(problem.jobs, allowed, strict=True)
    ]
    for number, rule in enumerate(problem.rules):
        if not isinstance(rule, OwnRule):
            for job, role in zip(rule.jobs, _roles(rule), strict=True):
                traits[job].append((number, role))
    for aim in problem.aims:
        for job, costs in aim.start_costs.items():
            traits[job].append((aim.name, costs.tobytes()))
        for group in (group for load in aim.loads for group in load.groups):
            for job in group:
                traits[job].append(id(group))
    pools = defaultdict(list)
    for job, own in enumerate(traits):
        pools[tuple(own)].append(job)
    return list(pools.values())


class Model:
    def __init__(self, problem: Problem, *, pooled: bool = True) -> None:
        self.problem, self.program = problem, Program()
        allowed = problem.allowed_starts()
        self.pools = like_jobs(problem, allowed) if pooled else [[job] for job in range(len(problem.jobs))]
        self.pool_of = {job: pool for pool, jobs in enumerate(self.pools) for job in jobs}
        self.starts = [
            np.append(allowed[jobs[0]], SKIPPED) if problem.jobs[jobs[0]].may_skip else allowed[jobs[0]]
            for jobs in self.pools
        ]
        self.start_variables = [
            self.program.variables(np.full(len(starts), len(jobs)), whole=True)
            for jobs, starts in zip(self.pools, self.starts, strict=True)
        ]
        self._counters: dict[tuple[tuple[int, ...], bool], tuple[Ints, Ints]] = {}
        self._entered: list[tuple[int, list[int]]] = []  # each such variable, with its counters
        for jobs, variables in zip(self.pools, self.start_variables, strict=True):
            self.program.constrain([(variable, 1) for variable in variables.tolist()], len(jobs), len(jobs))
        # By rule: each slot or period, with its row.
        self.limit_rows: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for number, rule in enumerate(problem.rules):
            if isinstance(rule, AtOnce) and rule.can_bind:
                self._limit_running(number, rule)
            elif isinstance(rule, Travel):
                self._limit_held(rule)
            elif isinstance(rule, StartBudget):
                self._limit_starts(number, rule)
            elif isinstance(rule, InOrder):
                self._put_in_order(rule)

    def _put_in_order(self, rule: InOrder) -> None:
        """A skipped job starts, and ends, after all others."""
        first, then = (self.pool_of[job] for job in rule.jobs)
        free_from = self.problem.jobs[rule.jobs[0]].ends(self.problem.slots) + rule.lag
        never = free_from.max()
        ends, starts = np.append(free_from, never), np.append(np.arange(self.problem.slots), never)
        terms: Terms = [
            *zip(self.start_variables[then].tolist(), starts[self.starts[then]].tolist(), strict=True),
            *zip(self.start_variables[first].tolist(), (-ends[self.starts[first]]).tolist(), strict=True),
        ]
        self.program.constrain(terms, least=0)

    def _uses(self, pool: int) -> list[tuple[int, int]]:
        """Each variable of the pool with each slot in which it starts the job."""
        job, slots = self.problem.jobs[self.pools[pool][0]], self.problem.slots
        choices = zip(self.start_variables[pool].tolist(), self.starts[pool].tolist(), strict=True)
        return [
            (variable, slot)
            for variable, start in choices
            if start != SKIPPED
            for slot in job.occurrences(start, slots)
        ]

    def _running(self, jobs: tuple[int, ...], *, every_slot: bool) -> tuple[Ints, Ints]:
        """Slots, and variables that count these jobs in them. A count can only rise where a job may start."""
        key = (tuple(sorted(jobs)), every_slot)
        if key not in self._counters:
            uses = {pool: self._uses(pool) for pool in sorted({self.pool_of[job] for job in jobs})}
            slots = (
                np.arange(self.problem.slots)
                if every_slot
                else np.unique([slot for own in uses.values() for _, slot in own]).astype(int)
            )
            counters = self.program.variables(np.full(len(slots), len(jobs)), whole=True)
            rows: list[dict[int, float]] = [defaultdict(float) for _ in range(len(slots) + 1)]
            place = np.searchsorted(slots, np.arange(self.problem.slots + 1)).tolist()
            for pool, own in uses.items():
                ends = self.problem.jobs[self.pools[pool][0]].ends(self.problem.slots).tolist()
                for variable, slot in own:
                    rows[place[slot]][variable] -= 1
                    rows[place[min(ends[slot], self.problem.slots)]][variable] += 1
            for point, counter in enumerate(counters.tolist()):
                before = [(counter - 1, -1.0)] if point else []
                self.program.constrain(
                    [(counter, 1.0), *before, *(term for term in rows[point].items() if term[1])], 0, 0
                )
            self._counters[key] = slots, counters
        return self._counters[key]

    def _limit_running(self, number: int, rule: AtOnce) -> None:
        by_weight = rule.jobs_by_weight
        dense = np.ptp(rule.capacity) > 0 or len(by_weight) > 1 or any(aim.loads for aim in self.problem.aims)
        counted = {weight: self._running(jobs, every_slot=bool(dense)) for weight, jobs in by_weight.items()}
        for point, slot in enumerate(next(iter(counted.values()))[0]):
            terms: Terms = [(counters[point], weight) for weight, (_, counters) in counted.items()]
            self.limit_rows[number].append((slot, self.program.constrain(terms, most=rule.capacity[slot])))

    def _limit_held(self, rule: Travel) -> None:
        by_place = []
        for jobs in rule.jobs_by_place.values():
            running = self._running(jobs, every_slot=True)[1].tolist()
            by_place.append(self.program.variables(rule.capacity, whole=False).tolist())
            for slot, held in enumerate(by_place[-1]):
                for counter in running[max(slot - rule.slots, 0) : slot + 1]:
                    self.program.constrain([(held, 1), (counter, -1)], least=0)
        for capacity, variables in zip(rule.capacity, zip(*by_place, strict=True), strict=True):
            self.program.constrain([(held, 1) for held in variables], most=capacity)

    def _limit_starts(self, number: int, rule: StartBudget) -> None:
        rows: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        scale = max(rule.weights) or 1
        for pool, weight in {
            self.pool_of[job]: weight for job, weight in zip(rule.jobs, rule.weights, strict=True)
        }.items():
            for variable, slot in self._uses(pool):
                rows[rule.period_of_slot[slot]][variable] += weight / scale
        for period, row in rows.items():
            self.limit_rows[number].append(
                (period, self.program.constrain(list(row.items()), most=rule.capacity[period] / scale))
            )

    def objective(self, aim: Aim) -> tuple[Terms, float]:
        """The aim's terms and its constant part."""
        terms: Terms = []
        for jobs, starts, variables in zip(self.pools, self.starts, self.start_variables, strict=True):
            if jobs[0] in aim.start_costs:
                terms += zip(variables.tolist(), aim.start_costs[jobs[0]][starts].tolist(), strict=True)
        for load in aim.loads:
            terms += self._load_terms(load)
        merged: dict[int, float] = defaultdict(float)
        for variable, factor in terms:
            merged[variable] += factor
        return list(merged.items()), sum(load.cost(np.zeros(1)) for load in aim.loads)

    def _load_terms(self, load: LoadCost) -> Terms:
        filled = [number for number, group in enumerate(load.groups) if group]
        counters = {number: self._running(load.groups[number], every_slot=True)[1] for number in filled}
        terms: Terms = []
        for period, (first, after) in enumerate(zip(load.edges[:-1], load.edges[1:], strict=True)):
            weights = {number: load.weights[number, period] for number in filled if load.weights[number, period] > 0}
            if not weights:
                continue
            unit = max(weights.values())
            level: Terms = [
                (c, weight / unit / (after - first))
                for n, weight in weights.items()
                for c in counters[n][first:after].tolist()
            ]
            if load.entry is not None and load.entry[period] > 0:
                entered = self._add_entered([counter for counter, _ in level], len(load.jobs))
                terms.append((entered, load.entry[period]))
            greatest = sum(weight * len(load.groups[number]) for number, weight in weights.items())
            for knot, slope in zip(load.knots[:, period], load.slopes[:, period], strict=True):
                if slope > 0 and knot <= 0:
                    terms += [(counter, factor * slope * unit) for counter, factor in level]
                elif slope > 0 and knot < greatest:
                    excess = int(self.program.variables([math.inf], whole=False)[0])
                    self.program.constrain([*level, (excess, -1)], most=knot / unit)
                    terms.append((excess, slope * unit))
                    self._add_rounding_cuts(level, excess, knot / unit, by_slot=after - first == 1)
        return terms

    def _add_entered(self, counters: list[int], most_jobs: int) -> int:
        entered = int(self.program.variables([1], whole=True)[0])
        for counter in counters:
            self.program.constrain([(counter, 1), (entered, -most_jobs)], most=0)
        self._entered.append((entered, counters))
        return entered

    def _add_rounding_cuts(self, level: Terms, excess: int, knot: float, *, by_slot: bool) -> None:
        """Whole jobs cannot fill the room under a knot to the brim.

        These mixed-integer roundings tell the relaxation.
        """
        for divisor in {factor for _, factor in level} if by_slot else ():
            part = knot / divisor % 1
            if 1e-3 < part < 1 - 1e-3:
                rounded = [(c, math.floor(f / divisor) + max(f / divisor % 1 - part, 0) / (1 - part)) for c, f in level]
                self.program.constrain(
                    [*rounded, (excess, -1 / (divisor * (1 - part)))], most=math.floor(knot / divisor)
                )

    def values_of(self, schedule: Ints) -> Floats | None:
        """The whole variables of a schedule, as a start for the solver; None if it lies outside the candidates."""
        values = np.zeros(len(self.program.upper))
        for job, start in enumerate(schedule):
            chosen = self.start_variables[self.pool_of[job]][self.starts[self.pool_of[job]] == start]
            if not chosen.size:
                return None
            values[chosen] += 1
        for (jobs, _), (slots, counters) in self._counters.items():
            values[counters] = self.problem.running(jobs, schedule)[slots]
        for entered, own_counters in self._entered:
            values[entered] = values[own_counters].any()
        return values

    def schedule_of(self, values: Floats) -> Ints:
        schedule = np.empty(len(self.problem.jobs), int)
        for jobs, starts, variables in zip(self.pools, self.starts, self.start_variables, strict=True):
            schedule[jobs] = np.repeat(starts, np.rint(values[variables]).astype(int))
        return schedule
