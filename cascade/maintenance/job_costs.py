"""What each job of a schedule costs, what the dates next to it would cost, and why."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from cascade.core.arrays import Floats
from cascade.maintenance.reasons import broken_rules_text, overlapping, titles_of
from cascade.maintenance.schedule import Schedule
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED
from cascade.valuation.change import Change
from cascade.valuation.layers import Move, layers_of
from cascade.valuation.nearby import Nearby
from cascade.valuation.stretches import FOR_A_JOB
from cascade.valuation.windows import Windows

_BY_DAYS = {"a week": timedelta(days=7), "a day": timedelta(days=1)}
_BY_HOURS = {"a day": timedelta(days=1), "an hour": timedelta(hours=1)}


def job_costs(nearby: Nearby, jobs: Sequence[int] | None = None) -> list[Change]:
    """Return what the plan would gain if each job alone were dropped. A deferred job has the cost of deferring it."""
    starts, stations = nearby.schedule.starts, len(nearby.problem.stations)
    jobs = range(len(starts)) if jobs is None else jobs
    placed = [job for job in jobs if starts[job] != SKIPPED]
    dropped = dict(zip(placed, nearby.changes([Move(job, SKIPPED) for job in placed], FOR_A_JOB), strict=True))
    nothing = Change.total([], stations)
    return [
        Change.total([dropped[job]], stations, -1)
        if job in dropped
        else nothing._replace(lost=nearby.problem.jobs[job].deferral_cost or 0)
        for job in jobs
    ]


class Neighbours:
    """The starts next to each job's own: a day and a week away, or an hour and a day for a job in hours."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.problem = schedule, schedule.problem
        self.rules = Moves(self.problem.on_slots())
        movable = np.flatnonzero((schedule.starts != SKIPPED) & (self.problem.begun == SKIPPED)).tolist()
        movable = [job for job in movable if not self.problem.jobs[job].is_carried]
        self.moves = [
            (words, Move(job, start))
            for job in sorted(movable, key=lambda job: self.problem.jobs[job].row)
            for words, start in self._starts(job)
        ]
        free = {job: self.rules.free_starts(schedule.starts, job) for job in movable}
        self.allowed = [move for _, move in self.moves if self._is_inside(move) and free[move.job][move.start]]

    def _starts(self, job: int) -> list[tuple[str, int]]:
        slots, now = self.problem.slots, int(self.schedule.starts[job])
        steps = _BY_HOURS if self.problem.jobs[job].hours and not slots.are_days else _BY_DAYS

        def moved(step: timedelta) -> int:
            """Return the slot one step away.

            A step of days keeps the time of day. A step of an hour is a real hour, also when the clocks change.
            """
            if abs(step) < timedelta(days=1):
                return now + round(step / timedelta(days=1) * slots.per_day)
            return slots.at(slots.start_of(now) + step)

        earlier = [(f"{words} earlier", moved(-step)) for words, step in steps.items()]
        return earlier + [(f"{words} later", moved(step)) for words, step in reversed(steps.items())]

    def _is_inside(self, move: Move) -> bool:
        return 0 <= move.start < self.problem.slots.count and self.rules.problem.starts_inside(move.job)[move.start]

    def rows(self, nearby: Nearby, windows: Windows | None) -> list[dict[str, Any]]:
        """Return a row for each move.

        A move that breaks a rule is not costed. `windows` are given if the dates are chosen for the windows.
        """
        changes, rows = dict(zip(self.allowed, nearby.changes(self.allowed), strict=True)), []
        is_money = nearby.scenarios.baselines[0].river.case.price_per_mwh is not None
        unit = "" if is_money else "_mwh"
        outside = self._outside(windows) if windows else {}
        for words, move in self.moves:
            change, slots = changes.get(move), self.problem.slots
            start = slots.start_of(move.start) if move.start >= 0 else None
            row: dict[str, Any] = {"job": self.problem.jobs[move.job].title, "move": words, "start": start}
            row |= {f"extra_cost{unit}": change.lost if change else np.nan}
            row |= {"extra_shortfall_mwh": change.short_mwh if change else np.nan}
            row |= {"extra_outside_unit_days": outside.get(move, np.nan)} if windows else {}
            station, amount = self._most_changed(change)
            row |= {"station": station, f"extra_cost_there{unit}": amount}
            rows.append(row | {"why": self._beside(move) if change else self._why_not(move)})
        return rows

    def _most_changed(self, change: Change | None) -> tuple[str, float]:
        """Return the station that has the largest part of the change in cost, and that part."""
        if change is None or not change.lost:
            return "", np.nan
        station = int(np.argmax(np.sign(change.lost) * change.by_station))
        return self.problem.stations[station].name, float(change.by_station[station])

    def _outside(self, windows: Windows) -> dict[Move, float]:
        """Return the unit-days that each move adds outside the windows."""
        found, slots = dict[Move, float](), self.problem.slots

        def beyond(schedule: Schedule) -> Floats:
            by_slot = np.zeros((len(self.problem.stations), slots.total))
            for lap, availability in zip(schedule.laps(), schedule.availabilities(), strict=True):
                by_slot[:, lap[lap >= 0]] = windows.beyond(self.problem.units, availability)[:, lap >= 0]
            return by_slot

        before = beyond(self.schedule)
        for layer in layers_of(self.schedule, self.allowed, are_joined=bool(windows.shared)):
            added = beyond(layer.schedule) - before
            found |= {
                move: added[rows][:, slots_of_move].sum() / slots.per_day
                for move, (rows, slots_of_move) in layer.cells.items()
            }
        return found

    def _beside(self, move: Move) -> str:
        """Name the jobs at the same station that the job would meet, and does not meet now."""
        same = self.problem.jobs_at([self.problem.jobs[move.job].station])
        now, then = (overlapping(one, move.job, same) for one in (self.schedule, self.schedule.moved(*move)))
        met = [job for job in then if job not in now]
        return f"It would be out at the same time as {titles_of(self.schedule, met)}." if met else ""

    def _why_not(self, move: Move) -> str:
        if not self._is_inside(move):
            return "It would not lie inside the horizon."
        rules = broken_rules_text(self.schedule, self.rules, move)
        return f"It would break a rule: {rules}." if rules else "The job cannot start at that time."
