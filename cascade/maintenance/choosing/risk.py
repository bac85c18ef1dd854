"""The risk that jobs overrun: dates that count it, and what it comes to.

Dates are chosen with some draws, and judged with others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cascade.core.arrays import Flags, Floats, Ints
from cascade.core.parallel import core_count, thread_pool
from cascade.maintenance.choosing.together import trials_in
from cascade.maintenance.judging.water import Water
from cascade.maintenance.problem.aims import OUTSIDE, RISKED_SHORTFALL_WEIGHT, Need, capacity_loads, moves_aims
from cascade.maintenance.problem.board import Board
from cascade.scheduling.buffers import Buffering
from cascade.scheduling.overruns import Plays, Stage, drawn_overruns
from cascade.scheduling.problem import SKIPPED, Aim, Within
from cascade.scheduling.search import job_range

DRAWS, _CHOOSING_DRAWS = 1000, 200
_CHOOSING_SEED, _JUDGING_SEED = 1, 2
_BAD_CASE = 0.9
_WEIGHTS = {"shortfall": RISKED_SHORTFALL_WEIGHT, "reserve": RISKED_SHORTFALL_WEIGHT / 10}
_MEASURES = {OUTSIDE: "outside_unit_days", "spill": "penalised_spill_hm3"}
_SLOTS_A_SECOND = 3e7  # of jobs and loads that are played out


def may_overrun(board: Board) -> bool:
    return any(job.overrun_chance for job in board.jobs)


@dataclass(frozen=True)
class Risk:
    """`aims` are a model of the schedule's cost, in their order, on the horizon's days.

    Unit-days and spill are not alike at all stations. So beside them the energy counts, if the `held` water is given.
    """

    planned: Board
    aims: Sequence[Aim]
    held: Water | None = None

    @cached_property
    def board(self) -> Board:
        """With room for the delays past the horizon."""
        jobs = self.planned.jobs
        expected = sum((job.overrun_chance or 0) * (job.overrun_days or 0) for job in jobs)
        days = min(8 * max(job.overrun_days or 0 for job in jobs) + expected, 730) + max(job.days for job in jobs)
        return replace(self.planned, spare_days=self.planned.spare_days + int(days))

    def _stage(self, aim: Aim) -> Stage:
        board = self.board
        may_start = np.array([job.calendar.is_working(board.slot_days) for job in board.jobs])
        return Stage(
            board.problem(aim), board.begun != SKIPPED, may_start, self._barred("latest") | self._barred("blackouts")
        )

    @cached_property
    def stage(self) -> Stage:
        """With all aims in one."""
        weighted, loads = [(aim, _WEIGHTS.get(aim.name, 1.0)) for aim in self.aims], []
        if self.held is not None:
            run, problem = self.held.as_planned.run, self.planned.problem()
            need = Need(run.output_mw, np.maximum(self.held.as_planned.net.cells["value_per_mw"].T, 0))
            loss = Aim("loss", capacity_loads(self.held, self.planned, run.unit_mw, [need]))
            weighted.append(
                (loss, job_range(problem, replace(self.aims[-1], start_costs={})) / job_range(problem, loss))
            )
        for aim, weight in weighted:
            loads += [
                replace(own, slopes=weight * own.slopes, entry=None if own.entry is None else weight * own.entry)
                for own in aim.loads
            ]
        return self._stage(replace(self.aims[-1], loads=tuple(loads), resolution=min(self.aims[-1].resolution, 0.1)))

    def _barred(self, origin: str) -> Flags:
        """On (job, slot), by the rules as they are written."""
        barred = np.zeros((len(self.board.jobs), len(self.board.slot_days)), bool)
        for rule in self.board.as_written.rules:
            if isinstance(rule, Within) and rule.origin[0] == origin:
                barred[list(rule.jobs)] |= ~rule.free
        return barred

    def overruns(self, draws: int, seed: int) -> Ints:
        """A job that is over by today has none."""
        board = self.board
        chances = [
            0 if job.fixed_start and job.end_if(job.fixed_start) < board.today else job.overrun_chance or 0
            for job in board.jobs
        ]
        return drawn_overruns(np.array(chances), np.array([job.overrun_days or 1 for job in board.jobs]), draws, seed)

    def buffered(self, schedule: Ints, seconds: float) -> Ints:
        """It moves no more, and misses no more if nothing overruns."""
        first = self.planned.problem(*moves_aims(self.planned), *self.aims[:-1])
        most = [first.cost(aim, schedule) + aim.resolution / 10 for aim in first.aims]
        extra, schedule, stage = self.overruns(_CHOOSING_DRAWS, _CHOOSING_SEED), schedule.copy(), self.stage
        parts = [jobs for jobs in stage.problem.independent_parts() if extra[:, jobs].any()]
        with thread_pool(core_count()) as pool:
            for jobs in parts:
                part = Stage(
                    stage.problem.part(jobs), stage.has_begun[jobs], stage.may_start[jobs], stage.is_late[jobs]
                )

                def keeps_aims(own: Ints, jobs: list[int] = jobs) -> bool:
                    whole = schedule.copy()
                    whole[jobs] = own
                    return all(first.cost(aim, whole) <= limit for aim, limit in zip(first.aims, most, strict=True))

                slots = sum(job.slots for job in part.problem.jobs) * 3 + part.problem.slots * 3
                plays = seconds * len(jobs) / sum(map(len, parts)) * _SLOTS_A_SECOND / (slots * len(extra))
                schedule[jobs] = Buffering(part, extra[:, jobs], keeps_aims, plays, pool).improved(schedule[jobs])
        return schedule

    def least_risky(self, water: Water, schedules: list[Ints], seconds: float) -> Ints:
        """By the loss with each draw's own water. The first wins a tie."""
        extra = self.overruns(_draws_for(water, seconds), _CHOOSING_SEED)

        def mean_cost(schedule: Ints) -> float:
            lost, short = self.losses(water, schedule, self.stage.played(schedule, extra)).mean(axis=1)
            weight = min(water.free.net.shortfall_weight, RISKED_SHORTFALL_WEIGHT)
            return float(
                (lost + self.planned.downtime(schedule).deferral_cost) / self.board.mean_price + weight * short
            )

        distinct = list({own.tobytes(): own for own in schedules}.values())
        return min(distinct, key=mean_cost) if len(distinct) > 1 else distinct[0]

    def losses(self, water: Water, schedule: Ints, plays: Plays) -> Floats:
        """By draw: what is lost, in MWh or money, and the MWh that are added to the shortfall."""
        replans = water.river.plans_for_outages
        free = (water.free if replans else water.as_planned).plan.score

        def losses_of(dates: Ints) -> Floats:
            parts = self.board.downtime(np.where(schedule == SKIPPED, SKIPPED, dates[0]), dates[1]).parts
            plans = [
                water.replanned(own.units_out, own.needs, hastily=True) if replans else water.kept(own.units_out)
                for own in parts
            ]
            scores = [own.plan.score for own in plans]
            by_part = [
                ((free.value - own.value) * self.board.mean_price, own.short_mwh - free.short_mwh) for own in scores
            ]
            return np.array(by_part).sum(axis=0)

        distinct, which = np.unique(np.stack([plays.starts, plays.ends], axis=1), axis=0, return_inverse=True)
        with thread_pool(core_count()) as pool:
            return np.array(list(pool.map(losses_of, distinct)))[which.ravel()].T

    def plan_rows(self, name: str, schedule: Ints, water: Water | None, has_prices: bool) -> list[dict[str, Any]]:
        """Without water, the loss is that of the aims."""
        extra, last = np.vstack([np.zeros(len(schedule), int), self.overruns(DRAWS, _JUDGING_SEED)]), self.aims[-1]
        lost, found = "lost_revenue" if has_prices else "lost_mwh", {}
        if last.name in _MEASURES or water is None:
            costs = self._stage(replace(last, start_costs={})).played(schedule, extra).costs
            found[_MEASURES.get(last.name, lost)] = costs * (1 if last.name in _MEASURES else self.board.mean_price)
        if water is not None:
            # The draws that are judged in full lie evenly among all, by what the aims make of them.
            plays, count = self.stage.played(schedule, extra), _draws_for(water, self.board.settings.time_limit_s)
            ranks = ((np.arange(count) + 0.5) * DRAWS / count).astype(int)
            picks = np.append(0, 1 + np.lexsort((plays.ends[1:].sum(axis=1), plays.costs[1:]))[ranks])
            found[lost], short_mwh = self.losses(water, schedule, Plays(*(own[picks] for own in plays)))
            if short_mwh.max() > 0.05:
                found["added_shortfall_mwh"] = short_mwh
        if self.planned.deferral_costs():
            found["deferral_cost" if has_prices else "deferral_cost_mwh"] = np.full(
                2, self.planned.downtime(schedule).deferral_cost
            )
        return [
            {
                "plan": name,
                "measure": measure,
                "on_time": own[0],
                "mean": own[1:].mean(),
                "bad_case": np.quantile(own[1:], _BAD_CASE, method="higher"),
                "draws": len(own) - 1,
            }
            for measure, own in found.items()
        ]

    def job_rows(self, schedule: Ints, floods: Flags | None) -> list[dict[str, Any]]:
        """`floods` is on (station, day). Those that matter most come first."""
        board, extra = self.board, self.overruns(DRAWS, _JUDGING_SEED)
        plays, on_time = self.stage.played(schedule, extra), self.stage.played(schedule, 0 * extra[:1])
        marks = {"past_latest_percent": self._barred("latest"), "into_blackout_percent": self._barred("blackouts")}
        if floods is not None:
            marks["into_flood_percent"] = floods[[board.station_number(job) for job in range(len(schedule))]][
                :, board.day_of_slot
            ]
        chances = {
            key: 100 * (plays.slots_among(own) > on_time.slots_among(own)).mean(axis=0) for key, own in marks.items()
        }
        blame = np.array([self._blame(schedule, extra, plays, job) for job in range(len(schedule))])
        rows = [
            {
                "job": board.jobs[job].title,
                "start": board.start_date(job, schedule[job]),
                "share_of_risk_percent": 100 * blame[job] / max(blame.sum(), 1e-9),
                "starts_late_percent": 100 * (plays.starts[:, job] > schedule[job]).mean(),
                "mean_delay_days": (plays.ends[:, job] - on_time.ends[0, job]).mean(),
            }
            | {key: own[job] for key, own in chances.items()}
            for job in np.flatnonzero(schedule != SKIPPED).tolist()
        ]
        return sorted(rows, key=lambda row: (-row["share_of_risk_percent"], -row["mean_delay_days"]))

    def _blame(self, schedule: Ints, extra: Ints, plays: Plays, job: int) -> float:
        """How much the mean cost would fall if this job never overran."""
        draws = np.flatnonzero(extra[:, job])
        some = draws[: max(4000 // len(schedule), 40)]
        if not some.size:
            return 0.0
        without = self.stage.played(schedule, extra[some] * (np.arange(len(schedule)) != job)).costs
        return max(float((plays.costs[some] - without).mean()), 0.0) * len(draws) / len(extra)


def proposals_for(water: Water, seconds: float) -> int:
    """As many schedules as the river's size allows to be judged with their draws: twelve, unless it is large."""
    return int(np.clip(trials_in(water, 1.5 * seconds) // _draws_for(water, seconds), 2, 12))


def _draws_for(water: Water, seconds: float) -> int:
    """As many as the river's size allows."""
    if water.river.plans_for_outages and water.can_replan:
        return int(np.clip(trials_in(water, seconds / 8), 20, 400))
    return int(np.clip(1e6 / water.as_planned.net.cells.size, 100, DRAWS))
