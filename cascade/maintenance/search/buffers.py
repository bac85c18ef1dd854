"""Propose dates that leave room for overruns."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from cascade.core.arrays import Ints
from cascade.core.parallel import core_count, thread_pool
from cascade.maintenance.schedule import Schedule
from cascade.maintenance.search.joint_moves import JointMoves
from cascade.maintenance.search.loop import Search
from cascade.scheduling.buffers import Buffering
from cascade.scheduling.overruns import Stage
from cascade.valuation.evaluation import Evaluation
from cascade.valuation.overruns import MeanOverOverruns

_DRAWS = 200
_CAUTIONS = (0.1, 1.0, 0.0)  # of the models of the loss; see `JointMoves.model`
_SLOTS_A_SECOND = 3e7  # of jobs and loads that are played out


def buffered(risk: MeanOverOverruns, starts: Ints, seconds: float) -> Ints:
    """Return dates with a lower mean cost in the risk's model. On time, they move and violate no more than `starts`."""
    earlier = risk.planned.on_slots(*risk.planned.moves_aims, *risk.aims[:-1])
    limits = [earlier.cost(aim, starts) + aim.resolution / 10 for aim in earlier.aims]
    extra, starts, stage = risk.overruns(_DRAWS), starts.copy(), risk.stage
    parts = [jobs for jobs in stage.problem.independent_parts() if extra[:, jobs].any()]
    with thread_pool(core_count()) as pool:
        for jobs in parts:
            part = Stage(stage.problem.part(jobs), stage.has_begun[jobs], stage.may_start[jobs], stage.is_late[jobs])

            def keeps_aims(moved: Ints, jobs: list[int] = jobs) -> bool:
                whole = starts.copy()
                whole[jobs] = moved
                return all(earlier.cost(aim, whole) <= limit for aim, limit in zip(earlier.aims, limits, strict=True))

            slots = sum(job.slots for job in part.problem.jobs) * 3 + part.problem.slots * 3
            plays = seconds * len(jobs) / sum(map(len, parts)) * _SLOTS_A_SECOND / (slots * len(extra))
            starts[jobs] = Buffering(part, extra[:, jobs], keeps_aims, plays, pool).improved(starts[jobs])
    return starts


def buffers_by_models(search: Search, risk: MeanOverOverruns, joint: JointMoves) -> Iterator[list[Ints]]:
    """Propose buffers by several models of the loss. A model holds only near its plan, so the best gets new ones."""
    assert search.best.outcome is not None
    misses, leader, arounds = search.best.outcome.replanned.plan.score.misses, None, [search.best, joint.without_jobs]

    def violates_no_more(found: Evaluation) -> bool:
        assert found.outcome is not None
        added = np.subtract(found.outcome.replanned.plan.score.misses, misses)
        return not (found.cost.days_without_water or (added > 1e-2).any())

    # Dates that cost nearly the same on time can differ much in their risk.
    yield [found.schedule.starts for found in joint.descents if violates_no_more(found)]
    while leader is not search.best:
        leader = search.best
        for caution, around in product(_CAUTIONS, arounds):
            modelled = replace(risk, aims=[joint.model(around, caution, hope=0.0, is_risk=True)])
            starts = buffered(modelled, leader.schedule.starts, risk.seconds / 8)
            on_time = risk.on_time.evaluate(Schedule(search.problem, starts), quick=True)
            yield [starts] if violates_no_more(on_time) else []
        arounds = [search.best]
