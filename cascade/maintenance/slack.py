"""Find each job's slack: how far it can move at almost no cost while the others stay, and what stops it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats
from cascade.core.words import counted
from cascade.maintenance.reasons import broken_rules_text, evaluated_reason, model_reason
from cascade.maintenance.savings import Saving
from cascade.maintenance.schedule import Schedule
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED
from cascade.valuation.evaluation import Approximation
from cascade.valuation.layers import Move
from cascade.valuation.nearby import Nearby


@dataclass
class _Way:
    """One job in one direction. `starts` keep the rules, from the present one on; the first `cheap` cost little."""

    job: int
    starts: list[int]
    rule: str  # a sentence on what ends them
    cheap: int
    cost: str = ""  # a sentence on what the next start after the cheap ones costs
    dear: int | None = None  # the first that is known to cost more, with the levels planned again
    stride: int = 1

    @property
    def next_place(self) -> int | None:
        if self.cheap in (len(self.starts), self.dear):
            return None
        if self.dear is None:
            return min(self.cheap - 1 + self.stride, len(self.starts) - 1)
        return (self.cheap + self.dear) // 2


class _Slack:
    def __init__(self, schedule: Schedule, model: Approximation) -> None:
        self.schedule, self.problem, self.starts = schedule, schedule.problem, schedule.starts
        self.moves = Moves(self.problem.on_slots(*model.aims))
        self.negligible = np.broadcast_to(model.negligible, len(self.starts))

    def _if_started(self, start: int, effect: str) -> str:
        return f"A start on {self.problem.slots.text_of(start)} {effect}."

    def ways(self, job: int) -> list[_Way]:
        aims, free, dear_by = self.moves.problem.aims, self.moves.free_starts(self.starts, job), []
        for aim in aims:
            extra = (costs := self.moves.costs(aim, self.starts, job)) - costs[self.starts[job]]
            dear_by.append(
                np.where(extra > (self.negligible[job] if aim is aims[-1] else aim.resolution / 2), extra, 0)
            )
        return [self._way(job, step, free, dear_by) for step in (-1, 1)]

    def _way(self, job: int, step: int, free: Flags, dear_by: list[Floats]) -> _Way:
        """Return how far a job can move in one direction.

        `dear_by` has, for each aim and start, the extra cost if that is more than negligible.
        """
        problem, slots, starts = self.problem, self.moves.problem, [int(self.starts[job])]
        is_working = problem.jobs[job].calendar.is_working(problem.slots.days) & problem.usual_starts(job)
        is_inside = slots.starts_inside(job)
        rule = "A later start would pass the end of the horizon." if step > 0 else "The horizon has no earlier start."
        for start in range(starts[0] + step, slots.horizon if step > 0 else -1, step):
            if is_working[start] and not free[start]:
                if is_inside[start]:
                    rules = broken_rules_text(self.schedule, self.moves, Move(job, start))
                    rule = self._if_started(start, f"would break a rule: {rules}")
                break
            if is_working[start]:
                starts.append(start)
        for place, start in enumerate(starts):
            for aim, extra in zip(slots.aims, dear_by, strict=True):
                if extra[start]:
                    effect = model_reason(self.schedule, self.moves, aim, Move(job, start), extra[start])
                    return _Way(job, starts, rule, place, self._if_started(start, effect))
        return _Way(job, starts, rule, len(starts))

    def try_further(self, ways: list[_Way], nearby: Nearby, evaluations: int, unit: str) -> None:
        """Evaluate further moves with the levels planned again, because fixed levels overrate their cost.

        The steps first grow, and are then halved.
        """
        for way in ways:
            if way.job in self.problem.water_fits:  # The model only estimates the cost of its water.
                way.cheap = 1
        while open_ways := [way for way in ways if way.next_place is not None][:evaluations]:
            evaluations -= len(open_ways)
            changes = nearby.changes([Move(way.job, way.starts[way.next_place or 0]) for way in open_ways])
            for way, change in zip(open_ways, changes, strict=True):
                cheap = change.rank <= self.negligible[way.job]
                place = way.next_place or 0
                way.cheap, way.dear, way.stride = (
                    (place + 1, way.dear, 3 * way.stride) if cheap else (way.cheap, place, 1)
                )
        for way in ways:
            if way.cheap == way.dear:
                (change,) = nearby.changes([Move(way.job, way.starts[way.cheap])])
                way.cost = self._if_started(way.starts[way.cheap], evaluated_reason(change, unit))
            else:
                way.cost = "Further starts were not evaluated, to save time."

    def why_deferred(self, job: int) -> str:
        if self.problem.jobs[job].deferral_cost is None:
            return "The job is not placed."
        has_room = self.moves.free_starts(self.starts, job)[:SKIPPED].any()
        return "The job is deferred. " + (
            "Some dates would keep the rules." if has_room else "No date keeps the rules."
        )


def slack_rows(
    schedule: Schedule,
    model: Approximation,
    nearby: Nearby | None,
    evaluations: float,
    savings: dict[int, Saving],
    unit: str,
) -> list[dict[str, Any]]:
    """Return a row for each job, in the user's order. With `nearby`, so many moves beyond the model's are tried too."""
    problem, slack, rows = schedule.problem, _Slack(schedule, model), []
    movable = np.flatnonzero((schedule.starts != SKIPPED) & (problem.begun == SKIPPED)).tolist()
    ways = {job: slack.ways(job) for job in movable}
    if nearby:
        slack.try_further([way for both in ways.values() for way in both], nearby, int(evaluations), unit)
    for number, job in sorted(enumerate(problem.jobs), key=lambda pair: pair[1].row):
        first = last = start = schedule.start_date(number)
        if number in ways:
            first, last = (schedule.moved(number, way.starts[way.cheap - 1]).start_date(number) for way in ways[number])
            reasons = [way.rule if way.cheap == len(way.starts) else way.cost for way in ways[number]]
            if saving := savings.get(number):
                shift = int(saving.start - schedule.starts[number])
                length = (
                    counted(abs(shift), "day")
                    if problem.slots.are_days
                    else f"{abs(shift) * 24 / problem.slots.per_day:g} hours"
                )
                saved, side = f"{saving.saved:,.0f} {unit}".strip(), "later" if shift > 0 else "earlier"
                reasons[shift > 0] = (
                    f"The job stays close to the previous schedule. A start {length} {side} would save {saved}."
                )
        else:
            reasons = ["The job has already begun." if start else slack.why_deferred(number)] * 2
        if not job.is_carried:
            row = {"job": job.title, "start": start, "earliest_start": first, "latest_start": last}
            rows.append(row | {"stopped_earlier_by": reasons[0], "stopped_later_by": reasons[1]})
    return rows
