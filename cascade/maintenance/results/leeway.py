"""Why this date? How far each job can move at almost no cost while the others stay, and what stops it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.parallel import core_count, thread_pool
from cascade.maintenance.choosing.slopes import try_schedule
from cascade.maintenance.choosing.together import trials_in
from cascade.maintenance.judging.water import Water
from cascade.maintenance.problem.aims import OUTSIDE
from cascade.maintenance.problem.board import Board
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED, Aim

_WATER = {
    OUTSIDE: "no window",
    "spill": "spill",
    "shortfall": "guaranteed output",
    "reserve": "the peak reserve",
    "loss": "lost output",
}


@dataclass
class _Way:
    """One job in one direction. `starts` keep the rules, from the present one on; the first `cheap` cost little."""

    job: int
    starts: list[int]
    rule: str  # what ends them
    cheap: int
    water: str = ""
    dear: int | None = None  # the first that is known to cost more, with the water planned again
    stride: int = 1

    @property
    def next_place(self) -> int | None:
        if self.cheap in (len(self.starts), self.dear):
            return None
        if self.dear is None:
            return min(self.cheap - 1 + self.stride, len(self.starts) - 1)
        return (self.cheap + self.dear) // 2


class _Leeway:
    def __init__(self, board: Board, schedule: Ints, aims: Sequence[Aim]) -> None:
        self.board, self.schedule, self.moves = board, schedule, Moves(board.problem(*aims))
        self.capacity_mw = board.unit_shares @ [group.capacity_mw for own in board.stations for group in own.groups]

    def _tolerance(self, aim: Aim, job: int) -> float:
        """What the job's units give, or turbine, in an hour."""
        if aim.name == "loss":
            return float(self.capacity_mw[job])
        for load in aim.loads if aim.name == "spill" else ():
            for group, weights in zip(load.groups, load.weights, strict=True):
                if job in group:
                    return float((weights * load.slopes.sum(axis=0)).max() / 24)
        return aim.resolution / 2

    def ways(self, job: int) -> list[_Way]:
        now, free = self.schedule[job], self.moves.free_starts(self.schedule, job)
        is_dear = {}
        for aim in self.moves.problem.aims:
            costs: Floats = self.moves.costs(aim, self.schedule, job)
            is_dear[aim.name] = costs > costs[now] + self._tolerance(aim, job)
        return [self._way(job, step, free, is_dear) for step in (-1, 1)]

    def _way(self, job: int, step: int, free: Flags, is_dear: dict[str, Flags]) -> _Way:
        board, problem, starts = self.board, self.moves.problem, [int(self.schedule[job])]
        is_working, is_inside = board.jobs[job].calendar.is_working(board.slot_days), problem.starts_inside(job)
        rule = f"the {'end' if step > 0 else 'start'} of the horizon"
        for start in range(starts[0] + step, problem.horizon if step > 0 else -1, step):
            if is_working[start] and not free[start]:
                names = [own.name for own in self.moves.rules_broken(self.schedule, job, start)]
                rule = "; ".join(names) if is_inside[start] else rule
                break
            if is_working[start]:
                starts.append(start)
        for place, start in enumerate(starts):
            if names := [name for name, own in is_dear.items() if own[start]]:
                day = board.horizon.date_of(start if step < 0 else start + problem.jobs[job].length_from(start) - 1)
                return _Way(job, starts, rule, place, f"the water: {_WATER[names[0]]} around {day}")
        return _Way(job, starts, rule, len(starts))

    def try_further(self, ways: list[_Way], water: Water, trials: int) -> None:
        """Water that is held overrates a move. So it is planned again, in growing strides and then by halves."""
        for way in ways:
            if way.job in self.board.water_fits:  # which the aims only estimate
                way.cheap = 1
        now = try_schedule(water, self.board, self.schedule).loss

        def is_cheap(way: _Way) -> bool:
            moved = np.where(np.arange(len(self.schedule)) == way.job, way.starts[way.next_place or 0], self.schedule)
            return bool(try_schedule(water, self.board, moved).loss <= now + self.capacity_mw[way.job])

        with thread_pool(core_count()) as pool:
            while open_ways := [way for way in ways if way.next_place is not None][:trials]:
                trials -= len(open_ways)
                for way, cheap in zip(open_ways, list(pool.map(is_cheap, open_ways)), strict=True):
                    place = way.next_place or 0
                    way.cheap, way.dear, way.stride = (
                        (place + 1, way.dear, 3 * way.stride) if cheap else (way.cheap, place, 1)
                    )
        for way in ways:
            is_known = way.cheap == way.dear
            way.water = (
                "the water, even if it is planned again" if is_known else "the water as planned; not tried further"
            )

    def why_deferred(self, job: int) -> str:
        if self.board.jobs[job].deferral_cost is None:
            return "it is not placed"
        has_room = self.moves.free_starts(self.schedule, job)[:SKIPPED].any()
        return "deferred: " + ("there is room, but at a cost" if has_room else "no date keeps the rules")


def leeway_rows(board: Board, schedule: Ints, aims: Sequence[Aim], water: Water | None) -> list[dict[str, Any]]:
    """`aims` price a move with the water held. Give `water` where it makes way for the jobs."""
    own = _Leeway(board, schedule, aims)
    movable = np.flatnonzero((schedule != SKIPPED) & (board.begun == SKIPPED)).tolist()
    ways = {job: own.ways(job) for job in movable}
    if water is not None:
        trials = max(trials_in(water, board.settings.time_limit_s / 4), 20)
        own.try_further([way for both in ways.values() for way in both], water, trials)
    rows = []
    for number, job in enumerate(board.jobs):
        start = None if schedule[number] == SKIPPED else board.start_date(number, schedule[number])
        if number in ways:
            limits = [board.horizon.date_of(way.starts[way.cheap - 1]) for way in ways[number]]
            reasons = [way.rule if way.cheap == len(way.starts) else way.water for way in ways[number]]
        else:
            reasons = ["it has begun" if start else own.why_deferred(number)] * 2
        first, last = limits if number in ways else (start, start)
        if not job.is_carried:
            row = {"job": job.title, "start": start, "earliest_start": first, "latest_start": last}
            rows.append(row | {"stopped_earlier_by": reasons[0], "stopped_later_by": reasons[1]})
    return rows
