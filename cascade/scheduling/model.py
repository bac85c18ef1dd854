"""The time-indexed MILP of an outage problem.

    start[pool, slot]       how many of a pool of like jobs start there; slot −1 skips them
    running[jobs, slot]     how many of a set of jobs run
    held[place, slot]       teams that are at a place, or on their way from it
    excess[aim, period]     the load above a knot, charged at its slope
    entered[aim, period]    1 if any job runs, where a period's first job has a cost of its own

    placed                  Σ start = jobs in the pool
    counted                 running[t] = running[t − 1] + starts at t − ends at t
    at_once                 Σ weight · running ≤ capacity
    travelling, teams       held[t] ≥ running[t − k] for k up to the travel time; Σ held ≤ teams
    budget                  Σ weight · start ≤ capacity, in each period
    in_order                Σ slot · start of the second job ≥ Σ (end + lag) · start of the first
    above_knot, rounded     excess ≥ Σ weight · mean running − knot, and the same rounded for whole jobs
    beyond_room             outside ≥ Σ weight · running − room, where jobs of unequal size are counted whole
    entering                running ≤ jobs · entered

Counting through differences gives a start two entries instead of one for each slot that the job lasts.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cascade.core.arrays import Floats, Ints
from cascade.scheduling.problem import (
    SKIPPED,
    Aim,
    AtOnce,
    InOrder,
    LoadCost,
    OwnRule,
    Problem,
    Rule,
    StartBudget,
    Travel,
)
from cascade.scheduling.program import Program, Terms


def _roles(rule: Rule) -> Sequence[float]:
    if isinstance(rule, Travel):
        return rule.places
    if isinstance(rule, AtOnce | StartBudget):
        return rule.weights or [1] * len(rule.jobs)
    return range(len(rule.jobs))


def like_jobs(problem: Problem, allowed: list[Ints]) -> list[list[int]]:
    """Return the sets of jobs that nothing tells apart. Pooling them takes their symmetry out of the search."""
    traits: list[list[object]] = [
        [job.ends(problem.slots).tobytes(), job.age, job.may_skip, starts.tobytes()]
        for job, starts in zip(problem.jobs, allowed, strict=True)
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
    for job, trait in enumerate(traits):
        pools[tuple(trait)].append(job)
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
        self.start_variables = []
        for jobs, starts in zip(self.pools, self.starts, strict=True):
            most, title = np.full(len(starts), len(jobs)), self._title(jobs)
            self.start_variables.append(self.program.variables("start", most, whole=True, of=title, at=starts))
        self._counters: dict[tuple[tuple[int, ...], bool], tuple[Ints, Ints]] = {}
        self._entered: list[tuple[int, list[int]]] = []  # each such variable, with its counters
        self._whole_excesses: list[tuple[int, Floats, list[int]]] = []  # likewise, with its rows
        for jobs, variables in zip(self.pools, self.start_variables, strict=True):
            terms: Terms = [(variable, 1) for variable in variables.tolist()]
            self.program.constrain("placed", terms, len(jobs), len(jobs), of=self._title(jobs))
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

    def _title(self, jobs: Sequence[int]) -> str:
        first = self.problem.jobs[jobs[0]].name if jobs else "none"
        return first if len(jobs) < 2 else f"{first} and {len(jobs) - 1} more"

    def _put_in_order(self, rule: InOrder) -> None:
        """Add the constraints of an order. A skipped job counts as starting and ending after all other jobs."""
        first, then = (self.pool_of[job] for job in rule.jobs)
        free_from = self.problem.jobs[rule.jobs[0]].ends(self.problem.slots) + rule.lag
        never = free_from.max()
        ends, starts = np.append(free_from, never), np.append(np.arange(self.problem.slots), never)
        terms: Terms = [
            *zip(self.start_variables[then].tolist(), starts[self.starts[then]].tolist(), strict=True),
            *zip(self.start_variables[first].tolist(), (-ends[self.starts[first]]).tolist(), strict=True),
        ]
        self.program.constrain("in_order", terms, least=0, of=rule.name)

    def _uses(self, pool: int) -> list[tuple[int, int]]:
        """Return each variable of the pool with each slot in which it starts the job."""
        job, slots = self.problem.jobs[self.pools[pool][0]], self.problem.slots
        choices = zip(self.start_variables[pool].tolist(), self.starts[pool].tolist(), strict=True)
        placed = [(variable, start) for variable, start in choices if start != SKIPPED]
        return [(variable, slot) for variable, start in placed for slot in job.occurrences(start, slots)]

    def _running(self, jobs: tuple[int, ...], *, every_slot: bool) -> tuple[Ints, Ints]:
        """Return slots, and variables that count these jobs in them. A count rises only where a job may start."""
        key = (tuple(sorted(jobs)), every_slot)
        if key not in self._counters:
            uses = {pool: self._uses(pool) for pool in sorted({self.pool_of[job] for job in jobs})}
            used = (slot for pool_uses in uses.values() for _, slot in pool_uses)
            slots = np.arange(self.problem.slots) if every_slot else np.unique(np.fromiter(used, int))
            title = self._title(jobs)
            counters = self.program.variables("running", np.full(len(slots), len(jobs)), whole=True, of=title, at=slots)
            rows: list[dict[int, float]] = [defaultdict(float) for _ in range(len(slots) + 1)]
            place = np.searchsorted(slots, np.arange(self.problem.slots + 1)).tolist()
            for pool, pool_uses in uses.items():
                ends = self.problem.jobs[self.pools[pool][0]].ends(self.problem.slots).tolist()
                for variable, slot in pool_uses:
                    rows[place[slot]][variable] -= 1
                    rows[place[min(ends[slot], self.problem.slots)]][variable] += 1
            for point, counter in enumerate(counters.tolist()):
                terms: Terms = [(counter, 1.0), *(term for term in rows[point].items() if term[1])]
                if point:
                    terms.append((counter - 1, -1.0))
                self.program.constrain("counted", terms, 0, 0, of=title)
            self._counters[key] = slots, counters
        return self._counters[key]

    def _limit_running(self, number: int, rule: AtOnce) -> None:
        by_weight = rule.jobs_by_weight
        dense = np.ptp(rule.capacity) > 0 or len(by_weight) > 1 or any(aim.loads for aim in self.problem.aims)
        counted = {weight: self._running(jobs, every_slot=bool(dense)) for weight, jobs in by_weight.items()}
        for point, slot in enumerate(next(iter(counted.values()))[0]):
            terms: Terms = [(counters[point], weight) for weight, (_, counters) in counted.items()]
            row = self.program.constrain("at_once", terms, most=rule.capacity[slot], of=rule.name)
            self.limit_rows[number].append((slot, row))

    def _limit_held(self, rule: Travel) -> None:
        by_place = []
        for jobs in rule.jobs_by_place.values():
            running = self._running(jobs, every_slot=True)[1].tolist()
            by_place.append(self.program.variables("held", rule.capacity, whole=False, of=rule.name).tolist())
            for slot, held in enumerate(by_place[-1]):
                for counter in running[max(slot - rule.slots, 0) : slot + 1]:
                    self.program.constrain("travelling", [(held, 1), (counter, -1)], least=0, of=rule.name)
        for capacity, variables in zip(rule.capacity, zip(*by_place, strict=True), strict=True):
            self.program.constrain("teams", [(held, 1) for held in variables], most=capacity, of=rule.name)

    def _limit_starts(self, number: int, rule: StartBudget) -> None:
        rows: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        scale = max(rule.weights) or 1
        for pool, weight in {
            self.pool_of[job]: weight for job, weight in zip(rule.jobs, rule.weights, strict=True)
        }.items():
            for variable, slot in self._uses(pool):
                rows[rule.period_of_slot[slot]][variable] += weight / scale
        for period, factors in rows.items():
            row = self.program.constrain(
                "budget", list(factors.items()), most=rule.capacity[period] / scale, of=rule.name
            )
            self.limit_rows[number].append((period, row))

    def objective(self, aim: Aim) -> tuple[Terms, float]:
        """Return the aim's terms and its constant part."""
        terms: Terms = []
        for jobs, starts, variables in zip(self.pools, self.starts, self.start_variables, strict=True):
            if jobs[0] in aim.start_costs:
                terms += zip(variables.tolist(), aim.start_costs[jobs[0]][starts].tolist(), strict=True)
        for load in aim.loads:
            terms += self._load_terms(load, aim.name)
        merged: dict[int, float] = defaultdict(float)
        for variable, factor in terms:
            merged[variable] += factor
        return list(merged.items()), sum(load.idle_cost for load in aim.loads)

    def _load_terms(self, load: LoadCost, aim: str) -> Terms:
        filled = [number for number, group in enumerate(load.groups) if group]
        counters = {number: self._running(load.groups[number], every_slot=True)[1] for number in filled}
        terms: Terms = []
        for period, (first, after) in enumerate(zip(load.edges[:-1], load.edges[1:], strict=True)):
            weights = {number: load.weights[number, period] for number in filled if load.weights[number, period] > 0}
            if not weights:
                continue
            if load.whole is not None:
                running = {number: int(counters[number][period]) for number in weights}
                terms.append((self._add_whole_excess(load.whole[..., period], running, aim, period), 1.0))
                continue
            unit = max(weights.values())
            mean_load: Terms = [
                (counter, weight / unit / (after - first))
                for number, weight in weights.items()
                for counter in counters[number][first:after].tolist()
            ]
            if load.entry is not None and load.entry[period] > 0:
                entered = self._add_entered([counter for counter, _ in mean_load], len(load.jobs), aim, period)
                terms.append((entered, load.entry[period]))
            greatest = sum(weight * len(load.groups[number]) for number, weight in weights.items())
            for knot, slope in zip(load.knots[:, period], load.slopes[:, period], strict=True):
                if slope > 0 and knot <= 0:
                    terms += [(counter, factor * slope * unit) for counter, factor in mean_load]
                elif slope > 0 and knot < greatest:
                    excess = int(self.program.variables("excess", [math.inf], whole=False, of=aim, at=[period])[0])
                    self.program.constrain("above_knot", [*mean_load, (excess, -1)], most=knot / unit, of=aim)
                    terms.append((excess, slope * unit))
                    self._add_rounding_cuts(mean_load, excess, knot / unit, by_slot=after - first == 1)
        return terms

    def _add_whole_excess(self, rows: Floats, running: dict[int, int], aim: str, period: int) -> int:
        """Add the count of units outside. `running` has each group's counter, and a row its weights and room."""
        excess = int(self.program.variables("outside", [math.inf], whole=True, of=aim, at=[period])[0])
        for row in rows:
            load = [(counter, row[number]) for number, counter in running.items()]
            self.program.constrain("beyond_room", [*load, (excess, -1)], most=row[-1], of=aim)
        self._whole_excesses.append((excess, rows[:, [*running, -1]], list(running.values())))
        return excess

    def _add_entered(self, counters: list[int], most_jobs: int, aim: str, period: int) -> int:
        entered = int(self.program.variables("entered", [1], whole=True, of=aim, at=[period])[0])
        for counter in counters:
            self.program.constrain("entering", [(counter, 1), (entered, -most_jobs)], most=0, of=aim)
        self._entered.append((entered, counters))
        return entered

    def _add_rounding_cuts(self, mean_load: Terms, excess: int, knot: float, *, by_slot: bool) -> None:
        """Add the cuts that say that whole jobs cannot fill all the room under a knot.

        These mixed-integer roundings tell the relaxation.
        """
        for divisor in {factor for _, factor in mean_load} if by_slot else ():
            part = knot / divisor % 1
            if 1e-3 < part < 1 - 1e-3:
                terms: Terms = [(excess, -1 / (divisor * (1 - part)))]
                for counter, factor in mean_load:
                    whole, rest = math.floor(factor / divisor), factor / divisor % 1
                    terms.append((counter, whole + max(rest - part, 0) / (1 - part)))
                self.program.constrain("rounded", terms, most=math.floor(knot / divisor))

    def values_of(self, schedule: Ints) -> Floats | None:
        """Return a schedule's whole variables as a start for the solver, or None if it is not a candidate."""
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
        for excess, rows, own_counters in self._whole_excesses:
            values[excess] = max(math.ceil((rows[:, :-1] @ values[own_counters] - rows[:, -1]).max() - 1e-9), 0)
        return values

    def schedule_of(self, values: Floats) -> Ints:
        schedule = np.empty(len(self.problem.jobs), int)
        for jobs, starts, variables in zip(self.pools, self.starts, self.start_variables, strict=True):
            schedule[jobs] = np.repeat(starts, np.rint(values[variables]).astype(int))
        return schedule
