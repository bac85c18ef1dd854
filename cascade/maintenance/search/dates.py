"""Choose one plan year's dates, and say how good they are known to be."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.progress import Progress, silent
from cascade.maintenance.problem import MaintenanceProblem
from cascade.maintenance.relaxations import place_jobs
from cascade.maintenance.schedule import Schedule
from cascade.maintenance.search.buffers import buffered, buffers_by_models
from cascade.maintenance.search.joint_moves import JointMoves
from cascade.maintenance.search.loop import Search
from cascade.maintenance.search.priced_moves import PricedMoves
from cascade.maintenance.search.single_moves import SingleMoves
from cascade.scheduling.checker import broken_rules, verify
from cascade.scheduling.moves import Moves
from cascade.scheduling.problem import SKIPPED, Aim
from cascade.valuation.aims import margin_aim, window_aim
from cascade.valuation.evaluation import Evaluation
from cascade.valuation.objectives import energy_resolution_mwh
from cascade.valuation.overruns import MeanOverOverruns
from cascade.valuation.prices import is_priced_by_stretches, is_quick_by_week
from cascade.valuation.scenarios import MeanOverScenarios
from cascade.valuation.week_prices import week_price_aim

_PRICING_ROUNDS, _DESCENTS = 3, 3
_SHARE_FOR_JOINT_MOVES = 0.8
_LEAST_BUDGET, _BUDGET_FOR_DESCENTS, _BUDGET_FOR_FEW_JOBS = 20, 30, 200


@dataclass(frozen=True)
class Dates:
    schedule: Schedule
    gap: float | None = None  # If known, no dates that are as good in the earlier aims save more than this.
    is_solved: bool = False  # Every MILP on the way reached its tolerance.
    timed_out: bool = False
    gain_left: float | None = None  # an estimate, for moving any one job
    by_windows: Schedule | None = None  # under the objective "energy": the dates that the windows would give
    without_buffers: Schedule | None = None  # where jobs may overrun: the best dates if none does


def choose_dates(
    evaluator: MeanOverScenarios,
    problem: MaintenanceProblem,
    seconds: float,
    progress: Progress = silent,
    known: Ints | None = None,
) -> Dates:
    """Return the best dates found. Where the water stays as it is, the MILP alone finds them.

    `known` are starts from which the search goes on, if they keep the rules and no other first guess is better.
    """
    by_windows, joint = None, None
    if evaluator.objective.measure is None:  # These dates are only a start and a yardstick, so they get no long proof.
        aim = replace(window_aim(problem, evaluator.windows), tie_break=True)
        by_windows = _placed(evaluator, problem, [aim], None, seconds / 4, progress)
    if by_windows and evaluator.water_makes_way:
        dates, joint = _with_the_water(evaluator, by_windows, seconds, progress, known)
    else:
        model = evaluator.approximate(problem)
        dates = _placed(evaluator, problem, model.aims, model.scale, seconds, progress)
    if problem.may_overrun:
        schedule = _with_buffers(evaluator, dates.schedule, joint, seconds, progress)
        dates = Dates(schedule, timed_out=dates.timed_out, without_buffers=dates.schedule)
    verify(problem.on_slots(), dates.schedule.starts.tolist())
    return replace(dates, by_windows=by_windows.schedule if by_windows else None)


def _placed(
    evaluator: MeanOverScenarios,
    problem: MaintenanceProblem,
    aims: Sequence[Aim],
    scale: float | None,
    seconds: float,
    progress: Progress = silent,
) -> Dates:
    """Solve the MILP: the fewest moves, then these aims, then the most margin. `scale` is that of an exact model."""
    aims = [*problem.moves_aims, *aims, margin_aim(problem, evaluator.windows)]
    found = place_jobs(problem, aims, seconds, prove_ties=not problem.settings.cycle, progress=progress)
    gap = None if scale is None else scale * max(found.costs[-2] - found.bounds[-2], 0)
    return Dates(Schedule(problem, found.schedule), gap, found.proved, timed_out=not found.proved)


def _with_the_water(
    evaluator: MeanOverScenarios, by_windows: Dates, seconds: float, progress: Progress, known: Ints | None
) -> tuple[Dates, JointMoves | None]:
    """Search for dates and water together. Every proposal is evaluated by planning the water around it."""
    problem, first, placed = by_windows.schedule.problem, evaluator.baselines[0], [by_windows]
    knows_inflow = len(evaluator.baselines) == 1 and first.planner.has_foresight
    if not knows_inflow:
        placed.insert(0, _placed(evaluator, problem, evaluator.approximate(problem).aims, None, seconds / 4, progress))
    if problem.fewest_moves and not problem.moves_aims:  # The dates must be no worse than the previous ones.
        aims = [*problem.fewest_moves, replace(window_aim(problem, evaluator.windows), tie_break=True)]
        placed.insert(0, _placed(evaluator, problem, aims, None, seconds / 4))
    if known is not None and not broken_rules(problem.on_slots(), known.tolist()):
        placed.insert(0, Dates(Schedule(problem, known)))
    budget = max(evaluator.evaluations_in(seconds), _LEAST_BUDGET if knows_inflow else 2 + 2 * _PRICING_ROUNDS)
    if knows_inflow and len(problem.jobs) <= 2:  # The very best dates should be found, so only the clock limits this.
        budget = max(budget, _BUDGET_FOR_FEW_JOBS)
    by_week = None  # The report needs these prices too, so they are made before the search's clock starts.
    if knows_inflow and is_priced_by_stretches(first) and is_quick_by_week(first) and Moves(problem.on_slots()).movable:
        by_week = week_price_aim(problem, first, progress)
    search = Search(evaluator, problem, energy_resolution_mwh(first), budget, seconds, progress, "Dates and water")
    search.may_gain = not first.planner.has_foresight
    without_jobs = evaluator.evaluate(Schedule(problem, np.full(len(problem.jobs), SKIPPED)), quick=True)
    joint = JointMoves(search, without_jobs) if knows_inflow else None
    single = SingleMoves(search, without_jobs, partial(joint.model, caution=0.0, hope=1.0) if joint else None)
    search.evaluate([dates.schedule.starts for dates in placed])
    search.follow(_by_policy_prices(evaluator, search, without_jobs, placed, seconds / 4))
    search.follow(PricedMoves(search, evaluator, by_week).proposals() if by_week else ())
    start, found = search.best, joint.descents if joint else []
    descents = _DESCENTS if joint and len(single.movable) > 2 else min(len(single.movable), 1)
    if by_week and budget < _BUDGET_FOR_DESCENTS:  # The few whole plans that fit into the time would gain little.
        descents = 0
    # With several jobs, a descent can end in a poor order of them. Then further descents start from the same dates.
    for _ in range(descents):
        search.best = start
        _descend(search, joint, single)
        found.append(search.best)
        if not search.goes_on(len(found) / (len(found) + 1) * _SHARE_FOR_JOINT_MOVES):
            break
    search.best = min(found, key=lambda evaluation: round(evaluation.cost.rank / search.resolution), default=start)
    search.follow(single.shifts(), 1.2)
    is_best = knows_inflow and (search.costs_nothing or not single.movable)
    gain_left = None if is_best or not descents else single.gain_left()
    timed_out = search.timed_out or any(dates.timed_out for dates in placed)
    return Dates(search.best.schedule, 0.0 if is_best else None, is_best and not timed_out, timed_out, gain_left), joint


def _descend(search: Search, joint: JointMoves | None, single: SingleMoves) -> None:
    """Move many jobs at once, and then one or two, in turns, until neither gains."""
    before = None
    while before is None or (joint and search.best.cost.rank < before.cost.rank - search.least_gain):
        search.follow(joint.proposals(afresh=before is None) if joint else (), _SHARE_FOR_JOINT_MOVES)
        before = search.best
        search.follow(single.proposals())


def _by_policy_prices(
    evaluator: MeanOverScenarios, search: Search, around: Evaluation, placed: list[Dates], seconds: float
) -> Iterator[list[Ints]]:
    """Turn a policy's prices into dates. The prices are taken again around the best dates, while those improve."""
    for _ in range(0 if evaluator.baselines[0].planner.has_foresight else _PRICING_ROUNDS):
        if (model := evaluator.approximate(search.problem, around)).by_period is None:
            return
        placed += [
            _placed(evaluator, search.problem, [aim], None, seconds) for aim in (model.aims[-1], model.by_period)
        ]
        yield [dates.schedule.starts for dates in placed[-2:]]
        if around is search.best:
            return
        around = search.best


def _with_buffers(
    evaluator: MeanOverScenarios, on_time: Schedule, joint: JointMoves | None, seconds: float, progress: Progress
) -> Schedule:
    """Return the dates with the least mean cost over overruns, among those that the models of the cost propose."""
    progress("Counting overruns", 0, 1)
    problem, around = on_time.problem, evaluator.evaluate(on_time, quick=True)
    risk = MeanOverOverruns(evaluator, problem, evaluator.approximate(problem, around).aims, seconds)
    most = 1 + _DESCENTS + int(np.clip(risk.evaluations_in(1.5 * seconds), 2, 12))
    search = Search(risk, problem, 1e-9, most, math.inf, progress, "Counting overruns")
    if joint:
        search.evaluate([on_time.starts])
        search.follow(buffers_by_models(search, risk, joint))
    elif np.array_equal(starts := buffered(risk, on_time.starts, seconds / 3), on_time.starts):
        return on_time
    else:
        search.evaluate([starts, on_time.starts])
    return search.best.schedule
