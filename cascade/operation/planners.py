"""The water planners that know the whole horizon's inflow: the optimiser, and levels that the user gives."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cascade.core.errors import NoPlanError
from cascade.core.progress import Progress, silent
from cascade.operation.baseline import River, with_needs
from cascade.river.availability import Availability
from cascade.river.case.levels import Levels
from cascade.river.case.schema import SolverOptions
from cascade.river.physics.operation import operation_of
from cascade.river.solvers.plan import plan_water, replan_quickly
from cascade.river.solvers.stretch import plan_at_levels, plan_through
from cascade.river.solvers.water_plan import WaterPlan


@dataclass(frozen=True)
class Foresight:
    """Finds the best plan for an inflow that is known in advance."""

    options: SolverOptions
    start: Levels | None = None

    replans = has_foresight = True

    @property
    def method(self) -> str:
        return self.options.method

    def prepared(self, river: River, availability: Availability | None) -> "Foresight":
        return self

    def baseline(self, river: River, progress: Progress = silent) -> WaterPlan:
        case, start_hm3 = river.cut, None
        if self.start:
            start_hm3 = river.case.horizon.interpolated(self.start.storages_in(river.case), case.horizon)
        return plan_water(case, river.network(case), self.options, start_hm3, progress)

    def plan(self, river: River, availability: Availability, start: WaterPlan | None, quick: bool = False) -> WaterPlan:
        """Return the best plan for these units.

        If the jobs' needs would break a hard rule or an outflow limit, those needs are dropped.
        """
        case, options, net = river.fine, self.options.refined, river.network(river.fine, availability)
        if start is None:
            return plan_water(case, net, options, for_comparison=True)
        if availability.needs:
            with suppress(NoPlanError):
                limited = with_needs(case, net, availability)
                plan = plan_water(case, limited, options, start.storage_hm3, for_comparison=True)
                keeps_limits = plan.score.outside_hm3 <= start.score.outside_hm3 * (1 + 1e-6) + 1e-4
                is_missed = availability.needs.missed(operation_of(net, plan.storage_hm3)).any()
                if keeps_limits and not (is_missed or plan.score.missing_hm3):
                    return plan
        # By the hour, full steps are quicker than a hasty pass.
        may_hurry = quick and not (any(start.score.misses) or net.is_by_the_hour)
        if may_hurry and (found := replan_quickly(case, net, start.storage_hm3, options)):
            return found
        return plan_water(case, net, options, start.storage_hm3, for_comparison=True)


@dataclass(frozen=True)
class GivenLevels:
    """Follows the user's levels, whatever units are out."""

    levels: Levels

    method, replans, has_foresight = "given levels", False, True

    def prepared(self, river: River, availability: Availability | None) -> "GivenLevels":
        return self

    def baseline(self, river: River, progress: Progress = silent) -> WaterPlan:
        return plan_at_levels(
            river.network(river.case), self.levels.storages_in(river.case), river.case.solver.tolerance
        )

    def plan(self, river: River, availability: Availability, start: WaterPlan | None, quick: bool = False) -> WaterPlan:
        """Return the plan at the given levels.

        With diversions, the levels hold at the ends of the case's periods, and the rest is planned.
        """
        if not river.reroutes:
            return start or self.baseline(river)
        horizon, grid = river.case.horizon, river.units.grid
        line_hm3 = horizon.interpolated(self.levels.storages_in(river.case), grid)
        is_set = np.zeros(line_hm3.shape, bool)
        is_set[horizon.places_in(grid)] = True
        return plan_through(river.network(river.fine, availability), line_hm3, is_set, river.case.solver.tolerance)
